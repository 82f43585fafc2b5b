#include "form/cells/pass.h"

#include <math.h>
#include <string.h>

#include "element/quadrature.h"
#include "element/simplex.h"

/* Enough points to make a callback worth its call, and few enough to stay in the first cache. */
enum { BATCH_POINTS = 128 };
/* Enough to hide the cost of an interpreted handler, and milliseconds even with such a callback. */
enum { POINTS_PER_REPORT = 8192 };

ndls_status ndls_rule_create(ndls_context *context, int32_t dimension, int32_t degree,
                             ndls_rule *rule) {
  rule->size = ndls_quadrature_size(dimension, degree);
  NDLS_SCRATCH(context, rule->points, rule->size);
  NDLS_SCRATCH(context, rule->weights, rule->size);
  ndls_quadrature_fill(dimension, degree, rule->points, rule->weights);
  return NDLS_OK;
}

ndls_status ndls_pass_begin(const ndls_mesh *mesh, int32_t quadrature_degree, double time,
                            ndls_pass *pass) {
  ndls_rule rule;
  NDLS_TRY(ndls_rule_create(mesh->object.context, mesh->dimension, quadrature_degree, &rule));
  return ndls_pass_begin_at(mesh, rule, time, pass);
}

ndls_status ndls_pass_begin_at(const ndls_mesh *mesh, ndls_rule rule, double time,
                               ndls_pass *pass) {
  ndls_context *const context = mesh->object.context;
  const int32_t pack_points = rule.size * NDLS_LANES;
  *pass = (ndls_pass){.mesh = mesh, .rule = rule, .selection.count = mesh->cell_count};
  const int32_t wanted = ndls_batch_size(context, BATCH_POINTS) / pack_points;
  const int32_t enough = mesh->cell_count / NDLS_LANES + 1;
  pass->pack_capacity = wanted > enough ? enough : wanted > 0 ? wanted : 1;
  NDLS_SCRATCH(context, pass->packs, pass->pack_capacity);
  return ndls_batch_init_on(mesh, pass->pack_capacity * pack_points, time, &pass->batch);
}

/* The first vertex of each cell, and the edges from it to the others. */
typedef struct frame {
  ndls_lanes origin[3], edges[3][3];
} frame;

NDLS_INLINE void gather_frame(int32_t d, const ndls_mesh *mesh, const ndls_pack *pack, frame *f) {
  for (int32_t v = 0; v <= d; v++) {
    for (int32_t c = 0; c < d; c++) {
      ndls_lanes x = {0};
      for (int32_t l = 0; l < NDLS_LANES; l++) {
        x[l] =
            mesh->coordinates[(int64_t)mesh->cells[(int64_t)pack->cells[l] * (d + 1) + v] * d + c];
      }
      if (v == 0) {
        f->origin[c] = x;
      } else {
        f->edges[v - 1][c] = x - f->origin[c];
      }
    }
  }
}

NDLS_INLINE void invert_frame(int32_t d, const frame *f, ndls_pack *pack) {
  const ndls_lanes(*const e)[3] = f->edges;
  ndls_lanes cofactors[3][3], determinant = {0};
  for (int32_t r = 0; r < d; r++) {
    for (int32_t c = 0; c < d; c++) {
      const int32_t r1 = (r + 1) % d, r2 = (r + 2) % d, c1 = (c + 1) % d, c2 = (c + 2) % d;
      cofactors[r][c] = d == 1   ? (ndls_lanes){0} + 1
                        : d == 2 ? e[r1][c1] * (r == c ? 1.0 : -1.0)
                                 : e[r1][c1] * e[r2][c2] - e[r1][c2] * e[r2][c1];
    }
  }
  for (int32_t c = 0; c < d; c++) determinant += e[0][c] * cofactors[0][c];
  const ndls_lanes reciprocal = 1 / determinant;
  for (int32_t r = 0; r < d; r++) {
    for (int32_t c = 0; c < d; c++) pack->inverse[r][c] = cofactors[r][c] * reciprocal;
  }
  for (int32_t l = 0; l < NDLS_LANES; l++) {
    pack->volume[l] =
        l < pack->count ? fabs(determinant[l]) * (1.0 / ndls_simplices_per_cube(d)) : 0;
  }
}

