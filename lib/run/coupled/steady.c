/* A sweep takes the densities first. So the other members never read an extrapolated one, which may
 * be negative where the true one is tiny. */
#include <math.h>
#include <nondivls/density.h>

#include "run/coupled/densities.h"
#include "run/coupled/team.h"

/* A slow mode shows in no secant while faster ones hide its residual. So the sweeps go on as if
 * there were one that takes so many of them to fall by the factor e. */
static const double FEARED_GAIN = 1000;
/* The share of its mass that a population may gain or lose in a sweep, beyond the sweeps' error. */
static const double LEAK = 1e-6;
/* The share by which the solution is moved, to see whether the sweeps bring it back, and the part
 * of that which they may leave. */
static const double NUDGE = 0.01, RETURNED = 0.25;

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

/* A member that comes out as zero may only have read another before that was solved. Densities
 * would then see no rate or source where there is one. */
static ndls_status solve_first(ndls_team *team) {
  double sizes[NDLS_MOST_MEMBERS] = {0};
  for (bool has_news = true; has_news;) {
    has_news = false;
    for (int32_t i = 0; i < team->count; i++) {
      if (ndls_is_forward(team->members[i].problem) || sizes[i] > 0) continue;
      NDLS_TRY(ndls_team_solve(team, i, team->members[i].run->start ? team->now[i] : NULL));
      NDLS_TRY(ndls_solution_norm(team->now[i], NDLS_NORM_MAX, &sizes[i]));
      has_news |= sizes[i] > 0;
    }
  }
  return NDLS_OK;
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
  if (!guess) NDLS_TRY(solve_first(team));
  return team->knows_populations ? NDLS_OK : ndls_find_populations(team);
}

static ndls_status iterate(settling *s, double tolerance, double *error) {
  ndls_team *const team = s->team;
  ndls_slot slots[NDLS_MOST_MEMBERS];
  for (int32_t i = 0; i < team->count; i++) slots[i] = (ndls_slot){&team->now[i], i};
  const double feared = team->hides_gain ? 1 / NDLS_SWEEP_ROUNDING : FEARED_GAIN;
  ndls_fixed_point point = {team->count, slots, sweep, s, tolerance, feared, .gain = team->gain};
  NDLS_TRY(ndls_find_fixed_point(team->object.context, &point));
  team->gain = point.gain;
  team->unsettled = point.unsettled;
  *error = point.error;
  return NDLS_OK;
}

/* Densities that do not keep the mass 1 may have another, which crowding or a late source fixes. */
static ndls_status free_masses(settling *s, double *error) {
  ndls_team *const team = s->team;
  ndls_context *const context = team->object.context;
  const double leak = s->leak;
  bool had_mass_1[NDLS_MOST_MEMBERS] = {0};
  for (int32_t i = 0; i < team->count; i++) {
    had_mass_1[i] = team->members[i].population >= 0;
    team->members[i].population = -1;
  }
  const ndls_status status = ndls_agree(context, iterate(s, team->tolerance, error));
  if (status != NDLS_OK && !ndls_is_failure_of_method(status)) return status;
  for (int32_t i = 0; i < team->count && status == NDLS_OK && *error <= NDLS_ALARM_LIMIT; i++) {
    double mass = 0;
    if (had_mass_1[i]) NDLS_TRY(ndls_solution_mass(team->now[i], &mass));
    if (mass > 0) return NDLS_OK;
  }
  return NDLS_FAIL(context, NDLS_ERROR_VALUE,
                   "densities that feed each other, and have no other source, gain or lose the "
                   "share %.2g of their mass as it goes round: what c takes from one, f must give "
                   "to another, and no side may absorb",
                   leak);
}

/* The slowest mode of equations that feed each other has one sign. */
static ndls_status nudge(ndls_team *team, int32_t member) {
  const ndls_solution *const from = team->now[member];
  const bool is_density = ndls_solution_is_density(from);
  ndls_solution *moved = NULL;
  double size = 0;
  if (!is_density) NDLS_TRY(ndls_solution_norm(from, NDLS_NORM_MAX, &size));
  NDLS_TRY(ndls_solution_combine(1 + NUDGE * is_density, from, 0, from, &moved));
  NDLS_TRY(ndls_adopt(moved));
  for (int32_t node = 0; node < from->space->nodes[NDLS_FIELD_U].halo.count; node++)
    moved->values[NDLS_FIELD_U][node] += NUDGE * size;
  NDLS_ASSIGN(team->now[member], moved);
  return NDLS_OK;
}

/* How far from the present solutions the sweeps end if they start nearby. Failing shows nothing. */
static ndls_status find_return(settling s, double *gap) {
  ndls_team *const team = s.team;
  ndls_context *const context = team->object.context;
  ndls_solution *found[NDLS_MOST_MEMBERS] = {0};
  double error = 0;
  for (int32_t i = 0; i < team->count; i++) {
    NDLS_TRY(ndls_hold(&context->scratch, found[i] = team->now[i]));
    NDLS_TRY(nudge(team, i));
  }
  const ndls_status status = ndls_agree(context, iterate(&s, RETURNED * NUDGE / 2, &error));
  if (status != NDLS_OK && !ndls_is_failure_of_method(status)) return status;
  *gap = 0;
  for (int32_t i = 0; i < team->count; i++) {
    double own = 0;
    if (status == NDLS_OK) NDLS_TRY(ndls_relative_change(found[i], team->now[i], &own));
    *gap = fmax(*gap, own - error);
    NDLS_ASSIGN(team->now[i], found[i]);
  }
  return NDLS_OK;
}

/* Looks for a mode that is slower than was feared, or that the equations leave free. */
static ndls_status probe(settling *s, double *error) {
  ndls_team *const team = s->team;
  double gap = 0;
  team->is_probed = true;
  NDLS_TRY(find_return(*s, &gap));
  if (gap - *error <= RETURNED * NUDGE) return NDLS_OK;
  team->hides_gain = true;
  NDLS_TRY(iterate(s, team->tolerance, error));
  NDLS_TRY(find_return(*s, &gap));
  if (gap - *error > RETURNED * NUDGE) team->ambiguity = gap;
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
  NDLS_TRY(iterate(&s, team->tolerance, &error));
  if (error <= NDLS_ALARM_LIMIT && s.leak > LEAK + error) NDLS_TRY(free_masses(&s, &error));
  if (!team->is_probed && error <= RETURNED * NUDGE) NDLS_TRY(probe(&s, &error));
  if (judges) NDLS_TRY(confirm(team, &change));
  if (change > fmax(error, team->tolerance)) {
    s.is_whole = true;
    NDLS_TRY(iterate(&s, team->tolerance, &error));
    NDLS_TRY(confirm(team, &change));
  }
  NDLS_TRY(ndls_track_create(team, 0, track));
  (*track)->error = error + change;
  for (int32_t i = 0; i < team->count; i++) NDLS_ASSIGN((*track)->solutions[i], team->now[i]);
  return NDLS_OK;
}
