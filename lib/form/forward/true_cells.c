#include "form/forward/true_cells.h"

#include "form/boundary/constraint.h"
#include "form/galerkin/test_functions.h"
#include "form/outputs/gaps.h"
#include "form/outputs/states.h"
#include "form/terms/eigenvalues.h"
#include "mesh/curved/curved.h"
#include "mesh/geometry.h"

/* Nitsche's penalty over the constant of the inverse inequality. It allows for all the facets of a
 * cell, and for its bulge. */
static const double PENALTY = 8;

/* α and β at a point of a true side. Both are zero where that has no such condition. */
typedef struct condition {
  double alpha, beta[3];
} condition;

/* What is known at a point of a pass. */
typedef struct site {
  int32_t cell, size;
  double n[3];
  double weight; /* the measure times γ */
  ndls_side_terms terms;
  ndls_jet jets[NDLS_MAX_BASIS_SIZE];
} site;

/* By curved facet, and then by the points of `rule`. */
static ndls_status find_conditions(const ndls_form *form, const ndls_mesh *mesh, ndls_rule rule,
                                   condition **conditions) {
  ndls_facet_pass pass;
  NDLS_SCRATCH(mesh->object.context, *conditions,
               (int64_t)mesh->curves.first[mesh->cell_count] * rule.size);
  NDLS_TRY(ndls_facets_begin(form, mesh, rule, NDLS_FACET_ADDS, &pass));
  while (ndls_facets_next(&pass)) {
    NDLS_TRY(ndls_facets_load(&pass));
    for (int32_t p = 0; p < pass.batch.points.count; p++) {
      const int32_t cell = pass.batch.cell[p], facet = pass.indices[p];
      if (!ndls_facet_is_curved(mesh, cell, facet)) continue;
      const int64_t index = mesh->curves.first[cell] +
                            __builtin_popcount(mesh->cell_data[cell].curved & ((1U << facet) - 1));
      condition *const own = *conditions + index * rule.size + p % rule.size;
      own->alpha = pass.terms.alpha[p];
      ndls_vector_at(pass.terms.beta, p, own->beta);
    }
  }
  return NDLS_OK;
}

static ndls_status load_site(const ndls_forward_system *s, const ndls_placement *placed,
                             const ndls_terms *terms, int32_t p, site *at) {
  const ndls_mesh *const mesh = s->space->mesh;
  const ndls_basis *const basis = &s->space->nodes[NDLS_FIELD_U].basis;
  double gradients[4][3];
  at->cell = placed->batch.cell[p];
  at->size = basis->size;
  at->terms = (ndls_side_terms){NDLS_SYMMETRIC_AT(mesh->dimension, terms->A, p),
                                .c = terms->c[p] + s->least_rate};
  for (int32_t i = 0; i < mesh->dimension; i++) at->terms.b[i] = terms->b[i][p];
  ndls_vector_at(placed->batch.normal, p, at->n);
  if (!isfinite(ndls_contract(at->terms.A, ndls_identity(3)) + ndls_dot(at->terms.b, at->terms.b) +
                at->terms.c))
    return NDLS_FAIL(mesh->object.context, NDLS_ERROR_VALUE,
                     "A, b or c is not finite at %s, next to the curved boundary",
                     ndls_points_text(&placed->batch.points, p).text);
  at->weight = placed->measures[p] * ndls_test_gamma(mesh, at->terms.A, at->terms.b, at->terms.c);
  ndls_cell_gradients(mesh->dimension, mesh->coordinates, ndls_mesh_cell(mesh, at->cell),
                      gradients);
  ndls_find_jets(basis, placed->lambda[p], gradients, at->jets);
  return NDLS_OK;
}

/* Adds the form (test v) (trial u) to a cell's matrix among `matrices`. */
NDLS_KERNEL static void add_product(const site *at, ndls_side_terms test, ndls_side_terms trial,
                                    double *matrices) {
  const int64_t n = at->size;
  double *const matrix = matrices + at->cell * n * n, row[NDLS_MAX_BASIS_SIZE];
  for (int64_t j = 0; j < n; j++) row[j] = ndls_apply_terms(&trial, &at->jets[j]);
  for (int64_t i = 0; i < n; i++) {
    const double factor = at->weight * ndls_apply_terms(&test, &at->jets[i]);
    for (int64_t j = 0; j < n; j++) matrix[i * n + j] += factor * row[j];
  }
}

