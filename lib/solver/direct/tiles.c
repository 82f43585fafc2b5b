/* The layout is that which the innermost loop reads, so nothing is copied as the BLAS would. */
#include "solver/direct/tiles.h"

#include <math.h>

#include "algebra/dense.h"

enum {
  TILE = NDLS_LANES,
  STRIPS = 3,            /* at once: their 12 sums and 4 operands fill the registers of AVX2 */
  GROUP = STRIPS * TILE, /* the rows of those */
  DEEPEST = 288          /* columns at once, so that a group stays in the first cache */
};

/* The vectors by which reading runs ahead, in a panel that lies in a cache and in one that does
 * not. */
enum { NEAR = 24, AHEAD = 96 };

/* The columns that are eliminated together. */
typedef struct chunk {
  int64_t first, end;
  bool in_pairs; /* a constant: vectors hold two columns of a strip */
} chunk;

/* Minus the product of some strips with the transpose of another, by strip and column. */
typedef struct products {
  ndls_lanes of[STRIPS][TILE];
} products;

NDLS_INLINE ndls_lanes *strip_at(const ndls_panel *panel, int64_t row) {
  return (ndls_lanes *)(panel->values + ndls_strip_offset(panel->pivots, row));
}

/* The strip that a panel's strips are multiplied with: on the other side, if there is one. */
NDLS_INLINE const ndls_lanes *twin_of(const ndls_panel *panel, const ndls_lanes *strip) {
  return (const ndls_lanes *)((const double *)strip + panel->twin);
}

typedef double column_pair
    __attribute__((vector_size(2 * sizeof(ndls_lanes)), aligned(sizeof(ndls_lanes)), may_alias));

/* Sets the sums for an even number of columns. */
NDLS_INLINE void multiply_pairs(int32_t count, ndls_lanes *const *strips, const ndls_lanes *other,
                                int64_t first, int64_t end, products *sums) {
  column_pair wide[STRIPS][TILE];
  NDLS_UNROLL
  for (int32_t s = 0; s < count; s++)
    wide[s][0] = wide[s][1] = wide[s][2] = wide[s][3] = (column_pair){0};
  for (int64_t k = first; k < end; k += 2) {
    __builtin_prefetch(other + k + NEAR);
    const column_pair both = *(const column_pair *)(other + k);
    NDLS_UNROLL
    for (int32_t c = 0; c < TILE; c++) {
      const double a = both[c], b = both[TILE + c];
      const column_pair factors = {a, a, a, a, b, b, b, b};
      NDLS_UNROLL
      for (int32_t s = 0; s < count; s++)
        wide[s][c] -= *(const column_pair *)(strips[s] + k) * factors;
    }
  }
  NDLS_UNROLL
  for (int32_t s = 0; s < count; s++) {
    NDLS_UNROLL
    for (int32_t c = 0; c < TILE; c++) {
      const column_pair w = wide[s][c];
      sums->of[s][c] = (ndls_lanes){w[0], w[1], w[2], w[3]} + (ndls_lanes){w[4], w[5], w[6], w[7]};
    }
  }
}

NDLS_INLINE void multiply(int32_t count, ndls_lanes *const *strips, const ndls_lanes *other,
                          chunk range, int64_t end, products *sums) {
  enum { FEWEST_IN_PAIRS = 12 }; /* columns, that make up for adding the halves */
  int64_t first = range.first;
  NDLS_UNROLL
  for (int32_t s = 0; s < count; s++) {
    NDLS_UNROLL
    for (int32_t c = 0; c < TILE; c++) sums->of[s][c] = (ndls_lanes){0};
  }
  if (range.in_pairs && end - first >= FEWEST_IN_PAIRS) {
    first = end - (end - first) % 2;
    multiply_pairs(count, strips, other, range.first, first, sums);
  }
#pragma GCC unroll 2
  for (int64_t k = first; k < end; k++) {
    __builtin_prefetch(other + k + NEAR);
    NDLS_UNROLL
    for (int32_t c = 0; c < TILE; c++) {
      const double factor = ((const double *)(other + k))[c];
      NDLS_UNROLL
      for (int32_t s = 0; s < count; s++) sums->of[s][c] -= strips[s][k] * factor;
    }
  }
}

/* Gives the strips their final values in the four columns from `column` on, or up to `end`. */
NDLS_INLINE void finish_tiles(int32_t count, ndls_lanes *const *strips, const ndls_lanes *pivots,
                              chunk range, int64_t column) {
  const double(*const diagonal)[TILE] = (const double(*)[TILE])(pivots + column);
  products x;
  multiply(count, strips, pivots, range, column, &x);
  NDLS_UNROLL
  for (int32_t c = 0; c < TILE; c++) {
    if (column + c >= range.end) break;
    NDLS_UNROLL
    for (int32_t s = 0; s < count; s++) {
      x.of[s][c] += strips[s][column + c];
      NDLS_UNROLL
      for (int32_t k = 0; k < c; k++) x.of[s][c] -= x.of[s][k] * diagonal[k][c];
      x.of[s][c] *= diagonal[c][c];
      strips[s][column + c] = x.of[s][c];
    }
  }
}

