/* A host that starts and ends MPI, and splits its ranks. With an argument, the first context spans
 * all ranks; without, only the odd ranks have one at first. */
#include <nondivls/nondivls_mpi.h>

#include "host.h"

static void expect_fatal_errors(MPI_Comm comm) {
  MPI_Errhandler handler = MPI_ERRHANDLER_NULL;
  MPI_Comm_get_errhandler(comm, &handler);
  EXPECT(handler == MPI_ERRORS_ARE_FATAL);
  MPI_Errhandler_free(&handler);
}

static ndls_context *context_on(MPI_Comm comm) {
  ndls_context *context = NULL;
  EXPECT_OK(ndls_context_create_mpi(comm, &context));
  return context;
}

int main(int argc, char **argv) {
  ndls_context *context = NULL;
  EXPECT(ndls_context_create_mpi(MPI_COMM_WORLD, &context) == NDLS_ERROR_ARGUMENT);
  MPI_Init(&argc, &argv);
  const signal_handlers handlers = present_handlers();
  int rank = 0, size = 0, count = 1;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &size);
  MPI_Comm half = MPI_COMM_NULL;
  MPI_Comm_split(MPI_COMM_WORLD, rank % 2, rank, &half);
  if (argc > 1 || rank % 2) solve_and_clean_up(context_on(argc > 1 ? MPI_COMM_WORLD : half));

  /* Three contexts at once. One outlives its communicator, and its handles outlive MPI. */
  ndls_context *const whole = context_on(MPI_COMM_WORLD);
  context = context_on(half);
  MPI_Comm_free(&half);
  ndls_problem *problem = solved_problem(context);
  solve_and_clean_up(whole);
  (void)solved_problem(context_on(MPI_COMM_SELF));

  MPI_Allreduce(MPI_IN_PLACE, &count, 1, MPI_INT, MPI_SUM, MPI_COMM_WORLD);
  EXPECT(count == size);
  expect_handlers(&handlers);
  expect_fatal_errors(MPI_COMM_WORLD);
  expect_fatal_errors(MPI_COMM_SELF);
  MPI_Finalize();
  ndls_problem_destroy(&problem);
  ndls_context_destroy(&context);
  EXPECT(ndls_context_create(&context) == NDLS_ERROR_DEPENDENCY);
  return 0;
}
