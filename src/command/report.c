#include "command/report.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

static const char *const error_names[ERROR_KINDS] = {[NDLS_NORM_U] = "error_u",
                                                     [NDLS_NORM_MAX] = "error_max",
                                                     [NDLS_NORM_GRAD_U] = "error_grad_u",
                                                     [NDLS_NORM_SIGMA] = "error_sigma",
                                                     [NDLS_NORM_SIGMA_MAX] = "error_map_max"};

const char *phase_name(phase which) {
  static const char *const names[PHASE_COUNT] = {"mesh",   "space",    "assembly", "setup",
                                                 "solve",  "estimate", "refine",   "transfer",
                                                 "verify", "errors",   "output",   "total"};
  return names[which];
}

bool measures_error(const options *chosen, ndls_norm norm) {
  if (norm == NDLS_NORM_U || norm == NDLS_NORM_MAX) return chosen->exact != NULL;
  if (norm == NDLS_NORM_SIGMA_MAX) return chosen->exact_gradient && chosen->command == TRANSPORT;
  return chosen->exact_gradient && norm != NDLS_NORM_H_HESSIAN;
}

static const level *last_level(const report *results) {
  return &results->levels[results->level_count - 1];
}

static void print_table_head(const options *chosen) {
  print_progress("step   vertices      cells   unknowns iterations");
  if (is_nonlinear(chosen)) print_progress(" newton");
  if (is_in_time(chosen)) print_progress(" time_steps");
  print_progress("    estimator");
  if (chosen->accuracy > 0) print_progress(" degree relative_error");
  for (ndls_norm norm = NDLS_NORM_U; norm <= LAST_NORM; norm++) {
    if (measures_error(chosen, norm)) print_progress(" %13s", error_names[norm]);
  }
  print_progress("\n");
}

void print_row(const options *chosen, const report *results) {
  if (results->level_count == 1) print_table_head(chosen);
  const level *const last = last_level(results);
  print_progress("%4d %10" PRId64 " %10" PRId64 " %10" PRId64 " %10d", results->level_count - 1,
                 last->vertices, last->cells, last->unknowns, last->iterations);
  if (is_nonlinear(chosen)) print_progress(" %6d", last->steps);
  if (is_in_time(chosen)) print_progress(" %10d", last->time_steps);
  print_progress(" %12.4e", last->estimator);
  if (chosen->accuracy > 0) print_progress(" %6d %14.2e", last->degree, last->relative_error);
  for (ndls_norm norm = NDLS_NORM_U; norm <= LAST_NORM; norm++) {
    if (measures_error(chosen, norm)) print_progress(" %13.4e", last->errors[norm]);
  }
  print_progress("\n");
}

const char *describe_stop(ndls_adapt_stop stop) {
  switch (stop) {
    case NDLS_ADAPT_TOLERANCE:
      return "the estimator reached the tolerance";
    case NDLS_ADAPT_ACCURACY:
      return "the relative error reached the accuracy";
    case NDLS_ADAPT_UNKNOWNS:
      return "the next mesh would have too many unknowns";
    case NDLS_ADAPT_PRECISION:
      return "the cells or the error are too small for double precision";
    case NDLS_ADAPT_STALLED:
      return "refining no longer lowers the error";
    case NDLS_ADAPT_UNMARKED:
      return "no cell is left to refine";
    default:
      return ndls_adapt_stop_name(stop);
  }
}

static void print_probe(const options *chosen, const report *results, int32_t p) {
  const reading *const probe = &results->probes[p];
  const bool is_map = chosen->command == TRANSPORT;
  print_result("probe         %s(%s) ", is_map ? "map" : "u", chosen->probes[p].text);
  if (isnan(probe->u)) {
    print_result("is outside the mesh");
  } else if (is_map) {
    for (int32_t i = 0; i < results->dimension; i++)
      print_result("%s%.10g", i > 0 ? ", " : "= ", probe->gradient[i]);
  } else {
    print_result("= %.10g", probe->u);
    if (chosen->ergodic) print_result(", density %.6g", probe->density);
  }
  print_result("\n");
}

void print_summary(const options *chosen, const report *results) {
  const level *const last = last_level(results);
  if (is_adaptive(chosen)) print_result("\nstopped       %s\n", describe_stop(results->stop));
  print_result("mesh          %" PRId64 " vertices, %" PRId64 " %s %.10g\n", last->vertices,
               last->cells, results->dimension == 2 ? "triangles, area" : "tetrahedra, volume",
               results->measure);
  print_result("unknowns      %" PRId64 " at degree %d\n", last->unknowns, last->degree);
  if (is_in_time(chosen)) {
    print_result("time          %.10g to %.10g in %d step%s\n", results->start_time, chosen->time,
                 last->time_steps, last->time_steps == 1 ? "" : "s");
  }
  print_result("solver        %s, %d iteration%s\n", ndls_solver_name(results->solver),
               last->iterations, last->iterations == 1 ? "" : "s");
  if (is_nonlinear(chosen)) print_result("Newton steps  %d\n", last->steps);
  print_result("estimator     %.4e\n", last->estimator);
  print_result("imbalance     %.1e%s\n", last->imbalance, results->doubtful ? ", doubtful" : "");
  if (!isnan(last->relative_error))
    print_result("error         about %.1e of %s\n", last->relative_error,
                 chosen->command == TRANSPORT ? "the displacement" : "max |u|");
  for (ndls_norm norm = NDLS_NORM_U; norm <= LAST_NORM; norm++) {
    if (measures_error(chosen, norm))
      print_result("%-13s %.4e\n", error_names[norm], last->errors[norm]);
  }
  if (chosen->ergodic) print_result("constant      %.10g\n", last->constant);
  if (chosen->command == TRANSPORT) print_result("cost          %.10g\n", last->cost);
  for (int32_t p = 0; p < chosen->probe_count; p++) print_probe(chosen, results, p);
  if (chosen->output)
    print_result("wrote         %s%s\n", is_in_time(chosen) ? "the series " : "", chosen->output);
  print_result("seconds       %.3g\n", results->seconds[PHASE_TOTAL]);
}

