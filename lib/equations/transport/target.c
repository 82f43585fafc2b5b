#include "equations/transport/target.h"

#include <math.h>
#include <string.h>

#include "equations/monge_ampere/monge_ampere.h"
#include "mesh/geometry.h"

/* A ray that is still inside at this multiple of its point never leaves. */
static const double UNBOUNDED = 1e60;
/* Points are kept this many rounding errors inside, where a formula such as √(1 − r²) holds. */
static const double INSET = 16;

void ndls_add_identity(const ndls_target *target, const ndls_points *at, const ndls_samples *map) {
  for (int32_t i = 0; i < 3; i++) {
    for (int32_t q = 0; target->is_periodic[i] && q < at->count; q++) {
      map->sigma[i][q] += at->x[i][q];
      map->grad_u[i][q] += at->x[i][q];
      map->grad_sigma[i][i][q] += 1;
    }
  }
}

/* Values that are not finite are left to the caller. */
static ndls_status call_at(const ndls_target *target, const char *name, ndls_function_fn function,
                           void *user, ndls_vector *z, ndls_batch *batch) {
  batch->points.count = batch->capacity;
  for (int32_t q = 0; q < batch->capacity; q++) {
    double y[3];
    ndls_from_chart(&target->chart, z[q], y);
    for (int32_t i = 0; i < 3; i++) batch->x[i][q] = y[i];
    batch->cell[q] = -1;
  }
  ndls_values out = batch->values; /* a copy, whose pointers the callback may advance */
  if (batch->capacity > 0)
    NDLS_TRY_CALLBACK(&batch->points, name, function(&batch->points, &out, user));
  return NDLS_OK;
}

ndls_status ndls_target_levels(const ndls_target *target, int32_t count, ndls_vector *z,
                               double *levels) {
  const ndls_mark mark = ndls_scratch_mark(target->context);
  const ndls_transport_data *const data = target->data;
  ndls_batch batch;
  NDLS_TRY(ndls_batch_init(target->context, target->dimension, count, 0, &batch));
  NDLS_TRY(call_at(target, "the target's shape", data->shape, data->shape_user, z, &batch));
  for (int32_t q = 0; q < count; q++)
    levels[q] = isnan(batch.values.u[q]) ? INFINITY : batch.values.u[q];
  ndls_scratch_release(target->context, mark);
  return NDLS_OK;
}

ndls_status ndls_target_density(const ndls_target *target, double time, int32_t count,
                                ndls_vector *z, double *density) {
  static const char *const NAME = "the target density";
  const ndls_transport_data *const data = target->data;
  for (int32_t q = 0; q < count; q++) density[q] = 1;
  if (!data->target) return NDLS_OK;
  const ndls_mark mark = ndls_scratch_mark(target->context);
  ndls_batch batch;
  NDLS_TRY(ndls_batch_init(target->context, target->dimension, count, time, &batch));
  NDLS_TRY(call_at(target, NAME, data->target, data->target_user, z, &batch));
  NDLS_TRY(ndls_require_density(&batch.points, NAME, batch.values.u, ""));
  memcpy(density, batch.values.u, count * sizeof *density);
  ndls_scratch_release(target->context, mark);
  return NDLS_OK;
}

/* The search for the multiple of a point that lies on the boundary. */
typedef struct ray {
  int32_t point, trials;
  double next;
  double ends[2], levels[2]; /* inside and outside; 0 and infinity while unknown */
  int32_t last_side;
} ray;

/* Regula falsi with the Illinois rule. Every fourth trial bisects, for functions that jump. */
static double next_multiple(const ray *r, double tolerance) {
  const double in = r->ends[0], out = r->ends[1];
  if (isinf(out)) return in * (in < 4 ? 2 : 16);
  if (in == 0) return out / (out > 0.25 ? 2 : 16);
  const double share = r->levels[0] / (r->levels[0] - r->levels[1]);
  if (r->trials % 4 == 0 || !isfinite(r->levels[0] - r->levels[1])) return (in + out) / 2;
  const double margin = tolerance * in / 2;
  return fmin(out - margin, fmax(in + margin, in + share * (out - in)));
}

