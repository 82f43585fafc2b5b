/* The parts of the reference simplex. An entity is a vertex, an edge, a face or the cell itself.
 * Those of one dimension are numbered in the lexicographic order of their ascending vertices, so
 * the facet opposite vertex v is number `dimension - v`. */
#ifndef NDLS_ELEMENT_SIMPLEX_H
#define NDLS_ELEMENT_SIMPLEX_H

#include <math.h>
#include <stdint.h>

enum { NDLS_MAX_CELL_ENTITIES = 15 };

/* d!: so many reference simplices fill the unit cube. */
static inline int32_t ndls_simplices_per_cube(int32_t dimension) {
  return dimension == 3 ? 6 : dimension;
}

/* The d-th root. */
static inline double ndls_side_of_cube(int32_t dimension, double measure) {
  return dimension == 2 ? sqrt(measure) : dimension == 3 ? cbrt(measure) : measure;
}

/* The measure of one of its facets, from its own. */
static inline double ndls_facet_of_cube(int32_t dimension, double measure) {
  const double side = ndls_side_of_cube(dimension, measure);
  return dimension == 2 ? side : dimension == 3 ? side * side : 1;
}

/* h^(d/2 − 1): about the norm of the gradient of a function of height 1 on a cell of size h. */
static inline double ndls_norm_of_bump(int32_t dimension, double h) {
  return dimension == 2 ? 1 : dimension == 3 ? sqrt(h) : 1 / sqrt(h);
}

static inline int32_t ndls_simplex_entity_count(int32_t dimension, int32_t entity_dimension) {
  static const int32_t counts[3][4] = {{2, 1, 0, 0}, {3, 3, 1, 0}, {4, 6, 4, 1}};
  return counts[dimension - 1][entity_dimension];
}

/* The entity_dimension + 1 vertices of an entity, ascending. */
static inline const int32_t *ndls_simplex_entity(int32_t dimension, int32_t entity_dimension,
                                                 int32_t index) {
  static const int32_t vertices[3][4][6][4] = {
      {{{0}, {1}}, {{0, 1}}},
      {{{0}, {1}, {2}}, {{0, 1}, {0, 2}, {1, 2}}, {{0, 1, 2}}},
      {{{0}, {1}, {2}, {3}},
       {{0, 1}, {0, 2}, {0, 3}, {1, 2}, {1, 3}, {2, 3}},
       {{0, 1, 2}, {0, 1, 3}, {0, 2, 3}, {1, 2, 3}},
       {{0, 1, 2, 3}}}};
  return vertices[dimension - 1][entity_dimension][index];
}

#endif
