/* A state constraint: on a side that the process may not leave, the equation holds with only those
 * controls that keep it inside (Soner's condition). It holds there with all controls too, since it
 * does next to the side. So the condition is that the two residuals agree,
 *
 *     (L_in − L_best) u = f_in − f_best,
 *
 * from which ∂u/∂t, λ and all else that no control changes drop out. Mostly that leaves an oblique
 * condition, and where the best control stays inside by itself, it leaves none. */
#ifndef NDLS_FORM_BOUNDARY_CONSTRAINT_H
#define NDLS_FORM_BOUNDARY_CONSTRAINT_H

#include "form/boundary/facets.h"
#include "mesh/geometry.h"

/* The terms at one point. */
typedef struct ndls_side_terms {
  ndls_symmetric A;
  double b[3], c, f;
} ndls_side_terms;

/* How the controls that stay inside were found: see admissible.c. */
typedef struct ndls_constraint_origin {
  double n[3], layer;
  double leaving, staying; /* the multipliers at which those two controls are the best */
  double tie;              /* and that at which they are equally good */
  double share;            /* of the time under the one that leaves */
  double bound; /* 1 or −1 if the process stops on the obstacle or the ceiling instead */
} ndls_constraint_origin;

typedef struct ndls_constraint {
  ndls_side_terms best;   /* of all controls, with the time derivative */
  ndls_side_terms change; /* from those to the best that stay inside */
  ndls_constraint_origin origin;
} ndls_constraint;

static inline bool ndls_is_constrained(const ndls_facet_pass *pass) {
  return ndls_clause_kind(&pass->form->conditions, pass->clause) == NDLS_CONDITION_CONSTRAINED;
}

/* Takes the place of ndls_facets_load() on constrained facets, and fills one entry per point. Fails
 * with NDLS_ERROR_VALUE where no control keeps the process inside. */
ndls_status ndls_constraints_load(ndls_facet_pass *pass, ndls_constraint *constraints);

/* −A:∇σ + b·σ + c u − f, with the state at point p. */
double ndls_point_residual(int32_t dimension, const ndls_side_terms *terms, const ndls_state *state,
                           int32_t p);

/* The value and the derivatives of a function at a point. */
typedef struct ndls_jet {
  double value, gradient[3];
  ndls_symmetric hessian;
} ndls_jet;

/* −A:D²v + b·∇v + c v */
static inline double ndls_apply_terms(const ndls_side_terms *terms, const ndls_jet *v) {
  return terms->c * v->value + ndls_dot(terms->b, v->gradient) -
         ndls_contract(terms->A, v->hessian);
}

/* Those of each function of a basis in a cell whose barycentric coordinates have these gradients.
 */
void ndls_find_jets(const ndls_basis *basis, const double lambda[4], double of_cell[4][3],
                    ndls_jet *jets);

/* The same at point p of the batch. */
void ndls_basis_jets(const ndls_facet_pass *pass, const ndls_basis *basis, int32_t p,
                     ndls_jet *jets);

/* Those of u. */
ndls_jet ndls_jet_of_u(const ndls_facet_pass *pass, const ndls_solution *solution, int32_t p);

#endif
