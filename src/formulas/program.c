#include "formulas/program.h"

#include <math.h>
#include <string.h>

#include "support/memory.h"

enum {
  BLOCK = 128,         /* points at a time, so that a few dozen live values fit the first cache */
  HIGHEST_PRODUCT = 16 /* up to this power, products beat pow() and lose only a few bits */
};

typedef void kernel(int32_t count, const double *first, const double *second, const double *third,
                    double *restrict results);

#define DEFINE_KERNEL(name, result)                                                                \
  static void run_##name(int32_t count, const double *first, const double *second,                 \
                         const double *third, double *restrict results) {                          \
    for (int32_t q = 0; q < count; q++) {                                                          \
      const double a = first[q], b = second[q], c = third[q];                                      \
      (void)b, (void)c;                                                                            \
      results[q] = (result);                                                                       \
    }                                                                                              \
  }
FOR_EACH_OPERATION(DEFINE_KERNEL)

#define LIST_KERNEL(name, result) [OP_##name] = run_##name,
static kernel *const kernels[] = {FOR_EACH_OPERATION(LIST_KERNEL)};

double apply_operation(operation what, double a, double b) {
  double result = 0;
  kernels[what](1, &a, &b, &a, &result);
  return result;
}

/* These tell 0 from -0, and make a NaN equal to itself. */
static uint64_t bits_of(double number) {
  uint64_t bits = 0;
  memcpy(&bits, &number, sizeof bits);
  return bits;
}

static bool is_same_step(const instruction *a, const instruction *b) {
  return a->what == b->what && memcmp(a->operands, b->operands, sizeof a->operands) == 0 &&
         a->input == b->input && a->data == b->data && bits_of(a->constant) == bits_of(b->constant);
}

static uint64_t hash_of(const instruction *step) {
  const uint64_t words[] = {bits_of(step->constant), step->what,        step->input,
                            step->operands[0],       step->operands[1], step->operands[2]};
  uint64_t hash = 0;
  for (size_t w = 0; w < sizeof words / sizeof *words; w++) {
    hash = (hash ^ words[w]) * 0x9E3779B97F4A7C15U; /* 2^64 over the golden ratio */
    hash ^= hash >> 32;
  }
  return hash;
}

/* The place in the table that has this step, or is free for it. */
static int32_t *place_of(const program *code, const instruction *step) {
  for (uint64_t hash = hash_of(step);; hash++) {
    int32_t *const place = &code->table[hash & (code->table_size - 1)];
    if (*place == 0 || is_same_step(&code->steps[*place - 1], step)) return place;
  }
}

static void grow_table(program *code) {
  code->table_size = code->table_size ? 2 * code->table_size : 2;
  code->table = allocate(code->table_size, sizeof *code->table);
  for (int32_t s = 0; s < code->step_count; s++) *place_of(code, &code->steps[s]) = s + 1;
}

static int32_t add_step(program *code, instruction added) {
  if (2 * (size_t)code->step_count >= code->table_size) grow_table(code);
  int32_t *const place = place_of(code, &added);
  if (*place == 0) {
    APPEND(code->steps, code->step_count, added);
    *place = code->step_count;
  }
  return *place - 1;
}

int32_t add_constant(program *code, double constant) {
  return add_step(code,
                  (instruction){.what = OP_CONSTANT, .is_uniform = true, .constant = constant});
}

int32_t add_parameter(program *code, int32_t index, double value) {
  return add_step(
      code,
      (instruction){.what = OP_PARAMETER, .input = index, .is_uniform = true, .constant = value});
}

int32_t add_input(program *code, int32_t input) {
  return add_step(code, (instruction){.what = OP_INPUT, .input = input});
}

/* Does the step now if its operands are uniform. */
static int32_t add_folded(program *code, instruction step) {
  double values[3];
  bool is_constant = true;
  for (int i = 0; i < 3; i++) {
    const instruction *const operand = &code->steps[step.operands[i]];
    if (!operand->is_uniform) return add_step(code, step);
    is_constant &= operand->what == OP_CONSTANT;
    values[i] = operand->constant;
  }
  kernels[step.what](1, &values[0], &values[1], &values[2], &step.constant);
  step.is_uniform = true;
  return is_constant ? add_constant(code, step.constant) : add_step(code, step);
}

static int32_t add_operation(program *code, operation what, int32_t a, int32_t b) {
  const bool swap = b < a && (what == OP_ADD || what == OP_MULTIPLY); /* y*x is x*y */
  return add_folded(
      code, (instruction){.what = what, .operands = {swap ? b : a, swap ? a : b, swap ? b : a}});
}

static int32_t add_product(program *code, int32_t base, int32_t factors) {
  if (factors == 1) return base;
  const int32_t half = add_product(code, base, factors / 2);
  const int32_t square = add_operation(code, OP_MULTIPLY, half, half);
  return factors % 2 ? add_operation(code, OP_MULTIPLY, square, base) : square;
}

static int32_t add_power(program *code, int32_t base, int32_t exponent) {
  const instruction b = code->steps[base], e = code->steps[exponent];
  if (b.what == OP_CONSTANT && b.constant == M_E) return add_unary(code, OP_EXP, exponent);
  if (b.what != OP_CONSTANT && e.what == OP_CONSTANT) {
    if (e.constant == 0.5) return add_unary(code, OP_SQRT, base);
    if (e.constant >= 1 && e.constant <= HIGHEST_PRODUCT && e.constant == floor(e.constant)) {
      return add_product(code, base, (int32_t)e.constant);
    }
  }
  return add_operation(code, OP_POW, base, exponent);
}

