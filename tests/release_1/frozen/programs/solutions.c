/* Spaces, and solutions that are made without solving. */
#include "check.h"

static ndls_solution *interpolant(ndls_space *space, int32_t derivatives) {
  ndls_solution *solution = NULL;
  CHECK_OK(ndls_solution_interpolate(space, quadratic, NULL, derivatives, 0.25, &solution));
  return solution;
}

/* The quadratic, or its gradient, at the local nodes. The caller frees the values. */
static double *nodal_values(const ndls_space *space, ndls_field field) {
  const int32_t d = ndls_mesh_dimension(ndls_space_mesh(space));
  const int32_t count = ndls_space_local_node_count(space, field);
  double *const x = allocate(count * d, sizeof(double));
  double *const values = allocate(count * d, sizeof(double));
  CHECK(ndls_space_owned_node_count(space, field) <= count);
  CHECK_OK(ndls_space_local_coordinates(space, field, x));
  for (int32_t n = 0; n < count; n++) {
    const jet exact = quadratic_at(x[n * d], x[n * d + 1], d == 3 ? x[n * d + 2] : 0);
    if (field == NDLS_FIELD_U) values[n] = exact.u;
    for (int32_t i = 0; i < d && field == NDLS_FIELD_SIGMA; i++) {
      values[n * d + i] = exact.gradient[i];
    }
  }
  free(x);
  return values;
}

static void expect_vertices_first(const ndls_space *space) {
  const ndls_mesh *const mesh = ndls_space_mesh(space);
  const int32_t d = ndls_mesh_dimension(mesh);
  const int32_t size = ndls_space_nodes_per_cell(space, NDLS_FIELD_U);
  const int32_t *const nodes = ndls_space_local_cell_nodes(space, NDLS_FIELD_U);
  double *const x = allocate(ndls_space_local_node_count(space, NDLS_FIELD_U) * d, sizeof(double));
  CHECK_OK(ndls_space_local_coordinates(space, NDLS_FIELD_U, x));
  for (int32_t cell = 0; cell < ndls_mesh_local_cell_count(mesh); cell++) {
    double centre[3];
    find_centre(mesh, cell, -1, centre);
    for (int32_t i = 0; i < d; i++) {
      double sum = 0;
      for (int32_t v = 0; v <= d; v++) sum += x[nodes[cell * size + v] * d + i];
      CHECK_NEAR(sum / (d + 1), centre[i], ROUNDING);
    }
  }
  free(x);
}

static void spaces(int32_t d) {
  const int32_t sizes[2][7] = {{1, 3, 6, 10, 15, 21, 28}, {1, 4, 10, 20, 35, 56, 84}};
  for (int32_t k = 1; k <= 6; k++) {
    ndls_space *first = space_on(unit_box(d, 2), k), *space = ndls_space_retain(first);
    ndls_space_destroy(&first);
    const int32_t sigma_degree = k > 1 ? k - 1 : 1;
    const int64_t inner = 2 * k - 1, all = 2 * sigma_degree + 1; /* nodes along an axis */
    CHECK(ndls_space_degree(space) == k);
    CHECK(ndls_space_nodes_per_cell(space, NDLS_FIELD_U) == sizes[d - 2][k]);
    CHECK(ndls_space_nodes_per_cell(space, NDLS_FIELD_SIGMA) == sizes[d - 2][sigma_degree]);
    CHECK(ndls_space_unknown_count(space) ==
          (d == 2 ? inner * inner + 2 * all * all : inner * inner * inner + 3 * all * all * all));
    expect_vertices_first(space);
    ndls_space_destroy(&space);
  }
}

static void evaluation(const ndls_solution *solution, int32_t d) {
  const double plane[] = {0.3, 0.6, 2, 2}, solid[] = {0.3, 0.6, 0.2, 2, 2, 2};
  const jet exact = quadratic_at(0.3, 0.6, d == 3 ? 0.2 : 0);
  double u[2], sigma[6], grad_sigma[18];
  bool inside[2];
  CHECK_OK(
      ndls_solution_evaluate(solution, 2, d == 2 ? plane : solid, u, sigma, grad_sigma, inside));
  CHECK(inside[0] && !inside[1] && isnan(u[1]));
  CHECK_NEAR(u[0], exact.u, ROUNDING);
  for (int32_t i = 0; i < d; i++) {
    CHECK_NEAR(sigma[i], exact.gradient[i], ROUNDING);
    for (int32_t j = 0; j < d; j++)
      CHECK_NEAR(grad_sigma[i * d + j], exact.hessian[i][j], ROUNDING);
  }
}

