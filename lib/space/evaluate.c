/* A solution at any points: each goes to the rank whose cell holds it. */
#include <nondivls/boundary.h>
#include <string.h>

#include "base/parallel.h"
#include "mesh/distribution/morton.h"
#include "mesh/periodic/periodic.h"
#include "mesh/search/gap.h"
#include "space/solution.h"

/* So many points of each rank are in flight at a time, which bounds the memory. */
enum { ROUND_SIZE = 1 << 16 };

typedef struct request {
  double x[3];
  int64_t cell;
} request;

typedef struct outputs {
  double *u, *sigma, *grad_sigma;
  bool *inside;
  const double *nodal_values; /* NULL, or values at each cell's nodes that are evaluated for u */
  ndls_region region;         /* that counts as inside */
} outputs;

static const int32_t *nodes_of_cell(const ndls_nodes *nodes, int32_t cell) {
  return nodes->of_cell + (int64_t)cell * nodes->basis.size;
}

double ndls_u_in_cell(const ndls_solution *solution, int32_t cell, const double *lambda) {
  const ndls_nodes *const nodes = &solution->space->nodes[NDLS_FIELD_U];
  double shapes[NDLS_MAX_BASIS_SIZE], u = 0;
  ndls_basis_evaluate(&nodes->basis, lambda, shapes, NULL, NULL);
  for (int32_t n = 0; n < nodes->basis.size; n++) {
    u += shapes[n] * solution->values[NDLS_FIELD_U][nodes_of_cell(nodes, cell)[n]];
  }
  return u;
}

void ndls_sigma_in_cell(const ndls_solution *solution, int32_t cell, const double *lambda,
                        double gradients[4][3], ndls_point_values *values) {
  const ndls_nodes *const nodes = &solution->space->nodes[NDLS_FIELD_SIGMA];
  const int32_t d = nodes->basis.dimension;
  double shapes[NDLS_MAX_BASIS_SIZE], slopes[NDLS_MAX_BASIS_SIZE][3];
  ndls_basis_evaluate(&nodes->basis, lambda, shapes, slopes, NULL);
  for (int32_t i = 0; i < d; i++) {
    double along_edges[3] = {0};
    for (int32_t n = 0; n < nodes->basis.size; n++) {
      const double value =
          solution->values[NDLS_FIELD_SIGMA][(int64_t)nodes_of_cell(nodes, cell)[n] * d + i];
      values->sigma[i] += shapes[n] * value;
      for (int32_t k = 0; k < d; k++) along_edges[k] += slopes[n][k] * value;
    }
    for (int32_t k = 0; k < d; k++) {
      for (int32_t j = 0; j < d; j++) {
        values->grad_sigma[i * d + j] += along_edges[k] * gradients[k + 1][j];
      }
    }
  }
}

/* Of a density, whose polynomials may undershoot where it nearly vanishes. */
static double evaluate_nodal(const ndls_basis *basis, const double *nodal, int64_t cell,
                             const double *lambda) {
  double shapes[NDLS_MAX_BASIS_SIZE], value = 0;
  ndls_basis_evaluate(basis, lambda, shapes, NULL, NULL);
  for (int32_t n = 0; n < basis->size; n++) value += shapes[n] * nodal[cell * basis->size + n];
  return fmax(value, 0);
}

/* Answers the requests of all ranks, and gives this rank's answers in the order asked. */
static ndls_status serve(const ndls_solution *solution, const ndls_inbox *inbox, bool with_sigma,
                         const double *nodal_values, ndls_point_values *answers) {
  ndls_context *const context = solution->object.context;
  const request *const asked = inbox->records;
  ndls_point_values *replies = NULL;
  NDLS_SCRATCH(context, replies, inbox->count);
  for (int32_t i = 0; i < inbox->count; i++) {
    const int32_t cell = (int32_t)asked[i].cell;
    double lambda[4], gradients[4][3];
    ndls_mesh_barycentric(solution->space->mesh, cell, asked[i].x, lambda, gradients);
    replies[i].u = nodal_values ? evaluate_nodal(&solution->space->nodes[NDLS_FIELD_U].basis,
                                                 nodal_values, cell, lambda)
                                : ndls_u_in_cell(solution, cell, lambda);
    if (with_sigma) ndls_sigma_in_cell(solution, cell, lambda, gradients, &replies[i]);
  }
  return ndls_reply(context, inbox, replies, sizeof *replies, answers);
}

/* `values` is NULL for a point outside. */
static void store(const outputs *out, int32_t d, int64_t point, const ndls_point_values *values) {
  if (out->inside) out->inside[point] = values != NULL;
  if (out->u) out->u[point] = values ? values->u : NAN;
  for (int32_t i = 0; out->sigma && i < d; i++) {
    out->sigma[point * d + i] = values ? values->sigma[i] : NAN;
  }
  for (int32_t i = 0; out->grad_sigma && i < d * d; i++) {
    out->grad_sigma[point * d * d + i] = values ? values->grad_sigma[i] : NAN;
  }
}

