/* The forward system's life, and its terms. */
#include <string.h>

#include "base/parallel.h"
#include "form/forward/damping.h"
#include "form/forward/forward.h"
#include "form/forward/sides.h"
#include "form/galerkin/test_functions.h"
#include "form/projection/projection.h"
#include "form/terms/eigenvalues.h"
#include "mesh/geometry.h"
#include "space/tables/lookups.h"

/* K gets this share of the first rate, which hardly changes γ but keeps it finite. */
static const double LEAST_RATE_SHARE = 1e-6;

static int64_t entry_count(const ndls_forward_system *system) {
  return system->space->mesh->cell_count * system->masses.size * system->masses.size;
}

ndls_status ndls_forward_create(ndls_space *space, const char *options,
                                ndls_forward_system **system) {
  ndls_galerkin_system *galerkin = NULL;
  NDLS_TRY(ndls_galerkin_system_create(space->continuous, options, &galerkin));
  NDLS_CREATE(space->object.context, *system);
  ndls_forward_system *const s = *system;
  ndls_pool *const pool = &s->object.pool;
  NDLS_TRY(ndls_hold(pool, galerkin));
  NDLS_TRY(ndls_hold(pool, space));
  s->space = space;
  s->galerkin = galerkin;
  NDLS_TRY(ndls_cell_masses_create(pool, space, &s->masses));
  NDLS_ALLOCATE(pool, s->test_masses, entry_count(s));
  NDLS_ALLOCATE(pool, s->misfits, space->mesh->cell_count);
  NDLS_ALLOCATE(pool, s->source, space->nodes[NDLS_FIELD_U].halo.count);
  return NDLS_OK;
}

/* `sums` is room for a matrix in each lane. */
NDLS_KERNEL static void find_test_masses(const ndls_forward_system *s, const ndls_test_pass *pass,
                                         const ndls_basis_table *table, const ndls_pack *pack,
                                         ndls_lanes *sums) {
  const int64_t n = table->size;
  memset(sums, 0, n * n * sizeof *sums);
  for (int64_t q = 0; q < pass->equation.cells.rule.size; q++) {
    const double *const shapes = table->values + q * n;
    const ndls_lanes weight =
        pass->equation.cells.rule.weights[q] * pack->volume * ndls_pack_part(pack, pass->gamma)[q];
    for (int64_t i = 0; i < n; i++) {
      const ndls_lanes test = weight * shapes[i];
      for (int64_t j = 0; j < n; j++) sums[i * n + j] += test * shapes[j];
    }
  }
  for (int32_t l = 0; l < pack->count; l++) {
    for (int64_t k = 0; k < n * n; k++) s->test_masses[pack->cells[l] * n * n + k] = sums[k][l];
  }
}

static void add_lanes(const ndls_forward_system *s, const ndls_pack *pack,
                      const ndls_lanes *entries) {
  for (int32_t l = 0; l < pack->count; l++) {
    double *const matrix = ndls_nodal_cell(s->galerkin->matrix, pack->cells[l]);
    for (int64_t k = 0; k < s->masses.size * s->masses.size; k++) matrix[k] += entries[k][l];
  }
}

/* The means of γA. */
static void find_diffusions(const ndls_test_pass *pass, const ndls_pack *pack,
                            ndls_symmetric *means) {
  const ndls_pass *const cells = &pass->equation.cells;
  for (int32_t l = 0; l < pack->count; l++) {
    ndls_symmetric *const mean = &means[pack->cells[l]];
    for (int32_t q = 0; cells->mesh->cell_data[pack->cells[l]].boundary && q < cells->rule.size;
         q++) {
      const int64_t p = (int64_t)(pack->offset + q) * NDLS_LANES + l;
      *mean = ndls_mix(1, *mean, cells->rule.weights[q] * pass->gamma[p],
                       NDLS_SYMMETRIC_AT(cells->mesh->dimension, pass->equation.terms.A, p));
    }
  }
}

static void note_source(ndls_forward_system *s, double f) {
  s->source_extremes[f < 0] = ndls_larger(s->source_extremes[f < 0], fabs(f));
}

