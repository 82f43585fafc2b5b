/* What any refinement must keep. */
#ifndef TESTS_SURVEY_H
#define TESTS_SURVEY_H

#include <nondivls/nondivls.h>

enum { TAG_COUNT = 4 };

/* Summed over all ranks, and the worst shape. */
typedef struct survey {
  double cells[TAG_COUNT], facets[TAG_COUNT], boundary; /* measures, by group */
  double worst_shape;                                   /* the least measure / diameter^d */
} survey;

survey survey_of(const ndls_mesh *mesh);

/* Asserts that the mesh is valid and has the measures of `start`. Returns its own survey. */
survey check_measures(const ndls_mesh *mesh, const survey *start);

uint64_t checksum_of(const ndls_mesh *mesh);
void check_same(const ndls_mesh *a, const ndls_mesh *b);

#endif
