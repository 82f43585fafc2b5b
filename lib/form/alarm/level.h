/* Where c, α and the Dirichlet sides absorb little, a small residual shifts all of u: by the
 * residual's mean under the invariant density, over the mean rate of absorption. */
#ifndef NDLS_FORM_ALARM_LEVEL_H
#define NDLS_FORM_ALARM_LEVEL_H

#include "form/alarm/balance.h"

/* Collective. A guess at that shift. `whole` is the sum of the balances' own, and `regional` that
 * of the magnitudes of the residual's sums over large regions. */
ndls_status ndls_find_shift(const ndls_space *space, const ndls_cell_weights *weights,
                            const ndls_cell_level *levels, double whole, double regional,
                            double *shift);

#endif
