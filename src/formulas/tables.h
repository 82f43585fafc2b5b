/* The tables that formulas may call, as the flags --table name them. */
#ifndef SRC_FORMULAS_TABLES_H
#define SRC_FORMULAS_TABLES_H

#include "formulas/formula.h"

typedef struct named_table {
  const char *name;
  ndls_table *table;
  extent of_mesh;
  bool is_constant, is_used;
} named_table;

/* Reads 'NAME = FILE [@ BOX] [constant]', and makes the name known to all formulas. Collective. */
outcome define_table(ndls_context *context, const char *text, const ndls_mesh *mesh);

/* NULL if there is none of that name. */
named_table *find_table(const token *word);

/* Adds the call of a table to a formula. Gives NULL, or the reason why that cannot be done. */
const char *call_table(formula *parsed, named_table *called, int32_t count, int32_t arguments[3],
                       int32_t *value);

void warn_of_unused_tables(void);

/* Collective. */
void drop_tables(void);

#endif
