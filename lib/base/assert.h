/* Invariants of the library's own code, never of its input, which gets an error. They are checked
 * in Debug builds and with the CMake option NONDIVLS_ASSERTIONS. */
#ifndef NDLS_BASE_ASSERT_H
#define NDLS_BASE_ASSERT_H

#include <stdio.h>
#include <stdlib.h>

#ifndef NDLS_ASSERTIONS
#define NDLS_ASSERTIONS 0
#endif

static inline _Noreturn void ndls_fail_assertion(const char *condition, const char *file,
                                                 int line) {
  (void)fprintf(stderr, "%s:%d: libnondivls broke its invariant `%s`\n", file, line, condition);
  abort();
}

/* Aborts unless `condition` holds. Every build compiles the condition, but only those with
 * assertions run it: it must change nothing, take no memory from a pool, and not communicate. */
#define NDLS_ASSERT(condition)                                                                     \
  (NDLS_ASSERTIONS && !(condition) ? ndls_fail_assertion(#condition, __FILE__, __LINE__) : (void)0)

#endif
