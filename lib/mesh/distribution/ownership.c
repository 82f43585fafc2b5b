#include "mesh/distribution/ownership.h"

#include "base/parallel.h"
#include "mesh/table.h"

enum { MAX_WIDTH = 3 };

typedef struct claim {
  int64_t key[MAX_WIDTH];
  ndls_remote item;
} claim;

/* Claims arrive in the order of their ranks, so the first for a key is the owner's. */
static ndls_status settle_claims(ndls_context *context, const ndls_inbox *inbox, int32_t width,
                                 ndls_remote *owners) {
  const claim *const claims = inbox->records;
  ndls_index table;
  NDLS_TRY(ndls_index_create(context, inbox->count, inbox->records, width,
                             sizeof(claim) / sizeof(int64_t), &table));
  ndls_remote *winners = NULL;
  NDLS_SCRATCH(context, winners, inbox->count);
  for (int32_t i = 0; i < inbox->count; i++) {
    winners[i] = claims[ndls_index_find(&table, claims[i].key)].item;
  }
  return ndls_reply(context, inbox, winners, sizeof *winners, owners);
}

/* The owner of each candidate, with its index there before renumbering. */
static ndls_status find_owners(ndls_context *context, const ndls_candidates *candidates,
                               ndls_remote *owners) {
  const int32_t width = candidates->width;
  claim *claims = NULL;
  int32_t *ranks = NULL;
  NDLS_SCRATCH(context, claims, candidates->count);
  NDLS_SCRATCH(context, ranks, candidates->count);
  for (int32_t i = 0; i < candidates->count; i++) {
    for (int32_t k = 0; k < width; k++) claims[i].key[k] = candidates->keys[(int64_t)i * width + k];
    claims[i].item = (ndls_remote){context->rank, candidates->items[i]};
    ranks[i] = ndls_meeting_rank(context, width, claims[i].key);
  }
  ndls_inbox inbox;
  NDLS_TRY(ndls_exchange(context, candidates->count, ranks, claims, sizeof *claims, &inbox));
  return settle_claims(context, &inbox, width, owners);
}

/* Replaces the owners' former indices by their places. */
static ndls_status ask_for_places(ndls_context *context, const int32_t *places, int32_t count,
                                  ndls_remote *owners) {
  int32_t *ranks = NULL;
  NDLS_SCRATCH(context, ranks, count);
  for (int32_t i = 0; i < count; i++) ranks[i] = owners[i].rank;
  ndls_inbox inbox;
  NDLS_TRY(ndls_exchange(context, count, ranks, owners, sizeof *owners, &inbox));
  ndls_remote *const asked = inbox.records;
  for (int32_t i = 0; i < inbox.count; i++) asked[i].index = places[asked[i].index];
  return ndls_reply(context, &inbox, asked, sizeof *asked, owners);
}

ndls_status ndls_assign_owners(ndls_pool *pool, int32_t count, const ndls_candidates *candidates,
                               int32_t *places, ndls_halo *halo) {
  ndls_context *const context = pool->context;
  ndls_remote *owners = NULL, *ghost_owners = NULL;
  NDLS_SCRATCH(context, owners, candidates->count);
  NDLS_TRY(find_owners(context, candidates, owners));

  int32_t owned = count;
  for (int32_t i = 0; i < count; i++) places[i] = -1;
  for (int32_t i = 0; i < candidates->count; i++) {
    if (owners[i].rank == context->rank) continue;
    places[candidates->items[i]] = i;
    owned--;
  }
  NDLS_SCRATCH(context, ghost_owners, count - owned);
  int32_t next_owned = 0, ghosts = 0;
  for (int32_t i = 0; i < count; i++) {
    if (places[i] < 0) {
      places[i] = next_owned++;
    } else {
      ghost_owners[ghosts] = owners[places[i]];
      places[i] = owned + ghosts++;
    }
  }
  NDLS_TRY(ask_for_places(context, places, ghosts, ghost_owners));
  return ndls_halo_create(pool, owned, ghosts, ghost_owners, halo);
}
