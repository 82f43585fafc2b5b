/* The alarm for a map. The size of u says nothing here, since it grows with the distance between
 * source and target. So the map is held to its definition: it keeps the mass, does not fold, takes
 * the boundary to the boundary, and is a gradient. */
#include <math.h>

#include "base/parallel.h"
#include "equations/transport/marginals.h"
#include "equations/transport/transport.h"
#include "form/boundary/facets.h"
#include "mesh/geometry.h"

#define TOO_COARSE "The mesh may be too coarse for the densities"

/* Each flaw is scaled so that the alarm's limit applies. */
static const ndls_cause LOST_MASS = {"mass", NDLS_ALARM_LIMIT, true,
                                     "the map does not keep the mass", TOO_COARSE};
static const ndls_cause SHIFTED = {"shift", NDLS_ALARM_LIMIT, true, "misplaced mass shifts the map",
                                   TOO_COARSE};
static const ndls_cause FOLD = {"fold", NDLS_ALARM_LIMIT, true, "the map folds", TOO_COARSE};
static const ndls_cause MISSED_BOUNDARY = {"target_boundary", NDLS_ALARM_LIMIT, true,
                                           "the map misses the target's boundary",
                                           "The mesh may be too coarse there"};
static const ndls_cause REGULARIZED = {"regularized", NDLS_ALARM_LIMIT, true,
                                       "the map is that of densities with a constant added",
                                       "Where they are so small, it is too steep for the mesh"};
static const ndls_cause UNFINISHED = {"unconverged", NDLS_ALARM_LIMIT, true,
                                      "Newton's method has not converged", TOO_COARSE};
static const ndls_cause NONCONVEX = {
    NDLS_NONCONVEX_SOURCE, NDLS_ALARM_LIMIT, true, "the map is wrong, and the source is not convex",
    "Such a source may have no map onto the target's boundary: then mesh its convex hull, and let "
    "the density be 0 in the gaps"};

enum { BY_MASS, BY_SHIFT, BY_CELLS, BY_FOLD, BY_BOUNDARY, BY_REGULARIZATION, BY_NEWTON, FLAWS };

/* The shares of the mass that may be misplaced, and that may lie in folds. */
static const double DOUBTFUL_MASS = 0.05, DOUBTFUL_FOLD = 1e-4;
/* Inside a cell, errors of the mass that cancel count this much. They are of a lower order. */
static const double WITHIN_CELL = 0.2;
/* Below this share of its mean f carries next to nothing, and errors count in proportion to it. */
static const double FAINT = 0.01;
/* The effect of the regularization over that of its last reduction, if it goes as a root. */
static const double PER_REDUCTION = 1.4;
/* The largest error of a map is at least about this multiple of the distance of the marginals. */
static const double PER_MARGINAL = 2;
/* The quadrature of a density that jumps moves even the identity by 3% of this share of the width.
 */
static const double LEAST_DISPLACEMENT = 1e-3;

/* Misplacing all of a cell's mass inside its image moves points by this share of its width. */
static const double PER_SCATTER = 0.2;

/* By cell. The first four are shares of the whole mass. */
typedef struct audit {
  double *mass;
  double *surplus, *scatter; /* the integrals of ρ(σ) det ∇σ − f, and of its magnitude */
  double *folded;            /* the mass where σ is not monotone */
  double *gap;          /* the integral of f |σ − ∇u|², with the target's radius for unit */
  double *boundary_gap; /* the distance of σ from the target's boundary, in its chart */
  double *moved;        /* how far the last stage moved σ, as a share of the target's width */
  double *relevance;    /* how much an error counts */
  ndls_marginals marginals; /* without directions unless they are wanted */
} audit;

/* det ∇σ. */
static double find_growth(int32_t d, const ndls_samples *map, int32_t p, bool *is_folded) {
  double j[3][3] = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}};
  for (int32_t k = 0; k < d * d; k++) j[k / d][k % d] = map->grad_sigma[k / d][k % d][p];
  const double minor = j[0][0] * j[1][1] - j[0][1] * j[1][0];
  const double determinant = j[2][2] * minor - j[2][1] * (j[0][0] * j[1][2] - j[0][2] * j[1][0]) +
                             j[2][0] * (j[0][1] * j[1][2] - j[0][2] * j[1][1]);
  *is_folded = determinant <= 0 || j[0][0] <= 0 || j[1][1] <= 0 || j[2][2] <= 0;
  return determinant;
}

