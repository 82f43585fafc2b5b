#include "algebra/compact.h"

#include <string.h>

#include "element/lanes.h"

typedef float floats __attribute__((vector_size(2 * NDLS_GROUP * sizeof(float))));
typedef int32_t integers __attribute__((vector_size(sizeof(floats))));
typedef uint32_t words __attribute__((vector_size(sizeof(floats)), aligned(sizeof(uint32_t))));
typedef float two_floats __attribute__((vector_size(2 * sizeof(float)), may_alias));
typedef double strip __attribute__((may_alias)); /* the bits of two floats, or of two words */

enum {
  MOST_ROWS = 10, /* at a time: their sums must fit in the 16 vector registers */
  PREFETCH = 512  /* words ahead: half a page */
};

static int32_t count_groups(ndls_slots slots, const ndls_graph *pattern, int32_t row) {
  int32_t strips = 0;
  for (int32_t k = pattern->first[row]; k < pattern->first[row + 1]; k++)
    strips += (slots.sizes[pattern->targets[k]] + 1) / 2;
  return (strips + NDLS_GROUP - 1) / NDLS_GROUP;
}

static void list_strips(ndls_slots slots, const ndls_graph *pattern, int32_t row, int32_t *next,
                        const int32_t *end) {
  for (int32_t k = pattern->first[row]; k < pattern->first[row + 1]; k++) {
    const int32_t block = pattern->targets[k];
    for (int32_t c = 0; c < slots.sizes[block]; c += 2) *next++ = slots.first[block] + c;
  }
  for (; next < end; next++) *next = next[-1];
}

ndls_status ndls_compact_create(ndls_pool *pool, ndls_slots slots, const ndls_graph *pattern,
                                int32_t first, int32_t end, ndls_compact *matrix) {
  const int32_t count = matrix->panel_count = end - first;
  NDLS_ALLOCATE(pool, matrix->panels, count + 1); /* a sweep looks at the one after the last */
  NDLS_ALLOCATE(pool, matrix->starts, count + 1);
  struct ndls_panel_start *const starts = matrix->starts;
  for (int32_t i = 0; i < count; i++) {
    const ndls_compact_panel panel = {slots.first[first + i], slots.sizes[first + i],
                                      count_groups(slots, pattern, first + i),
                                      ndls_compact_unit(1)};
    NDLS_ASSERT(panel.height <= NDLS_TALLEST_COMPACT_ROW);
    matrix->panels[i] = panel;
    starts[i + 1].strip = starts[i].strip + (int64_t)NDLS_GROUP * panel.groups;
    starts[i + 1].word = starts[i].word + (int64_t)NDLS_GROUP * panel.groups * panel.height;
  }
  NDLS_ALLOCATE(pool, matrix->strips, starts[count].strip);
  NDLS_ALLOCATE(pool, matrix->words, starts[count].word);
  for (int32_t i = 0; i < count; i++) {
    list_strips(slots, pattern, first + i, matrix->strips + starts[i].strip,
                matrix->strips + starts[i + 1].strip);
  }
  return NDLS_OK;
}

void ndls_compact_clear(const ndls_compact *matrix) {
  memset(matrix->words, 0, matrix->starts[matrix->panel_count].word * sizeof *matrix->words);
}

/* Row r of a group of `height` rows. */
NDLS_INLINE void unpack_row(int64_t height, int64_t r, const uint32_t *group, floats *row) {
  words bits;
  if (r % 2 == 0 && r == height - 1) {
    const strip *const half = (const strip *)(group + r * NDLS_GROUP);
    bits = (words)(ndls_lanes){half[0], half[1], half[0], half[1]}
           << (words){0, 0, 0, 0, 16, 16, 16, 16};
  } else {
    bits = *(const words *)(group + (r - r % 2) * NDLS_GROUP) << (r % 2 * 16);
  }
  *row = __builtin_convertvector((integers)bits, floats);
}

