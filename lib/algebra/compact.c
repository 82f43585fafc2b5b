#include "algebra/compact.h"

#include <math.h>

#include "element/lanes.h"

typedef float floats __attribute__((vector_size(NDLS_STRIP * sizeof(float))));
typedef float unaligned __attribute__((vector_size(sizeof(floats)), aligned(sizeof(float))));
typedef int32_t integers __attribute__((vector_size(sizeof(floats))));
typedef uint32_t words __attribute__((vector_size(sizeof(floats))));

enum {
  HALF = 1 << 16,
  LARGEST = HALF / 2 - 2, /* of an entry, with room for its rounding and for the lower half */
  PREFETCH = 64           /* strips' worth of words ahead: half a page */
};

static int32_t pairs_of(int32_t height) { return (height + 1) / 2; }

static int32_t count_strips(const ndls_dense_rows *rows) {
  int32_t count = 0;
  for (int32_t c = 0, start = -NDLS_STRIP; c < rows->width; c++) {
    const bool is_new = rows->columns[c] >= start + NDLS_STRIP;
    count += is_new;
    start = is_new ? rows->columns[c] : start;
  }
  return count;
}

static int32_t count_panels(const ndls_dense_rows *rows) {
  return rows->width > 0 ? (pairs_of(rows->height) + NDLS_MOST_PAIRS - 1) / NDLS_MOST_PAIRS : 0;
}

void ndls_compact_reserve(ndls_compact *matrix, const ndls_dense_rows *rows) {
  const int64_t strips = count_strips(rows);
  matrix->panel_count += count_panels(rows);
  matrix->strip_count += count_panels(rows) * strips;
  matrix->word_count += pairs_of(rows->height) * strips * NDLS_STRIP;
}

ndls_status ndls_compact_allocate(ndls_pool *pool, ndls_compact *matrix) {
  NDLS_ALLOCATE(pool, matrix->panels, matrix->panel_count);
  NDLS_ALLOCATE(pool, matrix->strips, matrix->strip_count);
  NDLS_ALLOCATE(pool, matrix->words, matrix->word_count);
  return NDLS_OK;
}

void ndls_compact_rewind(ndls_compact *matrix) {
  matrix->panel_count = matrix->strip_count = matrix->word_count = 0;
}

/* Adding HALF first makes the conversion, which cuts towards zero, round to the nearest. */
NDLS_INLINE uint32_t rounded(double x) { return (uint32_t)((int32_t)(x + (HALF + 0.5)) - HALF); }

NDLS_INLINE uint32_t pack(double first, double second) {
  const uint32_t lower = rounded(second) % HALF;
  return rounded(first - lower * (1.0 / HALF)) * HALF + lower;
}

NDLS_INLINE double largest_entry(int32_t height, const double *values,
                                 const ndls_dense_rows *rows) {
  double largest[2 * NDLS_MOST_PAIRS] = {0};
  for (int64_t c = 0; c < rows->width; c++) {
    for (int32_t r = 0; r < height; r++) {
      const double size = fabs(values[c * rows->stride + r]);
      largest[r] = size > largest[r] ? size : largest[r];
    }
  }
  for (int32_t r = 1; r < height; r++) largest[0] = fmax(largest[0], largest[r]);
  return largest[0];
}

NDLS_INLINE void append_panel(int32_t height, int32_t first, const ndls_dense_rows *rows,
                              ndls_compact *matrix) {
  const double negligible = 1e-20; /* its unit would underflow */
  const double *values = rows->values + first;
  const double scale = LARGEST / fmax(negligible, largest_entry(height, values, rows));
  const int64_t pairs = pairs_of(height);
  uint32_t *const out = matrix->words + matrix->word_count;
  int32_t *const strips = matrix->strips + matrix->strip_count;
  int32_t strip = -1, start = -NDLS_STRIP;
  for (int32_t c = 0; c < rows->width; c++, values += rows->stride) {
    const int32_t column = rows->columns[c];
    const bool is_new = column >= start + NDLS_STRIP;
    strip += is_new;
    strips[strip] = start = is_new ? column : start;
    for (int32_t r = 0; r < height; r += 2) {
      out[(strip * pairs + r / 2) * NDLS_STRIP + column - start] =
          pack(scale * values[r], r + 1 < height ? scale * values[r + 1] : 0);
    }
  }
  matrix->panels[matrix->panel_count++] =
      (ndls_panel){rows->row + first, (int32_t)pairs, strip + 1, (float)(1 / (scale * HALF))};
  matrix->strip_count += strip + 1;
  matrix->word_count += (strip + 1) * pairs * NDLS_STRIP;
}

NDLS_KERNEL static void append_panels(ndls_compact *matrix, const ndls_dense_rows *rows) {
  for (int32_t left = count_panels(rows), first = 0; left > 0; left--) {
    const int32_t rest = rows->height - first;
    const int32_t height = left > 1 ? 2 * (pairs_of(rest) / left) : rest;
    if (height == 4) {
      append_panel(4, first, rows, matrix);
    } else if (height == 5) {
      append_panel(5, first, rows, matrix);
    } else {
      append_panel(height, first, rows, matrix);
    }
    first += height;
  }
}

void ndls_compact_append(ndls_compact *matrix, const ndls_dense_rows *rows) {
  append_panels(matrix, rows);
}

