/* A host under `ulimit -v`. Its arguments are the megabytes that it leaves free, the cells a side
 * and the solver. Prints the solver that succeeded, or the message. */
#include <sys/resource.h>
#include <unistd.h>

#include "host.h"

static void leave_free(long megabytes) {
  FILE *const file = fopen("/proc/self/statm", "r");
  char pages[32];
  EXPECT(file && fgets(pages, sizeof pages, file) && fclose(file) == 0);
  struct rlimit limit;
  EXPECT(getrlimit(RLIMIT_AS, &limit) == 0);
  limit.rlim_cur = (rlim_t)(strtol(pages, NULL, 10) * sysconf(_SC_PAGESIZE) + megabytes * 1000000);
  EXPECT(setrlimit(RLIMIT_AS, &limit) == 0);
}

int main(int argc, char **argv) {
  EXPECT(argc == 4);
  const double lower[] = {0, 0}, upper[] = {1, 1};
  const int32_t side = (int32_t)strtol(argv[2], NULL, 10), cells[] = {side, side};
  ndls_context *context = NULL;
  ndls_mesh *mesh = NULL;
  ndls_solution *solution = NULL;
  EXPECT_OK(ndls_context_create(&context));
  EXPECT_OK(ndls_mesh_create_box(context, 2, lower, upper, cells, &mesh));
  ndls_problem *const problem = problem_on(context, mesh);
  ndls_solver solver = NDLS_SOLVER_AUTO;
  while (strcmp(ndls_solver_name(solver), argv[3]) != 0) solver = (ndls_solver)(solver + 1);
  EXPECT_OK(ndls_problem_set_solver(problem, solver));

  leave_free(strtol(argv[1], NULL, 10));
  const ndls_status status = ndls_problem_solve(problem, &solution);
  EXPECT(status == NDLS_OK || status == NDLS_ERROR_MEMORY);
  if (solution) expect_exact(solution);
  if (ndls_context_rank(context) > 0) return 0;
  puts(status ? ndls_context_message(context)
              : ndls_solver_name(ndls_problem_report(problem)->solver));
  return 0;
}
