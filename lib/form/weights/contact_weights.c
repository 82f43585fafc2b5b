/* D²u jumps at the edge of the contact set, and ∇u does where the obstacle has a kink or a step. At
 * full weight J would bend all of u to ease those cells, by O(h) and by O(1). With ω in proportion
 * to h, the contact set holds u as a Dirichlet side does, and leaves its slope free. */
#include "form/weights/contact_weights.h"

#include <math.h>

/* ω is 1 on a mesh with so many cells a side. Fewer would slow multigrid and Newton's method. */
static const double CELLS_A_SIDE = 12;
/* ω sets in gradually up to this, so that the loop has one end whatever its start. */
static const double FULL_FIRMNESS = 0.1;

ndls_status ndls_weigh_contact(const ndls_form *form, const ndls_space *space, double *omega) {
  const ndls_mesh *const mesh = space->mesh;
  const ndls_mark mark = ndls_scratch_mark(mesh->object.context);
  ndls_cell_contact *cells = NULL;
  NDLS_TRY(ndls_find_contact(form, space, &cells));
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    if (cells[cell].firmness == 0) continue;
    const double share = ndls_mesh_cell_measure(mesh, cell) / mesh->measure;
    const double side = mesh->dimension == 2 ? sqrt(2 * share) : cbrt(6 * share);
    omega[cell] =
        fmin(omega[cell], pow(CELLS_A_SIDE * side, fmin(1, cells[cell].firmness / FULL_FIRMNESS)));
  }
  ndls_scratch_release(mesh->object.context, mark);
  return NDLS_OK;
}
