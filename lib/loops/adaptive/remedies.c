#include "loops/adaptive/remedies.h"

#include "base/parallel.h"
#include "mesh/grading/faces.h"

/* Below the first decay u is smooth. From the second on it has a layer that is not resolved, and
 * sends ripples into the next cells. Galerkin's method shows about 0.3 at a corner. */
static const double SMOOTH = 0.15, RIPPLING = 0.5;
/* No corner alone gives this much. */
static const double LAYER = 0.7;
/* An edge counts from this share of the cell's largest coefficient on. */
static const double PRONOUNCED = 0.2;
/* A singular face has this many times the error of the vertices beside it. */
static const double ISOLATION = 2.5;
/* A corner need only stand above its neighbours, and in 2D have a cell with this share of their
 * error. */
static const double AMONG_RIDGES = 1, NEAR_TOP = 0.5;
/* Slabs get no more even than this at ridges, where a finer base lowers their errors too. */
static const double MILDEST_AT_RIDGES = 0.4;
/* A cell waits with up to this multiple of the error at a face that is graded if it touches that,
 * and with up to the second if it touches such a cell. */
static const double BESIDE = 3, BEYOND = 0.5;
/* An edge of less than this share of the base cell's diameter crosses a slab. */
static const double SHORT = 0.25;
/* Halvings toward a face in one step. Too many cost little in 2D, and a ring of some hundred cells
 * each at a point in 3D. A point inside the domain, or under slabs, may be none that is singular.
 */
enum { AT_SIDE = 8, AT_RIDGE = 6, AT_POINT = 10, AT_DOUBTFUL_POINT = 3 };

static bool needs_grading(const ndls_diagnosis *g, int32_t cell) {
  return g->excess[cell] > 1 && g->roughness[cell].decay > SMOOTH;
}

static double pull_of(const ndls_roughness *r, int32_t vertex, int32_t from) {
  double pull = 0;
  for (int32_t w = 0; from >> w; w++)
    pull = from >> w & 1 ? ndls_larger(pull, r->toward[vertex][w]) : pull;
  return pull;
}

/* Whether each vertex of a face has an edge from off that which points at it. */
static bool draws_error(const ndls_diagnosis *g, int32_t cell, int32_t face) {
  const int32_t rest = ndls_whole_face(g->mesh->dimension) ^ face;
  bool draws = true;
  for (int32_t v = 0; face >> v; v++)
    draws &= !(face >> v & 1) || pull_of(&g->roughness[cell], v, rest) >= PRONOUNCED;
  return draws;
}

static ndls_status spread_largest(const ndls_mesh *mesh, double *by_vertex) {
  return ndls_halo_combine(&mesh->entities[0].halo, by_vertex, MPI_DOUBLE, MPI_MAX);
}

static void raise_on_face(const ndls_mesh *mesh, int32_t cell, int32_t face, double value,
                          double *by_vertex) {
  for (int32_t v = 0; face >> v; v++) {
    double *const own = &by_vertex[ndls_cell_vertices(mesh, cell)[v]];
    if (face >> v & 1) *own = ndls_larger(*own, value);
  }
}

static double largest_on_cell(const ndls_mesh *mesh, int32_t cell, const double *by_vertex) {
  double largest = 0;
  for (int32_t v = 0; v <= mesh->dimension; v++)
    largest = ndls_larger(largest, by_vertex[ndls_cell_vertices(mesh, cell)[v]]);
  return largest;
}

/* By vertex: its own value, and the most at any neighbour. */
enum { OWN, AROUND };
enum { EDGES = 6 };

typedef struct survey {
  double *peaks[2], *tops[2]; /* the excess that points at it, and that of its cells */
  bool *is_sharp[2];          /* NULL unless they may be graded */
  /* By vertex, for sides and for the ridges between them: 1 if it lies on one, and the most excess
   * of its cells that touch none. */
  struct band {
    double *is_on, *beyond;
  } sides, ridges;
} survey;

static bool has_ridge(const ndls_diagnosis *g, const survey *s, int32_t cell, int32_t edge) {
  return s->is_sharp[1] && s->is_sharp[1][ndls_cell_entity(g->mesh, cell, 1, edge)];
}

static bool is_corner(const ndls_diagnosis *g, const survey *s, int32_t cell, int32_t v) {
  return s->is_sharp[0] && s->is_sharp[0][ndls_cell_vertices(g->mesh, cell)[v]];
}

