#include "mesh/curved/level_set.h"

#include <stdio.h>
#include <string.h>

#include "mesh/curved/curved.h"

enum {
  GROUP_SIZE = 16, /* points whose stencils make one batch */
  ARM = 4,         /* values on each side of a difference of order 8 */
  BATCH_SIZE = GROUP_SIZE * 3 * 2 * ARM,
  MAX_NEWTON_STEPS = 60
};

bool ndls_freedom_remove(ndls_freedom *freedom, const double normal[3], double least,
                         double move[3]) {
  double part[3];
  for (int32_t i = 0; i < 3; i++) part[i] = ndls_dot(freedom->rows[i], normal);
  const double square = ndls_dot(part, part);
  if (!(square >= least * least)) return false;
  for (int32_t i = 0; i < 3; i++) {
    move[i] = part[i] / square;
    ndls_add_multiple(-move[i], part, freedom->rows[i]);
  }
  return true;
}

ndls_footpoint ndls_facet_footpoint(const ndls_mesh *mesh, int32_t cell, int32_t facet,
                                    const double x[3]) {
  const int32_t label = mesh->cell_data[cell].facet_labels[facet];
  return (ndls_footpoint){.x = {x[0], x[1], x[2]},
                          .freedom = ndls_full_freedom(mesh->dimension),
                          .size = ndls_facet_of(mesh, cell, facet).size,
                          .cell = cell,
                          .tag = ndls_label_tag(mesh->labels, label),
                          .count = 1,
                          .level_sets = {ndls_level_set_of(mesh, label)}};
}

typedef struct batch {
  int32_t count, tag[BATCH_SIZE], cell[BATCH_SIZE];
  double x[3][BATCH_SIZE], h[BATCH_SIZE], values[BATCH_SIZE];
} batch;

/* Adds a point's neighbours at 1 to `arm` steps along each axis, the forward one first. With no
 * arm, adds the point itself. */
static void add_stencil(const ndls_mesh *mesh, const ndls_footpoint *point, int32_t arm,
                        double step, batch *to) {
  const int32_t d = mesh->dimension;
  const double h = ndls_cell_diameter(d, mesh->coordinates, ndls_mesh_cell(mesh, point->cell));
  for (int32_t n = 0; n < (arm > 0 ? 2 * arm * d : 1); n++) {
    const int32_t q = to->count++, steps = arm > 0 ? n / 2 % arm + 1 : 0;
    for (int32_t i = 0; i < 3; i++) to->x[i][q] = point->x[i];
    if (arm > 0) to->x[n / (2 * arm)][q] += (n % 2 ? -steps : steps) * step;
    to->tag[q] = point->tag;
    to->cell[q] = point->cell;
    to->h[q] = h;
  }
}

static ndls_status evaluate(const ndls_mesh *mesh, const ndls_level_set *set, batch *points) {
  if (points->count == 0) return NDLS_OK;
  ndls_context *const context = ndls_context_of(mesh);
  const ndls_points at = {.count = points->count,
                          .dimension = mesh->dimension,
                          .x = {points->x[0], points->x[1], points->x[2]},
                          .tag = points->tag,
                          .cell = points->cell,
                          .h = points->h,
                          .context = context};
  double unasked[BATCH_SIZE] = {0}; /* a callback may fill derivatives all the same */
  ndls_values out = {.u = points->values, .gradient = {unasked, unasked, unasked}};
  for (int32_t i = 0; i < 9; i++) out.hessian[i / 3][i % 3] = unasked;
  memset(points->values, 0, (size_t)points->count * sizeof *points->values);
  const int64_t failures = context->failure_count;
  const int result = set->function(&at, &out, set->user);
  if (result == 0) return NDLS_OK;
  if (context->failure_count != failures) return context->failure;
  const double first[3] = {at.x[0][0], at.x[1][0], at.x[2][0]};
  return NDLS_FAIL(
      context, NDLS_ERROR_CALLBACK,
      "the callback for the shape returned %d on the batch of points that starts at %s", result,
      ndls_point_text(mesh->dimension, first).text);
}

/* A power of two near a length, so that adding it to a coordinate seldom rounds. */
static double round_step(double length) { return ldexp(1, ilogb(length)); }

