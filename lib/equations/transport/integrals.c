/* Integrals over the source and the target, and the affine map that they suggest. */
#include <math.h>

#include "base/parallel.h"
#include "element/quadrature.h"
#include "equations/monge_ampere/monge_ampere.h"
#include "equations/transport/transport.h"
#include "form/boundary/facets.h"
#include "form/pixels/density.h"
#include "mesh/geometry.h"
#include "mesh/periodic/periodic.h"

static const char *const SOURCE = "the source density";

ndls_status ndls_source_density(const ndls_transport *transport, const ndls_points *at,
                                double *density) {
  for (int32_t q = 0; q < at->count; q++) density[q] = !transport->data.source;
  if (!transport->data.source) return NDLS_OK;
  const ndls_mark mark = ndls_scratch_mark(at->context);
  ndls_batch room; /* for a callback that fills derivatives unasked */
  NDLS_TRY(ndls_batch_init(at->context, at->dimension, at->count, at->time, &room));
  ndls_values out = room.values;
  out.u = density;
  const uint64_t lookups = ndls_lookup_count();
  NDLS_TRY_CALLBACK(at, SOURCE, transport->data.source(at, &out, transport->data.source_user));
  ndls_scratch_release(at->context, mark);
  NDLS_TRY(ndls_require_density(at, SOURCE, density, ""));
  if (ndls_lookup_count() == lookups) return NDLS_OK;
  const ndls_named_function source = {SOURCE, transport->data.source, transport->data.source_user};
  return ndls_average_density(&source, at, density);
}

ndls_status ndls_find_pixel_shift(const ndls_transport *transport, const ndls_mesh *mesh,
                                  double *shift) {
  *shift = ndls_density_shift(SOURCE, mesh, transport->f.mean * transport->f.measure);
  return ndls_allreduce(mesh->object.context, shift, 1, MPI_DOUBLE, MPI_MAX);
}

int32_t ndls_dense_quadrature(const ndls_space *space) {
  static const double POINTS = 1 << 16; /* in all, unless the mesh needs more */
  const double per_cell = POINTS / (double)ndls_mesh_cell_count(space->mesh);
  int32_t degree = 2 * space->degree + 4;
  while (degree + 2 <= NDLS_MAX_QUADRATURE_DEGREE &&
         ndls_quadrature_size(space->mesh->dimension, degree + 2) <= per_cell)
    degree += 2;
  return degree;
}

/* Sums over the source. x counts from the mesh's lower corner. */
typedef struct tally {
  struct {
    double measure, mass, cost, x[3];
  } sums;
  double extremes[2]; /* of f and of −f */
} tally;

/* `map` may be NULL. */
static void count_point(const ndls_mesh *mesh, const ndls_points *at, int32_t q, double weight,
                        double f, const ndls_state *map, tally *t) {
  t->sums.measure += weight;
  t->sums.mass += weight * f;
  for (int32_t i = 0; i < at->dimension; i++) {
    const double move =
        map ? map->sigma[i][q] - (ndls_axis_is_periodic(mesh, i) ? 0 : at->x[i][q]) : 0;
    t->sums.cost += weight * f * move * move;
    t->sums.x[i] += weight * (at->x[i][q] - mesh->lower[i]);
  }
  t->extremes[0] = ndls_larger(t->extremes[0], f);
  t->extremes[1] = ndls_larger(t->extremes[1], -f);
}

static ndls_status count_cells(const ndls_transport *transport, const ndls_space *space,
                               double time, const ndls_solution *map, tally *t) {
  ndls_pass pass;
  ndls_samples samples;
  NDLS_TRY(ndls_pass_begin(space->mesh, ndls_dense_quadrature(space), time, &pass));
  if (map) NDLS_TRY(ndls_samples_begin(&pass, map, &samples));
  double *const f = pass.batch.values.u;
  while (ndls_pass_next(&pass)) {
    NDLS_TRY(ndls_pass_report(&pass));
    NDLS_TRY(ndls_source_density(transport, &pass.batch.points, f));
    if (map) ndls_samples_load(&pass, &samples);
    for (int32_t p = 0; p < pass.batch.points.count; p++)
      count_point(space->mesh, &pass.batch.points, p, ndls_point_weight(&pass, p), f[p],
                  map ? &samples.state : NULL, t);
  }
  return NDLS_OK;
}

