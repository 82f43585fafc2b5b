/* The problem handle: solving again, inputs, boundary data, PETSc's objects, and bad input. */
#include <nondivls/nondivls_petsc.h>
#include <stdlib.h>

#include "support/cases.h"
#include "support/harness.h"

typedef struct knobs {
  double stretch, scale, load; /* of a11, of the whole equation, and of f */
} knobs;

static int adjustable(const ndls_points *at, ndls_terms *out, void *user) {
  const knobs *const k = user;
  for (int32_t q = 0; q < at->count; q++) {
    out->A[0][0][q] = k->scale * k->stretch;
    out->A[1][1][q] = k->scale;
    out->f[q] = k->scale * k->load * (1 + at->x[0][q]);
  }
  return 0;
}

/* Solves, and compares with a new problem on the same space. */
static ndls_report solve_again(ndls_problem *problem, ndls_scaling scaling, knobs *k) {
  ndls_problem *fresh =
      create_problem(world, ndls_space_mesh(ndls_problem_space(problem)), 2, adjustable, k);
  assert_ok(ndls_problem_set_scaling(fresh, scaling));
  assert_ok(ndls_problem_set_scaling(problem, scaling));
  ndls_solution *u = solution_of(problem), *expected = solution_of(fresh);
  assert_at_most(relative_distance(u, expected), 1e-6);
  ndls_solution_destroy(&u);
  ndls_solution_destroy(&expected);
  ndls_problem_destroy(&fresh);
  return *ndls_problem_report(problem);
}

static void solving_again_reuses_what_still_holds(void **state) {
  (void)state;
  const ndls_scaling normalized = NDLS_SCALING_NORMALIZED;
  for (ndls_solver solver = NDLS_SOLVER_MULTIGRID; solver <= NDLS_SOLVER_DIRECT; solver++) {
    knobs k = {1, 1, 1};
    ndls_problem *problem = create_cube_problem(world, 2, 24, 2, adjustable, &k);
    assert_ok(ndls_problem_set_solver(problem, solver));
    const ndls_report first = solve_again(problem, normalized, &k);
    assert_false(first.reused_matrix || first.reused_preconditioner);
    assert_int_equal(solve_again(problem, normalized, &k).iterations, 0);

    k.stretch = 1.001;
    ndls_report report = solve_again(problem, normalized, &k);
    assert_true(report.reused_preconditioner && !report.reused_matrix);
    assert_at_most(report.iterations, fmax(3, 0.8 * first.iterations));
    k.stretch = 1.002;
    assert_ok(ndls_problem_set_preconditioner_reuse(problem, false));
    assert_false(solve_again(problem, normalized, &k).reused_preconditioner);
    assert_ok(ndls_problem_set_preconditioner_reuse(problem, true));

    k.load = 2;
    assert_ok(ndls_problem_set_changing_terms(problem, NDLS_TERM_F | NDLS_TERM_G));
    report = solve_again(problem, normalized, &k);
    assert_true(report.reused_matrix && report.reused_preconditioner);
    k.scale = 1e-2;
    report = solve_again(problem, NDLS_SCALING_NONE, &k);
    assert_false(report.reused_matrix);
    ndls_problem_destroy(&problem);
  }
}

static void a_preconditioner_that_no_longer_works_is_replaced(void **state) {
  (void)state;
  knobs k = {1, 1, 1};
  ndls_problem *problem = create_cube_problem(world, 2, 24, 2, adjustable, &k);
  assert_ok(ndls_problem_set_solver(problem, NDLS_SOLVER_DIRECT));
  solve_again(problem, NDLS_SCALING_NONE, &k);
  k.scale = 100;
  assert_false(solve_again(problem, NDLS_SCALING_NONE, &k).reused_preconditioner);
  k.stretch = 1.5;
  const ndls_report report = solve_again(problem, NDLS_SCALING_NONE, &k);
  assert_false(report.reused_preconditioner);
  assert_in_range(report.iterations, 3, 12);
  assert_string_equal(ndls_context_message(world), "");
  ndls_problem_destroy(&problem);
}

