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
  formula ends[MOST_CONTROLS], counts[MOST_CONTROLS]; /* LOW and HIGH; COUNT */
  int32_t capacity;               /* the points that the columns have room for */
  double *columns[MOST_CONTROLS]; /* the variables of a formula */
  double *slopes[MOST_CONTROLS];  /* the derivatives by them */
} control_set;

/* Makes the controls the variables of `names`. */
outcome parse_controls(const char *text, vocabulary *names, control_set *parsed);

/* Fills the columns with one combination, at so many points. */
void choose_control(control_set *set, int32_t combination, int32_t points);

/* Refuses what pull_back_controlled() would miss. Bit i of `moving` tells whether the values of
 * control i depend on a parameter. */
outcome check_control_derivatives(const control_set *set, uint32_t *moving);

/* As pull_back(), for terms under combinations[q] at point q, and through the controls' values too.
 */
void pull_back_controlled(control_set *set, formula *terms, const ndls_points *at,
                          const int32_t *combinations, const double *const *weights, double *sums);

#endif