NDLS_INLINE void load_strips(const float *x, const int32_t *at, floats *values) {
  *values = (floats)(ndls_lanes){*(const strip *)(x + at[0]), *(const strip *)(x + at[1]),
                                 *(const strip *)(x + at[2]), *(const strip *)(x + at[3])};
}

/* Lane r of `sums`, for r < 4, becomes the sum of the lanes of p[r]. */
NDLS_INLINE void sum_lanes(int64_t count, const floats p[4], floats *sums) {
  const floats low = NDLS_SHUFFLE(p[0], p[1], 0, 8, 1, 9, 4, 12, 5, 13) +
                     NDLS_SHUFFLE(p[0], p[1], 2, 10, 3, 11, 6, 14, 7, 15);
  const floats high = count <= 2 ? low
                                 : NDLS_SHUFFLE(p[2], p[3], 0, 8, 1, 9, 4, 12, 5, 13) +
                                       NDLS_SHUFFLE(p[2], p[3], 2, 10, 3, 11, 6, 14, 7, 15);
  const floats halves = NDLS_SHUFFLE(low, high, 0, 1, 8, 9, 4, 5, 12, 13) +
                        NDLS_SHUFFLE(low, high, 2, 3, 10, 11, 6, 7, 14, 15);
  *sums = halves + NDLS_SHUFFLE(halves, halves, 4, 5, 6, 7, 0, 1, 2, 3);
}

/* Some rows of a panel, from an even one on. */
typedef struct piece {
  const int32_t *strips;
  const uint32_t *words;
  int64_t groups, stride; /* the latter in words, from group to group */
  int64_t row;
  float unit;
} piece;

NDLS_INLINE void gather_piece(int64_t height, piece p, const float *x, float *y) {
  floats parts[MOST_ROWS + 2], factor, row, sums;
  for (int64_t r = 0; r < (height + 3) / 4 * 4; r++) parts[r] = (floats){0};
  for (int64_t g = 0; g < p.groups; g++, p.strips += NDLS_GROUP, p.words += p.stride) {
    load_strips(x, p.strips, &factor);
    for (int64_t r = 0; r < height; r++) {
      if (r % 4 == 0) __builtin_prefetch(p.words + r * NDLS_GROUP + PREFETCH);
      unpack_row(height, r, p.words, &row);
      parts[r] += row * factor;
    }
  }
  two_floats *const out = (two_floats *)(y + p.row);
  for (int64_t r = 0; r < height; r += 4) {
    sum_lanes(height - r, parts + r, &sums);
    sums *= p.unit;
    out[r / 2] -= (two_floats){sums[0], sums[1]};
    if (r + 2 < height) out[r / 2 + 1] -= (two_floats){sums[2], sums[3]};
  }
}

NDLS_INLINE void scatter_piece(int64_t height, piece p, const float *x, float *y) {
  float factors[MOST_ROWS];
  for (int64_t r = 0; r < height; r++) factors[r] = p.unit * x[p.row + r];
  for (int64_t g = p.groups - 1; g >= 0; g--) {
    const int32_t *const strips = p.strips + g * NDLS_GROUP;
    const int32_t at[NDLS_GROUP] = {strips[0], strips[1], strips[2], strips[3]};
    const uint32_t *const group = p.words + g * p.stride;
    floats sum = {0}, row, old;
    for (int64_t r = 0; r < height; r++) {
      if (r % 4 == 0) __builtin_prefetch(group + r * NDLS_GROUP - PREFETCH);
      unpack_row(height, r, group, &row);
      sum = r == 0 ? row * factors[0] : sum + row * factors[r];
    }
    load_strips(y, at, &old);
    const ndls_lanes fresh = (ndls_lanes)(old - sum);
    /* Backwards, so that a strip overwrites its repetitions. */
    for (int32_t s = NDLS_GROUP - 1; s >= 0; s--) *(strip *)(y + at[s]) = fresh[s];
  }
}

