/* Moves cells between ranks. A cell travels with the addresses of its vertices, and its new rank
 * then fetches each of them once. */
#include "base/parallel.h"
#include "mesh/curved/curved.h"
#include "mesh/table.h"

typedef struct moving_cell {
  int64_t vertices[4]; /* the owner's rank above its index */
  int64_t origin;
  ndls_remote source;
  ndls_cell_data data;
} moving_cell;

static ndls_status send_cells(const ndls_mesh *mesh, const int32_t *ranks, ndls_inbox *inbox) {
  ndls_context *const context = mesh->object.context;
  moving_cell *sent = NULL;
  NDLS_SCRATCH(context, sent, mesh->cell_count);
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    for (int32_t v = 0; v <= mesh->dimension; v++) {
      const ndls_remote at = ndls_halo_owner(&mesh->entities[0].halo, ndls_mesh_cell(mesh, c)[v]);
      sent[c].vertices[v] = (int64_t)at.rank << 32 | at.index;
    }
    sent[c].origin = mesh->cell_origins ? mesh->cell_origins[c] : 0;
    sent[c].source = (ndls_remote){context->rank, c};
    sent[c].data = mesh->cell_data[c];
  }
  NDLS_TRY(ndls_exchange(context, mesh->cell_count, ranks, sent, sizeof *sent, inbox));
  ndls_pool_free(&context->scratch, sent);
  return ndls_require_cell_count(context, inbox->count);
}

/* Fills the piece's cells, and gives the addresses of its vertices. */
static ndls_status unpack_cells(const ndls_mesh *mesh, const moving_cell *received,
                                ndls_piece *piece, int64_t **addresses) {
  ndls_context *const context = mesh->object.context;
  const int32_t corners = piece->dimension + 1;
  int32_t *cells = NULL;
  ndls_cell_data *data = NULL;
  int64_t *origins = NULL;
  NDLS_SCRATCH(context, *addresses, (int64_t)piece->cell_count * corners);
  NDLS_SCRATCH(context, cells, (int64_t)piece->cell_count * corners);
  NDLS_SCRATCH(context, data, piece->cell_count);
  if (mesh->cell_origins) NDLS_SCRATCH(context, origins, piece->cell_count);
  for (int32_t c = 0; c < piece->cell_count; c++) {
    for (int32_t v = 0; v < corners; v++) (*addresses)[c * corners + v] = received[c].vertices[v];
    data[c] = received[c].data;
    if (origins) origins[c] = received[c].origin;
  }
  piece->cells = cells;
  piece->cell_data = data;
  piece->cell_origins = origins;
  return ndls_compact_keys(context, piece->cell_count * corners, *addresses, cells,
                           &piece->vertex_count);
}

/* The addresses serve as keys, unless there are origins to keep. */
static ndls_status fetch_vertices(const ndls_mesh *mesh, int64_t *addresses, ndls_piece *piece) {
  ndls_context *const context = mesh->object.context;
  const int32_t d = piece->dimension, count = piece->vertex_count;
  ndls_remote *owners = NULL;
  double *coordinates = NULL;
  NDLS_SCRATCH(context, owners, count);
  NDLS_SCRATCH(context, coordinates, (int64_t)count * d);
  for (int32_t v = 0; v < count; v++)
    owners[v] = (ndls_remote){(int32_t)(addresses[v] >> 32), (int32_t)(addresses[v] & INT32_MAX)};
  NDLS_TRY(ndls_fetch(context, count, owners, mesh->coordinates, d * sizeof(double), coordinates));
  piece->coordinates = coordinates;
  piece->keys = addresses;
  if (!mesh->vertex_origins) return NDLS_OK;
  return ndls_fetch(context, count, owners, mesh->vertex_origins, sizeof *addresses, addresses);
}

ndls_status ndls_mesh_migrate(const ndls_mesh *mesh, const int32_t *ranks, ndls_remote **sources,
                              ndls_mesh **moved) {
  ndls_context *const context = mesh->object.context;
  ndls_inbox inbox;
  NDLS_TRY(send_cells(mesh, ranks, &inbox));
  const moving_cell *const received = inbox.records;
  ndls_piece piece = {.dimension = mesh->dimension,
                      .cell_count = inbox.count,
                      .labels = mesh->labels,
                      .was_rounded = mesh->was_rounded,
                      .periodic = mesh->periodic};
  int64_t *addresses = NULL;
  int32_t *order = NULL;
  NDLS_TRY(unpack_cells(mesh, received, &piece, &addresses));
  NDLS_TRY(fetch_vertices(mesh, addresses, &piece));
  NDLS_SCRATCH(context, order, piece.cell_count);
  NDLS_TRY(ndls_mesh_from_piece(context, &piece, order, moved));
  if (!sources && !mesh->is_curved) return NDLS_OK;
  ndls_remote *former = NULL;
  NDLS_SCRATCH(context, former, piece.cell_count);
  for (int32_t c = 0; c < piece.cell_count; c++) former[c] = received[order[c]].source;
  if (sources) *sources = former;
  if (mesh->is_curved) NDLS_TRY(ndls_curves_migrate(*moved, mesh, former));
  return NDLS_OK;
}
