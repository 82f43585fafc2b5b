/* The gradient on the boundary is the least accurate part of a solution. So the flux gains the
 * residuals of form/galerkin/galerkin.h, without γ, against a piecewise linear w that is 1 where u
 * is given on its sides, and 0 a cell away. They vanish for the true u. For a constant A the sum is
 * the usual ∫ A∇u·∇w + (b·∇u + c u − f) w, which balances the sources and has twice the order.
 * On its other sides, the flux takes the normal derivative from their condition. */
#include "form/boundary/facets.h"
#include "form/outputs/outputs.h"
#include "form/outputs/states.h"
#include "form/terms/eigenvalues.h"
#include "mesh/curved/facet.h"

/* Each cell's A is read this share of the way from a facet to its centre. */
static const double INSET = 1e-5;

typedef struct correction {
  const ndls_subject *subject;
  const ndls_side_set *sides;
  const ndls_space *space;
  ndls_mesh *mesh;
  ndls_form form;
  double *w; /* by vertex */
  ndls_selection cells;
  ndls_rule facet_rule;
  double *means; /* {n·An}, by point and then by facet */
  double *load, *offset;
} correction;

static bool is_given(const correction *c, int32_t cell, int32_t facet) {
  const ndls_conditions *const conditions = &c->form.conditions;
  return ndls_facet_is_on_boundary(c->mesh, cell, facet) &&
         ndls_clause_kind(conditions, ndls_facet_clause(conditions, c->mesh, cell, facet)) ==
             NDLS_CONDITION_DIRICHLET;
}

/* Where they meet other such sides, each facet takes its share, so that fluxes add up. */
static ndls_status find_w(correction *c) {
  const ndls_mesh *const mesh = c->mesh;
  const ndls_halo *const halo = &mesh->entities[0].halo;
  double *all = NULL;
  NDLS_SCRATCH(mesh->object.context, c->w, halo->count);
  if (!c->subject->is_steady) return NDLS_OK;
  NDLS_SCRATCH(mesh->object.context, all, halo->count);
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    for (int32_t facet = 0; facet <= mesh->dimension; facet++) {
      if (!is_given(c, cell, facet)) continue;
      for (int32_t k = 0; k < mesh->dimension; k++) {
        const int32_t vertex = ndls_cell_vertices(mesh, cell)[ndls_facet_corner(facet, k)];
        all[vertex]++;
        c->w[vertex] += ndls_side_set_has(c->sides, mesh, cell, facet);
      }
    }
  }
  NDLS_TRY(ndls_halo_combine(halo, all, MPI_DOUBLE, MPI_SUM));
  NDLS_TRY(ndls_halo_combine(halo, c->w, MPI_DOUBLE, MPI_SUM));
  for (int32_t vertex = 0; vertex < halo->count; vertex++) c->w[vertex] /= fmax(1, all[vertex]);
  return NDLS_OK;
}

static double w_at(const correction *c, int32_t cell, const double lambda[4]) {
  double w = 0;
  for (int32_t v = 0; v <= c->mesh->dimension; v++)
    w += lambda[v] * c->w[ndls_cell_vertices(c->mesh, cell)[v]];
  return w;
}

static ndls_status select_cells(correction *c) {
  NDLS_SCRATCH(c->mesh->object.context, c->cells.cells, c->mesh->cell_count);
  for (int32_t cell = 0; cell < c->mesh->cell_count; cell++) {
    bool is_near = w_at(c, cell, (const double[]){1, 1, 1, 1}) > 0;
    for (int32_t facet = 0; facet <= c->mesh->dimension; facet++)
      is_near |= ndls_side_set_has(c->sides, c->mesh, cell, facet);
    if (is_near) c->cells.cells[c->cells.count++] = cell;
  }
  return NDLS_OK;
}

/* Point p of a pass's batch is point `q` of the rule. False in a spare lane. */
static bool find_rule_point(const ndls_pass *pass, int32_t p, int32_t *q) {
  *q = p / NDLS_LANES % pass->rule.size;
  return p % NDLS_LANES < pass->packs[p / NDLS_LANES / pass->rule.size].count;
}