static void audit_point(const ndls_transport *transport, const ndls_pass *pass,
                        const ndls_samples *map, int32_t p, const double z[3], double f, double rho,
                        const audit *a) {
  const int32_t d = pass->mesh->dimension, cell = pass->batch.cell[p];
  const double weight = ndls_point_weight(pass, p);
  bool is_folded = false;
  const double source = weight * f / (transport->f.mean * transport->f.measure);
  const double image = weight * find_growth(d, map, p, &is_folded) * rho /
                       (transport->rho.mean * transport->rho.measure);
  double gap[3] = {0};
  for (int32_t i = 0; i < d; i++)
    gap[i] = (map->sigma[i][p] - map->grad_u[i][p]) / transport->condition_unit;
  ndls_marginals_add(&a->marginals, z, source, image);
  a->mass[cell] += source;
  a->surplus[cell] += image - source;
  a->scatter[cell] += fabs(image - source);
  a->folded[cell] += is_folded ? source : 0;
  a->gap[cell] += source * ndls_bilinear(transport->cells, gap, gap);
}

static ndls_status audit_cells(const ndls_transport *transport, const ndls_solution *solution,
                               const audit *a) {
  const ndls_target *const target = &transport->target;
  ndls_pass pass;
  ndls_samples map;
  ndls_vector *z = NULL;
  const ndls_mesh *const mesh = solution->space->mesh;
  ndls_rule rule;
  NDLS_TRY(transport->is_rough ? ndls_sampling_rule(mesh, NDLS_SAMPLES / 2, &rule)
                               : ndls_rule_create(target->context, mesh->dimension,
                                                  ndls_dense_quadrature(solution->space), &rule));
  NDLS_TRY(ndls_pass_begin_at(mesh, rule, solution->time, &pass));
  NDLS_TRY(ndls_samples_begin(&pass, solution, &map));
  NDLS_SCRATCH(target->context, z, pass.batch.capacity);
  double *const f = pass.batch.values.u, *const rho = pass.batch.values.gradient[0];
  while (ndls_pass_next(&pass)) {
    const int32_t count = pass.batch.points.count;
    NDLS_TRY(ndls_pass_report(&pass));
    ndls_samples_load(&pass, &map);
    ndls_add_identity(target, &pass.batch.points, &map);
    for (int32_t p = 0; p < count; p++) ndls_image_of(target, &map.state, p, z[p]);
    if (transport->data.target || mesh->periodic) NDLS_TRY(ndls_target_confine(target, count, z));
    NDLS_TRY(ndls_target_density(target, solution->time, count, z, rho));
    NDLS_TRY(ndls_source_density(transport, &pass.batch.points, f));
    for (int32_t p = 0; p < count; p++)
      audit_point(transport, &pass, &map, p, z[p], f[p], rho[p], a);
  }
  return NDLS_OK;
}

static ndls_status audit_boundary(const ndls_transport *transport, const ndls_problem *problem,
                                  const ndls_solution *solution, const audit *a) {
  const ndls_mesh *const mesh = solution->space->mesh;
  ndls_context *const context = mesh->object.context;
  ndls_rule rule;
  ndls_facet_pass pass;
  ndls_samples map;
  ndls_vector *z = NULL;
  NDLS_TRY(ndls_rule_create(context, mesh->dimension - 1, 2 * solution->space->degree, &rule));
  NDLS_TRY(ndls_facets_begin(&problem->form, mesh, rule, NDLS_FACET_ADDS, &pass));
  NDLS_TRY(ndls_samples_allocate(solution, pass.batch.capacity, &map));
  NDLS_SCRATCH(context, z, pass.batch.capacity);
  double *const gauges = pass.batch.values.u;
  while (ndls_facets_next(&pass)) {
    NDLS_TRY(ndls_facets_place(&pass));
    ndls_facets_sample(&pass, &map);
    for (int32_t p = 0; p < pass.batch.points.count; p++) {
      ndls_image_of(&transport->target, &map.state, p, z[p]);
      ndls_drop_periodic(&transport->target, z[p]);
    }
    NDLS_TRY(ndls_target_gauges(&transport->target, pass.batch.points.count, z, gauges));
    for (int32_t p = 0; p < pass.batch.points.count; p++)
      a->boundary_gap[pass.batch.cell[p]] =
          ndls_larger(a->boundary_gap[pass.batch.cell[p]],
                      a->relevance[pass.batch.cell[p]] * fabs(gauges[p] - 1));
  }
  return NDLS_OK;
}

