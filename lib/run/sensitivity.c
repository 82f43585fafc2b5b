/* The public calls for the derivatives of a run's results. */
#include "loops/sensitivity/sensitivity.h"

#include <math.h>

#include "loops/adaptive/adapt.h"
#include "run/run.h"

/* With an accuracy, the first steps are chosen for an error of that size each, and are at least so
 * many. Their halving then shows what that is worth. Under bounds the mesh limits the slopes, and
 * steps for less than this error would be wasted. */
static const double LEAST_UNDER_BOUNDS = 1e-4;
enum { LEAST_STEPS = 8 };

static ndls_status check_run(const ndls_run *run, const ndls_solution *solution) {
  ndls_context *const context = run->object.context;
  NDLS_REQUIRE_POINTER(context, solution);
  NDLS_REQUIRE(context, !run->is_running, "the run is being solved");
  NDLS_REQUIRE(context, run->eigenvalue_count == 0 && !run->eigenpairs,
               "eigenvalues have no sensitivities");
  NDLS_REQUIRE(context, !ndls_has_trait(&run->problem->form, NDLS_IS_FORWARD),
               "a density has no sensitivities: differentiate the backward equation, whose "
               "solution at the start is the mean that is wanted");
  NDLS_REQUIRE(context, !run->numbers || run->solution_serial != 0,
               "a coupled run has no sensitivities");
  NDLS_REQUIRE(context,
               run->numbers && solution->object.context == context &&
                   solution->object.serial == run->solution_serial &&
                   ndls_spaces_match(solution->space, run->problem->space),
               "sensitivities need the solution that the run has just given");
  NDLS_REQUIRE(context, !ndls_has_trait(&run->problem->form, NDLS_SEEKS_SIGMA),
               "a transport has no sensitivities, which come from Galerkin's method");
  for (int32_t kind = 0; kind < NDLS_OUTPUT_KINDS; kind++) {
    NDLS_REQUIRE(context, run->results[kind].count == run->outputs.counts[kind],
                 "the run has got new outputs since it was solved");
  }
  return NDLS_OK;
}

static ndls_status list_results(const ndls_run *run, uint32_t quantities, ndls_inquiry *inquiry) {
  ndls_context *const context = run->object.context;
  const ndls_outputs *const outputs = &run->outputs;
  const int32_t count = ndls_first_output(outputs, NDLS_OUTPUT_KINDS);
  NDLS_REQUIRE(context, quantities <= NDLS_ALL_QUANTITIES,
               "`quantities` is %u, which is no sum of kinds of ndls_quantity", quantities);
  NDLS_REQUIRE(context, !(quantities & NDLS_QUANTITY_FLUXES) || outputs->counts[NDLS_FLUXES] == 0,
               "a flux has no sensitivities");
  NDLS_SCRATCH(context, inquiry->results, count);
  for (int32_t number = 0; number < count; number++) {
    if (quantities >> ndls_kind_of_output(outputs, number) & 1)
      inquiry->results[inquiry->result_count++] = number;
  }
  NDLS_REQUIRE(context, inquiry->result_count > 0,
               "sensitivities need a result to differentiate, such as a probe or an integral");
  return ndls_require_same(context, "quantities", quantities);
}

static ndls_status check_weights(const ndls_run *run, const ndls_inquiry *inquiry) {
  ndls_context *const context = run->object.context;
  double sum = inquiry->weights != NULL;
  for (int32_t k = 0; inquiry->weights && k < inquiry->result_count; k++) {
    const double weight = inquiry->weights[k];
    NDLS_REQUIRE(context, isfinite(weight), "weight %d is %g", k + 1, weight);
    NDLS_REQUIRE(context, weight == 0 || !isnan(run->numbers[inquiry->results[k]]),
                 "result %d has a weight, but its probe is outside the mesh", k + 1);
    sum = sum / 2 + weight / 2;
  }
  return ndls_require_same(context, "weights", sum);
}

/* All steps since the initial value, also those of a series that was resumed. A monitor may have
 * stopped them early. */
static ndls_status find_span(const ndls_run *run, ndls_inquiry *inquiry) {
  ndls_context *const context = run->object.context;
  const double origin = run->start ? run->start->time : 0, end = inquiry->solution->time;
  ndls_span *span = NULL;
  NDLS_REQUIRE(context, end > origin, "the run has taken no time step");
  NDLS_SCRATCH(context, span, 1);
  *span = (ndls_span){
      .initial = run->start ? (ndls_function){0} : ndls_initial_of(run),
      .start = run->start,
      .calendar = run->calendar,
      .end = end,
      .steps = (int32_t)fmax(1, round(run->steps * ((end - origin) / (run->end - origin)))),
      .is_second_order = true,
      .tolerance = run->accuracy};
  if (run->accuracy > 0) {
    if (ndls_has_trait(&run->problem->form, NDLS_ACTIVE_SET))
      span->tolerance = fmax(span->tolerance, LEAST_UNDER_BOUNDS);
    span->steps *= (LEAST_STEPS + span->steps - 1) / span->steps;
    NDLS_CREATE(context, span->course);
  }
  inquiry->span = span;
  return NDLS_OK;
}

