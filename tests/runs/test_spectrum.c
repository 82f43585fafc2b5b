/* Eigenvalues against closed forms, with their functions, files and refusals. */
// ranks: 1 3
#include "loops/eigen/slepc.h"
#include "support/cases.h"
#include "support/faults.h"
#include "support/folder.h"

#define PI2 (M_PI * M_PI)

typedef struct constants {
  int32_t dimension;
  double b, c; /* b along x */
} constants;

static int constant_terms(const ndls_points *at, ndls_terms *out, void *user) {
  const constants *const own = user;
  for (int32_t q = 0; q < at->count; q++) {
    for (int32_t i = 0; i < own->dimension; i++) out->A[i][i][q] = 1;
    out->b[0][q] = own->b;
    out->c[q] = own->c;
    out->f[q] = 1 + at->x[0][q];
  }
  return 0;
}

static int well_terms(const ndls_points *at, ndls_terms *out, void *epsilon) {
  for (int32_t q = 0; q < at->count; q++) {
    const double x = at->x[0][q];
    out->A[0][0][q] = *(const double *)epsilon;
    out->b[0][q] = 4 * x * (x * x - 1);
  }
  return 0;
}

static ndls_problem *create_cube_with(constants *own, int32_t cells) {
  return create_cube_problem(world, own->dimension, cells, 2, constant_terms, own);
}

/* Takes the problem over. */
static ndls_run *create_run(ndls_problem *problem, int32_t count, double accuracy) {
  ndls_run *run = NULL;
  assert_ok(ndls_run_create(problem, &run));
  assert_ok(ndls_run_set_eigenvalues(run, count));
  assert_ok(ndls_run_set_accuracy(run, accuracy));
  ndls_problem_destroy(&problem);
  return run;
}

/* The errors must cover the true ones, beyond the digits that are known, and meet the accuracy. */
static void expect_values(ndls_run *run, int32_t count, const double *real, const double *imaginary,
                          double accuracy, double known) {
  ndls_solution *first = NULL;
  assert_ok(ndls_run_solve(run, &first));
  assert_false(ndls_solution_is_doubtful(first));
  assert_ptr_equal(first, ndls_run_eigenpair(run, 0)->real_part);
  assert_at_most(ndls_solution_relative_error(first), accuracy);
  for (int32_t k = 0; k < count; k++) {
    const ndls_eigenpair *const pair = ndls_run_eigenpair(run, k);
    const double height = imaginary ? imaginary[k] : 0, size = hypot(real[k], height);
    assert_at_most(hypot(pair->real - real[k], pair->imaginary - height),
                   pair->error + known * size);
    assert_at_most(pair->error, (accuracy + known) * size);
    assert_int_equal(pair->imaginary_part != NULL, height != 0);
  }
  assert_null(ndls_run_eigenpair(run, count));
  ndls_solution_destroy(&first);
}

static void check(ndls_problem *problem, int32_t count, const double *real, double accuracy,
                  double known) {
  ndls_run *run = create_run(problem, count, accuracy);
  expect_values(run, count, real, NULL, accuracy, known);
  ndls_run_destroy(&run);
}

static double value_at(const ndls_solution *function, double x) {
  double value = NAN;
  assert_ok(ndls_solution_evaluate(function, 1, &x, &value, NULL, NULL, NULL));
  return value;
}

static void need_slepc(void) {
  if (!ndls_has_slepc()) skip();
}

/* The last is from inverse iteration with the Green's function, by the trapezoidal rule. */
static void rates_of_escape(void **state) {
  (void)state;
  double cases[][3] = {
      {0.5, 0.1045386, 5e-7}, {0.2, 0.00551675, 1e-6}, {0.03, 2.9707764e-15, 1e-7}};
  for (int32_t i = 0; i < 3; i++) {
    ndls_mesh *mesh = NULL;
    assert_ok(ndls_mesh_create_box(world, 1, (const double[]){-2}, (const double[]){1},
                                   (const int32_t[]){16}, &mesh));
    ndls_problem *const problem = create_problem(world, mesh, 2, well_terms, &cases[i][0]);
    assert_ok(ndls_problem_set_condition(problem, 1, NDLS_CONDITION_NEUMANN, NULL, NULL));
    check(problem, 1, &cases[i][1], 1e-7, cases[i][2]);
    ndls_mesh_destroy(&mesh);
  }
}

