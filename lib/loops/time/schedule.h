/* A run to an accuracy: the loop of adaptive/accuracy.c, with the steps chosen on each space. */
#ifndef NDLS_LOOPS_TIME_SCHEDULE_H
#define NDLS_LOOPS_TIME_SCHEDULE_H

#include "loops/time/span.h"

/* Collective. Makes the span that of the last run, whose steps are a multiple of what they were
 * unless that is 0. The scratch holds its course, and the summary's solution. */
ndls_status ndls_span_run_accurately(ndls_span *span, ndls_problem *problem, double accuracy,
                                     ndls_adapt *adapt, ndls_span_summary *summary);

/* Collective. As ndls_verify_span(), for the whole of a span that has come from that function. It
 * needs no course. */
ndls_status ndls_verify_accurate_span(const ndls_span *span, ndls_problem *problem,
                                      const ndls_span_summary *summary);

#endif
