/* What the Hessian of J needs of the reference cell. φ is the basis of u, ψ that of σ, and the
 * *modes* are an orthonormal basis of the polynomials that ∂ψ spans. ∂_r is ∂/∂λ_(r+1). */
#ifndef NDLS_FORM_HESSIAN_REFERENCE_H
#define NDLS_FORM_HESSIAN_REFERENCE_H

#include "algebra/lane_map.h"
#include "form/cells/samples.h"

typedef struct ndls_reference_cell {
  int32_t dimension, u_size, sigma_size; /* the last two count nodes */
  int32_t points, modes;
  ndls_basis_table tables[2];

  /* Means, which give the second term of J without quadrature. */
  ndls_lane_map mass;     /* ψ_a ψ_b */
  double (*mixed)[3];     /* ψ_a ∂_r φ_i */
  double (*stiffness)[6]; /* ∂_r φ_i ∂_s φ_j, plus its transpose where s < r */

  /* A pair (a, r) has the index a d + r. */
  ndls_map_pair u_slopes;               /* from i to (a, r): ∂_r φ_i at node a of σ */
  ndls_map_pair sigma_slopes;           /* from a to (m, r): mode m of ∂_r ψ_a */
  ndls_map_pair divergence;             /* the same numbers, from (a, r) to m */
  ndls_map_pair mode_values, values[2]; /* to the rule's points; the last by field */
} ndls_reference_cell;

/* `tables` are those of `rule`. The result lies wholly in `pool`. */
ndls_status ndls_reference_cell_create(ndls_pool *pool, const ndls_space *space,
                                       const ndls_rule *rule, const ndls_basis_table tables[2],
                                       ndls_reference_cell *cell);

#endif
