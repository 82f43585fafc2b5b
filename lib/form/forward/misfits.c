#include "form/forward/misfits.h"

#include <string.h>

#include "algebra/rows.h"
#include "base/parallel.h"
#include "form/forward/variations.h"
#include "form/galerkin/test_functions.h"
#include "form/pixels/averages.h"
#include "mesh/geometry.h"

/* A vertex is read this share of the way to the cell's centre. */
static const double INSET = 1e-7;
/* What varies by no more than this share is constant. */
static const double ROUNDING = 1e-12;
/* Of the misfits of a table. Both degrees share all of the error that they cause. */
static const double TABLE_SAFETY = 1.5;
/* Two rules differ if the cells' integrals of a term do by this share of its magnitude. */
static const double OVERLOOKED = 1e-4;

/* The misfit of each of ndls_fields_of_terms(), and after them the relative one of γ. */
typedef double field_misfits[NDLS_MOST_FIELDS + 1];

typedef struct examiner {
  ndls_fit_watcher watcher;
  ndls_test_pass pass;
  /* A row for each point: what the polynomials leave of a unit value there. First for those of the
   * space's degree, which follow γ, and then of one less, since the other terms bend the slope of
   * p.
   */
  double *remainders[2];
  double *values, *left;    /* at the points of one cell */
  field_misfits *of_tables; /* at the points of a batch */
} examiner;

/* Gauss's points, and the vertices with the weight of the slivers that those leave out. */
static ndls_status create_rule(const ndls_space *space, ndls_rule *rule) {
  ndls_context *const context = space->object.context;
  const int32_t d = space->mesh->dimension, k = space->degree;
  ndls_rule inner;
  NDLS_TRY(ndls_rule_create(context, d, 2 * k + 2, &inner));
  *rule = (ndls_rule){.size = inner.size + d + 1};
  NDLS_SCRATCH(context, rule->points, rule->size);
  NDLS_SCRATCH(context, rule->weights, rule->size);
  memcpy(rule->points, inner.points, inner.size * sizeof *inner.points);
  memcpy(rule->weights, inner.weights, inner.size * sizeof *inner.weights);
  for (int32_t v = 0; v <= d; v++) {
    for (int32_t w = 0; w <= d; w++)
      rule->points[inner.size + v][w] = (v == w) * (1 - INSET) + INSET / (d + 1);
    rule->weights[inner.size + v] = 1.0 / ((k + 1) * (k + 1));
  }
  return NDLS_OK;
}

static void see_fit(ndls_fit_watcher *self, const ndls_source *source, const ndls_fit *fit,
                    int32_t p) {
  double *const misfits = ((examiner *)self)->of_tables[p];
  for (int32_t i = 0; fit && source->diffusion && i <= fit->field_count; i++)
    misfits[i] = fmax(misfits[i], TABLE_SAFETY * fit->fields[i].misfit *
                                      (source->reaction >> i & 1 ? fit->fields[i].peaking : 1));
}

static ndls_status load_batch(examiner *e) {
  const ndls_points *const at = &e->pass.equation.cells.batch.points;
  memset(e->of_tables, 0, at->count * sizeof *e->of_tables);
  NDLS_TRY(ndls_watch_fits(at->context, &e->watcher));
  const ndls_status status = ndls_test_pass_load(&e->pass);
  NDLS_TRY(ndls_watch_fits(at->context, NULL));
  return status;
}

/* Fills e->values with a field on one cell, and gives their mean magnitude. */
static double read_field(const examiner *e, const ndls_lanes *field, int32_t lane) {
  const ndls_rule *const rule = &e->pass.equation.cells.rule;
  double sum = 0, weight = 0;
  for (int32_t q = 0; q < rule->size; q++) {
    e->values[q] = field[q][lane];
    sum += rule->weights[q] * fabs(e->values[q]);
    weight += rule->weights[q];
  }
  return sum / weight;
}

