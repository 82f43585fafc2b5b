/* Newton's method finds a map from the affine start only while the densities vary little. So both
 * are regularized by adding a constant, which a continuation then lowers in stages.
 *
 * Where ρ is small the map is steep. A mesh that cannot follow it misplaces mass everywhere, far
 * more than a small constant does. The continuation then stops, and goes on when the mesh is finer.
 */
#include <math.h>
#include <string.h>

#include "equations/ergodic/ergodic.h"
#include "equations/transport/transport.h"
#include "mesh/geometry.h"

/* Densities up to this contrast need no regularization. A stage lowers the regularization by the
 * factor REDUCTION, or further while no contrast grows by more than SAFE_RISE. */
static const double SAFE_CONTRAST = 10.5, SAFE_RISE = 2, REDUCTION = 2.5;
/* A lower regularization, as a share of the mean, counts as none. */
static const double LEAST_REGULARIZATION = 1e-6;
/* The stages before the last only have to come near. */
static const double STAGE_TOLERANCE = 0.5;
/* The means of a rough ρ come from samples, whose noise keeps the updates from falling further. */
static const double ROUGH_TOLERANCE = 0.25;
/* Where η itself is below that noise, as in 1D, it is enough that the cells keep their masses to
 * this share. */
static const double SAMPLED_MASS = 1e-3;
enum { STAGE_STEPS = 8, LAST_STAGE_STEPS = 20 };
/* A stage is refused if it misplaces this multiple of the least mass so far, and this share. */
static const double WORSE = 1.3, NEGLIGIBLE_MASS = 1e-4;
/* A guess that leads to this much misplaced mass may have misled. */
static const double MISLED = 0.1;

/* With equal masses the ergodic constant is 0. Left free, it lets a coarse map lose mass, and
 * doubles the cost of a step. It is freed once a map misplaces less than this, since the error of
 * the two masses may then matter. */
static const double RESOLVED = 3e-3;

/* The last two maps of a continuation, held by the scratch. */
typedef struct path {
  ndls_solution *map, *previous;
  double misplaced; /* by `map` */
  ndls_nonlinear_stop stop;
} path;

static int affine_map(const ndls_points *at, ndls_values *out, void *user) {
  const ndls_transport *const transport = user;
  const ndls_square matrix = ndls_entries(transport->affine);
  double centre[3];
  memcpy(centre, transport->target.chart.centre, sizeof centre);
  ndls_drop_periodic(&transport->target, centre);
  for (int32_t q = 0; q < at->count; q++) {
    double x[3], y[3];
    for (int32_t i = 0; i < 3; i++) x[i] = at->x[i][q] - transport->centroid[i];
    ndls_drop_periodic(&transport->target, x);
    ndls_apply(&matrix, x, y);
    out->u[q] = ndls_dot(centre, x) + ndls_dot(x, y) / 2;
    for (int32_t i = 0; i < 3; i++) out->gradient[i][q] = centre[i] + y[i];
  }
  return 0;
}

/* The ratio of a density's largest value to its least, under a regularization. */
static double contrast_of(const ndls_density_summary *c, double regularization) {
  return isinf(regularization)
             ? 1
             : (c->most / c->mean + regularization) / (c->least / c->mean + regularization);
}

static bool is_safe(const ndls_transport *transport, double from, double to) {
  const double rise = fmax(contrast_of(&transport->f, to) / contrast_of(&transport->f, from),
                           contrast_of(&transport->rho, to) / contrast_of(&transport->rho, from));
  return rise <= (isinf(from) && to == 0 ? SAFE_CONTRAST : SAFE_RISE);
}

/* The lowest regularization that is safe to try after `regularization`, which is infinite at the
 * affine start. */
static double next_regularization(const ndls_transport *transport, double regularization) {
  if (is_safe(transport, regularization, 0)) return 0;
  const double peak =
      fmax(transport->f.most / transport->f.mean, transport->rho.most / transport->rho.mean);
  double next = isinf(regularization) ? peak : regularization / REDUCTION;
  while (next > LEAST_REGULARIZATION && is_safe(transport, regularization, next / sqrt(REDUCTION)))
    next /= sqrt(REDUCTION);
  return next > LEAST_REGULARIZATION ? next : 0;
}

static ndls_status run_stage(ndls_problem *problem, double regularization, bool is_last,
                             const ndls_solution *guess, path *p) {
  const double tolerance =
      fmax(problem->newton.tolerance, ndls_transport_of(problem)->means ? ROUGH_TOLERANCE : 0);
  const ndls_continuation_stage stage = {
      .steps = is_last ? LAST_STAGE_STEPS : STAGE_STEPS,
      .tolerance = is_last ? tolerance : fmax(tolerance, STAGE_TOLERANCE)};
  ndls_transport_of(problem)->regularization = regularization;
  NDLS_TRY(ndls_newton_stage(problem, stage, guess, &p->map));
  /* Or a stage that frees the constant would shift u, and take that for an update. */
  NDLS_TRY(ndls_remove_mean(p->map));
  p->map->continuation = regularization;
  p->stop = problem->newton.stop;
  double by_cells = 0;
  NDLS_TRY(ndls_find_misplaced_mass(ndls_transport_of(problem), p->map, &p->misplaced, &by_cells));
  if (ndls_transport_of(problem)->means && p->stop == NDLS_NONLINEAR_UNFINISHED &&
      by_cells < SAMPLED_MASS)
    p->stop = NDLS_NONLINEAR_SETTLED;
  return NDLS_OK;
}

