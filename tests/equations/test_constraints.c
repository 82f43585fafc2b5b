/* State constraints, on the unit cube with x ≥ 0 and x ≤ 1 constrained. */
#include <nondivls/nondivls.h>

#include "support/cases.h"
#include "support/harness.h"

/* Least cost, with the speed a along x at the price a²/2. Without a slope, u = x². */
typedef struct model {
  double sign;   /* −1 for the greatest reward, with f and u turned */
  double slope;  /* of f along x at x = 0 */
  double noise;  /* across the sides */
  bool is_fixed; /* the optimizer always goes left */
} model;

static void fill(const model *m, const ndls_points *at, int32_t q, double speed, ndls_terms *out) {
  const double x = at->x[0][q];
  out->A[0][0][q] = m->noise;
  for (int32_t i = 1; i < at->dimension; i++) out->A[i][i][q] = 1;
  out->b[0][q] = -speed;
  out->c[q] = 1;
  out->f[q] = m->sign * (speed * speed / 2 + m->slope * x + 3 * x * x);
}

static int optimizer(const ndls_points *at, const ndls_state *iterate, ndls_terms *out,
                     double *const *control, void *user) {
  const model *const m = user;
  for (int32_t q = 0; q < at->count; q++) {
    control[0][q] = m->is_fixed ? -1 : -m->sign * iterate->sigma[0][q];
    fill(m, at, q, control[0][q], out);
  }
  return 0;
}

static ndls_space *cube_space(int32_t d, int32_t cells, int32_t degree) {
  ndls_mesh *mesh = NULL;
  ndls_space *space = NULL;
  assert_ok(ndls_mesh_create_box(world, d, (const double[]){0, 0, 0}, (const double[]){1, 1, 1},
                                 (const int32_t[]){cells, 2, 1}, &mesh));
  assert_ok(ndls_space_create(mesh, degree, &space));
  ndls_mesh_destroy(&mesh);
  return space;
}

static void constrain(ndls_nonlinear *equation, ndls_method method) {
  ndls_problem *const problem = ndls_nonlinear_problem(equation);
  assert_ok(ndls_problem_set_method(problem, method));
  assert_ok(
      ndls_problem_set_condition(problem, NDLS_ALL_FACETS, NDLS_CONDITION_NEUMANN, NULL, NULL));
  for (int32_t tag = 1; tag <= 2; tag++)
    assert_ok(ndls_problem_set_condition(problem, tag, NDLS_CONDITION_CONSTRAINED, NULL, NULL));
}

static ndls_nonlinear *create(model *m, int32_t cells, ndls_method method) {
  ndls_space *space = cube_space(2, cells, 2);
  ndls_nonlinear *equation = NULL;
  assert_ok(ndls_hjb_create_with_optimizer(space, 1, optimizer, m, &equation));
  constrain(equation, method);
  ndls_space_destroy(&space);
  return equation;
}

/* The speed is −1, 0 or 1, and costs its size. The process runs left and stops: u = x + x². */
static int three_speeds(const ndls_points *at, int32_t control, ndls_terms *out, void *user) {
  const double speed = control - 1, sign = *(const double *)user;
  for (int32_t q = 0; q < at->count; q++) {
    const double x = at->x[0][q];
    for (int32_t i = 1; i < at->dimension; i++) out->A[i][i][q] = 1;
    out->b[0][q] = -speed;
    out->c[q] = 1;
    out->f[q] = sign * (fabs(speed) + 3 * x + x * x);
  }
  return 0;
}

static int parabola(const ndls_points *at, ndls_values *out, void *user) {
  for (int32_t q = 0; q < at->count; q++)
    out->u[q] = *(const double *)user * at->x[0][q] * (1 + at->x[0][q]);
  return 0;
}

