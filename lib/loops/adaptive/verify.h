/* The error of a solution, from a more accurate one. All is collective. */
#ifndef NDLS_LOOPS_ADAPTIVE_VERIFY_H
#define NDLS_LOOPS_ADAPTIVE_VERIFY_H

#include "form/outputs/thin_layers.h"
#include "loops/solve.h"

/* A verified error that is large enough to make a solution doubtful. */
extern const ndls_cause ndls_large_error;

/* The factor between the error and the distance from the reference lies between these. */
#define NDLS_LEAST_SAFETY 1.25
#define NDLS_MOST_SAFETY 2.5

/* The errors are shares of max |u|, or of the size that the equation measures. */
typedef struct ndls_verification {
  ndls_solution *reference; /* held by the scratch */
  const char *unit;         /* NULL, or the name of that size, if it is not the equation's */
  double largest, place[3];
  double typical;     /* the mean over the domain */
  double kept;        /* the share of η that the reference keeps, at most 1 */
  bool keeps_degree;  /* a higher one is known not to help */
  bool raises_degree; /* or known to help most */
  bool forbids_slabs; /* the next mesh must keep the shapes of its cells */
  double distance;    /* from the reference, on which the largest error is based */
  /* The two magnify a residual differently, so that both may miss a well and agree all the same. */
  bool is_unresolved;
  bool is_by_correction; /* the error is Galerkin's correction to a reference by least squares */
  /* How the reference was found, if the problem itself would find just that. Else `auto`. */
  ndls_solver solver;
  int32_t iterations;
  /* Where the error arises, by cell, in the reference's pool. The first is each cell's own error,
   * as a share of `largest`. The second is its part in an error that adds up, and sums to 1.
   * Without either, the indicators must tell. */
  double *local_errors, *contributions;
  double *hidden;          /* NULL, or likewise those of hidden.h, in the units of u */
  ndls_thin_layers layers; /* likewise */
} ndls_verification;

/* Local. The name of that size. */
static inline const char *ndls_error_unit(const ndls_problem *problem) {
  if (ndls_goal_of(problem)) return "the goal";
  const char *const own = problem->form.stack[NDLS_BASE].ops->error_unit;
  return own ? own : "max |u|";
}

/* Fills in `factor` times the distance from error->reference, which is in the same space. */
ndls_status ndls_measure_distance(const ndls_problem *problem, const ndls_solution *solution,
                                  double factor, ndls_verification *error);

/* The same degree on cells of half the size. The scratch holds it. */
ndls_status ndls_halve_space(const ndls_space *space, ndls_space **halved);

/* The space of the reference, which the scratch holds. */
ndls_status ndls_create_reference_space(const ndls_space *space, ndls_space **finer);

/* Solves a clone of the problem on the finer space. The scratch holds the solution. */
typedef ndls_status (*ndls_reference_fn)(ndls_problem *clone, void *user, ndls_solution **solution);

/* Leaves the problem and the solution as they are. `solve` is NULL for one from ndls_solve(). */
ndls_status ndls_verify(const ndls_problem *problem, ndls_reference_fn solve, void *user,
                        ndls_solution *solution, ndls_verification *error);

#endif
