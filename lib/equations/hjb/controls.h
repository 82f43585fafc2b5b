/* The names of an HJB equation's controls, and their cell fields. */
#ifndef NDLS_EQUATIONS_HJB_CONTROLS_H
#define NDLS_EQUATIONS_HJB_CONTROLS_H

#include "space/solution.h"

enum { NDLS_LONGEST_CONTROL = 48 }; /* so that the name of its cell field fits */

typedef struct ndls_named_control {
  struct ndls_named_control *next;
  char name[NDLS_LONGEST_CONTROL + 1];
  int32_t count;  /* of its values; 0 for a component of an optimizer's control */
  int32_t stride; /* the combinations of the controls before it */
  double *values;
} ndls_named_control;

typedef struct ndls_control_names {
  int32_t components;   /* of the field `control` */
  int32_t combinations; /* 0 for an optimizer */
  ndls_named_control *first;
} ndls_control_names;

/* Collective. The body of ndls_hjb_name_control(). */
ndls_status ndls_name_control(ndls_pool *pool, ndls_control_names *names, const char *name,
                              int32_t count, const double *values);

/* Collective. Gives a solution the field `control_NAME` for each name, from the values of
 * `control`.
 */
ndls_status ndls_add_named_fields(const ndls_control_names *names, const double *chosen,
                                  ndls_solution *solution);

/* Appends ", NAME = VALUE" to `text`, for as many names as fit. */
void ndls_describe_combination(const ndls_control_names *names, int32_t combination, char *text,
                               size_t size);

#endif