static ndls_status begin_audit(const ndls_transport *transport, const ndls_solution *solution,
                               audit *a) {
  const ndls_mesh *const mesh = solution->space->mesh;
  double **const arrays[] = {&a->mass, &a->surplus,      &a->scatter, &a->folded,
                             &a->gap,  &a->boundary_gap, &a->moved,   &a->relevance};
  for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++)
    NDLS_SCRATCH(mesh->object.context, *arrays[i], mesh->cell_count);
  NDLS_TRY(audit_cells(transport, solution, a));
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    const double density = a->mass[cell] * mesh->measure / ndls_mesh_cell_measure(mesh, cell);
    a->relevance[cell] = fmin(1, density / FAINT);
  }
  return NDLS_OK;
}

static ndls_status weigh_flaws(const ndls_mesh *mesh, const audit *a, double flaws[FLAWS]) {
  enum { SURPLUS, SCATTER, FOLDED, GAP, SUMS };
  double sums[SUMS] = {0}, largest[2] = {0};
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    sums[SURPLUS] += fabs(a->surplus[cell]);
    sums[SCATTER] += a->scatter[cell];
    sums[FOLDED] += a->folded[cell];
    sums[GAP] += a->gap[cell];
    largest[0] = ndls_larger(largest[0], a->boundary_gap[cell]);
    largest[1] = ndls_larger(largest[1], a->moved[cell]);
  }
  NDLS_TRY(ndls_allreduce(mesh->object.context, sums, SUMS, MPI_DOUBLE, MPI_SUM));
  NDLS_TRY(ndls_allreduce(mesh->object.context, largest, 2, MPI_DOUBLE, MPI_MAX));
  flaws[BY_MASS] =
      fmax(sums[SURPLUS], WITHIN_CELL * sums[SCATTER]) * NDLS_ALARM_LIMIT / DOUBTFUL_MASS;
  flaws[BY_FOLD] = NDLS_ALARM_LIMIT * fmin(sums[FOLDED] / DOUBTFUL_FOLD, 2);
  flaws[BY_BOUNDARY] = largest[0] / 2;
  flaws[BY_CELLS] = sqrt(sums[GAP]) / 2;
  flaws[BY_REGULARIZATION] = PER_REDUCTION * largest[1];
  return NDLS_OK;
}

ndls_status ndls_find_misplaced_mass(const ndls_transport *transport, const ndls_solution *solution,
                                     double *share, double *by_cells) {
  const ndls_mark mark = ndls_scratch_mark(solution->object.context);
  audit a = {0};
  double flaws[FLAWS] = {0};
  NDLS_TRY(begin_audit(transport, solution, &a));
  NDLS_TRY(weigh_flaws(solution->space->mesh, &a, flaws));
  *share = flaws[BY_MASS] * DOUBTFUL_MASS / NDLS_ALARM_LIMIT;
  *by_cells = 0;
  for (int32_t cell = 0; cell < solution->space->mesh->cell_count; cell++)
    *by_cells += fabs(a.surplus[cell]);
  ndls_scratch_release(solution->object.context, mark);
  return ndls_allreduce(solution->object.context, by_cells, 1, MPI_DOUBLE, MPI_SUM);
}