/* The distance that the rounding of a level set's values stands for. */
static double noise_at(const ndls_level_set *set, const double *x) {
  return DBL_EPSILON * (ndls_length(x) + set->extent);
}

static ndls_text name_shape(const ndls_level_set *set) {
  ndls_text name = {"the shape of the boundary"};
  if (set->tag != NDLS_ALL_FACETS)
    (void)snprintf(name.text, sizeof name.text, "the shape of the group %d", set->tag);
  return name;
}

/* The state of Newton's method for one point. */
typedef struct newton_state {
  double start[3], last_gap;
  double values[3], gradients[3][3]; /* by the point's level sets */
  bool is_done;
} newton_state;

/* Central differences are enough to show Newton's method the way. */
static ndls_status linearize(const ndls_mesh *mesh, int32_t level_set, int32_t count,
                             const ndls_footpoint *points, newton_state *states) {
  static const double STEP = 1e-5; /* of the facet, near the cube root of the rounding error */
  const ndls_level_set *const set = &mesh->curves.level_sets[level_set];
  double steps[GROUP_SIZE] = {0};
  batch stencils;
  stencils.count = 0;
  for (int32_t p = 0; p < count; p++) {
    if (states[p].is_done || ndls_level_set_place(&points[p], level_set) < 0) continue;
    steps[p] = round_step(STEP * points[p].size + noise_at(set, points[p].x) / STEP);
    add_stencil(mesh, &points[p], 0, 0, &stencils);
    add_stencil(mesh, &points[p], 1, steps[p], &stencils);
  }
  NDLS_TRY(evaluate(mesh, set, &stencils));
  const double *value = stencils.values;
  for (int32_t p = 0; p < count; p++) {
    if (steps[p] == 0) continue;
    const int32_t k = ndls_level_set_place(&points[p], level_set);
    states[p].values[k] = *value++;
    for (int32_t i = 0; i < mesh->dimension; i++, value += 2)
      states[p].gradients[k][i] = (value[0] - value[1]) / (2 * steps[p]);
    if (isfinite(states[p].values[k] + ndls_length(states[p].gradients[k]))) continue;
    return NDLS_FAIL(ndls_context_of(mesh), NDLS_ERROR_VALUE, "%s is not finite at or beside %s",
                     name_shape(set).text, ndls_point_text(mesh->dimension, points[p].x).text);
  }
  return NDLS_OK;
}

/* The shortest free step to the zeros of the linearized level sets. One that meets the others at an
 * angle below `least` is left out, and the first then overrules the point's freedom. Returns the
 * largest distance from a zero. */
static double newton_step(const ndls_footpoint *point, const newton_state *state, double least,
                          double step[3]) {
  ndls_freedom freedom = point->freedom;
  double gap = 0;
  for (int32_t k = 0; k < point->count; k++) {
    const double slope = ndls_length(state->gradients[k]);
    if (!(slope > 0)) return INFINITY;
    double normal[3] = {0}, move[3];
    ndls_add_multiple(1 / slope, state->gradients[k], normal);
    if (!ndls_freedom_remove(&freedom, normal, least, move)) {
      if (k > 0) continue;
      memcpy(move, normal, sizeof move);
    }
    ndls_add_multiple(-state->values[k] / slope - ndls_dot(normal, step), move, step);
    gap = fmax(gap, fabs(state->values[k] / slope));
  }
  return gap;
}

/* A point that finds no zero ends at infinity. */
static void advance(const ndls_mesh *mesh, int32_t iteration, double reach, ndls_footpoint *point,
                    newton_state *state) {
  /* Surfaces that touch are followed to this angle. If they seem to miss each other, as the
   * first half of the steps shows, only those that clearly cross count. */
  static const double TOUCHING = 1e-4;
  /* Formulas may round worse than coordinates do, and callbacks may work in single precision. */
  static const double ROUGH_NOISE = 1e3, LAST_RESORT = 1e-5;
  const ndls_level_set *const set = &mesh->curves.level_sets[point->level_sets[0]];
  const double noise = noise_at(set, point->x);
  const bool is_last = iteration == MAX_NEWTON_STEPS;
  double step[3] = {0};
  const double gap =
      newton_step(point, state, iteration < MAX_NEWTON_STEPS / 2 ? TOUCHING : NDLS_CROSSING, step);
  state->is_done = gap <= noise || (gap <= ROUGH_NOISE * noise && gap > state->last_gap / 2) ||
                   (is_last && gap <= LAST_RESORT * point->size);
  if (state->is_done) return;
  state->last_gap = gap;
  ndls_add_multiple(fmin(1, 0.5 * point->size / ndls_length(step)), step, point->x);
  if (isfinite(gap) && !is_last && ndls_distance(point->x, state->start) <= 2 * reach * point->size)
    return;
  point->x[0] = INFINITY;
  state->is_done = true;
}

