#include "formulas/formula.h"

#include <stdlib.h>

static void make_room(formula *parsed, int32_t count) {
  const size_t columns = 2 + (size_t)parsed->membership_count;
  const size_t inputs = INPUT_VARIABLES + (size_t)parsed->names.variable_count + columns;
  parsed->inputs = or_exit(realloc(parsed->inputs, inputs * sizeof *parsed->inputs));
  parsed->columns = or_exit(realloc(parsed->columns, columns * (size_t)count * sizeof(double)));
  parsed->capacity = count;
}

void evaluate_formula(formula *parsed, const ndls_points *at, const double *const *variables,
                      double *const *values) {
  if (at->count <= 0) return;
  if (at->count > parsed->capacity) make_room(parsed, at->count);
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
    test_membership(&parsed->memberships[m], at->mesh, at, column);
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
  bool *const reads = or_exit(calloc((size_t)code->step_count + 1, sizeof *reads)), any = false;
  for (int32_t s = 0; s < code->step_count; s++) {
    const instruction *const step = &code->steps[s];
    reads[s] = step->what == OP_INPUT && step->input == input;
    for (int i = 0; i < 3 && step->what > OP_INPUT; i++) reads[s] |= reads[step->operands[i]];
  }
  for (int32_t e = first; e < end; e++) any |= reads[code->outputs[e]];
  free(reads);
  return any;
}

void free_formula(formula *parsed) {
  free_program(&parsed->code);
  for (int32_t m = 0; m < parsed->membership_count; m++) free_membership(&parsed->memberships[m]);
  free(parsed->memberships);
  free(parsed->inputs);
  free(parsed->columns);
}
