/* Whether a higher degree or a finer mesh is the cheaper way to an accuracy. */
#ifndef NDLS_LOOPS_ADAPTIVE_DEGREE_H
#define NDLS_LOOPS_ADAPTIVE_DEGREE_H

#include "loops/adaptive/remedies.h"
#include "loops/adaptive/verify.h"

/* Collective. The excess in the diagnosis is that over the accuracy itself. */
ndls_status ndls_wants_higher_degree(const ndls_solution *solution, const ndls_verification *error,
                                     const ndls_diagnosis *diagnosis, bool has_costly_slabs,
                                     bool *wants);

#endif