static void a_broken_promise_is_an_error(void **state) {
  (void)state;
  for (ndls_method method = NDLS_METHOD_LEAST_SQUARES; method <= NDLS_METHOD_GALERKIN; method++) {
    knobs k = {1, 1, 1};
    ndls_problem *problem = create_cube_problem(world, 2, 8, 2, adjustable, &k);
    ndls_solution *u = NULL;
    assert_ok(ndls_problem_set_method(problem, method));
    assert_ok(ndls_problem_set_changing_terms(problem, NDLS_TERM_F));
    for (int32_t load = 2; load >= 0; load--) {
      k.load = load + (load == 0 ? 1e-9 : 0);
      assert_ok(ndls_problem_solve(problem, &u));
      ndls_solution_destroy(&u);
    }
    k = (knobs){1, 1, 1};
    k.stretch = 1.1;
    assert_fails(ndls_problem_solve(problem, &u), NDLS_ERROR_VALUE, "against the promise");
    assert_ok(ndls_problem_solve(problem, &u));
    assert_false(ndls_problem_report(problem)->reused_matrix);
    ndls_solution_destroy(&u);
    ndls_problem_destroy(&problem);
  }
}

/* −Δu + ∂u/∂x + u = the same for the input, at time 3. */
static int from_input(const ndls_points *at, ndls_terms *out, void *user) {
  (void)user;
  if (at->input_count != 2 || at->time != 3) return 1;
  const ndls_state *const input = at->inputs[1];
  for (int32_t q = 0; q < at->count; q++) {
    out->b[0][q] = out->c[q] = 1;
    out->f[q] = input->u[q] + input->sigma[0][q];
    for (int32_t i = 0; i < 3; i++) {
      out->A[i][i][q] = 1;
      out->f[q] -= input->grad_sigma[i][i][q];
    }
  }
  return 0;
}

static void a_coefficient_reads_other_solutions(void **state) {
  (void)state;
  for (int32_t d = 2, degree = 3; d <= 3; d++) {
    ndls_problem *problem = create_cube_problem(world, d, 2, degree, from_input, NULL);
    ndls_space *finer = NULL;
    ndls_solution *inputs[2] = {NULL, NULL};
    assert_ok(ndls_space_create(ndls_space_mesh(ndls_problem_space(problem)), 4, &finer));
    assert_ok(ndls_solution_create(ndls_problem_space(problem), NULL, NULL, &inputs[0]));
    assert_ok(ndls_solution_interpolate(finer, polynomial_exact, &degree, d - 2, 0, &inputs[1]));
    assert_ok(ndls_problem_set_inputs(problem, 2, inputs));
    ndls_solution_destroy(&inputs[0]);
    ndls_solution_destroy(&inputs[1]);
    ndls_space_destroy(&finer);
    assert_ok(ndls_problem_set_time(problem, 3));
    assert_ok(ndls_problem_set_dirichlet(problem, polynomial_exact, &degree));
    ndls_solution *u = solution_of(problem);
    assert_at_most(error_of(u, polynomial_exact, &degree, NDLS_NORM_MAX), 1e-13);
    assert_near(ndls_solution_time(u), 3, 0);
    ndls_solution_destroy(&u);
    ndls_problem_destroy(&problem);
  }
}

static int tag_as_value(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) out->u[q] = at->tag[q];
  return 0;
}

