/* The library borrows CHOLMOD's allocator, which belongs to the whole process. */
// ranks: 1
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "support/cases.h"
#include "support/harness.h"

typedef void *(*allocator)(size_t bytes);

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

static void the_factor_gets_huge_pages_from_the_hosts_allocator(void **state) {
  (void)state;
  allocator *const in_use = dlsym(RTLD_DEFAULT, "SuiteSparse_config");
  if (!in_use || access("/sys/kernel/mm/transparent_hugepage", F_OK) != 0) {
    skip();
    return;
  }
  const allocator usual = *in_use;
  *in_use = note_largest;
  ndls_problem *problem = create_cube_problem(world, 2, 64, 2, sign_terms, NULL);
  assert_int_equal(iterations_of(problem, NDLS_SOLVER_DIRECT), 1);
  assert_true(*in_use == note_largest);
  assert_at_least(largest.bytes, 8e6);
  assert_true(asks_for_huge_pages(largest.middle));
  ndls_problem_destroy(&problem);
  *in_use = usual;
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(the_factor_gets_huge_pages_from_the_hosts_allocator),
  };
  return RUN_TESTS(tests, argc, argv);
}