/* Evaluates the points with these indices. */
static ndls_status evaluate_round(const ndls_solution *solution, int32_t count,
                                  const int32_t *indices, const double *points, bool with_sigma,
                                  const outputs *out) {
  ndls_context *const context = solution->object.context;
  const int32_t d = solution->space->mesh->dimension;
  double *x = NULL;
  NDLS_SCRATCH(context, x, count * d);
  for (int32_t p = 0; p < count; p++) {
    for (int32_t i = 0; i < d; i++) x[p * d + i] = points[(int64_t)indices[p] * d + i];
    ndls_wrap_point(solution->space->mesh, x + (int64_t)p * d);
  }
  ndls_remote *cells = NULL;
  request *requests = NULL;
  ndls_point_values *answers = NULL;
  int32_t *ranks = NULL, sent = 0;
  NDLS_SCRATCH(context, cells, count);
  NDLS_SCRATCH(context, requests, count);
  NDLS_SCRATCH(context, answers, count);
  NDLS_SCRATCH(context, ranks, count);
  NDLS_TRY(ndls_mesh_locate_in(solution->space->mesh, out->region, count, x, cells));
  for (int32_t p = 0; p < count; p++) {
    if (cells[p].rank < 0) continue;
    memcpy(requests[sent].x, x + (int64_t)p * d, (size_t)d * sizeof *x);
    requests[sent].cell = cells[p].index;
    ranks[sent++] = cells[p].rank;
  }
  ndls_inbox inbox;
  NDLS_TRY(ndls_exchange(context, sent, ranks, requests, sizeof *requests, &inbox));
  NDLS_TRY(serve(solution, &inbox, with_sigma, out->nodal_values, answers));
  for (int32_t p = 0; p < count; p++)
    store(out, d, indices[p], cells[p].rank < 0 ? NULL : answers++);
  return NDLS_OK;
}

static ndls_status check_points(ndls_context *context, int32_t d, int32_t count,
                                const double *points) {
  NDLS_REQUIRE(context, count >= 0, "the count of `points` is %d", count);
  if (count > 0) NDLS_REQUIRE_POINTER(context, points);
  for (int64_t i = 0; i < (int64_t)count * d; i++) {
    NDLS_REQUIRE(context, isfinite(points[i]), "point %d is not finite: %s", (int)(i / d),
                 ndls_point_text(d, points + i / d * d).text);
  }
  return NDLS_OK;
}

static ndls_status evaluate(const ndls_solution *solution, int32_t count, const double *points,
                            const outputs *out) {
  enum { COUNT, WITH_SIGMA };
  ndls_context *const context = solution->object.context;
  NDLS_TRY(check_points(context, solution->space->mesh->dimension, count, points));
  /* Points that follow a curve find the cells, and the nodes of the tree, in the cache. */
  int32_t *order = NULL;
  NDLS_SCRATCH(context, order, count);
  for (int32_t p = 0; p < count; p++) order[p] = p;
  NDLS_TRY(ndls_morton_sort(context, solution->space->mesh->dimension, points, count, order));
  int32_t most[2] = {count, out->sigma || out->grad_sigma};
  NDLS_TRY(ndls_allreduce(context, most, 2, MPI_INT32_T, MPI_MAX));
  for (int64_t start = 0; start < most[COUNT]; start += ROUND_SIZE) {
    const int32_t first = start < count ? (int32_t)start : count;
    const ndls_mark mark = ndls_scratch_mark(context);
    NDLS_TRY(evaluate_round(solution, count - first < ROUND_SIZE ? count - first : ROUND_SIZE,
                            order + first, points, most[WITH_SIGMA], out));
    ndls_scratch_release(context, mark);
  }
  return NDLS_OK;
}

ndls_status ndls_solution_evaluate(const ndls_solution *solution, int32_t count,
                                   const double *points, double *u, double *sigma,
                                   double *grad_sigma, bool *inside) {
  NDLS_COLLECTIVE(ndls_context_of(solution),
                  evaluate(solution, count, points,
                           &(outputs){u, sigma, grad_sigma, inside, NULL, NDLS_TRUE_DOMAIN}));
}

static ndls_status evaluate_density(const ndls_solution *solution, int32_t count,
                                    const double *points, double *density) {
  int32_t components = 0;
  outputs out = {.nodal_values =
                     ndls_solution_cell_field(solution, NDLS_DENSITY_NODES, &components)};
  out.u = density;
  NDLS_REQUIRE(solution->object.context,
               out.nodal_values && components == solution->space->nodes[NDLS_FIELD_U].basis.size,
               "the solution has no density: only the solve of an ergodic problem gives one");
  return evaluate(solution, count, points, &out);
}

ndls_status ndls_solution_evaluate_density(const ndls_solution *solution, int32_t count,
                                           const double *points, double *density) {
  NDLS_COLLECTIVE(ndls_context_of(solution), evaluate_density(solution, count, points, density));
}

ndls_status ndls_solution_extend(const ndls_solution *solution, int32_t count, const double *points,
                                 double *u, double *sigma, bool *inside) {
  return evaluate(solution, count, points,
                  &(outputs){u, sigma, NULL, inside, NULL, NDLS_NEAR_CELLS});
}
