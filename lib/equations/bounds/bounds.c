/* The wrapper that keeps u between an obstacle and a ceiling. */
#include <nondivls/obstacle.h>

#include "base/parallel.h"
#include "equations/bounds/contact.h"
#include "form/boundary/facets.h"
#include "mesh/geometry.h"
#include "problem/problem.h"

static const ndls_cause PASSED_BOUND = {
    "bound", NDLS_ALARM_LIMIT, true, "u passes its obstacle or ceiling",
    "That has a kink, a step or a peak which the cells do not resolve"};

/* g may pass a bound by this share of the bound's size near the boundary: both may be zero there
 * but for rounding, in the mesh's coordinates too. */
static const double SLACK = 1e-6;

static ndls_status find_size_near_boundary(const ndls_form *form, const ndls_mesh *mesh,
                                           ndls_bound_kind kind, double *size) {
  ndls_terms_pass pass;
  NDLS_TRY(ndls_terms_begin(form, mesh, NDLS_CENTROID_RULE, &pass));
  NDLS_TRY(ndls_select_boundary_cells(mesh, &pass.cells.selection));
  ndls_batch *const batch = &pass.cells.batch;
  *size = 0;
  while (ndls_pass_next(&pass.cells)) {
    ndls_terms_sample(&pass);
    NDLS_TRY(ndls_bound_load(form, kind, &batch->points, batch->values));
    for (int32_t p = 0; p < batch->points.count; p++) {
      if (isfinite(batch->values.u[p])) *size = fmax(*size, fabs(batch->values.u[p]));
    }
  }
  return ndls_allreduce(mesh->object.context, size, 1, MPI_DOUBLE, MPI_MAX);
}

static ndls_status compare_with_g(ndls_facet_pass *pass, ndls_bound_kind kind, double slack) {
  const ndls_mesh *const mesh = pass->mesh;
  ndls_batch *const batch = &pass->batch;
  NDLS_TRY(ndls_facets_load(pass));
  for (int32_t p = 0; p < batch->points.count; p++)
    batch->tag[p] = ndls_label_tag(mesh->labels, mesh->cell_data[batch->cell[p]].label);
  const ndls_status status = ndls_bound_load(pass->form, kind, &batch->points, batch->values);
  if (status == NDLS_ERROR_VALUE) return NDLS_OK; /* J needs no values on the boundary */
  NDLS_TRY(status);
  for (int32_t p = 0; p < batch->points.count; p++) {
    const double g = pass->terms.g[p], bound = batch->values.u[p];
    if (ndls_bound_sign(kind) * (g - bound) >= -slack) continue;
    return NDLS_FAIL(mesh->object.context, NDLS_ERROR_VALUE,
                     "%s (%g) lies %s the given boundary value (%g) at %s, so no u can meet both",
                     ndls_bound_name(kind), bound, kind == NDLS_OBSTACLE ? "above" : "below", g,
                     ndls_points_text(&batch->points, p).text);
  }
  return NDLS_OK;
}

/* At the vertices alone, since the facets between them may be chords of a curve. */
static ndls_status check_bound(const ndls_form *form, const ndls_mesh *mesh, ndls_bound_kind kind) {
  double vertices[3][4] = {{1}, {0, 1}, {0, 0, 1}}, size = 0;
  ndls_facet_pass pass;
  NDLS_TRY(find_size_near_boundary(form, mesh, kind, &size));
  NDLS_TRY(ndls_facets_begin(form, mesh, (ndls_rule){mesh->dimension, vertices, NULL},
                             NDLS_FACET_FIXES | NDLS_FACET_ADDS, &pass));
  while (ndls_facets_next(&pass)) {
    if (ndls_clause_kind(&form->conditions, pass.clause) == NDLS_CONDITION_DIRICHLET)
      NDLS_TRY(compare_with_g(&pass, kind, SLACK * size));
  }
  return NDLS_OK;
}

static ndls_status check(const ndls_problem *problem) {
  ndls_context *const context = problem->object.context;
  const ndls_form *const form = &problem->form;
  const ndls_mark mark = ndls_scratch_mark(context);
  for (ndls_bound_kind kind = NDLS_OBSTACLE; kind < NDLS_BOUND_KINDS; kind++) {
    if (form->bounds[kind].function) NDLS_TRY(check_bound(form, problem->space->mesh, kind));
  }
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}

/* A pass at the nodes of u, moved a little into their cell, where a bound that jumps has one value.
 */
static ndls_status begin_at_nodes(const ndls_form *form, const ndls_space *space,
                                  ndls_terms_pass *pass) {
  static const double INSET = 1e-3;
  ndls_rule rule;
  NDLS_TRY(ndls_rule_at_nodes(space, INSET, &rule));
  return ndls_terms_begin_at(form, space->mesh, rule, pass);
}

