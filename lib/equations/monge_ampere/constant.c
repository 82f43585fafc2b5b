/* det D²u + λ = f, as the F of det D²u = f − λ.
 *
 * An iterate may have f − λ < 0, and so may a solution where the true value is 0. There F goes on
 * along its tangent in f. The linear solves know λ with a constant factor only, so each point's
 * equation is divided by ∂F/∂f. The normalized γ undoes that. */
#include <math.h>

#include "base/parallel.h"
#include "equations/monge_ampere/monge_ampere.h"
#include "form/alarm/alarm.h"
#include "loops/newton/newton.h"
#include "mesh/geometry.h"

/* The limit is a share of the largest |f − λ|. */
static const ndls_cause NOT_CONVEX = {
    "not_convex", NDLS_ALARM_LIMIT, true, "f is below the constant, so that u is not convex",
    "There is a convex solution only if the conditions let the gradient spread enough for the "
    "variation of f"};

/* Of λ: a smaller f − λ may be rounding. */
static const double ROUNDING = 1e-10;

/* The terms of F at a state with its constant, and ∂F/∂f, in scratch memory. */
static ndls_status linearize_at(const ndls_monge_ampere *equation, const ndls_points *at,
                                const ndls_state *state, double constant, const ndls_terms *out,
                                double **slopes) {
  ndls_density density;
  double *lack = NULL;
  NDLS_TRY(ndls_call_density(equation, at, state, &density));
  NDLS_SCRATCH(at->context, lack, at->count);
  for (int32_t q = 0; q < at->count; q++) {
    lack[q] = fmax(0, constant - density.f[q]);
    density.f[q] = fmax(0, density.f[q] - constant);
  }
  NDLS_TRY(ndls_linearize_determinant(at, state, &density, ndls_stretch_of(equation), out, slopes));
  for (int32_t q = 0; q < at->count; q++) {
    /* Where the Hessian and f − λ vanish, F has no slope, and any will serve. */
    if (!isnormal((*slopes)[q])) (*slopes)[q] = 1;
    out->f[q] += (*slopes)[q] * lack[q];
  }
  return NDLS_OK;
}

static void divide_terms(const ndls_points *at, const double *slopes, const ndls_terms *terms) {
  for (int32_t q = 0; q < at->count; q++) {
    terms->c[q] /= slopes[q];
    terms->f[q] /= slopes[q];
    for (int32_t i = 0; i < at->dimension; i++) {
      terms->b[i][q] /= slopes[q];
      for (int32_t j = 0; j < at->dimension; j++) terms->A[i][j][q] /= slopes[q];
    }
  }
}

/* A trial is divided as the iterate is, whose γ it gets. */
ndls_status ndls_linearize_with_constant(const ndls_equation *self,
                                         const ndls_linearization *batch) {
  const ndls_terms_pass *const pass = batch->pass;
  const ndls_points *const at = batch->at;
  const bool is_trial = batch->iterate == &pass->trial.state;
  const double constant = (is_trial ? pass->form->trial : pass->form->iterate)->constant;
  const ndls_mark mark = ndls_scratch_mark(at->context);
  double *slopes = NULL;
  NDLS_TRY(linearize_at(self->data, at, batch->iterate, constant, batch->terms, &slopes));
  if (is_trial) {
    ndls_terms unused;
    NDLS_TRY(ndls_terms_allocate(at->context, at->count, &unused));
    NDLS_TRY(linearize_at(self->data, at, &pass->iterate.state, pass->form->iterate->constant,
                          &unused, &slopes));
  }
  divide_terms(at, slopes, batch->terms);
  for (int32_t q = 0; q < at->count; q++) batch->terms->f[q] -= constant;
  ndls_scratch_release(at->context, mark);
  return NDLS_OK;
}

double ndls_size_of_determinant(const ndls_mesh *mesh, double size) {
  const double length = ndls_mesh_longest_side(mesh, ndls_identity(mesh->dimension)) / 2;
  return pow(size / (length * length), mesh->dimension);
}

