/* What the names in a formula stand for. */
#include <string.h>

#include "formulas/formula.h"

const function *find_function(const token *word) {
  static const function functions[] = {
      {"sin", OP_SIN, 1},     {"cos", OP_COS, 1},       {"tan", OP_TAN, 1},
      {"asin", OP_ASIN, 1},   {"acos", OP_ACOS, 1},     {"atan", OP_ATAN, 1},
      {"arcsin", OP_ASIN, 1}, {"arccos", OP_ACOS, 1},   {"arctan", OP_ATAN, 1},
      {"atan2", OP_ATAN2, 2}, {"arctan2", OP_ATAN2, 2}, {"sinh", OP_SINH, 1},
      {"cosh", OP_COSH, 1},   {"tanh", OP_TANH, 1},     {"asinh", OP_ASINH, 1},
      {"acosh", OP_ACOSH, 1}, {"atanh", OP_ATANH, 1},   {"exp", OP_EXP, 1},
      {"log", OP_LOG, 1},     {"ln", OP_LOG, 1},        {"log2", OP_LOG2, 1},
      {"log10", OP_LOG10, 1}, {"sqrt", OP_SQRT, 1},     {"cbrt", OP_CBRT, 1},
      {"pow", OP_POW, 2},     {"hypot", OP_HYPOT, 2},   {"erf", OP_ERF, 1},
      {"erfc", OP_ERFC, 1},   {"abs", OP_ABS, 1},       {"fabs", OP_ABS, 1},
      {"sign", OP_SIGN, 1},   {"sgn", OP_SIGN, 1},      {"floor", OP_FLOOR, 1},
      {"ceil", OP_CEIL, 1},   {"rint", OP_RINT, 1},     {"min", OP_MIN, 0},
      {"max", OP_MAX, 0},     {"sum", OP_ADD, 0},       {"avg", OP_ADD, 0}};
  for (size_t f = 0; f < sizeof functions / sizeof *functions; f++) {
    if (is_name(word, functions[f].name)) return &functions[f];
  }
  return NULL;
}

int32_t find_variable(const vocabulary *names, const token *word) {
  for (int32_t v = 0; v < names->variable_count; v++) {
    if (is_spelled(word, names->variables[v])) return INPUT_VARIABLES + v;
  }
  static const char *const given[INPUT_TIME] = {"x", "y", "z", "tag"};
  for (int32_t i = 0; i < INPUT_TIME; i++) {
    if (is_name(word, given[i])) return i;
  }
  /* T would pass for the end of the time, and T - t be zero. */
  return names->has_time && is_name(word, "t") && *word->name == 't' ? INPUT_TIME : -1;
}

bool joins_coordinates(const vocabulary *names, const token *word) {
  for (int i = 0; i < word->length; i++) {
    if (!strchr(names->has_time ? "xyzt" : "xyz", word->name[i]) ||
        memchr(word->name, word->name[i], (size_t)i))
      return false;
  }
  return true;
}

bool is_reserved(const token *word) {
  const vocabulary plain = {0};
  return find_variable(&plain, word) >= 0 || find_function(word) || is_name(word, "pi") ||
         is_name(word, "e") || is_name(word, "in") || joins_coordinates(&plain, word);
}
