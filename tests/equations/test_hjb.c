// ranks: 1 2
#include "support/cases.h"
#include "support/harness.h"
#include "support/nonlinear_cases.h"

static double rotations_error(ndls_context *context, int32_t n, int32_t degree) {
  ndls_nonlinear *nonlinear = create_rotations(context, n, degree);
  const double error = nonlinear_error(nonlinear, rotations_exact, NDLS_NORM_U);
  assert_at_most(ndls_nonlinear_step_count(nonlinear), 12);
  ndls_nonlinear_destroy(&nonlinear);
  return error;
}

static void it_stops_at_the_reference_errors(void **state) {
  (void)state;
  assert_relative(rotations_error(world, 32, 2), 1.2e-3, 0.2);
  assert_relative(rotations_error(world, 32, 3), 2.1e-6, 0.2);
}

static void all_rank_counts_agree(void **state) {
  (void)state;
  if (ndls_context_rank_count(world) == 1) skip();
  const double expected = rotations_error(alone, 12, 2);
  assert_relative(rotations_error(world, 12, 2), expected, 1e-4);
}

/* Whole steps cycle on this problem, and no update meets this tolerance. */
static void a_tiny_tolerance_does_not_make_it_cycle(void **state) {
  (void)state;
  ndls_nonlinear *nonlinear = create_rotations(world, 8, 2);
  assert_ok(ndls_nonlinear_set_tolerance(nonlinear, 1e-12));
  assert_at_most(nonlinear_error(nonlinear, rotations_exact, NDLS_NORM_U), 0.03);
  assert_int_equal(ndls_nonlinear_stop_reason(nonlinear), NDLS_NONLINEAR_SETTLED);
  assert_at_most(ndls_nonlinear_step_count(nonlinear), 60);
  ndls_nonlinear_destroy(&nonlinear);
}

static int half_square_radius(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    for (int32_t i = 0; i < 3; i++) out->u[q] += at->x[i][q] * at->x[i][q] / 2;
  }
  return 0;
}

/* At u = r²/2 the residual of control k is zero where k ≤ 2x < k + 1, and has the given sign
 * elsewhere. */
static int halves(const ndls_points *at, int32_t control, ndls_terms *out, void *user) {
  const double sign = *(const double *)user;
  for (int32_t q = 0; q < at->count; q++) {
    const double x = at->x[0][q];
    double u = 0;
    for (int32_t i = 0; i < at->dimension; i++) {
      out->A[i][i][q] = 1 + control * i;
      out->f[q] -= out->A[i][i][q];
      u += at->x[i][q] * at->x[i][q] / 2;
    }
    out->b[0][q] = out->c[q] = control;
    out->f[q] += control * (x + u) - (control == (x > 0.5) ? 0 : sign);
  }
  return 0;
}

static void centroid_of(const ndls_mesh *mesh, int32_t cell, double centroid[3]) {
  const int32_t d = ndls_mesh_dimension(mesh);
  for (int32_t i = 0; i < d; i++) {
    centroid[i] = 0;
    for (int32_t v = 0; v <= d; v++) {
      const int32_t vertex = ndls_mesh_local_cells(mesh)[cell * (d + 1) + v];
      centroid[i] += ndls_mesh_local_coordinates(mesh)[vertex * d + i] / (d + 1);
    }
  }
}

static void both_senses_give_the_solution_and_its_control(void **state) {
  (void)state;
  for (int32_t variant = 0; variant < 4; variant++) {
    const ndls_hjb_sense sense = variant % 2 ? NDLS_HJB_MIN : NDLS_HJB_MAX;
    double sign = sense == NDLS_HJB_MAX ? -1 : 1;
    ndls_space *space = create_unit_space(world, 2 + variant / 2, 2, 2);
    const ndls_mesh *const mesh = ndls_space_mesh(space);
    ndls_nonlinear *nonlinear = NULL;
    ndls_solution *solution = NULL;
    assert_ok(ndls_hjb_create(space, sense, 2, halves, &sign, &nonlinear));
    assert_ok(
        ndls_problem_set_dirichlet(ndls_nonlinear_problem(nonlinear), half_square_radius, NULL));
    assert_ok(ndls_nonlinear_solve(nonlinear, NULL, &solution));
    assert_at_most(error_of(solution, half_square_radius, NULL, NDLS_NORM_MAX), 1e-12);
    const double *const control = ndls_solution_cell_field(solution, "control", NULL);
    for (int32_t cell = 0; cell < ndls_mesh_local_cell_count(mesh); cell++) {
      double centroid[3] = {0};
      centroid_of(mesh, cell, centroid);
      assert_near(control[cell], centroid[0] > 0.5, 0);
    }
    ndls_solution_destroy(&solution);
    ndls_nonlinear_destroy(&nonlinear);
    ndls_space_destroy(&space);
  }
}

/* The maximum over b of −Δu + b·∇u − |b|²/2 − f, taken at b = ∇u. It vanishes at u = r²/2. */
static int quadratic_cost(const ndls_points *at, const ndls_state *iterate, ndls_terms *out,
                          double *const *control, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    for (int32_t i = 0; i < 2; i++) {
      const double b = iterate->sigma[i][q];
      control[i][q] = out->b[i][q] = b;
      out->A[i][i][q] = 1;
      out->f[q] += (b * b + at->x[i][q] * at->x[i][q]) / 2 - 1;
    }
  }
  return at->input_count;
}

