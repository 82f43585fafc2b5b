#include "solver/direct/fronts.h"

#include "algebra/operator.h"
#include "base/parallel.h"
#include "element/lanes.h"
#include "solver/direct/blas.h"

static int64_t border_size(const ndls_fronts *s, int32_t f) {
  return ndls_row_length(&s->order.borders, f);
}

static const int32_t *border_of(const ndls_fronts *s, int32_t f) {
  return s->order.borders.targets + s->order.borders.first[f];
}

static int32_t first_shared(const ndls_layout *layout) { return layout->start[layout->interior]; }

static ndls_status number_interface(ndls_pool *pool, ndls_fronts *s) {
  const ndls_halo *const halo = s->matrix->layout.unknowns;
  const int32_t first = first_shared(&s->matrix->layout);
  int64_t offset = 0, total = 0;
  int32_t *numbers = NULL;
  NDLS_SCRATCH(pool->context, numbers, halo->count);
  NDLS_ALLOCATE(pool, s->interface_numbers, halo->count - first);
  NDLS_TRY(ndls_prefix_sum(pool->context, halo->owned - first, &offset, &total));
  s->interface_size = (int32_t)PetscMin(total, INT32_MAX);
  for (int32_t i = first; i < halo->owned; i++) numbers[i] = (int32_t)(offset + i - first);
  NDLS_TRY(ndls_halo_update(halo, numbers, sizeof *numbers));
  for (int32_t i = first; i < halo->count; i++) s->interface_numbers[i - first] = numbers[i];
  return NDLS_OK;
}

ndls_status ndls_fronts_plan(ndls_pool *pool, const ndls_space *space, const ndls_matrix *matrix,
                             ndls_fronts *s) {
  *s = (ndls_fronts){.matrix = matrix};
  NDLS_TRY(ndls_dissect_cells(pool, space, &s->order));
  NDLS_ALLOCATE(pool, s->column_first, s->order.front_count + 1);
  int64_t waiting[2] = {0};
  for (int32_t f = 0; f < s->order.front_count; f++) {
    const ndls_front *const front = &s->order.fronts[f];
    const int64_t p = front->pivots, q = border_size(s, f), side = front->depth % 2;
    s->column_first[f + 1] = s->column_first[f] + p * (p + q);
    s->products += (double)p * ((double)(p * p) / 3 + (double)(p * q + q * q)) / 2;
    waiting[side] += q * q;
    s->stack_sizes[side] = PetscMax(s->stack_sizes[side], waiting[side]);
    for (int32_t k = 0; k < 2 && front->children[k] >= 0; k++)
      waiting[1 - side] -= border_size(s, front->children[k]) * border_size(s, front->children[k]);
  }
  return number_interface(pool, s);
}

double ndls_fronts_bytes(const ndls_fronts *s) {
  const double interface = (double)s->interface_size * s->interface_size;
  return sizeof(double) * (interface + (double)(s->column_first[s->order.front_count] +
                                                s->stack_sizes[0] + s->stack_sizes[1]));
}

ndls_status ndls_fronts_allocate(ndls_pool *pool, ndls_fronts *s) {
  const int32_t count = s->matrix->layout.unknowns->count;
  NDLS_ALLOCATE(pool, s->columns, s->column_first[s->order.front_count]);
  NDLS_ALLOCATE(pool, s->interface, (int64_t)s->interface_size * s->interface_size);
  NDLS_ALLOCATE(pool, s->x, count);
  NDLS_ALLOCATE(pool, s->gathered, PetscMax(count, s->interface_size));
  return NDLS_OK;
}

typedef struct elimination {
  const ndls_fronts *fronts;
  ndls_graph upper; /* the matrix's blocks, transposed */
  int32_t *rows;    /* of each place in the present front */
  int32_t *map;     /* the same of a child's border */
  double *tops[2];  /* of the stacks */
} elimination;

