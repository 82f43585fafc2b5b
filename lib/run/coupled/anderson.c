/* A sweep takes x to g, and has the residual f = g − x. The next x is the affine combination of the
 * last g for which that of the f is least. */
#include "run/coupled/anderson.h"

#include <float.h>
#include <math.h>
#include <stdio.h>   //DBG
#include <stdlib.h>  //DBG
#include <string.h>

#include "base/parallel.h"
#include "form/terms/form.h"
#include "problem/linear_solve.h"
#include "space/size.h"

enum {
  DEPTH = 40,        /* of the secants that are kept */
  MOST_SWEEPS = 400, /* and after so many it gives up */
  MOST_RETREATS = 6, /* in a row, each half of the way back to the last x */
  /* Policies and active sets leave some noise. The iteration ends after so many sweeps that have
   * not halved the residual: the first number if the error is tolerable, and else the second. */
  FEW_IDLE = 4,
  MANY_IDLE = 30
};
/* An error of so many tolerances is that. */
static const double TOLERABLE = 10;
/* A residual that has grown so much shows a step beyond where the secants hold. */
static const double OVERSHOOT = 4;
/* A secant is dropped if newer ones leave less than this share of its square. */
static const double INDEPENDENT = 1e-10;
/* Changes below this share are rounding, and tell nothing of the gain. */
static const double ROUNDING = 1e-13;

typedef struct secant {
  double *f, *g; /* differences from one sweep to the next */
} secant;

/* Its vectors begin with the `measured` values, which are the owned ones of u. */
typedef struct iteration {
  ndls_object object;
  ndls_fixed_point *point;
  int64_t measured, length;
  double *x, *g, *f, *last_x, *last_g, *last_f, *best_x;
  double *weights; /* of the measured values in products, which stay those of the first sweep */
  double sizes[NDLS_MAX_INPUTS], *parts; /* by member, and twice by slot */
  int32_t depth;
  secant secants[DEPTH]; /* the newest first */
  double products[DEPTH][DEPTH];
} iteration;

/* An array of a solution, of which the first values are measured. */
typedef struct part {
  double *values;
  int64_t measured, count;
} part;

enum { PARTS = 2 };

static part part_of(const ndls_solution *solution, int32_t index) {
  const ndls_halo *const halo = &solution->space->nodes[index].halo;
  return (part){solution->values[index], index == NDLS_FIELD_U ? halo->owned : 0,
                (int64_t)halo->count * ndls_field_components(solution->space, index)};
}

static void copy(double *vector, double *values, int64_t count, bool to_vector) {
  if (count > 0)
    memcpy(to_vector ? vector : values, to_vector ? values : vector, count * sizeof *values);
}

static void exchange(const iteration *it, double *vector, bool to_vector) {
  double *rest = vector + it->measured;
  for (int32_t i = 0; i < it->point->count; i++) {
    for (int32_t index = 0; index < PARTS; index++) {
      const part p = part_of(*it->point->slots[i].solution, index);
      copy(vector, p.values, p.measured, to_vector);
      copy(rest, p.values + p.measured, p.count - p.measured, to_vector);
      vector += p.measured;
      rest += p.count - p.measured;
    }
  }
}

/* Solutions never change once others may hold them, so the slots get new ones. */
static ndls_status scatter(const iteration *it, double *vector) {
  for (int32_t i = 0; i < it->point->count; i++) {
    ndls_solution **const slot = it->point->slots[i].solution, *fresh = NULL;
    NDLS_TRY(ndls_solution_new((*slot)->space, &fresh));
    fresh->time = (*slot)->time;
    fresh->constant = (*slot)->constant;
    fresh->method = (*slot)->method;
    NDLS_ASSIGN(*slot, fresh);
  }
  exchange(it, vector, false);
  return NDLS_OK;
}

static int64_t measured_in(const ndls_slot *slot) { return part_of(*slot->solution, 0).measured; }

/* The size of each member's part of a vector, at the instant at which that is largest. */
static ndls_status find_largest(const iteration *it, const double *vector,
                                double largest[NDLS_MAX_INPUTS]) {
  const int32_t count = it->point->count;
  double *const maxima = it->parts, *const sums = it->parts + count;
  bool has_sums = false;
  for (int32_t i = 0; i < count; vector += measured_in(&it->point->slots[i++])) {
    const ndls_space *const space = (*it->point->slots[i].solution)->space;
    const bool adds_up = ndls_size_operation(space) == MPI_SUM;
    maxima[i] = sums[i] = 0;
    (adds_up ? sums : maxima)[i] = ndls_local_distance(space, vector, NULL);
    has_sums |= adds_up;
  }
  NDLS_TRY(ndls_allreduce(it->object.context, maxima, count, MPI_DOUBLE, MPI_MAX));
  if (has_sums) NDLS_TRY(ndls_allreduce(it->object.context, sums, count, MPI_DOUBLE, MPI_SUM));
  memset(largest, 0, NDLS_MAX_INPUTS * sizeof *largest);
  for (int32_t i = 0; i < count; i++) {
    double *const own = &largest[it->point->slots[i].member];
    *own = fmax(*own, maxima[i] + sums[i]);
  }
  return NDLS_OK;
}

