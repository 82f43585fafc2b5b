/* det D²u = f / ρ(∇u) and "∇u is on the target's boundary", near an iterate. */
#include <math.h>

#include "equations/monge_ampere/monge_ampere.h"
#include "equations/transport/transport.h"
#include "mesh/geometry.h"

/* This share of its mean is added to each density, so that f / ρ exists. */
static const double LEAST_DENSITY = 1e-10;
/* The least cosine between the normals of source and target that counts as oblique. */
static const double OBLIQUE = 0.03;
/* A convex body holds a ball of this radius in its chart. */
static const double INNER_RADIUS = 0.25;

static double difference_step(const ndls_target *target) {
  return fmax(1e-6, sqrt(ndls_chart_rounding(&target->chart)));
}

/* Outside the target ρ is that at its boundary, and so does not vary on the way there. */
static void flatten_outside(const ndls_target *target, const double image[3],
                            const double confined[3], double slope[3]) {
  double way[3];
  for (int32_t i = 0; i < 3; i++) way[i] = image[i] - confined[i];
  ndls_drop_periodic(target, way);
  const double square = ndls_dot(way, way), along = ndls_dot(way, slope);
  for (int32_t i = 0; square > 0 && i < 3; i++) slope[i] -= along / square * way[i];
}

/* ρ at σ in the first `count` values. Then follow those at a point a little nearer to the centre,
 * and a step from there along each axis, which convexity keeps inside. */
static ndls_status sample_target(const ndls_target *target, const ndls_points *at,
                                 const ndls_state *iterate, ndls_vector *z, double *rho) {
  const int64_t count = at->count;
  const double step = difference_step(target);
  for (int32_t q = 0; q < count; q++) ndls_image_of(target, iterate, q, z[q]);
  NDLS_TRY(ndls_target_confine(target, at->count, z));
  for (int32_t k = 0; k <= at->dimension; k++) {
    for (int32_t q = 0; q < count; q++) {
      for (int32_t i = 0; i < 3; i++)
        z[(k + 1) * count + q][i] = (1 - step / INNER_RADIUS) * z[q][i] + (k == i + 1 ? step : 0);
    }
  }
  return ndls_target_density(target, at->time, (at->dimension + 2) * at->count, z, rho);
}

static ndls_status divide_by_target(const ndls_transport *transport, const ndls_points *at,
                                    const ndls_state *iterate, const ndls_density *ratio,
                                    double *densities) {
  const ndls_target *const target = &transport->target;
  const int64_t count = at->count;
  ndls_vector *z = NULL;
  double *rho = NULL;
  NDLS_SCRATCH(at->context, z, (at->dimension + 2) * count);
  NDLS_SCRATCH(at->context, rho, (at->dimension + 2) * count);
  NDLS_TRY(sample_target(target, at, iterate, z, rho));
  const ndls_square back = ndls_transposed(&target->chart.inverse);
  const double per_step = 1 / (difference_step(target) * transport->rho.mean);
  for (int32_t q = 0; q < count; q++) {
    const double density = rho[q] / transport->rho.mean + transport->regularization + LEAST_DENSITY;
    double image[3], slope[3] = {0}, gradient[3];
    for (int32_t i = 0; i < at->dimension; i++)
      slope[i] = (rho[(i + 2) * count + q] - rho[count + q]) * per_step;
    ndls_image_of(target, iterate, q, image);
    flatten_outside(target, image, z[q], slope);
    ndls_apply(&back, slope, gradient);
    densities[q] = density / (1 + transport->regularization);
    ratio->f[q] /= densities[q];
    for (int32_t i = 0; i < 3; i++) ratio->df_dsigma[i][q] = -ratio->f[q] * gradient[i] / density;
  }
  return NDLS_OK;
}

/* The same with the means of a rough ρ, by cell. */
static void divide_by_means(const ndls_transport *transport, const ndls_linearization *batch,
                            const ndls_state *map, const ndls_image_mean *means,
                            const ndls_density *ratio, double *densities) {
  const double added = (transport->regularization + LEAST_DENSITY) * transport->rho.mean;
  for (int32_t q = 0; q < batch->at->count; q++) {
    const ndls_image_mean *const mean = &means[batch->pass->cells.batch.cell[q]];
    const double density = ndls_mean_at(mean, batch->at->dimension, map->sigma, q) + added;
    densities[q] = density / (transport->rho.mean * (1 + transport->regularization));
    ratio->f[q] /= densities[q];
    for (int32_t i = 0; i < 3; i++)
      ratio->df_dsigma[i][q] = -ratio->f[q] * mean->gradient[i] / (mean->rho + added);
  }
}

