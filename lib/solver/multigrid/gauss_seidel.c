/* Block Gauss–Seidel. A sweep takes the layout's interior blocks and the others in two phases, with
 * an exchange before each. So it is a true Gauss–Seidel sweep except between blocks of the second
 * phase that different ranks own. */
#include <math.h>

#include "algebra/kernels.h"
#include "solver/multigrid/smoother.h"

typedef struct gauss_seidel {
  ndls_smoother smoother;
  const ndls_matrix *matrix; /* this and the next two are the operator's */
  const ndls_diagonal *diagonal;
  ndls_workspace work;
  int32_t steps;
  double *lower, *previous, *previous_lower; /* L x, and both before a step; NULL up to one step */
  double *coupling;                          /* zero between uses */
  double *applied; /* at the border: the coupling to other ranks that the residual holds */
} gauss_seidel;

/* w -= R x, for the part R of the matrix that is not in the owned rows as the sweeps see them. */
static PetscErrorCode subtract_couplings(const gauss_seidel *s, double *w) {
  const ndls_layout *const layout = &s->matrix->layout;
  const ndls_diagonal *const d = s->diagonal;
  const ndls_operands operands = {.x = s->work.x, .w = w};
  PetscCall(ndls_spread(layout->unknowns, s->work.x));
  ndls_clear(w + layout->unknowns->owned, layout->unknowns->count - layout->unknowns->owned);
  ndls_run_sweep(s->matrix, NDLS_SWEEP_SUBTRACT_PRODUCT, layout->blocks->owned,
                 layout->blocks->count, &operands);
  for (const ndls_border_block *b = d->border; b < d->border + d->border_count; b++) {
    const int32_t m = ndls_block_size(layout, b->block), start = layout->start[b->block];
    const double *const block = ndls_matrix_diagonal(s->matrix, b->block);
    const double extra = d->damping_scale * b->damping;
    for (int32_t r = 0; extra > 0 && r < m; r++) {
      for (int32_t c = 0; c < m; c++)
        w[start + r] += extra * block[r * m + c] * s->work.x[start + c];
    }
  }
  return 0;
}

/* Brings one phase up to date with the other ranks. A sweep treats their coupling like Lᵀ, and
 * so a forward one uses it up. */
static PetscErrorCode exchange(const gauss_seidel *s, bool interior, bool backward) {
  const ndls_layout *const layout = &s->matrix->layout;
  PetscCall(subtract_couplings(s, s->coupling));
  if (!interior) PetscCall(ndls_collect(layout->unknowns, s->coupling));
  for (int32_t k = 0; k < s->diagonal->border_count; k++) {
    const int32_t block = s->diagonal->border[k].block;
    for (int32_t i = layout->start[block]; i < layout->start[block + 1]; i++) {
      if ((block < layout->interior) == interior) {
        s->work.residual[i] += s->coupling[i] - s->applied[i];
        s->applied[i] = backward ? s->coupling[i] : 0;
      }
      s->coupling[i] = 0;
    }
  }
  return 0;
}

static PetscErrorCode sweep(const gauss_seidel *s, ndls_sweep_kind kind, const double *b) {
  const ndls_layout *const layout = &s->matrix->layout;
  const bool backward = ndls_is_backward(kind), shared = layout->unknowns->forest != NULL;
  const int32_t bounds[3] = {0, layout->interior, layout->blocks->owned};
  for (int32_t turn = 0; turn < 2; turn++) {
    const int32_t phase = backward ? 1 - turn : turn;
    if (phase == 0 && layout->uniform) continue; /* no rank has interior blocks */
    if (shared) PetscCall(exchange(s, phase == 0, backward));
    const ndls_operands operands = {s->work.x, s->work.residual, b,
                                    s->diagonal->inverses + s->diagonal->offsets[phase + backward],
                                    s->lower};
    ndls_run_sweep(s->matrix, kind, bounds[phase], bounds[phase + 1], &operands);
  }
  return 0;
}

static void over_relax(double factor, const double *from, double *to, int32_t count) {
  for (int32_t i = 0; i < count; i++) to[i] = from[i] + factor * (to[i] - from[i]);
}

/* Symmetric steps, all but the last over-relaxed by the reciprocal roots of a Chebyshev polynomial
 * of the fourth kind: n of them do the work of about n² plain ones. The bound on the spectrum that
 * this needs is exactly 1 for a sweep followed by its adjoint. */
