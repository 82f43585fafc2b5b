#include "formulas/pullback.h"

#include <string.h>

#include "formulas/derivatives.h"
#include "formulas/parameters.h"

/* Its inputs are those of the formula, and then the weights. Its outputs are the derivatives by the
 * variables, and then those by the parameters that the formula has. */
struct pullback {
  program code;
  int32_t *parameters; /* the index of each of the latter */
  int32_t parameter_count;
  const double **inputs;
  double **outputs;
  int32_t capacity; /* the points that those of the parameters have room for */
};

/* For the entries below `end`. */
static void make_pullback(const formula *parsed, int32_t end, struct pullback *made) {
  const program *const own = &parsed->code;
  program *const code = &made->code;
  *code = copy_steps(own);
  int32_t *const weights = allocate((size_t)own->output_count, sizeof *weights);
  for (int32_t e = 0; e < own->output_count; e++)
    weights[e] = add_input(code, input_count(parsed) + e);
  const int32_t variable_count = parsed->names.variable_count;
  for (int32_t v = 0; v < variable_count; v++) (void)add_input(code, INPUT_VARIABLES + v);
  const int32_t *const by = add_derivatives(code, end, own->outputs, weights);
  for (int32_t v = 0; v < variable_count; v++) {
    const int32_t slope = by[add_input(code, INPUT_VARIABLES + v)];
    add_output(code, slope == NO_STEP ? add_constant(code, 0) : slope);
  }
  for (int32_t s = 0; s < own->step_count; s++) {
    if (own->steps[s].what != OP_PARAMETER || by[s] == NO_STEP) continue;
    APPEND(made->parameters, made->parameter_count, own->steps[s].input);
    add_output(code, by[s]);
  }
  made->inputs =
      allocate((size_t)input_count(parsed) + (size_t)own->output_count, sizeof *made->inputs);
  made->outputs = allocate((size_t)code->output_count, sizeof *made->outputs);
}

/* The facets speak of A alone, and then the rest of the terms need not be computed. */
static struct pullback *pullback_for(formula *parsed, int32_t count, const double *const *weights) {
  int32_t last = parsed->code.output_count - 1;
  if (!parsed->pullbacks) parsed->pullbacks = allocate((size_t)last + 1, sizeof *parsed->pullbacks);
  for (bool has_weight = false; last > 0; last--) {
    for (int32_t q = 0; q < count && !has_weight; q++) has_weight = weights[last][q] != 0;
    if (has_weight) break;
  }
  if (!parsed->pullbacks[last].inputs) make_pullback(parsed, last + 1, &parsed->pullbacks[last]);
  return &parsed->pullbacks[last];
}

void pull_back(formula *parsed, const ndls_points *at, const double *const *variables,
               const double *const *weights, double *sums, double *const *by_variables) {
  struct pullback *const back = pullback_for(parsed, at->count, weights);
  if (at->count <= 0 || (back->parameter_count == 0 && !by_variables)) return;
  const size_t own = (size_t)input_count(parsed);
  memcpy(back->inputs, load_inputs(parsed, at, variables), own * sizeof *back->inputs);
  memcpy(back->inputs + own, weights, (size_t)parsed->code.output_count * sizeof *weights);
  for (int32_t v = 0; v < parsed->names.variable_count; v++)
    back->outputs[v] = by_variables ? by_variables[v] : NULL;
  double **const slopes = back->outputs + parsed->names.variable_count;
  if (at->count > back->capacity) {
    back->capacity = 2 * at->count;
    for (int32_t p = 0; p < back->parameter_count; p++)
      slopes[p] = allocate((size_t)back->capacity, sizeof **slopes);
  }
  run_program(&back->code, at->count, back->inputs, back->outputs);
  for (int32_t p = 0; p < back->parameter_count; p++) {
    double sum = 0;
    for (int32_t q = 0; q < at->count; q++) sum += slopes[p][q];
    sums[back->parameters[p]] += sum;
  }
}

const char *parameter_in(const formula *parsed, int32_t first, int32_t end) {
  const program *const code = &parsed->code;
  const bool *const is_read = find_read_steps(code, first, end);
  for (int32_t s = 0; s < code->step_count; s++) {
    if (is_read[s] && code->steps[s].what == OP_PARAMETER)
      return parameter_at(code->steps[s].input)->name;
  }
  return NULL;
}

outcome refuse_moving_jumps(const char *flag, const formula *parsed, uint32_t moving) {
  const program *const code = &parsed->code;
  const bool *const moves = find_jumps(code);
  for (int32_t s = 0; s < code->step_count; s++) {
    const instruction *const step = &code->steps[s];
    const int32_t v = step->what == OP_INPUT ? step->input - INPUT_VARIABLES : -1;
    const bool is_variable =
        v >= 0 && v < parsed->names.variable_count && v < 32 && (moving >> v & 1);
    REQUIRE(!moves[s] || (step->what != OP_PARAMETER && !is_variable),
            "--sensitivities: %s may move a jump in %s, and the derivative would miss that. It is "
            "in a comparison, a condition, sign, floor, ceil, rint, atan2 or a constant table. "
            "Write a kink with min, max or abs, smooth a jump with tanh or erf%s",
            is_variable ? parsed->names.variables[v] : parameter_at(step->input)->name, flag,
            is_variable ? "" : ", or put the number in place of the name");
  }
  return SUCCEEDED;
}

outcome refuse_moving_kinks(const char *flag, const formula *parsed, bool is_obstacle) {
  const program *const code = &parsed->code;
  const bool *const moves = find_kinks(code, is_obstacle);
  for (int32_t s = 0; s < code->step_count; s++) {
    REQUIRE(!moves[s] || code->steps[s].what != OP_PARAMETER,
            "--sensitivities: %s may move a kink of %s that points %s, and the derivative would be "
            "wrong if u rests on it. Round the kink, as hypot(x - K, 0.1) does for abs(x - K), or "
            "put the number in place of the name",
            parameter_at(code->steps[s].input)->name, flag, is_obstacle ? "up" : "down");
  }
  return SUCCEEDED;
}

outcome refuse_parameters(const char *flag, const formula *parsed, const char *what) {
  const char *const name = parameter_in(parsed, 0, parsed->code.output_count);
  REQUIRE(!name,
          "--sensitivities: %s changes %s in %s, and there is no derivative by that. Put the "
          "number in place of the name",
          name, what, flag);
  return SUCCEEDED;
}
