/* A host that stands in for a threaded OpenBLAS, and for the OpenMP that its argument may put it
 * on. Prints the threads of the BLAS in a callback, and while OpenMP is suspended. */
#include "host.h"

static bool on_openmp;
static int blas_threads = 8, openmp_threads = 3, levels = 1, while_suspended;

int openblas_get_parallel(void);
int openblas_get_num_threads(void);
void openblas_set_num_threads(int count);
int omp_get_max_threads(void);
void omp_set_num_threads(int count);
int omp_get_max_active_levels(void);
void omp_set_max_active_levels(int count);

int openblas_get_parallel(void) { return on_openmp ? 2 : 1; }
int openblas_get_num_threads(void) { return blas_threads; }
int omp_get_max_threads(void) { return openmp_threads; }
void omp_set_num_threads(int count) { openmp_threads = count; }
int omp_get_max_active_levels(void) { return levels; }

void openblas_set_num_threads(int count) {
  blas_threads = count;
  if (on_openmp) openmp_threads = count;
}

static int threads_in_use(void) {
  return on_openmp && openmp_threads < blas_threads ? openmp_threads : blas_threads;
}

void omp_set_max_active_levels(int count) {
  levels = count;
  if (count == 0) while_suspended = threads_in_use();
}

static int note_threads(const ndls_points *at, ndls_values *out, void *during) {
  *(int *)during = threads_in_use();
  return exact(at, out, NULL);
}

int main(int argc, char **argv) {
  (void)argv;
  on_openmp = argc > 1;
  ndls_context *context = NULL;
  ndls_solution *solution = NULL;
  int during = 0;
  EXPECT_OK(ndls_context_create(&context));
  ndls_problem *const problem = square_problem(context);
  EXPECT_OK(ndls_problem_set_dirichlet(problem, note_threads, &during));
  EXPECT_OK(ndls_problem_set_solver(problem, NDLS_SOLVER_MULTIGRID)); /* which calls CHOLMOD */
  EXPECT_OK(ndls_problem_solve(problem, &solution));
  EXPECT(blas_threads == 8 && openmp_threads == 3 && levels == 1);
  if (ndls_context_rank(context) == 0) printf("%d %d\n", during, while_suspended);
  return 0;
}
