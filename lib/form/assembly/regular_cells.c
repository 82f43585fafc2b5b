/* A cell is regular if u is fixed nowhere on it and its edges' blocks precede its vertices', as
 * they do away from the borders between ranks. Then all its blocks have known shapes. */
#include "form/assembly/scatter.h"

enum { MOST_PARTS = 10, MOST_PAIRS = MOST_PARTS * (MOST_PARTS + 1) / 2 };

enum { PREFETCH = 2048 }; /* values: the rows that cells reach first follow one another */

/* A cell has n = d + 1 vertices, whose parts come first, and so many edges with unknowns. */
typedef struct shape {
  int64_t n, edges;
} shape;

/* Where a pack goes. The lanes of other cells lead to a sink. */
typedef struct destination {
  const int32_t *blocks[NDLS_LANES], *positions[NDLS_LANES];
  double *rows[NDLS_LANES][MOST_PARTS];
} destination;

/* Unknown r of vertex a, among the cell's. */
NDLS_INLINE int64_t unknown_at(shape s, int64_t a, int64_t r) {
  return r == 0 ? a : s.n + s.edges + a * (s.n - 1) + r - 1;
}

NDLS_INLINE const ndls_lanes *entry(const ndls_cell_matrix *m, int64_t i, int64_t j) {
  return m->entries + (i > j ? i * m->stride + j : j * m->stride + i);
}

NDLS_INLINE bool is_regular(shape s, const ndls_layout *layout, const int32_t *blocks) {
  int32_t first_vertex = INT32_MAX;
  bool regular = true;
  for (int64_t a = 0; a < s.n; a++) {
    regular &= ndls_block_size(layout, blocks[a]) == s.n;
    first_vertex = blocks[a] < first_vertex ? blocks[a] : first_vertex;
  }
  for (int64_t e = s.n; e < s.n + s.edges; e++)
    regular &= (uint32_t)blocks[e] < (uint32_t)first_vertex;
  return regular;
}

/* Adds lane l of the n entries of a column to the numbers from to[l] + offset on. */
NDLS_INLINE void add_column(int64_t n, const ndls_lanes *column, double *const *to,
                            int64_t offset) {
  ndls_lanes cells[NDLS_LANES];
  ndls_transpose_lanes(
      (const ndls_lanes[]){column[0], column[1], column[n > 2 ? 2 : 1], column[n - 1]}, cells);
  for (int64_t l = 0; l < NDLS_LANES; l++) {
    __builtin_prefetch(to[l] + offset + PREFETCH, 1);
    if (n == NDLS_LANES) *(ndls_unaligned_lanes *)(to[l] + offset) += cells[l];
    for (int64_t r = 0; n < NDLS_LANES && r < n; r++) to[l][offset + r] += cells[l][r];
  }
}

/* The block between the vertices a and b <= a lies in the row of the later one. */
NDLS_INLINE void add_vertex_pair(shape s, const destination *d, const ndls_cell_matrix *m,
                                 int64_t a, int64_t b) {
  double *to[NDLS_LANES];
  ndls_lane_mask swapped = {0};
  for (int64_t l = 0; l < NDLS_LANES; l++) {
    const bool swaps = d->blocks[l][a] < d->blocks[l][b];
    swapped[l] = -(int64_t)swaps;
    to[l] = d->rows[l][swaps ? b : a] + d->positions[l][ndls_part_pair(a, b)] * s.n;
  }
  NDLS_UNROLL
  for (int64_t c = 0; c < s.n; c++) {
    ndls_lanes column[NDLS_LANES];
    for (int64_t r = 0; r < s.n; r++) {
      const ndls_lane_mask straight =
          (ndls_lane_mask)*entry(m, unknown_at(s, a, r), unknown_at(s, b, c));
      const ndls_lane_mask mirrored =
          (ndls_lane_mask)*entry(m, unknown_at(s, a, c), unknown_at(s, b, r));
      column[r] = (ndls_lanes)(straight ^ ((straight ^ mirrored) & swapped));
    }
    add_column(s.n, column, to, c * s.n);
  }
}

