/* The choice of coarse points. */
#ifndef NDLS_SOLVER_MULTIGRID_INDEPENDENT_SET_H
#define NDLS_SOLVER_MULTIGRID_INDEPENDENT_SET_H

#include "algebra/matrix.h"

/* All neighbours of the owned points. Those on other ranks are the ghosts of `ring`. */
typedef struct ndls_neighbourhood {
  ndls_halo ring;
  ndls_graph graph;
} ndls_neighbourhood;

/* Collective. Joins the ranks' lower triangles, in scratch memory. */
ndls_status ndls_find_neighbours(const ndls_layout *layout, const ndls_graph *lower,
                                 ndls_neighbourhood **neighbours);

/* Collective. A maximal independent set, which takes the `preferred` points first. Numbers this
 * rank's members from 0, and gives its other points -1. */
ndls_status ndls_choose_independent(const ndls_neighbourhood *neighbours, const bool *preferred,
                                    int32_t *numbers, int32_t *count);

#endif
