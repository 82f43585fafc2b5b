#include "algebra/matrix.h"

#include <stdlib.h>
#include <string.h>

#include "base/parallel.h"

/* The owners of the two ends of an entry in a ghost row. */
typedef struct ends {
  ndls_remote row, column;
} ends;

static ends ends_of(const ndls_layout *layout, int32_t row, int32_t column) {
  return (ends){ndls_halo_owner(layout->blocks, row), ndls_halo_owner(layout->blocks, column)};
}

static int32_t ghost_entry_count(const ndls_layout *layout, const ndls_graph *graph) {
  return ndls_graph_size(graph) - graph->first[layout->blocks->owned];
}

/* The blocks that other ranks will hand over, as pairs of the lower triangle. */
static ndls_status receive_pattern(const ndls_layout *layout, const ndls_graph *pattern,
                                   ndls_graph *received) {
  ndls_context *const context = layout->blocks->context;
  ndls_pair *pairs = NULL;
  int32_t *ranks = NULL, count = 0;
  NDLS_SCRATCH(context, pairs, ghost_entry_count(layout, pattern));
  NDLS_SCRATCH(context, ranks, ghost_entry_count(layout, pattern));
  for (int32_t i = layout->blocks->owned; i < pattern->row_count; i++) {
    for (int32_t k = pattern->first[i]; k < pattern->first[i + 1]; k++) {
      const ends e = ends_of(layout, i, pattern->targets[k]);
      if (e.row.rank != e.column.rank) continue;
      ranks[count] = e.row.rank;
      pairs[count++] = e.row.index > e.column.index ? (ndls_pair){e.row.index, e.column.index}
                                                    : (ndls_pair){e.column.index, e.row.index};
    }
  }
  ndls_inbox inbox;
  NDLS_TRY(ndls_exchange(context, count, ranks, pairs, sizeof *pairs, &inbox));
  return ndls_graph_from_pairs(&context->scratch, pattern->row_count, pattern->row_count,
                               inbox.count, inbox.records, received);
}

static ndls_status list_columns(ndls_pool *pool, ndls_matrix *matrix) {
  const ndls_layout *const layout = &matrix->layout;
  const ndls_graph *const blocks = &matrix->blocks;
  int64_t count = 0;
  for (int32_t k = 0; k < ndls_graph_size(blocks); k++)
    count += ndls_block_size(layout, blocks->targets[k]);
  enum { RUN = 4 }; /* writing a fixed run first spares most blocks a loop of unknown length */
  NDLS_TRY(ndls_graph_create(pool, blocks->row_count, layout->unknowns->count, count + RUN,
                             &matrix->columns));
  NDLS_ALLOCATE(pool, matrix->squares, blocks->row_count);
  int32_t *next = matrix->columns.targets;
  for (int32_t i = 0; i < blocks->row_count; i++) {
    const int32_t height = ndls_block_size(layout, i);
    int32_t alike = 0;
    for (int32_t k = blocks->first[i]; k < blocks->first[i + 1]; k++) {
      const int32_t start = layout->start[blocks->targets[k]];
      const int32_t size = ndls_block_size(layout, blocks->targets[k]);
      for (int32_t j = 0; j < RUN; j++) next[j] = start + j;
      for (int32_t j = RUN; j < size; j++) next[j] = start + j;
      next += size;
      alike = size == height ? alike + 1 : 0;
    }
    matrix->squares[i] = (uint8_t)PetscMin(alike - 1, UINT8_MAX);
    matrix->columns.first[i + 1] = (int32_t)(next - matrix->columns.targets);
  }
  return NDLS_OK;
}

ndls_status ndls_matrix_create(ndls_pool *pool, const ndls_layout *layout,
                               const ndls_graph *pattern, ndls_matrix *matrix) {
  *matrix = (ndls_matrix){.layout = *layout};
  ndls_graph received;
  NDLS_TRY(receive_pattern(layout, pattern, &received));
  NDLS_TRY(ndls_graph_union(pool, pattern, &received, &matrix->blocks));
  if (!layout->uniform) NDLS_TRY(list_columns(pool, matrix));
  const int32_t rows = pattern->row_count;
  NDLS_ALLOCATE(pool, matrix->value_first, rows + 1);
  for (int32_t i = 0; i < rows; i++) {
    const int64_t width = layout->uniform ? ndls_row_length(&matrix->blocks, i) * layout->uniform
                                          : ndls_row_length(&matrix->columns, i);
    matrix->value_first[i + 1] = matrix->value_first[i] + width * ndls_block_size(layout, i);
  }
  NDLS_ALLOCATE(pool, matrix->values, matrix->value_first[rows] + NDLS_MATRIX_PADDING);
  NDLS_ASSERT(ndls_matrix_is_valid(matrix));
  return NDLS_OK;
}

static bool row_is_valid(const ndls_matrix *matrix, int32_t i) {
  const ndls_layout *const layout = &matrix->layout;
  const int32_t m = ndls_block_size(layout, i);
  if (m < 1 || m > NDLS_TALLEST_ROW || (layout->uniform && m != layout->uniform)) return false;
  int32_t last = -1, width = 0;
  for (int32_t k = matrix->blocks.first[i]; k < matrix->blocks.first[i + 1]; k++) {
    if (matrix->blocks.targets[k] <= last) return false;
    last = matrix->blocks.targets[k];
    for (int32_t c = layout->start[last]; c < layout->start[last + 1]; c++, width++) {
      if (!layout->uniform && matrix->columns.targets[matrix->columns.first[i] + width] != c)
        return false;
    }
  }
  return last == i && matrix->value_first[i + 1] - matrix->value_first[i] == (int64_t)m * width;
}

