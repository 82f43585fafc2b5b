/* A solve sees the fits of form/pixels, and one of a higher degree sees the same. So only their
 * misfits tell what it lacks. A misfit in the residual has no mean, and moves u only near its cell.
 * One of A, b or c also multiplies the ripple that it causes, and that product has a mean.
 *
 * Values of u, its bounds, and terms that depend on the iterate have no fit. They are compared with
 * the solution on every pixel. */
#include "form/alarm/pixels.h"

#include <math.h>

#include "base/parallel.h"
#include "form/alarm/alarm.h"
#include "form/alarm/balance.h"
#include "form/functional/unit.h"
#include "form/pixels/sides.h"
#include "mesh/geometry.h"
#include "mesh/search/locate.h"

static const ndls_cause MISSED_PIXELS = {"pixels", NDLS_ALARM_LIMIT, false,
                                         "the cells are too large for the detail of a table",
                                         "Its pixels there move u by more than the cells can show"};

/* The product of a coefficient's misfit and the residual's has a mean of about this many times the
 * product of their magnitudes, as it does in a laminate. */
static const double COHERENCE = 2;

/* The sizes of A, b and c on functions that vary over the whole domain. */
typedef struct strength {
  double A, b, c;
} strength;

/* On waves whose length over 2π is this share of the domain. */
static double strength_at(strength s, double length) {
  return s.A / (length * length) + s.b / length + s.c;
}

/* What the fits lack at one point of a batch; under several controls, the most. */
typedef struct lack {
  double residual, peak; /* its misfit, and that with its peaking */
  double wavelength;
  strength terms; /* the misfits of the coefficients */
  bool has_no_fit;
} lack;

typedef struct auditor {
  ndls_fit_watcher watcher;
  const ndls_form *form;
  const ndls_solution *solution;
  ndls_terms_pass pass;
  ndls_samples samples;
  lack *lacks;
  double *errors;  /* of u near each cell */
  double *spreads; /* what each cell adds to the error everywhere */
  ndls_selection unfitted;
  strength *strengths; /* of those */
} auditor;

static strength strength_of(const ndls_mesh *mesh, const double *fields) {
  const ndls_square metric = ndls_entries(mesh->proportions.per_extent);
  strength s = {0};
  for (int32_t i = 0; i < mesh->dimension; i++) {
    for (int32_t j = 0; j <= i; j++)
      s.A += (i == j ? 1 : 2) * fabs(*fields++) * sqrt(metric.at[i][i]) * sqrt(metric.at[j][j]);
  }
  s.A /= mesh->dimension;
  for (int32_t i = 0; i < mesh->dimension; i++) s.b = hypot(s.b, *fields++ * sqrt(metric.at[i][i]));
  s.c = fabs(*fields);
  return s;
}

/* What each field of the terms multiplies in the residual, and last what their factor does. */
static void find_factors(const auditor *a, int32_t p, double *factors) {
  const ndls_samples *const s = &a->samples;
  const int32_t d = a->pass.cells.mesh->dimension;
  const double rate = a->form->derivative.rate;
  for (int32_t i = 0; i < d; i++) {
    for (int32_t j = 0; j <= i; j++)
      *factors++ = -s->grad_sigma[i][j][p] - (i == j ? 0 : s->grad_sigma[j][i][p]);
  }
  for (int32_t i = 0; i < d; i++) *factors++ = s->sigma[i][p];
  *factors++ = s->u[p];
  *factors++ = -1;
  *factors = ndls_constant_factor(a->form) * a->solution->constant +
             (a->form->derivative.past ? rate * (s->u[p] - a->pass.past.u[p]) : 0);
}

static void see_fit(ndls_fit_watcher *self, const ndls_source *source, const ndls_fit *fit,
                    int32_t p) {
  auditor *const a = (auditor *)self;
  lack *const l = &a->lacks[p];
  l->has_no_fit |= !fit;
  if (!fit) return;
  double factors[NDLS_MOST_FIELDS + 1] = {0}, misfits[NDLS_MOST_FIELDS] = {0};
  if (source->diffusion) {
    find_factors(a, p, factors);
    for (int32_t i = 0; i < fit->field_count; i++)
      misfits[i] = fit->fields[i].misfit * fit->fields[i].peaking;
  } else if (ndls_fit_level(fit) > 0) { /* the residual of a determinant has its density's root */
    const double d = source->mesh->dimension;
    factors[0] = pow(ndls_fit_level(fit), 1 / d - 1);
  }
  const double residual = ndls_fit_misfit(fit, factors, false);
  if (residual > l->residual)
    *l = (lack){residual, ndls_fit_misfit(fit, factors, true), ndls_fit_wavelength(fit),
                strength_of(source->mesh, misfits), l->has_no_fit};
}

