/* An equation, as a table of operations. All code outside lib/equations sees only this.
 *
 * A problem's equation is a stack: a base, such as Monge–Ampère's, and the wrappers around it,
 * which add viscosity, ∂u/∂t, bounds or an ergodic constant. A linear problem is the plain base. */
#ifndef NDLS_FORM_TERMS_EQUATION_H
#define NDLS_FORM_TERMS_EQUATION_H

#include <nondivls/callback.h>

#include "base/error.h"

struct ndls_form;
struct ndls_terms_pass;
struct ndls_linear_solve;
struct ndls_attempt;
struct ndls_function;
struct ndls_verification;
typedef struct ndls_equation ndls_equation;

/* Properties on which J and the loops depend. A stack has those of all its parts. */
typedef enum ndls_trait {
  /* Its terms exist only at an iterate, and vary within a cell as that does. */
  NDLS_NONLINEAR = 1 << 0,
  /* F is an extreme of linear residuals, so that Newton's method is policy iteration. That gains
   * with each whole step, even one that raises J. */
  NDLS_PIECEWISE_LINEAR = 1 << 1,
  /* It has an active set, whose edge moves by about a cell per step, and the weights with it. */
  NDLS_ACTIVE_SET = 1 << 2,
  /* The residual gains the solution's constant, and nothing fixes the level of u. */
  NDLS_ADDS_CONSTANT = 1 << 3,
  /* A is built in coordinates in which the cells are even. The normalized γ is the factor in
   * ndls_terms::gamma over tr A. */
  NDLS_SIZED_BY_TRACE = 1 << 4,
  /* A side takes its Dirichlet value even where A degenerates across it. */
  NDLS_ALL_SIDES_TAKE_VALUES = 1 << 5,
  /* It brings its own conditions, oblique and with residuals in the units of σ. */
  NDLS_OWN_CONDITIONS = 1 << 6,
  /* A residual moves u as much in any cell, so none gets an ω at a corner or in a layer. */
  NDLS_EVEN_WEIGHTS = 1 << 7,
  /* It is σ that is sought, which only least squares has among its unknowns. */
  NDLS_SEEKS_SIGMA = 1 << 8,
  /* The residual has the sign of f minus the operator, and so loses that constant instead. */
  NDLS_OPPOSES_CONSTANT = 1 << 9,
  /* The adjoint of these terms' equation is solved, for a density. Its errors are in L¹: the gaps
   * of `distance` and the sizes add up. */
  NDLS_IS_FORWARD = 1 << 10,
  /* It is the iterate that gives A its size, and may let it vanish. A γ that followed that would be
   * singular, and change with each of Newton's steps. So Galerkin's γ is 1. */
  NDLS_SIZED_BY_ITERATE = 1 << 11,
  /* The host knows only its residual, and so cannot differentiate A by a parameter. */
  NDLS_BY_RESIDUAL = 1 << 12
} ndls_trait;

typedef enum ndls_bound_kind { NDLS_OBSTACLE, NDLS_CEILING, NDLS_BOUND_KINDS } ndls_bound_kind;

/* The terms to be found on one batch of points. */
typedef struct ndls_linearization {
  const ndls_points *at;
  const ndls_state *iterate; /* NULL for a linear equation */
  const ndls_terms *terms;
  struct ndls_terms_pass *pass;
  double *contact; /* NULL, or to be filled as ndls_terms_pass::contact */
  /* NULL, unless further calls follow for the same points. It then points at NULL at first, and the
   * equation may leave scratch memory there. */
  void **kept;
} ndls_linearization;

/* How the residual at the points of a batch comes from the host's callback, if that does not just
 * fill the terms. At most one array is set, in scratch memory. */
typedef struct ndls_provenance {
  int32_t *control; /* under which the callback fills them */
  double *slope;    /* of the residual by the f of a determinant */
} ndls_provenance;

/* Any entry may be NULL, but for a base's `linearize` and `solve`. Those that get a problem or a
 * space are collective, and the scratch holds the solutions that they give. */
