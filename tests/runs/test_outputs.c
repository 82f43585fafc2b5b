/* Integrals and fluxes against closed forms, and goals against true values. */
#include "support/cases.h"
#include "support/folder.h"
#include "support/shapes.h"

/* −Δu = 1 on (−1, 1)²: u(0, 0) and ∫ u, from their series. */
static const double CENTRE = 0.2946854131260553, TORSION = 0.5623080598206149;

/* A = I, and f is at `user`. */
static int poisson(const ndls_points *at, ndls_terms *out, void *user) {
  for (int32_t q = 0; q < at->count; q++) {
    for (int32_t i = 0; i < 3; i++) out->A[i][i][q] = 1;
    out->f[q] = *(const double *)user;
  }
  return 0;
}

static double zero = 0, one = 1;

/* The last coordinate. */
static int height(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) out->u[q] = at->x[at->dimension - 1][q];
  return 0;
}

typedef enum integrand { ONE, U, ENERGY, IN_BALL, ABOVE, EXCESS, POLE, SPECK, ROOT } integrand;

static double evaluate(integrand which, double square, double u, double slope) {
  const double values[] = {[ONE] = 1,
                           [U] = u,
                           [ENERGY] = slope,
                           [IN_BALL] = square<0.49, [ABOVE] = u> 0.3,
                           [EXCESS] = fmax(u - 0.3, 0),
                           [POLE] = 1 / sqrt(square),
                           [SPECK] = square < 4e-4,
                           [ROOT] = sqrt(u - 5)};
  return values[which];
}

static int integrate(const ndls_points *at, const ndls_state *solution, double *values,
                     void *user) {
  for (int32_t q = 0; q < at->count; q++) {
    double square = 0, slope = 0;
    for (int32_t i = 0; i < 3; i++) {
      square += at->x[i][q] * at->x[i][q];
      slope += solution->sigma[i][q] * solution->sigma[i][q];
    }
    values[q] = evaluate(*(const integrand *)user, square, solution->u[q], slope);
  }
  return 0;
}

static void add_integral(ndls_run *run, integrand which) {
  static integrand all[ROOT + 1];
  all[which] = which;
  assert_ok(ndls_run_add_integral(run, integrate, &all[which]));
}

static void add_flux(ndls_run *run, int32_t tag) { assert_ok(ndls_run_add_flux(run, 1, &tag)); }

/* It takes over the problem's reference. */
static ndls_run *run_of(ndls_problem *problem) {
  ndls_run *run = NULL;
  assert_ok(ndls_run_create(problem, &run));
  ndls_problem_destroy(&problem);
  return run;
}

/* One whose solution is the last coordinate. It takes over the mesh's reference. */
static ndls_run *linear_run(ndls_mesh *mesh) {
  ndls_problem *problem = create_problem(world, mesh, 2, poisson, &zero);
  ndls_mesh_destroy(&mesh);
  assert_ok(ndls_problem_set_dirichlet(problem, height, NULL));
  assert_ok(ndls_problem_set_tolerances(problem, 1e-12, 0));
  return run_of(problem);
}

static const ndls_results *results_of(ndls_run *run, ndls_quantity kind) {
  ndls_solution *solution = NULL;
  assert_ok(ndls_run_solve(run, &solution));
  ndls_solution_destroy(&solution);
  return ndls_run_results(run, kind);
}

static void integrands_may_jump_and_kink(void **state) {
  (void)state;
  const double balls[] = {1.4, M_PI * 0.49, 4 * M_PI * 0.343 / 3};
  for (int32_t d = 1; d <= 3; d++) {
    ndls_run *run = linear_run(create_cube(world, d, d == 3 ? 2 : 5));
    const double side = 1 << (d - 1), tolerance = d == 3 ? 2e-5 : 2e-6;
    for (integrand which = ONE; which <= (d == 3 ? IN_BALL : EXCESS); which++)
      add_integral(run, which);
    const ndls_results *const found = results_of(run, NDLS_QUANTITY_INTEGRALS);
    const double exact[] = {2 * side, 0, 2 * side, balls[d - 1], 0.7 * side, 0.245 * side};
    for (int32_t i = 0; i < found->count; i++) {
      assert_near(found->values[i], exact[i], i < IN_BALL ? 1e-9 : tolerance * exact[i]);
      assert_true(isnan(found->errors[i]));
    }
    assert_false(was_warned(""));
    ndls_run_destroy(&run);
  }
}

static void poles_and_specks_are_found(void **state) {
  (void)state;
  ndls_run *run = linear_run(create_cube(world, 2, 4));
  add_integral(run, POLE);
  add_integral(run, SPECK);
  const ndls_results *const found = results_of(run, NDLS_QUANTITY_INTEGRALS);
  assert_relative(found->values[0], 8 * asinh(1), 1e-5);
  assert_relative(found->values[1], 4e-4 * M_PI, 1e-5);
  assert_false(was_warned(""));
  ndls_run_destroy(&run);
  run = linear_run(create_cube(world, 1, 4));
  add_integral(run, POLE);
  results_of(run, NDLS_QUANTITY_INTEGRALS);
  assert_true(was_warned("no finite integral"));
  ndls_run_destroy(&run);
}

