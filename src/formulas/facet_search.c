/* The facets form a tree in place: the middle one of a range bounds all of it, and splits it. */
#include "formulas/facet_search.h"

#include <float.h>
#include <math.h>
#include <nondivls/nondivls_mpi.h>
#include <stdlib.h>
#include <string.h>

#include "support/console.h"

typedef struct facet {
  double x[3][3];   /* those beyond the dimension repeat the first */
  double inward[3]; /* the unit normal */
  double slack;     /* the distance that rounding explains */
  double lower[3], upper[3], key;
  int32_t tag;
  bool member;
} facet;

static double dot(const double *a, const double *b) {
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

/* How far `x` is from `origin` along `direction`. */
static double offset(const double *direction, const double *origin, const double *x) {
  return dot(direction, (const double[]){x[0] - origin[0], x[1] - origin[1], x[2] - origin[2]});
}

/* Removes from `v` its part along the unit or zero vector `along`, and scales it to length 1. */
static void orthonormalize(const double *along, double *v) {
  const double part = dot(along, v);
  for (int i = 0; i < 3; i++) v[i] -= part * along[i];
  const double length = hypot(hypot(v[0], v[1]), v[2]);
  for (int i = 0; i < 3 && length > 0; i++) v[i] /= length;
}

/* The unit vector from the line through a and b, or from the point if they are one, towards c. */
static void away_from(const double *a, const double *b, const double *c, double *direction) {
  double along[3] = {b[0] - a[0], b[1] - a[1], b[2] - a[2]};
  orthonormalize((const double[]){0, 0, 0}, along);
  for (int i = 0; i < 3; i++) direction[i] = c[i] - a[i];
  orthonormalize(along, direction);
}

static void read_corner(const ndls_mesh *mesh, int32_t cell, int32_t corner, double x[3]) {
  const int64_t d = ndls_mesh_dimension(mesh);
  const int32_t vertex = ndls_mesh_local_cells(mesh)[cell * (d + 1) + corner];
  for (int i = 0; i < 3; i++) x[i] = i < d ? ndls_mesh_local_coordinates(mesh)[vertex * d + i] : 0;
}

void add_facet(facet_search *search, const ndls_mesh *mesh, int32_t cell, int32_t corner,
               bool member) {
  const int32_t d = search->dimension;
  facet added = {.tag = ndls_mesh_facet_tag(mesh, cell, corner), .member = member};
  for (int32_t v = 0; v < 3; v++) {
    read_corner(mesh, cell, (corner + 1 + v % d) % (d + 1), added.x[v]);
    /* Each bisection, and then the placing of a node, rounds its coordinates once. */
    for (int i = 0; i < 3; i++)
      added.slack = fmax(added.slack, 1024 * DBL_EPSILON * fabs(added.x[v][i]));
  }
  double apex[3], across[3];
  read_corner(mesh, cell, corner, apex);
  away_from(added.x[0], added.x[1], apex, added.inward);
  away_from(added.x[0], added.x[1], added.x[2], across);
  orthonormalize(across, added.inward);
  APPEND(search->facets, search->count, added);
}

static int by_key(const void *a, const void *b) {
  const double first = ((const facet *)a)->key, second = ((const facet *)b)->key;
  return (first > second) - (first < second);
}

static void build_tree(facet *facets, int32_t count) {
  if (count == 0) return;
  double lower[3] = {INFINITY, INFINITY, INFINITY}, upper[3] = {-INFINITY, -INFINITY, -INFINITY};
  int longest = 0;
  for (int i = 0; i < 3; i++) {
    for (const facet *f = facets; f < facets + count; f++) {
      for (int v = 0; v < 3; v++) {
        lower[i] = fmin(lower[i], f->x[v][i] - f->slack);
        upper[i] = fmax(upper[i], f->x[v][i] + f->slack);
      }
    }
    if (upper[i] - lower[i] > upper[longest] - lower[longest]) longest = i;
  }
  for (facet *f = facets; f < facets + count; f++)
    f->key = f->x[0][longest] + f->x[1][longest] + f->x[2][longest];
  qsort(facets, (size_t)count, sizeof *facets, by_key);
  const int32_t middle = count / 2;
  memcpy(facets[middle].lower, lower, sizeof lower);
  memcpy(facets[middle].upper, upper, sizeof upper);
  build_tree(facets, middle);
  build_tree(facets + middle + 1, count - middle - 1);
}

void gather_facets(facet_search *search, const ndls_context *context) {
  MPI_Comm comm = ndls_context_comm(context);
  const int32_t ranks = ndls_context_rank_count(context);
  int *const counts = allocate(2 * (size_t)ranks + 1, sizeof *counts);
  int *const firsts = counts + ranks;
  MPI_Allgather(&search->count, 1, MPI_INT, counts, 1, MPI_INT, comm);
  for (int32_t r = 0; r < ranks; r++) firsts[r + 1] = firsts[r] + counts[r];
  facet *const all = allocate((size_t)firsts[ranks], sizeof *all);
  MPI_Datatype type = MPI_DATATYPE_NULL;
  MPI_Type_contiguous((int)sizeof *all, MPI_BYTE, &type);
  MPI_Type_commit(&type);
  MPI_Allgatherv(search->facets, search->count, type, all, counts, firsts, type, comm);
  MPI_Type_free(&type);
  search->facets = all;
  search->count = firsts[ranks];
  build_tree(all, search->count);
}

static bool holds(const facet *f, int32_t dimension, const double *x) {
  if (fabs(offset(f->inward, f->x[0], x)) > f->slack) return false;
  for (int32_t v = 0; v < dimension; v++) {
    const double *const a = f->x[(v + 1) % dimension];
    const double *const b = f->x[(v + dimension - 1) % dimension];
    double direction[3];
    away_from(a, b, f->x[v], direction);
    if (offset(direction, a, x) < -f->slack) return false;
  }
  return true;
}

typedef struct query {
  int32_t dimension, tag;
  double x[3];
  double inside[3];   /* a point inside the cell that holds x */
  const facet *other; /* the facet that opposes() compares with */
  const facet_search *search;
} query;

typedef bool facet_test(const facet *f, const query *asked);

/* Whether any facet that holds the point, and has its tag, passes the test. */
static bool any_facet(const facet *facets, int32_t count, const query *asked, facet_test *test) {
  if (count == 0) return false;
  const int32_t middle = count / 2;
  const facet *const f = &facets[middle];
  for (int i = 0; i < 3; i++) {
    if (asked->x[i] < f->lower[i] || asked->x[i] > f->upper[i]) return false;
  }
  return (f->tag == asked->tag && holds(f, asked->dimension, asked->x) && test(f, asked)) ||
         any_facet(facets, middle, asked, test) ||
         any_facet(f + 1, count - middle - 1, asked, test);
}

static bool opposes(const facet *f, const query *asked) {
  const double rounding = 1e-12;
  return dot(f->inward, asked->other->inward) < -1 + rounding;
}

/* The two sides of a slit hold the same points. The cell says which side is meant. */
static bool is_member_on_this_side(const facet *f, const query *asked) {
  if (!f->member) return false;
  if (offset(f->inward, asked->x, asked->inside) > 0) return true;
  query behind = *asked;
  behind.other = f;
  return !any_facet(asked->search->facets, asked->search->count, &behind, opposes);
}

bool lies_on_member(const facet_search *search, const ndls_points *at, int32_t q) {
  query asked = {
      search->dimension, at->tag[q], {at->x[0][q], at->x[1][q], at->x[2][q]}, .search = search};
  for (int32_t corner = 0; corner <= search->dimension; corner++) {
    double x[3];
    read_corner(at->mesh, at->cell[q], corner, x);
    for (int i = 0; i < 3; i++) asked.inside[i] += x[i] / (search->dimension + 1);
  }
  return any_facet(search->facets, search->count, &asked, is_member_on_this_side);
}