/* The longest edge, as a share of the domain. */
static double relative_size(const ndls_mesh *mesh, int32_t cell) {
  return ndls_cell_diameter_in(mesh, cell, mesh->proportions.per_extent);
}

/* In time, a residual has been at work for no longer than the whole run. */
static strength mean_strength(const auditor *a, const ndls_pack *pack, int32_t lane) {
  const ndls_pass *const cells = &a->pass.cells;
  const ndls_time_derivative *const derivative = &a->form->derivative;
  double *fields[NDLS_MOST_FIELDS], means[NDLS_MOST_FIELDS] = {0};
  const int32_t count = ndls_fields_of_terms(cells->mesh->dimension, &a->pass.terms, fields);
  for (int32_t i = 0; i < count; i++) {
    for (int32_t q = 0; q < cells->rule.size; q++)
      means[i] += cells->rule.weights[q] * ndls_pack_part(pack, fields[i])[q][lane];
  }
  means[count - 2] -= derivative->rate;
  strength s = strength_of(cells->mesh, means);
  if (derivative->rate > 0) s.c += 1 / derivative->elapsed;
  return s;
}

static double quotient(double part, double whole) { return whole > 0 ? part / whole : 0; }

/* The effect on all of u of a residual with this mean on a cell. */
static double spread_of(const ndls_mesh *mesh, int32_t cell, strength s, double mean) {
  return quotient(mean * (ndls_mesh_cell_measure(mesh, cell) / mesh->measure),
                  NDLS_PER_DIFFUSION * mesh->dimension * s.A + s.b + s.c);
}

static void audit_cell(auditor *a, const ndls_pack *pack, int32_t lane, bool has_no_fit) {
  const ndls_pass *const cells = &a->pass.cells;
  const int32_t cell = pack->cells[lane];
  const strength s = mean_strength(a, pack, lane);
  const double size = relative_size(cells->mesh, cell);
  for (int32_t q = 0; q < cells->rule.size; q++) {
    const lack *const l = &a->lacks[(pack->offset + q) * NDLS_LANES + lane];
    has_no_fit |= l->has_no_fit;
    if (l->residual == 0) continue;
    const double weight = cells->rule.weights[q], whole = strength_at(s, l->wavelength * size);
    const double ripple = quotient(strength_at(l->terms, l->wavelength * size), whole);
    a->errors[cell] += weight * quotient(l->peak, whole);
    a->spreads[cell] +=
        spread_of(cells->mesh, cell, s, weight * fmin(1, COHERENCE * ripple) * l->residual);
  }
  if (!has_no_fit) return;
  a->strengths[a->unfitted.count] = s;
  a->unfitted.cells[a->unfitted.count++] = cell;
}

static ndls_status audit_batch(auditor *a) {
  const ndls_pass *const cells = &a->pass.cells;
  const uint64_t lookups = ndls_lookup_count();
  NDLS_TRY(ndls_pass_report(cells));
  ndls_samples_load(cells, &a->samples);
  for (int32_t p = 0; p < cells->batch.points.count; p++) a->lacks[p] = (lack){0};
  a->watcher.has_averaged = false;
  NDLS_TRY(ndls_watch_fits(cells->batch.points.context, &a->watcher));
  const ndls_status status = ndls_terms_evaluate(&a->pass);
  NDLS_TRY(ndls_watch_fits(cells->batch.points.context, NULL));
  NDLS_TRY(status);
  for (int32_t g = 0; ndls_lookup_count() != lookups && g < cells->pack_count; g++) {
    for (int32_t lane = 0; lane < cells->packs[g].count; lane++)
      audit_cell(a, &cells->packs[g], lane, !a->watcher.has_averaged);
  }
  return NDLS_OK;
}

