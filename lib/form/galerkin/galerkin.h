/* Galerkin's form: the residual is tested against the elements of u themselves. For each v that
 * vanishes on the Dirichlet sides,
 *
 *       Σ_K ∫ γ (−A:D²u + b·∇u + c u − f) (v + δ b·∇v)
 *     + Σ_inner F ∫ {γ n·An} [∂u/∂n] v
 *     + Σ_boundary F ∫ γ n·An / β·n (α u + β·∇u − g) v  =  0,
 *
 * with the mean {·} of the two sides, and the sum [·] of their outward derivatives. No derivative
 * of A is needed. For a smooth A, integrating by parts gives the usual weak form. */
#ifndef NDLS_FORM_GALERKIN_GALERKIN_H
#define NDLS_FORM_GALERKIN_GALERKIN_H

#include "form/terms/terms.h"
#include "solver/nodal/nodal.h"

typedef struct ndls_galerkin_system {
  ndls_object object;
  ndls_nodal_system *matrix; /* on the space of v */
  /* At the nodes of that space, with their ghosts: minus the form at the origin, and the integrals
   * of the test functions, which are the load of f = 1. */
  double *rhs, *unit_load;
  double *cell_sizes; /* the largest entry of each cell's matrix */
  bool floats;        /* nothing fixes the level of u, as under an ergodic constant */
  int32_t anchor;     /* if so: see ndls_nodal_anchor() */
} ndls_galerkin_system;

/* Collective. Held by the scratch. `options` may be NULL. */
ndls_status ndls_galerkin_system_create(ndls_space *space, const char *options,
                                        ndls_galerkin_system **system);

/* Collective. The system for the correction to `origin`, which may have another degree. */
ndls_status ndls_galerkin_assemble(ndls_galerkin_system *system, const ndls_form *form,
                                   const ndls_solution *origin, bool with_matrix);

/* Collective. Leaves that correction in system->rhs, and the one to λ in `*constant`. */
ndls_status ndls_galerkin_solve(ndls_galerkin_system *system, const ndls_form *form,
                                ndls_nodal_settings settings, double *constant,
                                ndls_report *report);

/* Collective. Under an ergodic constant, the v for which the form vanishes at every u. Its nodal
 * values are in scratch memory. */
ndls_status ndls_galerkin_find_kernel(const ndls_galerkin_system *system,
                                      ndls_nodal_settings settings, double **kernel,
                                      ndls_report *report);

#endif
