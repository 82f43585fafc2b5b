/* Equations from their residuals alone. */
#include "../bench/residual/cases.h"
#include "support/cases.h"
#include "support/folder.h"

static const double ACCURACY = 1e-3;

static double true_error(const ndls_solution *u, ndls_function_fn exact, void *user) {
  double size = 0;
  assert_ok(ndls_solution_norm(u, NDLS_NORM_MAX, &size));
  return error_of(u, exact, user, NDLS_NORM_MAX) / size;
}

/* The steps on all meshes together. */
static int32_t steps_to_accuracy(const residual_case *which, bool by_hand) {
  ndls_nonlinear *equation = create_residual_case(world, which, 4, by_hand);
  ndls_solution *guess = NULL, *u = NULL;
  ndls_adapt *adapt = NULL;
  int32_t steps = 0;
  assert_non_null(equation);
  if (by_hand && which->guess)
    assert_ok(ndls_solution_interpolate(ndls_problem_space(ndls_nonlinear_problem(equation)),
                                        which->guess, NULL, 1, 0, &guess));
  assert_ok(ndls_adapt_create(world, &adapt));
  assert_ok(ndls_nonlinear_solve_accurately(equation, ACCURACY, adapt, guess, &u));
  assert_false(ndls_solution_is_doubtful(u));
  assert_at_most(true_error(u, which->exact, NULL), ACCURACY);
  for (int32_t i = 0; i < ndls_adapt_step_count(adapt); i++)
    steps += ndls_adapt_history(adapt, i)->nonlinear_steps;
  ndls_adapt_destroy(&adapt);
  ndls_solution_destroy(&u);
  ndls_solution_destroy(&guess);
  ndls_nonlinear_destroy(&equation);
  return steps;
}

static void takes_about_the_steps_of_a_linearization_by_hand(void **state) {
  (void)state;
  for (int32_t k = 0; k < RESIDUAL_CASES; k++) {
    const int32_t own = steps_to_accuracy(&RESIDUALS[k], false),
                  by_hand = steps_to_accuracy(&RESIDUALS[k], true);
    if (ndls_context_rank(world) == 0)
      print_message("%s: %d steps, and %d by hand\n", RESIDUALS[k].name, own, by_hand);
    assert_at_most(own, by_hand + 2);
  }
}

static ndls_nonlinear *create_on_cube(int32_t d, int32_t n, int32_t degree, ndls_residual_fn F,
                                      void *user) {
  ndls_mesh *mesh = create_cube(world, d, n);
  ndls_space *space = NULL;
  ndls_nonlinear *equation = NULL;
  assert_ok(ndls_space_create(mesh, degree, &space));
  assert_ok(ndls_residual_create(space, F, NULL, user, &equation));
  ndls_space_destroy(&space);
  ndls_mesh_destroy(&mesh);
  return equation;
}

/* u = unit (3 + |x|²). */
static int paraboloid(const ndls_points *at, ndls_values *out, void *unit) {
  for (int32_t q = 0; q < at->count; q++) {
    out->u[q] = 3;
    for (int32_t i = 0; i < 3; i++) out->u[q] += at->x[i][q] * at->x[i][q];
    out->u[q] *= *(const double *)unit;
  }
  return 0;
}

/* It has a kink at that solution, and is undefined at zero. */
static int kinked(const ndls_points *at, const ndls_state *s, double *values, void *user) {
  const double unit = *(const double *)user;
  for (int32_t q = 0; q < at->count; q++) {
    double trace = 0, square = 0;
    for (int32_t i = 0; i < at->dimension; i++) {
      trace += s->grad_sigma[i][i][q] / unit - 2;
      square += at->x[i][q] * at->x[i][q];
    }
    values[q] = fmax(-trace, -3 * trace) + log(s->u[q] / unit / (3 + square));
  }
  return 0;
}

/* The side radiates, and keeps that solution. */
static int radiating(const ndls_points *at, const ndls_state *s, double *values, void *user) {
  const double unit = *(const double *)user;
  ndls_values exact = {.u = values};
  paraboloid(at, &exact, user);
  for (int32_t q = 0; q < at->count; q++)
    values[q] = s->sigma[0][q] * at->normal[0][q] / unit - 2 + pow(s->u[q] / values[q], 4) - 1;
  return 0;
}

static void is_exact_in_any_dimension_and_unit(void **state) {
  (void)state;
  const double units[3] = {1e-9, 1, 1e9};
  for (int32_t d = 1; d <= 3; d++) {
    double unit = units[d - 1];
    ndls_nonlinear *equation = create_on_cube(d, d == 3 ? 2 : 4, 2, kinked, &unit);
    ndls_solution *u = NULL;
    assert_ok(ndls_problem_set_dirichlet(ndls_nonlinear_problem(equation), paraboloid, &unit));
    assert_ok(ndls_nonlinear_set_condition(equation, 2, radiating, &unit));
    assert_ok(ndls_nonlinear_solve(equation, NULL, &u));
    assert_at_most(true_error(u, paraboloid, &unit), 1e-7);
    ndls_solution_destroy(&u);
    ndls_nonlinear_destroy(&equation);
  }
}

