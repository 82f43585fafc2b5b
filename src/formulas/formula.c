#include "formulas/formula.h"

static void make_columns(formula *parsed, int32_t count) {
  const size_t columns = 2 + (size_t)parsed->membership_count;
  parsed->inputs = allocate((size_t)input_count(parsed), sizeof *parsed->inputs);
  parsed->columns = allocate(columns * (size_t)count, sizeof *parsed->columns);
  parsed->capacity = count;
}

const double *const *load_inputs(formula *parsed, const ndls_points *at,
                                 const double *const *variables) {
  if (at->count > parsed->capacity) make_columns(parsed, 2 * at->count);
  const double **input = parsed->inputs;
  double *column = parsed->columns;
  for (int i = 0; i < 3; i++) *input++ = at->x[i];
  for (int32_t q = 0; q < at->count; q++) column[q] = at->tag[q];
  *input++ = column;
  column += at->count;
  for (int32_t q = 0; q < at->count; q++) column[q] = at->time;
  *input++ = column;
  for (int32_t v = 0; v < parsed->names.variable_count; v++) *input++ = variables[v];
  for (int32_t m = 0; m < parsed->membership_count; m++) {
    column += at->count;
    test_membership(&parsed->memberships[m], at, column);
    *input++ = column;
  }
  return parsed->inputs;
}

void evaluate_formula(formula *parsed, const ndls_points *at, const double *const *variables,
                      double *const *values) {
  if (at->count > 0)
    run_program(&parsed->code, at->count, load_inputs(parsed, at, variables), values);
}

int formula_value(const ndls_points *at, ndls_values *out, void *user) {
  evaluate_formula(user, at, at->normal, &out->u);
  return 0;
}

bool reads_input(const formula *parsed, int32_t first, int32_t end, int32_t input) {
  const program *const code = &parsed->code;
  const bool *const is_read = find_read_steps(code, first, end);
  for (int32_t s = 0; s < code->step_count; s++) {
    if (is_read[s] && code->steps[s].what == OP_INPUT && code->steps[s].input == input) return true;
  }
  return false;
}
