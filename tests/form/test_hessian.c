/* The product from the Hessian's factors against the assembled matrix. test_functional.c holds that
 * matrix to J itself. */
// ranks: 1 3
#include <nondivls/nondivls_petsc.h>

#include "problem/problem.h"
#include "solver/costs.h"
#include "support/cases.h"
#include "support/harness.h"

enum { HAS_B = 1, HAS_C = 2 };

/* A is constant where x < 0, and b and c are zero there. */
static int varying_terms(const ndls_points *at, ndls_terms *out, void *user) {
  const int32_t lower_order = *(const int32_t *)user;
  for (int32_t q = 0; q < at->count; q++) {
    const double x = fmax(0, at->x[0][q]), y = at->x[1][q];
    for (int32_t i = 0; i < at->dimension; i++) {
      for (int32_t j = 0; j < at->dimension; j++)
        out->A[i][j][q] = i == j ? 3 + i + x * y : 0.3 * (i + j) - x * x / 2;
      out->b[i][q] = lower_order & HAS_B ? x * (i - y) : 0;
    }
    out->c[q] = lower_order & HAS_C ? 5 * x : 0;
  }
  return 0;
}

static int robin(const ndls_points *at, ndls_boundary_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) out->alpha[q] = 2 + at->x[1][q];
  return 0;
}

static double *zeros(const ndls_system *system) {
  double *const x =
      ndls_pool_allocate(&world->scratch, system->linear.space->unknowns.halo.count + 1, sizeof *x);
  assert_non_null(x);
  return x;
}

/* Per unknown: its field, as a member of ndls_fields. */
static double *list_fields(const ndls_system *system) {
  const ndls_space *const space = system->linear.space;
  double *const fields = zeros(system);
  for (int32_t i = 0; i < space->unknowns.halo.count; i++) fields[i] = NDLS_SIGMA_ALONE;
  for (int32_t node = 0; node < space->nodes[NDLS_FIELD_U].halo.count; node++) {
    const int32_t unknown = space->unknowns.of_node[NDLS_FIELD_U][node];
    if (unknown >= 0) fields[unknown] = NDLS_U_ALONE;
  }
  return fields;
}

static void check_product(const ndls_system *system, ndls_fields from, ndls_fields to) {
  const ndls_halo *const halo = &system->linear.space->unknowns.halo;
  const double *const fields = list_fields(system);
  double *const x = zeros(system), *const fast = zeros(system), *const plain = zeros(system);
  for (int32_t i = 0; i < halo->owned; i++)
    x[i] =
        (ndls_fields)fields[i] & from ? sin((double)i * i) / sqrt(system->linear.diagonal[i]) : 0;
  assert_int_equal(ndls_matrix_multiply(&system->linear.matrix, &system->linear.work, x, plain), 0);
  assert_int_equal(ndls_spread(halo, x), 0);
  ndls_hessian_add_product(system->hessian, from, to, -2, x, fast);
  assert_int_equal(ndls_collect(halo, fast), 0);
  for (int32_t i = 0; i < halo->owned; i++) {
    const double expected = (ndls_fields)fields[i] & to ? -2 * plain[i] : 0;
    assert_at_most(fabs(fast[i] - expected), 1e-11 * sqrt(system->linear.diagonal[i]));
  }
}

static void check_problem(ndls_problem *problem) {
  assert_ok(ndls_problem_assemble(problem, NULL, NULL));
  ndls_system *const system = problem->system;
  const ndls_mark mark = ndls_scratch_mark(world);
  assert_ok(system->linear.operations->need_matrix(&system->linear));
  double *const diagonal = zeros(system);
  ndls_matrix_take_diagonal(&system->linear.matrix, diagonal);
  for (int32_t i = 0; i < system->linear.space->unknowns.halo.owned; i++)
    assert_at_most(fabs(system->linear.diagonal[i] / diagonal[i] - 1), 1e-12);
  for (ndls_fields to = NDLS_U_ALONE; to <= NDLS_BOTH_FIELDS; to++) {
    check_product(system, NDLS_U_ALONE, to);
    check_product(system, NDLS_BOTH_FIELDS, to);
  }
  ndls_scratch_release(world, mark);
}

/* One problem goes through all kinds of factors, so that each must replace the last. */
static void check_space(int32_t d, int32_t degree) {
  int32_t lower_order = 0;
  ndls_problem *problem =
      create_cube_problem(world, d, d == 2 ? 7 : 2, degree, varying_terms, &lower_order);
  for (; lower_order <= (HAS_B | HAS_C); lower_order++) check_problem(problem);
  assert_ok(ndls_problem_set_condition(problem, 2, NDLS_CONDITION_ROBIN, robin, NULL));
  check_problem(problem);
  assert_ok(ndls_problem_set_functional(problem, NDLS_FUNCTIONAL_COEFFICIENT));
  check_problem(problem);
  assert_ok(ndls_problem_set_quadrature(problem, 2 * degree + 3));
  check_problem(problem);
  ndls_problem_destroy(&problem);
}

static void the_factors_multiply_as_the_matrix_does(void **state) {
  (void)state;
  for (int32_t dimension = 1; dimension <= 3; dimension++) {
    for (int32_t degree = 3; degree <= NDLS_MAX_DEGREE; degree++) check_space(dimension, degree);
  }
}

static void multigrid_assembles_no_matrix_from_degree_3_on(void **state) {
  (void)state;
  ndls_problem *problem = create_cube_problem(world, 3, 4, 3, sign_terms, NULL);
  iterations_of(problem, NDLS_SOLVER_MULTIGRID);
  assert_null(problem->system->linear.matrix.values);
  const double foreseen = ndls_system_entries(&problem->system->linear);
  assert_ok(ndls_system_need_pattern(problem->system));
  assert_at_most(fabs(foreseen / ndls_system_entries(&problem->system->linear) - 1), 0.25);
  ndls_problem_destroy(&problem);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(the_factors_multiply_as_the_matrix_does),
      cmocka_unit_test(multigrid_assembles_no_matrix_from_degree_3_on),
  };
  return RUN_TESTS(tests, argc, argv);
}
