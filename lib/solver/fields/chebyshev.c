/* With T = I + L, the polynomial is one in B = T⁻¹ (I + L + Lᵀ + R) T⁻ᵀ, whose spectrum ends at 1.
 * For t = T⁻ᵀ d, Eisenstat's B d = t − T⁻¹ (t − d − R t) costs just the two substitutions. */
#include "solver/fields/chebyshev.h"

#include <math.h>

/* The most that the polynomial leaves of an error in its interval. Allowing this much makes the
 * interval reach far down, and CG removes the rest sooner than more steps would. */
static const double RIPPLE = 0.4;
/* Where the interval ends. Rounding moves the spectrum a little beyond 1, and R further, where
 * three ranks meet. More steps then keep the other end where it is. */
static const double TOP = 1.02, TOP_WITH_OFF_RANK = 1.35;

static PetscErrorCode exchange(const ndls_chebyshev *s,
                               PetscErrorCode (*move)(const ndls_halo *, double *), float *x) {
  const ndls_field_blocks *const b = &s->matrix.blocks;
  float *const border = x + b->slots[b->interior];
  for (int32_t i = 0; i < b->border_slots.count; i++) s->wide[i] = border[i];
  PetscCall(move(&b->border_slots, s->wide));
  for (int32_t i = 0; i < b->border_slots.count; i++) border[i] = (float)s->wide[i];
  return 0;
}

/* x = T⁻¹ x, where the ghosts hold this rank's share of their owners' values. */
static PetscErrorCode substitute_forward(const ndls_chebyshev *s, float *x) {
  ndls_compact_gather(&s->matrix.parts[NDLS_PART_INTERIOR], x, x);
  PetscCall(exchange(s, ndls_collect, x));
  ndls_compact_gather(&s->matrix.parts[NDLS_PART_SHARED], x, x);
  return 0;
}

/* x = T⁻ᵀ x, with the owners' values at the ghosts afterwards. */
static PetscErrorCode substitute_backward(const ndls_chebyshev *s, float *x) {
  ndls_compact_scatter(&s->matrix.parts[NDLS_PART_SHARED], x, x);
  PetscCall(exchange(s, ndls_spread, x));
  ndls_compact_scatter(&s->matrix.parts[NDLS_PART_INTERIOR], x, x);
  return 0;
}

static void clear_ghosts(const ndls_field_blocks *b, float *x) {
  memset(x + b->slots[b->owned], 0, (b->slots[b->count] - b->slots[b->owned]) * sizeof *x);
}

/* u −= R t */
static void subtract_off_rank(const ndls_chebyshev *s) {
  const ndls_condensed *const c = &s->matrix;
  const ndls_field_blocks *const b = &c->blocks;
  ndls_compact_gather(&c->parts[NDLS_PART_OFF_RANK], s->t, s->u);
  ndls_compact_scatter(&c->parts[NDLS_PART_OFF_RANK], s->t, s->u);
  for (int32_t j = b->interior; j < b->owned; j++) {
    const float missing = (float)(1 - 1 / (1 + c->damping_scale * c->damping[j - b->interior]));
    for (int32_t i = b->slots[j]; i < b->slots[j + 1]; i++) s->u[i] += missing * s->t[i];
  }
}

/* Takes B d from the residual, and adds the next direction to the solution. */
NDLS_KERNEL static void advance(const ndls_chebyshev *s, float of_direction, float of_residual) {
  const ndls_field_blocks *const b = &s->matrix.blocks;
  const int32_t first = b->slots[b->cells], end = b->slots[b->owned];
  float *const x = s->solution, *const r = s->residual, *const d = s->direction;
  float *const t = s->t, *const u = s->u;
#pragma omp simd
  for (int32_t i = first; i < end; i++) {
    r[i] -= t[i] - u[i];
    t[i] = d[i] = of_direction * d[i] + of_residual * r[i];
    x[i] += d[i];
  }
}

/* Turns the solution's skeleton, a right-hand side, into the polynomial in B times that. */
NDLS_KERNEL static PetscErrorCode take_steps(const ndls_chebyshev *s) {
  const ndls_field_blocks *const b = &s->matrix.blocks;
  const int32_t first = b->slots[b->cells], end = b->slots[b->owned];
  const double top = s->matrix.has_off_rank ? TOP_WITH_OFF_RANK : TOP;
  const int32_t steps = (int32_t)ceil(s->steps * sqrt(top / TOP));
  const double ratio = cosh(acosh(1 / RIPPLE) / steps); /* of the centre to the radius */
  const double radius = top / (1 + ratio);
  const float first_step = (float)(1 / (ratio * radius));
  float *const x = s->solution, *const r = s->residual, *const d = s->direction;
  float *const t = s->t, *const u = s->u;
#pragma omp simd
  for (int32_t i = first; i < end; i++) {
    r[i] = x[i];
    x[i] = t[i] = d[i] = first_step * r[i];
  }
  double rho = 1 / ratio;
  for (int32_t step = 1; step < steps; step++) {
    PetscCall(substitute_backward(s, t));
#pragma omp simd
    for (int32_t i = first; i < end; i++) u[i] = t[i] - d[i];
    clear_ghosts(b, u);
    if (s->matrix.has_off_rank) subtract_off_rank(s);
    PetscCall(substitute_forward(s, u));
    const double next = 1 / (2 * ratio - rho);
    advance(s, (float)(next * rho), (float)(2 * next / radius));
    rho = next;
  }
  return 0;
}

PetscErrorCode ndls_chebyshev_correct(const ndls_chebyshev *s, double scale, const double *residual,
                                      double *x) {
  const ndls_condensed *const c = &s->matrix;
  float *const y = s->solution;
  ndls_scale_to_slots(&c->blocks, c->factors, scale, residual, y);
  clear_ghosts(&c->blocks, y);
  ndls_compact_scatter(&c->parts[NDLS_PART_CELLS], y, y);
  PetscCall(substitute_forward(s, y));
  PetscCall(take_steps(s));
  PetscCall(substitute_backward(s, y));
  ndls_compact_gather(&c->parts[NDLS_PART_CELLS], y, y);
  ndls_scale_from_slots(&c->blocks, c->factors, 1 / scale, y, x);
  return 0;
}

ndls_status ndls_chebyshev_update(ndls_chebyshev *s, double damping_scale) {
  const ndls_field_blocks *const b = &s->matrix.blocks;
  float *const vectors[] = {s->solution, s->residual, s->direction, s->t, s->u};
  for (size_t k = 0; k < sizeof vectors / sizeof *vectors; k++)
    memset(vectors[k], 0, b->slots[b->count] * sizeof(float)); /* a failed solve may leave NaN */
  return ndls_condensed_update(&s->matrix, damping_scale);
}

ndls_status ndls_chebyshev_create(ndls_pool *pool, const ndls_linear_system *system,
                                  ndls_field field, int32_t steps, ndls_chebyshev *s) {
  const ndls_field_blocks *const b = &s->matrix.blocks;
  s->steps = steps;
  NDLS_TRY(ndls_condensed_create(pool, system, field, &s->matrix));
  float **const vectors[] = {&s->solution, &s->residual, &s->direction, &s->t, &s->u};
  for (size_t k = 0; k < sizeof vectors / sizeof *vectors; k++)
    NDLS_ALLOCATE(pool, *vectors[k], b->slots[b->count]);
  NDLS_ALLOCATE(pool, s->wide, b->border_slots.count);
  return NDLS_OK;
}
