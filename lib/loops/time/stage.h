/* One step of BDF of any order, without its alarm. With P the polynomial through the last values,
 * ∂u/∂t = P′ + rate (u − P), and the rate is that of equal steps. So the matrix changes only with
 * the step and the order. All is collective unless it says so. */
#ifndef NDLS_LOOPS_TIME_STAGE_H
#define NDLS_LOOPS_TIME_STAGE_H

#include "loops/time/frozen.h"

/* Beyond this order, BDF is unstable under a moderate drift. */
enum { NDLS_MOST_ORDER = 4, NDLS_PAST_VALUES = NDLS_MOST_ORDER + 1 };
/* Bounds leave u no smoother than this. */
enum { NDLS_ORDER_WITH_LIMITS = 2 };

/* What the steps need of those before them. */
typedef struct ndls_stages {
  ndls_object object;
  ndls_problem *problem;
  ndls_frozen *frozen; /* NULL unless bounds are split off from a frozen system */
  int32_t known;
  ndls_solution *values[NDLS_PAST_VALUES]; /* counted; the latest first */
  double ago[NDLS_PAST_VALUES];            /* how long before that they were */
  /* For the splitting, at the points: a trial and the values within the bounds, and their push. */
  double *confined[NDLS_ORDER_WITH_LIMITS + 2], *push, *next_push;
  ndls_report report;      /* since the last solution that was judged */
  int32_t nonlinear_steps; /* likewise */
} ndls_stages;

typedef struct ndls_stage_trial {
  double dt, elapsed, time; /* the last is that of the data */
  int32_t order;
  double tolerance;           /* for the change of u in the last step of Newton's method */
  const ndls_solution *guess; /* NULL for the prediction */

  ndls_solution *solution, *past;         /* held by the scratch */
  double rate, weights[NDLS_PAST_VALUES]; /* the second of so many known values in `past` */
  int32_t weight_count;
  /* The error that a step of each order would have had, or infinity if that is not known. */
  double errors[NDLS_MOST_ORDER + 2];
  double size, change; /* of u */
  double excess;       /* by which the splitting has left it beyond its bounds */
  double held;         /* how far it is from a bound that still pushes, on either side */
} ndls_stage_trial;

/* The scratch holds them. */
ndls_status ndls_stages_create(ndls_problem *problem, ndls_frozen *frozen, ndls_stages **stages);

/* Local. Forgets all values but this. */
void ndls_stages_restart(ndls_stages *stages, ndls_solution *first);

/* The value after a step that the known ones predict for a trial of this order. */
ndls_status ndls_stages_predict(const ndls_stages *stages, double dt, int32_t order,
                                ndls_solution **predicted);

/* Fills in the second half of the trial. Its order is at most the number of known values. */
ndls_status ndls_stages_try(ndls_stages *stages, ndls_stage_trial *trial);

/* Local. Goes on from the last trial. */
void ndls_stages_keep(ndls_stages *stages, const ndls_stage_trial *trial);

#endif
