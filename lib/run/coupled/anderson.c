/* A sweep takes x to g, and has the residual f = g − x. The next x is the affine combination of the
 * last g for which that of the f is least. */
#include "run/coupled/anderson.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "base/memory_limit.h"
#include "base/parallel.h"
#include "form/terms/form.h"
#include "mesh/geometry.h"
#include "problem/linear_solve.h"
#include "space/size.h"

enum {
  DEPTH = 40,        /* of the secants that are kept, */
  LEAST_DEPTH = 3,   /* or so many if memory is short */
  VECTORS = 8,       /* that it needs besides */
  MOST_SWEEPS = 400, /* and after so many it gives up */
  MOST_RETREATS = 6, /* in a row, each half of the way back to the last x */
  /* Policies and active sets leave some noise. The iteration ends after so many sweeps that have
   * not halved the residual: the first number if the error is tolerable, and else the second. A
   * change may take a sweep for each member to go round, so those count too. */
  FEW_IDLE = 2,
  MANY_IDLE = 30
};
/* An error of so many tolerances is that. */
static const double TOLERABLE = 10;
/* A residual that has grown so much shows a step beyond where the secants hold. */
static const double OVERSHOOT = 4;
/* A secant is dropped if newer ones leave less than this share of its square. */
static const double INDEPENDENT = 1e-10;
/* The weight of σ beside u in the residual that is minimized. A control feeds on σ, and with u
 * alone mean-field games take up to twice the sweeps, or fail. */
static const double SLOPE_WEIGHT = 10;
/* A member that has shrunk to this share of its first size may be on its way to zero. */
static const double FADED = 1e-6;
/* The share of the free memory that the vectors may take. */
static const double OF_MEMORY = 0.5;

typedef struct secant {
  double *f, *g; /* differences from one sweep to the next */
} secant;

/* A vector has u and σ of each slot in turn, with their ghosts. */
typedef struct iteration {
  ndls_object object;
  ndls_fixed_point *point;
  int64_t length;
  double *x, *g, *f, *last_x, *last_g, *last_f, *best_x;
  double *weights;                       /* in products; they stay those of the first secant */
  double sizes[NDLS_MAX_INPUTS], *parts; /* by member, and twice by slot */
  double first_sizes[NDLS_MAX_INPUTS];   /* 0 once a member has been tried at zero */
  int32_t members, depth, most_depth;
  secant secants[DEPTH]; /* the newest first */
  double products[DEPTH][DEPTH];
} iteration;

static const ndls_space *space_of(const ndls_slot *slot) { return (*slot->solution)->space; }

static int64_t count_in(const ndls_slot *slot, ndls_field field) {
  const ndls_space *const space = space_of(slot);
  return (int64_t)space->nodes[field].halo.count * ndls_field_components(space, field);
}

static int64_t length_of(const ndls_slot *slot) {
  return count_in(slot, NDLS_FIELD_U) + count_in(slot, NDLS_FIELD_SIGMA);
}

