/* The vertices of distorted cells, of relative quality below 1, are smoothed in rounds. Those of
 * one round share no cell, so their order plays no part. Where a move distorts further cells, their
 * vertices follow. */
#include <string.h>

#include "mesh/curved/fit.h"
#include "mesh/curved/smoothing.h"
#include "mesh/periodic/periodic.h"
#include "mesh/table.h"

/* Below this quality, the vertices of level sets move too. */
static const double SLIDING = 0.7;

/* Enough to push through some dozens of thin layers. */
enum { MAX_ROUNDS = 1000 };

/* By vertex. */
typedef struct flags {
  const int *pinned; /* or NULL */
  int *has_moved;    /* in the last round */
  int *is_awake;     /* a neighbour has moved since it was last smoothed */
  int *is_active;    /* awake, and in a distorted cell */
  int *yields;       /* to an active neighbour */
} flags;

static double relative_quality(const ndls_mesh *mesh, const double *coordinates, int32_t cell) {
  const ndls_corners before = ndls_corners_of(mesh, mesh->coordinates, cell);
  const ndls_corners now = ndls_corners_of(mesh, coordinates, cell);
  return ndls_cell_quality(mesh->dimension, &now) / ndls_expected_quality(mesh->dimension, &before);
}

/* Brings the quality and the active vertices up to date with the last moves. */
static ndls_status survey(const ndls_mesh *mesh, const flags *is, ndls_fit *fit, int32_t *active) {
  const ndls_halo *const halo = &mesh->entities[0].halo;
  memset(is->is_active, 0, (size_t)mesh->vertex_count * sizeof(int));
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    const int32_t *const vertices = ndls_mesh_cell(mesh, c);
    int moved = 0;
    for (int32_t v = 0; v <= mesh->dimension; v++) moved += is->has_moved[vertices[v]];
    if (moved) fit->quality[c] = relative_quality(mesh, fit->coordinates, c);
    for (int32_t v = 0; v <= mesh->dimension && (moved || fit->quality[c] < 1); v++) {
      is->is_awake[vertices[v]] |= moved > is->has_moved[vertices[v]];
      is->is_active[vertices[v]] |= fit->quality[c] < 1;
    }
  }
  NDLS_TRY(ndls_halo_combine(halo, is->is_awake, MPI_INT, MPI_MAX));
  NDLS_TRY(ndls_halo_combine(halo, is->is_active, MPI_INT, MPI_MAX));
  *active = 0;
  for (int32_t v = 0; v < mesh->vertex_count; v++) {
    is->is_active[v] &= is->is_awake[v] && !(is->pinned && is->pinned[v]) &&
                        !ndls_is_on_any_side(mesh, ndls_mesh_vertex(mesh, v));
    *active |= is->is_active[v];
  }
  return ndls_allreduce(ndls_context_of(mesh), active, 1, MPI_INT32_T, MPI_MAX);
}

/* A lot drawn from the vertex's place in the domain, which depends on no numbering and no units.
 * The odd number of steps keeps round coordinates off their edges. */
static uint64_t priority(const ndls_mesh *mesh, int32_t vertex, int32_t round) {
  static const double STEPS = 918938.5332046727;
  uint64_t hash = (uint64_t)round;
  for (int32_t i = 0; i < mesh->dimension; i++) {
    const double offset = ndls_mesh_vertex(mesh, vertex)[i] - mesh->lower[i];
    hash = ndls_hash(hash, (uint64_t)(0.5 + STEPS * offset / (mesh->upper[i] - mesh->lower[i])));
  }
  return hash;
}

/* Leaves those vertices active that come first in all their cells. */
static ndls_status choose(const ndls_mesh *mesh, const flags *is, int32_t round) {
  memset(is->yields, 0, (size_t)mesh->vertex_count * sizeof(int));
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    for (int32_t v = 0, first = -1; v <= mesh->dimension; v++) {
      const int32_t vertex = ndls_mesh_cell(mesh, c)[v];
      if (!is->is_active[vertex]) continue;
      const bool wins = first < 0 || priority(mesh, vertex, round) > priority(mesh, first, round);
      if (first >= 0) is->yields[wins ? first : vertex] = 1;
      if (wins) first = vertex;
    }
  }
  NDLS_TRY(ndls_halo_combine(&mesh->entities[0].halo, is->yields, MPI_INT, MPI_MAX));
  for (int32_t v = 0; v < mesh->vertex_count; v++) {
    is->is_active[v] &= !is->yields[v];
    is->is_awake[v] &= !is->is_active[v];
  }
  return NDLS_OK;
}

/* The least cosine between the curved facets at a vertex, were it at x, and the true normal. */
static double alignment(int32_t dimension, ndls_star star, const double *x, const double *normal) {
  double lowest = 1, highest = -1;
  for (const ndls_star_cell *cell = star.cells; cell < star.cells + star.count; cell++) {
    ndls_corners now = cell->now;
    memcpy(now.x[cell->slot], x, sizeof now.x[0]);
    const bool is_inverted =
        ndls_cell_quality(dimension, &now) * ndls_cell_quality(dimension, &cell->before) < 0;
    for (int32_t v = 0; v <= dimension; v++) {
      if (v == cell->slot || !(cell->data.curved >> v & 1)) continue;
      const ndls_facet facet = ndls_facet_between(dimension, &now, v);
      const double cosine = (is_inverted ? -1 : 1) * ndls_dot(facet.normal, normal);
      lowest = fmin(lowest, cosine);
      highest = fmax(highest, cosine);
    }
  }
  return fmax(lowest, -highest); /* for either sign of the normal */
}

