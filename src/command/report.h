/* The results of a run, as text or as JSON. */
#ifndef SRC_COMMAND_REPORT_H
#define SRC_COMMAND_REPORT_H

#include "command/options.h"

#define LAST_NORM NDLS_NORM_SIGMA_MAX

/* What is known of the solution on one mesh. */
typedef struct level {
  int64_t iterations, steps; /* of the linear solver and of Newton's method, over all time steps */
  int64_t vertices, cells, unknowns;
  int32_t degree, time_steps;
  double estimator, imbalance, constant, cost, mass;
  double relative_error;        /* NaN unless it was asked for */
  double errors[LAST_NORM + 1]; /* by ndls_norm, where measures_error() holds */
} level;

typedef struct report {
  int32_t dimension;
  double measure;
  ndls_run_summary run;
  int32_t level_count;           /* 1 without adaptivity */
  level *levels, *own_level;     /* the second is that of the solution */
  const ndls_solution *solution; /* borrowed */
  const ndls_run *numbers;       /* borrowed, for its results */
  const double *values;          /* at the probes; NaN outside the mesh */
  double *densities;             /* likewise */
  double *maps, *inverses;       /* of a transport; NaN where there is none */
  double *slopes, *slope_errors; /* slope_count() for each parameter */
  struct {
    double mesh, refine, space, errors, probes, sensitivities, total;
  } seconds; /* those outside the run */
} report;

/* Those of the probes, the integrals and any constant. */
static inline int32_t slope_count(const options *chosen) {
  return chosen->probe_count + chosen->integral_count + has_constant(chosen);
}

bool measures_error(const options *chosen, ndls_norm norm);

/* The row of the last level, after the table's head if it is the first. */
void print_row(const options *chosen, const report *results);

void print_summary(const options *chosen, const report *results);
void print_json(const options *chosen, const report *results);

#endif