/* The worst flaw comes first, unless the source's shape may be behind it. */
static ndls_status give_verdict(const audit *a, const double flaws[FLAWS],
                                ndls_solution *solution) {
  static const ndls_cause *const causes[FLAWS] = {
      &LOST_MASS, &SHIFTED, &ndls_coarse_cells, &FOLD, &MISSED_BOUNDARY, &REGULARIZED, &UNFINISHED};
  const double *const where[FLAWS] = {
      a->scatter, a->scatter, a->gap, a->folded, a->boundary_gap, a->moved, solution->indicators};
  int32_t worst = 0;
  for (int32_t k = 0; k < FLAWS; k++) worst = flaws[k] > flaws[worst] ? k : worst;
  ndls_verdict *const verdict = &solution->verdict;
  ndls_verdict_reset(verdict);
  verdict->imbalance = fmin(1, flaws[worst]);
  /* A verification adds what its reference has missed. */
  verdict->missed = fmax(fmax(flaws[BY_REGULARIZATION], flaws[BY_SHIFT]), flaws[BY_NEWTON]);
  if (verdict->imbalance <= NDLS_ALARM_LIMIT) return NDLS_OK;
  bool is_concave = false;
  double place[3];
  NDLS_TRY(ndls_find_concavity(solution->space->mesh, &is_concave, place));
  if (is_concave) ndls_doubt_at(solution, &NONCONVEX, verdict->imbalance, place);
  for (int32_t i = 0, k = worst; i < FLAWS; i++, k = (k + 1) % FLAWS)
    NDLS_TRY(ndls_doubt_cells(solution, causes[k], fmin(1, flaws[k]), where[k]));
  return NDLS_OK;
}

ndls_status ndls_judge_map(const ndls_problem *problem, const ndls_solution *previous,
                           ndls_solution *solution) {
  const ndls_transport *const transport = ndls_transport_of(problem);
  const bool is_regularized = solution->continuation > 0;
  const ndls_mark mark = ndls_scratch_mark(problem->object.context);
  audit a;
  double flaws[FLAWS] = {0}, size = 1, shift = 0;
  NDLS_TRY(
      ndls_marginals_begin(problem->object.context, problem->space->mesh->dimension, &a.marginals));
  NDLS_TRY(begin_audit(transport, solution, &a));
  NDLS_TRY(audit_boundary(transport, problem, solution, &a));
  if (is_regularized && previous)
    NDLS_TRY(ndls_find_map_gaps(previous, solution, a.relevance, a.moved, &size));
  NDLS_TRY(weigh_flaws(solution->space->mesh, &a, flaws));
  NDLS_TRY(ndls_find_map_size(solution, &size));
  NDLS_TRY(ndls_marginals_distance(&a.marginals, &shift));
  flaws[BY_SHIFT] = PER_MARGINAL * shift / fmax(size, LEAST_DISPLACEMENT);
  NDLS_TRY(ndls_find_pixel_shift(transport, solution->space->mesh, &shift));
  flaws[BY_SHIFT] = fmax(flaws[BY_SHIFT], shift / fmax(size, LEAST_DISPLACEMENT));
  flaws[BY_REGULARIZATION] /= size;
  if (is_regularized && !previous) flaws[BY_REGULARIZATION] = 2 * NDLS_ALARM_LIMIT;
  if (problem->newton.stop == NDLS_NONLINEAR_UNFINISHED) flaws[BY_NEWTON] = 2 * NDLS_ALARM_LIMIT;
  NDLS_TRY(give_verdict(&a, flaws, solution));
  ndls_scratch_release(problem->object.context, mark);
  return NDLS_OK;
}

ndls_status ndls_map_distance(const ndls_equation *self, const ndls_solution *solution,
                              const ndls_solution *reference, double *gaps, double *size) {
  audit a = {0};
  NDLS_TRY(begin_audit(self->data, reference, &a));
  NDLS_TRY(ndls_find_map_gaps(solution, reference, a.relevance, gaps, size));
  if (!((const ndls_transport *)self->data)->is_rough) return NDLS_OK;
  /* Both maps rest on the same means, and so miss alike how ρ varies inside the images. */
  const ndls_mesh *const mesh = reference->space->mesh;
  double *widths = NULL;
  NDLS_SCRATCH(mesh->object.context, widths, mesh->cell_count);
  NDLS_TRY(ndls_find_image_widths(reference, widths));
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    if (a.mass[cell] > 0)
      gaps[cell] +=
          PER_SCATTER * a.relevance[cell] * widths[cell] * fmin(1, a.scatter[cell] / a.mass[cell]);
  }
  return NDLS_OK;
}
