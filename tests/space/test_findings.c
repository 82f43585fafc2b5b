/* The reasons to doubt a solution: none hides another, and they follow it wherever it goes. */
#include <nondivls/nondivls.h>
#include <string.h>

#include "support/cases.h"
#include "support/folder.h"

static const ndls_finding *finding_of(const ndls_solution *solution, const char *cause) {
  const ndls_finding *finding = NULL;
  for (int32_t i = 0; (finding = ndls_solution_finding(solution, i)); i++) {
    if (strcmp(finding->cause, cause) == 0) break;
  }
  return finding;
}

static void expect_same_findings(const ndls_solution *solution, const ndls_solution *other) {
  int32_t i = 0;
  for (const ndls_finding *f = NULL; (f = ndls_solution_finding(solution, i)); i++) {
    const ndls_finding *const g = ndls_solution_finding(other, i);
    assert_non_null(g);
    assert_string_equal(f->cause, g->cause);
    assert_string_equal(f->message, g->message);
    assert_memory_equal(&f->size, &g->size, sizeof f->size);
    assert_memory_equal(f->place, g->place, sizeof f->place);
    assert_int_equal(f->is_lasting, g->is_lasting);
  }
  assert_null(ndls_solution_finding(other, i));
}

/* The mesh is far too coarse, and the side x = −1 lacks its condition. */
static ndls_problem *create_flawed_problem(void) {
  ndls_problem *const problem = create_cube_problem(world, 2, 2, 2, sign_terms, NULL);
  assert_ok(ndls_problem_set_condition(problem, 1, NDLS_CONDITION_FREE, NULL, NULL));
  return problem;
}

static void copies_files_and_transfers_keep_them(void **state) {
  (void)state;
  ndls_problem *problem = create_flawed_problem();
  ndls_solution *u = solution_of(problem), *kept[3] = {NULL};
  assert_true(was_warned("the free side needs a condition"));
  assert_true(finding_of(u, "free_side")->is_lasting);
  assert_near(finding_of(u, "free_side")->place[0], -1, 1e-3);
  assert_false(finding_of(u, "cells")->is_lasting);
  assert_in_range(finding_of(u, "cells")->size, 0.03, ndls_solution_imbalance(u));
  ndls_space *higher = NULL;
  assert_ok(ndls_space_create(ndls_space_mesh(ndls_solution_space(u)), 3, &higher));
  assert_ok(ndls_solution_copy(u, &kept[0]));
  assert_ok(ndls_solution_write(u, "u.h5"));
  assert_ok(ndls_solution_read(world, "u.h5", &kept[1]));
  assert_ok(ndls_solution_transfer(u, higher, &kept[2]));
  for (int32_t i = 0; i < 3; i++) {
    expect_same_findings(u, kept[i]);
    assert_true(ndls_solution_is_doubtful(kept[i]));
    assert_int_equal(ndls_solution_is_checked(kept[i]), i < 2);
    ndls_solution_destroy(&kept[i]);
  }
  ndls_space_destroy(&higher);
  ndls_solution_destroy(&u);
  ndls_problem_destroy(&problem);
}

static void unchecked_values_say_so(void **state) {
  (void)state;
  ndls_problem *problem = create_cube_problem(world, 2, 12, 3, sign_terms, NULL);
  ndls_solution *u = solution_of(problem), *half = NULL;
  assert_true(ndls_solution_is_checked(u));
  assert_null(ndls_solution_finding(u, 0));
  assert_null(ndls_solution_finding(u, -1));
  assert_ok(ndls_solution_combine(0.5, u, 0, u, &half));
  assert_false(ndls_solution_is_checked(half) || ndls_solution_is_doubtful(half));
  assert_ok(ndls_problem_verify(problem, half, NULL));
  assert_true(ndls_solution_is_checked(half) && was_warned(finding_of(half, "error")->message));
  assert_in_range(finding_of(half, "error")->size, 0.5, 1.5);
  ndls_solution_destroy(&half);
  ndls_solution_destroy(&u);
  ndls_problem_destroy(&problem);
}

static int laplacian(const ndls_points *at, ndls_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) out->A[0][0][q] = out->A[1][1][q] = 1;
  return 0;
}

static int thin_ridge(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++)
    out->u[q] = (fabs(at->x[0][q]) < 0.3 && fabs(at->x[1][q]) < 0.1) - 0.01;
  return 0;
}

static void a_larger_suspicion_does_not_hide_a_lasting_doubt(void **state) {
  (void)state;
  ndls_problem *plain = create_cube_problem(world, 2, 8, 2, laplacian, NULL);
  ndls_coefficient *coefficient = NULL;
  ndls_nonlinear *bounded = NULL;
  ndls_solution *u = NULL;
  assert_ok(ndls_coefficient_create(world, laplacian, NULL, &coefficient));
  assert_ok(ndls_nonlinear_create_linear(ndls_problem_space(plain), coefficient, &bounded));
  assert_ok(ndls_nonlinear_set_obstacle(bounded, thin_ridge, NULL));
  assert_ok(ndls_nonlinear_solve(bounded, NULL, &u));
  assert_true(was_warned("u passes its obstacle"));
  assert_true(finding_of(u, "bound")->is_lasting);
  assert_at_least(finding_of(u, "residual")->size, finding_of(u, "bound")->size);
  ndls_solution_destroy(&u);
  ndls_nonlinear_destroy(&bounded);
  ndls_coefficient_destroy(&coefficient);
  ndls_problem_destroy(&plain);
}

static void a_file_without_causes_stays_doubtful(void **state) {
  (void)state;
  ndls_solution *u = NULL;
  assert_ok(ndls_solution_read(world, SOURCE_DIR "/tests/release_2/frozen/files/doubtful.h5", &u));
  assert_true(ndls_solution_is_checked(u));
  assert_non_null(finding_of(u, "unrecorded"));
  ndls_solution_destroy(&u);
}

static int one(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) out->u[q] = 1;
  return 0;
}

/* Its check is that of the ergodic constant, which no equation's own loop can pass by. */
static void a_transport_refuses_an_obstacle(void **state) {
  (void)state;
  ndls_problem *plain = create_cube_problem(world, 2, 2, 2, laplacian, NULL);
  ndls_nonlinear *transport = NULL;
  ndls_solution *u = NULL;
  assert_ok(ndls_transport_create_to_box(ndls_problem_space(plain), (const double[]){0, 0},
                                         (const double[]){1, 1}, &transport));
  assert_ok(ndls_nonlinear_set_obstacle(transport, one, NULL));
  assert_fails(ndls_nonlinear_solve(transport, NULL, &u), NDLS_ERROR_ARGUMENT, "takes no obstacle");
  ndls_nonlinear_destroy(&transport);
  ndls_problem_destroy(&plain);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      IN_FOLDER(copies_files_and_transfers_keep_them),
      IN_FOLDER(unchecked_values_say_so),
      IN_FOLDER(a_larger_suspicion_does_not_hide_a_lasting_doubt),
      cmocka_unit_test(a_file_without_causes_stays_doubtful),
      cmocka_unit_test(a_transport_refuses_an_obstacle),
  };
  return RUN_TESTS(tests, argc, argv);
}
