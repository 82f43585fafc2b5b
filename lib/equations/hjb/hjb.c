/* Policy iteration is Newton's method: the linearization is the equation under the best control. */
#include <math.h>
#include <nondivls/hjb.h>

#include "base/parallel.h"
#include "equations/hjb/controls.h"
#include "equations/hjb/drift.h"
#include "form/pixels/averages.h"
#include "loops/newton/newton.h"

enum { MOST_COMPONENTS = 1024 };

typedef struct hjb {
  ndls_control_names names;
  ndls_optimizer_fn optimizer; /* NULL for a finite set of controls */
  ndls_control_fn terms;       /* of each control in that set */
  double sign;                 /* 1 for a maximum over it, −1 for a minimum */
  void *user;
} hjb;

static void copy_point(int32_t d, int32_t q, const ndls_terms *from, const ndls_terms *to) {
  for (int32_t i = 0; i < d; i++) {
    for (int32_t j = 0; j < d; j++) to->A[i][j][q] = from->A[i][j][q];
    to->b[i][q] = from->b[i][q];
  }
  to->c[q] = from->c[q];
  to->f[q] = from->f[q];
  to->gamma[q] = from->gamma[q];
}

static ndls_status call_control(const void *data, const ndls_points *at, int32_t control,
                                const ndls_terms *terms) {
  const hjb *const set = data;
  ndls_terms_clear(terms, at->count);
  ndls_terms out = *terms; /* a copy, whose pointers the callback may advance */
  const int64_t failures = at->context->failure_count;
  const ndls_status status = ndls_callback_status(
      at, "the equation's terms", set->terms(at, control, &out, set->user), failures);
  if (status == NDLS_OK) return NDLS_OK;
  return NDLS_FAIL(at->context, status, "under control %d, %s", control, at->context->message);
}

/* A host may do the work that its controls share at the first. The pixels of a table are batches of
 * their own, which come in between. */
static ndls_status call_after_first(const void *data, const ndls_points *at, int32_t control,
                                    const ndls_terms *terms) {
  if (control > 0) NDLS_TRY(call_control(data, at, 0, terms));
  return call_control(data, at, control, terms);
}

/* For the controls in turn. `lookups` is their count before the first. */
static ndls_status find_terms(const hjb *set, const ndls_linearization *batch, int32_t control,
                              uint64_t lookups, const ndls_terms *terms) {
  if (ndls_lookup_count() == lookups || !batch->pass)
    NDLS_TRY(call_control(set, batch->at, control, terms));
  if (ndls_lookup_count() != lookups && batch->pass)
    NDLS_TRY(ndls_call_for_terms(batch->pass, call_after_first, set, control, batch->at, terms));
  ndls_show_terms(batch->at, terms, control);
  return NDLS_OK;
}

/* Spares further calls for the same points those of the host, unless that takes too much memory. */
static ndls_status keep_terms(const hjb *set, const ndls_linearization *batch) {
  static const double MOST_KEPT = 1e6; /* points times controls */
  const ndls_points *const at = batch->at;
  if (*batch->kept || (double)at->count * set->names.combinations > MOST_KEPT) return NDLS_OK;
  const uint64_t lookups = ndls_lookup_count();
  ndls_terms *all = NULL;
  NDLS_SCRATCH(at->context, all, set->names.combinations);
  for (int32_t k = 0; k < set->names.combinations; k++) {
    NDLS_TRY(ndls_terms_allocate(at->context, at->count, &all[k]));
    NDLS_TRY(find_terms(set, batch, k, lookups, &all[k]));
  }
  *batch->kept = all;
  return NDLS_OK;
}

