/* The linear problem. Loops may change `form` directly, and then clear `matrix_is_current` unless
 * only f changed. */
#ifndef NDLS_PROBLEM_PROBLEM_H
#define NDLS_PROBLEM_PROBLEM_H

#include "solver/krylov/krylov.h"

struct ndls_problem {
  ndls_object object;
  /* The problem holds a reference to each object here, those in `form` included. */
  ndls_space *space;
  ndls_form form;
  ndls_solution *guess; /* NULL for zero */
  ndls_function_fn g;
  void *g_user;
  ndls_solver_settings settings;
  char *petsc_options;
  uint32_t changing_terms;
  double rate; /* what a time step is adding to c; otherwise 0 */

  /* Built when first needed. */
  ndls_system *system;
  ndls_krylov *krylov;
  bool matrix_is_current; /* as far as the settings go */
  double matrix_rate;     /* the rate that the matrix holds */

  ndls_report report;
  ndls_ellipticity ellipticity;
};

/* Sets up to NDLS_MAX_INPUTS inputs without any check. `inputs` may be the problem's own. */
void ndls_problem_assign_inputs(ndls_problem *problem, int32_t count, ndls_solution *const *inputs);

/* Moves the problem to `space` without any check, and forgets the guess unless it still fits. */
void ndls_problem_assign_space(ndls_problem *problem, ndls_space *space);

/* Collective. Build problem->system and problem->krylov, unless they exist. */
ndls_status ndls_problem_need_system(ndls_problem *problem);
ndls_status ndls_problem_need_krylov(ndls_problem *problem);

/* Collective. A solution held by the scratch, with g on the boundary, and elsewhere `guess` or
 * zero for NULL. */
ndls_status ndls_problem_lift(const ndls_problem *problem, const ndls_solution *guess,
                              ndls_solution **lifted);

/* Collective. Assembles the system at `origin`, with the matrix unless that can be reused. */
ndls_status ndls_problem_assemble_at(ndls_problem *problem, const ndls_solution *origin,
                                     bool *reused_matrix);

/* Collective. Fills in η and the indicators of a solution that no caller has seen yet. */
ndls_status ndls_problem_fill_indicators(const ndls_problem *problem, ndls_solution *solution);

#endif
