/* The problem's life and its settings. */
#include "problem/problem.h"

#include <math.h>
#include <string.h>

#include "base/parallel.h"
#include "element/quadrature.h"
#include "form/functional/functional.h"
#include "mesh/periodic/periodic.h"
#include "problem/inner.h"
#include "problem/linear_solve.h"

void ndls_problem_assign_inputs(ndls_problem *problem, int32_t count,
                                ndls_solution *const *inputs) {
  const ndls_form before = problem->form;
  for (int32_t i = 0; i < count; i++) problem->form.inputs[i] = ndls_retain(inputs[i]);
  problem->form.input_count = count;
  problem->value_is_current = false;
  for (int32_t i = 0; i < before.input_count; i++) ndls_release(before.inputs[i]);
}

void ndls_problem_drop_system(ndls_problem *problem) {
  NDLS_ASSIGN(problem->krylov, NULL);
  NDLS_ASSIGN(problem->system, NULL);
  NDLS_ASSIGN(problem->galerkin, NULL);
  NDLS_ASSIGN(problem->forward, NULL);
  NDLS_ASSIGN(problem->auxiliary, NULL);
  problem->has_matrix = false;
}

void ndls_problem_discretize(ndls_problem *problem, const ndls_discretization *discretization) {
  if (problem->discretization == &ndls_forward) return;
  problem->has_matrix &= discretization == problem->discretization;
  problem->discretization = discretization;
}

void ndls_problem_assign_space(ndls_problem *problem, ndls_space *space) {
  if (space == problem->space) return;
  ndls_problem_drop_system(problem);
  problem->data_were_resolved = problem->value_is_current = false;
  problem->correction = (ndls_correction){0};
  if (problem->guess && !(space && ndls_spaces_match(problem->guess->space, space))) {
    NDLS_ASSIGN(problem->guess, NULL);
  }
  NDLS_ASSIGN(problem->space, space);
}

ndls_status ndls_problem_save(const ndls_problem *problem, ndls_problem_state **state) {
  ndls_pool *const scratch = &problem->object.context->scratch;
  NDLS_ALLOCATE(scratch, *state, 1);
  **state = (ndls_problem_state){problem->space, problem->form, problem->guess, problem->report};
  NDLS_TRY(ndls_hold(scratch, problem->space));
  for (int32_t i = 0; i < problem->form.input_count; i++)
    NDLS_TRY(ndls_hold(scratch, problem->form.inputs[i]));
  return ndls_hold(scratch, problem->guess);
}

void ndls_problem_restore(ndls_problem *problem, const ndls_problem_state *state) {
  ndls_problem_assign_space(problem, state->space);
  ndls_problem_assign_inputs(problem, state->form.input_count, state->form.inputs);
  NDLS_ASSIGN(problem->guess, state->guess);
  problem->report = state->report;
}

static void drop_references(void *object) {
  ndls_problem *const problem = object;
  ndls_problem_assign_space(problem, NULL);
  ndls_problem_assign_inputs(problem, 0, NULL);
  ndls_release(problem->value);
}

ndls_status ndls_problem_new(ndls_space *space, const ndls_equation_ops *ops, const void *data,
                             size_t size, ndls_problem **problem) {
  NDLS_TRY(ndls_problem_check_size(ndls_context_of(space), space->mesh->dimension,
                                   ndls_mesh_cell_count(space->mesh), space->degree));
  NDLS_TRY(ndls_fit_space(&(ndls_conditions){0}, space, &space));
  ndls_problem *created = NULL;
  char *copy = NULL;
  NDLS_CREATE(space->object.context, created);
  NDLS_TRY(ndls_pool_defer(&created->object.pool, drop_references, created));
  NDLS_ALLOCATE(&created->object.pool, copy, (int64_t)size);
  if (size > 0) memcpy(copy, data, size);
  created->space = ndls_retain(space);
  created->form.stack[NDLS_BASE] = (ndls_equation){ops, copy};
  created->discretization = &ndls_least_squares;
  created->settings = (ndls_solver_settings){.max_iterations = 2000, .reuse_preconditioner = true};
  created->newton = (ndls_newton_record){.tolerance = 0.02, .max_steps = 200};
  created->changing_terms = NDLS_TERM_ALL;
  *problem = created;
  return NDLS_OK;
}

