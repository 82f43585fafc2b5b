/* A host that knows nothing of MPI. Its arguments, if any, are a command to run at the end. */
#include <sys/wait.h>
#include <unistd.h>

#include "host.h"

#if defined(MPI_VERSION) || defined(PETSC_VERSION_MAJOR)
#error "nondivls.h must include neither MPI nor PETSc"
#endif

static ndls_problem *destroyed_late;

static void destroy_after_mpi_has_ended(void) { ndls_problem_destroy(&destroyed_late); }

static void on_interrupt(int number) { (void)number; }

static void exit_from_a_child(void) {
  const pid_t child = fork();
  if (child == 0) exit(0);
  int status = -1;
  EXPECT(waitpid(child, &status, 0) == child && status == 0);
}

static void run(char **command) {
  const pid_t child = fork();
  if (child == 0) _exit(execvp(command[0], command));
  int status = -1;
  EXPECT(waitpid(child, &status, 0) == child && status == 0);
}

/* Changes with any variable, but not with their order. */
static uint64_t environment_checksum(void) {
  uint64_t sum = 0;
  for (char **entry = __environ; *entry; entry++) {
    uint64_t hash = 1;
    for (const char *c = *entry; *c; c++) hash = 131 * hash + (unsigned char)*c;
    sum += hash;
  }
  return sum;
}

int main(int argc, char **argv) {
  const uint64_t environment = environment_checksum();
  EXPECT(atexit(destroy_after_mpi_has_ended) == 0);
  EXPECT(signal(SIGINT, on_interrupt) != SIG_ERR);
  const signal_handlers handlers = present_handlers();

  ndls_context *context = NULL;
  EXPECT_OK(ndls_context_create(&context));
  solve_and_clean_up(context);
  exit_from_a_child();

  /* A context after the last one, and handles that outlive main(). */
  EXPECT_OK(ndls_context_create(&context));
  destroyed_late = solved_problem(context);
  ndls_solution *never_destroyed = NULL;
  EXPECT_OK(ndls_problem_solve(solved_problem(context), &never_destroyed));
  EXPECT_OK(ndls_solution_write(never_destroyed, "plain.h5"));
  expect_handlers(&handlers);
  EXPECT(environment_checksum() == environment);
  if (argc > 1) run(argv + 1);
  return 0;
}
