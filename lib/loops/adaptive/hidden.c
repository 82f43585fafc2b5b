#include "loops/adaptive/hidden.h"

#include <math.h>

#include "base/parallel.h"
#include "loops/adaptive/roughness.h"
#include "loops/adaptive/surplus.h"
#include "mesh/geometry.h"

/* Below this decay the usual factor of safety will do. */
static const double ROUGH = 0.3;
/* A gap of more than this many times the surplus has come from elsewhere. */
static const double PER_SURPLUS = 5;

/* The largest error over the gap at the nodes, if u goes as r^λ and the error as k^(−2λ). The line
 * for λ fits a re-entrant corner and a crack, and its floor an outflow layer that is not resolved.
 */
static double factor_for(double decay, int32_t degree) {
  static const double SLOPE = 2.2, AT_ZERO = 0.77, LEAST = 0.2;
  return (degree + 0.5) / (2 * fmax(LEAST, SLOPE * (AT_ZERO - decay)));
}

static bool touches_side(const ndls_space *space, int64_t cell) {
  const ndls_nodes *const nodes = &space->nodes[NDLS_FIELD_U];
  bool touches = false;
  for (int32_t v = 0; v <= space->mesh->dimension; v++) {
    const int32_t node = nodes->of_cell[cell * nodes->basis.size + v];
    touches |= space->boundary_tags[node] >= 0 || space->fixed_tags[node] >= 0;
  }
  return touches;
}

static double own_gap(const ndls_two_degrees *degrees, int32_t cell, const double *u,
                      const double *better) {
  const int32_t size = degrees->high->basis.size, *const nodes =
                                                      degrees->high->of_cell + (int64_t)cell * size;
  double interpolant[NDLS_MAX_BASIS_SIZE], surplus[NDLS_MAX_BASIS_SIZE], gap = 0, local = 0;
  ndls_find_surplus(degrees, cell, better, interpolant, surplus);
  for (int32_t i = 0; i < size; i++) {
    gap = ndls_larger(gap, fabs(better[nodes[i]] - u[nodes[i]]));
    local = ndls_larger(local, fabs(surplus[i]));
  }
  return fmin(gap, PER_SURPLUS * local);
}

ndls_status ndls_count_hidden_errors(const ndls_solution *solution, const ndls_solution *raised,
                                     ndls_verification *error) {
  ndls_solution *const reference = error->reference;
  const ndls_mesh *const mesh = solution->space->mesh;
  ndls_two_degrees degrees;
  ndls_roughness *roughness = NULL;
  double largest = 0, size = 0;
  NDLS_TRY(ndls_two_degrees_begin(solution->space, reference->space, &degrees));
  NDLS_TRY(ndls_find_roughness(reference, &roughness));
  NDLS_ALLOCATE(&reference->object.pool, error->hidden, mesh->cell_count);
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    if (roughness[cell].decay <= ROUGH || !touches_side(reference->space, cell)) continue;
    error->hidden[cell] =
        factor_for(roughness[cell].decay, solution->space->degree) *
        own_gap(&degrees, cell, raised->values[NDLS_FIELD_U], reference->values[NDLS_FIELD_U]);
    largest = ndls_larger(largest, error->hidden[cell]);
  }
  NDLS_TRY(ndls_allreduce(mesh->object.context, &largest, 1, MPI_DOUBLE, MPI_MAX));
  NDLS_TRY(ndls_solution_norm(reference, NDLS_NORM_MAX, &size));
  const double share = ndls_share_of(largest, size);
  if (share <= error->largest) return NDLS_OK;
  error->largest = share;
  return ndls_locate_largest(mesh, error->hidden, error->place);
}

bool ndls_is_hidden(const ndls_space *space, int32_t cell, const double *lambda) {
  const ndls_nodes *const nodes = &space->nodes[NDLS_FIELD_U];
  double depth = 1;
  for (int32_t v = 0; v <= space->mesh->dimension; v++) {
    const int32_t node = nodes->of_cell[(int64_t)cell * nodes->basis.size + v];
    if (space->fixed_tags[node] >= 0 || (space->mesh->is_curved && space->boundary_tags[node] >= 0))
      depth -= lambda[v];
  }
  return depth * space->degree < 1;
}
