/* Freed huge pages serve later blocks of the same public call, and no longer. */
// ranks: 1
#include <string.h>

#include "base/context.h"
#include "base/spare_pages.h"
#include "support/harness.h"

/* Blocks of many sizes follow one another, and each dirties its pages for the next. */
static ndls_status allocate_in_turn(void) {
  const ndls_mark mark = ndls_scratch_mark(world);
  for (int64_t k = 0; k < 12; k++) {
    const int64_t bytes = NDLS_HUGE_PAGE + k * 7 % 12 * 700001;
    char *block = NULL;
    NDLS_SCRATCH(world, block, bytes);
    assert_true(block[0] == 0 && memcmp(block, block + 1, bytes - 1) == 0);
    memset(block, 1, bytes);
    ndls_scratch_release(world, mark);
    assert_at_most(ndls_spare_bytes(), 6.0 * NDLS_HUGE_PAGE);
  }
  return NDLS_OK;
}

static ndls_status call(void) { NDLS_LOCAL(world, allocate_in_turn()); }

static void reused_blocks_are_zeroed_and_none_outlasts_its_call(void **state) {
  (void)state;
  assert_ok(call());
  assert_near(ndls_spare_bytes(), 0, 0);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(reused_blocks_are_zeroed_and_none_outlasts_its_call),
  };
  return RUN_TESTS(tests, argc, argv);
}