static void survey_cell(const ndls_diagnosis *g, int32_t cell, const survey *s) {
  const ndls_mesh *const mesh = g->mesh;
  const int32_t d = mesh->dimension;
  for (int32_t v = 0; v <= d; v++) {
    const double pull = pull_of(&g->roughness[cell], v, ndls_whole_face(d));
    raise_on_face(mesh, cell, 1 << v, pull * g->excess[cell], s->peaks[OWN]);
    if (ndls_facet_is_on_boundary(mesh, cell, v))
      raise_on_face(mesh, cell, ndls_face_opposite(d, v), 1, s->sides.is_on);
    if (d == 2 && is_corner(g, s, cell, v)) raise_on_face(mesh, cell, 1 << v, 1, s->ridges.is_on);
  }
  raise_on_face(mesh, cell, ndls_whole_face(d), g->excess[cell], s->tops[OWN]);
  for (int32_t e = 0; e < EDGES; e++) {
    if (has_ridge(g, s, cell, e))
      raise_on_face(mesh, cell, ndls_face_of(3, 1, e), 1, s->ridges.is_on);
  }
}

static void survey_neighbours(const ndls_diagnosis *g, int32_t cell, const survey *s) {
  const ndls_mesh *const mesh = g->mesh;
  for (int32_t v = 0; v <= mesh->dimension; v++)
    raise_on_face(mesh, cell, ndls_face_opposite(mesh->dimension, v),
                  s->peaks[OWN][ndls_cell_vertices(mesh, cell)[v]], s->peaks[AROUND]);
  raise_on_face(mesh, cell, ndls_whole_face(mesh->dimension),
                largest_on_cell(mesh, cell, s->tops[OWN]), s->tops[AROUND]);
  const struct band bands[2] = {s->sides, s->ridges};
  for (int32_t k = 0; k < 2; k++) {
    if (largest_on_cell(mesh, cell, bands[k].is_on) == 0)
      raise_on_face(mesh, cell, ndls_whole_face(mesh->dimension), g->excess[cell], bands[k].beyond);
  }
}

static ndls_status survey_mesh(const ndls_diagnosis *g, survey *s) {
  ndls_mesh *const mesh = g->mesh;
  const ndls_grading_shape *const shape = &g->grading->shape;
  if (mesh->dimension == 2 || g->may_cut_slabs)
    NDLS_TRY(ndls_find_sharp_entities(mesh, &shape->map, shape->least_angle, s->is_sharp));
  double **const rounds[2][4] = {
      {&s->peaks[OWN], &s->tops[OWN], &s->sides.is_on, &s->ridges.is_on},
      {&s->peaks[AROUND], &s->tops[AROUND], &s->sides.beyond, &s->ridges.beyond}};
  for (int32_t round = 0; round < 2; round++) {
    for (int32_t k = 0; k < 4; k++)
      NDLS_SCRATCH(mesh->object.context, *rounds[round][k], mesh->vertex_count);
    for (int32_t cell = 0; cell < mesh->cell_count; cell++)
      (round == 0 ? survey_cell : survey_neighbours)(g, cell, s);
    for (int32_t k = 0; k < 4; k++) NDLS_TRY(spread_largest(mesh, *rounds[round][k]));
  }
  return NDLS_OK;
}

/* On a coarse mesh there may be no cell beyond the band to compare with. */
static bool stands_out(const ndls_diagnosis *g, struct band band, int32_t cell) {
  const double beyond = largest_on_cell(g->mesh, cell, band.beyond);
  return beyond > 0 && g->excess[cell] > ISOLATION * beyond;
}

/* Where u is not given, ripples from another side would pass for a layer. A curved side that is too
 * far from its facet makes a spike of any decay. */
static void seek_side(const ndls_diagnosis *g, const survey *s, int32_t cell) {
  const ndls_roughness *const r = &g->roughness[cell];
  const bool is_apart =
      stands_out(g, s->sides, cell) && largest_on_cell(g->mesh, cell, s->ridges.is_on) == 0;
  const int32_t rippling =
      r->decay > RIPPLING ? r->given : r->steep & g->mesh->cell_data[cell].curved;
  const int32_t suspects = g->mesh->cell_data[cell].boundary & (is_apart ? -1 : rippling);
  for (int32_t facet = 0; suspects >> facet; facet++) {
    const int32_t face = ndls_face_opposite(g->mesh->dimension, facet);
    if (suspects >> facet & 1 && ((rippling & r->steep) >> facet & 1 || draws_error(g, cell, face)))
      g->remedies[cell] = (ndls_remedy){NDLS_GRADE_SIDE, face, AT_SIDE};
  }
}

