#include "mesh/grading/grading.h"

#include <string.h>

#include "base/parallel.h"
#include "mesh/curved/curved.h"
#include "mesh/grading/faces.h"
#include "mesh/grading/slabs.h"
#include "mesh/refinement/cuts.h"

/* A curved side that cuts into a cell counts as this many times as far off. It must not come near
 * the first zero of a polynomial there. */
static const double CUTTING_IN = 4;
/* A cell needs no slabs if the innermost would be this share of its height. */
static const double THICKEST = 0.7;
/* Each pass halves the cells that are too large. More than a few are a fault of the geometry. */
enum { MOST_PASSES = 8 };

ndls_status ndls_grading_create(ndls_mesh *base, ndls_grading_shape shape, ndls_grading **grading) {
  NDLS_CREATE(base->object.context, *grading);
  ndls_pool *const pool = &(*grading)->object.pool;
  NDLS_TRY(ndls_hold(pool, base));
  NDLS_ALLOCATE(pool, (*grading)->thickness, base->cell_count);
  (*grading)->base = base;
  (*grading)->shape = shape;
  return NDLS_OK;
}

/* A child knows its parent's facets by their normals, which are zero inside the domain. */
typedef struct bequest {
  ndls_thickness thickness;
  double normals[4][3];
} bequest;

static bequest bequest_of(const ndls_grading *grading, int32_t cell) {
  const ndls_mesh *const mesh = grading->base;
  bequest b = {grading->thickness[cell], {{0}}};
  for (int32_t facet = 0; mesh->cell_data[cell].boundary >> facet; facet++) {
    if (ndls_facet_is_on_boundary(mesh, cell, facet))
      memcpy(b.normals[facet], ndls_facet_of(mesh, cell, facet).normal, sizeof *b.normals);
  }
  return b;
}

static void inherit(const ndls_grading *grading, int32_t cell, const bequest *parent) {
  const bequest own = bequest_of(grading, cell);
  for (int32_t k = 0; k < 2; k++)
    grading->thickness[cell].of_entities[k] = parent->thickness.of_entities[k];
  for (int32_t k = 0; k < 4; k++) {
    double nearest = 0;
    for (int32_t j = 0; j < 4; j++) {
      const double cosine = ndls_dot(own.normals[k], parent->normals[j]);
      if (cosine > nearest) grading->thickness[cell].of_facets[k] = parent->thickness.of_facets[j];
      nearest = fmax(nearest, cosine);
    }
  }
}

ndls_status ndls_grading_move(ndls_grading **grading, ndls_mesh *base) {
  ndls_context *const context = base->object.context;
  const ndls_grading *const old = *grading;
  NDLS_TRY(ndls_grading_create(base, old->shape, grading));
  if (base == old->base) {
    memcpy((*grading)->thickness, old->thickness, base->cell_count * sizeof *old->thickness);
    return NDLS_OK;
  }
  const ndls_mark mark = ndls_scratch_mark(context);
  bequest *given = NULL, *taken = NULL;
  NDLS_SCRATCH(context, given, old->base->cell_count);
  NDLS_SCRATCH(context, taken, base->cell_count);
  for (int32_t cell = 0; cell < old->base->cell_count; cell++) given[cell] = bequest_of(old, cell);
  NDLS_TRY(ndls_fetch(context, base->cell_count, ndls_lineage_find(base, old->base), given,
                      sizeof *given, taken));
  for (int32_t cell = 0; cell < base->cell_count; cell++) inherit(*grading, cell, &taken[cell]);
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}

static double height_over(const ndls_grading *grading, int32_t cell, int32_t face) {
  const ndls_corners corners = ndls_round_corners(grading->base, &grading->shape.map, cell);
  return ndls_height_over_face(grading->base->dimension, &corners, face);
}

ndls_status ndls_least_thickness(const ndls_grading *grading, int32_t cell, int32_t facet,
                                 double *thickness) {
  const ndls_mesh *const mesh = grading->base;
  *thickness = 0;
  if (!ndls_facet_is_curved(mesh, cell, facet)) return NDLS_OK;
  const ndls_corners corners = ndls_corners_of(mesh, mesh->coordinates, cell);
  const ndls_facet side = ndls_facet_between(mesh->dimension, &corners, facet);
  double x[3], n[3];
  ndls_facet_centre(&side, x);
  NDLS_TRY(ndls_mesh_true_boundary(mesh, 1, &cell, &facet, (double *[]){x, x + 1, x + 2},
                                   (double *[]){n, n + 1, n + 2}));
  const double share = ndls_height(x, side.corners[0], side.normal) /
                       ndls_height(corners.x[facet], side.corners[0], side.normal);
  *thickness = fmax(-share, CUTTING_IN * share) /
               (grading->shape.widest_gap * ndls_thinnest_share(grading->shape.ratio)) *
               height_over(grading, cell, ndls_face_opposite(mesh->dimension, facet));
  return NDLS_OK;
}

