/* Two passes over the cells' matrices fill a condensed one. The first finds the diagonal blocks.
 * The second scales by those, and sums straight into 16 bits, so that no wider copy ever exists. */
#include "solver/fields/condensed.h"

#include <math.h>

#include "algebra/dense.h"
#include "base/parallel.h"

enum { LARGEST_TRIANGLE = NDLS_TALLEST_COMPACT_ROW * (NDLS_TALLEST_COMPACT_ROW + 1) / 2 };

/* A pack on its way from its element matrices to the parts. */
typedef struct pack_state {
  const ndls_condensed *c;
  ndls_cell_matrix m;
  int32_t first_cell, lanes;
  int32_t blocks[NDLS_MAX_CELL_ENTITIES][NDLS_LANES]; /* of the parts; -1 also in spare lanes */
  ndls_lanes (*factors)[LARGEST_TRIANGLE];            /* likewise */
} pack_state;

NDLS_INLINE ndls_lanes *entry_of(const pack_state *w, int64_t i, int64_t j) {
  return w->m.entries + i * w->m.stride + j;
}

/* The rows of a pack's blocks lie far apart. Their places are fetched while its matrix is computed,
 * and they themselves while that is scaled. */
NDLS_INLINE void prefetch_places(const ndls_condensed *c, int32_t block) {
  const ndls_compact *const part = &c->parts[NDLS_PART_INTERIOR];
  __builtin_prefetch(part->starts + (block - c->blocks.cells));
  __builtin_prefetch(part->panels + (block - c->blocks.cells));
}

NDLS_INLINE void prefetch_row(const ndls_condensed *c, int32_t block) {
  const ndls_compact *const part = &c->parts[NDLS_PART_INTERIOR];
  if (block < c->blocks.cells) return;
  const struct ndls_panel_start start = part->starts[block - c->blocks.cells];
  __builtin_prefetch(part->strips + start.strip);
  __builtin_prefetch(part->words + start.word, 1);
  __builtin_prefetch((const double *)(part->words + start.word) + NDLS_CACHE_LINE, 1);
}

static void load_pack(pack_state *w, int32_t g, bool for_rows) {
  const ndls_field_blocks *const b = &w->c->blocks;
  w->first_cell = g * NDLS_LANES;
  w->lanes = ndls_cells_in_pack(b->system->space->mesh, g);
  for (int32_t p = 0; p < b->part_count; p++) {
    for (int32_t l = 0; l < NDLS_LANES; l++) {
      w->blocks[p][l] = l < w->lanes ? ndls_field_block(b, w->first_cell + l, p) : -1;
      if (w->blocks[p][l] < b->cells) continue;
      __builtin_prefetch(w->c->factors + b->packed[w->blocks[p][l]]);
      if (for_rows) prefetch_places(w->c, w->blocks[p][l]);
    }
  }
  b->system->operations->compute_cell_matrix(b->system, g, &w->m);
}

/* Cholesky's steps, from the last unknown backwards. They leave G, before the skeleton's scaling,
 * in the cell's rows. A pivot that is not positive shows in the cell's F. */
NDLS_INLINE void eliminate_cell(const pack_state *w) {
  const ndls_field_blocks *const b = &w->c->blocks;
  const int64_t first = w->m.first;
  const int64_t inner = b->cells > 0 ? b->parts[b->skeleton_parts].first : w->m.end;
  for (int64_t k = w->m.end - 1; k >= inner; k--) {
    ndls_lanes *const row = entry_of(w, k, 0), root = {0};
    for (int32_t l = 0; l < NDLS_LANES; l++) root[l] = row[k][l] > 0 ? row[k][l] : 1;
    for (int32_t l = 0; l < NDLS_LANES; l++) root[l] = sqrt(root[l]);
    const ndls_lanes reciprocal = 1 / root;
    for (int64_t j = first; j < k; j++) row[j] *= reciprocal;
    for (int64_t i = first; i < k; i++) {
      ndls_lanes *const target = entry_of(w, i, 0);
      const ndls_lanes multiple = row[i];
      for (int64_t j = first; j <= i; j++) target[j] -= multiple * row[j];
    }
  }
}

NDLS_INLINE void add_diagonal_block(const pack_state *w, int32_t p) {
  const ndls_field_part part = w->c->blocks.parts[p];
  for (int32_t l = 0; l < NDLS_LANES; l++) {
    if (w->blocks[p][l] < 0) continue;
    double *next = w->c->factors + w->c->blocks.packed[w->blocks[p][l]];
    for (int32_t i = part.first; i < part.first + part.size; i++) {
      for (int32_t j = part.first; j <= i; j++) *next++ += (*entry_of(w, i, j))[l];
    }
  }
}

