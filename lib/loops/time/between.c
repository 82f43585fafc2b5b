/* The residual of one solution, at the centres of cells and facets, changes with the time only as
 * the data do. */
#include "loops/time/between.h"

#include <math.h>

#include "base/parallel.h"
#include "form/boundary/facets.h"
#include "mesh/geometry.h"

enum { CENTROID_RULE = 1, TIMES = 3 };

static ndls_form form_at(ndls_task task, const ndls_solution *solution) {
  ndls_form form = task.problem->form;
  if (task.nonlinear) {
    form.linearization = task.nonlinear->linearization;
    form.linearization.iterate = solution;
  }
  return form;
}

/* A residual in a cell acts on u for the length of the step. */
static ndls_status sample_cells(const ndls_form *form, const ndls_solution *solution, double dt,
                                double *values) {
  ndls_terms_pass pass;
  ndls_samples samples;
  double *residuals = NULL;
  NDLS_TRY(ndls_terms_begin(form, solution->space->mesh, CENTROID_RULE, &pass));
  NDLS_TRY(ndls_samples_begin(&pass.cells, solution, &samples));
  NDLS_SCRATCH(solution->object.context, residuals, pass.cells.batch.capacity);
  const ndls_points *const at = &pass.cells.batch.points;
  while (ndls_pass_next(&pass.cells)) {
    NDLS_TRY(ndls_terms_load(&pass));
    ndls_samples_load(&pass.cells, &samples);
    ndls_terms_residual(at, &pass.terms, &samples.state, residuals);
    for (int32_t q = 0; q < at->count; q++) values[at->cell[q]] = dt * residuals[q];
  }
  return NDLS_OK;
}

/* One of a derivative acts across the whole domain at most. */
static ndls_status sample_facets(const ndls_form *form, const ndls_solution *solution,
                                 double *values) {
  const ndls_mesh *const mesh = solution->space->mesh;
  ndls_rule centre;
  ndls_facet_pass pass;
  ndls_samples samples;
  NDLS_TRY(ndls_rule_create(mesh->object.context, mesh->dimension - 1, CENTROID_RULE, &centre));
  NDLS_TRY(ndls_facets_begin(form, mesh, centre, NDLS_FACET_FIXES | NDLS_FACET_ADDS, &pass));
  NDLS_TRY(ndls_samples_allocate(solution, pass.batch.capacity, &samples));
  while (ndls_facets_next(&pass)) {
    NDLS_TRY(ndls_facets_load(&pass));
    ndls_facets_sample(&pass, &samples);
    for (int32_t p = 0; p < pass.batch.points.count; p++) {
      double beta[3];
      ndls_vector_at(pass.terms.beta, p, beta);
      const double size =
          fabs(pass.terms.alpha[p]) + sqrt(ndls_bilinear(mesh->proportions.per_extent, beta, beta));
      if (size > 0)
        values[pass.batch.cell[p]] +=
            ndls_condition_residual(&pass.terms, &samples.state, p) / size;
    }
  }
  return NDLS_OK;
}

ndls_status ndls_look_between(ndls_task task, double from, const ndls_solution *solution,
                              ndls_variation *variation) {
  ndls_context *const context = solution->object.context;
  const int32_t count = solution->space->mesh->cell_count;
  const double dt = solution->time - from, share = 1.0 / NDLS_LOOK_PARTS;
  const double times[TIMES] = {from, from + share * dt, solution->time};
  ndls_form form = form_at(task, solution);
  double *values[TIMES] = {NULL}, largest[2] = {0};
  for (int32_t i = 0; i < TIMES; i++) {
    form.time = times[i];
    NDLS_SCRATCH(context, values[i], count);
    NDLS_TRY(sample_cells(&form, solution, dt, values[i]));
    NDLS_TRY(sample_facets(&form, solution, values[i]));
  }
  for (int32_t cell = 0; cell < count; cell++) {
    const double change = values[2][cell] - values[0][cell];
    largest[0] = ndls_larger(largest[0], fabs(change));
    largest[1] = ndls_larger(largest[1], fabs(values[1][cell] - values[0][cell] - share * change));
  }
  NDLS_TRY(ndls_allreduce(context, largest, 2, MPI_DOUBLE, MPI_MAX));
  *variation = (ndls_variation){largest[0], largest[1]};
  return NDLS_OK;
}

ndls_status ndls_look_for_drift(ndls_task task, const ndls_solution *solution, bool *has_drift) {
  const ndls_form form = form_at(task, solution);
  ndls_terms_pass pass;
  *has_drift = false;
  NDLS_TRY(ndls_terms_begin(&form, solution->space->mesh, CENTROID_RULE, &pass));
  while (!*has_drift && ndls_pass_next(&pass.cells)) {
    NDLS_TRY(ndls_terms_load(&pass));
    *has_drift = pass.has_b;
  }
  return ndls_allreduce(solution->object.context, has_drift, 1, MPI_C_BOOL, MPI_LOR);
}
