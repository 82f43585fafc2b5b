/* Where a constraint binds, the process stays on the side, so the residual there moves u as if it
 * held everywhere. J has only its difference from that of the best control, which is small also if
 * both are large, as they are at a singular gradient. */
#include "form/alarm/constrained_sides.h"

#include "form/alarm/balance.h"
#include "form/boundary/admissible.h"
#include "form/boundary/side_equation.h"
#include "mesh/geometry.h"

static bool binds(const ndls_side_terms *change) {
  return ndls_trace(change->A) != 0 || change->b[0] != 0 || change->b[1] != 0 || change->b[2] != 0;
}

static double speed_of(const ndls_mesh *mesh, const ndls_side_terms *terms) {
  double b[3];
  const double largest = ndls_scale_down(terms->b, b);
  return largest * sqrt(ndls_bilinear(mesh->proportions.per_extent, b, b));
}

/* The μ of form/alarm/balance.h. Galerkin's method leaves no residual over large regions, so there
 * the terms act at the scale of the cell. */
static double size_of(const ndls_facet_pass *pass, ndls_side_terms terms, int32_t p) {
  const ndls_time_derivative *const derivative = &pass->form->derivative;
  const ndls_solution *const solution = pass->form->iterate;
  terms.c = fabs(terms.c - derivative->rate) + (derivative->past ? 1 / derivative->elapsed : 0);
  if (solution->method == NDLS_METHOD_GALERKIN)
    return ndls_rate_of_terms(pass, p, solution->space->degree, &terms);
  return NDLS_PER_DIFFUSION * fabs(ndls_contract(pass->mesh->proportions.per_extent, terms.A)) +
         speed_of(pass->mesh, &terms) + terms.c;
}

/* An ergodic residual goes into λ, and moves u only while the process is on its way. */
static double error_at(const ndls_facet_pass *pass, const ndls_constraint *constraint, int32_t p) {
  const ndls_form *const form = pass->form;
  const ndls_side_terms inside = ndls_mix_terms(1, &constraint->best, 1, &constraint->change);
  const double residual =
      ndls_point_residual(pass->mesh->dimension, &inside, &pass->iterate.state, p) +
      ndls_constant_factor(form) * form->iterate->constant;
  double size = size_of(pass, inside, p);
  if (ndls_has_trait(form, NDLS_ADDS_CONSTANT)) size += speed_of(pass->mesh, &constraint->best);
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
    for (const ndls_batch_facet *facet = pass.facets; facet < pass.facets + pass.facet_count;
         facet++) {
      double mean = 0;
      for (int32_t q = 0; q < rule.size; q++) mean += rule.weights[q] * at_points[facet->first + q];
      errors[facet->cell] = ndls_larger(errors[facet->cell], fabs(mean));
    }
  }
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}
