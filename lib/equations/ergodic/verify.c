/* The density solves the adjoint equation, and may be rough where u is smooth. So a step towards an
 * accuracy also compares it with that of the reference. */
#include <math.h>
#include <nondivls/boundary.h>
#include <string.h>

#include "base/parallel.h"
#include "equations/ergodic/ergodic.h"
#include "mesh/geometry.h"

/* The error over the distance from the reference, which keeps about a third of it. */
static const double SAFETY = 1.5;
enum { MOST_POINTS = 1 << 18 }; /* at a time */

/* The rule's points in some of the cells, one cell after another. */
static void place_points(const ndls_mesh *mesh, const ndls_rule *rule, int32_t first, int32_t count,
                         double *x) {
  const int32_t d = mesh->dimension;
  for (int64_t p = 0; p < (int64_t)count * rule->size; p++) {
    const int32_t *const vertices = ndls_mesh_cell(mesh, first + (int32_t)(p / rule->size));
    for (int32_t v = 0; v <= d; v++) {
      for (int32_t i = 0; i < d; i++)
        x[p * d + i] += rule->points[p % rule->size][v] * ndls_mesh_vertex(mesh, vertices[v])[i];
    }
  }
}

/* Of the difference of the two densities, in L¹. */
typedef struct comparison {
  /* By cell, without the cell's mean. What arises elsewhere is smooth, and so drops out. */
  double *gaps;
  struct {
    double distance, gaps, squares; /* the last over each cell's mass */
  } sums;
} comparison;

/* A cell at a curved side may reach beyond the domain, where neither density has a value. */
static void compare_cell(const ndls_mesh *mesh, const ndls_rule *rule, int32_t cell, double *own,
                         double *better, comparison *c) {
  const double measure = ndls_mesh_cell_measure(mesh, cell);
  double mean = 0, mass = 0, gap = 0;
  for (int32_t q = 0; q < rule->size; q++) {
    if (isnan(own[q] + better[q])) better[q] = own[q] = 0;
    mean += rule->weights[q] * (own[q] - better[q]);
    mass += rule->weights[q] * measure * (own[q] + better[q]) / 2;
    c->sums.distance += rule->weights[q] * measure * fabs(own[q] - better[q]);
  }
  for (int32_t q = 0; q < rule->size; q++)
    gap += rule->weights[q] * measure * fabs(own[q] - better[q] - mean);
  c->sums.gaps += c->gaps[cell] = gap;
  c->sums.squares += gap * ndls_share_of(gap, mass);
}

static ndls_status compare_cells(const ndls_attempt *attempt, const ndls_rule *rule, int32_t first,
                                 int32_t count, comparison *c) {
  const ndls_mesh *const mesh = attempt->solution->space->mesh;
  ndls_context *const context = mesh->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  const int32_t size = count * rule->size;
  double *x = NULL, *own = NULL, *better = NULL;
  NDLS_SCRATCH(context, x, (int64_t)size * mesh->dimension);
  NDLS_SCRATCH(context, own, size);
  NDLS_SCRATCH(context, better, size);
  place_points(mesh, rule, first, count, x);
  NDLS_TRY(ndls_solution_evaluate_density(attempt->solution, size, x, own));
  NDLS_TRY(ndls_solution_evaluate_density(attempt->error.reference, size, x, better));
  for (int32_t p = 0; p < size; p += rule->size)
    compare_cell(mesh, rule, first + p / rule->size, own + p, better + p, c);
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}

static ndls_status compare_densities(const ndls_attempt *attempt, comparison *c) {
  const ndls_space *const space = attempt->solution->space;
  const ndls_mesh *const mesh = space->mesh;
  ndls_context *const context = mesh->object.context;
  ndls_rule rule;
  *c = (comparison){0};
  NDLS_SCRATCH(context, c->gaps, mesh->cell_count);
  NDLS_TRY(ndls_rule_create(context, mesh->dimension, 2 * space->degree + 2, &rule));
  const int32_t stride = MOST_POINTS / rule.size;
  int32_t most = mesh->cell_count;
  NDLS_TRY(ndls_allreduce(context, &most, 1, MPI_INT32_T, MPI_MAX));
  for (int32_t first = 0; first < most; first += stride) {
    const int32_t count = (int32_t)fmax(0, fmin(stride, mesh->cell_count - first));
    NDLS_TRY(compare_cells(attempt, &rule, first, count, c));
  }
  return ndls_allreduce(context, &c->sums, sizeof c->sums / sizeof(double), MPI_DOUBLE, MPI_SUM);
}

