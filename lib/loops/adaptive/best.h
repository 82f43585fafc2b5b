/* The best solution of a run to an accuracy, for the case that later ones are worse. */
#ifndef NDLS_LOOPS_ADAPTIVE_BEST_H
#define NDLS_LOOPS_ADAPTIVE_BEST_H

#include "loops/adaptive/adapt.h"
#include "loops/adaptive/verify.h"

typedef struct ndls_best {
  ndls_solution *solution; /* counted; NULL at first */
  ndls_verification error; /* without its reference */
} ndls_best;

/* Local. In scratch memory. */
ndls_status ndls_best_create(ndls_context *context, ndls_best **best);

/* Local. */
void ndls_best_consider(ndls_best *best, ndls_solution *solution, const ndls_verification *error);

/* Collective. Takes the run and its problem back to the best solution, unless the last, whose error
 * is `*error`, shows that to be worse than it seemed. */
ndls_status ndls_best_restore(const ndls_best *best, ndls_adapt_run *run, ndls_verification *error);

#endif
