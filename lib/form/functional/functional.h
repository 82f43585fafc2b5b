/* The one definition of J. Summed over the quadrature points,
 *
 *     J(v, τ) = Σ (W r)² + (τ − ∇v)·M (τ − ∇v),
 *
 * with the residual r of ndls_terms_residual(). ndls_functional_weigh() folds the rule, the
 * scaling, the variant and the cells' weights into W and M, and ndls_pack_energy() takes the sum.

 * Boundary conditions add the term in form/boundary/term.h. */
#ifndef NDLS_FORM_FUNCTIONAL_FUNCTIONAL_H
#define NDLS_FORM_FUNCTIONAL_FUNCTIONAL_H

#include "form/weights/weights.h"

/* Fails if the variant is not defined on this space. */
ndls_status ndls_check_functional(ndls_functional functional, const ndls_space *space);

typedef struct ndls_pack_matrix {
  ndls_lanes at[3][3];
} ndls_pack_matrix;

typedef struct ndls_functional_pass {
  ndls_terms_pass equation;
  const ndls_space *space;
  double per_unit; /* a factor on v, τ and f; 1 at first. See form/functional/unit.h. */

  double *residual_weights;    /* W at each point of the batch */
  bool gap_is_constant;        /* M is the rule's weight times a matrix per cell */
  ndls_pack_matrix *cell_gaps; /* that matrix, per pack */
  double *point_gaps[3][3];    /* M otherwise */

  double *residuals, *gaps[3]; /* r and τ − ∇v of the sampled solution, times per_unit */

  double *root_weights;  /* of the rule */
  ndls_terms even_terms; /* room for A and b in the coordinates in which their cell is even */
  double *even_h;
} ndls_functional_pass;

ndls_status ndls_functional_begin(const ndls_form *form, const ndls_space *space,
                                  int32_t quadrature_degree, ndls_functional_pass *pass);

/* The w of degree 1, where it is not the cell's diameter. */
double ndls_lowest_order_length(const ndls_form *form, const ndls_mesh *mesh, bool has_metrics);

/* Sets W and M on the present batch, whose terms are loaded. NULL weights give the plain J. */
ndls_status ndls_functional_weigh(ndls_functional_pass *pass, const ndls_cell_weights *weights);

/* Sets r and τ − ∇v on the present batch, for the samples' solution or for zero if NULL. */
void ndls_functional_sample(ndls_functional_pass *pass, ndls_samples *samples);

/* The same for r alone, and not for zero. */
void ndls_functional_sample_residual(ndls_functional_pass *pass, ndls_samples *samples);

/* The terms of J of the cells of pack g, once the batch is weighed and sampled. */
void ndls_pack_energy(const ndls_functional_pass *pass, int32_t g, ndls_lanes *energy);

/* product = M gap, at point q of pack g. */
NDLS_INLINE void ndls_weigh_gap(int32_t d, const ndls_functional_pass *pass, int32_t g, int32_t q,
                                const ndls_lanes gap[3], ndls_lanes product[3]) {
  const ndls_pass *const cells = &pass->equation.cells;
  for (int32_t i = 0; i < d; i++) {
    ndls_lanes sum = {0};
    if (pass->gap_is_constant) {
      for (int32_t j = 0; j < d; j++) sum += pass->cell_gaps[g].at[i][j] * gap[j];
      sum *= cells->rule.weights[q];
    } else {
      for (int32_t j = 0; j < d; j++)
        sum += ndls_pack_part(&cells->packs[g], pass->point_gaps[i][j])[q] * gap[j];
    }
    product[i] = sum;
  }
}

/* For the kernels of J's derivatives: the terms at one point times W, with A pulled back to the
 * reference cell. If component c of τ is ψ, then −W r gains Σ_r A[c][r] ∂ψ/∂λ_(r+1) − b[c] ψ. */
typedef struct ndls_point_terms {
  ndls_lanes A[3][3], b[3], c;
} ndls_point_terms;

NDLS_INLINE void ndls_pull_back(int32_t d, const ndls_functional_pass *pass, const ndls_pack *pack,
                                int32_t q, ndls_point_terms *point) {
  const ndls_terms *const terms = &pass->equation.terms;
  const ndls_lanes weight = ndls_pack_part(pack, pass->residual_weights)[q];
  for (int32_t c = 0; c < d; c++) {
    ndls_lanes row[3];
    for (int32_t j = 0; j < d; j++) row[j] = weight * ndls_pack_part(pack, terms->A[c][j])[q];
    for (int32_t r = 0; r < d; r++) {
      ndls_lanes sum = {0};
      for (int32_t j = 0; j < d; j++) sum += row[j] * pack->inverse[r][j];
      point->A[c][r] = sum;
    }
    point->b[c] = weight * ndls_pack_part(pack, terms->b[c])[q];
  }
  point->c = weight * ndls_pack_part(pack, terms->c)[q];
}

#endif
