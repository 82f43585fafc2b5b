/* The smoother of the higher degrees: a Chebyshev polynomial in symmetric block Gauss–Seidel, on
 * the condensed matrix and in single precision. Rounding does no harm, since it only ever sees
 * residuals, which come from the matrix itself.
 *
 * With T = I + L, the polynomial is one in B = T⁻¹ (I + L + Lᵀ + R) T⁻ᵀ, whose spectrum ends at 1.
 * For t = T⁻ᵀ d, Eisenstat's B d = t − T⁻¹ (t − d − R t) costs just the two substitutions. */
#include <float.h>
#include <math.h>

#include "algebra/condensed.h"
#include "algebra/kernels.h"
#include "base/parallel.h"
#include "element/lanes.h"
#include "solver/multigrid/smoother.h"

/* The most that the polynomial leaves of an error in its interval. Allowing this much makes the
 * interval reach far down, and CG removes the rest sooner than more steps would. */
static const double RIPPLE = 0.4;
/* Where the interval ends. Rounding moves the spectrum a little beyond 1, and R further, where
 * three ranks meet. More steps then keep the other end where it is. */
static const double TOP = 1.02, TOP_WITH_RIVALS = 1.35;
/* What the largest entry of a residual is scaled to: far from overflow, further from underflow. */
static const double LARGEST_ENTRY = 0x1p40;

typedef struct chebyshev {
  ndls_smoother smoother;
  ndls_pool *pool;
  int32_t cells, steps;
  bool has_rivals;   /* on any rank */
  bool is_allocated; /* by the first update, which a factorization never asks for */
  ndls_condensed matrix;
  float *solution, *residual, *direction, *t, *u;
} chebyshev;

static const ndls_layout *layout_of(const chebyshev *s) { return &s->smoother.op->matrix->layout; }

/* Exchanges go through the workspace's residual, which is free during the steps. */
static PetscErrorCode exchange(const chebyshev *s,
                               PetscErrorCode (*move)(const ndls_halo *, double *), float *x) {
  const ndls_layout *const layout = layout_of(s);
  const int32_t first = layout->start[layout->interior], end = layout->unknowns->count;
  double *const wide = s->smoother.op->work.residual;
  for (int32_t i = first; i < end; i++) wide[i] = x[i];
  PetscCall(move(layout->unknowns, wide));
  for (int32_t i = first; i < end; i++) x[i] = (float)wide[i];
  return 0;
}

/* x = T⁻¹ x, where the ghosts hold this rank's share of their owners' values. */
static PetscErrorCode substitute_forward(const chebyshev *s, float *x) {
  ndls_compact_gather(&s->matrix.parts[NDLS_PART_INTERIOR], x, x);
  ndls_compact_gather(&s->matrix.parts[NDLS_PART_GHOSTS], x, x);
  PetscCall(exchange(s, ndls_collect, x));
  ndls_compact_gather(&s->matrix.parts[NDLS_PART_SHARED], x, x);
  return 0;
}

/* x = T⁻ᵀ x, with the owners' values at the ghosts afterwards. */
static PetscErrorCode substitute_backward(const chebyshev *s, float *x) {
  ndls_compact_scatter(&s->matrix.parts[NDLS_PART_SHARED], x, x);
  PetscCall(exchange(s, ndls_spread, x));
  ndls_compact_scatter(&s->matrix.parts[NDLS_PART_GHOSTS], x, x);
  ndls_compact_scatter(&s->matrix.parts[NDLS_PART_INTERIOR], x, x);
  return 0;
}

static void clear_ghosts(const chebyshev *s, float *x) {
  const ndls_halo *const halo = layout_of(s)->unknowns;
  memset(x + halo->owned, 0, (halo->count - halo->owned) * sizeof *x);
}

/* u −= R t */
static void subtract_rivals(const chebyshev *s) {
  const int32_t *const start = layout_of(s)->start;
  const ndls_diagonal *const d = &s->smoother.op->diagonal;
  ndls_compact_gather(&s->matrix.parts[NDLS_PART_RIVALS], s->t, s->u);
  ndls_compact_scatter(&s->matrix.parts[NDLS_PART_RIVALS], s->t, s->u);
  for (const ndls_border_block *b = d->border; b < d->border + d->border_count; b++) {
    if (b->damping == 0) continue;
    const float missing = (float)(1 - 1 / (1 + d->caution * b->damping));
    for (int32_t i = start[b->block]; i < start[b->block + 1]; i++) s->u[i] += missing * s->t[i];
  }
}

