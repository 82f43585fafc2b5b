/* The terms of the cells, and the bounds that stand in for them. */
#include "form/galerkin/test_functions.h"
#include "form/pullback/pullback.h"

typedef struct cell_pull {
  const ndls_pull *pull;
  ndls_test_pass pass;
  ndls_basis_table table;
  ndls_samples u;
  double *densities; /* γ (z + δ b·∇z) times the measure: by row, then by point */
} cell_pull;

static double *density_of(const cell_pull *c, int64_t row) {
  return c->densities + row * c->pass.equation.cells.batch.capacity;
}

static bool is_in_contact(const cell_pull *c, int32_t p) {
  return c->pass.equation.contact && c->pass.equation.contact[p] != 0;
}

static void find_densities(const cell_pull *c, const ndls_pack *pack, int32_t r) {
  const ndls_pass *const cells = &c->pass.equation.cells;
  ndls_lanes z[NDLS_MAX_BASIS_SIZE], tests[NDLS_MAX_BASIS_SIZE];
  const int32_t *const nodes = c->pull->assembly.space->nodes[NDLS_FIELD_U].of_cell;
  const double *const row = c->pull->z + r * c->pull->node_count;
  const int64_t n = c->table.size;
  for (int64_t i = 0; i < n; i++) {
    for (int32_t l = 0; l < NDLS_LANES; l++) z[i][l] = row[nodes[pack->cells[l] * n + i]];
  }
  for (int32_t q = 0; q < cells->rule.size; q++) {
    ndls_lanes sum = {0};
    NDLS_WITH_DIMENSION(cells->mesh->dimension, ndls_test_functions, &c->pass, &c->table, pack, q,
                        tests);
    for (int64_t i = 0; i < n; i++) sum += z[i] * tests[i];
    ndls_pack_part(pack, density_of(c, r))[q] = sum;
  }
}

/* The past is a part of f, but for the points of contact. */
static void add_moments(const cell_pull *c, const ndls_pack *pack, int32_t r) {
  const ndls_pull *const pull = c->pull;
  const int64_t n = c->table.size;
  for (int32_t l = 0; l < pack->count; l++) {
    const int32_t *const nodes =
        pull->assembly.space->nodes[NDLS_FIELD_U].of_cell + pack->cells[l] * n;
    double sums[NDLS_MAX_BASIS_SIZE] = {0};
    for (int32_t q = 0; q < c->pass.equation.cells.rule.size; q++) {
      const int32_t p = (pack->offset + q) * NDLS_LANES + l;
      const double density = is_in_contact(c, p) ? 0 : density_of(c, r)[p];
      for (int64_t i = 0; i < n; i++) sums[i] += density * c->table.values[q * n + i];
    }
    for (int64_t i = 0; i < n; i++)
      pull->moments[r * pull->node_count + nodes[i]] += c->pass.form.derivative.rate * sums[i];
  }
}

static ndls_status show_terms(cell_pull *c) {
  const ndls_sink *const sink = c->pull->sink;
  ndls_terms_pass *const equation = &c->pass.equation;
  const ndls_points *const at = &equation->cells.batch.points;
  ndls_terms *factors = NULL;
  NDLS_TRY(ndls_sink_factors(sink, at, &factors));
  for (int32_t r = 0; r < sink->rows; r++) {
    for (int32_t p = 0; p < at->count; p++) {
      if (!is_in_contact(c, p))
        ndls_add_factors(at->dimension, &c->u.state, p, density_of(c, r)[p], &factors[r]);
    }
  }
  if (c->pull->projection) ndls_add_facet_factors(c->pull, &equation->cells, factors);
  return ndls_sink_show_terms(sink, &c->pass.form, equation, at,
                              c->pass.form.iterate ? &equation->iterate.state : NULL, factors);
}

/* There the residual is c (u − ψ). */
static ndls_status show_bound(const cell_pull *c, ndls_bound_kind kind) {
  const ndls_sink *const sink = c->pull->sink;
  const ndls_terms_pass *const equation = &c->pass.equation;
  const ndls_points *const at = &equation->cells.batch.points;
  ndls_terms *factors = NULL;
  NDLS_TRY(ndls_sink_factors(sink, at, &factors));
  for (int32_t p = 0; p < at->count; p++) {
    if (!is_in_contact(c, p) || (equation->contact[p] > 0) != (kind == NDLS_OBSTACLE)) continue;
    for (int32_t r = 0; r < sink->rows; r++)
      factors[r].f[p] = density_of(c, r)[p] * equation->terms.c[p];
  }
  return ndls_sink_show(sink, at, (ndls_pullback){.datum = ndls_datum_of_bound(kind)}, factors);
}

static ndls_status pull_batch(cell_pull *c) {
  const ndls_pass *const cells = &c->pass.equation.cells;
  NDLS_TRY(ndls_test_pass_load(&c->pass));
  ndls_samples_load(cells, &c->u);
  for (int32_t r = 0; r < c->pull->sink->rows; r++) {
    for (int32_t g = 0; g < cells->pack_count; g++) {
      find_densities(c, &cells->packs[g], r);
      if (c->pull->moments) add_moments(c, &cells->packs[g], r);
    }
  }
  for (ndls_bound_kind kind = NDLS_OBSTACLE; kind < NDLS_BOUND_KINDS; kind++) {
    if (c->pass.equation.contact && c->pass.form.bounds[kind].function)
      NDLS_TRY(show_bound(c, kind));
  }
  return show_terms(c);
}

ndls_status ndls_pull_cells(const ndls_pull *pull) {
  const ndls_galerkin_assembly *const a = &pull->assembly;
  ndls_context *const context = a->space->object.context;
  cell_pull c = {.pull = pull};
  ndls_pass *const cells = &c.pass.equation.cells;
  ndls_rule rule;
  NDLS_TRY(ndls_rule_create(context, a->space->mesh->dimension, a->quadrature, &rule));
  NDLS_TRY(ndls_test_pass_begin(a->form, a->space, rule, &c.pass));
  NDLS_TRY(ndls_tabulate_field(a->space, NDLS_FIELD_U, &rule, &c.table));
  NDLS_TRY(ndls_samples_begin(cells, a->origin, &c.u));
  NDLS_TRY(ndls_samples_derive_from_u(&c.u));
  NDLS_SCRATCH(context, c.densities, (int64_t)pull->sink->rows * cells->batch.capacity);
  while (ndls_pass_next(cells)) {
    const ndls_mark mark = ndls_scratch_mark(context);
    NDLS_TRY(pull_batch(&c));
    ndls_scratch_release(context, mark);
  }
  return NDLS_OK;
}
