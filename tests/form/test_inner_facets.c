/* Dirichlet values inside the domain. What holds to rounding holds on any number of ranks. */
#include <nondivls/nondivls.h>

#include "support/cases.h"
#include "support/harness.h"

enum { WALL = 7, WITH_SIDE = 8 };

/* The part of the plane x = 0 between these values of the other coordinates. */
typedef struct wall {
  double from, to;
} wall;

static void tag_facets(ndls_mesh_builder *builder, const ndls_mesh *box, wall w) {
  const int32_t d = ndls_mesh_dimension(box);
  for (int32_t k = 0; k < ndls_mesh_local_cell_count(box) * (d + 1); k++) {
    int32_t facet[3], count = 0;
    bool is_wall = true, is_side = true;
    for (int32_t v = 0; v <= d; v++) {
      if (v == k % (d + 1)) continue;
      facet[count] = ndls_mesh_local_cells(box)[k - k % (d + 1) + v];
      const double *const x = ndls_mesh_local_coordinates(box) + (int64_t)facet[count++] * d;
      is_side &= x[0] == 1;
      for (int32_t i = 0; i < d; i++) is_wall &= i ? x[i] >= w.from && x[i] <= w.to : x[0] == 0;
    }
    if (is_wall) assert_ok(ndls_mesh_builder_tag_facets(builder, 1, facet, &(int32_t){WALL}));
    if (is_wall || is_side)
      assert_ok(ndls_mesh_builder_tag_facets(builder, 1, facet, &(int32_t){WITH_SIDE}));
  }
}

/* On (−1, 1)^d. */
static ndls_space *space_with(wall w, int32_t d, int32_t cells, int32_t degree) {
  ndls_mesh *box = NULL, *mesh = NULL;
  ndls_mesh_builder *builder = NULL;
  ndls_space *space = NULL;
  assert_ok(ndls_mesh_create_box(alone, d, (const double[]){-1, -1, -1}, (const double[]){1, 1, 1},
                                 (const int32_t[]){cells, cells, cells}, &box));
  assert_ok(ndls_mesh_builder_create(world, d, &builder));
  if (ndls_context_rank(world) == 0) {
    assert_ok(ndls_mesh_builder_set_vertices(builder, ndls_mesh_local_vertex_count(box),
                                             ndls_mesh_local_coordinates(box), NULL));
    assert_ok(ndls_mesh_builder_set_cells(builder, ndls_mesh_local_cell_count(box),
                                          ndls_mesh_local_cells(box)));
    tag_facets(builder, box, w);
  }
  assert_ok(ndls_mesh_builder_build(builder, &mesh));
  assert_ok(ndls_space_create(mesh, degree, &space));
  ndls_mesh_builder_destroy(&builder);
  ndls_mesh_destroy(&box);
  ndls_mesh_destroy(&mesh);
  return space;
}

/* f is the first input, or else 0. */
static int laplace(const ndls_points *at, ndls_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    for (int32_t i = 0; i < at->dimension; i++) out->A[i][i][q] = 1;
    out->f[q] = at->input_count > 0 ? at->inputs[0]->u[q] : 0;
  }
  return 0;
}

static ndls_problem *problem_on(ndls_space *space) {
  ndls_coefficient *coefficient = NULL;
  ndls_problem *problem = NULL;
  assert_ok(ndls_coefficient_create(world, laplace, NULL, &coefficient));
  assert_ok(ndls_problem_create(space, coefficient, &problem));
  ndls_coefficient_destroy(&coefficient);
  return problem;
}

static int kinked(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++)
    out->u[q] = fabs(at->x[0][q]) * (2 + at->x[1][q]) + at->x[1][q] - at->x[0][q] * at->x[0][q];
  return 0;
}

static int height(const ndls_points *at, ndls_boundary_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) out->g[q] = at->x[1][q];
  return 0;
}

static int two(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) out->u[q] = 2;
  return 0;
}

static void assert_same_cells(const ndls_mesh *a, const ndls_mesh *b) {
  const int64_t d = ndls_mesh_dimension(a);
  assert_int_equal(ndls_mesh_local_cell_count(a), ndls_mesh_local_cell_count(b));
  for (int64_t k = 0; k < ndls_mesh_local_cell_count(a) * (d + 1) * d; k++) {
    assert_near(ndls_mesh_local_coordinates(a)[ndls_mesh_local_cells(a)[k / d] * d + k % d],
                ndls_mesh_local_coordinates(b)[ndls_mesh_local_cells(b)[k / d] * d + k % d], 0);
  }
}

/* The input and the guess lie on the mesh that was given, before the cut or after it. */
static void check_kink(int32_t d, int32_t degree, ndls_method method) {
  ndls_space *space = space_with((wall){-1, 1}, d, d == 2 ? 4 : 2, degree);
  ndls_problem *problem = problem_on(space);
  ndls_solution *f = NULL;
  assert_ok(ndls_solution_interpolate(space, two, NULL, 0, 0, &f));
  assert_ok(ndls_problem_set_method(problem, method));
  assert_ok(ndls_problem_set_dirichlet(problem, kinked, NULL));
  if (degree % 2) assert_ok(ndls_problem_set_inputs(problem, 1, &f));
  assert_ok(ndls_problem_set_condition(problem, WALL, NDLS_CONDITION_DIRICHLET, height, NULL));
  if (degree % 2 == 0) assert_ok(ndls_problem_set_inputs(problem, 1, &f));
  assert_ok(ndls_problem_set_guess(problem, f));
  assert_same_cells(ndls_space_mesh(space), ndls_space_mesh(ndls_problem_space(problem)));
  ndls_solution *solution = solution_of(problem);
  assert_at_most(error_of(solution, kinked, NULL, NDLS_NORM_MAX), 1e-8);
  assert_at_most(ndls_solution_estimator(solution), 1e-8);
  assert_false(ndls_solution_is_doubtful(solution));
  ndls_solution_destroy(&solution);
  ndls_solution_destroy(&f);
  ndls_problem_destroy(&problem);
  ndls_space_destroy(&space);
}