NDLS_INLINE void find_diameters(int32_t d, const frame *f, ndls_pack *pack) {
  ndls_lanes longest = {0};
  for (int32_t a = 0; a < d; a++) {
    for (int32_t b = 0; b <= a; b++) {
      ndls_lanes square = {0};
      for (int32_t c = 0; c < d; c++) {
        const ndls_lanes edge = a == b ? f->edges[a][c] : f->edges[a][c] - f->edges[b][c];
        square += edge * edge;
      }
      if (a == 0) longest = square;
      for (int32_t l = 0; a > 0 && l < NDLS_LANES; l++)
        longest[l] = square[l] > longest[l] ? square[l] : longest[l];
    }
  }
  for (int32_t l = 0; l < NDLS_LANES; l++) pack->h[l] = sqrt(longest[l]);
}

NDLS_INLINE void place_points(int32_t d, const frame *f, const ndls_pack *pack, ndls_pass *pass) {
  const ndls_mesh *const mesh = pass->mesh;
  const ndls_batch *const batch = &pass->batch;
  int32_t tags[NDLS_LANES], cells[NDLS_LANES];
  for (int32_t l = 0; l < NDLS_LANES; l++) {
    cells[l] = pack->cells[l];
    tags[l] = ndls_label_tag(mesh->labels, mesh->cell_data[cells[l]].label);
  }
  for (int32_t q = 0; q < pass->rule.size; q++) {
    for (int32_t c = 0; c < d; c++) {
      ndls_lanes offset = {0};
      for (int32_t r = 0; r < d; r++) offset += pass->rule.points[q][r + 1] * f->edges[r][c];
      ndls_pack_part(pack, batch->x[c])[q] = f->origin[c] + offset;
    }
    ndls_pack_part(pack, batch->h)[q] = pack->h;
    const int64_t first = (int64_t)(pack->offset + q) * NDLS_LANES;
    memcpy(batch->tag + first, tags, sizeof tags);
    memcpy(batch->cell + first, cells, sizeof cells);
  }
}

NDLS_INLINE void load_pack(int32_t d, ndls_pass *pass, ndls_pack *pack) {
  frame f = {0};
  gather_frame(d, pass->mesh, pack, &f);
  invert_frame(d, &f, pack);
  find_diameters(d, &f, pack);
  place_points(d, &f, pack, pass);
}

NDLS_KERNEL static void load_packs(ndls_pass *pass) {
  const int32_t cell_count = pass->selection.count, *const chosen = pass->selection.cells;
  pass->pack_count = 0;
  while (pass->pack_count < pass->pack_capacity && pass->next_cell < cell_count) {
    ndls_pack *const pack = &pass->packs[pass->pack_count];
    const int32_t left = cell_count - pass->next_cell;
    pack->count = left < NDLS_LANES ? left : NDLS_LANES;
    pack->offset = pass->pack_count++ * pass->rule.size;
    for (int32_t l = 0; l < NDLS_LANES; l++) {
      const int32_t index = pass->next_cell + (l < pack->count ? l : pack->count - 1);
      pack->cells[l] = chosen ? chosen[index] : index;
    }
    pass->next_cell += pack->count;
    NDLS_WITH_DIMENSION(pass->mesh->dimension, load_pack, pass, pack);
  }
}

bool ndls_pass_next(ndls_pass *pass) {
  load_packs(pass);
  pass->batch.points.count = pass->pack_count * pass->rule.size * NDLS_LANES;
  return pass->pack_count > 0;
}

ndls_status ndls_pass_report(const ndls_pass *pass) {
  ndls_context *const context = pass->mesh->object.context;
  if (!context->progress) return NDLS_OK;
  const int32_t batch_cells = pass->pack_capacity * NDLS_LANES;
  const int32_t batch = (pass->next_cell - 1) / batch_cells;
  const int32_t stride = POINTS_PER_REPORT / pass->batch.capacity;
  if (stride > 1 && batch % stride != 0) return NDLS_OK;
  const double fraction = (double)batch * batch_cells / pass->selection.count;
  return ndls_report_progress(context, pass->stage, fraction, 0);
}

ndls_status ndls_select_boundary_cells(const ndls_mesh *mesh, ndls_selection *selection) {
  int32_t count = 0;
  for (int32_t cell = 0; cell < mesh->cell_count; cell++)
    count += mesh->cell_data[cell].boundary != 0;
  NDLS_SCRATCH(mesh->object.context, selection->cells, count);
  selection->count = 0;
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    if (mesh->cell_data[cell].boundary) selection->cells[selection->count++] = cell;
  }
  return NDLS_OK;
}