ndls_problem *ndls_problem_retain(ndls_problem *problem) { return ndls_retain(problem); }

void ndls_problem_destroy(ndls_problem **problem) { NDLS_DESTROY(problem); }

ndls_space *ndls_problem_space(const ndls_problem *problem) {
  return problem ? problem->space : NULL;
}

const ndls_report *ndls_problem_report(const ndls_problem *problem) {
  return problem ? &problem->report : NULL;
}

static ndls_status set_space(ndls_problem *problem, ndls_space *space) {
  ndls_context *const context = problem->object.context;
  NDLS_REQUIRE_POINTER(context, space);
  NDLS_REQUIRE(context, space->object.context == context, "the space belongs to another context");
  NDLS_TRY(ndls_fit_space(&problem->form.conditions, space, &space));
  const ndls_form *const form = &problem->form;
  ndls_solution *inputs[NDLS_MAX_INPUTS];
  NDLS_TRY(
      ndls_follow_cut(&form->conditions, space->mesh, form->input_count, form->inputs, inputs));
  NDLS_CHECKPOINT(context);
  ndls_problem_assign_space(problem, space);
  ndls_problem_assign_inputs(problem, form->input_count, inputs);
  return NDLS_OK;
}

ndls_status ndls_problem_set_space(ndls_problem *problem, ndls_space *space) {
  NDLS_COLLECTIVE(ndls_context_of(problem), set_space(problem, space));
}

static ndls_status set_dirichlet(ndls_problem *problem, ndls_function_fn g, void *user) {
  NDLS_CHECKPOINT(problem->object.context);
  if (g) ndls_warn_if_closed(problem->space->mesh, "g");
  problem->form.g = g;
  problem->form.g_user = user;
  return NDLS_OK;
}

ndls_status ndls_problem_set_dirichlet(ndls_problem *problem, ndls_function_fn g, void *user) {
  NDLS_COLLECTIVE(ndls_context_of(problem), set_dirichlet(problem, g, user));
}

static ndls_status set_inputs(ndls_problem *problem, int32_t count, ndls_solution *const *inputs) {
  ndls_context *const context = problem->object.context;
  NDLS_REQUIRE(context, count >= 0 && count <= NDLS_MAX_INPUTS,
               "a problem takes 0 to %d inputs, not %d", NDLS_MAX_INPUTS, count);
  for (int32_t i = 0; i < count; i++) {
    NDLS_REQUIRE(context, inputs && inputs[i], "input %d is NULL", i);
    NDLS_REQUIRE(context, inputs[i]->object.context == context,
                 "input %d belongs to another context", i);
  }
  NDLS_TRY(ndls_require_same(context, "count", count));
  ndls_solution *moved[NDLS_MAX_INPUTS];
  NDLS_TRY(ndls_follow_cut(&problem->form.conditions, problem->space->mesh, count, inputs, moved));
  NDLS_CHECKPOINT(context);
  ndls_problem_assign_inputs(problem, count, moved);
  return NDLS_OK;
}

ndls_status ndls_problem_set_inputs(ndls_problem *problem, int32_t count,
                                    ndls_solution *const *inputs) {
  NDLS_COLLECTIVE(ndls_context_of(problem), set_inputs(problem, count, inputs));
}

static ndls_status set_guess(ndls_problem *problem, ndls_solution *guess) {
  NDLS_TRY(ndls_require_same(problem->object.context, "guess", guess != NULL));
  NDLS_TRY(ndls_follow_cut(&problem->form.conditions, problem->space->mesh, guess != NULL, &guess,
                           &guess));
  NDLS_REQUIRE(problem->object.context, !guess || ndls_spaces_match(guess->space, problem->space),
               "the guess differs from the problem in its mesh or degree: transfer it");
  NDLS_CHECKPOINT(problem->object.context);
  NDLS_ASSIGN(problem->guess, guess);
  return NDLS_OK;
}

ndls_status ndls_problem_set_guess(ndls_problem *problem, ndls_solution *guess) {
  NDLS_COLLECTIVE(ndls_context_of(problem), set_guess(problem, guess));
}