static void the_callers_optimizer_gives_a_vector_control(void **state) {
  (void)state;
  ndls_space *space = create_unit_space(world, 2, 5, 2);
  const ndls_mesh *const mesh = ndls_space_mesh(space);
  ndls_nonlinear *nonlinear = NULL;
  ndls_solution *solution = NULL;
  int32_t components = 0;
  assert_ok(ndls_hjb_create_with_optimizer(space, 2, quadratic_cost, NULL, &nonlinear));
  assert_ok(
      ndls_problem_set_dirichlet(ndls_nonlinear_problem(nonlinear), half_square_radius, NULL));
  assert_ok(ndls_nonlinear_solve(nonlinear, NULL, &solution));
  const double *const control = ndls_solution_cell_field(solution, "control", &components);
  assert_int_equal(components, 2);
  for (int32_t cell = 0; cell < ndls_mesh_local_cell_count(mesh); cell++) {
    double centroid[3] = {0};
    centroid_of(mesh, cell, centroid);
    for (int32_t i = 0; i < 2; i++) assert_near(control[2 * cell + i], centroid[i], 1e-11);
  }
  ndls_solution_destroy(&solution);
  ndls_nonlinear_destroy(&nonlinear);
  ndls_space_destroy(&space);
}

/* −a Δu − 1, with a = 1 under the control at `user` and 10⁻⁶ under the other. */
static int fast_or_slow(const ndls_points *at, int32_t control, ndls_terms *out, void *user) {
  for (int32_t q = 0; q < at->count; q++) {
    out->A[0][0][q] = out->A[1][1][q] = control == *(const int32_t *)user ? 1 : 1e-6;
    out->f[q] = 1;
  }
  return 0;
}

/* At zero the controls tie, and no step under the fast one lowers J enough. */
static void the_order_of_tied_controls_does_not_matter(void **state) {
  (void)state;
  ndls_space *space = create_unit_space(world, 2, 6, 2);
  ndls_solution *solutions[2] = {NULL, NULL};
  for (int32_t fast = 0; fast < 2; fast++) {
    ndls_nonlinear *nonlinear = NULL;
    assert_ok(ndls_hjb_create(space, NDLS_HJB_MIN, 2, fast_or_slow, &fast, &nonlinear));
    assert_ok(ndls_nonlinear_solve(nonlinear, NULL, &solutions[fast]));
    ndls_nonlinear_destroy(&nonlinear);
  }
  assert_at_most(relative_distance(solutions[0], solutions[1]), 1e-3);
  for (int32_t i = 0; i < 2; i++) ndls_solution_destroy(&solutions[i]);
  ndls_space_destroy(&space);
}

/* Control 1 stores the number at `user`, or fails if there is none, on the last rank only. */
static int faulty(const ndls_points *at, int32_t control, ndls_terms *out, void *user) {
  for (int32_t q = 0; q < at->count; q++) out->A[0][0][q] = out->A[1][1][q] = 1;
  if (control == 0 || ndls_context_rank(world) + 1 < ndls_context_rank_count(world)) return 0;
  if (user) out->c[0] = *(const double *)user;
  return user ? 0 : 3;
}

static void bad_input_is_named(void **state) {
  (void)state;
  ndls_space *space = create_unit_space(world, 2, 4, 2);
  ndls_nonlinear *nonlinear = NULL;
  ndls_solution *solution = NULL;
  assert_fails(ndls_hjb_create(space, (ndls_hjb_sense)2, 2, faulty, NULL, &nonlinear),
               NDLS_ERROR_ARGUMENT, "sense");
  assert_fails(ndls_hjb_create(space, NDLS_HJB_MAX, 0, faulty, NULL, &nonlinear),
               NDLS_ERROR_ARGUMENT, "control_count");
  assert_fails(ndls_hjb_create_with_optimizer(space, 0, quadratic_cost, NULL, &nonlinear),
               NDLS_ERROR_ARGUMENT, "components");
  assert_ok(ndls_hjb_create(space, NDLS_HJB_MAX, 2, faulty, NULL, &nonlinear));
  assert_fails(ndls_nonlinear_solve(nonlinear, NULL, &solution), NDLS_ERROR_CALLBACK,
               "under control 1, the callback");
  ndls_nonlinear_destroy(&nonlinear);
  assert_ok(ndls_hjb_create(space, NDLS_HJB_MAX, 2, faulty, &(double){NAN}, &nonlinear));
  assert_fails(ndls_nonlinear_solve(nonlinear, NULL, &solution), NDLS_ERROR_VALUE,
               "under control 1, a term is not finite at (");
  ndls_nonlinear_destroy(&nonlinear);
  ndls_space_destroy(&space);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(it_stops_at_the_reference_errors),
      cmocka_unit_test(all_rank_counts_agree),
      cmocka_unit_test(a_tiny_tolerance_does_not_make_it_cycle),
      cmocka_unit_test(both_senses_give_the_solution_and_its_control),
      cmocka_unit_test(the_callers_optimizer_gives_a_vector_control),
      cmocka_unit_test(the_order_of_tied_controls_does_not_matter),
      cmocka_unit_test(bad_input_is_named),
  };
  return RUN_TESTS(tests, argc, argv);
}
