/* The flag --controls: every combination of the values of some named numbers. */
#ifndef SRC_COMMAND_CONTROLS_H
#define SRC_COMMAND_CONTROLS_H

#include "formulas/formula.h"

enum { MOST_CONTROLS = 16 };

/* It starts zeroed. In the number of a combination, the first control runs fastest. */
typedef struct control_set {
  int32_t count, combinations;
  const char *names[MOST_CONTROLS];
  int32_t sizes[MOST_CONTROLS];
  double *values[MOST_CONTROLS];
  int32_t capacity;               /* the points that the columns have room for */
  double *columns[MOST_CONTROLS]; /* the variables of a formula */
} control_set;

/* Makes the controls the variables of `names`. */
outcome parse_controls(const char *text, vocabulary *names, control_set *parsed);

/* Fills the columns with one combination, at so many points. */
void choose_control(control_set *set, int32_t combination, int32_t points);

#endif
