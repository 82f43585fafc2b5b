/* A sweep takes the densities first. So the other members never read an extrapolated one, which may
 * be negative where the true one is tiny. */
#include <math.h>

#include "run/coupled/densities.h"
#include "run/coupled/team.h"

/* A slow mode shows in no secant while faster ones hide its residual. So the sweeps go on as if
 * there were one that takes so many of them to fall by the factor e. */
static const double FEARED_GAIN = 1000;
/* The share of its mass that a population may gain or lose in a sweep, beyond the sweeps' error. */
static const double LEAK = 1e-6;

typedef struct settling {
  ndls_team *team;
  bool is_whole; /* each solve */
  double leak;
} settling;

static ndls_status sweep_over(const settling *s, bool densities) {
  ndls_team *const team = s->team;
  for (int32_t i = 0; i < team->count; i++) {
    if (ndls_is_forward(team->members[i].problem) != densities) continue;
    NDLS_TRY(s->is_whole ? ndls_team_solve(team, i, team->now[i]) : ndls_team_improve(team, i));
  }
  return NDLS_OK;
}

static ndls_status sweep(void *user) {
  settling *const s = user;
  s->team->sweeps++;
  NDLS_TRY(sweep_over(s, true));
  NDLS_TRY(ndls_normalize_populations(s->team, &s->leak));
  return sweep_over(s, false);
}

static ndls_status begin(ndls_team *team, const ndls_track *guess) {
  NDLS_TRY(ndls_team_blank(team));
  for (int32_t i = 0; i < team->count; i++) {
    const ndls_member *const m = &team->members[i];
    ndls_solution *start = guess ? guess->solutions[i] : m->run->start;
    if (!start) continue;
    NDLS_TRY(ndls_solution_in(m->problem->space, start, &start));
    NDLS_ASSIGN(team->now[i], start);
  }
  for (int32_t i = 0; i < team->count && !guess; i++) {
    if (!ndls_is_forward(team->members[i].problem))
      NDLS_TRY(ndls_team_solve(team, i, team->members[i].run->start ? team->now[i] : NULL));
  }
  return team->knows_populations ? NDLS_OK : ndls_find_populations(team);
}

static ndls_status iterate(settling *s, double *error) {
  ndls_team *const team = s->team;
  ndls_slot slots[NDLS_MOST_MEMBERS];
  for (int32_t i = 0; i < team->count; i++) slots[i] = (ndls_slot){&team->now[i], i};
  ndls_fixed_point point = {team->count,       slots, sweep, s, team->tolerance, FEARED_GAIN,
                            .gain = team->gain};
  NDLS_TRY(ndls_find_fixed_point(team->object.context, &point));
  team->gain = point.gain;
  *error = point.error;
  return NDLS_OK;
}

/* Whole solves give the verdicts. They also show what plain steps may hide: the edge of an active
 * set moves by a cell in each, however far it has to go. */
static ndls_status confirm(ndls_team *team, double *change) {
  *change = 0;
  for (int32_t i = 0; i < team->count; i++) {
    ndls_solution *const before = team->now[i];
    double own = 0;
    NDLS_TRY(ndls_hold(&team->object.context->scratch, before));
    NDLS_TRY(ndls_team_solve(team, i, before));
    NDLS_TRY(ndls_relative_change(team->now[i], before, &own));
    *change = fmax(*change, own);
  }
  return NDLS_OK;
}

ndls_status ndls_team_settle(ndls_team *team, const ndls_track *guess, bool judges,
                             ndls_track **track) {
  settling s = {.team = team};
  double error = 0, change = 0;
  NDLS_TRY(begin(team, guess));
  NDLS_TRY(iterate(&s, &error));
  if (error <= NDLS_ALARM_LIMIT && s.leak > LEAK + error)
    return NDLS_FAIL(
        team->object.context, NDLS_ERROR_VALUE,
        "densities that feed each other, and have no other source, gain or lose the "
        "share %.2g of their mass as it goes round: what c takes from one, f must give "
        "to another, and no side may absorb",
        s.leak);
  if (judges) NDLS_TRY(confirm(team, &change));
  if (change > fmax(error, team->tolerance)) {
    s.is_whole = true;
    NDLS_TRY(iterate(&s, &error));
    NDLS_TRY(confirm(team, &change));
  }
  NDLS_TRY(ndls_track_create(team, 0, track));
  (*track)->error = error + change;
  for (int32_t i = 0; i < team->count; i++) NDLS_ASSIGN((*track)->solutions[i], team->now[i]);
  return NDLS_OK;
}
