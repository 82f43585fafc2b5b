/* Two boundary facets meet in a ridge: a vertex in 2D, an edge in 3D, and none in 1D. Each facet is
 * sent to the ranks that own its ridges, which pair the facets up and measure the angle between
 * them. */
#include "form/weights/corners.h"

#include <stdlib.h>
#include <string.h>

#include "algebra/matrix.h"
#include "base/parallel.h"
#include "mesh/curved/curved.h"
#include "mesh/geometry.h"

/* Flatter corners have an exponent so near 1 that they need no weight. */
static const double LEAST_ANGLE = 1.02 * M_PI;
/* At a slit between a Dirichlet and a Neumann side. Oblique conditions may give less, but a weight
 * for that would leave u at the corner all but undetermined. */
static const double LEAST_EXPONENT = 0.25;
/* The two sides of a slit lie in one plane to within this angle. */
static const double SLIT = 1e-9;

/* A facet, as seen from one of its ridges. */
typedef struct side {
  ndls_remote ends[2];
  double start[3], along[3];
  double away[3];   /* from the start to the facet's other vertex */
  double inward[3]; /* a normal */
  ndls_mean_terms terms;
  ndls_mean_condition condition;
} side;

/* A cell's vertices are ordered by their coordinates, so all facets agree on a ridge's start. */
static side describe_side(const ndls_mesh *mesh, int32_t cell, int32_t facet, int32_t other) {
  const int32_t d = mesh->dimension, *const vertices = ndls_mesh_cell(mesh, cell);
  const int32_t *const joined = ndls_cell_vertices(mesh, cell);
  int32_t ends[4] = {0}, count = 0;
  for (int32_t v = 0; v <= d; v++) {
    if (v != facet && v != other) ends[count++] = v;
  }
  const int32_t last = d == 3 ? ends[1] : ends[0];
  const ndls_halo *const halo = &mesh->entities[0].halo;
  side s = {.ends = {ndls_halo_owner(halo, joined[ends[0]]), ndls_halo_owner(halo, joined[last])}};
  memcpy(s.start, ndls_mesh_vertex(mesh, vertices[ends[0]]), d * sizeof(double));
  ndls_mesh_edge(mesh, vertices[ends[0]], vertices[last], s.along);
  ndls_mesh_edge(mesh, vertices[ends[0]], vertices[other], s.away);
  double gradients[4][3];
  ndls_cell_gradients(d, mesh->coordinates, vertices, gradients);
  memcpy(s.inward, gradients[facet], d * sizeof(double));
  return s;
}

/* Turns the side of a curved facet to the true boundary's tangent at the middle of the ridge. */
static ndls_status follow_curve(const ndls_mesh *mesh, int32_t cell, int32_t facet, side *s) {
  if (!ndls_facet_is_curved(mesh, cell, facet)) return NDLS_OK;
  double x[3], n[3];
  for (int32_t i = 0; i < 3; i++) x[i] = s->start[i] + s->along[i] / 2;
  NDLS_TRY(ndls_mesh_true_boundary(mesh, 1, &cell, &facet, (double *const[]){x, x + 1, x + 2},
                                   (double *const[]){n, n + 1, n + 2}));
  const double rise = ndls_dot(s->away, n);
  for (int32_t i = 0; i < 3; i++) {
    s->inward[i] = -n[i];
    s->away[i] -= rise * n[i];
  }
  return NDLS_OK;
}

static ndls_status send_sides(const ndls_mesh *mesh, const ndls_cell_means *boundary,
                              ndls_inbox *inbox) {
  ndls_context *const context = mesh->object.context;
  const int32_t d = mesh->dimension;
  int64_t facets = 0;
  for (int32_t i = 0; i < boundary->selection.count; i++)
    facets += __builtin_popcount(mesh->cell_data[boundary->selection.cells[i]].boundary);
  side *sides = NULL;
  int32_t *ranks = NULL, count = 0;
  NDLS_SCRATCH(context, sides, d * facets);
  NDLS_SCRATCH(context, ranks, d * facets);
  for (int32_t i = 0; i < boundary->selection.count; i++) {
    const int32_t cell = boundary->selection.cells[i];
    for (int32_t facet = 0; facet <= d; facet++) {
      for (int32_t other = 0; other <= d && ndls_facet_is_on_boundary(mesh, cell, facet); other++) {
        if (other == facet) continue;
        sides[count] = describe_side(mesh, cell, facet, other);
        sides[count].terms = boundary->terms[i];
        sides[count].condition = ndls_condition_of(boundary, i, facet);
        NDLS_TRY(follow_curve(mesh, cell, facet, &sides[count]));
        ranks[count] = sides[count].ends[0].rank;
        count++;
      }
    }
  }
  return ndls_exchange(context, count, ranks, sides, sizeof *sides, inbox);
}

static int compare_ridges(const void *first, const void *second) {
  const side *const a = *(const side *const *)first, *const b = *(const side *const *)second;
  const int order = ndls_compare_remotes(&a->ends[0], &b->ends[0]);
  return order != 0 ? order : ndls_compare_remotes(&a->ends[1], &b->ends[1]);
}

/* v·w in a metric, without their parts along a ridge. */
static double dot_across(ndls_symmetric metric, const double *ridge, const double *v,
                         const double *w) {
  const double square = ndls_bilinear(metric, ridge, ridge);
  const double share = square > 0 ? ndls_bilinear(metric, v, ridge) / square : 0;
  return ndls_bilinear(metric, v, w) - share * ndls_bilinear(metric, w, ridge);
}

