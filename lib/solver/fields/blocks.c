#include "solver/fields/blocks.h"

#include "algebra/dense.h"

enum { AHEAD = 64 }; /* blocks: the processor cannot follow their unknowns from stream to stream */

static void list_parts(ndls_field_blocks *b) {
  const ndls_space *const space = b->system->space;
  int32_t first = b->field == NDLS_FIELD_U ? 0 : space->nodes[NDLS_FIELD_U].basis.size;
  for (int32_t p = 0; p < b->system->part_count; p++) {
    const int32_t e = b->system->parts[p].dimension;
    const int32_t size =
        space->nodes[b->field].basis.per_entity[e] * ndls_field_components(space, b->field);
    if (size == 0) continue;
    b->parts[b->part_count++] = (ndls_field_part){p, first, size};
    b->skeleton_parts += e < space->mesh->dimension;
    first += size;
  }
}

/* Per block of the system. */
static void find_sizes(const ndls_field_blocks *b, uint8_t *sizes) {
  const ndls_space *const space = b->system->space;
  const ndls_layout *const layout = &b->system->layout;
  const int32_t d = space->mesh->dimension;
  for (int32_t e = 0; e <= d && space->unknowns.block_of[e]; e++) {
    const int32_t of_sigma = d * space->nodes[NDLS_FIELD_SIGMA].basis.per_entity[e];
    for (int32_t i = 0; i < space->mesh->entities[e].halo.count; i++) {
      const int32_t block = space->unknowns.block_of[e][i];
      if (block < 0) continue;
      sizes[block] = (uint8_t)(b->field == NDLS_FIELD_U ? ndls_block_size(layout, block) - of_sigma
                                                        : of_sigma);
    }
  }
}

/* Neighbours in the system's order are mostly coupled, so that each row of a sweep would wait for
 * the last. So the interior is taken as a few streams in turn, a window at a time. */
static int32_t block_in_turn(int32_t turn, int32_t first, int32_t end) {
  enum { STREAMS = 4, LENGTH = 128, WINDOW = STREAMS * LENGTH };
  const int32_t within = (turn - first) % WINDOW, window = turn - within;
  if (turn < first || window > end - WINDOW) return turn;
  return window + within % STREAMS * LENGTH + within / STREAMS;
}

static void number_blocks(ndls_field_blocks *b, const uint8_t *sizes) {
  const ndls_layout *const layout = &b->system->layout;
  const ndls_space *const space = b->system->space;
  const int32_t cells =
      space->unknowns.block_of[space->mesh->dimension] ? space->mesh->cell_count : 0;
  for (int32_t turn = 0; turn < layout->blocks->count; turn++) {
    const int32_t i = block_in_turn(turn, cells, layout->interior), size = sizes[i], j = b->count;
    b->of_system[i] = size > 0 ? j : -1;
    if (size == 0) continue;
    b->sizes[j] = (uint8_t)size;
    b->unknowns[j] = b->field == NDLS_FIELD_U ? layout->start[i] : layout->start[i + 1] - size;
    b->slots[j + 1] = b->slots[j] + size + size % 2;
    b->packed[j + 1] = b->packed[j] + ndls_triangle_index(size, 0);
    b->count++;
    b->interior += i < layout->interior;
    b->owned += i < layout->blocks->owned;
  }
  b->cells = b->part_count > b->skeleton_parts ? cells : 0;
}

/* The halo in which block j of the border has the items from first[j] to first[j + 1] - 1. */
static ndls_status create_halo(ndls_pool *pool, const ndls_field_blocks *b, const int32_t *first,
                               ndls_halo *halo) {
  const ndls_layout *const layout = &b->system->layout;
  const int32_t owned = first[b->owned - b->interior],
                ghosts = first[b->count - b->interior] - owned;
  int32_t *theirs = NULL;
  ndls_remote *owners = NULL;
  NDLS_SCRATCH(pool->context, theirs, layout->blocks->forest ? layout->blocks->count : 0);
  NDLS_SCRATCH(pool->context, owners, ghosts);
  for (int32_t i = layout->interior; i < layout->blocks->owned; i++) {
    if (b->of_system[i] >= 0) theirs[i] = first[b->of_system[i] - b->interior];
  }
  NDLS_TRY(ndls_halo_update(layout->blocks, theirs, sizeof *theirs));
  for (int32_t i = layout->blocks->owned; i < layout->blocks->count; i++) {
    const int32_t j = b->of_system[i] - b->interior, rank = ndls_halo_owner(layout->blocks, i).rank;
    for (int32_t k = 0; j >= 0 && k < first[j + 1] - first[j]; k++)
      owners[first[j] + k - owned] = (ndls_remote){rank, theirs[i] + k};
  }
  return ndls_halo_create(pool, owned, ghosts, owners, halo);
}