static void add_cell_point(const correction *c, const ndls_terms_pass *pass, int32_t p, int32_t q,
                           const ndls_basis_table *table, double (*hessians)[3][3]) {
  const int32_t d = c->mesh->dimension, cell = pass->cells.batch.cell[p];
  const ndls_terms *const terms = &pass->terms;
  const double weight =
      ndls_point_weight(&pass->cells, p) * w_at(c, cell, pass->cells.rule.points[q]);
  double gradients[4][3], A[3][3] = {{0}}, b[3] = {0};
  ndls_cell_gradients(d, c->mesh->coordinates, ndls_mesh_cell(c->mesh, cell), gradients);
  for (int32_t k = 0; k < d * d; k++) {
    b[k / d] += gradients[1 + k / d][k % d] * terms->b[k % d][p];
    A[k / d][k % d] = ndls_bilinear(NDLS_SYMMETRIC_AT(d, terms->A, p), gradients[1 + k / d],
                                    gradients[1 + k % d]);
  }
  const int32_t *node = c->space->nodes[NDLS_FIELD_U].of_cell + (int64_t)cell * table->size;
  for (int32_t entry = q * table->size; entry < (q + 1) * table->size; entry++) {
    double image = terms->c[p] * table->values[entry];
    for (int32_t r = 0; r < d; r++) {
      image += b[r] * table->gradients[entry][r];
      for (int32_t s = 0; s < d; s++) image -= A[r][s] * hessians[entry][r][s];
    }
    c->load[*node++] += weight * image;
  }
  *c->offset +=
      weight * (ndls_constant_factor(&c->form) * c->subject->solution->constant - terms->f[p]);
}

static ndls_status add_cells(const correction *c) {
  const ndls_basis *const basis = &c->space->nodes[NDLS_FIELD_U].basis;
  ndls_terms_pass pass;
  ndls_basis_table tables[2];
  double(*hessians)[3][3] = NULL;
  NDLS_TRY(ndls_terms_begin(&c->form, c->mesh, ndls_form_quadrature(&c->form, c->space), &pass));
  const ndls_rule *const rule = &pass.cells.rule;
  NDLS_TRY(ndls_tabulate(c->space, rule, tables));
  NDLS_SCRATCH(c->mesh->object.context, hessians, (int64_t)rule->size * basis->size);
  for (int64_t q = 0; q < rule->size; q++)
    ndls_basis_evaluate(basis, rule->points[q], NULL, NULL, hessians + q * basis->size);
  pass.cells.selection = c->cells;
  while (ndls_pass_next(&pass.cells)) {
    NDLS_TRY(ndls_terms_evaluate(&pass));
    for (int32_t p = 0, q = 0; p < pass.cells.batch.points.count; p++) {
      if (find_rule_point(&pass.cells, p, &q))
        add_cell_point(c, &pass, p, q, &tables[NDLS_FIELD_U], hessians);
    }
  }
  return NDLS_OK;
}

static void point_on_facet(const correction *c, int32_t facet, int32_t q, double lambda[4]) {
  lambda[0] = lambda[1] = lambda[2] = lambda[3] = 0;
  for (int32_t k = 0; k < c->mesh->dimension; k++)
    lambda[ndls_facet_corner(facet, k)] = c->facet_rule.points[q][k];
}

static double *mean_at(const correction *c, int32_t cell, int32_t facet, int64_t q) {
  const int32_t d = c->mesh->dimension;
  return c->means + q * c->mesh->entities[d - 1].halo.count +
         ndls_cell_entity(c->mesh, cell, d - 1, d - facet);
}

static void add_mean(const correction *c, const ndls_terms_pass *pass, int32_t p, int32_t k) {
  const int32_t cell = pass->cells.batch.cell[p], facet = k / c->facet_rule.size;
  const ndls_facet flat = ndls_facet_of(c->mesh, cell, facet);
  *mean_at(c, cell, facet, k % c->facet_rule.size) +=
      ndls_bilinear(NDLS_SYMMETRIC_AT(c->mesh->dimension, pass->terms.A, p), flat.normal,
                    flat.normal) /
      (ndls_facet_is_on_boundary(c->mesh, cell, facet) ? 1 : 2);
}

static ndls_status find_means(correction *c) {
  ndls_context *const context = c->mesh->object.context;
  const int32_t d = c->mesh->dimension, size = c->facet_rule.size;
  NDLS_TRY(ndls_mesh_build_entities(c->mesh, d - 1));
  const ndls_halo *const facets = &c->mesh->entities[d - 1].halo;
  ndls_rule inside = {.size = (d + 1) * size};
  ndls_terms_pass pass;
  NDLS_SCRATCH(context, c->means, (int64_t)size * facets->count);
  NDLS_SCRATCH(context, inside.points, inside.size);
  for (int32_t k = 0; k < inside.size; k++) {
    double *const lambda = inside.points[k];
    point_on_facet(c, k / size, k % size, lambda);
    for (int32_t v = 0; v <= d; v++) lambda[v] += INSET * (1.0 / (d + 1) - lambda[v]);
  }
  NDLS_TRY(ndls_terms_begin_at(&c->form, c->mesh, inside, &pass));
  pass.cells.selection = c->cells;
  while (ndls_pass_next(&pass.cells)) {
    NDLS_TRY(ndls_terms_evaluate(&pass));
    for (int32_t p = 0, k = 0; p < pass.cells.batch.points.count; p++) {
      if (find_rule_point(&pass.cells, p, &k)) add_mean(c, &pass, p, k);
    }
  }
  for (int64_t q = 0; q < size; q++)
    NDLS_TRY(ndls_halo_combine(facets, c->means + q * facets->count, MPI_DOUBLE, MPI_SUM));
  return NDLS_OK;
}