/* With the fewest digits that read back as the same number. JSON has no NaN. */
static void print_number(double number) {
  char text[32] = "null";
  for (int digits = 15; isfinite(number) && digits <= 17; digits++) {
    (void)snprintf(text, sizeof text, "%.*g", digits, number);
    if (strtod(text, NULL) == number) break;
  }
  print_result("%s", text);
}

/* `gap` goes after each comma. */
static void print_level(const options *chosen, const level *shown, const char *gap) {
  print_result("\"vertices\": %" PRId64 ",%s", shown->vertices, gap);
  print_result("\"cells\": %" PRId64 ",%s", shown->cells, gap);
  print_result("\"unknowns\": %" PRId64 ",%s", shown->unknowns, gap);
  print_result("\"degree\": %d,%s", shown->degree, gap);
  print_result("\"iterations\": %d,%s", shown->iterations, gap);
  if (is_nonlinear(chosen)) print_result("\"steps\": %d,%s", shown->steps, gap);
  if (is_in_time(chosen)) print_result("\"time_steps\": %d,%s", shown->time_steps, gap);
  print_result("\"estimator\": ");
  print_number(shown->estimator);
  print_result(",%s\"imbalance\": ", gap);
  print_number(shown->imbalance);
  if (chosen->ergodic) {
    print_result(",%s\"constant\": ", gap);
    print_number(shown->constant);
  }
  if (chosen->command == TRANSPORT) {
    print_result(",%s\"cost\": ", gap);
    print_number(shown->cost);
  }
  if (!isnan(shown->relative_error)) {
    print_result(",%s\"relative_error\": ", gap);
    print_number(shown->relative_error);
  }
  for (ndls_norm norm = NDLS_NORM_U; norm <= LAST_NORM; norm++) {
    if (!measures_error(chosen, norm)) continue;
    print_result(",%s\"%s\": ", gap, error_names[norm]);
    print_number(shown->errors[norm]);
  }
}

static void print_gradient(int32_t dimension, const reading *probe) {
  for (int32_t i = 0; i < dimension; i++) {
    print_result("%s", i > 0 ? ", " : "[");
    print_number(probe->gradient[i]);
  }
  print_result("]");
}

static void print_probes(const options *chosen, const report *results) {
  enum { VALUES, GRADIENTS, DENSITIES };
  static const char *const keys[] = {"probes", "probe_gradients", "probe_densities"};
  for (int32_t key = VALUES; key <= (chosen->ergodic ? DENSITIES : GRADIENTS); key++) {
    print_result(",\n  \"%s\": [", keys[key]);
    for (int32_t p = 0; p < chosen->probe_count; p++) {
      const reading *const probe = &results->probes[p];
      if (p > 0) print_result(", ");
      if (key == GRADIENTS) {
        print_gradient(results->dimension, probe);
      } else {
        print_number(key == VALUES ? probe->u : probe->density);
      }
    }
    print_result("]");
  }
  print_result(",\n");
}

void print_json(const options *chosen, const report *results) {
  print_result("{\n  \"dimension\": %d,\n  \"measure\": ", results->dimension);
  print_number(results->measure);
  if (is_in_time(chosen)) {
    print_result(",\n  \"time\": ");
    print_number(chosen->time);
  }
  print_result(",\n  \"solver\": \"%s\",\n  ", ndls_solver_name(results->solver));
  print_level(chosen, last_level(results), "\n  ");
  print_result(",\n  \"doubtful\": %s", results->doubtful ? "true" : "false");
  print_probes(chosen, results);
  if (is_adaptive(chosen))
    print_result("  \"stop\": \"%s\",\n", ndls_adapt_stop_name(results->stop));
  print_result("  \"history\": [");
  for (int32_t l = 0; l < results->level_count; l++) {
    print_result("%s\n    {", l > 0 ? "," : "");
    print_level(chosen, &results->levels[l], " ");
    print_result("}");
  }
  print_result("\n  ],\n  \"seconds\": {");
  for (phase p = PHASE_MESH; p < PHASE_COUNT; p++) {
    print_result("%s\"%s\": %.6f", p > 0 ? ", " : "", phase_name(p), results->seconds[p]);
  }
  print_result("}\n}\n");
}
