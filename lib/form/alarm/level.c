#include "form/alarm/level.h"

#include "base/parallel.h"
#include "mesh/geometry.h"

/* With this much absorption, the residual's share of the data already covers the shift. */
static const double STRONG_ABSORPTION = 0.5;
/* The shift times the absorption, over the regional residual, up to degree 2 and beyond. These are
 * near the largest seen with a smooth A and with one that jumps; the least were ten times smaller.
 */
static const double PER_REGIONAL[] = {0.7, 6};

/* Whether the density is 1 / μ, as it is for a multiple of one A with conormal conditions. */
static ndls_status has_known_density(const ndls_mesh *mesh, const ndls_cell_level *levels,
                                     bool *is_known) {
  enum { ENTRIES = 9, SKEW = 2 * ENTRIES };
  double largest[SKEW + 1]; /* of each entry of A, of its negative, and of is_skew */
  for (int32_t i = 0; i <= SKEW; i++) largest[i] = -INFINITY;
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    const ndls_square A = ndls_entries(levels[cell].A);
    for (int32_t k = 0; k < SKEW; k++)
      largest[k] = ndls_larger(largest[k], (k < ENTRIES ? 1 : -1) * A.at[k % ENTRIES / 3][k % 3]);
    largest[SKEW] = ndls_larger(largest[SKEW], levels[cell].is_skew);
  }
  NDLS_TRY(ndls_allreduce(mesh->object.context, largest, SKEW + 1, MPI_DOUBLE, MPI_MAX));
  *is_known = largest[SKEW] == 0;
  for (int64_t k = 0; k < ENTRIES; k++) {
    const double size = sqrt(fabs(largest[k / 3 * 4] * largest[k % 3 * 4]));
    *is_known &= largest[k] + largest[ENTRIES + k] <= NDLS_ALIKE * size;
  }
  return NDLS_OK;
}

ndls_status ndls_find_shift(const ndls_space *space, const ndls_cell_weights *weights,
                            const ndls_cell_level *levels, double whole, double regional,
                            double *shift) {
  enum { RESIDUAL, ABSORPTION, FIXED, BOUNDARY, SUMS };
  const ndls_mesh *const mesh = space->mesh;
  double sums[SUMS] = {0};
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    sums[RESIDUAL] += ndls_residual_factor(weights, cell) * levels[cell].residual;
    sums[ABSORPTION] += levels[cell].absorption;
    if (!mesh->cell_data[cell].boundary) continue;
    const double size = pow(ndls_mesh_cell_measure(mesh, cell), 1 - 1.0 / mesh->dimension);
    sums[FIXED] += ndls_fixed_facets(space, cell) ? size : 0;
    sums[BOUNDARY] += size;
  }
  NDLS_TRY(ndls_allreduce(mesh->object.context, sums, SUMS, MPI_DOUBLE, MPI_SUM));
  /* A small Dirichlet patch absorbs more than its share of the boundary. */
  const double absorption = fabs(sums[ABSORPTION]) + whole * sqrt(sums[FIXED] / sums[BOUNDARY]);
  *shift = fabs(sums[RESIDUAL]) / absorption;
  if (absorption >= STRONG_ABSORPTION * whole) return NDLS_OK;
  bool is_known = false;
  NDLS_TRY(has_known_density(mesh, levels, &is_known));
  if (!is_known)
    *shift = fmax(*shift, PER_REGIONAL[space->degree > 2] * regional *
                              (1 / absorption - 1 / (STRONG_ABSORPTION * whole)));
  return NDLS_OK;
}
