/** @file
 * A pair (u, σ) in a space: making, combining, reading and measuring it.
 *
 * The values of a solution never change. Only its time and its cell fields can be set.
 */
#ifndef NONDIVLS_SOLUTION_H
#define NONDIVLS_SOLUTION_H

#include "callback.h"
#include "space.h"

#ifdef __cplusplus
extern "C" {
#endif

/** Measures of a difference e = u − u_h. */
typedef enum ndls_norm {
  NDLS_NORM_U = 0,         /**< ‖e‖ in L². */
  NDLS_NORM_MAX = 1,       /**< The largest |e| at a node. */
  NDLS_NORM_GRAD_U = 2,    /**< ‖∇e‖ in L². Needs the gradient. */
  NDLS_NORM_SIGMA = 3,     /**< ‖∇u − σ_h‖ in L². Needs the gradient. */
  NDLS_NORM_H_HESSIAN = 4, /**< ‖h D²e‖ in L², cell by cell. Needs the Hessian. */
  NDLS_NORM_SIGMA_MAX = 5  /**< The largest |∇u − σ_h| at a node of σ. Needs the gradient. */
} ndls_norm;

/** A reason to doubt a solution. */
typedef struct ndls_finding {
  const char *cause; /**< A short name, such as "residual". The manual lists them; more may come. */
  const char *message; /**< What is wrong, where, and what may help, as a warning says it. */
  double size;         /**< The error that it suggests, as a share of max |u|; NaN if unknown. */
  double place[3];     /**< Where it is largest; NaN if unknown. */
  bool is_lasting;     /**< It stands even if u is found to be accurate, and after later steps. */
} ndls_finding;

/** Creates a solution from nodal values, laid out as by ndls_solution_local_values(). Collective.
 *
 * Only the values at owned nodes are read. NULL stands for zeros.
 */
NDLS_API ndls_status ndls_solution_create(ndls_space *space, const double *u, const double *sigma,
                                          ndls_solution **solution);

/** Interpolates `function` at the given time, which the solution takes. Collective.
 *
 * With `derivatives` = 1, σ is the function's gradient. With 0, σ is ∇u_h averaged at each node.
 * A node between cells gets their highest tag.
 * @return #NDLS_ERROR_CALLBACK, #NDLS_ERROR_VALUE.
 */
NDLS_API ndls_status ndls_solution_interpolate(ndls_space *space, ndls_function_fn function,
                                               void *user, int32_t derivatives, double time,
                                               ndls_solution **solution);

/** Creates a copy, with the same time, cell fields and findings. Collective. */
NDLS_API ndls_status ndls_solution_copy(const ndls_solution *solution, ndls_solution **copy);

/** Creates `a x + b y`, at the time of `x`. Both share a mesh and a degree. Collective. */
NDLS_API ndls_status ndls_solution_combine(double a, const ndls_solution *x, double b,
                                           const ndls_solution *y, ndls_solution **sum);

/** Takes one more reference, and returns `solution`. Collective. */
NDLS_API ndls_solution *ndls_solution_retain(ndls_solution *solution);

/** Drops a reference and sets `*solution` to NULL, which it may already be. Collective. */
NDLS_API void ndls_solution_destroy(ndls_solution **solution);

/** The solution's space, borrowed. Local. */
NDLS_API ndls_space *ndls_solution_space(const ndls_solution *solution);

/** The time that the solution belongs to. Local. */
NDLS_API double ndls_solution_time(const ndls_solution *solution);

/** Changes that time. Collective. */
NDLS_API ndls_status ndls_solution_set_time(ndls_solution *solution, double time);

/** A field's values at this rank's nodes; the components of σ at a node are adjacent. Local. */
NDLS_API const double *ndls_solution_local_values(const ndls_solution *solution, ndls_field field);

/** Evaluates the solution at any points. Collective; each rank gives its own, or none.
 *
 * `points` holds d coordinates per point. Per point, `u` receives one value, `sigma` d values,
 * `grad_sigma` the d² values ∂σ_i/∂x_j row by row, and `inside` whether the point is in the mesh.
 * Any output may be NULL. The values at a point outside are NaN, which is not an error.
 *
 * A curved mesh ends at its true boundary, to which the nearest cell's polynomials are extended.
 * A point on the boundary is inside, to within rounding. Where cells meet, and ∇σ jumps, the same
 * one of them is used on any number of ranks. The first call on a mesh builds a search tree. If
 * memory runs out, a part of the outputs may have been written.
 */
NDLS_API ndls_status ndls_solution_evaluate(const ndls_solution *solution, int32_t count,
                                            const double *points, double *u, double *sigma,
                                            double *grad_sigma, bool *inside);

/** The estimator η from the solve or from ndls_problem_estimate(); NaN before either. Local. */
NDLS_API double ndls_solution_estimator(const ndls_solution *solution);

/** η_K for each local cell, whose squares sum to η²; NULL while η is unknown. Local. */
NDLS_API const double *ndls_solution_indicators(const ndls_solution *solution);

/** By how much the solve left the equation out of balance, as a share of u from 0 to 1. Local.
 *
 * It is a rough guess at the error, and also counts data that the mesh misses. NaN unless the
 * solution came from a solve.
 */
NDLS_API double ndls_solution_imbalance(const ndls_solution *solution);

/** Whether u may be several percent off, or missed the accuracy that was asked for. Local.
 *
 * That is so if it has a finding. The call that found it so has raised a warning, which says where
 * and why. Copies, transfers and files keep the findings.
 */
NDLS_API bool ndls_solution_is_doubtful(const ndls_solution *solution);

/** Whether a solve or a verification has checked these very values. Local.
 *
 * Unless it has, as after interpolating, combining or transferring, the lack of a finding says
 * nothing.
 */
NDLS_API bool ndls_solution_is_checked(const ndls_solution *solution);

/** The finding of this index, from 0, or NULL beyond the last. Local.
 *
 * It is borrowed until the solution is next verified.
 */
NDLS_API const ndls_finding *ndls_solution_finding(const ndls_solution *solution, int32_t index);

/** The estimated largest error of u, as a share of max |u|. Local.
 *
 * NaN unless one of the functions of accuracy.h has found it. Under a goal, it is that of the
 * goal's values instead: see ndls_solution_goal().
 */
NDLS_API double ndls_solution_relative_error(const ndls_solution *solution);

/** Attaches `components` values per local cell, which files then include. Collective.
 *
 * Replaces a field of the same name. A name has 1 to 63 ASCII letters, digits or underscores, and
 * is none of `u`, `sigma`, `error`, `estimator`, `tag` and `rank`.
 */
NDLS_API ndls_status ndls_solution_set_cell_field(ndls_solution *solution, const char *name,
                                                  int32_t components, const double *values);

/** The values of a cell field until it is replaced, or NULL if there is none. Local.
 *
 * Stores the number of components unless `components` is NULL.
 */
NDLS_API const double *ndls_solution_cell_field(const ndls_solution *solution, const char *name,
                                                int32_t *components);

/** Measures the distance to `exact`, at the solution's time. Collective.
 * @return #NDLS_ERROR_CALLBACK, #NDLS_ERROR_VALUE.
 */
NDLS_API ndls_status ndls_solution_error(const ndls_solution *solution, ndls_function_fn exact,
                                         void *user, ndls_norm norm, double *error);

/** Measures the solution itself: its distance to zero. Collective. */
NDLS_API ndls_status ndls_solution_norm(const ndls_solution *solution, ndls_norm norm,
                                        double *value);

#ifdef __cplusplus
}
#endif
#endif
