/* The error at the end of a run, from other runs. All is collective. */
#ifndef NDLS_LOOPS_TIME_CHECK_H
#define NDLS_LOOPS_TIME_CHECK_H

#include "loops/adaptive/verify.h"
#include "loops/time/span.h"

/* The errors are shares of max |u| at the end. */
typedef struct ndls_span_errors {
  double of_steps, place[3], typical; /* the last is their mean over the domain */
  ndls_verification of_space;
  /* The cheapest run so far, which the one on a finer space is compared with. */
  ndls_solution *short_run;
  int32_t short_steps;
} ndls_span_errors;

/* Local. Whether the data vary too fast for the steps, with an effect above that share of u. */
bool ndls_has_rough_data(const ndls_span_summary *summary, double negligible);

/* Local. From the distance to a run with other steps. */
void ndls_set_error_of_steps(const ndls_verification *gap, ndls_span_errors *errors);

/* Both errors as one. */
ndls_verification ndls_total_error(const ndls_span_errors *errors);

/* Local. Warns if the steps that led to this one were suspect, and were never checked. */
void ndls_warn_if_unjudged(const ndls_solution *step);

/* Local. Warns if the span starts from a time step whose error may be above `error`. */
void ndls_warn_if_uncounted(const ndls_span *span, double error);

/* Doubts the run's solution, with a warning, if the run began from one that was doubtful. */
void ndls_inherit_doubt(const ndls_span *span, ndls_solution *solution);

/* The alarm: checks what the summary gives reason to, and warns if its solution is doubtful. */
ndls_status ndls_judge_span(const ndls_span *span, ndls_problem *problem,
                            const ndls_span_summary *summary);

/* Local. Stores the relative error in the summary's solution, and warns if that makes it doubtful.
 */
void ndls_note_errors(const ndls_span *span, const ndls_span_summary *summary,
                      const ndls_span_errors *errors);

/* Finds the errors of a span without a tolerance, and notes them. */
ndls_status ndls_verify_span(const ndls_span *span, ndls_problem *problem,
                             const ndls_span_summary *summary);

#endif
