/* The alarm for a map. The size of u says nothing here, since it grows with the distance between
 * source and target. So the map is held to its definition: it keeps the mass, does not fold, takes
 * the boundary to the boundary, and is a gradient. */
#include <math.h>

#include "base/parallel.h"
#include "equations/transport/transport.h"
#include "form/boundary/facets.h"
#include "loops/adaptive/map_gaps.h"
#include "mesh/geometry.h"

/* Each flaw is scaled so that this much of it makes the map doubtful: 3% of the target's width. */
static const double DOUBTFUL = 0.03;
/* The shares of the mass that may be misplaced, and that may lie in folds. */
static const double DOUBTFUL_MASS = 0.05, DOUBTFUL_FOLD = 1e-4;
/* Inside a cell, errors of the mass that cancel count this much. They are of a lower order. */
static const double WITHIN_CELL = 0.2;
/* Below this share of its mean f carries next to nothing, and errors count in proportion to it. */
static const double FAINT = 0.01;
/* The effect of a regularization over that of its last ebb, if it goes as the regularization's
 * root. */
static const double FLOOD_PER_EBB = 1.4;

/* By cell. The first four are shares of the whole mass. */
typedef struct audit {
  double *mass;
  double *surplus, *scatter; /* the integrals of ρ(σ) det ∇σ − f, and of its magnitude */
  double *folded;            /* the mass where σ is not monotone */
  double *gap;          /* the integral of f |σ − ∇u|², with the target's radius for unit */
  double *boundary_gap; /* the distance of σ from the target's boundary, in its chart */
  double *ebb;          /* how far the last ebb moved σ, as a share of the target's width */
} audit;

/* det ∇σ. */
static double find_growth(int32_t d, const ndls_samples *map, int32_t p, bool *is_folded) {
  double j[3][3] = {{0}, {0}, {0, 0, 1}};
  for (int32_t k = 0; k < d * d; k++) j[k / d][k % d] = map->grad_sigma[k / d][k % d][p];
  const double minor = j[0][0] * j[1][1] - j[0][1] * j[1][0];
  const double determinant = j[2][2] * minor - j[2][1] * (j[0][0] * j[1][2] - j[0][2] * j[1][0]) +
                             j[2][0] * (j[0][1] * j[1][2] - j[0][2] * j[1][1]);
  *is_folded = determinant <= 0 || j[0][0] <= 0 || j[1][1] <= 0 || j[2][2] <= 0;
  return determinant;
}

static void audit_point(const ndls_transport *transport, const ndls_pass *pass,
                        const ndls_samples *map, int32_t p, double f, double rho, const audit *a) {
  const int32_t d = pass->mesh->dimension, row = p / NDLS_LANES, cell = pass->batch.cell[p];
  const double weight = pass->rule.weights[row % pass->rule.size] *
                        pass->packs[row / pass->rule.size].volume[p % NDLS_LANES];
  bool is_folded = false;
  const double source = weight * f / (transport->f.mean * transport->f.measure);
  const double image = weight * find_growth(d, map, p, &is_folded) * rho /
                       (transport->rho.mean * transport->rho.measure);
  double gap[3] = {0};
  for (int32_t i = 0; i < d; i++)
    gap[i] = (map->sigma[i][p] - map->grad_u[i][p]) / transport->condition_unit;
  a->mass[cell] += source;
  a->surplus[cell] += image - source;
  a->scatter[cell] += fabs(image - source);
  a->folded[cell] += is_folded ? source : 0;
  a->gap[cell] += source * ndls_bilinear(transport->cells, gap, gap);
}

static void place_images(const ndls_target *target, const ndls_samples *map, int32_t count,
                         ndls_vector *z) {
  for (int32_t p = 0; p < count; p++) {
    double y[3] = {0};
    for (int32_t i = 0; i < target->dimension; i++) y[i] = map->sigma[i][p];
    ndls_to_chart(&target->chart, y, z[p]);
  }
}

