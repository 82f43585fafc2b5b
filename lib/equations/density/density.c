/* The forward equation's table, and its public calls. */
#include "equations/density/density.h"

#include <nondivls/density.h>
#include <string.h>

#include "base/attachments.h"
#include "base/parallel.h"
#include "form/cells/integral.h"

static const ndls_cause DOUBTFUL_VALUE = {.name = "value", .is_lasting = true};

static ndls_status linearize(const ndls_equation *self, const ndls_linearization *batch) {
  const ndls_forward_equation *const density = self->data;
  const ndls_equation_ops *const ops = density->terms.ops;
  NDLS_REQUIRE(batch->at->context, batch->iterate || !(ops->traits & NDLS_NONLINEAR),
               "a density under a control has its terms only during a solve");
  if (density->process) return ops->linearize(&density->terms, batch);
  return ops->linearize(&(ndls_equation){ops, (void *)&density->turnover}, batch);
}

/* A wrapper, since the search for the best control that stays inside needs the base's c and f. */
static ndls_status replace_turnover(const ndls_equation *self, const ndls_linearization *batch) {
  const ndls_points *const at = batch->at;
  const ndls_coefficient *const turnover = self->data;
  const ndls_mark mark = ndls_scratch_mark(at->context);
  ndls_terms own;
  NDLS_TRY(ndls_terms_allocate(at->context, at->count, &own));
  ndls_terms out = own; /* a copy, whose pointers the callback may advance */
  if (turnover->terms)
    NDLS_TRY_CALLBACK(at, "the turnover", turnover->terms(at, &out, turnover->user));
  memcpy(batch->terms->c, own.c, at->count * sizeof *own.c);
  memcpy(batch->terms->f, own.f, at->count * sizeof *own.f);
  ndls_scratch_release(at->context, mark);
  return NDLS_OK;
}

static ndls_status check(const ndls_problem *problem) {
  NDLS_REQUIRE(problem->object.context, !ndls_has_trait(&problem->form, NDLS_ADDS_CONSTANT),
               "a density has no ergodic constant: without a time, it is the invariant one anyway");
  return NDLS_OK;
}

/* A value that the run has found itself is verified with the density. */
static ndls_status judge(ndls_problem *problem, const ndls_form *form, ndls_solution *density) {
  (void)form;
  const ndls_solution *const given = ndls_density_of(problem)->value;
  const ndls_solution *const value = given ? given : problem->value;
  const ndls_finding *const finding = value ? ndls_gravest_finding(&value->verdict) : NULL;
  if (finding && (given || finding->is_lasting))
    ndls_doubt(&density->verdict, &DOUBTFUL_VALUE, finding->size, finding->place,
               "the solution is doubtful, since the value that gives its control is: %s",
               finding->message);
  return NDLS_OK;
}

/* No residual tells how far a density is off, so the alarm is a verification. */
static ndls_status sound_alarm(const ndls_problem *problem, ndls_solution *density) {
  ndls_verification error;
  NDLS_TRY(ndls_verify(problem, NULL, NULL, density, &error));
  density->verdict.imbalance = fmin(1, error.largest);
  ndls_doubt(
      &density->verdict, &ndls_large_error, error.largest, error.place,
      "the solution is doubtful: its error is about %.0f%% of the mass, most of all near %s. "
      "" NDLS_ADVICE_ON_DOUBT,
      100 * error.largest, ndls_point_text(problem->space->mesh->dimension, error.place).text);
  return NDLS_OK;
}

static ndls_status solve(ndls_problem *problem, const ndls_solution *guess,
                         ndls_solution **density) {
  (void)guess;
  NDLS_TRY(check(problem));
  NDLS_TRY(ndls_prepare_value(problem));
  NDLS_TRY(ndls_solve_linear(problem, NULL, density));
  if (problem->is_clone || problem->seeks_accuracy || problem->form.derivative.past) return NDLS_OK;
  const double start = MPI_Wtime();
  NDLS_TRY(sound_alarm(problem, *density));
  problem->report.estimate_seconds += MPI_Wtime() - start;
  return NDLS_OK;
}