/* A stage whose systems have no solution counts as one that misplaces all. */
static ndls_status try_stage(ndls_problem *problem, double regularization,
                             const ndls_solution *guess, path *p) {
  const ndls_status status = ndls_agree(
      problem->object.context, run_stage(problem, regularization, regularization == 0, guess, p));
  const bool is_out_of_steps = problem->newton.step_count >= problem->newton.max_steps;
  if (status != NDLS_ERROR_SINGULAR && (status != NDLS_ERROR_CONVERGENCE || is_out_of_steps))
    return status;
  *p = (path){.misplaced = INFINITY};
  return NDLS_OK;
}

/* Goes on from the stage in `p`. */
static ndls_status follow(ndls_problem *problem, path *p) {
  const ndls_transport *const transport = ndls_transport_of(problem);
  double least = p->misplaced;
  while (p->map->continuation > 0 && p->stop != NDLS_NONLINEAR_MONITOR) {
    path next = {.previous = p->map};
    NDLS_TRY(
        try_stage(problem, next_regularization(transport, p->map->continuation), p->map, &next));
    const bool is_no_worse = next.misplaced <= WORSE * least + NEGLIGIBLE_MASS;
    if (!next.map || (!is_no_worse && next.stop != NDLS_NONLINEAR_MONITOR))
      return run_stage(problem, p->map->continuation, true, p->map, p);
    *p = next;
    least = fmin(least, p->misplaced);
  }
  return NDLS_OK;
}

static ndls_status start_afresh(ndls_problem *problem, path *p) {
  ndls_transport *const transport = ndls_transport_of(problem);
  const double regularization = next_regularization(transport, INFINITY);
  NDLS_TRY(ndls_solution_interpolate(problem->space, affine_map, transport, 1, problem->form.time,
                                     &p->previous));
  NDLS_TRY(ndls_adopt(p->previous));
  ndls_fix_constant(problem, true);
  ndls_solution *start = p->previous;
  transport->regularization = regularization;
  if (transport->means) NDLS_TRY(ndls_start_on_coarser_meshes(problem, &start));
  NDLS_TRY(run_stage(problem, regularization, regularization == 0, start, p));
  return follow(problem, p);
}

/* A regularized guess is taken up one stage earlier, so that the effect of that can be seen. */
static ndls_status start_from(ndls_problem *problem, const ndls_solution *guess, path *p) {
  const bool is_regularized = guess->continuation > 0; /* a monitor may drop the guess */
  ndls_fix_constant(problem, guess->constant == 0);
  NDLS_TRY(try_stage(problem, REDUCTION * guess->continuation, guess, p));
  if (p->map) NDLS_TRY(follow(problem, p));
  const bool has_ended =
      p->map &&
      (is_regularized || (p->stop != NDLS_NONLINEAR_UNFINISHED && p->misplaced <= MISLED));
  if (has_ended || p->stop == NDLS_NONLINEAR_MONITOR) return NDLS_OK;
  path fresh = {0};
  NDLS_TRY(start_afresh(problem, &fresh));
  if (!p->map || fresh.misplaced < p->misplaced || fresh.stop == NDLS_NONLINEAR_MONITOR) *p = fresh;
  return NDLS_OK;
}

static ndls_status free_constant(ndls_problem *problem, path *p) {
  if (p->map->constant != 0 || p->map->continuation > 0 || p->misplaced > RESOLVED ||
      p->stop == NDLS_NONLINEAR_MONITOR)
    return NDLS_OK;
  ndls_fix_constant(problem, false);
  return run_stage(problem, 0, true, p->map, p);
}

/* The usual alarm runs first, since it lets the indicators count the data that J has missed. */
static ndls_status finish(ndls_problem *problem, const path *p) {
  const ndls_form form = ndls_form_at(&problem->form, p->map);
  ndls_cell_weights *weights = NULL;
  /* So that the mesh is refined for the stage to come. */
  ndls_transport_of(problem)->regularization = p->map->continuation / REDUCTION;
  problem->newton.stop = p->stop;
  p->map->is_map = true;
  NDLS_TRY(ndls_find_weights(&form, p->map->space, &weights));
  NDLS_TRY(ndls_problem_alarm(problem, &form, weights, p->map));
  return ndls_judge_map(problem, p->previous, p->map);
}

static ndls_status call_source(const void *transport, const ndls_points *at, double *density) {
  return ndls_source_density(transport, at, density);
}

static ndls_status begin_means(const ndls_problem *problem) {
  ndls_transport *const transport = ndls_transport_of(problem);
  NDLS_TRY(ndls_means_create(problem->space, NDLS_SAMPLES, &transport->means));
  if (!transport->data.source) return NDLS_OK;
  return ndls_means_add_source(transport->means, problem->space, problem->form.time, call_source,
                               transport);
}

static ndls_status solve(ndls_problem *problem, const ndls_solution *guess, path *p) {
  ndls_transport *const transport = ndls_transport_of(problem);
  NDLS_TRY(ndls_transport_prepare(transport, problem));
  if (transport->is_rough) NDLS_TRY(begin_means(problem));
  NDLS_TRY(guess ? start_from(problem, guess, p) : start_afresh(problem, p));
  NDLS_TRY(free_constant(problem, p));
  transport->means = NULL; /* the map is judged by ρ itself */
  return finish(problem, p);
}

ndls_status ndls_solve_transport(ndls_problem *problem, const ndls_solution *guess,
                                 ndls_solution **solution) {
  path p = {0};
  const ndls_status status = ndls_agree(problem->object.context, solve(problem, guess, &p));
  if (status != NDLS_OK) problem->newton.stop = NDLS_NONLINEAR_UNFINISHED;
  ndls_transport_of(problem)->means = NULL;
  *solution = p.map;
  return status;
}
