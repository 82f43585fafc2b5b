/* These rows are so short that the count of instructions sets the pace. */
#include "algebra/short_rows.h"

#include "algebra/dense.h"

_Static_assert(NDLS_LANES == 4, "the shuffles and sums here are written for four lanes");

/* Left of its diagonal block, a row of height m has single columns, and then squares of m adjacent
 * ones. */
typedef struct row {
  int64_t start, singles, squares, length; /* the last is that of all targets */
  const int32_t *targets;
  const double *values;
} row;

/* What a visit does, all of which is constant once inlined. */
typedef struct visit {
  ndls_sweep_kind kind;
  int64_t m;
  bool uniform; /* then the targets are blocks, and there are no singles */
} visit;

NDLS_INLINE bool is_product(visit v) {
  return v.kind == NDLS_SWEEP_PRODUCT || v.kind == NDLS_SWEEP_SUBTRACT_PRODUCT;
}

NDLS_INLINE int64_t direction_of(visit v) { return ndls_is_backward(v.kind) ? -1 : 1; }

/* Asks for what lies ahead of the strip at target k. That goes in the direction of the sweep also
 * within a row, which keeps the processor's own prefetcher on track. */
NDLS_INLINE void prefetch(visit v, const row *i, int64_t k) {
  const int64_t direction = direction_of(v), place = direction > 0 ? k : i->length - k;
  const double *const values = i->values + place * (v.uniform ? v.m * v.m : v.m);
  for (int64_t line = 0; line < v.m * NDLS_LANES; line += NDLS_CACHE_LINE)
    __builtin_prefetch(values + direction * (PREFETCH + line));
  if (!v.uniform) __builtin_prefetch(i->targets + place + direction * PREFETCH);
}

/* Three entries go as two and one, so that a load can take them from the last store. */
NDLS_INLINE void load(int64_t m, const double *from, ndls_lanes *to) {
  *to = m == 4 ? NDLS_LOAD(from) : (ndls_lanes){from[0], from[1], m == 3 ? from[2] : 0, 0};
}

NDLS_INLINE void store(int64_t m, const ndls_lanes *from, double *to) {
  if (m == 4) {
    *(ndls_unaligned_lanes *)to = *from;
  } else {
    for (int64_t r = 0; r < m; r++) to[r] = (*from)[r];
  }
}

/* Where a row is read, `sum` gains the columns times x, and w gains their transpose times `own`,
 * which is zero beyond its m entries. Either may be NULL. */
typedef struct reading {
  const double *x;
  ndls_lanes *sum; /* two parts */
  const ndls_lanes *own;
  double *w;
} reading;

NDLS_INLINE void read_strip(visit v, const reading *r, int64_t width, const int64_t *unknowns,
                            const double *values, ndls_lanes *sums) {
  ndls_lanes products[NDLS_LANES];
  for (int64_t c = 0; c < width; c++) {
    const ndls_lanes column = NDLS_LOAD(values + c * v.m);
    if (r->sum) r->sum[c % 2] += column * r->x[unknowns[c]];
    if (r->own) products[c] = column * *r->own;
  }
  for (int64_t c = width; r->own && c < NDLS_LANES; c++) products[c] = products[width - 1];
  if (r->own) ndls_sum_lanes(products, sums);
}

NDLS_INLINE void read_singles(visit v, const reading *r, int64_t width, const int32_t *targets,
                              const double *values) {
  int64_t unknowns[NDLS_LANES];
  ndls_lanes sums;
  for (int64_t c = 0; c < width; c++) unknowns[c] = targets[c];
  read_strip(v, r, width, unknowns, values, &sums);
  for (int64_t c = 0; r->own && c < width; c++) r->w[unknowns[c]] += sums[c];
}

