/* A first-order equation has many solutions with kinks, and J tells them apart by a few cells only.
 * At the kinks of the viscosity solution the characteristics end. At a false one they begin, so
 * that its residual moves u as if it held everywhere. */
#include "equations/hjb/drift.h"

#include "base/parallel.h"
#include "form/alarm/balance.h"
#include "form/terms/eigenvalues.h"
#include "mesh/geometry.h"

static const ndls_cause FALSE_KINK = {
    "kink", NDLS_ALARM_LIMIT, true, "u has a kink that the viscosity solution cannot have",
    "The drift outweighs the diffusion, and the loop may have found a false solution; a guess can "
    "cause that"};

/* Around a kink, the mean of b is shorter than this share of its mean length. */
static const double OPPOSED = 0.8;
/* The error at a true kink, per rise of u along the drift from a vertex to the points around it. */
static const double PER_RISE = 2;

enum { VOLUME, SPEED, DIFFUSION, SPREAD, RESIDUAL, REACTION, RISE, B, SUMS = B + 3 };

/* Adds point p to the sums. SPREAD is positive where b points away from `centre`. */
static void add_point(const ndls_terms_pass *pass, int32_t p, double weight, const double *centre,
                      double sums[SUMS]) {
  const ndls_points *const at = &pass->cells.batch.points;
  const ndls_symmetric metric = pass->cells.mesh->proportions.per_extent;
  const ndls_square entries = ndls_entries(metric);
  double b[3] = {0}, offset[3] = {0}, along[3];
  for (int32_t i = 0; i < at->dimension; i++) {
    b[i] = pass->terms.b[i][p];
    offset[i] = at->x[i][p] - centre[i];
    sums[B + i] += weight * b[i];
  }
  const double largest = ndls_scale_down(b, b), length = sqrt(ndls_bilinear(metric, b, b));
  sums[VOLUME] += weight;
  sums[REACTION] += weight * fabs(pass->terms.c[p] - pass->form->derivative.rate);
  if (largest == 0) return;
  for (int32_t i = 0; i < 3; i++) along[i] = ndls_dot(entries.at[i], b) / length;
  sums[SPEED] += weight * largest * length;
  sums[DIFFUSION] +=
      weight * ndls_bilinear(NDLS_SYMMETRIC_AT(at->dimension, pass->terms.A, p), along, along);
  double slope = 0;
  for (int32_t i = 0; i < at->dimension; i++) slope += b[i] / length * pass->iterate.sigma[i][p];
  sums[RISE] += weight * fabs(slope) * sqrt(ndls_bilinear(metric, offset, offset));
  sums[SPREAD] += weight * largest * ndls_bilinear(metric, b, offset);
}

ndls_status ndls_measure_drift(const ndls_form *form, const ndls_solution *iterate,
                               ndls_drift *drift) {
  const ndls_mesh *const mesh = iterate->space->mesh;
  const ndls_form linear = ndls_form_at(form, iterate);
  const ndls_mark mark = ndls_scratch_mark(mesh->object.context);
  ndls_terms_pass pass;
  double sums[SUMS] = {0};
  NDLS_TRY(ndls_terms_begin(&linear, mesh, NDLS_CENTROID_RULE, &pass));
  while (ndls_pass_next(&pass.cells)) {
    NDLS_TRY(ndls_terms_load(&pass));
    for (int32_t p = 0; pass.has_b && p < pass.cells.batch.points.count; p++)
      add_point(&pass, p, ndls_point_weight(&pass.cells, p) / mesh->measure, mesh->lower, sums);
  }
  ndls_scratch_release(mesh->object.context, mark);
  NDLS_TRY(ndls_allreduce(mesh->object.context, sums, SUMS, MPI_DOUBLE, MPI_SUM));
  *drift = (ndls_drift){sums[SPEED], sums[DIFFUSION]};
  return NDLS_OK;
}

