/* Each check of validity accepts what the library makes, and refuses it once it is damaged. */
// ranks: 1 2
#define NDLS_ASSERTIONS 1

#include <signal.h>

#include "form/assembly/system.h"
#include "support/cases.h"
#include "support/harness.h"

#define assert_breaks(is_valid, place, value)                                                      \
  do {                                                                                             \
    const __typeof__(place) kept = (place);                                                        \
    assert_true(is_valid);                                                                         \
    (place) = (value);                                                                             \
    assert_false(is_valid);                                                                        \
    (place) = kept;                                                                                \
  } while (0)

static sigjmp_buf after_abort;

static void leave_abort(int number) { siglongjmp(after_abort, number); }

static bool aborts(bool condition) {
  const struct sigaction leave = {.sa_handler = leave_abort};
  struct sigaction before;
  volatile bool aborted = true;
  assert_int_equal(sigaction(SIGABRT, &leave, &before), 0);
  if (!sigsetjmp(after_abort, true)) {
    NDLS_ASSERT(condition);
    aborted = false;
  }
  assert_int_equal(sigaction(SIGABRT, &before, NULL), 0);
  return aborted;
}

static void a_false_assertion_aborts(void **state) {
  (void)state;
  assert_false(aborts(true));
  assert_true(aborts(false));
}

static void damage_halo(ndls_halo *halo) {
  assert_breaks(ndls_halo_is_valid(halo), halo->count, halo->owned - 1);
  assert_breaks(ndls_halo_is_valid(halo), halo->first, halo->total);
  if (!halo->forest) return;
  /* Rank 0 owns what it shares. */
  if (world->rank == 0) {
    const ndls_halo none_owned = {world, 0, 0, 0, halo->total, NULL, halo->forest};
    assert_false(ndls_halo_is_valid(&none_owned));
    return;
  }
  assert_breaks(ndls_halo_is_valid(halo), halo->owners[0].rank, world->rank);
  assert_breaks(ndls_halo_is_valid(halo), halo->owners[0].rank, world->rank_count);
  assert_breaks(ndls_halo_is_valid(halo), halo->owners[0].index, -1);
  assert_breaks(ndls_halo_is_valid(halo), halo->forest, NULL);
}

static void damage_mesh(ndls_mesh *mesh) {
  const int32_t d = mesh->dimension;
  assert_breaks(ndls_mesh_is_valid(mesh), mesh->cells[0], mesh->vertex_count);
  assert_breaks(ndls_mesh_is_valid(mesh), mesh->cells[0], mesh->cells[d]);
  assert_breaks(ndls_mesh_is_valid(mesh), mesh->coordinates[0], 2);
  assert_breaks(ndls_mesh_is_valid(mesh), mesh->cell_data[0].label, mesh->labels->count);
  assert_breaks(ndls_mesh_is_valid(mesh), mesh->cell_data[0].facet_labels[d], -1);
  assert_breaks(ndls_mesh_is_valid(mesh), mesh->cell_data[0].boundary, 1 << 4);
  assert_breaks(ndls_mesh_is_valid(mesh), mesh->entities[1].of_cell[0], -1);
  assert_breaks(ndls_mesh_is_valid(mesh), mesh->vertex_count, 0);
}

static void damage_space(ndls_space *space) {
  int32_t inner = 0, outer = 0, *const of_u = space->unknowns.of_node[NDLS_FIELD_U];
  while (space->boundary_tags[inner] >= 0) inner++;
  while (space->boundary_tags[outer] < 0) outer++;
  assert_breaks(ndls_space_is_valid(space), of_u[outer], 0);
  assert_breaks(ndls_space_is_valid(space), of_u[inner], -1);
  assert_breaks(ndls_space_is_valid(space), of_u[inner], space->unknowns.halo.count);
}

static void damage_matrix(ndls_matrix *a) {
  ndls_graph *const graph = &a->blocks;
  const int32_t last = ndls_graph_size(graph) - 1;
  assert_breaks(ndls_graph_is_valid(graph), graph->first[0], 1);
  assert_breaks(ndls_graph_is_valid(graph), graph->first[1], graph->first[2] + 1);
  assert_breaks(ndls_graph_is_valid(graph), graph->targets[last], graph->column_count);
  assert_breaks(ndls_graph_is_valid(graph), graph->targets[0], -1);
  assert_breaks(ndls_matrix_is_valid(a), graph->targets[0], 1);
  assert_breaks(ndls_matrix_is_valid(a), graph->targets[last], graph->targets[last - 1]);
  assert_breaks(ndls_matrix_is_valid(a), a->columns.targets[0], 1);
  assert_breaks(ndls_matrix_is_valid(a), a->value_first[1], 0);
  assert_breaks(ndls_matrix_is_valid(a), a->layout.interior, graph->row_count + 1);
}

static void damage_is_found(void **state) {
  (void)state;
  for (int32_t dimension = 2; dimension <= 3; dimension++) {
    ndls_mesh *mesh = create_cube(world, dimension, 4);
    ndls_space *space = NULL;
    ndls_system *system = NULL;
    assert_ok(ndls_space_create(mesh, 2, &space));
    const ndls_mark mark = ndls_scratch_mark(world);
    assert_ok(ndls_system_create(space, &system));
    damage_halo(&mesh->entities[0].halo);
    damage_mesh(mesh);
    damage_space(space);
    damage_matrix(&system->linear.matrix);
    ndls_scratch_release(world, mark);
    ndls_space_destroy(&space);
    ndls_mesh_destroy(&mesh);
  }
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(a_false_assertion_aborts),
      cmocka_unit_test(damage_is_found),
  };
  return RUN_TESTS(tests, argc, argv);
}
