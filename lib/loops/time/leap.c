/* Arnoldi's iteration with a shift and an inverse. A step S of backward Euler has the linear part
 * G = (rate M + K)⁻¹ rate M. With u₁ = S(u₀), w = S(u₁) − u₁ and E(g) = exp(−t rate (1/g − 1)),
 *
 *     u(t) = u₁ + (1 − E(G)/G) / (1 − G) w,        u′(t) = rate E(G)/G² w.
 *
 * Neither needs an inverse of M or K, and u₀ need not have the boundary values. The iterations do
 * not grow with the mesh or with the roughness of u₀, but with the way that a drift carries it. */
#include "loops/time/leap.h"

#include <float.h>
#include <math.h>

#include "base/parallel.h"
#include "loops/time/exponential.h"
#include "loops/time/stability.h"
#include "mesh/geometry.h"
#include "space/size.h"

enum {
  MOST = NDLS_MOST_VECTORS,
  STRIDE = 3,               /* the error is taken as the change over so many iterations */
  SQUARINGS = 15,           /* for E */
  PER_SAMPLE = 7,           /* iterations for each time at which the run gets indicators */
  SHORTENING = 3,           /* of a leap that does not converge */
  BRIEF = 500,              /* a leap is brief if the run would take more of its length */
  MOST_BRIEF = 2000,        /* tries of those in a run */
  EASY = MOST / SHORTENING, /* iterations, after which a leap may be as much longer again */
  /* Over far more crossings than this, two iterates may both damp a wave, and agree at the end. */
  SAFE_CROSSINGS = 16,
};

/* The rate times the length of a leap. From 5 to 20 the iterations are much the same. It is no
 * round number, since the matrix is singular if u grows at just that rate. */
static const double SHIFT = 9.7361;
/* What is left of a vector that lies in the span of the others, and of u₁ in the sum for u(t). */
static const double ROUNDING = 1e-14;
/* A wave is lost only once, whereas errors add up, so it may be this many times the tolerance. */
static const double LOSS = 4;
/* Shares of the peak of u. Below the second, no leap is shortened for the sake of what is left. */
static const double DECAYED = 1e-3, VANISHED = 1e-30;

typedef struct arnoldi {
  const ndls_frozen *frozen;
  const ndls_halo *halo;
  double *at_points, *first, *vectors[MOST + 1];
  double norm; /* of w */
  int32_t size;
  ndls_small_matrix h;
  ndls_exponential_work work;
  double error, largest; /* of u at the end */
  double safe_share;     /* of the leap, in which no wave is lost unseen */
  double may_lose;       /* the share of u that a lost wave may have */
} arnoldi;

NDLS_KERNEL static void add_vectors(const arnoldi *a, int32_t count, const double *factors,
                                    double *sum) {
  const int32_t length = a->halo->count;
  for (int32_t k = 0; k < count; k++) {
    const double *const v = a->vectors[k], factor = factors[k];
#pragma omp simd
    for (int32_t i = 0; i < length; i++) sum[i] += factor * v[i];
  }
}

/* A density may be huge on tiny cells, so its nodes count by their shares of the domain. */
NDLS_KERNEL static double dot(const arnoldi *a, const double *x, const double *y) {
  const double *const shares = a->frozen->problem->space->shares;
  const int32_t count = a->halo->owned;
  double sum = 0;
  if (shares) {
#pragma omp simd reduction(+ : sum)
    for (int32_t i = 0; i < count; i++) sum += shares[i] * x[i] * y[i];
    return sum;
  }
#pragma omp simd reduction(+ : sum)
  for (int32_t i = 0; i < count; i++) sum += x[i] * y[i];
  return sum;
}

/* Leaves a vector that is zero but for `least` as zero. */
static ndls_status normalize(const arnoldi *a, double *v, double least, double *norm) {
  *norm = dot(a, v, v);
  NDLS_TRY(ndls_allreduce(a->halo->context, norm, 1, MPI_DOUBLE, MPI_SUM));
  *norm = sqrt(*norm) > least ? sqrt(*norm) : 0;
  const double factor = *norm > 0 ? 1 / *norm : 0;
  for (int32_t i = 0; i < a->halo->count; i++) v[i] *= factor;
  return NDLS_OK;
}

static ndls_status find_largest(const arnoldi *a, const double *v, double *largest) {
  const ndls_space *const space = a->frozen->problem->space;
  double poison = 0;
  for (int32_t i = 0; i < a->halo->owned; i++) poison += 0 * v[i];
  *largest = poison == 0 ? ndls_local_distance(space, v, NULL) : INFINITY;
  return ndls_allreduce(a->halo->context, largest, 1, MPI_DOUBLE, ndls_size_operation(space));
}

