/* Linear problems: their settings, their measures and their failures. */
#include "check.h"

static ndls_problem *full_problem(int32_t d, int32_t layers, int32_t degree) {
  return problem_on(space_on(unit_box(d, layers), degree), full_terms, NULL, quadratic);
}

static void solvers(int32_t d) {
  const char *const names[] = {"auto", "multigrid", "gamg", "direct", "custom"};
  for (int solver = NDLS_SOLVER_AUTO; solver <= NDLS_SOLVER_CUSTOM; solver++) {
    CHECK(same_text(ndls_solver_name((ndls_solver)solver), names[solver]));
    if (solver == NDLS_SOLVER_CUSTOM) continue;
    ndls_problem *problem = full_problem(d, d == 2 ? 6 : 2, 2);
    CHECK_OK(ndls_problem_set_solver(problem, (ndls_solver)solver));
    CHECK_OK(ndls_problem_set_tolerances(problem, 1e-10, 0));
    expect_quadratic(solved(problem));
    const ndls_report *const report = ndls_problem_report(problem);
    CHECK(report->solver != NDLS_SOLVER_AUTO);
    CHECK(solver == NDLS_SOLVER_AUTO || (int)report->solver == solver);
    CHECK(report->iterations >= 0 && !report->reused_matrix && !report->reused_preconditioner);
    CHECK_NEAR(report->algebraic_error, 0, SOLVED);
    CHECK(report->assembly_seconds >= 0 && report->setup_seconds >= 0);
    CHECK(report->solve_seconds >= 0 && report->estimate_seconds >= 0);
    ndls_problem_destroy(&problem);
  }
}

static void degrees_and_functionals(void) {
  ndls_problem *problem = full_problem(2, 2, 2);
  for (int32_t degree = 2; degree <= 6; degree++) {
    ndls_space *space = space_on(unit_box(2, 2), degree);
    CHECK_OK(ndls_problem_set_space(problem, space));
    CHECK(ndls_problem_space(problem) == space);
    ndls_space_destroy(&space);
    CHECK_OK(ndls_problem_set_functional(problem, (ndls_functional)(degree % 3)));
    CHECK_OK(ndls_problem_set_quadrature(problem, 2 * degree + 1));
    expect_quadratic(solved(problem));
  }
  CHECK(ndls_problem_set_quadrature(problem, -1) == NDLS_ERROR_ARGUMENT);
  ndls_problem_destroy(&problem);
}

static int torsion_with_gamma(const ndls_points *at, ndls_terms *out, void *user) {
  for (int32_t q = 0; q < at->count; q++) out->gamma[q] = 1;
  return torsion_terms(at, out, user);
}

static ndls_solution *torsion(int32_t layers, int32_t degree, ndls_scaling scaling) {
  const ndls_terms_fn terms = scaling == NDLS_SCALING_CUSTOM ? torsion_with_gamma : torsion_terms;
  ndls_problem *problem = problem_on(space_on(unit_box(2, layers), degree), terms, NULL, NULL);
  CHECK_OK(ndls_problem_set_scaling(problem, scaling));
  CHECK_OK(ndls_problem_set_tolerances(problem, 1e-10, 0));
  ndls_solution *const solution = solved(problem);
  ndls_problem_destroy(&problem);
  return solution;
}

/* Without scaling, J is the paper's. Its integrals are exact here, so its minimizer is fixed. */
static void scalings(void) {
  const double centres[] = {0.0695740756, 0.0729012997, 0.0736438801};
  const double estimators[] = {0.1083357079, 0.0539016455, 0.0040956251};
  for (int32_t degree = 1; degree <= 3; degree++) {
    ndls_solution *plain = torsion(4, degree, NDLS_SCALING_NONE);
    CHECK_NEAR(value_at_centre(plain), centres[degree - 1], 1e-7);
    CHECK_NEAR(ndls_solution_estimator(plain), estimators[degree - 1], 1e-7);
    ndls_solution_destroy(&plain);
  }
  ndls_solution *custom = torsion(8, 3, NDLS_SCALING_CUSTOM);
  ndls_solution *normalized = torsion(8, 3, NDLS_SCALING_NORMALIZED);
  ndls_solution *lowest = torsion(24, 1, NDLS_SCALING_NORMALIZED);
  CHECK_NEAR(value_at_centre(custom), TORSION_AT_CENTRE, 1e-4);
  CHECK_NEAR(value_at_centre(normalized), TORSION_AT_CENTRE, 1e-4);
  CHECK_NEAR(value_at_centre(lowest), TORSION_AT_CENTRE, 2e-3);
  ndls_solution_destroy(&custom);
  ndls_solution_destroy(&normalized);
  ndls_solution_destroy(&lowest);
}

