/* The terms of state constraints. The best residual of the controls that stay inside is the best of
 * all at a state that a Lagrange multiplier has shifted, and so has the derivatives of that. */
#include "form/boundary/admissible.h"
#include "form/boundary/constrained_corners.h"
#include "form/boundary/side_equation.h"
#include "form/galerkin/test_functions.h"
#include "form/pullback/pullback.h"
#include "mesh/geometry.h"

typedef enum part { BEST, LEAVING, STAYING, PARTS } part;

typedef struct side_pull {
  const ndls_pull *pull;
  const ndls_facet_pass *pass;
  const ndls_constraint *constraints;
  ndls_points at;           /* just inside */
  double *plain, *upwinded; /* z against the two tests: by row, then by point */
} side_pull;

static bool is_switched(const side_pull *s, int32_t p) {
  const ndls_side_terms *const change = &s->constraints[p].change;
  return s->constraints[p].origin.bound == 0 && ndls_rate_of_terms(s->pass, p, 1, change) > 0;
}

static void test_point(const side_pull *s, int32_t p) {
  const ndls_pull *const pull = s->pull;
  const ndls_galerkin_assembly *const a = &pull->assembly;
  const ndls_nodes *const nodes = &a->space->nodes[NDLS_FIELD_U];
  const ndls_side_test test = ndls_constraint_test(a, s->pass, p, &s->constraints[p]);
  const int32_t *const own = nodes->of_cell + (int64_t)s->at.cell[p] * nodes->basis.size;
  ndls_jet jets[NDLS_MAX_BASIS_SIZE];
  ndls_basis_jets(s->pass, &nodes->basis, p, jets);
  for (int64_t r = 0; r < pull->sink->rows; r++) {
    double plain = 0, upwinded = 0;
    for (int32_t k = 0; k < a->facet_node_count; k++) {
      const int32_t i = a->facet_nodes[s->pass->indices[p]][k];
      const double z = test.weight * pull->z[r * pull->node_count + own[i]];
      plain += z * jets[i].value;
      upwinded += z * test.multiple * (jets[i].value + ndls_dot(test.upwind, jets[i].gradient));
    }
    s->plain[r * s->at.count + p] = plain;
    s->upwinded[r * s->at.count + p] = upwinded;
    for (int32_t i = 0; pull->moments && i < nodes->basis.size; i++)
      pull->moments[r * pull->node_count + own[i]] +=
          a->form->derivative.rate * upwinded * jets[i].value;
  }
}

static void shift_state(const side_pull *s, int32_t p, double t, const ndls_samples *shifted) {
  const ndls_state *const state = &s->pass->iterate.state;
  const ndls_constraint_origin *const o = &s->constraints[p].origin;
  shifted->u[p] = state->u[p];
  for (int32_t i = 0; i < s->at.dimension; i++) {
    shifted->sigma[i][p] = state->sigma[i][p] + t * o->n[i];
    for (int32_t j = 0; j < s->at.dimension; j++)
      shifted->grad_sigma[i][j][p] = state->grad_sigma[i][j][p] + t / o->layer * o->n[i] * o->n[j];
  }
}

static double weight_of(const side_pull *s, part which, int64_t r, int32_t p) {
  const double plain = s->plain[r * s->at.count + p], share = s->constraints[p].origin.share;
  if (!is_switched(s, p)) return 0;
  if (which == BEST) return -plain;
  return (which == LEAVING ? share : 1 - share) * (plain + s->upwinded[r * s->at.count + p]);
}