static ndls_status audit_cells(const ndls_transport *transport, const ndls_solution *solution,
                               const audit *a) {
  const ndls_target *const target = &transport->target;
  ndls_pass pass;
  ndls_samples map;
  ndls_vector *z = NULL;
  NDLS_TRY(ndls_pass_begin(solution->space->mesh, ndls_dense_quadrature(solution->space),
                           solution->time, &pass));
  NDLS_TRY(ndls_samples_begin(&pass, solution, &map));
  NDLS_SCRATCH(target->context, z, pass.batch.capacity);
  double *const f = pass.batch.values.u, *const rho = pass.batch.values.gradient[0];
  while (ndls_pass_next(&pass)) {
    const int32_t count = pass.batch.points.count;
    NDLS_TRY(ndls_pass_report(&pass));
    ndls_samples_load(&pass, &map);
    place_images(target, &map, count, z);
    if (transport->data.target) NDLS_TRY(ndls_target_confine(target, count, z));
    NDLS_TRY(ndls_target_density(target, solution->time, count, z, rho));
    NDLS_TRY(ndls_source_density(transport, &pass.batch.points, f));
    for (int32_t p = 0; p < count; p++) audit_point(transport, &pass, &map, p, f[p], rho[p], a);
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
    place_images(&transport->target, &map, pass.batch.points.count, z);
    NDLS_TRY(ndls_target_gauges(&transport->target, pass.batch.points.count, z, gauges));
    for (int32_t p = 0; p < pass.batch.points.count; p++)
      a->boundary_gap[pass.batch.cell[p]] =
          ndls_larger(a->boundary_gap[pass.batch.cell[p]],
                      solution->relevance[pass.batch.cell[p]] * fabs(gauges[p] - 1));
  }
  return NDLS_OK;
}

static ndls_status begin_audit(const ndls_transport *transport, ndls_solution *solution, audit *a) {
  const ndls_mesh *const mesh = solution->space->mesh;
  double **const arrays[] = {&a->mass, &a->surplus,      &a->scatter, &a->folded,
                             &a->gap,  &a->boundary_gap, &a->ebb};
  for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++)
    NDLS_SCRATCH(mesh->object.context, *arrays[i], mesh->cell_count);
  NDLS_TRY(audit_cells(transport, solution, a));
  if (!solution->relevance)
    NDLS_ALLOCATE(&solution->object.pool, solution->relevance, mesh->cell_count);
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    const double density = a->mass[cell] * mesh->measure / ndls_mesh_cell_measure(mesh, cell);
    solution->relevance[cell] = fmin(1, density / FAINT);
  }
  return NDLS_OK;
}

static ndls_status weigh_flaws(const ndls_mesh *mesh, const audit *a,
                               double flaws[NDLS_DOUBT_KINDS]) {
  enum { SURPLUS, SCATTER, FOLDED, GAP, SUMS };
  double sums[SUMS] = {0}, largest[2] = {0};
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    sums[SURPLUS] += fabs(a->surplus[cell]);
    sums[SCATTER] += a->scatter[cell];
    sums[FOLDED] += a->folded[cell];
    sums[GAP] += a->gap[cell];
    largest[0] = ndls_larger(largest[0], a->boundary_gap[cell]);
    largest[1] = ndls_larger(largest[1], a->ebb[cell]);
  }
  NDLS_TRY(ndls_allreduce(mesh->object.context, sums, SUMS, MPI_DOUBLE, MPI_SUM));
  NDLS_TRY(ndls_allreduce(mesh->object.context, largest, 2, MPI_DOUBLE, MPI_MAX));
  flaws[NDLS_DOUBT_MASS] =
      fmax(sums[SURPLUS], WITHIN_CELL * sums[SCATTER]) * DOUBTFUL / DOUBTFUL_MASS;
  flaws[NDLS_DOUBT_FOLD] = DOUBTFUL * fmin(sums[FOLDED] / DOUBTFUL_FOLD, 2);
  flaws[NDLS_DOUBT_RIM] = largest[0] / 2;
  flaws[NDLS_DOUBT_COARSE] = sqrt(sums[GAP]) / 2;
  flaws[NDLS_DOUBT_FLOOD] = FLOOD_PER_EBB * largest[1];
  return NDLS_OK;
}