static void check_polynomial(int32_t d, int32_t degree, ndls_method method, double sign) {
  ndls_space *space = cube_space(d, 3, degree);
  ndls_nonlinear *equation = NULL;
  ndls_solution *u = NULL;
  assert_ok(ndls_hjb_create(space, sign > 0 ? NDLS_HJB_MAX : NDLS_HJB_MIN, 3, three_speeds, &sign,
                            &equation));
  constrain(equation, method);
  assert_ok(ndls_nonlinear_solve(equation, NULL, &u));
  assert_at_most(error_of(u, parabola, &sign, NDLS_NORM_MAX), 1e-7);
  assert_false(ndls_solution_is_doubtful(u));
  ndls_solution_destroy(&u);
  ndls_nonlinear_destroy(&equation);
  ndls_space_destroy(&space);
}

static void polynomials_are_reproduced(void **state) {
  (void)state;
  for (ndls_method method = NDLS_METHOD_LEAST_SQUARES; method <= NDLS_METHOD_GALERKIN; method++) {
    for (int32_t degree = 2; degree <= 4; degree++)
      check_polynomial(2, degree, method, degree % 2 ? -1 : 1);
    check_polynomial(3, 2, method, -1);
  }
}

/* With a slope, u goes as x^(3/2), and is 0 where the process comes to rest. */
static double error_at_rest(model *m, int32_t cells, ndls_method method) {
  ndls_nonlinear *equation = create(m, cells, method);
  ndls_solution *u = NULL;
  double value = NAN;
  assert_ok(ndls_nonlinear_solve(equation, NULL, &u));
  assert_ok(ndls_solution_evaluate(u, 1, (const double[]){0, 0.5}, &value, NULL, NULL, NULL));
  ndls_solution_destroy(&u);
  ndls_nonlinear_destroy(&equation);
  return fabs(value);
}

static void an_optimizer_need_not_know(void **state) {
  (void)state;
  for (int32_t k = 0; k < 4; k++) {
    const ndls_method method = k / 2 ? NDLS_METHOD_GALERKIN : NDLS_METHOD_LEAST_SQUARES;
    model m = {.sign = k % 2 ? -1 : 1};
    assert_at_most(error_at_rest(&m, 4, method), 1e-7);
    m.slope = 1;
    const double coarse = error_at_rest(&m, 8, method), fine = error_at_rest(&m, 32, method);
    assert_at_most(coarse, 0.02);
    assert_at_most(fine, coarse / 3);
  }
}

static void a_process_that_must_leave_is_refused(void **state) {
  (void)state;
  model models[] = {{.sign = 1, .is_fixed = true}, {.sign = 1, .noise = 1e-3}};
  const char *const words[] = {"leads out under every control", "crosses the side under every"};
  for (int32_t k = 0; k < 4; k++) {
    ndls_nonlinear *equation =
        create(&models[k % 2], 4, k / 2 ? NDLS_METHOD_GALERKIN : NDLS_METHOD_LEAST_SQUARES);
    ndls_solution *u = NULL;
    assert_fails(ndls_nonlinear_solve(equation, NULL, &u), NDLS_ERROR_VALUE, words[k % 2]);
    assert_fails(ndls_nonlinear_solve(equation, NULL, &u), NDLS_ERROR_VALUE, "inside at (0, ");
    ndls_nonlinear_destroy(&equation);
  }
  int32_t degree = 2;
  ndls_problem *problem = create_cube_problem(world, 2, 2, degree, polynomial_terms, &degree);
  assert_fails(ndls_problem_set_condition(problem, 1, NDLS_CONDITION_CONSTRAINED, NULL, NULL),
               NDLS_ERROR_ARGUMENT, "only an HJB equation");
  ndls_problem_destroy(&problem);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {cmocka_unit_test(polynomials_are_reproduced),
                                     cmocka_unit_test(an_optimizer_need_not_know),
                                     cmocka_unit_test(a_process_that_must_leave_is_refused)};
  return RUN_TESTS(tests, argc, argv);
}
