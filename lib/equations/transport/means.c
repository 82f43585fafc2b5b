#include "equations/transport/means.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "element/quadrature.h"
#include "mesh/geometry.h"

/* Whatever the size of the mesh, a cell gets so many samples. */
static const double LEAST_PER_CELL = 24, MOST_PER_CELL = 1024;
/* The slope is halved where ρ deviates from its mean by this share. A map that followed the whole
 * slope across an edge would fold. */
static const double STEEP = 0.1;

/* Points of facets are moved this share inward, since f may jump between cells. */
static const double INSET = 1e-6;

/* Equal weights on a lattice see a jump better than Gauss's points do. Sorting folds the cube into
 * the simplex, and turning the corners makes the rule exact for linear functions. */
static void place_points(int32_t d, const ndls_rule *rule) {
  static const double TURNS[4][3] = {{0}, {0}, {0, 0.6180339887}, {0, 0.7548776662, 0.5698402910}};
  const int32_t orbits = rule->size / (d + 1);
  for (int32_t k = 0; k < orbits; k++) {
    double cuts[5] = {0, (k + 0.5) / orbits};
    for (int32_t i = 1; i < d; i++) {
      const double cut = fmod((k + 0.5) * TURNS[d][i], 1);
      int32_t j = i + 1;
      for (; cuts[j - 1] > cut; j--) cuts[j] = cuts[j - 1];
      cuts[j] = cut;
    }
    cuts[d + 1] = 1;
    for (int32_t turn = 0, q = k * (d + 1); turn <= d; turn++, q++) {
      for (int32_t v = 0; v <= d; v++)
        rule->points[q][(v + turn) % (d + 1)] = cuts[v + 1] - cuts[v];
      rule->weights[q] = 1.0 / rule->size;
    }
  }
}

ndls_status ndls_sampling_rule(const ndls_mesh *mesh, int32_t samples, ndls_rule *rule) {
  const int32_t d = mesh->dimension;
  const double share = samples / (double)ndls_mesh_cell_count(mesh);
  rule->size = (int32_t)fmin(MOST_PER_CELL, fmax(LEAST_PER_CELL, share)) / (d + 1) * (d + 1);
  NDLS_SCRATCH(mesh->object.context, rule->points, rule->size);
  NDLS_SCRATCH(mesh->object.context, rule->weights, rule->size);
  place_points(d, rule);
  return NDLS_OK;
}

ndls_status ndls_means_create(const ndls_space *space, int32_t samples, ndls_image_means **means) {
  ndls_context *const context = space->object.context;
  const int32_t d = space->mesh->dimension;
  ndls_rule inner, facet;
  NDLS_TRY(ndls_sampling_rule(space->mesh, samples, &inner));
  const double degree = fmin(NDLS_MAX_QUADRATURE_DEGREE, 2 * pow(inner.size, 1.0 / d));
  NDLS_TRY(ndls_rule_create(context, d - 1, (int32_t)degree, &facet));
  ndls_rule rule = {.size = inner.size + (d + 1) * facet.size};
  NDLS_SCRATCH(context, rule.points, rule.size);
  NDLS_SCRATCH(context, rule.weights, rule.size);
  memcpy(rule.points, inner.points, inner.size * sizeof *inner.points);
  for (int32_t v = 0, q = inner.size; v <= d; v++) {
    for (int32_t k = 0; k < facet.size; k++, q++) {
      for (int32_t i = 0; i < d; i++) rule.points[q][i + (i >= v)] = facet.points[k][i];
      for (int32_t i = 0; i <= d; i++)
        rule.points[q][i] += INSET * (1.0 / (d + 1) - rule.points[q][i]);
      rule.weights[q] = facet.weights[k];
    }
  }
  NDLS_SCRATCH(context, *means, 1);
  **means = (ndls_image_means){.rule = rule, .inner_size = inner.size, .facet_size = facet.size};
  for (int32_t k = 0; k < 2; k++) {
    NDLS_SCRATCH(context, (*means)->recent[k], space->mesh->cell_count);
    for (int32_t cell = 0; cell < space->mesh->cell_count; cell++)
      (*means)->recent[k][cell].key = NAN;
  }
  return NDLS_OK;
}

/* Solutions come and go at the same address, so they are told apart by their values. */
static double key_of(const ndls_solution *map, int64_t cell) {
  const ndls_nodes *const nodes = &map->space->nodes[NDLS_FIELD_SIGMA];
  const int64_t d = nodes->basis.dimension, size = nodes->basis.size;
  double key = 0;
  for (int64_t n = 0; n < size; n++) {
    const double *const sigma = map->values[NDLS_FIELD_SIGMA] + nodes->of_cell[cell * size + n] * d;
    for (int64_t i = 0; i < d; i++) key = M_PI_4 * key + sigma[i];
  }
  return key;
}

