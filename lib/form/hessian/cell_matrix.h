/* The Hessian of J on a pack of cells as a matrix: a fast kernel, which a test holds to
 * form/functional/functional.h. */
#ifndef NDLS_FORM_HESSIAN_CELL_MATRIX_H
#define NDLS_FORM_HESSIAN_CELL_MATRIX_H

#include "form/hessian/factors.h"

typedef enum ndls_fields { NDLS_U_ALONE = 1, NDLS_SIGMA_ALONE, NDLS_BOTH_FIELDS } ndls_fields;

/* The unknowns of a cell are its values of u, then those of σ node by node. */
typedef struct ndls_cell_matrix {
  const ndls_reference_cell *cell;
  int32_t size, stride;
  int32_t first, end;       /* the unknowns whose entries are computed */
  ndls_lanes *entries;      /* (i, j) is entries[i * stride + j], for j <= i only */
  ndls_lanes *left, *right; /* room for rows of residuals at a few points */
} ndls_cell_matrix;

/* In scratch memory. */
ndls_status ndls_cell_matrix_begin(ndls_context *context, const ndls_reference_cell *cell,
                                   ndls_fields fields, ndls_cell_matrix *matrix);

void ndls_cell_matrix_compute(const ndls_pack_factors *factors, const ndls_cell_matrix *matrix);

/* The same for the diagonal alone, and without the factors' rows. */
void ndls_cell_diagonal_compute(const ndls_pack_factors *factors, const ndls_cell_matrix *matrix);

/* Adds row rowᵀ in one lane. */
void ndls_cell_matrix_add_row(const ndls_cell_matrix *matrix, int32_t lane, const double *row);

#endif