static ndls_status begin(arnoldi *a, const ndls_solution *start) {
  ndls_context *const context = a->halo->context;
  NDLS_SCRATCH(context, a->at_points, a->frozen->point_count);
  NDLS_SCRATCH(context, a->first, a->halo->count);
  NDLS_SCRATCH(context, a->vectors[0], a->halo->count);
  double *const w = a->vectors[0], unit = 0;
  ndls_frozen_sample(a->frozen, start->values[NDLS_FIELD_U], a->at_points);
  NDLS_TRY(ndls_frozen_step(a->frozen, a->at_points, a->first));
  for (int32_t i = 0; i < a->halo->count; i++) w[i] = a->first[i] - start->values[NDLS_FIELD_U][i];
  ndls_frozen_sample(a->frozen, w, a->at_points);
  NDLS_TRY(ndls_frozen_damp(a->frozen, a->at_points, w));
  NDLS_TRY(find_largest(a, w, &unit));
  for (int32_t i = 0; unit > 0 && i < a->halo->count; i++) w[i] /= unit;
  NDLS_TRY(normalize(a, w, 0, &a->norm));
  a->norm *= unit;
  return NDLS_OK;
}

/* Gram and Schmidt's method, twice. */
static ndls_status extend(arnoldi *a) {
  const int32_t m = ++a->size;
  NDLS_SCRATCH(a->halo->context, a->vectors[m], a->halo->count);
  double *const v = a->vectors[m], products[MOST];
  ndls_frozen_sample(a->frozen, a->vectors[m - 1], a->at_points);
  NDLS_TRY(ndls_frozen_damp(a->frozen, a->at_points, v));
  for (int32_t round = 0; round < 2; round++) {
    for (int32_t k = 0; k < m; k++) products[k] = -dot(a, a->vectors[k], v);
    NDLS_TRY(ndls_allreduce(a->halo->context, products, m, MPI_DOUBLE, MPI_SUM));
    add_vectors(a, m, products, v);
    for (int32_t k = 0; k < m; k++) a->h[k][m - 1] -= products[k];
  }
  return normalize(a, v, ROUNDING, &a->h[m][m - 1]);
}

/* The factors of the vectors in u − u₁ after a share of the leap, and in u − u′/rate − u₁. The
 * first is exactly a step from the second, which smooths it at no cost. */
static void find_factors(arnoldi *a, int32_t m, int32_t squarings, double share, double u[MOST + 1],
                         double past[MOST + 1]) {
  ndls_exponential(m, a->h, SHIFT * share, squarings, &a->work, u, past);
  for (int32_t k = 0; k < m; k++) {
    u[k] *= a->norm;
    past[k] = u[k] - a->norm * past[k];
  }
  u[m] = a->h[m][m - 1] * past[m - 1];
}

static void combine(const arnoldi *a, int32_t count, const double *factors, double *u) {
  for (int32_t i = 0; i < a->halo->count; i++) u[i] = a->first[i];
  add_vectors(a, count, factors, u);
}

static bool is_exact(const arnoldi *a) { return a->h[a->size][a->size - 1] == 0; }

/* The distance from an earlier iterate after a share of the leap. That one takes another squaring,
 * so that the error of E shows too. `u` is room for the difference, and `now` gets the factors. */
static ndls_status find_change(arnoldi *a, double share, double now[MOST + 1], double *u,
                               double *change) {
  double before[MOST + 1] = {0}, past[MOST + 1];
  find_factors(a, a->size - (is_exact(a) ? 0 : STRIDE), SQUARINGS + 1, share, before, past);
  find_factors(a, a->size, SQUARINGS, share, now, past);
  for (int32_t k = 0; k <= a->size; k++) before[k] -= now[k];
  for (int32_t i = 0; i < a->halo->count; i++) u[i] = 0;
  add_vectors(a, a->size + 1, before, u);
  return find_largest(a, u, change);
}

/* Iterates that have both lost a wave by the end still differ on the way. */
static ndls_status agrees_on_the_way(arnoldi *a, double allowed, double *u, bool *agrees) {
  for (double share = 1.0 / SHORTENING; *agrees && share > a->safe_share; share /= SHORTENING) {
    double factors[MOST + 1], change = 0;
    NDLS_TRY(find_change(a, share, factors, u, &change));
    *agrees = change <= allowed;
  }
  return NDLS_OK;
}

/* Until the error is within a share of u, or is that of rounding. */
static ndls_status iterate(arnoldi *a, double share, bool *has_converged) {
  double least = 0, *u = NULL, factors[MOST + 1];
  NDLS_TRY(find_largest(a, a->first, &least));
  least *= ROUNDING;
  NDLS_SCRATCH(a->halo->context, u, a->halo->count);
  for (*has_converged = false; !*has_converged && a->size < MOST;) {
    NDLS_TRY(extend(a));
    if (!is_exact(a) && (a->size % STRIDE != 0 || a->size == STRIDE)) continue;
    NDLS_TRY(find_change(a, 1, factors, u, &a->error));
    combine(a, a->size + 1, factors, u);
    NDLS_TRY(find_largest(a, u, &a->largest));
    a->error = fmax(a->error, least);
    *has_converged = isfinite(a->largest) && a->error <= share * a->largest;
    NDLS_TRY(agrees_on_the_way(a, fmax(least, a->may_lose * a->largest), u, has_converged));
    if (is_exact(a) || a->error == least) break;
  }
  return NDLS_OK;
}