static void the_l_shape(void **state) {
  (void)state;
  need_slepc();
  ndls_mesh *mesh = NULL;
  assert_ok(ndls_mesh_read(world, MESH_DIR "/lshape.msh", &mesh));
  check(create_problem(world, mesh, 2, constant_terms, &(constants){2, 0, 0}), 3,
        (const double[]){9.6397238, 15.1972519, 2 * PI2}, 1e-6, 1e-8);
  ndls_mesh_destroy(&mesh);
}

static void multiple_values_come_as_often(void **state) {
  (void)state;
  need_slepc();
  const double unit = PI2 / 4;
  check(
      create_cube_with(&(constants){2, 0, -20}, 4), 5,
      (const double[]){2 * unit - 20, 5 * unit - 20, 5 * unit - 20, 8 * unit - 20, 10 * unit - 20},
      1e-5, 0);
  constants solid = {3, 0, 0};
  ndls_problem *const problem = create_cube_with(&solid, 2);
  assert_ok(
      ndls_problem_set_condition(problem, NDLS_ALL_FACETS, NDLS_CONDITION_NEUMANN, NULL, NULL));
  check(problem, 5, (const double[]){0, unit, unit, unit, 2 * unit}, 1e-2, 0);
}

/* The functions fall by a factor e^200 across the interval. */
static void a_strong_drift(void **state) {
  (void)state;
  const double values[] = {1e4 + PI2 / 4, 1e4 + PI2, 1e4 + 9 * PI2 / 4};
  for (int32_t count = 1; count <= (ndls_has_slepc() ? 3 : 1); count += 2)
    check(create_cube_with(&(constants){1, 200, 0}, 8), count, values, 1e-5, 0);
}

static void an_accuracy_makes_room(void **state) {
  (void)state;
  need_slepc();
  double values[12];
  for (int32_t k = 0; k < 12; k++) values[k] = (k + 1) * (k + 1) * PI2 / 4;
  constants own = {1, 0, 0};
  ndls_run *run = create_run(create_cube_with(&own, 2), 12, 0);
  ndls_solution *first = NULL;
  assert_fails(ndls_run_solve(run, &first), NDLS_ERROR_ARGUMENT, "3 free nodes, too few for 12");
  assert_null(ndls_run_eigenpair(run, 0));
  assert_ok(ndls_run_set_accuracy(run, 1e-4));
  expect_values(run, 12, values, NULL, 1e-4, 0);
  ndls_run_destroy(&run);
}

/* The count splits a pair. */
static void pairs_on_a_circle(void **state) {
  (void)state;
  need_slepc();
  constants own = {1, 300, 0};
  ndls_mesh *line = create_cube(world, 1, 8), *circle = NULL;
  ndls_solution *read = NULL;
  assert_ok(ndls_mesh_make_periodic(line, (const bool[]){true}, &circle));
  ndls_run *run = create_run(create_problem(world, circle, 2, constant_terms, &own), 4, 1e-7);
  assert_ok(ndls_run_set_output(run, "u.h5", false));
  expect_values(run, 4, (const double[]){0, PI2, PI2, 4 * PI2},
                (const double[]){0, 300 * M_PI, -300 * M_PI, 600 * M_PI}, 1e-7, 0);
  for (int32_t k = 1; k < 3; k++) { /* u(x + 1/2) = ±i u(x) */
    const ndls_eigenpair *const pair = ndls_run_eigenpair(run, k);
    const double real = value_at(pair->real_part, 0.1), other = value_at(pair->imaginary_part, 0.1);
    assert_near(hypot(real, other), 1, 1e-3);
    assert_near(value_at(pair->imaginary_part, 0.6), k == 1 ? real : -real, 1e-3);
  }
  assert_int_equal(count_files(), 2 * 7);
  assert_string_equal(ndls_run_eigenpair(run, 2)->imaginary_path, "u_3_imag.h5");
  assert_ok(ndls_solution_read(world, "u_3_imag.h5", &read));
  assert_relative(ndls_solution_constant(read), -300 * M_PI, 1e-7);
  ndls_solution_destroy(&read);
  ndls_run_destroy(&run);
  ndls_mesh_destroy(&circle);
  ndls_mesh_destroy(&line);
}

