/* Newton's method, Monge-Ampere, Hamilton-Jacobi-Bellman, and time steps. */
#include "check.h"

/* F = -Laplacian u + u^3 - (the same of the quadratic). */
static int cubic(const ndls_points *at, const ndls_state *iterate, ndls_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    const double u = iterate->u[q], exact = quadratic_in(at, q).u;
    out->A[0][0][q] = out->A[1][1][q] = 1;
    out->c[q] = 3 * u * u;
    out->f[q] = 2 * u * u * u - 6 + exact * exact * exact;
  }
  return 0;
}

static int stop_at_once(const ndls_nonlinear_step *step, ndls_solution *iterate, bool *stop,
                        void *calls) {
  CHECK(step->index == 0 && isfinite(value_at_centre(iterate)));
  ++*(int32_t *)calls;
  *stop = true;
  return 0;
}

/* With the quadratic as boundary data. */
static ndls_solution *converged(ndls_nonlinear *nonlinear, const ndls_solution *guess) {
  ndls_solution *solution = NULL;
  CHECK_OK(ndls_problem_set_dirichlet(ndls_nonlinear_problem(nonlinear), quadratic, NULL));
  CHECK_OK(ndls_nonlinear_solve(nonlinear, guess, &solution));
  CHECK(ndls_nonlinear_stop_reason(nonlinear) != NDLS_NONLINEAR_UNFINISHED);
  return solution;
}

static void newton(void) {
  ndls_space *space = space_on(unit_box(2, 4), 2);
  ndls_nonlinear *nonlinear = NULL;
  ndls_solution *rough = NULL, *none = NULL;
  int32_t calls = 0;
  CHECK_OK(ndls_nonlinear_create(space, cubic, NULL, &nonlinear));
  CHECK_OK(ndls_nonlinear_set_tolerance(nonlinear, 0.01));
  CHECK_OK(ndls_nonlinear_set_monitor(nonlinear, stop_at_once, &calls));
  rough = converged(nonlinear, NULL);
  CHECK(calls == 1 && ndls_nonlinear_stop_reason(nonlinear) == NDLS_NONLINEAR_MONITOR);

  CHECK_OK(ndls_nonlinear_set_monitor(nonlinear, NULL, NULL));
  CHECK_OK(ndls_nonlinear_set_max_steps(nonlinear, 1));
  CHECK(ndls_nonlinear_solve(nonlinear, NULL, &none) == NDLS_ERROR_CONVERGENCE && none == NULL);
  CHECK(ndls_nonlinear_step_count(nonlinear) == 1);

  CHECK_OK(ndls_nonlinear_set_max_steps(nonlinear, 200));
  expect_quadratic(converged(nonlinear, rough));
  const int32_t count = ndls_nonlinear_step_count(nonlinear);
  CHECK(count > 0 && ndls_nonlinear_history(nonlinear, count) == NULL);
  for (int32_t i = 0; i < count; i++) {
    const ndls_nonlinear_step *const step = ndls_nonlinear_history(nonlinear, i);
    CHECK(step->index == i && step->iterations >= 0 && step->update >= 0);
    CHECK(step->length >= 0 && step->length <= 1);
  }
  CHECK_NEAR(ndls_nonlinear_history(nonlinear, count - 1)->estimator, 0, 10 * SOLVED);
  ndls_solution_destroy(&rough);
  ndls_nonlinear_destroy(&nonlinear);
  ndls_space_destroy(&space);
}

/* Depends on u and on its gradient, and is the determinant of the quadratic at the quadratic. */
static int density(const ndls_points *at, const ndls_state *iterate, ndls_density *out,
                   void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    const jet exact = quadratic_in(at, q);
    const double excess = iterate->u[q] - exact.u + iterate->sigma[0][q] - exact.gradient[0];
    out->f[q] = (at->dimension == 2 ? 7 : 12) * exp(0.1 * excess);
    out->df_du[q] = out->df_dsigma[0][q] = 0.1 * out->f[q];
  }
  return 0;
}

static void monge_ampere(int32_t d) {
  ndls_space *space = space_on(unit_box(d, d == 2 ? 4 : 2), 2);
  ndls_nonlinear *nonlinear = NULL;
  CHECK_OK(ndls_monge_ampere_create(space, density, NULL, &nonlinear));
  expect_quadratic(converged(nonlinear, NULL));
  ndls_nonlinear_destroy(&nonlinear);
  ndls_space_destroy(&space);
}