/* Takes B d from the residual, and adds the next direction to the solution. */
NDLS_KERNEL static void advance(const chebyshev *s, float of_direction, float of_residual) {
  const int32_t first = layout_of(s)->start[s->cells], end = layout_of(s)->unknowns->owned;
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
NDLS_KERNEL static PetscErrorCode take_steps(const chebyshev *s) {
  const int32_t first = layout_of(s)->start[s->cells], end = layout_of(s)->unknowns->owned;
  const double top = s->has_rivals ? TOP_WITH_RIVALS : TOP;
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
    clear_ghosts(s, u);
    subtract_rivals(s);
    PetscCall(substitute_forward(s, u));
    const double next = 1 / (2 * ratio - rho);
    advance(s, (float)(next * rho), (float)(2 * next / radius));
    rho = next;
  }
  return 0;
}

/* Adds the correction for `residual`, which may be the workspace's, to the workspace's x. */
static PetscErrorCode correct(const chebyshev *s, const double *residual) {
  const ndls_workspace *const work = &s->smoother.op->work;
  const ndls_halo *const halo = layout_of(s)->unknowns;
  const ndls_compact *const cells = &s->matrix.parts[NDLS_PART_CELLS];
  float *const x = s->solution;
  double largest = ndls_condensed_scale(&s->matrix, residual, work->residual);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &largest, 1, MPI_DOUBLE, MPI_MAX, halo->context->comm));
  if (largest < LARGEST_ENTRY * DBL_MIN) return 0;
  const double scale = LARGEST_ENTRY / largest;
  for (int32_t i = 0; i < halo->owned; i++) x[i] = (float)(scale * work->residual[i]);
  clear_ghosts(s, x);
  ndls_compact_gather(cells, x, x);
  PetscCall(substitute_forward(s, x));
  PetscCall(take_steps(s));
  PetscCall(substitute_backward(s, x));
  ndls_compact_scatter(cells, x, x);
  ndls_condensed_add_scaled(&s->matrix, 1 / scale, x, work->x);
  return 0;
}

/* This rank's share of b − A x. */
static PetscErrorCode find_residual(const ndls_operator *op, const double *b) {
  const ndls_halo *const halo = op->matrix->layout.unknowns;
  const ndls_operands operands = {.x = op->work.x, .w = op->work.residual};
  ndls_copy(operands.w, b, halo->owned);
  ndls_clear(operands.w + halo->owned, halo->count - halo->owned);
  PetscCall(ndls_spread(halo, operands.x));
  ndls_run_sweep(op->matrix, NDLS_SWEEP_SUBTRACT_PRODUCT, 0, op->matrix->blocks.row_count,
                 &operands);
  return 0;
}

static PetscErrorCode after(const ndls_smoother *smoother, const double *b) {
  const ndls_operator *const op = smoother->op;
  PetscCall(find_residual(op, b));
  PetscCall(ndls_collect(op->matrix->layout.unknowns, op->work.residual));
  return correct((const chebyshev *)smoother, op->work.residual);
}

static PetscErrorCode before(const ndls_smoother *smoother, const double *b, bool from_zero) {
  const ndls_operator *const op = smoother->op;
  if (from_zero) ndls_clear(op->work.x, op->matrix->layout.unknowns->owned);
  PetscCall(from_zero ? correct((const chebyshev *)smoother, b) : after(smoother, b));
  return find_residual(op, b);
}

static ndls_status update(ndls_smoother *smoother) {
  chebyshev *const s = (chebyshev *)smoother;
  const ndls_halo *const halo = layout_of(s)->unknowns;
  const int64_t length = halo->count + NDLS_STRIP;
  float **const vectors[] = {&s->solution, &s->residual, &s->direction, &s->t, &s->u};
  for (size_t k = 0; k < sizeof vectors / sizeof *vectors; k++) {
    if (!*vectors[k]) NDLS_ALLOCATE(s->pool, *vectors[k], length);
    memset(*vectors[k], 0, length * sizeof(float)); /* a failed solve may have left a NaN */
  }
  if (!s->is_allocated)
    NDLS_TRY(ndls_condensed_create(s->pool, smoother->op, s->cells, &s->matrix));
  s->is_allocated = true;
  const ndls_diagonal *const d = &smoother->op->diagonal;
  for (int32_t k = 0; k < d->border_count; k++) s->has_rivals |= d->border[k].damping > 0;
  NDLS_TRY(ndls_allreduce(halo->context, &s->has_rivals, 1, MPI_C_BOOL, MPI_LOR));
  return ndls_condensed_update(&s->matrix);
}

ndls_status ndls_chebyshev_create(ndls_pool *pool, const ndls_operator *op, int32_t cells,
                                  int32_t steps, ndls_smoother **smoother) {
  static const ndls_smoother_operations operations = {update, before, after};
  chebyshev *s = NULL;
  NDLS_ALLOCATE(pool, s, 1);
  *s = (chebyshev){.smoother = {&operations, op}, .pool = pool, .cells = cells, .steps = steps};
  *smoother = &s->smoother;
  return NDLS_OK;
}
