/* It foretells the cells of the last mesh at this degree and at the next, and weighs them by what
 * they cost. */
#include "loops/adaptive/degree.h"

#include <math.h>

#include "base/parallel.h"
#include "loops/adaptive/excess.h"

/* The decay in a cell that lies about its own size from a singularity. */
static const double RING_DECAY = 0.2;
/* The order at a kink that crosses cells, and so gets as many as they are small. */
static const double KINK_ORDER = 2;
/* The cells that bisecting one adds beside it, for conformity and by rounding up. */
static const double CLOSURE[3] = {0.5, 1.5, 5};
/* The time for a cell goes as this power of the reference's degree, by dimension. */
static const double COST_POWER[3] = {1, 1.6, 2.7};
/* Indicators fall faster with the degree than the error of a rough u does, and a degree is never
 * lowered. So by them alone the next degree must promise this factor. */
static const double CLEAR_GAIN = 1.5;

static double cells_for(const ndls_diagnosis *g, int32_t cell, double excess, double exponent,
                        int32_t degree) {
  const ndls_remedy *const remedy = &g->remedies[cell];
  const int32_t d = g->mesh->dimension;
  if (excess <= 1) return 1;
  if (remedy->kind == NDLS_WAIT) return 1 + log2(excess);
  const double per_side = pow(excess, 1.0 / (degree + 1));
  if (remedy->kind == NDLS_EVEN_SLABS) return per_side;
  if (remedy->kind == NDLS_BISECT) {
    const double children =
        fmax(pow(per_side, d), pow(excess, (d - 1) / fmax(KINK_ORDER, exponent)));
    const double slabs =
        (double)ndls_mesh_cell_count(g->mesh) / (double)ndls_mesh_cell_count(g->grading->base);
    return children + CLOSURE[d - 1] * slabs;
  }
  const int32_t across = d + 1 - __builtin_popcount((unsigned)remedy->face);
  return 1 + d * log2(excess) / exponent * pow(fmax(1, RING_DECAY * per_side), across);
}

/* Where the error was not traced, the indicators are what it is judged by. */
static double decay_in(const ndls_solution *solution, const ndls_verification *error,
                       const ndls_diagnosis *g, int32_t cell) {
  if (ndls_error_is_traced(error)) return g->roughness[cell].decay;
  return fmin(
      1, ndls_local_indicators(error->reference)[cell] / ndls_local_indicators(solution)[cell]);
}

ndls_status ndls_wants_higher_degree(const ndls_solution *solution, const ndls_verification *error,
                                     const ndls_diagnosis *diagnosis, bool has_costly_slabs,
                                     bool *wants) {
  const int32_t k = solution->space->degree, d = diagnosis->mesh->dimension;
  *wants = k == 1;
  /* The highest is kept for the reference. */
  if (k == 1 || k + 1 >= NDLS_MAX_DEGREE || error->keeps_degree) return NDLS_OK;
  if (ndls_misses_data(solution, error) && !error->is_unresolved) return NDLS_OK;
  /* In a well or near a resonance the error is everywhere, and stays until u has been found. */
  *wants = has_costly_slabs || error->is_unresolved || error->raises_degree ||
           (!ndls_error_is_traced(error) && ndls_error_spreads(error));
  if (*wants) return NDLS_OK;
  double cells[2] = {0};
  for (int32_t cell = 0; cell < diagnosis->mesh->cell_count; cell++) {
    const double excess = diagnosis->excess[cell],
                 decay = decay_in(solution, error, diagnosis, cell);
    cells[0] += cells_for(diagnosis, cell, excess, ndls_exponent_of(decay, k + 1), k);
    cells[1] += cells_for(diagnosis, cell, decay * excess, ndls_exponent_of(decay, k + 2), k + 1);
  }
  NDLS_TRY(ndls_allreduce(solution->object.context, cells, 2, MPI_DOUBLE, MPI_SUM));
  const double cost = cells[1] * pow((k + 2.0) / (k + 1), COST_POWER[d - 1]);
  *wants = cost * (ndls_error_is_traced(error) ? 1 : CLEAR_GAIN) < cells[0];
  return NDLS_OK;
}
