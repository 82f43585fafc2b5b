/** @file
 * The linear problem −A:D²u + b·∇u + c u = f in Ω, u = g on the boundary. boundary.h has other
 * conditions.
 *
 * A solve minimizes, over the pairs (v, τ) of the space with v = g at the boundary nodes,
 *
 *     J(v, τ) = Σ_K ‖w γ (f + A:∇τ − b·τ − c v)‖²_K + ‖τ − ∇v‖²_K .
 *
 * w is the diameter h of the cell K. At degree 1 it is 1 or, when normalized, half the longest
 * side of the bounding box. By default the terms of some cells also get weights: see
 * ::ndls_weights. Solving again reuses all that still holds.
 */
#ifndef NONDIVLS_PROBLEM_H
#define NONDIVLS_PROBLEM_H

#include "callback.h"

#ifdef __cplusplus
extern "C" {
#endif

/** How the equation is discretized. Later releases may add values. */
typedef enum ndls_method {
  /** Default. Least squares, except that accuracy.h solves a stationary equation by Galerkin's
   * method, unless a setting that only least squares has was changed. */
  NDLS_METHOD_AUTO = 0,
  NDLS_METHOD_LEAST_SQUARES = 1, /**< Minimizes J. */
  NDLS_METHOD_GALERKIN = 2       /**< Tests the residual against the elements of u. */
} ndls_method;

/** The choice of γ. */
typedef enum ndls_scaling {
  NDLS_SCALING_NORMALIZED = 0, /**< 1 / (‖A‖²/|tr A| + h‖b‖ + h²|c|), free of units. Default. */
  NDLS_SCALING_NONE = 1,       /**< 1. */
  NDLS_SCALING_CUSTOM = 2 /**< What the callback stores in ndls_terms::gamma. */
} ndls_scaling;

/** Whether the scaling `normalized` also weighs the cells.
 *
 * Weights keep the error at a corner or in a layer from spreading over the domain. A solve then
 * minimizes the weighted J, but η and the indicators remain those of the plain one.
 */
typedef enum ndls_weights {
  NDLS_WEIGHTS_AUTO = 0, /**< At re-entrant corners, outflow layers and stretched cells. Default. */
  NDLS_WEIGHTS_NONE = 1  /**< Nowhere. */
} ndls_weights;

/** Variants of J. */
typedef enum ndls_functional {
  NDLS_FUNCTIONAL_STANDARD = 0,   /**< J as it stands. Default. */
  NDLS_FUNCTIONAL_INVERSE_H = 1,  /**< Each cell's term divided by h². Degree 2 and up. */
  NDLS_FUNCTIONAL_COEFFICIENT = 2 /**< ‖A^½ (τ − ∇v)‖² second. A must be semi-definite. */
} ndls_functional;

/** Linear solvers. All are conjugate gradients, with different preconditioners. */
typedef enum ndls_solver {
  NDLS_SOLVER_AUTO = 0,      /**< Picks one, and turns to `direct` if it stalls. Default. */
  NDLS_SOLVER_MULTIGRID = 1, /**< The library's own multigrid. */
  NDLS_SOLVER_GAMG = 2,      /**< PETSc's GAMG below the vertices. */
  NDLS_SOLVER_DIRECT = 3,    /**< Sparse Cholesky factorization. */
  NDLS_SOLVER_CUSTOM = 4     /**< In reports only: PETSc options chose the preconditioner. */
} ndls_solver;

/** The terms of the problem, as bits to be combined with `|`. */
enum ndls_term {
  NDLS_TERM_A = 1,           /**< A. */
  NDLS_TERM_B = 2,           /**< b. */
  NDLS_TERM_C = 4,           /**< c. */
  NDLS_TERM_GAMMA = 8,       /**< A custom γ. */
  NDLS_TERM_F = 16,          /**< f. */
  NDLS_TERM_G = 32,          /**< The boundary data. */
  NDLS_TERM_CONDITIONS = 64, /**< α and β of Robin and oblique conditions. */
  NDLS_TERM_ALL = 65535      /**< All of them. */
};

/** How a solve went. Times are this rank's wall-clock seconds. */
typedef struct ndls_report {
  ndls_solver solver;         /**< The solver that gave the solution; never `auto`. */
  int32_t iterations;         /**< The iterations, with any before a change of solver. */
  double algebraic_error;     /**< The estimated distance to the minimizer, in the norm of J. */
  bool reused_matrix;         /**< The matrix was that of the solve before. */
  bool reused_preconditioner; /**< So was the preconditioner. */
  double assembly_seconds;    /**< Sparsity, matrix and right-hand side. */
  double setup_seconds;       /**< Building the preconditioner. */
  double solve_seconds;       /**< Iterating. */
  double estimate_seconds;    /**< Computing the indicators and the imbalance. */
} ndls_report;

/** What the symmetric part of A is like at the quadrature points. */
typedef struct ndls_ellipticity {
  double min_eigenvalue; /**< The smallest eigenvalue. */
  double min_point[3];   /**< Where it is taken. */
  double cordes; /**< The least (tr A)²/‖A‖² − (d − 1). Cordes' condition: above 0. */
  double cordes_point[3];    /**< Where it is taken. */
  double degenerate_measure; /**< The measure of where A is semi-definite and singular. */
  double indefinite_measure; /**< The measure of where A has a negative eigenvalue. */
} ndls_ellipticity;

/** Fails if no solve of this degree on `cell_count` cells, of all ranks together, can fit in the
 * memory that is left. Collective.
 *
 * Creating a problem of any kind checks this too. Ask earlier to save making the mesh and the
 * space. It goes by a lower bound, which may change with the release: success does not promise that
 * the solve fits.
 * @return #NDLS_ERROR_MEMORY; #NDLS_ERROR_LIMIT if the ranks cannot number so many cells.
 */
NDLS_API ndls_status ndls_problem_check_size(ndls_context *context, int32_t dimension,
                                             int64_t cell_count, int32_t degree);

/** Creates a problem with g = 0 and default settings. Collective. */
NDLS_API ndls_status ndls_problem_create(ndls_space *space, ndls_coefficient *coefficient,
                                         ndls_problem **problem);

/** Takes one more reference, and returns `problem`. Collective. */
NDLS_API ndls_problem *ndls_problem_retain(ndls_problem *problem);

/** Drops a reference and sets `*problem` to NULL, which it may already be. Collective. */
NDLS_API void ndls_problem_destroy(ndls_problem **problem);

/** The problem's present space, borrowed until it is replaced. Local. */
NDLS_API ndls_space *ndls_problem_space(const ndls_problem *problem);

/** Moves the problem to another space. Keeps the settings and the inputs. Collective. */
NDLS_API ndls_status ndls_problem_set_space(ndls_problem *problem, ndls_space *space);

/** Sets g, or zero for NULL. `user` must outlive the problem. Collective.
 *
 * g is interpolated at the boundary nodes. A node on several facets gets their highest tag.
 */
NDLS_API ndls_status ndls_problem_set_dirichlet(ndls_problem *problem, ndls_function_fn g,
                                                void *user);

/** Lets the coefficient read up to 32 solutions through ndls_points::inputs. Collective.
 *
 * The problem keeps a reference to each. They may have any degree, and must be on the problem's
 * mesh when the coefficient is next called.
 */
NDLS_API ndls_status ndls_problem_set_inputs(ndls_problem *problem, int32_t count,
                                             ndls_solution *const *inputs);

/** Sets the time that callbacks see and that solutions take; 0 at first. Collective. */
NDLS_API ndls_status ndls_problem_set_time(ndls_problem *problem, double time);

/** Chooses the method. Collective.
 *
 * Galerkin's finds u alone, and σ is its averaged gradient. The scaling, the weights and the
 * variant of J then change only η and the indicators. The PETSc objects of nondivls_petsc.h are
 * always those of least squares.
 * @return #NDLS_ERROR_ARGUMENT for Galerkin's method and a transport.
 */
NDLS_API ndls_status ndls_problem_set_method(ndls_problem *problem, ndls_method method);

/** Chooses γ. Collective. */
NDLS_API ndls_status ndls_problem_set_scaling(ndls_problem *problem, ndls_scaling scaling);

/** Switches the weights on or off. Other scalings than `normalized` have none. Collective. */
NDLS_API ndls_status ndls_problem_set_weights(ndls_problem *problem, ndls_weights weights);

/** Chooses the variant of J. Collective. */
NDLS_API ndls_status ndls_problem_set_functional(ndls_problem *problem, ndls_functional functional);

/** Integrates polynomials of this degree exactly: from 2k to 30, or 0 for 2k. Collective. */
NDLS_API ndls_status ndls_problem_set_quadrature(ndls_problem *problem, int32_t degree);

/** Chooses the linear solver. Collective. */
NDLS_API ndls_status ndls_problem_set_solver(ndls_problem *problem, ndls_solver solver);

/** Sets when the linear solver stops. The default suits most uses. Collective.
 *
 * The solver estimates its own error, that is, its distance from the exact solution of the linear
 * system, in the norm of J. It stops as soon as that is below either of:
 * - `rtol` times the norm of the solution;
 * - `estimator_fraction` times η, the error that the mesh causes anyway.
 *
 * Zero turns a test off. Two zeros, as at first, choose tolerances so tight that iterating on would
 * not visibly change the error of u or σ.
 */
NDLS_API ndls_status ndls_problem_set_tolerances(ndls_problem *problem, double rtol,
                                                 double estimator_fraction);

/** Sets the number of iterations after which a solve fails; 2000 at first. Collective. */
NDLS_API ndls_status ndls_problem_set_max_iterations(ndls_problem *problem, int32_t iterations);

/** Overrides the solver with PETSc options, such as "-ndls_ksp_monitor". Collective.
 *
 * The prefix `ndls_` may be left out here. Options with that prefix in PETSc's own database apply
 * too, and yield to these. NULL clears them. An option that a solve does not use gets a warning.
 */
NDLS_API ndls_status ndls_problem_set_petsc_options(ndls_problem *problem, const char *options);

/** Promises that only these ::ndls_term bits change between solves; all, at first. Collective.
 *
 * While the promise leaves out A, b, c, γ and any α and β, solves reuse the matrix. One that finds
 * the promise broken fails with #NDLS_ERROR_VALUE. Galerkin's method does not check it.
 */
NDLS_API ndls_status ndls_problem_set_changing_terms(ndls_problem *problem, uint32_t terms);

/** Keeps an earlier preconditioner for a new matrix while it works; true at first. Collective. */
NDLS_API ndls_status ndls_problem_set_preconditioner_reuse(ndls_problem *problem, bool reuse);

/** Starts the next solve from `guess`, or from zero for NULL. Collective.
 *
 * Otherwise a solve starts from the last solution on the same space. The guess has the mesh and
 * the degree of the problem.
 */
NDLS_API ndls_status ndls_problem_set_guess(ndls_problem *problem, ndls_solution *guess);

/** Solves the problem, and gives a new solution with its indicators. Collective.
 *
 * Success does not mean that the mesh was fine enough. A result that may be far off gets a warning,
 * and ndls_solution_is_doubtful() is true. accuracy.h has solves that control the error.
 * @return #NDLS_ERROR_CALLBACK, #NDLS_ERROR_VALUE, #NDLS_ERROR_SINGULAR, #NDLS_ERROR_CONVERGENCE,
 *         #NDLS_ERROR_LIMIT.
 */
NDLS_API ndls_status ndls_problem_solve(ndls_problem *problem, ndls_solution **solution);

/** The report on the last successful solve, which the next one overwrites. Local. */
NDLS_API const ndls_report *ndls_problem_report(const ndls_problem *problem);

/** Evaluates η = √J, without weights, at any solution on the problem's mesh. Collective.
 *
 * Stores η and the indicators in the solution, and η in `*estimator` unless that is NULL.
 * @return #NDLS_ERROR_CALLBACK, #NDLS_ERROR_VALUE.
 */
NDLS_API ndls_status ndls_problem_estimate(ndls_problem *problem, ndls_solution *solution,
                                           double *estimator);

/** Measures a solution, such as a Newton update, in the norm of J: √J with f = 0. Collective.
 * @return #NDLS_ERROR_CALLBACK, #NDLS_ERROR_VALUE.
 */
NDLS_API ndls_status ndls_problem_norm(ndls_problem *problem, const ndls_solution *solution,
                                       double *norm);

/** Measures ‖h A:D²(u − u_h)‖ in L², cell by cell. `exact` gives the Hessian. Collective.
 * @return #NDLS_ERROR_CALLBACK, #NDLS_ERROR_VALUE.
 */
NDLS_API ndls_status ndls_problem_hessian_error(ndls_problem *problem,
                                                const ndls_solution *solution,
                                                ndls_function_fn exact, void *user, double *error);

/** Examines A. The result is borrowed, and the next such call overwrites it. Collective.
 * @return #NDLS_ERROR_CALLBACK, #NDLS_ERROR_VALUE.
 */
NDLS_API ndls_status ndls_problem_ellipticity(ndls_problem *problem,
                                              const ndls_ellipticity **ellipticity);

/** The method that found a solution; `auto` if none did. Copies and files keep it. Local. */
NDLS_API ndls_method ndls_solution_method(const ndls_solution *solution);

/** "auto", "least-squares" or "galerkin"; NULL for any other value. Local. */
NDLS_API const char *ndls_method_name(ndls_method method);

/** "auto", "multigrid", "gamg", "direct" or "custom"; NULL for any other value. Local. */
NDLS_API const char *ndls_solver_name(ndls_solver solver);

#ifdef __cplusplus
}
#endif
#endif
