#include "loops/adaptive/orders.h"

#include <string.h>

#include "base/parallel.h"
#include "mesh/grading/faces.h"
#include "mesh/refinement/cuts.h"

/* Below these shares of its coordinates and of the domain, a cell is near what double precision
 * allows, and a bold step might pass that. */
static const double OF_COORDINATES = 1e-10, OF_DOMAIN = 1e-14;

/* Of a slab. One alone might be rounded to the level that it has. */
enum { LEAST_HALVINGS = 2 };

/* From a cell to the base cell that holds it. */
typedef struct order {
  int32_t cell, dose;
  ndls_remedy_kind kind;
  double thickness;
  double where[3]; /* a point, or the normal of a side */
} order;

static double finest_length(const ndls_mesh *mesh, const ndls_square *map, int32_t cell) {
  const double *const x = ndls_mesh_vertex(mesh, ndls_mesh_cell(mesh, cell)[0]);
  double length = 0;
  for (int32_t i = 0; i < mesh->dimension; i++) {
    const double least =
        fmax(OF_COORDINATES * fabs(x[i]), OF_DOMAIN * (mesh->upper[i] - mesh->lower[i]));
    length = fmax(length, fabs(map->at[i][i]) * least);
  }
  return length;
}

/* Where no more room is left, plain bisection goes on until it meets the limit, and says so. */
static order write_order(const ndls_diagnosis *g, int32_t cell, int32_t dose) {
  const ndls_mesh *const mesh = g->mesh;
  const ndls_remedy *const remedy = &g->remedies[cell];
  const ndls_square *const map = &g->grading->shape.map;
  const int32_t d = mesh->dimension;
  order o = {cell, dose, remedy->kind, 0, {0}};
  if (!ndls_grades(remedy)) return o;
  const ndls_corners corners = ndls_round_corners(mesh, map, cell);
  const double height = ndls_height_over_face(d, &corners, remedy->face);
  o.dose = (int32_t)fmin(dose, log2(height / finest_length(mesh, map, cell)));
  if (o.dose < 1) return (order){cell, d, NDLS_BISECT, 0, {0}};
  o.thickness = ldexp(height, -PetscMax(o.dose, LEAST_HALVINGS));
  if (o.kind == NDLS_GRADE_POINT) {
    const int32_t vertex = ndls_mesh_cell(mesh, cell)[__builtin_ctz((unsigned)remedy->face)];
    memcpy(o.where, ndls_mesh_vertex(mesh, vertex), (size_t)d * sizeof(double));
  } else if (o.kind == NDLS_GRADE_SIDE) {
    const int32_t facet = __builtin_ctz(~(unsigned)remedy->face);
    memcpy(o.where, ndls_facet_of(mesh, cell, facet).normal, sizeof o.where);
  }
  return o;
}

static ndls_status send_orders(const ndls_diagnosis *g, const int32_t *doses, ndls_inbox *inbox) {
  ndls_context *const context = g->mesh->object.context;
  const ndls_remote *const parents = ndls_lineage_find(g->mesh, g->grading->base);
  order *orders = NULL;
  int32_t *ranks = NULL, count = 0;
  NDLS_SCRATCH(context, orders, g->mesh->cell_count);
  NDLS_SCRATCH(context, ranks, g->mesh->cell_count);
  for (int32_t cell = 0; cell < g->mesh->cell_count; cell++) {
    if (doses[cell] == 0) continue;
    const ndls_remote parent = parents ? parents[cell] : (ndls_remote){context->rank, cell};
    orders[count] = write_order(g, cell, doses[cell]);
    orders[count].cell = parent.index;
    ranks[count++] = parent.rank;
  }
  return ndls_exchange(context, count, ranks, orders, sizeof *orders, inbox);
}

static int32_t nearest_vertex(const ndls_mesh *mesh, int32_t cell, const double x[3]) {
  const ndls_corners corners = ndls_corners_of(mesh, mesh->coordinates, cell);
  return ndls_cell_vertices(mesh, cell)[ndls_nearest_corner(mesh->dimension, &corners, x)];
}

static void make_thinner(double *thickness, double wanted) {
  *thickness = *thickness > 0 ? fmin(*thickness, wanted) : wanted;
}

/* What a step asks of the base, in scratch memory. All but the first are by vertex. */
typedef struct work {
  ndls_cuts *cuts;
  int *halvings;
  double *thickness, *normals[3]; /* the least, and the sum, over the sides to be graded there */
} work;

static void mark_side(const ndls_mesh *base, const order *o, const work *w) {
  int32_t side = 0;
  double nearest = -INFINITY;
  for (int32_t facet = 0; base->cell_data[o->cell].boundary >> facet; facet++) {
    if (!ndls_facet_is_on_boundary(base, o->cell, facet)) continue;
    const double cosine = ndls_dot(o->where, ndls_facet_of(base, o->cell, facet).normal);
    if (cosine > nearest) side = facet;
    nearest = fmax(nearest, cosine);
  }
  for (int32_t k = 0; k < base->dimension; k++) {
    const int32_t vertex = ndls_cell_vertices(base, o->cell)[ndls_facet_corner(side, k)];
    w->thickness[vertex] = fmin(w->thickness[vertex], o->thickness);
    for (int32_t i = 0; i < 3; i++) w->normals[i][vertex] += o->where[i];
  }
}

