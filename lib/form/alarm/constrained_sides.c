/* Where a constraint binds, the process stays on the side, so the residual there moves u as if it
 * held everywhere. J has only its difference from that of the best control, which is small also if
 * both are large, as they are at a singular gradient. */
#include "form/alarm/constrained_sides.h"

#include "form/alarm/balance.h"
#include "form/boundary/admissible.h"

static bool binds(const ndls_side_terms *change) {
  return ndls_trace(change->A) != 0 || change->b[0] != 0 || change->b[1] != 0 || change->b[2] != 0;
}

/* The residual under the best control that stays inside, over the μ of form/alarm/balance.h. */
static double error_at(const ndls_facet_pass *pass, const ndls_constraint *constraint, int32_t p) {
  const ndls_form *const form = pass->form;
  const ndls_symmetric metric = pass->mesh->proportions.per_extent;
  const ndls_side_terms *const best = &constraint->best, *const change = &constraint->change;
  const ndls_state *const state = &pass->iterate.state;
  double b[3];
  for (int32_t i = 0; i < 3; i++) b[i] = best->b[i] + change->b[i];
  const double speed = ndls_scale_down(b, b);
  double size = NDLS_PER_DIFFUSION * fabs(ndls_contract(metric, ndls_mix(1, best->A, 1, change->A))) +
                speed * sqrt(ndls_bilinear(metric, b, b)) + fabs(best->c + change->c);
  double residual = ndls_point_residual(pass->mesh->dimension, best, state, p) +
                    ndls_point_residual(pass->mesh->dimension, change, state, p) +
                    ndls_constant_factor(form) * form->iterate->constant;
  if (form->derivative.past) {
    const double past = ndls_u_in_cell(form->derivative.past, pass->batch.cell[p], pass->lambda[p]);
    residual += form->derivative.rate * (state->u[p] - past);
    size += 1 / form->derivative.elapsed;
  }
  /* An ergodic residual goes into λ, and moves u only while the process is on its way. */
  if (ndls_has_trait(form, NDLS_ADDS_CONSTANT)) {
    const double way = ndls_scale_down(best->b, b);
    size += way * sqrt(ndls_bilinear(metric, b, b));
  }
  return size > 0 ? residual / size : 0;
}

/* No error moves u beyond a bound, on which the equation need not hold. */
static ndls_status stop_at_bounds(const ndls_facet_pass *pass, double *errors) {
  const ndls_equation_ops *const bounds = pass->form->stack[NDLS_BOUNDS].ops;
  const ndls_mark mark = ndls_scratch_mark(pass->mesh->object.context);
  ndls_points at;
  NDLS_TRY(ndls_points_inside(pass, NDLS_SIDE_INSET, &at));
  for (ndls_bound_kind kind = NDLS_OBSTACLE; bounds && kind < NDLS_BOUND_KINDS; kind++) {
    NDLS_TRY(bounds->limit(pass->form, kind, &at, pass->batch.values));
    for (int32_t p = 0; p < at.count; p++) {
      errors[p] = (kind == NDLS_OBSTACLE ? fmin : fmax)(
          errors[p], pass->iterate.u[p] - pass->batch.values.u[p]);
    }
  }
  ndls_scratch_release(at.context, mark);
  return NDLS_OK;
}

ndls_status ndls_scan_constrained_sides(const ndls_form *form, const ndls_solution *solution,
                                        double *errors) {
  const ndls_mesh *const mesh = solution->space->mesh;
  ndls_context *const context = mesh->object.context;
  if (!ndls_has_side(&form->conditions, NDLS_CONDITION_CONSTRAINED)) return NDLS_OK;
  const ndls_mark mark = ndls_scratch_mark(context);
  const ndls_form linear = ndls_form_at(form, solution);
  ndls_rule rule;
  ndls_facet_pass pass;
  ndls_constraint *constraints = NULL;
  double *at_points = NULL;
  NDLS_TRY(ndls_rule_create(context, mesh->dimension - 1, 2 * solution->space->degree, &rule));
  NDLS_TRY(ndls_facets_begin(&linear, mesh, rule, NDLS_FACET_CONSTRAINS, &pass));
  NDLS_SCRATCH(context, constraints, pass.batch.capacity);
  NDLS_SCRATCH(context, at_points, pass.batch.capacity);
  while (ndls_facets_next(&pass)) {
    NDLS_TRY(ndls_constraints_load(&pass, constraints));
    for (int32_t p = 0; p < pass.batch.points.count; p++)
      at_points[p] = binds(&constraints[p].change) ? error_at(&pass, &constraints[p], p) : 0;
    NDLS_TRY(stop_at_bounds(&pass, at_points));
    for (const ndls_batch_facet *facet = pass.facets; facet < pass.facets + pass.facet_count; facet++) {
      double mean = 0;
      for (int32_t q = 0; q < rule.size; q++) mean += rule.weights[q] * at_points[facet->first + q];
      errors[facet->cell] = ndls_larger(errors[facet->cell], fabs(mean));
    }
  }
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}
