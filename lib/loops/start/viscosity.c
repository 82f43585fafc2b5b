/* Where the drift outweighs the diffusion, policy iteration from zero ends at whichever solution
 * with kinks lies nearest. The right one is the limit as an added diffusion vanishes. */
#include <math.h>

#include "form/drift.h"
#include "loops/start/proxy.h"
#include "loops/start/start.h"

enum { STAGE_STEPS = 12 };
/* The first viscosity, as a share of the speed, and its fall from stage to stage. */
static const double FIRST_SHARE = 1.0 / 8, FALL = 3;
static const double TOLERANCE = 0.3;

static ndls_status measure_at(const ndls_nonlinear *proxy, const ndls_solution *iterate,
                              ndls_drift *drift) {
  ndls_form form = proxy->problem->form;
  form.linearization = proxy->linearization;
  form.linearization.iterate = iterate;
  return ndls_measure_drift(&form, iterate->space->mesh, drift);
}

/* At zero all controls may tie, and the first may have no drift. */
static ndls_status probe(ndls_nonlinear *proxy, const ndls_solution *zero, ndls_drift *drift) {
  ndls_solution *next = NULL;
  NDLS_TRY(measure_at(proxy, zero, drift));
  if (ndls_drift_dominates(*drift)) return NDLS_OK;
  NDLS_TRY(ndls_newton(&(ndls_equation){.nonlinear = proxy, .stage_steps = 1}, zero, &next));
  return measure_at(proxy, next, drift);
}

ndls_status ndls_solve_viscously(const ndls_nonlinear *nonlinear, ndls_solution **solution) {
  ndls_space *const space = nonlinear->problem->space;
  const ndls_mesh *const mesh = space->mesh;
  ndls_equation stage = {.stage_steps = STAGE_STEPS};
  ndls_solution *latest = NULL;
  ndls_drift drift;
  NDLS_TRY(ndls_create_proxy(nonlinear, space, &stage.nonlinear));
  NDLS_TRY(ndls_solution_new(space, &latest));
  stage.nonlinear->tolerance = TOLERANCE;
  NDLS_TRY(probe(stage.nonlinear, latest, &drift));
  if (!ndls_drift_dominates(drift)) return NDLS_OK;
  /* Less than the equation's own diffusion, or than the nodes resolve, changes nothing. */
  const double spacing = pow((double)space->nodes[NDLS_FIELD_U].halo.total, -1.0 / mesh->dimension);
  const double least = fmax(drift.diffusion, spacing * drift.speed / 2);
  double *const viscosity = &stage.nonlinear->linearization.viscosity;
  *viscosity = FIRST_SHARE * drift.speed;
  do {
    NDLS_TRY(ndls_newton(&stage, latest, &latest));
    *viscosity /= FALL;
  } while (*viscosity > least);
  *solution = latest;
  return NDLS_OK;
}
