/* cmocka on several ranks. A failed assertion ends all ranks, so that none waits for ever. */
#ifndef TESTS_HARNESS_H
#define TESTS_HARNESS_H

#include <math.h>
#include <nondivls/nondivls_mpi.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
/* cmocka needs the headers above. */
#include <cmocka.h>

extern ndls_context *world; /* on all ranks */
extern ndls_context *alone; /* on this rank only, for results to compare with */

/* The body of main(). The first argument, if any, is a pattern for the tests to run. */
#define RUN_TESTS(tests, argc, argv)                                                               \
  run_tests_on_ranks(tests, sizeof(tests) / sizeof *(tests), argc, argv)

#define assert_ok(call) check_status(call, NDLS_OK, "", __FILE__, __LINE__)

/* The call fails with this status, and the message of `world` contains `words`. */
#define assert_fails(call, status, words) check_status(call, status, words, __FILE__, __LINE__)

#define assert_near(actual, expected, tolerance)                                                   \
  check_range(#actual, actual, (expected) - (tolerance), (expected) + (tolerance), __FILE__,       \
              __LINE__)
#define assert_relative(actual, expected, tolerance)                                               \
  assert_near(actual, expected, (tolerance)*fabs(expected))
#define assert_at_most(actual, bound)                                                              \
  check_range(#actual, (double)(actual), -INFINITY, bound, __FILE__, __LINE__)
#define assert_at_least(actual, bound)                                                             \
  check_range(#actual, (double)(actual), bound, INFINITY, __FILE__, __LINE__)

/* cmocka 2 deprecates its own, and cmocka 1 lacks the successor. */
#undef assert_in_range
#define assert_in_range(actual, low, high)                                                         \
  check_range(#actual, (double)(actual), low, high, __FILE__, __LINE__)

int run_tests_on_ranks(const struct CMUnitTest *tests, size_t count, int argc, char **argv);
void check_status(ndls_status actual, ndls_status expected, const char *words, const char *file,
                  int line);
void check_range(const char *name, double actual, double low, double high, const char *file,
                 int line);

#endif