/* The mean magnitude of what the polynomials leave of e->values. */
NDLS_KERNEL static double remainder_of(const examiner *e, const double *remainders) {
  const int32_t count = e->pass.equation.cells.rule.size;
  double sum = 0;
  bool varies = false;
  for (int32_t q = 0; q < count; q++)
    varies |= fabs(e->values[q] - e->values[0]) > ROUNDING * fabs(e->values[0]);
  if (!varies) return 0;
  memset(e->left, 0, count * sizeof *e->left);
  ndls_add_rows(count, count, remainders, e->values, e->left);
  for (int32_t q = 0; q < count; q++) sum += fabs(e->left[q]);
  return sum;
}

/* Where A degenerates, γ is singular but its inverse is smooth, and so may p be. */
static double share_of_gamma(const examiner *e, const ndls_lanes *gammas, int32_t lane) {
  const ndls_rule *const rule = &e->pass.equation.cells.rule;
  const double mean = read_field(e, gammas, lane), left = remainder_of(e, e->remainders[0]);
  double inverse = 0;
  if (left == 0) return 0;
  for (int32_t q = 0; q < rule->size; q++) {
    e->values[q] = e->values[q] > 0 ? mean / e->values[q] : 0;
    inverse += rule->weights[q] * e->values[q];
  }
  return fmin(left / mean, remainder_of(e, e->remainders[0]) / inverse);
}

/* What is orthogonal to the polynomials of degree k has k + 1 half waves across the cell. */
static ndls_cell_misfit examine_cell(const examiner *e, const ndls_pack *pack, int32_t lane) {
  const ndls_mesh *const mesh = e->pass.equation.cells.mesh;
  const int32_t d = mesh->dimension;
  const ndls_square metric = ndls_entries(mesh->proportions.per_extent);
  const double wave = M_PI * (e->pass.degree + 1) /
                      ndls_cell_diameter_in(mesh, pack->cells[lane], mesh->proportions.per_extent);
  const double *const of_tables = e->of_tables[(int64_t)pack->offset * NDLS_LANES + lane];
  double *fields[NDLS_MOST_FIELDS], factors[NDLS_MOST_FIELDS] = {0}, of_shape = 0;
  const int32_t count = ndls_fields_of_terms(d, &e->pass.equation.terms, fields);
  const int32_t entries = d * (d + 1) / 2;
  ndls_cell_misfit result = {0};
  field_misfits misfits = {0};
  for (int32_t i = 0, k = 0; i < d; i++) {
    for (int32_t j = 0; j <= i; j++)
      factors[k++] = wave * wave * sqrt(metric.at[i][i]) * sqrt(metric.at[j][j]) / d;
    factors[entries + i] = wave * sqrt(metric.at[i][i]);
  }
  factors[entries + d] = 1;
  for (int32_t i = 0; i < count; i++) {
    result.healing += factors[i] * read_field(e, ndls_pack_part(pack, fields[i]), lane);
    misfits[i] = of_tables[i] + (i < entries ? 0 : remainder_of(e, e->remainders[1]));
    *(i < entries ? &of_shape : &result.rate) += factors[i] * misfits[i];
  }
  result.killing = misfits[count - 2];
  result.source = misfits[count - 1];
  result.share = share_of_gamma(e, ndls_pack_part(pack, e->pass.gamma), lane) + of_tables[count] +
                 (of_shape > 0 ? of_shape / fmax(of_shape, result.healing) : 0);
  return result;
}

ndls_status ndls_find_misfits(const ndls_form *form, const ndls_space *space,
                              ndls_cell_misfit *misfits) {
  ndls_context *const context = space->object.context;
  ndls_rule rule;
  examiner e = {.watcher.see = see_fit};
  ndls_pass *const cells = &e.pass.equation.cells;
  NDLS_TRY(create_rule(space, &rule));

  NDLS_SCRATCH(context, e.values, rule.size);
  NDLS_SCRATCH(context, e.left, rule.size);
  for (int32_t less = 0; less < 2; less++) {
    NDLS_SCRATCH(context, e.remainders[less], (int64_t)rule.size * rule.size);
    for (int64_t q = 0; q < rule.size; q++) e.remainders[less][q * rule.size + q] = rule.weights[q];
    NDLS_TRY(ndls_remove_polynomials(space->mesh, space->degree - less, &rule, rule.size,
                                     e.remainders[less]));
  }
  NDLS_TRY(ndls_test_pass_begin(form, space, rule, &e.pass));
  NDLS_SCRATCH(context, e.of_tables, cells->batch.capacity);
  while (ndls_pass_next(cells)) {
    NDLS_TRY(load_batch(&e));
    for (const ndls_pack *pack = cells->packs; pack < cells->packs + cells->pack_count; pack++) {
      for (int32_t l = 0; l < pack->count; l++) misfits[pack->cells[l]] = examine_cell(&e, pack, l);
    }
  }
  return NDLS_OK;
}