/* The entities of one dimension that slabs are cut toward, all in scratch memory. */
typedef struct features {
  double *of_vertices; /* the thickness, or 0 */
  int *is_along;       /* by edge: it lies in an entity of that kind, graded or not */
} features;

static ndls_status begin_features(ndls_mesh *mesh, features *f) {
  NDLS_TRY(ndls_mesh_build_entities(mesh, 1));
  NDLS_SCRATCH(mesh->object.context, f->of_vertices, mesh->vertex_count);
  NDLS_SCRATCH(mesh->object.context, f->is_along, mesh->entities[1].halo.count);
  for (int32_t v = 0; v < mesh->vertex_count; v++) f->of_vertices[v] = INFINITY;
  return NDLS_OK;
}

static int32_t edge_of(const ndls_mesh *mesh, int64_t cell, int32_t e) {
  return mesh->entities[1].of_cell[cell * ndls_simplex_entity_count(mesh->dimension, 1) + e];
}

static void add_feature(const ndls_grading *grading, int32_t cell, int32_t face, double thickness,
                        const features *f) {
  const ndls_mesh *const mesh = grading->base;
  const int32_t d = mesh->dimension;
  for (int32_t e = 0; e < ndls_simplex_entity_count(d, 1); e++)
    f->is_along[edge_of(mesh, cell, e)] |= (ndls_face_of(d, 1, e) & ~face) == 0;
  if (thickness == 0 || thickness > THICKEST * height_over(grading, cell, face)) return;
  for (int32_t v = 0; v <= d; v++) {
    double *const least = &f->of_vertices[ndls_cell_vertices(mesh, cell)[v]];
    if (face >> v & 1) *least = fmin(*least, thickness);
  }
}

static ndls_status end_features(const ndls_mesh *mesh, const features *f) {
  NDLS_TRY(ndls_halo_combine(&mesh->entities[0].halo, f->of_vertices, MPI_DOUBLE, MPI_MIN));
  for (int32_t v = 0; v < mesh->vertex_count; v++)
    f->of_vertices[v] = isinf(f->of_vertices[v]) ? 0 : f->of_vertices[v];
  return ndls_halo_combine(&mesh->entities[1].halo, f->is_along, MPI_INT, MPI_MAX);
}

static ndls_status find_sides(const ndls_grading *grading, features *f) {
  ndls_mesh *const mesh = grading->base;
  NDLS_TRY(begin_features(mesh, f));
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    for (int32_t facet = 0; mesh->cell_data[cell].boundary >> facet; facet++) {
      if (!ndls_facet_is_on_boundary(mesh, cell, facet)) continue;
      add_feature(grading, cell, ndls_face_opposite(mesh->dimension, facet),
                  grading->thickness[cell].of_facets[facet], f);
    }
  }
  return end_features(mesh, f);
}

/* By entity: the least thickness of the sides there if all have one, else 0. */
static ndls_status find_meetings(const ndls_grading *grading, int32_t dimension, double **least) {
  const ndls_mesh *const mesh = grading->base;
  const int32_t count = ndls_simplex_entity_count(mesh->dimension, dimension);
  const ndls_entities *const entities = &mesh->entities[dimension];
  NDLS_SCRATCH(mesh->object.context, *least, entities->halo.count);
  for (int32_t e = 0; e < entities->halo.count; e++) (*least)[e] = INFINITY;
  for (int64_t k = 0; k < (int64_t)mesh->cell_count * count; k++) {
    const int32_t cell = (int32_t)(k / count);
    const int32_t facets = mesh->cell_data[cell].boundary &
                           ~ndls_face_of(mesh->dimension, dimension, (int32_t)(k % count));
    double *const own = &(*least)[entities->of_cell[k]];
    for (int32_t facet = 0; facets >> facet; facet++) {
      if (facets >> facet & 1) *own = fmin(*own, grading->thickness[cell].of_facets[facet]);
    }
  }
  return ndls_halo_combine(&entities->halo, *least, MPI_DOUBLE, MPI_MIN);
}

static ndls_status find_features(const ndls_grading *grading, int32_t dimension, features *f) {
  ndls_mesh *const mesh = grading->base;
  if (dimension == mesh->dimension - 1) return find_sides(grading, f);
  const int32_t count = ndls_simplex_entity_count(mesh->dimension, dimension);
  bool *is_sharp[2];
  double *meetings = NULL;
  NDLS_TRY(begin_features(mesh, f));
  NDLS_TRY(
      ndls_find_sharp_entities(mesh, &grading->shape.map, grading->shape.least_angle, is_sharp));
  NDLS_TRY(find_meetings(grading, dimension, &meetings));
  for (int64_t k = 0; k < (int64_t)mesh->cell_count * count; k++) {
    const int32_t cell = (int32_t)(k / count), entity = mesh->entities[dimension].of_cell[k];
    if (!is_sharp[dimension][entity]) continue;
    const int32_t face = ndls_face_of(mesh->dimension, dimension, (int32_t)(k % count));
    add_feature(grading, cell, face, grading->thickness[cell].of_entities[dimension], f);
    add_feature(grading, cell, face, meetings[entity], f);
  }
  return end_features(mesh, f);
}

