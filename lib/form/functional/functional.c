#include "form/functional/functional.h"

#include <string.h>

#include "form/functional/gamma.h"
#include "form/terms/eigenvalues.h"

ndls_status ndls_check_functional(ndls_functional functional, const ndls_space *space) {
  NDLS_REQUIRE(space->object.context, functional != NDLS_FUNCTIONAL_INVERSE_H || space->degree > 1,
               "the inverse-h functional needs degree 2 or more");
  return NDLS_OK;
}

ndls_status ndls_functional_begin(const ndls_form *form, const ndls_space *space,
                                  int32_t quadrature_degree, ndls_functional_pass *pass) {
  ndls_context *const context = space->object.context;
  NDLS_TRY(ndls_check_functional(form->functional, space));
  *pass =
      (ndls_functional_pass){.space = space,
                             .per_unit = 1,
                             .gap_is_constant = form->functional != NDLS_FUNCTIONAL_COEFFICIENT};
  NDLS_TRY(ndls_terms_begin(form, space->mesh, quadrature_degree, &pass->equation));
  NDLS_TRY(ndls_terms_constrain(&pass->equation));
  const ndls_pass *const cells = &pass->equation.cells;
  const int64_t capacity = cells->batch.capacity;
  NDLS_SCRATCH(context, pass->residual_weights, (3 + 3 + 9) * capacity);
  pass->residuals = pass->residual_weights + capacity;
  pass->even_h = pass->residuals + capacity;
  for (int64_t i = 0; i < 3; i++) {
    pass->gaps[i] = pass->residual_weights + (3 + i) * capacity;
    for (int64_t j = 0; j < 3; j++)
      pass->point_gaps[i][j] = pass->residual_weights + (6 + 3 * i + j) * capacity;
  }
  NDLS_SCRATCH(context, pass->cell_gaps, cells->pack_capacity);
  NDLS_SCRATCH(context, pass->root_weights, cells->rule.size);
  for (int32_t q = 0; q < cells->rule.size; q++)
    pass->root_weights[q] = sqrt(cells->rule.weights[q]);
  return ndls_terms_allocate(context, cells->batch.capacity, &pass->even_terms);
}

/* Takes A, b and h to the coordinates in which each cell is even. */
NDLS_INLINE void even_out(int32_t d, const ndls_functional_pass *pass, const ndls_pack *pack,
                          const ndls_cell_metric *metrics) {
  const ndls_terms *const from = &pass->equation.terms, *const to = &pass->even_terms;
  ndls_lanes map[3][3] = {{{0}}}, h = {0};
  for (int32_t l = 0; l < NDLS_LANES; l++) {
    const ndls_cell_metric *const metric = &metrics[pack->cells[l]];
    for (int32_t k = 0; k < d * d; k++) map[k / d][k % d][l] = metric->map.at[k / d][k % d];
    h[l] = metric->h;
  }
  for (int32_t q = 0; q < pass->equation.cells.rule.size; q++) {
    ndls_pack_part(pack, pass->even_h)[q] = h;
    for (int32_t i = 0; i < d; i++) {
      ndls_lanes b = {0}, row[3] = {{0}};
      for (int32_t k = i; k < d; k++) {
        b += map[i][k] * ndls_pack_part(pack, from->b[k])[q];
        for (int32_t j = 0; j < d; j++)
          row[j] += map[i][k] * ndls_pack_part(pack, from->A[k][j])[q];
      }
      ndls_pack_part(pack, to->b[i])[q] = b;
      for (int32_t j = 0; j < d; j++) {
        ndls_lanes entry = {0};
        for (int32_t k = j; k < d; k++) entry += row[k] * map[j][k];
        ndls_pack_part(pack, to->A[i][j])[q] = entry;
      }
    }
  }
}

NDLS_KERNEL static void even_out_batch(const ndls_functional_pass *pass,
                                       const ndls_cell_metric *metrics) {
  const ndls_pass *const cells = &pass->equation.cells;
  for (int32_t g = 0; g < cells->pack_count; g++)
    NDLS_WITH_DIMENSION(cells->mesh->dimension, even_out, pass, &cells->packs[g], metrics);
}

/* What ndls_functional_weigh() knows of a batch. */
typedef struct weighing {
  const double *omega;             /* per cell; NULL for ones */
  const ndls_cell_metric *metrics; /* per cell; NULL for the Euclidean one */
  const ndls_terms *sized;         /* A and b in the cells' metrics */
  double *h;
  double length; /* w at degree 1 */
} weighing;

