/* A run over a span of time, and what it notices on its way. All is collective. */
#ifndef NDLS_LOOPS_TIME_SPAN_H
#define NDLS_LOOPS_TIME_SPAN_H

#include <nondivls/evolution.h>

#include "form/projection/moments.h"
#include "loops/time/variation.h"

/* Holds no references. */
typedef struct ndls_span {
  ndls_function initial; /* without `values` if the run begins from a solution */
  ndls_solution *start;  /* that solution, or the function's projection */
  double end;
  int32_t steps;
  bool is_second_order;
  ndls_time_monitor_fn monitor; /* may be NULL */
  void *monitor_user;
} ndls_span;

/* What a run has noticed. Its signs of trouble are cheap, and err on the side of doubt. */
typedef struct ndls_span_summary {
  ndls_solution *solution; /* held by the scratch; its indicators speak for the whole run */
  ndls_time_step last;     /* which the monitor has not seen unless it stopped the run there */
  int32_t iterations, nonlinear_steps;
  double peak, size; /* of |u|, over the run and at its end */
  struct {
    double time, imbalance;
    bool is_doubtful;
  } worst;             /* the initial value or the step that was most in doubt */
  double local_errors; /* the sum of those of the steps, as a share of u */
  /* The sum of the steps' imbalances, each times the share by which u changed. */
  double carried_error;
  ndls_variation variation; /* the largest over the steps */
  int32_t samples;          /* the parts of a step at which it has sampled the data */
  double deviations;        /* the sum */
} ndls_span_summary;

/* Runs on the problem's present space, and raises no warning. */
ndls_status ndls_span_run(const ndls_span *span, ndls_problem *problem, ndls_span_summary *summary);

/* Shows a step to the monitor, if there is one. */
ndls_status ndls_span_show(const ndls_span *span, const ndls_time_step *step,
                           ndls_solution *solution, bool *stop);

#endif
