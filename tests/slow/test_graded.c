/* The solver and the balance on an L-shape that is adapted to half a million unknowns. */
#include "paper/cases.h"
#include "support/harness.h"

static int watch(const ndls_adapt_step *step, ndls_solution *solution, bool *stop, void *user) {
  double *worst_imbalance = user;
  const ndls_mesh *mesh = ndls_space_mesh(ndls_solution_space(solution));
  const double mean = (double)step->cells / ndls_context_rank_count(world);
  if (mean > 100)
    *worst_imbalance = fmax(*worst_imbalance, ndls_mesh_local_cell_count(mesh) / mean);
  *stop = step->unknowns >= 500000;
  return 0;
}

static void multigrid_and_balance_hold(void **state) {
  (void)state;
  const paper_case *test = paper_find_case("lshape-A7");
  ndls_mesh *mesh = NULL;
  ndls_problem *problem = NULL;
  ndls_adapt *adapt = NULL;
  ndls_solution *solution = NULL;
  double imbalance = 0;
  assert_ok(paper_create_mesh(world, test, &mesh));
  assert_ok(paper_create_problem(world, test, mesh, 2, &problem));
  assert_ok(ndls_adapt_create(world, &adapt));
  assert_ok(ndls_adapt_set_monitor(adapt, watch, &imbalance));
  assert_ok(ndls_problem_solve_adaptive(problem, adapt, &solution));
  assert_int_equal(ndls_adapt_stop_reason(adapt), NDLS_ADAPT_MONITOR);
  ndls_solution_destroy(&solution);

  assert_ok(ndls_problem_set_solver(problem, NDLS_SOLVER_MULTIGRID));
  assert_ok(ndls_problem_set_tolerances(problem, 1e-8, 0));
  assert_ok(ndls_problem_set_guess(problem, NULL));
  assert_ok(ndls_problem_solve(problem, &solution));
  const int32_t iterations = ndls_problem_report(problem)->iterations;
  print_message("%lld unknowns, %d iterations, at most %.3f times the mean cells on rank %d\n",
                (long long)ndls_space_unknown_count(ndls_problem_space(problem)), iterations,
                imbalance, ndls_context_rank(world));
  assert_at_most(iterations, 30);
  assert_at_most(imbalance, 1.2);
  ndls_solution_destroy(&solution);
  ndls_adapt_destroy(&adapt);
  ndls_problem_destroy(&problem);
  ndls_mesh_destroy(&mesh);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {cmocka_unit_test(multigrid_and_balance_hold)};
  return RUN_TESTS(tests, argc, argv);
}
