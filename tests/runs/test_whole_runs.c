/* Whole runs against the loops that they call, their series, their warnings, and bad input. */
#include "support/cases.h"
#include "support/folder.h"

/* A = diag(xx, yy) and f = 1. */
typedef struct diagonal {
  double xx, yy;
} diagonal;

static diagonal identity = {1, 1};

static int diagonal_terms(const ndls_points *at, ndls_terms *out, void *user) {
  const diagonal *const A = user;
  for (int32_t q = 0; q < at->count; q++) {
    out->A[0][0][q] = A->xx;
    out->A[1][1][q] = A->yy;
    out->f[q] = 1;
  }
  return 0;
}

static ndls_problem *create_square(int32_t n, diagonal *A) {
  return create_cube_problem(world, 2, n, 2, diagonal_terms, A);
}

/* It takes over the problem's reference. */
static ndls_run *run_of(ndls_problem *problem) {
  ndls_run *run = NULL;
  assert_ok(ndls_run_create(problem, &run));
  ndls_problem_destroy(&problem);
  return run;
}

static ndls_run *run_of_nonlinear(ndls_nonlinear *nonlinear) {
  ndls_run *run = NULL;
  assert_ok(ndls_run_create_nonlinear(nonlinear, &run));
  ndls_nonlinear_destroy(&nonlinear);
  return run;
}

static ndls_solution *result_of(ndls_run *run) {
  ndls_solution *solution = NULL;
  assert_ok(ndls_run_solve(run, &solution));
  return solution;
}

/* Destroys the run. */
static ndls_run_summary finish(ndls_run *run) {
  ndls_solution *solution = result_of(run);
  const ndls_run_summary summary = *ndls_run_report(run);
  ndls_solution_destroy(&solution);
  ndls_run_destroy(&run);
  return summary;
}

/* Destroys both. */
static void assert_same(ndls_solution *a, ndls_solution *b) {
  double first = 0, second = 0;
  assert_ok(ndls_solution_norm(a, NDLS_NORM_U, &first));
  assert_ok(ndls_solution_norm(b, NDLS_NORM_U, &second));
  assert_relative(first, second, 1e-12);
  assert_relative(ndls_solution_estimator(a), ndls_solution_estimator(b), 1e-9);
  ndls_solution_destroy(&a);
  ndls_solution_destroy(&b);
}

static ndls_space *create_space(int32_t n) {
  ndls_mesh *mesh = create_cube(world, 2, n);
  ndls_space *space = NULL;
  assert_ok(ndls_space_create(mesh, 2, &space));
  ndls_mesh_destroy(&mesh);
  return space;
}

static void a_plain_run_solves_verifies_and_writes(void **state) {
  (void)state;
  ndls_problem *problem = create_square(6, &identity);
  ndls_run *run = run_of(create_square(6, &identity));
  ndls_solution *expected = solution_of(problem), *read = NULL;
  const int32_t iterations = ndls_problem_report(problem)->iterations;
  double error = 0;
  assert_ok(ndls_problem_verify(problem, expected, &error));
  assert_ok(ndls_run_set_verify(run, true));
  assert_ok(ndls_run_set_exact(run, sign_exact, NULL));
  assert_ok(ndls_run_set_output(run, "u.h5", false));
  const ndls_run_summary summary = finish(run);
  assert_int_equal(summary.iterations, iterations);
  assert_int_equal(summary.solver, ndls_problem_report(problem)->solver);
  assert_true(summary.assembly_seconds > 0 && summary.verify_seconds > 0 &&
              summary.output_seconds > 0);
  assert_int_equal(count_files(), 2);
  assert_int_equal(occurrences("u.xdmf", "Name=\"error\""), 1);
  assert_ok(ndls_solution_read(world, "u.h5", &read));
  assert_relative(ndls_solution_relative_error(read), error, 1e-9);
  assert_same(read, expected);
  assert_false(was_warned(""));
  ndls_problem_destroy(&problem);
}

