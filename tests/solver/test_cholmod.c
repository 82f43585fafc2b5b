/* The library borrows CHOLMOD's allocator, which belongs to the whole process. */
// ranks: 1
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "solver/petsc/cholmod.h"
#include "support/cases.h"
#include "support/harness.h"

#if defined(PETSC_HAVE_SUITESPARSE)
static const bool has_cholmod = true;
#else
static const bool has_cholmod = false;
#endif

static struct {
  uintptr_t middle;
  size_t bytes;
} largest;

static void *note_largest(size_t bytes) {
  void *const block = malloc(bytes);
  if (bytes > largest.bytes) {
    largest.middle = (uintptr_t)block + bytes / 2;
    largest.bytes = bytes;
  }
  return block;
}

static bool asks_for_huge_pages(uintptr_t address) {
  FILE *const regions = fopen("/proc/self/smaps", "r");
  assert_non_null(regions);
  bool inside = false, asks = false;
  for (char line[512]; fgets(line, sizeof line, regions);) {
    char *end = NULL;
    const uintptr_t first = strtoull(line, &end, 16);
    if (*end == '-') inside = first <= address && address < strtoull(end + 1, NULL, 16);
    if (inside && strstr(line, "VmFlags:")) asks = strstr(line, " hg") != NULL;
  }
  assert_int_equal(fclose(regions), 0);
  return asks;
}

/* An option of PETSc's factorization selects that one. */
static ndls_problem *create_for_cholmod(int32_t degree) {
  ndls_problem *const problem = create_cube_problem(world, 2, 64, degree, sign_terms, NULL);
  assert_ok(ndls_problem_set_petsc_options(problem, "-direct_pc_type cholesky"));
  return problem;
}

static void the_factor_gets_huge_pages_from_the_hosts_allocator(void **state) {
  (void)state;
  if (!has_cholmod || access("/sys/kernel/mm/transparent_hugepage", F_OK) != 0) {
    skip();
    return;
  }
  const ndls_allocator usual = ndls_swap_cholmod_allocator(note_largest);
  ndls_problem *problem = create_for_cholmod(2);
  assert_int_equal(iterations_of(problem, NDLS_SOLVER_DIRECT), 1);
  assert_true(ndls_swap_cholmod_allocator(usual) == note_largest);
  assert_at_least(largest.bytes, 8e6);
  assert_true(asks_for_huge_pages(largest.middle));
  ndls_problem_destroy(&problem);
}

static void *deny_large(size_t bytes) { return bytes < 8000000 ? malloc(bytes) : NULL; }

static int printed_errors;

static PetscErrorCode count_printing(const char *format, ...) {
  (void)format;
  printed_errors++;
  return 0;
}

static void auto_turns_to_multigrid_if_the_factor_is_denied(void **state) {
  (void)state;
  if (!has_cholmod) {
    skip();
    return;
  }
  const ndls_allocator usual = ndls_swap_cholmod_allocator(deny_large);
  PetscErrorPrintf = count_printing;
  ndls_problem *problem = create_for_cholmod(1);
  ndls_solution *solution = NULL;
  assert_at_least(iterations_of(problem, NDLS_SOLVER_AUTO), 2);
  assert_int_equal(ndls_problem_report(problem)->solver, NDLS_SOLVER_MULTIGRID);
  assert_ok(ndls_problem_set_solver(problem, NDLS_SOLVER_DIRECT));
  assert_fails(ndls_problem_solve(problem, &solution), NDLS_ERROR_MEMORY, "multigrid solver needs");
  assert_true(printed_errors == 0 && PetscErrorPrintf == count_printing);
  PetscErrorPrintf = PetscErrorPrintfDefault;
  ndls_problem_destroy(&problem);
  (void)ndls_swap_cholmod_allocator(usual);

  problem = create_for_cholmod(1);
  assert_int_equal(iterations_of(problem, NDLS_SOLVER_AUTO), 1);
  ndls_problem_destroy(&problem);
}

/* The two share the prefix of their options. */
static void the_coarse_factor_and_gamg_do_not_replace_each_other(void **state) {
  (void)state;
  const ndls_solver solvers[] = {NDLS_SOLVER_MULTIGRID, NDLS_SOLVER_GAMG};
  int32_t first[2], second[2];
  for (int s = 0; s < 2; s++) {
    ndls_problem *problem = create_cube_problem(world, 2, 24, 2, sign_terms, NULL);
    first[s] = iterations_of(problem, solvers[s]);
    second[1 - s] = iterations_of(problem, solvers[1 - s]);
    ndls_problem_destroy(&problem);
  }
  assert_true(first[0] < first[1]);
  assert_memory_equal(first, second, sizeof first);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(the_factor_gets_huge_pages_from_the_hosts_allocator),
      cmocka_unit_test(auto_turns_to_multigrid_if_the_factor_is_denied),
      cmocka_unit_test(the_coarse_factor_and_gamg_do_not_replace_each_other),
  };
  return RUN_TESTS(tests, argc, argv);
}
