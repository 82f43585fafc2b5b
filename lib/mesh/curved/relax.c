/* The vertices of damaged cells are smoothed in rounds. Those of one round share no cell, so their
 * order plays no part. Where a move damages further cells, their vertices follow. */
#include <string.h>

#include "mesh/curved/fit.h"
#include "mesh/curved/smoothing.h"
#include "mesh/table.h"

/* A cell is worn below this share of its former quality. The gap under a facet falls to half per
 * level, relative to its size, so with a share well above a half the wear stays bounded. */
static const double WORN = 0.85;
/* Above this quality, it is sound whatever it was. */
static const double GOOD_QUALITY = 0.4;
/* Shares of the bound of wear. The second is as good as flat. */
static const double SQUASHED = 0.6, FLAT = 0.01;

/* Enough to push through some dozens of thin layers. */
enum { MAX_ROUNDS = 1000 };

/* By vertex. */
typedef struct flags {
  const int *pinned;
  int *has_moved; /* in the last round */
  int *is_awake;  /* a neighbour has moved since it was last smoothed */
  int *is_active; /* awake, and in a damaged cell */
  int *yields;    /* to an active neighbour */
} flags;

static ndls_damage assess(const ndls_mesh *mesh, const double *coordinates, int32_t cell) {
  const ndls_corners before = ndls_corners_of(mesh, mesh->coordinates, cell);
  const ndls_corners now = ndls_corners_of(mesh, coordinates, cell);
  const double former = ndls_cell_quality(mesh->dimension, &before);
  const double bound = copysign(fmin(WORN * fabs(former), GOOD_QUALITY), former);
  const double share = ndls_cell_quality(mesh->dimension, &now) / bound;
  if (share >= SQUASHED) return share >= 1 ? NDLS_SOUND : NDLS_WORN;
  return share >= FLAT ? NDLS_SQUASHED : NDLS_INVERTED;
}

/* Brings the damage and the active vertices up to date with the last moves. */
static ndls_status survey(const ndls_mesh *mesh, const flags *is, ndls_fit *fit, int32_t *active) {
  const ndls_halo *const halo = &mesh->entities[0].halo;
  memset(is->is_active, 0, (size_t)mesh->vertex_count * sizeof(int));
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    const int32_t *const vertices = ndls_mesh_cell(mesh, c);
    int moved = 0;
    for (int32_t v = 0; v <= mesh->dimension; v++) moved += is->has_moved[vertices[v]];
    if (moved) fit->damage[c] = (uint8_t)assess(mesh, fit->coordinates, c);
    for (int32_t v = 0; v <= mesh->dimension && (moved || fit->damage[c]); v++) {
      is->is_awake[vertices[v]] |= moved > is->has_moved[vertices[v]];
      is->is_active[vertices[v]] |= fit->damage[c] != NDLS_SOUND;
    }
  }
  NDLS_TRY(ndls_halo_combine(halo, is->is_awake, MPI_INT, MPI_MAX));
  NDLS_TRY(ndls_halo_combine(halo, is->is_active, MPI_INT, MPI_MAX));
  *active = 0;
  for (int32_t v = 0; v < mesh->vertex_count; v++) {
    is->is_active[v] &= is->is_awake[v] && !is->pinned[v];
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
    is->has_moved[vertex] = ndls_smooth_vertex(mesh->dimension, stars[s], x);
    if (is->has_moved[vertex])
      memcpy(coordinates + (int64_t)vertex * mesh->dimension, x, point_size);
  }
  ndls_scratch_release(ndls_context_of(mesh), mark);
  NDLS_TRY(ndls_halo_update(&mesh->entities[0].halo, is->has_moved, sizeof(int)));
  return ndls_halo_update(&mesh->entities[0].halo, coordinates, point_size);
}

ndls_status ndls_fit_relax(const ndls_mesh *mesh, const int *pinned, ndls_fit *fit) {
  ndls_context *const context = ndls_context_of(mesh);
  flags is = {.pinned = pinned};
  NDLS_SCRATCH(context, is.has_moved, mesh->vertex_count);
  NDLS_SCRATCH(context, is.is_awake, mesh->vertex_count);
  NDLS_SCRATCH(context, is.is_active, mesh->vertex_count);
  NDLS_SCRATCH(context, is.yields, mesh->vertex_count);
  memcpy(is.has_moved, pinned, (size_t)mesh->vertex_count * sizeof *pinned);
  for (int32_t round = 0, active = 0;; round++) {
    NDLS_TRY(survey(mesh, &is, fit, &active));
    if (!active || round == MAX_ROUNDS) break;
    NDLS_TRY(choose(mesh, &is, round));
    NDLS_TRY(smooth(mesh, &is, fit->coordinates));
  }
  fit->worst = NDLS_SOUND;
  for (int32_t c = 0; c < mesh->cell_count; c++)
    fit->worst = fit->damage[c] > fit->worst ? fit->damage[c] : fit->worst;
  return ndls_allreduce(context, &fit->worst, 1, MPI_INT32_T, MPI_MAX);
}
