/* Where a mesh's cells lie in the last few meshes that it came from. Ancestors are known by serial
 * numbers, so they need not stay alive. */
#ifndef NDLS_MESH_REFINEMENT_LINEAGE_H
#define NDLS_MESH_REFINEMENT_LINEAGE_H

#include <nondivls/base.h>

#include "base/halo.h"
#include "base/parallel.h"

enum { NDLS_MAX_ANCESTORS = 3 };

typedef struct ndls_ancestor {
  int64_t serial;     /* 0 for none */
  ndls_remote *cells; /* for each cell, the ancestor's cell that holds it */
} ndls_ancestor;

typedef struct ndls_lineage {
  int64_t serial; /* unique in this process; 0 until the mesh has a child */
  ndls_ancestor ancestors[NDLS_MAX_ANCESTORS]; /* the parent first */
} ndls_lineage;

/* Collective. Notes that cell c of a new mesh lies in the cell sources[c] of its parent. A parent
 * that no caller will see is not `remembered`, but its ancestors are. */
ndls_status ndls_lineage_record(ndls_mesh *mesh, ndls_mesh *parent, const ndls_remote *sources,
                                bool remembered);

/* The cells of `ancestor` that hold those of `mesh`, or NULL on all ranks if that is not known. */
const ndls_remote *ndls_lineage_find(const ndls_mesh *mesh, const ndls_mesh *ancestor);

/* Requests for items that other ranks hold. */
typedef struct ndls_requests {
  ndls_inbox inbox;   /* the int32_t indices that other ranks want from this one */
  int32_t *answer_of; /* for each wanted item, its place among the answers; -1 if it is local */
} ndls_requests;

/* Collective. Asks for the items that are not local, once for each run of equal ones. The caller
 * answers with ndls_reply(). */
ndls_status ndls_request(ndls_context *context, int32_t count, const ndls_remote *wanted,
                         ndls_requests *requests);

/* Collective. Copies the wanted items of a distributed array, of `size` bytes each. */
ndls_status ndls_fetch(ndls_context *context, int32_t count, const ndls_remote *wanted,
                       const void *items, size_t size, void *copies);

#endif
