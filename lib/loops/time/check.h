/* The error at the end of a run, from other runs. All is collective. */
#ifndef NDLS_LOOPS_TIME_CHECK_H
#define NDLS_LOOPS_TIME_CHECK_H

#include "loops/adaptive/verify.h"
#include "loops/time/span.h"

/* The errors are shares of max |u| at the end. */
typedef struct ndls_run_errors {
  double of_steps, place[3], typical; /* the last is their mean over the domain */
  ndls_verdict of_space;
  /* The cheapest run so far, which the one on a finer space is compared with. */
  ndls_solution *short_run;
  int32_t short_steps;
} ndls_run_errors;

/* Starts `errors`. Rough data whose effect is a share of u below `negligible` are passed over. */
ndls_status ndls_check_steps(const ndls_span *span, ndls_task task, const ndls_passage *passage,
                             double negligible, ndls_run_errors *errors);

/* Completes them. */
ndls_status ndls_check_space(const ndls_span *span, ndls_task task, ndls_run_errors *errors);

/* Both errors as one. */
ndls_verdict ndls_whole_verdict(const ndls_run_errors *errors);

/* Doubts the run's solution, with a warning, if the run began from one that was doubtful. */
void ndls_inherit_doubt(const ndls_span *span, ndls_solution *solution);

/* The alarm: checks what the passage gives reason to, and warns if its solution is doubtful. */
ndls_status ndls_judge_run(const ndls_span *span, ndls_task task, const ndls_passage *passage);

/* Stores the relative error in the passage's solution, and warns if that makes it doubtful. */
ndls_status ndls_verify_run(const ndls_span *span, ndls_task task, const ndls_passage *passage);

#endif
