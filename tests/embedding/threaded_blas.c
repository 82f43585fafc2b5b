/* A host that stands in for a threaded OpenBLAS, and prints the threads that a solve may use. */
#include "host.h"

static int threads = 8;

int openblas_get_num_threads(void);
void openblas_set_num_threads(int count);

int openblas_get_num_threads(void) { return threads; }
void openblas_set_num_threads(int count) { threads = count; }

static int note_threads(const ndls_points *at, ndls_values *out, void *during) {
  *(int *)during = threads;
  return exact(at, out, NULL);
}

int main(void) {
  ndls_context *context = NULL;
  ndls_solution *solution = NULL;
  int during = 0;
  EXPECT_OK(ndls_context_create(&context));
  ndls_problem *const problem = square_problem(context);
  EXPECT_OK(ndls_problem_set_dirichlet(problem, note_threads, &during));
  EXPECT_OK(ndls_problem_solve(problem, &solution));
  EXPECT(threads == 8);
  if (ndls_context_rank(context) == 0) printf("%d\n", during);
  return 0;
}