/* The fit of a table may dip below zero, and so only its mean tells the sign of f. */
static void find_source(ndls_forward_system *s, const ndls_terms_pass *pass, bool is_fitted,
                        const ndls_basis_table *table, const ndls_pack *pack) {
  const int64_t n = table->size;
  for (int32_t l = 0; l < pack->count; l++) {
    double means[NDLS_MAX_BASIS_SIZE] = {0}, mean = 0;
    for (int64_t q = 0; q < pass->cells.rule.size; q++) {
      const double f = ndls_pack_part(pack, pass->terms.f)[q][l];
      if (!is_fitted) note_source(s, f);
      mean += pass->cells.rule.weights[q] * f;
      for (int64_t i = 0; f != 0 && i < n; i++)
        means[i] += pass->cells.rule.weights[q] * f * table->values[q * n + i];
    }
    note_source(s, mean);
    ndls_from_means(&s->masses, means, s->source + pack->cells[l] * n);
  }
}

/* f, and unless `diffusions` is NULL those and the cells' parts of the matrices. */
static ndls_status run_pass(ndls_forward_system *s, const ndls_form *form,
                            ndls_symmetric *diffusions) {
  ndls_context *const context = s->object.context;
  ndls_rule rule;
  ndls_test_pass pass;
  ndls_pass *const cells = &pass.equation.cells;
  ndls_basis_table table, top;
  ndls_lanes *sums = NULL;
  NDLS_TRY(ndls_rule_create(context, s->space->mesh->dimension, s->quadrature, &rule));
  NDLS_TRY(ndls_test_pass_begin(form, s->space, rule, &pass));
  NDLS_TRY(ndls_tabulate_field(s->space, NDLS_FIELD_U, &rule, &table));
  if (diffusions) NDLS_TRY(ndls_tabulate_top_slopes(s->space, &rule, &table, &top));
  NDLS_SCRATCH(context, sums, (int64_t)table.size * table.size);
  cells->stage = NDLS_STAGE_ASSEMBLY;
  s->source_extremes[0] = s->source_extremes[1] = 0;
  while (ndls_pass_next(cells)) {
    const uint64_t lookups = ndls_lookup_count();
    NDLS_TRY(ndls_test_pass_load(&pass));
    for (int32_t p = 0; diffusions && p < cells->batch.points.count; p++) {
      s->loses_mass |= pass.equation.terms.c[p] != s->least_rate;
      s->gains_mass |= pass.equation.terms.c[p] < s->least_rate;
    }
    for (const ndls_pack *pack = cells->packs; pack < cells->packs + cells->pack_count; pack++) {
      find_source(s, &pass.equation, ndls_lookup_count() != lookups, &table, pack);
      if (!diffusions) continue;
      find_diffusions(&pass, pack, diffusions);
      find_test_masses(s, &pass, &table, pack, sums);
      if (ndls_find_damping(&pass, &top, pack, sums)) add_lanes(s, pack, sums);
    }
  }
  return ndls_allreduce(context, s->source_extremes, 2, MPI_DOUBLE, MPI_MAX);
}

/* The terms of K and f: those of the form, with a past of zero at the least rate. */
static ndls_status strip_past(const ndls_forward_system *s, const ndls_form *form, ndls_form *own,
                              ndls_solution **zero) {
  NDLS_TRY(ndls_solution_new(s->space->continuous, zero));
  *own = ndls_form_at(form, NULL);
  own->quadrature = s->quadrature;
  if (own->derivative.past) own->derivative = (ndls_time_derivative){s->least_rate, *zero, 0};
  return NDLS_OK;
}

ndls_status ndls_forward_scan(ndls_forward_system *s, const ndls_form *form,
                              const int32_t degrees[2]) {
  s->scans++;
  if (s->is_rough || (s->scans & (s->scans - 1)) != 0) return NDLS_OK;
  const ndls_mark mark = ndls_scratch_mark(s->object.context);
  ndls_form own;
  ndls_solution *zero = NULL;
  NDLS_TRY(strip_past(s, form, &own, &zero));
  NDLS_TRY(ndls_compare_rules(&own, s->space, degrees, &s->is_rough));
  ndls_scratch_release(s->object.context, mark);
  return NDLS_OK;
}