static void a_run_reaches_an_accuracy(void **state) {
  (void)state;
  ndls_problem *problem = create_square(4, &identity);
  ndls_run *run = run_of(create_square(4, &identity));
  ndls_solution *expected = NULL;
  assert_ok(ndls_problem_solve_accurately(problem, 3e-3, NULL, &expected));
  assert_ok(ndls_run_set_accuracy(run, 3e-3));
  assert_same(result_of(run), expected);
  assert_int_equal(ndls_run_report(run)->stop, NDLS_ADAPT_ACCURACY);
  ndls_run_destroy(&run);
  ndls_problem_destroy(&problem);
}

/* Also solves a problem of the wrong sign, which is not the run's to warn of. */
static int count_meshes(const ndls_adapt_step *step, ndls_solution *solution, bool *stop,
                        void *count) {
  (void)solution;
  ndls_problem *other = create_square(2, &(diagonal){-1, -1});
  ndls_solution *unrelated = solution_of(other);
  ndls_solution_destroy(&unrelated);
  ndls_problem_destroy(&other);
  ++*(int32_t *)count;
  *stop = step->index == 2;
  return 0;
}

static void refining_keeps_its_monitor_and_warns_of_its_limits(void **state) {
  (void)state;
  ndls_run *run = run_of(create_square(4, &identity));
  ndls_adapt *adapt = NULL;
  int32_t count = 0;
  assert_ok(ndls_adapt_create(world, &adapt));
  assert_ok(ndls_adapt_set_tolerance(adapt, 1e-9));
  assert_ok(ndls_adapt_set_monitor(adapt, count_meshes, &count));
  assert_ok(ndls_run_set_adapt(run, adapt));
  const ndls_run_summary summary = finish(run);
  assert_int_equal(summary.stop, NDLS_ADAPT_MONITOR);
  assert_int_equal(summary.iterations, ndls_adapt_history(adapt, 2)->iterations);
  assert_int_equal(count, 3);
  assert_false(was_warned("the tolerance"));
  assert_ok(ndls_adapt_set_max_unknowns(adapt, 10));
  const char *const warnings[] = {"more unknowns than the budget", "still above the tolerance",
                                  "elliptic"};
  for (int32_t w = 0; w < 3; w++) {
    run = run_of(create_square(4, &identity));
    assert_ok(ndls_run_set_adapt(run, adapt));
    assert_int_equal(finish(run).stop, NDLS_ADAPT_UNKNOWNS);
    assert_int_equal(was_warned(warnings[w]), w < 2);
  }
  assert_int_equal(count, 6);
  ndls_adapt_destroy(&adapt);
}

static ndls_run *heat_run(ndls_problem *problem, double end, int32_t steps) {
  ndls_run *const run = run_of(problem);
  assert_ok(ndls_run_set_time(run, end, steps));
  assert_ok(ndls_run_set_output(run, "u.xdmf", true));
  return run;
}

static int stop_on_last_rank(const ndls_time_step *step, ndls_solution *solution, bool *stop,
                             void *index) {
  (void)solution;
  *stop = step->index == *(int32_t *)index &&
          ndls_context_rank(world) == ndls_context_rank_count(world) - 1;
  return 0;
}

static void a_stopped_run_resumes_with_the_same_steps(void **state) {
  (void)state;
  for (int32_t stop = 0; stop < 4; stop += 3) {
    empty_folder();
    ndls_run *run = heat_run(create_square(6, &identity), 0.8, 8);
    assert_ok(ndls_run_set_verify(run, true));
    assert_ok(ndls_run_set_time_monitor(run, stop_on_last_rank, &stop));
    assert_int_equal(finish(run).time_steps, stop);
    assert_true(was_warned("no step to go on from"));
    assert_int_equal(occurrences("u.xdmf", "<Time "), stop + 1);
    const ndls_run_summary rest = finish(heat_run(create_square(6, &identity), 0.8, 8));
    assert_true(rest.is_resumed && rest.time_steps == 8 - stop);
    assert_near(rest.start_time, 0.1 * stop, 1e-15);
    assert_int_equal(occurrences("u.xdmf", "<Time "), 9);
  }
  assert_int_equal(finish(heat_run(create_square(6, &identity), 0.8, 8)).time_steps, 0);
  assert_int_equal(count_files(), 10);
  ndls_run *early = heat_run(create_square(6, &identity), 0.5, 5);
  ndls_solution *solution = NULL;
  assert_fails(ndls_run_solve(early, &solution), NDLS_ERROR_ARGUMENT, "time 0.8, which is beyond");
  assert_false(ndls_run_report(early)->has_started);
  ndls_run_destroy(&early);
}

