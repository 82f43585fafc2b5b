/* The closure across ranks. In each round, a rank closes its own cells and announces its new
 * midpoints to the ranks that share their anchors. These adopt a midpoint if they know both its
 * parents. Several ranks may find one midpoint in the same round: all who know it then hear all its
 * keys, and keep the least. */
#include <string.h>

#include "base/parallel.h"
#include "mesh/refinement/closure.h"
#include "mesh/table.h"

/* Pairs of a vertex and a rank, chained by vertex. Positions count from 1, and 0 ends a chain. */
typedef struct sharers {
  const ndls_remote *pairs;
  int32_t *first, *next;
} sharers;

typedef struct announcement {
  int64_t key, parent_keys[2];
} announcement;

/* Every key that other ranks may use, and its vertex here, or -1. */
typedef struct aliases {
  int32_t count;
  int64_t *keys;
  int32_t *vertices;
} aliases;

/* Records to send. They are counted in a first pass, while the arrays are NULL. */
typedef struct outbox {
  int32_t count;
  size_t size;
  int32_t *ranks;
  char *records;
} outbox;

static void post(outbox *out, int32_t rank, const void *record) {
  if (out->ranks) {
    out->ranks[out->count] = rank;
    memcpy(out->records + (size_t)out->count * out->size, record, out->size);
  }
  out->count++;
}

static ndls_status open_outbox(ndls_context *context, outbox *out) {
  NDLS_SCRATCH(context, out->ranks, out->count);
  NDLS_SCRATCH(context, out->records, out->count * (int64_t)out->size);
  out->count = 0;
  return NDLS_OK;
}

static ndls_status chain(const ndls_mesh *mesh, const ndls_inbox *inbox, sharers *chains) {
  chains->pairs = inbox->records;
  NDLS_SCRATCH(ndls_context_of(mesh), chains->first, mesh->vertex_count);
  NDLS_SCRATCH(ndls_context_of(mesh), chains->next, inbox->count + 1);
  for (int32_t i = 0; i < inbox->count; i++) {
    chains->next[i + 1] = chains->first[chains->pairs[i].index];
    chains->first[chains->pairs[i].index] = i + 1;
  }
  return NDLS_OK;
}

/* An owner introduces the holders of each vertex to each other. Copy i is ghost ghosts[i]. */
static void introduce(int32_t owner, const sharers *copies, const int32_t *ghosts, int32_t count,
                      outbox *out) {
  for (int32_t i = 0; i < count; i++) {
    const ndls_remote copy = copies->pairs[i];
    post(out, owner, &copy);
    for (int32_t j = copies->first[copy.index]; j; j = copies->next[j]) {
      const int32_t other = j == i + 1 ? owner : copies->pairs[j - 1].rank;
      post(out, copy.rank, &(ndls_remote){other, ghosts[i]});
    }
  }
}

/* Finds the other ranks that have each vertex. */
static ndls_status find_sharers(const ndls_mesh *mesh, sharers *found) {
  ndls_context *const context = ndls_context_of(mesh);
  const ndls_halo *halo = &mesh->entities[0].halo;
  const int32_t count = halo->count - halo->owned;
  int32_t *owners = NULL, *ghosts = NULL;
  ndls_remote *pairs = NULL;
  NDLS_SCRATCH(context, owners, count);
  NDLS_SCRATCH(context, ghosts, count);
  NDLS_SCRATCH(context, pairs, count);
  for (int32_t i = 0; i < count; i++) {
    owners[i] = halo->owners[i].rank;
    ghosts[i] = halo->owned + i;
    pairs[i] = (ndls_remote){context->rank, halo->owners[i].index};
  }
  ndls_inbox pair_inbox, ghost_inbox, introductions;
  NDLS_TRY(ndls_exchange(context, count, owners, pairs, sizeof *pairs, &pair_inbox));
  NDLS_TRY(ndls_exchange(context, count, owners, ghosts, sizeof *ghosts, &ghost_inbox));
  sharers copies;
  NDLS_TRY(chain(mesh, &pair_inbox, &copies));
  outbox out = {.size = sizeof *pairs};
  introduce(context->rank, &copies, ghost_inbox.records, ghost_inbox.count, &out);
  NDLS_TRY(open_outbox(context, &out));
  introduce(context->rank, &copies, ghost_inbox.records, ghost_inbox.count, &out);
  NDLS_TRY(ndls_exchange(context, out.count, out.ranks, out.records, out.size, &introductions));
  return chain(mesh, &introductions, found);
}