/* The ripple that b, c and f cause has no mean, but its product with their misfits has. */
ndls_hidden_mass ndls_find_hidden_mass(const ndls_cell_misfit *misfit, double measure, double mass,
                                       double memory) {
  const double healing = misfit->healing + (memory > 0 ? 1 / memory : 0);
  const double delay = healing > 0 ? 1 / healing : 0, share = fmin(1, misfit->rate * delay);
  const double jumps = misfit->share * mass;
  const double ripple = share * mass + misfit->source * delay * measure;
  const double killed = (jumps + ripple) * misfit->killing * memory;
  return (ndls_hidden_mass){jumps + killed + ripple, jumps + killed + share * share * mass};
}

/* Adds the cells' integrals of the terms, times `sign`, and their magnitudes. */
static ndls_status add_integrals(const ndls_form *form, const ndls_space *space, int32_t degree,
                                 double sign, field_misfits *integrals, double *sizes) {
  ndls_rule rule;
  ndls_test_pass pass;
  ndls_pass *const cells = &pass.equation.cells;
  NDLS_TRY(ndls_rule_create(space->object.context, space->mesh->dimension, degree, &rule));
  NDLS_TRY(ndls_test_pass_begin(form, space, rule, &pass));
  while (ndls_pass_next(cells)) {
    double *fields[NDLS_MOST_FIELDS];
    NDLS_TRY(ndls_terms_load(&pass.equation));
    const int32_t count =
        ndls_fields_of_terms(space->mesh->dimension, &pass.equation.terms, fields);
    for (const ndls_pack *pack = cells->packs; pack < cells->packs + cells->pack_count; pack++) {
      for (int32_t i = 0; i < count; i++) {
        ndls_lanes sum = {0};
        for (int32_t q = 0; q < rule.size; q++)
          sum += rule.weights[q] * pack->volume * ndls_pack_part(pack, fields[i])[q];
        for (int32_t l = 0; l < pack->count; l++) {
          integrals[pack->cells[l]][i] += sign * sum[l];
          sizes[i] += fabs(sum[l]);
        }
      }
    }
  }
  return NDLS_OK;
}

ndls_status ndls_compare_rules(const ndls_form *form, const ndls_space *space,
                               const int32_t degrees[2], bool *differ) {
  ndls_context *const context = space->object.context;
  field_misfits *gaps = NULL;
  double sums[2][NDLS_MOST_FIELDS] = {{0}}; /* of the gaps, and of both rules' magnitudes */
  NDLS_SCRATCH(context, gaps, space->mesh->cell_count);
  NDLS_TRY(add_integrals(form, space, degrees[0], 1, gaps, sums[1]));
  NDLS_TRY(add_integrals(form, space, degrees[1], -1, gaps, sums[1]));
  for (int32_t cell = 0; cell < space->mesh->cell_count; cell++) {
    for (int32_t i = 0; i < NDLS_MOST_FIELDS; i++) sums[0][i] += fabs(gaps[cell][i]);
  }
  NDLS_TRY(ndls_allreduce(context, sums, 2 * NDLS_MOST_FIELDS, MPI_DOUBLE, MPI_SUM));
  *differ = false;
  for (int32_t i = 0; i < NDLS_MOST_FIELDS; i++)
    *differ |= 2 * sums[0][i] > OVERLOOKED * sums[1][i];
  return NDLS_OK;
}
