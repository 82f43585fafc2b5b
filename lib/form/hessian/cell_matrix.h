/* The Hessian of J on a pack of cells as a matrix: a fast kernel, which a test holds to
 * form/functional/functional.h. */
#ifndef NDLS_FORM_HESSIAN_CELL_MATRIX_H
#define NDLS_FORM_HESSIAN_CELL_MATRIX_H

#include "form/hessian/factors.h"
#include "solver/system.h"

/* In scratch memory. */
ndls_status ndls_cell_matrix_begin(const ndls_space *space, ndls_fields fields,
                                   ndls_cell_matrix *matrix);

/* All entries, or the diagonal alone and without the factors' rows. */
void ndls_cell_matrix_compute(const ndls_reference_cell *cell, const ndls_pack_factors *factors,
                              bool diagonal_alone, const ndls_cell_matrix *matrix);

/* Adds row rowᵀ in one lane. */
void ndls_cell_matrix_add_row(const ndls_cell_matrix *matrix, int32_t lane, const double *row);

#endif
