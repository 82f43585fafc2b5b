#include "form/forward/sides.h"

#include <string.h>

#include "form/boundary/constraint.h"
#include "form/galerkin/test_functions.h"
#include "form/outputs/gaps.h"
#include "form/outputs/states.h"
#include "form/terms/eigenvalues.h"

/* Nitsche's penalty over the constant of the inverse inequality. It allows for all the facets of a
 * cell, and for its bulge. */
static const double PENALTY = 4;

static const ndls_side_terms VALUE = {.c = 1};

/* The terms on the batches of a placement. */
typedef struct reader {
  ndls_forward_system *system;
  const ndls_placement *placed;
  ndls_states states;
  ndls_terms terms;
} reader;

/* What is known at one of those points. */
typedef struct site {
  int32_t cell, size;
  double measure, gamma, n[3];
  double gradients[4][3]; /* of the cell's barycentric coordinates */
  ndls_side_terms terms;
  ndls_jet jets[NDLS_MAX_BASIS_SIZE];
} site;

static ndls_status begin_reading(ndls_forward_system *s, const ndls_form *form,
                                 ndls_placement *placed, reader *r) {
  ndls_solution *zero = NULL;
  *r = (reader){s, .placed = placed};
  if (!form->iterate) NDLS_TRY(ndls_solution_new(s->space->continuous, &zero));
  NDLS_TRY(ndls_states_begin(form, form->iterate ? form->iterate : zero, placed, &r->states));
  return ndls_terms_allocate(s->object.context, placed->batch.capacity, &r->terms);
}

static ndls_status load_site(const reader *r, int32_t p, site *at) {
  const ndls_mesh *const mesh = r->system->space->mesh;
  const ndls_basis *const basis = &r->system->space->nodes[NDLS_FIELD_U].basis;
  const ndls_batch *const batch = &r->placed->batch;
  ndls_side_terms *const t = &at->terms;
  at->cell = batch->cell[p];
  at->size = basis->size;
  at->measure = r->placed->measures[p];
  *t = (ndls_side_terms){NDLS_SYMMETRIC_AT(mesh->dimension, r->terms.A, p),
                         .c = r->terms.c[p] + r->system->least_rate};
  for (int32_t i = 0; i < mesh->dimension; i++) t->b[i] = r->terms.b[i][p];
  ndls_vector_at(batch->normal, p, at->n);
  if (!isfinite(ndls_contract(t->A, ndls_identity(3)) + t->b[0] + t->b[1] + t->b[2] + t->c))
    return NDLS_FAIL(mesh->object.context, NDLS_ERROR_VALUE,
                     "A, b or c is not finite at %s, next to the boundary",
                     ndls_points_text(&batch->points, p).text);
  /* γA has a limit on a side where A vanishes, which the least rate would spoil. */
  at->gamma = ndls_test_gamma(mesh, t->A, t->b, r->terms.c[p]);
  if (at->gamma == 0) at->gamma = ndls_test_gamma(mesh, t->A, t->b, t->c);
  ndls_cell_gradients(mesh->dimension, mesh->coordinates, ndls_mesh_cell(mesh, at->cell),
                      at->gradients);
  ndls_find_jets(basis, r->placed->lambda[p], at->gradients, at->jets);
  return NDLS_OK;
}

/* Adds the form γ (test v) (trial u) to a cell's matrix among `matrices`. */
NDLS_KERNEL static void add_product(const site *at, ndls_side_terms test, ndls_side_terms trial,
                                    double *matrices) {
  const int64_t n = at->size;
  double *const matrix = matrices + at->cell * n * n, row[NDLS_MAX_BASIS_SIZE];
  for (int64_t j = 0; j < n; j++) row[j] = ndls_apply_terms(&trial, &at->jets[j]);
  for (int64_t i = 0; i < n; i++) {
    const double factor = at->measure * at->gamma * ndls_apply_terms(&test, &at->jets[i]);
    for (int64_t j = 0; j < n; j++) matrix[i * n + j] += factor * row[j];
  }
}

/* n·A∇u, times a factor. */
static ndls_side_terms conormal(const site *at, double factor) {
  const ndls_square A = ndls_entries(at->terms.A);
  ndls_side_terms result = {0};
  for (int32_t i = 0; i < 3; i++) result.b[i] = factor * ndls_dot(A.at[i], at->n);
  return result;
}

/* An absorbing side has Nitsche's terms, and loses what the drift carries out. The penalty heeds
 * the cell's diffusion too, since a process may well reach a side on which that vanishes.
 *
 * A layer that the drift presses against any other side, and that the cell cannot resolve, gets the
 * diffusion that lets the side's nodes hold it. */
