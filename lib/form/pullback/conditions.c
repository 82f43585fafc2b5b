/* The data of the boundary: the conditions that are terms of the form, and the values at nodes. */
#include <math.h>

#include "form/pullback/lags.h"
#include "form/pullback/pullback.h"
#include "mesh/geometry.h"

static ndls_status show_clause(const ndls_pull *pull, const ndls_facet_pass *pass,
                               const ndls_terms *factors) {
  const ndls_form *const form = pass->form;
  const ndls_clause *const clause =
      pass->clause == NDLS_NO_CLAUSE ? NULL : &form->conditions.clauses[pass->clause];
  if (!pull->sink->wants_zeros && (clause ? !clause->terms : !form->g)) return NDLS_OK;
  /* The library's own differences are Newton's terms, though not to the digits of this test. */
  if (clause && clause->terms && !clause->owner && pass->batch.points.iterate)
    NDLS_TRY(ndls_refuse_lagging_condition(pass, pull->sink->height));
  const ndls_pullback by = {clause ? NDLS_DATUM_CONDITION : NDLS_DATUM_DIRICHLET,
                            .owner = !clause         ? NULL
                                     : clause->owner ? *clause->owner
                                                     : clause->user};
  return ndls_sink_show(pull->sink, &pass->batch.points, by, factors);
}

/* The term is the residual over β·n, or over α where β is zero. */
static void add_point(const ndls_pull *pull, const ndls_facet_pass *pass, int32_t p,
                      const ndls_terms *factors) {
  const ndls_galerkin_assembly *const a = &pull->assembly;
  const ndls_batch_facet *const facet = &pass->facets[p / pass->rule.size];
  const ndls_condition kind = ndls_clause_kind(&a->form->conditions, pass->clause);
  const int32_t q = p - facet->first, d = pass->mesh->dimension;
  const double residual = ndls_galerkin_condition_residual(pass, a->origin, p);
  const double weight = ndls_galerkin_condition_weight(a, pass, facet, q, residual);
  const ndls_jet u = ndls_jet_of_u(pass, a->origin, p);
  double beta[3], n[3];
  ndls_vector_at(pass->terms.beta, p, beta);
  ndls_vector_at(pass->batch.normal, p, n);
  const double crossing = ndls_dot(beta, n), slope = crossing != 0 ? residual / crossing : 0;
  *ndls_on_facet(&pull->jumps, NDLS_MEAN, facet->cell, facet->index, q) =
      pass->rule.weights[q] * ndls_facet_measure(pass->mesh, facet, ndls_identity(d)) * slope;
  for (int32_t r = 0; r < pull->sink->rows; r++) {
    const double factor = weight * ndls_z_on_facet(pull, r, facet->cell, facet->index, q);
    factors[r].f[p] = factor;
    if (kind == NDLS_CONDITION_ROBIN || kind == NDLS_CONDITION_OBLIQUE)
      factors[r].c[p] = -factor * (u.value - (crossing == 0 ? residual / pass->terms.alpha[p] : 0));
    for (int32_t i = 0; kind == NDLS_CONDITION_OBLIQUE && i < d; i++)
      factors[r].b[i][p] = -factor * (u.gradient[i] - slope * n[i]);
  }
}

ndls_status ndls_pull_conditions(const ndls_pull *pull) {
  const ndls_galerkin_assembly *const a = &pull->assembly;
  ndls_context *const context = a->space->object.context;
  if (ndls_boundary_is_plain(&a->form->conditions, a->space->mesh)) return NDLS_OK;
  ndls_facet_pass pass;
  NDLS_TRY(ndls_facets_begin(a->form, a->space->mesh, a->facet_rule, NDLS_FACET_ADDS, &pass));
  while (ndls_facets_next(&pass)) {
    const ndls_mark mark = ndls_scratch_mark(context);
    ndls_terms *factors = NULL;
    NDLS_TRY(ndls_facets_load(&pass));
    NDLS_TRY(ndls_sink_factors(pull->sink, &pass.batch.points, &factors));
    for (int32_t p = 0; p < pass.batch.points.count; p++) add_point(pull, &pass, p, factors);
    NDLS_TRY(show_clause(pull, &pass, factors));
    ndls_scratch_release(context, mark);
  }
  return NDLS_OK;
}

/* A pass over the fixed nodes of each facet. As in ndls_sample_dirichlet(), the facets of the
 * highest priority at a node share it. */
typedef struct fixed_nodes {
  const ndls_pull *pull;
  int32_t of_facet[4][NDLS_MAX_BASIS_SIZE];
  ndls_facet_pass pass;
  double *priorities, *counts; /* by node */
  double *reactions;           /* the derivatives by the values there */
} fixed_nodes;

static int32_t node_at(const fixed_nodes *f, int32_t p) {
  const ndls_nodes *const nodes = &f->pull->assembly.space->nodes[NDLS_FIELD_U];
  return nodes->of_cell[(int64_t)f->pass.batch.cell[p] * nodes->basis.size +
                        f->of_facet[f->pass.indices[p]][p % f->pass.rule.size]];
}

