#include "form/boundary/facets.h"

#include <string.h>

#include "form/pixels/sides.h"
#include "mesh/curved/curved.h"
#include "mesh/geometry.h"
#include "mesh/search/locate.h"

enum { BATCH_POINTS = 256, TERM_ARRAYS = 5 };

/* A β at a smaller angle to the boundary is tangential. */
static const double GRAZING = 1e-6;

static ndls_status allocate_terms(const ndls_batch *batch, ndls_boundary_terms *terms) {
  const int64_t capacity = batch->capacity;
  NDLS_SCRATCH(batch->points.context, terms->g, TERM_ARRAYS * capacity);
  terms->alpha = terms->g + capacity;
  for (int64_t i = 0; i < 3; i++) terms->beta[i] = terms->g + (2 + i) * capacity;
  return NDLS_OK;
}

static ndls_status begin_samples(ndls_facet_pass *pass) {
  NDLS_TRY(ndls_offer_inputs(pass->form, pass->mesh, &pass->batch, &pass->inputs));
  if (pass->form->iterate)
    NDLS_TRY(ndls_samples_allocate(pass->form->iterate, pass->batch.capacity, &pass->iterate));
  return pass->form->trial
             ? ndls_samples_allocate(pass->form->trial, pass->batch.capacity, &pass->trial)
             : NDLS_OK;
}

ndls_status ndls_facets_begin(const ndls_form *form, const ndls_mesh *mesh, ndls_rule rule,
                              uint32_t roles, ndls_facet_pass *pass) {
  ndls_context *const context = mesh->object.context;
  *pass = (ndls_facet_pass){
      .form = form, .mesh = mesh, .rule = rule, .roles = roles, .clause = NDLS_NO_CLAUSE};
  NDLS_TRY(ndls_select_boundary_cells(mesh, &pass->selection));
  const int32_t wanted = ndls_batch_size(context, BATCH_POINTS) / rule.size;
  const int64_t enough = 2 * (int64_t)pass->selection.count;
  pass->facet_capacity = (wanted < enough ? wanted : (int32_t)enough) + mesh->dimension + 1;
  const int32_t capacity = pass->facet_capacity * rule.size;
  NDLS_TRY(ndls_batch_init_on(mesh, capacity, form->time, &pass->batch));
  NDLS_SCRATCH(context, pass->facets, pass->facet_capacity);
  NDLS_SCRATCH(context, pass->indices, capacity);
  NDLS_SCRATCH(context, pass->lambda, capacity);
  NDLS_TRY(allocate_terms(&pass->batch, &pass->terms));
  return begin_samples(pass);
}

static void choose_facets_of(ndls_facet_pass *pass, int32_t cell) {
  const ndls_mesh *const mesh = pass->mesh;
  const ndls_conditions *const conditions = &pass->form->conditions;
  for (int32_t index = 0; index <= mesh->dimension; index++) {
    if (!ndls_facet_is_on_boundary(mesh, cell, index) ||
        ndls_facet_clause(conditions, mesh, cell, index) != pass->clause ||
        !(ndls_role_of(conditions, pass->clause, ndls_facet_is_curved(mesh, cell, index)) &
          pass->roles))
      continue;
    pass->facets[pass->facet_count] = (ndls_batch_facet){
        .cell = cell, .index = index, .first = pass->facet_count * pass->rule.size};
    pass->facet_count++;
  }
}

bool ndls_facets_next(ndls_facet_pass *pass) {
  const ndls_selection *const cells = &pass->selection;
  pass->facet_count = 0;
  while (pass->clause < pass->form->conditions.count) {
    for (; pass->next_cell < cells->count &&
           pass->facet_count + pass->mesh->dimension < pass->facet_capacity;
         pass->next_cell++)
      choose_facets_of(pass, cells->cells ? cells->cells[pass->next_cell] : pass->next_cell);
    if (pass->facet_count > 0) break;
    pass->clause++;
    pass->next_cell = 0;
  }
  pass->batch.points.count = pass->facet_count * pass->rule.size;
  return pass->facet_count > 0;
}