int32_t add_unary(program *code, operation what, int32_t a) {
  return add_operation(code, what, a, a);
}

int32_t add_binary(program *code, operation what, int32_t a, int32_t b) {
  return what == OP_POW ? add_power(code, a, b) : add_operation(code, what, a, b);
}

int32_t add_choice(program *code, int32_t condition, int32_t if_true, int32_t if_false) {
  const instruction *const asked = &code->steps[condition];
  if (asked->what == OP_CONSTANT && isnan(asked->constant)) return condition;
  if (asked->what == OP_CONSTANT) return asked->constant != 0 ? if_true : if_false;
  return add_folded(code,
                    (instruction){.what = OP_SELECT, .operands = {condition, if_true, if_false}});
}

int32_t add_lookup(program *code, const ndls_table *table, bool is_stepwise,
                   const int32_t *arguments) {
  instruction step = {.what = OP_TABLE, .is_stepwise = is_stepwise, .data = table};
  for (int i = 0; i < 3; i++)
    step.operands[i] = arguments[i < ndls_table_axis_count(table) ? i : 0];
  return add_step(code, step);
}

void add_output(program *code, int32_t value) {
  APPEND(code->outputs, code->output_count, value);
  code->memory = NULL;
}

const bool *find_read_steps(const program *code, int32_t first, int32_t end) {
  bool *const is_read = allocate((size_t)code->step_count, sizeof *is_read);
  for (int32_t o = first; o < end; o++) is_read[code->outputs[o]] = true;
  for (int32_t s = code->step_count - 1; s >= 0; s--) {
    for (int i = 0; i < 3 && is_read[s] && has_operands(&code->steps[s]); i++)
      is_read[code->steps[s].operands[i]] = true;
  }
  return is_read;
}

program copy_steps(const program *code) {
  program copy = {0};
  for (int32_t s = 0; s < code->step_count; s++) (void)add_step(&copy, code->steps[s]);
  return copy;
}

static bool is_computed(const instruction *step) { return has_operands(step) && !step->is_uniform; }

/* For each step, the last that reads it: step_count for an output, and 0 if none needs it. */
static int32_t *find_last_readers(const program *code) {
  int32_t *const last = allocate((size_t)code->step_count, sizeof *last);
  for (int32_t o = 0; o < code->output_count; o++) last[code->outputs[o]] = code->step_count;
  for (int32_t s = code->step_count - 1; s >= 0; s--) {
    for (int i = 0; i < 3 && last[s] && is_computed(&code->steps[s]); i++) {
      const int32_t operand = code->steps[s].operands[i];
      if (!last[operand]) last[operand] = s;
    }
  }
  return last;
}

/* A slot is used again once its value has been read for the last time, unless it holds a constant.
 * Returns the number of slots. */
static int32_t assign_slots(program *code) {
  int32_t *const last = find_last_readers(code);
  int32_t *const vacant = allocate((size_t)code->step_count, sizeof *vacant);
  int32_t slot_count = 0, vacant_count = 0;
  for (int32_t s = 0; s < code->step_count; s++) {
    const instruction *const here = &code->steps[s];
    code->slots[s] = -1;
    if (!last[s]) continue;
    const bool reuse = vacant_count > 0 && !here->is_uniform;
    code->slots[s] = reuse ? vacant[--vacant_count] : slot_count++;
    for (int i = 0; i < 3 && is_computed(here); i++) {
      const int32_t operand = here->operands[i];
      if (last[operand] != s || code->steps[operand].is_uniform) continue;
      vacant[vacant_count++] = code->slots[operand];
      last[operand] = 0;
    }
  }
  return slot_count;
}

static double *values_of(const program *code, int32_t s) {
  return code->memory + (size_t)code->slots[s] * BLOCK;
}

static void prepare_memory(program *code) {
  code->slots = allocate((size_t)code->step_count, sizeof *code->slots);
  code->memory = allocate((size_t)assign_slots(code), BLOCK * sizeof *code->memory);
  for (int32_t s = 0; s < code->step_count; s++) {
    if (code->slots[s] < 0 || !code->steps[s].is_uniform) continue;
    for (int32_t q = 0; q < BLOCK; q++) values_of(code, s)[q] = code->steps[s].constant;
  }
}

static void run_block(const program *code, int32_t first, int32_t count,
                      const double *const *inputs, double *const *outputs) {
  const size_t bytes = (size_t)count * sizeof(double);
  for (int32_t s = 0; s < code->step_count; s++) {
    const instruction *const here = &code->steps[s];
    if (code->slots[s] < 0 || here->is_uniform) continue;
    if (here->what == OP_INPUT) {
      memcpy(values_of(code, s), inputs[here->input] + first, bytes);
    } else if (here->what == OP_TABLE) {
      const double *arguments[3];
      for (int i = 0; i < 3; i++) arguments[i] = values_of(code, here->operands[i]);
      ndls_table_evaluate(here->data, count, arguments, values_of(code, s));
    } else {
      kernels[here->what](count, values_of(code, here->operands[0]),
                          values_of(code, here->operands[1]), values_of(code, here->operands[2]),
                          values_of(code, s));
    }
  }
  for (int32_t o = 0; o < code->output_count; o++) {
    if (outputs[o]) memcpy(outputs[o] + first, values_of(code, code->outputs[o]), bytes);
  }
}

void run_program(program *code, int32_t count, const double *const *inputs,
                 double *const *outputs) {
  if (code->output_count == 0) return;
  if (!code->memory) prepare_memory(code);
  for (int32_t first = 0; first < count; first += BLOCK) {
    run_block(code, first, count - first < BLOCK ? count - first : BLOCK, inputs, outputs);
  }
}