static void exchange(const iteration *it, double *vector, bool to_vector) {
  for (int32_t i = 0; i < it->point->count; i++) {
    for (ndls_field field = NDLS_FIELD_U; field <= NDLS_FIELD_SIGMA; field++) {
      double *const values = (*it->point->slots[i].solution)->values[field];
      const int64_t count = count_in(&it->point->slots[i], field);
      if (count > 0)
        memcpy(to_vector ? vector : values, to_vector ? values : vector, count * sizeof *values);
      vector += count;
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

/* The size of each member's part of a vector, at the instant at which that is largest. */
static ndls_status find_largest(const iteration *it, const double *vector,
                                double largest[NDLS_MAX_INPUTS]) {
  const int32_t count = it->point->count;
  double *const maxima = it->parts, *const sums = it->parts + count;
  bool has_sums = false;
  for (int32_t i = 0; i < count; vector += length_of(&it->point->slots[i++])) {
    const ndls_space *const space = space_of(&it->point->slots[i]);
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

/* The largest σ of each member, but no less than its size over that of the domain. */
static ndls_status find_slopes(const iteration *it, double slopes[NDLS_MAX_INPUTS]) {
  for (const ndls_slot *slot = it->point->slots; slot < it->point->slots + it->point->count;
       slot++) {
    const ndls_mesh *const mesh = space_of(slot)->mesh;
    const double *const sigma = (*slot->solution)->values[NDLS_FIELD_SIGMA];
    double largest = it->sizes[slot->member] / ndls_side_of_cube(mesh->dimension, mesh->measure);
    for (int64_t k = count_in(slot, NDLS_FIELD_SIGMA) - 1; k >= 0; k--)
      largest = ndls_larger(largest, fabs(sigma[k]));
    slopes[slot->member] = fmax(slopes[slot->member], largest);
  }
  return ndls_allreduce(it->object.context, slopes, NDLS_MAX_INPUTS, MPI_DOUBLE, MPI_MAX);
}

static ndls_status weigh(const iteration *it) {
  double slopes[NDLS_MAX_INPUTS] = {0}, *weights = it->weights;
  NDLS_TRY(find_slopes(it, slopes));
  for (const ndls_slot *slot = it->point->slots; slot < it->point->slots + it->point->count;
       slot++) {
    const ndls_space *const space = space_of(slot);
    const double size = it->sizes[slot->member];
    const bool has_slope = size >= DBL_MIN && !space->continuous; /* a density's is too rough */
    const double by_field[2] = {size >= DBL_MIN ? 1 / size : 1,
                                has_slope ? SLOPE_WEIGHT / slopes[slot->member] : 0};
    for (ndls_field field = NDLS_FIELD_U; field <= NDLS_FIELD_SIGMA; field++) {
      const int64_t owned =
          (int64_t)space->nodes[field].halo.owned * ndls_field_components(space, field);
      for (int64_t k = 0; k < owned; k++) weights[k] = by_field[field];
      weights += count_in(slot, field);
    }
  }
  return NDLS_OK;
}

static double dot(const iteration *it, const double *a, const double *b) {
  const double *const weights = it->weights;
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (int64_t i = 0; i < it->length; i++) sum += weights[i] * a[i] * (weights[i] * b[i]);
  return sum;
}

/* Whole tracks may fill the memory. */
static ndls_status choose_depth(iteration *it) {
  ndls_context *const context = it->object.context;
  it->most_depth = DEPTH;
  if (it->point->count <= NDLS_MAX_INPUTS) return NDLS_OK;
  const double bytes = (double)it->length * sizeof(double);
  const int64_t cells = ndls_mesh_cell_count(space_of(it->point->slots)->mesh);
  NDLS_TRY(ndls_require_memory(context, "keeping all time steps of a mesh of", (double)cells,
                               (VECTORS + 2 * LEAST_DEPTH) * bytes));
  double depth = (OF_MEMORY * ndls_available_memory(context) / bytes - VECTORS) / 2;
  NDLS_TRY(ndls_allreduce(context, &depth, 1, MPI_DOUBLE, MPI_MIN));
  it->most_depth = (int32_t)fmax(LEAST_DEPTH, fmin(depth, DEPTH));
  return NDLS_OK;
}

static ndls_status create(ndls_context *context, ndls_fixed_point *point, iteration **created) {
  NDLS_CREATE(context, *created);
  iteration *const it = *created;
  it->point = point;
  for (int32_t i = 0; i < point->count; i++) {
    it->length += length_of(&point->slots[i]);
    it->members = (int32_t)fmax(it->members, point->slots[i].member + 1);
  }
  NDLS_TRY(choose_depth(it));
  double **const vectors[VECTORS] = {&it->x,      &it->g,      &it->f,      &it->last_x,
                                     &it->last_g, &it->last_f, &it->best_x, &it->weights};
  for (int32_t i = 0; i < VECTORS; i++) NDLS_ALLOCATE(&it->object.pool, *vectors[i], it->length);
  NDLS_ALLOCATE(&it->object.pool, it->parts, 2 * (int64_t)point->count);
  exchange(it, it->x, true);
  return NDLS_OK;
}

static ndls_status sweep(iteration *it, double *residual) {
  it->point->sweeps++;
  NDLS_TRY(ndls_agree(it->object.context, it->point->sweep(it->point->user)));
  exchange(it, it->g, true);
  for (int64_t i = 0; i < it->length; i++) it->f[i] = it->g[i] - it->x[i];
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
  if (it->depth == 0) NDLS_TRY(weigh(it));
  if (it->depth < it->most_depth && !it->secants[it->depth].f) {
    NDLS_RESERVE(&it->object.pool, it->secants[it->depth].f, it->length);
    NDLS_RESERVE(&it->object.pool, it->secants[it->depth].g, it->length);
  }
  it->depth += it->depth < it->most_depth;
  const secant newest = it->secants[it->depth - 1];
  for (int32_t a = it->depth - 1; a > 0; a--) {
    it->secants[a] = it->secants[a - 1];
    memcpy(&it->products[a][1], it->products[a - 1], a * sizeof(double));
  }
  it->secants[0] = newest;
  for (int64_t i = 0; i < it->length; i++) newest.f[i] = it->f[i] - it->last_f[i];
  for (int64_t i = 0; i < it->length; i++) newest.g[i] = it->g[i] - it->last_g[i];
  double row[DEPTH], of_f = 0, of_g = 0;
  for (int32_t a = 0; a < it->depth; a++) row[a] = dot(it, newest.f, it->secants[a].f);
  NDLS_TRY(ndls_allreduce(it->object.context, row, it->depth, MPI_DOUBLE, MPI_SUM));
  for (int32_t a = 0; a < it->depth; a++) it->products[a][0] = row[a];
  NDLS_TRY(find_share(it, newest.f, &of_f));
  NDLS_TRY(find_share(it, newest.g, &of_g));
  if (of_f > NDLS_SWEEP_ROUNDING) it->point->gain = fmax(it->point->gain, of_g / of_f);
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
  memcpy(it->last_f, it->f, it->length * sizeof *it->f);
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
  double changes[NDLS_MAX_INPUTS];
  NDLS_TRY(find_largest(it, it->f, changes));
  for (int32_t k = 0; k < it->members; k++) {
    if (changes[k] > residual / 2 * it->sizes[k]) it->point->unsettled = k;
  }
  return NDLS_OK;
}

/* A member that tends to zero never settles in proportion to its size. So it is tried at zero, from
 * where the sweeps start anew. Gives whether there was one. */
static bool clear_faded(iteration *it) {
  bool is_faded[NDLS_MAX_INPUTS], has_any = false;
  for (int32_t k = 0; k < it->members; k++) {
    has_any |= is_faded[k] = it->sizes[k] > 0 && it->sizes[k] < FADED * it->first_sizes[k];
    if (is_faded[k]) it->first_sizes[k] = 0;
  }
  if (!has_any) return false;
  memcpy(it->x, it->g, it->length * sizeof *it->x);
  double *part = it->x;
  for (int32_t i = 0; i < it->point->count; part += length_of(&it->point->slots[i++])) {
    const ndls_slot *const slot = &it->point->slots[i];
    if (is_faded[slot->member]) memset(part, 0, length_of(slot) * sizeof *part);
  }
  it->depth = 0;
  return true;
}

/* Clears `is_over` if it is to start anew. */
static ndls_status iterate(iteration *it, bool *is_over) {
  ndls_context *const context = it->object.context;
  ndls_fixed_point *const point = it->point;
  double residual = 0, least = INFINITY, halved = INFINITY, gain = 0, distance = 0;
  const ndls_mark mark = ndls_scratch_mark(context);
  NDLS_TRY(sweep(it, &residual));
  for (int32_t idle = 0;; idle++) {
    ndls_scratch_release(context, mark);
    NDLS_TRY(extrapolate(it, &distance));
    if (residual > NDLS_SWEEP_ROUNDING) point->gain = fmax(point->gain, distance / residual);
    point->error = fmax(distance, point->gain * residual);
    const double feared = fmax(point->error, point->feared_gain * residual);
    const bool knows_gain = it->depth > 0 || point->knows_gain;
    if (residual <= NDLS_SWEEP_ROUNDING || (knows_gain && feared <= point->tolerance))
      return NDLS_OK;
    if (residual < halved / 2) halved = residual, idle = 0;
    if (residual < least || it->depth == 1) gain = point->gain;
    if (residual < least) memcpy(it->best_x, it->last_x, it->length * sizeof *it->x);
    least = fmin(least, residual);
    const bool is_tolerable = fmax(1, gain) * least <= TOLERABLE * point->tolerance;
    if (idle >= (is_tolerable ? FEW_IDLE : MANY_IDLE) + it->members || point->sweeps >= MOST_SWEEPS)
      return give_up(it, gain);
    if (clear_faded(it)) {
      *is_over = false;
      return scatter(it, it->x);
    }
    NDLS_TRY(sweep_with_care(it, residual, &residual));
    NDLS_TRY(add_secant(it));
  }
}

ndls_status ndls_find_fixed_point(ndls_context *context, ndls_fixed_point *point) {
  const ndls_mark mark = ndls_scratch_mark(context);
  iteration *it = NULL;
  point->sweeps = 0;
  NDLS_TRY(create(context, point, &it));
  NDLS_TRY(find_largest(it, it->x, it->first_sizes));
  const double gain = point->gain;
  for (bool is_over = false; !is_over;) {
    is_over = true;
    point->gain = gain;
    NDLS_TRY(iterate(it, &is_over));
  }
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
