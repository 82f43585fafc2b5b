/* Which preconditioner a solve uses, when it keeps an old one, and what it does if that fails. */
#ifndef NDLS_SOLVER_STRATEGY_H
#define NDLS_SOLVER_STRATEGY_H

#include "solver/krylov/krylov.h"

/* Collective. Solves the system as assembled at the unknowns `guess`, or at zero for NULL, where J
 * is `energy`; that is 0 for a system that minimizes nothing. Leaves the step in `step` and what is
 * known of it in krylov->stopping, and adds to the report. */
ndls_status ndls_solve_system(ndls_krylov *krylov, const ndls_solver_settings *settings,
                              double energy, const double *guess, double *step,
                              ndls_report *report);

#endif