static ndls_status audit_fits(auditor *a) {
  const ndls_space *const space = a->solution->space;
  ndls_context *const context = space->object.context;
  NDLS_TRY(ndls_terms_begin(a->form, space->mesh, ndls_form_quadrature(a->form, space), &a->pass));
  NDLS_TRY(ndls_samples_begin(&a->pass.cells, a->solution, &a->samples));
  NDLS_SCRATCH(context, a->lacks, a->pass.cells.batch.capacity);
  NDLS_SCRATCH(context, a->unfitted.cells, space->mesh->cell_count);
  NDLS_SCRATCH(context, a->strengths, space->mesh->cell_count);
  while (ndls_pass_next(&a->pass.cells)) NDLS_TRY(audit_batch(a));
  return NDLS_OK;
}

enum { WEIGHTED_RESIDUAL, INFLUENCE, RESIDUAL_FIELDS };

static ndls_status sample_residual(const ndls_source *self, const ndls_points *at,
                                   double *const *fields) {
  const ndls_equation *const base = &self->form->stack[NDLS_BASE];
  ndls_terms_pass pass = {.form = self->form}; /* without a mesh, so that nothing is averaged */
  ndls_terms terms;
  NDLS_TRY(ndls_terms_allocate(at->context, at->count, &terms));
  NDLS_TRY(base->ops->linearize(base,
                                &(ndls_linearization){at, at->iterate, &terms, &pass, NULL, NULL}));
  ndls_terms_residual(at, &terms, at->iterate, fields[WEIGHTED_RESIDUAL]);
  for (int32_t p = 0; p < at->count; p++) fields[INFLUENCE][p] = 1;
  if (base->ops->influence)
    NDLS_TRY(base->ops->influence(base, at, at->iterate, fields[INFLUENCE]));
  for (int32_t p = 0; p < at->count; p++) fields[WEIGHTED_RESIDUAL][p] *= fields[INFLUENCE][p];
  return ndls_require_finite(at, "the residual", fields[WEIGHTED_RESIDUAL]);
}

/* The mean of the residual that J has missed moves u near the cell too, as its peak does. */
static ndls_status compare_residual(const auditor *a, ndls_sampler *sampler, int32_t owner,
                                    const ndls_fit *fit) {
  const ndls_rule *const rule = &a->pass.cells.rule;
  const ndls_mesh *const mesh = a->pass.cells.mesh;
  const int32_t cell = sampler->parts[owner].cell;
  sampler->batch.points.count = 0;
  for (int32_t q = 0; q < rule->size; q++) ndls_sampler_add(sampler, owner, rule->points[q], 0);
  NDLS_TRY(ndls_sampler_call(sampler));
  double missed = 0, influence = 0;
  for (int32_t q = 0; q < rule->size; q++) {
    double fitted[RESIDUAL_FIELDS];
    ndls_fit_evaluate(fit, rule->points[q], (double *[]){fitted, fitted + 1}, 0);
    missed +=
        rule->weights[q] * (fitted[WEIGHTED_RESIDUAL] - sampler->fields[WEIGHTED_RESIDUAL][q]);
    influence += rule->weights[q] * fitted[INFLUENCE];
  }
  const strength s = a->strengths[owner];
  const double size = relative_size(mesh, cell);
  const double peak = ndls_fit_misfit(fit, (const double[RESIDUAL_FIELDS + 1]){1}, true);
  a->errors[cell] += quotient(peak, influence * strength_at(s, ndls_fit_wavelength(fit) * size)) +
                     quotient(fabs(missed), influence * strength_at(s, size / M_PI));
  a->spreads[cell] += spread_of(mesh, cell, s, quotient(fabs(missed), influence));
  return NDLS_OK;
}

static ndls_status audit_unfitted(const auditor *a) {
  enum { CELLS_AT_ONCE = 1024 };
  const ndls_mesh *const mesh = a->pass.cells.mesh;
  ndls_context *const context = mesh->object.context;
  const ndls_source source = {sample_residual, .field_count = RESIDUAL_FIELDS,
                              .mesh = mesh,    .time = a->form->time,
                              .form = a->form, .iterate = a->solution};
  ndls_part *parts = NULL;
  ndls_sampler sampler;
  NDLS_TRY(ndls_parts_of_cells(context, a->unfitted, &parts));
  NDLS_TRY(ndls_sampler_begin(&source, parts, a->pass.cells.rule.size, &sampler));
  for (int32_t first = 0; first < a->unfitted.count; first += CELLS_AT_ONCE) {
    const int32_t count = (int32_t)fmin(CELLS_AT_ONCE, a->unfitted.count - first);
    const ndls_mark mark = ndls_scratch_mark(context);
    ndls_fit **fits = NULL;
    NDLS_TRY(ndls_fit_parts(&source, count, parts + first, NDLS_FULL_FIT, &fits));
    for (int32_t i = 0; i < count; i++) {
      if (fits[i]) NDLS_TRY(compare_residual(a, &sampler, first + i, fits[i]));
    }
    ndls_scratch_release(context, mark);
  }
  return NDLS_OK;
}

