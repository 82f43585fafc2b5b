#include "solver/smoother.h"

#include <math.h>
#include <string.h>

#include "solver/kernels.h"

/* Per rival rank. The system's blocks have rivals only where three ranks meet, so damping them
 * well costs no iterations. */
static const double VERTEX_DAMPING = 0.1, SYSTEM_DAMPING = 0.5;

static void clear(double *x, int32_t count) {
  if (count > 0) memset(x, 0, count * sizeof *x);
}

static void copy(double *to, const double *from, int32_t count) {
  if (count > 0 && to != from) memcpy(to, from, count * sizeof *to);
}

typedef struct contacts {
  bool coupled;
  int32_t rivals;     /* the other ranks that relax its neighbours at the same moment */
  int32_t last_rival; /* plus 1 */
} contacts;

static ndls_status find_contacts(const ndls_matrix *matrix, contacts **found) {
  ndls_context *const context = matrix->layout.blocks->context;
  int32_t count = 0;
  ndls_coupling *couplings = NULL;
  NDLS_SCRATCH(context, *found, matrix->layout.blocks->owned);
  NDLS_TRY(ndls_find_couplings(&matrix->layout, &matrix->blocks, &count, &couplings));
  for (const ndls_coupling *c = couplings; c < couplings + count; c++) {
    contacts *const block = &(*found)[c->row];
    block->coupled = block->coupled || c->column.rank != context->rank;
    if (c->column.rank == context->rank || c->has_interior_end) continue;
    block->rivals += block->last_rival != c->column.rank + 1;
    block->last_rival = c->column.rank + 1;
  }
  return NDLS_OK;
}

static ndls_status list_border(ndls_pool *pool, ndls_smoother *smoother) {
  const ndls_layout *const layout = &smoother->matrix->layout;
  contacts *found = NULL;
  int32_t count = 0;
  NDLS_TRY(find_contacts(smoother->matrix, &found));
  for (int32_t i = 0; i < layout->blocks->owned; i++) count += found[i].coupled;
  NDLS_ALLOCATE(pool, smoother->border, count);
  int64_t inverse = 0;
  for (int32_t i = 0; i < layout->blocks->owned; i++) {
    const double damping = (layout->uniform ? VERTEX_DAMPING : SYSTEM_DAMPING) * found[i].rivals;
    if (found[i].coupled)
      smoother->border[smoother->border_count++] = (ndls_border_block){i, inverse, damping};
    inverse += ndls_block_size(layout, i) * ndls_block_size(layout, i);
    if (i < layout->interior) smoother->phase_inverses[1] = inverse;
  }
  smoother->phase_inverses[2] = inverse;
  return NDLS_OK;
}

ndls_status ndls_smoother_create(ndls_pool *pool, const ndls_matrix *matrix, int32_t steps,
                                 ndls_smoother *smoother) {
  const ndls_halo *const halo = matrix->layout.unknowns;
  const int64_t length = halo->count + NDLS_MATRIX_PADDING;
  *smoother = (ndls_smoother){.matrix = matrix, .steps = steps, .caution = 1};
  NDLS_TRY(list_border(pool, smoother));
  NDLS_ALLOCATE(pool, smoother->inverses, smoother->phase_inverses[2] + NDLS_MATRIX_PADDING);
  NDLS_ALLOCATE(pool, smoother->x, length);
  NDLS_ALLOCATE(pool, smoother->residual, length);
  if (steps > 1) {
    NDLS_ALLOCATE(pool, smoother->lower, length);
    NDLS_ALLOCATE(pool, smoother->previous, length);
    NDLS_ALLOCATE(pool, smoother->previous_lower, length);
  }
  NDLS_ALLOCATE(pool, smoother->pull, halo->forest ? length : 0);
  NDLS_ALLOCATE(pool, smoother->shifted, halo->forest ? length : 0);
  return NDLS_OK;
}

