/* The values of flags that are numbers, points or choices. */
#ifndef SRC_COMMAND_VALUES_H
#define SRC_COMMAND_VALUES_H

#include "support/console.h"

typedef struct argument {
  const char *flag, *value;
} argument;

typedef struct point {
  const char *text;
  int32_t dimension;
  double x[3];
} point;

typedef struct box {
  point lower, upper;
} box;

outcome parse_positive(argument given, double *number);
outcome parse_whole(argument given, double least, double most, int64_t *number);

/* `names` lists the values of one of the library's enums in order, with '|' between them. */
outcome parse_choice(argument given, const char *names, int32_t *choice);

/* Adds the ndls_quantity bits of a list of names. */
outcome parse_goal(argument given, uint32_t *goal);

outcome parse_point(argument given, point *parsed);
outcome parse_box(argument given, box *parsed);
outcome parse_cells(argument given, int32_t dimension, int32_t cells[3]);

#endif
