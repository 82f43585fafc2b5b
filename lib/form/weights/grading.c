#include "form/weights/grading.h"

#include <math.h>

#include "base/parallel.h"
#include "element/simplex.h"

/* Cells of a uniform mesh are seldom smaller than this share of the mean. */
static const double USUAL_SHARE = 0.8;

ndls_status ndls_lower_omega(const ndls_mesh *mesh, const double *shares, const double *powers,
                             double *omega) {
  double sums[2] = {0};
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    if (shares[cell] >= 1) continue;
    const double measure = ndls_mesh_cell_measure(mesh, cell);
    sums[0] += (1 - shares[cell]) * measure * ndls_side_of_cube(mesh->dimension, measure);
    sums[1] += (1 - shares[cell]) * measure;
  }
  NDLS_TRY(ndls_allreduce(mesh->object.context, sums, 2, MPI_DOUBLE, MPI_SUM));
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    if (shares[cell] >= 1) continue;
    const double ratio = USUAL_SHARE * sums[0] / sums[1] /
                         ndls_side_of_cube(mesh->dimension, ndls_mesh_cell_measure(mesh, cell));
    omega[cell] = fmin(omega[cell], pow(shares[cell] * fmax(1, ratio), powers[cell]));
  }
  return NDLS_OK;
}
