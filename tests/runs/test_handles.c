/* References to handles, and how long their attachments live. */
// ranks: 1 2
#include "support/cases.h"
#include "support/folder.h"

static void count_release(void *count) { ++*(int *)count; }

/* The handle lives until its last reference goes, which its attachment shows. */
#define OUTLIVES_FIRST_REFERENCE(kind)                                                             \
  do {                                                                                             \
    int released_ = 0;                                                                             \
    ndls_##kind *other_ = ndls_##kind##_retain(kind);                                              \
    assert_true(other_ == (kind) && !ndls_##kind##_retain(NULL));                                  \
    assert_ptr_equal(ndls_handle_context(kind), context);                                          \
    assert_ok(ndls_handle_set_attachment(kind, "a", &released_, count_release));                   \
    ndls_##kind##_destroy(&(kind));                                                                \
    assert_ptr_equal(ndls_handle_attachment(other_, "a"), &released_);                             \
    assert_int_equal(released_, 0);                                                                \
    ndls_##kind##_destroy(&other_);                                                                \
    assert_int_equal(released_, 1);                                                                \
  } while (0)

static void test_every_handle_is_counted(void **state) {
  (void)state;
  ndls_context *context = NULL;
  assert_ok(ndls_context_create(&context));
  ndls_mesh *mesh = create_cube(context, 1, 2);
  ndls_space *space = NULL;
  assert_ok(ndls_space_create(mesh, 1, &space));
  ndls_coefficient *coefficient = NULL;
  assert_ok(ndls_coefficient_create(context, sign_terms, NULL, &coefficient));
  ndls_problem *problem = NULL;
  assert_ok(ndls_problem_create(space, coefficient, &problem));
  ndls_nonlinear *nonlinear = NULL;
  assert_ok(ndls_nonlinear_create_linear(space, coefficient, &nonlinear));
  ndls_solution *solution = NULL;
  assert_ok(ndls_solution_create(space, NULL, NULL, &solution));
  ndls_adapt *adapt = NULL;
  assert_ok(ndls_adapt_create(context, &adapt));
  ndls_evolution *evolution = NULL;
  assert_ok(ndls_evolution_create(problem, NDLS_SCHEME_BDF2, solution, &evolution));
  ndls_run *run = NULL;
  assert_ok(ndls_run_create(problem, &run));
  ndls_series *series = NULL;
  assert_ok(ndls_series_create(context, "u.xdmf", &series));
  ndls_table *table = NULL;
  assert_ok(ndls_table_create(context, 1, (const int32_t[]){2}, (const double[]){0, 1}, NULL, NULL,
                              NDLS_TABLE_LINEAR, &table));
  ndls_mesh_builder *mesh_builder = NULL;
  assert_ok(ndls_mesh_builder_create(context, 2, &mesh_builder));
  OUTLIVES_FIRST_REFERENCE(mesh_builder);
  OUTLIVES_FIRST_REFERENCE(table);
  OUTLIVES_FIRST_REFERENCE(series);
  OUTLIVES_FIRST_REFERENCE(run);
  OUTLIVES_FIRST_REFERENCE(evolution);
  OUTLIVES_FIRST_REFERENCE(adapt);
  OUTLIVES_FIRST_REFERENCE(solution);
  OUTLIVES_FIRST_REFERENCE(nonlinear);
  OUTLIVES_FIRST_REFERENCE(problem);
  OUTLIVES_FIRST_REFERENCE(coefficient);
  OUTLIVES_FIRST_REFERENCE(space);
  OUTLIVES_FIRST_REFERENCE(mesh);
  OUTLIVES_FIRST_REFERENCE(context);
}

static void test_replacing(void **state) {
  (void)state;
  ndls_mesh *mesh = create_cube(world, 1, 2);
  int first = 0, second = 0, other = 0;
  assert_ok(ndls_handle_set_attachment(mesh, "a", &first, count_release));
  assert_ok(ndls_handle_set_attachment(mesh, "b", &other, NULL));
  assert_ok(ndls_handle_set_attachment(mesh, "a", &second, count_release));
  assert_true(first == 1 && second == 0 && ndls_handle_attachment(mesh, "a") == &second);
  assert_ok(ndls_handle_set_attachment(mesh, "a", NULL, count_release));
  assert_true(second == 1 && !ndls_handle_attachment(mesh, "a"));
  assert_ptr_equal(ndls_handle_attachment(mesh, "b"), &other);
  assert_fails(ndls_handle_set_attachment(mesh, NULL, &first, count_release), NDLS_ERROR_ARGUMENT,
               "name");
  assert_int_equal(ndls_handle_set_attachment(NULL, "a", &first, count_release),
                   NDLS_ERROR_ARGUMENT);
  assert_true(!ndls_handle_attachment(NULL, "a") && !ndls_handle_attachment(mesh, NULL));
  ndls_mesh_destroy(&mesh);
  assert_true(first == 1 && second == 1 && other == 0);
}

static int detach(const ndls_progress *progress, void *released) {
  (void)progress;
  assert_ok(ndls_handle_set_attachment(world, "a", NULL, NULL));
  assert_int_equal(*(int *)released, 0);
  return 0;
}

static void test_replacing_waits_for_the_call(void **state) {
  (void)state;
  ndls_problem *problem = create_cube_problem(world, 2, 2, 2, sign_terms, NULL);
  int released = 0;
  assert_ok(ndls_handle_set_attachment(world, "a", &released, count_release));
  ndls_context_set_progress_handler(world, detach, &released);
  ndls_solution *u = solution_of(problem);
  ndls_context_set_progress_handler(world, NULL, NULL);
  assert_int_equal(released, 1);
  ndls_solution_destroy(&u);
  ndls_problem_destroy(&problem);
}

static void test_copies_of_callbacks(void **state) {
  (void)state;
  ndls_mesh *mesh = create_cube(world, 2, 2);
  ndls_space *space = NULL;
  ndls_coefficient *coefficient = NULL;
  ndls_problem *problems[3] = {NULL};
  assert_ok(ndls_space_create(mesh, 2, &space));
  for (int32_t kind = 0; kind < 3; kind++) {
    int released = 0, replaced = 0;
    assert_ok(ndls_coefficient_create(world, sign_terms, NULL, &coefficient));
    assert_ok(ndls_handle_set_attachment(coefficient, "terms", &released, count_release));
    if (kind == 0) assert_ok(ndls_problem_create(space, coefficient, &problems[0]));
    if (kind == 1) assert_ok(ndls_density_create(space, coefficient, &problems[1]));
    if (kind == 2) {
      ndls_problem *process = create_problem(world, mesh, 2, sign_terms, NULL);
      assert_ok(ndls_handle_set_attachment(process, "side", &replaced, count_release));
      assert_ok(ndls_density_create_controlled(process, NULL, coefficient, &problems[2]));
      assert_ok(ndls_handle_set_attachment(process, "side", NULL, NULL));
      assert_null(ndls_handle_attachment(process, "side"));
      ndls_problem_destroy(&process);
    }
    ndls_coefficient_destroy(&coefficient);
    assert_true(released == 0 && replaced == 0);
    ndls_problem_destroy(&problems[kind]);
    assert_true(released == 1 && replaced == (kind == 2));
  }
  ndls_space_destroy(&space);
  ndls_mesh_destroy(&mesh);
}

static int wavy_top(const ndls_points *at, ndls_values *out, void *released) {
  assert_int_equal(*(int *)released, 0);
  for (int32_t q = 0; q < at->count; q++)
    out->u[q] = at->x[1][q] - 1 - 0.01 * sin(M_PI * at->x[0][q]);
  return 0;
}

/* The mesh of a resumed run is a file's, with the level set of one that is refined from the first.
 */
static void test_level_set(void **state) {
  (void)state;
  for (int32_t round = 0; round < 4; round++) {
    int released = 0;
    ndls_mesh *box = create_cube(world, 2, 4), *joined = NULL, *curved = NULL, *fine = NULL;
    ndls_run *run = NULL;
    ndls_solution *u = NULL;
    assert_ok(ndls_mesh_make_periodic(box, (const bool[]){round >= 2, false}, &joined));
    assert_ok(ndls_mesh_curve(joined, 4, wavy_top, &released, &curved));
    assert_ok(ndls_handle_set_attachment(curved, "top", &released, count_release));
    assert_ok(ndls_mesh_refine_uniform(curved, 1, &fine));
    ndls_problem *problem = create_problem(world, fine, 1, sign_terms, NULL);
    ndls_mesh_destroy(&box), ndls_mesh_destroy(&joined);
    ndls_mesh_destroy(&curved), ndls_mesh_destroy(&fine);
    assert_ok(ndls_run_create(problem, &run));
    assert_ok(ndls_run_set_time(run, 1 + round % 2, 1 + round % 2));
    assert_ok(ndls_run_set_output(run, round < 2 ? "open.xdmf" : "joined.xdmf", true));
    assert_ok(ndls_run_solve(run, &u));
    assert_int_equal(ndls_run_report(run)->is_resumed, round % 2);
    ndls_run_destroy(&run), ndls_problem_destroy(&problem);
    assert_int_equal(released, 0);
    ndls_solution_destroy(&u);
    assert_int_equal(released, 1);
  }
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      IN_FOLDER(test_every_handle_is_counted), cmocka_unit_test(test_replacing),
      cmocka_unit_test(test_replacing_waits_for_the_call), IN_FOLDER(test_level_set),
      cmocka_unit_test(test_copies_of_callbacks)};
  return RUN_TESTS(tests, argc, argv);
}
