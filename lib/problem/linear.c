/* The plain case of an equation: a linear one, whose terms the host gives. */
#include "form/pixels/averages.h"
#include "problem/linear_solve.h"

static ndls_status create_coefficient(ndls_context *context, ndls_terms_fn terms, void *user,
                                      ndls_coefficient **coefficient) {
  NDLS_REQUIRE_POINTER(context, terms);
  NDLS_REQUIRE_POINTER(context, coefficient);
  ndls_coefficient *created = NULL;
  NDLS_CREATE(context, created);
  created->terms = terms;
  created->user = user;
  NDLS_RETURN_OBJECT(coefficient, created);
}

ndls_status ndls_coefficient_create(ndls_context *context, ndls_terms_fn terms, void *user,
                                    ndls_coefficient **coefficient) {
  NDLS_COLLECTIVE(context, create_coefficient(context, terms, user, coefficient));
}

ndls_coefficient *ndls_coefficient_retain(ndls_coefficient *coefficient) {
  return ndls_retain(coefficient);
}

void ndls_coefficient_destroy(ndls_coefficient **coefficient) { NDLS_DESTROY(coefficient); }

static ndls_status call_host(const void *data, const ndls_points *at, int32_t index,
                             const ndls_terms *terms) {
  const ndls_coefficient *const coefficient = data;
  ndls_terms out = *terms; /* a copy, whose pointers the callback may advance */
  NDLS_TRY_CALLBACK(at, "the equation's terms", coefficient->terms(at, &out, coefficient->user));
  ndls_show_terms(at, terms, index);
  return NDLS_OK;
}

ndls_status ndls_call_coefficient(const ndls_equation *self, const ndls_linearization *batch) {
  return ndls_call_for_terms(batch->pass, call_host, self->data, NDLS_UNCONTROLLED, batch->at,
                             batch->terms);
}

ndls_status ndls_problem_with_coefficient(ndls_space *space, const ndls_equation_ops *ops,
                                          const ndls_coefficient *coefficient,
                                          ndls_problem **problem) {
  ndls_context *const context = space->object.context;
  NDLS_REQUIRE_POINTER(context, coefficient);
  NDLS_REQUIRE(context, coefficient->object.context == context,
               "the space and the coefficient belong to different contexts");
  const ndls_coefficient callback = {.terms = coefficient->terms, .user = coefficient->user};
  NDLS_TRY(ndls_problem_new(space, ops, &callback, sizeof callback, problem));
  return ndls_hold(&(*problem)->object.pool, (ndls_coefficient *)coefficient);
}

static ndls_status create(ndls_context *context, ndls_space *space, ndls_coefficient *coefficient,
                          ndls_problem **problem) {
  static const ndls_equation_ops linear = {.linearize = ndls_call_coefficient,
                                           .solve = ndls_solve_linear};
  NDLS_REQUIRE_POINTER(context, space);
  NDLS_REQUIRE_POINTER(context, problem);
  ndls_problem *created = NULL;
  NDLS_TRY(ndls_problem_with_coefficient(space, &linear, coefficient, &created));
  NDLS_RETURN_OBJECT(problem, created);
}

ndls_status ndls_problem_create(ndls_space *space, ndls_coefficient *coefficient,
                                ndls_problem **problem) {
  ndls_context *const context = space ? ndls_context_of(space) : ndls_context_of(coefficient);
  NDLS_COLLECTIVE(context, create(context, space, coefficient, problem));
}

static ndls_status solve(ndls_problem *problem, ndls_solution **solution) {
  NDLS_REQUIRE_POINTER(problem->object.context, solution);
  ndls_solution *found = NULL;
  const bool is_linear = !ndls_has_trait(&problem->form, NDLS_NONLINEAR);
  NDLS_TRY((is_linear ? problem->form.stack[NDLS_BASE].ops->solve : ndls_solve_linear)(
      problem, NULL, &found));
  *solution = ndls_retain(found);
  ndls_warn_if_doubtful(found);
  return NDLS_OK;
}

ndls_status ndls_problem_solve(ndls_problem *problem, ndls_solution **solution) {
  NDLS_COLLECTIVE(ndls_context_of(problem), solve(problem, solution));
}