static void boundary_data_see_the_highest_tag_of_a_node(void **state) {
  (void)state;
  ndls_problem *problem = create_cube_problem(world, 3, 2, 3, sign_terms, NULL);
  const ndls_space *const space = ndls_problem_space(problem);
  assert_ok(ndls_problem_set_dirichlet(problem, tag_as_value, NULL));
  ndls_solution *u = solution_of(problem);
  const int32_t count = ndls_space_local_node_count(space, NDLS_FIELD_U);
  double(*const x)[3] = calloc(count + 1, sizeof *x);
  assert_ok(ndls_space_local_coordinates(space, NDLS_FIELD_U, *x));
  int on_boundary = 0;
  for (int32_t node = 0; node < count; node++) {
    int32_t tag = 0;
    for (int32_t i = 0; i < 3; i++)
      tag = fabs(x[node][i]) == 1 ? 2 * i + 1 + (x[node][i] > 0) : tag;
    if (tag > 0) assert_near(ndls_solution_local_values(u, NDLS_FIELD_U)[node], tag, 0);
    on_boundary += tag > 0 && node < ndls_space_owned_node_count(space, NDLS_FIELD_U);
  }
  MPI_Allreduce(MPI_IN_PLACE, &on_boundary, 1, MPI_INT, MPI_SUM, MPI_COMM_WORLD);
  assert_int_equal(on_boundary, 7 * 7 * 7 - 5 * 5 * 5);
  assert_int_equal(ndls_space_unknown_count(space), 5 * 5 * 5 + 3 * 5 * 5 * 5);
  free(x);
  ndls_solution_destroy(&u);
  ndls_problem_destroy(&problem);
}

static void assert_rows_match(const ndls_solution *u, ndls_field field, Vec x) {
  const ndls_space *const space = ndls_solution_space(u);
  const int32_t width = field == NDLS_FIELD_U ? 1 : 3;
  PetscInt *const rows =
      calloc(ndls_space_local_node_count(space, field) * width + 1, sizeof *rows);
  assert_ok(ndls_space_local_rows(space, field, rows));
  for (int32_t i = 0; i < ndls_space_owned_node_count(space, field) * width; i++) {
    double value = 0;
    if (rows[i] < 0) continue;
    assert_int_equal(VecGetValues(x, 1, &rows[i], &value), 0);
    assert_near(value, ndls_solution_local_values(u, field)[i], 0);
  }
  free(rows);
}

static void the_public_matrix_is_the_system_that_is_solved(void **state) {
  (void)state;
  int32_t degree = 5;
  ndls_problem *problem = create_cube_problem(world, 3, 3, 3, polynomial_terms, &degree);
  assert_ok(ndls_problem_set_dirichlet(problem, polynomial_exact, &degree));
  assert_ok(ndls_problem_set_tolerances(problem, 1e-13, 0));
  ndls_solution *u = solution_of(problem), *returned = NULL;
  Mat matrix = NULL;
  Vec rhs = NULL, x = NULL, residual = NULL;
  MatInfo info;
  double norm = 0, size = 0;
  assert_ok(ndls_problem_assemble(problem, &matrix, &rhs));
  assert_int_equal(MatGetInfo(matrix, MAT_GLOBAL_SUM, &info), 0);
  assert_near(info.mallocs + info.nz_unneeded, 0, 0);
  assert_int_equal(MatCreateVecs(matrix, &x, &residual), 0);
  assert_ok(ndls_solution_to_vec(u, x));
  assert_int_equal(MatResidual(matrix, rhs, x, residual), 0);
  assert_int_equal(VecNorm(residual, NORM_2, &norm) || VecNorm(rhs, NORM_2, &size), 0);
  assert_at_most(norm, 1e-11 * size);
  assert_rows_match(u, NDLS_FIELD_U, x);
  assert_rows_match(u, NDLS_FIELD_SIGMA, x);
  assert_ok(ndls_problem_solution_from_vec(problem, x, &returned));
  assert_near(relative_distance(returned, u), 0, 0);
  assert_near(ndls_solution_estimator(returned), ndls_solution_estimator(u), 0);
  ndls_solution_destroy(&returned);
  assert_int_equal(VecSet(x, NAN), 0);
  assert_fails(ndls_problem_solution_from_vec(problem, x, &returned), NDLS_ERROR_ARGUMENT,
               "not finite");
  assert_int_equal(
      MatDestroy(&matrix) || VecDestroy(&rhs) || VecDestroy(&x) || VecDestroy(&residual), 0);
  ndls_solution_destroy(&u);
  ndls_problem_destroy(&problem);
}