static void place_on_facet(const ndls_facet_pass *pass, ndls_batch_facet *facet) {
  const ndls_mesh *const mesh = pass->mesh;
  const ndls_batch *const batch = &pass->batch;
  const int32_t d = mesh->dimension, *const vertices = ndls_mesh_cell(mesh, facet->cell);
  const double *const origin = ndls_mesh_vertex(mesh, vertices[facet->index == 0]);
  const double h = ndls_cell_diameter(d, mesh->coordinates, vertices);
  const int32_t label = mesh->cell_data[facet->cell].facet_labels[facet->index];
  ndls_cell_gradients(d, mesh->coordinates, vertices, facet->gradients);
  for (int32_t q = 0, p = facet->first; q < pass->rule.size; q++, p++) {
    double *const lambda = pass->lambda[p];
    lambda[facet->index] = 0;
    for (int32_t v = 0; v < d; v++) lambda[v + (v >= facet->index)] = pass->rule.points[q][v];
    for (int32_t i = 0; i < d; i++) {
      double offset = 0; /* so that a constant coordinate stays exact */
      for (int32_t v = 0; v <= d; v++)
        offset += lambda[v] * (ndls_mesh_vertex(mesh, vertices[v])[i] - origin[i]);
      batch->x[i][p] = origin[i] + offset;
    }
    for (int32_t v = 0; v <= d; v++) { /* and so does a vertex */
      for (int32_t i = 0; lambda[v] == 1 && i < d; i++)
        batch->x[i][p] = ndls_mesh_vertex(mesh, vertices[v])[i];
    }
    batch->tag[p] = ndls_label_tag(mesh->labels, label);
    batch->cell[p] = facet->cell;
    batch->h[p] = h;
    pass->indices[p] = facet->index;
  }
}

ndls_status ndls_facets_place(ndls_facet_pass *pass) {
  const ndls_batch *const batch = &pass->batch;
  for (int32_t f = 0; f < pass->facet_count; f++) place_on_facet(pass, &pass->facets[f]);
  NDLS_TRY(ndls_mesh_true_boundary(pass->mesh, batch->points.count, batch->cell, pass->indices,
                                   batch->x, batch->normal));
  for (int32_t p = 0; pass->mesh->is_curved && p < batch->points.count; p++) {
    if (!ndls_facet_is_curved(pass->mesh, batch->cell[p], pass->indices[p])) continue;
    double x[3], gradients[4][3];
    ndls_vector_at(batch->x, p, x);
    ndls_mesh_barycentric(pass->mesh, batch->cell[p], x, pass->lambda[p], gradients);
  }
  return NDLS_OK;
}

void ndls_facets_sample(const ndls_facet_pass *pass, const ndls_samples *samples) {
  const int32_t d = pass->mesh->dimension;
  for (int32_t p = 0; p < pass->batch.points.count; p++) {
    ndls_batch_facet *const facet = &pass->facets[p / pass->rule.size];
    ndls_point_values values = {
        .u = ndls_u_in_cell(samples->solution, facet->cell, pass->lambda[p])};
    ndls_sigma_in_cell(samples->solution, facet->cell, pass->lambda[p], facet->gradients, &values);
    samples->u[p] = values.u;
    for (int32_t i = 0; i < d; i++) {
      samples->sigma[i][p] = values.sigma[i];
      for (int32_t j = 0; j < d; j++) samples->grad_sigma[i][j][p] = values.grad_sigma[i * d + j];
    }
  }
}

static ndls_status call_clause(ndls_facet_pass *pass, ndls_boundary_terms out) {
  const ndls_form *const form = pass->form;
  const ndls_points *const at = &pass->batch.points;
  memset(out.g, 0, (size_t)TERM_ARRAYS * pass->batch.capacity * sizeof(double));
  if (pass->clause == NDLS_NO_CLAUSE) {
    if (!form->g) return NDLS_OK;
    NDLS_TRY(ndls_batch_call(&pass->batch, "g", form->g, form->g_user, 0));
    memcpy(out.g, pass->batch.values.u, at->count * sizeof(double));
    return NDLS_OK;
  }
  const ndls_clause *const clause = &form->conditions.clauses[pass->clause];
  if (clause->terms)
    NDLS_TRY_CALLBACK(at, "the boundary data", clause->terms(at, &out, clause->user));
  return NDLS_OK;
}

/* Sets the α and β that the kind implies. */
static void complete_terms(const ndls_facet_pass *pass, const ndls_boundary_terms *terms) {
  const ndls_condition kind = ndls_clause_kind(&pass->form->conditions, pass->clause);
  for (int32_t p = 0; p < pass->batch.points.count; p++) {
    for (int32_t i = pass->mesh->dimension; i < 3; i++) terms->beta[i][p] = 0;
    if (kind == NDLS_CONDITION_OBLIQUE) continue;
    const bool is_dirichlet = kind == NDLS_CONDITION_DIRICHLET;
    if (kind != NDLS_CONDITION_ROBIN) terms->alpha[p] = is_dirichlet;
    for (int32_t i = 0; i < 3; i++) terms->beta[i][p] = is_dirichlet ? 0 : pass->batch.normal[i][p];
  }
}

