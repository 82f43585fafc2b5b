/* Each verification costs several solves, so a step goes far: it bisects each cell as often as its
 * share of the error asks for. Where that would refine much of the mesh and u is smooth, a higher
 * degree is the cheaper way. */
#include "loops/adaptive/plan.h"

#include <math.h>
#include <nondivls/refine.h>

#include "base/parallel.h"
#include "mesh/geometry.h"

/* A step aims at this share of the accuracy, so that it does not just miss, but lowers the error by
 * no more than this factor, beyond which the indicators are no guide. */
static const double MARGIN = 0.5, LONGEST_STRIDE = 16;
/* A thin cell is halved once in a step. A longer stride would only refine the ripples that its
 * error sends into its neighbours. */
static const double THIN_STRIDE = 3;
/* The largest of the errors that spread over the domain, over their mean. */
static const double SPREAD_PEAK = 3;
/* Beyond this magnification the error arises where u is flat, and no indicator shows it. */
static const double DEEP_WELL = 100;
/* From this share of the error on, it is put down to data that the quadrature misses. */
static const double MISSED_SHARE = 0.1;
/* Factors by which the cells grow in a step. Up to the first, refining costs nothing beside the
 * next verification. From the second on, a higher degree may be cheaper. The third is never
 * exceeded. */
static const double FREE_GROWTH = 1.3, COSTLY_GROWTH = 1.5, MOST_GROWTH = 5;
/* The degree is raised if that leaves less than the first share of η, or less than the second where
 * refining is costly. At a singular point it leaves about 0.65, and in an unresolved layer more. */
static const double SMOOTH_SHARE = 0.35, FAIR_SHARE = 0.7;
enum { MOST_BISECTIONS = 6, ATTEMPTS = 8 };

static double cell_unknowns(int32_t d, int32_t k) {
  double u = 1;
  for (int32_t i = 1; i <= d; i++) u = u * (k + i) / i;
  return u + d * u * k / (k + d);
}

/* Of a verification, per cell of the mesh, with a factor 2 to spare. The matrix takes 4 bytes for
 * each entry of a cell's matrix, and vectors and multigrid about as much again. */
static double bytes_per_cell(int32_t d, int32_t degree) {
  const double size = cell_unknowns(d, (int32_t)fmin(fmax(3, degree + 1), NDLS_MAX_DEGREE));
  return 2 * (1000 + 8 * size * size) * (degree == NDLS_MAX_DEGREE ? 1 << d : 1);
}

static bool is_allowed(const ndls_refinement_goal *goal, const ndls_space *space, double growth) {
  if (goal->max_unknowns > 0)
    return growth * (double)ndls_space_unknown_count(space) <= (double)goal->max_unknowns;
  return growth * (double)ndls_mesh_cell_count(space->mesh) *
             bytes_per_cell(space->mesh->dimension, space->degree) <=
         goal->bytes;
}

/* Raises each cell's `excess` to its indicator in the units of u, scaled so that the largest is
 * `most`. */
static ndls_status raise_excess(const ndls_mesh *mesh, const double *indicators, double most,
                                double *excess) {
  double *local = NULL, largest = 0;
  NDLS_SCRATCH(mesh->object.context, local, mesh->cell_count);
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    const double h = ndls_side_of_cube(mesh->dimension, ndls_mesh_cell_measure(mesh, cell));
    local[cell] = indicators[cell] / ndls_norm_of_bump(mesh->dimension, h);
    largest = ndls_larger(largest, local[cell]);
  }
  NDLS_TRY(ndls_allreduce(mesh->object.context, &largest, 1, MPI_DOUBLE, MPI_MAX));
  for (int32_t cell = 0; cell < mesh->cell_count && largest > 0; cell++)
    excess[cell] = fmax(excess[cell], local[cell] / largest * most);
  return NDLS_OK;
}

/* By what factor the step shall lower the largest error. */
static double stride_for(const ndls_refinement_goal *goal, const ndls_solution *solution,
                         const ndls_verification *error) {
  return fmin(solution->has_thin_cells ? THIN_STRIDE : LONGEST_STRIDE,
              error->largest / (MARGIN * goal->accuracy));
}

/* Data that jump inside cells also shift all of u, but only smaller cells there mend that. */
static bool misses_data(const ndls_solution *solution, const ndls_verification *error) {
  return solution->method == NDLS_METHOD_GALERKIN &&
         solution->verdict.missed > MISSED_SHARE * error->distance;
}

static bool spreads(const ndls_verification *error) {
  return 2 * SPREAD_PEAK * error->typical > error->largest;
}

/* By what factor each cell's error should fall. The indicators tell where the largest error arises,
 * and those of the weighted J where the error that spreads over the domain does. */