static ndls_status load_terms(ndls_forward_system *s, const ndls_form *form, bool with_matrix) {
  const ndls_mark mark = ndls_scratch_mark(s->object.context);
  ndls_form own;
  ndls_solution *zero = NULL;
  ndls_symmetric *diffusions = NULL;
  NDLS_TRY(strip_past(s, form, &own, &zero));
  if (with_matrix) NDLS_TRY(ndls_galerkin_assemble(s->galerkin, &own, zero, true));
  if (with_matrix) NDLS_SCRATCH(s->object.context, diffusions, s->space->mesh->cell_count);
  NDLS_TRY(run_pass(s, &own, diffusions));
  if (with_matrix) NDLS_TRY(ndls_forward_add_sides(s, &own, diffusions));
  if (with_matrix) NDLS_TRY(ndls_find_misfits(&own, s->space, s->misfits));
  ndls_scratch_release(s->object.context, mark);
  return NDLS_OK;
}

ndls_status ndls_forward_assemble(ndls_forward_system *s, const ndls_form *form,
                                  int32_t quadrature) {
  s->quadrature = quadrature;
  s->rate = s->least_rate = LEAST_RATE_SHARE * form->derivative.rate;
  s->loses_mass = s->gains_mass = false;
  NDLS_TRY(load_terms(s, form, true));
  NDLS_TRY(ndls_allreduce(s->object.context, &s->loses_mass, 1, MPI_C_BOOL, MPI_LOR));
  if (!form->derivative.past) return NDLS_OK;
  if (!s->stiffness) NDLS_ALLOCATE(&s->object.pool, s->stiffness, entry_count(s));
  memcpy(s->stiffness, s->galerkin->matrix->cell_matrices, entry_count(s) * sizeof(double));
  return NDLS_OK;
}

ndls_status ndls_forward_load_source(ndls_forward_system *s, const ndls_form *form) {
  return load_terms(s, form, false);
}

typedef struct source_function {
  ndls_forward_system *system;
  const ndls_equation *part; /* of the stack, which gives f */
} source_function;

static ndls_status evaluate_source(const source_function *f, const ndls_points *at,
                                   double *values) {
  ndls_terms terms;
  ndls_terms_pass none = {0}; /* without a mesh, since the projection fits tables itself */
  NDLS_TRY(ndls_terms_allocate(at->context, at->count, &terms));
  NDLS_TRY(
      f->part->ops->linearize(f->part, &(ndls_linearization){at, .terms = &terms, .pass = &none}));
  for (int32_t q = 0; q < at->count; q++) note_source(f->system, values[q] = terms.f[q]);
  return NDLS_OK;
}

static int call_source(const ndls_points *at, ndls_values *out, void *function) {
  const ndls_mark mark = ndls_scratch_mark(at->context);
  const ndls_status status = evaluate_source(function, at, out->u);
  ndls_scratch_release(at->context, mark);
  return status != NDLS_OK;
}

ndls_status ndls_forward_project_source(ndls_forward_system *s, const ndls_form *form) {
  ndls_context *const context = s->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  source_function f = {s, &form->stack[form->stack[NDLS_TURNOVER].ops ? NDLS_TURNOVER : NDLS_BASE]};
  ndls_solution *projection = NULL;
  s->source_extremes[0] = s->source_extremes[1] = 0;
  NDLS_TRY(ndls_project(s->space, &(ndls_function){"f", call_source, &f, form->time, false},
                        &projection));
  for (int32_t node = 0; node < s->space->nodes[NDLS_FIELD_U].halo.count; node++)
    s->source[node] = projection->values[NDLS_FIELD_U][node];
  for (int32_t cell = 0; cell < s->space->mesh->cell_count; cell++)
    s->misfits[cell].source = projection->indicators[cell];
  ndls_scratch_release(context, mark);
  return ndls_allreduce(context, s->source_extremes, 2, MPI_DOUBLE, MPI_MAX);
}

void ndls_forward_set_rate(ndls_forward_system *s, double rate) {
  if (rate == s->rate) return;
  double *const entries = s->galerkin->matrix->cell_matrices;
  ndls_nodal_begin(s->galerkin->matrix);
  for (int64_t k = 0; k < entry_count(s); k++)
    entries[k] = s->stiffness[k] + (rate - s->least_rate) * s->test_masses[k];
  s->rate = rate;
}