static ndls_status find_share(const iteration *it, const double *vector, double *share) {
  double largest[NDLS_MAX_INPUTS];
  NDLS_TRY(find_largest(it, vector, largest));
  *share = 0;
  for (int32_t k = 0; k < NDLS_MAX_INPUTS; k++) {
    if (largest[k] > 0)
      *share = fmax(*share, largest[k] / (it->sizes[k] > 0 ? it->sizes[k] : largest[k]));
  }
  return NDLS_OK;
}

static void weigh(const iteration *it) {
  double *weight = it->weights;
  for (int32_t i = 0; i < it->point->count; i++) {
    const double size = it->sizes[it->point->slots[i].member];
    for (int64_t left = measured_in(&it->point->slots[i]); left > 0; left--)
      *weight++ = size >= DBL_MIN ? 1 / size : 1;
  }
}

static double dot(const iteration *it, const double *a, const double *b) {
  const double *const weights = it->weights;
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (int64_t i = 0; i < it->measured; i++) sum += weights[i] * a[i] * (weights[i] * b[i]);
  return sum;
}

static ndls_status create(ndls_context *context, ndls_fixed_point *point, iteration **created) {
  NDLS_CREATE(context, *created);
  iteration *const it = *created;
  it->point = point;
  for (int32_t i = 0; i < point->count; i++) {
    it->measured += measured_in(&point->slots[i]);
    for (int32_t index = 0; index < PARTS; index++)
      it->length += part_of(*point->slots[i].solution, index).count;
  }
  double **const whole[] = {&it->x, &it->g, &it->last_x, &it->last_g, &it->best_x};
  double **const measured[] = {&it->f, &it->last_f, &it->weights};
  for (size_t i = 0; i < sizeof whole / sizeof *whole; i++)
    NDLS_ALLOCATE(&it->object.pool, *whole[i], it->length);
  for (size_t i = 0; i < sizeof measured / sizeof *measured; i++)
    NDLS_ALLOCATE(&it->object.pool, *measured[i], it->measured);
  NDLS_ALLOCATE(&it->object.pool, it->parts, 2 * (int64_t)point->count);
  exchange(it, it->x, true);
  return NDLS_OK;
}

static ndls_status sweep(iteration *it, double *residual) {
  it->point->sweeps++;
  NDLS_TRY(ndls_agree(it->object.context, it->point->sweep(it->point->user)));
  exchange(it, it->g, true);
  for (int64_t i = 0; i < it->measured; i++) it->f[i] = it->g[i] - it->x[i];
  NDLS_TRY(find_largest(it, it->g, it->sizes));
  return find_share(it, it->f, residual);
}

/* Sweeps from x, or from nearer to the last one if that goes wrong. */
static ndls_status sweep_with_care(iteration *it, double last, double *residual) {
  for (int32_t retreats = 0;; retreats++) {
    NDLS_TRY(scatter(it, it->x));
    const ndls_status status = sweep(it, residual);
    const bool has_gone_wrong = status == NDLS_OK
                                    ? *residual > OVERSHOOT * last && last > it->point->tolerance
                                    : ndls_is_failure_of_method(status);
    if (!has_gone_wrong || retreats == MOST_RETREATS) return status;
    for (int64_t i = 0; i < it->length; i++) it->x[i] = (it->x[i] + it->last_x[i]) / 2;
  }
}

static ndls_status add_secant(iteration *it) {
  if (it->depth < DEPTH) {
    NDLS_RESERVE(&it->object.pool, it->secants[it->depth].f, it->measured);
    NDLS_RESERVE(&it->object.pool, it->secants[it->depth].g, it->length);
    it->depth++;
  }
  const secant newest = it->secants[it->depth - 1];
  for (int32_t a = it->depth - 1; a > 0; a--) {
    it->secants[a] = it->secants[a - 1];
    memcpy(&it->products[a][1], it->products[a - 1], a * sizeof(double));
  }
  it->secants[0] = newest;
  for (int64_t i = 0; i < it->measured; i++) newest.f[i] = it->f[i] - it->last_f[i];
  for (int64_t i = 0; i < it->length; i++) newest.g[i] = it->g[i] - it->last_g[i];
  double row[DEPTH], of_f = 0, of_g = 0;
  for (int32_t a = 0; a < it->depth; a++) row[a] = dot(it, newest.f, it->secants[a].f);
  NDLS_TRY(ndls_allreduce(it->object.context, row, it->depth, MPI_DOUBLE, MPI_SUM));
  for (int32_t a = 0; a < it->depth; a++) it->products[a][0] = row[a];
  NDLS_TRY(find_share(it, newest.f, &of_f));
  NDLS_TRY(find_share(it, newest.g, &of_g));
  if (of_f > ROUNDING) it->point->gain = fmax(it->point->gain, of_g / of_f);
  return NDLS_OK;
}

