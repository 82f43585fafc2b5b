#include "form/outputs/thin_layers.h"

#include <math.h>
#include <string.h>

#include "base/parallel.h"
#include "form/boundary/facets.h"
#include "form/terms/eigenvalues.h"
#include "mesh/curved/facet.h"
#include "mesh/geometry.h"

/* The terms are read this share of the way from a facet to its cell's centre. */
static const double INSET = 1e-5;

typedef struct search {
  ndls_form form;
  const ndls_solution *solution;
  const ndls_mesh *mesh;
  double rate, diameter;
  const double *hidden;
  ndls_thin_layers layers;
  int32_t *positions; /* of each cell among the layers' */
  bool any_width, any_height;
} search;

/* That of exp(−distance / width) in −a u″ + b u′ + c u = 0, with an outward b. Infinite or NaN if
 * nothing falls off. */
static double width_of(double a, double b, double c) {
  const double root = sqrt(b * b + 4 * a * c);
  return b > 0 ? 2 * a / (root + b) : c > 0 ? (root - b) / (2 * c) : INFINITY;
}

/* A layer has no more time to grow than the run lasts, or the drift takes to cross the domain. It
 * is thin if it ends before the first nodes. */
static void find_width(search *s, const ndls_terms *terms, int32_t p, int32_t cell, int32_t facet) {
  const int32_t d = s->mesh->dimension;
  double gradients[4][3] = {{0}}, n[3] = {0}, b[3] = {0};
  ndls_cell_gradients(d, s->mesh->coordinates, ndls_mesh_cell(s->mesh, cell), gradients);
  const double depth = 1 / ndls_length(gradients[facet]);
  for (int32_t i = 0; i < d; i++) n[i] = -depth * gradients[facet][i], b[i] = terms->b[i][p];
  const double a = ndls_bilinear(NDLS_SYMMETRIC_AT(d, terms->A, p), n, n);
  const double width =
      width_of(a, ndls_dot(b, n), terms->c[p] + s->rate + ndls_length(b) / s->diameter);
  if (!(width > 0 && width * s->solution->space->degree < depth)) return;
  s->layers.at_facets[s->positions[cell]][facet] =
      (ndls_thin_layer){width, 0, {n[0], n[1], n[2]}, a, .share = d * width / depth};
  s->any_width = true;
}

static ndls_status find_widths(search *s) {
  const int32_t size = s->mesh->dimension + 1;
  double points[4][4] = {{0}};
  ndls_terms_pass pass;
  for (int32_t k = 0; k < size * size; k++)
    points[k / size][k % size] = (k / size != k % size) * (1 - INSET) / (size - 1) + INSET / size;
  NDLS_TRY(ndls_terms_begin_at(&s->form, s->mesh, (ndls_rule){size, points, NULL}, &pass));
  pass.cells.selection = s->layers.cells;
  while (ndls_pass_next(&pass.cells)) {
    NDLS_TRY(ndls_terms_evaluate(&pass));
    for (int32_t p = 0; p < pass.cells.batch.points.count; p++) {
      const int32_t cell = pass.cells.batch.cell[p], facet = p / NDLS_LANES % size;
      if (ndls_facet_is_on_boundary(s->mesh, cell, facet))
        find_width(s, &pass.terms, p, cell, facet);
    }
  }
  return NDLS_OK;
}

static ndls_thin_layer *layer_at(const search *s, const ndls_facet_pass *pass, int32_t p) {
  const ndls_batch_facet *const facet = &pass->facets[p / pass->rule.size];
  return &s->layers.at_facets[s->positions[facet->cell]][facet->index];
}

static void raise_height(search *s, ndls_thin_layer *layer, double height) {
  if (layer->width == 0 || !(height > layer->height)) return;
  layer->height = height;
  s->any_height = true;
}

/* The layer makes up for the condition's residual. A large α also acts as if u were given. */
static void weigh_condition(search *s, const ndls_facet_pass *pass, const ndls_state *state,
                            int32_t p) {
  ndls_thin_layer *const layer = layer_at(s, pass, p);
  const ndls_batch_facet *const facet = &pass->facets[p / pass->rule.size];
  double beta[3];
  ndls_vector_at(pass->terms.beta, p, beta);
  const double alpha = fabs(pass->terms.alpha[p]), crossing = fabs(ndls_dot(beta, layer->normal));
  if (layer->width == 0) return;
  const double stiffness = alpha + crossing / layer->width;
  const double misfit = fabs(ndls_condition_residual(&pass->terms, state, p)) / stiffness;
  raise_height(s, layer, misfit + alpha / stiffness * s->hidden[facet->cell]);
  if (crossing == 0) return;
  layer->flux += pass->rule.weights[p % pass->rule.size] *
                 ndls_facet_measure(s->mesh, facet, ndls_identity(s->mesh->dimension)) *
                 layer->diffusion * alpha / crossing * misfit;
}

