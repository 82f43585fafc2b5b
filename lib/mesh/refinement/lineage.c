#include "mesh/refinement/lineage.h"

#include <stdatomic.h>
#include <string.h>

#include "mesh/mesh.h"

ndls_status ndls_request(ndls_context *context, int32_t count, const ndls_remote *wanted,
                         ndls_requests *requests) {
  int32_t *ranks = NULL, *indices = NULL, asked = 0;
  NDLS_SCRATCH(context, requests->answer_of, count);
  for (int32_t i = 0; i < count; i++) {
    const bool is_local = wanted[i].rank == context->rank;
    asked += !is_local && (i == 0 || memcmp(&wanted[i], &wanted[i - 1], sizeof *wanted) != 0);
    requests->answer_of[i] = is_local ? -1 : asked - 1;
  }
  NDLS_SCRATCH(context, ranks, asked);
  NDLS_SCRATCH(context, indices, asked);
  for (int32_t i = 0; i < count; i++) {
    if (requests->answer_of[i] < 0) continue;
    ranks[requests->answer_of[i]] = wanted[i].rank;
    indices[requests->answer_of[i]] = wanted[i].index;
  }
  return ndls_exchange(context, asked, ranks, indices, sizeof *indices, &requests->inbox);
}

ndls_status ndls_fetch(ndls_context *context, int32_t count, const ndls_remote *wanted,
                       const void *items, size_t size, void *copies) {
  const ndls_mark mark = ndls_scratch_mark(context);
  ndls_requests requests;
  NDLS_TRY(ndls_request(context, count, wanted, &requests));
  const int32_t *indices = requests.inbox.records;
  char *replies = NULL, *answers = NULL;
  NDLS_SCRATCH(context, replies, requests.inbox.count * (int64_t)size);
  NDLS_SCRATCH(context, answers, requests.inbox.sent_count * (int64_t)size);
  for (int32_t i = 0; i < requests.inbox.count; i++) {
    memcpy(replies + i * size, (const char *)items + indices[i] * size, size);
  }
  NDLS_TRY(ndls_reply(context, &requests.inbox, replies, size, answers));
  for (int32_t i = 0; i < count; i++) {
    const int32_t answer = requests.answer_of[i];
    const char *item =
        answer < 0 ? (const char *)items + wanted[i].index * size : answers + answer * size;
    memcpy((char *)copies + i * size, item, size);
  }
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}

ndls_status ndls_lineage_record(ndls_mesh *mesh, ndls_mesh *parent, const ndls_remote *sources,
                                bool remembered) {
  static atomic_int_least64_t last_serial;
  ndls_ancestor *next = mesh->lineage.ancestors;
  const ndls_ancestor *const end = next + NDLS_MAX_ANCESTORS;
  if (remembered) {
    if (!parent->lineage.serial) parent->lineage.serial = ++last_serial;
    next->serial = parent->lineage.serial;
    NDLS_ALLOCATE(&mesh->object.pool, next->cells, mesh->cell_count);
    memcpy(next->cells, sources, (size_t)mesh->cell_count * sizeof *sources);
    next++;
  }
  for (const ndls_ancestor *older = parent->lineage.ancestors; next < end && older->serial;
       older++, next++) {
    next->serial = older->serial;
    NDLS_ALLOCATE(&mesh->object.pool, next->cells, mesh->cell_count);
    NDLS_TRY(ndls_fetch(ndls_context_of(mesh), mesh->cell_count, sources, older->cells,
                        sizeof *older->cells, next->cells));
  }
  return NDLS_OK;
}

const ndls_remote *ndls_lineage_find(const ndls_mesh *mesh, const ndls_mesh *ancestor) {
  mesh = ndls_open_mesh(mesh);
  ancestor = ndls_open_mesh(ancestor);
  for (int32_t i = 0; i < NDLS_MAX_ANCESTORS && ancestor->lineage.serial; i++) {
    const ndls_ancestor *known = &mesh->lineage.ancestors[i];
    if (known->serial == ancestor->lineage.serial) return known->cells;
  }
  return NULL;
}
