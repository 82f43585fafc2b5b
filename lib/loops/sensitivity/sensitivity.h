/* The derivatives of a run's results. The run is made again by Galerkin's method, whichever method
 * gave its solution, and the adjoint is that of this discretization. All is collective. */
#ifndef NDLS_LOOPS_SENSITIVITY_SENSITIVITY_H
#define NDLS_LOOPS_SENSITIVITY_SENSITIVITY_H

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
  bool wants_zeros; /* as for a sink */
} ndls_inquiry;

/* Local. */
static inline int32_t ndls_inquiry_rows(const ndls_inquiry *inquiry) {
  return inquiry->weights ? 1 : inquiry->result_count;
}

/* Local. The kind of an output. */
static inline ndls_output_kind ndls_kind_of_output(const ndls_outputs *outputs, int32_t number) {
  ndls_output_kind kind = NDLS_PROBES;
  while (ndls_first_output(outputs, (int32_t)kind + 1) <= number) kind++;
  return kind;
}

/* One discretization. */
typedef struct ndls_level {
  ndls_space *space;
  int32_t space_halvings; /* the refinements that led to that */
  int32_t step_halvings;
  double solves; /* is set to the number of its systems */
} ndls_level;

/* The space of the first level, which the scratch holds. */
ndls_status ndls_first_level(const ndls_inquiry *inquiry, ndls_space **space);

/* Fills `slopes`, by row and then by parameter, on all ranks. */
ndls_status ndls_differentiate_on(const ndls_inquiry *inquiry, ndls_level *level, double *slopes);

/* What is asked of the slopes. */
typedef struct ndls_slope_demand {
  bool verifies;
  double accuracy;      /* 0 for none */
  int64_t max_unknowns; /* 0 for no budget */
  const double *values; /* of all outputs */
} ndls_slope_demand;

/* The same on as many levels as that takes, with the errors. Doubts the solution if it falls short.
 */
ndls_status ndls_differentiate(const ndls_inquiry *inquiry, ndls_slope_demand demand,
                               double *slopes, double *errors);

/* The fields of an inquiry with one row and no parameters. The scratch holds them. */
ndls_status ndls_find_derivative_fields(const ndls_inquiry *inquiry,
                                        ndls_derivative_fields *fields);

/* Goes back through a change of a tape on the clone's space. `loads` and `moments` are as for
 * ndls_pull_system(), and the second are those of `source`, which is NULL for the initial value. */
ndls_status ndls_pull_change(const ndls_problem *clone, const ndls_tape_entry *entry,
                             const ndls_function *initial, const ndls_solution *source,
                             const ndls_sink *sink, double *loads, double *moments);

#endif
