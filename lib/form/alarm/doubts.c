/* Findings that have a place in the mesh. */
#include "base/parallel.h"
#include "form/alarm/alarm.h"
#include "mesh/geometry.h"

void ndls_doubt_at(ndls_solution *solution, const ndls_cause *cause, double size,
                   const double place[3]) {
  ndls_verdict *const verdict = &solution->verdict;
  const ndls_text point = ndls_point_text(solution->space->mesh->dimension, place);
  if (cause->is_lasting) {
    ndls_doubt(verdict, cause, size, place, "the solution is doubtful: %s near %s. %s",
               cause->symptom, point.text, cause->advice);
  } else {
    ndls_doubt(verdict, cause, size, place,
               "the solution is doubtful: %s, most of all near %s (imbalance %.2f). "
               "%s. " NDLS_ADVICE_ON_DOUBT,
               cause->symptom, point.text, verdict->imbalance, cause->advice);
  }
}

ndls_status ndls_doubt_cells(ndls_solution *solution, const ndls_cause *cause, double size,
                             const double *where) {
  double place[3];
  if (size <= cause->limit) return NDLS_OK;
  NDLS_TRY(ndls_locate_largest(solution->space->mesh, where, place));
  ndls_doubt_at(solution, cause, size, place);
  return NDLS_OK;
}

ndls_status ndls_doubt_errors(ndls_solution *solution, const ndls_cause *cause,
                              const double *errors, double *share) {
  const ndls_space *const space = solution->space;
  double largest[2] = {0};
  for (int32_t cell = 0; cell < space->mesh->cell_count; cell++)
    largest[0] = ndls_larger(largest[0], errors[cell]);
  for (int32_t node = 0; node < space->nodes[NDLS_FIELD_U].halo.owned; node++)
    largest[1] = ndls_larger(largest[1], fabs(solution->values[NDLS_FIELD_U][node]));
  NDLS_TRY(ndls_allreduce(space->object.context, largest, 2, MPI_DOUBLE, MPI_MAX));
  *share = ndls_share_of(largest[0], largest[1]);
  solution->verdict.imbalance = fmax(solution->verdict.imbalance, *share);
  return ndls_doubt_cells(solution, cause, *share, errors);
}