/* Values that u must reach, must not pass, or both. */
typedef struct comparison {
  const auditor *audit;
  bool is_floor, is_ceiling;
} comparison;

static void compare_values(const ndls_sampler *s, int32_t owner, int32_t first, int32_t end,
                           void *user) {
  const comparison *const c = user;
  const ndls_mesh *const mesh = s->source->mesh;
  const ndls_part part = s->parts[owner];
  double *const error = &c->audit->errors[part.cell];
  for (int32_t p = first; p < end; p++) {
    double lambda[4], gradients[4][3];
    if (part.facet != NDLS_WHOLE_CELL && mesh->is_curved)
      ndls_mesh_barycentric(mesh, part.cell,
                            (const double[]){s->batch.x[0][p], s->batch.x[1][p], s->batch.x[2][p]},
                            lambda, gradients);
    const double u =
        ndls_u_in_cell(c->audit->solution, part.cell,
                       part.facet != NDLS_WHOLE_CELL && mesh->is_curved ? lambda : s->lambda[p]);
    if (c->is_floor) *error = ndls_larger(*error, s->fields[0][p] - u);
    if (c->is_ceiling) *error = ndls_larger(*error, u - s->fields[0][p]);
  }
}

static ndls_status audit_bound(const auditor *a, ndls_bound_kind kind) {
  const ndls_mesh *const mesh = a->solution->space->mesh;
  const ndls_source source = ndls_source_of_bound(a->form, mesh, kind);
  ndls_part *parts = NULL;
  ndls_walk walk;
  NDLS_TRY(ndls_parts_of_cells(mesh->object.context, (ndls_selection){.count = mesh->cell_count},
                               &parts));
  NDLS_TRY(ndls_walk_begin(&source, mesh->cell_count, parts, &walk));
  return ndls_walk_pixels(&walk, NDLS_AT_CORNERS, compare_values,
                          &(comparison){a, kind == NDLS_OBSTACLE, kind == NDLS_CEILING});
}

/* At the centre of facet f of a loaded batch. */
static double error_of_condition(const ndls_facet_pass *pass, const ndls_samples *u, int32_t f,
                                 const ndls_fit *fit) {
  double factors[NDLS_MOST_FIELDS + 1] = {-1, u->u[f]}, beta[3];
  for (int32_t i = 0; i < 3; i++) factors[NDLS_SIDE_BETA + i] = u->sigma[i][f];
  ndls_vector_at(pass->terms.beta, f, beta);
  const double largest = ndls_scale_down(beta, beta);
  const strength s = {0,
                      largest * sqrt(ndls_bilinear(pass->mesh->proportions.per_extent, beta, beta)),
                      fabs(pass->terms.alpha[f])};
  const double size = relative_size(pass->mesh, pass->facets[f].cell);
  return quotient(ndls_fit_misfit(fit, factors, true),
                  strength_at(s, ndls_fit_wavelength(fit) * size));
}

static ndls_status audit_side(const auditor *a, ndls_facet_pass *pass, const ndls_samples *u) {
  const ndls_condition kind = ndls_clause_kind(&a->form->conditions, pass->clause);
  ndls_source source;
  ndls_part *parts = NULL;
  NDLS_TRY(ndls_source_of_side(pass, a->form->iterate, &source, &parts));
  if (kind == NDLS_CONDITION_DIRICHLET) {
    ndls_walk walk;
    NDLS_TRY(ndls_walk_begin(&source, pass->facet_count, parts, &walk));
    return ndls_walk_pixels(&walk, NDLS_AT_CORNERS, compare_values, &(comparison){a, true, true});
  }
  ndls_fit **fits = NULL;
  NDLS_TRY(ndls_facets_load(pass));
  ndls_facets_sample(pass, u);
  NDLS_TRY(ndls_fit_parts(&source, pass->facet_count, parts, NDLS_FULL_FIT, &fits));
  for (int32_t f = 0; f < pass->facet_count; f++) {
    if (fits[f]) a->errors[parts[f].cell] += error_of_condition(pass, u, f, fits[f]);
  }
  return NDLS_OK;
}

