/* A leap measures its error against all of u, and a goal may be far smaller than that. */
#ifndef NDLS_LOOPS_TIME_LEVERAGE_H
#define NDLS_LOOPS_TIME_LEVERAGE_H

#include "loops/time/span.h"

/* Collective. After a verification of the span's last solution: by how many times the goal's
 * relative error may exceed that of u. At least 1. */
ndls_status ndls_find_leverage(const ndls_span *span, const ndls_problem *problem,
                               const ndls_solution *solution, double *leverage);

#endif
