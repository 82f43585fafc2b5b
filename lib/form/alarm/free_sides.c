/* A drift that leads toward a side carries u from there into the domain. If it stops only between
 * the quadrature points and the side, as a clipped control does, then J has nothing that fixes u
 * there, and a whole family of wrong solutions has no residual. */
#include "form/alarm/free_sides.h"

#include "form/alarm/balance.h"
#include "form/alarm/constrained_sides.h"
#include "form/boundary/sides.h"
#include "form/terms/eigenvalues.h"
#include "mesh/geometry.h"

/* Where all terms vanish on the side, this share of those inside the cell stands for them. */
static const double LEAST_SHARE = 0.1;

static void terms_at(const ndls_terms_pass *pass, int32_t p, ndls_symmetric *A, double b[3]) {
  const int32_t d = pass->cells.mesh->dimension;
  *A = NDLS_SYMMETRIC_AT(d, pass->terms.A, p);
  for (int32_t i = 0; i < 3; i++) b[i] = i < d ? pass->terms.b[i][p] : 0;
}

/* Whether at point p the drift toward the facet outweighs the diffusion across the cell. */
static bool drifts_out(const ndls_terms_pass *pass, int32_t p, int32_t cell, int32_t facet) {
  const ndls_mesh *const mesh = pass->cells.mesh;
  double gradients[4][3], b[3];
  ndls_symmetric A;
  terms_at(pass, p, &A, b);
  ndls_cell_gradients(mesh->dimension, mesh->coordinates, ndls_mesh_cell(mesh, cell), gradients);
  return ndls_dot(b, gradients[facet]) > ndls_bilinear(A, gradients[facet], gradients[facet]);
}

/* The μ of form/alarm/balance.h at point p. */
static double operator_size(const ndls_terms_pass *pass, int32_t p) {
  const ndls_symmetric metric = pass->cells.mesh->proportions.per_extent;
  const ndls_time_derivative *const derivative = &pass->form->derivative;
  double b[3];
  ndls_symmetric A;
  terms_at(pass, p, &A, b);
  const double speed = ndls_scale_down(b, b);
  return NDLS_PER_DIFFUSION * fabs(ndls_contract(metric, A)) +
         speed * sqrt(ndls_bilinear(metric, b, b)) + fabs(pass->terms.c[p] - derivative->rate) +
         (derivative->rate > 0 ? 1 / derivative->elapsed : 0);
}

static void judge_batch(const ndls_terms_pass *pass, int32_t facet, const double *residuals,
                        double constant, double *errors) {
  const ndls_mesh *const mesh = pass->cells.mesh;
  const ndls_conditions *const conditions = &pass->form->conditions;
  for (int32_t g = 0; g < pass->cells.pack_count; g++) {
    const ndls_pack *const pack = &pass->cells.packs[g];
    for (int32_t lane = 0; lane < pack->count; lane++) {
      const int32_t cell = pack->cells[lane], near = (pack->offset + NDLS_NEAR) * NDLS_LANES + lane,
                    far = (pack->offset + NDLS_FAR) * NDLS_LANES + lane;
      const int32_t clause = ndls_facet_clause(conditions, mesh, cell, facet);
      if (ndls_clause_kind(conditions, clause) != NDLS_CONDITION_FREE ||
          !drifts_out(pass, far, cell, facet))
        continue;
      const double size = fmax(operator_size(pass, near), LEAST_SHARE * operator_size(pass, far));
      errors[cell] = ndls_larger(errors[cell], fabs(residuals[near] + constant) / size);
    }
  }
}

ndls_status ndls_scan_free_sides(const ndls_form *form, const ndls_solution *solution,
                                 double *errors) {
  const ndls_mesh *const mesh = solution->space->mesh;
  ndls_context *const context = mesh->object.context;
  NDLS_TRY(ndls_scan_constrained_sides(form, solution, errors));
  if (!ndls_has_free_side(&form->conditions)) return NDLS_OK;
  const ndls_mark mark = ndls_scratch_mark(context);
  ndls_selection boundary;
  NDLS_TRY(ndls_select_boundary_cells(mesh, &boundary));
  for (int32_t facet = 0; facet <= mesh->dimension; facet++) {
    ndls_terms_pass pass;
    ndls_samples samples;
    double *residuals = NULL;
    NDLS_TRY(ndls_begin_depths(form, mesh, &boundary, facet, &pass));
    NDLS_TRY(ndls_terms_constrain(&pass));
    NDLS_TRY(ndls_samples_begin(&pass.cells, solution, &samples));
    NDLS_SCRATCH(context, residuals, pass.cells.batch.capacity);
    while (ndls_pass_next(&pass.cells)) {
      const ndls_status status = ndls_terms_load(&pass);
      if (status == NDLS_ERROR_VALUE) continue; /* J needs no values so near the boundary */
      NDLS_TRY(status);
      ndls_samples_load(&pass.cells, &samples);
      ndls_terms_residual(&pass.cells.batch.points, &pass.terms, &samples.state, residuals);
      judge_batch(&pass, facet, residuals, ndls_constant_factor(form) * solution->constant, errors);
    }
  }
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}