NDLS_KERNEL static void add_diagonal_blocks(const pack_state *w) {
  const ndls_field_blocks *const b = &w->c->blocks;
  if (b->cells > 0) add_diagonal_block(w, b->skeleton_parts);
  eliminate_cell(w);
  for (int32_t p = 0; p < b->skeleton_parts; p++) add_diagonal_block(w, p);
}

/* Replaces a = Cᵀ C by share C⁻¹, with a lower triangular C. False unless a is definite. */
static bool find_factor(int32_t m, double share, double *a) {
  for (int32_t k = m - 1; k >= 0; k--) {
    double *const row = a + ndls_triangle_index(k, 0);
    if (!(row[k] > 0 && row[k] < INFINITY)) return false;
    row[k] = 1 / sqrt(row[k]);
    for (int32_t j = 0; j < k; j++) row[j] *= row[k];
    for (int32_t i = 0, next = 0; i < k; i++) {
      for (int32_t j = 0; j <= i; j++) a[next++] -= row[i] * row[j];
    }
  }
  for (int32_t k = 1; k < m; k++) {
    double *const row = a + ndls_triangle_index(k, 0);
    for (int32_t j = 0; j < k; j++) {
      double sum = 0;
      for (int32_t i = j; i < k; i++) sum += row[i] * a[ndls_triangle_index(i, j)];
      row[j] = -row[k] * sum;
    }
  }
  for (int32_t k = 0; share != 1 && k < ndls_triangle_index(m, 0); k++) a[k] *= share;
  return true;
}

static ndls_status find_factors(const ndls_condensed *c) {
  const ndls_field_blocks *const b = &c->blocks;
  NDLS_TRY(ndls_halo_combine(&b->border_packed, c->factors + b->packed[b->interior], MPI_DOUBLE,
                             MPI_SUM));
  for (int32_t i = 0; i < b->count; i++) {
    const double share =
        i < b->interior ? 1 : 1 / sqrt(1 + c->damping_scale * c->damping[i - b->interior]);
    if (!find_factor(b->sizes[i], share, c->factors + b->packed[i]))
      return ndls_fail_for_diagonal(b->system->object.context);
  }
  return NDLS_OK;
}

NDLS_INLINE void gather_factor(const pack_state *w, int32_t p) {
  static const double zeros[LARGEST_TRIANGLE];
  const double *from[NDLS_LANES];
  for (int32_t l = 0; l < NDLS_LANES; l++)
    from[l] = w->blocks[p][l] < 0 ? zeros : w->c->factors + w->c->blocks.packed[w->blocks[p][l]];
  for (int32_t k = 0; k < ndls_triangle_index(w->c->blocks.parts[p].size, 0); k++)
    w->factors[p][k] = (ndls_lanes){from[0][k], from[1][k], from[2][k], from[3][k]};
}

/* v = Fᵀ v for `count` vectors `gap` apart, whose m entries are `step` apart. */
NDLS_INLINE void scale_vectors(int32_t m, const ndls_lanes *factor, int64_t count, int64_t gap,
                               int64_t step, ndls_lanes *v) {
  for (; count > 0; count--, v += gap) {
    for (int32_t c = 0; c < m; c++) {
      ndls_lanes sum = factor[ndls_triangle_index(c, c)] * v[c * step];
      for (int32_t k = c + 1; k < m; k++) sum += factor[ndls_triangle_index(k, c)] * v[k * step];
      v[c * step] = sum;
    }
  }
}

/* Calls `body(m, ...)` with the common sizes as constants. */
#define WITH_SIZE(m, body, ...)                                                                    \
  ((m) == 1   ? body(1, __VA_ARGS__)                                                               \
   : (m) == 2 ? body(2, __VA_ARGS__)                                                               \
   : (m) == 3 ? body(3, __VA_ARGS__)                                                               \
              : body(m, __VA_ARGS__))

/* Scales the columns below the diagonal block of part p, and the rows before it. */
NDLS_INLINE void scale_part(int32_t m, const pack_state *w, int32_t p) {
  const int32_t first = w->c->blocks.parts[p].first, stride = w->m.stride;
  gather_factor(w, p);
  scale_vectors(m, w->factors[p], w->m.end - first - m, stride, 1, entry_of(w, first + m, first));
  scale_vectors(m, w->factors[p], first - w->m.first, 1, stride, entry_of(w, first, w->m.first));
}

