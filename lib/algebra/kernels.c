#include "algebra/kernels.h"

#include "algebra/dense.h"
#include "algebra/short_rows.h"

_Static_assert(NDLS_LANES == 4, "the masks, shuffles and sums here are written for four lanes");
_Static_assert(NDLS_TALLEST_ROW % NDLS_LANES == 0, "a column must fit in whole vectors");
_Static_assert(NDLS_MATRIX_PADDING >= NDLS_LANES * NDLS_TALLEST_ROW, "a last strip reads on");

/* matrix.h draws the layout. A row of blocks has height m, and a target for each column.
 *
 * Columns are read as whole vectors, and four at a time. What is read beyond a column or a row is
 * other entries or padding, and is ignored or multiplied by zero. */
typedef struct row {
  int64_t start;
  int64_t count; /* of targets, without those of the diagonal block */
  const int32_t *targets;
  const double *values;
} row;

enum { VECTORS = NDLS_TALLEST_ROW / NDLS_LANES };

/* Columns go in strips of up to four, in the direction of the sweep, which keeps the processor's
 * prefetcher on track. A strip is known by its first target. */
NDLS_INLINE int64_t first_strip(const row *i, int32_t direction) {
  return direction > 0 ? 0 : (i->count - 1) & -NDLS_LANES;
}

NDLS_INLINE bool has_strip(const row *i, int64_t k, int32_t direction) {
  return direction > 0 ? k < i->count : k >= 0;
}

NDLS_INLINE void prefetch(int32_t m, int32_t direction, const double *values) {
  for (int32_t line = 0; line < m * NDLS_LANES; line += NDLS_CACHE_LINE)
    __builtin_prefetch(values + direction * PREFETCH + line);
}

/* sum = L_i x */
NDLS_INLINE void gather(int32_t m, int32_t direction, const row *i, const double *x,
                        ndls_lanes *sum) {
  for (int32_t v = 0; v * NDLS_LANES < m; v++) {
    ndls_lanes parts[NDLS_LANES] = {{0}};
    for (int64_t k = first_strip(i, direction); has_strip(i, k, direction);
         k += direction * NDLS_LANES) {
      const double *const values = i->values + k * m + v * NDLS_LANES;
      if (v == 0) prefetch(m, direction, values);
      for (int32_t c = 0; c < NDLS_LANES; c++) {
        const double factor = x[i->targets[k + c]];
        parts[c] += NDLS_LOAD(values + c * m) *
                    (c == 0 ? factor : factor * NDLS_FIRST_LANES(i->count - k)[c]);
      }
    }
    sum[v] = (parts[0] + parts[1]) + (parts[2] + parts[3]);
  }
}

/* w -= L_iᵀ x, where x is zero beyond its m entries. */
NDLS_INLINE void scatter(int32_t m, int32_t direction, bool first_reader, const row *i,
                         const ndls_lanes *x, double *restrict w) {
  for (int64_t k = first_strip(i, direction); has_strip(i, k, direction);
       k += direction * NDLS_LANES) {
    const double *const values = i->values + k * m;
    if (first_reader) prefetch(m, direction, values);
    __builtin_prefetch(w + i->targets[k] + direction * VECTOR_PREFETCH);
    ndls_lanes products[NDLS_LANES] = {{0}}, sums;
    for (int32_t c = 0; c < NDLS_LANES; c++) products[c] = NDLS_LOAD(values + c * m) * x[0];
    for (int32_t v = 1; v * NDLS_LANES < m; v++) {
      for (int32_t c = 0; c < NDLS_LANES; c++)
        products[c] += NDLS_LOAD(values + c * m + v * NDLS_LANES) * x[v];
    }
    ndls_sum_lanes(products, &sums);
    sums *= NDLS_FIRST_LANES(i->count - k);
    for (int32_t c = 0; c < NDLS_LANES; c++) w[i->targets[k + c]] -= sums[c];
  }
}

/* y = block x, with zeros beyond its m entries. */
NDLS_INLINE void multiply_block(int32_t m, const double *block, const double *x, ndls_lanes *y) {
  for (int32_t v = 0; v * NDLS_LANES < m; v++) {
    ndls_lanes sum = NDLS_LOAD(block + v * NDLS_LANES) * x[0];
    for (int32_t c = 1; c < m; c++) sum += NDLS_LOAD(block + c * m + v * NDLS_LANES) * x[c];
    y[v] = sum * NDLS_FIRST_LANES(m - v * NDLS_LANES);
  }
}