static ndls_status audit_sides(const auditor *a) {
  const ndls_mesh *const mesh = a->solution->space->mesh;
  ndls_rule centre;
  ndls_facet_pass pass;
  ndls_samples u;
  NDLS_TRY(
      ndls_rule_create(mesh->object.context, mesh->dimension - 1, NDLS_CENTROID_RULE, &centre));
  NDLS_TRY(ndls_facets_begin(a->form, mesh, centre, NDLS_FACET_FIXES | NDLS_FACET_ADDS, &pass));
  NDLS_TRY(ndls_samples_allocate(a->solution, pass.batch.capacity, &u));
  while (ndls_facets_next(&pass)) NDLS_TRY(audit_side(a, &pass, &u));
  return NDLS_OK;
}

static ndls_status audit(auditor *a) {
  NDLS_TRY(audit_fits(a));
  NDLS_TRY(audit_unfitted(a));
  for (ndls_bound_kind kind = NDLS_OBSTACLE; kind < NDLS_BOUND_KINDS; kind++) {
    if (a->form->bounds[kind].function) NDLS_TRY(audit_bound(a, kind));
  }
  return audit_sides(a);
}

/* A cell's share of the error that spreads counts as if all cells had as much. */
static ndls_status raise_indicators(const auditor *a, double per_error, double spread,
                                    double most_spread, ndls_solution *solution) {
  const ndls_mesh *const mesh = solution->space->mesh;
  const bool has_other_h =
      a->form->functional == NDLS_FUNCTIONAL_INVERSE_H || solution->space->degree == 1;
  const double power = 0.5 - (has_other_h ? 2.0 : 1.0) / mesh->dimension;
  if (solution->space->degree == 1) per_error *= pow(mesh->measure, 1.0 / mesh->dimension);
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    a->errors[cell] += spread * quotient(a->spreads[cell], most_spread);
    const double added =
        per_error * a->errors[cell] * pow(ndls_mesh_cell_measure(mesh, cell), power);
    solution->indicators[cell] = hypot(solution->indicators[cell], added);
    if (!solution->weighted_indicators) continue;
    solution->even_indicators[cell] = hypot(solution->even_indicators[cell], added);
    solution->weighted_indicators[cell] = hypot(solution->weighted_indicators[cell], added);
  }
  return ndls_root_sum_square(mesh->object.context, mesh->cell_count, solution->indicators,
                              &solution->estimator);
}

ndls_status ndls_judge_pixels(const ndls_form *form, double per_error, ndls_solution *solution) {
  if (ndls_has_trait(form, NDLS_SEEKS_SIGMA)) return NDLS_OK; /* a map has an alarm of its own */
  ndls_context *const context = solution->object.context;
  const int32_t count =
      ndls_tables_read_since(&solution->space->object) ? solution->space->mesh->cell_count : 0;
  auditor a = {.watcher.see = see_fit, .form = form, .solution = solution};
  double spread = 0, largest[2] = {0}, share = 0;
  NDLS_SCRATCH(context, a.errors, solution->space->mesh->cell_count);
  NDLS_SCRATCH(context, a.spreads, solution->space->mesh->cell_count);
  if (count > 0) NDLS_TRY(audit(&a));
  for (int32_t cell = 0; cell < count; cell++) {
    spread += a.spreads[cell];
    largest[0] = ndls_larger(largest[0], a.errors[cell]);
    largest[1] = ndls_larger(largest[1], a.spreads[cell]);
  }
  NDLS_TRY(ndls_allreduce(context, largest, 2, MPI_DOUBLE, MPI_MAX));
  if (largest[0] == 0 && largest[1] == 0) return NDLS_OK;
  NDLS_TRY(ndls_allreduce(context, &spread, 1, MPI_DOUBLE, MPI_SUM));
  NDLS_TRY(raise_indicators(&a, per_error, spread, largest[1], solution));
  NDLS_TRY(ndls_doubt_errors(solution, &MISSED_PIXELS, a.errors, &share));
  solution->verdict.missed = fmax(solution->verdict.missed, share);
  solution->verdict.missed_inside = fmax(solution->verdict.missed_inside, share);
  return NDLS_OK;
}
