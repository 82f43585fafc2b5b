#include "mesh/curved/fit.h"

#include <string.h>

#include "mesh/curved/curved.h"
#include "mesh/curved/patch.h"
#include "mesh/curved/star.h"
#include "mesh/periodic/periodic.h"
#include "mesh/refinement/bisection.h"

/* Moves x onto the patches at a vertex. They agree on the place, but may miss a straight side or an
 * interface a little: their tangents then lead to where they cross it. */
static void project_on_patches(ndls_star star, ndls_freedom freedom, double x[3]) {
  bool is_first = true;
  for (const ndls_star_cell *cell = star.cells; cell < star.cells + star.count; cell++) {
    for (int32_t k = 0; k < cell->tangent_count; k++, is_first = false) {
      const ndls_plane *const tangent = &cell->tangents[k];
      double move[3];
      ndls_subtract(tangent->point, x, move);
      for (int32_t i = 0; i < 3 && is_first; i++) x[i] += ndls_dot(freedom.rows[i], move);
      if (ndls_freedom_remove(&freedom, tangent->normal, NDLS_CROSSING, move))
        ndls_add_multiple(ndls_height(tangent->point, x, tangent->normal), move, x);
    }
  }
}

static ndls_status move_to_boundary(const ndls_mesh *mesh, const int *is_on_curve, double reach,
                                    double *coordinates) {
  ndls_context *const context = ndls_context_of(mesh);
  const int32_t d = mesh->dimension;
  int32_t count = 0;
  ndls_star *stars = NULL;
  ndls_footpoint *points = NULL;
  NDLS_TRY(ndls_gather_stars(mesh, coordinates, is_on_curve, &count, &stars));
  NDLS_SCRATCH(context, points, count);
  for (int32_t s = 0; s < count; s++) {
    points[s] = ndls_star_footpoint(mesh, stars[s]);
    project_on_patches(stars[s], points[s].freedom, points[s].x);
  }
  NDLS_TRY(ndls_find_footpoints(mesh, count, points, reach));
  for (int32_t s = 0; s < count; s++) {
    const ndls_star_cell *const cell = stars[s].cells;
    const double rounding = NDLS_ROUNDING * (ndls_length(points[s].x) + points[s].size);
    if (ndls_distance(points[s].x, cell->before.x[cell->slot]) <= rounding) continue;
    memcpy(coordinates + (int64_t)cell->vertex * d, points[s].x, (size_t)d * sizeof(double));
  }
  return ndls_halo_update(&mesh->entities[0].halo, coordinates, (size_t)d * sizeof(double));
}

ndls_status ndls_fit_find(const ndls_mesh *mesh, double reach, ndls_fit *fit) {
  ndls_context *const context = ndls_context_of(mesh);
  const int32_t d = mesh->dimension;
  NDLS_SCRATCH(context, fit->coordinates, (int64_t)mesh->vertex_count * d);
  NDLS_SCRATCH(context, fit->quality, mesh->cell_count);
  memcpy(fit->coordinates, mesh->coordinates, (size_t)mesh->vertex_count * d * sizeof(double));
  const ndls_mark mark = ndls_scratch_mark(context);
  int *is_on_curve = NULL;
  NDLS_SCRATCH(context, is_on_curve, mesh->vertex_count);
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    for (int32_t v = 0; v <= d; v++) {
      if (mesh->cell_data[c].curved & ~(1 << v)) is_on_curve[ndls_mesh_cell(mesh, c)[v]] = 1;
    }
  }
  NDLS_TRY(ndls_halo_combine(&mesh->entities[0].halo, is_on_curve, MPI_INT, MPI_MAX));
  NDLS_TRY(move_to_boundary(mesh, is_on_curve, reach, fit->coordinates));
  NDLS_TRY(ndls_match_sides(mesh, fit->coordinates));
  NDLS_TRY(ndls_fit_relax(mesh, is_on_curve, fit));
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}

/* The slot in the old cell of each vertex of the new, which may list them in another order. */
static void match_slots(int32_t dimension, const ndls_corners *moved, const ndls_corners *sorted,
                        int32_t slots[4]) {
  for (int32_t v = 0; v <= dimension; v++) {
    for (int32_t w = 0; w <= dimension; w++) {
      if (ndls_distance(sorted->x[v], moved->x[w]) == 0) slots[v] = w;
    }
  }
}

