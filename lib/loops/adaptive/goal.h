/* The errors of a run's outputs, and a relative error that speaks of them. All is collective unless
 * it says so. */
#ifndef NDLS_LOOPS_ADAPTIVE_GOAL_H
#define NDLS_LOOPS_ADAPTIVE_GOAL_H

#include "form/outputs/outputs.h"
#include "loops/adaptive/verify.h"

/* What is known of one value. */
typedef struct ndls_output_error {
  ndls_sum own;      /* the solution's */
  double difference; /* the reference's value, less that */
  double nearby;     /* at a probe, the error that the difference in its cell suggests; else 0 */
  double unseen;     /* the effect of data that both may lack */
  double noise;      /* of both quadratures */
  double error;
} ndls_output_error;

/* Two solutions in one space. Whoever keeps one counts its references. */
typedef struct ndls_comparison {
  ndls_solution *solution, *reference;
  double factor;                /* of the error to their difference */
  double missed, missed_inside; /* what both may lack, as in a verdict */
  const double *hidden;         /* as in a verification */
  ndls_thin_layers layers;      /* likewise */
} ndls_comparison;

/* A problem has one while a run solves it. */
typedef struct ndls_goal_state {
  const ndls_outputs *outputs;
  uint32_t quantities; /* of which the relative error speaks; 0 for all of u */
  double accuracy;     /* 0 for a verification alone */
  double rate;         /* 1 over the span of a run in time; else 0 */
  /* Of the last verification. */
  ndls_comparison verified;
  double largest;            /* its relative error */
  ndls_output_error *errors; /* by value, for the next */
  uint32_t judged;           /* those quantities, and near the end also integrals and fluxes */
  double *last_errors;       /* the same, as its two solutions alone showed them */
  double units[NDLS_OUTPUT_KINDS]; /* of which they are shares */
  uint32_t zeros;                  /* the quantities that it could not tell from zero */
} ndls_goal_state;

/* Local. The scratch holds it. */
ndls_status ndls_goal_create(ndls_context *context, const ndls_outputs *outputs,
                             uint32_t quantities, ndls_goal_state **goal);

/* Local. The relative error that an error of max |u| would cause, as far as the last verification
 * has shown. At least 1, and just that without a goal. */
double ndls_goal_leverage(const ndls_problem *problem);

/* ndls_measure_distance() under a goal. */
ndls_status ndls_measure_goal(const ndls_problem *problem, const ndls_solution *solution,
                              double factor, ndls_verification *error);

/* Ends a verification of u, in which `clone` has found the reference for `solution`. `raised` is
 * that in its space, and the error is `factor` times their difference. Notes it all, and makes it
 * one of the goal if there are quantities. */
ndls_status ndls_verify_goal(const ndls_problem *problem, ndls_problem *clone,
                             const ndls_solution *solution, ndls_solution *raised, double factor,
                             ndls_verification *error);

/* All values of the run's last solution, and their errors if it has a relative error. Warns of
 * those that are zero or poorly integrated. */
ndls_status ndls_conclude_goal(const ndls_problem *problem, const ndls_goal_state *goal,
                               const ndls_solution *solution, double *values, double *errors);

/* Where the errors of some quantities arise, from an adjoint for each value or for all. May improve
 * those errors. `subject` is the reference's. Tells the verification, unless that is NULL. */
ndls_status ndls_trace_goal(const ndls_problem *problem, ndls_problem *clone,
                            const ndls_solution *solution, const ndls_subject *subject,
                            uint32_t quantities, ndls_verification *error);

#endif