static void a_run_in_time_can_be_repeated_and_continued(void **state) {
  (void)state;
  ndls_run *run = run_of(create_square(4, &identity));
  assert_ok(ndls_run_set_time(run, 0.5, 5));
  assert_ok(ndls_run_set_initial(run, sign_exact, NULL));
  ndls_solution *first = result_of(run), *second = result_of(run);
  assert_at_most(relative_distance(first, second), 1e-6);
  assert_ok(ndls_run_set_start(run, first));
  ndls_solution_destroy(&first);
  assert_fails(ndls_run_solve(run, &first), NDLS_ERROR_ARGUMENT, "must end after the time 0.5");
  assert_ok(ndls_run_set_time(run, 0.7, 2));
  const ndls_run_summary summary = finish(run);
  assert_true(summary.start_time == 0.5 && summary.time_steps == 2 && !summary.is_resumed);
  ndls_solution_destroy(&second);
}

static int bulge(const ndls_points *at, ndls_values *out, void *calls) {
  ++*(int32_t *)calls;
  for (int32_t q = 0; q < at->count; q++)
    out->u[q] = at->x[0][q] - 1 - cos(M_PI * at->x[1][q] / 2) / 20;
  return 0;
}

static ndls_problem *create_bulging_square(int32_t *calls) {
  ndls_mesh *box = create_cube(world, 2, 4), *curved = NULL;
  assert_ok(ndls_mesh_curve(box, 2, bulge, calls, &curved));
  ndls_problem *const problem = create_problem(world, curved, 2, diagonal_terms, &identity);
  ndls_mesh_destroy(&box);
  ndls_mesh_destroy(&curved);
  return problem;
}

static void a_resumed_mesh_follows_the_given_level_sets(void **state) {
  (void)state;
  int32_t calls = 0;
  finish(heat_run(create_bulging_square(&calls), 0.2, 2));
  ndls_run *run = heat_run(create_bulging_square(&calls), 0.4, 4);
  ndls_solution *solution = result_of(run);
  assert_false(was_warned("mesh of the series"));
  ndls_mesh *finer = NULL;
  calls = 0;
  assert_ok(ndls_mesh_refine_uniform(ndls_space_mesh(ndls_solution_space(solution)), 1, &finer));
  MPI_Allreduce(MPI_IN_PLACE, &calls, 1, MPI_INT32_T, MPI_SUM, MPI_COMM_WORLD);
  assert_at_least(calls, 1);
  ndls_mesh_destroy(&finer);
  ndls_solution_destroy(&solution);
  ndls_run_destroy(&run);
}

static int fail_on_first_rank(const ndls_time_step *step, ndls_solution *solution, bool *stop,
                              void *user) {
  (void)solution, (void)user;
  *stop = false;
  return step->index == 1 && ndls_context_rank(world) == 0 ? 7 : 0;
}

static void resuming_on_another_mesh_warns_or_fails(void **state) {
  (void)state;
  finish(heat_run(create_square(4, &identity), 0.1, 1));
  finish(heat_run(create_square(5, &identity), 0.2, 2));
  assert_true(was_warned("the mesh of the series"));
  ndls_mesh *wider = NULL;
  assert_ok(ndls_mesh_create_box(world, 2, (double[]){-1, -1}, (double[]){1.001, 1},
                                 (int32_t[]){4, 4}, &wider));
  ndls_problem *const problem = create_problem(world, wider, 2, diagonal_terms, &identity);
  ndls_run *run = heat_run(problem, 0.4, 4);
  ndls_solution *solution = NULL;
  assert_ok(ndls_run_set_time_monitor(run, fail_on_first_rank, NULL));
  assert_fails(ndls_run_solve(run, &solution), NDLS_ERROR_CALLBACK, "returned 7 at time step 1");
  assert_true(was_warned("the mesh of the series") && ndls_run_report(run)->has_started);
  assert_ptr_equal(ndls_space_mesh(ndls_problem_space(problem)), wider);
  ndls_run_destroy(&run);
  ndls_mesh_destroy(&wider);
  run = heat_run(create_cube_problem(world, 3, 2, 2, diagonal_terms, &identity), 0.4, 4);
  assert_fails(ndls_run_solve(run, &solution), NDLS_ERROR_ARGUMENT, "not in 3D");
  ndls_run_destroy(&run);
}