static ndls_status take_sample(arnoldi *a, ndls_stepper *stepper, ndls_history *history,
                               double share, double time) {
  ndls_problem *const problem = a->frozen->problem;
  const ndls_mark mark = ndls_scratch_mark(a->halo->context);
  double factors[2][MOST + 1];
  ndls_solution *u = NULL, *past = NULL;
  NDLS_TRY(ndls_solution_new(problem->space, &u));
  NDLS_TRY(ndls_solution_new(problem->space, &past));
  find_factors(a, a->size, SQUARINGS, share, factors[0], factors[1]);
  combine(a, a->size + 1, factors[0], u->values[NDLS_FIELD_U]);
  combine(a, a->size, factors[1], past->values[NDLS_FIELD_U]);
  u->time = time;
  ndls_stepper_move(stepper, u, NULL);
  NDLS_TRY(ndls_judge_step(problem, u, time,
                           (ndls_time_derivative){a->frozen->rate, past, stepper->elapsed}));
  NDLS_TRY(ndls_history_add_sample(history, problem, a->frozen->report));
  ndls_scratch_release(a->halo->context, mark);
  return NDLS_OK;
}

/* Short leaps share the samples of a long one. */
static ndls_status land(arnoldi *a, ndls_stepper *stepper, ndls_history *history, double end) {
  const double start = stepper->latest->time, share = (end - start) / history->length;
  if (!isfinite(a->largest))
    return NDLS_FAIL(a->halo->context, NDLS_ERROR_CONVERGENCE, "u overflows by the time %g", end);
  const int32_t count = (int32_t)ceil(fmax(1, sqrt(share) * a->size / PER_SAMPLE));
  for (int32_t i = 1; i < count; i++)
    NDLS_TRY(
        take_sample(a, stepper, history, (double)i / count, start + (end - start) * i / count));
  history->summary->local_errors += a->error / fmax(fmax(a->error, a->largest), DBL_MIN);
  return take_sample(a, stepper, history, 1, end);
}

/* Lands, or else changes how the leaps are made. */
static ndls_status try_leap(ndls_leaps *leaps, ndls_stepper *stepper, ndls_history *history,
                            double length, double end) {
  ndls_frozen *const frozen = leaps->frozen;
  ndls_context *const context = stepper->object.context;
  const ndls_span_summary *const summary = history->summary;
  const double rate =
      ndls_is_same_step(SHIFT / length, frozen->rate) ? frozen->rate : SHIFT / length;
  const ndls_solution *const near = leaps->has_decayed ? NULL : stepper->latest;
  arnoldi *a = NULL;
  bool has_converged = false;
  NDLS_SCRATCH(context, a, 1);
  a->frozen = frozen;
  a->safe_share = SAFE_CROSSINGS * leaps->crossing / length;
  a->may_lose = LOSS * leaps->tolerance;
  a->halo = &frozen->problem->space->nodes[NDLS_FIELD_U].halo;
  NDLS_TRY(ndls_name_time(context, end,
                          ndls_agree(context, ndls_frozen_set_rate(frozen, rate, end, near))));
  NDLS_TRY(begin(a, stepper->latest));
  NDLS_TRY(
      iterate(a, fmax(leaps->tolerance * length / history->length, 10 * ROUNDING), &has_converged));
  if (!leaps->has_decayed && a->largest < DECAYED * summary->peak) {
    leaps->has_decayed = true;
    frozen->rate = 0;
    return NDLS_OK;
  }
  const bool has_vanished = summary->size < VANISHED * summary->peak;
  if (!has_converged && !has_vanished && leaps->brief_count <= MOST_BRIEF) {
    leaps->longest = length / SHORTENING;
    return NDLS_OK;
  }
  if (has_vanished || a->size <= EASY) leaps->longest = fmax(leaps->longest, SHORTENING * length);
  return land(a, stepper, history, end);
}

/* After too many brief leaps, the run goes straight on, and vouches for nothing. */
static void count_leap(ndls_leaps *leaps, ndls_history *history, double left) {
  const bool is_brief = leaps->longest < fmin(left / SHORTENING, history->length / BRIEF);
  if (!is_brief || ++leaps->brief_count <= MOST_BRIEF) return;
  leaps->longest = INFINITY;
  history->summary->erased = 1;
}

ndls_status ndls_leap(ndls_leaps *leaps, ndls_stepper *stepper, ndls_history *history, double end) {
  NDLS_TRY(ndls_find_crossing(leaps->frozen->problem, stepper->latest, end,
                              end - stepper->latest->time, &leaps->crossing, NULL));
  while (stepper->latest->time < end) {
    const double start = stepper->latest->time;
    count_leap(leaps, history, end - start);
    const double parts = fmax(1, ceil((end - start) / leaps->longest - 0.01)),
                 length = (end - start) / parts;
    NDLS_REQUIRE(stepper->object.context, start + length > start && isfinite(SHIFT / length),
                 "a step of %g cannot advance the time %g", length, start);
    const ndls_mark mark = ndls_scratch_mark(stepper->object.context);
    NDLS_TRY(try_leap(leaps, stepper, history, length, parts > 1 ? start + length : end));
    ndls_scratch_release(stepper->object.context, mark);
  }
  return NDLS_OK;
}
