/* The library's own factorization against PETSc's, and when it gives way to that. */
#include "base/parallel.h"
#include "problem/problem.h"
#include "solver/direct/fronts.h"
#include "support/cases.h"
#include "support/harness.h"

static bool used_fronts(const ndls_problem *problem) {
  return ndls_problem_report(problem)->solver == NDLS_SOLVER_DIRECT &&
         problem->krylov->preconditioner->operations->apply == ndls_fronts_solve;
}

static ndls_solution *factorize(ndls_problem *problem, const char *options) {
  assert_ok(ndls_problem_set_petsc_options(problem, options));
  assert_ok(ndls_problem_set_preconditioner_reuse(problem, false));
  for (int32_t again = 0; again < 2; again++)
    assert_int_equal(iterations_of(problem, NDLS_SOLVER_DIRECT), 1);
  assert_ok(ndls_problem_set_guess(problem, NULL));
  return solution_of(problem);
}

static void compare_on(ndls_mesh *mesh, int32_t degree) {
  ndls_problem *problem = create_problem(world, mesh, degree, sign_terms, NULL);
  ndls_solution *ours = factorize(problem, NULL);
  assert_true(used_fronts(problem));
  ndls_solution *theirs = factorize(problem, "-direct_pc_type cholesky");
  assert_false(used_fronts(problem));
  assert_at_most(relative_distance(ours, theirs), 1e-9);
  ndls_solution_destroy(&theirs);
  ndls_solution_destroy(&ours);
  ndls_problem_destroy(&problem);
  ndls_mesh_destroy(&mesh);
}

static void fronts_match_petsc_at_every_degree(void **state) {
  (void)state;
  static const int32_t sides[NDLS_MAX_DEGREE] = {27, 20, 12, 9, 7, 6};
  for (int32_t degree = 1; degree <= NDLS_MAX_DEGREE; degree++)
    compare_on(create_cube(world, 2, sides[degree - 1]), degree);
}

static void fronts_match_petsc_in_3d_and_with_fewer_cells_than_ranks(void **state) {
  (void)state;
  static const int32_t sides[NDLS_MAX_DEGREE] = {6, 4, 3, 2, 1, 1};
  for (int32_t degree = 1; degree <= NDLS_MAX_DEGREE; degree++) {
    compare_on(create_cube(world, 3, sides[degree - 1]), degree);
    if (degree > 1) compare_on(create_cube(world, 2, 1), degree); /* or u would be 0 */
  }
}

static void fronts_match_petsc_on_a_gmsh_mesh_and_a_strip(void **state) {
  (void)state;
  ndls_mesh *mesh = NULL;
  assert_ok(ndls_mesh_read(world, MESH_DIR "/lshape.msh", &mesh));
  compare_on(mesh, 5);
  assert_ok(ndls_mesh_create_box(world, 2, (const double[]){0, 0}, (const double[]){400, 1},
                                 (const int32_t[]){400, 1}, &mesh));
  compare_on(mesh, 2);
}

/* Only its counts, with the products of all ranks. */
static ndls_fronts plan_for(ndls_mesh *mesh, int32_t degree, double *unknowns) {
  ndls_context *const context = ndls_context_of(mesh);
  const ndls_mark mark = ndls_scratch_mark(context);
  ndls_space *space = NULL;
  ndls_system *system = NULL;
  ndls_fronts fronts;
  assert_ok(ndls_space_create(mesh, degree, &space));
  assert_ok(ndls_system_create(space, &system));
  assert_ok(ndls_fronts_plan(&system->linear.object.pool, &system->linear, &fronts));
  assert_ok(ndls_allreduce(context, &fronts.products, 1, MPI_DOUBLE, MPI_SUM));
  *unknowns = (double)ndls_space_unknown_count(space);
  ndls_scratch_release(context, mark);
  ndls_space_destroy(&space);
  ndls_mesh_destroy(&mesh);
  return (ndls_fronts){.products = fronts.products, .waiting_cells = fronts.waiting_cells};
}