static ndls_status find_excess(const ndls_refinement_goal *goal, const ndls_solution *solution,
                               const ndls_verification *error, double **excess) {
  const ndls_mesh *const mesh = solution->space->mesh;
  const double wanted = error->largest / stride_for(goal, solution, error);
  NDLS_SCRATCH(mesh->object.context, *excess, mesh->cell_count);
  const bool is_everywhere =
      error->is_unresolved ||
      (solution->magnification > DEEP_WELL && spreads(error) && !misses_data(solution, error));
  for (int32_t cell = 0; is_everywhere && cell < mesh->cell_count; cell++)
    (*excess)[cell] = error->largest / wanted;
  NDLS_TRY(raise_excess(mesh, ndls_local_indicators(solution), error->largest / wanted, *excess));
  if (!solution->weighted_indicators) return NDLS_OK;
  return raise_excess(mesh, solution->weighted_indicators,
                      fmin(error->largest, SPREAD_PEAK * error->typical) / wanted, *excess);
}

typedef struct refinement {
  const ndls_mesh *mesh;
  const double *excess;
  int32_t *bisections;
  double growth; /* of the number of cells, without what conformity adds */
} refinement;

/* Brings each excess down to `tolerated`, if errors go as h^order. */
static ndls_status count_bisections(refinement *r, double order, double tolerated) {
  double cells = 0;
  for (int32_t cell = 0; cell < r->mesh->cell_count; cell++) {
    const double needed = r->mesh->dimension * log2(r->excess[cell] / tolerated) / order;
    r->bisections[cell] = needed > 0 ? (int32_t)fmin(ceil(needed), MOST_BISECTIONS) : 0;
    cells += 1 << r->bisections[cell];
  }
  NDLS_TRY(ndls_allreduce(r->mesh->object.context, &cells, 1, MPI_DOUBLE, MPI_SUM));
  r->growth = cells / (double)ndls_mesh_cell_count(r->mesh);
  return NDLS_OK;
}

/* The boldest plan that is free, or else the one for a smooth u. */
static ndls_status choose_bisections(refinement *r, int32_t degree) {
  const double singular = 0.7, smooth = degree + 1;
  const double plans[][2] = {
      {singular, 0.25}, {singular, 0.5}, {singular, 1}, {1.5, 1}, {smooth, 1}};
  for (size_t i = 0; i < sizeof plans / sizeof *plans; i++) {
    NDLS_TRY(count_bisections(r, plans[i][0], plans[i][1]));
    if (r->growth <= FREE_GROWTH) break;
  }
  return NDLS_OK;
}

static ndls_status refine_space(const ndls_refinement_goal *goal, const ndls_solution *solution,
                                const int32_t *bisections, ndls_space **refined) {
  ndls_mesh *mesh = NULL, *balanced = NULL;
  NDLS_TRY((solution->has_thin_cells ? ndls_mesh_slice : ndls_mesh_bisect)(solution->space->mesh,
                                                                           bisections, &mesh));
  NDLS_TRY(ndls_mesh_rebalance(mesh, goal->max_imbalance, &balanced));
  NDLS_TRY(ndls_adopt(balanced));
  NDLS_TRY(ndls_space_create(balanced, solution->space->degree, refined));
  NDLS_TRY(ndls_adopt(*refined));
  return ndls_fit_space(goal->conditions, *refined, refined);
}

static bool wants_higher_degree(const ndls_solution *solution, const ndls_verification *error,
                                double growth) {
  const int32_t degree = solution->space->degree;
  if (degree == 1) return true;
  if (error->keeps_degree) return false;
  if (degree + 1 >= NDLS_MAX_DEGREE) return false; /* the highest is kept for the reference */
  if (misses_data(solution, error) && !error->is_unresolved) return false;
  if (growth <= COSTLY_GROWTH) return error->kept < SMOOTH_SHARE;
  /* Near a resonance the error is everywhere, and η stays as it is until u has been found. */
  return error->kept < FAIR_SHARE || spreads(error);
}

ndls_status ndls_plan_space(const ndls_refinement_goal *goal, const ndls_solution *solution,
                            const ndls_verification *error, ndls_space **space) {
  const ndls_space *const old = solution->space;
  refinement r = {.mesh = old->mesh};
  double *excess = NULL;
  NDLS_TRY(find_excess(goal, solution, error, &excess));
  NDLS_SCRATCH(old->object.context, r.bisections, old->mesh->cell_count);
  r.excess = excess;
  NDLS_TRY(choose_bisections(&r, old->degree));
  *space = error->reference->space;
  if (wants_higher_degree(solution, error, r.growth) && is_allowed(goal, *space, 1)) return NDLS_OK;
  /* Shorter and shorter steps, down to one that bisects the worst cells alone. */
  const double most = stride_for(goal, solution, error);
  for (int32_t attempt = 0; attempt < ATTEMPTS; attempt++) {
    if (attempt > 0)
      NDLS_TRY(count_bisections(&r, old->degree + 1, pow(most, (double)attempt / ATTEMPTS)));
    if (r.growth == 1 || !is_allowed(goal, old, r.growth) ||
        (r.growth > MOST_GROWTH && attempt + 1 < ATTEMPTS))
      continue;
    const ndls_mark mark = ndls_scratch_mark(old->object.context);
    NDLS_TRY(refine_space(goal, solution, r.bisections, space));
    if (is_allowed(goal, *space, 1)) return NDLS_OK;
    ndls_scratch_release(old->object.context, mark);
  }
  *space = NULL;
  return NDLS_OK;
}
