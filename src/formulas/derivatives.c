#include "formulas/derivatives.h"

#include <math.h>

#include "support/memory.h"

static int32_t times(program *code, int32_t a, int32_t b) {
  return add_binary(code, OP_MULTIPLY, a, b);
}

static int32_t over(program *code, double numerator, int32_t a) {
  return add_binary(code, OP_DIVIDE, add_constant(code, numerator), a);
}

static int32_t plus(program *code, double constant, int32_t a) {
  return add_binary(code, OP_ADD, add_constant(code, constant), a);
}

/* constant + sign a² */
static int32_t quadric(program *code, double constant, double sign, int32_t a) {
  return plus(code, constant, times(code, add_constant(code, sign), times(code, a, a)));
}

static int32_t over_root(program *code, double numerator, int32_t a) {
  return over(code, numerator, add_unary(code, OP_SQRT, a));
}

static int32_t bell(program *code, double height, int32_t a) {
  return times(code, add_constant(code, height), add_unary(code, OP_EXP, quadric(code, 0, -1, a)));
}

/* The slope of a function of a alone, whose value is r. */
static int32_t unary_slope(program *code, operation what, int32_t a, int32_t r) {
  switch (what) {
    case OP_NEGATE:
      return add_constant(code, -1);
    case OP_ABS:
      return add_unary(code, OP_SIGN, a);
    case OP_SQRT:
      return over(code, 0.5, r);
    case OP_CBRT:
      return over(code, 1.0 / 3, times(code, r, r));
    case OP_EXP:
      return r;
    case OP_LOG:
      return over(code, 1, a);
    case OP_LOG2:
      return over(code, M_LOG2E, a);
    case OP_LOG10:
      return over(code, M_LOG10E, a);
    case OP_ERF:
      return bell(code, M_2_SQRTPI, a);
    case OP_ERFC:
      return bell(code, -M_2_SQRTPI, a);
    case OP_SIN:
      return add_unary(code, OP_COS, a);
    case OP_COS:
      return add_unary(code, OP_NEGATE, add_unary(code, OP_SIN, a));
    case OP_TAN:
      return quadric(code, 1, 1, r);
    case OP_ASIN:
      return over_root(code, 1, quadric(code, 1, -1, a));
    case OP_ACOS:
      return over_root(code, -1, quadric(code, 1, -1, a));
    case OP_ATAN:
      return over(code, 1, quadric(code, 1, 1, a));
    case OP_SINH:
      return add_unary(code, OP_COSH, a);
    case OP_COSH:
      return add_unary(code, OP_SINH, a);
    case OP_TANH:
      return quadric(code, 1, -1, r);
    case OP_ASINH:
      return over_root(code, 1, quadric(code, 1, 1, a));
    case OP_ACOSH:
      return over_root(code, 1, quadric(code, -1, 1, a));
    case OP_ATANH:
      return over(code, 1, quadric(code, 1, -1, a));
    default:
      return NO_STEP;
  }
}

/* 1 where a is above b, 0 where it is below, and a half where they are equal. */
static int32_t share_above(program *code, int32_t a, int32_t b) {
  const int32_t twice = add_binary(code, OP_ADD, add_binary(code, OP_GREATER, a, b),
                                   add_binary(code, OP_AT_LEAST, a, b));
  return times(code, add_constant(code, 0.5), twice);
}

static int32_t power_slope(program *code, int32_t a, int32_t b, int32_t r, int operand) {
  if (operand == 1) return add_binary(code, OP_CHAIN, r, add_unary(code, OP_LOG, a));
  return add_binary(code, OP_CHAIN, b, add_binary(code, OP_POW, a, plus(code, -1, b)));
}

/* A table is linear along each axis between its entries, so a difference is exact but for rounding
 * and next to an entry. The width keeps both below 1e-6 for up to a thousand entries. */
