#include "algebra/operator.h"

#include "algebra/kernels.h"

/* Per rival rank. The system's blocks have rivals only where three ranks meet, so damping them
 * well costs no iterations. */
static const double VERTEX_DAMPING = 0.1, SYSTEM_DAMPING = 0.5;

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

static ndls_status list_border(ndls_pool *pool, const ndls_matrix *matrix, ndls_diagonal *d) {
  const ndls_layout *const layout = &matrix->layout;
  contacts *found = NULL;
  int32_t count = 0;
  NDLS_TRY(find_contacts(matrix, &found));
  for (int32_t i = 0; i < layout->blocks->owned; i++) count += found[i].coupled;
  NDLS_ALLOCATE(pool, d->border, count);
  int64_t inverse = 0;
  for (int32_t i = 0; i < layout->blocks->owned; i++) {
    const double damping = (layout->uniform ? VERTEX_DAMPING : SYSTEM_DAMPING) * found[i].rivals;
    if (found[i].coupled) d->border[d->border_count++] = (ndls_border_block){i, inverse, damping};
    inverse += ndls_block_size(layout, i) * ndls_block_size(layout, i);
    if (i < layout->interior) d->offsets[1] = inverse;
  }
  d->offsets[2] = inverse;
  return NDLS_OK;
}

ndls_status ndls_operator_create(ndls_pool *pool, const ndls_matrix *matrix, ndls_operator *op) {
  *op = (ndls_operator){.matrix = matrix, .diagonal.caution = 1};
  NDLS_TRY(list_border(pool, matrix, &op->diagonal));
  NDLS_ALLOCATE(pool, op->diagonal.inverses, op->diagonal.offsets[2] + NDLS_MATRIX_PADDING);
  NDLS_ALLOCATE(pool, op->work.x, matrix->layout.unknowns->count + NDLS_MATRIX_PADDING);
  NDLS_ALLOCATE(pool, op->work.residual, matrix->layout.unknowns->count + NDLS_MATRIX_PADDING);
  return NDLS_OK;
}

ndls_status ndls_operator_update(ndls_operator *op, double caution) {
  const ndls_layout *const layout = &op->matrix->layout;
  ndls_diagonal *const d = &op->diagonal;
  /* The kernels read a little beyond what they use, which must not be a NaN from a failed solve. */
  ndls_clear(op->work.x, layout->unknowns->count);
  d->caution = caution;
  if (ndls_invert_diagonal(op->matrix, d->inverses) >= 0) {
    return NDLS_FAIL(layout->blocks->context, NDLS_ERROR_SINGULAR,
                     "the system is singular: J does not depend on some of the unknowns");
  }
  for (const ndls_border_block *b = d->border; b < d->border + d->border_count; b++) {
    const int32_t m = ndls_block_size(layout, b->block);
    for (int32_t k = 0; k < m * m; k++) d->inverses[b->inverse + k] /= 1 + caution * b->damping;
  }
  return ndls_agree(layout->blocks->context, NDLS_OK);
}

PetscErrorCode ndls_operator_multiply(const ndls_operator *op, const double *x, double *y) {
  const ndls_halo *const halo = op->matrix->layout.unknowns;
  const ndls_operands operands = {.x = op->work.x, .w = op->work.residual};
  NDLS_ASSERT(x != operands.w);
  ndls_copy(operands.x, x, halo->owned);
  ndls_clear(operands.w, halo->count);
  PetscCall(ndls_spread(halo, operands.x));
  ndls_run_sweep(op->matrix, NDLS_SWEEP_ADD_PRODUCT, 0, op->matrix->blocks.row_count, &operands);
  PetscCall(ndls_collect(halo, operands.w));
  ndls_copy(y, operands.w, halo->owned);
  return 0;
}

double ndls_diagonal_product(const ndls_operator *op, const double *x, bool inverse) {
  const ndls_layout *const layout = &op->matrix->layout;
  const double *next_inverse = op->diagonal.inverses;
  double sum = 0;
  for (int32_t i = 0; i < layout->blocks->owned; i++) {
    const int32_t m = ndls_block_size(layout, i);
    const double *const block = inverse ? next_inverse : ndls_matrix_diagonal(op->matrix, i);
    for (int32_t r = 0; r < m; r++) {
      for (int32_t c = 0; c < m; c++) sum += x[r] * block[r * m + c] * x[c];
    }
    next_inverse += m * m;
    x += m;
  }
  return sum;
}
