#include "form/functional/estimate.h"

#include <math.h>

#include "base/parallel.h"
#include "form/boundary/term.h"
#include "form/functional/unit.h"

enum { PLAIN, WEIGHTED, SUM_COUNT };

static int32_t quadrature_of(const ndls_form *form, const ndls_solution *solution,
                             const ndls_estimate *e) {
  return e->quadrature ? e->quadrature : ndls_form_quadrature(form, solution->space);
}

static void add_batch(const ndls_functional_pass *pass, double *indicators, double *sum) {
  const ndls_pass *const cells = &pass->equation.cells;
  const double unit = 1 / pass->per_unit;
  for (int32_t g = 0; g < cells->pack_count; g++) {
    ndls_lanes energy;
    ndls_pack_energy(pass, g, &energy);
    for (int32_t l = 0; l < cells->packs[g].count; l++) {
      const double term = energy[l] < 0 ? 0 : energy[l]; /* a singular M may round below zero */
      *sum += term;
      if (indicators) indicators[cells->packs[g].cells[l]] = unit * sqrt(term);
    }
  }
}

static ndls_status visit_batch(ndls_functional_pass *pass, ndls_samples *samples,
                               const ndls_estimate *e, double sums[SUM_COUNT]) {
  NDLS_TRY(ndls_terms_load(&pass->equation));
  if (e->skips_j) {
    ndls_functional_sample_residual(pass, samples);
  } else {
    ndls_functional_sample(pass, samples);
  }
  if (e->balances) NDLS_TRY(ndls_balance_batch(pass, e->decay, e->balances, e->diffusions));
  if (e->plain_balances)
    NDLS_TRY(ndls_balance_batch(pass, NULL, e->plain_balances, e->plain_diffusions));
  if (e->skips_j) return NDLS_OK;
  NDLS_TRY(ndls_functional_weigh(pass, NULL));
  add_batch(pass, e->indicators, &sums[PLAIN]);
  if (!e->weights) return NDLS_OK;
  NDLS_TRY(ndls_functional_weigh(pass, e->weights));
  add_batch(pass, e->weighted_indicators, &sums[WEIGHTED]);
  return NDLS_OK;
}

static ndls_status visit_cells(ndls_functional_pass *pass, ndls_samples *samples,
                               const ndls_estimate *e, double sums[SUM_COUNT]) {
  pass->equation.cells.next_cell = 0;
  while (ndls_pass_next(&pass->equation.cells)) {
    const ndls_status status = visit_batch(pass, samples, e, sums);
    if (!e->is_lenient || status != NDLS_ERROR_VALUE) NDLS_TRY(status);
  }
  return NDLS_OK;
}

static void add_facets(ndls_boundary_pass *pass, const ndls_cell_weights *weights,
                       double *indicators, double *sum) {
  ndls_boundary_weigh(pass, weights);
  for (int32_t f = 0; f < pass->facets.facet_count; f++) {
    const ndls_batch_facet *const facet = &pass->facets.facets[f];
    const double term = ndls_facet_energy(pass, facet);
    *sum += term;
    if (indicators)
      indicators[facet->cell] = hypot(indicators[facet->cell], sqrt(term) / pass->per_unit);
  }
}

static ndls_status visit_facets(const ndls_form *form, const ndls_solution *solution,
                                const ndls_estimate *e, double unit, double sums[SUM_COUNT]) {
  ndls_boundary_pass pass;
  NDLS_TRY(ndls_boundary_begin(form, solution, quadrature_of(form, solution, e), &pass));
  if (e->selected) pass.facets.selection = *e->selected;
  pass.per_unit = 1 / unit;
  while (ndls_facets_next(&pass.facets)) {
    const ndls_status status = ndls_boundary_load(&pass);
    if (e->is_lenient && status == NDLS_ERROR_VALUE) continue;
    NDLS_TRY(status);
    if (e->balances) ndls_balance_facets(&pass, e->balances, e->diffusions);
    if (e->plain_balances) ndls_balance_facets(&pass, e->plain_balances, e->plain_diffusions);
    add_facets(&pass, NULL, e->indicators, &sums[PLAIN]);
    if (e->weights) add_facets(&pass, e->weights, e->weighted_indicators, &sums[WEIGHTED]);
  }
  return NDLS_OK;
}

ndls_status ndls_evaluate_j(const ndls_form *form, const ndls_solution *solution,
                            ndls_estimate *estimate) {
  ndls_context *const context = solution->object.context;
  const ndls_space *const space = solution->space;
  const bool has_facets = !ndls_boundary_is_plain(&form->conditions, space->mesh);
  if (has_facets && estimate->balances)
    NDLS_SCRATCH(context, estimate->diffusions, space->mesh->cell_count);
  if (has_facets && estimate->plain_balances)
    NDLS_SCRATCH(context, estimate->plain_diffusions, space->mesh->cell_count);
  const ndls_mark mark = ndls_scratch_mark(context);
  ndls_functional_pass pass;
  ndls_samples samples;
  NDLS_TRY(ndls_functional_begin(form, space, quadrature_of(form, solution, estimate), &pass));
  pass.equation.cells.stage = NDLS_STAGE_ESTIMATE;
  if (estimate->selected) pass.equation.cells.selection = *estimate->selected;
  NDLS_TRY(ndls_samples_begin(&pass.equation.cells, solution, &samples));
  double sums[SUM_COUNT], unit = 1;
  do {
    pass.per_unit = 1 / unit;
    sums[PLAIN] = sums[WEIGHTED] = 0;
    NDLS_TRY(visit_cells(&pass, &samples, estimate, sums));
    if (has_facets) NDLS_TRY(visit_facets(form, solution, estimate, unit, sums));
    NDLS_TRY(ndls_allreduce(context, sums, SUM_COUNT, MPI_DOUBLE, MPI_SUM));
  } while (!estimate->skips_j && ndls_change_unit(sums[PLAIN], &unit));
  ndls_scratch_release(context, mark);
  if (estimate->skips_j) return NDLS_OK;
  estimate->plain = unit * sqrt(sums[PLAIN]);
  estimate->weighted = estimate->weights ? unit * sqrt(sums[WEIGHTED]) : estimate->plain;
  return estimate->is_lenient ? NDLS_OK : ndls_require_finite_functional(context, estimate->plain);
}