static double priority_at(const fixed_nodes *f, int32_t p) {
  return ldexp(f->pass.clause + 2, 32) + f->pass.batch.tag[p];
}

static ndls_status begin_fixed(fixed_nodes *f) {
  const ndls_galerkin_assembly *const a = &f->pull->assembly;
  const ndls_basis *const basis = &a->space->nodes[NDLS_FIELD_U].basis;
  const int32_t d = basis->dimension;
  ndls_rule rule = {.size = ndls_basis_facet_nodes(basis, f->of_facet)};
  NDLS_SCRATCH(a->space->object.context, rule.points, rule.size);
  for (int32_t q = 0; q < rule.size; q++) {
    for (int32_t v = 0; v < d; v++)
      rule.points[q][v] = (double)basis->lattice[f->of_facet[d][q]][v] / basis->degree;
  }
  return ndls_facets_begin(a->form, a->space->mesh, rule, NDLS_FACET_FIXES, &f->pass);
}

static ndls_status survey(fixed_nodes *f, bool counts) {
  NDLS_TRY(begin_fixed(f));
  while (ndls_facets_next(&f->pass)) {
    NDLS_TRY(ndls_facets_place(&f->pass));
    for (int32_t p = 0; p < f->pass.batch.points.count; p++) {
      const int32_t node = node_at(f, p);
      if (counts) f->counts[node] += priority_at(f, p) == f->priorities[node];
      f->priorities[node] = fmax(f->priorities[node], priority_at(f, p));
    }
  }
  return ndls_halo_combine(&f->pull->assembly.space->nodes[NDLS_FIELD_U].halo,
                           counts ? f->counts : f->priorities, MPI_DOUBLE,
                           counts ? MPI_SUM : MPI_MAX);
}

/* The load less the transposed matrix times z, in the columns of the fixed nodes. */
static ndls_status find_reactions(const ndls_pull *pull, int32_t r, double *reactions) {
  const ndls_space *const space = pull->assembly.space;
  const ndls_nodes *const nodes = &space->nodes[NDLS_FIELD_U];
  const int64_t n = nodes->basis.size;
  for (int32_t node = 0; node < nodes->halo.owned; node++)
    reactions[node] = pull->loads[r * pull->node_count + node];
  for (int32_t cell = 0; cell < space->mesh->cell_count; cell++) {
    const double *const matrix = ndls_nodal_cell(pull->assembly.system->matrix, cell);
    const int32_t *const own = nodes->of_cell + cell * n;
    for (int64_t j = 0; j < n; j++) {
      for (int64_t i = 0; space->fixed_tags[own[j]] >= 0 && i < n; i++)
        reactions[own[j]] -= matrix[i * n + j] * pull->z[r * pull->node_count + own[i]];
    }
  }
  return ndls_halo_combine(&nodes->halo, reactions, MPI_DOUBLE, MPI_SUM);
}

static ndls_status show_fixed(fixed_nodes *f) {
  const ndls_pull *const pull = f->pull;
  ndls_terms *factors = NULL;
  NDLS_TRY(ndls_facets_load(&f->pass));
  NDLS_TRY(ndls_sink_factors(pull->sink, &f->pass.batch.points, &factors));
  for (int32_t p = 0; p < f->pass.batch.points.count; p++) {
    const int32_t node = node_at(f, p);
    for (int32_t r = 0; priority_at(f, p) == f->priorities[node] && r < pull->sink->rows; r++)
      factors[r].f[p] = f->reactions[r * pull->node_count + node] / f->counts[node];
  }
  return show_clause(pull, &f->pass, factors);
}

ndls_status ndls_pull_dirichlet(const ndls_pull *pull) {
  const ndls_form *const form = pull->assembly.form;
  ndls_context *const context = pull->assembly.space->object.context;
  if (!form->g && form->conditions.count == 0 && !pull->sink->wants_zeros) return NDLS_OK;
  fixed_nodes f = {.pull = pull};
  NDLS_SCRATCH(context, f.priorities, pull->node_count);
  NDLS_SCRATCH(context, f.counts, pull->node_count);
  NDLS_SCRATCH(context, f.reactions, pull->sink->rows * pull->node_count);
  NDLS_TRY(survey(&f, false));
  NDLS_TRY(survey(&f, true));
  for (int32_t r = 0; r < pull->sink->rows; r++)
    NDLS_TRY(find_reactions(pull, r, f.reactions + r * pull->node_count));
  NDLS_TRY(begin_fixed(&f));
  while (ndls_facets_next(&f.pass)) {
    const ndls_mark mark = ndls_scratch_mark(context);
    NDLS_TRY(show_fixed(&f));
    ndls_scratch_release(context, mark);
  }
  return NDLS_OK;
}
