/* The shortcuts of the passes over cells and facets, against the plain way. */
#include "form/alarm/trace.h"
#include "mesh/geometry.h"
#include "support/cases.h"
#include "support/harness.h"

typedef struct host {
  bool all_vary;
  int64_t points; /* that it was asked for */
  double drift;   /* of f, with each of those, where x > 0.5 */
} host;

/* Terms that are uniform, constant on each cell, varying, and all of that by turns. */
static int mixed_terms(const ndls_points *at, ndls_terms *out, void *user) {
  host *const h = user;
  for (int32_t q = 0; q < at->count; q++) {
    const double x = at->x[0][q], y = at->x[1][q], ripple = h->all_vary ? sin(x + y) / 4 : 0;
    for (int32_t i = 0; i < at->dimension; i++) {
      out->A[i][i][q] = 3 + ripple;
      out->b[i][q] = ripple;
    }
    out->A[0][1][q] = x * y > 0 ? 1 : -1;
    out->c[q] = fmax(0, y);
    out->f[q] = cos(x) + (x > 0.5 ? h->drift * (double)h->points : 0);
  }
  h->points += at->count;
  return 0;
}

static void the_estimate_from_kept_terms_is_that_from_the_callback(void **state) {
  (void)state;
  for (int32_t k = 0; k < 4; k++) {
    const int32_t d = 2 + k / 2;
    host h = {.all_vary = k % 2};
    ndls_problem *problem = create_cube_problem(world, d, d == 2 ? 48 : 8, 2, mixed_terms, &h);
    ndls_solution *solution = solution_of(problem);
    ndls_solution_destroy(&solution);
    h.points = 0;
    solution = solution_of(problem);
    const int64_t in_solve = h.points;
    double estimator = 0;
    assert_ok(ndls_problem_estimate(problem, solution, &estimator));
    assert_relative(ndls_solution_estimator(solution), estimator, 1e-13);
    /* Where all terms vary, the record has room for only a part of them. */
    const double passes = (double)in_solve / (double)(h.points - in_solve);
    if (!h.all_vary) assert_at_most(passes, d == 2 ? 1.45 : 1.75);
    ndls_solution_destroy(&solution);
    ndls_problem_destroy(&problem);
  }
}

static void a_changing_callback_is_caught_on_a_large_mesh(void **state) {
  (void)state;
  host h = {.drift = 1e-4};
  ndls_solution *solution = NULL;
  ndls_problem *problem = create_cube_problem(world, 2, 64, 2, mixed_terms, &h);
  assert_fails(ndls_problem_solve(problem, &solution), NDLS_ERROR_VALUE, "different values");
  h = (host){.drift = 1e-19}; /* as a sum whose order varies */
  assert_ok(ndls_problem_solve(problem, &solution));
  ndls_solution_destroy(&solution);
  ndls_problem_destroy(&problem);
}

static void check_samples(const ndls_pass *pass, const ndls_samples *s, int32_t p) {
  const int32_t d = pass->mesh->dimension, cell = pass->batch.cell[p];
  const double *const lambda = pass->rule.points[p / NDLS_LANES % pass->rule.size];
  double gradients[4][3];
  ndls_point_values plain = {.u = ndls_u_in_cell(s->solution, cell, lambda)};
  ndls_cell_gradients(d, pass->mesh->coordinates, ndls_mesh_cell(pass->mesh, cell), gradients);
  ndls_sigma_in_cell(s->solution, cell, lambda, gradients, &plain);
  assert_near(s->u[p], plain.u, 1e-12);
  for (int32_t k = 0; k < d * d; k++) {
    assert_near(s->sigma[k / d][p], plain.sigma[k / d], 1e-12);
    assert_near(s->grad_sigma[k / d][k % d][p], plain.grad_sigma[k], 1e-11);
  }
}

static void check_trace(const ndls_solution *solution, int32_t cell) {
  const int32_t d = solution->space->mesh->dimension;
  ndls_rule rule;
  ndls_trace_table table;
  double u[16];
  assert_ok(ndls_rule_create(world, d - 1, 4, &rule));
  assert_ok(ndls_tabulate_trace(solution->space, &rule, &table));
  for (int32_t facet = 0; facet <= d; facet++) {
    ndls_trace_of_u(&table, solution, cell, facet, u);
    for (int32_t q = 0; q < rule.size; q++) {
      double lambda[4] = {0};
      for (int32_t v = 0; v < d; v++) lambda[v + (v >= facet)] = rule.points[q][v];
      assert_near(u[q], ndls_u_in_cell(solution, cell, lambda), 1e-12);
    }
  }
}

static void samples_and_traces_are_the_values_of_the_polynomials(void **state) {
  (void)state;
  for (int32_t k = 0; k < 2 * NDLS_MAX_DEGREE; k++) {
    ndls_mesh *mesh = create_cube(world, 2 + k % 2, 3);
    ndls_space *space = NULL;
    ndls_solution *solution = NULL;
    ndls_pass pass;
    ndls_samples samples;
    assert_ok(ndls_space_create(mesh, 1 + k / 2, &space));
    assert_ok(ndls_solution_interpolate(space, sign_exact, NULL, 1, 0, &solution));
    const ndls_mark mark = ndls_scratch_mark(world);
    assert_ok(ndls_pass_begin(mesh, 5, 0, &pass));
    assert_ok(ndls_samples_begin(&pass, solution, &samples));
    while (ndls_pass_next(&pass)) {
      ndls_samples_load(&pass, &samples);
      for (int32_t p = 0; p < pass.batch.points.count; p++) check_samples(&pass, &samples, p);
      check_trace(solution, pass.packs[0].cells[0]);
    }
    ndls_scratch_release(world, mark);
    ndls_solution_destroy(&solution);
    ndls_space_destroy(&space);
    ndls_mesh_destroy(&mesh);
  }
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(the_estimate_from_kept_terms_is_that_from_the_callback),
      cmocka_unit_test(a_changing_callback_is_caught_on_a_large_mesh),
      cmocka_unit_test(samples_and_traces_are_the_values_of_the_polynomials)};
  return RUN_TESTS(tests, argc, argv);
}
