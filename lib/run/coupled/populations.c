/* Densities that feed each other, and have no other source, solve a homogeneous system. Their terms
 * are callbacks, so who feeds whom is found by trying: all densities but one are made tiny, and
 * those that come out larger than that have a source. */
#include <math.h>

#include "run/coupled/densities.h"
#include "run/coupled/team.h"

/* Masses. The second is as far from the first as from 1, so that any rates leave room. */
static const double TINY = 1e-40, FED = 1e-20;

static bool is_density(const ndls_team *team, int32_t member) {
  return ndls_is_forward(team->members[member].problem);
}

/* The densities that have a source when only `seed` has mass, or none for -1, as bits. */
static ndls_status find_fed(ndls_team *team, int32_t seed, uint32_t skipped, uint32_t *fed) {
  ndls_space *const space = team->members[0].problem->space;
  ndls_solution *trials[2];
  NDLS_TRY(ndls_uniform_density(space, TINY, &trials[0]));
  NDLS_TRY(ndls_uniform_density(space, 1, &trials[1]));
  for (int32_t i = 0; i < team->count; i++) {
    if (!is_density(team, i) || skipped >> i & 1) continue;
    for (int32_t j = 0; j < team->count; j++) {
      if (is_density(team, j)) NDLS_ASSIGN(team->now[j], trials[j == seed]);
    }
    NDLS_TRY(ndls_team_solve(team, i, NULL));
    *fed |= (uint32_t)(fabs(ndls_solution_mass(team->now[i])) > FED) << i;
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
    if (population >= 0) masses[population] += ndls_solution_mass(team->now[i]);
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
