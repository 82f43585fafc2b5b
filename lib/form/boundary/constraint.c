#include "form/boundary/constraint.h"

#include "form/boundary/admissible.h"
#include "form/boundary/side_equation.h"
#include "form/terms/eigenvalues.h"
#include "mesh/geometry.h"

double ndls_point_residual(int32_t dimension, const ndls_side_terms *terms, const ndls_state *state,
                           int32_t p) {
  double sum = terms->c * state->u[p] - terms->f -
               ndls_contract(terms->A, NDLS_SYMMETRIC_AT(dimension, state->grad_sigma, p));
  for (int32_t i = 0; i < dimension; i++) sum += terms->b[i] * state->sigma[i][p];
  return sum;
}

void ndls_find_jets(const ndls_basis *basis, const double lambda[4], double of_cell[4][3],
                    ndls_jet *jets) {
  const int32_t d = basis->dimension;
  double values[NDLS_MAX_BASIS_SIZE], gradients[NDLS_MAX_BASIS_SIZE][3],
      hessians[NDLS_MAX_BASIS_SIZE][3][3];
  ndls_basis_evaluate(basis, lambda, values, gradients, hessians);
  ndls_square chain = {{{0}}};
  for (int32_t k = 0; k < d * d; k++) chain.at[k / d][k % d] = of_cell[k % d + 1][k / d];
  for (int32_t j = 0; j < basis->size; j++) {
    double h[3][3] = {{0}};
    jets[j] = (ndls_jet){.value = values[j]};
    for (int32_t k = 0; k < d * d; k++) {
      jets[j].gradient[k / d] += chain.at[k / d][k % d] * gradients[j][k % d];
      h[k / d][k % d] = hessians[j][k / d][k % d];
    }
    jets[j].hessian = ndls_congruent(
        &chain, (ndls_symmetric){h[0][0], h[1][1], h[2][2], h[1][0], h[2][0], h[2][1]});
  }
}

void ndls_basis_jets(const ndls_facet_pass *pass, const ndls_basis *basis, int32_t p,
                     ndls_jet *jets) {
  ndls_find_jets(basis, pass->lambda[p], pass->facets[p / pass->rule.size].gradients, jets);
}

/* From differences, so that a constant leaves no rounding. */
ndls_jet ndls_jet_of_u(const ndls_facet_pass *pass, const ndls_solution *solution, int32_t p) {
  const ndls_nodes *const nodes = &solution->space->nodes[NDLS_FIELD_U];
  const int32_t *const own = nodes->of_cell + (int64_t)pass->batch.cell[p] * nodes->basis.size;
  const double *const u = solution->values[NDLS_FIELD_U];
  ndls_jet jets[NDLS_MAX_BASIS_SIZE], sum = {.value = u[own[0]]};
  ndls_basis_jets(pass, &nodes->basis, p, jets);
  for (int32_t j = 1; j < nodes->basis.size; j++) {
    const double rise = u[own[j]] - u[own[0]];
    sum.value += rise * jets[j].value;
    for (int32_t i = 0; i < 3; i++) sum.gradient[i] += rise * jets[j].gradient[i];
    sum.hessian = ndls_mix(1, sum.hessian, rise, jets[j].hessian);
  }
  return sum;
}

static void sample(const ndls_facet_pass *pass, const ndls_samples *samples) {
  const int32_t d = pass->mesh->dimension;
  ndls_facets_sample(pass, samples);
  for (int32_t p = 0; pass->form->derives_from_u && p < pass->batch.points.count; p++) {
    const ndls_jet jet = ndls_jet_of_u(pass, samples->solution, p);
    const ndls_square hessian = ndls_entries(jet.hessian);
    for (int32_t i = 0; i < d; i++) {
      samples->sigma[i][p] = jet.gradient[i];
      for (int32_t j = 0; j < d; j++) samples->grad_sigma[i][j][p] = hessian.at[i][j];
    }
  }
}

static void add_time_derivative(const ndls_facet_pass *pass, ndls_constraint *constraints) {
  const ndls_time_derivative *const derivative = &pass->form->derivative;
  for (int32_t p = 0; derivative->past && p < pass->batch.points.count; p++) {
    constraints[p].best.c += derivative->rate;
    constraints[p].best.f +=
        derivative->rate * ndls_u_in_cell(derivative->past, pass->batch.cell[p], pass->lambda[p]);
  }
}

/* With an obstacle, each residual F becomes min(F, rate (u − ψ)), and `sign` turns that for a
 * ceiling. If the constraint raises F, the process may stop on the side rather than obey it. If it
 * lowers F, it counts only where F is then below that other term. */
