/* Weights on a mesh that is graded towards a corner or a layer. */
#ifndef NDLS_FORM_WEIGHTS_GRADING_H
#define NDLS_FORM_WEIGHTS_GRADING_H

#include "mesh/mesh.h"

/* Collective. Lowers each cell's ω to shares[cell]^powers[cell], where the share is a distance over
 * its reach, after allowing for the size of the cell.
 *
 * Small cells count less in J as it is, and a weight that falls without bound on them would let
 * their error grow as they are refined. So distances count in cells: each share is multiplied by
 * the usual size of the weighted cells over the cell's own, if that is smaller. */
ndls_status ndls_lower_omega(const ndls_mesh *mesh, const double *shares, const double *powers,
                             double *omega);

#endif