#define ENTRY(vectors, r) (vectors)[(r) / NDLS_LANES][(r) % NDLS_LANES]

/* sum += `count` columns from k on times x, and w −= their transpose times `own`. */
NDLS_INLINE void multiply_columns(int32_t v, int32_t count, int64_t m, const row *i, int64_t k,
                                  const ndls_lanes *own, ndls_lanes sum[2][VECTORS],
                                  const ndls_operands *o) {
  const double *const values = i->values + k * m;
  ndls_lanes products[NDLS_LANES] = {{0}}, sums;
  for (int64_t line = 0; line < v * count * NDLS_LANES; line += NDLS_CACHE_LINE)
    __builtin_prefetch(values + PREFETCH + line);
  for (int64_t c = 0; c < count; c++) {
    const double factor = o->x[i->targets[k + c]];
    for (int64_t r = 0; r < v; r++) {
      const ndls_lanes entries = NDLS_LOAD(values + c * m + r * NDLS_LANES);
      sum[v <= 2 ? c % 2 : 0][r] += entries * factor;
      products[c] = r > 0 ? products[c] + entries * own[r] : entries * own[r];
    }
  }
  ndls_sum_lanes(products, &sums);
  for (int64_t c = 0; c < count; c++) o->w[i->targets[k + c]] -= sums[c];
}

/* For a height m that fills v vectors, with one reading of each column. Only v = 1 is common: a
 * system with taller rows has a product without its matrix. */
NDLS_INLINE void multiply_row(int32_t v, double sign, int64_t m, const row *i,
                              const ndls_operands *o) {
  ndls_lanes sum[2][VECTORS], own[VECTORS], total[VECTORS];
  for (int64_t r = 0; r < v; r++) sum[0][r] = sum[1][r] = own[r] = (ndls_lanes){0};
  for (int64_t r = 0; r < m; r++) ENTRY(own, r) = -sign * o->x[i->start + r];
  int64_t k = 0;
  for (; k + NDLS_LANES <= i->count; k += NDLS_LANES)
    multiply_columns(v, NDLS_LANES, m, i, k, own, sum, o);
  for (; k < i->count; k++) multiply_columns(v, 1, m, i, k, own, sum, o);
  for (int64_t c = 0; c < m; c++) {
    const double *const column = i->values + (i->count + c) * m;
    for (int64_t r = 0; r < v; r++) {
      if (r % 2 == 0) __builtin_prefetch(column + PREFETCH + r * NDLS_LANES);
      sum[0][r] += NDLS_LOAD(column + r * NDLS_LANES) * o->x[i->start + c];
    }
  }
  for (int32_t r = 0; r < v; r++) total[r] = sign * (sum[0][r] + sum[1][r]);
  double *const w = o->w + i->start;
  for (int64_t r = 0; r < m; r++) w[r] = ENTRY(total, r) + (sign > 0 ? 0 : w[r]);
}

/* An entry of L x: the known one, or the one just gathered. */
NDLS_INLINE double lower_entry(bool known, const ndls_operands *o, int64_t unknown,
                               double gathered) {
  if (known) return o->lower ? o->lower[unknown] : 0;
  if (o->lower) o->lower[unknown] = gathered;
  return gathered;
}

NDLS_INLINE void relax_row(ndls_sweep_kind kind, int32_t m, const row *i, ndls_operands *o) {
  const bool backward = ndls_is_backward(kind), known = kind == NDLS_SWEEP_BACKWARD_FROM_LOWER;
  const int32_t direction = backward ? -1 : 1;
  ndls_lanes sum[VECTORS], x[VECTORS];
  double rest[NDLS_TALLEST_ROW];
  double *const w = o->w + i->start;
  if (!known) gather(m, direction, i, o->x, sum);
  for (int32_t r = 0; r < m; r++) {
    rest[r] =
        o->b[i->start + r] + w[r] - lower_entry(known, o, i->start + r, known ? 0 : ENTRY(sum, r));
  }
  if (backward) o->inverses -= m * m;
  multiply_block(m, o->inverses, rest, x);
  if (!backward) o->inverses += m * m;
  for (int32_t r = 0; r < m; r++) {
    o->x[i->start + r] = ENTRY(x, r);
    if (!backward) w[r] = kind == NDLS_SWEEP_FORWARD ? 0 : -w[r];
  }
  if (kind != NDLS_SWEEP_FORWARD) scatter(m, direction, known, i, x, o->w);
}