/* Takes the chunk's share from the strips' later columns from `column` on, and before `end`. */
NDLS_INLINE void reduce_tiles(int32_t count, ndls_lanes *const *strips, const ndls_lanes *pivots,
                              chunk range, int64_t column, int64_t end) {
  products x;
  multiply(count, strips, pivots, range, range.end, &x);
  NDLS_UNROLL
  for (int32_t c = 0; c < TILE; c++) {
    if (column + c >= end) break;
    NDLS_UNROLL
    for (int32_t s = 0; s < count; s++) strips[s][column + c] += x.of[s][c];
  }
}

/* The same for four columns of the update, which are `stride` apart. */
NDLS_INLINE void update_tiles(int32_t count, ndls_lanes *const *strips, const ndls_lanes *other,
                              chunk range, double *target, int64_t stride) {
  NDLS_UNROLL
  for (int64_t c = 0; c < TILE; c++) {
    __builtin_prefetch(target + c * stride, 1);
    __builtin_prefetch(target + c * stride + (int64_t)(count - 1) * TILE, 1);
  }
  products x;
  multiply(count, strips, other, range, range.end, &x);
  NDLS_UNROLL
  for (int64_t c = 0; c < TILE; c++) {
    ndls_lanes *const column = (ndls_lanes *)(target + c * stride);
    NDLS_UNROLL
    for (int32_t s = 0; s < count; s++) {
      if (range.first > 0) x.of[s][c] += column[s];
      column[s] = x.of[s][c];
    }
  }
}

/* Padding gets a zero for its reciprocal, and so stays zero in every solve. */
NDLS_INLINE bool factorize_tile(ndls_lanes *strip, chunk range, int64_t column) {
  products x;
  multiply(1, &strip, strip, range, column, &x);
  ndls_lanes *const tile = x.of[0];
  NDLS_UNROLL
  for (int32_t c = 0; c < TILE; c++) tile[c] += strip[column + c];
  NDLS_UNROLL
  for (int32_t c = 0; c < TILE; c++) {
    const bool is_padding = column + c >= range.end;
    if (!is_padding && !(tile[c][c] > 0)) return false;
    const double reciprocal = is_padding ? 0 : 1 / sqrt(tile[c][c]);
    tile[c] *= reciprocal;
    NDLS_UNROLL
    for (int32_t k = c + 1; k < TILE; k++) tile[k] -= tile[c] * tile[c][k];
    strip[column + c] = tile[c];
    strip[column + c][c] = reciprocal;
  }
  return true;
}

/* The same for both sides. L gets the unit diagonal. */
NDLS_INLINE bool factorize_twins(ndls_lanes *lower, ndls_lanes *upper, chunk range,
                                 int64_t column) {
  products x;
  multiply(1, &lower, upper, range, column, &x);
  ndls_lanes *const l = x.of[0], u[TILE];
  ndls_transpose_lanes(l, u);
  NDLS_UNROLL
  for (int32_t c = 0; c < TILE; c++) {
    l[c] += lower[column + c];
    u[c] += upper[column + c];
  }
  NDLS_UNROLL
  for (int32_t c = 0; c < TILE; c++) {
    const bool is_padding = column + c >= range.end;
    if (!is_padding && !isnormal(l[c][c])) return false;
    const double reciprocal = is_padding ? 0 : 1 / l[c][c];
    l[c] *= reciprocal;
    NDLS_UNROLL
    for (int32_t k = c + 1; k < TILE; k++) {
      l[k] -= l[c] * u[c][k];
      u[k] -= u[c] * l[c][k];
    }
    lower[column + c] = l[c];
    upper[column + c] = u[c];
    lower[column + c][c] = !is_padding;
    upper[column + c][c] = reciprocal;
  }
  return true;
}

/* Calls `body(count, ...)` with the number of strips as a constant. */
#define WITH_STRIPS(rows, body, ...)                                                               \
  ((rows) > 2 * (int64_t)TILE ? body(3, __VA_ARGS__)                                               \
   : (rows) > TILE            ? body(2, __VA_ARGS__)                                               \
                              : body(1, __VA_ARGS__))

NDLS_INLINE void find_strips(int32_t count, const ndls_panel *panel, int64_t row,
                             ndls_lanes **strips) {
  for (int64_t s = 0; s < count; s++) strips[s] = strip_at(panel, row + s * TILE);
}