/* Of f at the form's iterate. */
typedef struct survey {
  double mean;
  double extremes[2]; /* of λ − f, and of its magnitude */
  double *lack;       /* the largest λ − f in each cell, or 0 */
} survey;

static ndls_status survey_density(const ndls_form *form, survey *s) {
  const ndls_space *const space = form->iterate->space;
  ndls_context *const context = space->object.context;
  ndls_terms_pass pass;
  *s = (survey){0};
  NDLS_SCRATCH(context, s->lack, space->mesh->cell_count);
  NDLS_TRY(ndls_terms_begin(form, space->mesh, ndls_form_quadrature(form, space), &pass));
  const ndls_points *const at = &pass.cells.batch.points;
  while (ndls_pass_next(&pass.cells)) {
    const ndls_mark mark = ndls_scratch_mark(context);
    ndls_density density;
    ndls_terms_sample(&pass);
    NDLS_TRY(ndls_call_density(form->stack[NDLS_BASE].data, at, &pass.iterate.state, &density));
    for (int32_t p = 0; p < at->count; p++) {
      const double lack = form->iterate->constant - density.f[p];
      s->mean += ndls_point_weight(&pass.cells, p) / space->mesh->measure * density.f[p];
      s->lack[at->cell[p]] = fmax(s->lack[at->cell[p]], lack);
      s->extremes[0] = fmax(s->extremes[0], lack);
      s->extremes[1] = fmax(s->extremes[1], fabs(lack));
    }
    ndls_scratch_release(context, mark);
  }
  NDLS_TRY(ndls_allreduce(context, &s->mean, 1, MPI_DOUBLE, MPI_SUM));
  return ndls_allreduce(context, s->extremes, 2, MPI_DOUBLE, MPI_MAX);
}

static ndls_status linearize_mean_eigenvalue(const ndls_equation *self,
                                             const ndls_linearization *batch) {
  const ndls_points *const at = batch->at;
  const ndls_symmetric *const stretch = ndls_stretch_of(self->data);
  const ndls_square a = ndls_entries(
      ndls_scaled(1.0 / at->dimension, stretch ? *stretch : ndls_identity(at->dimension)));
  for (int32_t q = 0; q < at->count; q++) {
    batch->terms->gamma[q] = 1;
    for (int32_t k = 0; k < at->dimension * at->dimension; k++)
      batch->terms->A[k / at->dimension][k % at->dimension][q] =
          a.at[k / at->dimension][k % at->dimension];
  }
  return NDLS_OK;
}

/* The level of f says nothing about the size of D²u, but the conditions do. So the start has
 * Δu = d μ for the one μ that they allow, and a λ that leaves f the mean μ^d. */
ndls_status ndls_start_with_constant(const ndls_problem *problem, ndls_solution **guess) {
  static const ndls_equation_ops POISSON = {.traits = NDLS_DETERMINANT_TRAITS,
                                            .linearize = linearize_mean_eigenvalue};
  ndls_problem *clone = NULL;
  ndls_solution *zero = NULL;
  survey s;
  NDLS_TRY(ndls_problem_clone(problem, problem->space, &clone));
  clone->form.stack[NDLS_BASE].ops = &POISSON;
  NDLS_TRY(ndls_solution_new(problem->space, &zero));
  NDLS_TRY(ndls_newton_stage(clone, (ndls_continuation_stage){.steps = 1}, zero, guess));
  const ndls_form form = ndls_form_at(&problem->form, *guess);
  NDLS_TRY(survey_density(&form, &s));
  (*guess)->constant = s.mean - pow(fabs((*guess)->constant), problem->space->mesh->dimension);
  return NDLS_OK;
}

ndls_status ndls_judge_with_constant(const ndls_form *form, ndls_solution *solution) {
  survey s;
  NDLS_TRY(survey_density(form, &s));
  const double size = s.extremes[1] + ROUNDING * fabs(solution->constant);
  return ndls_doubt_cells(solution, &NOT_CONVEX, ndls_share_of(s.extremes[0], size), s.lack);
}
