/* The outputs of a run: adding them, and their values at its end. */
#include <math.h>
#include <string.h>

#include "equations/residual/residual.h"
#include "loops/adaptive/goal.h"
#include "loops/eigen/pencil.h"
#include "run/run.h"

/* The quadrature of the outputs aims at this share of the accuracy, or at the second without one.
 */
static const double OF_ACCURACY = 0.02, TOLERANCE = 1e-6;

static ndls_status add_probes(ndls_run *run, int32_t count, const double *points) {
  ndls_context *const context = run->object.context;
  ndls_outputs *const outputs = &run->outputs;
  const int32_t d = run->problem->space->mesh->dimension, old = outputs->counts[NDLS_GRADIENTS];
  NDLS_REQUIRE(context, count >= 0 && count < (INT32_MAX / 2 - old) / d,
               "the count of `points` is %d", count);
  if (count > 0) NDLS_REQUIRE_POINTER(context, points);
  double sum = count;
  for (int32_t i = 0; i < count * d; i++) {
    NDLS_REQUIRE(context, isfinite(points[i]), "probe %d is not finite: %s", i / d + 1,
                 ndls_point_text(d, points + (i - i % d)).text);
    sum = sum / 2 + points[i] / 2;
  }
  NDLS_TRY(ndls_run_may_set(run, "points", sum, NULL));
  NDLS_EXTEND(&run->object.pool, outputs->points, old, old + (int64_t)count * d);
  NDLS_CHECKPOINT(context);
  for (int32_t i = 0; i < count * d; i++) outputs->points[old + i] = points[i];
  outputs->counts[NDLS_PROBES] += count;
  outputs->counts[NDLS_GRADIENTS] += count * d;
  return NDLS_OK;
}

ndls_status ndls_run_add_probes(ndls_run *run, int32_t count, const double *points) {
  NDLS_COLLECTIVE(ndls_context_of(run), add_probes(run, count, points));
}

static ndls_status add_integral(ndls_run *run, ndls_integrand_fn integrand, void *user) {
  int32_t *const count = &run->outputs.counts[NDLS_INTEGRALS];
  NDLS_REQUIRE_POINTER(run->object.context, integrand);
  NDLS_TRY(ndls_run_may_set(run, "integrand", 0, NULL));
  NDLS_EXTEND(&run->object.pool, run->outputs.integrands, *count, (int64_t)*count + 1);
  NDLS_CHECKPOINT(run->object.context);
  run->outputs.integrands[(*count)++] = (ndls_integrand){integrand, user};
  return NDLS_OK;
}

ndls_status ndls_run_add_integral(ndls_run *run, ndls_integrand_fn integrand, void *user) {
  NDLS_COLLECTIVE(ndls_context_of(run), add_integral(run, integrand, user));
}

static ndls_status add_flux(ndls_run *run, int32_t count, const int32_t *tags) {
  ndls_context *const context = run->object.context;
  const ndls_mesh *const mesh = run->problem->space->mesh;
  int32_t *const flux_count = &run->outputs.counts[NDLS_FLUXES];
  ndls_side_set sides = {.count = count};
  NDLS_REQUIRE(context, count > 0, "a flux needs at least one group, not %d", count);
  NDLS_REQUIRE_POINTER(context, tags);
  NDLS_TRY(ndls_run_may_set(run, "count", count, NULL));
  NDLS_ALLOCATE(&run->object.pool, sides.tags, count);
  for (int32_t i = 0; i < count; i++) {
    NDLS_TRY(ndls_require_same(context, "tags", sides.tags[i] = tags[i]));
    NDLS_TRY(ndls_require_boundary_group(mesh, tags[i]));
    NDLS_TRY(ndls_warn_of_inner_facets(mesh, tags[i], "the flux"));
  }
  NDLS_EXTEND(&run->object.pool, run->outputs.sides, *flux_count, (int64_t)*flux_count + 1);
  NDLS_CHECKPOINT(context);
  run->outputs.sides[(*flux_count)++] = sides;
  return NDLS_OK;
}

ndls_status ndls_run_add_flux(ndls_run *run, int32_t count, const int32_t *tags) {
  NDLS_COLLECTIVE(ndls_context_of(run), add_flux(run, count, tags));
}

ndls_status ndls_run_set_goal(ndls_run *run, uint32_t quantities) {
  NDLS_TRY(ndls_run_may_set(run, "goal", quantities, NULL));
  NDLS_REQUIRE(run->object.context, quantities <= NDLS_ALL_QUANTITIES,
               "the goal %u is no sum of kinds of ndls_quantity", quantities);
  run->goal = quantities;
  return NDLS_OK;
}