/* The thin gaps between curved facets and the true boundary. */
static ndls_status count_gaps(const ndls_transport *transport, const ndls_space *space, double time,
                              const ndls_solution *map, tally *t) {
  /* f is asked this share of the way towards the cell's centre, and so not on the boundary. */
  static const double INWARD = 1e-6;
  const ndls_mesh *const mesh = space->mesh;
  const int32_t d = mesh->dimension;
  const ndls_form none = {.time = time};
  ndls_rule rule;
  ndls_facet_pass pass;
  ndls_samples samples;
  NDLS_TRY(ndls_rule_create(mesh->object.context, d - 1, 2 * space->degree + 2, &rule));
  NDLS_TRY(ndls_facets_begin(&none, mesh, rule, NDLS_FACET_ADDS, &pass));
  if (map) NDLS_TRY(ndls_samples_allocate(map, pass.batch.capacity, &samples));
  const ndls_batch *const batch = &pass.batch;
  while (ndls_facets_next(&pass)) {
    NDLS_TRY(ndls_facets_place(&pass));
    if (map) ndls_facets_sample(&pass, &samples);
    for (int32_t p = 0; p < batch->points.count; p++) {
      double centre[3];
      ndls_cell_centre(d, mesh->coordinates, ndls_mesh_cell(mesh, batch->cell[p]), centre);
      for (int32_t i = 0; i < d; i++) batch->x[i][p] += INWARD * (centre[i] - batch->x[i][p]);
    }
    NDLS_TRY(ndls_source_density(transport, &batch->points, batch->values.u));
    for (int32_t p = 0; p < batch->points.count; p++) {
      const double gap =
          -pass.lambda[p][pass.indices[p]] * d * ndls_mesh_cell_measure(mesh, batch->cell[p]);
      count_point(mesh, &batch->points, p, rule.weights[p % rule.size] * gap, batch->values.u[p],
                  map ? &samples.state : NULL, t);
    }
  }
  return NDLS_OK;
}

static ndls_status count_source(const ndls_transport *transport, const ndls_space *space,
                                double time, const ndls_solution *map, tally *t) {
  ndls_context *const context = space->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  *t = (tally){.extremes = {0, -INFINITY}};
  NDLS_TRY(count_cells(transport, space, time, map, t));
  if (space->mesh->is_curved) NDLS_TRY(count_gaps(transport, space, time, map, t));
  ndls_scratch_release(context, mark);
  NDLS_TRY(ndls_allreduce(context, &t->sums, sizeof t->sums / sizeof(double), MPI_DOUBLE, MPI_SUM));
  NDLS_TRY(ndls_allreduce(context, t->extremes, 2, MPI_DOUBLE, MPI_MAX));
  if (t->sums.mass > 0) return NDLS_OK;
  return NDLS_FAIL(context, NDLS_ERROR_VALUE, "%s is zero everywhere on the mesh", SOURCE);
}

ndls_status ndls_integrate_cost(const ndls_transport *transport, const ndls_solution *solution,
                                double *cost) {
  tally t;
  NDLS_TRY(count_source(transport, solution->space, solution->time, solution, &t));
  *cost = t.sums.cost / t.sums.mass;
  return NDLS_OK;
}

/* The target is cut into the cones over the faces of a cube. A product of composite Gauss rules
 * covers each, with its last factor along the rays. */
typedef struct cones {
  const ndls_target *target;
  double time;
  int32_t size; /* of the rule on (0, 1) */
  double *points, *weights;
  ndls_vector *rays, *z;
  double *gauges, *density;
  double sums[2], extremes[2]; /* measure and mass in the chart; of ρ and of −ρ */
} cones;

static ndls_status begin_cones(int32_t intervals, cones *c) {
  enum { GAUSS_DEGREE = 11 };
  ndls_context *const context = c->target->context;
  ndls_rule gauss;
  NDLS_TRY(ndls_rule_create(context, 1, GAUSS_DEGREE, &gauss));
  c->size = intervals * gauss.size;
  NDLS_SCRATCH(context, c->points, 4 * (int64_t)c->size);
  NDLS_SCRATCH(context, c->rays, 2 * (int64_t)c->size);
  c->weights = c->points + c->size;
  c->gauges = c->weights + c->size;
  c->density = c->gauges + c->size;
  c->z = c->rays + c->size;
  for (int32_t k = 0; k < c->size; k++) {
    const int32_t interval = k / gauss.size;
    c->points[k] = (interval + gauss.points[k % gauss.size][0]) / intervals;
    c->weights[k] = gauss.weights[k % gauss.size] / intervals;
  }
  return NDLS_OK;
}