/* The optimizer over a finite set. Its caller releases the scratch. */
static ndls_status try_each_control(const hjb *set, const ndls_linearization *batch,
                                    double *control) {
  const ndls_points *const at = batch->at;
  const ndls_terms *const kept = batch->kept ? *batch->kept : NULL;
  const uint64_t lookups = ndls_lookup_count();
  ndls_terms own;
  double *residual = NULL, *best = NULL;
  NDLS_TRY(ndls_terms_allocate(at->context, at->count, &own));
  NDLS_SCRATCH(at->context, residual, at->count);
  NDLS_SCRATCH(at->context, best, at->count);
  for (int32_t k = 0; k < set->names.combinations; k++) {
    const ndls_terms *const terms = kept ? &kept[k] : &own;
    if (!kept) NDLS_TRY(find_terms(set, batch, k, lookups, terms));
    ndls_terms_residual(at, terms, batch->iterate, residual);
    for (int32_t q = 0; q < at->count; q++) {
      if (!isfinite(residual[q])) {
        return NDLS_FAIL(at->context, NDLS_ERROR_VALUE,
                         "under control %d, a term is not finite at %s", k,
                         ndls_points_text(at, q).text);
      }
      if (k > 0 && set->sign * residual[q] <= best[q]) continue;
      best[q] = set->sign * residual[q];
      control[q] = k;
      copy_point(at->dimension, q, terms, batch->terms);
    }
  }
  return NDLS_OK;
}

/* Fills the terms, and the control at each point's cell in `field` unless that is NULL. */
static ndls_status optimize(const hjb *equation, const ndls_linearization *batch, double *field) {
  const ndls_points *const at = batch->at;
  const int64_t components = equation->names.components;
  const ndls_mark mark = ndls_scratch_mark(at->context);
  double *values = NULL, **control = NULL;
  NDLS_SCRATCH(at->context, values, components * at->count);
  NDLS_SCRATCH(at->context, control, components);
  for (int64_t i = 0; i < components; i++) control[i] = values + i * at->count;
  if (equation->optimizer) {
    ndls_terms out = *batch->terms; /* a copy, whose pointers the callback may advance */
    NDLS_TRY_CALLBACK(at, "the optimal control",
                      equation->optimizer(at, batch->iterate, &out, control, equation->user));
  } else {
    NDLS_TRY(try_each_control(equation, batch, values));
  }
  for (int64_t i = 0; field && i < components; i++) {
    NDLS_TRY(ndls_require_finite(at, "the control", control[i]));
    for (int32_t q = 0; q < at->count; q++) field[at->cell[q] * components + i] = control[i][q];
  }
  ndls_scratch_release(at->context, mark);
  return NDLS_OK;
}

static ndls_status linearize(const ndls_equation *self, const ndls_linearization *batch) {
  const hjb *const equation = self->data;
  if (batch->kept && !equation->optimizer) NDLS_TRY(keep_terms(equation, batch));
  return optimize(equation, batch, NULL);
}

static ndls_status trace(const ndls_equation *self, const ndls_linearization *batch,
                         ndls_provenance *provenance) {
  const hjb *const equation = self->data;
  double *best = NULL;
  if (equation->optimizer) return NDLS_OK;
  NDLS_SCRATCH(batch->at->context, provenance->control, batch->at->count);
  NDLS_SCRATCH(batch->at->context, best, batch->at->count);
  NDLS_TRY(try_each_control(equation, batch, best));
  for (int32_t q = 0; q < batch->at->count; q++) provenance->control[q] = (int32_t)best[q];
  return NDLS_OK;
}

static ndls_status add_control_field(const ndls_form *form, ndls_solution *solution) {
  const hjb *const equation = form->stack[NDLS_BASE].data;
  const ndls_mesh *const mesh = solution->space->mesh;
  ndls_terms_pass pass;
  double *field = NULL;
  NDLS_SCRATCH(mesh->object.context, field, (int64_t)mesh->cell_count * equation->names.components);
  NDLS_TRY(ndls_terms_begin(form, mesh, NDLS_CENTROID_RULE, &pass));
  while (ndls_pass_next(&pass.cells)) {
    NDLS_TRY(ndls_pass_report(&pass.cells));
    ndls_terms_sample(&pass);
    ndls_terms_clear(&pass.terms, pass.cells.batch.capacity);
    const ndls_linearization batch = {&pass.cells.batch.points, &pass.iterate.state, &pass.terms,
                                      .pass = &pass};
    NDLS_TRY(optimize(equation, &batch, field));
  }
  NDLS_TRY(ndls_solution_set_cell_field(solution, "control", equation->names.components, field));
  return ndls_add_named_fields(&equation->names, field, solution);
}

