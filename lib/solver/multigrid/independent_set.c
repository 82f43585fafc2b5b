#include "solver/multigrid/independent_set.h"

#include "base/parallel.h"

ndls_status ndls_find_neighbours(const ndls_layout *layout, const ndls_graph *lower,
                                 ndls_neighbourhood **neighbours) {
  ndls_context *const context = layout->blocks->context;
  const int32_t owned = layout->blocks->owned;
  int32_t coupling_count = 0, ghosts = 0, count = 0;
  ndls_coupling *couplings = NULL;
  ndls_remote *owners = NULL;
  ndls_pair *pairs = NULL;
  NDLS_TRY(ndls_find_couplings(layout, lower, &coupling_count, &couplings));
  NDLS_SCRATCH(context, owners, coupling_count);
  NDLS_SCRATCH(context, pairs, 2 * (int64_t)lower->first[owned] + coupling_count);
  for (int32_t i = 0; i < owned; i++) {
    for (int32_t k = lower->first[i]; k < lower->first[i + 1]; k++) {
      if (lower->targets[k] == i) continue;
      pairs[count++] = (ndls_pair){i, lower->targets[k]};
      pairs[count++] = (ndls_pair){lower->targets[k], i};
    }
  }
  for (int32_t k = 0; k < coupling_count; k++) {
    if (couplings[k].column.rank == context->rank) {
      pairs[count++] = (ndls_pair){couplings[k].row, couplings[k].column.index};
      continue;
    }
    if (ghosts == 0 || ndls_compare_remotes(&owners[ghosts - 1], &couplings[k].column) != 0) {
      owners[ghosts++] = couplings[k].column;
    }
    pairs[count++] = (ndls_pair){couplings[k].row, owned + ghosts - 1};
  }
  NDLS_SCRATCH(context, *neighbours, 1);
  NDLS_TRY(ndls_halo_create(&context->scratch, owned, ghosts, owners, &(*neighbours)->ring));
  return ndls_graph_from_pairs(&context->scratch, owned, owned + ghosts, count, pairs,
                               &(*neighbours)->graph);
}

/* A point is `LATER` until its class has its turn. */
enum { LATER, OPEN, CHOSEN, COVERED };

/* Where open points of two ranks meet, the lower rank goes first. */
static int32_t decide(const ndls_neighbourhood *neighbours, const int32_t *states, int32_t i) {
  const ndls_halo *const ring = &neighbours->ring;
  int32_t state = CHOSEN;
  for (int32_t k = neighbours->graph.first[i]; k < neighbours->graph.first[i + 1]; k++) {
    const int32_t j = neighbours->graph.targets[k];
    if (states[j] == CHOSEN) return COVERED;
    if (j >= ring->owned && states[j] == OPEN &&
        ndls_halo_owner(ring, j).rank < ring->context->rank)
      state = OPEN;
  }
  return state;
}

/* Going through the points in their order makes a regular mesh give a regular lattice. */
static ndls_status decide_open_points(const ndls_neighbourhood *neighbours, int32_t *states) {
  for (int waiting = true; waiting;) {
    NDLS_TRY(ndls_halo_update(&neighbours->ring, states, sizeof *states));
    waiting = false;
    for (int32_t i = 0; i < neighbours->ring.owned; i++) {
      if (states[i] == OPEN) states[i] = decide(neighbours, states, i);
      waiting = waiting || states[i] == OPEN;
    }
    NDLS_TRY(ndls_allreduce(neighbours->ring.context, &waiting, 1, MPI_INT, MPI_LOR));
  }
  return NDLS_OK;
}

ndls_status ndls_choose_independent(const ndls_neighbourhood *neighbours, const bool *preferred,
                                    int32_t *numbers, int32_t *count) {
  const int32_t owned = neighbours->ring.owned;
  int32_t *states = NULL;
  NDLS_SCRATCH(neighbours->ring.context, states, neighbours->ring.count);
  for (int32_t i = 0; i < owned; i++) states[i] = preferred[i] ? OPEN : LATER;
  NDLS_TRY(decide_open_points(neighbours, states));
  for (int32_t i = 0; i < owned; i++) states[i] = states[i] == LATER ? OPEN : states[i];
  NDLS_TRY(decide_open_points(neighbours, states));
  *count = 0;
  for (int32_t i = 0; i < owned; i++) numbers[i] = states[i] == CHOSEN ? (*count)++ : -1;
  return NDLS_OK;
}