/* Copies the columns of block j, from its own row down. */
static void load_block(const elimination *e, int32_t j, int64_t stride, double *columns) {
  const ndls_matrix *const matrix = e->fronts->matrix;
  const int32_t *const places = e->fronts->order.places;
  const int64_t n = ndls_block_size(&matrix->layout, j);
  const double *block = matrix->values + matrix->value_first[j];
  columns += e->rows[places[j]] * stride;
  for (int32_t k = matrix->blocks.first[j]; k < matrix->blocks.first[j + 1]; k++) {
    const int32_t i = matrix->blocks.targets[k], m = ndls_block_size(&matrix->layout, i);
    for (int64_t c = 0; places[i] >= places[j] && c < n; c++) {
      for (int64_t r = 0; r < m; r++)
        columns[c * stride + e->rows[places[i]] + r] = block[r * n + c];
    }
    block += m * n;
  }
  for (int32_t k = e->upper.first[j]; k < e->upper.first[j + 1]; k++) {
    const int32_t i = e->upper.targets[k], m = ndls_block_size(&matrix->layout, i);
    if (places[i] <= places[j]) continue;
    block = ndls_matrix_block(matrix, i, j);
    for (int64_t c = 0; c < n; c++) {
      for (int64_t r = 0; r < m; r++)
        columns[c * stride + e->rows[places[i]] + r] = block[c * m + r];
    }
  }
}

/* Adds those columns of the children's updates that fall on the front's rows from `first` to
 * `end - 1`, to a matrix that starts at row and column `first`. Returns where the updates begin. */
static double *add_children(const elimination *e, const ndls_front *front, int32_t first,
                            int32_t end, int64_t stride, double *restrict sum) {
  double *update = e->tops[1 - front->depth % 2];
  int32_t *const map = e->map;
  for (int32_t k = 1; k >= 0; k--) {
    if (front->children[k] < 0) continue;
    const int64_t q = border_size(e->fronts, front->children[k]);
    const int32_t *const border = border_of(e->fronts, front->children[k]);
    update -= q * q;
    for (int64_t r = 0; r < q; r++) map[r] = e->rows[border[r]] - first;
    for (int64_t c = 0; c < q && map[c] < end - first; c++) {
      if (map[c] < 0) continue;
      double *const column = sum + map[c] * stride;
      NDLS_UNROLL
      for (int64_t r = c; r < q; r++) column[map[r]] += update[c * q + r];
    }
  }
  return update;
}

static double *load_front(const elimination *e, int32_t f) {
  const ndls_fronts *const s = e->fronts;
  const ndls_front *const front = &s->order.fronts[f];
  const int32_t p = front->pivots, q = (int32_t)border_size(s, f);
  double *const columns = s->columns + s->column_first[f];
  for (int32_t r = 0; r < p; r++) e->rows[front->first + r] = r;
  for (int32_t r = 0; r < q; r++) e->rows[border_of(s, f)[r]] = p + r;
  memset(columns, 0, (size_t)p * (p + q) * sizeof *columns);
  for (int32_t k = s->order.blocks.first[f]; k < s->order.blocks.first[f + 1]; k++)
    load_block(e, s->order.blocks.targets[k], p + q, columns);
  (void)add_children(e, front, 0, p, p + q, columns);
  return columns;
}

static ndls_status fail_as_singular(ndls_context *context) {
  return NDLS_FAIL(context, NDLS_ERROR_SINGULAR,
                   "the system is singular: its Cholesky factorization broke down");
}

static ndls_status eliminate_front(elimination *e, int32_t f) {
  ndls_context *const context = e->fronts->matrix->layout.blocks->context;
  const ndls_front *const front = &e->fronts->order.fronts[f];
  const int32_t p = front->pivots, q = (int32_t)border_size(e->fronts, f), side = front->depth % 2;
  if (!ndls_eliminate_columns(p, q, load_front(e, f), e->tops[side]))
    return fail_as_singular(context);
  e->tops[1 - side] = add_children(e, front, p, p + q, q, e->tops[side]);
  e->tops[side] += (int64_t)q * q;
  return NDLS_OK;
}

/* The last front has its unknowns in their own order. */
static ndls_status eliminate_interface(const elimination *e) {
  const ndls_fronts *const s = e->fronts;
  ndls_context *const context = s->matrix->layout.blocks->context;
  const int32_t last = s->order.front_count - 1, *const numbers = s->interface_numbers;
  const int64_t p = s->order.fronts[last].pivots, size = s->interface_size;
  const double *const share = load_front(e, last);
  memset(s->interface, 0, size * size * sizeof *s->interface);
  for (int64_t c = 0; c < p; c++) {
    for (int64_t r = c; r < p; r++) {
      s->interface[PetscMin(numbers[r], numbers[c]) * size + PetscMax(numbers[r], numbers[c])] =
          share[c * p + r];
    }
  }
  enum { AT_ONCE = 64 }; /* columns, which keeps MPI's buffers small */
  for (int64_t c = 0; c < size; c += AT_ONCE) {
    NDLS_TRY(ndls_allreduce(context, s->interface + c * size,
                            (int)(PetscMin(AT_ONCE, size - c) * size), MPI_DOUBLE, MPI_SUM));
  }
  return ndls_eliminate_columns(s->interface_size, 0, s->interface, NULL)
             ? NDLS_OK
             : fail_as_singular(context);
}

