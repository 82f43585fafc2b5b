/* The adaptive loop: its limits, its callbacks, its inputs and its failures. */
#include <string.h>

#include "paper/cases.h"
#include "problem/problem.h"
#include "support/cases.h"
#include "support/harness.h"

static ndls_problem *problem;
static ndls_adapt *adapt;
static ndls_solution *solution;

static ndls_problem *create_case(ndls_context *context, const char *name, int32_t degree) {
  ndls_mesh *mesh = NULL;
  ndls_problem *created = NULL;
  assert_ok(paper_create_mesh(context, paper_find_case(name), &mesh));
  assert_ok(paper_create_problem(context, paper_find_case(name), mesh, degree, &created));
  ndls_mesh_destroy(&mesh);
  return created;
}

static int set_up(void **state) {
  (void)state;
  problem = create_case(world, "lshape-A7", 2);
  return (int)ndls_adapt_create(world, &adapt);
}

static int tear_down(void **state) {
  (void)state;
  ndls_solution_destroy(&solution);
  ndls_adapt_destroy(&adapt);
  ndls_problem_destroy(&problem);
  return 0;
}

static const ndls_adapt_step *step_from_end(int32_t back) {
  return ndls_adapt_history(adapt, ndls_adapt_step_count(adapt) - 1 - back);
}

static void run_until(const char *reason) {
  ndls_solution_destroy(&solution);
  assert_ok(ndls_problem_solve_adaptive(problem, adapt, &solution));
  assert_string_equal(ndls_adapt_stop_name(ndls_adapt_stop_reason(adapt)), reason);
  assert_ptr_equal(ndls_problem_space(problem), ndls_solution_space(solution));
  assert_int_equal(step_from_end(0)->unknowns,
                   ndls_space_unknown_count(ndls_problem_space(problem)));
  assert_near(step_from_end(0)->estimator, ndls_solution_estimator(solution), 0);
  assert_null(step_from_end(-1));
}

static void replace_problem(ndls_mesh *mesh, ndls_terms_fn terms, void *user) {
  ndls_problem_destroy(&problem);
  problem = create_problem(world, mesh, 2, terms, user);
  ndls_mesh_destroy(&mesh);
}

static void each_limit_ends_the_loop(void **state) {
  (void)state;
  assert_ok(ndls_adapt_set_tolerance(adapt, 0.02));
  run_until("tolerance");
  assert_at_most(step_from_end(0)->estimator, 0.02);
  assert_at_least(step_from_end(1)->estimator, 0.02);

  assert_ok(ndls_adapt_set_tolerance(adapt, 0));
  assert_ok(ndls_adapt_set_max_unknowns(adapt, 2000));
  run_until("unknowns");
  assert_at_most(step_from_end(0)->unknowns, 2000);
  run_until("unknowns");
  assert_int_equal(ndls_adapt_step_count(adapt), 1);

  assert_ok(ndls_adapt_set_max_unknowns(adapt, 0));
  assert_ok(ndls_adapt_set_max_steps(adapt, 2));
  run_until("steps");
  assert_int_equal(ndls_adapt_step_count(adapt), 2);
  assert_at_least(step_from_end(0)->unknowns, 2001);
}

static int check_balance(const ndls_adapt_step *step, ndls_solution *current, bool *stop,
                         void *user) {
  (void)user;
  assert_ptr_equal(ndls_problem_space(problem), ndls_solution_space(current));
  assert_at_most(current->space->mesh->cell_count,
                 ceil(1.15 * (double)step->cells / world->rank_count));
  *stop = step->unknowns > 3000 && world->rank == world->rank_count - 1;
  return 0;
}