static void a_kink_is_reproduced(void **state) {
  (void)state;
  for (ndls_method method = NDLS_METHOD_LEAST_SQUARES; method <= NDLS_METHOD_GALERKIN; method++) {
    for (int32_t degree = 2; degree <= 4; degree++) check_kink(2, degree, method);
    for (int32_t degree = 2; degree <= 3; degree++) check_kink(3, degree, method);
  }
}

/* Re √(y + i x), which vanishes on the wall below the origin. */
static int root(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++)
    out->u[q] = sqrt((hypot(at->x[0][q], at->x[1][q]) + at->x[1][q]) / 2);
  return 0;
}

static void a_wall_may_end_inside(void **state) {
  (void)state;
  ndls_space *space = space_with((wall){-1, 0}, 2, 4, 2);
  ndls_problem *problem = problem_on(space);
  ndls_solution *solution = NULL;
  assert_ok(ndls_problem_set_dirichlet(problem, root, NULL));
  assert_ok(ndls_problem_set_condition(problem, WALL, NDLS_CONDITION_DIRICHLET, NULL, NULL));
  assert_int_equal(ndls_mesh_vertex_count(ndls_space_mesh(ndls_problem_space(problem))), 25 + 2);
  assert_ok(ndls_problem_solve_accurately(problem, 3e-3, NULL, &solution));
  assert_false(ndls_solution_is_doubtful(solution));
  assert_at_most(error_of(solution, root, NULL, NDLS_NORM_MAX), 3e-3);
  ndls_solution_destroy(&solution);
  ndls_problem_destroy(&problem);
  ndls_space_destroy(&space);
}

/* Euler's number falls by one for a hole in 2D, and rises by one for a cavity in 3D, only if every
 * edge and facet of the wall has parted. The nodes at degrees 1 to 3 count them. */
static int64_t euler_number(ndls_mesh *mesh) {
  int64_t nodes[4] = {0};
  for (int32_t degree = 1; degree <= 3; degree++) {
    ndls_space *space = NULL;
    assert_ok(ndls_space_create(mesh, degree, &space));
    nodes[degree] = ndls_space_owned_node_count(space, NDLS_FIELD_U);
    ndls_space_destroy(&space);
  }
  MPI_Allreduce(MPI_IN_PLACE, nodes, 4, MPI_INT64_T, MPI_SUM, MPI_COMM_WORLD);
  const int64_t edges = nodes[2] - nodes[1], faces = nodes[3] - nodes[1] - 2 * edges;
  return nodes[1] - edges + faces -
         (ndls_mesh_dimension(mesh) == 3 ? ndls_mesh_cell_count(mesh) : 0);
}

static void a_wall_without_inner_vertices_opens(void **state) {
  (void)state;
  for (int32_t k = 0; k < 4; k++) {
    const int32_t d = 2 + k / 2;
    ndls_space *space = space_with((wall){k % 2 ? -0.5 : 0, 0.5}, d, 4, 2);
    ndls_problem *problem = problem_on(space);
    assert_ok(ndls_problem_set_condition(problem, WALL, NDLS_CONDITION_DIRICHLET, NULL, NULL));
    assert_int_equal(euler_number(ndls_space_mesh(ndls_problem_space(problem))), d == 2 ? 0 : 2);
    ndls_problem_destroy(&problem);
    ndls_space_destroy(&space);
  }
}

static double value_at_centre(ndls_problem *problem) {
  double u = NAN;
  ndls_solution *solution = solution_of(problem);
  assert_ok(ndls_solution_evaluate(solution, 1, (const double[]){0, 0.5}, &u, NULL, NULL, NULL));
  ndls_solution_destroy(&solution);
  return u;
}

static void other_groups_leave_the_wall_alone(void **state) {
  (void)state;
  ndls_space *space = space_with((wall){-1, 1}, 2, 4, 2);
  ndls_problem *problem = problem_on(space);
  assert_ok(ndls_problem_set_condition(problem, WITH_SIDE, NDLS_CONDITION_DIRICHLET, NULL, NULL));
  assert_ptr_equal(ndls_space_mesh(ndls_problem_space(problem)), ndls_space_mesh(space));
  for (int32_t k = 0; k < 2; k++) {
    assert_fails(ndls_problem_set_condition(problem, WALL, NDLS_CONDITION_NEUMANN, NULL, NULL),
                 NDLS_ERROR_ARGUMENT, "only a Dirichlet");
    assert_ok(ndls_problem_set_condition(problem, WALL, NDLS_CONDITION_DIRICHLET, height, NULL));
  }
  assert_ok(ndls_problem_set_condition(problem, WITH_SIDE, NDLS_CONDITION_DIRICHLET, NULL, NULL));
  assert_near(value_at_centre(problem), 0.5, 1e-12);
  assert_ok(
      ndls_problem_set_condition(problem, NDLS_ALL_FACETS, NDLS_CONDITION_NEUMANN, NULL, NULL));
  assert_ok(ndls_problem_set_space(problem, space));
  assert_near(value_at_centre(problem), 0.5, 1e-12);
  ndls_problem_destroy(&problem);
  ndls_space_destroy(&space);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {cmocka_unit_test(a_kink_is_reproduced),
                                     cmocka_unit_test(a_wall_may_end_inside),
                                     cmocka_unit_test(a_wall_without_inner_vertices_opens),
                                     cmocka_unit_test(other_groups_leave_the_wall_alone)};
  return RUN_TESTS(tests, argc, argv);
}
