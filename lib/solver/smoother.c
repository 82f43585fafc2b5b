#include "solver/smoother.h"

#include <string.h>

#include "solver/kernels.h"

ndls_status ndls_smoother_create(ndls_pool *pool, const ndls_matrix *matrix, int32_t sweeps,
                                 ndls_smoother *smoother) {
  const ndls_layout *const layout = &matrix->layout;
  *smoother = (ndls_smoother){.matrix = matrix, .sweeps = sweeps};
  for (int32_t i = 0; i < layout->blocks->owned; i++) {
    smoother->inverse_count += ndls_block_size(layout, i) * ndls_block_size(layout, i);
  }
  const int64_t length = layout->unknowns->count + NDLS_MATRIX_PADDING;
  NDLS_ALLOCATE(pool, smoother->inverses, smoother->inverse_count + NDLS_MATRIX_PADDING);
  NDLS_ALLOCATE(pool, smoother->x, length);
  NDLS_ALLOCATE(pool, smoother->residual, length);
  NDLS_ALLOCATE(pool, smoother->work, length);
  NDLS_ALLOCATE(pool, smoother->shifted, layout->unknowns->forest ? length : 0);
  return NDLS_OK;
}

ndls_status ndls_smoother_update(ndls_smoother *smoother) {
  ndls_context *const context = smoother->matrix->layout.blocks->context;
  if (ndls_invert_diagonal(smoother->matrix, smoother->inverses) < 0)
    return ndls_agree(context, NDLS_OK);
  return NDLS_FAIL(context, NDLS_ERROR_SINGULAR,
                   "the system is singular: J does not depend on some of the unknowns");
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

static void clear(double *x, int32_t count) { memset(x, 0, count * sizeof *x); }

static void copy(double *to, const double *from, int32_t count) {
  if (count > 0) memcpy(to, from, count * sizeof *to);
}

PetscErrorCode ndls_smoother_multiply(const ndls_smoother *smoother, const double *x, double *y) {
  const ndls_layout *const layout = &smoother->matrix->layout;
  const ndls_halo *const halo = layout->unknowns;
  const ndls_operands operands = {.x = smoother->x, .w = smoother->work};
  copy(operands.x, x, halo->owned);
  clear(operands.w, halo->count);
  PetscCall(ndls_spread(halo, operands.x));
  ndls_run_pass(smoother->matrix, NDLS_PASS_MULTIPLY, 0, layout->blocks->count, &operands);
  PetscCall(ndls_collect(halo, operands.w));
  copy(y, operands.w, halo->owned);
  return 0;
}

/* w -= R x, for the part R of the matrix that couples ranks. Its diagonal blocks are zero. */
static void subtract_couplings(const ndls_smoother *smoother, double *w) {
  const ndls_halo *const blocks = smoother->matrix->layout.blocks;
  const ndls_halo *const halo = smoother->matrix->layout.unknowns;
  const ndls_operands operands = {.x = smoother->x, .w = w};
  clear(w + halo->owned, halo->count - halo->owned);
  ndls_run_pass(smoother->matrix, NDLS_PASS_SUBTRACT_LOWER, blocks->owned, blocks->count,
                &operands);
  ndls_run_pass(smoother->matrix, NDLS_PASS_SUBTRACT_UPPER, blocks->owned, blocks->count,
                &operands);
}

/* The right-hand side that this rank's sweeps see while the others hold still. */
static PetscErrorCode shift(const ndls_smoother *smoother, const double **b) {
  const ndls_halo *const halo = smoother->matrix->layout.unknowns;
  if (!halo->forest) return 0;
  copy(smoother->shifted, *b, halo->owned);
  subtract_couplings(smoother, smoother->shifted);
  *b = smoother->shifted;
  return ndls_collect(halo, smoother->shifted);
}

/* Leaves L x of the last forward sweep in smoother->residual. */
static void sweep(const ndls_smoother *smoother, const double *b, bool forward, bool from_zero) {
  const ndls_matrix *const matrix = smoother->matrix;
  const int32_t rows = matrix->layout.blocks->owned, count = matrix->layout.unknowns->owned;
  ndls_operands o = {.x = smoother->x, .w = smoother->work, .lower = smoother->residual, .b = b};
  copy(o.w, b, count);
  clear(o.lower, count);
  if (!from_zero)
    ndls_run_pass(matrix, forward ? NDLS_PASS_SUBTRACT_UPPER : NDLS_PASS_SUBTRACT_LOWER, 0, rows,
                  &o);
  for (int32_t i = 0; !from_zero && !forward && i < count; i++) o.lower[i] = b[i] - o.w[i];
  for (int32_t s = 0; s < smoother->sweeps; s++, forward = !forward) {
    o.inverses = smoother->inverses + (forward ? 0 : smoother->inverse_count);
    ndls_run_pass(matrix, forward ? NDLS_PASS_FORWARD : NDLS_PASS_BACKWARD, 0, rows, &o);
  }
}

PetscErrorCode ndls_smooth_before(const ndls_smoother *smoother, const double *b, bool from_zero) {
  const ndls_layout *const layout = &smoother->matrix->layout;
  const ndls_halo *const halo = layout->unknowns;
  const double *shifted = b;
  if (!from_zero) {
    PetscCall(ndls_spread(halo, smoother->x));
    PetscCall(shift(smoother, &shifted));
  }
  /* After a backward sweep the residual is L (x before it − x). */
  sweep(smoother, shifted, smoother->sweeps % 2 == 0, from_zero);
  const ndls_operands operands = {.x = smoother->x, .w = smoother->residual};
  ndls_run_pass(smoother->matrix, NDLS_PASS_SUBTRACT_LOWER, 0, layout->blocks->owned, &operands);
  for (int32_t i = 0; shifted != b && i < halo->owned; i++)
    smoother->residual[i] += b[i] - shifted[i];
  PetscCall(ndls_spread(halo, smoother->x));
  subtract_couplings(smoother, smoother->residual);
  return 0;
}

PetscErrorCode ndls_smooth_after(const ndls_smoother *smoother, const double *b) {
  PetscCall(shift(smoother, &b));
  sweep(smoother, b, true, false);
  return 0;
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