static int32_t table_slope(program *code, const instruction *step, int axis) {
  static const double HALF_WIDTH = 0x1p-30;
  const int32_t a = step->operands[axis];
  const int32_t half =
      times(code, add_constant(code, HALF_WIDTH), plus(code, 1, add_unary(code, OP_ABS, a)));
  int32_t places[2], values[2];
  for (int side = 0; side < 2; side++) {
    int32_t arguments[3] = {step->operands[0], step->operands[1], step->operands[2]};
    places[side] = arguments[axis] = add_binary(code, side ? OP_ADD : OP_SUBTRACT, a, half);
    values[side] = add_lookup(code, step->data, step->is_stepwise, arguments);
  }
  return add_binary(code, OP_DIVIDE, add_binary(code, OP_SUBTRACT, values[1], values[0]),
                    add_binary(code, OP_SUBTRACT, places[1], places[0]));
}

/* The derivative of the step r by one of its three operands; NO_STEP for a repeated one too. */
static int32_t slope(program *code, int32_t r, int operand) {
  const instruction step = code->steps[r];
  if (step.what == OP_TABLE) {
    const bool has_slope = operand < ndls_table_axis_count(step.data) && !step.is_stepwise;
    return has_slope ? table_slope(code, &step, operand) : NO_STEP;
  }
  const int32_t a = step.operands[0], b = step.operands[1];
  if (step.what == OP_SELECT && operand > 0)
    return add_binary(code, operand == 1 ? OP_UNEQUAL : OP_EQUAL, a, add_constant(code, 0));
  if (operand == 2) return NO_STEP;
  const int32_t own = operand ? b : a, other = operand ? a : b;
  switch (step.what) {
    case OP_ADD:
      return add_constant(code, 1);
    case OP_SUBTRACT:
      return add_constant(code, operand ? -1 : 1);
    case OP_MULTIPLY:
    case OP_CHAIN:
      return other;
    case OP_DIVIDE:
      return operand ? times(code, r, over(code, -1, b)) : over(code, 1, b);
    case OP_MIN:
      return share_above(code, other, own);
    case OP_MAX:
      return share_above(code, own, other);
    case OP_POW:
      return power_slope(code, a, b, r, operand);
    case OP_HYPOT:
      return add_binary(code, OP_CHAIN, own, over(code, 1, r));
    case OP_ATAN2:
      return times(code, other,
                   over(code, operand ? -1 : 1,
                        add_binary(code, OP_ADD, times(code, a, a), times(code, b, b))));
    default:
      return operand ? NO_STEP : unary_slope(code, step.what, a, r);
  }
}

static void accumulate(program *code, int32_t *sum, int32_t term) {
  *sum = *sum == NO_STEP ? term : add_binary(code, OP_ADD, *sum, term);
}

const int32_t *add_derivatives(program *code, int32_t count, const int32_t *values,
                               const int32_t *weights) {
  const int32_t step_count = code->step_count, one = add_constant(code, 1);
  int32_t *const by = allocate((size_t)step_count, sizeof *by);
  for (int32_t s = 0; s < step_count; s++) by[s] = NO_STEP;
  for (int32_t k = 0; k < count; k++) accumulate(code, &by[values[k]], weights[k]);
  for (int32_t s = step_count - 1; s >= 0; s--) {
    for (int i = 0; i < 3 && by[s] != NO_STEP && has_operands(&code->steps[s]); i++) {
      const int32_t operand = code->steps[s].operands[i];
      const int32_t factor = code->steps[operand].what == OP_CONSTANT ? NO_STEP : slope(code, s, i);
      if (factor == NO_STEP) continue;
      accumulate(code, &by[operand],
                 factor == one ? by[s] : add_binary(code, OP_CHAIN, by[s], factor));
    }
  }
  return by;
}

/* Whether a step that is the same everywhere sits on its jump. */
static bool is_on_jump(const program *code, const instruction *step) {
  const double a = code->steps[step->operands[0]].constant;
  const double b = code->steps[step->operands[1]].constant;
  const double here = step->constant;
  return apply_operation(step->what, nextafter(a, -INFINITY), b) != here ||
         apply_operation(step->what, nextafter(a, INFINITY), b) != here;
}

static bool is_logical(operation what) { return what >= OP_LESS && what <= OP_NOT; }

/* Whether the step jumps as this operand changes. A truth value changes only by a jump of its own,
 * which is found there. */