static PetscErrorCode take_steps(const gauss_seidel *s, const double *b, bool from_zero,
                                 ndls_sweep_kind last) {
  const int32_t count = s->matrix->layout.unknowns->owned;
  ndls_sweep_kind backward = from_zero ? NDLS_SWEEP_BACKWARD_FROM_LOWER : NDLS_SWEEP_BACKWARD;
  if (from_zero && s->lower) ndls_clear(s->lower, count);
  for (int32_t step = 1; step < s->steps; step++) {
    const double factor = pow(sin(step * M_PI / (2 * s->steps + 1)), -2);
    ndls_copy(s->previous, s->work.x, count);
    PetscCall(sweep(s, backward, b));
    ndls_copy(s->previous_lower, s->lower, count);
    PetscCall(sweep(s, NDLS_SWEEP_FORWARD, b));
    over_relax(factor, s->previous, s->work.x, count);
    over_relax(factor, s->previous_lower, s->lower, count);
    backward = NDLS_SWEEP_BACKWARD_FROM_LOWER;
  }
  PetscCall(sweep(s, backward, b));
  return sweep(s, last, b);
}

/* A sweep from zero reads x only where it has been, or where other ranks do. */
static void start_from_zero(const gauss_seidel *s) {
  const ndls_layout *const layout = &s->matrix->layout;
  const int32_t owned = layout->unknowns->owned;
  const int32_t first = s->steps > 1 ? 0 : layout->start[layout->interior];
  ndls_clear(s->work.residual, owned);
  if (layout->unknowns->forest || s->steps > 1) ndls_clear(s->work.x + first, owned - first);
  for (int32_t k = 0; k < s->diagonal->border_count; k++) {
    const int32_t block = s->diagonal->border[k].block;
    for (int32_t i = layout->start[block]; i < layout->start[block + 1]; i++)
      s->work.x[i] = s->applied[i] = 0;
  }
}

static PetscErrorCode before(const ndls_smoother *smoother, const double *b, bool from_zero) {
  const gauss_seidel *const s = (const gauss_seidel *)smoother;
  if (from_zero) start_from_zero(s);
  PetscCall(s->steps > 0 ? take_steps(s, b, from_zero, NDLS_SWEEP_FORWARD_TO_RESIDUAL)
                         : sweep(s, NDLS_SWEEP_FORWARD_TO_RESIDUAL, b));
  return subtract_couplings(s, s->work.residual);
}

static PetscErrorCode after(const ndls_smoother *smoother, const double *b) {
  const gauss_seidel *const s = (const gauss_seidel *)smoother;
  ndls_clear(s->work.residual, s->matrix->layout.unknowns->owned);
  return s->steps > 0 ? take_steps(s, b, false, NDLS_SWEEP_FORWARD)
                      : sweep(s, NDLS_SWEEP_BACKWARD, b);
}

/* A failed solve may have left a NaN. */
static ndls_status update(ndls_smoother *smoother) {
  const ndls_halo *const halo = smoother->op->matrix->layout.unknowns;
  if (halo->forest) ndls_clear(((gauss_seidel *)smoother)->coupling, halo->count);
  return NDLS_OK;
}

ndls_status ndls_gauss_seidel_create(ndls_pool *pool, const ndls_operator *op, int32_t steps,
                                     ndls_smoother **smoother) {
  static const ndls_smoother_operations operations = {update, before, after};
  const ndls_halo *const halo = op->matrix->layout.unknowns;
  const int64_t length = halo->count + NDLS_MATRIX_PADDING;
  gauss_seidel *s = NULL;
  NDLS_ALLOCATE(pool, s, 1);
  *s = (gauss_seidel){.smoother = {&operations, op},
                      .matrix = op->matrix,
                      .diagonal = &op->diagonal,
                      .work = op->work,
                      .steps = steps};
  if (steps > 1) {
    NDLS_ALLOCATE(pool, s->lower, length);
    NDLS_ALLOCATE(pool, s->previous, length);
    NDLS_ALLOCATE(pool, s->previous_lower, length);
  }
  NDLS_ALLOCATE(pool, s->coupling, halo->forest ? length : 0);
  NDLS_ALLOCATE(pool, s->applied, halo->forest ? length : 0);
  *smoother = &s->smoother;
  return NDLS_OK;
}