/* The true boundary stays where it is, so the offsets lose what the corners have moved. */
static void carry_patches(const ndls_mesh *mesh, const double *coordinates, int32_t source,
                          ndls_mesh *fitted, int32_t cell) {
  const int32_t d = mesh->dimension, degree = mesh->curves.degree;
  const ndls_corners before = ndls_corners_of(mesh, mesh->coordinates, source);
  const ndls_corners moved = ndls_corners_of(mesh, coordinates, source);
  const ndls_corners sorted = ndls_corners_of(fitted, fitted->coordinates, cell);
  int32_t slots[4] = {0};
  match_slots(d, &moved, &sorted, slots);
  for (int32_t v = 0; v <= d; v++) {
    if (!ndls_facet_is_curved(fitted, cell, v)) continue;
    double corners[3][3] = {0}, moves[3][3] = {0}, *const patch = ndls_patch_of(fitted, cell, v);
    for (int32_t k = 0; k < d; k++) {
      const int32_t slot = slots[ndls_facet_corner(v, k)];
      corners[k][slot - (slot > slots[v])] = 1;
      ndls_subtract(moved.x[slot], before.x[slot], moves[k]);
    }
    ndls_patch_restrict(d, degree, ndls_patch_of(mesh, source, slots[v]), corners, patch);
    for (int32_t node = 0; node < ndls_patch_node_count(d, degree); node++) {
      double lambda[3];
      ndls_patch_node(degree, node, lambda);
      for (int32_t i = 0; i < d * d; i++)
        patch[node * d + i % d] -= lambda[i / d] * moves[i / d][i % d];
    }
  }
}

static ndls_status refuse_inversion(const ndls_mesh *mesh, const ndls_fit *fit) {
  ndls_context *const context = ndls_context_of(mesh);
  double *damage = NULL, place[3];
  NDLS_SCRATCH(context, damage, mesh->cell_count);
  for (int32_t c = 0; c < mesh->cell_count; c++) damage[c] = fmax(1 - fit->quality[c], 0);
  NDLS_TRY(ndls_locate_largest(mesh, damage, place));
  return NDLS_FAIL(context, NDLS_ERROR_MESH,
                   "the curved boundary leaves no room for the cells at %s: it may cross another "
                   "side or an interface there, or bend too sharply for so coarse a mesh",
                   ndls_point_text(mesh->dimension, place).text);
}

/* The cells with their vertices in the order of the new coordinates, to which the state of
 * bisection refers. */
static ndls_status sort_cells(const ndls_mesh *mesh, ndls_piece *piece) {
  const int32_t d = mesh->dimension;
  int32_t *cells = NULL;
  ndls_cell_data *data = NULL;
  NDLS_SCRATCH(ndls_context_of(mesh), cells, (int64_t)mesh->cell_count * (d + 1));
  NDLS_SCRATCH(ndls_context_of(mesh), data, mesh->cell_count);
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    const ndls_cell_data *const old = &mesh->cell_data[c];
    const ndls_marked_cell cell = ndls_marked_cell_load(d, ndls_mesh_cell(mesh, c), old->bisection);
    ndls_marked_cell_store(d, &cell, piece->coordinates, old, cells + c * (d + 1), &data[c]);
    if (old->bisection == 0) data[c].bisection = 0;
  }
  piece->cells = cells;
  piece->cell_data = data;
  return NDLS_OK;
}

ndls_status ndls_fit_apply(ndls_mesh *mesh, const ndls_fit *fit, ndls_mesh **fitted) {
  ndls_context *const context = ndls_context_of(mesh);
  if (fit->worst < NDLS_FLAT) return refuse_inversion(mesh, fit);
  int64_t *keys = mesh->vertex_origins;
  if (!keys) NDLS_TRY(ndls_halo_numbers(&mesh->entities[0].halo, &keys));
  ndls_piece piece = {.dimension = mesh->dimension,
                      .vertex_count = mesh->vertex_count,
                      .cell_count = mesh->cell_count,
                      .coordinates = fit->coordinates,
                      .keys = keys,
                      .labels = mesh->labels,
                      .cell_origins = mesh->cell_origins,
                      .was_rounded = mesh->was_rounded,
                      .periodic = mesh->periodic};
  int32_t *order = NULL;
  ndls_remote *sources = NULL;
  NDLS_SCRATCH(context, order, mesh->cell_count);
  NDLS_SCRATCH(context, sources, mesh->cell_count);
  NDLS_TRY(sort_cells(mesh, &piece));
  NDLS_TRY(ndls_mesh_from_piece(context, &piece, order, fitted));
  if (mesh->is_curved) NDLS_TRY(ndls_curves_create(*fitted, &mesh->curves));
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    sources[c] = (ndls_remote){context->rank, order[c]};
    if (mesh->curves.degree > 0 && (*fitted)->cell_data[c].curved)
      carry_patches(mesh, fit->coordinates, order[c], *fitted, c);
  }
  return ndls_lineage_record(*fitted, mesh, sources, false);
}
