#include "loops/bounds.h"

#include <nondivls/obstacle.h>

#include "base/parallel.h"
#include "form/alarm/alarm.h"
#include "form/boundary/facets.h"
#include "loops/nonlinear.h"
#include "mesh/geometry.h"

/* g may pass a bound by this share of the bound's size near the boundary: both may be zero there
 * but for rounding, in the mesh's coordinates too. */
static const double SLACK = 1e-6;

static ndls_status find_size_near_boundary(const ndls_form *form, const ndls_mesh *mesh,
                                           ndls_bound_kind kind, double *size) {
  enum { CENTROID_RULE = 1 };
  ndls_terms_pass pass;
  NDLS_TRY(ndls_terms_begin(form, mesh, CENTROID_RULE, &pass));
  NDLS_TRY(ndls_select_boundary_cells(mesh, &pass.cells.selection));
  ndls_batch *const batch = &pass.cells.batch;
  *size = 0;
  while (ndls_pass_next(&pass.cells)) {
    for (int32_t i = 0; i < form->input_count; i++) ndls_samples_load(&pass.cells, &pass.inputs[i]);
    NDLS_TRY(ndls_bound_load(form, kind, batch));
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
  const ndls_status status = ndls_bound_load(pass->form, kind, batch);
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

ndls_status ndls_check_bounds(const ndls_form *form, const ndls_mesh *mesh) {
  ndls_context *const context = mesh->object.context;
  NDLS_REQUIRE(context, !form->is_ergodic,
               "an ergodic problem takes no obstacle or ceiling, since it fixes u only up to a "
               "constant");
  const ndls_mark mark = ndls_scratch_mark(context);
  for (ndls_bound_kind kind = NDLS_OBSTACLE; kind < NDLS_BOUND_KINDS; kind++) {
    if (form->bounds[kind].function) NDLS_TRY(check_bound(form, mesh, kind));
  }
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}

/* The nodes of u, moved a little into their cell, where a bound that jumps has one value. */
static ndls_status create_node_rule(const ndls_space *space, ndls_rule *rule) {
  static const double INSET = 1e-3;
  const ndls_basis *const basis = &space->nodes[NDLS_FIELD_U].basis;
  *rule = (ndls_rule){.size = basis->size};
  NDLS_SCRATCH(space->object.context, rule->points, basis->size);
  for (int32_t i = 0; i < basis->size; i++) {
    for (int32_t v = 0; v <= basis->dimension; v++) {
      rule->points[i][v] =
          (1 - INSET) * basis->lattice[i][v] / basis->degree + INSET / (basis->dimension + 1);
    }
  }
  return NDLS_OK;
}

/* Raises each node's entry to the bound there. */
static ndls_status sample_bounds(const ndls_form *form, const ndls_space *space, double *values) {
  const ndls_nodes *const nodes = &space->nodes[NDLS_FIELD_U];
  ndls_terms_pass pass;
  ndls_rule rule;
  NDLS_TRY(create_node_rule(space, &rule));
  NDLS_TRY(ndls_terms_begin_at(form, space->mesh, rule, &pass));
  ndls_batch *const batch = &pass.cells.batch;
  const ndls_bound_kind kind = form->bounds[NDLS_OBSTACLE].function ? NDLS_OBSTACLE : NDLS_CEILING;
  while (ndls_pass_next(&pass.cells)) {
    for (int32_t i = 0; i < form->input_count; i++) ndls_samples_load(&pass.cells, &pass.inputs[i]);
    NDLS_TRY(ndls_bound_load(form, kind, batch));
    for (int32_t p = 0; p < batch->points.count; p++) {
      const int32_t node =
          nodes->of_cell[(int64_t)batch->cell[p] * rule.size + p / NDLS_LANES % rule.size];
      if (isfinite(batch->values.u[p])) values[node] = fmax(values[node], batch->values.u[p]);
    }
  }
  return ndls_halo_combine(&nodes->halo, values, MPI_DOUBLE, MPI_MAX);
}

ndls_status ndls_rest_on_bound(const ndls_form *form, ndls_space *space, ndls_solution **solution) {
  const int32_t count = space->nodes[NDLS_FIELD_U].halo.count;
  NDLS_TRY(ndls_solution_new(space, solution));
  double *const u = (*solution)->values[NDLS_FIELD_U];
  for (int32_t node = 0; node < count; node++) u[node] = -INFINITY;
  NDLS_TRY(sample_bounds(form, space, u));
  for (int32_t node = 0; node < count; node++) u[node] = isfinite(u[node]) ? u[node] : 0;
  return NDLS_OK;
}

ndls_status ndls_judge_bounds(const ndls_form *form, ndls_solution *solution) {
  const ndls_mesh *const mesh = solution->space->mesh;
  ndls_terms_pass pass;
  ndls_rule rule;
  double *excess = NULL;
  NDLS_SCRATCH(mesh->object.context, excess, mesh->cell_count);
  NDLS_TRY(create_node_rule(solution->space, &rule));
  NDLS_TRY(ndls_terms_begin_at(form, mesh, rule, &pass));
  NDLS_TRY(ndls_contact_begin(&pass));
  const ndls_points *const at = &pass.cells.batch.points;
  while (ndls_pass_next(&pass.cells)) {
    for (int32_t i = 0; i < form->input_count; i++) ndls_samples_load(&pass.cells, &pass.inputs[i]);
    ndls_samples_load(&pass.cells, &pass.iterate);
    NDLS_TRY(ndls_contact_load(&pass));
    for (int32_t p = 0; p < at->count; p++) {
      const double u = pass.iterate.u[p];
      const double beyond =
          ndls_larger(pass.bounds[NDLS_OBSTACLE][p] - u, u - pass.bounds[NDLS_CEILING][p]);
      excess[at->cell[p]] = ndls_larger(excess[at->cell[p]], beyond);
    }
  }
  return ndls_add_doubt(NDLS_DOUBT_BOUND, excess, solution);
}

ndls_status ndls_add_contact_field(const ndls_form *form, ndls_solution *solution) {
  const ndls_mesh *const mesh = solution->space->mesh;
  ndls_cell_contact *cells = NULL;
  double *field = NULL;
  NDLS_SCRATCH(mesh->object.context, field, mesh->cell_count);
  NDLS_TRY(ndls_find_contact(form, solution->space, &cells));
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) field[cell] = cells[cell].sign;
  return ndls_solution_set_cell_field(solution, "contact", 1, field);
}

static ndls_status set_bound(ndls_nonlinear *nonlinear, ndls_bound_kind kind, ndls_bound bound) {
  NDLS_TRY(ndls_require_same(nonlinear->object.context,
                             kind == NDLS_OBSTACLE ? "obstacle" : "ceiling",
                             bound.function != NULL));
  nonlinear->problem->form.bounds[kind] = bound;
  if (bound.function) nonlinear->uphill_steps = NDLS_POLICY_UPHILL_STEPS;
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
