/* The check that every solution gets: η, the indicators, and whether to doubt it. */
#ifndef NDLS_FORM_ALARM_ALARM_H
#define NDLS_FORM_ALARM_ALARM_H

#include "form/weights/weights.h"

/* Above this share of u, data that J has missed count in the indicators. */
#define NDLS_NEGLIGIBLE_MISS 0.005

#define NDLS_ADVICE_ON_DOUBT                                                                       \
  "Refine the mesh, raise the degree, or ask for an accuracy (--accuracy 1e-3, or "                \
  "ndls_problem_solve_accurately)"

typedef enum ndls_scrutiny {
  NDLS_SCRUTINY_NONE,    /* J and the indicators alone, for the iterates of a loop */
  NDLS_SCRUTINY_LIGHT,   /* with the alarm */
  NDLS_SCRUTINY_THOROUGH /* with the alarm, and a dense scan of the data on a small mesh */
} ndls_scrutiny;

/* Collective. Fills in all that is known of the accuracy of a solution that no caller has seen yet.
 * `weights` are those under which it was found. */
ndls_status ndls_assess(const ndls_form *form, const ndls_cell_weights *weights,
                        ndls_scrutiny scrutiny, ndls_solution *solution);

/* Collective. Adds a further guess at the error of u in each cell to a solution's alarm. */
ndls_status ndls_add_doubt(ndls_doubt cause, const double *errors, ndls_solution *solution);

/* Warns if the solution is doubtful. */
void ndls_warn_if_doubtful(const ndls_solution *solution);

#endif
