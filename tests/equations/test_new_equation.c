/* An equation that the library has never heard of, and that every loop serves: −Δu + u³ = f. All
 * that it needs is its table of operations, down to new_equation(). */
#include <nondivls/nondivls.h>

#include "loops/newton/newton.h"
#include "support/cases.h"
#include "support/folder.h"

typedef struct cubic {
  ndls_function_fn f;
  double limit;         /* of u, beyond which the model does not hold */
  int32_t fewest_cells; /* of any mesh that it has been linearized on */
} cubic;

static ndls_status linearize(const ndls_equation *self, const ndls_linearization *batch) {
  cubic *const equation = self->data;
  const ndls_terms *const out = batch->terms;
  (void)equation->f(batch->at, &(ndls_values){.u = out->f}, NULL);
  for (int32_t q = 0; q < batch->at->count; q++) {
    const double u = batch->iterate->u[q];
    for (int32_t i = 0; i < batch->at->dimension; i++) out->A[i][i][q] = 1;
    out->c[q] = 3 * u * u;
    out->f[q] += 2 * u * u * u;
  }
  equation->fewest_cells =
      (int32_t)fmin(equation->fewest_cells, batch->pass->cells.mesh->cell_count);
  return NDLS_OK;
}

static ndls_status judge(ndls_problem *problem, const ndls_form *form, ndls_solution *solution) {
  const cubic *const equation = form->stack[NDLS_BASE].data;
  const ndls_cause too_large = {"too_large", equation->limit, .is_lasting = true};
  double largest = 0;
  (void)problem;
  NDLS_TRY(ndls_solution_norm(solution, NDLS_NORM_MAX, &largest));
  ndls_doubt(&solution->verdict, &too_large, largest, NULL, "u leaves the range of the model");
  return NDLS_OK;
}

static ndls_status new_equation(ndls_space *space, cubic equation, ndls_nonlinear **nonlinear) {
  static const ndls_equation_ops ops = {NDLS_NONLINEAR, linearize, .judge = judge,
                                        .solve = ndls_newton};
  ndls_problem *created = NULL;
  NDLS_TRY(ndls_problem_new(space, &ops, &equation, sizeof equation, &created));
  return ndls_return_nonlinear(created, nonlinear);
}

static ndls_status create(ndls_space *space, cubic equation, ndls_nonlinear **nonlinear) {
  NDLS_COLLECTIVE(world, new_equation(space, equation, nonlinear));
}

/* On (−1, 1)^d. */
static ndls_nonlinear *equation_on(int32_t d, int32_t n, int32_t degree, ndls_function_fn f,
                                   double limit) {
  ndls_mesh *mesh = create_cube(world, d, n);
  ndls_space *space = NULL;
  ndls_nonlinear *equation = NULL;
  assert_ok(ndls_space_create(mesh, degree, &space));
  assert_ok(create(space, (cubic){f, limit, INT32_MAX}, &equation));
  ndls_space_destroy(&space);
  ndls_mesh_destroy(&mesh);
  return equation;
}

/* 2 exp(−t) Π cos(πx_i / 2). */
static int bump(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    out->u[q] = 2 * exp(-at->time);
    for (int32_t i = 0; i < at->dimension; i++) out->u[q] *= cos(M_PI_2 * at->x[i][q]);
  }
  return 0;
}

static int steady_source(const ndls_points *at, ndls_values *out, void *user) {
  (void)bump(at, out, user);
  for (int32_t q = 0; q < at->count; q++)
    out->u[q] *= at->dimension * M_PI_2 * M_PI_2 + out->u[q] * out->u[q];
  return 0;
}

static int fading_source(const ndls_points *at, ndls_values *out, void *user) {
  (void)bump(at, out, user);
  for (int32_t q = 0; q < at->count; q++)
    out->u[q] *= at->dimension * M_PI_2 * M_PI_2 - 1 + out->u[q] * out->u[q];
  return 0;
}

/* As a share of max |u|. Drops the solution. */
static double true_error(ndls_solution *u) {
  const double error = error_of(u, bump, NULL, NDLS_NORM_MAX) / (2 * exp(-ndls_solution_time(u)));
  assert_true(ndls_solution_is_checked(u) && !ndls_solution_is_doubtful(u));
  ndls_solution_destroy(&u);
  return error;
}

static void it_is_solved_and_verified(void **state) {
  (void)state;
  for (int32_t d = 2; d <= 3; d++) {
    ndls_nonlinear *equation = equation_on(d, 4, 3, steady_source, 3);
    ndls_solution *u = NULL;
    double estimate = 0;
    assert_ok(ndls_nonlinear_solve(equation, NULL, &u));
    assert_ok(ndls_nonlinear_verify(equation, u, &estimate));
    const double error = true_error(u);
    assert_at_most(error, 0.02);
    assert_in_range(estimate / error, 0.8, 4);
    ndls_nonlinear_destroy(&equation);
  }
}

