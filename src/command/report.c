#include "command/report.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "formulas/parameters.h"

static const char *const error_names[] = {[NDLS_NORM_U] = "error_u",
                                          [NDLS_NORM_MAX] = "error_max",
                                          [NDLS_NORM_GRAD_U] = "error_grad_u",
                                          [NDLS_NORM_SIGMA] = "error_sigma",
                                          [NDLS_NORM_SIGMA_MAX] = "error_map_max"};

bool measures_error(const options *chosen, ndls_norm norm) {
  if (norm == NDLS_NORM_U || norm == NDLS_NORM_MAX) return chosen->exact != NULL;
  if (norm == NDLS_NORM_SIGMA_MAX) return chosen->exact_gradient && chosen->command == TRANSPORT;
  return chosen->exact_gradient && norm != NDLS_NORM_H_HESSIAN;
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
  const level *const last = &results->levels[results->level_count - 1];
  print_progress("%4d %10" PRId64 " %10" PRId64 " %10" PRId64 " %10" PRId64,
                 results->level_count - 1, last->vertices, last->cells, last->unknowns,
                 last->iterations);
  if (is_nonlinear(chosen)) print_progress(" %6" PRId64, last->steps);
  if (is_in_time(chosen)) print_progress(" %10d", last->time_steps);
  print_progress(" %12.4e", last->estimator);
  if (chosen->accuracy > 0) print_progress(" %6d %14.2e", last->degree, last->relative_error);
  for (ndls_norm norm = NDLS_NORM_U; norm <= LAST_NORM; norm++) {
    if (measures_error(chosen, norm)) print_progress(" %13.4e", last->errors[norm]);
  }
  print_progress("\n");
}

/* Why an adaptive run ended, as a clause. */
static const char *describe_stop(ndls_adapt_stop stop) {
  if (stop == NDLS_ADAPT_TOLERANCE) return "the estimator reached the tolerance";
  if (stop == NDLS_ADAPT_ACCURACY) return "the relative error reached the accuracy";
  if (stop == NDLS_ADAPT_UNKNOWNS) return "the next mesh would have too many unknowns";
  if (stop == NDLS_ADAPT_PRECISION)
    return "the cells or the error are too small for double precision";
  if (stop == NDLS_ADAPT_STALLED) return "refining no longer lowers the error";
  return ndls_adapt_stop_name(stop);
}

/* After a value, if its error is known. */
static void print_margin(const report *results, ndls_quantity kind, int64_t index) {
  const double error = ndls_run_results(results->numbers, kind)->errors[index];
  if (!isnan(error)) print_result(" +- %.1e", error);
}

static void print_value(const report *results, ndls_quantity kind, int64_t index) {
  print_result("%.10g", ndls_run_results(results->numbers, kind)->values[index]);
  print_margin(results, kind, index);
}

static void print_line(const report *results, const char *label, const char *text,
                       ndls_quantity kind, int32_t index) {
  print_result("%-13s %s%s", label, text, *text ? " = " : "");
  print_value(results, kind, index);
  print_result("\n");
}

/* The names of the solution's goal, each between quotes. */
static void print_goal(const report *results, const char *quote) {
  const uint32_t goal = ndls_solution_goal(results->solution);
  for (uint32_t bit = 1; ndls_quantity_name(bit); bit *= 2) {
    if (goal & bit)
      print_result("%s%s%s%s", goal & (bit - 1) ? ", " : "", quote, ndls_quantity_name(bit), quote);
  }
}

static const char *name_of_solution(const options *chosen) {
  return chosen->command == DENSITY ? "p" : "u";
}

static void print_error_line(const options *chosen, const report *results) {
  print_result("error         about %.1e of ", results->own_level->relative_error);
  if (chosen->command == EIGEN) {
    print_result("an eigenvalue; the functions are not held to that\n");
  } else if (ndls_solution_goal(results->solution)) {
    print_result("the ");
    print_goal(results, "");
    print_result("; the rest of %s is not held to that\n", name_of_solution(chosen));
  } else if (chosen->command == DENSITY) {
    print_result("the mass, in L1\n");
  } else {
    print_result("%s\n", chosen->command == TRANSPORT ? "the displacement" : "max |u|");
  }
}

