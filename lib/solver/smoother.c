#include "solver/smoother.h"

#include <string.h>

#include "solver/kernels.h"

#include <stdlib.h>
#define ENVF(n, d) (getenv(n) ? atof(getenv(n)) : (d))
typedef struct ndls_damped_block {
  int32_t block;
  int64_t inverse; /* its offset among the inverses */
  double damping;
} damped_block;

/* For each owned block, the number of other ranks that it is coupled with. */
static ndls_status count_partners(const ndls_matrix *matrix, int32_t **partners) {
  ndls_context *const context = matrix->layout.blocks->context;
  int32_t count = 0, *last = NULL;
  ndls_coupling *couplings = NULL;
  NDLS_SCRATCH(context, *partners, matrix->layout.blocks->owned);
  NDLS_SCRATCH(context, last, matrix->layout.blocks->owned);
  NDLS_TRY(ndls_find_couplings(&matrix->layout, &matrix->blocks, &count, &couplings));
  for (const ndls_coupling *c = couplings; c < couplings + count; c++) {
    if (c->column.rank == context->rank) continue;
    (*partners)[c->row] += last[c->row] != c->column.rank + 1;
    last[c->row] = c->column.rank + 1;
  }
  return NDLS_OK;
}

ndls_status ndls_smoother_create(ndls_pool *pool, const ndls_matrix *matrix, int32_t sweeps,
                                 ndls_smoother *smoother) {
  const ndls_layout *const layout = &matrix->layout;
  *smoother = (ndls_smoother){.matrix = matrix, .sweeps = sweeps};
  int32_t *partners = NULL, shared = 0;
  NDLS_TRY(count_partners(matrix, &partners));
  for (int32_t i = 0; i < layout->blocks->owned; i++) shared += partners[i] > 0;
  NDLS_ALLOCATE(pool, smoother->damped, shared);
  for (int32_t i = 0; i < layout->blocks->owned; i++) {
    if (partners[i] > 0) {
      smoother->damped[smoother->damped_count++] = (damped_block){i, smoother->inverse_count, ENVF("DB", 0) + ENVF("DA", 0.3) * (partners[i] - 1)};
    }
    smoother->inverse_count += ndls_block_size(layout, i) * ndls_block_size(layout, i);
  }
  const int64_t length = layout->unknowns->count + NDLS_MATRIX_PADDING;
  NDLS_ALLOCATE(pool, smoother->inverses, smoother->inverse_count + NDLS_MATRIX_PADDING);
  NDLS_ALLOCATE(pool, smoother->x, length);
  NDLS_ALLOCATE(pool, smoother->residual, length);
  NDLS_ALLOCATE(pool, smoother->shifted, layout->unknowns->forest ? length : 0);
  return NDLS_OK;
}

ndls_status ndls_smoother_update(ndls_smoother *smoother) {
  ndls_context *const context = smoother->matrix->layout.blocks->context;
  if (ndls_invert_diagonal(smoother->matrix, smoother->inverses) >= 0) {
    return NDLS_FAIL(context, NDLS_ERROR_SINGULAR, "the system is singular: J does not depend on some of the unknowns");
  }
  for (const damped_block *d = smoother->damped; d < smoother->damped + smoother->damped_count; d++) {
    const int32_t m = ndls_block_size(&smoother->matrix->layout, d->block);
    for (int32_t k = 0; k < m * m; k++) smoother->inverses[d->inverse + k] /= 1 + d->damping;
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

static void clear(double *x, int32_t count) {
  if (count > 0) memset(x, 0, count * sizeof *x);
}

static void copy(double *to, const double *from, int32_t count) {
  if (count > 0 && to != from) memcpy(to, from, count * sizeof *to);
}

PetscErrorCode ndls_smoother_multiply(const ndls_smoother *smoother, const double *x, double *y) {
  const ndls_layout *const layout = &smoother->matrix->layout;
  const ndls_halo *const halo = layout->unknowns;
  /* Only ghosts need the smoother's longer vectors. The pass does not write to x. */
  const ndls_operands operands = {.x = smoother->x, .w = halo->forest ? smoother->residual : y};
  copy(operands.x, x, halo->owned);
  clear(operands.w, halo->count);
  PetscCall(ndls_spread(halo, operands.x));
  ndls_run_pass(smoother->matrix, NDLS_PASS_ADD_PRODUCT, 0, layout->blocks->count, &operands);
  PetscCall(ndls_collect(halo, operands.w));
  copy(y, operands.w, halo->owned);
  return 0;
}

/* w -= R x, for the part R of the matrix that the sweeps do not see. */
static void subtract_couplings(const ndls_smoother *smoother, double *w) {
  const ndls_layout *const layout = &smoother->matrix->layout;
  const ndls_operands operands = {.x = smoother->x, .w = w};
  clear(w + layout->unknowns->owned, layout->unknowns->count - layout->unknowns->owned);
  ndls_run_pass(smoother->matrix, NDLS_PASS_SUBTRACT_PRODUCT, layout->blocks->owned, layout->blocks->count, &operands);
  for (const damped_block *d = smoother->damped; d < smoother->damped + smoother->damped_count; d++) {
    const int32_t m = ndls_block_size(layout, d->block), start = layout->start[d->block];
    const double *const block = ndls_matrix_diagonal(smoother->matrix, d->block);
    for (int32_t r = 0; r < m; r++) {
      for (int32_t c = 0; c < m; c++) w[start + r] += d->damping * block[r * m + c] * smoother->x[start + c];
    }
  }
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

static void sweep(const ndls_smoother *smoother, ndls_pass pass, const double *b) {
  const bool backward = pass == NDLS_PASS_BACKWARD || pass == NDLS_PASS_BACKWARD_FROM_ZERO;
  const ndls_operands operands = {smoother->x, smoother->residual, b, smoother->inverses + (backward ? smoother->inverse_count : 0)};
  ndls_run_pass(smoother->matrix, pass, 0, smoother->matrix->layout.blocks->owned, &operands);
}

/* Unless it starts from zero, this follows ndls_smooth_after(), whose last sweep has left in
 * smoother->residual what the first one here takes. */
PetscErrorCode ndls_smooth_before(const ndls_smoother *smoother, const double *b, bool from_zero) {
  const ndls_halo *const halo = smoother->matrix->layout.unknowns;
  const double *shifted = b;
  if (from_zero) {
    clear(smoother->residual, halo->owned);
  } else {
    PetscCall(ndls_spread(halo, smoother->x));
    PetscCall(shift(smoother, &shifted));
  }
  for (int32_t left = smoother->sweeps; left > 0; left--, from_zero = false) {
    const ndls_pass backward = from_zero ? NDLS_PASS_BACKWARD_FROM_ZERO : NDLS_PASS_BACKWARD;
    const ndls_pass forward = left == 1 ? NDLS_PASS_FORWARD_TO_RESIDUAL : NDLS_PASS_FORWARD;
    sweep(smoother, left % 2 ? forward : backward, shifted);
  }
  for (int32_t i = 0; shifted != b && i < halo->owned; i++) smoother->residual[i] += b[i] - shifted[i];
  PetscCall(ndls_spread(halo, smoother->x));
  subtract_couplings(smoother, smoother->residual);
  return 0;
}

PetscErrorCode ndls_smooth_after(const ndls_smoother *smoother, const double *b) {
  PetscCall(shift(smoother, &b));
  clear(smoother->residual, smoother->matrix->layout.unknowns->owned);
  for (int32_t done = 0; done < smoother->sweeps; done++) {
    sweep(smoother, done % 2 ? NDLS_PASS_FORWARD : NDLS_PASS_BACKWARD, b);
  }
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
