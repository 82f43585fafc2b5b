/* Coarser meshes, and the start that Newton's method takes from them. */
// ranks: 1 3
#include "mesh/coarsening/collapse.h"
#include "mesh/search/tree.h"
#include "space/space.h"
#include "support/cases.h"
#include "support/harness.h"
#include "support/nonlinear_cases.h"

static void assert_inside(const ndls_mesh *mesh, int32_t cell, const double *x) {
  double lambda[4], gradients[4][3];
  assert_in_range(cell, 0, mesh->cell_count - 1);
  ndls_mesh_barycentric(mesh, cell, x, lambda, gradients);
  for (int32_t v = 0; v <= mesh->dimension; v++) assert_at_least(lambda[v], -1e-9);
}

static void check_coarsening(ndls_mesh *mesh, double share) {
  const int32_t d = mesh->dimension;
  const ndls_mark mark = ndls_scratch_mark(world);
  ndls_mesh *coarse = NULL;
  assert_ok(ndls_mesh_coarsen(mesh, &coarse));
  assert_ok(ndls_mesh_build_tree(mesh));
  assert_relative(coarse->measure, mesh->measure, 1e-12);
  if (ndls_context_rank_count(world) == 1)
    assert_at_most(coarse->cell_count, share * mesh->cell_count);
  for (int32_t cell = 0; cell < coarse->cell_count; cell++) {
    double centre[3];
    ndls_cell_centre(d, coarse->coordinates, ndls_mesh_cell(coarse, cell), centre);
    const ndls_hit hit = ndls_tree_search(mesh, centre, NULL, 0);
    assert_at_least(hit.cell.rank, 0);
    assert_int_equal(coarse->cell_data[cell].label, mesh->cell_data[hit.cell.index].label);
  }
  ndls_scratch_release(world, mark);
}

static void coarser_meshes_cover_the_same(void **state) {
  (void)state;
  for (int32_t d = 2; d <= 3; d++) {
    ndls_space *space = create_unit_space(world, d, d == 2 ? 21 : 8, 1);
    check_coarsening(space->mesh, 0.35);
    ndls_space_destroy(&space);
  }
  const char *const paths[] = {MESH_DIR "/two_materials_2d.msh", MESH_DIR "/two_materials_3d.msh",
                               MESH_DIR "/disk.msh"};
  for (size_t i = 0; i < sizeof paths / sizeof *paths; i++) {
    ndls_mesh *mesh = NULL;
    assert_ok(ndls_mesh_read(world, paths[i], &mesh));
    check_coarsening(mesh, 0.7);
    ndls_mesh_destroy(&mesh);
  }
}

/* A callback may keep its data by cell. `user` is the mesh. */
static void check_cells(const ndls_points *at, const ndls_mesh *mesh) {
  assert_ptr_equal(at->mesh, mesh);
  for (int32_t q = 0; q < at->count; q++)
    assert_inside(mesh, at->cell[q], (const double[]){at->x[0][q], at->x[1][q], at->x[2][q]});
}

static int density(const ndls_points *at, const ndls_state *iterate, ndls_density *out,
                   void *user) {
  check_cells(at, user);
  return smooth_case.density(at, iterate, out, NULL);
}

static int boundary_values(const ndls_points *at, ndls_values *out, void *user) {
  check_cells(at, user);
  return smooth_case.exact(at, out, NULL);
}

static void a_cheap_start_saves_steps_and_keeps_the_error(void **state) {
  (void)state;
  ndls_space *space = create_unit_space(world, 2, 30, 3);
  ndls_nonlinear *nonlinear = NULL;
  ndls_solution *zero = NULL, *u = NULL;
  assert_ok(ndls_monge_ampere_create(space, density, space->mesh, &nonlinear));
  assert_ok(
      ndls_problem_set_dirichlet(ndls_nonlinear_problem(nonlinear), boundary_values, space->mesh));
  const double error = nonlinear_error(nonlinear, smooth_case.exact, NDLS_NORM_U);
  assert_at_most(ndls_nonlinear_step_count(nonlinear), 2);

  assert_ok(ndls_solution_create(space, NULL, NULL, &zero));
  assert_ok(ndls_nonlinear_solve(nonlinear, zero, &u));
  assert_at_least(ndls_nonlinear_step_count(nonlinear), 4);
  assert_relative(error, error_of(u, smooth_case.exact, NULL, NDLS_NORM_U), 0.02);
  ndls_solution_destroy(&u);
  ndls_solution_destroy(&zero);
  ndls_nonlinear_destroy(&nonlinear);
  ndls_space_destroy(&space);
}

static int note_reuse(const ndls_nonlinear_step *step, ndls_solution *iterate, bool *stop,
                      void *nonlinear) {
  (void)iterate;
  *stop = false;
  assert_int_equal(ndls_problem_report(ndls_nonlinear_problem(nonlinear))->reused_matrix,
                   step->index > 0);
  return 0;
}

/* The linear solver's own tolerance turns off both the rough steps and the old matrix. */
static void a_smooth_solution_takes_one_matrix(void **state) {
  (void)state;
  ndls_nonlinear *nonlinear = create_monge_ampere(world, &smooth_case, 2, 112, 2);
  ndls_solution *quick = NULL, *plain = NULL;
  assert_ok(ndls_nonlinear_set_monitor(nonlinear, note_reuse, nonlinear));
  assert_ok(ndls_nonlinear_solve(nonlinear, NULL, &quick));
  assert_int_equal(ndls_nonlinear_step_count(nonlinear), 2);

  assert_ok(ndls_nonlinear_set_monitor(nonlinear, NULL, NULL));
  assert_ok(ndls_problem_set_tolerances(ndls_nonlinear_problem(nonlinear), 1e-11, 0));
  assert_ok(ndls_nonlinear_solve(nonlinear, quick, &plain));
  assert_at_most(ndls_nonlinear_history(nonlinear, 0)->update,
                 1e-3 * ndls_solution_estimator(plain));
  assert_relative(error_of(quick, smooth_case.exact, NULL, NDLS_NORM_U),
                  error_of(plain, smooth_case.exact, NULL, NDLS_NORM_U), 0.01);
  ndls_solution_destroy(&plain);
  ndls_solution_destroy(&quick);
  ndls_nonlinear_destroy(&nonlinear);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(coarser_meshes_cover_the_same),
      cmocka_unit_test(a_cheap_start_saves_steps_and_keeps_the_error),
      cmocka_unit_test(a_smooth_solution_takes_one_matrix),
  };
  return RUN_TESTS(tests, argc, argv);
}
