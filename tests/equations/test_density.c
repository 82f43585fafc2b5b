/* The forward equation. */
#include "support/cases.h"
#include "support/folder.h"
#include "support/shapes.h"

static ndls_problem *create_density(ndls_mesh *mesh, int32_t degree, ndls_terms_fn terms,
                                    void *user, bool reflects) {
  ndls_space *space = NULL;
  ndls_coefficient *coefficient = NULL;
  ndls_problem *problem = NULL;
  assert_ok(ndls_space_create(mesh, degree, &space));
  assert_ok(ndls_coefficient_create(world, terms, user, &coefficient));
  assert_ok(ndls_density_create(space, coefficient, &problem));
  if (reflects)
    assert_ok(
        ndls_problem_set_condition(problem, NDLS_ALL_FACETS, NDLS_CONDITION_NEUMANN, NULL, NULL));
  ndls_coefficient_destroy(&coefficient);
  ndls_space_destroy(&space);
  ndls_mesh_destroy(&mesh);
  return problem;
}

/* Uses up the problem. */
static ndls_run *run_of(ndls_problem *problem) {
  ndls_run *run = NULL;
  assert_ok(ndls_run_create(problem, &run));
  ndls_problem_destroy(&problem);
  return run;
}

static double mass_of(const ndls_solution *density) {
  double mass = NAN;
  assert_ok(ndls_solution_mass(density, &mass));
  return mass;
}

static double result_of(const ndls_run *run, ndls_quantity quantity, int32_t index) {
  return ndls_run_results(run, quantity)->values[index];
}

static double jump_at(const ndls_points *at, int32_t q) { return at->x[0][q] < 0 ? 1 : 7; }

static int jumping(const ndls_points *at, ndls_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    for (int32_t i = 0; i < at->dimension; i++) out->A[i][i][q] = jump_at(at, q);
  }
  return 0;
}

static int inverse_of_jump(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) out->u[q] = 1.75 / jump_at(at, q) / (1 << at->dimension);
  return 0;
}

static void jumps_where_a_does(void **state) {
  (void)state;
  for (int32_t d = 1; d <= 3; d++) {
    for (int32_t degree = 1; degree <= 7 - d; degree++) {
      ndls_problem *problem =
          create_density(create_cube(world, d, d == 1 ? 4 : 2), degree, jumping, NULL, true);
      ndls_solution *p = solution_of(problem);
      assert_true(ndls_solution_is_density(p));
      assert_at_most(error_of(p, inverse_of_jump, NULL, NDLS_NORM_U), 1e-9);
      ndls_solution_destroy(&p);
      ndls_problem_destroy(&problem);
    }
  }
}

/* A = I, b = (1, 0, 0), and the source that `user` points to, if any. */
static int drifting(const ndls_points *at, ndls_terms *out, void *user) {
  for (int32_t q = 0; q < at->count; q++) {
    for (int32_t i = 0; i < at->dimension; i++) out->A[i][i][q] = 1;
    out->b[0][q] = 1;
    out->f[q] = user ? *(const double *)user : 0;
  }
  return 0;
}

/* exp(−x) over its integral on the unit ball: 2π I₁(1) in 2D, and 4π/e in 3D. */
static int settled_in_ball(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  const double mass = at->dimension == 2 ? 3.550999378424362 : 4.622909399163687;
  for (int32_t q = 0; q < at->count; q++) out->u[q] = exp(-at->x[0][q]) / mass;
  return 0;
}

/* With the form of the straight cells, the errors are above 0.01 at any degree. */
static void keeps_its_order_at_curved_sides(void **state) {
  (void)state;
  const struct {
    int32_t domain, degree;
    double bound;
  } cases[] = {{DISK, 2, 1e-3}, {DISK, 4, 1e-6}, {BALL, 2, 3e-3}, {BALL, 4, 1e-5}};
  for (size_t k = 0; k < sizeof cases / sizeof *cases; k++) {
    ndls_problem *problem = create_density(read_round(world, &DOMAINS[cases[k].domain], true),
                                           cases[k].degree, drifting, NULL, true);
    ndls_solution *p = solution_of(problem);
    assert_at_most(error_of(p, settled_in_ball, NULL, NDLS_NORM_U), cases[k].bound);
    assert_near(mass_of(p), 1, 1e-12);
    ndls_solution_destroy(&p);
    ndls_problem_destroy(&problem);
  }
}