/* Visits rows from `index` on, towards `stop`, while their size is m. Returns the next row. */
NDLS_INLINE int32_t visit_rows(ndls_sweep_kind kind, int32_t m, const ndls_matrix *matrix,
                               int32_t index, int32_t stop, ndls_operands *o) {
  const ndls_graph graph = matrix->columns;
  const int32_t *const start = matrix->layout.start;
  const bool backward = ndls_is_backward(kind);
  const double *values = matrix->values + matrix->value_first[index + backward];
  for (; index != stop && start[index + 1] - start[index] == m; index += backward ? -1 : 1) {
    const int64_t length = ndls_row_length(&graph, index);
    if (backward) values -= length * m;
    const row i = {start[index], length - m, graph.targets + graph.first[index], values};
    __builtin_prefetch(values + (backward ? -PREFETCH : PREFETCH));
    __builtin_prefetch(i.targets + (backward ? -PREFETCH : PREFETCH));
    if (kind == NDLS_SWEEP_PRODUCT || kind == NDLS_SWEEP_SUBTRACT_PRODUCT) {
      const double sign = kind == NDLS_SWEEP_PRODUCT ? 1 : -1;
      m <= NDLS_LANES ? multiply_row(1, sign, m, &i, o)
                      : multiply_row((m + NDLS_LANES - 1) / NDLS_LANES, sign, m, &i, o);
    } else {
      relax_row(kind, m, &i, o);
    }
    if (!backward) values += length * m;
  }
  return index;
}

NDLS_INLINE void run_sweep(ndls_sweep_kind kind, const ndls_matrix *matrix, int32_t first,
                           int32_t end, ndls_operands o) {
  int32_t index = ndls_is_backward(kind) ? end - 1 : first;
  const int32_t stop = ndls_is_backward(kind) ? first - 1 : end;
  while (index != stop) {
    const int32_t m = ndls_block_size(&matrix->layout, index);
    ndls_operands moved = o; /* so that the address of the others stays private */
    if (ndls_is_short(matrix, index)) {
      index = ndls_visit_short_rows(matrix, kind, index, stop, &moved);
      o.inverses = moved.inverses;
    } else if (m == 5) {
      index = visit_rows(kind, 5, matrix, index, stop, &o);
    } else {
      index = visit_rows(kind, m, matrix, index, stop, &o);
    }
  }
}

NDLS_KERNEL static void dispatch(const ndls_matrix *matrix, ndls_sweep_kind kind, int32_t first,
                                 int32_t end, const ndls_operands *o) {
  NDLS_WITH_SWEEP_KIND(kind, run_sweep, matrix, first, end, *o);
}

void ndls_run_sweep(const ndls_matrix *matrix, ndls_sweep_kind kind, int32_t first, int32_t end,
                    const ndls_operands *operands) {
  NDLS_ASSERT(0 <= first && first <= end && end <= matrix->blocks.row_count);
  NDLS_ASSERT(!operands->inverses || end <= matrix->layout.blocks->owned);
  dispatch(matrix, kind, first, end, operands);
}

NDLS_INLINE bool invert(int32_t m, const double *block, double *inverse) {
  for (int32_t k = 0; k < m * m; k++) inverse[k] = block[k];
  return ndls_invert_definite(m, inverse);
}

int32_t ndls_invert_diagonal(const ndls_matrix *matrix, double *inverses) {
  for (int32_t i = 0; i < matrix->layout.blocks->owned; i++) {
    const int32_t m = ndls_block_size(&matrix->layout, i);
    const double *const block = ndls_matrix_diagonal(matrix, i);
    const bool definite = m == 1   ? invert(1, block, inverses)
                          : m == 3 ? invert(3, block, inverses)
                          : m == 4 ? invert(4, block, inverses)
                                   : invert(m, block, inverses);
    if (!definite) return i;
    inverses += m * m;
  }
  return -1;
}
