/* The results of a run, as text or as JSON. */
#ifndef SRC_COMMAND_REPORT_H
#define SRC_COMMAND_REPORT_H

#include "command/options.h"

#define LAST_NORM NDLS_NORM_SIGMA_MAX
enum { ERROR_KINDS = LAST_NORM + 1 };

/* What is known of the solution on one mesh. */
typedef struct level {
  int64_t vertices, cells, unknowns;
  int32_t degree, iterations;
  int32_t steps;      /* of Newton's method */
  int32_t time_steps; /* over which the two counts before are summed */
  double estimator, imbalance, constant, cost;
  double relative_error;      /* NaN unless it was asked for */
  double errors[ERROR_KINDS]; /* by ndls_norm, where measures_error() holds */
} level;

/* The solution at a probe; NaN outside the mesh. */
typedef struct reading {
  double u, gradient[3], density;
} reading;

typedef enum phase {
  PHASE_MESH,
  PHASE_SPACE,
  PHASE_ASSEMBLY,
  PHASE_SETUP,
  PHASE_SOLVE,
  PHASE_ESTIMATE,
  PHASE_REFINE,
  PHASE_TRANSFER,
  PHASE_VERIFY,
  PHASE_ERRORS,
  PHASE_OUTPUT,
  PHASE_TOTAL,
  PHASE_COUNT
} phase;

typedef struct report {
  int32_t dimension;
  double measure, start_time;
  ndls_solver solver;
  int32_t level_count; /* 1 without adaptivity */
  level *levels;
  ndls_adapt_stop stop;
  bool doubtful;
  reading *probes;
  double seconds[PHASE_COUNT];
} report;

const char *phase_name(phase which);

bool measures_error(const options *chosen, ndls_norm norm);

/* Why an adaptive run ended, as a clause. */
const char *describe_stop(ndls_adapt_stop stop);

/* The row of the last level, after the table's head if it is the first. */
void print_row(const options *chosen, const report *results);

void print_summary(const options *chosen, const report *results);
void print_json(const options *chosen, const report *results);

#endif