static PetscErrorCode count_call(KSP ksp, PetscInt iteration, PetscReal norm, void *calls) {
  (void)ksp, (void)iteration, (void)norm;
  ++*(int32_t *)calls;
  return 0;
}

static void the_host_can_watch_and_adjust_the_ksp(void **state) {
  (void)state;
  ndls_problem *problem = create_cube_problem(world, 2, 8, 2, sign_terms, NULL);
  KSP ksp = NULL;
  PC pc = NULL;
  int32_t calls = 0;
  assert_ok(ndls_problem_ksp(problem, &ksp));
  assert_int_equal(KSPMonitorSet(ksp, count_call, &calls, NULL), 0);
  const int32_t iterations = iterations_of(problem, NDLS_SOLVER_MULTIGRID);
  assert_int_equal(calls, iterations + 1);
  assert_int_equal(KSPGetPC(ksp, &pc) || PCSetType(pc, PCJACOBI), 0);
  assert_at_least(iterations_of(problem, NDLS_SOLVER_MULTIGRID), 4 * iterations);
  assert_int_equal(ndls_problem_report(problem)->solver, NDLS_SOLVER_CUSTOM);
  ndls_problem_destroy(&problem);
}

typedef enum fault {
  NONE,
  RETURNS,
  EXPLAINS,
  NAN_IN_A,
  INFINITE_F,
  NEGATIVE_GAMMA,
  NO_EQUATION,
  CHANGES,
  HUGE_F
} fault;

/* Most faults strike in one corner, and so on one rank. */
static int faulty(const ndls_points *at, ndls_terms *out, void *user) {
  static int32_t calls = 0;
  const fault kind = *(const fault *)user;
  calls++;
  for (int32_t q = 0; q < at->count; q++) {
    out->A[0][0][q] = out->A[1][1][q] = kind != NO_EQUATION;
    out->A[2][2][q] = NAN; /* ignored in 2D */
    out->gamma[q] = out->f[q] = 1;
    if (kind == HUGE_F) { /* u itself would be no double */
      out->A[0][0][q] = out->A[1][1][q] = 1e-120;
      out->gamma[q] = 1e120;
    }
    if (at->x[0][q] < 0.8 || at->x[1][q] < 0.8) continue;
    if (kind == RETURNS) return 7;
    if (kind == EXPLAINS) return ndls_points_fail(at, q, "the table ends");
    if (kind == NAN_IN_A) out->A[1][0][q] = NAN;
    if (kind == NEGATIVE_GAMMA) out->gamma[q] = -1;
    out->f[q] = kind == INFINITE_F ? INFINITY
                : kind == CHANGES  ? calls
                : kind == HUGE_F   ? 1e200
                                   : 1;
  }
  return 0;
}

static int not_a_number(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++)
    out->u[q] = at->x[0][q] == 1 && at->x[1][q] == 1 ? NAN : 0;
  return 0;
}

static void faulty_callbacks_are_named_on_every_rank(void **state) {
  (void)state;
  static const struct {
    fault kind;
    ndls_status status;
    const char *words;
  } faults[] = {{RETURNS, NDLS_ERROR_CALLBACK, "returned 7"},
                {EXPLAINS, NDLS_ERROR_CALLBACK, "the table ends at (0."},
                {NAN_IN_A, NDLS_ERROR_VALUE, "A is not finite (NaN) at (0."},
                {INFINITE_F, NDLS_ERROR_VALUE, "f is not finite (infinite) at (0."},
                {NEGATIVE_GAMMA, NDLS_ERROR_VALUE, "gamma is -1 at (0."},
                {NO_EQUATION, NDLS_ERROR_SINGULAR, "no equation anywhere"},
                {CHANGES, NDLS_ERROR_VALUE, "different values"},
                {HUGE_F, NDLS_ERROR_VALUE, "overflows"}};
  fault kind = NONE;
  ndls_problem *problem = create_cube_problem(world, 2, 8, 2, faulty, &kind);
  assert_ok(ndls_problem_set_scaling(problem, NDLS_SCALING_CUSTOM));
  ndls_solution *expected = solution_of(problem), *u = NULL;
  for (size_t i = 0; i < sizeof faults / sizeof *faults; i++) {
    kind = faults[i].kind;
    assert_fails(ndls_problem_solve(problem, &u), faults[i].status, faults[i].words);
    kind = NONE;
    assert_ok(ndls_problem_set_guess(problem, NULL));
    u = solution_of(problem);
    assert_at_most(relative_distance(u, expected), 1e-12);
    ndls_solution_destroy(&u);
  }
  assert_ok(ndls_problem_set_dirichlet(problem, not_a_number, NULL));
  assert_fails(ndls_problem_solve(problem, &u), NDLS_ERROR_VALUE,
               "g is not finite (NaN) at (1, 1)");
  ndls_solution_destroy(&expected);
  ndls_problem_destroy(&problem);
}