bool ndls_matrix_is_valid(const ndls_matrix *matrix) {
  const ndls_layout *const layout = &matrix->layout;
  const ndls_halo *const blocks = layout->blocks;
  bool valid = ndls_graph_is_valid(&matrix->blocks) && matrix->blocks.row_count == blocks->count &&
               layout->start[blocks->owned] == layout->unknowns->owned &&
               layout->start[blocks->count] == layout->unknowns->count &&
               layout->interior <= (layout->uniform ? 0 : blocks->owned);
  for (int32_t i = 0; valid && i < blocks->count; i++) valid = row_is_valid(matrix, i);
  return valid;
}

void ndls_matrix_clear(ndls_matrix *matrix) {
  memset(matrix->values, 0, matrix->value_first[matrix->blocks.row_count] * sizeof(double));
}

/* One number on its way to its owner, which knows it as entry (r, c) of a block. */
typedef struct sent_entry {
  ndls_pair block;
  int32_t r, c;
  double value;
} sent_entry;

typedef struct outbox {
  int32_t count, *ranks;
  sent_entry *entries;
} outbox;

static void hand_over(ndls_matrix *matrix, int32_t row, int32_t column, outbox *out) {
  const ends e = ends_of(&matrix->layout, row, column);
  if (e.row.rank != e.column.rank) return;
  double *value = ndls_matrix_block(matrix, row, column);
  for (int32_t c = 0; c < ndls_block_size(&matrix->layout, column); c++) {
    for (int32_t r = 0; r < ndls_block_size(&matrix->layout, row); r++, value++) {
      out->ranks[out->count] = e.row.rank;
      out->entries[out->count++] = e.row.index >= e.column.index
                                       ? (sent_entry){{e.row.index, e.column.index}, r, c, *value}
                                       : (sent_entry){{e.column.index, e.row.index}, c, r, *value};
      *value = 0;
    }
  }
}

ndls_status ndls_matrix_finish(ndls_matrix *matrix) {
  const ndls_halo *const halo = matrix->layout.blocks;
  if (!halo->forest) return NDLS_OK;
  const ndls_mark mark = ndls_scratch_mark(halo->context);
  const int64_t bound = matrix->value_first[halo->count] - matrix->value_first[halo->owned];
  NDLS_TRY(ndls_require_indexable(halo->context, bound));
  outbox out = {0};
  NDLS_SCRATCH(halo->context, out.ranks, bound);
  NDLS_SCRATCH(halo->context, out.entries, bound);
  for (int32_t i = halo->owned; i < halo->count; i++) {
    for (int32_t k = matrix->blocks.first[i]; k < matrix->blocks.first[i + 1]; k++) {
      hand_over(matrix, i, matrix->blocks.targets[k], &out);
    }
  }
  ndls_inbox inbox;
  NDLS_TRY(
      ndls_exchange(halo->context, out.count, out.ranks, out.entries, sizeof(sent_entry), &inbox));
  for (int32_t k = 0; k < inbox.count; k++) {
    const sent_entry *const p = (const sent_entry *)inbox.records + k;
    const int32_t height = ndls_block_size(&matrix->layout, p->block.row);
    ndls_matrix_block(matrix, p->block.row, p->block.column)[p->c * height + p->r] += p->value;
  }
  ndls_scratch_release(halo->context, mark);
  return NDLS_OK;
}

int ndls_compare_remotes(const void *a, const void *b) {
  const ndls_remote *const x = a, *const y = b;
  return x->rank != y->rank ? x->rank - y->rank : x->index - y->index;
}

static int compare_couplings(const void *a, const void *b) {
  const ndls_coupling *const x = a, *const y = b;
  const int order = ndls_compare_remotes(&x->column, &y->column);
  return order ? order : x->row - y->row;
}

static ndls_status send_couplings(const ndls_layout *layout, const ndls_graph *lower,
                                  ndls_inbox *inbox) {
  ndls_context *const context = layout->blocks->context;
  ndls_coupling *sent = NULL;
  int32_t *ranks = NULL, count = 0;
  NDLS_SCRATCH(context, sent, 2 * (int64_t)ghost_entry_count(layout, lower));
  NDLS_SCRATCH(context, ranks, 2 * (int64_t)ghost_entry_count(layout, lower));
  for (int32_t i = layout->blocks->owned; i < layout->blocks->count; i++) {
    for (int32_t k = lower->first[i]; k < lower->first[i + 1]; k++) {
      const int32_t j = lower->targets[k];
      const ends e = ends_of(layout, i, j);
      if (i == j) continue;
      ranks[count] = e.row.rank;
      sent[count++] =
          (ndls_coupling){e.row.index, e.column, ndls_block_size(layout, j), j < layout->interior};
      ranks[count] = e.column.rank;
      sent[count++] =
          (ndls_coupling){e.column.index, e.row, ndls_block_size(layout, i), j < layout->interior};
    }
  }
  return ndls_exchange(context, count, ranks, sent, sizeof *sent, inbox);
}

ndls_status ndls_find_couplings(const ndls_layout *layout, const ndls_graph *lower, int32_t *count,
                                ndls_coupling **couplings) {
  ndls_inbox inbox;
  NDLS_TRY(send_couplings(layout, lower, &inbox));
  ndls_coupling *const list = inbox.records;
  qsort(list, inbox.count, sizeof *list, compare_couplings);
  *count = 0;
  for (int32_t k = 0; k < inbox.count; k++) {
    if (*count == 0 || compare_couplings(&list[*count - 1], &list[k]) != 0)
      list[(*count)++] = list[k];
  }
  *couplings = list;
  return NDLS_OK;
}
