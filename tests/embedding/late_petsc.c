/* A host that turns to PETSc after the library has started it, and ends it before the library. */
#include <nondivls/nondivls_petsc.h>

#include "host.h"

int main(int argc, char **argv) {
  ndls_context *context = NULL;
  EXPECT_OK(ndls_context_create(&context));
  ndls_problem *problem = solved_problem(context);
  expect_eigenvalues(context);

  Vec ones = NULL;
  PetscScalar sum = 0;
  EXPECT(!PetscInitialize(&argc, &argv, NULL, NULL));
  EXPECT(!VecCreateMPI(PETSC_COMM_WORLD, 1, PETSC_DETERMINE, &ones));
  EXPECT(!VecSet(ones, 1) && !VecSum(ones, &sum) && !VecDestroy(&ones));
  EXPECT(sum == ndls_context_rank_count(context));
  EXPECT(!PetscFinalize());
  ndls_problem_destroy(&problem);
  ndls_context_destroy(&context);

  EXPECT_OK(ndls_context_create(&context));
  solve_and_clean_up(context);
  return 0;
}