static void from_nodal_values(int32_t d) {
  ndls_space *space = space_on(unit_box(d, 2), 3);
  double *const u = nodal_values(space, NDLS_FIELD_U);
  double *const sigma = nodal_values(space, NDLS_FIELD_SIGMA);
  ndls_solution *given = NULL, *sampled = interpolant(space, 0);
  CHECK_OK(ndls_solution_create(space, u, sigma, &given));
  CHECK(ndls_solution_space(given) == space);
  CHECK(isnan(ndls_solution_estimator(given)) && ndls_solution_indicators(given) == NULL);
  for (int32_t n = 0; n < ndls_space_local_node_count(space, NDLS_FIELD_U); n++) {
    CHECK_NEAR(ndls_solution_local_values(sampled, NDLS_FIELD_U)[n], u[n], ROUNDING);
  }
  for (int32_t n = 0; n < d * ndls_space_local_node_count(space, NDLS_FIELD_SIGMA); n++) {
    CHECK_NEAR(ndls_solution_local_values(sampled, NDLS_FIELD_SIGMA)[n], sigma[n], ROUNDING);
  }
  free(u);
  free(sigma);
  ndls_space_destroy(&space);
  evaluation(given, d);
  for (int norm = NDLS_NORM_U; norm <= NDLS_NORM_H_HESSIAN; norm++) {
    CHECK_NEAR(error_of(given, quadratic, (ndls_norm)norm), 0, ROUNDING);
  }
  ndls_solution_destroy(&given);
  ndls_solution_destroy(&sampled);
}

/* On 2 by 2 squares, where every cell has the diameter 1 / sqrt 2. */
static void norms_and_sums(void) {
  const double norms[] = {sqrt(131.0 / 36), 4, sqrt(25.0 / 3), sqrt(25.0 / 3), sqrt(11)};
  ndls_space *space = space_on(unit_box(2, 2), 2);
  ndls_solution *x = interpolant(space, 1), *y = NULL, *sum = NULL, *zero = NULL;
  CHECK_OK(ndls_solution_copy(x, &y));
  CHECK_OK(ndls_solution_set_time(y, 2));
  CHECK_OK(ndls_solution_combine(5, x, -2, y, &sum));
  CHECK_OK(ndls_solution_create(space, NULL, NULL, &zero));
  CHECK(ndls_solution_time(x) == 0.25 && ndls_solution_time(y) == 2);
  CHECK(ndls_solution_time(sum) == 0.25);
  for (int norm = NDLS_NORM_U; norm <= NDLS_NORM_H_HESSIAN; norm++) {
    double value = NAN;
    CHECK_OK(ndls_solution_norm(sum, (ndls_norm)norm, &value));
    CHECK_NEAR(value, 3 * norms[norm], ROUNDING);
    CHECK_NEAR(error_of(zero, quadratic, (ndls_norm)norm), norms[norm], ROUNDING);
  }
  ndls_solution_destroy(&x);
  ndls_solution_destroy(&y);
  ndls_solution_destroy(&sum);
  ndls_solution_destroy(&zero);
  ndls_space_destroy(&space);
}

/* Gives each cell the pair (1 in the left half or else 2, 7); or checks that it has it. */
static void halves(ndls_solution *solution, bool is_setting) {
  const ndls_mesh *const mesh = ndls_space_mesh(ndls_solution_space(solution));
  const int32_t count = ndls_mesh_local_cell_count(mesh);
  double *const values = allocate(2 * count, sizeof(double));
  for (int32_t cell = 0; cell < count; cell++) {
    double x[3];
    find_centre(mesh, cell, -1, x);
    values[2 * cell] = x[0] < 0.5 ? 1 : 2;
    values[2 * cell + 1] = 7;
  }
  if (is_setting) {
    CHECK_OK(ndls_solution_set_cell_field(solution, "half", 2, values));
    CHECK(ndls_solution_set_cell_field(solution, "sigma", 2, values) == NDLS_ERROR_ARGUMENT);
  }
  int32_t components = 0;
  const double *const held = ndls_solution_cell_field(solution, "half", &components);
  CHECK(components == 2 && ndls_solution_cell_field(solution, "absent", NULL) == NULL);
  for (int32_t i = 0; i < 2 * count; i++) CHECK(held[i] == values[i]);
  free(values);
}

static void transfer(int32_t d) {
  ndls_space *coarse = space_on(unit_box(d, 2), 2);
  ndls_mesh *refined = NULL;
  CHECK_OK(ndls_mesh_refine_uniform(ndls_space_mesh(coarse), 1, &refined));
  ndls_space *fine = space_on(refined, 3);
  ndls_solution *first = interpolant(coarse, 1), *source = ndls_solution_retain(first);
  ndls_solution *moved = NULL;
  ndls_solution_destroy(&first);
  halves(source, true);
  CHECK_OK(ndls_solution_transfer(source, fine, &moved));
  CHECK(ndls_solution_time(moved) == 0.25);
  halves(moved, false);
  evaluation(moved, d);
  expect_quadratic(moved);
  ndls_solution_destroy(&source);
  ndls_space_destroy(&coarse);
  ndls_space_destroy(&fine);
}

int main(void) {
  CHECK_OK(ndls_context_create(&context));
  norms_and_sums();
  for (int32_t d = 2; d <= 3; d++) {
    spaces(d);
    from_nodal_values(d);
    transfer(d);
  }
  ndls_context_destroy(&context);
  return 0;
}