static void print_probe(const options *chosen, const report *results, int32_t p) {
  const bool is_map = chosen->command == TRANSPORT;
  print_result("probe         %s(%s) ", is_map ? "map" : name_of_solution(chosen),
               chosen->probes[p].text);
  if (isnan(results->values[p])) {
    print_result("is outside the mesh");
  } else if (is_map) {
    for (int32_t i = 0; i < results->dimension; i++)
      print_result("%s%.10g", i > 0 ? ", " : "= ", results->maps[p * results->dimension + i]);
  } else {
    print_result("= ");
    print_value(results, NDLS_QUANTITY_PROBES, p);
    if (has_constant(chosen)) print_result(", density %.6g", results->densities[p]);
  }
  for (int32_t i = 0; chosen->goal & NDLS_QUANTITY_GRADIENTS && i < results->dimension; i++) {
    print_result("\n              %s%c = ", name_of_solution(chosen), "xyz"[i]);
    print_value(results, NDLS_QUANTITY_GRADIENTS, (int64_t)p * results->dimension + i);
  }
  print_result("\n");
}

static void print_inverse(const options *chosen, const report *results, int64_t p) {
  const double *const x = results->inverses + p * results->dimension;
  print_result("inverse       map(");
  for (int32_t i = 0; !isnan(x[0]) && i < results->dimension; i++)
    print_result("%s%.10g", i > 0 ? ", " : "", x[i]);
  print_result("%s) = %s\n", isnan(x[0]) ? "no point" : "", chosen->inverses[p].text);
}

static void print_eigenvalues(const report *results) {
  const ndls_eigenpair *pair = NULL;
  for (int32_t k = 0; (pair = ndls_run_eigenpair(results->numbers, k)); k++) {
    print_result("eigenvalue    %.10g", pair->real);
    if (pair->imaginary != 0)
      print_result(" %c %.10gi", pair->imaginary > 0 ? '+' : '-', fabs(pair->imaginary));
    print_result(" +- %.1e", pair->error);
    if (pair->real_path) print_result(", in %s", pair->real_path);
    if (pair->imaginary_path) print_result(" and %s", pair->imaginary_path);
    print_result("\n");
  }
}

static void print_slopes(const options *chosen, const report *results, int32_t p) {
  const int32_t count = slope_count(chosen), probes = chosen->probe_count;
  for (int32_t k = 0; k < count; k++) {
    const int64_t place = (int64_t)p * count + k;
    if (isnan(results->slopes[place])) continue;
    print_result("sensitivity   d/d%s ", parameter_at(p)->name);
    if (k < probes) {
      print_result("u(%s)", chosen->probes[k].text);
    } else if (k < probes + chosen->integral_count) {
      print_result("integral of %s", chosen->integrals[k - probes]);
    } else {
      print_result("constant");
    }
    print_result(" = %.10g", results->slopes[place]);
    if (!isnan(results->slope_errors[place]))
      print_result(" +- %.1e", results->slope_errors[place]);
    print_result("\n");
  }
}