/* The factor in front of the whole term of each cell. */
NDLS_INLINE void find_measures(const ndls_functional_pass *pass, const weighing *w,
                               const ndls_pack *pack, ndls_lanes *measures) {
  const ndls_lanes h = *ndls_pack_part(pack, w->h);
  *measures = pack->volume;
  if (pass->equation.form->functional == NDLS_FUNCTIONAL_INVERSE_H) *measures /= h * h;
  for (int32_t l = 0; w->omega && l < NDLS_LANES; l++)
    (*measures)[l] *= w->omega[pack->cells[l]] * w->omega[pack->cells[l]];
}

/* Turns γ into W, and sets M where it is constant. */
NDLS_INLINE void weigh_pack(int32_t d, const ndls_functional_pass *pass, const weighing *w,
                            int32_t g) {
  const ndls_pack *const pack = &pass->equation.cells.packs[g];
  ndls_lanes measures, root = {0};
  find_measures(pass, w, pack, &measures);
  for (int32_t l = 0; l < NDLS_LANES; l++) root[l] = sqrt(measures[l]);
  root = pass->space->degree > 1 ? root * *ndls_pack_part(pack, w->h) : root * w->length;
  for (int32_t q = 0; q < pass->equation.cells.rule.size; q++)
    ndls_pack_part(pack, pass->residual_weights)[q] *= pass->root_weights[q] * root;
  ndls_pack_matrix *const gap = &pass->cell_gaps[g];
  for (int32_t i = 0; i < d; i++) {
    for (int32_t j = 0; j < d; j++) gap->at[i][j] = i == j ? measures : (ndls_lanes){0};
  }
  for (int32_t l = 0; w->metrics && l < NDLS_LANES; l++) {
    const ndls_square shape = ndls_entries(w->metrics[pack->cells[l]].shape);
    for (int32_t k = 0; k < d * d; k++)
      gap->at[k / d][k % d][l] = measures[l] * shape.at[k / d][k % d];
  }
}

NDLS_KERNEL static void weigh_batch(const ndls_functional_pass *pass, const weighing *w) {
  for (int32_t g = 0; g < pass->equation.cells.pack_count; g++)
    NDLS_WITH_DIMENSION(pass->space->mesh->dimension, weigh_pack, pass, w, g);
}

/* M for the `coefficient` functional, at point p of the batch. */
static ndls_status set_point_gap(const ndls_functional_pass *pass, const weighing *w, int32_t p,
                                 double measure) {
  const ndls_points *const at = &pass->equation.cells.batch.points;
  const ndls_terms *const terms = &pass->equation.terms;
  const ndls_spectrum spectrum = ndls_spectrum_at(at->dimension, terms, p);
  if (ndls_is_indefinite(&spectrum)) {
    return NDLS_FAIL(
        at->context, NDLS_ERROR_VALUE,
        "the coefficient functional needs a semi-definite A, but A has the eigenvalue %g at %s",
        spectrum.smallest, ndls_points_text(at, p).text);
  }
  const double scale = pass->equation.form->scaling == NDLS_SCALING_NORMALIZED
                           ? ndls_gamma_of_diffusion(at->dimension, w->sized, p)
                           : 1;
  for (int32_t i = 0; i < at->dimension; i++) {
    for (int32_t j = 0; j < at->dimension; j++)
      pass->point_gaps[i][j][p] = measure * (scale * terms->A[i][j][p]);
  }
  return NDLS_OK;
}

static ndls_status set_point_gaps(const ndls_functional_pass *pass, const weighing *w) {
  const ndls_pass *const cells = &pass->equation.cells;
  int32_t p = 0;
  for (int32_t g = 0; g < cells->pack_count; g++) {
    ndls_lanes measures;
    find_measures(pass, w, &cells->packs[g], &measures);
    for (int32_t q = 0; q < cells->rule.size; q++) {
      for (int32_t l = 0; l < NDLS_LANES; l++)
        NDLS_TRY(set_point_gap(pass, w, p++, cells->rule.weights[q] * measures[l]));
    }
  }
  return NDLS_OK;
}

double ndls_lowest_order_length(const ndls_form *form, const ndls_mesh *mesh, bool has_metrics) {
  if (form->scaling != NDLS_SCALING_NORMALIZED) return 1;
  const int32_t d = mesh->dimension;
  const ndls_symmetric stretch = has_metrics ? mesh->proportions.stretch : ndls_identity(d);
  return ndls_mesh_longest_side(mesh, ndls_cofactors(d, stretch)) / 2;
}

