/* The discretization of a forward equation: Galerkin's form, transposed. */
#include "form/forward/forward.h"

#include "base/parallel.h"
#include "element/quadrature.h"
#include "form/alarm/alarm.h"
#include "form/boundary/sides.h"
#include "form/cells/integral.h"
#include "form/forward/relaxation.h"
#include "form/forward/strips.h"
#include "form/forward/variations.h"
#include "form/functional/unit.h"
#include "mesh/geometry.h"
#include "problem/linear_solve.h"

/* Terms that are evaluated just once, or are found to be rough, get about so many points, against
 * jumps and narrow features inside cells. */
static const double THOROUGH_POINTS = 1 << 16;
/* A source may be negative by this share of its peak, as another density's polynomials are. */
static const double UNDERSHOOT = 1e-3;

static const ndls_cause TRAPPED = {
    "trapped", NDLS_ALARM_LIMIT, true,
    "the process leaves a part of the domain so rarely that rounding decides its share of the mass",
    "Give a time and a start, or solve for each well by itself"};

static const ndls_cause GROWTH = {
    "growth", NDLS_ALARM_LIMIT, true,
    "it is negative, as when a negative c or alpha adds more mass than is lost",
    "There is then no steady density: give a time"};

static bool terms_are_read_once(const ndls_problem *problem, const ndls_form *form) {
  return form->input_count == 0 && !(form->derivative.past && problem->changing_terms);
}

/* The least and the thorough rule. γ is no polynomial. Each degree has rules of its own, so that
 * two never miss the same. */
static void find_rules(const ndls_space *space, int32_t degrees[2]) {
  const ndls_mesh *const mesh = space->mesh;
  const double points = THOROUGH_POINTS / (double)ndls_mesh_cell_count(mesh);
  degrees[0] = degrees[1] = 2 * space->degree + 2;
  for (int32_t highest = 2 * NDLS_MAX_DEGREE + 4;
       highest <= NDLS_MAX_QUADRATURE_DEGREE &&
       ndls_quadrature_size(mesh->dimension, highest) <= points;
       highest += 2)
    degrees[1] += 2;
}

static ndls_status choose_quadrature(const ndls_problem *problem, const ndls_form *form,
                                     int32_t *degree) {
  const bool is_once = terms_are_read_once(problem, form);
  int32_t degrees[2];
  find_rules(problem->space, degrees);
  if (form->quadrature > 0) degrees[0] = degrees[1] = ndls_form_quadrature(form, problem->space);
  if (!is_once && degrees[1] > degrees[0])
    NDLS_TRY(ndls_forward_scan(problem->forward, form, degrees));
  *degree = degrees[is_once || problem->forward->is_rough];
  return NDLS_OK;
}

/* With inputs, f may be what an iteration has made of another density so far. */
static ndls_status check_source(const ndls_forward_system *s, const ndls_form *form) {
  ndls_context *const context = s->object.context;
  const bool has_source = s->source_extremes[0] > 0 || s->source_extremes[1] > 0;
  if (s->galerkin->floats && has_source)
    return NDLS_FAIL(context, NDLS_ERROR_SINGULAR,
                     "there is no stationary density: f adds mass, and nothing takes it away. "
                     "Leave f out, or give c, a side that absorbs, or a time");
  if (form->input_count > 0) return NDLS_OK;
  if (s->source_extremes[1] > UNDERSHOOT * s->source_extremes[0])
    return NDLS_FAIL(context, NDLS_ERROR_VALUE,
                     "the source f of a density must not be negative, but falls to %g",
                     -s->source_extremes[1]);
  if (form->derivative.past || s->galerkin->floats || has_source) return NDLS_OK;
  return NDLS_FAIL(context, NDLS_ERROR_SINGULAR,
                   "there is no invariant density, since c, a Dirichlet side or a Robin side takes "
                   "mass away. Let all sides reflect (--neumann 'all: 0', or "
                   "NDLS_CONDITION_NEUMANN), or give a source f, or a time");
}

static ndls_status need_system(ndls_problem *problem) {
  if (problem->forward) return NDLS_OK;
  ndls_forward_system *system = NULL;
  NDLS_TRY(ndls_forward_create(problem->space, problem->petsc_options, &system));
  NDLS_RETURN_OBJECT(&problem->forward, system);
}

