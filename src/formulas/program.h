/* Arithmetic on arrays, as a list of steps. A value is known by the index of its step. Equal steps
 * are made once, and steps on constants and parameters are done at once. */
#ifndef SRC_FORMULAS_PROGRAM_H
#define SRC_FORMULAS_PROGRAM_H

#include <nondivls/table.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Each operation with its result, for the operands a, b and c. NaN stands for an undefined value,
 * and no operation may hide one that matters. The other operand can decide AND and OR alone. CHAIN
 * is the product of the chain rule, in which a branch that does not count may be undefined. */
#define IF_DEFINED(result) (isunordered(a, b) ? a + b : (result))
#define FOR_EACH_OPERATION(DO)                                                                     \
  DO(ADD, a + b)                                                                                   \
  DO(SUBTRACT, a - b)                                                                              \
  DO(MULTIPLY, (a) * (b))                                                                          \
  DO(CHAIN, a == 0 || b == 0 ? 0.0 : (a) * (b))                                                    \
  DO(DIVIDE, a / b)                                                                                \
  DO(NEGATE, -a)                                                                                   \
  DO(LESS, IF_DEFINED(a < b ? 1.0 : 0.0))                                                          \
  DO(AT_MOST, IF_DEFINED(a <= b ? 1.0 : 0.0))                                                      \
  DO(GREATER, IF_DEFINED(a > b ? 1.0 : 0.0))                                                       \
  DO(AT_LEAST, IF_DEFINED(a >= b ? 1.0 : 0.0))                                                     \
  DO(EQUAL, IF_DEFINED(a == b ? 1.0 : 0.0))                                                        \
  DO(UNEQUAL, IF_DEFINED(a != b ? 1.0 : 0.0))                                                      \
  DO(AND, a == 0 || b == 0 ? 0.0 : IF_DEFINED(1.0))                                                \
  DO(OR, fabs(a) > 0 || fabs(b) > 0 ? 1.0 : IF_DEFINED(0.0))                                       \
  DO(NOT, IF_DEFINED(a == 0 ? 1.0 : 0.0))                                                          \
  DO(SELECT, isnan(a) ? a : (a != 0 ? b : c))                                                      \
  DO(MIN, IF_DEFINED(b < a ? b : a))                                                               \
  DO(MAX, IF_DEFINED(a < b ? b : a))                                                               \
  DO(SIGN, IF_DEFINED((a > 0 ? 1.0 : 0.0) - (a < 0 ? 1.0 : 0.0)))                                  \
  DO(ABS, fabs(a))                                                                                 \
  DO(FLOOR, floor(a))                                                                              \
  DO(CEIL, ceil(a))                                                                                \
  DO(RINT, floor(a + 0.5))                                                                         \
  DO(POW, IF_DEFINED(pow(a, b)))                                                                   \
  DO(SQRT, sqrt(a))                                                                                \
  DO(CBRT, cbrt(a))                                                                                \
  DO(HYPOT, IF_DEFINED(hypot(a, b)))                                                               \
  DO(EXP, exp(a))                                                                                  \
  DO(LOG, log(a))                                                                                  \
  DO(LOG2, log2(a))                                                                                \
  DO(LOG10, log10(a))                                                                              \
  DO(ERF, erf(a))                                                                                  \
  DO(ERFC, erfc(a))                                                                                \
  DO(SIN, sin(a))                                                                                  \
  DO(COS, cos(a))                                                                                  \
  DO(TAN, tan(a))                                                                                  \
  DO(ASIN, asin(a))                                                                                \
  DO(ACOS, acos(a))                                                                                \
  DO(ATAN, atan(a))                                                                                \
  DO(ATAN2, atan2(a, b))                                                                           \
  DO(SINH, sinh(a))                                                                                \
  DO(COSH, cosh(a))                                                                                \
  DO(TANH, tanh(a))                                                                                \
  DO(ASINH, asinh(a))                                                                              \
  DO(ACOSH, acosh(a))                                                                              \
  DO(ATANH, atanh(a))

#define NAME_OPERATION(name, result) OP_##name,
typedef enum operation {
  OP_CONSTANT,
  OP_PARAMETER,
  OP_INPUT,
  OP_TABLE,
  FOR_EACH_OPERATION(NAME_OPERATION)
} operation;
#undef NAME_OPERATION

typedef struct instruction {
  operation what;
  int32_t operands[3]; /* earlier steps; those that `what` has no use for repeat the first */
  int32_t input;       /* for OP_INPUT, and the index of an OP_PARAMETER */
  bool is_uniform;     /* it reads no input, and its value is `constant` */
  bool is_stepwise;    /* for OP_TABLE: it is constant on each pixel */
  double constant;
  const ndls_table *data; /* for OP_TABLE */
} instruction;

static inline bool has_operands(const instruction *step) { return step->what > OP_INPUT; }

/* A zeroed program is empty. */
typedef struct program {
  int32_t step_count, output_count;
  instruction *steps;
  size_t table_size; /* a power of 2 */
  int32_t *table;    /* each step's index plus 1, at its hash or in the next free place */
  int32_t *outputs;  /* steps */
  int32_t *slots;    /* where in `memory` each step keeps its values; -1 if no output needs it */
  double *memory;    /* NULL until the first run after a change */
} program;

int32_t add_constant(program *code, double constant);
/* A constant that stays a step of its own, so that there is a derivative by it. */
int32_t add_parameter(program *code, int32_t index, double value);
int32_t add_input(program *code, int32_t input);
int32_t add_unary(program *code, operation what, int32_t a);
int32_t add_binary(program *code, operation what, int32_t a, int32_t b);
int32_t add_choice(program *code, int32_t condition, int32_t if_true, int32_t if_false);
int32_t add_lookup(program *code, const ndls_table *table, bool is_stepwise,
                   const int32_t *arguments);
void add_output(program *code, int32_t value);

/* For each step, whether any of the outputs from `first` to `end` - 1 depends on it. */
const bool *find_read_steps(const program *code, int32_t first, int32_t end);

/* A program with the same steps, and no outputs yet. */
program copy_steps(const program *code);

/* The result of an operation of one or two operands. */
double apply_operation(operation what, double a, double b);

/* Fills outputs[o][q] from inputs[i][q], for each q below `count`. Skips outputs that are NULL. */
void run_program(program *code, int32_t count, const double *const *inputs, double *const *outputs);

#endif