static ndls_status create_border(ndls_pool *pool, ndls_field_blocks *b) {
  const int32_t count = b->count - b->interior;
  int32_t *blocks = NULL, *slots = NULL, *packed = NULL;
  NDLS_TRY(ndls_require_indexable(pool->context, b->packed[b->count] - b->packed[b->interior]));
  NDLS_SCRATCH(pool->context, blocks, 2 * ((int64_t)count + 1));
  NDLS_ALLOCATE(pool, slots, count + 1);
  packed = blocks + count + 1;
  for (int32_t j = 0; j <= count; j++) {
    blocks[j] = j;
    slots[j] = b->slots[b->interior + j] - b->slots[b->interior];
    packed[j] = (int32_t)(b->packed[b->interior + j] - b->packed[b->interior]);
  }
  b->border = (ndls_layout){&b->border_blocks, &b->border_slots, slots, 0, 0};
  NDLS_TRY(create_halo(pool, b, blocks, &b->border_blocks));
  NDLS_TRY(create_halo(pool, b, slots, &b->border_slots));
  return create_halo(pool, b, packed, &b->border_packed);
}

ndls_status ndls_field_blocks_create(ndls_pool *pool, const ndls_linear_system *system,
                                     ndls_field field, ndls_field_blocks *blocks) {
  const ndls_layout *const layout = &system->layout;
  const int32_t most = layout->blocks->count;
  NDLS_TRY(ndls_require_indexable(pool->context, (int64_t)layout->unknowns->count + most));
  *blocks = (ndls_field_blocks){.system = system, .field = field};
  NDLS_ALLOCATE(pool, blocks->of_system, most);
  NDLS_ALLOCATE(pool, blocks->sizes, most);
  NDLS_ALLOCATE(pool, blocks->unknowns, most + AHEAD);
  NDLS_ALLOCATE(pool, blocks->slots, most + 1);
  NDLS_ALLOCATE(pool, blocks->packed, most + 1);
  list_parts(blocks);
  uint8_t *sizes = NULL;
  NDLS_SCRATCH(pool->context, sizes, most);
  find_sizes(blocks, sizes);
  number_blocks(blocks, sizes);
  return create_border(pool, blocks);
}

typedef struct scaling {
  const double *factors;
  double scale, *x;
  float *y;
  bool to_slots;
} scaling;

NDLS_INLINE void scale_to_block(int32_t m, const double *factor, double scale, const double *x,
                                float *y) {
  for (int32_t c = 0; c < m; c++) {
    double sum = factor[ndls_triangle_index(c, c)] * x[c];
    for (int32_t k = c + 1; k < m; k++) sum += factor[ndls_triangle_index(k, c)] * x[k];
    y[c] = (float)(scale * sum);
  }
  if (m % 2 == 1) y[m] = 0; /* the halves of a word leak into the spare slot */
}

NDLS_INLINE void scale_from_block(int32_t m, const double *factor, double scale, const float *y,
                                  double *restrict x) {
  for (int32_t k = 0; k < m; k++) {
    double sum = *factor++ * y[0];
    for (int32_t c = 1; c <= k; c++) sum += *factor++ * y[c];
    x[k] += scale * sum;
  }
}

/* Takes the blocks from i on while they have size m, and returns the next. */
NDLS_INLINE int32_t scale_run(int32_t m, const ndls_field_blocks *b, int32_t i, scaling s) {
  const double *factor = s.factors + b->packed[i];
  const int32_t owned = b->owned, *const unknowns = b->unknowns;
  const uint8_t *const sizes = b->sizes;
  float *y = s.y + b->slots[i];
  for (; i < owned && sizes[i] == m; i++, factor += m * (m + 1) / 2, y += m + m % 2) {
    __builtin_prefetch(s.x + unknowns[i + AHEAD]);
    __builtin_prefetch(factor + AHEAD * (m * (m + 1) / 2));
    s.to_slots ? scale_to_block(m, factor, s.scale, s.x + unknowns[i], y)
               : scale_from_block(m, factor, s.scale, y, s.x + unknowns[i]);
  }
  return i;
}

NDLS_KERNEL static void scale_blocks(const ndls_field_blocks *b, scaling s) {
  for (int32_t i = 0; i < b->owned;) {
    const int32_t m = b->sizes[i];
    i = m == 1   ? scale_run(1, b, i, s)
        : m == 2 ? scale_run(2, b, i, s)
        : m == 3 ? scale_run(3, b, i, s)
        : m == 4 ? scale_run(4, b, i, s)
        : m == 6 ? scale_run(6, b, i, s)
                 : scale_run(m, b, i, s);
  }
}

void ndls_scale_to_slots(const ndls_field_blocks *blocks, const double *factors, double scale,
                         const double *x, float *y) {
  scale_blocks(blocks, (scaling){factors, scale, (double *)x, y, true});
}

void ndls_scale_from_slots(const ndls_field_blocks *blocks, const double *factors, double scale,
                           const float *y, double *x) {
  scale_blocks(blocks, (scaling){factors, scale, x, (float *)y, false});
}