/* A facet is graded with any neighbour that faces the same way, since a cell in a corner has no
 * edge that could show its layer. At a curved side, thinner slabs need more cells along it, so a
 * step halves those once at most. */
static ndls_status grade_side(const ndls_grading *grading, const work *w, int32_t cell,
                              int32_t facet) {
  static const double SAME_WAY = 0.5, BEYOND_LEAST = 3.5;
  const ndls_mesh *const base = grading->base;
  const ndls_facet side = ndls_facet_of(base, cell, facet);
  double thickness = INFINITY, least = 0;
  for (int32_t k = 0; k < base->dimension; k++) {
    const int32_t v = ndls_cell_vertices(base, cell)[ndls_facet_corner(facet, k)];
    const double normal[3] = {w->normals[0][v], w->normals[1][v], w->normals[2][v]};
    if (ndls_dot(normal, side.normal) > SAME_WAY * ndls_length(normal))
      thickness = fmin(thickness, w->thickness[v]);
  }
  if (isinf(thickness)) return NDLS_OK;
  NDLS_TRY(ndls_least_thickness(grading, cell, facet, &least));
  make_thinner(&grading->thickness[cell].of_facets[facet], fmax(thickness, least / BEYOND_LEAST));
  return NDLS_OK;
}

static void take_order(const ndls_grading *grading, const order *o, const work *w) {
  if (o->kind == NDLS_GRADE_SIDE) {
    mark_side(grading->base, o, w);
  } else if (o->kind == NDLS_GRADE_CORNER || o->kind == NDLS_GRADE_RIDGE) {
    make_thinner(&grading->thickness[o->cell].of_entities[o->kind == NDLS_GRADE_RIDGE],
                 o->thickness);
  } else if (o->kind == NDLS_GRADE_POINT) {
    const int32_t vertex = nearest_vertex(grading->base, o->cell, o->where);
    w->halvings[vertex] = PetscMax(w->halvings[vertex], o->dose);
  } else {
    w->cuts[o->cell].bisections = PetscMax(w->cuts[o->cell].bisections, o->dose);
  }
}

static ndls_status take_orders(const ndls_grading *grading, const ndls_inbox *inbox, work *w) {
  const ndls_mesh *const base = grading->base;
  const ndls_halo *const halo = &base->entities[0].halo;
  NDLS_SCRATCH(base->object.context, w->cuts, base->cell_count);
  NDLS_SCRATCH(base->object.context, w->halvings, halo->count);
  NDLS_SCRATCH(base->object.context, w->thickness, halo->count);
  for (int32_t i = 0; i < 3; i++) NDLS_SCRATCH(base->object.context, w->normals[i], halo->count);
  for (int32_t v = 0; v < halo->count; v++) w->thickness[v] = INFINITY;
  for (int32_t i = 0; i < inbox->count; i++)
    take_order(grading, (const order *)inbox->records + i, w);
  NDLS_TRY(ndls_halo_combine(halo, w->halvings, MPI_INT, MPI_MAX));
  NDLS_TRY(ndls_halo_combine(halo, w->thickness, MPI_DOUBLE, MPI_MIN));
  for (int32_t i = 0; i < 3; i++)
    NDLS_TRY(ndls_halo_combine(halo, w->normals[i], MPI_DOUBLE, MPI_SUM));
  for (int32_t cell = 0; cell < base->cell_count; cell++) {
    for (int32_t facet = 0; base->cell_data[cell].boundary >> facet; facet++) {
      if (ndls_facet_is_on_boundary(base, cell, facet))
        NDLS_TRY(grade_side(grading, w, cell, facet));
    }
  }
  return NDLS_OK;
}

static ndls_status refine_base(ndls_mesh *base, ndls_cuts *cuts, const int *halvings,
                               ndls_cutting cutting, ndls_mesh **refined) {
  int32_t *counts = NULL;
  NDLS_SCRATCH(base->object.context, counts, base->cell_count);
  for (int32_t cell = 0; cell < base->cell_count; cell++) {
    counts[cell] = cuts[cell].bisections;
    for (int32_t v = 0; v <= base->dimension; v++)
      cuts[cell].at_vertices[v] = base->dimension * halvings[ndls_cell_vertices(base, cell)[v]];
  }
  if (cutting == NDLS_BY_SLICING) return ndls_mesh_slice(base, counts, refined);
  return (cutting == NDLS_BY_SPLITTING ? ndls_mesh_split : ndls_mesh_make_cuts)(base, cuts,
                                                                                refined);
}

ndls_status ndls_apply_remedies(const ndls_diagnosis *diagnosis, const int32_t *doses,
                                ndls_cutting cutting, ndls_grading **grading) {
  ndls_mesh *const base = diagnosis->grading->base, *refined = NULL;
  ndls_inbox inbox;
  work w;
  *grading = (ndls_grading *)diagnosis->grading;
  NDLS_TRY(ndls_grading_move(grading, base));
  NDLS_TRY(send_orders(diagnosis, doses, &inbox));
  NDLS_TRY(take_orders(*grading, &inbox, &w));
  NDLS_TRY(refine_base(base, w.cuts, w.halvings, cutting, &refined));
  return ndls_grading_move(grading, refined);
}