NDLS_INLINE void add_edge(shape s, const destination *d, const ndls_cell_matrix *m, int64_t e) {
  NDLS_UNROLL
  for (int64_t a = 0; a < s.n; a++) {
    ndls_lanes column[NDLS_LANES];
    double *to[NDLS_LANES];
    for (int64_t r = 0; r < s.n; r++) column[r] = *entry(m, unknown_at(s, a, r), e);
    for (int64_t l = 0; l < NDLS_LANES; l++)
      to[l] = d->rows[l][a] + d->positions[l][ndls_part_pair(e, a)] * s.n;
    add_column(s.n, column, to, 0);
  }
  NDLS_UNROLL
  for (int64_t f = s.n; f <= e; f++) {
    for (int64_t l = 0; l < NDLS_LANES; l++) {
      double *const later = d->rows[l][e] > d->rows[l][f] ? d->rows[l][e] : d->rows[l][f];
      later[d->positions[l][ndls_part_pair(e, f)]] += (*entry(m, e, f))[l];
    }
  }
}

NDLS_INLINE void add_matrix(shape s, const ndls_system *system, const ndls_pack *pack,
                            uint32_t lanes, ndls_cell_matrix m) {
  static const int32_t zeros[MOST_PAIRS];
  const int64_t parts = s.n + s.edges;
  double sink[NDLS_LANES * NDLS_LANES] = {0};
  destination d;
  for (int64_t l = 0; l < NDLS_LANES; l++) {
    const bool taken = lanes >> l & 1;
    const int64_t cell = pack->cells[l];
    d.blocks[l] = taken ? system->linear.blocks + cell * parts : zeros;
    d.positions[l] = taken ? system->positions + cell * ndls_part_pair(parts, 0) : zeros;
    for (int64_t p = 0; p < parts; p++)
      d.rows[l][p] =
          taken ? system->linear.matrix.values + system->linear.matrix.value_first[d.blocks[l][p]]
                : sink;
  }
  NDLS_UNROLL
  for (int64_t a = 0; a < s.n; a++) {
    NDLS_UNROLL
    for (int64_t b = 0; b <= a; b++) add_vertex_pair(s, &d, &m, a, b);
  }
  NDLS_UNROLL
  for (int64_t e = s.n; e < parts; e++) add_edge(s, &d, &m, e);
}

NDLS_INLINE void add_load(shape s, const ndls_system *system, const int32_t *blocks,
                          const ndls_lanes *load, int64_t lane) {
  const int32_t *const start = system->linear.layout.start;
  for (int64_t a = 0; a < s.n; a++) {
    double *const to = system->linear.rhs + start[blocks[a]];
    for (int64_t r = 0; r < s.n; r++) to[r] += load[unknown_at(s, a, r)][lane];
  }
  for (int64_t e = s.n; e < s.n + s.edges; e++)
    system->linear.rhs[start[blocks[e]]] += load[e][lane];
}

NDLS_INLINE uint32_t add_cells(shape s, const ndls_system *system, const ndls_pack *pack,
                               const ndls_lanes *load, const ndls_cell_matrix *m) {
  uint32_t lanes = 0;
  for (int32_t l = 0; l < pack->count; l++) {
    const int32_t *const blocks = system->linear.blocks + pack->cells[l] * (s.n + s.edges);
    if (!is_regular(s, &system->linear.layout, blocks)) continue;
    lanes |= 1U << l;
    if (load) add_load(s, system, blocks, load, l);
  }
  if (m && lanes) add_matrix(s, system, pack, lanes, *m);
  return lanes;
}

NDLS_INLINE uint32_t add_by_degree(int32_t d, const ndls_system *system, const ndls_pack *pack,
                                   const ndls_lanes *load, const ndls_cell_matrix *m) {
  return system->linear.space->degree == 1
             ? add_cells((shape){d + 1, 0}, system, pack, load, m)
             : add_cells((shape){d + 1, d * (d + 1) / 2}, system, pack, load, m);
}

NDLS_KERNEL static uint32_t add_regular(const ndls_system *system, const ndls_pack *pack,
                                        const ndls_lanes *load, const ndls_cell_matrix *m) {
  return NDLS_WITH_DIMENSION(system->linear.space->mesh->dimension, add_by_degree, system, pack,
                             load, m);
}

uint32_t ndls_scatter_regular_cells(const ndls_system *system, const ndls_pack *pack,
                                    const ndls_lanes *load, const ndls_cell_matrix *matrix) {
  return system->linear.space->degree <= 2 ? add_regular(system, pack, load, matrix) : 0;
}
