/* The first eigenvalue is real and has positive functions, so inverse iteration from 1 finds it
 * from any shift below. The growth of max |u| then overrates 1 / (λ − shift), and so tells how far
 * the shift may safely move up.
 *
 * Each step is a correction by the residual, which is free of the matrix's rounding. So a rate of
 * escape far below that rounding still gets its digits. */
#include <float.h>
#include <math.h>
#include <string.h>

#include "base/parallel.h"
#include "loops/eigen/spectrum.h"

/* The shift moves this share of the way if, after a few steps, one leaves more than SLOW of the
 * change before it. A faster iteration ends in about the time of a factorization. */
static const double STRIDE = 0.9, SLOW = 0.65;
enum { SETTLING_STEPS = 4, MOST_STEPS = 240 };
/* The shift stays this many times as far from λ as rounding moves that in the factorized matrix. */
static const double CLEARANCE = 30;
/* The mean product of the two functions, below which underflow takes their digits. */
static const double LEAST_OVERLAP = 1e-280;
/* The left function only weighs errors. */
static const double LEFT_TOLERANCE = 1e-3;

/* Replaces x by `next` over its largest magnitude, which is the growth. Under a strong drift, λ is
 * decided where x is tiny. So its change also counts as the function of the other hand weighs it.
 */
static ndls_status advance(const ndls_pencil *p, const double *next, const double *other, double *x,
                           double *growth, double *change) {
  double range[2] = {0}, sums[2] = {0};
  for (int32_t node = 0; node < p->halo->owned; node++) {
    range[0] = isfinite(next[node]) ? fmax(range[0], next[node]) : INFINITY;
    range[1] = fmax(range[1], -next[node]);
  }
  NDLS_TRY(ndls_allreduce(p->context, range, 2, MPI_DOUBLE, MPI_MAX));
  *growth = range[0] >= range[1] ? range[0] : -range[1];
  if (!isnormal(*growth))
    return NDLS_FAIL(p->context, NDLS_ERROR_CONVERGENCE,
                     "the iteration for the first eigenvalue broke down near %g", p->shift);
  *change = 0;
  for (int32_t node = 0; node < p->halo->count; node++) {
    const double value = next[node] / *growth, weight = node < p->halo->owned ? other[node] : 0;
    *change = fmax(*change, fabs(value - x[node]));
    sums[0] += fabs(weight * (value - x[node]));
    sums[1] += fabs(weight) * fmax(fabs(value), fabs(x[node]));
    x[node] = value;
  }
  NDLS_TRY(ndls_allreduce(p->context, sums, 2, MPI_DOUBLE, MPI_SUM));
  if (sums[1] > 0) *change = fmax(*change, sums[0] / sums[1]);
  return ndls_allreduce(p->context, change, 1, MPI_DOUBLE, MPI_MAX);
}

typedef struct iteration {
  double *u, *v, *next;
  double value, changes[2]; /* by hand */
} iteration;

static ndls_status take_step(const ndls_pencil *p, iteration *it) {
  double growth = 0;
  NDLS_TRY(ndls_pencil_stiffness(p, it->u, it->next));
  NDLS_TRY(ndls_pencil_mass(p, NDLS_RIGHT, it->u, p->work));
  for (int32_t node = 0; node < p->halo->count; node++) it->next[node] -= it->value * p->work[node];
  NDLS_TRY(ndls_pencil_solve(p, NDLS_RIGHT, it->next));
  for (int32_t node = 0; node < p->halo->count; node++)
    it->next[node] = it->u[node] - it->next[node];
  NDLS_TRY(advance(p, it->next, it->v, it->u, &growth, &it->changes[NDLS_RIGHT]));
  it->value += (it->value - p->shift) * (1 / growth - 1);
  memcpy(it->next, it->v, p->halo->count * sizeof(double));
  NDLS_TRY(ndls_pencil_invert(p, NDLS_LEFT, it->next));
  return advance(p, it->next, it->u, it->v, &growth, &it->changes[NDLS_LEFT]);
}

