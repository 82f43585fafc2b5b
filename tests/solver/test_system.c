/* The solver on a system that no form has made: upwind differences in one dimension, whose matrix
 * is not symmetric and whose unknowns are not those of the space. */
// ranks: 1
#include "solver/strategy.h"
#include "support/cases.h"
#include "support/harness.h"

enum { COUNT = 40 };
static const double STENCIL[3] = {-3, 4, -1};

static PetscErrorCode multiply(const ndls_linear_system *system, const double *x, double *y) {
  (void)system;
  for (int32_t i = 0; i < COUNT; i++) {
    y[i] = 0;
    for (int32_t j = PetscMax(i - 1, 0); j <= i + 1 && j < COUNT; j++)
      y[i] += STENCIL[1 + j - i] * x[j];
  }
  return 0;
}

static ndls_status export_matrix(ndls_linear_system *system, Mat *mat) {
  ndls_context *const context = system->object.context;
  if (!*mat) NDLS_PETSC(context, MatCreateSeqAIJ(context->comm, COUNT, COUNT, 3, NULL, mat));
  for (PetscInt i = 0; i < COUNT; i++) {
    const PetscInt columns[3] = {i - 1, i, i + 1 < COUNT ? i + 1 : -1};
    NDLS_PETSC(context, MatSetValues(*mat, 1, &i, 3, columns, STENCIL, INSERT_VALUES));
  }
  NDLS_PETSC(context, MatAssemblyBegin(*mat, MAT_FINAL_ASSEMBLY));
  NDLS_PETSC(context, MatAssemblyEnd(*mat, MAT_FINAL_ASSEMBLY));
  return NDLS_OK;
}

static ndls_status create_system(const ndls_space *space, const double *solution,
                                 ndls_linear_system **created) {
  static const ndls_system_operations operations = {.multiply = multiply, export_matrix};
  NDLS_CREATE(world, *created);
  ndls_linear_system *const system = *created;
  ndls_pool *const pool = &system->object.pool;
  ndls_halo *unknowns = NULL;
  NDLS_ALLOCATE(pool, unknowns, 1);
  NDLS_TRY(ndls_halo_create(pool, COUNT, 0, NULL, unknowns));
  system->operations = &operations;
  system->space = space;
  system->layout.unknowns = unknowns;
  NDLS_ALLOCATE(pool, system->rhs, COUNT);
  NDLS_ALLOCATE(pool, system->diagonal, COUNT);
  for (int32_t i = 0; i < COUNT; i++) system->diagonal[i] = STENCIL[1];
  NDLS_PETSC(world, multiply(system, solution, system->rhs));
  return ndls_workspace_create(pool, &system->layout, &system->work);
}

/* Returns the iterations. */
static int32_t solve_with(const char *options) {
  ndls_mesh *mesh = create_cube(world, 2, 1);
  ndls_space *space = NULL;
  assert_ok(ndls_space_create(mesh, 1, &space));
  const ndls_mark mark = ndls_scratch_mark(world);
  const ndls_solver_settings settings = {.solver = NDLS_SOLVER_AUTO, .max_iterations = 1000};
  double expected[COUNT], x[COUNT] = {0};
  for (int32_t i = 0; i < COUNT; i++) expected[i] = sin(i);
  ndls_linear_system *system = NULL;
  ndls_krylov *krylov = NULL;
  ndls_report report = {0};
  assert_ok(create_system(space, expected, &system));
  assert_ok(ndls_krylov_create(system, options, &krylov));
  assert_ok(ndls_solve_system(krylov, &settings, 0, NULL, x, &report));
  for (int32_t i = 0; i < COUNT; i++) assert_at_most(fabs(x[i] - expected[i]), 1e-9);
  ndls_scratch_release(world, mark);
  ndls_space_destroy(&space);
  ndls_mesh_destroy(&mesh);
  return report.iterations;
}

static void petsc_solves_a_system_that_is_not_symmetric(void **state) {
  (void)state;
  assert_int_equal(solve_with(NULL), 1); /* ILU(0) of a tridiagonal matrix is exact */
  assert_in_range(solve_with("-pc_type jacobi -ksp_gmres_restart 50"), 2, COUNT);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {cmocka_unit_test(petsc_solves_a_system_that_is_not_symmetric)};
  return RUN_TESTS(tests, argc, argv);
}
