/* Tables of fully symmetric quadrature rules. */
#ifndef NDLS_ELEMENT_ORBITS_H
#define NDLS_ELEMENT_ORBITS_H

#include <stdint.h>

/* The points whose barycentric coordinates are the permutations of a pattern, such as (a, a, b). */
typedef struct ndls_orbit {
  int32_t degree; /* of the rule that it is a part of */
  char pattern[5];
  double weight;     /* of each point */
  double letters[3]; /* all but the last, which makes the coordinates sum to 1 */
} ndls_orbit;

/* By rising degree, and ended by one of degree 0. */
extern const ndls_orbit ndls_triangle_orbits[], ndls_tetrahedron_orbits[];

#endif
