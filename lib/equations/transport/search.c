/* Finds a target of which only a function is known: first a point inside, then the chart in which
 * it is round. There its convexity is tested. */
#include <math.h>
#include <string.h>

#include "equations/transport/target.h"
#include "mesh/geometry.h"

/* A star has points in the directions {−1, 0, 1}^d, at distances of 2^−OCTAVES to 2^OCTAVES. */
enum { OCTAVES = 50, STAR_SIZE = 27 * (2 * OCTAVES + 1) };
enum { MOST_CUTS = 3000, MOST_FITS = 60 };
/* A concavity below this share of the radius is tolerated. */
static const double CONVEXITY_TOLERANCE = 1e-6;

typedef struct sample {
  double y[3], level;
} sample;

static ndls_chart plain_chart(int32_t d, const double centre[3]) {
  ndls_chart chart = {.centre = {centre[0], centre[1], centre[2]}};
  (void)ndls_chart_set_spread(d, ndls_identity(d), &chart);
  return chart;
}

static int32_t place_star(int32_t d, ndls_vector *z) {
  const int32_t directions = (int32_t)pow(3, d);
  int32_t count = 0;
  for (int32_t octave = -OCTAVES; octave <= OCTAVES; octave++) {
    for (int32_t k = 0; k < directions; k++, count++) {
      for (int32_t i = 0, rest = k; i < d; i++, rest /= 3)
        z[count][i] = ldexp((rest + 1) % 3 - 1, octave);
    }
  }
  return count;
}

static ndls_status sample_levels(const ndls_target *target, int32_t count, ndls_vector *z,
                                 double *levels, sample *best) {
  NDLS_TRY(ndls_target_levels(target, count, z, levels));
  for (int32_t q = 0; q < count && best->level >= 0; q++) {
    if (levels[q] >= best->level) continue;
    best->level = levels[q];
    ndls_from_chart(&target->chart, z[q], best->y);
  }
  return NDLS_OK;
}

static ndls_status sample_star(ndls_target target, const double centre[3], sample *best) {
  ndls_vector *z = NULL;
  double *levels = NULL;
  NDLS_SCRATCH(target.context, z, STAR_SIZE);
  NDLS_SCRATCH(target.context, levels, STAR_SIZE);
  target.chart = plain_chart(target.dimension, centre);
  return sample_levels(&target, place_star(target.dimension, z), z, levels, best);
}

/* Replaces the chart's ellipsoid by the least one around its half against the unit `slope`. */
static void cut(int32_t d, const double slope[3], ndls_chart *chart) {
  const double across = d > 1 ? d / sqrt(d * d - 1.0) : 0, along = d / (d + 1.0);
  double step[3];
  ndls_apply(&chart->axes, slope, step);
  for (int32_t i = 0; i < d; i++) {
    chart->centre[i] -= step[i] / (d + 1);
    for (int32_t j = 0; j < d; j++)
      chart->axes.at[i][j] = across * chart->axes.at[i][j] + (along - across) * step[i] * slope[j];
  }
}

/* The ellipsoid method, which needs neither smoothness nor a scale. Only `axes` of its chart is
 * kept. */
static ndls_status minimize_level(ndls_target target, double radius, sample *best) {
  static const double STEP = 1e-3;
  const int32_t d = target.dimension;
  ndls_vector z[7] = {{0}};
  for (int32_t k = 0; k < 2 * d; k++) z[k][k / 2] = k % 2 ? -STEP : STEP;
  target.chart = plain_chart(d, best->y);
  for (int32_t i = 0; i < d; i++) target.chart.axes.at[i][i] = radius;
  for (int32_t cuts = 0; cuts < MOST_CUTS && best->level >= 0; cuts++) {
    double levels[7], slope[3] = {0};
    NDLS_TRY(sample_levels(&target, 2 * d + 1, z, levels, best));
    for (int64_t i = 0; i < d; i++) slope[i] = levels[2 * i] - levels[2 * i + 1];
    if (!isfinite(slope[0] + slope[1] + slope[2]) || ndls_scale_down(slope, slope) == 0) break;
    const double length = sqrt(ndls_dot(slope, slope));
    for (int32_t i = 0; i < d; i++) slope[i] /= length;
    cut(d, slope, &target.chart);
  }
  return NDLS_OK;
}

static ndls_status find_inner_point(const ndls_mesh *mesh, const ndls_target *target,
                                    sample *best) {
  const double origin[3] = {0};
  double middle[3] = {0};
  for (int32_t i = 0; i < mesh->dimension; i++) middle[i] = (mesh->lower[i] + mesh->upper[i]) / 2;
  *best = (sample){.level = INFINITY};
  NDLS_TRY(sample_star(*target, middle, best));
  NDLS_TRY(sample_star(*target, origin, best));
  for (int32_t octave = -OCTAVES; octave <= OCTAVES + 10 && best->level >= 0; octave += 10)
    NDLS_TRY(minimize_level(*target, ldexp(1, octave), best));
  NDLS_REQUIRE(target->context, best->level < 0,
               "the target is empty: its shape is negative nowhere. The least value found is %g, "
               "at %s",
               best->level, ndls_point_text(mesh->dimension, best->y).text);
  return NDLS_OK;
}