static ndls_status find_heights(search *s) {
  ndls_rule rule;
  ndls_facet_pass pass;
  ndls_samples samples;
  NDLS_TRY(ndls_rule_create(s->mesh->object.context, s->mesh->dimension - 1,
                            2 * s->solution->space->degree, &rule));
  NDLS_TRY(ndls_facets_begin(&s->form, s->mesh, rule, NDLS_FACET_FIXES | NDLS_FACET_ADDS, &pass));
  NDLS_TRY(ndls_samples_allocate(s->solution, pass.batch.capacity, &samples));
  while (ndls_facets_next(&pass)) {
    if (ndls_clause_kind(&s->form.conditions, pass.clause) == NDLS_CONDITION_DIRICHLET) {
      for (const ndls_batch_facet *f = pass.facets; f < pass.facets + pass.facet_count; f++)
        raise_height(s, layer_at(s, &pass, f->first), s->hidden[f->cell]);
      continue;
    }
    NDLS_TRY(ndls_facets_load(&pass));
    ndls_facets_sample(&pass, &samples);
    for (int32_t p = 0; p < pass.batch.points.count; p++)
      weigh_condition(s, &pass, &samples.state, p);
  }
  return NDLS_OK;
}

static ndls_status keep_layers(const search *s, ndls_solution *solution, ndls_thin_layers *layers) {
  const int32_t count = layers->cells.count = s->layers.cells.count;
  NDLS_ALLOCATE(&solution->object.pool, layers->cells.cells, count);
  NDLS_ALLOCATE(&solution->object.pool, layers->at_facets, count + 1); /* never NULL */
  for (int32_t i = 0; i < count; i++) {
    layers->cells.cells[i] = s->layers.cells.cells[i];
    memcpy(layers->at_facets[i], s->layers.at_facets[i], sizeof *layers->at_facets);
  }
  return NDLS_OK;
}

ndls_status ndls_find_thin_layers(const ndls_form *form, double rate, const double *hidden,
                                  ndls_solution *solution, ndls_thin_layers *layers) {
  const ndls_mesh *const mesh = solution->space->mesh;
  ndls_context *const context = mesh->object.context;
  search s = {ndls_stationary_form(form, solution),
              solution,
              mesh,
              rate,
              ndls_box_diameter(mesh),
              .hidden = hidden};
  *layers = (ndls_thin_layers){0};
  NDLS_TRY(ndls_select_boundary_cells(mesh, &s.layers.cells));
  NDLS_SCRATCH(context, s.layers.at_facets, s.layers.cells.count);
  NDLS_SCRATCH(context, s.positions, mesh->cell_count);
  for (int32_t i = 0; i < s.layers.cells.count; i++) s.positions[s.layers.cells.cells[i]] = i;
  NDLS_TRY(find_widths(&s));
  if (s.any_width) NDLS_TRY(find_heights(&s));
  NDLS_TRY(ndls_allreduce(context, &s.any_height, 1, MPI_C_BOOL, MPI_LOR));
  return s.any_height ? keep_layers(&s, solution, layers) : NDLS_OK;
}

void ndls_add_layers_to_flux(const ndls_subject *subject, int32_t index,
                             const ndls_thin_layers *layers, double *effects) {
  const ndls_mesh *const mesh = subject->solution->space->mesh;
  for (int32_t i = 0; i < layers->cells.count; i++) {
    const int32_t cell = layers->cells.cells[i];
    for (int32_t facet = 0; facet <= mesh->dimension; facet++) {
      if (ndls_side_set_has(&subject->outputs->sides[index], mesh, cell, facet))
        effects[cell] += layers->at_facets[i][facet].flux;
    }
  }
}

ndls_status ndls_layers_at_vertices(const ndls_mesh *mesh, const ndls_thin_layers *layers,
                                    bool of_slope, double **largest) {
  const ndls_halo *const halo = &mesh->entities[0].halo;
  NDLS_SCRATCH(mesh->object.context, *largest, halo->count);
  for (int32_t i = 0; i < layers->cells.count; i++) {
    const int32_t *const vertices = ndls_cell_vertices(mesh, layers->cells.cells[i]);
    for (int32_t facet = 0; facet <= mesh->dimension; facet++) {
      const ndls_thin_layer *const layer = &layers->at_facets[i][facet];
      for (int32_t k = 0; layer->height > 0 && k < mesh->dimension; k++) {
        double *const own = *largest + vertices[ndls_facet_corner(facet, k)];
        *own = fmax(*own, layer->height / (of_slope ? layer->width : 1));
      }
    }
  }
  return ndls_halo_combine(halo, *largest, MPI_DOUBLE, MPI_MAX);
}