ndls_status ndls_find_misplaced_mass(const ndls_transport *transport, ndls_solution *solution,
                                     double *share) {
  const ndls_mark mark = ndls_scratch_mark(solution->object.context);
  audit a;
  double flaws[NDLS_DOUBT_KINDS] = {0};
  NDLS_TRY(begin_audit(transport, solution, &a));
  NDLS_TRY(weigh_flaws(solution->space->mesh, &a, flaws));
  *share = flaws[NDLS_DOUBT_MASS] * DOUBTFUL_MASS / DOUBTFUL;
  ndls_scratch_release(solution->object.context, mark);
  return NDLS_OK;
}

/* Refinement goes by the weighted indicators if there are any. */
static ndls_status discount_indicators(ndls_solution *solution) {
  const int32_t count = solution->space->mesh->cell_count;
  const bool has_own = solution->weighted_indicators;
  if (!has_own)
    NDLS_ALLOCATE(&solution->object.pool, solution->weighted_indicators, 2 * (int64_t)count);
  double *const weighted = solution->weighted_indicators, *const even = weighted + count;
  solution->even_indicators = even;
  for (int32_t cell = 0; cell < count; cell++) {
    weighted[cell] = solution->relevance[cell] * (has_own ? weighted : solution->indicators)[cell];
    even[cell] = solution->relevance[cell] * (has_own ? even : solution->indicators)[cell];
  }
  return NDLS_OK;
}

static ndls_status explain_doubt(const ndls_mesh *mesh, const double *where, ndls_trust *trust) {
  bool is_hollow = false;
  NDLS_TRY(ndls_find_concavity(mesh, &is_hollow, trust->place));
  if (!is_hollow) return ndls_locate_largest(mesh, where, trust->place);
  trust->cause = NDLS_DOUBT_HOLLOW;
  return NDLS_OK;
}

ndls_status ndls_judge_map(const ndls_nonlinear *nonlinear, const ndls_solution *higher,
                           ndls_solution *solution) {
  const ndls_transport *const transport = nonlinear->linearization.user;
  const ndls_mesh *const mesh = solution->space->mesh;
  const ndls_mark mark = ndls_scratch_mark(mesh->object.context);
  audit a;
  double flaws[NDLS_DOUBT_KINDS] = {0}, size = 1;
  NDLS_TRY(begin_audit(transport, solution, &a));
  NDLS_TRY(audit_boundary(transport, nonlinear->problem, solution, &a));
  if (solution->continuation > 0 && higher)
    NDLS_TRY(ndls_find_map_gaps(higher, solution, a.ebb, &size));
  NDLS_TRY(weigh_flaws(mesh, &a, flaws));
  if (solution->continuation > 0 && !higher) flaws[NDLS_DOUBT_FLOOD] = 2 * DOUBTFUL;
  if (nonlinear->stop == NDLS_NONLINEAR_UNFINISHED) flaws[NDLS_DOUBT_UNFINISHED] = 2 * DOUBTFUL;
  const double *const where[NDLS_DOUBT_KINDS] = {
      [NDLS_DOUBT_MASS] = a.scatter,     [NDLS_DOUBT_FOLD] = a.folded,
      [NDLS_DOUBT_RIM] = a.boundary_gap, [NDLS_DOUBT_COARSE] = a.gap,
      [NDLS_DOUBT_FLOOD] = a.ebb,        [NDLS_DOUBT_UNFINISHED] = solution->indicators};
  /* A verification adds what its reference has missed. */
  ndls_trust *const trust = &solution->trust;
  *trust =
      (ndls_trust){.cause = NDLS_DOUBT_MASS,
                   .relative_error = NAN,
                   .missed = fmax(flaws[NDLS_DOUBT_FLOOD] / size, flaws[NDLS_DOUBT_UNFINISHED])};
  for (ndls_doubt cause = 0; cause < NDLS_DOUBT_KINDS; cause++) {
    if (flaws[cause] > flaws[trust->cause]) trust->cause = cause;
  }
  trust->imbalance = fmin(1, flaws[trust->cause]);
  trust->is_doubtful = trust->imbalance > DOUBTFUL;
  if (trust->is_doubtful) NDLS_TRY(explain_doubt(mesh, where[trust->cause], trust));
  ndls_scratch_release(mesh->object.context, mark);
  /* Until the regularization is gone, it is the faint places that hold it up. */
  return solution->continuation > 0 ? NDLS_OK : discount_indicators(solution);
}
