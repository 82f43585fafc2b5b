#include "run/coupled/grid.h"

#include <math.h>
#include <string.h>

#include "loops/time/events.h"
#include "loops/time/span.h"

enum {
  /* u is rough where a member begins or begins anew, so the step from there is halved so often. */
  RESTART_HALVINGS = 4,
  FINEST_PULSE = 8 * NDLS_DENSE_SAMPLES, /* steps of the shortest kind that fill the span */
  PARTS = 3,                             /* of a step, in which the data are sampled */
  /* A front that crosses the mesh jumps at each cell, and gains nothing by stops. */
  MOST_JUMPS = 64,
  MOST_FOR_PULSES = 1024
};

/* BDF2 is stable while each step is under 2.4 times the one before. */
static const double LONGEST_RATIO = 2.3;

static double length_of(const ndls_grid *grid, int32_t step) {
  return grid->instants[step + 1].time - grid->instants[step].time;
}

static ndls_instant instant_at(double time) {
  return (ndls_instant){time, {time, time}, .frame = -1};
}

static ndls_status reserve(ndls_grid *grid, int64_t count) {
  if (count <= grid->capacity) return NDLS_OK;
  NDLS_EXTEND(&grid->object.pool, grid->instants, grid->capacity, 2 * count);
  grid->capacity = (int32_t)(2 * count);
  return NDLS_OK;
}

static ndls_status split(ndls_grid *grid, int32_t step, double time) {
  NDLS_TRY(reserve(grid, grid->steps + 2));
  ndls_instant *const next = &grid->instants[step + 1];
  memmove(next + 1, next, (grid->steps++ - step) * sizeof *next);
  *next = instant_at(time);
  return NDLS_OK;
}

static ndls_status halve(ndls_grid *grid, int32_t step) {
  return split(grid, step, grid->instants[step].time + length_of(grid, step) / 2);
}

/* The instant at a time within the grid, which is added unless one is very near. */
static ndls_status find_instant(ndls_grid *grid, double time, ndls_instant **instant) {
  int32_t step = 0;
  while (step + 1 < grid->steps && grid->instants[step + 1].time < time) step++;
  const double share = (time - grid->instants[step].time) / length_of(grid, step);
  if (share > NDLS_NEAR && share < 1 - NDLS_NEAR) NDLS_TRY(split(grid, step, time));
  *instant = &grid->instants[step + (share > NDLS_NEAR)];
  return NDLS_OK;
}

static ndls_status add_dates(const ndls_team *team, ndls_grid *grid) {
  for (int32_t i = 0; i < team->count; i++) {
    const ndls_calendar *const calendar = &team->members[i].run->calendar;
    const int32_t end = ndls_dates_until(calendar, team->end);
    for (int32_t k = ndls_dates_before(calendar, team->origin); k < end; k++) {
      ndls_instant *instant = NULL;
      NDLS_TRY(find_instant(grid, calendar->dates[k].time, &instant));
      instant->is_date = true;
      grid->is_smooth = false;
    }
  }
  return NDLS_OK;
}

/* Leaves `*step` as it is if that has been cut, so that its first part is scanned next. */
static ndls_status follow_step(const ndls_team *team, int32_t member, double negligible,
                               ndls_grid *grid, int32_t *step, int32_t *jumps_left) {
  const ndls_instant *const from = &grid->instants[*step];
  const double length = length_of(grid, *step), share = length / (team->end - team->origin);
  ndls_data_scan scan = {.from = *step ? from->sides[1] : from->time + NDLS_NEAR * length,
                         .to = from[1].sides[0],
                         .parts = PARTS,
                         .density = (int32_t)ceil(NDLS_DENSE_SAMPLES * share / PARTS),
                         .seeks_jump = *jumps_left > 0};
  NDLS_TRY(ndls_solution_norm(team->now[member], NDLS_NORM_MAX, &scan.size));
  NDLS_TRY(ndls_scan_step(team->members[member].problem, team->now[member], &scan));
  if (scan.has_jump) {
    ndls_instant *instant = NULL;
    NDLS_TRY(find_instant(grid, scan.before, &instant));
    instant->sides[0] = fmin(instant->sides[0], scan.before);
    instant->sides[1] = fmax(instant->sides[1], scan.after);
    instant->is_jump = true;
    grid->is_smooth = false;
    --*jumps_left;
    return NDLS_OK;
  }
  const double least = negligible * scan.size;
  const bool is_rough = (ndls_is_rough(scan.variation) && scan.variation.deviation > least) ||
                        (ndls_is_rough(scan.bend.overall) && scan.bend.distance > least);
  grid->is_smooth &= !is_rough;
  if (is_rough && share * FINEST_PULSE > 1 && grid->steps < MOST_FOR_PULSES)
    return halve(grid, *step);
  ++*step;
  return NDLS_OK;
}

