#include "form/hessian/hessian.h"

#include <string.h>

/* The vectors in a chunk: enough for huge pages, since the room that is not used costs nothing. */
enum { LARGE_CHUNK = 1 << 18 };

typedef struct ndls_factor_chunk {
  struct ndls_factor_chunk *next;
  ndls_lanes vectors[];
} chunk;

static int64_t vectors_per_row(const ndls_hessian *h) {
  return (int64_t)((sizeof(ndls_cell_row) + ndls_cell_size(h->space) * sizeof(double)) /
                   sizeof(ndls_lanes)) +
         1;
}

static void list_unknowns(const ndls_hessian *h, int32_t g) {
  const ndls_space *const space = h->space;
  for (int32_t lane = 0; lane < NDLS_LANES; lane++) {
    const int64_t cell = PetscMin(g * NDLS_LANES + lane, space->mesh->cell_count - 1);
    ndls_lane_indices *next = ndls_pack_unknowns(h, g);
    for (ndls_field field = NDLS_FIELD_U; field <= NDLS_FIELD_SIGMA; field++) {
      const ndls_nodes *const nodes = &space->nodes[field];
      for (int32_t i = 0; i < nodes->basis.size; i++) {
        const int32_t unknown =
            space->unknowns.of_node[field][nodes->of_cell[cell * nodes->basis.size + i]];
        (*next++)[lane] = unknown < 0 ? space->unknowns.halo.count : unknown;
      }
    }
  }
}

static ndls_status create(const ndls_functional_pass *pass, const ndls_basis_table tables[2],
                          ndls_hessian **hessian) {
  enum { WORK_PER_POINT = 10 }; /* ∇σ made symmetric, σ and u */
  NDLS_CREATE(pass->space->object.context, *hessian);
  ndls_hessian *const h = *hessian;
  ndls_pool *const pool = &h->object.pool;
  h->space = pass->space;
  h->quadrature = ndls_form_quadrature(pass->equation.form, h->space);
  h->pack_count = ndls_pack_count(h->space->mesh);
  NDLS_TRY(
      ndls_reference_cell_create(pool, h->space, &pass->equation.cells.rule, tables, &h->cell));
  NDLS_ALLOCATE(pool, h->packs, h->pack_count);
  NDLS_ALLOCATE(pool, h->unknowns, (int64_t)h->pack_count * (h->cell.u_size + h->cell.sigma_size));
  NDLS_ALLOCATE(pool, h->work, (int64_t)WORK_PER_POINT * (h->cell.points + NDLS_MAP_OVERHANG));
  for (int32_t g = 0; g < h->pack_count; g++) list_unknowns(h, g);
  const int64_t most = PetscMax(ndls_most_factors(pass), vectors_per_row(h));
  h->chunk_size = PetscMax(most, PetscMin(most * h->pack_count, LARGE_CHUNK));
  return NDLS_OK;
}

ndls_status ndls_hessian_begin(const ndls_functional_pass *pass, const ndls_basis_table tables[2],
                               ndls_hessian **hessian) {
  ndls_hessian *h = *hessian;
  if (!h || h->quadrature != ndls_form_quadrature(pass->equation.form, h->space) ||
      ndls_most_factors(pass) > h->chunk_size)
    NDLS_TRY(create(pass, tables, &h));
  h->chunk = NULL;
  NDLS_ASSIGN(*hessian, h);
  return NDLS_OK;
}

static ndls_status find_room(ndls_hessian *h, int64_t count, ndls_lanes **room) {
  NDLS_ASSERT(count <= h->chunk_size);
  if (!h->chunk || h->chunk_used + count > h->chunk_size) {
    chunk **const next = h->chunk ? &h->chunk->next : &h->first_chunk;
    if (!*next) *next = ndls_pool_allocate(&h->object.pool, 1 + h->chunk_size, sizeof(ndls_lanes));
    if (!*next) return NDLS_ERROR_MEMORY;
    h->chunk = *next;
    h->chunk_used = 0;
  }
  *room = h->chunk->vectors + h->chunk_used;
  return NDLS_OK;
}

ndls_status ndls_hessian_store(ndls_hessian *h, const ndls_functional_pass *pass, int32_t g) {
  ndls_pack_factors *const factors = &h->packs[pass->equation.cells.packs[g].cells[0] / NDLS_LANES];
  ndls_lanes *room = NULL;
  NDLS_TRY(find_room(h, ndls_most_factors(pass), &room));
  h->chunk_used += ndls_take_factors(pass, g, room, factors);
  return NDLS_OK;
}

ndls_status ndls_hessian_add_row(ndls_hessian *h, int32_t cell, const double *row) {
  ndls_pack_factors *const factors = &h->packs[cell / NDLS_LANES];
  ndls_lanes *room = NULL;
  NDLS_TRY(find_room(h, vectors_per_row(h), &room));
  h->chunk_used += vectors_per_row(h);
  const ndls_cell_row head = {factors->rows, cell % NDLS_LANES};
  factors->rows = memcpy(room, &head, sizeof head);
  memcpy(factors->rows->values, row, ndls_cell_size(h->space) * sizeof *row);
  return NDLS_OK;
}

void ndls_hessian_add_to(const ndls_hessian *h, int32_t g, const ndls_lanes *values, int64_t step,
                         double *vector) {
  ndls_lane_indices *const unknowns = ndls_pack_unknowns(h, g);
  const int32_t lanes = ndls_cells_in_pack(h->space->mesh, g);
  for (int32_t node = 0; node < h->cell.u_size + h->cell.sigma_size; node++) {
    for (int32_t c = 0; c < (node < h->cell.u_size ? 1 : h->cell.dimension); c++, values += step) {
      for (int32_t lane = 0; lane < lanes; lane++)
        vector[unknowns[node][lane] + c] += (*values)[lane];
    }
  }
}
