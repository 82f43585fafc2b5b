/* Simplices that tile the true domain or a part of its boundary, and points on them.
 *
 * The gap between a curved facet and the true boundary is the image of a prism: x = p + t D(p),
 * where p lies on the facet, t runs from 0 to 1, and D moves p to the boundary. */
#ifndef NDLS_FORM_OUTPUTS_SHARDS_H
#define NDLS_FORM_OUTPUTS_SHARDS_H

#include "element/lagrange.h"
#include "mesh/mesh.h"
#include "space/batch.h"

typedef enum ndls_shard_kind {
  NDLS_IN_CELL,
  NDLS_IN_GAP,  /* which counts negative at a hole */
  NDLS_ON_SIDE, /* a facet, or what stands for it at t = 1 */
  NDLS_ON_WALL  /* of a gap, which in 3D extends a flat side to the curve that bounds it */
} ndls_shard_kind;

typedef struct ndls_shard {
  /* Barycentric in the cell, but with t in the place of the facet's own coordinate. They come from
   * halving, and so are exact. */
  float corners[4][4];
  int32_t cell;
  int32_t bulge;              /* the index of the facet's D, or -1 if it is straight */
  uint8_t kind, facet, depth; /* the last counts the halvings */
  /* 0, or a bit for each corner on one side of a jump, along which alone it is to be split. */
  uint8_t beyond;
} ndls_shard;

/* This rank's part of a region, in scratch memory. */
typedef struct ndls_tiling {
  const ndls_mesh *mesh;
  int32_t dimension; /* of the shards */
  int64_t count;
  ndls_shard *shards;
  ndls_basis basis;    /* of D, on a facet */
  double (*bulges)[3]; /* D at its nodes, for one curved facet after another */
} ndls_tiling;

/* The boundary facets that are in any of some groups. */
typedef struct ndls_side_set {
  int32_t count;
  int32_t *tags;
} ndls_side_set;

bool ndls_side_set_has(const ndls_side_set *sides, const ndls_mesh *mesh, int32_t cell,
                       int32_t facet);

/* Collective. Tiles those sides, or the domain for NULL. */
ndls_status ndls_tile(ndls_mesh *mesh, const ndls_side_set *sides, ndls_tiling *tiling);

/* Collective. Tiles the gaps, or all their walls. For NDLS_ON_SIDE it lists no shards, but serves
 * to place those of ndls_side_shard(). */
ndls_status ndls_tile_gaps(ndls_mesh *mesh, ndls_shard_kind kind, ndls_tiling *tiling);

/* What stands for a boundary facet on the true boundary. */
ndls_shard ndls_side_shard(const ndls_mesh *mesh, int32_t cell, int32_t facet);

/* Fills 2^dimension shards, each with that share of it. */
void ndls_split_shard(int32_t dimension, const ndls_shard *shard, ndls_shard *parts);

typedef struct ndls_site {
  const ndls_shard *shard;
  double at[4]; /* barycentric in the shard */
} ndls_site;

/* A batch of sites. On the boundary it has their outward normals. */
typedef struct ndls_placement {
  ndls_batch batch;
  double (*lambda)[4]; /* in their cells */
  double *measures;    /* of their shards, if the map were all as it is there */
} ndls_placement;

ndls_status ndls_placement_create(const ndls_mesh *mesh, double time, ndls_placement *placement);

/* At most the batch's capacity. */
void ndls_place_sites(const ndls_tiling *tiling, int32_t count, const ndls_site *sites,
                      ndls_placement *placement);

#endif
