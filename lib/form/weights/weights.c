#include "form/weights/weights.h"

#include <math.h>

#include "base/parallel.h"
#include "form/weights/corners.h"
#include "form/weights/layers.h"

/* Below this, a cell's term would be lost in the rounding of the others. */
static const double LEAST_OMEGA = 1e-6;

bool ndls_form_has_weights(const ndls_form *form) {
  return form->scaling == NDLS_SCALING_NORMALIZED && form->weights == NDLS_WEIGHTS_AUTO;
}

/* What calls for weights. It is all found at the boundary, so that other problems pay little. */
typedef struct singularities {
  int32_t corner_count;
  ndls_corner *corners;
  double *layer_widths; /* or NULL */
} singularities;

static ndls_status find_singularities(const ndls_form *form, const ndls_space *space,
                                      singularities *found) {
  ndls_cell_means boundary = {0};
  NDLS_TRY(ndls_select_boundary_cells(space->mesh, &boundary.selection));
  NDLS_TRY(ndls_find_means(form, space, &boundary));
  NDLS_TRY(ndls_find_mean_conditions(form, space->mesh, &boundary));
  NDLS_TRY(ndls_find_layers(space->mesh, &boundary, &found->layer_widths));
  return ndls_find_corners(space->mesh, &boundary, &found->corner_count, &found->corners);
}

static ndls_status set_omega(const ndls_mesh *mesh, const singularities *found,
                             ndls_mean_terms *means, ndls_cell_weights *weights) {
  NDLS_ALLOCATE(&weights->object.pool, weights->omega, mesh->cell_count);
  double *const omega = weights->omega;
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) omega[cell] = 1;
  if (found->corner_count > 0)
    NDLS_TRY(ndls_weigh_corners(mesh, found->corner_count, found->corners, omega));
  if (found->layer_widths) NDLS_TRY(ndls_weigh_layers(mesh, found->layer_widths, means, omega));
  for (int32_t cell = 0; cell < mesh->cell_count; cell++)
    omega[cell] = fmax(LEAST_OMEGA, omega[cell]);
  return NDLS_OK;
}

/* Cells may be stretched because the axes have different units, and then A is stretched with them.
 * Or they are simply thin, and A is rounder in the Euclidean metric: then that is the better one.
 */
static ndls_symmetric shape_for(const ndls_mesh *mesh, int32_t cell, const ndls_mean_terms *terms,
                                bool *is_thin) {
  static const double FROM = 2, TO = 4; /* the ratios of A's traces between which this sets in */
  const int32_t d = mesh->dimension;
  ndls_symmetric shape = ndls_cell_shape(mesh, cell);
  const double trace = terms ? ndls_trace(terms->A) : 0;
  const double ratio =
      terms && trace > 0 ? ndls_contract(terms->A, ndls_cofactors(d, shape)) / trace : 0;
  const double share = fmin(1, (ratio - FROM) / (TO - FROM));
  if (share > 0)
    (void)ndls_shape_of(d, ndls_mix(1 - share, shape, share, ndls_identity(d)), &shape);
  *is_thin |= share == 1;
  return shape;
}

/* Away from the corners, where ω is 1, A may be far more anisotropic than at them. Its metric gains
 * nothing there, and would slow multigrid. */
static ndls_symmetric tempered(int32_t d, ndls_symmetric shape, ndls_symmetric at_corners,
                               double omega) {
  (void)ndls_shape_of(d, ndls_mix(1, shape, omega, at_corners), &shape);
  return shape;
}

/* `means` may be NULL. */
static ndls_status set_metrics(const ndls_mesh *mesh, const singularities *found,
                               const ndls_mean_terms *means, ndls_cell_weights *weights) {
  const int32_t d = mesh->dimension;
  ndls_symmetric at_corners = {0};
  for (int32_t i = 0; i < found->corner_count; i++)
    at_corners = ndls_mix(1, at_corners, 1.0 / found->corner_count, found->corners[i].shape);
  NDLS_ALLOCATE(&weights->object.pool, weights->metrics, mesh->cell_count);
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    ndls_symmetric shape = ndls_identity(d);
    if (mesh->proportions.has_stretched_cells)
      shape = shape_for(mesh, cell, means ? &means[cell] : NULL, &weights->has_thin_cells);
    /* A corner's singularity reaches far, and is that of Laplace's equation in the metric of A. */
    if (weights->has_corners)
      shape = tempered(d, ndls_shape_of_diffusion(d, &means[cell], shape), at_corners,
                       weights->omega[cell]);
    weights->metrics[cell] =
        (ndls_cell_metric){shape, ndls_rounding_map(d, shape),
                           ndls_cell_diameter_in(mesh, cell, ndls_cofactors(d, shape))};
  }
  return NDLS_OK;
}

static ndls_status fill_weights(const ndls_form *form, const ndls_space *space,
                                ndls_cell_weights *weights) {
  const ndls_mesh *const mesh = space->mesh;
  singularities found = {0};
  if (!ndls_has_trait(form, NDLS_EVEN_WEIGHTS)) NDLS_TRY(find_singularities(form, space, &found));
  weights->has_corners = found.corner_count > 0;
  const bool has_omega = weights->has_corners || found.layer_widths;
  const bool has_metrics = weights->has_corners || mesh->proportions.has_stretched_cells;
  const bool needs_means = has_omega || (has_metrics && !ndls_has_trait(form, NDLS_SIZED_BY_TRACE));
  ndls_cell_means all = {.selection.count = mesh->cell_count};
  if (needs_means) NDLS_TRY(ndls_find_means(form, space, &all));
  if (has_omega || ndls_has_trait(form, NDLS_ACTIVE_SET))
    NDLS_TRY(set_omega(mesh, &found, all.terms, weights));
  NDLS_FOR_STACK(form, weigh, form, space, weights->omega);
  return has_metrics ? set_metrics(mesh, &found, all.terms, weights) : NDLS_OK;
}

ndls_status ndls_find_weights(const ndls_form *form, const ndls_space *space,
                              ndls_cell_weights **weights) {
  ndls_context *const context = space->object.context;
  *weights = NULL;
  if (!ndls_form_has_weights(form)) return NDLS_OK;
  ndls_cell_weights *found = NULL;
  NDLS_CREATE(context, found);
  const ndls_mark mark = ndls_scratch_mark(context);
  NDLS_TRY(fill_weights(form, space, found));
  ndls_scratch_release(context, mark);
  bool any[2] = {found->omega || found->metrics, found->has_thin_cells};
  NDLS_TRY(ndls_allreduce(context, any, 2, MPI_C_BOOL, MPI_LOR));
  found->has_thin_cells = any[1] && space->mesh->proportions.is_stretched;
  if (any[0]) *weights = found;
  return NDLS_OK;
}