/* Each cell adds its own outward derivative to the jump. */
static void add_jumps(const correction *c, int32_t cell) {
  const int32_t d = c->mesh->dimension;
  double gradients[4][3];
  ndls_cell_gradients(d, c->mesh->coordinates, ndls_mesh_cell(c->mesh, cell), gradients);
  const double scale = -d * ndls_mesh_cell_measure(c->mesh, cell); /* turns them into |F| n */
  for (int32_t k = 0; k < (d + 1) * c->facet_rule.size; k++) {
    const int32_t facet = k / c->facet_rule.size, q = k % c->facet_rule.size;
    if (ndls_facet_is_on_boundary(c->mesh, cell, facet)) continue;
    double lambda[4], slope[3] = {0};
    point_on_facet(c, facet, q, lambda);
    ndls_add_multiple(
        scale * c->facet_rule.weights[q] * *mean_at(c, cell, facet, q) * w_at(c, cell, lambda),
        gradients[facet], slope);
    ndls_add_point_load(c->space, cell, lambda, 0, slope, c->load);
  }
}

static void add_condition_point(const correction *c, const ndls_facet_pass *pass, int32_t p) {
  const ndls_batch_facet *const facet = &pass->facets[p / pass->rule.size];
  const int32_t q = p % pass->rule.size;
  double beta[3], n[3], lambda[4];
  ndls_vector_at(pass->terms.beta, p, beta);
  ndls_vector_at(pass->batch.normal, p, n);
  if (ndls_dot(beta, n) == 0) return;
  point_on_facet(c, facet->index, q, lambda);
  const double share = w_at(c, facet->cell, lambda) -
                       ndls_side_set_has(c->sides, c->mesh, facet->cell, facet->index);
  const double weight = share * pass->rule.weights[q] *
                        ndls_facet_measure(c->mesh, facet, ndls_identity(c->mesh->dimension)) *
                        *mean_at(c, facet->cell, facet->index, q) / ndls_dot(beta, n);
  for (int32_t i = 0; i < 3; i++) beta[i] *= weight;
  ndls_add_point_load(c->space, facet->cell, pass->lambda[p], weight * pass->terms.alpha[p], beta,
                      c->load);
  *c->offset -= weight * pass->terms.g[p];
}

static ndls_status add_conditions(const correction *c) {
  ndls_facet_pass pass;
  NDLS_TRY(ndls_facets_begin(&c->form, c->mesh, c->facet_rule, NDLS_FACET_ADDS, &pass));
  pass.selection = c->cells;
  while (ndls_facets_next(&pass)) {
    if (ndls_clause_kind(&c->form.conditions, pass.clause) == NDLS_CONDITION_DIRICHLET) continue;
    NDLS_TRY(ndls_facets_load(&pass));
    for (int32_t p = 0; p < pass.batch.points.count; p++) add_condition_point(c, &pass, p);
  }
  return NDLS_OK;
}

ndls_status ndls_correct_flux(const ndls_subject *subject, const ndls_side_set *sides, double *load,
                              double *offset) {
  const ndls_space *const space = subject->solution->space;
  correction c = {subject, sides, space, space->mesh, .form = subject->form};
  c.load = load;
  c.offset = offset;
  if (ndls_has_trait(&c.form, NDLS_SEEKS_SIGMA)) return NDLS_OK;
  c.form.derives_from_u = c.form.iterate && space->degree > 1;
  NDLS_TRY(ndls_rule_create(space->object.context, c.mesh->dimension - 1,
                            ndls_form_quadrature(&c.form, space), &c.facet_rule));
  NDLS_TRY(find_w(&c));
  NDLS_TRY(select_cells(&c));
  NDLS_TRY(find_means(&c));
  if (subject->is_steady) NDLS_TRY(add_cells(&c));
  for (int32_t i = 0; i < c.cells.count; i++) add_jumps(&c, c.cells.cells[i]);
  return add_conditions(&c);
}
