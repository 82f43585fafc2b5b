/* Rows of a sparse block matrix on one rank, with entries of 16 bits, for vectors in single
 * precision.
 *
 * Each block starts at an even place of such a vector, so that its columns form *strips* of two. A
 * row of blocks takes its strips in groups of four, and fills the last group by repeating its last
 * strip, with zeros. A word holds two entries. The first is the whole word and the second its lower
 * half, so that one shift takes them apart. This is a group of three rows:
 *
 *                 strip 0   strip 1   strip 2   strip 3
 *               +---------+---------+---------+---------+
 *     rows 0, 1 |  0   1  |  2   3  |  4   5  |  6   7  |    places of the words
 *     row 2     |  8   9  | 10  11  |  8   9  | 10  11  |
 *               +---------+---------+---------+---------+
 */
#ifndef NDLS_ALGEBRA_COMPACT_H
#define NDLS_ALGEBRA_COMPACT_H

#include "algebra/graph.h"

enum {
  NDLS_GROUP = 4,             /* strips */
  NDLS_HALF_WORD = 1 << 16,   /* what a first entry of 1 adds to its word */
  NDLS_LARGEST_ENTRY = 32000, /* leaves room for the rounding of what is summed into it */
  NDLS_TALLEST_COMPACT_ROW = 20
};

typedef struct ndls_compact_panel {
  int32_t row, height; /* its first place in a vector, and its rows */
  int32_t groups;
  float unit; /* the value that a word of 1 stands for */
} ndls_compact_panel;

typedef struct ndls_compact {
  int32_t panel_count; /* one for each row of blocks */
  ndls_compact_panel *panels;
  struct ndls_panel_start {
    int64_t strip, word;
  } * starts;      /* of each panel, and their ends */
  int32_t *strips; /* their places in a vector */
  uint32_t *words;
} ndls_compact;

/* Where the blocks lie in a vector. */
typedef struct ndls_slots {
  const int32_t *first;
  const uint8_t *sizes;
} ndls_slots;

/* A zero matrix with the rows from `first` to `end - 1` of `pattern`, which are ascending. Its unit
 * suits entries up to 1. */
ndls_status ndls_compact_create(ndls_pool *pool, ndls_slots slots, const ndls_graph *pattern,
                                int32_t first, int32_t end, ndls_compact *matrix);

void ndls_compact_clear(const ndls_compact *matrix);

/* The unit of a panel whose entries are at most `largest`. */
static inline float ndls_compact_unit(double largest) {
  return (float)(largest / NDLS_LARGEST_ENTRY / NDLS_HALF_WORD);
}

/* The number, within a panel, of the strip at place `column`. */
static inline int32_t ndls_find_strip(const ndls_compact *matrix, int32_t panel, int32_t column) {
  const int32_t *const strips = matrix->strips + matrix->starts[panel].strip;
  typedef int32_t group __attribute__((vector_size(NDLS_GROUP * sizeof(int32_t)), may_alias));
  enum { SHORT = 6 }; /* groups: counting through so many is faster than halving */
  int32_t strip = 0, left = matrix->panels[panel].groups;
  for (; left > SHORT; left -= left / 2)
    strip += strips[strip + left / 2 * NDLS_GROUP - 1] < column ? left / 2 * NDLS_GROUP : 0;
  group before = {0};
  for (const group *g = (const group *)(strips + strip); left > 0; left--) before -= *g++ < column;
  strip += (before[0] + before[2]) + (before[1] + before[3]);
  NDLS_ASSERT(strips[strip] == column);
  return strip;
}

/* The nearest integer, modulo 2³². The sum has no digits after the point, and ends with those. */
static inline uint32_t ndls_round_entry(double entry) {
  const union {
    double sum;
    uint64_t bits;
  } shifted = {entry + 0x1.8p52};
  return (uint32_t)shifted.bits;
}

/* Adds scale entries[r * step] to row r of one column, which is counted through the panel's strips.
 */
static inline void ndls_add_to_column(uint32_t *words, int64_t height, uint32_t column,
                                      double scale, const double *entries, int64_t step) {
  const uint32_t lane = column % (2 * NDLS_GROUP);
  words += column / (2 * NDLS_GROUP) * height * NDLS_GROUP;
  for (int64_t r = 0; r + 1 < height; r += 2) {
    words[r * NDLS_GROUP + lane] += ndls_round_entry(scale * entries[r * step]) * NDLS_HALF_WORD +
                                    ndls_round_entry(scale * entries[(r + 1) * step]);
  }
  if (height % 2 == 0) return;
  words[(height - 1) * NDLS_GROUP + lane % NDLS_GROUP] +=
      ndls_round_entry(scale * entries[(height - 1) * step]) << (lane < NDLS_GROUP ? 16 : 0);
}

/* y −= M x from the first row to the last, and y −= Mᵀ x from the last to the first. With y = x and
 * a strictly lower M, they solve with I + M and its transpose. */
void ndls_compact_gather(const ndls_compact *matrix, const float *x, float *y);
void ndls_compact_scatter(const ndls_compact *matrix, const float *x, float *y);

/* The same in plain loops, which say what the kernels compute. Only tests call them. */
void ndls_reference_gather(const ndls_compact *matrix, const float *x, float *y);
void ndls_reference_scatter(const ndls_compact *matrix, const float *x, float *y);

#endif
