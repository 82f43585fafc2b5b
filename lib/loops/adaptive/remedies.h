/* What would lower each cell's error with the fewest new cells. */
#ifndef NDLS_LOOPS_ADAPTIVE_REMEDIES_H
#define NDLS_LOOPS_ADAPTIVE_REMEDIES_H

#include "loops/adaptive/roughness.h"
#include "mesh/grading/grading.h"

/* The most that a slab's thickness is of the next one's. */
#define NDLS_MILDEST_RATIO 0.7

typedef enum ndls_remedy_kind {
  NDLS_BISECT,     /* the whole cell, or that of the base if it is a slab */
  NDLS_WAIT,       /* for a neighbour's remedy, since the error comes from there */
  NDLS_EVEN_SLABS, /* those that follow one another differ too much in thickness */
  /* u is singular at a face of the cell, or has a layer there. */
  NDLS_GRADE_POINT,  /* by bisection */
  NDLS_GRADE_CORNER, /* by slabs, as the next two */
  NDLS_GRADE_RIDGE,
  NDLS_GRADE_SIDE
} ndls_remedy_kind;

typedef struct ndls_remedy {
  ndls_remedy_kind kind;
  int32_t face;
  int32_t most_halvings; /* toward it, in one step */
} ndls_remedy;

static inline bool ndls_grades(const ndls_remedy *remedy) {
  return remedy->kind >= NDLS_GRADE_POINT;
}

/* What is known of a mesh, by cell. */
typedef struct ndls_diagnosis {
  ndls_mesh *mesh;
  const ndls_grading *grading; /* that it was built from */
  bool may_cut_slabs;
  bool is_even; /* the excess is the same everywhere, and so shows no singular point */
  const double *excess;
  const ndls_roughness *roughness;
  ndls_remedy *remedies;
} ndls_diagnosis;

/* Collective. Fills in the last member, in scratch memory. */
ndls_status ndls_find_remedies(ndls_diagnosis *diagnosis);

#endif
