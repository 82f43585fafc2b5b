/* Multigrid's iterations on meshes that are no lattice: Gmsh's, and adapted ones. The bounds
 * are about a fifth above the counts. */
// ranks: 1 3
#include "support/cases.h"
#include "support/harness.h"

static void assert_iterations(ndls_mesh *mesh, int32_t degree, int32_t bound) {
  ndls_problem *problem = create_problem(world, mesh, degree, sign_terms, NULL);
  assert_at_most(iterations_of(problem, NDLS_SOLVER_MULTIGRID), bound);
  ndls_problem_destroy(&problem);
}

static void iterations_are_few_on_gmsh_meshes(void **state) {
  (void)state;
  ndls_mesh *mesh = NULL;
  assert_ok(ndls_mesh_read(world, MESH_DIR "/disk.msh", &mesh));
  assert_iterations(mesh, 2, 12);
  assert_iterations(mesh, 3, 17);
  ndls_mesh_destroy(&mesh);
  assert_ok(ndls_mesh_read(world, MESH_DIR "/block.msh", &mesh));
  assert_iterations(mesh, 2, 12);
  assert_iterations(mesh, 3, 20);
  ndls_mesh_destroy(&mesh);
}

/* A source so narrow that the cells around it become many times smaller than the others. */
static int peak_terms(const ndls_points *at, ndls_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    double square = 1e-4;
    for (int32_t i = 0; i < at->dimension; i++) {
      out->A[i][i][q] = 1;
      square += (at->x[i][q] - 0.3) * (at->x[i][q] - 0.3);
    }
    out->f[q] = 1 / (square * square);
  }
  return 0;
}

static ndls_mesh *create_adapted(int32_t dimension, int64_t unknowns) {
  ndls_problem *problem = create_cube_problem(world, dimension, 4, 2, peak_terms, NULL);
  ndls_adapt *adapt = NULL;
  ndls_solution *u = NULL;
  assert_ok(ndls_adapt_create(world, &adapt));
  assert_ok(ndls_adapt_set_max_unknowns(adapt, unknowns));
  assert_ok(ndls_adapt_set_fraction(adapt, 0.8));
  assert_ok(ndls_problem_solve_adaptive(problem, adapt, &u));
  ndls_mesh *const mesh = ndls_mesh_retain(ndls_space_mesh(ndls_solution_space(u)));
  ndls_solution_destroy(&u);
  ndls_adapt_destroy(&adapt);
  ndls_problem_destroy(&problem);
  return mesh;
}

static void iterations_are_few_on_adapted_meshes(void **state) {
  (void)state;
  ndls_mesh *mesh = create_adapted(2, 20000);
  assert_at_least(ndls_mesh_vertex_count(mesh), 1500);
  assert_iterations(mesh, 2, 17);
  assert_iterations(mesh, 3, 23);
  ndls_mesh_destroy(&mesh);
  mesh = create_adapted(3, 15000);
  assert_at_least(ndls_mesh_vertex_count(mesh), 600);
  assert_iterations(mesh, 2, 18);
  assert_iterations(mesh, 3, 26);
  ndls_mesh_destroy(&mesh);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(iterations_are_few_on_gmsh_meshes),
      cmocka_unit_test(iterations_are_few_on_adapted_meshes),
  };
  return RUN_TESTS(tests, argc, argv);
}
