#include "support/harness.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

ndls_context *world;
ndls_context *alone;

int run_tests_on_ranks(const struct CMUnitTest *tests, size_t count, int argc, char **argv) {
  if (ndls_context_create(&world) != NDLS_OK) return 1;
  if (ndls_context_create_mpi(MPI_COMM_SELF, &alone) != NDLS_OK) return 1;
  if (ndls_context_rank_count(world) > 1) setenv("CMOCKA_TEST_ABORT", "1", 1);
  if (argc > 1) cmocka_set_test_filter(argv[1]);
  const int failed = _cmocka_run_group_tests(argv[0], tests, count, NULL, NULL);
  ndls_context_destroy(&alone);
  ndls_context_destroy(&world);
  return failed;
}

void check_status(ndls_status actual, ndls_status expected, const char *words, const char *file,
                  int line) {
  if (actual == expected && strstr(ndls_context_message(world), words)) return;
  (void)fprintf(stderr, "%s:%d: expected %s \"%s\", got %s\n  world: %s\n  alone: %s\n", file, line,
                ndls_status_string(expected), words, ndls_status_string(actual),
                ndls_context_message(world), ndls_context_message(alone));
  _fail(file, line);
}

void check_range(const char *name, double actual, double low, double high, const char *file,
                 int line) {
  if (actual >= low && actual <= high) return;
  (void)fprintf(stderr, "%s:%d: %s is %.15g, outside [%.15g, %.15g]\n", file, line, name, actual,
                low, high);
  _fail(file, line);
}