static ndls_status set_time(ndls_problem *problem, double time) {
  NDLS_REQUIRE(problem->object.context, isfinite(time), "the time must be finite");
  NDLS_TRY(ndls_require_same(problem->object.context, "time", time));
  problem->form.time = time;
  return NDLS_OK;
}

ndls_status ndls_problem_set_time(ndls_problem *problem, double time) {
  NDLS_COLLECTIVE(ndls_context_of(problem), set_time(problem, time));
}

/* Checks a whole-numbered setting, which must be the same on all ranks. */
static ndls_status check_range(const ndls_problem *problem, const char *name, int64_t value,
                               int64_t least, int64_t most) {
  NDLS_REQUIRE(problem->object.context, value >= least && value <= most,
               "`%s` must be from %lld to %lld, not %lld", name, (long long)least, (long long)most,
               (long long)value);
  return ndls_require_same(problem->object.context, name, (double)value);
}

static ndls_status set_method(ndls_problem *problem, ndls_method method) {
  NDLS_REQUIRE(problem->object.context,
               method != NDLS_METHOD_GALERKIN || !ndls_has_trait(&problem->form, NDLS_SEEKS_SIGMA),
               "only least squares serves this equation, since it is the gradient that is sought");
  const bool is_forward = ndls_has_trait(&problem->form, NDLS_IS_FORWARD);
  NDLS_REQUIRE(problem->object.context, method != NDLS_METHOD_LEAST_SQUARES || !is_forward,
               "only Galerkin's method serves a density, since it keeps the mass");
  NDLS_TRY(check_range(problem, "method", (int)method, 0, NDLS_METHOD_GALERKIN));
  problem->method = is_forward ? NDLS_METHOD_GALERKIN : method;
  ndls_problem_discretize(problem,
                          method == NDLS_METHOD_GALERKIN ? &ndls_galerkin : &ndls_least_squares);
  return NDLS_OK;
}

ndls_status ndls_problem_set_method(ndls_problem *problem, ndls_method method) {
  NDLS_COLLECTIVE(ndls_context_of(problem), set_method(problem, method));
}

static ndls_status set_scaling(ndls_problem *problem, ndls_scaling scaling) {
  NDLS_TRY(check_range(problem, "scaling", (int)scaling, 0, NDLS_SCALING_CUSTOM));
  problem->form.scaling = scaling;
  return NDLS_OK;
}

ndls_status ndls_problem_set_scaling(ndls_problem *problem, ndls_scaling scaling) {
  NDLS_COLLECTIVE(ndls_context_of(problem), set_scaling(problem, scaling));
}

static ndls_status set_weights(ndls_problem *problem, ndls_weights weights) {
  NDLS_TRY(check_range(problem, "weights", (int)weights, 0, NDLS_WEIGHTS_NONE));
  problem->form.weights = weights;
  return NDLS_OK;
}

ndls_status ndls_problem_set_weights(ndls_problem *problem, ndls_weights weights) {
  NDLS_COLLECTIVE(ndls_context_of(problem), set_weights(problem, weights));
}

static ndls_status set_functional(ndls_problem *problem, ndls_functional functional) {
  NDLS_TRY(ndls_check_functional(functional, problem->space));
  NDLS_TRY(check_range(problem, "functional", (int)functional, 0, NDLS_FUNCTIONAL_COEFFICIENT));
  problem->form.functional = functional;
  return NDLS_OK;
}

ndls_status ndls_problem_set_functional(ndls_problem *problem, ndls_functional functional) {
  NDLS_COLLECTIVE(ndls_context_of(problem), set_functional(problem, functional));
}

static ndls_status set_quadrature(ndls_problem *problem, int32_t degree) {
  const int32_t least = degree == 0 ? 0 : 2 * problem->space->degree;
  NDLS_TRY(check_range(problem, "quadrature degree", degree, least, NDLS_MAX_QUADRATURE_DEGREE));
  problem->form.quadrature = degree;
  return NDLS_OK;
}

ndls_status ndls_problem_set_quadrature(ndls_problem *problem, int32_t degree) {
  NDLS_COLLECTIVE(ndls_context_of(problem), set_quadrature(problem, degree));
}