static ndls_status follow_data(ndls_team *team, double negligible, ndls_grid *grid) {
  ndls_context *const context = team->object.context;
  for (int32_t i = 0; i < team->count; i++) {
    if (team->members[i].problem->changing_terms == 0) continue;
    ndls_team_show(team, i);
    NDLS_TRY(ndls_problem_prepare(team->members[i].problem));
    for (int32_t step = 0, jumps_left = MOST_JUMPS; step < grid->steps;) {
      const ndls_mark mark = ndls_scratch_mark(context);
      NDLS_TRY(follow_step(team, i, negligible, grid, &step, &jumps_left));
      ndls_scratch_release(context, mark);
    }
  }
  return NDLS_OK;
}

static ndls_status grade_restarts(const ndls_team *team, ndls_grid *grid) {
  const bool forward = ndls_team_runs(team, false), backward = ndls_team_runs(team, true);
  for (int32_t k = grid->steps; k >= 0; k--) {
    const bool restarts = grid->instants[k].is_jump || grid->instants[k].is_date;
    const bool after = forward && k < grid->steps && (restarts || k == 0);
    const bool before = backward && k > 0 && (restarts || k == grid->steps);
    if (grid->instants[k].is_graded) continue;
    grid->instants[k].is_graded = after || before;
    for (int32_t i = 0; after && i < RESTART_HALVINGS; i++) NDLS_TRY(halve(grid, k));
    for (int32_t i = 0; before && i < RESTART_HALVINGS; i++) NDLS_TRY(halve(grid, k - 1 + i));
  }
  return NDLS_OK;
}

/* Only a step that follows a much shorter one must be cut. */
static ndls_status balance(const ndls_team *team, ndls_grid *grid) {
  const bool forward = ndls_team_runs(team, false), backward = ndls_team_runs(team, true);
  for (int32_t k = 1; k < grid->steps;) {
    const double ratio = length_of(grid, k) / length_of(grid, k - 1);
    if (forward && ratio > LONGEST_RATIO) {
      NDLS_TRY(halve(grid, k));
    } else if (backward && ratio < 1 / LONGEST_RATIO) {
      NDLS_TRY(halve(grid, k - 1));
      k -= k > 1;
    } else {
      k++;
    }
  }
  return NDLS_OK;
}

ndls_status ndls_grid_create(const ndls_team *team, int32_t frames, int32_t least,
                             ndls_grid **grid) {
  const int32_t parts = (least + frames - 1) / frames, steps = frames * parts;
  NDLS_CREATE(team->object.context, *grid);
  ndls_grid *const g = *grid;
  NDLS_TRY(reserve(g, steps + 1));
  g->steps = steps;
  g->is_smooth = true;
  for (int32_t k = 0; k <= steps; k++) {
    g->instants[k] =
        instant_at(k == steps ? team->end : team->origin + (team->end - team->origin) * k / steps);
    if (k % parts == 0) g->instants[k].frame = k / parts;
  }
  return add_dates(team, g);
}

ndls_status ndls_grid_follow(ndls_team *team, double negligible, ndls_grid *grid,
                             bool *has_changed) {
  const int32_t steps = grid->steps;
  NDLS_TRY(follow_data(team, negligible, grid));
  NDLS_TRY(grade_restarts(team, grid));
  *has_changed = grid->steps > steps;
  return balance(team, grid);
}

/* The parts of a step have equal local errors if they go as the cube root of its own. They are a
 * power of two, so that many steps share a matrix. */
ndls_status ndls_grid_refine(const ndls_team *team, const ndls_grid *grid, const double *errors,
                             double growth, ndls_grid **finer) {
  double sum = 0;
  for (int32_t k = 0; errors && k < grid->steps; k++) sum += cbrt(errors[k]);
  NDLS_CREATE(grid->object.context, *finer);
  ndls_grid *const g = *finer;
  g->is_smooth = grid->is_smooth;
  for (int32_t k = 0; k < grid->steps; k++) {
    const double wanted = errors && sum > 0 ? growth * grid->steps * cbrt(errors[k]) / sum : growth;
    const int32_t parts = (int32_t)exp2(round(log2(fmax(2, wanted))));
    NDLS_TRY(reserve(g, (int64_t)g->steps + parts + 1));
    for (int32_t part = 0; part < parts; part++) {
      g->instants[g->steps++] =
          part ? instant_at(grid->instants[k].time + length_of(grid, k) * part / parts)
               : grid->instants[k];
    }
  }
  g->instants[g->steps] = grid->instants[grid->steps];
  return balance(team, g);
}