ndls_status ndls_smoother_update(ndls_smoother *smoother, double caution) {
  const ndls_layout *const layout = &smoother->matrix->layout;
  ndls_context *const context = layout->blocks->context;
  /* The kernels read a little beyond what they use, which must not be a NaN from a failed solve. */
  clear(smoother->x, layout->unknowns->count);
  if (layout->unknowns->forest) clear(smoother->pull, layout->unknowns->count);
  smoother->caution = caution;
  if (ndls_invert_diagonal(smoother->matrix, smoother->inverses) >= 0) {
    return NDLS_FAIL(context, NDLS_ERROR_SINGULAR,
                     "the system is singular: J does not depend on some of the unknowns");
  }
  for (const ndls_border_block *b = smoother->border; b < smoother->border + smoother->border_count;
       b++) {
    const int32_t m = ndls_block_size(layout, b->block);
    for (int32_t k = 0; k < m * m; k++)
      smoother->inverses[b->inverse + k] /= 1 + caution * b->damping;
  }
  return ndls_agree(context, NDLS_OK);
}

PetscErrorCode ndls_spread(const ndls_halo *halo, double *x) {
  if (!halo->forest) return 0;
  PetscCall(PetscSFBcastBegin(halo->forest, MPI_DOUBLE, x, x + halo->owned, MPI_REPLACE));
  return PetscSFBcastEnd(halo->forest, MPI_DOUBLE, x, x + halo->owned, MPI_REPLACE);
}

PetscErrorCode ndls_collect(const ndls_halo *halo, double *x) {
  if (!halo->forest) return 0;
  PetscCall(PetscSFReduceBegin(halo->forest, MPI_DOUBLE, x + halo->owned, x, MPI_SUM));
  return PetscSFReduceEnd(halo->forest, MPI_DOUBLE, x + halo->owned, x, MPI_SUM);
}

PetscErrorCode ndls_smoother_multiply(const ndls_smoother *smoother, const double *x, double *y) {
  const ndls_layout *const layout = &smoother->matrix->layout;
  const ndls_halo *const halo = layout->unknowns;
  /* The kernels need padding, which the vectors of PETSc lack. */
  const ndls_operands operands = {.x = smoother->x, .w = smoother->residual};
  copy(operands.x, x, halo->owned);
  clear(operands.w, halo->count);
  PetscCall(ndls_spread(halo, operands.x));
  ndls_run_pass(smoother->matrix, NDLS_PASS_ADD_PRODUCT, 0, layout->blocks->count, &operands);
  PetscCall(ndls_collect(halo, operands.w));
  copy(y, operands.w, halo->owned);
  return 0;
}

/* w -= R x, for the part R of the matrix that is not in the owned rows as the sweeps see them. */
static PetscErrorCode subtract_couplings(const ndls_smoother *smoother, double *w) {
  const ndls_layout *const layout = &smoother->matrix->layout;
  const ndls_operands operands = {.x = smoother->x, .w = w};
  PetscCall(ndls_spread(layout->unknowns, smoother->x));
  clear(w + layout->unknowns->owned, layout->unknowns->count - layout->unknowns->owned);
  ndls_run_pass(smoother->matrix, NDLS_PASS_SUBTRACT_PRODUCT, layout->blocks->owned,
                layout->blocks->count, &operands);
  for (const ndls_border_block *b = smoother->border; b < smoother->border + smoother->border_count;
       b++) {
    const int32_t m = ndls_block_size(layout, b->block), start = layout->start[b->block];
    const double *const block = ndls_matrix_diagonal(smoother->matrix, b->block);
    const double extra = smoother->caution * b->damping;
    for (int32_t r = 0; extra > 0 && r < m; r++) {
      for (int32_t c = 0; c < m; c++)
        w[start + r] += extra * block[r * m + c] * smoother->x[start + c];
    }
  }
  return 0;
}

/* Brings the right-hand side of one phase up to date with the other ranks. */
static PetscErrorCode shift(const ndls_smoother *smoother, const double *b, bool interior) {
  const ndls_layout *const layout = &smoother->matrix->layout;
  PetscCall(subtract_couplings(smoother, smoother->pull));
  if (!interior) PetscCall(ndls_collect(layout->unknowns, smoother->pull));
  for (int32_t k = 0; k < smoother->border_count; k++) {
    const int32_t block = smoother->border[k].block;
    for (int32_t i = layout->start[block]; i < layout->start[block + 1]; i++) {
      if ((block < layout->interior) == interior) smoother->shifted[i] = b[i] + smoother->pull[i];
      smoother->pull[i] = 0;
    }
  }
  return 0;
}