static ndls_status inquire(ndls_run *run, ndls_solution *solution, uint32_t quantities,
                           const double *weights, ndls_inquiry *inquiry) {
  *inquiry = (ndls_inquiry){run->problem,
                            solution,
                            .outputs = &run->outputs,
                            .weights = weights,
                            .values = run->numbers,
                            .verifies = run->verifies,
                            .accuracy = run->accuracy,
                            .max_unknowns = run->adapt ? run->adapt->max_unknowns : 0};
  NDLS_TRY(check_run(run, solution));
  NDLS_TRY(list_results(run, quantities, inquiry));
  NDLS_TRY(check_weights(run, inquiry));
  return run->is_in_time ? find_span(run, inquiry) : NDLS_OK;
}

static ndls_status check_parameters(ndls_context *context, const ndls_parameters *parameters,
                                    int32_t rows) {
  NDLS_REQUIRE_POINTER(context, parameters);
  NDLS_REQUIRE_POINTER(context, parameters->pullback);
  NDLS_REQUIRE(context, parameters->count > 0 && parameters->count <= INT32_MAX / rows,
               "the count of the parameters is %d", parameters->count);
  double sum = parameters->count;
  for (int32_t p = 0; parameters->values && p < parameters->count; p++) {
    NDLS_REQUIRE(context, isfinite(parameters->values[p]), "parameter %s is %g",
                 ndls_name_parameter(parameters, p).text, parameters->values[p]);
    sum = sum / 2 + parameters->values[p] / 2;
  }
  return ndls_require_same(context, "parameters", sum);
}

static ndls_status differentiate(ndls_run *run, ndls_solution *solution, uint32_t quantities,
                                 const double *weights, const ndls_parameters *parameters,
                                 double *slopes, double *errors) {
  ndls_context *const context = run->object.context;
  ndls_inquiry inquiry;
  double *found = NULL, relative_error = NAN;
  NDLS_REQUIRE_POINTER(context, slopes);
  NDLS_TRY(inquire(run, solution, quantities, weights, &inquiry));
  NDLS_TRY(check_parameters(context, parameters, ndls_inquiry_rows(&inquiry)));
  inquiry.parameters = parameters;
  const int64_t rows = ndls_inquiry_rows(&inquiry), count = parameters->count, size = rows * count;
  NDLS_SCRATCH(context, found, 2 * size);
  NDLS_TRY(ndls_differentiate(&inquiry, found, found + size, &relative_error));
  NDLS_CHECKPOINT(context);
  run->summary.sensitivity_error = relative_error;
  for (int64_t i = 0; i < size; i++) {
    const int64_t row = i / count, place = i % count * rows + row;
    const bool is_outside = !weights && isnan(run->numbers[inquiry.results[row]]);
    slopes[place] = is_outside ? NAN : found[i];
    if (errors) errors[place] = is_outside ? NAN : found[size + i];
  }
  return NDLS_OK;
}

ndls_status ndls_run_differentiate(ndls_run *run, ndls_solution *solution, uint32_t quantities,
                                   const double *weights, const ndls_parameters *parameters,
                                   double *slopes, double *errors) {
  NDLS_COLLECTIVE(ndls_context_of(run),
                  differentiate(run, solution, quantities, weights, parameters, slopes, errors));
}

static ndls_status find_fields(ndls_run *run, ndls_solution *solution, uint32_t quantities,
                               const double *weights, ndls_derivative_fields *fields) {
  ndls_context *const context = run->object.context;
  ndls_inquiry inquiry;
  ndls_derivative_fields found;
  NDLS_REQUIRE_POINTER(context, fields);
  NDLS_TRY(inquire(run, solution, quantities, weights, &inquiry));
  NDLS_REQUIRE(context, ndls_inquiry_rows(&inquiry) == 1,
               "the fields are those of one number, so %d results need weights",
               inquiry.result_count);
  NDLS_REQUIRE(context, weights || !isnan(run->numbers[inquiry.results[0]]),
               "the probe is outside the mesh");
  NDLS_TRY(ndls_find_derivative_fields(&inquiry, &found));
  NDLS_CHECKPOINT(context);
  *fields = (ndls_derivative_fields){
      .c = ndls_retain(found.c), .f = ndls_retain(found.f), .g = ndls_retain(found.g)};
  for (int32_t i = 0; i < 3; i++) {
    fields->b[i] = ndls_retain(found.b[i]);
    for (int32_t j = 0; j < 3; j++) fields->A[i][j] = ndls_retain(found.A[i][j]);
  }
  return NDLS_OK;
}

ndls_status ndls_run_derivative_fields(ndls_run *run, ndls_solution *solution, uint32_t quantities,
                                       const double *weights, ndls_derivative_fields *fields) {
  NDLS_COLLECTIVE(ndls_context_of(run), find_fields(run, solution, quantities, weights, fields));
}
