#include "mesh/distribution/morton.h"

#include <string.h>

#include "mesh/geometry.h"

/* A word holds a position on the curve above the index of its point. */
enum { INDEX_BITS = 31, DIGIT_BITS = 11, DIGIT_COUNT = 3, RADIX = 1 << DIGIT_BITS, FEW = 64 };
enum { CODE_BITS = DIGIT_COUNT * DIGIT_BITS };

typedef struct sorter {
  int32_t dimension;
  const double *points;
  uint64_t *spare;
} sorter;

static int32_t index_of(uint64_t word) { return (int32_t)(word & INT32_MAX); }

static const double *point_of(const sorter *sort, uint64_t word) {
  return sort->points + (int64_t)index_of(word) * sort->dimension;
}

/* Moves bit i to bit i * dimension. */
static uint64_t spread_bits(int32_t dimension, uint64_t x) {
  if (dimension == 1) return x;
  if (dimension == 2) {
    x = (x | x << 8) & 0x00ff00ffU;
    x = (x | x << 4) & 0x0f0f0f0fU;
    x = (x | x << 2) & 0x33333333U;
    return (x | x << 1) & 0x55555555U;
  }
  x = (x | x << 16) & 0x070000ffU;
  x = (x | x << 8) & 0x0700f00fU;
  x = (x | x << 4) & 0x430c30c3U;
  return (x | x << 2) & 0x49249249U;
}

/* Places the points on a curve through the cube around them. False if they all coincide, or
 * if its size overflows. */
static bool encode(const sorter *sort, int32_t count, uint64_t *words) {
  const int32_t d = sort->dimension;
  ndls_box box = ndls_empty_box();
  for (int32_t i = 0; i < count; i++) ndls_box_include(&box, d, point_of(sort, words[i]));
  const double side = ndls_box_longest_side(&box, d);
  if (side == 0 || isinf(side)) return false;
  const int32_t steps = 1 << (d > 1 ? CODE_BITS / d : INDEX_BITS - 1);
  for (int32_t i = 0; i < count; i++) {
    const double *const x = point_of(sort, words[i]);
    uint64_t code = 0;
    for (int32_t axis = 0; axis < d; axis++) {
      const double step = (x[axis] - box.lower[axis]) / side * steps;
      code |= spread_bits(d, (uint64_t)(step < steps ? (int32_t)step : steps - 1)) << axis;
    }
    words[i] = code << INDEX_BITS | (uint64_t)index_of(words[i]);
  }
  return true;
}

static void insertion_sort(int32_t count, uint64_t *words) {
  for (int32_t i = 1; i < count; i++) {
    const uint64_t word = words[i];
    int32_t j = i;
    for (; j > 0 && words[j - 1] >> INDEX_BITS > word >> INDEX_BITS; j--) words[j] = words[j - 1];
    words[j] = word;
  }
}

static void radix_sort(int32_t count, uint64_t *words, uint64_t *spare) {
  for (int32_t digit = 0; digit < DIGIT_COUNT; digit++) {
    const uint64_t *const from = digit % 2 ? spare : words;
    uint64_t *const to = digit % 2 ? words : spare;
    const int32_t shift = INDEX_BITS + digit * DIGIT_BITS;
    int32_t next[RADIX + 1] = {0};
    for (int32_t i = 0; i < count; i++) next[(from[i] >> shift) % RADIX + 1]++;
    for (int32_t value = 0; value < RADIX; value++) next[value + 1] += next[value];
    for (int32_t i = 0; i < count; i++) to[next[(from[i] >> shift) % RADIX]++] = from[i];
  }
  memcpy(words, spare, (size_t)count * sizeof *words);
}

/* Each level resolves at least 11 more bits of the coordinates, so the depth is small. */
static void sort_words(const sorter *sort, int32_t count, uint64_t *words) {
  if (!encode(sort, count, words)) return;
  if (count <= FEW) {
    insertion_sort(count, words);
  } else {
    radix_sort(count, words, sort->spare);
  }
  for (int32_t start = 0, end = 0; start < count; start = end) {
    while (end < count && words[end] >> INDEX_BITS == words[start] >> INDEX_BITS) end++;
    if (end - start > 1) sort_words(sort, end - start, words + start);
  }
}

ndls_status ndls_morton_sort(ndls_context *context, int32_t dimension, const double *points,
                             int32_t count, int32_t *indices) {
  const ndls_mark mark = ndls_scratch_mark(context);
  uint64_t *words = NULL;
  NDLS_SCRATCH(context, words, 2 * (int64_t)count);
  const sorter sort = {.dimension = dimension, .points = points, .spare = words + count};
  for (int32_t i = 0; i < count; i++) words[i] = (uint64_t)indices[i];
  sort_words(&sort, count, words);
  for (int32_t i = 0; i < count; i++) indices[i] = index_of(words[i]);
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}