static void the_meshes_do_not_depend_on_the_ranks(void **state) {
  (void)state;
  const char *const names[] = {"lshape-A7", "jump", "edge-3d"};
  assert_ok(ndls_adapt_set_monitor(adapt, check_balance, NULL));
  for (int32_t i = 0; i < 3; i++) {
    ndls_problem_destroy(&problem);
    problem = create_case(world, names[i], 2);
    run_until("monitor");

    ndls_problem *serial = create_case(alone, names[i], 2);
    ndls_adapt *loop = NULL;
    ndls_solution *expected = NULL;
    assert_ok(ndls_adapt_create(alone, &loop));
    assert_ok(ndls_adapt_set_max_steps(loop, ndls_adapt_step_count(adapt)));
    assert_ok(ndls_problem_solve_adaptive(serial, loop, &expected));
    uint64_t checksums[2];
    assert_ok(ndls_mesh_checksum(solution->space->mesh, &checksums[0]));
    assert_ok(ndls_mesh_checksum(expected->space->mesh, &checksums[1]));
    assert_int_equal(checksums[0], checksums[1]);
    /* Under weights it is this, and not η, that the solver's error changes only to second order. */
    assert_relative(solution->minimum, expected->minimum, 1e-8);
    ndls_solution_destroy(&expected);
    ndls_adapt_destroy(&loop);
    ndls_problem_destroy(&serial);
  }
}

static void the_last_solution_saves_iterations(void **state) {
  (void)state;
  assert_ok(ndls_problem_set_solver(problem, NDLS_SOLVER_MULTIGRID));
  assert_ok(ndls_problem_set_tolerances(problem, 1e-6, 0));
  assert_ok(ndls_adapt_set_max_unknowns(adapt, 6000));
  run_until("unknowns");
  ndls_solution_destroy(&solution);
  assert_ok(ndls_problem_set_guess(problem, NULL));
  assert_ok(ndls_problem_solve(problem, &solution));
  assert_in_range(step_from_end(0)->iterations, 1, ndls_problem_report(problem)->iterations - 2);
}

static int mark_nothing(ndls_solution *current, bool *marked, void *user) {
  (void)user;
  memset(marked, 0, (size_t)current->space->mesh->cell_count * sizeof *marked);
  return 0;
}

static int mark_at_origin(ndls_solution *current, bool *marked, void *user) {
  (void)user;
  const ndls_mesh *mesh = current->space->mesh;
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    marked[c] = false;
    for (int32_t v = 0; v < 3; v++) {
      const double *x = ndls_mesh_vertex(mesh, ndls_mesh_cell(mesh, c)[v]);
      marked[c] |= x[0] == 0 && x[1] == 0;
    }
  }
  return 0;
}

static void a_marker_overrides_bulk_marking(void **state) {
  (void)state;
  assert_ok(ndls_adapt_set_max_steps(adapt, 200));
  assert_ok(ndls_adapt_set_marker(adapt, mark_nothing, NULL));
  run_until("unmarked");
  assert_ok(ndls_adapt_set_marker(adapt, mark_at_origin, NULL));
  run_until("precision");
  assert_non_null(strstr(ndls_context_message(world), "too small"));
  assert_in_range(ndls_adapt_step_count(adapt), 90, 110);
}

static void an_exact_solution_is_not_refined_for_ever(void **state) {
  (void)state;
  int32_t degree = 2;
  replace_problem(create_cube(world, 2, 2), polynomial_terms, &degree);
  assert_ok(ndls_problem_set_dirichlet(problem, polynomial_exact, &degree));
  assert_ok(ndls_adapt_set_tolerance(adapt, 1e-30));
  assert_ok(ndls_adapt_set_max_steps(adapt, 20));
  run_until("precision");
}

static const int32_t CUBIC = 3;

/* −Δu = the input. Fails once cells are below `*user`. */
static int load_from_input(const ndls_points *at, ndls_terms *out, void *user) {
  for (int32_t q = 0; q < at->count; q++) {
    out->A[0][0][q] = out->A[1][1][q] = 1;
    out->f[q] = at->inputs[0]->u[q];
    if (user && at->h[q] < *(const double *)user) return ndls_points_fail(at, q, "too fine");
  }
  return 0;
}

static void set_cubic_input(void) {
  ndls_space *space = NULL;
  ndls_solution *input = NULL;
  assert_ok(ndls_space_create(problem->space->mesh, CUBIC, &space));
  assert_ok(ndls_solution_interpolate(space, polynomial_exact, (void *)&CUBIC, 1, 0, &input));
  assert_ok(ndls_problem_set_inputs(problem, 1, &input));
  ndls_solution_destroy(&input);
  ndls_space_destroy(&space);
}

