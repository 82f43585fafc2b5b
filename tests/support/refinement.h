/* Ways to refine a mesh in tests. Each replaces `*mesh`, and chooses cells by their coordinates, so
 * that it does the same on any number of ranks. */
#ifndef TESTS_REFINEMENT_H
#define TESTS_REFINEMENT_H

#include <nondivls/nondivls.h>

ndls_status refine_marked(ndls_mesh **mesh, const bool *marked);

/* Marks the cells that hold the point. */
ndls_status refine_at(ndls_mesh **mesh, const double *point);

/* Marks each cell with this chance. Returns the number of marks on this rank. */
int64_t refine_randomly(ndls_mesh **mesh, uint64_t seed, double chance);

void refine_uniformly(ndls_mesh **mesh, int32_t levels);
void rebalance(ndls_mesh **mesh, double max_imbalance);

/* (-1, 1)² with a slit from the origin to (1, 0). The cells below the slit have the tag 1. */
ndls_mesh *create_slit(ndls_context *context);

int64_t edge_count(ndls_mesh *mesh);

#endif
