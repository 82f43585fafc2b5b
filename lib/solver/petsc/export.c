#include "solver/petsc/export.h"

#include "base/parallel.h"

typedef struct exporter {
  const ndls_matrix *matrix;
  ndls_context *context;
  bool triangular;
  ndls_graph upper; /* the transposed blocks, ghosts included */
  int64_t *numbers; /* the global ones of the unknowns */
  PetscInt *rows, *columns;
  double *values;
} exporter;

/* The unknowns of the owned blocks in one row of a graph. */
static int32_t owned_width(const ndls_layout *layout, const ndls_graph *graph, int32_t row) {
  int32_t width = 0;
  for (int32_t k = graph->first[row]; k < graph->first[row + 1]; k++) {
    if (graph->targets[k] < layout->blocks->owned)
      width += ndls_block_size(layout, graph->targets[k]);
  }
  return width;
}

/* The entries of each row in the columns of this rank, and in those of others. */
static ndls_status count_entries(const exporter *e, PetscInt *near, PetscInt *far) {
  const ndls_layout *const layout = &e->matrix->layout;
  int64_t total = 0;
  for (int32_t i = 0; i < layout->blocks->owned; i++) {
    const int32_t m = ndls_block_size(layout, i), right = owned_width(layout, &e->upper, i);
    const int32_t left = e->triangular ? 0 : owned_width(layout, &e->matrix->blocks, i) - m;
    for (int32_t r = 0; r < m; r++)
      total += near[layout->start[i] + r] = left + right - (e->triangular ? r : 0);
  }
  int32_t count = 0;
  ndls_coupling *couplings = NULL;
  NDLS_TRY(ndls_find_couplings(layout, &e->matrix->blocks, &count, &couplings));
  for (int32_t k = 0; k < count; k++) {
    const int32_t rank = couplings[k].column.rank;
    if (rank == e->context->rank || (e->triangular && rank < e->context->rank)) continue;
    for (int32_t r = layout->start[couplings[k].row]; r < layout->start[couplings[k].row + 1];
         r++) {
      far[r] += couplings[k].column_size;
    }
  }
  return sizeof(PetscInt) > sizeof(int32_t) ? NDLS_OK : ndls_require_indexable(e->context, total);
}

static PetscErrorCode create_mat(const exporter *e, const char *prefix, const PetscInt *near,
                                 const PetscInt *far, Mat *mat) {
  const ndls_halo *const halo = e->matrix->layout.unknowns;
  const PetscInt total = (PetscInt)halo->total;
  PetscCall(MatCreate(e->context->comm, mat));
  PetscCall(MatSetOptionsPrefix(*mat, prefix));
  PetscCall(MatSetSizes(*mat, halo->owned, halo->owned, total, total));
  if (e->matrix->layout.uniform && !e->triangular)
    PetscCall(MatSetBlockSize(*mat, e->matrix->layout.uniform));
  PetscCall(MatSetType(*mat, e->triangular ? MATSBAIJ : MATAIJ));
  /* Those for other types do nothing. */
  PetscCall(MatSeqAIJSetPreallocation(*mat, 0, near));
  PetscCall(MatMPIAIJSetPreallocation(*mat, 0, near, 0, far));
  PetscCall(MatSeqSBAIJSetPreallocation(*mat, 1, 0, near));
  PetscCall(MatMPISBAIJSetPreallocation(*mat, 1, 0, near, 0, far));
  if (e->triangular) PetscCall(MatSetOption(*mat, MAT_IGNORE_LOWER_TRIANGULAR, PETSC_TRUE));
  PetscCall(MatSetOption(*mat, MAT_SYMMETRIC, PETSC_TRUE));
  return MatSetOption(*mat, MAT_SPD, PETSC_TRUE);
}

static ndls_status create(const exporter *e, const char *prefix, Mat *mat) {
  PetscInt *near = NULL, *far = NULL;
  NDLS_SCRATCH(e->context, near, e->matrix->layout.unknowns->owned);
  NDLS_SCRATCH(e->context, far, e->matrix->layout.unknowns->owned);
  NDLS_TRY(count_entries(e, near, far));
  NDLS_PETSC_COLLECTIVE(e->context, create_mat(e, prefix, near, far, mat));
  return NDLS_OK;
}