/* The edges tell little here, since most of a cell at a ridge may lie in the boundary. */
static bool seek_ridge(const ndls_diagnosis *g, const survey *s, int32_t cell,
                       ndls_remedy *remedy) {
  for (int32_t e = 0; e < EDGES; e++) {
    if (!has_ridge(g, s, cell, e) || !stands_out(g, s->ridges, cell)) continue;
    *remedy = (ndls_remedy){NDLS_GRADE_RIDGE, ndls_face_of(3, 1, e), AT_RIDGE};
    return true;
  }
  return false;
}

/* In 2D a corner needs no other sign than its error. Under an anisotropic A that reaches into the
 * next cells, and their edges point anywhere. */
static bool is_singular(const ndls_diagnosis *g, const survey *s, int32_t cell, int32_t v) {
  const int32_t vertex = ndls_cell_vertices(g->mesh, cell)[v];
  const bool is_sharp = is_corner(g, s, cell, v);
  if (is_sharp && g->mesh->dimension == 2 && g->excess[cell] > NEAR_TOP * s->tops[AROUND][vertex])
    return true;
  return s->peaks[OWN][vertex] > (is_sharp ? AMONG_RIDGES : ISOLATION) * s->peaks[AROUND][vertex] &&
         draws_error(g, cell, 1 << v);
}

static bool seek_point(const ndls_diagnosis *g, const survey *s, int32_t cell,
                       ndls_remedy *remedy) {
  const int32_t d = g->mesh->dimension;
  for (int32_t v = 0; v <= d && needs_grading(g, cell); v++) {
    const bool is_sure = d < 3 && s->sides.is_on[ndls_cell_vertices(g->mesh, cell)[v]] > 0;
    *remedy = d == 3 && is_corner(g, s, cell, v)
                  ? (ndls_remedy){NDLS_GRADE_CORNER, 1 << v, AT_RIDGE}
                  : (ndls_remedy){NDLS_GRADE_POINT, 1 << v, is_sure ? AT_POINT : AT_DOUBTFUL_POINT};
    if (is_singular(g, s, cell, v)) return true;
  }
  return false;
}

/* A layer that is not resolved hides all else at its side, whose cells look singular everywhere. */
static ndls_status seek_faces(const ndls_diagnosis *g, const survey *s) {
  const ndls_mesh *const mesh = g->mesh;
  double *in_layer = NULL;
  NDLS_SCRATCH(mesh->object.context, in_layer, mesh->vertex_count);
  for (int32_t cell = 0; g->may_cut_slabs && cell < mesh->cell_count; cell++) {
    if (needs_grading(g, cell)) seek_side(g, s, cell);
    if (g->roughness[cell].decay > LAYER)
      raise_on_face(mesh, cell, g->remedies[cell].face, 1, in_layer);
  }
  NDLS_TRY(spread_largest(mesh, in_layer));
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    ndls_remedy remedy;
    if (!g->is_even && g->excess[cell] > 1 && !ndls_grades(&g->remedies[cell]) &&
        largest_on_cell(mesh, cell, in_layer) == 0 &&
        (seek_ridge(g, s, cell, &remedy) || seek_point(g, s, cell, &remedy)))
      g->remedies[cell] = remedy;
  }
  return NDLS_OK;
}

static ndls_status let_neighbours_wait(const ndls_diagnosis *g) {
  const ndls_mesh *const mesh = g->mesh;
  double *at = NULL, *near = NULL;
  NDLS_SCRATCH(mesh->object.context, at, mesh->vertex_count);
  NDLS_SCRATCH(mesh->object.context, near, mesh->vertex_count);
  for (int32_t cell = 0; cell < mesh->cell_count; cell++)
    raise_on_face(mesh, cell, g->remedies[cell].face, g->excess[cell], at);
  NDLS_TRY(spread_largest(mesh, at));
  for (int32_t cell = 0; cell < mesh->cell_count; cell++)
    raise_on_face(mesh, cell, ndls_whole_face(mesh->dimension), largest_on_cell(mesh, cell, at),
                  near);
  NDLS_TRY(spread_largest(mesh, near));
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    const double explained =
        fmax(BESIDE * largest_on_cell(mesh, cell, at), BEYOND * largest_on_cell(mesh, cell, near));
    if (!ndls_grades(&g->remedies[cell]) && g->excess[cell] <= explained)
      g->remedies[cell].kind = NDLS_WAIT;
  }
  return NDLS_OK;
}