/* Halving a square takes 829/84 s³ products, where s unknowns lie along a side. */
static void cuts_beat_halving_whatever_the_shape_of_the_box(void **state) {
  (void)state;
  enum { CELLS = 64, PER_EDGE = 10 }; /* with one vertex, at degree 4 */
  for (int32_t width = 1; width <= 1000; width *= 1000) {
    ndls_mesh *mesh = NULL;
    double unknowns = 0;
    assert_ok(ndls_mesh_create_box(world, 2, (const double[]){0, 0}, (const double[]){width, 1},
                                   (const int32_t[]){CELLS, CELLS}, &mesh));
    const ndls_fronts plan = plan_for(mesh, 4, &unknowns);
    assert_at_most(plan.products, 0.9 * 829 / 84 * pow(CELLS * PER_EDGE, 3));
    assert_in_range(plan.waiting_cells, NDLS_LANES, 4 * CELLS);
  }
}

/* Bisects the cells within a few of their own sizes from the origin, again and again. */
static ndls_mesh *create_graded_square(int32_t levels) {
  ndls_mesh *mesh = create_cube(alone, 2, 16);
  for (int32_t level = 0; level < levels; level++) {
    bool *const marked = test_calloc(mesh->cell_count, sizeof *marked);
    for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
      const double *const x = ndls_mesh_vertex(mesh, ndls_mesh_cell(mesh, cell)[0]);
      marked[cell] = hypot(x[0], x[1]) < pow(2, -0.5 * level);
    }
    ndls_mesh *finer = NULL;
    assert_ok(ndls_mesh_refine(mesh, marked, &finer));
    test_free(marked);
    ndls_mesh_destroy(&mesh);
    mesh = finer;
  }
  return mesh;
}

/* An even square takes 40 n^1.5 products. Planes through the finest cells would take six times
 * that. */
static void a_graded_mesh_takes_little_more_work_than_an_even_one(void **state) {
  (void)state;
  double n = 0;
  const double products = plan_for(create_graded_square(48), 2, &n).products;
  assert_at_most(products, 2 * 40 * n * sqrt(n));
}

static int degenerate_terms(const ndls_points *at, ndls_terms *out, void *user) {
  for (int32_t q = 0; q < at->count; q++) {
    const double slope = 2 + at->x[0][q];
    out->A[0][0][q] = out->f[q] = 1;
    out->A[0][1][q] = out->A[1][0][q] = slope;
    out->A[1][1][q] = slope * slope;
    out->c[q] = *(const double *)user;
  }
  return 0;
}

static void auto_factorizes_a_degenerate_equation_at_once(void **state) {
  (void)state;
  double c = 0;
  ndls_problem *problem = create_cube_problem(world, 2, 72, 2, degenerate_terms, &c);
  assert_int_equal(iterations_of(problem, NDLS_SOLVER_AUTO), 1);
  assert_true(used_fronts(problem));
  ndls_problem_destroy(&problem);
  c = 1e8;
  problem = create_cube_problem(world, 2, 72, 2, degenerate_terms, &c);
  assert_at_least(iterations_of(problem, NDLS_SOLVER_AUTO), 2);
  ndls_problem_destroy(&problem);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(fronts_match_petsc_at_every_degree),
      cmocka_unit_test(fronts_match_petsc_in_3d_and_with_fewer_cells_than_ranks),
      cmocka_unit_test(fronts_match_petsc_on_a_gmsh_mesh_and_a_strip),
      cmocka_unit_test(cuts_beat_halving_whatever_the_shape_of_the_box),
      cmocka_unit_test(a_graded_mesh_takes_little_more_work_than_an_even_one),
      cmocka_unit_test(auto_factorizes_a_degenerate_equation_at_once),
  };
  return RUN_TESTS(tests, argc, argv);
}