static void describe(const ndls_equation *self, int32_t control, char *text, size_t size) {
  const ndls_equation *const terms = &((const ndls_forward_equation *)self->data)->terms;
  if (terms->ops->describe) terms->ops->describe(terms, control, text, size);
}

static const ndls_equation_ops FORWARD = {.traits = NDLS_IS_FORWARD | NDLS_ALL_SIDES_TAKE_VALUES,
                                          .linearize = linearize,
                                          .judge = judge,
                                          .solve = solve,
                                          .prepare = ndls_prepare_value,
                                          .project = ndls_project_density,
                                          .distance = ndls_density_distance,
                                          .origins = ndls_trace_density,
                                          .error_unit = "the mass",
                                          .describe = describe};

ndls_forward_equation *ndls_density_of(const ndls_problem *problem) {
  const ndls_equation *const base = &problem->form.stack[NDLS_BASE];
  return base->ops == &FORWARD ? base->data : NULL;
}

/* `conditions` are copied. */
static ndls_status new_problem(ndls_space *space, const ndls_forward_equation *density,
                               ndls_conditions conditions, ndls_problem **problem) {
  NDLS_TRY(ndls_problem_new(space, &FORWARD, density, sizeof *density, problem));
  ndls_conditions *const own = &(*problem)->form.conditions;
  *own = (ndls_conditions){conditions.count, .are_forward = true};
  NDLS_ALLOCATE(&(*problem)->object.pool, own->clauses, own->count);
  for (int32_t i = 0; i < own->count; i++) own->clauses[i] = conditions.clauses[i];
  NDLS_TRY(ndls_fit_space(own, space, &space));
  ndls_problem_assign_space(*problem, space);
  (*problem)->method = NDLS_METHOD_GALERKIN;
  (*problem)->discretization = &ndls_forward;
  return NDLS_OK;
}

static ndls_status copy_coefficient(ndls_context *context, const ndls_coefficient *coefficient,
                                    ndls_coefficient *copy) {
  NDLS_REQUIRE(context, coefficient->object.context == context,
               "the coefficient belongs to another context");
  *copy = (ndls_coefficient){.terms = coefficient->terms, .user = coefficient->user};
  return NDLS_OK;
}

static ndls_status create(ndls_context *context, ndls_space *space, ndls_coefficient *coefficient,
                          ndls_problem **problem) {
  static const ndls_equation_ops given = {.linearize = ndls_call_coefficient};
  NDLS_REQUIRE_POINTER(context, space);
  NDLS_REQUIRE_POINTER(context, coefficient);
  NDLS_REQUIRE_POINTER(context, problem);
  ndls_forward_equation density = {.terms.ops = &given};
  ndls_problem *created = NULL;
  NDLS_TRY(copy_coefficient(context, coefficient, &density.turnover));
  NDLS_TRY(new_problem(space, &density, (ndls_conditions){0}, &created));
  NDLS_TRY(ndls_hold(&created->object.pool, coefficient)); /* for what is attached to it */
  NDLS_RETURN_OBJECT(problem, created);
}

ndls_status ndls_density_create(ndls_space *space, ndls_coefficient *coefficient,
                                ndls_problem **problem) {
  ndls_context *const context = space ? ndls_context_of(space) : ndls_context_of(coefficient);
  NDLS_COLLECTIVE(context, create(context, space, coefficient, problem));
}

static ndls_status check_process(const ndls_problem *process, const ndls_solution *value,
                                 const ndls_coefficient *turnover) {
  ndls_context *const context = process->object.context;
  const ndls_form *const form = &process->form;
  NDLS_REQUIRE(context, !ndls_has_trait(form, NDLS_SEEKS_SIGMA | NDLS_IS_FORWARD),
               "a transport or a forward equation describes no process");
  NDLS_REQUIRE(context, !ndls_has_trait(form, NDLS_ACTIVE_SET),
               "the process of an equation with an obstacle or a ceiling has no density here. Give "
               "the density a large c where the process stops");
  NDLS_REQUIRE(context, !value || value->object.context == context,
               "the value belongs to another context");
  NDLS_TRY(ndls_require_same(context, "turnover", turnover != NULL));
  return ndls_require_same(context, "value", value != NULL);
}