/* Raises each node's entry to the bound there. */
static ndls_status sample_bounds(const ndls_form *form, const ndls_space *space, double *values) {
  const ndls_nodes *const nodes = &space->nodes[NDLS_FIELD_U];
  const int64_t size = nodes->basis.size;
  ndls_terms_pass pass;
  NDLS_TRY(begin_at_nodes(form, space, &pass));
  ndls_batch *const batch = &pass.cells.batch;
  const ndls_bound_kind kind = form->bounds[NDLS_OBSTACLE].function ? NDLS_OBSTACLE : NDLS_CEILING;
  while (ndls_pass_next(&pass.cells)) {
    ndls_terms_sample(&pass);
    NDLS_TRY(ndls_bound_load(form, kind, &batch->points, batch->values));
    for (int32_t p = 0; p < batch->points.count; p++) {
      const int32_t node = nodes->of_cell[batch->cell[p] * size + p / NDLS_LANES % size];
      if (isfinite(batch->values.u[p])) values[node] = fmax(values[node], batch->values.u[p]);
    }
  }
  return ndls_halo_combine(&nodes->halo, values, MPI_DOUBLE, MPI_MAX);
}

/* Nothing but a bound may fix u, and zero may lie clear of that. So this start equals the obstacle,
 * or else the ceiling, and is zero where that is infinite. */
static ndls_status rest_on_bound(const ndls_problem *problem, ndls_solution **solution) {
  ndls_space *const space = problem->space;
  const int32_t count = space->nodes[NDLS_FIELD_U].halo.count;
  NDLS_TRY(ndls_solution_new(space, solution));
  double *const u = (*solution)->values[NDLS_FIELD_U];
  for (int32_t node = 0; node < count; node++) u[node] = -INFINITY;
  NDLS_TRY(sample_bounds(&problem->form, space, u));
  for (int32_t node = 0; node < count; node++) u[node] = isfinite(u[node]) ? u[node] : 0;
  return NDLS_OK;
}

static ndls_status judge(ndls_problem *problem, const ndls_form *form, ndls_solution *solution) {
  const ndls_mesh *const mesh = problem->space->mesh;
  ndls_terms_pass pass;
  double *excess = NULL, share = 0;
  NDLS_SCRATCH(mesh->object.context, excess, mesh->cell_count);
  NDLS_TRY(begin_at_nodes(form, solution->space, &pass));
  NDLS_TRY(ndls_terms_constrain(&pass));
  const ndls_points *const at = &pass.cells.batch.points;
  while (ndls_pass_next(&pass.cells)) {
    ndls_terms_sample(&pass);
    NDLS_TRY(ndls_contact_load(&pass));
    for (int32_t p = 0; p < at->count; p++) {
      const double u = pass.iterate.u[p];
      const double beyond = ndls_larger(ndls_bound_values(&pass, NDLS_OBSTACLE)[p] - u,
                                        u - ndls_bound_values(&pass, NDLS_CEILING)[p]);
      excess[at->cell[p]] = ndls_larger(excess[at->cell[p]], beyond);
    }
  }
  NDLS_TRY(ndls_doubt_errors(solution, &PASSED_BOUND, excess, &share));
  return ndls_add_contact_field(form, solution);
}

static const ndls_equation_ops BOUNDS = {.traits = NDLS_PIECEWISE_LINEAR | NDLS_ACTIVE_SET,
                                         .linearize = ndls_contact_impose,
                                         .check = check,
                                         .constrain = ndls_contact_begin,
                                         .weigh = ndls_contact_weigh,
                                         .restart = rest_on_bound,
                                         .judge = judge,
                                         .limit = ndls_bound_load};

static ndls_status set_bound(ndls_nonlinear *nonlinear, ndls_bound_kind kind, ndls_bound bound) {
  ndls_form *const form = &nonlinear->problem.form;
  NDLS_TRY(ndls_require_same(ndls_context_of(nonlinear),
                             kind == NDLS_OBSTACLE ? "obstacle" : "ceiling",
                             bound.function != NULL));
  form->bounds[kind] = bound;
  const bool has_any = form->bounds[NDLS_OBSTACLE].function || form->bounds[NDLS_CEILING].function;
  form->stack[NDLS_BOUNDS].ops = has_any ? &BOUNDS : NULL;
  return NDLS_OK;
}

ndls_status ndls_nonlinear_set_obstacle(ndls_nonlinear *nonlinear, ndls_function_fn obstacle,
                                        void *user) {
  NDLS_COLLECTIVE(ndls_context_of(nonlinear),
                  set_bound(nonlinear, NDLS_OBSTACLE, (ndls_bound){obstacle, user}));
}

ndls_status ndls_nonlinear_set_ceiling(ndls_nonlinear *nonlinear, ndls_function_fn ceiling,
                                       void *user) {
  NDLS_COLLECTIVE(ndls_context_of(nonlinear),
                  set_bound(nonlinear, NDLS_CEILING, (ndls_bound){ceiling, user}));
}
