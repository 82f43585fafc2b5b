/* The one path of a linear solve, for a linear problem and for a step of Newton's method. It finds
 * the correction to a first guess, whose residual is integrated cell by cell: rounding in the
 * matrix then touches only the correction. All is collective. */
#ifndef NDLS_PROBLEM_LINEAR_SOLVE_H
#define NDLS_PROBLEM_LINEAR_SOLVE_H

#include "problem/problem.h"

typedef struct ndls_linear_solve {
  const ndls_form *form;
  bool may_keep_matrix;       /* its terms are those of the last one, or near enough */
  double estimator_fraction;  /* 0 for the problem's own tolerances */
  bool knows_weights;         /* the caller has found them */
  ndls_cell_weights *weights; /* those that the matrix holds */

  ndls_solution *solution; /* held by the scratch */
  bool is_at_zero;         /* but for its boundary values */
  ndls_report report;      /* which each stage adds to */
  /* Roots of J. The solver knows them, which spares passes over the cells. */
  double before;    /* at the guess, once it has the boundary values */
  double predicted; /* at the solution; NaN unless it was reached in one go and rounding is small */
  double size;      /* of the correction, if so */
  double noise;     /* how far the rounding of further unknowns may move such a root */
} ndls_linear_solve;

/* A discretization: how a form becomes a linear system, and how that is solved. */
typedef struct ndls_discretization {
  ndls_method method;
  /* The right-hand side for the correction to `origin`, and the matrix if asked. Gives √J there. */
  ndls_status (*assemble)(ndls_problem *problem, ndls_linear_solve *solve,
                          const ndls_solution *origin, bool with_matrix, double *root);
  /* Adds the system's solution to solve->solution. Tells whether rounding calls for another. */
  ndls_status (*correct)(ndls_problem *problem, ndls_linear_solve *solve, bool *needs_another);
  /* Fails unless the solution, which has been assessed, is the one that the system implies. */
  ndls_status (*check)(ndls_problem *problem, const ndls_linear_solve *solve);
  /* NULL, or a step from the nodal values `past`, by the system as it is assembled, and with its
   * data or none. Such a system follows a change of the rate by itself. */
  ndls_status (*advance)(const ndls_problem *problem, const double *past, bool has_data, double *u,
                         ndls_report *report);
  /* NULL, or takes the place of J's alarm and of `check`. */
  ndls_status (*assess)(ndls_problem *problem, const ndls_form *form, ndls_solution *solution);
} ndls_discretization;

extern const ndls_discretization ndls_least_squares, ndls_galerkin, ndls_forward;

/* Local. Changes the discretization of later solves, but not the host's choice of a method. A
 * forward equation keeps its own. */
void ndls_problem_discretize(ndls_problem *problem, const ndls_discretization *discretization);

/* Collective. Whether the loops are free to use Galerkin's method: it suits the equation, and the
 * host has named no method, and no setting that only least squares has. */
ndls_status ndls_may_choose_galerkin(const ndls_problem *problem, bool *may);

/* Collective. Whether neither the equation nor a limit on memory speaks against that method. */
ndls_status ndls_suits_galerkin(const ndls_problem *problem, bool *suits);

/* Local. */
static inline bool ndls_minimizes_j(const ndls_problem *problem) {
  return problem->discretization == &ndls_least_squares;
}

/* Galerkin's error over its change with the degree, where it falls with an order of only 0.3. */
#define NDLS_SLOW_FACTOR 5

/* Whether the other method may fare better. Galerkin's also asks for the terms nearer to the
 * facets. */
static inline bool ndls_is_failure_of_method(ndls_status status) {
  return status == NDLS_ERROR_SINGULAR || status == NDLS_ERROR_CONVERGENCE ||
         status == NDLS_ERROR_VALUE;
}

static inline ndls_nodal_settings ndls_nodal_settings_of(const ndls_problem *problem) {
  const ndls_solver_settings *const own = &problem->settings;
  return (ndls_nodal_settings){own->solver, own->rtol, own->max_iterations, .is_transposed = false};
}

/* A solution held by the scratch, with g on the boundary, and elsewhere `guess` or zero for NULL.
 */
ndls_status ndls_problem_lift(const ndls_problem *problem, const ndls_form *form,
                              const ndls_solution *guess, ndls_solution **lifted);

/* Local. Whether the host has promised that the terms of the matrix do not change. */
bool ndls_matrix_terms_stay(const ndls_problem *problem);

/* Local. The failure for a broken promise of that kind. */
ndls_status ndls_refuse_stale_matrix(ndls_problem *problem);

/* The whole solve from `guess`, or from zero for NULL. The next two are its stages. */
ndls_status ndls_linear_solve_from(ndls_problem *problem, ndls_linear_solve *solve,
                                   const ndls_solution *guess);

/* Assembles the system at `origin`, with the matrix unless that may be and can be kept. */
ndls_status ndls_linear_assemble(ndls_problem *problem, ndls_linear_solve *solve,
                                 const ndls_solution *origin);

/* Corrects the solution by the system as it is assembled there. */
ndls_status ndls_linear_correct(ndls_problem *problem, ndls_linear_solve *solve);

/* The same after a new right-hand side, for a solution that has moved since. */
ndls_status ndls_linear_correct_again(ndls_problem *problem, ndls_linear_solve *solve);

/* Assesses the solution, with the alarm unless the form is a linearization, and checks it. */
ndls_status ndls_linear_confirm(ndls_problem *problem, ndls_linear_solve *solve);

/* The `solve` of a linear equation. For no guess it starts from the problem's. */
ndls_status ndls_solve_linear(ndls_problem *problem, const ndls_solution *guess,
                              ndls_solution **solution);

#endif
