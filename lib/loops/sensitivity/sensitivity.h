/* The derivatives of a run's results. The run is made again by Galerkin's method, whichever method
 * gave its solution, and the adjoint is that of this discretization. All is collective. */
#ifndef NDLS_LOOPS_SENSITIVITY_SENSITIVITY_H
#define NDLS_LOOPS_SENSITIVITY_SENSITIVITY_H

#include <stdio.h>

#include "form/outputs/outputs.h"
#include "form/pullback/sink.h"
#include "loops/time/span.h"
#include "loops/time/stepper.h"
#include "loops/time/tape.h"

/* What is to be differentiated. It holds no references. */
typedef struct ndls_inquiry {
  const ndls_problem *problem;
  ndls_solution *solution;
  const ndls_span *span; /* NULL unless in time; then with a course if it has a tolerance */
  const ndls_outputs *outputs;
  int32_t result_count;
  int32_t *results;      /* their numbers among the outputs */
  const double *weights; /* NULL for a row for each result, or those of the only row */
  const ndls_parameters *parameters;
  bool wants_zeros;     /* as for a sink */
  const double *values; /* of all outputs */
  bool verifies;
  double accuracy;      /* 0 for none */
  int64_t max_unknowns; /* 0 for no budget */
} ndls_inquiry;

/* Local. */
static inline int32_t ndls_inquiry_rows(const ndls_inquiry *inquiry) {
  return inquiry->weights ? 1 : inquiry->result_count;
}

typedef struct ndls_parameter_name {
  char text[64];
} ndls_parameter_name;

/* Local. What messages call a parameter. */
static inline ndls_parameter_name ndls_name_parameter(const ndls_parameters *parameters,
                                                      int64_t index) {
  ndls_parameter_name name;
  const char *const given = parameters->names ? parameters->names[index] : NULL;
  if (given)
    snprintf(name.text, sizeof name.text, "%s", given);
  else
    snprintf(name.text, sizeof name.text, "%d", (int)index + 1);
  return name;
}

/* Local. The kind of an output. */
static inline ndls_output_kind ndls_kind_of_output(const ndls_outputs *outputs, int32_t number) {
  ndls_output_kind kind = NDLS_PROBES;
  while (ndls_first_output(outputs, (int32_t)kind + 1) <= number) kind++;
  return kind;
}

/* One discretization. */
typedef struct ndls_level {
  ndls_space *space;     /* which the scratch holds */
  int32_t refinements;   /* that led to that */
  int32_t step_halvings; /* -1 for half the steps */
  double solves;         /* is set to the number of its systems */
  /* If stationary, a guess or NULL. It is set to the level's own, which the scratch holds. */
  ndls_solution *solution;
} ndls_level;

/* That of the solution's own mesh and steps. */
ndls_status ndls_first_level(const ndls_inquiry *inquiry, ndls_level *level);

/* The space of the next refinement. */
ndls_status ndls_refine_space(const ndls_level *last, ndls_space **space);

/* Fills `slopes`, by row and then by parameter, on all ranks. They share any failure. */
ndls_status ndls_differentiate_on(const ndls_inquiry *inquiry, ndls_level *level, double *slopes);

/* The same on the first level, where a failure of the method is an error. */
ndls_status ndls_solve_first_level(const ndls_inquiry *inquiry, ndls_level *level, double *slopes);

/* The same on a level that is a copy of `last` with other counts. One more refinement gives it its
 * space. A failure of the method or for want of memory is no error. */
ndls_status ndls_try_level(const ndls_inquiry *inquiry, const ndls_level *last, ndls_level *next,
                           double *slopes, bool *has_failed);

/* Local. Whether such a level is within the budget. */
bool ndls_affords_level(const ndls_inquiry *inquiry, const ndls_level *first,
                        const ndls_level *last, const ndls_level *next);

/* Local. The error of its results over their change. */
double ndls_error_per_change(const ndls_level *last, const ndls_level *next);

/* Local. Whether a level has cost next to nothing. It is then refined in any case, since its few
 * points may all miss what a parameter changes. */
bool ndls_is_trifling(const ndls_level *level);

/* The space of the degree below, or above where that will not do. */
ndls_status ndls_neighbouring_space(const ndls_inquiry *inquiry, const ndls_space *space,
                                    ndls_space **other);

extern const ndls_cause ndls_rough_slopes;

/* Without an accuracy, errors up to this share are no reason for doubt. */
static const double NDLS_TOLERABLE_SLOPE_ERROR = 0.05;

/* The slopes on as many levels as they need, with their errors, and the largest of those as the
 * accuracy measures it. Doubts the solution if they fall short. */
ndls_status ndls_differentiate(const ndls_inquiry *inquiry, double *slopes, double *errors,
                               double *relative_error);

/* The fields of an inquiry with one row and no parameters. The scratch holds them, and each has
 * its own verdict. */
ndls_status ndls_find_derivative_fields(const ndls_inquiry *inquiry,
                                        ndls_derivative_fields *fields);

/* Goes back through a change of a tape on the clone's space. `loads` and `moments` are as for
 * ndls_pull_system(), and the second are those of `source`, which is NULL for the initial value. */
ndls_status ndls_pull_change(const ndls_problem *clone, const ndls_tape_entry *entry,
                             const ndls_function *initial, const ndls_solution *source,
                             const ndls_sink *sink, double *loads, double *moments);

#endif