/* Copies the block (i, j), from either triangle, to rows of length `stride`. Returns its width. */
static int32_t copy_block(const exporter *e, int32_t i, int32_t j, int64_t stride, int64_t column) {
  const ndls_layout *const layout = &e->matrix->layout;
  const int32_t m = ndls_block_size(layout, i), width = ndls_block_size(layout, j);
  const double *const block = ndls_matrix_block(e->matrix, i > j ? i : j, i > j ? j : i);
  for (int32_t c = 0; c < width; c++) {
    e->columns[column + c] = (PetscInt)e->numbers[layout->start[j] + c];
    for (int32_t r = 0; r < m; r++)
      e->values[r * stride + column + c] = block[i > j ? c * m + r : r * width + c];
  }
  return width;
}

static PetscErrorCode add_rows(const exporter *e, int32_t i, int32_t width, Mat mat) {
  const ndls_layout *const layout = &e->matrix->layout;
  const int32_t m = ndls_block_size(layout, i);
  for (int32_t r = 0; r < m; r++) e->rows[r] = (PetscInt)e->numbers[layout->start[i] + r];
  return MatSetValues(mat, m, e->rows, width, e->columns, e->values, ADD_VALUES);
}

static PetscErrorCode add_owned_row(const exporter *e, int32_t i, Mat mat) {
  const ndls_layout *const layout = &e->matrix->layout;
  const ndls_graph *const lower = &e->matrix->blocks;
  const int32_t left =
      e->triangular ? 0 : owned_width(layout, lower, i) - ndls_block_size(layout, i);
  const int32_t width = left + owned_width(layout, &e->upper, i);
  int32_t column = 0;
  for (int32_t k = lower->first[i]; column < left; k++)
    column += copy_block(e, i, lower->targets[k], width, column);
  for (int32_t k = e->upper.first[i]; column < width; k++)
    column += copy_block(e, i, e->upper.targets[k], width, column);
  return add_rows(e, i, width, mat);
}

static PetscErrorCode add_coupling(const exporter *e, int32_t i, int32_t j, Mat mat) {
  const ndls_layout *const layout = &e->matrix->layout;
  const int32_t rank = ndls_halo_owner(layout->blocks, i).rank,
                other = ndls_halo_owner(layout->blocks, j).rank;
  if (rank == other || (e->triangular && rank > other)) return 0;
  return add_rows(e, i, copy_block(e, i, j, ndls_block_size(layout, j), 0), mat);
}

static PetscErrorCode fill(const exporter *e, Mat mat) {
  const ndls_halo *const blocks = e->matrix->layout.blocks;
  const ndls_graph *const lower = &e->matrix->blocks;
  for (int32_t i = 0; i < blocks->owned; i++) PetscCall(add_owned_row(e, i, mat));
  for (int32_t i = blocks->owned; i < blocks->count; i++) {
    for (int32_t k = lower->first[i]; k < lower->first[i + 1]; k++) {
      PetscCall(add_coupling(e, i, lower->targets[k], mat));
      PetscCall(add_coupling(e, lower->targets[k], i, mat));
    }
  }
  return 0;
}

static ndls_status begin(exporter *e) {
  const ndls_matrix *const matrix = e->matrix;
  NDLS_TRY(ndls_graph_transpose(e->context, &matrix->blocks, &e->upper));
  int64_t longest = 0, largest = 0;
  for (int32_t i = 0; i < matrix->blocks.row_count; i++) {
    longest =
        PetscMax(longest, ndls_row_length(&matrix->blocks, i) + ndls_row_length(&e->upper, i));
    largest = PetscMax(largest, ndls_block_size(&matrix->layout, i));
  }
  NDLS_SCRATCH(e->context, e->rows, largest);
  NDLS_SCRATCH(e->context, e->columns, longest * largest);
  NDLS_SCRATCH(e->context, e->values, longest * largest * largest);
  return ndls_halo_numbers(matrix->layout.unknowns, &e->numbers);
}

ndls_status ndls_matrix_export(const ndls_matrix *matrix, bool triangular, const char *prefix,
                               Mat *mat) {
  exporter e = {
      .matrix = matrix, .context = matrix->layout.blocks->context, .triangular = triangular};
  const ndls_mark mark = ndls_scratch_mark(e.context);
  NDLS_TRY(begin(&e));
  if (*mat) {
    NDLS_PETSC_COLLECTIVE(e.context, MatZeroEntries(*mat));
  } else {
    NDLS_TRY(create(&e, prefix, mat));
  }
  NDLS_PETSC(e.context, fill(&e, *mat));
  NDLS_PETSC_COLLECTIVE(e.context, MatAssemblyBegin(*mat, MAT_FINAL_ASSEMBLY));
  NDLS_PETSC(e.context, MatAssemblyEnd(*mat, MAT_FINAL_ASSEMBLY));
  ndls_scratch_release(e.context, mark);
  return NDLS_OK;
}