typedef struct ndls_equation_ops {
  uint32_t traits;

  /* A base fills the terms, which arrive zeroed. Each wrapper in turn then amends them. */
  ndls_status (*linearize)(const ndls_equation *self, const ndls_linearization *batch);

  /* These are called for each part of the stack, from the outside in. */

  /* Fails before a solve if the problem cannot be posed. */
  ndls_status (*check)(const ndls_problem *problem);
  /* Gives a pass at an iterate its `contact`, and so makes it impose constraints. */
  ndls_status (*constrain)(struct ndls_terms_pass *pass);
  /* Lowers the cells' ω at the edge of an active set. */
  ndls_status (*weigh)(const struct ndls_form *form, const ndls_space *space, double *omega);
  /* Finds any further unknowns, once a linear system is solved. */
  ndls_status (*complete)(ndls_problem *problem, struct ndls_linear_solve *solve);
  /* Another first iterate, after one at which the linearization was singular. */
  ndls_status (*restart)(const ndls_problem *problem, ndls_solution **guess);
  /* Adds findings and cell fields to a solution that has had the alarm. A nonlinear `form` has it
   * for its iterate. */
  ndls_status (*judge)(ndls_problem *problem, const struct ndls_form *form,
                       ndls_solution *solution);

  /* For the one part that limits u: fills out.u with its least or its greatest values, which are
   * infinite where there is none. */
  ndls_status (*limit)(const struct ndls_form *form, ndls_bound_kind kind, const ndls_points *at,
                       ndls_values out);

  /* These are the base's alone. */

  /* A judged solution that has raised no warning: ndls_solve_linear(), ndls_newton(), or a loop of
   * its own around ndls_newton_stage(). `guess` may be NULL. */
  ndls_status (*solve)(ndls_problem *problem, const ndls_solution *guess, ndls_solution **solution);
  /* Brings what the terms read up to date with the problem's space. */
  ndls_status (*prepare)(ndls_problem *problem);
  /* Takes the place of ndls_project() for an initial value or an event. */
  ndls_status (*project)(const struct ndls_form *form, ndls_space *space,
                         const struct ndls_function *function, ndls_solution **projection);
  /* May give a better first iterate than zero, on a mesh that is too small to be coarsened. */
  ndls_status (*start)(const ndls_problem *problem, ndls_solution **guess);
  /* Where F is not linear in the ergodic constant, that may change while u stays. This is the size
   * of constant that goes with a u of this size. */
  double (*size_of_constant)(const ndls_mesh *mesh, double size);
  /* Fills a weight in any unit for the places where a residual moves u more than the linearization
   * suggests. The alarm then looks at the residual with and without it. */
  ndls_status (*influence)(const ndls_equation *self, const ndls_points *at,
                           const ndls_state *iterate, double *influence);
  /* Where errors are not those of u: the largest distance of two solutions in each cell of their
   * space, and the size of the second. `error_unit` names that size in messages. */
  ndls_status (*distance)(const ndls_equation *self, const ndls_solution *solution,
                          const ndls_solution *reference, double *gaps, double *size);
  const char *error_unit;
  /* Takes the place of the adjoint in finding where an error arises. `clone` has found the
   * reference on the problem's mesh, and `raised` is the solution in its space. */
  ndls_status (*origins)(const ndls_problem *problem, ndls_problem *clone,
                         const ndls_solution *raised, struct ndls_verification *error);
  /* For sensitivities. It gets zeroed terms, which it may overwrite. */
  ndls_status (*trace)(const ndls_equation *self, const ndls_linearization *batch,
                       ndls_provenance *provenance);
  /* Appends to `text` what the number stands for under which it called ndls_show_terms(). */
  void (*describe)(const ndls_equation *self, int32_t control, char *text, size_t size);

  /* The innermost part that has this is called. */

  /* Takes the place of ndls_verify() in a step towards an accuracy that asks for more than u. */
  ndls_status (*verify)(const ndls_problem *problem, int32_t step, double accuracy,
                        struct ndls_attempt *attempt);
} ndls_equation_ops;

struct ndls_equation {
  const ndls_equation_ops *ops; /* NULL for a wrapper that is absent */
  void *data;                   /* which the problem's clones share */
};

/* The places in the stack, from the inside out. */
enum {
  NDLS_BASE,
  NDLS_VISCOSITY,
  NDLS_TURNOVER,
  NDLS_TIME,
  NDLS_RESTRAINT,
  NDLS_BOUNDS,
  NDLS_CONSTANT,
  NDLS_STACK_SIZE
};

/* Calls an operation of each part of a form's stack that has it, and returns the first failure. */
#define NDLS_FOR_STACK(form, operation, ...)                                                       \
  for (int32_t place_ = NDLS_STACK_SIZE - 1; place_ >= 0; place_--) {                              \
    const ndls_equation_ops *const ops_ = (form)->stack[place_].ops;                               \
    if (ops_ && ops_->operation) NDLS_TRY(ops_->operation(__VA_ARGS__));                           \
  }

#endif
