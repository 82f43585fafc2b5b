#include "algebra/operator.h"

#include "algebra/kernels.h"

/* Per concurrent rank. The system's blocks have such only where three ranks meet, so damping them
 * well costs no iterations. */
static const double VERTEX_DAMPING = 0.1, SYSTEM_DAMPING = 0.5;

typedef struct contacts {
  bool coupled;
  int32_t concurrent; /* the other ranks that relax its neighbours at the same moment */
  int32_t last_rank;  /* plus 1 */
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
    block->concurrent += block->last_rank != c->column.rank + 1;
    block->last_rank = c->column.rank + 1;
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
    const double damping =
        (layout->uniform ? VERTEX_DAMPING : SYSTEM_DAMPING) * found[i].concurrent;
    if (found[i].coupled) d->border[d->border_count++] = (ndls_border_block){i, inverse, damping};
    inverse += ndls_block_size(layout, i) * ndls_block_size(layout, i);
    if (i < layout->interior) d->offsets[1] = inverse;
  }
  d->offsets[2] = inverse;
  return NDLS_OK;
}

ndls_status ndls_workspace_create(ndls_pool *pool, const ndls_layout *layout,
                                  ndls_workspace *work) {
  NDLS_ALLOCATE(pool, work->x, layout->unknowns->count + NDLS_MATRIX_PADDING);
  NDLS_ALLOCATE(pool, work->residual, layout->unknowns->count + NDLS_MATRIX_PADDING);
  return NDLS_OK;
}

ndls_status ndls_operator_create(ndls_pool *pool, const ndls_matrix *matrix, ndls_workspace work,
                                 ndls_operator *op) {
  *op = (ndls_operator){.matrix = matrix, .diagonal.damping_scale = 1, .work = work};
  NDLS_TRY(list_border(pool, matrix, &op->diagonal));
  NDLS_ALLOCATE(pool, op->diagonal.inverses, op->diagonal.offsets[2] + NDLS_MATRIX_PADDING);
  return NDLS_OK;
}

ndls_status ndls_fail_for_diagonal(ndls_context *context) {
  return NDLS_FAIL(context, NDLS_ERROR_SINGULAR,
                   "the system is singular: J does not depend on some of the unknowns");
}

ndls_status ndls_operator_update(ndls_operator *op, double damping_scale) {
  const ndls_layout *const layout = &op->matrix->layout;
  ndls_diagonal *const d = &op->diagonal;
  /* The kernels read a little beyond what they use, which must not be a NaN from a failed solve. */
  ndls_clear(op->work.x, layout->unknowns->count);
  d->damping_scale = damping_scale;
  if (ndls_invert_diagonal(op->matrix, d->inverses) >= 0)
    return ndls_fail_for_diagonal(layout->blocks->context);
  for (const ndls_border_block *b = d->border; b < d->border + d->border_count; b++) {
    const int32_t m = ndls_block_size(layout, b->block);
    for (int32_t k = 0; k < m * m; k++)
      d->inverses[b->inverse + k] /= 1 + damping_scale * b->damping;
  }
  return ndls_agree(layout->blocks->context, NDLS_OK);
}

/* The owned blocks that other ranks or the ghost rows touch, some more than once: the border, and
 * then the interior ones among the ghost rows' columns. Start with `*place` at 0; -1 is the end. */
static int32_t next_touched_block(const ndls_matrix *matrix, int32_t *place) {
  const int32_t interior = matrix->layout.interior, owned = matrix->layout.blocks->owned;
  if (interior + *place < owned) return interior + (*place)++;
  const int32_t shift = matrix->blocks.first[owned] - (owned - interior);
  while (shift + *place < ndls_graph_size(&matrix->blocks)) {
    const int32_t block = matrix->blocks.targets[shift + (*place)++];
    if (block < interior) return block;
  }
  return -1;
}

/* Brings x to the workspace in those blocks, and clears its residual there. */
static void load_border(const ndls_matrix *matrix, const ndls_workspace *work, const double *x) {
  const int32_t *const start = matrix->layout.start;
  for (int32_t place = 0, block = 0; (block = next_touched_block(matrix, &place)) >= 0;) {
    for (int32_t i = start[block]; i < start[block + 1]; i++) {
      work->x[i] = x[i];
      work->residual[i] = 0;
    }
  }
}

/* Adds the workspace's residual to y in those blocks. Clearing it makes each count once. */
static void add_border(const ndls_matrix *matrix, const ndls_workspace *work, double *y) {
  const int32_t *const start = matrix->layout.start;
  for (int32_t place = 0, block = 0; (block = next_touched_block(matrix, &place)) >= 0;) {
    for (int32_t i = start[block]; i < start[block + 1]; i++) {
      y[i] += work->residual[i];
      work->residual[i] = 0;
    }
  }
}

/* The owned rows need no copies. The others go through the workspace, which has room for ghosts. */
PetscErrorCode ndls_matrix_multiply(const ndls_matrix *matrix, const ndls_workspace *work,
                                    const double *x, double *y) {
  const ndls_halo *const halo = matrix->layout.unknowns, *const blocks = matrix->layout.blocks;
  NDLS_ASSERT(halo->owned == 0 || (x != y && x != work->residual));
  if (halo->forest) {
    load_border(matrix, work, x);
    PetscCall(ndls_spread(halo, work->x));
  }
  ndls_run_sweep(matrix, NDLS_SWEEP_PRODUCT, 0, blocks->owned,
                 &(ndls_operands){.x = (double *)x, .w = y});
  if (!halo->forest) return 0;
  ndls_run_sweep(matrix, NDLS_SWEEP_PRODUCT, blocks->owned, blocks->count,
                 &(ndls_operands){.x = work->x, .w = work->residual});
  PetscCall(ndls_collect(halo, work->residual));
  if (y != work->residual) add_border(matrix, work, y);
  return 0;
}

void ndls_matrix_take_diagonal(const ndls_matrix *matrix, double *diagonal) {
  for (int32_t i = 0; i < matrix->layout.blocks->owned; i++) {
    const int64_t m = ndls_block_size(&matrix->layout, i);
    const double *const block = ndls_matrix_diagonal(matrix, i);
    for (int64_t r = 0; r < m; r++) *diagonal++ = block[r * (m + 1)];
  }
}