/* An edge between two graded vertices gets no points, so it must not leave their side or ridge. */
static void mark_chords(const ndls_mesh *mesh, const features *f, ndls_cuts *cuts) {
  const int32_t d = mesh->dimension;
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    const int32_t *const vertices = ndls_cell_vertices(mesh, cell);
    for (int32_t e = 0; e < ndls_simplex_entity_count(d, 1); e++) {
      const int32_t *const ends = ndls_simplex_entity(d, 1, e);
      if (f->of_vertices[vertices[ends[0]]] > 0 && f->of_vertices[vertices[ends[1]]] > 0 &&
          !f->is_along[edge_of(mesh, cell, e)])
        cuts[cell].edges |= 1 << e;
    }
  }
}

static double thinnest_at(const ndls_mesh *mesh, const features *sides, int32_t cell,
                          int32_t facet) {
  double thinnest = INFINITY;
  for (int32_t k = 0; k < mesh->dimension; k++) {
    const double own =
        sides->of_vertices[ndls_cell_vertices(mesh, cell)[ndls_facet_corner(facet, k)]];
    if (own > 0) thinnest = fmin(thinnest, own);
  }
  return thinnest;
}

static ndls_status mark_wide_gaps(const ndls_grading *grading, const features *sides,
                                  ndls_cuts *cuts) {
  const ndls_mesh *const mesh = grading->base;
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    for (int32_t facet = 0; mesh->cell_data[cell].curved >> facet; facet++) {
      const double own = grading->thickness[cell].of_facets[facet];
      const double wanted = fmin(own > 0 ? own : INFINITY, thinnest_at(mesh, sides, cell, facet));
      double least = 0;
      if (isfinite(wanted)) NDLS_TRY(ndls_least_thickness(grading, cell, facet, &least));
      for (int32_t e = 0; least > wanted && e < ndls_simplex_entity_count(mesh->dimension, 1); e++)
        cuts[cell].edges |= (~ndls_face_of(mesh->dimension, 1, e) >> facet & 1) << e;
    }
  }
  return NDLS_OK;
}

static ndls_status prepare_base(ndls_grading **grading) {
  ndls_context *const context = (*grading)->object.context;
  for (int32_t pass = 0; pass < MOST_PASSES; pass++) {
    ndls_mesh *mesh = (*grading)->base;
    ndls_cuts *cuts = NULL;
    NDLS_SCRATCH(context, cuts, mesh->cell_count);
    features f = {0};
    for (int32_t dimension = 0; dimension < mesh->dimension; dimension++) {
      NDLS_TRY(find_features(*grading, dimension, &f));
      mark_chords(mesh, &f, cuts);
    }
    NDLS_TRY(mark_wide_gaps(*grading, &f, cuts));
    bool any = false;
    for (int32_t cell = 0; cell < mesh->cell_count; cell++) any |= cuts[cell].edges != 0;
    NDLS_TRY(ndls_allreduce(context, &any, 1, MPI_C_BOOL, MPI_LOR));
    if (!any) break;
    NDLS_TRY((mesh->dimension == 3 ? ndls_mesh_split : ndls_mesh_make_cuts)(mesh, cuts, &mesh));
    NDLS_TRY(ndls_grading_move(grading, mesh));
  }
  return NDLS_OK;
}

ndls_status ndls_has_slabs(const ndls_grading *grading, bool at_sides, bool *has) {
  *has = false;
  for (int32_t cell = 0; cell < grading->base->cell_count; cell++) {
    const ndls_thickness *const own = &grading->thickness[cell];
    *has |= !at_sides && (own->of_entities[0] > 0 || own->of_entities[1] > 0);
    for (int32_t k = 0; k < 4; k++) *has |= own->of_facets[k] > 0;
  }
  return ndls_allreduce(grading->object.context, has, 1, MPI_C_BOOL, MPI_LOR);
}

/* Corners first, so that the slabs at a ridge are as short near its end as they are thin. */
ndls_status ndls_grading_build(ndls_grading **grading, ndls_mesh **graded) {
  bool has_any = false;
  NDLS_TRY(ndls_has_slabs(*grading, false, &has_any));
  if (has_any) NDLS_TRY(prepare_base(grading));
  *graded = (*grading)->base;
  for (int32_t dimension = 0; has_any && dimension < (*graded)->dimension; dimension++) {
    ndls_grading *next = *grading;
    features f;
    NDLS_TRY(ndls_grading_move(&next, *graded));
    NDLS_TRY(find_features(next, dimension, &f));
    NDLS_TRY(ndls_mesh_cut_slabs(next->base, &next->shape.map, f.of_vertices, next->shape.ratio,
                                 next->base == (*grading)->base, graded));
  }
  return NDLS_OK;
}