/* False once the search is over. */
static bool advance(ray *r, double level, double tolerance) {
  const int32_t side = level >= 0;
  if (side == r->last_side) r->levels[!side] /= 2;
  r->ends[side] = r->next;
  r->levels[side] = level;
  r->last_side = side;
  r->trials++;
  r->next = next_multiple(r, tolerance);
  return r->ends[1] - r->ends[0] > tolerance * r->ends[0] && r->ends[0] < UNBOUNDED &&
         r->ends[1] > 1 / UNBOUNDED;
}

/* All rays advance together, so that the host's function gets batches. */
static ndls_status shoot_rays(const ndls_target *target, int32_t count, ndls_vector *z,
                              double *gauges) {
  const ndls_mark mark = ndls_scratch_mark(target->context);
  const double tolerance = fmin(1e-3, 4 * ndls_chart_rounding(&target->chart));
  ray *rays = NULL;
  ndls_vector *trials = NULL;
  double *levels = NULL;
  NDLS_SCRATCH(target->context, rays, count);
  NDLS_SCRATCH(target->context, trials, count);
  NDLS_SCRATCH(target->context, levels, count);
  for (int32_t q = 0; q < count; q++)
    rays[q] = (ray){.point = q, .next = 1, .ends = {0, INFINITY}, .last_side = -1};
  for (int32_t active = count, left = 0; active > 0; active = left, left = 0) {
    for (int32_t k = 0; k < active; k++) {
      for (int32_t i = 0; i < 3; i++) trials[k][i] = rays[k].next * z[rays[k].point][i];
    }
    NDLS_TRY(ndls_target_levels(target, active, trials, levels));
    for (int32_t k = 0; k < active; k++) {
      ray r = rays[k];
      if (advance(&r, levels[k], tolerance)) rays[left++] = r;
      gauges[r.point] = r.ends[0] < UNBOUNDED ? 1 / fmax(r.ends[0], 1 / UNBOUNDED) : 0;
    }
  }
  ndls_scratch_release(target->context, mark);
  return NDLS_OK;
}

ndls_status ndls_target_gauges(const ndls_target *target, int32_t count, ndls_vector *z,
                               double *gauges) {
  if (target->data->shape) return shoot_rays(target, count, z, gauges);
  for (int32_t q = 0; q < count; q++)
    gauges[q] = fmax(fmax(fabs(z[q][0]), fabs(z[q][1])), fabs(z[q][2]));
  return NDLS_OK;
}

static ndls_status confine_to_shape(const ndls_target *target, int32_t count, ndls_vector *z,
                                    double limit) {
  const ndls_mark mark = ndls_scratch_mark(target->context);
  double *values = NULL;
  ndls_vector *outside = NULL;
  int32_t *points = NULL, outside_count = 0;
  NDLS_SCRATCH(target->context, values, count);
  NDLS_SCRATCH(target->context, outside, count);
  NDLS_SCRATCH(target->context, points, count);
  NDLS_TRY(ndls_target_levels(target, count, z, values));
  for (int32_t q = 0; q < count; q++) {
    if (values[q] < 0) continue;
    memcpy(outside[outside_count], z[q], sizeof *z);
    points[outside_count++] = q;
  }
  NDLS_TRY(ndls_target_gauges(target, outside_count, outside, values));
  for (int32_t k = 0; k < outside_count; k++) {
    for (int32_t i = 0; i < 3; i++) z[points[k]][i] *= limit / values[k];
  }
  ndls_scratch_release(target->context, mark);
  return NDLS_OK;
}

ndls_status ndls_target_confine(const ndls_target *target, int32_t count, ndls_vector *z) {
  const double limit = 1 - INSET * ndls_chart_rounding(&target->chart);
  if (target->data->shape) return confine_to_shape(target, count, z, limit);
  for (int32_t i = 0; i < 3; i++) {
    for (int32_t q = 0; target->is_periodic[i] && q < count; q++) z[q][i] -= 2 * round(z[q][i] / 2);
  }
  for (int32_t q = 0; q < count; q++) {
    for (int32_t i = 0; i < 3; i++) z[q][i] = -ndls_larger(-ndls_larger(z[q][i], -limit), -limit);
  }
  return NDLS_OK;
}