/* Cholesky's method, which leaves out each secant that the newer ones all but span. */
static void solve_normal_equations(const iteration *it, double *weights) {
  double factor[DEPTH][DEPTH], inverses[DEPTH];
  for (int32_t a = 0; a < it->depth; a++) {
    double pivot = it->products[a][a];
    for (int32_t b = 0; b < a; b++) {
      double entry = it->products[a][b];
      for (int32_t c = 0; c < b; c++) entry -= factor[a][c] * factor[b][c];
      factor[a][b] = entry * inverses[b];
      pivot -= factor[a][b] * factor[a][b];
      weights[a] -= factor[a][b] * weights[b];
    }
    inverses[a] = pivot > INDEPENDENT * it->products[a][a] ? 1 / sqrt(pivot) : 0;
    weights[a] *= inverses[a];
  }
  for (int32_t a = it->depth - 1; a >= 0; a--) {
    weights[a] *= inverses[a];
    for (int32_t b = 0; b < a; b++) weights[b] -= factor[a][b] * weights[a];
  }
}

/* Gives the next x, and its distance from g. */
static ndls_status extrapolate(iteration *it, double *distance) {
  double weights[DEPTH] = {0};
  for (int32_t a = 0; a < it->depth; a++) weights[a] = dot(it, it->f, it->secants[a].f);
  NDLS_TRY(ndls_allreduce(it->object.context, weights, it->depth, MPI_DOUBLE, MPI_SUM));
  solve_normal_equations(it, weights);
  memcpy(it->last_x, it->x, it->length * sizeof *it->x);
  memcpy(it->last_g, it->g, it->length * sizeof *it->g);
  memcpy(it->last_f, it->f, it->measured * sizeof *it->f);
  memset(it->x, 0, it->length * sizeof *it->x);
  for (int32_t a = 0; a < it->depth; a++) {
    for (int64_t i = 0; i < it->length; i++) it->x[i] -= weights[a] * it->secants[a].g[i];
  }
  NDLS_TRY(find_share(it, it->x, distance));
  for (int64_t i = 0; i < it->length; i++) it->x[i] += it->g[i];
  return NDLS_OK;
}

/* Secants of noise tell nothing of the gain, and may have led far away. */
static ndls_status give_up(iteration *it, double gain) {
  double residual = 0;
  memcpy(it->x, it->best_x, it->length * sizeof *it->x);
  NDLS_TRY(scatter(it, it->x));
  NDLS_TRY(sweep(it, &residual));
  it->point->gain = gain;
  it->point->error = fmax(1, gain) * residual;
  return NDLS_OK;
}

static ndls_status iterate(iteration *it) {
  ndls_context *const context = it->object.context;
  ndls_fixed_point *const point = it->point;
  double residual = 0, least = INFINITY, halved = INFINITY, gain = 0, distance = 0;
  const ndls_mark mark = ndls_scratch_mark(context);
  NDLS_TRY(sweep(it, &residual));
  weigh(it);
  for (int32_t idle = 0;; idle++) {
    ndls_scratch_release(context, mark);
    NDLS_TRY(extrapolate(it, &distance));
    if (residual > ROUNDING) point->gain = fmax(point->gain, distance / residual);
    point->error = fmax(distance, point->gain * residual);
    if (getenv("CD"))
      fprintf(stderr, "  sweep %d/%d res %.2e dist %.2e gain %.2g\n", point->sweeps, point->count,
              residual, distance, point->gain);  // DBG
    const double feared = fmax(point->error, point->feared_gain * residual);
    if (residual <= ROUNDING || (it->depth > 0 && feared <= point->tolerance)) return NDLS_OK;
    if (residual < halved / 2) halved = residual, idle = 0;
    if (residual < least || it->depth == 1) gain = point->gain;
    if (residual < least) memcpy(it->best_x, it->last_x, it->length * sizeof *it->x);
    least = fmin(least, residual);
    const bool is_tolerable = fmax(1, gain) * least <= TOLERABLE * point->tolerance;
    if (idle >= (is_tolerable ? FEW_IDLE : MANY_IDLE) || point->sweeps >= MOST_SWEEPS)
      return give_up(it, gain);
    NDLS_TRY(sweep_with_care(it, residual, &residual));
    NDLS_TRY(add_secant(it));
  }
}

ndls_status ndls_find_fixed_point(ndls_context *context, ndls_fixed_point *point) {
  const ndls_mark mark = ndls_scratch_mark(context);
  iteration *it = NULL;
  point->sweeps = 0;
  NDLS_TRY(create(context, point, &it));
  NDLS_TRY(iterate(it));
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}

ndls_status ndls_relative_change(const ndls_solution *a, const ndls_solution *b, double *change) {
  const double *const u = a->values[NDLS_FIELD_U];
  double largest[2] = {ndls_local_distance(a->space, u, b->values[NDLS_FIELD_U]),
                       ndls_local_distance(a->space, u, NULL)};
  NDLS_TRY(
      ndls_allreduce(a->object.context, largest, 2, MPI_DOUBLE, ndls_size_operation(a->space)));
  *change = largest[0] > 0 ? largest[0] / fmax(largest[0], largest[1]) : 0;
  return NDLS_OK;
}
