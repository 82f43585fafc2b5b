/* An equation on a space: its settings, and what it keeps from one solve to the next. */
#ifndef NDLS_PROBLEM_PROBLEM_H
#define NDLS_PROBLEM_PROBLEM_H

#include <nondivls/nonlinear.h>

#include "form/alarm/alarm.h"
#include "form/assembly/system.h"
#include "form/galerkin/galerkin.h"
#include "solver/krylov/krylov.h"

/* The settings of Newton's method, and its last steps. A linear equation has none. */
typedef struct ndls_newton_record {
  double tolerance;
  int32_t max_steps;
  ndls_nonlinear_monitor_fn monitor;
  void *monitor_user;
  ndls_nonlinear_stop stop;
  ndls_nonlinear_step *history;
  int32_t step_count, step_capacity;
} ndls_newton_record;

/* What Galerkin's method would change, as the alarm last found it. */
typedef struct ndls_correction {
  double share, place[3]; /* of max |u|, and where it is largest */
  double feared;          /* what the guesses allowed for then; 0 if it was not solved for */
  double elapsed;         /* of the run in time; 0 for a stationary equation */
} ndls_correction;

struct ndls_problem {
  ndls_object object;
  /* The problem holds a reference to each object here, those in `form` included. */
  ndls_space *space;
  ndls_form form;
  ndls_solution *guess; /* NULL for zero */
  ndls_method method;   /* as the host chose it */
  const struct ndls_discretization *discretization;
  ndls_solver_settings settings;
  char *petsc_options;
  uint32_t changing_terms;
  ndls_newton_record newton;
  bool is_clone;                /* no host sees it or its solutions */
  bool is_reference;            /* a clone whose solution verifies another */
  bool seeks_accuracy;          /* a loop verifies each of its solutions */
  bool data_are_new;            /* in this solve: no earlier space has had them */
  struct ndls_goal_state *goal; /* NULL, or the outputs of the run that is verifying it */
  uint32_t quantities; /* then the ndls_quantity bits of which its errors speak; 0 for all of u */
  struct ndls_tape *tape; /* NULL, or records its time steps */

  /* Built when first needed. */
  ndls_system *system;
  ndls_krylov *krylov;
  ndls_galerkin_system *galerkin;
  struct ndls_forward_system *forward;
  ndls_solution *value; /* counted: that of form.value, once the problem has one of its own */
  bool value_is_current, follows_value; /* for this space; and whether another loop gives it */
  ndls_solution *auxiliary; /* NULL, or the equation's own guess for its next `complete` */
  ndls_form matrix_form;    /* of the matrix, if has_matrix. It holds no references. */
  bool has_matrix;
  bool data_were_resolved; /* by this space, at the last solve */
  bool sides_were_checked; /* for a condition too many */
  ndls_correction correction;

  ndls_report report;
  ndls_ellipticity ellipticity;
};

static inline uint32_t ndls_goal_of(const ndls_problem *problem) {
  return problem->goal ? problem->quantities : 0;
}

/* The handle of a nonlinear equation is its problem, under another type. */
struct ndls_nonlinear {
  ndls_problem problem;
};

struct ndls_coefficient {
  ndls_object object;
  ndls_terms_fn terms;
  void *user;
};

/* Collective. A problem with default settings, held by the scratch. Its base has these operations,
 * and a copy of the `size` bytes at `data`. */
ndls_status ndls_problem_new(ndls_space *space, const ndls_equation_ops *ops, const void *data,
                             size_t size, ndls_problem **problem);

/* Collective. The same for a base whose terms are those of a coefficient. */
ndls_status ndls_problem_with_coefficient(ndls_space *space, const ndls_equation_ops *ops,
                                          const ndls_coefficient *coefficient,
                                          ndls_problem **problem);

/* The `linearize` of such a base. */
ndls_status ndls_call_coefficient(const ndls_equation *self, const ndls_linearization *batch);

/* Ends the public constructor of a nonlinear equation. */
static inline ndls_status ndls_return_nonlinear(ndls_problem *problem, ndls_nonlinear **nonlinear) {
  NDLS_REQUIRE_POINTER(problem->object.context, nonlinear);
  NDLS_RETURN_OBJECT(nonlinear, problem);
}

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

/* The following are collective. `form` is the problem's, or a copy of it. */

/* Comes before the terms are evaluated outside a solve, on a space that may be new. */
static inline ndls_status ndls_problem_prepare(ndls_problem *problem) {
  const ndls_equation_ops *const base = problem->form.stack[NDLS_BASE].ops;
  return base->prepare ? base->prepare(problem) : NDLS_OK;
}

/* Fills ndls_form::range, if there is one, before the terms are evaluated at an iterate. */
ndls_status ndls_problem_note_range(const ndls_problem *problem, const ndls_solution *iterate);

/* Builds problem->system and problem->krylov, unless they exist. */
ndls_status ndls_problem_need_krylov(ndls_problem *problem);

/* Doubts the solution if a free side needs a condition. Warns once if u is given where it must not
 * be. */
ndls_status ndls_problem_check_sides(ndls_problem *problem, const ndls_form *form,
                                     ndls_solution *solution);

/* Gives a solution the alarm, under the weights that it was found with. */
ndls_status ndls_problem_alarm(ndls_problem *problem, const ndls_form *form,
                               const ndls_cell_weights *weights, ndls_solution *solution);

#endif
