/* Where the two sides of a curved interface do not match, thin cavities open between them, too wide
 * to be taken for a rounding. But such a cavity closes at every corner of some facet, which a hole
 * or a slit that is meant does not.
 *
 *            fine side
 *          .----o----.
 *        o-------------o   <- pinched at both ends
 *           coarse side
 */
#include "base/parallel.h"
#include "mesh/curved/facet.h"
#include "mesh/input/check.h"

/* A boundary facet, as seen from one of its corners. */
typedef struct corner {
  double normal[3], to_centre[3];
  double rounding; /* of heights over the facet */
  int32_t vertex;  /* on its owner */
} corner;

/* Whether two facets leave their corner the same way, with a narrow void between them. */
static bool face_each_other(const corner *a, const corner *b) {
  /* Cosines: 30° admit a quarter circle as one facet, and 45° the two halves of a square's corner.
   */
  static const double OF_OPENING = 0.866, OF_DIRECTIONS = 0.707;
  return ndls_dot(a->normal, b->normal) < -OF_OPENING &&
         ndls_dot(a->normal, b->to_centre) > a->rounding + b->rounding &&
         ndls_dot(a->to_centre, b->to_centre) >
             OF_DIRECTIONS * ndls_length(a->to_centre) * ndls_length(b->to_centre);
}

static void describe_corners(const ndls_mesh *mesh, ndls_side side, corner *corners,
                             int32_t *ranks) {
  const ndls_facet facet = ndls_facet_of(mesh, side.cell, side.facet);
  double centre[3];
  ndls_facet_centre(&facet, centre);
  for (int32_t k = 0; k < mesh->dimension; k++) {
    const int32_t vertex = ndls_mesh_cell(mesh, side.cell)[ndls_facet_corner(side.facet, k)];
    const ndls_remote owner = ndls_halo_owner(&mesh->entities[0].halo, vertex);
    ranks[k] = owner.rank;
    corners[k] = (corner){.normal = {facet.normal[0], facet.normal[1], facet.normal[2]},
                          .rounding = NDLS_ROUNDING * (ndls_length(centre) + facet.size),
                          .vertex = owner.index};
    ndls_subtract(centre, facet.corners[k], corners[k].to_centre);
  }
}

/* Compares the corners at each owned vertex, which are chained by their indices plus 1. */
static ndls_status find_closed_corners(const ndls_mesh *mesh, const ndls_inbox *inbox,
                                       bool *is_closed) {
  const corner *const corners = inbox->records;
  int32_t *last = NULL, *previous = NULL;
  NDLS_SCRATCH(ndls_context_of(mesh), last, mesh->vertex_count);
  NDLS_SCRATCH(ndls_context_of(mesh), previous, inbox->count);
  for (int32_t i = 0; i < inbox->count; i++) {
    previous[i] = last[corners[i].vertex];
    last[corners[i].vertex] = i + 1;
    for (int32_t j = previous[i] - 1; j >= 0; j = previous[j] - 1) {
      is_closed[i] |= face_each_other(&corners[i], &corners[j]);
      is_closed[j] |= face_each_other(&corners[j], &corners[i]);
    }
  }
  return NDLS_OK;
}

ndls_status ndls_find_pinches(const ndls_mesh *mesh, int32_t count, const ndls_side *sides,
                              bool *is_pinched) {
  ndls_context *const context = ndls_context_of(mesh);
  const ndls_mark mark = ndls_scratch_mark(context);
  const int64_t d = mesh->dimension;
  corner *corners = NULL;
  int32_t *ranks = NULL;
  bool *replies = NULL, *is_closed = NULL;
  NDLS_SCRATCH(context, corners, count * d);
  NDLS_SCRATCH(context, ranks, count * d);
  NDLS_SCRATCH(context, is_closed, count * d);
  for (int32_t s = 0; s < count; s++)
    describe_corners(mesh, sides[s], corners + s * d, ranks + s * d);
  ndls_inbox inbox;
  NDLS_TRY(ndls_exchange(context, (int32_t)(count * d), ranks, corners, sizeof *corners, &inbox));
  NDLS_SCRATCH(context, replies, inbox.count);
  NDLS_TRY(find_closed_corners(mesh, &inbox, replies));
  NDLS_TRY(ndls_reply(context, &inbox, replies, sizeof *replies, is_closed));
  for (int32_t s = 0; s < count; s++) {
    is_pinched[s] = true;
    for (int32_t k = 0; k < d; k++) is_pinched[s] &= is_closed[s * d + k];
  }
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}
