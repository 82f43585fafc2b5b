/* HJB equations that are nearly of first order, ergodic, or have conditions on the derivative. */
// ranks: 1 2
#include "space/solution.h"
#include "support/cases.h"
#include "support/harness.h"
#include "support/nonlinear_cases.h"

typedef struct eikonal {
  double diffusion, sign;
} eikonal;

/* A unit speed along either direction of any axis. */
static int eikonal_terms(const ndls_points *at, int32_t control, ndls_terms *out, void *user) {
  const eikonal *const e = user;
  for (int32_t q = 0; q < at->count; q++) {
    for (int32_t i = 0; i < 3; i++) out->A[i][i][q] = e->diffusion;
    out->b[control / 2][q] = control % 2 ? -1 : 1;
    out->f[q] = e->sign;
  }
  return 0;
}

static double distance_at(const ndls_points *at, int32_t q) {
  double least = INFINITY;
  for (int32_t i = 0; i < at->dimension; i++) least = fmin(least, 0.5 - fabs(at->x[i][q] - 0.5));
  return least;
}

static int distance(const ndls_points *at, ndls_values *out, void *user) {
  for (int32_t q = 0; q < at->count; q++) out->u[q] = ((eikonal *)user)->sign * distance_at(at, q);
  return 0;
}

/* This solves the equation too, but for its kinks. */
static int crater(const ndls_points *at, ndls_values *out, void *user) {
  for (int32_t q = 0; q < at->count; q++)
    out->u[q] = ((eikonal *)user)->sign * (0.35 - fabs(distance_at(at, q) - 0.35));
  return 0;
}

static ndls_solution *solve_eikonal(int32_t d, int32_t n, int32_t k, eikonal *e,
                                    ndls_function_fn start) {
  ndls_space *space = create_unit_space(world, d, n, k);
  ndls_nonlinear *nonlinear = NULL;
  ndls_solution *guess = NULL, *u = NULL;
  assert_ok(ndls_hjb_create(space, e->sign > 0 ? NDLS_HJB_MAX : NDLS_HJB_MIN, 2 * d, eikonal_terms,
                            e, &nonlinear));
  if (start) assert_ok(ndls_solution_interpolate(space, start, e, 0, 0, &guess));
  assert_ok(ndls_nonlinear_solve(nonlinear, guess, &u));
  ndls_solution_destroy(&guess);
  ndls_nonlinear_destroy(&nonlinear);
  ndls_space_destroy(&space);
  return u;
}

static void the_viscosity_solution_is_found(void **state) {
  (void)state;
  const struct {
    int32_t d, n, k;
    eikonal e;
  } cases[] = {{2, 16, 2, {0, 1}},
               {2, 15, 2, {5e-3, -1}},
               {2, 11, 3, {5e-4, 1}},
               {2, 48, 2, {5e-4, -1}},
               {3, 8, 2, {1e-3, 1}}};
  for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
    eikonal e = cases[i].e;
    ndls_solution *u = solve_eikonal(cases[i].d, cases[i].n, cases[i].k, &e, NULL);
    const double error = error_of(u, distance, &e, NDLS_NORM_MAX);
    /* A kink of slope 1 is placed to within a cell. u is ½ at most. */
    assert_at_most(error, 2.0 / cases[i].n);
    assert_true(error < 0.05 / 2 || ndls_solution_is_doubtful(u));
    ndls_solution_destroy(&u);
  }
}

static void a_false_solution_from_a_guess_is_doubted(void **state) {
  (void)state;
  for (int32_t sign = -1; sign <= 1; sign += 2) {
    eikonal e = {1e-3, sign};
    ndls_solution *u = solve_eikonal(2, 24, 3, &e, crater);
    assert_at_least(error_of(u, distance, &e, NDLS_NORM_MAX), 0.1);
    assert_true(ndls_solution_is_doubtful(u));
    assert_string_equal(ndls_gravest_finding(&u->verdict)->cause, "kink");
    ndls_solution_destroy(&u);
  }
}

/* Its normal derivative and its mean are zero. */
static int wave(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++)
    out->u[q] = cos(M_PI * at->x[0][q]) * cos(M_PI * at->x[1][q]);
  return 0;
}

typedef struct steering {
  double sign, constant;
} steering;

