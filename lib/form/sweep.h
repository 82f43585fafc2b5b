/* A pass over the quadrature points of a rank's cells, a batch of groups at a time. */
#ifndef NDLS_FORM_SWEEP_H
#define NDLS_FORM_SWEEP_H

#include "element/lanes.h"
#include "mesh/mesh.h"
#include "space/batch.h"

typedef struct ndls_rule {
  int32_t size;
  double (*points)[4];
  double *weights;
} ndls_rule;

typedef struct ndls_group {
  int32_t count; /* of cells; the spare lanes repeat the last one */
  int32_t cells[NDLS_LANES];
  int32_t offset;           /* its point q is vector number offset + q of the batch's arrays */
  ndls_lanes inverse[3][3]; /* ∂λ_(r+1)/∂x_c */
  ndls_lanes volume;        /* 0 in the spare lanes */
  ndls_lanes h;
} ndls_group;

/* Some of a rank's cells. */
typedef struct ndls_selection {
  int32_t count;
  int32_t *cells; /* NULL for the first `count` */
} ndls_selection;

typedef struct ndls_sweep {
  const ndls_mesh *mesh;
  ndls_rule rule;
  ndls_batch batch;
  ndls_group *groups;
  int32_t group_count, group_capacity;
  ndls_selection selection; /* all cells, unless it is changed before the first batch */
  int32_t next_cell;        /* of the selection */
} ndls_sweep;

/* Prepares a pass, in scratch memory. */
ndls_status ndls_sweep_begin(const ndls_mesh *mesh, int32_t quadrature_degree, double time,
                             ndls_sweep *sweep);

/* Loads the next batch's groups and points. False when no cell is left. */
bool ndls_sweep_next(ndls_sweep *sweep);

/* The cells with a facet on the boundary, in scratch memory. */
ndls_status ndls_select_boundary_cells(const ndls_mesh *mesh, ndls_selection *selection);

/* A group's part of one of the batch's arrays: a vector per quadrature point. */
static inline ndls_lanes *ndls_group_part(const ndls_group *group, double *array) {
  return (ndls_lanes *)array + group->offset;
}

#endif