static ndls_status project_group(const ndls_mesh *mesh, int32_t count, ndls_footpoint *points,
                                 double reach) {
  newton_state states[GROUP_SIZE];
  for (int32_t p = 0; p < count; p++) {
    states[p] = (newton_state){.last_gap = INFINITY, .is_done = points[p].count == 0};
    memcpy(states[p].start, points[p].x, sizeof points[p].x);
  }
  for (int32_t iteration = 0, moving = count; moving > 0; iteration++) {
    for (int32_t s = 0; s < mesh->curves.level_set_count; s++)
      NDLS_TRY(linearize(mesh, s, count, points, states));
    moving = 0;
    for (int32_t p = 0; p < count; p++) {
      if (!states[p].is_done) advance(mesh, iteration, reach, &points[p], &states[p]);
      moving += !states[p].is_done;
    }
  }
  for (int32_t p = 0; p < count; p++) {
    if (ndls_distance(points[p].x, states[p].start) <= reach * points[p].size) continue;
    return NDLS_FAIL(
        ndls_context_of(mesh), NDLS_ERROR_ARGUMENT,
        "%s is far from its facets: its level set has no simple zero%s within %.3g of %s",
        name_shape(&mesh->curves.level_sets[points[p].level_sets[0]]).text,
        points[p].count > 1 ? " in common with the other shapes there" : "", reach * points[p].size,
        ndls_point_text(mesh->dimension, states[p].start).text);
  }
  return NDLS_OK;
}

ndls_status ndls_find_footpoints(const ndls_mesh *mesh, int32_t count, ndls_footpoint *points,
                                 double reach) {
  for (int32_t first = 0; first < count; first += GROUP_SIZE) {
    NDLS_TRY(project_group(mesh, count - first < GROUP_SIZE ? count - first : GROUP_SIZE,
                           points + first, reach));
  }
  return NDLS_OK;
}

/* The direction of the gradient by differences of order 8. Returns its distance from that of order
 * 6, which is NaN if a value is. */
static double differentiate(int32_t dimension, const double *values, double normal[3]) {
  static const double ORDER_8[ARM] = {4.0 / 5, -1.0 / 5, 4.0 / 105, -1.0 / 280};
  static const double ORDER_6[ARM] = {3.0 / 4, -3.0 / 20, 1.0 / 60, 0};
  double rough[3] = {0};
  for (int32_t i = 0; i < dimension; i++) {
    for (int32_t k = 0; k < ARM; k++, values += 2) {
      normal[i] += ORDER_8[k] * (values[0] - values[1]);
      rough[i] += ORDER_6[k] * (values[0] - values[1]);
    }
  }
  const double error = ndls_distance(normal, rough) / ndls_length(normal);
  ndls_normalize_towards(normal, normal);
  return error;
}

/* The step shrinks until the two orders agree, so that it finds the scale of the shape, and keeps
 * clear of kinks and of places where the level set is undefined. */