/* The samples of one cell: point q of the rule is number first + q · NDLS_LANES. */
typedef struct cell_samples {
  const ndls_image_means *means;
  const ndls_pass *pass;
  const ndls_samples *map;
  const double *rho;
  const ndls_pack *pack;
  int32_t degree, lane, first;
} cell_samples;

/* Returns det ∇σ. */
NDLS_INLINE double find_cofactors(int32_t d, const ndls_samples *map, int32_t p,
                                  double cofactors[3][3]) {
  double j[3][3] = {{1}, {0, 1}, {0, 0, 1}};
  NDLS_UNROLL for (int32_t k = 0; k < d * d; k++) j[k / d][k % d] =
      map->grad_sigma[k / d][k % d][p];
  NDLS_UNROLL for (int32_t i = 0; i < 3; i++)
      ndls_cross(j[(i + 1) % 3], j[(i + 2) % 3], cofactors[i]);
  return ndls_dot(j[0], cofactors[0]);
}

/* The image's volume is a multiple of the cell's, and the variance that of ρ / mean. */
NDLS_INLINE void average_inside(int32_t d, const cell_samples *s, ndls_image_mean *m,
                                double *volume, double *variance) {
  double sum = 0, mass = 0, square = 0, centre[3] = {0}, least = INFINITY, most = 0;
  for (int32_t q = 0, p = s->first; q < s->means->inner_size; q++, p += NDLS_LANES) {
    double cofactors[3][3];
    const double part = fabs(find_cofactors(d, s->map, p, cofactors)) + sqrt(DBL_MIN);
    sum += part;
    mass += part * s->rho[p];
    square += part * s->rho[p] * s->rho[p];
    least = -ndls_larger(-least, -s->rho[p]);
    most = ndls_larger(most, s->rho[p]);
    for (int32_t i = 0; i < d; i++) centre[i] += part * s->map->sigma[i][p];
  }
  *m = (ndls_image_mean){.rho = mass / sum, .least = least, .most = most};
  for (int32_t i = 0; i < d; i++) m->centre[i] = centre[i] / sum;
  *volume = sum / s->means->inner_size;
  *variance = mass > 0 ? square / mass / m->rho - 1 : 0;
}

/* The mean changes by what crosses the image's boundary, which needs no derivative of ρ. */
NDLS_INLINE void add_facet(int32_t d, const cell_samples *s, int32_t facet, double volume,
                           ndls_image_mean *m) {
  const ndls_mesh *const mesh = s->pass->mesh;
  double normal[3] = {0}, centre[3]; /* the first is scaled by the facet's area over the volume */
  ndls_cell_centre(d, mesh->coordinates, ndls_mesh_cell(mesh, s->pack->cells[s->lane]), centre);
  for (int32_t r = 0; r < d; r++) {
    const double factor = ((facet == 0) - (facet == r + 1)) * d / volume;
    for (int32_t i = 0; i < d; i++) normal[i] += factor * s->pack->inverse[r][i][s->lane];
  }
  for (int32_t k = 0; k < s->means->facet_size; k++) {
    const int32_t q = s->means->inner_size + facet * s->means->facet_size + k;
    const int32_t p = s->first + q * NDLS_LANES;
    double cofactors[3][3];
    (void)find_cofactors(d, s->map, p, cofactors);
    for (int32_t i = 0; i < d; i++) {
      const double flux =
          s->means->rule.weights[q] * (s->rho[p] - m->rho) * ndls_dot(cofactors[i], normal);
      m->gradient[i] += flux;
      for (int32_t j = 0; j < d; j++)
        m->moment[i][j] += flux * (s->pass->batch.x[j][p] - centre[j]);
    }
  }
}

NDLS_INLINE void average_cell(int32_t d, const cell_samples *s, ndls_image_mean *m) {
  double volume = 0, variance = 0;
  average_inside(d, s, m, &volume, &variance);
  for (int32_t facet = 0; facet <= d; facet++) add_facet(d, s, facet, volume, m);
  /* A linear σ has a constant determinant, which cannot follow any slope. */
  for (int32_t i = 0; s->degree > 2 && i < d; i++)
    m->slope[i] = m->gradient[i] / (1 + variance / (STEEP * STEEP));
  m->key = s->map->solution ? key_of(s->map->solution, s->pack->cells[s->lane]) : 0;
}