/* Points on the boundary, in directions that are spread evenly. */
typedef struct outline {
  int32_t count;
  ndls_vector *z;
  double *gauges;      /* of the unit vectors */
  ndls_vector *trials; /* room for as many test points, */
  double *levels;      /* and for the shape's values there */
} outline;

static void place_direction(int32_t d, int32_t k, int32_t count, double z[3]) {
  static const double TURN = 6.283185307179586, GOLDEN = 0.6180339887498949;
  const double height = d < 3 ? 0 : (2 * k + 1.0) / count - 1;
  const double angle = TURN * (d < 3 ? (double)k / count : k * GOLDEN);
  z[0] = sqrt(1 - height * height) * cos(angle);
  z[1] = d > 1 ? sqrt(1 - height * height) * sin(angle) : 0;
  z[2] = height;
}

static ndls_status refuse_unbounded(const ndls_target *target, const double inside[3]) {
  return NDLS_FAIL(target->context, NDLS_ERROR_ARGUMENT,
                   "the target is unbounded: its shape is negative at %s, and on without end. It "
                   "must be negative inside, and positive outside",
                   ndls_point_text(target->dimension, inside).text);
}

static ndls_status trace_outline(const ndls_target *target, const outline *o) {
  for (int32_t k = 0; k < o->count; k++) place_direction(target->dimension, k, o->count, o->z[k]);
  NDLS_TRY(ndls_target_gauges(target, o->count, o->z, o->gauges));
  for (int32_t k = 0; k < o->count; k++) {
    if (o->gauges[k] == 0) return refuse_unbounded(target, target->chart.centre);
    for (int32_t i = 0; i < 3; i++) o->z[k][i] /= o->gauges[k];
  }
  return NDLS_OK;
}

/* Centres the chart on a chord along each axis in turn, and takes their lengths for its units. */
static ndls_status fit_chords(ndls_target *target) {
  for (int32_t turn = 0; turn < 2 * target->dimension; turn++) {
    const int32_t i = turn % target->dimension;
    ndls_vector z[2] = {{0}};
    double gauges[2];
    z[0][i] = 1;
    z[1][i] = -1;
    NDLS_TRY(ndls_target_gauges(target, 2, z, gauges));
    if (gauges[0] == 0 || gauges[1] == 0) return refuse_unbounded(target, target->chart.centre);
    double *const unit = &target->chart.axes.at[i][i];
    target->chart.centre[i] += *unit * (1 / gauges[0] - 1 / gauges[1]) / 2;
    *unit *= (1 / gauges[0] + 1 / gauges[1]) / 2;
    target->chart.inverse.at[i][i] = 1 / *unit;
  }
  return NDLS_OK;
}

/* The centroid and three times the covariance of the body within an outline. A ray counts for no
 * more than a round body would let it, so that a few long ones do not flatten the chart. */
static ndls_symmetric find_moments(int32_t d, const outline *o, double centroid[3]) {
  static const double LONGEST = 4;
  double mean_gauge = 0, total = 0;
  ndls_symmetric second = {0};
  for (int32_t k = 0; k < o->count; k++) mean_gauge += o->gauges[k] / o->count;
  for (int32_t k = 0; k < o->count; k++) {
    const double weight = pow(fmin(LONGEST, mean_gauge / o->gauges[k]), d);
    total += weight;
    for (int32_t i = 0; i < d; i++) centroid[i] += weight * o->z[k][i] * d / (d + 1);
    second = ndls_mix(1, second, weight * d / (d + 2), ndls_outer(o->z[k]));
  }
  for (int32_t i = 0; i < d; i++) centroid[i] /= total;
  return ndls_mix(3 / total, second, -3, ndls_outer(centroid));
}

static ndls_status refuse_nonconvex(const ndls_target *target, const double z[3],
                                    const char *what) {
  double y[3];
  ndls_from_chart(&target->chart, z, y);
  return NDLS_FAIL(target->context, NDLS_ERROR_ARGUMENT, "the target is not convex: %s %s",
                   ndls_point_text(target->dimension, y).text, what);
}

static double convexity_tolerance(const ndls_target *target) {
  return CONVEXITY_TOLERANCE + 100 * ndls_chart_rounding(&target->chart);
}

/* Tests points on chords. The steps are Fibonacci numbers, which lead to neighbours in 3D too. */
static ndls_status test_chords(const ndls_target *target, const outline *o) {
  const double inward = 1 - convexity_tolerance(target);
  for (int32_t step = 2, before = 1; step < o->count; step += before, before = step - before) {
    for (int32_t k = 0; k < o->count; k++) {
      const double share = 0.25 * (1 + k % 3), *const other = o->z[(k + step) % o->count];
      for (int32_t i = 0; i < 3; i++)
        o->trials[k][i] = inward * (share * o->z[k][i] + (1 - share) * other[i]);
    }
    NDLS_TRY(ndls_target_levels(target, o->count, o->trials, o->levels));
    for (int32_t k = 0; k < o->count; k++) {
      if (o->levels[k] >= 0)
        return refuse_nonconvex(target, o->trials[k], "is outside, between points inside");
    }
  }
  return NDLS_OK;
}

