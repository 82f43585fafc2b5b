/* The flag --controls: every combination of the values of some named numbers. */
#ifndef SRC_COMMAND_CONTROLS_H
#define SRC_COMMAND_CONTROLS_H

#include "formulas/formula.h"

enum { MOST_CONTROLS = 16 };

typedef struct range {
  double low, high;
  int32_t count;
} range;

/* It starts zeroed. In the number of a combination, the first control runs fastest. */
typedef struct control_set {
  int32_t count, combinations;
  char *text; /* in which the names lie */
  const char *names[MOST_CONTROLS];
  range ranges[MOST_CONTROLS];
  int32_t capacity;
  double *values;
  const double *columns[MOST_CONTROLS]; /* the variables of a formula */
} control_set;

/* Makes the controls the variables of `names`. The set is to be freed even if this fails. */
outcome parse_controls(const char *text, vocabulary *names, control_set *parsed);
void free_controls(control_set *parsed);

/* Fills the columns with one combination, at so many points. */
void choose_control(control_set *set, int32_t combination, int32_t points);

/* Gives a solution the cell field control_NAME for each control, from its field `control`.
 * Collective. */
ndls_status add_control_fields(const control_set *set, ndls_solution *solution);

#endif