static bool jumps_with(const program *code, const instruction *step, int operand) {
  if (step->what == OP_TABLE) return step->is_stepwise;
  if (is_logical(code->steps[step->operands[operand]].what)) return false;
  if (step->what == OP_SELECT) {
    const instruction *const condition = &code->steps[step->operands[0]];
    return operand == 0 && (!condition->is_uniform || condition->constant == 0);
  }
  const bool is_stair = is_logical(step->what) || step->what == OP_SIGN ||
                        (step->what >= OP_FLOOR && step->what <= OP_RINT);
  if (step->what == OP_ATAN2) return !step->is_uniform && operand == 0; /* its cut */
  return is_stair && (!step->is_uniform || is_on_jump(code, step));
}

const bool *find_jumps(const program *code) {
  const bool *const is_read = find_read_steps(code, 0, code->output_count);
  bool *const moves = allocate((size_t)code->step_count, sizeof *moves);
  for (int32_t s = code->step_count - 1; s >= 0; s--) {
    const instruction *const step = &code->steps[s];
    for (int i = 0; i < 3 && is_read[s] && has_operands(step); i++) {
      const bool passes_on = moves[s] && !is_logical(step->what);
      moves[step->operands[i]] |= passes_on || jumps_with(code, step, i);
    }
  }
  return moves;
}

/* Bits for the signs that a value or a slope may have. */
enum { POSITIVE = 1, NEGATIVE = 2, EITHER = POSITIVE | NEGATIVE };

static int opposite(int signs) { return signs == EITHER ? EITHER : signs ^ (signs ? EITHER : 0); }

static int product_of(int a, int b) {
  return (a & POSITIVE ? b : 0) | (a & NEGATIVE ? opposite(b) : 0);
}

static int signs_of(const program *code, int32_t s) {
  const instruction *const step = &code->steps[s];
  if (step->is_uniform) return step->constant < 0 ? NEGATIVE : POSITIVE;
  const operation what = step->what;
  return what == OP_EXP || what == OP_SQRT || what == OP_ABS || is_logical(what) ? POSITIVE
                                                                                 : EITHER;
}

/* Those of the slope of a step by an operand. */
static int signs_of_slope(const program *code, const instruction *step, int operand) {
  const int32_t *const operands = step->operands;
  switch (step->what) {
    case OP_ADD:
    case OP_MIN:
    case OP_MAX:
    case OP_SELECT:
    case OP_EXP:
    case OP_LOG:
    case OP_SQRT:
    case OP_TANH:
      return POSITIVE;
    case OP_NEGATE:
      return NEGATIVE;
    case OP_SUBTRACT:
      return operand ? NEGATIVE : POSITIVE;
    case OP_MULTIPLY:
      return signs_of(code, operands[!operand]);
    case OP_DIVIDE:
      return operand ? EITHER : signs_of(code, operands[1]);
    default:
      return EITHER;
  }
}

/* Those of the jump of its own slope. */
static int signs_of_kink(const instruction *step) {
  if (step->is_uniform) return 0;
  if (step->what == OP_TABLE) return EITHER;
  return step->what == OP_MIN                           ? NEGATIVE
         : step->what == OP_MAX || step->what == OP_ABS ? POSITIVE
                                                        : 0;
}

const bool *find_kinks(const program *code, bool are_concave) {
  bool *const moves = allocate((size_t)code->step_count, sizeof *moves);
  int *const slopes = allocate((size_t)code->step_count, sizeof *slopes);
  for (int32_t k = 0; k < code->output_count; k++)
    slopes[code->outputs[k]] = are_concave ? POSITIVE : NEGATIVE;
  for (int32_t s = code->step_count - 1; s >= 0; s--) {
    const instruction *const step = &code->steps[s];
    const bool has_kink = product_of(slopes[s], signs_of_kink(step)) & NEGATIVE;
    const bool is_binary =
        step->what == OP_SUBTRACT || step->what == OP_MULTIPLY || step->what == OP_DIVIDE;
    for (int i = 0; i < (is_binary ? 2 : 3) && has_operands(step); i++) {
      moves[step->operands[i]] |= moves[s] || has_kink;
      slopes[step->operands[i]] |= product_of(slopes[s], signs_of_slope(code, step, i));
    }
  }
  return moves;
}
