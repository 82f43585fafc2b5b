/* The kernels of the matrix and the load, against the one definition of J. */
// ranks: 2
#include <nondivls/nondivls_petsc.h>

#include "form/functional/estimate.h"
#include "problem/problem.h"
#include "support/cases.h"
#include "support/harness.h"
#include "support/mapped.h"

/* Every term varies, and the drift has outflow layers. */
static int varying_terms(const ndls_points *at, ndls_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    const double x = at->x[0][q], y = at->x[1][q], z = at->x[2][q];
    for (int32_t i = 0; i < at->dimension; i++) {
      for (int32_t j = 0; j < at->dimension; j++)
        out->A[i][j][q] = i == j ? 3 + i + sin(x + i * y) : cos(x - (i + j) * y + z);
      out->b[i][q] = 90 * cos(i + y);
    }
    out->c[q] = 5 * sin(x + y);
    out->f[q] = 100 * (1 + x * y - z);
  }
  return 0;
}

static double plain_functional(ndls_problem *problem, Vec x) {
  ndls_solution *solution = NULL;
  assert_ok(ndls_problem_solution_from_vec(problem, x, &solution));
  ndls_estimate estimate = {.weights = problem->system->weights};
  assert_ok(ndls_evaluate_j(&problem->form, solution, &estimate));
  ndls_solution_destroy(&solution);
  return estimate.weighted * estimate.weighted;
}

/* J(x) = J(0) − 2 b·x + x·Kx. The two signs of x tell the load from the matrix. */
static void assert_system_is_j(ndls_problem *problem) {
  Mat matrix = NULL;
  Vec load = NULL, x = NULL, product = NULL;
  double linear = 0, quadratic = 0;
  assert_ok(ndls_problem_assemble(problem, &matrix, &load));
  assert_false(MatCreateVecs(matrix, &x, &product) || VecSet(x, 0));
  const double at_zero = plain_functional(problem, x);
  assert_false(VecSetRandom(x, NULL) || MatMult(matrix, x, product));
  assert_false(VecDot(x, load, &linear) || VecDot(x, product, &quadratic));
  const double ahead = plain_functional(problem, x);
  assert_false(VecScale(x, -1));
  const double behind = plain_functional(problem, x);
  assert_relative((ahead + behind) / 2 - at_zero, quadratic, 1e-11);
  assert_near((behind - ahead) / 4, linear, 1e-12 * (ahead + behind));
  assert_at_least(fabs(linear), 1e-6 * (ahead + behind));
  assert_false(MatDestroy(&matrix) || VecDestroy(&load) || VecDestroy(&x) || VecDestroy(&product));
}

static void assert_weights_are_at_work(const ndls_problem *problem) {
  const ndls_cell_weights *const weights = problem->system->weights;
  assert_true(weights && weights->omega && weights->metrics);
  double least = 1;
  for (int32_t cell = 0; cell < problem->space->mesh->cell_count; cell++)
    least = fmin(least, weights->omega[cell]);
  MPI_Allreduce(MPI_IN_PLACE, &least, 1, MPI_DOUBLE, MPI_MIN, MPI_COMM_WORLD);
  assert_at_most(least, 0.9);
}

static void check_space(int32_t dimension, int32_t degree) {
  mapped_case dent = {.dimension = dimension, .n = dimension == 2 ? 8 : 2, .is_dented = true};
  if (dimension == 3 && degree <= 2) dent.n = 4;
  set_map(&dent, 0.4, (double[]){8, 1, 2});
  ndls_problem *donor = create_mapped_problem(world, &dent, 1);
  ndls_problem *problem = create_problem(world, donor->space->mesh, degree, varying_terms, NULL);
  assert_ok(ndls_problem_set_dirichlet(problem, sign_exact, NULL));
  for (int32_t variant = 0; variant < 3; variant++) {
    if (variant == NDLS_FUNCTIONAL_INVERSE_H && degree == 1) continue;
    assert_ok(ndls_problem_set_functional(problem, (ndls_functional)variant));
    assert_system_is_j(problem);
    assert_true(problem->system->weights && problem->system->weights->metrics);
    if (dent.n > 2) assert_weights_are_at_work(problem);
  }
  assert_ok(ndls_problem_set_scaling(problem, NDLS_SCALING_NONE));
  assert_system_is_j(problem);
  assert_null(problem->system->weights);
  ndls_problem_destroy(&problem);
  ndls_problem_destroy(&donor);
}

static void the_system_is_j_in_2d(void **state) {
  (void)state;
  for (int32_t degree = 1; degree <= NDLS_MAX_DEGREE; degree++) check_space(2, degree);
}

static void the_system_is_j_in_3d(void **state) {
  (void)state;
  for (int32_t degree = 1; degree <= 4; degree++) check_space(3, degree);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {cmocka_unit_test(the_system_is_j_in_2d),
                                     cmocka_unit_test(the_system_is_j_in_3d)};
  return RUN_TESTS(tests, argc, argv);
}