ndls_status ndls_fronts_factorize(void *state) {
  const ndls_fronts *const s = state;
  const ndls_halo *const halo = s->matrix->layout.unknowns;
  const ndls_mark mark = ndls_scratch_mark(halo->context);
  elimination e = {.fronts = s};
  NDLS_TRY(ndls_graph_transpose(halo->context, &s->matrix->blocks, &e.upper));
  NDLS_SCRATCH(halo->context, e.rows, halo->count);
  NDLS_SCRATCH(halo->context, e.map, halo->count);
  for (int32_t side = 0; side < 2; side++)
    NDLS_SCRATCH(halo->context, e.tops[side], s->stack_sizes[side]);
  for (int32_t f = 0; f < s->order.front_count - 1; f++) NDLS_TRY(eliminate_front(&e, f));
  NDLS_TRY(eliminate_interface(&e));
  ndls_scratch_release(halo->context, mark);
  return NDLS_OK;
}

/* Substitution with the first p columns of a factor of order n, and with their transpose. */
NDLS_KERNEL static void substitute_forward(int64_t p, int64_t n, const double *columns, double *x) {
  for (int64_t c = 0; c < p; c++, columns += n) {
    const double known = x[c] /= columns[c];
#pragma omp simd
    for (int64_t r = c + 1; r < n; r++) x[r] -= columns[r] * known;
  }
}

NDLS_KERNEL static void substitute_backward(int64_t p, int64_t n, const double *columns,
                                            double *x) {
  for (int64_t c = p - 1; c >= 0; c--) {
    const double *const column = columns + c * n;
    double sum = 0;
#pragma omp simd reduction(+ : sum) simdlen(8)
    for (int64_t r = c + 1; r < n; r++) sum += column[r] * x[r];
    x[c] = (x[c] - sum) / column[c];
  }
}

static void substitute_in_front(const ndls_fronts *s, int32_t f, bool forward) {
  const ndls_front *const front = &s->order.fronts[f];
  const int32_t p = front->pivots, *const border = border_of(s, f);
  const int64_t q = border_size(s, f);
  if (p == 0) return;
  ndls_copy(s->gathered, s->x + front->first, p);
  for (int64_t r = 0; r < q; r++) s->gathered[p + r] = s->x[border[r]];
  (forward ? substitute_forward : substitute_backward)(p, p + q, s->columns + s->column_first[f],
                                                       s->gathered);
  ndls_copy(s->x + front->first, s->gathered, p);
  for (int64_t r = 0; forward && r < q; r++) s->x[border[r]] = s->gathered[p + r];
}

static PetscErrorCode solve_interface(const ndls_fronts *s) {
  const ndls_front *const last = &s->order.fronts[s->order.front_count - 1];
  const int32_t size = s->interface_size;
  ndls_clear(s->gathered, size);
  for (int32_t r = 0; r < last->pivots; r++)
    s->gathered[s->interface_numbers[r]] = s->x[last->first + r];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, s->gathered, size, MPI_DOUBLE, MPI_SUM,
                             s->matrix->layout.blocks->context->comm));
  substitute_forward(size, size, s->interface, s->gathered);
  substitute_backward(size, size, s->interface, s->gathered);
  for (int32_t r = 0; r < last->pivots; r++)
    s->x[last->first + r] = s->gathered[s->interface_numbers[r]];
  return 0;
}

PetscErrorCode ndls_fronts_solve(const void *state, const double *b, double *x) {
  const ndls_fronts *const s = state;
  const ndls_layout *const layout = &s->matrix->layout;
  const int32_t last = s->order.front_count - 1, owned = layout->unknowns->owned;
  for (int32_t i = 0; i < layout->blocks->owned; i++) {
    for (int32_t r = 0; r < ndls_block_size(layout, i); r++)
      s->x[s->order.places[i] + r] = b[layout->start[i] + r];
  }
  ndls_clear(s->x + owned, layout->unknowns->count - owned);
  for (int32_t f = 0; f < last; f++) substitute_in_front(s, f, true);
  PetscCall(solve_interface(s));
  for (int32_t f = last - 1; f >= 0; f--) substitute_in_front(s, f, false);
  for (int32_t i = 0; i < layout->blocks->owned; i++) {
    for (int32_t r = 0; r < ndls_block_size(layout, i); r++)
      x[layout->start[i] + r] = s->x[s->order.places[i] + r];
  }
  return 0;
}