static void outputs_reach_the_true_boundary(void **state) {
  (void)state;
  const int32_t chosen[] = {DISK, PLATE, BORE, DOME};
  for (size_t i = 0; i < sizeof chosen / sizeof *chosen; i++) {
    const round_domain *const domain = &DOMAINS[chosen[i]];
    ndls_run *run = linear_run(read_round(world, domain, true));
    add_integral(run, ENERGY);
    add_flux(run, NDLS_ALL_FACETS);
    if (chosen[i] == DOME) add_flux(run, 1), add_flux(run, 2);
    const ndls_results *const fluxes = results_of(run, NDLS_QUANTITY_FLUXES);
    assert_relative(ndls_run_results(run, NDLS_QUANTITY_INTEGRALS)->values[0], domain->measure,
                    2e-5);
    assert_near(fluxes->values[0], 0, 1e-6);
    /* The flat base ends at a circle, and not at its cells' edges. */
    for (int32_t k = 1; k < fluxes->count; k++)
      assert_relative(fluxes->values[k], (k == 1 ? 0.75 : -0.75) * M_PI, 2e-5);
    ndls_run_destroy(&run);
  }
}

static void fluxes_balance_the_source_and_add_up(void **state) {
  (void)state;
  for (int32_t d = 1; d <= 3; d++) {
    ndls_problem *problem = create_cube_problem(world, d, 3, 2, poisson, &one);
    assert_ok(ndls_problem_set_method(problem, NDLS_METHOD_GALERKIN));
    assert_ok(ndls_problem_set_condition(problem, 1, NDLS_CONDITION_NEUMANN, NULL, NULL));
    ndls_run *run = run_of(problem);
    add_flux(run, NDLS_ALL_FACETS);
    for (int32_t tag = 1; tag <= 2 * d; tag++) add_flux(run, tag);
    const double *const fluxes = results_of(run, NDLS_QUANTITY_FLUXES)->values;
    double sum = 0;
    for (int32_t tag = 1; tag <= 2 * d; tag++) sum += fluxes[tag];
    assert_relative(fluxes[0], -(double)(1 << d), 1e-8);
    assert_relative(sum, fluxes[0], 1e-8);
    assert_near(fluxes[1], 0, 1e-8);
    ndls_run_destroy(&run);
  }
}

static ndls_run *torsion_run(void) {
  ndls_run *run = run_of(create_cube_problem(world, 2, 4, 2, poisson, &one));
  assert_ok(ndls_run_add_probes(run, 2, (const double[]){0, 0, 3, 0}));
  add_integral(run, U);
  add_integral(run, ENERGY);
  add_flux(run, 2);
  return run;
}

static void assert_honest(const ndls_run *run, ndls_quantity kind, double exact, double accuracy) {
  const ndls_results *const found = ndls_run_results(run, kind);
  for (int32_t i = 0; i < found->count && !isnan(found->values[i]); i++) {
    assert_near(found->values[i], exact, 2 * found->errors[i]);
    assert_at_most(found->errors[i], accuracy * fabs(found->values[i]) * 1.001);
  }
}

static void each_goal_is_met_with_few_unknowns(void **state) {
  (void)state;
  const ndls_quantity kinds[] = {NDLS_QUANTITY_PROBES, NDLS_QUANTITY_INTEGRALS,
                                 NDLS_QUANTITY_FLUXES};
  const double exact[] = {CENTRE, TORSION, -1}, accuracies[] = {1e-7, 1e-6, 1e-5};
  for (int32_t k = 0; k < 3; k++) {
    ndls_run *run = torsion_run();
    ndls_solution *solution = NULL, *stored = NULL, *copy = NULL;
    assert_ok(ndls_run_set_goal(run, kinds[k]));
    assert_ok(ndls_run_set_accuracy(run, accuracies[k]));
    assert_ok(ndls_run_set_output(run, "u.h5", false));
    assert_ok(ndls_run_solve(run, &solution));
    for (int32_t j = 0; j < 3; j++)
      assert_honest(run, kinds[j], exact[j], j == k ? accuracies[k] : 0.01);
    assert_true(isnan(ndls_run_results(run, NDLS_QUANTITY_PROBES)->errors[1]));
    assert_at_most(ndls_solution_relative_error(solution), accuracies[k]);
    assert_at_most(ndls_space_unknown_count(ndls_solution_space(solution)), 12000);
    assert_false(was_warned(""));
    assert_ok(ndls_solution_read(world, "u.h5", &stored));
    assert_ok(ndls_solution_copy(stored, &copy));
    assert_int_equal(ndls_solution_goal(copy), kinds[k]);
    ndls_solution_destroy(&copy);
    ndls_solution_destroy(&stored);
    ndls_solution_destroy(&solution);
    ndls_run_destroy(&run);
  }
}

