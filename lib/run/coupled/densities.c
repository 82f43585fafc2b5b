/* Densities that feed each other, and have no other source, solve a homogeneous system. Their terms
 * are callbacks, so who feeds whom is found by trying: all densities but one are made tiny, and
 * those that come out larger than that have a source. */
#include "run/coupled/densities.h"

#include <math.h>

#include "run/coupled/team.h"

/* Masses. The second is as far from the first as from 1, so that any rates leave room. */
static const double TINY = 1e-40, FED = 1e-20;

const ndls_problem *ndls_awaited_process(const ndls_problem *problem) {
  const ndls_forward_equation *const density = ndls_density_of(problem);
  if (!density || !density->process || density->value) return NULL;
  return ndls_has_trait(&density->process->form, NDLS_NONLINEAR) ? density->process : NULL;
}

ndls_status ndls_uniform_density(ndls_space *space, double mass, ndls_solution **density) {
  NDLS_TRY(ndls_solution_new(space, density));
  for (int32_t node = 0; node < space->nodes[NDLS_FIELD_U].halo.count; node++)
    (*density)->values[NDLS_FIELD_U][node] = mass / space->mesh->measure;
  return NDLS_OK;
}

static bool is_density(const ndls_team *team, int32_t member) {
  return ndls_is_forward(team->members[member].problem);
}

/* The densities that have a source when only `seed` has mass, or none for -1, as bits. */
static ndls_status find_fed(ndls_team *team, int32_t seed, uint32_t skipped, uint32_t *fed) {
  for (int32_t i = 0; i < team->count; i++) {
    if (!is_density(team, i) || skipped >> i & 1) continue;
    ndls_solution *trials[2];
    double mass = 0;
    NDLS_TRY(ndls_uniform_density(team->members[i].problem->space, TINY, &trials[0]));
    NDLS_TRY(ndls_uniform_density(team->members[i].problem->space, 1, &trials[1]));
    for (int32_t j = 0; j < team->count; j++) {
      if (is_density(team, j)) NDLS_ASSIGN(team->now[j], trials[j == seed]);
    }
    NDLS_TRY(ndls_team_solve(team, i, NULL));
    NDLS_TRY(ndls_solution_mass(team->now[i], &mass));
    *fed |= (uint32_t)(fabs(mass) > FED) << i;
  }
  return NDLS_OK;
}

ndls_status ndls_find_populations(ndls_team *team) {
  uint32_t with_source = 0, feeds[NDLS_MOST_MEMBERS] = {0};
  ndls_solution *before[NDLS_MOST_MEMBERS];
  for (int32_t i = 0; i < team->count; i++)
    NDLS_TRY(ndls_hold(&team->object.context->scratch, before[i] = team->now[i]));
  NDLS_TRY(find_fed(team, -1, 0, &with_source));
  for (int32_t i = 0; i < team->count; i++) {
    if (is_density(team, i)) NDLS_TRY(find_fed(team, i, with_source, &feeds[i]));
  }
  for (int32_t via = 0; via < team->count; via++) {
    for (int32_t i = 0; i < team->count; i++) feeds[i] |= feeds[i] >> via & 1 ? feeds[via] : 0;
  }
  for (int32_t i = 0; i < team->count; i++) {
    int32_t first = -1;
    bool is_closed = true;
    for (int32_t j = team->count - 1; j >= 0; j--) {
      if (!(feeds[j] >> i & 1)) continue;
      is_closed &= feeds[i] >> j & 1;
      first = j;
    }
    team->members[i].population = is_closed ? first : -1;
    NDLS_ASSIGN(team->now[i], before[i]);
  }
  team->knows_populations = true;
  return NDLS_OK;
}

ndls_status ndls_normalize_populations(ndls_team *team, double *change) {
  double masses[NDLS_MOST_MEMBERS] = {0};
  *change = 0;
  for (int32_t i = 0; i < team->count; i++) {
    const int32_t population = team->members[i].population;
    double mass = 0;
    if (population < 0) continue;
    NDLS_TRY(ndls_solution_mass(team->now[i], &mass));
    masses[population] += mass;
  }
  for (int32_t i = 0; i < team->count; i++) {
    const int32_t population = team->members[i].population;
    if (population < 0) continue;
    if (!(masses[population] > 0))
      return NDLS_FAIL(team->object.context, NDLS_ERROR_CONVERGENCE,
                       "the densities that feed equation %d have the total mass %g", i + 1,
                       masses[population]);
    ndls_solution *scaled = NULL;
    NDLS_TRY(ndls_solution_combine(1 / masses[population], team->now[i], 0, team->now[i], &scaled));
    NDLS_TRY(ndls_adopt(scaled));
    NDLS_ASSIGN(team->now[i], scaled);
    *change = fmax(*change, fabs(masses[population] - 1));
  }
  return NDLS_OK;
}