#define FIRST_ROW(word) __builtin_convertvector((integers)(word), floats)
#define SECOND_ROW(word) __builtin_convertvector((integers)((word) << 16), floats)

#if defined(__clang__) || __GNUC__ >= 12
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (integers){__VA_ARGS__})
#endif

/* Lane r of `sums`, for r < 4, becomes the sum of the lanes of p[r]. */
NDLS_INLINE void sum_lanes(const floats p[4], floats *sums) {
  const floats low = SHUFFLE(p[0], p[1], 0, 8, 1, 9, 4, 12, 5, 13) +
                     SHUFFLE(p[0], p[1], 2, 10, 3, 11, 6, 14, 7, 15);
  const floats high = SHUFFLE(p[2], p[3], 0, 8, 1, 9, 4, 12, 5, 13) +
                      SHUFFLE(p[2], p[3], 2, 10, 3, 11, 6, 14, 7, 15);
  const floats halves =
      SHUFFLE(low, high, 0, 1, 8, 9, 4, 5, 12, 13) + SHUFFLE(low, high, 2, 3, 10, 11, 6, 7, 14, 15);
  *sums = halves + SHUFFLE(halves, halves, 4, 5, 6, 7, 0, 1, 2, 3);
}

NDLS_INLINE void gather_panel(int32_t pairs, const ndls_panel *panel, const int32_t *strips,
                              const words *in, const float *x, float *y) {
  floats parts[2 * NDLS_MOST_PAIRS + 2];
  for (int32_t r = 0; r < 2 * pairs + 2; r++) parts[r] = (floats){0};
  for (int32_t s = 0; s < panel->strips; s++, in += pairs) {
    const floats factor = *(const unaligned *)(x + strips[s]);
    for (int64_t p = 0; p < pairs; p++) {
      if (p % 2 == 0) __builtin_prefetch(in + p + PREFETCH);
      parts[2 * p] += FIRST_ROW(in[p]) * factor;
      parts[2 * p + 1] += SECOND_ROW(in[p]) * factor;
    }
  }
  float *const out = y + panel->row;
  for (int32_t first = 0; first < 2 * pairs; first += 4) {
    floats sums;
    sum_lanes(parts + first, &sums);
    sums *= panel->unit;
    for (int32_t r = 0; r < 4 && first + r < 2 * pairs; r++) out[first + r] -= sums[r];
  }
}

NDLS_INLINE void scatter_panel(int32_t pairs, const ndls_panel *panel, const int32_t *strips,
                               const words *in, const float *x, float *y) {
  float factors[2 * NDLS_MOST_PAIRS];
  for (int32_t r = 0; r < 2 * pairs; r++) factors[r] = panel->unit * x[panel->row + r];
  for (int64_t s = panel->strips - 1; s >= 0; s--) {
    const words *const here = in + s * pairs;
    floats first = FIRST_ROW(here[0]) * factors[0], second = SECOND_ROW(here[0]) * factors[1];
    for (int64_t p = 0; p < pairs; p += 2) __builtin_prefetch(here + p - PREFETCH);
    for (int64_t p = 1; p < pairs; p++) {
      first += FIRST_ROW(here[p]) * factors[2 * p];
      second += SECOND_ROW(here[p]) * factors[2 * p + 1];
    }
    *(unaligned *)(y + strips[s]) -= first + second;
  }
}

_Static_assert(NDLS_MOST_PAIRS == 5, "each height has its own loop");
#define WITH_PAIRS(pairs, body, ...)                                                               \
  ((pairs) == 2   ? body(2, __VA_ARGS__)                                                           \
   : (pairs) == 3 ? body(3, __VA_ARGS__)                                                           \
   : (pairs) == 4 ? body(4, __VA_ARGS__)                                                           \
   : (pairs) == 5 ? body(5, __VA_ARGS__)                                                           \
                  : body(1, __VA_ARGS__))

NDLS_KERNEL static void gather(const ndls_compact *matrix, const float *x, float *y) {
  const int32_t *strips = matrix->strips;
  const words *in = (const words *)matrix->words;
  for (int64_t i = 0; i < matrix->panel_count; i++) {
    const ndls_panel panel = matrix->panels[i];
    WITH_PAIRS(panel.pairs, gather_panel, &panel, strips, in, x, y);
    strips += panel.strips;
    in += (int64_t)panel.strips * panel.pairs;
  }
}

NDLS_KERNEL static void scatter(const ndls_compact *matrix, const float *x, float *y) {
  const int32_t *strips = matrix->strips + matrix->strip_count;
  const words *in = (const words *)(matrix->words + matrix->word_count);
  for (int64_t i = matrix->panel_count - 1; i >= 0; i--) {
    const ndls_panel panel = matrix->panels[i];
    strips -= panel.strips;
    in -= (int64_t)panel.strips * panel.pairs;
    WITH_PAIRS(panel.pairs, scatter_panel, &panel, strips, in, x, y);
  }
}

void ndls_compact_gather(const ndls_compact *matrix, const float *x, float *y) {
  gather(matrix, x, y);
}

void ndls_compact_scatter(const ndls_compact *matrix, const float *x, float *y) {
  scatter(matrix, x, y);
}