/* With A = I and f = 1 on 2 by 2 squares, where h^2 = 1/2. The quadratic's Laplacian is 6. */
static void measures(void) {
  ndls_problem *problem = problem_on(space_on(unit_box(2, 2), 2), torsion_terms, NULL, NULL);
  ndls_space *const space = ndls_problem_space(problem);
  ndls_solution *solution = NULL, *zero = NULL;
  double estimator = NAN, norm = NAN, error = NAN;
  CHECK_OK(ndls_problem_set_scaling(problem, NDLS_SCALING_NONE));
  CHECK_OK(ndls_solution_interpolate(space, quadratic, NULL, 1, 0, &solution));
  CHECK_OK(ndls_solution_create(space, NULL, NULL, &zero));
  CHECK_OK(ndls_problem_estimate(problem, solution, &estimator));
  CHECK_OK(ndls_problem_norm(problem, solution, &norm));
  CHECK_OK(ndls_problem_hessian_error(problem, zero, quadratic, NULL, &error));
  CHECK_NEAR(estimator, 7 * sqrt(0.5), ROUNDING);
  CHECK_NEAR(norm, 6 * sqrt(0.5), ROUNDING);
  CHECK_NEAR(error, 6 * sqrt(0.5), ROUNDING);
  CHECK(ndls_solution_estimator(solution) == estimator);
  for (int32_t cell = 0; cell < ndls_mesh_local_cell_count(ndls_space_mesh(space)); cell++) {
    CHECK_NEAR(ndls_solution_indicators(solution)[cell], 7.0 / 4, ROUNDING);
  }
  ndls_solution_destroy(&solution);
  ndls_solution_destroy(&zero);
  ndls_problem_destroy(&problem);
}

/* A is the identity on the left, and diag(1, -2) on the right. */
static int half_indefinite(const ndls_points *at, ndls_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    out->A[0][0][q] = 1;
    out->A[1][1][q] = at->x[0][q] < 0.5 ? 1 : -2;
  }
  return 0;
}

static void ellipticity(void) {
  ndls_problem *problem = problem_on(space_on(unit_box(2, 2), 2), half_indefinite, NULL, NULL);
  const ndls_ellipticity *found = NULL;
  CHECK_OK(ndls_problem_ellipticity(problem, &found));
  CHECK_NEAR(found->min_eigenvalue, -2, ROUNDING);
  CHECK_NEAR(found->cordes, -0.8, ROUNDING);
  CHECK(found->min_point[0] > 0.5 && found->cordes_point[0] > 0.5);
  CHECK_NEAR(found->degenerate_measure, 0, ROUNDING);
  CHECK_NEAR(found->indefinite_measure, 0.5, ROUNDING);
  ndls_problem_destroy(&problem);
}

/* The input is the quadratic. The right-hand side uses all of it, and is right at the time 3. */
static int terms_from_input(const ndls_points *at, ndls_terms *out, void *user) {
  CHECK(at->input_count == 1 && at->context == context && at->dimension == 2);
  const ndls_state *const input = at->inputs[0];
  for (int32_t q = 0; q < at->count; q++) {
    CHECK(at->tag[q] == 0 && at->x[2][q] == 0 && out->f[q] == 0);
    CHECK(at->cell[q] >= 0 && at->cell[q] < ndls_mesh_local_cell_count(user));
    CHECK_NEAR(at->h[q], sqrt(2) / 4, ROUNDING);
    out->A[0][0][q] = out->A[1][1][q] = out->b[1][q] = out->c[q] = 1;
    out->f[q] = input->u[q] + input->sigma[1][q] - input->grad_sigma[0][0][q] -
                input->grad_sigma[1][1][q] + at->time - 3;
  }
  return 0;
}