static void add_condition(ndls_forward_system *s, const ndls_facet_pass *pass, int32_t p,
                          const site *at, const ndls_symmetric *diffusions) {
  const int32_t d = pass->mesh->dimension, k = s->space->degree;
  const double *const inward = at->gradients[pass->indices[p]];
  const double height = 1 / sqrt(ndls_dot(inward, inward));
  const double across = ndls_bilinear(at->terms.A, at->n, at->n);
  const double outflow = ndls_larger(0, -ndls_dot(at->terms.b, at->n));
  ndls_side_terms test = {0}, trial = {.c = pass->terms.alpha[p]};
  const ndls_condition kind = ndls_clause_kind(&pass->form->conditions, pass->clause);
  ndls_vector_at(pass->terms.beta, p, trial.b);
  /* On a curved side the pass has the normal of a point nearby, which would tilt the reflection. */
  if (kind == NDLS_CONDITION_NEUMANN || kind == NDLS_CONDITION_ROBIN)
    memcpy(trial.b, at->n, sizeof at->n);
  const double crossing = ndls_dot(trial.b, at->n);
  s->loses_mass |= trial.c != 0;
  s->gains_mass |= trial.c * crossing < 0;
  if (crossing == 0) {
    const double nearby =
        at->gamma > 0 ? ndls_bilinear(diffusions[at->cell], at->n, at->n) / at->gamma : 0;
    test = conormal(at, -1);
    test.c = PENALTY * k * (k + d - 1) / height * ndls_larger(across, nearby) + outflow;
    trial = VALUE;
  } else {
    test.c = ndls_larger(across, outflow * height / (k * (k + 1))) / crossing;
  }
  add_product(at, test, trial, s->galerkin->matrix->cell_matrices);
  if (!s->watched || !ndls_side_set_has(s->watched, pass->mesh, at->cell, pass->indices[p])) return;
  for (int64_t i = 0; i < at->size; i++)
    s->losses[(int64_t)at->cell * at->size + i] +=
        at->measure * at->gamma * trial.c * ndls_apply_terms(&test, &at->jets[i]);
}

static ndls_status add_conditions(ndls_forward_system *s, const ndls_form *form,
                                  const ndls_symmetric *diffusions) {
  ndls_facet_pass pass;
  ndls_gap_pass sides;
  ndls_shard *shards = NULL;
  reader r;
  site at;
  NDLS_TRY(ndls_gaps_begin(s->space->mesh, NDLS_ON_SIDE, s->space->degree, form->time, &sides));
  NDLS_TRY(ndls_facets_begin(form, s->space->mesh, sides.rule, NDLS_FACET_ADDS, &pass));
  NDLS_TRY(begin_reading(s, form, &sides.placed, &r));
  NDLS_SCRATCH(s->object.context, shards, pass.facet_capacity);
  while (ndls_facets_next(&pass)) {
    NDLS_TRY(ndls_facets_load(&pass));
    for (int32_t f = 0; f < pass.facet_count; f++)
      shards[f] = ndls_side_shard(pass.mesh, pass.facets[f].cell, pass.facets[f].index);
    ndls_gaps_restart(&sides, pass.facet_count, shards);
    while (ndls_gaps_next(&sides)) {
      NDLS_TRY(ndls_states_load_terms(&r.states, &r.terms));
      for (int32_t p = 0; p < sides.placed.batch.points.count; p++) {
        NDLS_TRY(load_site(&r, p, &at));
        add_condition(s, &pass, (int32_t)sides.first + p, &at, diffusions);
      }
    }
  }
  return NDLS_OK;
}

/* A wall between two gaps is a part of an inner facet. */
static ndls_status add_gaps(ndls_forward_system *s, const ndls_form *form, ndls_shard_kind kind) {
  double *const matrices = s->galerkin->matrix->cell_matrices;
  ndls_gap_pass pass;
  reader r;
  site at;
  NDLS_TRY(ndls_gaps_begin(s->space->mesh, kind, s->space->degree, form->time, &pass));
  NDLS_TRY(begin_reading(s, form, &pass.placed, &r));
  while (ndls_gaps_next(&pass)) {
    NDLS_TRY(ndls_states_load_terms(&r.states, &r.terms));
    for (int32_t p = 0; p < pass.placed.batch.points.count; p++) {
      NDLS_TRY(load_site(&r, p, &at));
      add_product(&at, VALUE, kind == NDLS_ON_WALL ? conormal(&at, 1) : at.terms, matrices);
      if (kind == NDLS_IN_GAP) add_product(&at, VALUE, VALUE, s->test_masses);
    }
  }
  return NDLS_OK;
}

ndls_status ndls_forward_add_sides(ndls_forward_system *system, const ndls_form *form,
                                   const ndls_symmetric *diffusions) {
  const ndls_mesh *const mesh = system->space->mesh;
  if (mesh->is_curved) NDLS_TRY(add_gaps(system, form, NDLS_IN_GAP));
  if (mesh->is_curved && mesh->dimension == 3) NDLS_TRY(add_gaps(system, form, NDLS_ON_WALL));
  return add_conditions(system, form, diffusions);
}