/* A is negative around the time 0.5 only. */
static int passing_terms(const ndls_points *at, ndls_terms *out, void *user) {
  (void)user;
  return diagonal_terms(at, out, &(diagonal){1, fabs(at->time - 0.5) < 0.1 ? -0.01 : 1});
}

static int negative_linearization(const ndls_points *at, const ndls_state *iterate, ndls_terms *out,
                                  void *user) {
  (void)iterate, (void)user;
  return diagonal_terms(at, out, &(diagonal){-1, -1});
}

static void a_run_warns_unless_A_is_elliptic(void **state) {
  (void)state;
  diagonal negative = {-1, -1}, singular = {1, 0}, wave = {1, -1};
  ndls_problem *problem = create_square(4, &negative);
  ndls_solution *solution = solution_of(problem);
  ndls_solution_destroy(&solution);
  assert_false(was_warned("elliptic")); /* a solve alone does not look */
  finish(run_of(problem));
  assert_true(was_warned("minus sign built in"));
  for (int32_t is_free = 0; is_free < 2; is_free++) {
    problem = create_square(4, &singular);
    for (int32_t tag = 3; is_free && tag <= 4; tag++)
      assert_ok(ndls_problem_set_condition(problem, tag, NDLS_CONDITION_FREE, NULL, NULL));
    finish(run_of(problem));
    assert_int_equal(was_warned("it is singular at ("), !is_free);
  }
  ndls_run *run = run_of(create_square(4, &wave));
  assert_fails(ndls_run_solve(run, &solution), NDLS_ERROR_SINGULAR, "as in a wave equation");
  ndls_run_destroy(&run);
  run = run_of(create_cube_problem(world, 2, 4, 2, passing_terms, NULL));
  assert_ok(ndls_run_set_time(run, 1, 2));
  finish(run);
  assert_true(was_warned("negative eigenvalue"));
  ndls_space *space = create_space(4);
  ndls_nonlinear *nonlinear = NULL;
  assert_ok(ndls_nonlinear_create(space, negative_linearization, NULL, &nonlinear));
  ndls_space_destroy(&space);
  finish(run_of_nonlinear(nonlinear));
  assert_true(was_warned("minus sign built in"));
}

static const double SOURCES[] = {3, 1, 2}, STIFFNESSES[] = {0, 1};

/* Where u is concave, the least source and the greatest stiffness give the largest residual. */
static int controlled_terms(const ndls_points *at, int32_t control, ndls_terms *out, void *user) {
  (void)user;
  diagonal_terms(at, out, &(diagonal){1, STIFFNESSES[control / 3]});
  for (int32_t q = 0; q < at->count; q++) out->f[q] = SOURCES[control % 3];
  return 0;
}

static int count_steps(const ndls_nonlinear_step *step, ndls_solution *iterate, bool *stop,
                       void *count) {
  (void)step, (void)iterate;
  *stop = false;
  ++*(int32_t *)count;
  return 0;
}

static ndls_nonlinear *controlled_equation(int32_t *step_count) {
  ndls_space *space = create_space(4);
  ndls_nonlinear *hjb = NULL;
  assert_ok(ndls_hjb_create(space, NDLS_HJB_MAX, 6, controlled_terms, NULL, &hjb));
  assert_ok(ndls_nonlinear_set_monitor(hjb, count_steps, step_count));
  ndls_space_destroy(&space);
  assert_ok(ndls_hjb_name_control(hjb, "source", 3, SOURCES));
  assert_ok(ndls_hjb_name_control(hjb, "k", 2, STIFFNESSES));
  return hjb;
}

