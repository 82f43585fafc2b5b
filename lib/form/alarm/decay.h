/* An influence may grow without bound towards the boundary, while the effect of a residual on u
 * falls with its distance from there. Uncorrected, the imbalance would rise under refinement. */
#ifndef NDLS_FORM_ALARM_DECAY_H
#define NDLS_FORM_ALARM_DECAY_H

#include "space/space.h"

/* Collective. For each local cell, in scratch memory, a factor that falls from 1 to 0 towards the
 * facets on which u is given. */
ndls_status ndls_find_decay(const ndls_space *space, double **decay);

#endif
