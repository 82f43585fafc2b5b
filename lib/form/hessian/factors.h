/* The Hessian of J on a pack of cells, as the factors W and M of form/functional/functional.h times
 * the terms. From degree 3 on these take far less room than the matrix that they stand for. */
#ifndef NDLS_FORM_HESSIAN_FACTORS_H
#define NDLS_FORM_HESSIAN_FACTORS_H

#include "algebra/dense.h"
#include "form/functional/functional.h"
#include "form/hessian/reference.h"

/* A term v vᵀ on one cell, whose unknowns are its values of u, then those of σ node by node. */
typedef struct ndls_cell_row {
  struct ndls_cell_row *next;
  int32_t lane;
  double values[];
} ndls_cell_row;

/* Matrices are d × d, row by row. Spare lanes have W = M = 0. */
typedef struct ndls_pack_factors {
  bool is_uniform; /* b = c = 0, and W A is the root of the rule's weight times a matrix per cell */
  bool has_b, has_c; /* false only where the term is zero */
  bool gap_varies;
  ndls_lanes *inverse; /* as in ndls_pack */
  ndls_lanes *gap;     /* M at each point if it varies, else the matrix per cell */
  /* If uniform, that matrix times the transpose of `inverse`. Else at each point W times: the lower
   * triangle of A row by row, and b and c if there are any. */
  ndls_lanes *terms;
  ndls_cell_row *rows; /* of boundary conditions */
} ndls_pack_factors;

NDLS_INLINE int64_t ndls_terms_per_point(int32_t d, const ndls_pack_factors *factors) {
  return ndls_triangle_index(d, 0) + (factors->has_b ? d : 0) + factors->has_c;
}

/* The most vectors that the factors of one pack can take. */
int64_t ndls_most_factors(const ndls_functional_pass *pass);

/* Writes those of pack g of a weighed batch to `room`, and returns how many vectors they took. */
int64_t ndls_take_factors(const ndls_functional_pass *pass, int32_t g, ndls_lanes *room,
                          ndls_pack_factors *factors);

#endif