static ndls_status add_ray(cones *c, int32_t ray, double weight) {
  const int32_t d = c->target->dimension;
  const double reach = 1 / c->gauges[ray];
  for (int32_t k = 0; k < c->size; k++) {
    for (int32_t i = 0; i < d; i++) c->z[k][i] = c->points[k] * reach * c->rays[ray][i];
  }
  NDLS_TRY(ndls_target_density(c->target, c->time, c->size, c->z, c->density));
  for (int32_t k = 0; k < c->size; k++) {
    const double radius = c->points[k] * reach;
    const double part =
        weight * c->weights[k] * reach * (d > 1 ? radius : 1) * (d == 3 ? radius : 1);
    c->sums[0] += part;
    c->sums[1] += part * c->density[k];
    c->extremes[0] = ndls_larger(c->extremes[0], c->density[k]);
    c->extremes[1] = ndls_larger(c->extremes[1], -c->density[k]);
  }
  return NDLS_OK;
}

/* The rays through one line on a face, or through an end in 1D. */
static ndls_status add_fan(cones *c, int32_t face, int32_t line) {
  const int32_t d = c->target->dimension, axis = face / 2;
  const int32_t count = d > 1 ? c->size : 1;
  for (int32_t k = 0; k < count; k++) {
    c->rays[k][axis] = face % 2 ? -1 : 1;
    if (d > 1) c->rays[k][(axis + 1) % d] = 2 * c->points[k] - 1;
    if (d == 3) c->rays[k][(axis + 2) % d] = 2 * c->points[line] - 1;
  }
  NDLS_TRY(ndls_target_gauges(c->target, count, c->rays, c->gauges));
  for (int32_t k = 0; k < count; k++)
    NDLS_TRY(add_ray(c, k, (d > 1 ? 2 * c->weights[k] : 1) * (d == 3 ? 2 * c->weights[line] : 1)));
  return NDLS_OK;
}

/* The ranks share the fans. */
static ndls_status integrate_target(const ndls_target *target, double time, int32_t intervals,
                                    ndls_density_summary *summary) {
  ndls_context *const context = target->context;
  const int32_t d = target->dimension;
  const ndls_mark mark = ndls_scratch_mark(context);
  cones c = {.target = target, .time = time, .extremes = {0, -INFINITY}};
  NDLS_TRY(begin_cones(intervals, &c));
  const int32_t lines = d == 3 ? c.size : 1;
  for (int32_t fan = context->rank; fan < 2 * d * lines; fan += context->rank_count)
    NDLS_TRY(add_fan(&c, fan / lines, fan % lines));
  ndls_scratch_release(context, mark);
  NDLS_TRY(ndls_allreduce(context, c.sums, 2, MPI_DOUBLE, MPI_SUM));
  NDLS_TRY(ndls_allreduce(context, c.extremes, 2, MPI_DOUBLE, MPI_MAX));
  *summary =
      (ndls_density_summary){c.sums[0], c.sums[1] / c.sums[0], -c.extremes[1], c.extremes[0]};
  for (int32_t i = 0; i < d; i++) summary->measure *= target->chart.axes.at[i][i];
  return NDLS_OK;
}

/* Doubles the rule until the mass has converged, from some 10⁴ points to a few million at most. */
static ndls_status measure_target(ndls_transport *transport, double time) {
  static const double SETTLED = 1e-9;
  static const int32_t FIRST[3] = {1024, 8, 2}, LAST[3] = {16384, 128, 16}; /* intervals on a ray */
  const int32_t d = transport->target.dimension;
  ndls_density_summary *const rho = &transport->rho;
  double before = 0;
  for (int32_t intervals = FIRST[d - 1]; intervals <= LAST[d - 1]; intervals *= 2) {
    NDLS_TRY(integrate_target(&transport->target, time, intervals, rho));
    const double mass = rho->measure * rho->mean;
    if (fabs(mass - before) < SETTLED * mass) break;
    before = mass;
  }
  if (rho->mean > 0) return ndls_target_is_rough(&transport->target, time, &transport->is_rough);
  return NDLS_FAIL(transport->target.context, NDLS_ERROR_VALUE,
                   "the target density is zero everywhere on the target");
}