static int vanishing_on_the_right(const ndls_points *at, ndls_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++)
    out->A[0][0][q] = out->A[1][1][q] = out->f[q] = at->x[0][q] < 0;
  return 0;
}

static void an_equation_that_vanishes_around_a_vertex_is_singular(void **state) {
  (void)state;
  ndls_solution *u = NULL;
  ndls_problem *problem = create_cube_problem(world, 2, 4, 2, vanishing_on_the_right, NULL);
  assert_fails(ndls_problem_solve(problem, &u), NDLS_ERROR_SINGULAR, "no equation around (0.5, ");
  ndls_problem_destroy(&problem);
  /* Across a single layer of cells, continuity determines the solution. */
  problem = create_cube_problem(world, 2, 2, 2, vanishing_on_the_right, NULL);
  u = solution_of(problem);
  ndls_solution_destroy(&u);
  assert_ok(ndls_problem_set_functional(problem, NDLS_FUNCTIONAL_COEFFICIENT));
  assert_fails(ndls_problem_solve(problem, &u), NDLS_ERROR_SINGULAR, "does not depend on");
  ndls_problem_destroy(&problem);
}

static void bad_arguments_are_refused(void **state) {
  (void)state;
  const ndls_status refused = NDLS_ERROR_ARGUMENT;
  ndls_problem *problem = create_cube_problem(world, 2, 2, 1, sign_terms, NULL);
  ndls_problem *other = create_cube_problem(world, 2, 3, 1, sign_terms, NULL), *none = NULL;
  ndls_mesh *const mesh = ndls_space_mesh(ndls_problem_space(problem));
  ndls_solution *stranger = solution_of(other), *u = NULL;
  ndls_coefficient *foreign = NULL;
  ndls_space *space = NULL;
  assert_ok(ndls_coefficient_create(alone, sign_terms, NULL, &foreign));
  assert_fails(ndls_space_create(mesh, 0, &space), refused, "from 1 to 6, not 0");
  assert_fails(ndls_space_create(mesh, 7, &space), refused, "from 1 to 6, not 7");
  assert_fails(ndls_problem_create(ndls_problem_space(problem), NULL, &none), refused,
               "`coefficient`");
  assert_fails(ndls_problem_create(ndls_problem_space(problem), foreign, &none), refused,
               "different contexts");
  assert_int_equal(ndls_problem_solve(NULL, &u), refused);
  assert_fails(ndls_problem_solve(problem, ndls_context_rank(world) == 0 ? NULL : &u), refused,
               "`solution`");
  assert_fails(ndls_problem_set_functional(problem, NDLS_FUNCTIONAL_INVERSE_H), refused,
               "degree 2");
  assert_fails(ndls_problem_set_quadrature(problem, 1), refused, "from 2 to 30");
  assert_fails(ndls_problem_set_solver(problem, NDLS_SOLVER_CUSTOM), refused, "`solver`");
  assert_fails(ndls_problem_set_tolerances(problem, NAN, 0), refused, "`rtol`");
  assert_fails(ndls_problem_set_guess(problem, stranger), refused, "transfer it");
  assert_fails(ndls_problem_estimate(problem, stranger, NULL), refused, "transfer it");
  if (ndls_context_rank_count(world) > 1) {
    assert_fails(ndls_space_create(mesh, 1 + ndls_context_rank(world), &space), refused,
                 "differs between ranks");
  }
  assert_ok(ndls_problem_set_inputs(problem, 1, &stranger));
  assert_fails(ndls_problem_solve(problem, &u), refused, "input 0 is not on the problem's mesh");
  assert_ok(ndls_problem_set_space(problem, ndls_problem_space(other)));
  u = solution_of(problem);
  assert_at_most(relative_distance(u, stranger), 1e-14);
  ndls_coefficient_destroy(&foreign);
  ndls_solution_destroy(&u);
  ndls_solution_destroy(&stranger);
  ndls_problem_destroy(&problem);
  ndls_problem_destroy(&other);
}