static void errors_come_without_a_goal_too(void **state) {
  (void)state;
  for (int32_t has_accuracy = 0; has_accuracy < 2; has_accuracy++) {
    ndls_run *run = torsion_run();
    assert_ok(has_accuracy ? ndls_run_set_accuracy(run, 1e-4) : ndls_run_set_verify(run, true));
    results_of(run, NDLS_QUANTITY_PROBES);
    const double most = has_accuracy ? 1e-3 : 0.2;
    assert_honest(run, NDLS_QUANTITY_PROBES, CENTRE, most);
    assert_honest(run, NDLS_QUANTITY_INTEGRALS, TORSION, most);
    assert_honest(run, NDLS_QUANTITY_FLUXES, -1, most);
    ndls_run_destroy(&run);
  }
}

static void a_goal_of_zeros_ends_soon_and_says_so(void **state) {
  (void)state;
  ndls_run *run = torsion_run();
  ndls_solution *solution = NULL;
  assert_ok(ndls_run_set_goal(run, NDLS_QUANTITY_GRADIENTS));
  assert_ok(ndls_run_set_accuracy(run, 1e-3));
  assert_ok(ndls_run_solve(run, &solution));
  assert_true(was_warned("`gradients` is zero to within its error"));
  assert_false(ndls_solution_is_doubtful(solution));
  assert_at_most(ndls_space_unknown_count(ndls_solution_space(solution)), 12000);
  const ndls_results *const found = ndls_run_results(run, NDLS_QUANTITY_GRADIENTS);
  assert_int_equal(found->count, 4);
  for (int32_t i = 0; i < 2; i++) assert_near(found->values[i], 0, 2 * found->errors[i]);
  ndls_solution_destroy(&solution);
  ndls_run_destroy(&run);
}

static void bad_outputs_are_refused(void **state) {
  (void)state;
  ndls_run *run = run_of(create_cube_problem(world, 2, 2, 2, poisson, &one));
  ndls_solution *solution = NULL;
  assert_fails(ndls_run_add_probes(run, 1, (const double[]){0, NAN}), NDLS_ERROR_ARGUMENT,
               "probe 1 is not finite");
  assert_fails(ndls_run_add_integral(run, NULL, NULL), NDLS_ERROR_ARGUMENT, "integrand");
  assert_fails(ndls_run_add_flux(run, 1, (const int32_t[]){7}), NDLS_ERROR_ARGUMENT, "7");
  assert_fails(ndls_run_add_flux(run, 0, NULL), NDLS_ERROR_ARGUMENT, "at least one group");
  assert_fails(ndls_run_set_goal(run, 64), NDLS_ERROR_ARGUMENT, "no sum of kinds");
  assert_null(ndls_run_results(run, NDLS_QUANTITY_PROBES | NDLS_QUANTITY_COST));
  for (uint32_t kind = 1; ndls_quantity_name(kind); kind *= 2) {
    assert_ok(ndls_run_set_goal(run, kind));
    assert_fails(ndls_run_solve(run, &solution), NDLS_ERROR_ARGUMENT, ndls_quantity_name(kind));
  }
  assert_ok(ndls_run_add_probes(run, 1, (const double[]){2, 0}));
  assert_ok(ndls_run_set_goal(run, NDLS_QUANTITY_PROBES));
  assert_fails(ndls_run_solve(run, &solution), NDLS_ERROR_ARGUMENT, "needs one of them");
  assert_ok(ndls_run_set_verify(run, true));
  assert_fails(ndls_run_solve(run, &solution), NDLS_ERROR_ARGUMENT, "all are outside");
  assert_ok(ndls_run_set_goal(run, 0));
  add_integral(run, ROOT);
  assert_fails(ndls_run_solve(run, &solution), NDLS_ERROR_VALUE, "integral 1 is not finite");
  assert_int_equal(ndls_run_results(run, NDLS_QUANTITY_PROBES)->count, 0);
  ndls_run_destroy(&run);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      IN_FOLDER(integrands_may_jump_and_kink),
      IN_FOLDER(poles_and_specks_are_found),
      IN_FOLDER(outputs_reach_the_true_boundary),
      IN_FOLDER(fluxes_balance_the_source_and_add_up),
      IN_FOLDER(each_goal_is_met_with_few_unknowns),
      IN_FOLDER(errors_come_without_a_goal_too),
      IN_FOLDER(a_goal_of_zeros_ends_soon_and_says_so),
      IN_FOLDER(bad_outputs_are_refused),
  };
  return RUN_TESTS(tests, argc, argv);
}