NDLS_INLINE void finish_column(int32_t count, const ndls_panel *panel, chunk range, int64_t row,
                               int64_t column) {
  ndls_lanes *strips[STRIPS];
  find_strips(count, panel, row, strips);
  finish_tiles(count, strips, twin_of(panel, strip_at(panel, column)), range, column);
}

/* The chunk's own rows. */
NDLS_INLINE bool factorize_triangle(const ndls_panel *panel, chunk range) {
  for (int64_t column = range.first; column < range.end; column += TILE) {
    ndls_lanes *const strip = strip_at(panel, column);
    if (!(panel->twin ? factorize_twins(strip, strip + panel->twin / TILE, range, column)
                      : factorize_tile(strip, range, column)))
      return false;
    for (int32_t k = 0; k < ndls_side_count(panel); k++) {
      const ndls_panel side = ndls_side_of(panel, k);
      for (int64_t row = column + TILE; row < range.end; row += GROUP)
        WITH_STRIPS(range.end - row, finish_column, &side, range, row, column);
    }
  }
  return true;
}

/* A group of later rows, of the pivots or of the border: first in the chunk's columns... */
NDLS_INLINE void finish_group(int32_t count, const ndls_panel *panel, chunk range, int64_t row) {
  ndls_lanes *strips[STRIPS];
  find_strips(count, panel, row, strips);
  for (int64_t column = range.first; column < range.end; column += TILE)
    finish_tiles(count, strips, twin_of(panel, strip_at(panel, column)), range, column);
}

/* ...and then in the later ones. */
NDLS_INLINE void reduce_group(int32_t count, const ndls_panel *panel, chunk range, int64_t row) {
  const int64_t p = panel->pivots;
  ndls_lanes *strips[STRIPS];
  find_strips(count, panel, row, strips);
  for (int64_t column = range.end; column < p && column <= row; column += TILE)
    reduce_tiles(count, strips, twin_of(panel, strip_at(panel, column)), range, column, p);
  NDLS_UNROLL
  for (int32_t s = 1; s < count; s++) {
    if (row >= p) break;
    reduce_tiles(count - s, strips + s, twin_of(panel, strips[s]), range, row + (int64_t)s * TILE,
                 p);
  }
}

/* A group of the border's rows, counted from its first. */
NDLS_INLINE void sweep_update(int32_t count, const ndls_panel *panel, chunk range, int64_t row,
                              double *update) {
  const int64_t p = panel->pivots;
  const ndls_lanes *other = twin_of(panel, strip_at(panel, ndls_padded(p)));
  ndls_lanes *strips[STRIPS];
  find_strips(count, panel, ndls_padded(p) + row, strips);
  int64_t height = ndls_padded(panel->border);
  double *target = update + row;
  for (int64_t column = 0; column <= row; column += TILE, other += p, height -= TILE) {
    update_tiles(count, strips, other, range, target, height);
    target += TILE * height - TILE;
  }
  NDLS_UNROLL
  for (int32_t s = 1; s < count; s++, height -= TILE) {
    target += TILE;
    update_tiles(count - s, strips + s, twin_of(panel, strips[s]), range, target, height);
    target += TILE * height - TILE;
  }
}

/* The group of up to `rows` rows from `row` on. */
NDLS_INLINE void sweep_group(const ndls_panel *panel, chunk range, int64_t row, int64_t rows,
                             double *update) {
  const int64_t in_border = row - ndls_padded(panel->pivots);
  for (int32_t k = 0; k < ndls_side_count(panel); k++) {
    const ndls_panel side = ndls_side_of(panel, k);
    WITH_STRIPS(rows, finish_group, &side, range, row);
  }
  for (int32_t k = 0; k < ndls_side_count(panel); k++) {
    const ndls_panel side = ndls_side_of(panel, k);
    if (range.end < panel->pivots) WITH_STRIPS(rows, reduce_group, &side, range, row);
    if (in_border < 0) continue;
    WITH_STRIPS(rows, sweep_update, &side, range, in_border,
                update + k * ndls_update_size(panel->border));
  }
}

NDLS_INLINE bool eliminate(bool in_pairs, const ndls_panel panel, double *update) {
  const int64_t p = panel.pivots, chunks = p / (DEEPEST + 1) + 1;
  const int64_t depth = ndls_padded((p + chunks - 1) / chunks);
  const int64_t end = ndls_padded(p) + panel.border;
  chunk range = {0, 0, in_pairs};
  do {
    range = (chunk){range.end, range.end + depth < p ? range.end + depth : p, in_pairs};
    if (!factorize_triangle(&panel, range)) return false;
    for (int64_t row = ndls_padded(range.end); row < end;) {
      const int64_t left = (row < p ? ndls_padded(p) : end) - row;
      const int64_t rows = left < GROUP ? left : GROUP;
      sweep_group(&panel, range, row, rows, update);
      row += rows;
    }
  } while (range.end < p);
  return true;
}