/* Sum k of vertex v is patches[k][v], over the cells around it. A kink may lie between cells. */
static void add_cell(const ndls_terms_pass *pass, const ndls_pack *pack, int32_t lane,
                     const double *residuals, double *const patches[SUMS]) {
  const ndls_mesh *const mesh = pass->cells.mesh;
  const ndls_rule *const rule = &pass->cells.rule;
  const double constant = pass->form->iterate->constant;
  for (int32_t v = 0; v <= mesh->dimension; v++) {
    const int32_t vertex = ndls_mesh_cell(mesh, pack->cells[lane])[v];
    double sums[SUMS] = {0};
    for (int32_t q = 0; q < rule->size; q++) {
      const int32_t p = (pack->offset + q) * NDLS_LANES + lane;
      const double weight = rule->weights[q] * pack->volume[lane] / mesh->measure;
      if (pass->contact && pass->contact[p] != 0) sums[REACTION] = INFINITY; /* a bound fixes u */
      add_point(pass, p, weight, ndls_mesh_vertex(mesh, vertex), sums);
      sums[RESIDUAL] += weight * (residuals[p] + constant);
    }
    if (mesh->cell_data[pack->cells[lane]].boundary & ~(1 << v)) sums[REACTION] = INFINITY;
    for (int32_t k = 0; k < SUMS; k++)
      patches[k][ndls_cell_vertices(mesh, pack->cells[lane])[v]] += sums[k];
  }
}

static ndls_status sum_patches(const ndls_form *form, const ndls_mesh *mesh,
                               double *patches[SUMS]) {
  enum { RULE = 2 };
  ndls_terms_pass pass;
  double *residuals = NULL;
  for (int32_t k = 0; k < SUMS; k++)
    NDLS_SCRATCH(mesh->object.context, patches[k], mesh->vertex_count);
  NDLS_TRY(ndls_terms_begin(form, mesh, RULE, &pass));
  NDLS_TRY(ndls_terms_constrain(&pass));
  NDLS_SCRATCH(mesh->object.context, residuals, pass.cells.batch.capacity);
  while (ndls_pass_next(&pass.cells)) {
    NDLS_TRY(ndls_terms_load(&pass));
    ndls_terms_residual(&pass.cells.batch.points, &pass.terms, &pass.iterate.state, residuals);
    for (int32_t g = 0; g < pass.cells.pack_count; g++) {
      for (int32_t l = 0; l < pass.cells.packs[g].count; l++)
        add_cell(&pass, &pass.cells.packs[g], l, residuals, patches);
    }
  }
  for (int32_t k = 0; k < SUMS; k++)
    NDLS_TRY(ndls_halo_combine(&mesh->entities[0].halo, patches[k], MPI_DOUBLE, MPI_SUM));
  return NDLS_OK;
}

/* Raises the errors that a false and a true kink at the vertex would cause. */
static void judge_patch(const ndls_form *form, const ndls_mesh *mesh, double *const patches[SUMS],
                        int32_t vertex, double *of_false, double *of_true) {
  double s[SUMS];
  for (int32_t k = 0; k < SUMS; k++) s[k] = patches[k][vertex] / patches[VOLUME][vertex];
  const double largest = ndls_scale_down(s + B, s + B);
  const double mean = largest * sqrt(ndls_bilinear(mesh->proportions.per_extent, s + B, s + B));
  if (mean >= OPPOSED * s[SPEED] || isinf(s[REACTION])) return;
  const double per_time = form->derivative.rate > 0 ? 1 / form->derivative.elapsed : 0;
  const double size = s[SPEED] + NDLS_PER_DIFFUSION * s[DIFFUSION] + s[REACTION] + per_time;
  if (s[SPREAD] > 0) {
    *of_false = fmax(*of_false, fabs(s[RESIDUAL]) / size);
  } else {
    *of_true = fmax(*of_true, PER_RISE * s[RISE]);
  }
}

ndls_status ndls_judge_kinks(const ndls_form *form, ndls_solution *solution) {
  const ndls_mesh *const mesh = solution->space->mesh;
  ndls_drift drift;
  NDLS_TRY(ndls_measure_drift(form, solution, &drift));
  if (!ndls_drift_dominates(drift)) return NDLS_OK;
  double *patches[SUMS], *of_false = NULL, *of_true = NULL;
  NDLS_TRY(sum_patches(form, mesh, patches));
  NDLS_SCRATCH(mesh->object.context, of_false, mesh->cell_count);
  NDLS_SCRATCH(mesh->object.context, of_true, mesh->cell_count);
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    for (int32_t v = 0; v <= mesh->dimension; v++)
      judge_patch(form, mesh, patches, ndls_cell_vertices(mesh, cell)[v], &of_false[cell],
                  &of_true[cell]);
  }
  double share = 0;
  NDLS_TRY(ndls_doubt_errors(solution, &ndls_coarse_cells, of_true, &share));
  NDLS_TRY(ndls_doubt_errors(solution, &FALSE_KINK, of_false, &share));
  /* A verification starts from this solution, and so shares its kinks. */
  if (share > FALSE_KINK.limit) solution->verdict.spread = fmax(solution->verdict.spread, share);
  return NDLS_OK;
}