static void inputs_and_reuse(void) {
  ndls_space *const space = space_on(unit_box(2, 4), 2);
  ndls_problem *problem = problem_on(space, terms_from_input, ndls_space_mesh(space), quadratic);
  ndls_solution *input = NULL;
  CHECK_OK(ndls_solution_interpolate(space, quadratic, NULL, 1, 0, &input));
  CHECK_OK(ndls_problem_set_inputs(problem, 1, &input));
  CHECK_OK(ndls_problem_set_changing_terms(problem, NDLS_TERM_F | NDLS_TERM_G));
  ndls_solution *early = solved(problem);
  CHECK(error_of(early, quadratic, NDLS_NORM_MAX) > 0.1);
  CHECK_OK(ndls_problem_set_time(problem, 3));
  CHECK_OK(ndls_problem_set_guess(problem, early));
  ndls_solution *const late = solved(problem);
  CHECK(ndls_problem_report(problem)->reused_matrix && ndls_solution_time(late) == 3);
  expect_quadratic(late);

  CHECK_OK(ndls_problem_set_changing_terms(problem, NDLS_TERM_ALL));
  CHECK_OK(ndls_problem_set_preconditioner_reuse(problem, false));
  CHECK_OK(ndls_problem_set_guess(problem, NULL));
  expect_quadratic(solved(problem));
  ndls_solution_destroy(&early);
  ndls_solution_destroy(&input);
  ndls_problem_destroy(&problem);
}

static void count_warning(const char *message, void *count) {
  CHECK(strlen(message) > 0);
  ++*(int32_t *)count;
}

static void options_and_warnings(void) {
  int32_t warnings = 0;
  ndls_context_set_warning_handler(context, count_warning, &warnings);
  ndls_problem *problem = full_problem(2, 6, 2);
  ndls_solution *solution = NULL;
  CHECK_OK(ndls_problem_set_petsc_options(problem, "-pc_type jacobi -ndls_no_such_option 1"));
  CHECK_OK(ndls_problem_set_tolerances(problem, 1e-10, 0));
  CHECK_OK(ndls_problem_set_max_iterations(problem, 2));
  CHECK(ndls_problem_solve(problem, &solution) == NDLS_ERROR_CONVERGENCE && solution == NULL);
  CHECK_OK(ndls_problem_set_max_iterations(problem, 10000));
  expect_quadratic(solved(problem));
  CHECK(ndls_problem_report(problem)->solver == NDLS_SOLVER_CUSTOM);
  CHECK((warnings > 0) == (ndls_context_rank(context) == 0));
  ndls_context_set_warning_handler(context, NULL, NULL);
  ndls_problem_destroy(&problem);
}

typedef enum fault { FAILS, REJECTS, NOT_FINITE, ALL_ZERO, NO_FAULT } fault;

static int faulty_terms(const ndls_points *at, ndls_terms *out, void *user) {
  const fault chosen = *(const fault *)user;
  if (chosen == ALL_ZERO) return 0;
  (void)full_terms(at, out, NULL);
  for (int32_t q = 0; q < at->count; q++) {
    if (at->x[0][q] < 0.75 || at->x[1][q] < 0.75) continue;
    if (chosen == FAILS) return ndls_points_fail(at, q, "the table has ended");
    if (chosen == REJECTS) return ndls_points_reject(at, q, "the density is negative");
    if (chosen == NOT_FINITE) out->f[q] = NAN;
  }
  return 0;
}

/* A failure in one corner reaches every rank, and leaves the problem usable. */
static void failures(void) {
  fault chosen = FAILS;
  ndls_problem *problem = problem_on(space_on(unit_box(2, 4), 2), faulty_terms, &chosen, quadratic);
  ndls_solution *solution = NULL;
  CHECK(ndls_problem_solve(problem, &solution) == NDLS_ERROR_CALLBACK);
  CHECK(strstr(ndls_context_message(context), "the table has ended") != NULL);
  chosen = REJECTS;
  CHECK(ndls_problem_solve(problem, &solution) == NDLS_ERROR_VALUE);
  CHECK(strstr(ndls_context_message(context), "the density is negative") != NULL);
  chosen = NOT_FINITE;
  CHECK(ndls_problem_solve(problem, &solution) == NDLS_ERROR_VALUE);
  chosen = ALL_ZERO;
  CHECK(ndls_problem_solve(problem, &solution) == NDLS_ERROR_SINGULAR && solution == NULL);
  chosen = NO_FAULT;
  expect_quadratic(solved(problem));
  ndls_problem_destroy(&problem);
}

int main(void) {
  CHECK_OK(ndls_context_create(&context));
  solvers(2);
  solvers(3);
  degrees_and_functionals();
  scalings();
  measures();
  ellipticity();
  inputs_and_reuse();
  options_and_warnings();
  failures();
  ndls_context_destroy(&context);
  return 0;
}