static ndls_status create_controlled(ndls_problem *process, ndls_solution *value,
                                     ndls_coefficient *turnover, ndls_problem **problem) {
  static const ndls_equation_ops replacing = {.linearize = replace_turnover};
  const ndls_form *const form = &process->form;
  NDLS_REQUIRE_POINTER(process->object.context, problem);
  NDLS_TRY(check_process(process, value, turnover));
  ndls_forward_equation density = {form->stack[NDLS_BASE], .process = process,
                                   .value = ndls_has_trait(form, NDLS_NONLINEAR) ? value : NULL};
  ndls_problem *created = NULL;
  if (turnover) NDLS_TRY(copy_coefficient(process->object.context, turnover, &density.turnover));
  NDLS_TRY(new_problem(process->space, &density, form->conditions, &created));
  NDLS_TRY(ndls_hold(&created->object.pool, process));
  NDLS_TRY(ndls_hold(&created->object.pool, density.value));
  NDLS_TRY(ndls_hold(&created->object.pool, turnover));
  ndls_pin_attachments(process); /* its conditions were copied */
  ndls_problem_assign_inputs(created, form->input_count, form->inputs);
  created->form.stack[NDLS_TURNOVER] =
      (ndls_equation){&replacing, &ndls_density_of(created)->turnover};
  created->form.time = form->time;
  NDLS_RETURN_OBJECT(problem, created);
}

ndls_status ndls_density_create_controlled(ndls_problem *process, ndls_solution *value,
                                           ndls_coefficient *turnover, ndls_problem **problem) {
  NDLS_COLLECTIVE(ndls_context_of(process), create_controlled(process, value, turnover, problem));
}

static ndls_status take_density(const ndls_solution *solution, ndls_solution **density) {
  ndls_context *const context = solution->object.context;
  int32_t size = 0;
  const double *const nodal = ndls_solution_cell_field(solution, NDLS_DENSITY_NODES, &size);
  NDLS_REQUIRE_POINTER(context, density);
  NDLS_REQUIRE(context, nodal && size == solution->space->nodes[NDLS_FIELD_U].basis.size,
               "the solution has no density: only the solve of an ergodic problem gives one");
  ndls_space *space = NULL;
  ndls_solution *created = NULL;
  NDLS_TRY(ndls_space_break(solution->space, &space));
  NDLS_TRY(ndls_solution_new(space, &created));
  for (int32_t node = 0; node < space->nodes[NDLS_FIELD_U].halo.count; node++)
    created->values[NDLS_FIELD_U][node] = nodal[node];
  NDLS_TRY(ndls_average_gradient(created));
  created->time = solution->time;
  ndls_keep_findings(&created->verdict, &solution->verdict, false);
  NDLS_RETURN_OBJECT(density, created);
}

ndls_status ndls_solution_density(const ndls_solution *solution, ndls_solution **density) {
  NDLS_COLLECTIVE(ndls_context_of(solution), take_density(solution, density));
}

bool ndls_solution_is_density(const ndls_solution *solution) {
  return solution && solution->space->continuous;
}

static ndls_status find_mass(const ndls_solution *solution, double *mass) {
  NDLS_REQUIRE_POINTER(solution->object.context, mass);
  ndls_integral integral;
  NDLS_TRY(ndls_integrate(solution->space, solution->values[NDLS_FIELD_U],
                          solution->space->nodes[NDLS_FIELD_U].of_cell, &integral));
  *mass = integral.value;
  return NDLS_OK;
}

ndls_status ndls_solution_mass(const ndls_solution *solution, double *mass) {
  NDLS_COLLECTIVE(ndls_context_of(solution), find_mass(solution, mass));
}