/* Along each ray the function must change its sign once, or there is a hole or a second part. */
static ndls_status test_rays(const ndls_target *target, const outline *o) {
  enum { INNER = 16, OUTER = 48 };
  for (int32_t step = 0; step < INNER + OUTER; step++) {
    const bool is_inner = step < INNER;
    const double multiple = is_inner ? (double)step / INNER : pow(1.1, step - INNER + 1);
    for (int32_t k = 0; k < o->count; k++) {
      for (int32_t i = 0; i < 3; i++) o->trials[k][i] = multiple * o->z[k][i];
    }
    NDLS_TRY(ndls_target_levels(target, o->count, o->trials, o->levels));
    for (int32_t k = 0; k < o->count; k++) {
      if ((o->levels[k] < 0) == is_inner) continue;
      return refuse_nonconvex(target, o->trials[k],
                              is_inner ? "lies in a hole" : "lies in a second part of it");
    }
  }
  return NDLS_OK;
}

/* A ray along a strip ends only where rounding errors exceed the strip's width. */
static bool is_unbounded(const outline *o) {
  static const double LEAST_GAUGE = 1e-10;
  bool any = false;
  for (int32_t k = 0; k < o->count; k++) any |= o->gauges[k] < LEAST_GAUGE;
  return any;
}

static ndls_status fit_moments(ndls_target *target, const outline *o) {
  static const double ROUND = 1e-3, THINNEST = 1e-6; /* changes and rounding errors in the chart */
  const int32_t d = target->dimension;
  const ndls_chart first = target->chart;
  for (int32_t turn = 0; turn < MOST_FITS; turn++) {
    double centroid[3] = {0}, centre[3];
    if (ndls_chart_rounding(&target->chart) > THINNEST) break;
    NDLS_TRY(trace_outline(target, o));
    if (is_unbounded(o)) break;
    NDLS_TRY(test_chords(target, o));
    const ndls_symmetric spread = find_moments(d, o, centroid);
    const ndls_symmetric change = ndls_shifted(d, spread, -1);
    if (ndls_contract(change, change) + ndls_dot(centroid, centroid) < ROUND * ROUND)
      return NDLS_OK;
    ndls_from_chart(&target->chart, centroid, centre);
    memcpy(target->chart.centre, centre, sizeof centre);
    if (!ndls_chart_set_spread(d, ndls_congruent(&target->chart.axes, spread), &target->chart))
      break;
  }
  NDLS_REQUIRE(target->context, ndls_chart_rounding(&first) <= THINNEST,
               "the target near %s is too small for its distance from the origin",
               ndls_point_text(d, first.centre).text);
  return refuse_unbounded(target, first.centre);
}

static ndls_status find_shape(const ndls_mesh *mesh, ndls_target *target) {
  static const int32_t DIRECTIONS[3] = {2, 512, 2048};
  sample inner;
  outline o = {.count = DIRECTIONS[target->dimension - 1]};
  NDLS_SCRATCH(target->context, o.z, o.count);
  NDLS_SCRATCH(target->context, o.gauges, o.count);
  NDLS_SCRATCH(target->context, o.trials, o.count);
  NDLS_SCRATCH(target->context, o.levels, o.count);
  NDLS_TRY(find_inner_point(mesh, target, &inner));
  target->chart = plain_chart(target->dimension, inner.y);
  NDLS_TRY(fit_chords(target));
  NDLS_TRY(fit_moments(target, &o));
  return test_rays(target, &o);
}

static ndls_status chart_box(ndls_target *target) {
  const double *const lower = target->data->lower, *const upper = target->data->upper;
  for (int32_t i = 0; i < target->dimension; i++) {
    NDLS_REQUIRE(target->context, isfinite(upper[i] - lower[i]),
                 "the target is unbounded: its box goes from %g to %g in %c", lower[i], upper[i],
                 "xyz"[i]);
    NDLS_REQUIRE(target->context, lower[i] < upper[i],
                 "the target is empty: its box goes from %g to %g in %c", lower[i], upper[i],
                 "xyz"[i]);
    target->chart.centre[i] = (lower[i] + upper[i]) / 2;
    target->chart.axes.at[i][i] = (upper[i] - lower[i]) / 2;
    target->chart.inverse.at[i][i] = 2 / (upper[i] - lower[i]);
  }
  return NDLS_OK;
}

ndls_status ndls_target_find(const ndls_mesh *mesh, ndls_target *target) {
  return target->data->shape ? find_shape(mesh, target) : chart_box(target);
}