/* A vertex of a level set slides in the tangent plane, and then returns to the boundary. Facets
 * that stand across the boundary would make cells rounder, so a slide must not tilt them. */
static ndls_status propose(const ndls_mesh *mesh, ndls_star star, double x[3]) {
  static const double LONGEST_SLIDE = 0.25; /* of the size of its facets */
  static const double ALIGNED = 0.9;
  const double *const present = star.cells->now.x[star.cells->slot];
  ndls_freedom freedom = ndls_star_freedom(mesh->dimension, star);
  ndls_footpoint point = ndls_star_footpoint(mesh, star);
  double normal[1][3], slide[3];
  if (point.count > 0) {
    NDLS_TRY(ndls_level_set_normals(mesh, 1, &point, normal));
    if (!ndls_freedom_remove(&freedom, normal[0], NDLS_CROSSING, slide))
      freedom = (ndls_freedom){0};
  }
  ndls_smooth_vertex(mesh->dimension, star, &freedom, x);
  ndls_subtract(x, point.x, slide);
  if (point.count == 0 || ndls_length(slide) == 0) return NDLS_OK;
  ndls_add_multiple(fmin(1, LONGEST_SLIDE * point.size / ndls_length(slide)), slide, point.x);
  NDLS_TRY(ndls_find_footpoints(mesh, 1, &point, NDLS_SEARCH_REACH));
  const double least = fmin(ALIGNED, alignment(mesh->dimension, star, present, normal[0]));
  NDLS_TRY(ndls_level_set_normals(mesh, 1, &point, normal));
  const bool tilts = alignment(mesh->dimension, star, point.x, normal[0]) < least;
  memcpy(x, tilts ? present : point.x, sizeof point.x);
  return NDLS_OK;
}

static ndls_status smooth(const ndls_mesh *mesh, const flags *is, double *coordinates) {
  const ndls_mark mark = ndls_scratch_mark(ndls_context_of(mesh));
  const size_t point_size = (size_t)mesh->dimension * sizeof *coordinates;
  int32_t count = 0;
  ndls_star *stars = NULL;
  NDLS_TRY(ndls_gather_stars(mesh, coordinates, is->is_active, &count, &stars));
  memset(is->has_moved, 0, (size_t)mesh->vertex_count * sizeof(int));
  for (int32_t s = 0; s < count; s++) {
    const int32_t vertex = stars[s].cells->vertex;
    double x[3];
    NDLS_TRY(propose(mesh, stars[s], x));
    is->has_moved[vertex] = ndls_is_better_place(mesh->dimension, stars[s], x);
    if (is->has_moved[vertex])
      memcpy(coordinates + (int64_t)vertex * mesh->dimension, x, point_size);
  }
  ndls_scratch_release(ndls_context_of(mesh), mark);
  NDLS_TRY(ndls_halo_update(&mesh->entities[0].halo, is->has_moved, sizeof(int)));
  return ndls_halo_update(&mesh->entities[0].halo, coordinates, point_size);
}

static ndls_status run_rounds(const ndls_mesh *mesh, const flags *is, ndls_fit *fit) {
  for (int32_t round = 0, active = 0;; round++) {
    NDLS_TRY(survey(mesh, is, fit, &active));
    if (!active || round == MAX_ROUNDS) break;
    NDLS_TRY(choose(mesh, is, round));
    NDLS_TRY(smooth(mesh, is, fit->coordinates));
  }
  fit->worst = 1;
  for (int32_t c = 0; c < mesh->cell_count; c++) fit->worst = fmin(fit->worst, fit->quality[c]);
  return ndls_allreduce(ndls_context_of(mesh), &fit->worst, 1, MPI_DOUBLE, MPI_MIN);
}

ndls_status ndls_fit_relax(const ndls_mesh *mesh, const int *is_on_curve, ndls_fit *fit) {
  ndls_context *const context = ndls_context_of(mesh);
  flags is = {.pinned = is_on_curve};
  NDLS_SCRATCH(context, is.has_moved, mesh->vertex_count);
  NDLS_SCRATCH(context, is.is_awake, mesh->vertex_count);
  NDLS_SCRATCH(context, is.is_active, mesh->vertex_count);
  NDLS_SCRATCH(context, is.yields, mesh->vertex_count);
  for (int32_t c = 0; c < mesh->cell_count; c++) fit->quality[c] = 1;
  memcpy(is.has_moved, is_on_curve, (size_t)mesh->vertex_count * sizeof *is_on_curve);
  NDLS_TRY(run_rounds(mesh, &is, fit));
  if (fit->worst >= SLIDING || mesh->curves.level_set_count == 0) return NDLS_OK;
  /* The facets themselves may have turned thin, which only their own vertices can mend. */
  is.pinned = NULL;
  for (int32_t v = 0; v < mesh->vertex_count; v++) is.is_awake[v] = 1;
  return run_rounds(mesh, &is, fit);
}