static int one(const ndls_points *at, const ndls_state *p, double *values, void *user) {
  (void)p, (void)user;
  for (int32_t q = 0; q < at->count; q++) values[q] = 1;
  return 0;
}

static void loses_what_its_source_gives(void **state) {
  (void)state;
  double source = 2;
  for (int32_t k = 0; k < 3; k++) {
    ndls_mesh *const mesh =
        k == 0 ? read_round(world, &DOMAINS[DISK], true) : create_cube(world, k, 4);
    ndls_run *run = run_of(create_density(mesh, 3, drifting, &source, false));
    ndls_solution *p = NULL;
    assert_ok(ndls_run_add_integral(run, one, NULL));
    assert_ok(ndls_run_add_flux(run, 1, (const int32_t[]){NDLS_ALL_FACETS}));
    assert_ok(ndls_run_solve(run, &p));
    assert_relative(result_of(run, NDLS_QUANTITY_FLUXES, 0),
                    -source * result_of(run, NDLS_QUANTITY_INTEGRALS, 0), 1e-9);
    ndls_solution_destroy(&p);
    ndls_run_destroy(&run);
  }
}

/* A varies, turns and jumps, and so does b. */
static int swirling(const ndls_points *at, ndls_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    for (int32_t i = 0; i < at->dimension; i++) {
      out->A[i][i][q] = (0.5 + 0.2 * at->x[i][q]) * (at->x[0][q] < 0 ? 1 : 2);
      out->b[i][q] = cos(2 * at->x[(i + 1) % at->dimension][q] + i);
    }
    if (at->dimension > 1) out->A[0][1][q] = out->A[1][0][q] = 0.1 * at->x[1][q];
  }
  return 0;
}

static int slanted(const ndls_points *at, ndls_boundary_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    for (int32_t i = 0; i < at->dimension; i++) out->beta[i][q] = at->normal[i][q] + 0.3;
  }
  return 0;
}

static double mass_after(ndls_problem *problem, double time, int32_t steps) {
  ndls_solution *p = NULL;
  assert_ok(ndls_density_set_start(problem, (const double[]){0.3, 0.2, 0.1}));
  assert_ok(ndls_problem_set_changing_terms(problem, 0));
  ndls_run *run = run_of(problem);
  assert_ok(ndls_run_set_time(run, time, steps));
  assert_ok(ndls_run_solve(run, &p));
  const double mass = mass_of(p);
  ndls_solution_destroy(&p);
  ndls_run_destroy(&run);
  return mass;
}

static void keeps_its_mass(void **state) {
  (void)state;
  for (int32_t d = 1; d <= 3; d++) {
    ndls_problem *problem = create_density(create_cube(world, d, 5 - d), 2, swirling, NULL, false);
    assert_ok(ndls_problem_set_condition(problem, NDLS_ALL_FACETS, NDLS_CONDITION_OBLIQUE, slanted,
                                         NULL));
    assert_near(mass_after(problem, 1, 8), 1, 1e-10);
  }
  ndls_mesh *square = create_cube(world, 2, 4), *torus = NULL;
  assert_ok(ndls_mesh_make_periodic(square, (const bool[]){true, true}, &torus));
  ndls_mesh_destroy(&square);
  assert_near(mass_after(create_density(torus, 3, swirling, NULL, false), 1, 8), 1, 1e-10);
  assert_near(
      mass_after(create_density(read_round(world, &DOMAINS[DISK], false), 2, swirling, NULL, true),
                 1, 8),
      1, 1e-10);
  /* Long steps on small cells magnify rounding. */
  assert_near(
      mass_after(create_density(create_cube(world, 1, 1000), 4, swirling, NULL, true), 1000, 10), 1,
      1e-10);
}

static int payoff(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) out->u[q] = fmax(0, at->x[0][q] + at->x[1][q] / 2);
  return 0;
}

static int payoff_times(const ndls_points *at, const ndls_state *p, double *values, void *user) {
  ndls_values own = {.u = values};
  payoff(at, &own, user);
  for (int32_t q = 0; q < at->count; q++) values[q] *= p->u[q];
  return 0;
}

