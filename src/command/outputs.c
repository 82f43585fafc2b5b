#include "command/outputs.h"

#include <string.h>

#include "command/boundary.h"
#include "formulas/pullback.h"

static int integrand(const ndls_points *at, const ndls_state *solution, double *values,
                     void *user) {
  const double *const *const sigma = solution->sigma;
  evaluate_formula(user, at, (const double *[]){solution->u, sigma[0], sigma[1], sigma[2]},
                   &values);
  return 0;
}

static outcome add_integral(const options *chosen, const char *text, const ndls_mesh *mesh,
                            ndls_run *run) {
  static const char *const names[] = {"u", "ux", "uy", "uz"};
  formula *const parsed = allocate(1, sizeof *parsed);
  parsed->names = (vocabulary){mesh, NDLS_ENTITY_CELL, sizeof names / sizeof *names, names,
                               .has_time = is_in_time(chosen)};
  parsed->is_integrand = true;
  TRY(parse_formula("--integral", text, 1, parsed));
  if (chosen->sensitivities) TRY(refuse_moving_jumps("--integral", parsed, UINT32_MAX));
  return outcome_of(ndls_run_add_integral(run, integrand, parsed));
}

outcome add_outputs(const options *chosen, const ndls_mesh *mesh, ndls_run *run) {
  const size_t d = (size_t)ndls_mesh_dimension(mesh);
  double *const points = allocate((size_t)chosen->probe_count, d * sizeof *points);
  for (int32_t p = 0; p < chosen->probe_count; p++)
    memcpy(points + p * d, chosen->probes[p].x, d * sizeof *points);
  CALL(ndls_run_add_probes(run, chosen->probe_count, points));
  for (int32_t i = 0; i < chosen->integral_count; i++)
    TRY(add_integral(chosen, chosen->integrals[i], mesh, run));
  for (int32_t i = 0; i < chosen->flux_count; i++) {
    tag_list sides;
    TRY(parse_tags("--flux", chosen->fluxes[i], strlen(chosen->fluxes[i]), mesh, &sides));
    CALL(ndls_run_add_flux(run, sides.count, sides.tags));
  }
  return outcome_of(ndls_run_set_goal(run, chosen->goal));
}
