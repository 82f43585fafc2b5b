/* Curved boundaries from Gmsh's high-order nodes, and in the library's own files. */
#include <stdio.h>

#include "mesh/mesh.h"
#include "support/folder.h"
#include "support/refinement.h"
#include "support/shapes.h"

/* A node in the wrong place would miss these bounds by the size of a facet. */
static void test_high_order_nodes(void **state) {
  (void)state;
  const struct {
    int32_t domain;
    const char *name;
    int32_t
        order; /* an incomplete tetrahedron has no more than 2, for want of nodes in its faces */
  } files[] = {{DISK, "disk_3", 3}, {DISK, "disk_5", 5},  {PLATE, "plate", 6},
               {BALL, "ball_2", 2}, {BALL, "ball_4", 2},  {BALL, "ball_7", 7},
               {BORE, "bore", 5},   {CAVITY, "cavity", 5}};
  for (size_t f = 0; f < sizeof files / sizeof *files; f++) {
    round_domain domain = DOMAINS[files[f].domain];
    domain.name = files[f].name;
    ndls_mesh *mesh = read_round(world, &domain, false);
    assert_false(was_warned(""));
    const misfit first = misfit_of(mesh, &domain);
    /* Gmsh spaces the nodes of a curve evenly, but not those of a surface. */
    const double scale = first.size / (mesh->dimension == 2 ? 4 : 2);
    const double bound = pow(scale, files[f].order + 1);
    refine_uniformly(&mesh, 1);
    refine_randomly(&mesh, 1, 0.1);
    rebalance(&mesh, 1);
    const misfit last = misfit_of(mesh, &domain);
    assert_at_most(fmax(first.point, fmax(last.point, last.vertex)), bound);
    assert_at_most(fmax(first.normal, last.normal), 4 * files[f].order * bound / scale);
    ndls_mesh_destroy(&mesh);
  }
}

/* One triangle of order 2, with the node of its lower side at this height, and maybe a second. */
static ndls_status read_triangle(const char *height, const char *second, ndls_mesh **mesh) {
  if (ndls_context_rank(world) == 0) {
    FILE *const file = fopen("one.msh", "w");
    assert_non_null(file);
    (void)fprintf(file,
                  "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n7\n1 0 0 0\n2 1 0 0\n3 0 1 0\n"
                  "4 0.45 %s 0\n5 0.5 0.5 0\n6 0 0.5 0\n7 1 1 0\n$EndNodes\n"
                  "$Elements\n%d\n1 9 0 1 2 3 4 5 6\n%s$EndElements\n",
                  height, *second ? 2 : 1, second);
    (void)fclose(file);
  }
  return ndls_mesh_read_curved(world, "one.msh", mesh);
}

static void test_doubtful_files(void **state) {
  (void)state;
  ndls_mesh *mesh = NULL;
  assert_ok(ndls_mesh_read(world, MESH_DIR "/curved_disk_3.msh", &mesh));
  assert_true(was_warned("use --curved") && !mesh->is_curved);
  ndls_mesh_destroy(&mesh);
  assert_ok(ndls_mesh_read_curved(world, MESH_DIR "/curved_dome.msh", &mesh));
  assert_true(was_warned("no cells of high order") && !mesh->is_curved);
  ndls_mesh_destroy(&mesh);
  mesh = read_round(world, &DOMAINS[ROUGH_BALL], false);
  const bool is_wrong = misfit_of(mesh, &DOMAINS[ROUGH_BALL]).normal > 1;
  assert_true(was_warned("facets over") || !is_wrong);
  ndls_mesh_destroy(&mesh);
  assert_ok(read_triangle("1e-16", "", &mesh));
  assert_false(mesh->is_curved);
  ndls_mesh_destroy(&mesh);
  assert_fails(read_triangle("-3", "", &mesh), NDLS_ERROR_MESH, "one.msh: a high-order node");
  assert_fails(read_triangle("-0.1", "2 2 0 2 7 3\n", &mesh), NDLS_ERROR_FORMAT, "of one type");
}

static ndls_mesh *write_and_read(ndls_mesh *mesh) {
  ndls_space *space = NULL;
  ndls_solution *solution = NULL;
  ndls_mesh *read = NULL;
  assert_ok(ndls_space_create(mesh, 1, &space));
  assert_ok(ndls_solution_create(space, NULL, NULL, &solution));
  assert_ok(ndls_solution_write(solution, "u.h5"));
  assert_ok(ndls_mesh_read(alone, "u.h5", &read));
  assert_int_equal(mesh_checksum(read), mesh_checksum(mesh));
  ndls_mesh_destroy(&read);
  ndls_solution_destroy(&solution);
  ndls_space_destroy(&space);
  assert_ok(ndls_mesh_read(world, "u.h5", &read));
  return read;
}

static void test_patches_return_exactly(void **state) {
  (void)state;
  const int32_t domains[] = {PLATE, BORE};
  for (int32_t i = 0; i < 2; i++) {
    ndls_mesh *mesh = read_round(world, &DOMAINS[domains[i]], false);
    refine_randomly(&mesh, 1, 0.3);
    ndls_mesh *read = write_and_read(mesh);
    refine_uniformly(&mesh, 1);
    refine_uniformly(&read, 1);
    assert_int_equal(mesh_checksum(read), mesh_checksum(mesh));
    ndls_mesh_destroy(&mesh);
    ndls_mesh_destroy(&read);
  }
}

static void test_level_sets_become_patches(void **state) {
  (void)state;
  const int32_t domains[] = {DISK, DOME};
  for (int32_t i = 0; i < 2; i++) {
    const round_domain *const domain = &DOMAINS[domains[i]];
    ndls_mesh *mesh = read_round(world, domain, true);
    refine_uniformly(&mesh, 1);
    ndls_mesh *read = write_and_read(mesh), *shaped = NULL;
    refine_uniformly(&read, 1);
    const misfit worst = misfit_of(read, domain);
    assert_at_most(worst.point, i == 0 ? 1e-13 : 1e-9);
    assert_at_most(worst.normal, i == 0 ? 1e-10 : 1e-7);
    assert_at_most(worst.vertex, i == 0 ? 1e-13 : 1e-9);
    if (domains[i] == DOME) assert_near(read->lower[2], 0.5, 1e-14);
    /* A program may give the level set again. */
    assert_ok(ndls_mesh_curve(read, domain->tag, unit_sphere, (void *)&domain->axes, &shaped));
    assert_at_most(misfit_of(shaped, domain).vertex, 5e-15);
    ndls_mesh_destroy(&mesh);
    ndls_mesh_destroy(&read);
    ndls_mesh_destroy(&shaped);
  }
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      IN_FOLDER(test_high_order_nodes), IN_FOLDER(test_doubtful_files),
      IN_FOLDER(test_patches_return_exactly), IN_FOLDER(test_level_sets_become_patches)};
  return RUN_TESTS(tests, argc, argv);
}