/* Refinement goes by the weighted indicators if there are any. They become the gaps, or those of u
 * where these are larger, once they are scaled to the share that its error has of the density's. */
static ndls_status steer_refinement(const double *gaps, double share, ndls_solution *solution) {
  const int32_t count = solution->space->mesh->cell_count;
  const double *const own = ndls_local_indicators(solution);
  double largest[2] = {0};
  for (int32_t cell = 0; cell < count; cell++) {
    largest[0] = ndls_larger(largest[0], gaps[cell]);
    largest[1] = ndls_larger(largest[1], own[cell]);
  }
  NDLS_TRY(ndls_allreduce(solution->object.context, largest, 2, MPI_DOUBLE, MPI_MAX));
  if (!solution->weighted_indicators) {
    NDLS_ALLOCATE(&solution->object.pool, solution->weighted_indicators, 2 * (int64_t)count);
    solution->even_indicators = solution->weighted_indicators + count;
  }
  for (int32_t cell = 0; cell < count; cell++) {
    solution->weighted_indicators[cell] = solution->even_indicators[cell] =
        fmax(ndls_share_of(gaps[cell], largest[0]), share * ndls_share_of(own[cell], largest[1]));
  }
  return NDLS_OK;
}

/* A density may converge very slowly, or not at all, and must not keep a good u from the user. It
 * is given up once higher degrees and a fair mesh have left it far off, and it would take too many
 * unknowns even if its error fell as fast as they grow. */
static bool is_out_of_reach(const ndls_space *space, int32_t step, double excess) {
  static const double FAIR_STEPS = 4, FAIR_UNKNOWNS = 2e4, FAR_OFF = 10, TOO_MANY = 1e6;
  const double unknowns = (double)ndls_space_unknown_count(space);
  return step >= FAIR_STEPS && unknowns > FAIR_UNKNOWNS && excess > FAR_OFF &&
         excess * unknowns > TOO_MANY;
}

ndls_status ndls_verify_with_density(const ndls_problem *problem, int32_t step, double accuracy,
                                     ndls_attempt *attempt) {
  ndls_solution *const solution = attempt->solution;
  ndls_verification *const error = &attempt->error;
  comparison c;
  NDLS_TRY(ndls_verify(problem, NULL, NULL, solution, error));
  if (ndls_goal_of(problem)) return NDLS_OK;
  NDLS_TRY(compare_densities(attempt, &c));
  const double largest = SAFETY * c.sums.distance;
  if (largest <= error->largest) return NDLS_OK;
  double place[3];
  NDLS_TRY(ndls_locate_largest(solution->space->mesh, c.gaps, place));
  if (error->largest <= accuracy && is_out_of_reach(solution->space, step, largest / accuracy)) {
    const ndls_cause cause = {.name = "density", .limit = accuracy, .is_lasting = true};
    ndls_doubt(&solution->verdict, &cause, largest, place,
               "the solution is doubtful: u is as accurate as asked, but the invariant density is "
               "off by about %.2g of its mass, most of all near %s. It may be unbounded there, or "
               "depend on the choice among equally good controls",
               largest, ndls_point_text(solution->space->mesh->dimension, place).text);
    return NDLS_OK;
  }
  NDLS_TRY(steer_refinement(c.gaps, error->largest / largest, solution));
  error->local_errors = error->contributions = NULL;
  error->largest = largest;
  /* By the share of the mass over which the gaps spread. */
  error->typical = largest * ndls_share_of(c.sums.gaps * c.sums.gaps, c.sums.squares);
  memcpy(error->place, place, sizeof place);
  return NDLS_OK;
}