static ndls_status find_normals(const ndls_mesh *mesh, int32_t level_set, int32_t count,
                                const ndls_footpoint *points, double (*normals)[3]) {
  enum { ATTEMPTS = 10, SHRINKAGE = 4 };
  static const double FIRST_STEP = 1.0 / 256, AGREEMENT = 1e-12;
  const ndls_level_set *const set = &mesh->curves.level_sets[level_set];
  double errors[GROUP_SIZE], step = round_step(FIRST_STEP * set->extent);
  for (int32_t p = 0; p < count; p++)
    errors[p] = ndls_level_set_place(&points[p], level_set) == 0 ? INFINITY : 0;
  for (int32_t attempt = 0; attempt < ATTEMPTS; attempt++, step /= SHRINKAGE) {
    int32_t open[GROUP_SIZE], open_count = 0;
    batch stencils = {0};
    for (int32_t p = 0; p < count; p++) {
      if (errors[p] <= AGREEMENT + noise_at(set, points[p].x) / step) continue;
      open[open_count++] = p;
      add_stencil(mesh, &points[p], ARM, step, &stencils);
    }
    if (open_count == 0) break;
    NDLS_TRY(evaluate(mesh, set, &stencils));
    for (int32_t i = 0; i < open_count; i++) {
      double normal[3] = {0};
      const double *const values = stencils.values + i * 2 * ARM * mesh->dimension;
      const double error = differentiate(mesh->dimension, values, normal);
      if (!(error < errors[open[i]])) continue;
      errors[open[i]] = error;
      memcpy(normals[open[i]], normal, sizeof normal);
    }
  }
  for (int32_t p = 0; p < count; p++) {
    if (isfinite(errors[p])) continue;
    return NDLS_FAIL(ndls_context_of(mesh), NDLS_ERROR_VALUE,
                     "%s has no normal at %s: its level set is flat or not finite there",
                     name_shape(set).text, ndls_point_text(mesh->dimension, points[p].x).text);
  }
  return NDLS_OK;
}

ndls_status ndls_level_set_normals(const ndls_mesh *mesh, int32_t count,
                                   const ndls_footpoint *points, double (*normals)[3]) {
  for (int32_t first = 0; first < count; first += GROUP_SIZE) {
    for (int32_t s = 0; s < mesh->curves.level_set_count; s++) {
      NDLS_TRY(find_normals(mesh, s, count - first < GROUP_SIZE ? count - first : GROUP_SIZE,
                            points + first, normals + first));
    }
  }
  return NDLS_OK;
}

enum { VALUES_PER_SOUNDING = 4, SOUNDINGS = BATCH_SIZE / VALUES_PER_SOUNDING };

/* Of the facet. The slope need only be rough, and so may keep far above any noise. */
static const double SOUNDING_STEP = 0.01;

/* Adds x and the foot, each followed by its neighbour one step inwards. */
static void add_sounding(const ndls_mesh *mesh, const ndls_sounding *point, batch *to) {
  const double h =
      ndls_cell_diameter(mesh->dimension, mesh->coordinates, ndls_mesh_cell(mesh, point->cell));
  for (int32_t n = 0; n < VALUES_PER_SOUNDING; n++) {
    const int32_t q = to->count++;
    const double *const base = n < 2 ? point->x : point->foot,
                        step = n % 2 * SOUNDING_STEP * point->size;
    for (int32_t i = 0; i < 3; i++) to->x[i][q] = base[i] - step * point->normal[i];
    to->tag[q] = point->tag;
    to->cell[q] = point->cell;
    to->h[q] = h;
  }
}

static double height_from(const ndls_sounding *point, const double values[VALUES_PER_SOUNDING]) {
  static const double MOST_RATIO = 2; /* of the two slopes */
  const double rise = values[0] - values[1], ratio = rise / (values[2] - values[3]);
  return ratio > 1 / MOST_RATIO && ratio < MOST_RATIO
             ? values[0] / rise * SOUNDING_STEP * point->size
             : NAN;
}

static ndls_status sound_group(const ndls_mesh *mesh, int32_t level_set, int32_t count,
                               ndls_sounding *points) {
  batch samples;
  samples.count = 0;
  for (int32_t p = 0; p < count; p++) {
    if (points[p].level_set == level_set) add_sounding(mesh, &points[p], &samples);
  }
  NDLS_TRY(evaluate(mesh, &mesh->curves.level_sets[level_set], &samples));
  const double *values = samples.values;
  for (int32_t p = 0; p < count; p++) {
    if (points[p].level_set != level_set) continue;
    points[p].height = height_from(&points[p], values);
    values += VALUES_PER_SOUNDING;
  }
  return NDLS_OK;
}

ndls_status ndls_level_set_heights(const ndls_mesh *mesh, int32_t count, ndls_sounding *points) {
  for (int32_t first = 0; first < count; first += SOUNDINGS) {
    for (int32_t s = 0; s < mesh->curves.level_set_count; s++)
      NDLS_TRY(sound_group(mesh, s, count - first < SOUNDINGS ? count - first : SOUNDINGS,
                           points + first));
  }
  return NDLS_OK;
}
