/* The parts of the reference simplex. An entity is a vertex, an edge, a face or the cell itself.
 * Those of one dimension are numbered in the lexicographic order of their ascending vertices, so
 * the facet opposite vertex v is number `dimension - v`. */
#ifndef NDLS_ELEMENT_SIMPLEX_H
#define NDLS_ELEMENT_SIMPLEX_H

#include <stdint.h>

enum { NDLS_MAX_CELL_ENTITIES = 15 };

static inline int32_t ndls_simplex_entity_count(int32_t dimension, int32_t entity_dimension) {
  static const int32_t counts[2][4] = {{3, 3, 1, 0}, {4, 6, 4, 1}};
  return counts[dimension == 3][entity_dimension];
}

/* The entity_dimension + 1 vertices of an entity, ascending. */
static inline const int32_t *ndls_simplex_entity(int32_t dimension, int32_t entity_dimension,
                                                 int32_t index) {
  static const int32_t vertices[2][4][6][4] = {
      {{{0}, {1}, {2}}, {{0, 1}, {0, 2}, {1, 2}}, {{0, 1, 2}}},
      {{{0}, {1}, {2}, {3}},
       {{0, 1}, {0, 2}, {0, 3}, {1, 2}, {1, 3}, {2, 3}},
       {{0, 1, 2}, {0, 1, 3}, {0, 2, 3}, {1, 2, 3}},
       {{0, 1, 2, 3}}}};
  return vertices[dimension == 3][entity_dimension][index];
}

#endif