void print_summary(const options *chosen, const report *results) {
  static const char *const cells[3] = {"intervals, length", "triangles, area",
                                       "tetrahedra, volume"};
  const level *const own = results->own_level;
  if (is_adaptive(chosen)) print_result("\nstopped       %s\n", describe_stop(results->run.stop));
  print_result("mesh          %" PRId64 " vertices, %" PRId64 " %s %.10g\n", own->vertices,
               own->cells, cells[results->dimension - 1], results->measure);
  print_result("unknowns      %" PRId64 " at degree %d\n", own->unknowns, own->degree);
  if (is_in_time(chosen)) {
    print_result("time          %.10g to %.10g in %d step%s\n", results->run.start_time,
                 chosen->time, own->time_steps, own->time_steps == 1 ? "" : "s");
  }
  print_result("solver        %s, %" PRId64 " iteration%s\n", ndls_solver_name(results->run.solver),
               own->iterations, own->iterations == 1 ? "" : "s");
  if (is_nonlinear(chosen)) print_result("Newton steps  %" PRId64 "\n", own->steps);
  print_result("estimator     %.4e\n", own->estimator);
  print_result("imbalance     %.1e%s\n", own->imbalance,
               ndls_solution_is_doubtful(results->solution) ? ", doubtful" : "");
  if (!isnan(own->relative_error)) print_error_line(chosen, results);
  for (ndls_norm norm = NDLS_NORM_U; norm <= LAST_NORM; norm++) {
    if (measures_error(chosen, norm))
      print_result("%-13s %.4e\n", error_names[norm], own->errors[norm]);
  }
  if (has_constant(chosen)) print_line(results, "constant", "", NDLS_QUANTITY_CONSTANT, 0);
  if (chosen->command == TRANSPORT) print_line(results, "cost", "", NDLS_QUANTITY_COST, 0);
  print_eigenvalues(results);
  if (chosen->command == DENSITY) print_result("mass          %.10g\n", own->mass);
  for (int32_t p = 0; p < chosen->probe_count; p++) print_probe(chosen, results, p);
  for (int32_t p = 0; p < chosen->inverse_count; p++) print_inverse(chosen, results, p);
  for (int32_t i = 0; i < chosen->integral_count; i++)
    print_line(results, "integral", chosen->integrals[i], NDLS_QUANTITY_INTEGRALS, i);
  for (int32_t i = 0; i < chosen->flux_count; i++)
    print_line(results, "flux through", chosen->fluxes[i], NDLS_QUANTITY_FLUXES, i);
  for (int32_t p = 0; chosen->sensitivities && p < parameter_count(); p++)
    print_slopes(chosen, results, p);
  if (chosen->output)
    print_result("wrote         %s%s\n", is_in_time(chosen) ? "the series " : "", chosen->output);
  print_result("seconds       %.3g\n", results->seconds.total);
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

/* One that follows another, with `gap` after the comma. */
static void print_member(const char *gap, const char *key, double number) {
  print_result(",%s\"%s\": ", gap, key);
  print_number(number);
}

static void print_level(const options *chosen, const level *shown, const char *gap) {
  print_result("\"vertices\": %" PRId64, shown->vertices);
  print_member(gap, "cells", (double)shown->cells);
  print_member(gap, "unknowns", (double)shown->unknowns);
  print_member(gap, "degree", shown->degree);
  print_member(gap, "iterations", (double)shown->iterations);
  if (is_nonlinear(chosen)) print_member(gap, "steps", (double)shown->steps);
  if (is_in_time(chosen)) print_member(gap, "time_steps", shown->time_steps);
  print_member(gap, "estimator", shown->estimator);
  print_member(gap, "imbalance", shown->imbalance);
  if (has_constant(chosen)) print_member(gap, "constant", shown->constant);
  if (chosen->command == TRANSPORT) print_member(gap, "cost", shown->cost);
  if (chosen->command == DENSITY) print_member(gap, "mass", shown->mass);
  if (!isnan(shown->relative_error)) print_member(gap, "relative_error", shown->relative_error);
  for (ndls_norm norm = NDLS_NORM_U; norm <= LAST_NORM; norm++) {
    if (measures_error(chosen, norm)) print_member(gap, error_names[norm], shown->errors[norm]);
  }
}

static void print_list(const char *before, int32_t count, const double *numbers) {
  print_result("%s[", before);
  for (int32_t i = 0; i < count; i++) {
    if (i > 0) print_result(", ");
    print_number(numbers[i]);
  }
  print_result("]");
}

static void print_truth(const char *gap, const char *key, bool truth) {
  print_result(",%s\"%s\": %s", gap, key, truth ? "true" : "false");
}

/* A message may quote a formula or a path. */
static void print_string(const char *before, const char *text) {
  print_result("%s\"", before);
  for (const unsigned char *c = (const unsigned char *)text; *c; c++) {
    if (*c < ' ' || *c == '"' || *c == '\\') {
      print_result("\\u%04x", *c);
    } else {
      print_result("%c", *c);
    }
  }
  print_result("\"");
}

static void print_verdict(const report *results) {
  print_truth("\n  ", "doubtful", ndls_solution_is_doubtful(results->solution));
  print_truth("\n  ", "checked", ndls_solution_is_checked(results->solution));
  print_result(",\n  \"findings\": [");
  const ndls_finding *finding = NULL;
  for (int32_t i = 0; (finding = ndls_solution_finding(results->solution, i)); i++) {
    print_result("%s\n    {", i > 0 ? "," : "");
    print_string("\"cause\": ", finding->cause);
    print_member(" ", "size", finding->size);
    print_list(", \"place\": ", results->dimension, finding->place);
    print_truth(" ", "lasting", finding->is_lasting);
    print_string(", \"message\": ", finding->message);
    print_result("}");
  }
  print_result("]");
}

static void print_points(const char *key, int32_t count, int32_t dimension, const double *points) {
  print_result(",\n  \"%s\": [", key);
  for (int64_t p = 0; p < count; p++)
    print_list(p > 0 ? ", " : "", dimension, points + p * dimension);
  print_result("]");
}

static void print_errors(const options *chosen, const report *results) {
  const ndls_run *const run = results->numbers;
  print_result(",\n  \"goal\": [");
  print_goal(results, "\"");
  print_list("],\n  \"probe_errors\": ", chosen->probe_count,
             ndls_run_results(run, NDLS_QUANTITY_PROBES)->errors);
  print_points("gradient_errors", chosen->probe_count, results->dimension,
               ndls_run_results(run, NDLS_QUANTITY_GRADIENTS)->errors);
  print_list(",\n  \"integral_errors\": ", chosen->integral_count,
             ndls_run_results(run, NDLS_QUANTITY_INTEGRALS)->errors);
  print_list(",\n  \"flux_errors\": ", chosen->flux_count,
             ndls_run_results(run, NDLS_QUANTITY_FLUXES)->errors);
  if (has_constant(chosen))
    print_member("\n  ", "constant_error", *ndls_run_results(run, NDLS_QUANTITY_CONSTANT)->errors);
  if (chosen->command == TRANSPORT)
    print_member("\n  ", "cost_error", *ndls_run_results(run, NDLS_QUANTITY_COST)->errors);
}

/* For each parameter, the list for the probes and integrals, or else the number for the constant.
 */
static void print_by_parameter(const options *chosen, const char *key, const double *slopes,
                               bool of_constant) {
  const int32_t listed = chosen->probe_count + chosen->integral_count;
  print_result(",\n  \"%s\": {", key);
  for (int32_t p = 0; p < parameter_count(); p++, slopes += slope_count(chosen)) {
    print_string(p > 0 ? ",\n    " : "\n    ", parameter_at(p)->name);
    print_result(": ");
    of_constant ? print_number(slopes[listed]) : print_list("", listed, slopes);
  }
  print_result("}");
}

static void print_sensitivities(const options *chosen, const report *results) {
  const bool has_errors = !isnan(results->own_level->relative_error);
  print_by_parameter(chosen, "sensitivities", results->slopes, false);
  if (has_errors) print_by_parameter(chosen, "sensitivity_errors", results->slope_errors, false);
  if (!has_constant(chosen)) return;
  print_by_parameter(chosen, "constant_sensitivities", results->slopes, true);
  if (has_errors)
    print_by_parameter(chosen, "constant_sensitivity_errors", results->slope_errors, true);
}

static void print_spectrum(const options *chosen, const report *results) {
  const int32_t count = (int32_t)chosen->count;
  double *const pairs = allocate((size_t)count, 2 * sizeof *pairs);
  double *const errors = allocate((size_t)count, sizeof *errors);
  for (int64_t k = 0; k < count; k++) {
    const ndls_eigenpair *const pair = ndls_run_eigenpair(results->numbers, (int32_t)k);
    pairs[2 * k] = pair->real;
    pairs[2 * k + 1] = pair->imaginary;
    errors[k] = pair->error;
  }
  print_points("eigenvalues", count, 2, pairs);
  print_list(",\n  \"eigenvalue_errors\": ", count, errors);
}

static void print_probes(const options *chosen, const report *results) {
  print_list(",\n  \"probes\": ", chosen->probe_count, results->values);
  print_points("probe_gradients", chosen->probe_count, results->dimension,
               ndls_run_results(results->numbers, NDLS_QUANTITY_GRADIENTS)->values);
  if (chosen->command == TRANSPORT) {
    print_points("probe_maps", chosen->probe_count, results->dimension, results->maps);
    print_points("inverses", chosen->inverse_count, results->dimension, results->inverses);
  }
  if (has_constant(chosen))
    print_list(",\n  \"probe_densities\": ", chosen->probe_count, results->densities);
  print_list(",\n  \"integrals\": ", chosen->integral_count,
             ndls_run_results(results->numbers, NDLS_QUANTITY_INTEGRALS)->values);
  print_list(",\n  \"fluxes\": ", chosen->flux_count,
             ndls_run_results(results->numbers, NDLS_QUANTITY_FLUXES)->values);
  if (!isnan(results->own_level->relative_error)) print_errors(chosen, results);
  if (chosen->sensitivities) print_sensitivities(chosen, results);
  if (chosen->command == EIGEN) print_spectrum(chosen, results);
  print_result(",\n");
}

static void print_seconds(const options *chosen, const report *results) {
  const ndls_run_summary *const run = &results->run;
  print_result("  \"seconds\": {\"mesh\": %.6f, \"space\": %.6f, \"assembly\": %.6f, ",
               results->seconds.mesh + run->read_seconds, results->seconds.space,
               run->assembly_seconds);
  print_result("\"setup\": %.6f, \"solve\": %.6f, \"estimate\": %.6f, ", run->setup_seconds,
               run->solve_seconds, run->estimate_seconds);
  print_result("\"refine\": %.6f, \"transfer\": %.6f, \"verify\": %.6f, ",
               results->seconds.refine + run->refine_seconds, run->transfer_seconds,
               run->verify_seconds);
  if (chosen->sensitivities)
    print_result("\"sensitivities\": %.6f, ", results->seconds.sensitivities);
  print_result("\"errors\": %.6f, \"output\": %.6f, \"total\": %.6f}\n}\n", results->seconds.errors,
               results->seconds.probes + run->output_seconds, results->seconds.total);
}

void print_json(const options *chosen, const report *results) {
  print_result("{\n  \"dimension\": %d", results->dimension);
  print_member("\n  ", "measure", results->measure);
  if (is_in_time(chosen)) print_member("\n  ", "time", chosen->time);
  print_string(",\n  \"method\": ", ndls_method_name(ndls_solution_method(results->solution)));
  print_result(",\n  \"solver\": \"%s\",\n  ", ndls_solver_name(results->run.solver));
  print_level(chosen, results->own_level, "\n  ");
  print_verdict(results);
  print_probes(chosen, results);
  if (is_adaptive(chosen))
    print_result("  \"stop\": \"%s\",\n", ndls_adapt_stop_name(results->run.stop));
  print_result("  \"history\": [");
  for (int32_t l = 0; l < results->level_count; l++) {
    print_result("%s\n    {", l > 0 ? "," : "");
    print_level(chosen, &results->levels[l], " ");
    print_result("}");
  }
  print_result("\n  ],\n");
  print_seconds(chosen, results);
}
