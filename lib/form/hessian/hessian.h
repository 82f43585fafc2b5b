/* The Hessian of J on a rank's cells, without a matrix. Pack g has the cells from g NDLS_LANES on.
 *
 * Its vectors have the owned and the ghost unknowns, and then a spare one for all fixed values. */
#ifndef NDLS_FORM_HESSIAN_HESSIAN_H
#define NDLS_FORM_HESSIAN_HESSIAN_H

#include "form/hessian/cell_matrix.h"

typedef int32_t ndls_lane_indices[NDLS_LANES];

typedef struct ndls_hessian {
  ndls_object object;
  const ndls_space *space;
  int32_t quadrature; /* the degree of its rule */
  ndls_reference_cell cell;
  int32_t pack_count;
  ndls_pack_factors *packs;
  ndls_lane_indices *unknowns; /* per pack: of each node of u, and the first of each node of σ */
  ndls_lanes *work;            /* for the values at a pack's points */

  /* The factors lie in chunks, which outlive them. */
  struct ndls_factor_chunk *first_chunk, *chunk;
  int64_t chunk_size, chunk_used; /* in vectors */
} ndls_hessian;

static inline ndls_lane_indices *ndls_pack_unknowns(const ndls_hessian *h, int64_t g) {
  return h->unknowns + g * (h->cell.u_size + h->cell.sigma_size);
}

/* Empties `*hessian` for the factors of `pass`. Where it is NULL or does not suit the rule, this
 * counted reference is replaced by one to a new Hessian. */
ndls_status ndls_hessian_begin(const ndls_functional_pass *pass, const ndls_basis_table tables[2],
                               ndls_hessian **hessian);

/* Stores the factors of pack g of a weighed batch. */
ndls_status ndls_hessian_store(ndls_hessian *h, const ndls_functional_pass *pass, int32_t g);

/* Adds row rowᵀ on a cell whose factors are stored. */
ndls_status ndls_hessian_add_row(ndls_hessian *h, int32_t cell, const double *row);

/* Adds values[i * step] to `vector`, at each unknown i of the cells of pack g. */
void ndls_hessian_add_to(const ndls_hessian *h, int32_t g, const ndls_lanes *values, int64_t step,
                         double *vector);

/* The operations `multiply_pack` and `add_product` of a linear system. */
void ndls_pack_multiply(const ndls_hessian *h, int32_t g, const ndls_cell_vector *x,
                        ndls_cell_vector *y);
void ndls_hessian_add_product(const ndls_hessian *h, ndls_fields from, ndls_fields to,
                              double factor, double *x, double *y);

#endif