static ndls_status reserve_aliases(ndls_context *context, aliases *known, int32_t more) {
  const aliases old = *known;
  NDLS_SCRATCH(context, known->keys, (int64_t)old.count + more);
  NDLS_SCRATCH(context, known->vertices, (int64_t)old.count + more);
  for (int32_t i = 0; i < old.count; i++) {
    known->keys[i] = old.keys[i];
    known->vertices[i] = old.vertices[i];
  }
  return NDLS_OK;
}

static void add_alias(aliases *known, int64_t key, int32_t vertex) {
  known->keys[known->count] = key;
  known->vertices[known->count++] = vertex;
}

static ndls_status alias_shared_vertices(const ndls_closure *closure, const sharers *shared,
                                         aliases *known) {
  const ndls_mesh *mesh = closure->mesh;
  int32_t count = 0;
  for (int32_t v = 0; v < mesh->vertex_count; v++) count += shared->first[v] != 0;
  NDLS_TRY(reserve_aliases(ndls_context_of(mesh), known, count));
  for (int32_t v = 0; v < mesh->vertex_count; v++) {
    if (shared->first[v]) add_alias(known, closure->keys[v], v);
  }
  return NDLS_OK;
}

/* Posts the midpoints from `first` on, parents before children. */
static void announce(const ndls_closure *closure, const sharers *shared, int32_t first, outbox *out,
                     aliases *known) {
  for (int32_t v = first; v < closure->vertex_count; v++) {
    const ndls_closure_vertex *vertex = &closure->vertices[v];
    const int64_t *keys = closure->keys;
    const int32_t before = out->count;
    for (int32_t i = shared->first[vertex->anchors[0]]; i; i = shared->next[i]) {
      for (int32_t j = shared->first[vertex->anchors[1]]; j; j = shared->next[j]) {
        const int32_t rank = shared->pairs[i - 1].rank;
        if (rank != shared->pairs[j - 1].rank) continue;
        post(out, rank,
             &(announcement){keys[v], {keys[vertex->parents[0]], keys[vertex->parents[1]]}});
      }
    }
    if (known && out->count > before) add_alias(known, keys[v], v);
  }
}

static ndls_status adopt(ndls_closure *closure, const ndls_inbox *inbox, aliases *known) {
  ndls_context *const context = ndls_context_of(closure->mesh);
  const announcement *news = inbox->records;
  const int32_t first = known->count;
  NDLS_TRY(reserve_aliases(context, known, inbox->count));
  for (int32_t i = 0; i < inbox->count; i++) add_alias(known, news[i].key, -1);
  ndls_index table;
  NDLS_TRY(ndls_index_create(context, known->count, known->keys, 1, 1, &table));
  for (int32_t i = 0; i < inbox->count; i++) {
    const int32_t a = ndls_index_find(&table, &news[i].parent_keys[0]);
    const int32_t b = ndls_index_find(&table, &news[i].parent_keys[1]);
    if (a < 0 || b < 0 || known->vertices[a] < 0 || known->vertices[b] < 0) continue;
    const int32_t unused = closure->vertex_count;
    int32_t v = 0;
    NDLS_TRY(ndls_closure_cut(closure, known->vertices[a], known->vertices[b], &v));
    if (v == unused || news[i].key < closure->keys[v]) closure->keys[v] = news[i].key;
    known->vertices[first + i] = v;
  }
  return NDLS_OK;
}

ndls_status ndls_closure_close(ndls_closure *closure) {
  ndls_context *const context = ndls_context_of(closure->mesh);
  if (context->rank_count == 1) return ndls_closure_close_locally(closure);
  const ndls_mark mark = ndls_scratch_mark(context);
  sharers shared;
  aliases known = {0};
  NDLS_TRY(find_sharers(closure->mesh, &shared));
  NDLS_TRY(alias_shared_vertices(closure, &shared, &known));
  for (int32_t first = closure->mesh->vertex_count;; first = closure->vertex_count) {
    NDLS_TRY(ndls_closure_close_locally(closure));
    outbox out = {.size = sizeof(announcement)};
    announce(closure, &shared, first, &out, NULL);
    int32_t most = out.count;
    NDLS_TRY(ndls_allreduce(context, &most, 1, MPI_INT32_T, MPI_MAX));
    if (most == 0) break;
    NDLS_TRY(reserve_aliases(context, &known, out.count));
    NDLS_TRY(open_outbox(context, &out));
    announce(closure, &shared, first, &out, &known);
    ndls_inbox inbox;
    NDLS_TRY(ndls_exchange(context, out.count, out.ranks, out.records, out.size, &inbox));
    NDLS_TRY(adopt(closure, &inbox, &known));
  }
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}