const ndls_results *ndls_run_results(const ndls_run *run, ndls_quantity quantity) {
  return run && ndls_quantity_name(quantity) ? &run->results[__builtin_ctz(quantity)] : NULL;
}

static ndls_status require_probe_inside(const ndls_run *run) {
  ndls_context *const context = run->object.context;
  const int32_t count = context->rank == 0 ? run->outputs.counts[NDLS_PROBES] : 0;
  const ndls_mark mark = ndls_scratch_mark(context);
  ndls_solution *zero = NULL;
  bool *inside = NULL, any = context->rank != 0;
  NDLS_SCRATCH(context, inside, count);
  NDLS_TRY(ndls_solution_new(run->problem->space, &zero));
  NDLS_TRY(ndls_solution_evaluate(zero, count, run->outputs.points, NULL, NULL, NULL, inside));
  for (int32_t p = 0; p < count; p++) any |= inside[p];
  NDLS_REQUIRE(context, any, "the goal needs a probe inside the mesh, but all are outside");
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}

static ndls_status check_goal(const ndls_run *run) {
  static const char *const needs[NDLS_OUTPUT_KINDS] = {
      "a probe", "a probe", "an integral", "a flux", "an ergodic problem", "a transport"};
  ndls_context *const context = run->object.context;
  for (ndls_output_kind kind = 0; kind < NDLS_OUTPUT_KINDS; kind++) {
    NDLS_REQUIRE(context, !(run->goal >> kind & 1) || run->outputs.counts[kind] > 0,
                 "the goal `%s` needs %s", ndls_quantity_name(1 << kind), needs[kind]);
  }
  NDLS_REQUIRE(context, !run->goal || run->accuracy > 0 || run->verifies,
               "a goal says what an accuracy or a verification means, and needs one of them");
  const bool has_probes = run->goal & (NDLS_QUANTITY_PROBES | NDLS_QUANTITY_GRADIENTS);
  return has_probes ? require_probe_inside(run) : NDLS_OK;
}

void ndls_run_forget_results(ndls_run *run) {
  ndls_pool_free(&run->object.pool, run->numbers);
  run->numbers = NULL;
  run->solution_serial = 0;
  NDLS_ASSIGN(run->eigenpairs, NULL);
  memset(run->results, 0, sizeof run->results);
}

ndls_status ndls_run_begin_goal(ndls_run_state *state) {
  ndls_run *const run = state->run;
  ndls_outputs *const outputs = &run->outputs;
  const ndls_form *const form = &run->problem->form;
  const bool is_transport = ndls_has_trait(form, NDLS_SEEKS_SIGMA);
  outputs->counts[NDLS_ERGODIC_CONSTANT] =
      !is_transport && ndls_has_trait(form, NDLS_ADDS_CONSTANT);
  outputs->counts[NDLS_COST] = is_transport;
  outputs->transport = (const ndls_nonlinear *)run->problem;
  outputs->cost = ndls_transport_cost;
  outputs->tolerance = run->accuracy > 0 ? OF_ACCURACY * run->accuracy : TOLERANCE;
  NDLS_TRY(check_goal(run));
  NDLS_TRY(ndls_goal_create(state->context, outputs, run->goal, &state->goal));
  state->goal->accuracy = run->accuracy;
  return NDLS_OK;
}

ndls_status ndls_run_find_results(const ndls_run_state *state) {
  ndls_run *const run = state->run;
  const int64_t count = ndls_first_output(&run->outputs, NDLS_OUTPUT_KINDS);
  NDLS_ALLOCATE(&run->object.pool, run->numbers, 2 * count);
  ndls_problem *problem = run->problem;
  if (run->eigenpairs)
    NDLS_TRY(ndls_clone_for_eigenvalue(run->problem, state->solution->constant, &problem));
  NDLS_TRY(ndls_conclude_goal(problem, state->goal, state->solution, run->numbers,
                              run->numbers + count));
  if (run->outputs.counts[NDLS_FLUXES] > 0 && ndls_has_trait(&problem->form, NDLS_BY_RESIDUAL))
    NDLS_TRY(ndls_warn_of_linearized_flux(problem, state->solution));
  for (ndls_output_kind kind = 0; kind < NDLS_OUTPUT_KINDS; kind++) {
    const double *const first = run->numbers + ndls_first_output(&run->outputs, kind);
    run->results[kind] = (ndls_results){run->outputs.counts[kind], first, first + count};
  }
  return NDLS_OK;
}