static void meet_bound(const ndls_facet_pass *pass, const ndls_state *state, int32_t p, double sign,
                       double bound, ndls_constraint *constraint) {
  ndls_side_terms *const change = &constraint->change;
  const double cost = sign * ndls_point_residual(pass->mesh->dimension, change, state, p);
  const double rate = ndls_rate_of_terms(pass, p, 1, change),
               gap = sign * rate * (state->u[p] - bound);
  const double best =
      sign * ndls_point_residual(pass->mesh->dimension, &constraint->best, state, p);
  if (cost > 0 && gap < cost) {
    *change = (ndls_side_terms){.c = rate, .f = rate * bound};
    constraint->origin.bound = sign;
  }
  if (cost <= 0 && gap < best + cost) *change = (ndls_side_terms){0};
}

static ndls_status meet_bounds(const ndls_facet_pass *pass, const ndls_points *at,
                               const ndls_state *state, ndls_constraint *constraints) {
  const ndls_equation_ops *const bounds = pass->form->stack[NDLS_BOUNDS].ops;
  const ndls_values values = pass->batch.values;
  for (ndls_bound_kind kind = NDLS_OBSTACLE; bounds && kind < NDLS_BOUND_KINDS; kind++) {
    NDLS_TRY(bounds->limit(pass->form, kind, at, values));
    for (int32_t p = 0; p < at->count; p++) {
      if (isfinite(values.u[p]))
        meet_bound(pass, state, p, kind == NDLS_OBSTACLE ? 1 : -1, values.u[p], &constraints[p]);
    }
  }
  return NDLS_OK;
}

static ndls_status linearize(const ndls_facet_pass *pass, const ndls_samples *samples,
                             ndls_constraint *constraints) {
  ndls_points at;
  sample(pass, samples);
  NDLS_TRY(ndls_points_inside(pass, NDLS_SIDE_INSET, &at));
  NDLS_TRY(ndls_find_admissible(pass, &at, &samples->state, constraints));
  for (int32_t p = 0; ndls_has_trait(pass->form, NDLS_IS_FORWARD) && p < at.count; p++)
    constraints[p].best.c = constraints[p].change.c = 0; /* a discount takes no mass */
  add_time_derivative(pass, constraints);
  return meet_bounds(pass, &at, &samples->state, constraints);
}

/* Shifts f so that the trial's residual is that of the nonlinear condition. */
static ndls_status match_trial(const ndls_facet_pass *pass, ndls_constraint *constraints) {
  const int32_t d = pass->mesh->dimension, count = pass->batch.points.count;
  ndls_constraint *own = NULL;
  NDLS_SCRATCH(pass->mesh->object.context, own, count);
  NDLS_TRY(linearize(pass, &pass->trial, own));
  for (int32_t p = 0; p < count; p++) {
    constraints[p].best.f += ndls_point_residual(d, &constraints[p].best, &pass->trial.state, p) -
                             ndls_point_residual(d, &own[p].best, &pass->trial.state, p);
    constraints[p].change.f +=
        ndls_point_residual(d, &constraints[p].change, &pass->trial.state, p) -
        ndls_point_residual(d, &own[p].change, &pass->trial.state, p);
  }
  return NDLS_OK;
}

static ndls_status load(ndls_facet_pass *pass, ndls_constraint *constraints) {
  const ndls_form *const form = pass->form;
  for (int32_t i = 0; i < form->input_count; i++) ndls_facets_sample(pass, &pass->inputs[i]);
  NDLS_TRY(linearize(pass, &pass->iterate, constraints));
  if (form->trial) NDLS_TRY(match_trial(pass, constraints));
  for (int32_t p = 0; form->is_homogeneous && p < pass->batch.points.count; p++)
    constraints[p].best.f = constraints[p].change.f = 0;
  return NDLS_OK;
}

ndls_status ndls_constraints_reload(ndls_facet_pass *pass, ndls_constraint *constraints) {
  ndls_context *const context = pass->mesh->object.context;
  NDLS_ASSERT(pass->form->iterate); /* the cells, which come first, have asked for it */
  const ndls_mark mark = ndls_scratch_mark(context);
  const ndls_status status = load(pass, constraints);
  ndls_scratch_release(context, mark);
  if (status == NDLS_OK) return NDLS_OK;
  return NDLS_FAIL(context, status, "in %s, %s",
                   ndls_clause_text(&pass->form->conditions, pass->clause).text, context->message);
}

ndls_status ndls_constraints_load(ndls_facet_pass *pass, ndls_constraint *constraints) {
  NDLS_TRY(ndls_facets_place(pass));
  return ndls_constraints_reload(pass, constraints);
}
