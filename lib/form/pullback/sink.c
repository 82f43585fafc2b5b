#include "form/pullback/sink.h"

#include "form/pullback/ledger.h"

ndls_status ndls_sink_factors(const ndls_sink *sink, const ndls_points *at, ndls_terms **factors) {
  NDLS_SCRATCH(at->context, *factors, sink->rows);
  for (int32_t r = 0; r < sink->rows; r++)
    NDLS_TRY(ndls_terms_allocate(at->context, at->count, &(*factors)[r]));
  return NDLS_OK;
}

static bool has_any(const ndls_points *at, const ndls_terms *factors) {
  for (int32_t p = 0; p < at->count; p++) {
    bool any = factors->f[p] != 0;
    for (int32_t i = 0; i < at->dimension; i++) any |= factors->A[i][i][p] != 0;
    if (any) return true;
  }
  return false;
}

/* No factors have a γ, so that array serves for the zeros. */
static ndls_pullback_row row_of(const ndls_terms *factors, bool are_terms) {
  const double *const zeros = factors->gamma;
  ndls_pullback_row row = {.c = are_terms ? factors->c : zeros,
                           .f = are_terms ? factors->f : zeros,
                           .value = are_terms ? zeros : factors->f,
                           .alpha = are_terms ? zeros : factors->c};
  for (int32_t i = 0; i < 3; i++) {
    row.b[i] = are_terms ? factors->b[i] : zeros;
    row.beta[i] = are_terms ? zeros : factors->b[i];
    for (int32_t j = 0; j < 3; j++) row.A[i][j] = are_terms ? factors->A[i][j] : zeros;
  }
  return row;
}

ndls_status ndls_sink_show(const ndls_sink *sink, const ndls_points *at, ndls_pullback by,
                           const ndls_terms *factors) {
  const ndls_parameters *const parameters = sink->parameters;
  ndls_pullback_row rows[NDLS_MOST_ROWS];
  by.rows = rows;
  by.row_count = 0;
  for (int32_t r = 0; r < sink->rows; r++) {
    if (!has_any(at, &factors[r])) continue;
    rows[by.row_count] = row_of(&factors[r], by.datum == NDLS_DATUM_TERMS);
    rows[by.row_count++].sums = sink->sums + (int64_t)r * parameters->count;
  }
  if (by.row_count > 0)
    NDLS_TRY_CALLBACK(at, "the pullback", parameters->pullback(at, &by, parameters->user));
  return NDLS_OK;
}

/* The factor by a determinant's f is that by the residual times its slope. */
static void keep_determinant(const ndls_points *at, const double *slope,
                             const ndls_terms *factors) {
  for (int32_t p = 0; p < at->count; p++) {
    factors->f[p] *= -slope[p];
    factors->c[p] = 0;
    for (int32_t i = 0; i < at->dimension; i++) factors->b[i][p] = factors->A[i][i][p] = 0;
  }
}

ndls_status ndls_sink_show_terms(const ndls_sink *sink, const ndls_form *form,
                                 ndls_terms_pass *pass, const ndls_points *at,
                                 const ndls_state *state, const ndls_terms *factors) {
  const ndls_equation *const base = &form->stack[NDLS_BASE];
  ndls_provenance provenance = {0};
  bool is_added = false;
  if (sink->ledger) NDLS_TRY(ndls_ledger_add(sink, at, factors, &is_added));
  if (is_added) return NDLS_OK;
  if (base->ops->trace) {
    ndls_terms terms;
    NDLS_TRY(ndls_terms_allocate(at->context, at->count, &terms));
    NDLS_TRY(base->ops->trace(base, &(ndls_linearization){at, state, &terms, .pass = pass},
                              &provenance));
  }
  for (int32_t r = 0; provenance.slope && r < sink->rows; r++)
    keep_determinant(at, provenance.slope, &factors[r]);
  const ndls_pullback by = {provenance.slope ? NDLS_DATUM_DENSITY : NDLS_DATUM_TERMS,
                            .state = state, .control = provenance.control};
  return ndls_sink_show(sink, at, by, factors);
}