static ndls_status set_solver(ndls_problem *problem, ndls_solver solver) {
  NDLS_TRY(check_range(problem, "solver", (int)solver, 0, NDLS_SOLVER_DIRECT));
  if (problem->krylov && solver != problem->settings.solver)
    NDLS_ASSIGN(problem->krylov->preconditioner, NULL);
  problem->settings.solver = solver;
  return NDLS_OK;
}

ndls_status ndls_problem_set_solver(ndls_problem *problem, ndls_solver solver) {
  NDLS_COLLECTIVE(ndls_context_of(problem), set_solver(problem, solver));
}

static ndls_status set_tolerances(ndls_problem *problem, double rtol, double fraction) {
  ndls_context *const context = problem->object.context;
  NDLS_REQUIRE(context, rtol >= 0 && rtol < 1, "`rtol` must be at least 0 and below 1, not %g",
               rtol);
  NDLS_REQUIRE(context, fraction >= 0 && fraction < 1,
               "`estimator_fraction` must be at least 0 and below 1, not %g", fraction);
  NDLS_TRY(ndls_require_same(context, "rtol", rtol));
  NDLS_TRY(ndls_require_same(context, "estimator_fraction", fraction));
  problem->settings.rtol = rtol;
  problem->settings.estimator_fraction = fraction;
  return NDLS_OK;
}

ndls_status ndls_problem_set_tolerances(ndls_problem *problem, double rtol,
                                        double estimator_fraction) {
  NDLS_COLLECTIVE(ndls_context_of(problem), set_tolerances(problem, rtol, estimator_fraction));
}

static ndls_status set_max_iterations(ndls_problem *problem, int32_t iterations) {
  NDLS_TRY(check_range(problem, "iterations", iterations, 1, INT32_MAX));
  problem->settings.max_iterations = iterations;
  return NDLS_OK;
}

ndls_status ndls_problem_set_max_iterations(ndls_problem *problem, int32_t iterations) {
  NDLS_COLLECTIVE(ndls_context_of(problem), set_max_iterations(problem, iterations));
}

static ndls_status set_petsc_options(ndls_problem *problem, const char *options) {
  ndls_context *const context = problem->object.context;
  const char *const text = options ? options + strspn(options, " \t\r\n") : "";
  NDLS_REQUIRE(context, *text == '\0' || *text == '-',
               "PETSc options must start with a dash: \"%.80s\"", text);
  NDLS_TRY(ndls_require_same(context, "length of the options", (double)strlen(text)));
  char *copy = NULL;
  NDLS_ALLOCATE(&problem->object.pool, copy, (int64_t)strlen(text) + 1);
  NDLS_CHECKPOINT(context);
  memcpy(copy, text, strlen(text) + 1);
  ndls_pool_free(&problem->object.pool, problem->petsc_options);
  problem->petsc_options = copy;
  problem->has_matrix &= ndls_minimizes_j(problem);
  NDLS_ASSIGN(problem->galerkin, NULL);
  NDLS_ASSIGN(problem->krylov, NULL);
  return NDLS_OK;
}

ndls_status ndls_problem_set_petsc_options(ndls_problem *problem, const char *options) {
  NDLS_COLLECTIVE(ndls_context_of(problem), set_petsc_options(problem, options));
}

static ndls_status set_changing_terms(ndls_problem *problem, uint32_t terms) {
  NDLS_TRY(check_range(problem, "terms", terms, 0, NDLS_TERM_ALL));
  problem->changing_terms = terms;
  problem->form.terms_stay = !(terms & ~(uint32_t)(NDLS_TERM_G | NDLS_TERM_CONDITIONS));
  return NDLS_OK;
}

ndls_status ndls_problem_set_changing_terms(ndls_problem *problem, uint32_t terms) {
  NDLS_COLLECTIVE(ndls_context_of(problem), set_changing_terms(problem, terms));
}

static ndls_status set_reuse(ndls_problem *problem, bool reuse) {
  NDLS_TRY(ndls_require_same(problem->object.context, "reuse", reuse));
  problem->settings.reuse_preconditioner = reuse;
  return NDLS_OK;
}

ndls_status ndls_problem_set_preconditioner_reuse(ndls_problem *problem, bool reuse) {
  NDLS_COLLECTIVE(ndls_context_of(problem), set_reuse(problem, reuse));
}
