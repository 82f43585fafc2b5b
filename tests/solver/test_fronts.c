/* The library's own factorization against PETSc's, and when it gives way to that. */
#include "problem/problem.h"
#include "support/cases.h"
#include "support/harness.h"

static bool used_fronts(const ndls_problem *problem) {
  return ndls_problem_report(problem)->solver == NDLS_SOLVER_DIRECT &&
         problem->krylov->preconditioner->operations != &ndls_delegate_operations;
}

static ndls_solution *factorize(ndls_problem *problem, const char *options) {
  assert_ok(ndls_problem_set_petsc_options(problem, options));
  assert_ok(ndls_problem_set_preconditioner_reuse(problem, false));
  for (int32_t again = 0; again < 2; again++)
    assert_int_equal(iterations_of(problem, NDLS_SOLVER_DIRECT), 1);
  assert_ok(ndls_problem_set_guess(problem, NULL));
  return solution_of(problem);
}

static void compare_on(ndls_mesh *mesh, int32_t degree) {
  ndls_problem *problem = create_problem(world, mesh, degree, sign_terms, NULL);
  ndls_solution *ours = factorize(problem, NULL);
  assert_true(used_fronts(problem));
  ndls_solution *theirs = factorize(problem, "-direct_pc_type cholesky");
  assert_false(used_fronts(problem));
  assert_at_most(relative_distance(ours, theirs), 1e-9);
  ndls_solution_destroy(&theirs);
  ndls_solution_destroy(&ours);
  ndls_problem_destroy(&problem);
  ndls_mesh_destroy(&mesh);
}

static void fronts_match_petsc_at_every_degree(void **state) {
  (void)state;
  static const int32_t sides[NDLS_MAX_DEGREE] = {27, 20, 12, 9, 7, 6};
  for (int32_t degree = 1; degree <= NDLS_MAX_DEGREE; degree++)
    compare_on(create_cube(world, 2, sides[degree - 1]), degree);
}

static void fronts_match_petsc_in_3d_and_with_fewer_cells_than_ranks(void **state) {
  (void)state;
  static const int32_t sides[NDLS_MAX_DEGREE] = {6, 4, 3, 2, 1, 1};
  for (int32_t degree = 1; degree <= NDLS_MAX_DEGREE; degree++) {
    compare_on(create_cube(world, 3, sides[degree - 1]), degree);
    if (degree > 1) compare_on(create_cube(world, 2, 1), degree); /* or u would be 0 */
  }
}

static void fronts_match_petsc_on_a_gmsh_mesh_and_a_strip(void **state) {
  (void)state;
  ndls_mesh *mesh = NULL;
  assert_ok(ndls_mesh_read(world, MESH_DIR "/lshape.msh", &mesh));
  compare_on(mesh, 5);
  assert_ok(ndls_mesh_create_box(world, 2, (const double[]){0, 0}, (const double[]){400, 1},
                                 (const int32_t[]){400, 1}, &mesh));
  compare_on(mesh, 2);
}

static int degenerate_terms(const ndls_points *at, ndls_terms *out, void *user) {
  for (int32_t q = 0; q < at->count; q++) {
    const double slope = 2 + at->x[0][q];
    out->A[0][0][q] = out->f[q] = 1;
    out->A[0][1][q] = out->A[1][0][q] = slope;
    out->A[1][1][q] = slope * slope;
    out->c[q] = *(const double *)user;
  }
  return 0;
}

static void auto_factorizes_a_degenerate_equation_at_once(void **state) {
  (void)state;
  double c = 0;
  ndls_problem *problem = create_cube_problem(world, 2, 72, 2, degenerate_terms, &c);
  assert_int_equal(iterations_of(problem, NDLS_SOLVER_AUTO), 1);
  assert_true(used_fronts(problem));
  ndls_problem_destroy(&problem);
  c = 1e8;
  problem = create_cube_problem(world, 2, 72, 2, degenerate_terms, &c);
  assert_at_least(iterations_of(problem, NDLS_SOLVER_AUTO), 2);
  ndls_problem_destroy(&problem);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(fronts_match_petsc_at_every_degree),
      cmocka_unit_test(fronts_match_petsc_in_3d_and_with_fewer_cells_than_ranks),
      cmocka_unit_test(fronts_match_petsc_on_a_gmsh_mesh_and_a_strip),
      cmocka_unit_test(auto_factorizes_a_degenerate_equation_at_once),
  };
  return RUN_TESTS(tests, argc, argv);
}
