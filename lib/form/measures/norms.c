/* The distance between a solution and a known function. */
#include <math.h>

#include "base/parallel.h"
#include "form/functional/unit.h"
#include "form/measures/measures.h"

static const char *const EXACT = "the exact solution";

/* An error of degree k + 1 has a square of degree 2k + 2; the rest covers its variation. */
static int32_t quadrature_degree(const ndls_solution *solution) {
  return 2 * solution->space->degree + (solution->space->degree <= 2 ? 4 : 2);
}

typedef struct comparison {
  const ndls_solution *solution;
  ndls_function_fn exact; /* NULL for zero */
  void *user;
  ndls_norm norm;
  ndls_pass *pass;
  ndls_terms_pass *equation; /* if set, the Hessian is contracted with its A */
  ndls_samples samples;
  double per_unit;
  double (*hessians)[3][3]; /* of the basis of u, laid out as an ndls_basis_table */
} comparison;

static ndls_status tabulate_hessians(comparison *c) {
  const ndls_basis *const basis = &c->solution->space->nodes[NDLS_FIELD_U].basis;
  const ndls_rule *const rule = &c->pass->rule;
  NDLS_SCRATCH(c->solution->object.context, c->hessians, (int64_t)rule->size * basis->size);
  for (int64_t q = 0; q < rule->size; q++) {
    ndls_basis_evaluate(basis, rule->points[q], NULL, NULL, c->hessians + q * basis->size);
  }
  return NDLS_OK;
}

/* D²(u − u_h) at point q of a pack, from the nodal values of u_h. */
static void hessian_error(const comparison *c, const ndls_pack *pack, const ndls_lanes *nodal,
                          int32_t q, ndls_lanes error[3][3]) {
  const int32_t d = c->pass->mesh->dimension;
  const int64_t size = c->samples.tables[NDLS_FIELD_U].size;
  for (int32_t i = 0; i < d; i++) {
    for (int32_t j = 0; j < d; j++)
      error[i][j] = ndls_pack_part(pack, c->pass->batch.values.hessian[i][j])[q];
  }
  for (int32_t rs = 0; rs < d * d; rs++) {
    const int32_t r = rs / d, s = rs % d;
    ndls_lanes reference = {0};
    for (int64_t n = 1; n < size; n++)
      reference += c->hessians[q * size + n][r][s] * (nodal[n] - nodal[0]);
    for (int32_t i = 0; i < d; i++) {
      for (int32_t j = 0; j < d; j++)
        error[i][j] -= reference * pack->inverse[r][i] * pack->inverse[s][j];
    }
  }
}

static void add_hessian_error(const comparison *c, const ndls_pack *pack, ndls_lanes *sum) {
  const int32_t d = c->pass->mesh->dimension;
  ndls_lanes nodal[NDLS_MAX_BASIS_SIZE], error[3][3];
  ndls_gather_nodal(c->solution, NDLS_FIELD_U, 0, pack, nodal);
  for (int32_t q = 0; q < c->pass->rule.size; q++) {
    hessian_error(c, pack, nodal, q, error);
    ndls_lanes square = {0}, contracted = {0};
    for (int32_t i = 0; i < d; i++) {
      for (int32_t j = 0; j < d; j++) {
        error[i][j] *= c->per_unit;
        square += error[i][j] * error[i][j];
        if (c->equation)
          contracted += error[i][j] * ndls_pack_part(pack, c->equation->terms.A[i][j])[q];
      }
    }
    if (c->equation) square = contracted * contracted;
    *sum += c->pass->rule.weights[q] * pack->volume * pack->h * pack->h * square;
  }
}

static void add_difference(const comparison *c, const ndls_pack *pack, double *exact,
                           double *approximate, ndls_lanes *sum) {
  const ndls_rule *const rule = &c->pass->rule;
  for (int32_t q = 0; q < rule->size; q++) {
    const ndls_lanes error =
        c->per_unit * (ndls_pack_part(pack, exact)[q] - ndls_pack_part(pack, approximate)[q]);
    *sum += rule->weights[q] * pack->volume * error * error;
  }
}

static void add_pack(const comparison *c, const ndls_pack *pack, ndls_lanes *sum) {
  const ndls_values *const exact = &c->pass->batch.values;
  if (c->norm == NDLS_NORM_H_HESSIAN) {
    add_hessian_error(c, pack, sum);
  } else if (c->norm == NDLS_NORM_U) {
    add_difference(c, pack, exact->u, c->samples.u, sum);
  } else {
    double *const *const approximate =
        c->norm == NDLS_NORM_SIGMA ? c->samples.sigma : c->samples.grad_u;
    for (int32_t i = 0; i < c->pass->mesh->dimension; i++) {
      add_difference(c, pack, exact->gradient[i], approximate[i], sum);
    }
  }
}

