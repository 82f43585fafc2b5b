/* The numbers that the flags --parameter name, for all formulas. */
#ifndef SRC_FORMULAS_PARAMETERS_H
#define SRC_FORMULAS_PARAMETERS_H

#include "formulas/formula.h"

typedef struct parameter {
  const char *name;
  double value;
  bool is_used;
} parameter;

/* Reads 'NAME = NUMBER', or several with commas between them. The tables come first. */
outcome define_parameters(const char *text, const ndls_mesh *mesh);

int32_t parameter_count(void);

/* In the order of their definition. */
parameter *parameter_at(int32_t index);

/* The index of that name, or -1. */
int32_t find_parameter(const token *word);

/* Once all formulas are read. */
outcome refuse_unused_parameters(void);

#endif
