/* Tables in C: their values, and one pixel in a callback that looks up each point by itself. */
#include <stdlib.h>

#include "base/pool.h"
#include "support/harness.h"

enum { SIDE = 200, CELLS = 3 };

static void values_between_and_beyond_the_entries(void **state) {
  (void)state;
  const double x[] = {0, 0.1, 1}, y[] = {4, 2}, values[] = {4, 2, 4.4, 2.2, 8, 4}; /* (1 + x) y */
  const double at_x[] = {0.5, -1, 7, NAN}, at_y[] = {3, 2.5, 9, 3};
  double found[4];
  ndls_table *table = NULL;
  assert_ok(ndls_table_create_uneven(world, 2, (int32_t[]){3, 2}, values, (const double *[]){x, y},
                                     NDLS_TABLE_LINEAR, &table));
  ndls_table_evaluate(table, 4, (const double *[]){at_x, at_y}, found);
  assert_near(found[0], 4.5, 1e-14);
  assert_near(found[1], 2.5, 1e-14);
  assert_near(found[2], 8, 0);
  assert_true(isnan(found[3]));
  ndls_table_destroy(&table);
  assert_fails(
      ndls_table_create(world, 1, (int32_t[]){4}, at_x, NULL, NULL, NDLS_TABLE_LINEAR, &table),
      NDLS_ERROR_VALUE, "[3] of the table is NaN");
  const double own = ndls_context_rank(world);
  if (ndls_context_rank_count(world) > 1)
    assert_fails(
        ndls_table_create(world, 1, (int32_t[]){1}, &own, NULL, NULL, NDLS_TABLE_LINEAR, &table),
        NDLS_ERROR_ARGUMENT, "different tables");
}

/* Diffusion is so strong that u is the mean of f. */
static int spread_evenly(const ndls_points *at, ndls_terms *out, void *table) {
  for (int32_t q = 0; q < at->count; q++) {
    out->A[0][0][q] = out->A[1][1][q] = 1e7;
    out->c[q] = 1;
    if (at->x[0][q] < 0.5)
      ndls_table_evaluate(table, 1, (const double *[]){at->x[0] + q, at->x[1] + q}, out->f + q);
  }
  return 0;
}

static ndls_problem *create_problem(ndls_table *table) {
  ndls_mesh *mesh = NULL;
  ndls_space *space = NULL;
  ndls_coefficient *coefficient = NULL;
  ndls_problem *problem = NULL;
  assert_ok(ndls_mesh_create_box(world, 2, (double[]){0, 0}, (double[]){1, 1},
                                 (int32_t[]){CELLS, CELLS}, &mesh));
  assert_ok(ndls_space_create(mesh, 2, &space));
  assert_ok(ndls_coefficient_create(world, spread_evenly, table, &coefficient));
  assert_ok(ndls_problem_create(space, coefficient, &problem));
  assert_ok(
      ndls_problem_set_condition(problem, NDLS_ALL_FACETS, NDLS_CONDITION_NEUMANN, NULL, NULL));
  assert_ok(ndls_problem_set_method(problem, NDLS_METHOD_GALERKIN));
  ndls_coefficient_destroy(&coefficient);
  ndls_space_destroy(&space);
  ndls_mesh_destroy(&mesh);
  return problem;
}

/* A cell's diagonal cuts the pixel, and some allocations fail on the way. */
static void one_pixel_has_its_mass(void **state) {
  (void)state;
  enum { FAULT_STRIDE = 23 };
  double *const values = calloc((size_t)SIDE * SIDE, sizeof *values);
  assert_non_null(values);
  values[77 * SIDE + 77] = SIDE * SIDE;
  ndls_table *table = NULL;
  assert_ok(ndls_table_create(world, 2, (int32_t[]){SIDE, SIDE}, values, NULL, NULL,
                              NDLS_TABLE_CONSTANT, &table));
  free(values);
  ndls_problem *problem = create_problem(table);
  ndls_solution *solution = NULL;
  for (int64_t skipped = 0; !solution; skipped += FAULT_STRIDE) {
    ndls_pool_inject_failure(ndls_context_rank_count(world) == 1 ? skipped : -1);
    const ndls_status status = ndls_problem_solve(problem, &solution);
    ndls_pool_inject_failure(-1);
    assert_true(status == NDLS_OK || status == NDLS_ERROR_MEMORY);
  }
  double u = 0;
  assert_ok(ndls_solution_evaluate(solution, 1, (double[]){0.9, 0.2}, &u, NULL, NULL, NULL));
  assert_near(u, 1, 1e-5);
  ndls_solution_destroy(&solution);
  ndls_problem_destroy(&problem);
  ndls_table_destroy(&table);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {cmocka_unit_test(values_between_and_beyond_the_entries),
                                     cmocka_unit_test(one_pixel_has_its_mass)};
  return RUN_TESTS(tests, argc, argv);
}