static void a_large_mesh_starts_from_a_coarse_one(void **state) {
  (void)state;
  ndls_nonlinear *equation = equation_on(2, 64, 2, steady_source, 3);
  ndls_solution *u = NULL;
  assert_ok(ndls_nonlinear_solve(equation, NULL, &u));
  const cubic *const data = equation->problem.form.stack[NDLS_BASE].data;
  assert_at_most(data->fewest_cells, 0.6 * u->space->mesh->cell_count);
  assert_at_most(ndls_nonlinear_step_count(equation), 3);
  assert_at_most(true_error(u), 1e-3);
  ndls_nonlinear_destroy(&equation);
}

static void both_adaptive_loops_serve_it(void **state) {
  (void)state;
  ndls_nonlinear *equation = equation_on(2, 4, 2, steady_source, 3);
  ndls_adapt *adapt = NULL;
  ndls_solution *u = NULL;
  assert_ok(ndls_adapt_create(world, &adapt));
  assert_ok(ndls_adapt_set_tolerance(adapt, 0.1));
  assert_ok(ndls_nonlinear_solve_adaptive(equation, adapt, NULL, &u));
  assert_at_most(ndls_solution_estimator(u), 0.1);
  assert_at_most(true_error(u), 0.02);
  assert_ok(ndls_nonlinear_solve_accurately(equation, 1e-5, NULL, NULL, &u));
  assert_at_most(true_error(u), 1e-5);
  ndls_adapt_destroy(&adapt);
  ndls_nonlinear_destroy(&equation);
}

static void a_whole_run_takes_it_through_time(void **state) {
  (void)state;
  ndls_nonlinear *equation = equation_on(2, 4, 3, fading_source, 3);
  ndls_run *run = NULL;
  ndls_solution *u = NULL;
  assert_ok(ndls_run_create_nonlinear(equation, &run));
  assert_ok(ndls_run_set_initial(run, bump, NULL));
  assert_ok(ndls_run_set_time(run, 0.5, 4));
  assert_ok(ndls_run_set_accuracy(run, 1e-3));
  assert_ok(ndls_run_set_output(run, "u.xdmf", false));
  assert_ok(ndls_run_solve(run, &u));
  assert_at_most(true_error(u), 1e-3);
  assert_ok(ndls_solution_read(world, "u_000004.h5", &u));
  assert_at_most(true_error(u), 1e-3);
  ndls_run_destroy(&run);
  ndls_nonlinear_destroy(&equation);
}

/* max(x, 0)², which leaves the obstacle 0 at x = 0. */
static int half_parabola(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) out->u[q] = pow(fmax(at->x[0][q], 0), 2);
  return 0;
}

static int pressing_source(const ndls_points *at, ndls_values *out, void *user) {
  (void)half_parabola(at, out, user);
  for (int32_t q = 0; q < at->count; q++) out->u[q] = pow(out->u[q], 3) - 2;
  return 0;
}

static int zero(const ndls_points *at, ndls_values *out, void *user) {
  (void)at, (void)out, (void)user;
  return 0;
}

static void an_obstacle_wraps_it(void **state) {
  (void)state;
  ndls_nonlinear *equation = equation_on(2, 16, 3, pressing_source, 3);
  ndls_solution *u = NULL;
  assert_ok(ndls_problem_set_dirichlet(&equation->problem, half_parabola, NULL));
  assert_ok(ndls_nonlinear_set_obstacle(equation, zero, NULL));
  assert_ok(ndls_nonlinear_solve(equation, NULL, &u));
  assert_at_most(error_of(u, half_parabola, NULL, NDLS_NORM_MAX), 1e-3);
  assert_non_null(ndls_solution_cell_field(u, "contact", NULL));
  ndls_solution_destroy(&u);
  ndls_nonlinear_destroy(&equation);
}

static void its_own_finding_outlasts_an_accuracy_and_a_file(void **state) {
  (void)state;
  ndls_nonlinear *equation = equation_on(2, 2, 2, steady_source, 1.5);
  ndls_solution *u = NULL, *back = NULL;
  assert_ok(ndls_nonlinear_solve_accurately(equation, 1e-3, NULL, NULL, &u));
  assert_true(was_warned("u leaves the range of the model"));
  assert_ok(ndls_solution_write(u, "u.h5"));
  assert_ok(ndls_solution_read(world, "u.h5", &back));
  assert_string_equal(ndls_solution_finding(back, 0)->cause, "too_large");
  assert_near(ndls_solution_finding(back, 0)->size, 2, 2e-3);
  assert_null(ndls_solution_finding(back, 1));
  ndls_solution_destroy(&back);
  ndls_solution_destroy(&u);
  ndls_nonlinear_destroy(&equation);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(it_is_solved_and_verified),
      cmocka_unit_test(a_large_mesh_starts_from_a_coarse_one),
      cmocka_unit_test(both_adaptive_loops_serve_it),
      IN_FOLDER(a_whole_run_takes_it_through_time),
      cmocka_unit_test(an_obstacle_wraps_it),
      IN_FOLDER(its_own_finding_outlasts_an_accuracy_and_a_file),
  };
  return RUN_TESTS(tests, argc, argv);
}
