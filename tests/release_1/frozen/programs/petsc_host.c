/* A host that owns MPI and PETSc, gives a DMPlex, and solves the system itself. */
#include <nondivls/nondivls_petsc.h>
#include <petscdmplex.h>

#include "check.h"

#define CHECK_PETSC(call) CHECK((call) == 0)

/* The unit square in two triangles, of which the first is in the group 7; refined twice. */
static ndls_mesh *mesh_from_plex(void) {
  const bool has_cells = ndls_context_rank(context) == 0;
  const PetscInt cells[] = {0, 1, 2, 0, 2, 3};
  const PetscReal corners[] = {0, 0, 1, 0, 1, 1, 0, 1};
  DM plex = NULL;
  ndls_mesh *coarse = NULL, *mesh = NULL;
  int64_t size = 0;
  CHECK_PETSC(DMPlexCreateFromCellListPetsc(PETSC_COMM_WORLD, 2, has_cells ? 2 : 0,
                                            has_cells ? 4 : 0, 3, PETSC_TRUE, cells, 2, corners,
                                            &plex));
  CHECK_PETSC(DMCreateLabel(plex, "Cell Sets"));
  if (has_cells) CHECK_PETSC(DMSetLabelValue(plex, "Cell Sets", 0, 7));
  CHECK_OK(ndls_mesh_create_from_dmplex(context, plex, &coarse));
  CHECK_PETSC(DMDestroy(&plex));
  CHECK_OK(ndls_mesh_refine_uniform(coarse, 2, &mesh));
  ndls_mesh_destroy(&coarse);
  CHECK_OK(ndls_mesh_group_size(mesh, NDLS_ENTITY_CELL, 7, &size));
  CHECK(ndls_mesh_cell_count(mesh) == 32 && size == 16);
  return mesh;
}

static void solve_with_own_ksp(Mat matrix, Vec rhs, Vec x) {
  KSP ksp = NULL;
  PC pc = NULL;
  CHECK_PETSC(KSPCreate(PETSC_COMM_WORLD, &ksp));
  CHECK_PETSC(KSPSetOperators(ksp, matrix, matrix));
  CHECK_PETSC(KSPSetType(ksp, KSPCG));
  CHECK_PETSC(KSPGetPC(ksp, &pc));
  CHECK_PETSC(PCSetType(pc, PCJACOBI));
  CHECK_PETSC(KSPSetTolerances(ksp, 1e-12, 0, 1e10, 10000));
  CHECK_PETSC(KSPSolve(ksp, rhs, x));
  CHECK_PETSC(KSPDestroy(&ksp));
}

/* Each owned value is in its row of `x`. Returns how many have no row, on all ranks together. */
static int expect_rows(const ndls_solution *solution, ndls_field field, Vec x) {
  const ndls_space *const space = ndls_solution_space(solution);
  const int32_t components = field == NDLS_FIELD_U ? 1 : 2;
  PetscInt *const rows =
      allocate(components * ndls_space_local_node_count(space, field), sizeof(PetscInt));
  CHECK_OK(ndls_space_local_rows(space, field, rows));
  VecScatter scatter = NULL;
  Vec whole = NULL;
  CHECK_PETSC(VecScatterCreateToAll(x, &scatter, &whole));
  CHECK_PETSC(VecScatterBegin(scatter, x, whole, INSERT_VALUES, SCATTER_FORWARD));
  CHECK_PETSC(VecScatterEnd(scatter, x, whole, INSERT_VALUES, SCATTER_FORWARD));
  int fixed = 0, total = 0;
  for (int32_t i = 0; i < components * ndls_space_owned_node_count(space, field); i++) {
    PetscScalar value = 0;
    fixed += rows[i] == -1;
    if (rows[i] == -1) continue;
    CHECK_PETSC(VecGetValues(whole, 1, &rows[i], &value));
    CHECK_NEAR(value, ndls_solution_local_values(solution, field)[i], ROUNDING);
  }
  CHECK_PETSC(VecDestroy(&whole));
  CHECK_PETSC(VecScatterDestroy(&scatter));
  free(rows);
  CHECK(MPI_Allreduce(&fixed, &total, 1, MPI_INT, MPI_SUM, PETSC_COMM_WORLD) == MPI_SUCCESS);
  return total;
}

static void own_solver(ndls_problem *problem) {
  Mat matrix = NULL;
  Vec rhs = NULL, x = NULL;
  PetscInt size = 0;
  ndls_solution *solution = NULL;
  CHECK_OK(ndls_problem_assemble(problem, &matrix, &rhs));
  CHECK_PETSC(VecGetSize(rhs, &size));
  CHECK(size == ndls_space_unknown_count(ndls_problem_space(problem)));
  CHECK_PETSC(VecDuplicate(rhs, &x));
  solve_with_own_ksp(matrix, rhs, x);
  CHECK_OK(ndls_problem_solution_from_vec(problem, x, &solution));
  CHECK_NEAR(ndls_solution_estimator(solution), 0, SOLVED);
  CHECK_PETSC(VecSet(x, 0));
  CHECK_OK(ndls_solution_to_vec(solution, x));
  CHECK(expect_rows(solution, NDLS_FIELD_U, x) == 32);
  CHECK(expect_rows(solution, NDLS_FIELD_SIGMA, x) == 0);
  expect_quadratic(solution);
  CHECK_PETSC(MatDestroy(&matrix));
  CHECK_PETSC(VecDestroy(&rhs));
  CHECK_PETSC(VecDestroy(&x));
}

static PetscErrorCode count_iteration(KSP ksp, PetscInt iteration, PetscReal norm, void *count) {
  (void)ksp, (void)iteration, (void)norm;
  ++*(int32_t *)count;
  return (PetscErrorCode)0;
}

static void borrowed_solver(ndls_problem *problem) {
  static int32_t calls; /* outlives the KSP */
  calls = 0;
  KSP ksp = NULL;
  const char *prefix = NULL;
  CHECK_OK(ndls_problem_ksp(problem, &ksp));
  CHECK_PETSC(KSPGetOptionsPrefix(ksp, &prefix));
  CHECK(same_text(prefix, "ndls_"));
  CHECK_PETSC(KSPMonitorSet(ksp, count_iteration, &calls, NULL));
  expect_quadratic(solved(problem));
  CHECK(calls > 0);
}

static void run_on(MPI_Comm comm) {
  int relation = MPI_UNEQUAL;
  CHECK_OK(ndls_context_create_mpi(comm, &context));
  CHECK(MPI_Comm_compare(ndls_context_comm(context), comm, &relation) == MPI_SUCCESS);
  CHECK(relation == MPI_CONGRUENT);
  ndls_mesh *const mesh = comm == MPI_COMM_SELF ? unit_box(2, 4) : mesh_from_plex();
  ndls_problem *problem = problem_on(space_on(mesh, 2), full_terms, NULL, quadratic);
  if (comm != MPI_COMM_SELF) own_solver(problem);
  borrowed_solver(problem);
  ndls_problem_destroy(&problem);
  ndls_context_destroy(&context);
}

int main(void) {
  CHECK_PETSC(PetscInitializeNoArguments());
  run_on(PETSC_COMM_WORLD);
  run_on(MPI_COMM_SELF);
  CHECK(ndls_context_comm(NULL) == MPI_COMM_NULL);
  CHECK_PETSC(PetscFinalize());
  return 0;
}
