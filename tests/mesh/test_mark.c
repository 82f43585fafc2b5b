/* Bulk marking, against a sort of all the indicators. */
#include <stdlib.h>

#include "mesh/mesh.h"
#include "mesh/table.h"
#include "support/harness.h"

enum { SIDE = 20, CELLS = 2 * SIDE * SIDE };

static ndls_mesh *mesh;
static double indicators[CELLS]; /* of all ranks' cells */
static bool marked[CELLS];       /* of this rank's */

static int create_mesh(void **state) {
  (void)state;
  return (int)ndls_mesh_create_box(world, 2, (double[]){0, 0}, (double[]){1, 1},
                                   (int32_t[]){SIDE, SIDE}, &mesh);
}

static int destroy_mesh(void **state) {
  (void)state;
  ndls_mesh_destroy(&mesh);
  return 0;
}

static const double *own_indicators(void) { return indicators + mesh->entities[2].halo.first; }

static void check_marks(double fraction, double least) {
  assert_ok(ndls_mesh_mark_bulk(mesh, own_indicators(), fraction, marked));
  for (int32_t c = 0; c < mesh->cell_count; c++)
    assert_int_equal(marked[c], own_indicators()[c] >= least);
}

static double noise(int32_t cell) { return (double)(ndls_hash(1, (uint64_t)cell) >> 11) * 0x1p-53; }

static int descending(const void *left, const void *right) {
  const double a = *(const double *)left, b = *(const double *)right;
  return (a < b) - (a > b);
}

static void the_fewest_cells_are_marked_in_any_units(void **state) {
  (void)state;
  const double fractions[] = {1e-300, 0.1, 0.5, 0.9, 0.999999}, units[] = {1, 1e-200, 1e200};
  double sorted[CELLS], total = 0;
  for (int32_t c = 0; c < CELLS; c++) {
    sorted[c] = exp(-10 * noise(c));
    total += sorted[c] * sorted[c];
  }
  qsort(sorted, CELLS, sizeof *sorted, descending);
  for (int32_t i = 0; i < 15; i++) {
    int32_t count = 0;
    for (double sum = 0; sum < fractions[i / 3] * total; count++)
      sum += sorted[count] * sorted[count];
    for (int32_t c = 0; c < CELLS; c++) indicators[c] = units[i % 3] * exp(-10 * noise(c));
    check_marks(fractions[i / 3], units[i % 3] * sorted[count - 1] * 0.999);
  }
}

static void ties_are_marked_together(void **state) {
  (void)state;
  for (int32_t c = 0; c < CELLS; c++)
    indicators[c] = (c % 4 ? 1 : 2) * (1 + 1e-6 * (noise(c) - 0.5));
  check_marks(0.01, 1.5);
  check_marks(0.6, 0.5);
}

static void a_sum_that_just_suffices_is_enough(void **state) {
  (void)state;
  for (int32_t c = 0; c < CELLS; c++) indicators[c] = c % 10 ? 0.1 : 0.3;
  check_marks(0.5, 0.2);
}

static void zeros_are_never_marked(void **state) {
  (void)state;
  for (int32_t c = 0; c < CELLS; c++) indicators[c] = 0;
  check_marks(0.5, 1);
  indicators[1] = -0.0;
  indicators[2] = 1e-100;
  indicators[CELLS - 1] = 1;
  check_marks(0.5, 1);
  check_marks(1, 1e-100);
}

static void bad_input_is_refused_on_all_ranks(void **state) {
  (void)state;
  const double bad[] = {NAN, INFINITY, -1};
  for (int32_t i = 0; i < 3; i++) {
    indicators[CELLS - 1] = bad[i];
    assert_fails(ndls_mesh_mark_bulk(mesh, own_indicators(), 0.5, marked), NDLS_ERROR_VALUE,
                 "the indicator of cell");
  }
  assert_fails(ndls_mesh_mark_bulk(mesh, NULL, 0.5, marked), NDLS_ERROR_ARGUMENT, "indicators");
  assert_fails(ndls_mesh_mark_bulk(mesh, indicators, 0, marked), NDLS_ERROR_ARGUMENT, "fraction");
  assert_fails(ndls_mesh_mark_bulk(mesh, indicators, 1.5, marked), NDLS_ERROR_ARGUMENT, "fraction");
}

#define MESH_TEST(test) cmocka_unit_test_setup_teardown(test, create_mesh, destroy_mesh)

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      MESH_TEST(the_fewest_cells_are_marked_in_any_units), MESH_TEST(ties_are_marked_together),
      MESH_TEST(a_sum_that_just_suffices_is_enough), MESH_TEST(zeros_are_never_marked),
      MESH_TEST(bad_input_is_refused_on_all_ranks)};
  return RUN_TESTS(tests, argc, argv);
}
