#include "solver/kernels.h"

#include <string.h>

#include "solver/dense.h"
#include "space/space.h"

/* One row of blocks without its diagonal one: `count` runs of `run` columns of height m. */
typedef struct row {
  int64_t start, count;
  const int32_t *targets;
  const double *values;
} row;

/* sum = L_i x */
NDLS_INLINE void gather(int32_t m, int32_t run, const row *i, const double *x, double *sum) {
  for (int32_t r = 0; r < m; r++) sum[r] = 0;
  const double *value = i->values;
  for (int64_t k = 0; k < i->count; k++) {
    const double *const source = x + (int64_t)i->targets[k] * run;
    for (int32_t c = 0; c < run; c++, value += m) {
      for (int32_t r = 0; r < m; r++) sum[r] += value[r] * source[c];
    }
  }
}

/* w += L_iᵀ factors */
NDLS_INLINE void scatter(int32_t m, int32_t run, const row *i, const double *factors,
                         double *restrict w) {
  const double *value = i->values;
  for (int64_t k = 0; k < i->count; k++) {
    double *const target = w + (int64_t)i->targets[k] * run;
    for (int32_t c = 0; c < run; c++, value += m) {
      double sum = 0;
      for (int32_t r = 0; r < m; r++) sum += value[r] * factors[r];
      target[c] += sum;
    }
  }
}

/* y = block x */
NDLS_INLINE void multiply_block(int32_t m, const double *block, const double *x, double *y) {
  for (int32_t r = 0; r < m; r++) y[r] = block[r] * x[0];
  for (int32_t c = 1; c < m; c++) {
    for (int32_t r = 0; r < m; r++) y[r] += block[c * m + r] * x[c];
  }
}

NDLS_INLINE void visit(ndls_pass pass, int32_t m, int32_t run, const row *i, ndls_operands *o) {
  double sum[NDLS_MAX_BLOCK_SIZE], mine[NDLS_MAX_BLOCK_SIZE], other[NDLS_MAX_BLOCK_SIZE];
  double *const x = o->x + i->start, *const w = o->w + i->start;
  switch (pass) {
    case NDLS_PASS_MULTIPLY:
      for (int32_t r = 0; r < m; r++) mine[r] = x[r];
      gather(m, run, i, o->x, sum);
      scatter(m, run, i, mine, o->w);
      multiply_block(m, i->values + i->count * run * m, mine, other);
      for (int32_t r = 0; r < m; r++) w[r] += sum[r] + other[r];
      break;
    case NDLS_PASS_SUBTRACT_LOWER:
      gather(m, run, i, o->x, sum);
      for (int32_t r = 0; r < m; r++) w[r] -= sum[r];
      break;
    case NDLS_PASS_SUBTRACT_UPPER:
      for (int32_t r = 0; r < m; r++) mine[r] = -x[r];
      scatter(m, run, i, mine, o->w);
      break;
    case NDLS_PASS_FORWARD:
      gather(m, run, i, o->x, sum);
      for (int32_t r = 0; r < m; r++) other[r] = w[r] + o->lower[i->start + r] - sum[r];
      multiply_block(m, o->inverses, other, mine);
      o->inverses += m * m;
      for (int32_t r = 0; r < m; r++) {
        x[r] = mine[r];
        o->lower[i->start + r] = sum[r];
        w[r] = o->b[i->start + r] - sum[r];
      }
      break;
    case NDLS_PASS_BACKWARD:
      o->inverses -= m * m;
      multiply_block(m, o->inverses, w, mine);
      for (int32_t r = 0; r < m; r++) {
        x[r] = mine[r];
        mine[r] = -mine[r];
      }
      scatter(m, run, i, mine, o->w);
      break;
  }
}

/* Visits rows from `index` on, towards `stop`, while their size is m. Returns the next row. */
NDLS_INLINE int32_t visit_rows(ndls_pass pass, int32_t m, int32_t run, const ndls_matrix *matrix,
                               int32_t index, int32_t stop, ndls_operands *o) {
  const ndls_graph graph = run > 1 ? matrix->blocks : matrix->columns;
  const int32_t *const start = matrix->layout.start;
  const bool backward = pass == NDLS_PASS_BACKWARD;
  const double *values = matrix->values + matrix->value_first[index + backward];
  for (; index != stop && (run > 1 || start[index + 1] - start[index] == m);
       index += backward ? -1 : 1) {
    const int64_t length = ndls_row_length(&graph, index);
    if (backward) values -= length * run * m;
    const row i = {run > 1 ? (int64_t)index * m : start[index], length - m / run,
                   graph.targets + graph.first[index], values};
    visit(pass, m, run, &i, o);
    if (!backward) values += length * run * m;
  }
  return index;
}

/* The sizes that matter at degrees up to 4 get loops of their own. */
NDLS_INLINE void run_pass(ndls_pass pass, const ndls_matrix *matrix, int32_t first, int32_t end,
                          ndls_operands o) {
  int32_t index = pass == NDLS_PASS_BACKWARD ? end - 1 : first;
  const int32_t stop = pass == NDLS_PASS_BACKWARD ? first - 1 : end;
  if (matrix->layout.uniform == 3) index = visit_rows(pass, 3, 3, matrix, index, stop, &o);
  if (matrix->layout.uniform == 4) index = visit_rows(pass, 4, 4, matrix, index, stop, &o);
  while (index != stop) {
    const int32_t m = ndls_block_size(&matrix->layout, index);
    switch (m) {
      case 1:
        index = visit_rows(pass, 1, 1, matrix, index, stop, &o);
        break;
      case 3:
        index = visit_rows(pass, 3, 1, matrix, index, stop, &o);
        break;
      case 4:
        index = visit_rows(pass, 4, 1, matrix, index, stop, &o);
        break;
      case 5:
        index = visit_rows(pass, 5, 1, matrix, index, stop, &o);
        break;
      default:
        index = visit_rows(pass, m, 1, matrix, index, stop, &o);
    }
  }
}

NDLS_KERNEL static void dispatch(const ndls_matrix *matrix, ndls_pass pass, int32_t first,
                                 int32_t end, const ndls_operands *o) {
  switch (pass) {
    case NDLS_PASS_MULTIPLY:
      run_pass(NDLS_PASS_MULTIPLY, matrix, first, end, *o);
      break;
    case NDLS_PASS_SUBTRACT_LOWER:
      run_pass(NDLS_PASS_SUBTRACT_LOWER, matrix, first, end, *o);
      break;
    case NDLS_PASS_SUBTRACT_UPPER:
      run_pass(NDLS_PASS_SUBTRACT_UPPER, matrix, first, end, *o);
      break;
    case NDLS_PASS_FORWARD:
      run_pass(NDLS_PASS_FORWARD, matrix, first, end, *o);
      break;
    case NDLS_PASS_BACKWARD:
      run_pass(NDLS_PASS_BACKWARD, matrix, first, end, *o);
      break;
  }
}

void ndls_run_pass(const ndls_matrix *matrix, ndls_pass pass, int32_t first, int32_t end,
                   const ndls_operands *operands) {
  dispatch(matrix, pass, first, end, operands);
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
