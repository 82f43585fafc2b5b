/* Formulas in x, y, z, tag and pi, with one or more entries, evaluated by muParser. */
#ifndef SRC_FORMULA_H
#define SRC_FORMULA_H

#include <muParserDLL.h>

#include "console.h"

enum { MAX_ENTRIES = 9 };

typedef struct formula_entry {
  const char *text;
  muParserHandle_t parser; /* NULL for a constant, and for a repeat */
  double constant;
  int32_t repeats; /* an earlier entry with the same text, or -1 */
} formula_entry;

/* A zeroed formula has no entries. Once parsed it must stay at its address. */
typedef struct formula {
  int32_t count;
  formula_entry entries[MAX_ENTRIES];
  double x[3], tag; /* where the parsers read their variables */
  char *text;
} formula;

/* Parses `count` entries, or none if `text` is NULL. `flag` names the formula in messages. */
outcome parse_formula(const char *flag, const char *text, int32_t count, formula *parsed);

/* Fills values[e][q] for each entry e and point q. */
void evaluate_formula(formula *parsed, const ndls_points *at, double *const *values);

void free_formula(formula *parsed);

/* A copy with ASCII for the signs that pasted text has. The caller frees it. */
char *plain_text(const char *text);

#endif
