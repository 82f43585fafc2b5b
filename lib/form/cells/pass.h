/* A pass over the quadrature points of a rank's cells, a batch of packs at a time. */
#ifndef NDLS_FORM_CELLS_PASS_H
#define NDLS_FORM_CELLS_PASS_H

#include "element/lanes.h"
#include "mesh/mesh.h"
#include "space/batch.h"

enum { NDLS_CENTROID_RULE = 1 }; /* the degree of the rule with one point */

typedef struct ndls_rule {
  int32_t size;
  double (*points)[4];
  double *weights;
} ndls_rule;

typedef struct ndls_pack {
  int32_t count; /* of cells; the spare lanes repeat the last one */
  int32_t cells[NDLS_LANES];
  int32_t offset;           /* its point q is vector number offset + q of the batch's arrays */
  ndls_lanes inverse[3][3]; /* ∂λ_(r+1)/∂x_c */
  ndls_lanes volume;        /* 0 in the spare lanes */
  ndls_lanes h;
} ndls_pack;

/* Some of a rank's cells. */
typedef struct ndls_selection {
  int32_t count;
  int32_t *cells; /* NULL for the first `count` */
} ndls_selection;

typedef struct ndls_pass {
  const ndls_mesh *mesh;
  ndls_rule rule;
  ndls_batch batch;
  ndls_pack *packs;
  int32_t pack_count, pack_capacity;
  ndls_selection selection; /* all cells, unless it is changed before the first batch */
  int32_t next_cell;        /* of the selection */
  ndls_stage stage;         /* as the progress handler sees it; inspection at first */
} ndls_pass;

/* The rule on a simplex of any dimension that is exact up to `degree`, in scratch memory. */
ndls_status ndls_rule_create(ndls_context *context, int32_t dimension, int32_t degree,
                             ndls_rule *rule);

/* Prepare a pass, in scratch memory. */
ndls_status ndls_pass_begin_at(const ndls_mesh *mesh, ndls_rule rule, double time, ndls_pass *pass);
ndls_status ndls_pass_begin(const ndls_mesh *mesh, int32_t quadrature_degree, double time,
                            ndls_pass *pass);

/* Loads the next batch's packs and points. False when no cell is left. */
bool ndls_pass_next(ndls_pass *pass);

/* Tells the progress handler of the present batch, if it is due. */
ndls_status ndls_pass_report(const ndls_pass *pass);

/* The cells with a facet on the boundary, in scratch memory. */
ndls_status ndls_select_boundary_cells(const ndls_mesh *mesh, ndls_selection *selection);

/* A pack's part of one of the batch's arrays: a vector per quadrature point. */
static inline ndls_lanes *ndls_pack_part(const ndls_pack *pack, double *array) {
  return (ndls_lanes *)array + pack->offset;
}

/* The weight of point p of the batch in an integral over the mesh. */
static inline double ndls_point_weight(const ndls_pass *pass, int32_t p) {
  const int32_t row = p / NDLS_LANES, size = pass->rule.size;
  return pass->rule.weights[row % size] * pass->packs[row / size].volume[p % NDLS_LANES];
}

#endif