NDLS_INLINE void read_square(visit v, const reading *r, int64_t first, const double *values) {
  ndls_lanes sums;
  read_strip(v, r, v.m, (const int64_t[]){first, first + 1, first + 2, first + 3}, values, &sums);
  if (!r->own) return;
  if (v.m == 4) *(ndls_unaligned_lanes *)(r->w + first) += sums;
  for (int64_t c = 0; v.m < 4 && c < v.m; c++) r->w[first + c] += sums[c];
}

NDLS_INLINE void read_row(visit v, const reading *r, bool prefetches, const row *i) {
  const int32_t *targets = i->targets;
  const double *values = i->values;
  for (; !v.uniform && targets + NDLS_LANES <= i->targets + i->singles;
       targets += NDLS_LANES, values += NDLS_LANES * v.m) {
    if (prefetches) prefetch(v, i, targets - i->targets);
    __builtin_prefetch((r->own ? r->w : r->x) + *targets + direction_of(v) * VECTOR_PREFETCH);
    if (r->own && r->sum) __builtin_prefetch(r->x + *targets + direction_of(v) * VECTOR_PREFETCH);
    read_singles(v, r, NDLS_LANES, targets, values);
  }
  for (int64_t width = 2; !v.uniform && width > 0; width--) {
    if (!(i->singles & width)) continue;
    read_singles(v, r, width, targets, values);
    targets += width;
    values += width * v.m;
  }
  for (int64_t k = 0; k < i->squares; k++, targets += v.uniform ? 1 : v.m, values += v.m * v.m) {
    if (prefetches) prefetch(v, i, targets - i->targets);
    read_square(v, r, v.uniform ? *targets * v.m : *targets, values);
  }
  if (prefetches) prefetch(v, i, targets - i->targets);
}

NDLS_INLINE void multiply_block(int64_t m, const double *block, const ndls_lanes *x,
                                ndls_lanes *y) {
  ndls_lanes odd = NDLS_LOAD(block + m) * (*x)[1];
  if (m == 4) odd += NDLS_LOAD(block + 3 * m) * (*x)[3];
  *y = m == 2 ? NDLS_LOAD(block) * (*x)[0] + odd
              : NDLS_LOAD(block) * (*x)[0] + NDLS_LOAD(block + 2 * m) * (*x)[2] + odd;
}

NDLS_INLINE void multiply_row(visit v, const row *i, const ndls_operands *o) {
  const double sign = v.kind == NDLS_SWEEP_PRODUCT ? 1 : -1;
  ndls_lanes sum[2] = {{0}}, own, w;
  load(v.m, o->x + i->start, &own);
  multiply_block(v.m, i->values + (i->singles + i->squares * v.m) * v.m, &own, &sum[0]);
  own *= sign;
  read_row(v, &(reading){o->x, sum, &own, o->w}, true, i);
  if (sign < 0) load(v.m, o->w + i->start, &w);
  w = sign < 0 ? w - (sum[0] + sum[1]) : sum[0] + sum[1];
  store(v.m, &w, o->w + i->start);
}

NDLS_INLINE void prefetch_own(visit v, const row *i, const ndls_operands *o) {
  const int64_t ahead = i->start + direction_of(v) * VECTOR_PREFETCH;
  __builtin_prefetch(o->inverses + direction_of(v) * PREFETCH);
  __builtin_prefetch(o->inverses + direction_of(v) * (PREFETCH + NDLS_CACHE_LINE));
  __builtin_prefetch(o->b + ahead);
  __builtin_prefetch(o->x + ahead);
  __builtin_prefetch(o->w + ahead);
}