/* The equation may be nearly of first order, and then has false solutions. */
static ndls_status judge(ndls_problem *problem, const ndls_form *form, ndls_solution *solution) {
  NDLS_TRY(ndls_judge_kinks(form, solution));
  return problem->is_clone ? NDLS_OK : add_control_field(form, solution);
}

static void describe(const ndls_equation *self, int32_t control, char *text, size_t size) {
  ndls_describe_combination(&((const hjb *)self->data)->names, control, text, size);
}

static const ndls_equation_ops HJB = {.traits = NDLS_NONLINEAR | NDLS_PIECEWISE_LINEAR,
                                      .linearize = linearize,
                                      .judge = judge,
                                      .solve = ndls_newton,
                                      .start = ndls_solve_viscously,
                                      .trace = trace,
                                      .describe = describe};

static ndls_status create_finite(ndls_space *space, ndls_hjb_sense sense, int32_t control_count,
                                 ndls_control_fn terms, void *user, ndls_nonlinear **nonlinear) {
  ndls_context *const context = space->object.context;
  NDLS_REQUIRE(context, sense == NDLS_HJB_MAX || sense == NDLS_HJB_MIN,
               "`sense` must be NDLS_HJB_MAX or NDLS_HJB_MIN, not %d", (int)sense);
  NDLS_REQUIRE(context, control_count > 0, "`control_count` must be positive, not %d",
               control_count);
  NDLS_REQUIRE_POINTER(context, terms);
  NDLS_TRY(ndls_require_same(context, "sense", sense));
  NDLS_TRY(ndls_require_same(context, "control_count", control_count));
  const hjb equation = {
      {1, control_count, NULL}, NULL, terms, sense == NDLS_HJB_MAX ? 1 : -1, user};
  ndls_problem *created = NULL;
  NDLS_TRY(ndls_problem_new(space, &HJB, &equation, sizeof equation, &created));
  return ndls_return_nonlinear(created, nonlinear);
}

ndls_status ndls_hjb_create(ndls_space *space, ndls_hjb_sense sense, int32_t control_count,
                            ndls_control_fn terms, void *user, ndls_nonlinear **nonlinear) {
  NDLS_COLLECTIVE(ndls_context_of(space),
                  create_finite(space, sense, control_count, terms, user, nonlinear));
}

static ndls_status create(ndls_space *space, int32_t components, ndls_optimizer_fn optimizer,
                          void *user, ndls_nonlinear **nonlinear) {
  ndls_context *const context = space->object.context;
  NDLS_REQUIRE(context, components > 0 && components <= MOST_COMPONENTS,
               "`components` must be from 1 to %d, not %d", MOST_COMPONENTS, components);
  NDLS_REQUIRE_POINTER(context, optimizer);
  NDLS_TRY(ndls_require_same(context, "components", components));
  const hjb equation = {{.components = components}, optimizer, .user = user};
  ndls_problem *created = NULL;
  NDLS_TRY(ndls_problem_new(space, &HJB, &equation, sizeof equation, &created));
  return ndls_return_nonlinear(created, nonlinear);
}

ndls_status ndls_hjb_create_with_optimizer(ndls_space *space, int32_t components,
                                           ndls_optimizer_fn optimizer, void *user,
                                           ndls_nonlinear **nonlinear) {
  NDLS_COLLECTIVE(ndls_context_of(space), create(space, components, optimizer, user, nonlinear));
}

static ndls_status name_control(ndls_problem *problem, const char *name, int32_t count,
                                const double *values) {
  const ndls_equation *const base = &problem->form.stack[NDLS_BASE];
  NDLS_REQUIRE(problem->object.context, base->ops == &HJB, "only an HJB equation has controls");
  return ndls_name_control(&problem->object.pool, &((hjb *)base->data)->names, name, count, values);
}

ndls_status ndls_hjb_name_control(ndls_nonlinear *nonlinear, const char *name, int32_t count,
                                  const double *values) {
  NDLS_COLLECTIVE(ndls_context_of(nonlinear),
                  name_control(&nonlinear->problem, name, count, values));
}
