/* The projection in L² of a host's function. Its error at a kink is as large as that of the
 * interpolant, but has no mean, and so diffusion wipes it out. */
#ifndef NDLS_FORM_PROJECTION_PROJECTION_H
#define NDLS_FORM_PROJECTION_PROJECTION_H

#include "form/projection/moments.h"
#include "space/solution.h"

/* Collective. The scratch holds the solution, whose σ is the averaged gradient. Its verdict has, as
 * `missed`, the largest root mean square of the error on a cell, over max |u|. Its `indicators` are
 * those of all cells, in the unit of u. */
ndls_status ndls_project(ndls_space *space, const ndls_function *f, ndls_solution **projection);

/* Collective. The nodal values of the function whose integrals against the basis are `moments`,
 * which are overwritten. Both have their ghosts, and `values` starts at zero. */
ndls_status ndls_solve_mass(const ndls_space *space, double *moments, double *values);

#endif