NDLS_INLINE void relax_row(visit v, const row *i, ndls_operands *o) {
  const bool backward = ndls_is_backward(v.kind), known = v.kind == NDLS_SWEEP_BACKWARD_FROM_LOWER;
  ndls_lanes sum[2] = {{0}}, b, w, x;
  prefetch_own(v, i, o);
  if (!known) read_row(v, &(reading){.x = o->x, .sum = sum}, true, i);
  sum[0] += sum[1];
  if (o->lower && known) load(v.m, o->lower + i->start, &sum[0]);
  if (o->lower && !known) store(v.m, &sum[0], o->lower + i->start);
  load(v.m, o->b + i->start, &b);
  load(v.m, o->w + i->start, &w);
  const ndls_lanes rest = backward ? (b - sum[0]) + w : (b + w) - sum[0];
  if (backward) o->inverses -= v.m * v.m;
  multiply_block(v.m, o->inverses, &rest, &x);
  if (!backward) o->inverses += v.m * v.m;
  store(v.m, &x, o->x + i->start);
  w = v.kind == NDLS_SWEEP_FORWARD ? (ndls_lanes){0} : -w;
  if (!backward) store(v.m, &w, o->w + i->start);
  x *= -NDLS_FIRST_LANES(v.m);
  if (v.kind != NDLS_SWEEP_FORWARD) read_row(v, &(reading){.own = &x, .w = o->w}, known, i);
}

/* For `count` entries of a row of height 1 from k on: sum += entries·x, and w += entries own. */
NDLS_INLINE void read_entries(int64_t count, const row *i, int64_t k, const double *x, double *sum,
                              const double *own, double *w) {
  int64_t unknowns[NDLS_LANES];
  for (int64_t c = 0; c < count; c++) unknowns[c] = i->targets[k + c];
  for (int64_t c = 0; c < count; c++) {
    const double entry = i->values[k + c];
    if (sum) *sum += entry * x[unknowns[c]];
    if (own) w[unknowns[c]] += entry * *own;
  }
}

NDLS_INLINE void read_thin_row(const row *i, int64_t count, const double *x, double *sum,
                               const double *own, double *w) {
  int64_t k = 0;
  for (; k + NDLS_LANES <= count; k += NDLS_LANES) read_entries(NDLS_LANES, i, k, x, sum, own, w);
  if (count & 2) read_entries(2, i, k, x, sum, own, w);
  if (count & 1) read_entries(1, i, count - 1, x, sum, own, w);
}

NDLS_INLINE void visit_thin_row(visit v, int64_t count, const row *i, ndls_operands *o) {
  const bool backward = ndls_is_backward(v.kind), known = v.kind == NDLS_SWEEP_BACKWARD_FROM_LOWER;
  double *const w = o->w + i->start;
  if (is_product(v)) {
    const double sign = v.kind == NDLS_SWEEP_PRODUCT ? 1 : -1, own = sign * o->x[i->start];
    double sum = i->values[count] * o->x[i->start];
    read_thin_row(i, count, o->x, &sum, &own, o->w);
    *w = sign < 0 ? *w - sum : sum;
    return;
  }
  double sum = known && o->lower ? o->lower[i->start] : 0;
  if (!known) read_thin_row(i, count, o->x, &sum, NULL, NULL);
  if (!known && o->lower) o->lower[i->start] = sum;
  const double x = backward ? *--o->inverses * ((o->b[i->start] - sum) + *w)
                            : *o->inverses++ * ((o->b[i->start] + *w) - sum);
  const double own = -x;
  o->x[i->start] = x;
  if (!backward) *w = v.kind == NDLS_SWEEP_FORWARD ? 0 : -*w;
  if (v.kind != NDLS_SWEEP_FORWARD) read_thin_row(i, count, NULL, NULL, &own, o->w);
}

/* The first column of a later row, and the first of its squares, may lie far from the others. That
 * row is as far ahead as its targets have been fetched. */
