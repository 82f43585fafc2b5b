/* A host whose last rank exits with the status in its argument, while the others go on. */
#include "host.h"

int main(int argc, char **argv) {
  ndls_context *context = NULL;
  EXPECT(argc == 2);
  EXPECT_OK(ndls_context_create(&context));
  ndls_problem *const problem = square_problem(context);
  if (ndls_context_rank(context) == ndls_context_rank_count(context) - 1) {
    return (int)strtol(argv[1], NULL, 10);
  }
  ndls_solution *solution = NULL;
  EXPECT(ndls_problem_solve(problem, &solution) == NDLS_ERROR_DEPENDENCY);
  puts(ndls_context_message(context));
  return 0;
}