/* The error of a component of σ goes with its range. */
static ndls_principal_axes find_axes(int32_t d, ndls_symmetric affine, ndls_symmetric cells) {
  static const double UNEVEN = 2; /* the ratio of two ranges from which that matters */
  ndls_chart even = {0};
  double ranges[3];
  (void)ndls_chart_set_spread(d, cells, &even);
  const ndls_square to_even = ndls_transposed(&even.axes),
                    from_even = ndls_transposed(&even.inverse);
  const ndls_square vectors = ndls_diagonalize(d, ndls_congruent(&to_even, affine), ranges);
  const ndls_square rows = ndls_transposed(&vectors);
  ndls_principal_axes axes = {.forth = ndls_product(&rows, &to_even),
                              .back = ndls_product(&from_even, &vectors)};
  for (int32_t k = 0; k < d * d; k++) {
    const double ratio = ranges[k / d] / ranges[k % d];
    axes.shares.at[k / d][k % d] = 1 / (1 + ratio * ratio);
    axes.are_uneven |= ratio > UNEVEN;
  }
  return axes;
}

/* Where the affine map stretches one direction far more than another, J would overlook the short
 * one. The equation and the condition are therefore weighed as shares of the target. */
static void set_weights(const ndls_problem *problem, ndls_symmetric spread,
                        ndls_transport *transport) {
  const ndls_mesh *const mesh = problem->space->mesh;
  const int32_t d = mesh->dimension;
  const ndls_symmetric cells =
      ndls_form_has_weights(&problem->form) ? mesh->proportions.stretch : ndls_identity(d);
  ndls_symmetric shape = ndls_identity(d);
  (void)ndls_shape_of(d, transport->affine, &shape);
  transport->round_shape = ndls_cofactors(d, shape);
  /* More weight on the equation locks σ where the map is steep, and less lets it lose mass. */
  static const double BY_DEGREE[NDLS_MAX_DEGREE + 1] = {0, 1, 0.5, 0.3, 0.3, 0.3, 0.3};
  transport->equation_weight = BY_DEGREE[problem->space->degree] * ndls_contract(shape, cells) / d *
                               ndls_contract(transport->round_shape, ndls_cofactors(d, cells)) / d;
  transport->cells = cells;
  transport->axes = find_axes(d, shape, cells);
  transport->condition_unit = sqrt(ndls_contract(spread, cells) / d);
}

/* Any shear would tear the joined sides apart. */
static ndls_symmetric stretch_box(const ndls_mesh *mesh, const ndls_target *target) {
  double ratios[3] = {0};
  for (int32_t i = 0; i < mesh->dimension; i++)
    ratios[i] = 2 * target->chart.axes.at[i][i] / (mesh->upper[i] - mesh->lower[i]);
  return (ndls_symmetric){.xx = ratios[0], .yy = ratios[1], .zz = ratios[2]};
}

ndls_status ndls_transport_prepare(ndls_transport *transport, const ndls_problem *problem) {
  const ndls_mesh *const mesh = problem->space->mesh;
  const int32_t d = mesh->dimension;
  tally t;
  NDLS_TRY(count_source(transport, problem->space, problem->form.time, NULL, &t));
  /* The host may have changed the target since its last call. */
  if (problem->data_are_new || !(transport->rho.mean > 0))
    NDLS_TRY(measure_target(transport, problem->form.time));
  const double measure = t.sums.measure;
  transport->f =
      (ndls_density_summary){measure, t.sums.mass / measure, -t.extremes[1], t.extremes[0]};
  for (int32_t i = 0; i < d; i++) transport->centroid[i] = mesh->lower[i] + t.sums.x[i] / measure;
  const ndls_symmetric spread = ndls_congruent(&transport->target.chart.axes, ndls_identity(d));
  ndls_symmetric shape = ndls_identity(d);
  (void)ndls_shape_of(d, ndls_linear_transport(d, mesh->proportions.extent, spread), &shape);
  transport->affine = ndls_scaled(pow(transport->rho.measure / measure, 1.0 / d), shape);
  if (mesh->periodic) transport->affine = stretch_box(mesh, &transport->target);
  set_weights(problem, spread, transport);
  return NDLS_OK;
}