static int torsion(const ndls_points *at, const ndls_state *s, double *values, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++)
    values[q] = -5 * pow(s->sigma[0][q], 4) * s->grad_sigma[0][0][q] - 1;
  return 0;
}

static int cusp(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) out->u[q] = (1 - pow(fabs(at->x[0][q]), 1.2)) / 1.2;
  return 0;
}

static int eikonal(const ndls_points *at, const ndls_state *s, double *values, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) values[q] = s->sigma[0][q] * s->sigma[0][q] - 1;
  return 0;
}

static int tent(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) out->u[q] = 1 - fabs(at->x[0][q]);
  return 0;
}

/* Neither has any diffusion at zero, or at the peak of its solution. */
static void needs_no_guess_where_it_degenerates(void **state) {
  (void)state;
  for (int32_t k = 0; k < 2; k++) {
    ndls_nonlinear *equation = create_on_cube(1, 7, 2, k == 0 ? torsion : eikonal, NULL);
    ndls_solution *u = NULL;
    assert_ok(ndls_nonlinear_solve_accurately(equation, 1e-2, NULL, NULL, &u));
    assert_false(ndls_solution_is_doubtful(u));
    assert_at_most(true_error(u, k == 0 ? cusp : tent, NULL), 1e-2);
    ndls_solution_destroy(&u);
    ndls_nonlinear_destroy(&equation);
  }
}

/* −a uxx − b uyy − 1, for the two factors at `user`. */
static int linear(const ndls_points *at, const ndls_state *s, double *values, void *user) {
  const double *const factors = user;
  for (int32_t q = 0; q < at->count; q++)
    values[q] = -factors[0] * s->grad_sigma[0][0][q] - factors[1] * s->grad_sigma[1][1][q] - 1;
  return 0;
}

static void says_when_it_is_not_elliptic(void **state) {
  (void)state;
  double factors[2] = {-1, -1};
  ndls_nonlinear *equation = create_on_cube(2, 4, 2, linear, factors);
  ndls_solution *u = NULL;
  assert_fails(ndls_nonlinear_solve(equation, NULL, &u), NDLS_ERROR_VALUE, "wrong sign");
  factors[0] = 3;
  assert_ok(ndls_nonlinear_solve(equation, NULL, &u));
  assert_true(was_warned("F is not elliptic"));
  ndls_solution_destroy(&u);
  factors[0] = NAN;
  assert_fails(ndls_nonlinear_solve(equation, NULL, &u), NDLS_ERROR_VALUE, "F is not defined");
  assert_fails(ndls_nonlinear_set_condition(equation, 1, NULL, NULL), NDLS_ERROR_ARGUMENT,
               "residual");
  ndls_nonlinear_destroy(&equation);
}

/* The conductivity u − ½ is negative at zero, but not at the solution. */
static int conducting(const ndls_points *at, const ndls_state *s, double *values, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++)
    values[q] = -(s->u[q] - 0.5) * s->grad_sigma[0][0][q] - s->sigma[0][q] * s->sigma[0][q];
  return 0;
}

static int root(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) out->u[q] = 0.5 + sqrt(2 + at->x[0][q]);
  return 0;
}

static int determinant(const ndls_points *at, const ndls_state *s, double *values, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++)
    values[q] =
        s->grad_sigma[0][0][q] * s->grad_sigma[1][1][q] - pow(s->grad_sigma[0][1][q], 2) - 4;
  return 0;
}

static int logistic(const ndls_points *at, const ndls_state *s, double *values, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++)
    values[q] = -s->grad_sigma[0][0][q] - 9 * s->u[q] * (1 - s->u[q]);
  return 0;
}

static void says_which_solution_it_seeks(void **state) {
  (void)state;
  double unit = -1;
  ndls_nonlinear *equations[3] = {create_on_cube(1, 4, 2, conducting, NULL),
                                  create_on_cube(2, 4, 2, determinant, NULL),
                                  create_on_cube(1, 4, 2, logistic, NULL)};
  const ndls_function_fn exact[2] = {root, paraboloid};
  const char *const warnings[3] = {NULL, "only for a concave u", "u = 0 solves"};
  for (int32_t k = 0; k < 3; k++) {
    ndls_solution *u = NULL;
    if (k < 2)
      assert_ok(ndls_problem_set_dirichlet(ndls_nonlinear_problem(equations[k]), exact[k], &unit));
    assert_ok(ndls_nonlinear_solve_accurately(equations[k], ACCURACY, NULL, NULL, &u));
    assert_true(k == 0 ? !was_warned("") : was_warned(warnings[k]));
    if (k < 2) assert_at_most(true_error(u, exact[k], &unit), ACCURACY);
    ndls_solution_destroy(&u);
    ndls_nonlinear_destroy(&equations[k]);
  }
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(takes_about_the_steps_of_a_linearization_by_hand),
      cmocka_unit_test(is_exact_in_any_dimension_and_unit),
      cmocka_unit_test(needs_no_guess_where_it_degenerates),
      IN_FOLDER(says_which_solution_it_seeks),
      IN_FOLDER(says_when_it_is_not_elliptic),
  };
  return RUN_TESTS(tests, argc, argv);
}
