/* What a team needs to know of members that are densities. */
#ifndef NDLS_RUN_COUPLED_DENSITIES_H
#define NDLS_RUN_COUPLED_DENSITIES_H

#include "equations/density/density.h"

/* Local. */
static inline bool ndls_is_forward(const ndls_problem *problem) {
  return ndls_has_trait(&problem->form, NDLS_IS_FORWARD);
}

/* Local. NULL, or the process whose solution a density needs, and has not been given. */
const ndls_problem *ndls_awaited_process(const ndls_problem *problem);

/* Local. The scratch holds it. */
ndls_status ndls_uniform_density(ndls_space *space, double mass, ndls_solution **density);

#endif
