/* The solvers of Galerkin's matrix, on cells' matrices that are set directly. */
#include "base/parallel.h"
#include "mesh/geometry.h"
#include "problem/problem.h"
#include "solver/nodal/cycle.h"
#include "solver/nodal/lu.h"
#include "support/cases.h"
#include "support/harness.h"

static const ndls_nodes *nodes_of(const ndls_nodal_system *system) {
  return &system->space->nodes[NDLS_FIELD_U];
}

static double *zeros(const ndls_nodal_system *system) {
  double *const values = ndls_pool_allocate(&system->object.context->scratch,
                                            nodes_of(system)->halo.count, sizeof *values);
  assert_non_null(values);
  return values;
}

/* A number for each node, on which all ranks agree. */
static double *label_nodes(const ndls_nodal_system *system) {
  const ndls_halo *const halo = &nodes_of(system)->halo;
  double *const labels = zeros(system);
  for (int32_t node = 0; node < halo->owned; node++) labels[node] = (double)(halo->first + node);
  assert_ok(ndls_halo_update(halo, labels, sizeof *labels));
  return labels;
}

/* Not symmetric, with `diagonal` on each cell's diagonal, and rows scaled by up to 10^±decades. */
static void fill(ndls_nodal_system *system, double diagonal, double decades) {
  const int64_t n = nodes_of(system)->basis.size;
  const double *const labels = label_nodes(system);
  ndls_nodal_begin(system);
  for (int32_t cell = 0; cell < system->space->mesh->cell_count; cell++) {
    const int32_t *const nodes = nodes_of(system)->of_cell + cell * n;
    for (int64_t i = 0; i < n; i++) {
      const double row = labels[nodes[i]], scale = pow(10, decades * sin(7 * row));
      for (int64_t j = 0; j < n; j++) {
        const double entry = sin(row * row + 3 * labels[nodes[j]] + cell) / (double)n;
        ndls_nodal_cell(system, cell)[i * n + j] = scale * (i == j ? diagonal : entry);
      }
    }
  }
}

/* Solves for a known vector. */
static ndls_report check_solve(ndls_nodal_system *system, ndls_solver solver, bool is_transposed,
                               double tolerance) {
  const int32_t count = nodes_of(system)->halo.count;
  double *const x = label_nodes(system), *const values = zeros(system);
  for (int32_t node = 0; node < count; node++)
    x[node] = system->space->fixed_tags[node] < 0 ? cos(x[node]) : 0;
  assert_int_equal(ndls_nodal_multiply(system, is_transposed, x, values, NULL), 0);
  ndls_report report = {0};
  assert_ok(ndls_nodal_solve(system, (ndls_nodal_settings){solver, 0, 100, is_transposed}, values,
                             &report));
  for (int32_t node = 0; node < count; node++) assert_near(values[node], x[node], tolerance);
  return report;
}

/* Takes over the mesh. */
static ndls_nodal_system *system_on(ndls_mesh *mesh, int32_t degree) {
  ndls_space *space = NULL;
  ndls_nodal_system *system = NULL;
  assert_ok(ndls_space_create(mesh, degree, &space));
  assert_ok(ndls_nodal_create(space, NULL, &system));
  ndls_space_destroy(&space);
  ndls_mesh_destroy(&mesh);
  return system;
}

static void lu_solves_both_ways_in_every_dimension_and_degree(void **state) {
  (void)state;
  static const int32_t sides[3][NDLS_MAX_DEGREE] = {
      {90, 50, 2, 1, 9, 9}, {20, 14, 9, 1, 5, 5}, {6, 4, 3, 3, 1, 2}};
  for (int32_t k = 0; k < 3 * NDLS_MAX_DEGREE; k++) {
    const ndls_mark mark = ndls_scratch_mark(world);
    const int32_t d = 1 + k / NDLS_MAX_DEGREE, degree = 1 + k % NDLS_MAX_DEGREE;
    ndls_nodal_system *const system =
        system_on(create_cube(world, d, sides[d - 1][degree - 1]), degree);
    fill(system, 2, 0);
    for (int32_t again = 0; again < 4; again++)
      assert_int_equal(check_solve(system, NDLS_SOLVER_AUTO, again % 2, 1e-13).iterations, 1);
    fill(system, -2, 100);
    assert_int_equal(check_solve(system, NDLS_SOLVER_AUTO, false, 1e-13).iterations, 1);
    assert_null(system->petsc);
    ndls_scratch_release(world, mark);
  }
}