static void named_controls_get_fields_and_appear_in_warnings(void **state) {
  (void)state;
  int32_t steps = 0;
  ndls_run *run = run_of_nonlinear(controlled_equation(&steps));
  ndls_solution *solution = result_of(run);
  assert_true(was_warned("), source = 3, k = 0"));
  assert_true(steps > 0 && steps == ndls_run_report(run)->nonlinear_steps);
  const double *const chosen = ndls_solution_cell_field(solution, "control", NULL);
  const int32_t cells = ndls_mesh_local_cell_count(ndls_space_mesh(ndls_solution_space(solution)));
  for (int32_t cell = 0; cell < cells; cell++) {
    assert_true(ndls_solution_cell_field(solution, "control_source", NULL)[cell] == 1);
    assert_true(ndls_solution_cell_field(solution, "control_k", NULL)[cell] == (chosen[cell] >= 3));
  }
  ndls_solution_destroy(&solution);
  assert_ok(ndls_run_set_time(run, 1, 3));
  assert_ok(ndls_run_set_output(run, "u.xdmf", false));
  finish(run);
  assert_int_equal(occurrences("u.xdmf", "Name=\"control_k\""), 3);
}

static void bad_controls_are_refused(void **state) {
  (void)state;
  ndls_nonlinear *hjb = controlled_equation(NULL), *other = NULL;
  assert_fails(ndls_hjb_name_control(hjb, "k", 2, STIFFNESSES), NDLS_ERROR_ARGUMENT,
               "k is named twice");
  assert_fails(ndls_hjb_name_control(hjb, "a b", 2, STIFFNESSES), NDLS_ERROR_ARGUMENT,
               "not \"a b\"");
  assert_fails(ndls_hjb_name_control(hjb, NULL, 2, STIFFNESSES), NDLS_ERROR_ARGUMENT,
               "`name` is NULL");
  assert_fails(ndls_hjb_name_control(hjb, "a", 2, NULL), NDLS_ERROR_ARGUMENT, "a has no values");
  assert_fails(ndls_hjb_name_control(hjb, "a", 0, SOURCES), NDLS_ERROR_ARGUMENT, "a has no values");
  assert_fails(ndls_hjb_name_control(hjb, "a", 3, SOURCES), NDLS_ERROR_ARGUMENT,
               "do not fit the equation's 6");
  assert_ok(ndls_nonlinear_create(ndls_problem_space(ndls_nonlinear_problem(hjb)),
                                  negative_linearization, NULL, &other));
  assert_fails(ndls_hjb_name_control(other, "a", 3, SOURCES), NDLS_ERROR_ARGUMENT,
               "only an HJB equation");
  ndls_nonlinear_destroy(&hjb);
  ndls_nonlinear_destroy(&other);
}

static int meddle(const ndls_time_step *step, ndls_solution *solution, bool *stop, void *run) {
  (void)step;
  *stop = true;
  assert_fails(ndls_run_set_output(*(ndls_run **)run, NULL, false), NDLS_ERROR_ARGUMENT,
               "during the run");
  assert_fails(ndls_run_solve(*(ndls_run **)run, &solution), NDLS_ERROR_ARGUMENT, "already");
  ndls_run_destroy(run);
  return 0;
}

