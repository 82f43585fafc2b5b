/* A run over a span of time, and what it notices on its way. All is collective. */
#ifndef NDLS_LOOPS_TIME_SPAN_H
#define NDLS_LOOPS_TIME_SPAN_H

#include <nondivls/evolution.h>

#include "form/projection/moments.h"
#include "loops/time/calendar.h"
#include "loops/time/course.h"
#include "loops/time/variation.h"

/* The checks of a run take three times its steps, in parts. */
enum { NDLS_MOST_STEPS = INT32_MAX / 4 };
/* Beyond so many, a run that chooses its steps no longer shortens them. */
enum { NDLS_MOST_CHOSEN_STEPS = 10000 };

/* Holds no references. */
typedef struct ndls_span {
  ndls_function initial; /* without `values` if the run begins from a solution */
  ndls_solution *start;  /* that solution, or the function's projection */
  /* NULL, or the first solution of an earlier run that led to the start, and that is judged with
   * this one. It is the projection of the function, if that has `values`. */
  ndls_solution *origin;
  ndls_function first_value;
  bool is_pieced; /* it stands for two such runs, whose steps and spaces may have differed */
  ndls_calendar calendar;
  double end;
  int32_t steps;
  int32_t checked_steps; /* 0, or those of the run that this one is compared with */
  bool is_second_order;
  bool is_smooth; /* an earlier run has found nothing brief in the data, so few samples will do */
  /* With a tolerance, which is a share of u, the steps are cut into parts as their errors ask. */
  double tolerance;
  double size;                  /* u counts as at least so large for that */
  bool is_steady;               /* the data have been found not to change */
  bool splits;                  /* bounds off a linear equation with such data */
  ndls_course *course;          /* takes those parts, or gives them if `parts` is set */
  int32_t parts;                /* 0, or into how many each part of the course is cut again */
  bool stops_at_samples;        /* of the data, in the steps in which they are rough */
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
  } worst; /* the initial value or the step that was most in doubt */
  /* The sum of those of the steps, as a share of u. With a tolerance, only what the run knows of
   * its error at the end: all of it after leaps, and else how far u is left beyond its bounds. */
  double local_errors;
  double held;   /* the share of u by which the splitting leaves it off a bound that pushes */
  double erased; /* the share that may be lost to steps too long for a drift */
  /* The sum of the steps' imbalances, each times the share by which u changed. */
  double carried_error;
  ndls_variation variation;  /* the largest over the steps */
  double deviations, hidden; /* sums of those of the scans */
  double overlooked;         /* the largest bend of the limits of u inside a step */
  bool has_stopped;          /* inside a step, for a jump or a bend */
} ndls_span_summary;

/* Local. The number of dates from its start to its end. */
static inline int32_t ndls_span_dates(const ndls_span *span) {
  return ndls_dates_until(&span->calendar, span->end) -
         ndls_dates_before(&span->calendar, span->start->time);
}

/* Local. Whether it needs no steps. */
bool ndls_span_leaps(const ndls_span *span, const ndls_problem *problem);

/* A run sees the data at least so often, unless it knows that they are smooth. */
enum { NDLS_DENSE_SAMPLES = 1024 };

/* Local. It then sees them in so many parts of each step. */
int32_t ndls_sparse_samples(const ndls_span *span);

/* Local. Whether the data have pulses that lie between those samples. */
static inline bool ndls_has_hidden_pulses(const ndls_span_summary *summary) {
  return summary->hidden > summary->deviations / 2;
}

/* Local. For the `is_smooth` of later runs. */
static inline bool ndls_was_smooth(const ndls_span_summary *summary) {
  return !summary->has_stopped && !ndls_has_hidden_pulses(summary) && summary->overlooked == 0;
}

/* Local. The span from the origin, if it has one. */
ndls_span ndls_whole_span(const ndls_span *span);

/* Runs on the problem's present space, and raises no warning. */
ndls_status ndls_span_run(const ndls_span *span, ndls_problem *problem, ndls_span_summary *summary);

/* Shows a step to the monitor, if there is one. */
ndls_status ndls_span_show(const ndls_span *span, const ndls_time_step *step,
                           ndls_solution *solution, bool *stop);

#endif