static ndls_status assemble(ndls_problem *problem, ndls_linear_solve *solve,
                            const ndls_solution *origin, bool with_matrix, double *root) {
  (void)origin;
  const ndls_form *const form = solve->form;
  *root = NAN;
  NDLS_TRY(need_system(problem));
  int32_t quadrature = problem->forward->quadrature;
  if (with_matrix || problem->changing_terms & NDLS_TERM_F)
    NDLS_TRY(choose_quadrature(problem, form, &quadrature));
  if (with_matrix || quadrature > problem->forward->quadrature) {
    NDLS_TRY(ndls_forward_assemble(problem->forward, form, quadrature));
    if (terms_are_read_once(problem, form))
      NDLS_TRY(ndls_forward_project_source(problem->forward, form));
  } else if (problem->changing_terms & NDLS_TERM_F) {
    NDLS_TRY((terms_are_read_once(problem, form)
                  ? ndls_forward_project_source
                  : ndls_forward_load_source)(problem->forward, form));
  }
  if (form->derivative.past) ndls_forward_set_rate(problem->forward, form->derivative.rate);
  return check_source(problem->forward, form);
}

static ndls_status advance(const ndls_problem *problem, const double *past, bool has_data,
                           double *p, ndls_report *report) {
  return ndls_forward_solve(problem->forward, ndls_nodal_settings_of(problem), past, has_data, p,
                            report);
}

static ndls_status refuse_several(ndls_context *context) {
  return NDLS_FAIL(context, NDLS_ERROR_SINGULAR,
                   "no single stationary density was found: the process may never leave some part "
                   "of the domain. Give a time and a start");
}

static ndls_status scale_to_unit_mass(const ndls_problem *problem, double *p) {
  const ndls_galerkin_system *const galerkin = problem->forward->galerkin;
  ndls_integral mass;
  NDLS_TRY(ndls_integrate(problem->space, p, NULL, &mass));
  if (!isnormal(mass.value)) return refuse_several(problem->object.context);
  for (int32_t node = 0; node < problem->space->nodes[NDLS_FIELD_U].halo.count; node++)
    p[node] /= mass.value;
  for (int32_t node = 0; node < ndls_nodes_of(galerkin->matrix)->halo.count; node++)
    galerkin->rhs[node] /= mass.value;
  problem->forward->anchor_load = 1 / mass.value;
  return NDLS_OK;
}

static ndls_status correct(ndls_problem *problem, ndls_linear_solve *solve, bool *needs_another) {
  const ndls_solution *const past = solve->form->derivative.past;
  double *const p = solve->solution->values[NDLS_FIELD_U];
  solve->predicted = solve->size = NAN;
  *needs_another = false;
  const ndls_status status =
      advance(problem, past ? past->values[NDLS_FIELD_U] : NULL, true, p, &solve->report);
  if (status == NDLS_ERROR_SINGULAR && !past) return refuse_several(problem->object.context);
  NDLS_TRY(status);
  return problem->forward->galerkin->floats ? scale_to_unit_mass(problem, p) : NDLS_OK;
}

static ndls_status check_wells(const ndls_problem *problem, ndls_solution *density) {
  const ndls_mesh *const mesh = density->space->mesh;
  const ndls_nodal_settings settings = ndls_nodal_settings_of(problem);
  double *times = NULL, longest = 0, leak = 0;
  NDLS_SCRATCH(mesh->object.context, times, mesh->cell_count);
  NDLS_TRY(ndls_find_relaxation_times(problem->forward, settings, &density->magnification, times));
  NDLS_TRY(ndls_find_leak(problem->forward, &leak));
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) longest = fmax(longest, times[cell]);
  NDLS_TRY(ndls_allreduce(mesh->object.context, &longest, 1, MPI_DOUBLE, MPI_MAX));
  const double share = fmin(1, leak * longest);
  density->verdict.spread = share;
  return ndls_doubt_cells(density, &TRAPPED, share, times);
}