/* The angle inside the domain, in the metric of a shape. */
static double angle_between(int32_t d, ndls_symmetric shape, const side *a, const side *b) {
  const ndls_symmetric metric = ndls_cofactors(d, shape);
  const double length_a = sqrt(dot_across(metric, a->along, a->away, a->away));
  const double length_b = sqrt(dot_across(metric, a->along, b->away, b->away));
  const double cosine = dot_across(metric, a->along, a->away, b->away) / length_a / length_b;
  const double sine =
      ndls_dot(a->inward, b->away) / length_b / sqrt(ndls_bilinear(shape, a->inward, a->inward));
  const double angle = atan2(sine, cosine);
  return angle > SLIT ? angle : angle + 2 * M_PI;
}

/* The angle, in the metric of a shape, between the side and the inward direction of its β. A side
 * that fixes u has a known derivative along itself, and so the angle 0. */
static double angle_of_beta(int32_t d, ndls_symmetric shape, const side *s) {
  if (s->condition.fixes_u || s->condition.kind == NDLS_CONDITION_FREE) return 0;
  const double *const beta =
      s->condition.kind == NDLS_CONDITION_OBLIQUE ? s->condition.beta : s->inward;
  side direction;
  for (int32_t i = 0; i < 3; i++)
    direction.away[i] = ndls_dot(beta, s->inward) < 0 ? -beta[i] : beta[i];
  return fmin(M_PI, angle_between(d, shape, s, &direction));
}

static ndls_corner corner_between(const ndls_mesh *mesh, const side *const pair[2]) {
  const int32_t d = mesh->dimension;
  const ndls_symmetric stretch = mesh->proportions.stretch;
  ndls_corner corner = {.shape = stretch};
  /* A may jump between the two sides. */
  (void)ndls_shape_of(d,
                      ndls_mix(1, ndls_shape_of_diffusion(d, &pair[0]->terms, stretch), 1,
                               ndls_shape_of_diffusion(d, &pair[1]->terms, stretch)),
                      &corner.shape);
  memcpy(corner.start, pair[0]->start, sizeof corner.start);
  memcpy(corner.along, pair[0]->along, sizeof corner.along);
  const double betas =
      angle_of_beta(d, corner.shape, pair[0]) + angle_of_beta(d, corner.shape, pair[1]);
  const double angle = angle_between(d, corner.shape, pair[0], pair[1]);
  corner.exponent = betas > 0 ? fmax(LEAST_EXPONENT, betas / angle) : fmax(0.5, M_PI / angle);
  return corner;
}

static bool is_corner(const ndls_mesh *mesh, const side *const pair[2]) {
  const double angle = angle_between(mesh->dimension, mesh->proportions.stretch, pair[0], pair[1]);
  const ndls_mean_condition *const a = &pair[0]->condition, *const b = &pair[1]->condition;
  const bool is_free = a->kind == NDLS_CONDITION_FREE || b->kind == NDLS_CONDITION_FREE;
  if (is_free || (a->fixes_u && b->fixes_u)) return angle > LEAST_ANGLE;
  /* One condition's β changes from facet to facet, but does not jump at the ridge. */
  if (a->clause == b->clause && a->fixes_u == b->fixes_u && angle <= LEAST_ANGLE) return false;
  return corner_between(mesh, pair).exponent < M_PI / LEAST_ANGLE;
}

/* Ridges in which the domain touches itself have more than two sides, and are passed over. */
static ndls_status pair_sides(const ndls_mesh *mesh, const ndls_inbox *inbox, int32_t *count,
                              ndls_corner **corners) {
  const side **sides = NULL;
  NDLS_SCRATCH(mesh->object.context, sides, inbox->count);
  NDLS_SCRATCH(mesh->object.context, *corners, inbox->count / 2);
  for (int32_t i = 0; i < inbox->count; i++) sides[i] = (const side *)inbox->records + i;
  qsort(sides, inbox->count, sizeof *sides, compare_ridges);
  *count = 0;
  for (int32_t i = 0, end = 0; i < inbox->count; i = end) {
    while (end < inbox->count && compare_ridges(&sides[i], &sides[end]) == 0) end++;
    if (end - i == 2 && is_corner(mesh, &sides[i]))
      (*corners)[(*count)++] = corner_between(mesh, &sides[i]);
  }
  return NDLS_OK;
}

ndls_status ndls_find_corners(ndls_mesh *mesh, const ndls_cell_means *boundary, int32_t *count,
                              ndls_corner **corners) {
  *count = 0;
  if (mesh->dimension == 1 || (mesh->lacks_corners && !boundary->conditions)) return NDLS_OK;
  ndls_inbox sides, all;
  NDLS_TRY(send_sides(mesh, boundary, &sides));
  NDLS_TRY(pair_sides(mesh, &sides, count, corners));
  NDLS_TRY(ndls_allgather(mesh->object.context, *count, *corners, sizeof **corners, &all));
  NDLS_CHECKPOINT(mesh->object.context);
  *count = all.count;
  *corners = all.records;
  if (!boundary->conditions) mesh->lacks_corners = all.count == 0;
  return NDLS_OK;
}