static const ndls_side_terms VALUE = {.c = 1};

/* n·A∇u, times a factor. */
static ndls_side_terms conormal(const site *at, double factor) {
  const ndls_square A = ndls_entries(at->terms.A);
  ndls_side_terms result = {0};
  for (int32_t i = 0; i < 3; i++) result.b[i] = factor * ndls_dot(A.at[i], at->n);
  return result;
}

/* Nitsche's terms. Where the flow leaves, the penalty also takes what it carries out. */
static void absorb(const ndls_forward_system *s, const site *at, int32_t facet, double *matrices) {
  const ndls_mesh *const mesh = s->space->mesh;
  const int32_t d = mesh->dimension, k = s->space->degree;
  double gradients[4][3];
  ndls_cell_gradients(d, mesh->coordinates, ndls_mesh_cell(mesh, at->cell), gradients);
  ndls_side_terms test = conormal(at, -1);
  test.c = PENALTY * k * (k + d - 1) * sqrt(ndls_dot(gradients[facet], gradients[facet])) *
               ndls_bilinear(at->terms.A, at->n, at->n) +
           ndls_larger(0, -ndls_dot(at->terms.b, at->n));
  add_product(at, test, VALUE, matrices);
}

static void add_side(const ndls_forward_system *s, const site *at, int32_t facet,
                     const condition *given, double *matrices) {
  const double crossing = ndls_dot(given->beta, at->n);
  if (crossing == 0) {
    if (given->alpha != 0) absorb(s, at, facet, matrices);
    return;
  }
  const ndls_side_terms test = {.c = ndls_bilinear(at->terms.A, at->n, at->n) / crossing};
  const ndls_side_terms trial = {.b = {given->beta[0], given->beta[1], given->beta[2]},
                                 .c = given->alpha};
  add_product(at, test, trial, matrices);
}

/* A wall between two gaps is a part of an inner facet. */
static ndls_status add_shards(ndls_forward_system *s, const ndls_form *form, ndls_shard_kind kind) {
  ndls_mesh *const mesh = s->space->mesh;
  double *const matrices = s->galerkin->matrix->cell_matrices;
  ndls_gap_pass pass;
  ndls_states states;
  ndls_terms terms;
  ndls_solution *zero = NULL;
  condition *conditions = NULL;
  site at;
  NDLS_TRY(ndls_gaps_begin(mesh, kind, s->space->degree, form->time, &pass));
  if (kind == NDLS_ON_SIDE) NDLS_TRY(find_conditions(form, mesh, pass.rule, &conditions));
  if (!form->iterate) NDLS_TRY(ndls_solution_new(s->space->continuous, &zero));
  NDLS_TRY(ndls_states_begin(form, form->iterate ? form->iterate : zero, &pass.placed, &states));
  NDLS_TRY(ndls_terms_allocate(mesh->object.context, pass.placed.batch.capacity, &terms));
  while (ndls_gaps_next(&pass)) {
    NDLS_TRY(ndls_states_load_terms(&states, &terms));
    for (int32_t p = 0; p < pass.placed.batch.points.count; p++) {
      NDLS_TRY(load_site(s, &pass.placed, &terms, p, &at));
      if (conditions)
        add_side(s, &at, pass.sites[p].shard->facet, conditions + pass.first + p, matrices);
      if (kind == NDLS_ON_WALL) add_product(&at, VALUE, conormal(&at, 1), matrices);
      if (kind != NDLS_IN_GAP) continue;
      add_product(&at, VALUE, at.terms, matrices);
      add_product(&at, VALUE, VALUE, s->test_masses);
    }
  }
  return NDLS_OK;
}

ndls_status ndls_forward_add_true_cells(ndls_forward_system *system, const ndls_form *form) {
  const ndls_mesh *const mesh = system->space->mesh;
  if (!mesh->is_curved) return NDLS_OK;
  NDLS_TRY(add_shards(system, form, NDLS_IN_GAP));
  NDLS_TRY(add_shards(system, form, NDLS_ON_SIDE));
  return mesh->dimension == 3 ? add_shards(system, form, NDLS_ON_WALL) : NDLS_OK;
}