NDLS_INLINE void prefetch_far(visit v, const ndls_graph *graph, const uint8_t *squares,
                              int64_t index, const ndls_operands *o) {
  enum { THIN_ROWS_AHEAD = 32, MEDIUM_ROWS_AHEAD = 12, LONG_ROWS_AHEAD = 4 };
  const int64_t ahead = v.m == 1                ? THIN_ROWS_AHEAD
                        : v.m == 3 || v.uniform ? MEDIUM_ROWS_AHEAD
                                                : LONG_ROWS_AHEAD;
  const int64_t later = index + direction_of(v) * ahead;
  if (later < 0 || later >= graph->row_count) return;
  const int64_t first = graph->first[later], single = graph->targets[first] * (v.uniform ? v.m : 1);
  __builtin_prefetch(o->x + single);
  __builtin_prefetch(o->w + single);
  if (v.uniform || v.m == 1) return;
  const int64_t place = graph->first[later + 1] - (squares[later] + 1) * v.m;
  const int64_t square = graph->targets[place > first ? place : first];
  __builtin_prefetch(o->x + square);
  __builtin_prefetch(o->w + square);
}

NDLS_INLINE int32_t visit_rows(visit v, const ndls_matrix *matrix, int64_t index, int64_t stop,
                               ndls_operands *operands) {
  const ndls_graph graph = v.uniform ? matrix->blocks : matrix->columns;
  const int32_t *const start = matrix->layout.start;
  const uint8_t *const squares = matrix->squares;
  const bool backward = ndls_is_backward(v.kind);
  const int64_t direction = backward ? -1 : 1, per_target = v.uniform ? v.m * v.m : v.m;
  const double *values = matrix->values + matrix->value_first[index + backward];
  ndls_operands o = *operands;
  for (; index != stop && (v.uniform || start[index + 1] - start[index] == v.m);
       index += direction) {
    const int64_t length = graph.first[index + 1] - graph.first[index];
    if (backward) values -= length * per_target;
    row i = {v.uniform ? index * v.m : start[index], 0,     length - 1, length,
             graph.targets + graph.first[index],     values};
    __builtin_prefetch(i.targets + direction * PREFETCH);
    prefetch_far(v, &graph, squares, index, &o);
    if (v.m == 1) {
      __builtin_prefetch(values + direction * PREFETCH);
      visit_thin_row(v, length - 1, &i, &o);
    } else {
      if (!v.uniform) i.squares = squares[index];
      if (!v.uniform) i.singles = length - (i.squares + 1) * v.m;
      if (is_product(v)) multiply_row(v, &i, &o);
      if (!is_product(v)) relax_row(v, &i, &o);
    }
    if (!backward) values += length * per_target;
  }
  operands->inverses = o.inverses;
  return (int32_t)index;
}

NDLS_INLINE int32_t visit_any(ndls_sweep_kind kind, const ndls_matrix *matrix, int32_t index,
                              int32_t stop, ndls_operands *o) {
  const int32_t m = ndls_block_size(&matrix->layout, index);
  if (matrix->layout.uniform == 2)
    return visit_rows((visit){kind, 2, true}, matrix, index, stop, o);
  if (matrix->layout.uniform == 3)
    return visit_rows((visit){kind, 3, true}, matrix, index, stop, o);
  if (matrix->layout.uniform == 4)
    return visit_rows((visit){kind, 4, true}, matrix, index, stop, o);
  if (m == 3) return visit_rows((visit){kind, 3, false}, matrix, index, stop, o);
  if (m == 4) return visit_rows((visit){kind, 4, false}, matrix, index, stop, o);
  return visit_rows((visit){kind, 1, false}, matrix, index, stop, o);
}

NDLS_KERNEL static int32_t visit_short(const ndls_matrix *matrix, ndls_sweep_kind kind,
                                       int32_t index, int32_t stop, ndls_operands *o) {
  return NDLS_WITH_SWEEP_KIND(kind, visit_any, matrix, index, stop, o);
}

int32_t ndls_visit_short_rows(const ndls_matrix *matrix, ndls_sweep_kind kind, int32_t index,
                              int32_t stop, ndls_operands *operands) {
  NDLS_ASSERT(ndls_is_short(matrix, index));
  return visit_short(matrix, kind, index, stop, operands);
}
