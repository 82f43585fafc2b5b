/* A pass over the points of a rule in the thin gaps between curved facets and the true boundary, or
 * on the walls of those. */
#ifndef NDLS_FORM_OUTPUTS_GAPS_H
#define NDLS_FORM_OUTPUTS_GAPS_H

#include "form/cells/pass.h"
#include "form/outputs/shards.h"

typedef struct ndls_gap_pass {
  ndls_tiling tiling;
  ndls_rule rule;
  ndls_placement placed; /* whose measures include the rule's weights, and are negative at a hole */
  ndls_site *sites;
  int64_t first; /* of the batch, among the points of all shards */
} ndls_gap_pass;

/* Collective. In scratch memory. The rule serves products of two polynomials of this degree. */
ndls_status ndls_gaps_begin(ndls_mesh *mesh, ndls_shard_kind kind, int32_t degree, double time,
                            ndls_gap_pass *pass);

/* Goes on with other shards of that dimension, which the caller keeps. */
static inline void ndls_gaps_restart(ndls_gap_pass *pass, int32_t count, ndls_shard *shards) {
  pass->tiling.count = count;
  pass->tiling.shards = shards;
  pass->first = pass->placed.batch.points.count = 0;
}

/* Places the next batch. False when none is left. */
bool ndls_gaps_next(ndls_gap_pass *pass);

#endif