/* A mean also changes as its image stretches, which adds to A. `slopes` are ∂F/∂f, and become the
 * factors by which the trace of A has grown. */
static void add_stretching(const ndls_transport *transport, const ndls_linearization *batch,
                           const ndls_state *map, const ndls_image_mean *means, const double *ratio,
                           double *slopes) {
  static const double LEAST_KEPT = 0.3; /* of that trace, which a gap in ρ would take to 0 */
  const int32_t d = batch->at->dimension;
  const ndls_square metric = ndls_entries(ndls_cofactors(d, transport->cells));
  const double added = (transport->regularization + LEAST_DENSITY) * transport->rho.mean;
  for (int32_t q = 0; q < batch->at->count; q++) {
    const ndls_image_mean *const mean = &means[batch->pass->cells.batch.cell[q]];
    double factor = slopes[q] * ratio[q] / (mean->rho + added), trace = 0, change = 0;
    for (int32_t i = 0; i < d; i++) {
      for (int32_t j = 0; j < d; j++) {
        trace += metric.at[i][j] * batch->terms->A[i][j][q];
        change += metric.at[i][j] * mean->moment[i][j];
      }
    }
    if (trace + factor * change < LEAST_KEPT * trace) factor = (LEAST_KEPT - 1) * trace / change;
    slopes[q] = 1 + factor * change / trace;
    for (int32_t i = 0; i < d; i++) {
      for (int32_t j = 0; j < d; j++) {
        const double entry = factor * (mean->moment[i][j] + mean->moment[j][i]) / 2;
        batch->terms->A[i][j][q] += entry;
        batch->terms->f[q] -= entry * map->grad_sigma[i][j][q];
      }
    }
  }
}

/* Of ∂σ_i/∂x_j and ∂σ_j/∂x_i, one may have errors that dwarf the other. The determinant of their
 * mean would square those, so it is linearized at a weighted mean instead. */
static ndls_status weigh_hessians(const ndls_principal_axes *axes, const ndls_points *at,
                                  ndls_state *state) {
  const int32_t d = at->dimension;
  const int64_t count = at->count;
  const ndls_square across = ndls_transposed(&axes->forth);
  double *entries = NULL;
  NDLS_SCRATCH(at->context, entries, count * d * d);
  for (int32_t q = 0; q < count; q++) {
    ndls_square g = {0};
    for (int32_t k = 0; k < d * d; k++) g.at[k / d][k % d] = state->grad_sigma[k / d][k % d][q];
    g = ndls_product(&axes->forth, &g);
    g = ndls_product(&g, &across);
    for (int32_t k = 0; k < 9; k++) g.at[k / 3][k % 3] *= axes->shares.at[k / 3][k % 3];
    const ndls_symmetric mean = {2 * g.at[0][0],          2 * g.at[1][1],
                                 2 * g.at[2][2],          g.at[0][1] + g.at[1][0],
                                 g.at[0][2] + g.at[2][0], g.at[1][2] + g.at[2][1]};
    g = ndls_entries(ndls_congruent(&axes->back, mean));
    for (int32_t k = 0; k < d * d; k++) entries[k * count + q] = g.at[k / d][k % d];
  }
  for (int32_t k = 0; k < d * d; k++) state->grad_sigma[k / d][k % d] = entries + k * count;
  return NDLS_OK;
}

/* The mean of the Hessian's minors of size d − 1, as a share of the affine map's. */
static double mean_minor(const ndls_transport *transport, int32_t d, const ndls_state *state,
                         int32_t q) {
  double g[3][3] = {{0}};
  for (int32_t k = 0; k < d * d; k++) g[k / d][k % d] = state->grad_sigma[k / d][k % d][q];
  const ndls_symmetric hessian =
      ndls_scaled(d / ndls_contract(transport->round_shape, transport->affine),
                  (ndls_symmetric){g[0][0], g[1][1], g[2][2], (g[0][1] + g[1][0]) / 2,
                                   (g[0][2] + g[2][0]) / 2, (g[1][2] + g[2][1]) / 2});
  return ndls_contract(ndls_cofactors(d, transport->round_shape), ndls_cofactors(d, hessian)) / d;
}

/* The determinant's F stays bounded where the map leaps over a ridge of ρ within a thin layer, and
 * J would favour that. So F is raised where it stands for more mass; by the root of that factor,
 * since with point values the whole keeps Newton's method from settling. It is F that is raised,
 * and γ only undoes the normalization by tr A, so that J is the same function at every step. */