/* ∫ u(T) p(0) = ∫ u(0) p(T), where one side absorbs and the others reflect. */
static void is_dual_to_the_backward_run(void **state) {
  (void)state;
  const double start[2] = {0.3, -0.2}, accuracy = 1e-3;
  ndls_problem *problems[2] = {create_cube_problem(world, 2, 4, 2, swirling, NULL),
                               create_density(create_cube(world, 2, 4), 2, swirling, NULL, false)};
  ndls_run *runs[2];
  assert_ok(ndls_density_set_start(problems[1], start));
  for (int32_t k = 0; k < 2; k++) {
    ndls_solution *solution = NULL;
    for (int32_t tag = 2; tag <= 4; tag++)
      assert_ok(ndls_problem_set_condition(problems[k], tag, NDLS_CONDITION_NEUMANN, NULL, NULL));
    assert_ok(ndls_problem_set_changing_terms(problems[k], 0));
    runs[k] = run_of(problems[k]);
    assert_ok(ndls_run_set_time(runs[k], 0.4, 0));
    assert_ok(ndls_run_set_accuracy(runs[k], accuracy));
    assert_ok(k == 0 ? ndls_run_set_initial(runs[k], payoff, NULL)
                     : ndls_run_add_integral(runs[k], payoff_times, NULL));
    assert_ok(ndls_run_add_probes(runs[k], 1, start));
    assert_ok(ndls_run_solve(runs[k], &solution));
    assert_false(ndls_solution_is_doubtful(solution));
    ndls_solution_destroy(&solution);
  }
  assert_relative(result_of(runs[1], NDLS_QUANTITY_INTEGRALS, 0),
                  result_of(runs[0], NDLS_QUANTITY_PROBES, 0), accuracy);
  ndls_run_destroy(&runs[0]);
  ndls_run_destroy(&runs[1]);
}

static void stays_a_density_in_a_file(void **state) {
  (void)state;
  ndls_problem *problem = create_density(create_cube(world, 2, 4), 2, jumping, NULL, true);
  ndls_solution *p = solution_of(problem), *read = NULL;
  assert_ok(ndls_solution_write(p, "p.h5"));
  assert_ok(ndls_solution_read(world, "p.h5", &read));
  assert_true(ndls_solution_is_density(read));
  assert_at_most(error_of(read, inverse_of_jump, NULL, NDLS_NORM_U), 1e-9);
  ndls_solution_destroy(&read);
  ndls_solution_destroy(&p);
  ndls_problem_destroy(&problem);
}

/* Only on the cells of one rank, if there are several. */
static int dented(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) out->u[q] = at->x[0][q] > 0.9 ? -1 : 1;
  return 0;
}

static void refuses_bad_input(void **state) {
  (void)state;
  double source = 1;
  ndls_solution *p = NULL;
  ndls_problem *problem = create_density(create_cube(world, 1, 6), 2, drifting, &source, true);
  assert_fails(ndls_density_set_start(problem, (const double[]){1.5}), NDLS_ERROR_ARGUMENT,
               "outside the mesh");
  assert_fails(ndls_density_set_start(problem, (const double[]){NAN}), NDLS_ERROR_ARGUMENT,
               "finite");
  ndls_run *run = run_of(problem);
  assert_fails(ndls_run_solve(run, &p), NDLS_ERROR_SINGULAR, "f adds mass");
  assert_ok(ndls_run_set_time(run, 1, 2));
  assert_ok(ndls_run_set_initial(run, dented, NULL));
  assert_fails(ndls_run_solve(run, &p), NDLS_ERROR_VALUE, "the initial density is negative");
  ndls_run_destroy(&run);

  run = run_of(create_density(create_cube(world, 1, 6), 2, drifting, &source, false));
  source = 0;
  assert_fails(ndls_run_solve(run, &p), NDLS_ERROR_SINGULAR, "no invariant density");
  source = -1;
  assert_fails(ndls_run_solve(run, &p), NDLS_ERROR_VALUE, "must not be negative");
  ndls_run_destroy(&run);

  problem = create_cube_problem(world, 1, 6, 2, drifting, NULL);
  assert_fails(ndls_density_set_start(problem, &source), NDLS_ERROR_ARGUMENT, "only a forward");
  ndls_problem_destroy(&problem);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(jumps_where_a_does),
      cmocka_unit_test(keeps_its_order_at_curved_sides),
      cmocka_unit_test(loses_what_its_source_gives),
      cmocka_unit_test(keeps_its_mass),
      cmocka_unit_test(is_dual_to_the_backward_run),
      IN_FOLDER(stays_a_density_in_a_file),
      cmocka_unit_test(refuses_bad_input),
  };
  return RUN_TESTS(tests, argc, argv);
}
