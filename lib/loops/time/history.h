/* What a run notes of its steps, for its summary. All is collective. */
#ifndef NDLS_LOOPS_TIME_HISTORY_H
#define NDLS_LOOPS_TIME_HISTORY_H

#include "loops/time/span.h"
#include "loops/time/stepper.h"

enum { NDLS_KEPT_VALUES = 3, NDLS_INDICATOR_KINDS = 3 };

/* Its arrays are in scratch memory. */
typedef struct ndls_history {
  ndls_span_summary *summary;
  const ndls_stepper *stepper;
  double length;               /* of the run */
  int64_t entries;             /* after that of the initial value */
  int64_t values;              /* of u that have been noted since the last event */
  double period_start, period; /* the time elapsed at the last date, and from there to the next */
  double *past[NDLS_KEPT_VALUES]; /* the latest values of u, */
  double ago[NDLS_KEPT_VALUES];   /* and how long before the last they were */
  double origin, earlier_steps;   /* of the whole run, of which this may be the rest */
  double noted_at;                /* the time elapsed at the last entry */
  bool starts_from_zero;
  bool is_sampled; /* its entries are only some of the steps, whose errors are under control */
  double severity; /* of the worst doubt */
  ndls_verdict *lasting; /* the findings that no later step cures */
  double *indicators[NDLS_INDICATOR_KINDS];
} ndls_history;

/* Starts the summary at the stepper's solution. */
ndls_status ndls_history_begin(const ndls_span *span, const ndls_stepper *stepper,
                               ndls_span_summary *summary, ndls_history *history);

/* Notes the step that the stepper has just taken, in summary->last too. */
ndls_status ndls_history_add(ndls_history *history, ndls_problem *problem);

/* The same for a sample. The problem takes the report of the solves since the last, which is then
 * cleared. */
ndls_status ndls_history_add_sample(ndls_history *history, ndls_problem *problem,
                                    ndls_report *report);

/* Local. Says that u is rough now, and goes on without an event for so long. */
void ndls_history_begin_period(ndls_history *history, double length);

/* Notes that events have given the stepper its solution. */
ndls_status ndls_history_add_event(ndls_history *history);

/* Local. Leaves what has been noticed so far in the stepper's solution, at the end of a step. */
void ndls_history_mark(const ndls_history *history);

/* Local. Puts the signs of such a trail into a summary. */
void ndls_recall_trail(const ndls_trail *trail, ndls_span_summary *summary);

/* Ends the summary at the stepper's solution. */
ndls_status ndls_history_end(const ndls_history *history);

#endif
