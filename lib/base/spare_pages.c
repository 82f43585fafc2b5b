#include "base/spare_pages.h"

#include <stdbool.h>
#include <sys/mman.h>
#include <sys/resource.h>

/* This bounds what they can add to a run's peak, when other allocators need memory meanwhile. */
enum { MOST_PAGES = 512 };

static _Thread_local struct {
  int depth;
  size_t count;
  char *pages[MOST_PAGES];
} spare;

void ndls_open_spare_pages(void) { spare.depth++; }

void ndls_close_spare_pages(void) {
  if (--spare.depth == 0) ndls_drop_spare_pages();
}

void ndls_drop_spare_pages(void) {
  while (spare.count > 0) (void)munmap(spare.pages[--spare.count], NDLS_HUGE_PAGE);
}

/* Under such a limit, a dependency could fail for want of what lies idle here. */
static bool is_limited(int resource) {
  struct rlimit limit;
  return getrlimit(resource, &limit) != 0 || limit.rlim_cur != RLIM_INFINITY;
}

static bool is_resident(char *page) {
  unsigned char state = 0;
  return mincore(page + NDLS_HUGE_PAGE / 2, 1, &state) == 0 && state & 1;
}

size_t ndls_keep_spare_pages(char *first, size_t count) {
  if (spare.depth == 0 || is_limited(RLIMIT_AS) || is_limited(RLIMIT_DATA)) return 0;
  size_t kept = 0;
  for (; kept < count && spare.count < MOST_PAGES; kept++, first += NDLS_HUGE_PAGE) {
    if (!is_resident(first)) break;
    spare.pages[spare.count++] = first;
  }
  return kept;
}

size_t ndls_take_spare_pages(char *first, size_t count) {
  size_t taken = 0;
  for (; taken < count && spare.count > 0; taken++, spare.count--, first += NDLS_HUGE_PAGE) {
    if (mremap(spare.pages[spare.count - 1], NDLS_HUGE_PAGE, NDLS_HUGE_PAGE,
               MREMAP_MAYMOVE | MREMAP_FIXED, first) == MAP_FAILED)
      break;
  }
  return taken;
}

double ndls_spare_bytes(void) { return (double)spare.count * NDLS_HUGE_PAGE; }