static void solutions_are_copied_with_all_that_they_carry(void **state) {
  (void)state;
  ndls_problem *problem = create_cube_problem(world, 2, 4, 2, sign_terms, NULL);
  ndls_solution *u = solution_of(problem), *copy = NULL, *rebuilt = NULL;
  const int32_t cells = ndls_mesh_local_cell_count(ndls_space_mesh(ndls_solution_space(u)));
  const double *const indicators = ndls_solution_indicators(u);
  assert_ok(
      ndls_solution_set_cell_field(u, "kept", 1, ndls_solution_local_values(u, NDLS_FIELD_U)));
  assert_ok(ndls_solution_set_cell_field(u, "kept", 1, indicators));
  assert_fails(ndls_solution_set_cell_field(u, "rank", 1, indicators), NDLS_ERROR_ARGUMENT,
               "reserved");
  assert_fails(ndls_solution_set_cell_field(u, "a/b", 1, indicators), NDLS_ERROR_ARGUMENT,
               "letters");
  assert_ok(ndls_solution_copy(u, &copy));
  assert_memory_equal(ndls_solution_cell_field(copy, "kept", NULL), indicators,
                      cells * sizeof(double));
  assert_null(ndls_solution_cell_field(copy, "other", NULL));
  assert_near(ndls_solution_estimator(copy), ndls_solution_estimator(u), 0);

  assert_ok(ndls_solution_create(ndls_solution_space(u),
                                 ndls_solution_local_values(u, NDLS_FIELD_U),
                                 ndls_solution_local_values(u, NDLS_FIELD_SIGMA), &rebuilt));
  assert_null(ndls_solution_indicators(rebuilt));
  double eta = 0, sum = 0;
  assert_ok(ndls_problem_estimate(problem, rebuilt, &eta));
  for (int32_t cell = 0; cell < cells; cell++)
    sum += pow(ndls_solution_indicators(rebuilt)[cell], 2);
  MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
  assert_near(eta, ndls_solution_estimator(u), 0);
  assert_relative(sqrt(sum), eta, 1e-14);
  ndls_problem_destroy(&problem);
  ndls_solution_destroy(&u);
  ndls_solution_destroy(&copy);
  ndls_solution_destroy(&rebuilt);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(solving_again_reuses_what_still_holds),
      cmocka_unit_test(a_preconditioner_that_no_longer_works_is_replaced),
      cmocka_unit_test(a_broken_promise_is_an_error),
      cmocka_unit_test(a_coefficient_reads_other_solutions),
      cmocka_unit_test(boundary_data_see_the_highest_tag_of_a_node),
      cmocka_unit_test(the_public_matrix_is_the_system_that_is_solved),
      cmocka_unit_test(the_host_can_watch_and_adjust_the_ksp),
      cmocka_unit_test(faulty_callbacks_are_named_on_every_rank),
      cmocka_unit_test(an_equation_that_vanishes_around_a_vertex_is_singular),
      cmocka_unit_test(bad_arguments_are_refused),
      cmocka_unit_test(solutions_are_copied_with_all_that_they_carry),
  };
  return RUN_TESTS(tests, argc, argv);
}
