/* The Hessian of J on a pack of cells: a fast kernel, which a test holds to form/functional.h. */
#ifndef NDLS_FORM_ASSEMBLY_CELL_MATRIX_H
#define NDLS_FORM_ASSEMBLY_CELL_MATRIX_H

#include "form/functional.h"

/* The unknowns of a cell are its values of u, then those of σ node by node. */
typedef struct ndls_cell_matrix {
  const ndls_table *tables;
  int32_t size, stride;
  ndls_lanes *entries;      /* (i, j) is entries[i * stride + j], for j <= i only */
  ndls_lanes *left, *right; /* room for rows of residuals at a few points */
  /* Means over the reference cell, which give the second term of J without quadrature. */
  double *mass;           /* ψ_a ψ_b */
  double (*mixed)[3];     /* ψ_a ∂_r φ_i */
  double (*stiffness)[6]; /* ∂_r φ_i ∂_s φ_j, plus its transpose where s < r */
} ndls_cell_matrix;

ndls_status ndls_cell_matrix_begin(const ndls_functional_pass *pass, const ndls_table tables[2],
                                   ndls_cell_matrix *matrix);

void ndls_cell_matrix_compute(const ndls_functional_pass *pass, int32_t g,
                              const ndls_cell_matrix *matrix);

#endif
