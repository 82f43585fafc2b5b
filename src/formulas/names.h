/* What the names in a formula stand for. */
#ifndef SRC_FORMULAS_NAMES_H
#define SRC_FORMULAS_NAMES_H

#include "formulas/formula.h"

typedef struct function {
  const char *name;
  operation what;
  int32_t arguments; /* 0 for any number */
} function;

/* NULL if there is none of that name. */
const function *find_function(const token *word);

/* The input that a name stands for, or -1. */
int32_t find_variable(const vocabulary *names, const token *word);

/* Whether a name is a product of different coordinates, as xy is. The time counts as one. */
bool joins_coordinates(const vocabulary *names, const token *word);

#endif