/* A dense block times `scale`, whose entry (r, c) is entries[r * down + c * across]. */
typedef struct dense_block {
  const double *entries;
  int64_t down, across;
  int32_t width;
  double scale;
} dense_block;

NDLS_INLINE void add_block(int32_t height, dense_block block, const ndls_compact *part,
                           int32_t panel, int32_t strip) {
  uint32_t *const words = part->words + part->starts[panel].word;
  for (int32_t c = 0; c < block.width; c++) {
    ndls_add_to_column(words, height, 2 * strip + c, block.scale, block.entries + c * block.across,
                       block.down);
  }
}

/* Block (p, q) of one cell, or its transpose. */
NDLS_INLINE dense_block block_of(const pack_state *w, ndls_field_part p, ndls_field_part q,
                                 int32_t lane, bool transposed) {
  const int64_t down = (int64_t)NDLS_LANES * w->m.stride;
  return (dense_block){(const double *)entry_of(w, p.first, q.first) + lane,
                       transposed ? NDLS_LANES : down, transposed ? down : NDLS_LANES,
                       transposed ? p.size : q.size, NDLS_LARGEST_ENTRY};
}

static void add_to_border(const pack_state *w, int32_t p, int32_t q, int32_t lane) {
  const ndls_field_blocks *const b = &w->c->blocks;
  const int32_t i = w->blocks[p][lane] - b->interior, j = w->blocks[q][lane] - b->interior;
  const int32_t height = ndls_block_size(&b->border, PetscMax(i, j));
  double *const block = ndls_matrix_block(&w->c->border, PetscMax(i, j), PetscMin(i, j));
  for (int32_t r = 0; r < b->parts[p].size; r++) {
    for (int32_t c = 0; c < b->parts[q].size; c++) {
      block[i > j ? c * height + r : r * height + c] +=
          (*entry_of(w, b->parts[p].first + r, b->parts[q].first + c))[lane];
    }
  }
}

NDLS_INLINE void add_pair(const pack_state *w, int32_t p, int32_t q) {
  const ndls_field_blocks *const b = &w->c->blocks;
  const ndls_compact *const part = &w->c->parts[NDLS_PART_INTERIOR];
  int32_t panels[NDLS_LANES], strips[NDLS_LANES]; /* the searches first, so that they overlap */
  for (int32_t l = 0; l < NDLS_LANES; l++) {
    const int32_t i = w->blocks[p][l], j = w->blocks[q][l], column = i < j ? i : j;
    if (column >= b->interior) add_to_border(w, p, q, l);
    panels[l] = column < 0 || column >= b->interior ? -1 : i + j - column - b->cells;
    strips[l] = panels[l] < 0 ? 0 : ndls_find_strip(part, panels[l], b->slots[column]);
  }
  for (int32_t l = 0; l < NDLS_LANES; l++) {
    if (panels[l] < 0) continue;
    const bool transposed = w->blocks[p][l] < w->blocks[q][l];
    WITH_SIZE(b->parts[transposed ? q : p].size, add_block,
              block_of(w, b->parts[p], b->parts[q], l, transposed), part, panels[l], strips[l]);
  }
}

/* A cell's row of G has no bound on its entries, and so a unit of its own. */
NDLS_INLINE void store_cells(const pack_state *w) {
  const ndls_field_blocks *const b = &w->c->blocks;
  const ndls_compact *const part = &w->c->parts[NDLS_PART_CELLS];
  const ndls_field_part cell = b->parts[b->skeleton_parts];
  const double negligible = 1e-20; /* its unit would underflow */
  ndls_lanes largest = (ndls_lanes){0} + negligible;
  for (int32_t i = cell.first; i < w->m.end; i++) {
    for (int32_t j = w->m.first; j < cell.first; j++) {
      const ndls_lanes entry = *entry_of(w, i, j);
      for (int32_t l = 0; l < NDLS_LANES; l++)
        largest[l] = fabs(entry[l]) > largest[l] ? fabs(entry[l]) : largest[l];
    }
  }
  for (int32_t l = 0; l < w->lanes; l++) {
    const double scale = NDLS_LARGEST_ENTRY / largest[l];
    part->panels[w->first_cell + l].unit = ndls_compact_unit(largest[l]);
    for (int32_t q = 0, strip = 0; q < b->skeleton_parts; q++) {
      if (w->blocks[q][l] < 0) continue;
      dense_block block = block_of(w, cell, b->parts[q], l, false);
      block.scale = scale;
      WITH_SIZE(cell.size, add_block, block, part, w->first_cell + l, strip);
      strip += (block.width + 1) / 2;
    }
  }
}