ndls_status ndls_functional_weigh(ndls_functional_pass *pass, const ndls_cell_weights *weights) {
  const ndls_mesh *const mesh = pass->space->mesh;
  weighing w = {.omega = weights ? weights->omega : NULL,
                .metrics = weights ? weights->metrics : NULL,
                .sized = &pass->equation.terms,
                .h = pass->equation.cells.batch.h,
                .length = 1};
  if (w.metrics) {
    even_out_batch(pass, w.metrics);
    w.sized = &pass->even_terms;
    w.h = pass->even_h;
  }
  if (pass->space->degree == 1)
    w.length = ndls_lowest_order_length(pass->equation.form, mesh, w.metrics != NULL);
  NDLS_TRY(ndls_find_gammas(&pass->equation, w.sized, w.h, pass->residual_weights));
  weigh_batch(pass, &w);
  return pass->gap_is_constant ? NDLS_OK : set_point_gaps(pass, &w);
}

NDLS_KERNEL static void find_gaps(const ndls_functional_pass *pass, const ndls_samples *samples) {
  const ndls_points *const at = &pass->equation.cells.batch.points;
  const int32_t count = at->count;
  const double per_unit = pass->per_unit;
  for (int32_t i = 0; i < at->dimension; i++) {
    const double *const sigma = samples->sigma[i], *const slope = samples->grad_u[i];
    double *const gap = pass->gaps[i];
#pragma omp simd
    for (int32_t p = 0; p < count; p++) gap[p] = per_unit * (sigma[p] - slope[p]);
  }
}

static void find_residuals(const ndls_functional_pass *pass, const ndls_samples *samples) {
  const ndls_points *const at = &pass->equation.cells.batch.points;
  const double per_unit = pass->per_unit;
  double *const residuals = pass->residuals;
  ndls_terms_residual(at, &pass->equation.terms, samples ? &samples->state : NULL, residuals);
  const double constant =
      samples ? ndls_constant_factor(pass->equation.form) * samples->solution->constant : 0;
  for (int32_t p = 0; constant != 0 && p < at->count; p++) residuals[p] += constant;
  for (int32_t p = 0; per_unit != 1 && p < at->count; p++) residuals[p] *= per_unit;
}

/* The iterate of a linearization has been sampled with the terms. */
static const ndls_samples *load_samples(const ndls_terms_pass *equation, ndls_samples *samples,
                                        bool needs_u) {
  if (samples->solution == equation->iterate.solution) return &equation->iterate;
  if (needs_u) ndls_samples_load_field(&equation->cells, NDLS_FIELD_U, samples);
  ndls_samples_load_field(&equation->cells, NDLS_FIELD_SIGMA, samples);
  return samples;
}

void ndls_functional_sample(ndls_functional_pass *pass, ndls_samples *samples) {
  const ndls_points *const at = &pass->equation.cells.batch.points;
  const ndls_samples *const loaded = samples ? load_samples(&pass->equation, samples, true) : NULL;
  find_residuals(pass, loaded);
  if (loaded) find_gaps(pass, loaded);
  for (int32_t i = 0; !loaded && i < at->dimension; i++)
    memset(pass->gaps[i], 0, at->count * sizeof(double));
}

void ndls_functional_sample_residual(ndls_functional_pass *pass, ndls_samples *samples) {
  find_residuals(pass, load_samples(&pass->equation, samples, pass->equation.has_c));
}

NDLS_INLINE void sum_energy(int32_t d, const ndls_functional_pass *pass, int32_t g,
                            ndls_lanes *energy) {
  const ndls_pack *const pack = &pass->equation.cells.packs[g];
  ndls_lanes sum = {0};
  for (int32_t q = 0; q < pass->equation.cells.rule.size; q++) {
    const ndls_lanes residual =
        ndls_pack_part(pack, pass->residual_weights)[q] * ndls_pack_part(pack, pass->residuals)[q];
    ndls_lanes gap[3], weighted[3];
    for (int32_t i = 0; i < d; i++) gap[i] = ndls_pack_part(pack, pass->gaps[i])[q];
    ndls_weigh_gap(d, pass, g, q, gap, weighted);
    sum += residual * residual;
    for (int32_t i = 0; i < d; i++) sum += gap[i] * weighted[i];
  }
  *energy = sum;
}

NDLS_KERNEL static void sum_pack_energy(const ndls_functional_pass *pass, int32_t g,
                                        ndls_lanes *energy) {
  NDLS_WITH_DIMENSION(pass->space->mesh->dimension, sum_energy, pass, g, energy);
}

void ndls_pack_energy(const ndls_functional_pass *pass, int32_t g, ndls_lanes *energy) {
  sum_pack_energy(pass, g, energy);
}
