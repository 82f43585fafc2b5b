/* A run to an accuracy: the loop of adaptive/accuracy.c, with the steps chosen on each space. */
#ifndef NDLS_LOOPS_TIME_SCHEDULE_H
#define NDLS_LOOPS_TIME_SCHEDULE_H

#include "loops/time/span.h"

/* Collective. Sets span->steps, to a multiple of what it was unless that is 0.
 * The scratch holds the summary's solution. */
ndls_status ndls_span_run_accurately(ndls_span *span, ndls_problem *problem, double accuracy,
                                     ndls_adapt *adapt, ndls_span_summary *summary);

#endif
