/** @file
 * Boundary conditions by group of facets, and problems in which no condition fixes u.
 *
 * Each condition has the form α u + β·∇u = g. Where u is given on a straight facet, its nodes there
 * are no unknowns. Any other condition is one more term of J, and so of η.
 */
#ifndef NONDIVLS_BOUNDARY_H
#define NONDIVLS_BOUNDARY_H

#include "problem.h"
#include "solution.h"

#ifdef __cplusplus
extern "C" {
#endif

/** The kinds of condition. n is the outward unit normal. */
typedef enum ndls_condition {
  NDLS_CONDITION_DIRICHLET = 0, /**< u = g. */
  NDLS_CONDITION_NEUMANN = 1,   /**< n·∇u = g. */
  NDLS_CONDITION_ROBIN = 2,     /**< α u + n·∇u = g. */
  NDLS_CONDITION_OBLIQUE = 3,   /**< α u + β·∇u = g. β is zero, or is nowhere tangential. */
  NDLS_CONDITION_FREE = 4,      /**< None: for a side that the diffusion never crosses. */
  /** For an HJB equation: only controls that keep the process inside are allowed on the side.
   *
   * Those have n·An = 0 and b·n ≥ 0. The library finds the best of them by itself, for which it
   * also calls an optimizer with other σ and ∇σ than the iterate's. A solve gives
   * #NDLS_ERROR_VALUE where there is none. */
  NDLS_CONDITION_CONSTRAINED = 5
} ndls_condition;

/** A condition's data at the points of a batch. What its kind lacks is ignored. */
typedef struct ndls_boundary_terms {
  double *g;       /**< `g[q]`. */
  double *alpha;   /**< `alpha[q]`. */
  double *beta[3]; /**< `beta[i][q]`. */
} ndls_boundary_terms;

/** Fills a condition's data. The points lie on the boundary, and come with ndls_points::normal,
 * the time and the inputs.
 */
typedef int (*ndls_boundary_fn)(const ndls_points *at, ndls_boundary_terms *out, void *user);

/** Imposes a condition on the boundary facets in the group `tag`, or on #NDLS_ALL_FACETS.
 * Collective.
 *
 * A later call overrides an earlier one where they meet. Facets that no call names keep the g of
 * ndls_problem_set_dirichlet(). A NULL `terms` gives zeros, and `user` must outlive the problem.
 *
 * The unknowns depend on the conditions. So the problem may replace its space by one with the same
 * mesh, degree and nodes, which ndls_problem_space() gives.
 *
 * A group that lies wholly inside the domain takes only a Dirichlet condition, which no call on
 * another group overrides. u may have a kink there: the problem moves to a mesh that is cut open
 * along the group, with its inputs. That mesh has no origins. Its cells are the same and in the
 * same order, but those at a facet or an edge with all its vertices on the group's rim are
 * bisected. Of a group that also has boundary facets, the inner ones are left out, with a warning.
 *
 * A solve warns if a free side needs a condition, or if u is given on a side that takes none.
 * @return #NDLS_ERROR_ARGUMENT if no facet is in the group, or if the group or the equation does
 * not take this kind.
 */
NDLS_API ndls_status ndls_problem_set_condition(ndls_problem *problem, int32_t tag,
                                                ndls_condition condition, ndls_boundary_fn terms,
                                                void *user);

/** Makes the equation −A:D²u + b·∇u + λ = f, with an unknown number λ. Collective.
 *
 * That is the problem to solve when c and α are zero and no side has u given: then only one λ has
 * a solution. A solve gives the u of mean zero, which carries λ and the invariant density. It costs
 * two linear solves with one matrix. For the problem of an HJB equation, it makes that F + λ = 0,
 * and for Monge–Ampère's det D²u + λ = f. An ergodic problem takes no time steps, and has no PETSc
 * Mat.
 */
NDLS_API ndls_status ndls_problem_set_ergodic(ndls_problem *problem, bool ergodic);

/** The λ of an ergodic problem; 0 for any other solution. Local. */
NDLS_API double ndls_solution_constant(const ndls_solution *solution);

/** Evaluates the invariant density of an ergodic solution at any points. Collective.
 *
 * It is that of the diffusion whose generator is A:D² − b·∇, has the mass 1, and is not negative.
 * An accuracy holds for it in L¹, or else the solution is doubtful. Points are as for
 * ndls_solution_evaluate(), and those outside give NaN. The cell field `density` has its means.
 * @return #NDLS_ERROR_ARGUMENT if the solution has no density.
 */
NDLS_API ndls_status ndls_solution_evaluate_density(const ndls_solution *solution, int32_t count,
                                                    const double *points, double *density);

#ifdef __cplusplus
}
#endif
#endif
