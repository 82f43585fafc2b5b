/* The derivatives of the results by the parameters, through the formulas of all data. */
#include "command/events.h"
#include "command/job.h"
#include "formulas/parameters.h"
#include "formulas/pullback.h"

static void pull_back_terms(equation *parsed, const ndls_points *at, const ndls_pullback *by,
                            const ndls_pullback_row *row) {
  const double *weights[MOST_TERMS], **next = weights;
  for (int32_t i = 0; i < at->dimension; i++) {
    for (int32_t j = 0; j < at->dimension; j++) *next++ = row->A[i][j];
  }
  for (int32_t i = 0; i < at->dimension; i++) *next++ = row->b[i];
  *next++ = row->c;
  *next = by->datum == NDLS_DATUM_DENSITY ? row->value : row->f;
  if (by->control) {
    pull_back_controlled(&parsed->controls, &parsed->terms, at, by->control, weights, row->sums);
  } else {
    pull_back(&parsed->terms, at, NULL, weights, row->sums, NULL);
  }
}

/* The entries are g, or alpha and g, or alpha, beta and g. */
static void pull_back_condition(formula *values, const ndls_points *at,
                                const ndls_pullback_row *row) {
  const double *weights[] = {row->alpha, row->beta[0], row->beta[1], row->beta[2], NULL};
  weights[values->code.output_count - 1] = row->value;
  pull_back(values, at, at->normal, weights, row->sums, NULL);
}

static formula *formula_of(equation *parsed, const ndls_pullback *by) {
  if (by->datum == NDLS_DATUM_DIRICHLET) return parsed->g;
  if (by->datum == NDLS_DATUM_OBSTACLE) return &parsed->fields[OBSTACLE];
  if (by->datum == NDLS_DATUM_CEILING) return &parsed->fields[CEILING];
  if (by->datum == NDLS_DATUM_INITIAL) return &parsed->fields[INITIAL];
  return by->owner; /* each begins with its formula */
}

static void pull_back_row(equation *parsed, const ndls_points *at, const ndls_pullback *by,
                          const ndls_pullback_row *row) {
  formula *const own = formula_of(parsed, by);
  if (by->datum == NDLS_DATUM_TERMS && parsed->F.value.is_residual) {
    pull_back_residual(&parsed->F, at, by->state, row->f, row->sums);
  } else if (by->datum == NDLS_DATUM_TERMS || by->datum == NDLS_DATUM_DENSITY) {
    pull_back_terms(parsed, at, by, row);
  } else if (!own || own->code.output_count == 0) {
    return; /* the default g, or a side without data */
  } else if (own->is_residual) {
    pull_back_residual(by->owner, at, at->iterate, row->value, row->sums);
  } else if (by->datum == NDLS_DATUM_CONDITION) {
    pull_back_condition(own, at, row);
  } else if (by->datum == NDLS_DATUM_EVENT) {
    pull_back(own, at, event_variables(by->owner, by->state->u), &row->value, row->sums, NULL);
  } else if (by->datum == NDLS_DATUM_INTEGRAND) {
    const double *const *const sigma = by->state->sigma;
    pull_back(own, at, (const double *[]){by->state->u, sigma[0], sigma[1], sigma[2]}, &row->value,
              row->sums, NULL);
  } else {
    pull_back(own, at, at->normal, &row->value, row->sums, NULL);
  }
}

static int pull_back_batch(const ndls_points *at, const ndls_pullback *by, void *user) {
  for (int32_t r = 0; r < by->row_count; r++) pull_back_row(user, at, by, &by->rows[r]);
  return 0;
}

outcome differentiate(job *j) {
  const options *const chosen = j->chosen;
  const size_t count = (size_t)parameter_count(), width = (size_t)slope_count(chosen);
  double *const values = allocate(count, sizeof *values);
  const char **const names = allocate(count, sizeof *names);
  for (int32_t p = 0; p < parameter_count(); p++) {
    values[p] = parameter_at(p)->value;
    names[p] = parameter_at(p)->name;
  }
  const ndls_parameters parameters = {parameter_count(), values, pull_back_batch, &j->formulas,
                                      names};
  const uint32_t quantities = NDLS_QUANTITY_PROBES | NDLS_QUANTITY_INTEGRALS |
                              (has_constant(chosen) ? NDLS_QUANTITY_CONSTANT : 0);
  j->results.slopes = allocate(count * width, sizeof(double));
  j->results.slope_errors = allocate(count * width, sizeof(double));
  return outcome_of(ndls_run_differentiate(j->run, j->solution, quantities, NULL, &parameters,
                                           j->results.slopes, j->results.slope_errors));
}