static void inputs_follow_at_their_own_degree(void **state) {
  (void)state;
  replace_problem(create_cube(world, 2, 2), load_from_input, NULL);
  set_cubic_input();
  assert_ok(ndls_adapt_set_max_steps(adapt, 6));
  run_until("steps");
  assert_ptr_equal(problem->form.inputs[0]->space->mesh, solution->space->mesh);
  assert_at_most(error_of(problem->form.inputs[0], polynomial_exact, (void *)&CUBIC, NDLS_NORM_U),
                 1e-12);
}

static void a_failure_puts_the_problem_back(void **state) {
  (void)state;
  double finest = 0.4;
  replace_problem(create_cube(world, 2, 2), load_from_input, &finest);
  set_cubic_input();
  assert_ok(ndls_problem_solve(problem, &solution));
  const ndls_solution *input = problem->form.inputs[0];
  assert_ok(ndls_adapt_set_max_steps(adapt, 30));
  ndls_solution *other = NULL;
  assert_fails(ndls_problem_solve_adaptive(problem, adapt, &other), NDLS_ERROR_CALLBACK,
               "too fine");
  assert_null(other);
  assert_int_equal(ndls_adapt_stop_reason(adapt), NDLS_ADAPT_UNFINISHED);
  assert_in_range(ndls_adapt_step_count(adapt), 3, 29);
  assert_ptr_equal(problem->space, solution->space);
  assert_ptr_equal(problem->guess, solution);
  assert_ptr_equal(problem->form.inputs[0], input);
  assert_ok(ndls_problem_solve(problem, &other));
  assert_relative(other->estimator, solution->estimator, 1e-8);
  ndls_solution_destroy(&other);
}

static int fail_on_last_rank(const ndls_adapt_step *step, ndls_solution *current, bool *stop,
                             void *user) {
  (void)current, (void)user;
  *stop = false;
  return step->index == 2 && world->rank == world->rank_count - 1 ? 7 : 0;
}

static int run_again(const ndls_adapt_step *step, ndls_solution *current, bool *stop, void *user) {
  (void)step, (void)user;
  *stop = false;
  return (int)ndls_problem_solve_adaptive(problem, adapt, &current);
}

static void misuse_is_reported_on_all_ranks(void **state) {
  (void)state;
  assert_fails(ndls_problem_solve_adaptive(problem, adapt, &solution), NDLS_ERROR_ARGUMENT,
               "never end");
  assert_fails(ndls_problem_solve_adaptive(problem, NULL, &solution), NDLS_ERROR_ARGUMENT, "adapt");
  assert_fails(ndls_adapt_set_tolerance(adapt, -1), NDLS_ERROR_ARGUMENT, "tolerance");
  assert_fails(ndls_adapt_set_tolerance(adapt, NAN), NDLS_ERROR_ARGUMENT, "tolerance");
  assert_fails(ndls_adapt_set_max_unknowns(adapt, -1), NDLS_ERROR_ARGUMENT, "unknowns");
  assert_fails(ndls_adapt_set_fraction(adapt, 0), NDLS_ERROR_ARGUMENT, "fraction");
  assert_fails(ndls_adapt_set_max_imbalance(adapt, 0.5), NDLS_ERROR_ARGUMENT, "max_imbalance");
  assert_ok(ndls_adapt_set_monitor(adapt, fail_on_last_rank, NULL));
  assert_fails(ndls_problem_solve_adaptive(problem, adapt, &solution), NDLS_ERROR_CALLBACK,
               "the monitor returned 7 at adaptive step 2");
  assert_ok(ndls_adapt_set_monitor(adapt, run_again, NULL));
  assert_fails(ndls_problem_solve_adaptive(problem, adapt, &solution), NDLS_ERROR_ARGUMENT,
               "already running");
}

#define LOOP_TEST(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {LOOP_TEST(each_limit_ends_the_loop),
                                     LOOP_TEST(the_meshes_do_not_depend_on_the_ranks),
                                     LOOP_TEST(the_last_solution_saves_iterations),
                                     LOOP_TEST(a_marker_overrides_bulk_marking),
                                     LOOP_TEST(an_exact_solution_is_not_refined_for_ever),
                                     LOOP_TEST(inputs_follow_at_their_own_degree),
                                     LOOP_TEST(a_failure_puts_the_problem_back),
                                     LOOP_TEST(misuse_is_reported_on_all_ranks)};
  return RUN_TESTS(tests, argc, argv);
}
