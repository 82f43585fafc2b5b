/* A host that starts and ends PETSc, gives a DMPlex, and solves with its own KSP. */
#include <nondivls/nondivls_petsc.h>
#include <petscdmplex.h>

#include "host.h"

static PetscErrorCode count_error(MPI_Comm comm, int line, const char *function, const char *file,
                                  PetscErrorCode code, PetscErrorType type, const char *message,
                                  void *count) {
  (void)comm, (void)line, (void)function, (void)file, (void)message;
  *(int *)count += type == PETSC_ERROR_INITIAL;
  return code;
}

/* Two triangles, refined and distributed by PETSc. */
static ndls_mesh *mesh_from_plex(ndls_context *context) {
  const PetscInt cells[] = {0, 1, 2, 0, 2, 3};
  const PetscReal corners[] = {0, 0, 1, 0, 1, 1, 0, 1};
  DM plex = NULL, next = NULL;
  EXPECT(!DMPlexCreateFromCellListPetsc(PETSC_COMM_WORLD, 2, 2, 4, 3, PETSC_TRUE, cells, 2, corners,
                                        &plex));
  for (int step = 0; step < 4; step++) {
    EXPECT(!(step < 3 ? DMRefine(plex, PETSC_COMM_WORLD, &next)
                      : DMPlexDistribute(plex, 0, NULL, &next)));
    if (!next) continue;
    EXPECT(!DMDestroy(&plex));
    plex = next;
  }
  ndls_mesh *mesh = NULL;
  EXPECT_OK(ndls_mesh_create_from_dmplex(context, plex, &mesh));
  EXPECT(!DMDestroy(&plex));
  EXPECT(ndls_mesh_cell_count(mesh) == 128);
  return mesh;
}

static void solve_with_own_ksp(ndls_problem *problem) {
  Mat matrix = NULL;
  Vec rhs = NULL, x = NULL;
  KSP ksp = NULL;
  EXPECT_OK(ndls_problem_assemble(problem, &matrix, &rhs));
  EXPECT(!VecDuplicate(rhs, &x) && !KSPCreate(PETSC_COMM_WORLD, &ksp));
  EXPECT(!KSPSetOperators(ksp, matrix, matrix) && !KSPSetFromOptions(ksp));
  EXPECT(!KSPSolve(ksp, rhs, x));
  ndls_solution *solution = NULL;
  EXPECT_OK(ndls_problem_solution_from_vec(problem, x, &solution));
  expect_exact(solution);
  EXPECT(!KSPDestroy(&ksp) && !MatDestroy(&matrix) && !VecDestroy(&rhs) && !VecDestroy(&x));
}

/* An error of the host's own, which must reach its handler. */
static void provoke(const int *errors) {
  const int before = *errors;
  EXPECT(PetscOptionsSetValue(NULL, "no dash", NULL) != 0 && *errors == before + 1);
}

static PetscErrorCode provoke_in_ksp(KSP ksp, PetscInt iteration, PetscReal norm, void *errors) {
  (void)ksp, (void)iteration, (void)norm;
  provoke((int *)errors);
  return 0;
}

static PetscErrorCode fail_in_ksp(KSP ksp, PetscInt iteration, PetscReal norm, void *user) {
  (void)ksp, (void)iteration, (void)norm, (void)user;
  return PETSC_ERR_USER;
}

static int provoke_in_data(const ndls_points *at, ndls_values *out, void *errors) {
  provoke((int *)errors);
  return exact(at, out, NULL);
}

static int provoke_in_adapt(const ndls_adapt_step *step, ndls_solution *solution, bool *stop,
                            void *errors) {
  (void)step, (void)solution;
  provoke((int *)errors);
  *stop = true;
  return 0;
}

static void provoke_in_callbacks(ndls_context *context, int *errors) {
  ndls_problem *problem = square_problem(context);
  ndls_solution *solution = NULL;
  ndls_adapt *adapt = NULL;
  KSP ksp = NULL;
  int before = *errors;
  EXPECT_OK(ndls_adapt_create(context, &adapt));
  EXPECT_OK(ndls_adapt_set_monitor(adapt, provoke_in_adapt, errors));
  EXPECT_OK(ndls_problem_solve_adaptive(problem, adapt, &solution));
  ndls_adapt_destroy(&adapt);
  expect_exact(solution);
  EXPECT(*errors == ++before);

  EXPECT_OK(ndls_problem_ksp(problem, &ksp));
  EXPECT(!KSPMonitorSet(ksp, provoke_in_ksp, errors, NULL));
  EXPECT_OK(ndls_problem_solve(problem, &solution));
  ndls_solution_destroy(&solution);
  EXPECT(*errors > before);
  EXPECT(!KSPMonitorSet(ksp, fail_in_ksp, NULL, NULL));
  EXPECT(ndls_problem_solve(problem, &solution) == NDLS_ERROR_DEPENDENCY);
  EXPECT(strstr(ndls_context_message(context), "a monitor of the KSP failed"));
  EXPECT(!KSPMonitorCancel(ksp));

  before = *errors;
  EXPECT_OK(ndls_problem_set_dirichlet(problem, provoke_in_data, errors));
  EXPECT_OK(ndls_problem_solve(problem, &solution));
  expect_exact(solution);
  EXPECT(ndls_context_rank(context) > 0 || *errors > before);
  ndls_problem_destroy(&problem);
}

int main(int argc, char **argv) {
  int errors = 0;
  char *options_before = NULL, *options_after = NULL;
  EXPECT(!PetscInitialize(&argc, &argv, NULL, NULL) &&
         !PetscPushErrorHandler(count_error, &errors));
  /* The last two would ruin the library's solvers if they reached them. */
  EXPECT(!PetscOptionsInsertString(NULL,
                                   "-ksp_type cg -ksp_rtol 1e-12 -pc_type jacobi "
                                   "-mg_levels_ksp_type unknown -pc_gamg_type unknown"));
  EXPECT(!PetscOptionsGetAll(NULL, &options_before));
  const signal_handlers handlers = present_handlers();

  ndls_context *context = NULL;
  ndls_solution *solution = NULL;
  EXPECT_OK(ndls_context_create_mpi(PETSC_COMM_WORLD, &context));
  ndls_problem *outlives_petsc = solved_problem(context);
  ndls_mesh *mesh = mesh_from_plex(context);
  ndls_problem *problem = problem_on(context, mesh);
  solve_with_own_ksp(problem);
  expect_eigenvalues(context);
  EXPECT(ndls_problem_set_petsc_options(problem, "-ksp_type unknown") != NDLS_OK ||
         ndls_problem_solve(problem, &solution) != NDLS_OK);
  ndls_problem_destroy(&problem);
  ndls_mesh_destroy(&mesh);

  EXPECT(errors == 0);
  provoke_in_callbacks(context, &errors);
  provoke(&errors);
  EXPECT(!PetscOptionsGetAll(NULL, &options_after) && strcmp(options_before, options_after) == 0);
  EXPECT(!PetscFree(options_before) && !PetscFree(options_after));
  expect_handlers(&handlers);
  EXPECT(!PetscOptionsClear(NULL)); /* newer versions warn of those left unused */
  EXPECT(!PetscPopErrorHandler() && !PetscFinalize());
  ndls_problem_destroy(&outlives_petsc);
  ndls_context_destroy(&context);
  return 0;
}