static ndls_status sum_squares(comparison *c, int32_t derivatives, double *sum) {
  ndls_lanes sums = {0};
  c->pass->next_cell = 0;
  c->pass->stage = NDLS_STAGE_ESTIMATE;
  while (ndls_pass_next(c->pass)) {
    NDLS_TRY(c->equation ? ndls_terms_load(c->equation) : ndls_pass_report(c->pass));
    if (c->exact) NDLS_TRY(ndls_batch_call(&c->pass->batch, EXACT, c->exact, c->user, derivatives));
    if (derivatives < 2) ndls_samples_load(c->pass, &c->samples);
    for (int32_t g = 0; g < c->pass->pack_count; g++) add_pack(c, &c->pass->packs[g], &sums);
  }
  *sum = 0;
  for (int32_t l = 0; l < NDLS_LANES; l++) *sum += sums[l];
  return ndls_allreduce(c->solution->object.context, sum, 1, MPI_DOUBLE, MPI_SUM);
}

static ndls_status integrate(comparison *c, double *result) {
  const int32_t derivatives = c->norm == NDLS_NORM_H_HESSIAN ? 2 : c->norm != NDLS_NORM_U;
  NDLS_TRY(ndls_samples_begin(c->pass, c->solution, &c->samples));
  if (derivatives == 2) NDLS_TRY(tabulate_hessians(c));
  double sum = 0, unit = 1;
  do {
    c->per_unit = 1 / unit;
    NDLS_TRY(sum_squares(c, derivatives, &sum));
  } while (ndls_change_unit(sum, &unit));
  *result = unit * sqrt(sum);
  return NDLS_OK;
}

static ndls_status largest_at_nodes(const comparison *c, ndls_field field, double *result) {
  const ndls_solution *const solution = c->solution;
  const int64_t d = ndls_field_components(solution->space, field);
  const int32_t count = solution->space->nodes[field].halo.owned;
  double *exact = NULL, largest = 0;
  NDLS_SCRATCH(solution->object.context, exact, d * count);
  if (c->exact)
    NDLS_TRY(ndls_sample_function(solution->space, field, EXACT, c->exact, c->user, solution->time,
                                  exact));
  for (int32_t node = 0; node < count; node++) {
    double length = 0;
    for (int64_t i = node * d; i < (node + 1) * d; i++)
      length = hypot(length, exact[i] - solution->values[field][i]);
    largest = fmax(largest, length);
  }
  NDLS_TRY(ndls_allreduce(solution->object.context, &largest, 1, MPI_DOUBLE, MPI_MAX));
  *result = largest;
  return NDLS_OK;
}

static ndls_status measure(const ndls_solution *solution, ndls_function_fn exact, void *user,
                           ndls_norm norm, double *result) {
  ndls_context *const context = solution->object.context;
  NDLS_REQUIRE(context, result, "the address for the result is NULL");
  NDLS_REQUIRE(context, (uint32_t)norm <= NDLS_NORM_SIGMA_MAX, "%d is not a norm", (int)norm);
  NDLS_TRY(ndls_require_same(context, "norm", norm));
  ndls_pass pass;
  comparison c = {.solution = solution, .exact = exact, .user = user, .norm = norm, .pass = &pass};
  if (norm == NDLS_NORM_SIGMA_MAX) return largest_at_nodes(&c, NDLS_FIELD_SIGMA, result);
  if (norm == NDLS_NORM_MAX) return largest_at_nodes(&c, NDLS_FIELD_U, result);
  NDLS_TRY(
      ndls_pass_begin(solution->space->mesh, quadrature_degree(solution), solution->time, &pass));
  return integrate(&c, result);
}

static ndls_status measure_error(const ndls_solution *solution, ndls_function_fn exact, void *user,
                                 ndls_norm norm, double *error) {
  NDLS_REQUIRE_POINTER(solution->object.context, exact);
  return measure(solution, exact, user, norm, error);
}

ndls_status ndls_solution_error(const ndls_solution *solution, ndls_function_fn exact, void *user,
                                ndls_norm norm, double *error) {
  NDLS_COLLECTIVE(ndls_context_of(solution), measure_error(solution, exact, user, norm, error));
}

ndls_status ndls_solution_norm(const ndls_solution *solution, ndls_norm norm, double *value) {
  NDLS_COLLECTIVE(ndls_context_of(solution), measure(solution, NULL, NULL, norm, value));
}

ndls_status ndls_measure_hessian_error(const ndls_form *form, const ndls_solution *solution,
                                       ndls_function_fn exact, void *user, double *error) {
  ndls_terms_pass equation;
  NDLS_TRY(ndls_terms_begin(form, solution->space->mesh, quadrature_degree(solution), &equation));
  comparison c = {.solution = solution,
                  .exact = exact,
                  .user = user,
                  .norm = NDLS_NORM_H_HESSIAN,
                  .pass = &equation.cells,
                  .equation = &equation};
  return integrate(&c, error);
}
