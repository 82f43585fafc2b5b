/* A host whose last rank exits with the status in its argument, while the others go on. With a
 * second argument it first destroys its handles, after the message of the others has arrived. */
#include <nondivls/nondivls_mpi.h>
#include <unistd.h>

#include "host.h"

static void leave_tidily(ndls_context *context, ndls_problem *problem) {
  int found = 0;
  sleep(1);
  MPI_Iprobe(MPI_ANY_SOURCE, 0, MPI_COMM_WORLD, &found, MPI_STATUS_IGNORE); /* lets MPI receive */
  ndls_problem_destroy(&problem);
  ndls_context_destroy(&context);
}

int main(int argc, char **argv) {
  ndls_context *context = NULL;
  EXPECT(argc >= 2);
  EXPECT_OK(ndls_context_create(&context));
  ndls_problem *problem = square_problem(context);
  if (ndls_context_rank(context) == ndls_context_rank_count(context) - 1) {
    if (argc > 2) leave_tidily(context, problem);
    return (int)strtol(argv[1], NULL, 10);
  }
  ndls_solution *solution = NULL;
  EXPECT(ndls_problem_solve(problem, &solution) == NDLS_ERROR_DEPENDENCY);
  puts(ndls_context_message(context));
  return 0;
}
