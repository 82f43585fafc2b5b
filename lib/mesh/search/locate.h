/* Finding the cells that hold points, on whatever rank. */
#ifndef NDLS_MESH_SEARCH_LOCATE_H
#define NDLS_MESH_SEARCH_LOCATE_H

#include "mesh/search/tree.h"

/* Collective. Finds a cell for each of this rank's points, the same on any number of ranks. A point
 * outside the mesh gets rank -1. */
ndls_status ndls_mesh_locate(const ndls_mesh *mesh, int32_t count, const double *points,
                             ndls_remote *cells);

typedef struct ndls_contact {
  double x[3];
  int32_t vertex; /* local */
} ndls_contact;

/* Collective. Finds, for each contact, a cell that holds its point without having its vertex. */
ndls_status ndls_mesh_find_contacts(const ndls_mesh *mesh, int32_t count,
                                    const ndls_contact *contacts, ndls_hit *hits);

/* Collective, once the tree is built. Sends queries of `size` bytes, each of which starts with
 * `corners` points, to the ranks that may have cells in the box around those. Copy i of those sent
 * is of query (*senders)[i]. */
ndls_status ndls_send_queries(const ndls_mesh *mesh, int32_t count, const void *queries,
                              size_t size, int32_t corners, int32_t **senders, ndls_inbox *inbox);

#endif