NDLS_INLINE void treat_piece(int64_t height, bool gathers, piece p, const float *x, float *y) {
  if (p.groups > 0) gathers ? gather_piece(height, p, x, y) : scatter_piece(height, p, x, y);
}

/* Calls `body(height, ...)` with the height as a constant. */
_Static_assert(MOST_ROWS == 10, "each height has its own loop");
#define WITH_HEIGHT(height, body, ...)                                                             \
  ((height) == 1   ? body(1, __VA_ARGS__)                                                          \
   : (height) == 2 ? body(2, __VA_ARGS__)                                                          \
   : (height) == 3 ? body(3, __VA_ARGS__)                                                          \
   : (height) == 4 ? body(4, __VA_ARGS__)                                                          \
   : (height) == 5 ? body(5, __VA_ARGS__)                                                          \
   : (height) == 6 ? body(6, __VA_ARGS__)                                                          \
   : (height) == 7 ? body(7, __VA_ARGS__)                                                          \
   : (height) == 8 ? body(8, __VA_ARGS__)                                                          \
   : (height) == 9 ? body(9, __VA_ARGS__)                                                          \
                   : body(10, __VA_ARGS__))

NDLS_INLINE piece piece_of(const ndls_compact *matrix, int64_t i, int64_t height) {
  const ndls_compact_panel *const panel = &matrix->panels[i];
  return (piece){matrix->strips + matrix->starts[i].strip,
                 matrix->words + matrix->starts[i].word,
                 panel->groups,
                 height * NDLS_GROUP,
                 panel->row,
                 panel->unit};
}

/* Takes the panels from i on while they have this height, and returns the next. */
NDLS_INLINE int64_t treat_run(int64_t height, bool gathers, const ndls_compact *matrix, int64_t i,
                              const float *x, float *y) {
  const ndls_compact_panel *const panels = matrix->panels;
  const int64_t end = gathers ? matrix->panel_count : -1;
  piece p = piece_of(matrix, gathers ? i : i + 1, height);
  for (; i != end && panels[i].height == height; i += gathers ? 1 : -1) {
    p.groups = panels[i].groups;
    p.row = panels[i].row;
    p.unit = panels[i].unit;
    p.strips -= gathers ? 0 : NDLS_GROUP * p.groups;
    p.words -= gathers ? 0 : p.stride * p.groups;
    treat_piece(height, gathers, p, x, y);
    p.strips += gathers ? NDLS_GROUP * p.groups : 0;
    p.words += gathers ? p.stride * p.groups : 0;
  }
  return i;
}

/* In two pieces. */
NDLS_INLINE int64_t treat_tall_panel(bool gathers, const ndls_compact *matrix, int64_t i,
                                     const float *x, float *y) {
  const int64_t height = matrix->panels[i].height, half = (height + 3) / 4 * 2;
  piece p = piece_of(matrix, i, height);
  for (int64_t left = height; left > 0; left -= half, p.row += half, p.words += half * NDLS_GROUP)
    WITH_HEIGHT(left < half ? left : half, treat_piece, gathers, p, x, y);
  return gathers ? i + 1 : i - 1;
}

NDLS_INLINE void treat_panels(bool gathers, const ndls_compact *matrix, const float *x, float *y) {
  for (int64_t i = gathers ? 0 : matrix->panel_count - 1; i >= 0 && i < matrix->panel_count;) {
    const int32_t height = matrix->panels[i].height;
    i = height > MOST_ROWS ? treat_tall_panel(gathers, matrix, i, x, y)
                           : WITH_HEIGHT(height, treat_run, gathers, matrix, i, x, y);
  }
}

NDLS_KERNEL static void run(bool gathers, const ndls_compact *matrix, const float *x, float *y) {
  gathers ? treat_panels(true, matrix, x, y) : treat_panels(false, matrix, x, y);
}

void ndls_compact_gather(const ndls_compact *matrix, const float *x, float *y) {
  run(true, matrix, x, y);
}

void ndls_compact_scatter(const ndls_compact *matrix, const float *x, float *y) {
  run(false, matrix, x, y);
}
