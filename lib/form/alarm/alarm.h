/* The check that every solution gets: η, the indicators, and whether to doubt it. */
#ifndef NDLS_FORM_ALARM_ALARM_H
#define NDLS_FORM_ALARM_ALARM_H

#include <math.h>

#include "form/weights/weights.h"

/* In tests/sweep, every result that is 5% off has an imbalance of 1.5 times this or more. */
#define NDLS_ALARM_LIMIT 0.03

/* Above this share of u, data that J has missed always count in the indicators. */
#define NDLS_NEGLIGIBLE_MISS 0.005

#define NDLS_ADVICE_ON_DOUBT                                                                       \
  "Refine the mesh, raise the degree, or ask for an accuracy (--accuracy 1e-3, or "                \
  "ndls_problem_solve_accurately)"

extern const ndls_cause ndls_coarse_cells;

/* From 0 to 1, also where the whole is zero. */
static inline double ndls_share_of(double part, double whole) {
  return part > 0 ? part / fmax(part, whole) : 0;
}

typedef enum ndls_scrutiny {
  NDLS_SCRUTINY_NONE,    /* J and the indicators alone, for the iterates of a loop */
  NDLS_SCRUTINY_LIGHT,   /* with the alarm */
  NDLS_SCRUTINY_THOROUGH /* with the alarm, and a dense scan of the data on a small mesh */
} ndls_scrutiny;

/* Collective. Fills in all that is known of the accuracy of a solution that no caller has seen yet.
 * `weights` are those under which it was found. */
ndls_status ndls_assess(const ndls_form *form, const ndls_cell_weights *weights,
                        ndls_scrutiny scrutiny, ndls_solution *solution);

/* ndls_doubt(), with a message from the cause's own words. */
void ndls_doubt_at(ndls_solution *solution, const ndls_cause *cause, double size,
                   const double place[3]);

/* Collective. The same at the cell whose entry in `where` is largest. */
ndls_status ndls_doubt_cells(ndls_solution *solution, const ndls_cause *cause, double size,
                             const double *where);

/* Collective. The largest of the cells' errors, as a share of u. */
ndls_status ndls_share_of_errors(const ndls_solution *solution, const double *errors,
                                 double *share);

/* Collective. ndls_doubt_cells() for a further guess at the error of u in each cell, which also
 * counts in the imbalance. Stores the largest, as a share of u, in `*share`. */
ndls_status ndls_doubt_errors(ndls_solution *solution, const ndls_cause *cause,
                              const double *errors, double *share);

#endif