/* How far the rounding of the entries moves λ. */
static ndls_status find_rounding(const ndls_pencil *p, const iteration *it, double *rounding) {
  double sums[2] = {0};
  NDLS_PETSC_COLLECTIVE(p->context,
                        ndls_nodal_multiply(p->shifted, false, it->u, p->work, it->next));
  NDLS_TRY(ndls_pencil_mass(p, NDLS_RIGHT, it->u, p->work));
  for (int32_t node = 0; node < p->halo->owned; node++) {
    sums[0] += fabs(it->v[node] * it->next[node] * it->u[node]);
    sums[1] += fabs(it->v[node] * p->work[node]);
  }
  NDLS_TRY(ndls_allreduce(p->context, sums, 2, MPI_DOUBLE, MPI_SUM));
  *rounding = sums[1] > 0 ? DBL_EPSILON * sums[0] / sums[1] : 0;
  return NDLS_OK;
}

static ndls_status iterate(ndls_pencil *p, double tolerance, iteration *it, ndls_modes *first) {
  for (int32_t step = 0, settled = 0; step < MOST_STEPS; step++) {
    const double before[2] = {it->changes[NDLS_RIGHT], it->changes[NDLS_LEFT]};
    const double last = it->value;
    NDLS_TRY(take_step(p, it));
    const double distance = it->value - p->shift;
    /* A change below the rounding of u does not show, unless u = 1 is exact. */
    const bool is_exact = step == 0 && it->changes[NDLS_RIGHT] == 0 && it->value == last;
    first->residual = is_exact ? 0 : fabs(distance) * fmax(it->changes[NDLS_RIGHT], DBL_EPSILON);
    const bool has_right = first->residual <= tolerance * fabs(it->value);
    if (is_exact || (has_right && it->changes[NDLS_LEFT] <= LEFT_TOLERANCE)) break;
    const ndls_hand hand = has_right ? NDLS_LEFT : NDLS_RIGHT;
    if (++settled < SETTLING_STEPS || it->changes[hand] < SLOW * before[hand]) continue;
    NDLS_TRY(find_rounding(p, it, &first->rounding));
    first->is_at_rounding = fabs(distance) * (1 - STRIDE) < CLEARANCE * first->rounding;
    if (first->is_at_rounding) break;
    ndls_pencil_move(p, p->shift + STRIDE * distance);
    settled = 0;
  }
  return find_rounding(p, it, &first->rounding);
}

ndls_status ndls_find_principal(ndls_pencil *p, double tolerance, ndls_modes *first) {
  iteration it = {.value = p->floor};
  *first = (ndls_modes){.count = 1};
  NDLS_SCRATCH(p->context, first->values, 1);
  NDLS_SCRATCH(p->context, it.u, p->halo->count);
  NDLS_SCRATCH(p->context, it.v, p->halo->count);
  NDLS_SCRATCH(p->context, it.next, p->halo->count);
  first->vectors[NDLS_RIGHT] = it.u;
  first->vectors[NDLS_LEFT] = it.v;
  for (int32_t node = 0; node < p->halo->count; node++)
    it.u[node] = it.v[node] = p->space->fixed_tags[node] < 0;
  NDLS_TRY(iterate(p, tolerance, &it, first));
  double overlap = 0, quotient = 0;
  NDLS_TRY(ndls_pencil_quotient(p, it.v, it.u, &quotient));
  NDLS_TRY(ndls_pencil_mass(p, NDLS_RIGHT, it.u, p->work));
  NDLS_TRY(ndls_pencil_dots(p, 1, it.v, p->work, &overlap));
  /* Under a strong drift the two functions may not meet within the range of the numbers. */
  const bool do_meet =
      fabs(overlap) * p->rate > LEAST_OVERLAP * p->space->mesh->measure && isfinite(quotient);
  first->is_out_of_range = !do_meet;
  first->values[0].real = do_meet ? quotient : it.value;
  for (int32_t node = 0; do_meet && node < p->halo->count; node++) it.v[node] /= overlap;
  return NDLS_OK;
}