static void bad_settings_are_refused(void **state) {
  (void)state;
  ndls_run *run = run_of(create_square(2, &identity));
  ndls_solution *solution = NULL;
  ndls_adapt *adapt = NULL, *foreign = NULL;
  assert_ok(ndls_adapt_create(world, &adapt));
  assert_ok(ndls_adapt_create(alone, &foreign));
  assert_int_equal(ndls_run_set_verify(NULL, true), NDLS_ERROR_ARGUMENT);
  assert_int_equal(ndls_run_create_nonlinear(NULL, &run), NDLS_ERROR_ARGUMENT);
  assert_null(ndls_run_report(NULL));
  assert_fails(ndls_run_solve(run, NULL), NDLS_ERROR_ARGUMENT, "`solution` is NULL");
  assert_fails(ndls_run_set_accuracy(run, 1), NDLS_ERROR_ARGUMENT, "below 1");
  assert_fails(ndls_run_set_accuracy(run, NAN), NDLS_ERROR_ARGUMENT, "not a number");
  assert_fails(ndls_run_set_time(run, INFINITY, 1), NDLS_ERROR_ARGUMENT, "finite");
  assert_fails(ndls_run_set_time(run, 1, -1), NDLS_ERROR_ARGUMENT, "negative");
  assert_fails(ndls_run_set_output(run, NULL, true), NDLS_ERROR_ARGUMENT, "needs an output");
  assert_fails(ndls_run_set_output(run, "", false), NDLS_ERROR_FILE, "empty");
  assert_fails(ndls_run_set_adapt(run, foreign), NDLS_ERROR_ARGUMENT, "another context");
  if (ndls_context_rank_count(world) > 1)
    assert_fails(ndls_run_set_verify(run, ndls_context_rank(world) > 0), NDLS_ERROR_ARGUMENT,
                 "differs");
  assert_ok(ndls_run_set_adapt(run, adapt));
  assert_fails(ndls_run_solve(run, &solution), NDLS_ERROR_ARGUMENT, "would never end");
  assert_ok(ndls_run_set_time_monitor(run, meddle, &run));
  assert_fails(ndls_run_solve(run, &solution), NDLS_ERROR_ARGUMENT, "need a run in time");
  assert_ok(ndls_run_set_time(run, 1, 0));
  assert_fails(ndls_run_solve(run, &solution), NDLS_ERROR_ARGUMENT, "needs a number of steps");
  assert_ok(ndls_run_set_time(run, 1, 2));
  assert_fails(ndls_run_solve(run, &solution), NDLS_ERROR_ARGUMENT, "only an accuracy refines");
  assert_ok(ndls_run_set_adapt(run, NULL));
  solution = result_of(run);
  assert_true(!run && ndls_solution_time(solution) == 0);
  ndls_solution_destroy(&solution);
  ndls_adapt_destroy(&adapt);
  ndls_adapt_destroy(&foreign);
}

static int refuse_to_evaluate(const ndls_points *at, ndls_terms *out, void *user) {
  (void)out, (void)user;
  return ndls_points_fail(at, 0, "the path should have been tried first");
}

static void a_bad_path_costs_no_solve(void **state) {
  (void)state;
  ndls_run *run = run_of(create_cube_problem(world, 2, 2, 2, refuse_to_evaluate, NULL));
  ndls_solution *solution = NULL;
  for (int32_t in_time = 0; in_time < 2; in_time++) {
    assert_ok(ndls_run_set_output(run, "absent/u.h5", false));
    assert_fails(ndls_run_solve(run, &solution), NDLS_ERROR_FILE, "cannot write absent/u.");
    assert_ok(ndls_run_set_output(run, "domain.msh", false));
    assert_fails(ndls_run_solve(run, &solution), NDLS_ERROR_ARGUMENT, "will not replace the mesh");
    assert_false(ndls_run_report(run)->has_started);
    assert_ok(ndls_run_set_time(run, 1, 1));
  }
  assert_int_equal(count_files(), 0);
  ndls_run_destroy(&run);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      IN_FOLDER(a_plain_run_solves_verifies_and_writes),
      IN_FOLDER(a_run_reaches_an_accuracy),
      IN_FOLDER(refining_keeps_its_monitor_and_warns_of_its_limits),
      IN_FOLDER(a_stopped_run_resumes_with_the_same_steps),
      IN_FOLDER(a_run_in_time_can_be_repeated_and_continued),
      IN_FOLDER(a_resumed_mesh_follows_the_given_level_sets),
      IN_FOLDER(resuming_on_another_mesh_warns_or_fails),
      IN_FOLDER(a_run_warns_unless_A_is_elliptic),
      IN_FOLDER(named_controls_get_fields_and_appear_in_warnings),
      IN_FOLDER(bad_controls_are_refused),
      IN_FOLDER(bad_settings_are_refused),
      IN_FOLDER(a_bad_path_costs_no_solve),
  };
  return RUN_TESTS(tests, argc, argv);
}
