/* Where the drift outweighs the diffusion, policy iteration from zero ends at whichever solution
 * with kinks lies nearest. The right one is the limit as an added diffusion vanishes. */
#include <math.h>

#include "equations/hjb/drift.h"
#include "loops/newton/newton.h"

enum { STAGE_STEPS = 12 };
/* The first viscosity, as a share of the speed, and its fall from stage to stage. */
static const double FIRST_SHARE = 1.0 / 8, FALL = 3;
static const double TOLERANCE = 0.3;

/* A gains a multiple of the domain's extent. */
static ndls_status add_viscosity(const ndls_equation *self, const ndls_linearization *batch) {
  const ndls_mesh *const mesh = batch->pass->cells.mesh;
  const ndls_square added =
      ndls_entries(ndls_scaled(*(const double *)self->data, mesh->proportions.extent));
  for (int32_t i = 0; i < mesh->dimension; i++) {
    for (int32_t j = 0; j < mesh->dimension; j++) {
      for (int32_t q = 0; q < batch->at->count; q++) batch->terms->A[i][j][q] += added.at[i][j];
    }
  }
  return NDLS_OK;
}

/* At zero all controls may tie, and the first may have no drift. */
static ndls_status probe(ndls_problem *problem, const ndls_solution *zero, ndls_drift *drift) {
  const ndls_continuation_stage one_step = {1, TOLERANCE, .is_rough = true};
  ndls_solution *next = NULL;
  NDLS_TRY(ndls_measure_drift(&problem->form, zero, drift));
  if (ndls_drift_dominates(*drift)) return NDLS_OK;
  NDLS_TRY(ndls_newton_stage(problem, one_step, zero, &next));
  return ndls_measure_drift(&problem->form, next, drift);
}

ndls_status ndls_solve_viscously(const ndls_problem *problem, ndls_solution **solution) {
  static const ndls_equation_ops viscous = {.linearize = add_viscosity};
  const ndls_continuation_stage stage = {STAGE_STEPS, TOLERANCE, .is_rough = true};
  ndls_space *const space = problem->space;
  ndls_problem *clone = NULL;
  ndls_solution *latest = *solution;
  ndls_drift drift;
  NDLS_TRY(ndls_problem_clone(problem, space, &clone));
  if (!latest) NDLS_TRY(ndls_solution_new(space, &latest));
  NDLS_TRY(*solution ? ndls_measure_drift(&clone->form, latest, &drift)
                     : probe(clone, latest, &drift));
  if (!ndls_drift_dominates(drift)) return NDLS_OK;
  /* Less than the equation's own diffusion, or than the nodes resolve, changes nothing. */
  const double spacing =
      pow((double)space->nodes[NDLS_FIELD_U].halo.total, -1.0 / space->mesh->dimension);
  const double least = fmax(drift.diffusion, spacing * drift.speed / 2);
  double viscosity = FIRST_SHARE * drift.speed;
  clone->form.stack[NDLS_VISCOSITY] = (ndls_equation){&viscous, &viscosity};
  do {
    NDLS_TRY(ndls_newton_stage(clone, stage, latest, &latest));
    viscosity /= FALL;
  } while (viscosity > least);
  *solution = latest;
  return NDLS_OK;
}