static int bowl(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    out->u[q] = exp((at->x[0][q] * at->x[0][q] + at->x[1][q] * at->x[1][q]) / 2);
  }
  return 0;
}

static int bowl_density(const ndls_points *at, const ndls_state *iterate, ndls_density *out,
                        void *user) {
  (void)iterate, (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    const double square = at->x[0][q] * at->x[0][q] + at->x[1][q] * at->x[1][q];
    out->f[q] = (1 + square) * exp(square);
  }
  return 0;
}

static void adaptive_monge_ampere(void) {
  ndls_space *space = space_on(unit_box(2, 4), 3);
  ndls_nonlinear *nonlinear = NULL;
  ndls_adapt *adapt = NULL;
  ndls_solution *solution = NULL;
  CHECK_OK(ndls_monge_ampere_create(space, bowl_density, NULL, &nonlinear));
  CHECK_OK(ndls_problem_set_dirichlet(ndls_nonlinear_problem(nonlinear), bowl, NULL));
  CHECK_OK(ndls_adapt_create(context, &adapt));
  CHECK_OK(ndls_adapt_set_max_steps(adapt, 4));
  CHECK_OK(ndls_nonlinear_solve_adaptive(nonlinear, adapt, NULL, &solution));
  CHECK(ndls_adapt_step_count(adapt) == 4 && ndls_adapt_history(adapt, 0)->nonlinear_steps > 0);
  CHECK(ndls_adapt_history(adapt, 3)->estimator < ndls_adapt_history(adapt, 0)->estimator);
  CHECK_NEAR(error_of(solution, bowl, NDLS_NORM_MAX), 0, 1e-3);
  ndls_solution_destroy(&solution);
  ndls_adapt_destroy(&adapt);
  ndls_nonlinear_destroy(&nonlinear);
  ndls_space_destroy(&space);
}

/* The quadratic's residual is zero under control 0 on the left and under control 1 on the right.
 * Under the other control it is `*user`. */
static int two_controls(const ndls_points *at, int32_t control, ndls_terms *out, void *user) {
  for (int32_t q = 0; q < at->count; q++) {
    const bool is_optimal = control == (at->x[0][q] > 0.5);
    out->A[0][0][q] = 1 + control;
    out->A[1][1][q] = 2 - control;
    out->f[q] = apply_terms(at, q, out, quadratic_in(at, q));
    if (!is_optimal) out->f[q] -= *(const double *)user;
  }
  return 0;
}

/* The largest of -Laplacian u + a.grad u - |a|^2 / 2 - f over all vectors a is at a = grad u. */
static int best_drift(const ndls_points *at, const ndls_state *iterate, ndls_terms *out,
                      double *const *control, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    const jet exact = quadratic_in(at, q);
    out->f[q] = -6;
    for (int32_t i = 0; i < 2; i++) {
      const double a = iterate->sigma[i][q];
      out->A[i][i][q] = 1;
      out->b[i][q] = control[i][q] = a;
      out->f[q] += (a * a + exact.gradient[i] * exact.gradient[i]) / 2;
    }
  }
  return 0;
}

/* Drops the equation. */
static void expect_control(ndls_nonlinear *nonlinear, int32_t components) {
  ndls_solution *const solution = converged(nonlinear, NULL);
  const ndls_mesh *const mesh = ndls_space_mesh(ndls_solution_space(solution));
  int32_t found = 0;
  const double *const control = ndls_solution_cell_field(solution, "control", &found);
  CHECK(found == components);
  for (int32_t cell = 0; cell < ndls_mesh_local_cell_count(mesh); cell++) {
    double x[3];
    find_centre(mesh, cell, -1, x);
    if (components == 1) CHECK(control[cell] == (x[0] > 0.5 ? 1 : 0));
    for (int32_t i = 0; i < 2 && components == 2; i++) {
      CHECK_NEAR(control[2 * cell + i], quadratic_at(x[0], x[1], 0).gradient[i], 100 * SOLVED);
    }
  }
  expect_quadratic(solution);
  ndls_nonlinear_destroy(&nonlinear);
}

