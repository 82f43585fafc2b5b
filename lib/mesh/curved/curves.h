/* What a mesh knows of its true boundary. A curved facet follows the last level set that is given
 * for one of its groups, or else its patch. */
#ifndef NDLS_MESH_CURVED_CURVES_H
#define NDLS_MESH_CURVED_CURVES_H

#include <nondivls/callback.h>

typedef struct ndls_level_set {
  int32_t tag; /* or NDLS_ALL_FACETS */
  ndls_function_fn function;
  void *user;
  struct ndls_attachments *attachments; /* of the mesh that got it; each later one holds them */
  double extent;                        /* the longest side of the box around its facets */
} ndls_level_set;

/* ndls_mesh_curve(), for a level set that may be another mesh's. */
ndls_status ndls_mesh_curve_by(ndls_mesh *mesh, const ndls_level_set *set, ndls_mesh **curved);

typedef struct ndls_curves {
  int32_t level_set_count;
  ndls_level_set *level_sets;
  bool lacks_ears; /* a search has found none, and refinement makes none; see hazards.h */
  int32_t degree;  /* of the patches; 0 if there are none */
  int32_t *first;  /* for each cell and one more, the number of curved facets before it */
  double *patches; /* one for each curved facet; see patch.h */
} ndls_curves;

#endif