static ndls_status show_part(const side_pull *s, part which) {
  const ndls_sink *const sink = s->pull->sink;
  ndls_samples shifted;
  ndls_terms *factors = NULL;
  NDLS_TRY(ndls_samples_allocate(s->pull->assembly.origin, s->at.count, &shifted));
  NDLS_TRY(ndls_sink_factors(sink, &s->at, &factors));
  for (int32_t p = 0; p < s->at.count; p++) {
    const ndls_constraint_origin *const o = &s->constraints[p].origin;
    shift_state(s, p, which == BEST ? 0 : o->tie, &shifted);
    for (int32_t r = 0; r < sink->rows; r++)
      ndls_add_factors(s->at.dimension, &shifted.state, p, weight_of(s, which, r, p), &factors[r]);
    shift_state(s, p, which == BEST ? 0 : which == LEAVING ? o->leaving : o->staying, &shifted);
  }
  return ndls_sink_show_terms(sink, s->pass->form, NULL, &s->at, &shifted.state, factors);
}

static ndls_status show_bound(const side_pull *s, ndls_bound_kind kind) {
  const ndls_sink *const sink = s->pull->sink;
  ndls_terms *factors = NULL;
  NDLS_TRY(ndls_sink_factors(sink, &s->at, &factors));
  for (int32_t p = 0; p < s->at.count; p++) {
    if (s->constraints[p].origin.bound != (kind == NDLS_OBSTACLE ? 1 : -1)) continue;
    for (int64_t r = 0; r < sink->rows; r++)
      factors[r].f[p] = s->plain[r * s->at.count + p] * s->constraints[p].change.c;
  }
  return ndls_sink_show(sink, &s->at, (ndls_pullback){.datum = ndls_datum_of_bound(kind)}, factors);
}

static ndls_status pull_batch(const ndls_pull *pull, const ndls_facet_pass *pass,
                              const ndls_constraint *constraints) {
  ndls_context *const context = pass->mesh->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  side_pull s = {pull, pass, .constraints = constraints};
  NDLS_TRY(ndls_points_inside(pass, NDLS_SIDE_INSET, &s.at));
  NDLS_SCRATCH(context, s.plain, (int64_t)pull->sink->rows * s.at.count);
  NDLS_SCRATCH(context, s.upwinded, (int64_t)pull->sink->rows * s.at.count);
  for (int32_t p = 0; p < s.at.count; p++) test_point(&s, p);
  for (part which = BEST; which < PARTS; which++) NDLS_TRY(show_part(&s, which));
  for (ndls_bound_kind kind = NDLS_OBSTACLE; kind < NDLS_BOUND_KINDS; kind++)
    NDLS_TRY(show_bound(&s, kind));
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}

static ndls_status pull_corners(const ndls_pull *pull, const ndls_form *form) {
  const ndls_mesh *const mesh = pull->assembly.space->mesh;
  ndls_corner_pass pass;
  ndls_constraint *constraints = NULL;
  NDLS_TRY(ndls_corners_begin(form, mesh, &pass));
  NDLS_SCRATCH(mesh->object.context, constraints, pass.facets.batch.capacity);
  while (ndls_facets_next(&pass.facets)) {
    NDLS_TRY(ndls_corners_load(&pass, constraints));
    NDLS_TRY(pull_batch(pull, &pass.facets, constraints));
  }
  return NDLS_OK;
}

ndls_status ndls_pull_constraints(const ndls_pull *pull) {
  const ndls_galerkin_assembly *const a = &pull->assembly;
  const ndls_mesh *const mesh = a->space->mesh;
  if (!ndls_has_side(&a->form->conditions, NDLS_CONDITION_CONSTRAINED)) return NDLS_OK;
  ndls_form form = *a->form;
  form.derives_from_u = ndls_tests_derive_from_u(&form);
  ndls_facet_pass pass;
  ndls_constraint *constraints = NULL;
  NDLS_TRY(ndls_facets_begin(&form, mesh, a->facet_rule, NDLS_FACET_CONSTRAINS, &pass));
  NDLS_SCRATCH(mesh->object.context, constraints, pass.batch.capacity);
  while (ndls_facets_next(&pass)) {
    NDLS_TRY(ndls_constraints_load(&pass, constraints));
    NDLS_TRY(pull_batch(pull, &pass, constraints));
  }
  return mesh->dimension == 2 ? pull_corners(pull, &form) : NDLS_OK;
}
