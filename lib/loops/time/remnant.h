/* What a drift may carry to the end of a run, of the waves that the mesh misses at its start. */
#ifndef NDLS_LOOPS_TIME_REMNANT_H
#define NDLS_LOOPS_TIME_REMNANT_H

#include "loops/adaptive/verify.h"
#include "loops/time/span.h"

/* Collective. Raises the verified error of a run that has chosen its steps to that remnant, unless
 * this is a negligible share of u. */
ndls_status ndls_count_remnant(const ndls_span *span, ndls_problem *problem,
                               const ndls_span_summary *summary, double negligible,
                               ndls_verification *error);

#endif