static void hjb(void) {
  ndls_space *space = space_on(unit_box(2, 4), 2);
  ndls_nonlinear *nonlinear = NULL;
  double below = -1, above = 1;
  CHECK_OK(ndls_hjb_create(space, NDLS_HJB_MAX, 2, two_controls, &below, &nonlinear));
  expect_control(nonlinear, 1);
  CHECK_OK(ndls_hjb_create(space, NDLS_HJB_MIN, 2, two_controls, &above, &nonlinear));
  expect_control(nonlinear, 1);
  CHECK_OK(ndls_hjb_create_with_optimizer(space, 2, best_drift, NULL, &nonlinear));
  expect_control(nonlinear, 2);
  ndls_space_destroy(&space);
}

/* The quadratic plus 2t, which both schemes follow exactly. */
static int rising(const ndls_points *at, ndls_values *out, void *user) {
  (void)quadratic(at, out, user);
  for (int32_t q = 0; q < at->count; q++) out->u[q] += 2 * at->time;
  return 0;
}

static int rising_terms(const ndls_points *at, ndls_terms *out, void *user) {
  (void)full_terms(at, out, user);
  for (int32_t q = 0; q < at->count; q++) out->f[q] += 2 + out->c[q] * 2 * at->time;
  return 0;
}

static int rising_controls(const ndls_points *at, int32_t control, ndls_terms *out, void *user) {
  (void)two_controls(at, control, out, user);
  for (int32_t q = 0; q < at->count; q++) out->f[q] += 2;
  return 0;
}

/* From the time 1. Drops the evolution. */
static void expect_rise(ndls_evolution *evolution) {
  CHECK(ndls_evolution_step(evolution, -1) == NDLS_ERROR_ARGUMENT);
  CHECK_OK(ndls_evolution_step(evolution, 0.25));
  CHECK_OK(ndls_evolution_step(evolution, 0.25));
  CHECK_OK(ndls_evolution_step(evolution, 0.125));
  CHECK_NEAR(ndls_solution_time(ndls_evolution_solution(evolution)), 1.625, ROUNDING);
  CHECK_NEAR(error_of(ndls_evolution_solution(evolution), rising, NDLS_NORM_MAX), 0, SOLVED);
  ndls_evolution_destroy(&evolution);
}

static void time_steps(ndls_scheme scheme) {
  ndls_problem *problem = problem_on(space_on(unit_box(2, 4), 2), rising_terms, NULL, rising);
  ndls_space *const space = ndls_problem_space(problem);
  ndls_solution *initial = NULL;
  ndls_nonlinear *nonlinear = NULL;
  ndls_evolution *evolution = NULL;
  double below = -1;
  CHECK_OK(ndls_solution_interpolate(space, rising, NULL, 1, 1, &initial));
  CHECK_OK(ndls_evolution_create(problem, scheme, initial, &evolution));
  expect_rise(evolution);
  CHECK_OK(ndls_hjb_create(space, NDLS_HJB_MAX, 2, rising_controls, &below, &nonlinear));
  CHECK_OK(ndls_problem_set_dirichlet(ndls_nonlinear_problem(nonlinear), rising, NULL));
  CHECK_OK(ndls_evolution_create_nonlinear(nonlinear, scheme, initial, &evolution));
  expect_rise(evolution);
  ndls_solution_destroy(&initial);
  ndls_nonlinear_destroy(&nonlinear);
  ndls_problem_destroy(&problem);
}

int main(void) {
  const char *const names[] = {"unfinished", "tolerance", "settled", "precision", "monitor"};
  for (int reason = NDLS_NONLINEAR_UNFINISHED; reason <= NDLS_NONLINEAR_MONITOR; reason++) {
    CHECK(same_text(ndls_nonlinear_stop_name((ndls_nonlinear_stop)reason), names[reason]));
  }
  CHECK_OK(ndls_context_create(&context));
  newton();
  monge_ampere(2);
  monge_ampere(3);
  adaptive_monge_ampere();
  hjb();
  time_steps(NDLS_SCHEME_BACKWARD_EULER);
  time_steps(NDLS_SCHEME_BDF2);
  ndls_context_destroy(&context);
  return 0;
}