/* −Δu ± |∂u/∂x| + constant = f, for the wave. */
static int steering_terms(const ndls_points *at, int32_t control, ndls_terms *out, void *user) {
  const steering *const s = user;
  for (int32_t q = 0; q < at->count; q++) {
    const double x = M_PI * at->x[0][q], y = M_PI * at->x[1][q];
    out->A[0][0][q] = out->A[1][1][q] = 1;
    out->b[0][q] = control ? -1 : 1;
    out->f[q] =
        2 * M_PI * M_PI * cos(x) * cos(y) + s->sign * M_PI * fabs(sin(x) * cos(y)) + s->constant;
  }
  return 0;
}

static ndls_nonlinear *create_steering(int32_t n, int32_t k, steering *s, ndls_condition kind,
                                       ndls_boundary_fn terms) {
  ndls_space *space = create_unit_space(world, 2, n, k);
  ndls_nonlinear *nonlinear = NULL;
  assert_ok(ndls_hjb_create(space, s->sign > 0 ? NDLS_HJB_MAX : NDLS_HJB_MIN, 2, steering_terms, s,
                            &nonlinear));
  assert_ok(ndls_problem_set_condition(ndls_nonlinear_problem(nonlinear), NDLS_ALL_FACETS, kind,
                                       terms, NULL));
  ndls_space_destroy(&space);
  return nonlinear;
}

static void an_ergodic_equation_has_its_constant(void **state) {
  (void)state;
  for (int32_t sign = -1; sign <= 1; sign += 2) {
    steering s = {sign, 1.5};
    ndls_nonlinear *nonlinear =
        create_steering(sign > 0 ? 12 : 30, 3, &s, NDLS_CONDITION_NEUMANN, NULL);
    ndls_solution *u = NULL;
    assert_ok(ndls_problem_set_ergodic(ndls_nonlinear_problem(nonlinear), true));
    assert_ok(ndls_nonlinear_solve(nonlinear, NULL, &u));
    assert_near(ndls_solution_constant(u), s.constant, 1e-3);
    assert_at_most(error_of(u, wave, NULL, NDLS_NORM_MAX), 1e-3);
    assert_false(ndls_solution_is_doubtful(u));
    ndls_solution_destroy(&u);
    ndls_nonlinear_destroy(&nonlinear);
  }
}

static int robin(const ndls_points *at, ndls_boundary_terms *out, void *user) {
  (void)wave(at, &(ndls_values){.u = out->g}, user);
  for (int32_t q = 0; q < at->count; q++) out->alpha[q] = 1;
  return 0;
}

/* n·∇u + u + u³ = g, linearized at the iterate. */
static int radiation(const ndls_points *at, ndls_boundary_terms *out, void *user) {
  (void)wave(at, &(ndls_values){.u = out->g}, user);
  for (int32_t q = 0; q < at->count; q++) {
    const double u = at->iterate->u[q];
    out->alpha[q] = 1 + 3 * u * u;
    out->g[q] += pow(out->g[q], 3) + 2 * u * u * u;
  }
  return 0;
}

static void robin_and_nonlinear_conditions_keep_the_order(void **state) {
  (void)state;
  const ndls_boundary_fn conditions[] = {robin, radiation};
  for (int32_t i = 0; i < 2; i++) {
    steering s = {i ? 1 : -1, 0};
    double errors[2];
    for (int32_t level = 0; level < 2; level++) {
      ndls_nonlinear *nonlinear =
          create_steering(14 << level, 3, &s, NDLS_CONDITION_ROBIN, conditions[i]);
      errors[level] = nonlinear_error(nonlinear, wave, NDLS_NORM_U);
      assert_at_most(ndls_nonlinear_step_count(nonlinear), 8);
      ndls_nonlinear_destroy(&nonlinear);
    }
    assert_at_least(log2(errors[0] / errors[1]), 3);
  }
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(the_viscosity_solution_is_found),
      cmocka_unit_test(a_false_solution_from_a_guess_is_doubted),
      cmocka_unit_test(an_ergodic_equation_has_its_constant),
      cmocka_unit_test(robin_and_nonlinear_conditions_keep_the_order),
  };
  return RUN_TESTS(tests, argc, argv);
}