/* A cell of the base, for its slabs. */
typedef struct parent {
  ndls_corners corners;
  double measure, diameter;
  int32_t of_domain; /* a bit for each corner that is one of the domain's */
} parent;

static parent describe_parent(const ndls_grading *grading, const bool *is_corner, int32_t cell) {
  const ndls_mesh *const base = grading->base;
  const ndls_corners round = ndls_round_corners(base, &grading->shape.map, cell);
  parent p = {ndls_corners_of(base, base->coordinates, cell), ndls_mesh_cell_measure(base, cell), 0,
              0};
  for (int32_t v = 0; v <= base->dimension; v++) {
    p.of_domain |= is_corner[ndls_cell_vertices(base, cell)[v]] << v;
    for (int32_t w = 0; w < v; w++)
      p.diameter = fmax(p.diameter, ndls_distance(round.x[v], round.x[w]));
  }
  return p;
}

/* The error lies across a slab if a short edge shows it. Otherwise only a finer base helps,
 * which is graded if the long edges point at a corner of the domain. */
static ndls_remedy examine_slab(const ndls_diagnosis *g, int32_t cell, const parent *p,
                                bool has_layers) {
  const int32_t d = g->mesh->dimension;
  const ndls_corners corners = ndls_round_corners(g->mesh, &g->grading->shape.map, cell);
  double across = 0;
  int32_t focus = 0;
  for (int32_t v = 0; v <= d; v++) {
    for (int32_t w = 0; w <= d; w++) {
      const double pull = g->roughness[cell].toward[v][w];
      if (ndls_distance(corners.x[v], corners.x[w]) < SHORT * p->diameter)
        across = fmax(across, pull);
      if (pull == 1) focus = v;
    }
  }
  if (across >= PRONOUNCED &&
      g->grading->shape.ratio < (has_layers ? NDLS_MILDEST_RATIO : MILDEST_AT_RIDGES))
    return (ndls_remedy){.kind = NDLS_EVEN_SLABS};
  const int32_t nearest = ndls_nearest_corner(
      d, &p->corners, ndls_corners_of(g->mesh, g->mesh->coordinates, cell).x[focus]);
  if (d == 3 || !needs_grading(g, cell) || !(p->of_domain >> nearest & 1))
    return (ndls_remedy){.kind = NDLS_BISECT};
  return (ndls_remedy){NDLS_GRADE_POINT, 1 << focus, AT_DOUBTFUL_POINT};
}

static ndls_status examine_slabs(const ndls_diagnosis *g) {
  static const double WHOLE = 0.999;
  ndls_context *const context = g->mesh->object.context;
  ndls_mesh *const base = g->grading->base;
  const ndls_grading_shape *const shape = &g->grading->shape;
  parent *of_base = NULL, *of_parents = NULL;
  bool has_layers = false, *is_sharp[2];
  NDLS_TRY(ndls_has_slabs(g->grading, true, &has_layers));
  NDLS_TRY(ndls_find_sharp_entities(base, &shape->map, shape->least_angle, is_sharp));
  NDLS_SCRATCH(context, of_base, base->cell_count);
  NDLS_SCRATCH(context, of_parents, g->mesh->cell_count);
  for (int32_t cell = 0; cell < base->cell_count; cell++)
    of_base[cell] = describe_parent(g->grading, is_sharp[0], cell);
  NDLS_TRY(ndls_fetch(context, g->mesh->cell_count, ndls_lineage_find(g->mesh, base), of_base,
                      sizeof *of_base, of_parents));
  for (int32_t cell = 0; cell < g->mesh->cell_count; cell++) {
    if (g->remedies[cell].kind == NDLS_BISECT && g->excess[cell] > 1 &&
        ndls_mesh_cell_measure(g->mesh, cell) < WHOLE * of_parents[cell].measure)
      g->remedies[cell] = examine_slab(g, cell, &of_parents[cell], has_layers);
  }
  return NDLS_OK;
}

ndls_status ndls_find_remedies(ndls_diagnosis *diagnosis) {
  ndls_mesh *const mesh = diagnosis->mesh;
  NDLS_SCRATCH(mesh->object.context, diagnosis->remedies, mesh->cell_count);
  survey s = {0};
  NDLS_TRY(survey_mesh(diagnosis, &s));
  NDLS_TRY(seek_faces(diagnosis, &s));
  NDLS_TRY(let_neighbours_wait(diagnosis));
  return mesh == diagnosis->grading->base ? NDLS_OK : examine_slabs(diagnosis);
}
