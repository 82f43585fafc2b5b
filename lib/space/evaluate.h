/* A solution at any points. */
#ifndef NDLS_SPACE_EVALUATE_H
#define NDLS_SPACE_EVALUATE_H

#include <nondivls/solution.h>

/* Collective. As ndls_solution_evaluate(), but also a little beyond a curved boundary, where the
 * cells of another mesh of the domain may reach. */
ndls_status ndls_solution_extend(const ndls_solution *solution, int32_t count, const double *points,
                                 double *u, double *sigma, bool *inside);

#endif