static PetscErrorCode sweep(const ndls_smoother *smoother, ndls_pass pass, const double *b) {
  const ndls_layout *const layout = &smoother->matrix->layout;
  const bool backward = ndls_is_backward(pass), shared = layout->unknowns->forest != NULL;
  const int32_t bounds[3] = {0, layout->interior, layout->blocks->owned};
  for (int32_t turn = 0; turn < 2; turn++) {
    const int32_t phase = backward ? 1 - turn : turn;
    if (phase == 0 && layout->uniform) continue; /* no rank has interior blocks */
    if (shared) PetscCall(shift(smoother, b, phase == 0));
    const ndls_operands operands = {smoother->x, smoother->residual, shared ? smoother->shifted : b,
                                    smoother->inverses + smoother->phase_inverses[phase + backward],
                                    smoother->lower};
    ndls_run_pass(smoother->matrix, pass, bounds[phase], bounds[phase + 1], &operands);
  }
  return 0;
}

static void overshoot(double factor, const double *from, double *to, int32_t count) {
  for (int32_t i = 0; i < count; i++) to[i] = from[i] + factor * (to[i] - from[i]);
}

/* Symmetric steps, all but the last overshooting by the reciprocal roots of a Chebyshev polynomial
 * of the fourth kind: n of them do the work of about n² plain ones. The bound on the spectrum that
 * this needs is exactly 1 for a sweep followed by its adjoint. */
static PetscErrorCode take_steps(const ndls_smoother *smoother, const double *b, bool from_zero,
                                 ndls_pass last) {
  const int32_t count = smoother->matrix->layout.unknowns->owned;
  ndls_pass backward = from_zero ? NDLS_PASS_BACKWARD_FROM_LOWER : NDLS_PASS_BACKWARD;
  if (from_zero && smoother->lower) clear(smoother->lower, count);
  for (int32_t step = 1; step < smoother->steps; step++) {
    const double factor = pow(sin(step * M_PI / (2 * smoother->steps + 1)), -2);
    copy(smoother->previous, smoother->x, count);
    PetscCall(sweep(smoother, backward, b));
    copy(smoother->previous_lower, smoother->lower, count);
    PetscCall(sweep(smoother, NDLS_PASS_FORWARD, b));
    overshoot(factor, smoother->previous, smoother->x, count);
    overshoot(factor, smoother->previous_lower, smoother->lower, count);
    backward = NDLS_PASS_BACKWARD_FROM_LOWER;
  }
  PetscCall(sweep(smoother, backward, b));
  return sweep(smoother, last, b);
}

PetscErrorCode ndls_smooth_before(const ndls_smoother *smoother, const double *b, bool from_zero) {
  const ndls_layout *const layout = &smoother->matrix->layout;
  const ndls_halo *const halo = layout->unknowns;
  if (from_zero) clear(smoother->residual, halo->owned);
  if (from_zero && (halo->forest || smoother->steps > 1)) clear(smoother->x, halo->owned);
  if (from_zero && halo->forest) copy(smoother->shifted, b, halo->owned);
  PetscCall(smoother->steps > 0 ? take_steps(smoother, b, from_zero, NDLS_PASS_FORWARD_TO_RESIDUAL)
                                : sweep(smoother, NDLS_PASS_FORWARD_TO_RESIDUAL, b));
  for (int32_t k = 0; k < smoother->border_count; k++) {
    const int32_t block = smoother->border[k].block;
    for (int32_t i = layout->start[block]; i < layout->start[block + 1]; i++)
      smoother->residual[i] += b[i] - smoother->shifted[i];
  }
  return subtract_couplings(smoother, smoother->residual);
}

PetscErrorCode ndls_smooth_after(const ndls_smoother *smoother, const double *b) {
  clear(smoother->residual, smoother->matrix->layout.unknowns->owned);
  return smoother->steps > 0 ? take_steps(smoother, b, false, NDLS_PASS_FORWARD)
                             : sweep(smoother, NDLS_PASS_BACKWARD, b);
}

double ndls_diagonal_product(const ndls_smoother *smoother, const double *x, bool inverse) {
  const ndls_layout *const layout = &smoother->matrix->layout;
  const double *next_inverse = smoother->inverses;
  double sum = 0;
  for (int32_t i = 0; i < layout->blocks->owned; i++) {
    const int32_t m = ndls_block_size(layout, i);
    const double *const block = inverse ? next_inverse : ndls_matrix_diagonal(smoother->matrix, i);
    for (int32_t r = 0; r < m; r++) {
      for (int32_t c = 0; c < m; c++) sum += x[r] * block[r * m + c] * x[c];
    }
    next_inverse += m * m;
    x += m;
  }
  return sum;
}
