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

ndls_status ndls_share_of_errors(const ndls_solution *solution, const double *errors,
                                 double *share) {
  double largest = 0, size = 0;
  for (int32_t cell = 0; cell < solution->space->mesh->cell_count; cell++)
    largest = ndls_larger(largest, errors[cell]);
  NDLS_TRY(ndls_allreduce(solution->object.context, &largest, 1, MPI_DOUBLE, MPI_MAX));
  NDLS_TRY(ndls_solution_norm(solution, NDLS_NORM_MAX, &size));
  *share = ndls_share_of(largest, size);
  return NDLS_OK;
}

ndls_status ndls_doubt_errors(ndls_solution *solution, const ndls_cause *cause,
                              const double *errors, double *share) {
  NDLS_TRY(ndls_share_of_errors(solution, errors, share));
  /* It would replace a larger finding of its cause, and add nothing to any other. */
  if (!cause->is_lasting && *share <= solution->verdict.imbalance) return NDLS_OK;
  solution->verdict.imbalance = fmax(solution->verdict.imbalance, *share);
  return ndls_doubt_cells(solution, cause, *share, errors);
}
