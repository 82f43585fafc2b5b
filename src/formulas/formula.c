#include "formulas/formula.h"

static void make_columns(formula *parsed, int32_t count) {
  const size_t columns = 2 + (size_t)parsed->membership_count;
  const size_t inputs = INPUT_VARIABLES + (size_t)parsed->names.variable_count + columns;
  parsed->inputs = allocate(inputs, sizeof *parsed->inputs);
  parsed->columns = allocate(columns * (size_t)count, sizeof *parsed->columns);
  parsed->capacity = count;
}

void evaluate_formula(formula *parsed, const ndls_points *at, const double *const *variables,
                      double *const *values) {
  if (at->count <= 0) return;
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
  run_program(&parsed->code, at->count, parsed->inputs, values);
}

int formula_value(const ndls_points *at, ndls_values *out, void *user) {
  evaluate_formula(user, at, at->normal, &out->u);
  return 0;
}

bool reads_input(const formula *parsed, int32_t first, int32_t end, int32_t input) {
  const program *const code = &parsed->code;
  bool *const reads = allocate((size_t)code->step_count + 1, sizeof *reads), any = false;
  for (int32_t s = 0; s < code->step_count; s++) {
    const instruction *const step = &code->steps[s];
    reads[s] = step->what == OP_INPUT && step->input == input;
    for (int i = 0; i < 3 && has_operands(step); i++) reads[s] |= reads[step->operands[i]];
  }
  for (int32_t e = first; e < end; e++) any |= reads[code->outputs[e]];
  return any;
}