static ndls_status require_oblique(const ndls_facet_pass *pass, const ndls_boundary_terms *terms,
                                   int32_t p) {
  const ndls_points *const at = &pass->batch.points;
  const ndls_proportions *const domain = &pass->mesh->proportions;
  double beta[3], n[3];
  ndls_vector_at(terms->beta, p, beta);
  ndls_vector_at(pass->batch.normal, p, n);
  if (ndls_scale_down(beta, beta) == 0) {
    if (terms->alpha[p] != 0) return NDLS_OK;
    return NDLS_FAIL(at->context, NDLS_ERROR_VALUE,
                     "alpha and beta are both zero at %s; a side without a condition is `free`",
                     ndls_points_text(at, p).text);
  }
  const double lengths =
      sqrt(ndls_bilinear(domain->per_extent, beta, beta) * ndls_bilinear(domain->extent, n, n));
  if (fabs(ndls_dot(beta, n)) > GRAZING * lengths) return NDLS_OK;
  return NDLS_FAIL(at->context, NDLS_ERROR_VALUE,
                   "beta is tangential to the boundary at %s, but must cross it",
                   ndls_points_text(at, p).text);
}

static ndls_status fill_terms(ndls_facet_pass *pass, const ndls_boundary_terms *terms) {
  const ndls_points *const at = &pass->batch.points;
  NDLS_TRY(call_clause(pass, *terms));
  complete_terms(pass, terms);
  NDLS_TRY(ndls_require_finite(at, "g", terms->g));
  NDLS_TRY(ndls_require_finite(at, "alpha", terms->alpha));
  if (ndls_clause_kind(&pass->form->conditions, pass->clause) != NDLS_CONDITION_OBLIQUE)
    return NDLS_OK;
  for (int32_t i = 0; i < 3; i++) NDLS_TRY(ndls_require_finite(at, "beta", terms->beta[i]));
  if (ndls_has_trait(pass->form, NDLS_OWN_CONDITIONS)) return NDLS_OK;
  for (int32_t p = 0; p < at->count; p++) NDLS_TRY(require_oblique(pass, terms, p));
  return NDLS_OK;
}

/* The terms of the clause, linearized at `iterate` if that has a solution. */
static ndls_status load_terms(ndls_facet_pass *pass, const ndls_samples *iterate,
                              const ndls_boundary_terms *terms) {
  ndls_context *const context = pass->mesh->object.context;
  if (iterate->solution) ndls_facets_sample(pass, iterate);
  pass->batch.points.iterate = iterate->solution ? &iterate->state : NULL;
  const uint64_t lookups = ndls_lookup_count();
  ndls_status status = fill_terms(pass, terms);
  if (status == NDLS_OK && ndls_lookup_count() != lookups)
    status = ndls_average_side(pass, iterate->solution, terms);
  if (status == NDLS_OK || pass->clause == NDLS_NO_CLAUSE) return status;
  return NDLS_FAIL(context, status, "in %s, %s",
                   ndls_clause_text(&pass->form->conditions, pass->clause).text, context->message);
}

/* Shifts g so that the trial's residual is that of the nonlinear condition. */
static ndls_status match_trial(ndls_facet_pass *pass) {
  ndls_context *const context = pass->mesh->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  ndls_boundary_terms own;
  NDLS_TRY(allocate_terms(&pass->batch, &own));
  NDLS_TRY(load_terms(pass, &pass->trial, &own));
  for (int32_t p = 0; p < pass->batch.points.count; p++) {
    pass->terms.g[p] += ndls_condition_residual(&pass->terms, &pass->trial.state, p) -
                        ndls_condition_residual(&own, &pass->trial.state, p);
  }
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}

ndls_status ndls_facets_load(ndls_facet_pass *pass) {
  const ndls_form *const form = pass->form;
  NDLS_TRY(ndls_facets_place(pass));
  for (int32_t i = 0; i < form->input_count; i++) ndls_facets_sample(pass, &pass->inputs[i]);
  NDLS_TRY(load_terms(pass, &pass->iterate, &pass->terms));
  if (form->trial) NDLS_TRY(match_trial(pass));
  if (form->is_homogeneous) memset(pass->terms.g, 0, pass->batch.points.count * sizeof(double));
  return NDLS_OK;
}

double ndls_facet_measure(const ndls_mesh *mesh, const ndls_batch_facet *facet,
                          ndls_symmetric shape) {
  const double *const inward = facet->gradients[facet->index];
  return mesh->dimension * ndls_mesh_cell_measure(mesh, facet->cell) *
         sqrt(ndls_bilinear(shape, inward, inward));
}