static void a_coarse_space_is_doubtful(void **state) {
  (void)state;
  constants own = {1, 60, 0};
  ndls_run *run = create_run(create_cube_with(&own, 4), 1, 0);
  ndls_solution *first = NULL;
  assert_ok(ndls_run_solve(run, &first));
  assert_true(ndls_solution_is_doubtful(first));
  assert_true(was_warned("the solution is doubtful: eigenvalue 1"));
  ndls_solution_destroy(&first);
  ndls_run_destroy(&run);
}

static void the_problem_is_solved_as_before(void **state) {
  (void)state;
  constants own = {2, 1, 0};
  ndls_problem *problem = create_cube_with(&own, 8);
  ndls_solution *before = solution_of(problem), *first = NULL, *after = NULL;
  ndls_run *run = NULL;
  assert_ok(ndls_run_create(problem, &run));
  assert_ok(ndls_run_set_eigenvalues(run, 1));
  assert_ok(ndls_run_solve(run, &first));
  assert_relative(ndls_solution_constant(first), PI2 / 2 + 0.25, 1e-3);
  assert_ok(ndls_run_set_eigenvalues(run, 0));
  assert_ok(ndls_run_solve(run, &after));
  assert_null(ndls_run_eigenpair(run, 0));
  assert_at_most(relative_distance(after, before), 1e-6);
  ndls_solution_destroy(&after);
  ndls_solution_destroy(&first);
  ndls_solution_destroy(&before);
  ndls_run_destroy(&run);
  ndls_problem_destroy(&problem);
}

static void bad_input(void **state) {
  (void)state;
  constants own = {1, 0, 0};
  ndls_problem *problem = create_cube_with(&own, 4);
  ndls_solution *first = NULL;
  ndls_run *run = NULL;
  assert_ok(ndls_run_create(problem, &run));
  assert_fails(ndls_run_set_eigenvalues(run, -1), NDLS_ERROR_ARGUMENT, "not negative");
  assert_fails(ndls_run_set_eigenvalues(run, 1001), NDLS_ERROR_ARGUMENT, "at most 1000");
  assert_ok(ndls_run_set_eigenvalues(run, 1));
  assert_ok(ndls_problem_set_method(problem, NDLS_METHOD_LEAST_SQUARES));
  assert_fails(ndls_run_solve(run, &first), NDLS_ERROR_ARGUMENT, "not by least squares");
  assert_ok(ndls_problem_set_method(problem, NDLS_METHOD_AUTO));
  assert_ok(ndls_run_set_time(run, 1, 1));
  assert_fails(ndls_run_solve(run, &first), NDLS_ERROR_ARGUMENT, "no time");
  assert_null(first);
  ndls_run_destroy(&run);
  ndls_problem_destroy(&problem);
}

/* Its search takes SLEPc's iteration, and its empty cells the look for hidden values. */
static double find_with_faults(void) {
  constants own = {1, 10, 0};
  ndls_run *run = create_run(create_cube_with(&own, 48), ndls_has_slepc() ? 2 : 1, 0.1);
  ndls_solution *first = NULL;
  start_faults();
  INSIST(ndls_run_solve(run, &first));
  const double value = ndls_run_eigenpair(run, 0)->real;
  ndls_solution_destroy(&first);
  ndls_run_destroy(&run);
  return value;
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(rates_of_escape),
      cmocka_unit_test(the_l_shape),
      cmocka_unit_test(multiple_values_come_as_often),
      cmocka_unit_test(a_strong_drift),
      cmocka_unit_test(an_accuracy_makes_room),
      IN_FOLDER(pairs_on_a_circle),
      IN_FOLDER(a_coarse_space_is_doubtful),
      cmocka_unit_test(the_problem_is_solved_as_before),
      cmocka_unit_test(bad_input),
      THINNED(find_with_faults, 97),
  };
  return RUN_TESTS(tests, argc, argv);
}