/* As NDLS_KERNEL, but for every compiler: here AVX2 is worth a factor of four, and AVX-512 up to
 * two more. */
#ifdef __x86_64__
__attribute__((target("avx2,fma"))) static bool eliminate_with_avx2(const ndls_panel *panel,
                                                                    double *update) {
  return eliminate(false, *panel, update);
}

__attribute__((target("avx512f,avx512vl,fma"))) static bool eliminate_with_avx512(
    const ndls_panel *panel, double *update) {
  return eliminate(true, *panel, update);
}
#endif

ndls_instructions ndls_best_instructions(void) {
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
    return __builtin_cpu_supports("avx512vl") ? NDLS_AVX512 : NDLS_AVX2;
#endif
  return NDLS_BASELINE;
}

bool ndls_eliminate_panel(ndls_instructions set, const ndls_panel *panel, double *update) {
#ifdef __x86_64__
  if (set == NDLS_AVX512) return eliminate_with_avx512(panel, update);
  if (set == NDLS_AVX2) return eliminate_with_avx2(panel, update);
#endif
  (void)set;
  return eliminate(false, *panel, update);
}

/* Substitutions read the whole factor in one stream, up or down. */
NDLS_INLINE void subtract_strip(const ndls_lanes *strip, int64_t width, const double *x,
                                ndls_lanes *target) {
  ndls_lanes sums[TILE] = {{0}};
  int64_t k = 0;
  for (; k + TILE <= width; k += TILE) {
    __builtin_prefetch(strip + k + AHEAD);
    __builtin_prefetch(strip + k + AHEAD + 2);
    NDLS_UNROLL
    for (int32_t c = 0; c < TILE; c++) sums[c] += strip[k + c] * x[k + c];
  }
  __builtin_prefetch(strip + k + AHEAD);
  for (; k < width; k++) sums[0] += strip[k] * x[k];
  *target -= (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

NDLS_KERNEL static void substitute_forward(const ndls_panel panel, double *x) {
  const int64_t p = panel.pivots, end = ndls_padded(p) + panel.border;
  for (int64_t row = 0; row < p; row += TILE) {
    const ndls_lanes *const strip = strip_at(&panel, row);
    subtract_strip(strip, row, x, (ndls_lanes *)(x + row));
    NDLS_UNROLL
    for (int32_t c = 0; c < TILE; c++) {
      double rest = x[row + c];
      for (int32_t k = 0; k < c; k++) rest -= strip[row + k][c] * x[row + k];
      x[row + c] = rest * strip[row + c][c];
    }
  }
  for (int64_t row = ndls_padded(p); row < end; row += TILE)
    subtract_strip(strip_at(&panel, row), p, x, (ndls_lanes *)(x + row));
}

NDLS_INLINE void add_strip(const ndls_lanes *strip, int64_t width, const double *x,
                           ndls_lanes *sums) {
  const ndls_lanes known = *(const ndls_lanes *)x;
  int64_t k = width - 1;
  for (; k > 0; k -= 2) {
    __builtin_prefetch(strip + k - AHEAD);
    sums[k] += strip[k] * known;
    sums[k - 1] += strip[k - 1] * known;
  }
  if (k == 0) sums[0] += strip[0] * known;
}

NDLS_KERNEL static void substitute_backward(const ndls_panel panel, double *x, ndls_lanes *sums) {
  const int64_t p = panel.pivots, padded = ndls_padded(p);
  for (int64_t k = 0; k < padded; k++) sums[k] = (ndls_lanes){0};
  for (int64_t row = padded + ndls_padded(panel.border) - TILE; row >= padded; row -= TILE)
    add_strip(strip_at(&panel, row), p, x + row, sums);
  for (int64_t row = padded - TILE; row >= 0; row -= TILE) {
    const ndls_lanes *const strip = strip_at(&panel, row);
    ndls_lanes below;
    ndls_sum_lanes(sums + row, &below);
    NDLS_UNROLL
    for (int32_t c = TILE - 1; c >= 0; c--) {
      double rest = x[row + c] - below[c];
      for (int32_t r = c + 1; r < TILE; r++) rest -= strip[row + c][r] * x[row + r];
      x[row + c] = rest * strip[row + c][c];
    }
    add_strip(strip, row, x + row, sums);
  }
}

void ndls_substitute_forward(const ndls_panel *panel, double *x) { substitute_forward(*panel, x); }

void ndls_substitute_backward(const ndls_panel *panel, double *x, ndls_lanes *sums) {
  substitute_backward(*panel, x, sums);
}
