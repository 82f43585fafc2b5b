/* The linear problem: its settings, and what it keeps from one solve to the next. */
#ifndef NDLS_PROBLEM_PROBLEM_H
#define NDLS_PROBLEM_PROBLEM_H

#include "form/alarm/alarm.h"
#include "form/assembly/system.h"
#include "solver/krylov/krylov.h"

struct ndls_problem {
  ndls_object object;
  /* The problem holds a reference to each object here, those in `form` included. */
  ndls_space *space;
  ndls_form form;
  ndls_solution *guess;    /* NULL for zero */
  ndls_solution *response; /* of an ergodic problem to λ = 1, from its last solve; may be NULL */
  ndls_solver_settings settings;
  char *petsc_options;
  uint32_t changing_terms;

  /* Built when first needed. */
  ndls_system *system;
  ndls_krylov *krylov;
  ndls_form matrix_form; /* of the matrix, if has_matrix. It holds no references. */
  bool has_matrix;
  bool data_were_resolved; /* by this space, at the last solve */
  bool sides_were_checked; /* for a condition too many */

  ndls_report report;
  ndls_ellipticity ellipticity;
};

/* Sets the inputs without any check. `inputs` may be the problem's own. */
void ndls_problem_assign_inputs(ndls_problem *problem, int32_t count, ndls_solution *const *inputs);

/* Moves the problem to a space that fits its conditions, without any check, and forgets the guess
 * unless it still fits. */
void ndls_problem_assign_space(ndls_problem *problem, ndls_space *space);

/* Frees the matrix and the solver, which the next solve builds again. */
void ndls_problem_drop_system(ndls_problem *problem);

/* What an adaptive step changes. */
typedef struct ndls_problem_state {
  ndls_space *space;
  ndls_form form;
  ndls_solution *guess;
  ndls_report report;
} ndls_problem_state;

/* The scratch holds the state. */
ndls_status ndls_problem_save(const ndls_problem *problem, ndls_problem_state **state);
void ndls_problem_restore(ndls_problem *problem, const ndls_problem_state *state);

/* The status for the `result` of a callback that may call the library, at a step of a loop. A
 * failure of the library inside it keeps its status and its message. Collective, and the callback
 * must follow a checkpoint. */
ndls_status ndls_monitor_status(ndls_context *context, const char *name, const char *loop,
                                int32_t step, int result, int64_t failures_before);

/* Collective. Build problem->system and problem->krylov, unless they exist. */
ndls_status ndls_problem_need_system(ndls_problem *problem);
ndls_status ndls_problem_need_krylov(ndls_problem *problem);

/* The following are collective. `form` is the problem's, or a loop's copy of it. */

/* A solution held by the scratch, with g on the boundary, and elsewhere `guess` or zero for NULL.
 */
ndls_status ndls_problem_lift(const ndls_problem *problem, const ndls_form *form,
                              const ndls_solution *guess, ndls_solution **lifted);

/* Assembles the system at `origin`, with the matrix unless that may be and can be reused. */
ndls_status ndls_problem_assemble_at(ndls_problem *problem, const ndls_form *form,
                                     const ndls_solution *origin, bool *reuse_matrix);

/* Moves `solution`, which has the boundary values, to the minimizer of J at its λ, with the matrix
 * that is there. Adds to the report. */
ndls_status ndls_problem_descend(ndls_problem *problem, const ndls_form *form,
                                 ndls_solution *solution, ndls_report *report);

/* The same, from the system as it is assembled at `solution`. */
ndls_status ndls_problem_solve_assembled(ndls_problem *problem, const ndls_form *form,
                                         bool from_zero, ndls_solution *solution,
                                         ndls_report *report);

/* Assesses the solver's latest result, and fails unless J is what the matrix implies. */
ndls_status ndls_problem_confirm(ndls_problem *problem, const ndls_form *form,
                                 ndls_solution *solution, ndls_report *report);

/* Goes on from such a descent to the minimizer over all λ, of mean zero. */
ndls_status ndls_problem_find_constant(ndls_problem *problem, const ndls_form *form,
                                       ndls_solution **solution, ndls_report *report);

/* Shifts u to the mean zero. */
ndls_status ndls_remove_mean(ndls_solution *solution);

/* How far the rounding of a solution's λ may move √J. Local. */
double ndls_problem_constant_noise(const ndls_problem *problem, const ndls_solution *solution);

/* Gives a solution the invariant density of `form`, whose matrix is assembled anew. */
ndls_status ndls_problem_renew_density(ndls_problem *problem, const ndls_form *form,
                                       ndls_solution *solution);

/* The minimizer of J from `guess` or from zero, held by the scratch. It is assessed, with the alarm
 * unless the form is a linearization, but raises no warning. Fills the problem's report. */
ndls_status ndls_problem_minimize(ndls_problem *problem, const ndls_form *form,
                                  const ndls_solution *guess, ndls_solution **solution);

/* Doubts the solution if a free side needs a condition. Warns once if u is given where it must not
 * be. */
ndls_status ndls_problem_check_sides(ndls_problem *problem, const ndls_form *form,
                                     ndls_solution *solution);

/* Assesses a solution with the alarm, under the weights that it was found with. */
ndls_status ndls_problem_judge(ndls_problem *problem, const ndls_form *form,
                               const ndls_cell_weights *weights, ndls_solution *solution);

#endif
