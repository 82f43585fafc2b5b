#include "form/estimate.h"

#include <math.h>
#include <string.h>

#include "base/parallel.h"
#include "form/unit.h"

enum { PLAIN, WEIGHTED, SUM_COUNT };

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
  if (e->is_homogeneous)
    memset(pass->equation.terms.f, 0, pass->equation.cells.batch.points.count * sizeof(double));
  ndls_functional_sample(pass, samples);
  if (e->balances) NDLS_TRY(ndls_balance_batch(pass, e->balances));
  NDLS_TRY(ndls_functional_weigh(pass, NULL));
  add_batch(pass, e->indicators, &sums[PLAIN]);
  if (!e->weights) return NDLS_OK;
  NDLS_TRY(ndls_functional_weigh(pass, e->weights));
  add_batch(pass, e->weighted_indicators, &sums[WEIGHTED]);
  return NDLS_OK;
}

static ndls_status visit_cells(ndls_functional_pass *pass, ndls_samples *samples,
                               const ndls_estimate *e, double sums[SUM_COUNT]) {
  ndls_context *const context = pass->space->object.context;
  sums[PLAIN] = sums[WEIGHTED] = 0;
  pass->equation.cells.next_cell = 0;
  while (ndls_pass_next(&pass->equation.cells)) {
    const ndls_status status = visit_batch(pass, samples, e, sums);
    if (!e->is_lenient || status != NDLS_ERROR_VALUE) NDLS_TRY(status);
  }
  return ndls_allreduce(context, sums, SUM_COUNT, MPI_DOUBLE, MPI_SUM);
}

ndls_status ndls_run_estimate(const ndls_form *form, const ndls_solution *solution,
                              ndls_estimate *estimate) {
  ndls_context *const context = solution->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  const ndls_space *const space = solution->space;
  ndls_functional_pass pass;
  ndls_samples samples;
  NDLS_TRY(ndls_functional_begin(
      form, space, estimate->quadrature ? estimate->quadrature : ndls_form_quadrature(form, space),
      &pass));
  pass.equation.cells.stage = NDLS_STAGE_ESTIMATE;
  if (estimate->selected) pass.equation.cells.selection = *estimate->selected;
  NDLS_TRY(ndls_samples_begin(&pass.equation.cells, solution, &samples));
  double sums[SUM_COUNT], unit = 1;
  do {
    pass.per_unit = 1 / unit;
    NDLS_TRY(visit_cells(&pass, &samples, estimate, sums));
  } while (ndls_change_unit(sums[PLAIN], &unit));
  ndls_scratch_release(context, mark);
  estimate->plain = unit * sqrt(sums[PLAIN]);
  estimate->weighted = estimate->weights ? unit * sqrt(sums[WEIGHTED]) : estimate->plain;
  return estimate->is_lenient ? NDLS_OK : ndls_require_finite_functional(context, estimate->plain);
}