static void weigh_by_mass(const ndls_transport *transport, const ndls_points *at,
                          const ndls_state *state, const double *rho, const ndls_terms *out) {
  const int32_t d = at->dimension;
  for (int32_t q = 0; q < at->count; q++) {
    const double mass = ndls_larger(1, rho[q] * mean_minor(transport, d, state, q));
    const double factor = transport->means ? mass : sqrt(mass);
    out->gamma[q] = transport->equation_weight * factor;
    out->f[q] *= factor;
    for (int32_t i = 0; i < d; i++) {
      out->b[i][q] *= factor;
      for (int32_t j = 0; j < d; j++) out->A[i][j][q] *= factor;
    }
  }
}

/* The equation is linearized at the map, of which the iterate lacks x along periodic axes. */
static ndls_status add_identity(const ndls_target *target, const ndls_points *at, ndls_state *map) {
  for (int32_t i = 0; i < at->dimension; i++) {
    if (!target->is_periodic[i]) continue;
    double *sigma = NULL;
    NDLS_SCRATCH(at->context, sigma, 2 * (int64_t)at->count);
    double *const slope = sigma + at->count;
    for (int32_t q = 0; q < at->count; q++) {
      sigma[q] = map->sigma[i][q] + at->x[i][q];
      slope[q] = map->grad_sigma[i][i][q] + 1;
    }
    map->sigma[i] = sigma;
    map->grad_sigma[i][i] = slope;
  }
  return NDLS_OK;
}

/* Its terms for that x are then known, and go to the right-hand side. */
static void remove_identity(const ndls_target *target, const ndls_points *at,
                            const ndls_terms *out) {
  for (int32_t i = 0; i < at->dimension; i++) {
    for (int32_t q = 0; target->is_periodic[i] && q < at->count; q++)
      out->f[q] += out->A[i][i][q] - out->b[i][q] * at->x[i][q];
  }
}

static ndls_status find_source(const ndls_transport *transport, const ndls_linearization *batch,
                               double *f) {
  const ndls_points *const at = batch->at;
  const ndls_image_mean *const means = transport->means ? transport->means->of_source : NULL;
  if (!means) return ndls_source_density(transport, at, f);
  for (int32_t q = 0; q < at->count; q++)
    f[q] = ndls_mean_at(&means[at->cell[q]], at->dimension, at->x, q);
  return NDLS_OK;
}

static ndls_status find_means(const ndls_transport *transport, const ndls_linearization *batch,
                              const ndls_image_mean **means) {
  const ndls_terms_pass *const pass = batch->pass;
  const ndls_samples *const map =
      batch->iterate == &pass->trial.state ? &pass->trial : &pass->iterate;
  return ndls_means_find(transport->means, &transport->target, &pass->cells, map->solution, means);
}

ndls_status ndls_linearize_transport(const ndls_equation *self, const ndls_linearization *batch) {
  const ndls_transport *const transport = self->data;
  const ndls_points *const at = batch->at;
  const ndls_mark mark = ndls_scratch_mark(at->context);
  ndls_density ratio;
  NDLS_TRY(ndls_density_allocate(at, &ratio));
  NDLS_TRY(find_source(transport, batch, ratio.f));
  const double growth =
      transport->rho.measure / transport->f.measure / (1 + transport->regularization);
  for (int32_t q = 0; q < at->count; q++)
    ratio.f[q] =
        growth * (ratio.f[q] / transport->f.mean + transport->regularization + LEAST_DENSITY);
  double *rho = NULL;
  NDLS_SCRATCH(at->context, rho, at->count);
  for (int32_t q = 0; q < at->count; q++) rho[q] = 1;
  ndls_state map = *batch->iterate;
  NDLS_TRY(add_identity(&transport->target, at, &map));
  const ndls_image_mean *means = NULL;
  if (transport->means) {
    NDLS_TRY(find_means(transport, batch, &means));
    divide_by_means(transport, batch, &map, means, &ratio, rho);
  } else if (transport->data.target) {
    NDLS_TRY(divide_by_target(transport, at, &map, &ratio, rho));
  }
  ndls_state state = map;
  if (transport->axes.are_uneven) NDLS_TRY(weigh_hessians(&transport->axes, at, &state));
  double *slopes = NULL;
  NDLS_TRY(ndls_linearize_determinant(at, &state, &ratio, &transport->round_shape, batch->terms,
                                      &slopes));
  if (means) add_stretching(transport, batch, &map, means, ratio.f, slopes);
  remove_identity(&transport->target, at, batch->terms);
  weigh_by_mass(transport, at, &state, rho, batch->terms);
  for (int32_t q = 0; means && q < at->count; q++) batch->terms->gamma[q] *= slopes[q];
  ndls_scratch_release(at->context, mark);
  return NDLS_OK;
}