NDLS_KERNEL static void add_other_blocks(const pack_state *w) {
  const ndls_field_blocks *const b = &w->c->blocks;
  for (int32_t k = 0; k < b->skeleton_parts * NDLS_LANES; k++)
    prefetch_row(w->c, w->blocks[k / NDLS_LANES][k % NDLS_LANES]);
  eliminate_cell(w);
  for (int32_t p = 0; p < b->skeleton_parts; p++) WITH_SIZE(b->parts[p].size, scale_part, w, p);
  if (b->cells > 0) store_cells(w);
  for (int32_t p = 1; p < b->skeleton_parts; p++) {
    for (int32_t q = 0; q < p; q++) add_pair(w, p, q);
  }
}

static void store_border_block(const ndls_condensed *c, int32_t i, int32_t j) {
  const ndls_field_blocks *const b = &c->blocks;
  const ndls_halo *const halo = b->border.blocks;
  const bool is_owned = i < halo->owned;
  if (!is_owned && ndls_halo_owner(halo, i).rank == ndls_halo_owner(halo, j).rank) return;
  const ndls_compact *const part = &c->parts[is_owned ? NDLS_PART_SHARED : NDLS_PART_OFF_RANK];
  const int32_t panel = is_owned ? i : i - halo->owned;
  const dense_block block = {ndls_matrix_block(&c->border, i, j), 1, ndls_block_size(&b->border, i),
                             b->sizes[b->interior + j], NDLS_LARGEST_ENTRY};
  add_block(b->sizes[b->interior + i], block, part, panel,
            ndls_find_strip(part, panel, b->slots[b->interior + j]));
}

static ndls_status store_border(ndls_condensed *c) {
  const ndls_graph *const rows = &c->border.blocks;
  NDLS_TRY(ndls_matrix_finish(&c->border));
  for (int32_t i = 0; i < rows->row_count; i++) {
    for (int32_t k = rows->first[i]; k < rows->first[i + 1] - 1; k++)
      store_border_block(c, i, rows->targets[k]);
  }
  return NDLS_OK;
}

static void clear(ndls_condensed *c) {
  for (int32_t k = 0; k < NDLS_PART_COUNT; k++) ndls_compact_clear(&c->parts[k]);
  memset(c->factors, 0, c->blocks.packed[c->blocks.count] * sizeof *c->factors);
  ndls_matrix_clear(&c->border);
}

/* G grows as the root of the imbalance between the terms of J. */
static ndls_status check_cells(const ndls_condensed *c) {
  const float coarsest = ndls_compact_unit(1000); /* its rounding misses a cell's values by 2% */
  const ndls_compact *const part = &c->parts[NDLS_PART_CELLS];
  for (int32_t i = 0; i < part->panel_count; i++) {
    if (part->panels[i].unit < coarsest) continue;
    return NDLS_FAIL(c->blocks.system->object.context, NDLS_ERROR_SINGULAR,
                     "the system is singular to the precision of the smoother");
  }
  return NDLS_OK;
}

ndls_status ndls_condensed_update(ndls_condensed *c, double damping_scale) {
  const ndls_linear_system *const system = c->blocks.system;
  ndls_context *const context = system->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  const ndls_fields field = c->blocks.field == NDLS_FIELD_U ? NDLS_U_ALONE : NDLS_SIGMA_ALONE;
  pack_state w = {.c = c};
  NDLS_TRY(system->operations->begin_cell_matrix(system->space, field, &w.m));
  NDLS_SCRATCH(context, w.factors, c->blocks.skeleton_parts);
  if (!c->is_zero) clear(c);
  c->is_zero = false;
  c->damping_scale = damping_scale;
  for (int32_t g = 0; g < ndls_pack_count(system->space->mesh); g++) {
    load_pack(&w, g, false);
    add_diagonal_blocks(&w);
  }
  NDLS_TRY(ndls_agree(context, find_factors(c)));
  for (int32_t g = 0; g < ndls_pack_count(system->space->mesh); g++) {
    load_pack(&w, g, true);
    add_other_blocks(&w);
  }
  ndls_scratch_release(context, mark);
  NDLS_TRY(check_cells(c));
  return store_border(c);
}