static void small_pivots_are_refined_away_or_left_to_petsc(void **state) {
  (void)state;
  const ndls_mark mark = ndls_scratch_mark(world);
  ndls_nodal_system *const system = system_on(create_cube(world, 2, 5), 3);
  fill(system, 1e-6, 0);
  for (int32_t again = 0; again < 4; again++)
    assert_in_range(check_solve(system, NDLS_SOLVER_AUTO, again % 2, 1e-9).iterations, 2, 4);
  assert_null(system->petsc);
#ifdef PETSC_HAVE_MUMPS
  for (int32_t k = 0; k < 2; k++) {
    fill(system, k * 1e-25, 0);
    (void)check_solve(system, NDLS_SOLVER_AUTO, k, 1e-9);
    assert_true(system->lu->is_unstable);
  }
#endif
  fill(system, 2, 0);
  (void)check_solve(system, NDLS_SOLVER_AUTO, false, 1e-13);
  assert_false(system->lu->is_unstable);
  ndls_scratch_release(world, mark);
}

/* A cube whose cells near the origin have been bisected again and again. */
static ndls_mesh *create_graded_cube(int32_t levels) {
  ndls_mesh *mesh = create_cube(alone, 3, 2);
  for (int32_t level = 0; level < levels; level++) {
    bool *const marked = test_calloc(mesh->cell_count, sizeof *marked);
    for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
      const double *const x = ndls_mesh_vertex(mesh, ndls_mesh_cell(mesh, cell)[0]);
      const double h = ndls_cell_diameter(3, mesh->coordinates, ndls_mesh_cell(mesh, cell));
      marked[cell] = hypot(hypot(x[0] - 0.3, x[1] - 0.4), x[2] - 0.45) < h;
    }
    ndls_mesh *finer = NULL;
    assert_ok(ndls_mesh_refine(mesh, marked, &finer));
    test_free(marked);
    ndls_mesh_destroy(&mesh);
    mesh = finer;
  }
  return mesh;
}

static void a_graded_mesh_gets_a_better_order_than_planes_give(void **state) {
  (void)state;
  const ndls_mark mark = ndls_scratch_mark(alone);
  ndls_nodal_system *const system = system_on(create_graded_cube(14), 3);
  ndls_fronts by_planes;
  assert_ok(ndls_fronts_plan_lu(&system->object.pool, system->space, NULL, 0, &by_planes));
  fill(system, 2, 0);
  (void)check_solve(system, NDLS_SOLVER_DIRECT, false, 1e-13);
  assert_at_most(system->lu->fronts.products, 0.6 * by_planes.products);
  ndls_scratch_release(alone, mark);
}

/* The diagonal of A, and then the speed of a drift. */
static int constant_terms(const ndls_points *at, ndls_terms *terms, void *user) {
  const double *const data = user;
  for (int32_t q = 0; q < at->count; q++) {
    for (int32_t i = 0; i < at->dimension; i++) {
      terms->A[i][i][q] = data[i];
      terms->b[i][q] = data[3] / (i + 1);
    }
    terms->f[q] = 1;
  }
  return 0;
}

static void check_cycle(const double upper[3], const double data[4], int32_t side, int32_t degree) {
  ndls_mesh *mesh = NULL;
  assert_ok(ndls_mesh_create_box(world, 3, (const double[]){0, 0, 0}, upper,
                                 (const int32_t[]){side, side, side}, &mesh));
  ndls_problem *problem = create_problem(world, mesh, degree, constant_terms, (void *)data);
  const ndls_mark mark = ndls_scratch_mark(world);
  ndls_galerkin_system *system = NULL;
  ndls_solution *zero = NULL;
  assert_ok(ndls_solution_new(problem->space, &zero));
  assert_ok(ndls_galerkin_system_create(problem->space, NULL, &system));
  assert_ok(ndls_galerkin_assemble(system, &problem->form, zero, true));
  for (int32_t k = 0; k < 2; k++) {
    const ndls_report report = check_solve(system->matrix, NDLS_SOLVER_MULTIGRID, k, 1e-6);
    assert_at_most(report.iterations, world->rank_count == 1 ? 25 : 70);
  }
  assert_null(system->matrix->petsc);
  ndls_scratch_release(world, mark);
  ndls_problem_destroy(&problem);
  ndls_mesh_destroy(&mesh);
}

static void the_cycle_is_level_in_the_degree_and_the_shape_of_the_cells(void **state) {
  (void)state;
  const double ones[4] = {1, 1, 1, 0};
  check_cycle(ones, ones, 10, 2);
  check_cycle(ones, ones, 3, 6);
  check_cycle((const double[]){100, 1, 1}, ones, 6, 3);
  check_cycle((const double[]){100, 100, 1}, ones, 6, 3);
  check_cycle(ones, (const double[]){1, 1e-4, 1, 0}, 6, 3);
  check_cycle(ones, (const double[]){1e-4, 1e-4, 1e-4, 1}, 6, 3);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(lu_solves_both_ways_in_every_dimension_and_degree),
      cmocka_unit_test(small_pivots_are_refined_away_or_left_to_petsc),
      cmocka_unit_test(a_graded_mesh_gets_a_better_order_than_planes_give),
      cmocka_unit_test(the_cycle_is_level_in_the_degree_and_the_shape_of_the_cells),
  };
  return RUN_TESTS(tests, argc, argv);
}