static ndls_status check_sign(const ndls_forward_system *s, ndls_solution *density) {
  const ndls_mesh *const mesh = density->space->mesh;
  double *deficits = NULL, sums[3] = {0, 0, s->gains_mass}; /* first those, and |p| */
  NDLS_SCRATCH(mesh->object.context, deficits, mesh->cell_count);
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    const double mass =
        ndls_cell_mass(&s->masses, cell, density->values[NDLS_FIELD_U] + cell * s->masses.size);
    sums[0] += deficits[cell] = fmax(0, -mass);
    sums[1] += fabs(mass);
  }
  NDLS_TRY(ndls_allreduce(mesh->object.context, sums, 3, MPI_DOUBLE, MPI_SUM));
  if (sums[2] == 0) return NDLS_OK;
  return ndls_doubt_cells(density, &GROWTH, ndls_share_of(sums[0], sums[1]), deficits);
}

/* Turns the cells' masses in `whole` into the two parts of ndls_hidden_mass. */
static ndls_status find_hidden(const ndls_forward_system *s, const ndls_form *form,
                               const ndls_solution *density, double *whole, double *bias) {
  const ndls_mesh *const mesh = density->space->mesh;
  const double memory = form->derivative.past ? form->derivative.elapsed : density->magnification;
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    const ndls_hidden_mass hidden =
        s ? ndls_find_hidden_mass(&s->misfits[cell], ndls_mesh_cell_measure(mesh, cell),
                                  whole[cell], memory)
          : (ndls_hidden_mass){0};
    whole[cell] = hidden.whole;
    bias[cell] = hidden.bias;
  }
  NDLS_TRY(ndls_discount_strips(&form->conditions, mesh, 1, whole));
  return ndls_discount_strips(&form->conditions, mesh, 1, bias);
}

/* The indicators are what a lower degree would miss in L¹, and what rough terms hide from any. */
static ndls_status find_indicators(const ndls_problem *problem, const ndls_form *form,
                                   ndls_solution *density) {
  enum { MASS, INDICATED, HIDDEN, BIAS, SUMS };
  ndls_context *const context = problem->object.context;
  const ndls_space *const space = density->space;
  const int32_t count = space->mesh->cell_count;
  const double *const p = density->values[NDLS_FIELD_U];
  double *hidden = NULL, *bias = NULL, sums[SUMS] = {0};
  NDLS_SCRATCH(context, hidden, count);
  NDLS_SCRATCH(context, bias, count);
  NDLS_TRY(ndls_find_top_parts(space, p, density->indicators));
  NDLS_TRY(ndls_discount_strips(&form->conditions, space->mesh, 1, density->indicators));
  NDLS_TRY(ndls_find_cell_distances(space, p, NULL, hidden));
  for (int32_t cell = 0; cell < count; cell++) sums[MASS] += hidden[cell];
  NDLS_TRY(find_hidden(problem->forward, form, density, hidden, bias));
  if (!density->weighted_indicators)
    NDLS_ALLOCATE(&density->object.pool, density->weighted_indicators, count);
  for (int32_t cell = 0; cell < count; cell++) {
    density->indicators[cell] = fmax(density->indicators[cell], hidden[cell]);
    density->weighted_indicators[cell] = density->indicators[cell];
    sums[INDICATED] += density->indicators[cell];
    sums[HIDDEN] += hidden[cell];
    sums[BIAS] += bias[cell];
  }
  NDLS_TRY(ndls_allreduce(context, sums, SUMS, MPI_DOUBLE, MPI_SUM));
  density->verdict.imbalance = ndls_share_of(sums[INDICATED], sums[MASS]);
  density->verdict.spread += ndls_share_of(sums[HIDDEN], sums[MASS]);
  density->verdict.missed = density->verdict.missed_inside = ndls_share_of(sums[BIAS], sums[MASS]);
  return ndls_root_sum_square(context, count, density->indicators, &density->estimator);
}

/* There is no J. */
static ndls_status assess(ndls_problem *problem, const ndls_form *form, ndls_solution *density) {
  const ndls_mark mark = ndls_scratch_mark(problem->object.context);
  if (problem->forward) density->quadrature = problem->forward->quadrature;
  NDLS_TRY(ndls_average_gradient(density));
  density->verdict.spread = 0;
  if (problem->forward && !form->derivative.past) {
    NDLS_TRY(check_wells(problem, density));
    NDLS_TRY(check_sign(problem->forward, density));
  }
  NDLS_TRY(find_indicators(problem, form, density));
  ndls_scratch_release(problem->object.context, mark);
  return ndls_problem_check_sides(problem, form, density);
}

const ndls_discretization ndls_forward = {NDLS_METHOD_GALERKIN, assemble, correct,
                                          .advance = advance, .assess = assess};
