/* The table of an equation that is known by its residual, and the public calls. */
#include "equations/residual/residual.h"

#include <nondivls/settings.h>

#include "base/parallel.h"
#include "equations/hjb/drift.h"
#include "equations/residual/chords.h"
#include "equations/residual/differences.h"
#include "loops/newton/newton.h"

typedef struct equation {
  ndls_residual residual;
  ndls_linearization_fn linearization; /* NULL for differences */
  bool is_known, is_degenerate;        /* from the first solve on */
} equation;

static ndls_status linearize(const ndls_equation *self, const ndls_linearization *batch) {
  const equation *const own = self->data;
  ndls_terms out = *batch->terms; /* a copy, whose pointers the callback may advance */
  if (ndls_wants_only_residual(batch)) {
    NDLS_TRY(ndls_evaluate_residual(&own->residual, batch->at, batch->iterate, out.f));
    for (int32_t q = 0; q < batch->at->count; q++) out.f[q] *= -1;
    return NDLS_OK;
  }
  if (!own->linearization)
    return ndls_difference_residual(&own->residual, batch->at, batch->iterate, &out);
  NDLS_TRY_CALLBACK(batch->at, "F",
                    own->linearization(batch->at, batch->iterate, &out, own->residual.user));
  return NDLS_OK;
}

static ndls_status judge(ndls_problem *problem, const ndls_form *form, ndls_solution *solution) {
  (void)problem;
  ndls_form own = *form;
  own.stack[NDLS_RESTRAINT].ops = NULL;
  NDLS_TRY(ndls_judge_ellipticity(&own, solution));
  NDLS_TRY(ndls_judge_chords(&own, solution));
  return ndls_judge_kinks(&own, solution);
}

/* The library's own start may be a trivial solution, or lead to none. */
static ndls_status solve_unaided(ndls_problem *problem, ndls_solution **solution) {
  ndls_context *const context = problem->object.context;
  const ndls_status status = ndls_agree(context, ndls_newton(problem, NULL, solution));
  double size = 0;
  if (ndls_is_failure_of_method(status))
    return NDLS_FAIL(context, status, "%s. A guess may help", context->message);
  NDLS_TRY(status);
  NDLS_TRY(ndls_solution_norm(*solution, NDLS_NORM_MAX, &size));
  if (size == 0 && !problem->is_clone)
    ndls_warn(context, "u = 0 solves the equation. For any other solution, give a guess");
  return NDLS_OK;
}

static ndls_status solve(ndls_problem *problem, const ndls_solution *guess,
                         ndls_solution **solution) {
  equation *const own = problem->form.stack[NDLS_BASE].data;
  if (!own->is_known) {
    NDLS_TRY(ndls_check_sign(problem, guess));
    NDLS_TRY(ndls_find_degeneracy(problem, &own->is_degenerate));
    if (own->is_degenerate) NDLS_TRY(ndls_check_branch(problem, guess));
    own->is_known = true;
  }
  problem->form.stack[NDLS_RESTRAINT].ops = own->is_degenerate ? &ndls_restraint : NULL;
  return guess ? ndls_newton(problem, guess, solution) : solve_unaided(problem, solution);
}

static ndls_status start(const ndls_problem *problem, ndls_solution **guess) {
  if (problem->form.stack[NDLS_RESTRAINT].ops) NDLS_TRY(ndls_start_from_poisson(problem, guess));
  return ndls_solve_viscously(problem, guess);
}

static ndls_status keep_range(ndls_problem *problem) {
  if (!problem->form.range) NDLS_ALLOCATE(&problem->object.pool, problem->form.range, 1);
  return NDLS_OK;
}

static ndls_status create(ndls_space *space, ndls_residual_fn residual,
                          ndls_linearization_fn linearization, void *user,
                          ndls_nonlinear **nonlinear) {
  static const ndls_equation_ops ops = {NDLS_NONLINEAR | NDLS_BY_RESIDUAL, linearize,
                                        .judge = judge, .solve = solve, .start = start};
  NDLS_REQUIRE_POINTER(space->object.context, residual);
  const equation given = {{residual, user, "F", .order = 2}, .linearization = linearization};
  ndls_problem *created = NULL;
  NDLS_TRY(ndls_problem_new(space, &ops, &given, sizeof given, &created));
  NDLS_TRY(keep_range(created));
  ((equation *)created->form.stack[NDLS_BASE].data)->residual.range = created->form.range;
  return ndls_return_nonlinear(created, nonlinear);
}

ndls_status ndls_residual_create(ndls_space *space, ndls_residual_fn residual,
                                 ndls_linearization_fn linearization, void *user,
                                 ndls_nonlinear **nonlinear) {
  NDLS_COLLECTIVE(ndls_context_of(space), create(space, residual, linearization, user, nonlinear));
}

/* A density under the equation's control has no iterate for its sides. */
static int linearize_condition(const ndls_points *at, ndls_boundary_terms *out, void *residual) {
  const ndls_terms terms = {
      .b = {out->beta[0], out->beta[1], out->beta[2]}, .c = out->alpha, .f = out->g};
  NDLS_REQUIRE(at->context, at->iterate,
               "a condition by its residual has terms only at an iterate");
  return ndls_difference_residual(residual, at, at->iterate, &terms);
}

static ndls_status set_condition(ndls_problem *problem, int32_t tag, ndls_residual_fn residual,
                                 void *user) {
  ndls_residual *kept = NULL;
  NDLS_REQUIRE_POINTER(problem->object.context, residual);
  NDLS_TRY(keep_range(problem));
  NDLS_ALLOCATE(&problem->object.pool, kept, 1);
  *kept = (ndls_residual){residual, user, "the residual", 1, problem->form.range};
  NDLS_CHECKPOINT(problem->object.context);
  NDLS_TRY(
      ndls_problem_set_condition(problem, tag, NDLS_CONDITION_OBLIQUE, linearize_condition, kept));
  const ndls_conditions *const conditions = &problem->form.conditions;
  for (int32_t i = 0; i < conditions->count; i++) {
    if (conditions->clauses[i].user == kept) conditions->clauses[i].owner = &kept->user;
  }
  return NDLS_OK;
}

ndls_status ndls_nonlinear_set_condition(ndls_nonlinear *nonlinear, int32_t tag,
                                         ndls_residual_fn residual, void *user) {
  NDLS_COLLECTIVE(ndls_context_of(nonlinear),
                  set_condition(&nonlinear->problem, tag, residual, user));
}

ndls_residual_fn ndls_nonlinear_condition(const ndls_nonlinear *nonlinear, int32_t tag,
                                          void **user) {
  ndls_boundary_fn terms = NULL;
  void *data = NULL;
  ndls_problem_condition(ndls_nonlinear_problem(nonlinear), tag, NULL, &terms, &data);
  const ndls_residual *const kept = terms == linearize_condition ? data : NULL;
  if (user) *user = kept ? kept->user : NULL;
  return kept ? kept->function : NULL;
}