/* A boundary point in search of a plane that touches the target, all in the target's chart. */
typedef struct boundary_point {
  int32_t point;
  double z[3], normal[3];
} boundary_point;

/* The gauge is convex, and 1 on the boundary. Its tangent at `z` gives the condition, unless that
 * is not oblique. `gauges` are those of the stencil around z. */
static bool take_tangent(const ndls_transport *transport, const boundary_point *s,
                         const double z[3], const double *gauges, const ndls_points *at,
                         ndls_boundary_terms *out) {
  const ndls_target *const target = &transport->target;
  const ndls_square back = ndls_transposed(&target->chart.inverse);
  double slope[3] = {0}, beta[3], residual = gauges[0] - 1;
  for (int32_t i = 0; i < at->dimension; i++) {
    slope[i] = (gauges[2 * i + 1] - gauges[2 * i + 2]) / (2 * difference_step(target));
    residual += slope[i] * (s->z[i] - z[i]);
  }
  if (ndls_dot(slope, s->normal) <= OBLIQUE * sqrt(ndls_dot(slope, slope))) return false;
  ndls_apply(&back, slope, beta);
  out->g[s->point] = -transport->condition_unit * residual;
  for (int32_t i = 0; i < at->dimension; i++) {
    out->beta[i][s->point] = transport->condition_unit * beta[i];
    out->g[s->point] += out->beta[i][s->point] * at->iterate->sigma[i][s->point];
  }
  return true;
}

static void place_stencil(const ndls_target *target, const boundary_point *s, double push,
                          ndls_vector *z) {
  for (int32_t k = 0; k <= 2 * target->dimension; k++) {
    for (int32_t i = 0; i < 3; i++) z[k][i] = s->z[i] + push * s->normal[i];
    if (k > 0) z[k][(k - 1) / 2] += (k % 2 ? 1 : -1) * difference_step(target);
  }
}

static boundary_point boundary_point_at(const ndls_target *target, const ndls_points *at,
                                        int32_t q) {
  boundary_point s = {.point = q};
  ndls_image_of(target, at->iterate, q, s.z);
  ndls_apply(&target->chart.inverse,
             (const double[]){at->normal[0][q], at->normal[1][q], at->normal[2][q]}, s.normal);
  ndls_drop_periodic(target, s.z);
  const double length = sqrt(ndls_dot(s.normal, s.normal));
  for (int32_t i = 0; i < 3; i++) s.normal[i] /= length;
  ndls_drop_periodic(target, s.normal);
  return s;
}

/* An optimal map takes a point of the boundary to a side that faces the same way. An iterate may be
 * nearer to another, above all at a corner. It is then pushed outward until the side suits. */
int ndls_linearize_boundary(const ndls_points *at, ndls_boundary_terms *out, void *user) {
  static const double FIRST_PUSH = 0.01, LAST_PUSH = 1e6;
  const ndls_transport *const transport = user;
  const int64_t size = 2 * at->dimension + 1;
  NDLS_REQUIRE(at->context, at->iterate, "transport has a boundary condition only during a solve");
  const ndls_mark mark = ndls_scratch_mark(at->context);
  boundary_point *points = NULL;
  ndls_vector *z = NULL;
  double *gauges = NULL, push = 0;
  NDLS_SCRATCH(at->context, points, at->count);
  NDLS_SCRATCH(at->context, z, size * at->count);
  NDLS_SCRATCH(at->context, gauges, size * at->count);
  for (int32_t q = 0; q < at->count; q++) points[q] = boundary_point_at(&transport->target, at, q);
  for (int32_t active = at->count, left = 0; active > 0; active = left, left = 0) {
    if (push > LAST_PUSH) return ndls_points_reject(at, points->point, "the map misses the target");
    for (int32_t k = 0; k < active; k++)
      place_stencil(&transport->target, &points[k], push, z + k * size);
    NDLS_TRY(ndls_target_gauges(&transport->target, (int32_t)size * active, z, gauges));
    for (int32_t k = 0; k < active; k++) {
      if (!take_tangent(transport, &points[k], z[k * size], gauges + k * size, at, out))
        points[left++] = points[k];
    }
    push = fmax(FIRST_PUSH, 2 * push);
  }
  ndls_scratch_release(at->context, mark);
  return 0;
}