static void average_batch(cell_samples s, ndls_image_mean *by_cell) {
  for (s.pack = s.pass->packs; s.pack < s.pass->packs + s.pass->pack_count; s.pack++) {
    for (s.lane = 0; s.lane < s.pack->count; s.lane++) {
      s.first = s.pack->offset * NDLS_LANES + s.lane;
      NDLS_WITH_DIMENSION(s.pass->mesh->dimension, average_cell, &s,
                          &by_cell[s.pack->cells[s.lane]]);
    }
  }
}

ndls_status ndls_means_add_source(ndls_image_means *means, const ndls_space *space, double time,
                                  ndls_source_fn source, const void *user) {
  ndls_context *const context = space->object.context;
  NDLS_SCRATCH(context, means->of_source, space->mesh->cell_count);
  const ndls_mark mark = ndls_scratch_mark(context);
  ndls_pass pass;
  ndls_samples identity = {0};
  double *zeros = NULL;
  NDLS_TRY(ndls_pass_begin_at(space->mesh, means->rule, time, &pass));
  NDLS_SCRATCH(context, zeros, 2 * (int64_t)pass.batch.capacity);
  double *const ones = zeros + pass.batch.capacity;
  for (int32_t p = 0; p < pass.batch.capacity; p++) ones[p] = 1;
  for (int32_t i = 0; i < 3; i++) {
    identity.sigma[i] = pass.batch.x[i];
    for (int32_t j = 0; j < 3; j++) identity.grad_sigma[i][j] = i == j ? ones : zeros;
  }
  const cell_samples s = {means, &pass, &identity, pass.batch.values.u, .degree = space->degree};
  while (ndls_pass_next(&pass)) {
    NDLS_TRY(ndls_pass_report(&pass));
    NDLS_TRY(source(user, &pass.batch.points, pass.batch.values.u));
    average_batch(s, means->of_source);
  }
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}

static ndls_status average_cells(const ndls_image_means *means, const ndls_target *target,
                                 const ndls_solution *solution, double time,
                                 ndls_image_mean *by_cell) {
  const ndls_mark mark = ndls_scratch_mark(target->context);
  ndls_pass pass;
  ndls_samples map;
  ndls_vector *z = NULL;
  NDLS_TRY(ndls_pass_begin_at(solution->space->mesh, means->rule, time, &pass));
  NDLS_TRY(ndls_samples_begin(&pass, solution, &map));
  NDLS_SCRATCH(target->context, z, pass.batch.capacity);
  const cell_samples s = {means, &pass, &map, pass.batch.values.u,
                          .degree = solution->space->degree};
  while (ndls_pass_next(&pass)) {
    const int32_t count = pass.batch.points.count;
    NDLS_TRY(ndls_pass_report(&pass));
    ndls_samples_load_field(&pass, NDLS_FIELD_SIGMA, &map);
    ndls_add_identity(target, &pass.batch.points, &map);
    for (int32_t p = 0; p < count; p++) ndls_image_of(target, &map.state, p, z[p]);
    NDLS_TRY(ndls_target_confine(target, count, z));
    NDLS_TRY(ndls_target_density(target, time, count, z, pass.batch.values.u));
    average_batch(s, by_cell);
  }
  ndls_scratch_release(target->context, mark);
  return NDLS_OK;
}

static bool belong_to(const ndls_image_mean *by_cell, const ndls_pass *pass,
                      const ndls_solution *map) {
  for (const ndls_pack *pack = pass->packs; pack < pass->packs + pass->pack_count; pack++) {
    for (int32_t lane = 0; lane < pack->count; lane++) {
      if (by_cell[pack->cells[lane]].key != key_of(map, pack->cells[lane])) return false;
    }
  }
  return true;
}

ndls_status ndls_means_find(ndls_image_means *means, const ndls_target *target,
                            const ndls_pass *pass, const ndls_solution *map,
                            const ndls_image_mean **found) {
  if (!belong_to(means->recent[0], pass, map)) {
    ndls_image_mean *const older = means->recent[1];
    means->recent[1] = means->recent[0];
    means->recent[0] = older;
    if (!belong_to(older, pass, map))
      NDLS_TRY(average_cells(means, target, map, pass->batch.points.time, older));
  }
  *found = means->recent[0];
  return NDLS_OK;
}

double ndls_mean_at(const ndls_image_mean *mean, int32_t dimension, const double *const *points,
                    int32_t q) {
  double rho = mean->rho;
  for (int32_t i = 0; i < dimension; i++) rho += mean->slope[i] * (points[i][q] - mean->centre[i]);
  return -ndls_larger(-mean->most, -ndls_larger(mean->least, rho));
}
