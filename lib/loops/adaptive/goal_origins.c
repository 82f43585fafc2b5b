/* Where the errors of a goal arise, and what that says of their size.
 *
 * The difference from the reference is a sum over the cells. In each, the reference keeps a share
 * of the error, which is large at a singularity, so terms are scaled up. Those of neighbours often
 * cancel for a reason, as around a point where jumps of A cross, and so are added first, by
 * regions. Regions cancel by accident, and their root sum of squares tells how large the sum would
 * be without that luck. */
#include <math.h>
#include <string.h>

#include "base/parallel.h"
#include "form/cells/integral.h"
#include "form/weights/means.h"
#include "loops/adaptive/adjoint.h"
#include "loops/adaptive/goal.h"
#include "mesh/geometry.h"

/* More values share one adjoint. */
enum { MOST_ADJOINTS = 8 };
enum { SIDE = 5, REGIONS = SIDE * SIDE * SIDE }; /* along an axis, and at most */

/* A term is the product of two errors, of u and of z. So the reference keeps of it the square of
 * what it keeps of the cell's indicator, within these bounds. */
static const double LEAST_KEPT = 0.2, MOST_KEPT = 0.8;
/* An error is at least these shares of the root sums of squares, by regions and by cells. */
static const double LUCK = 0.7, NEIGHBOURS_LUCK = 0.03;
/* A drift carries an error away if it moves it by more than this many times its spread by
 * diffusion. Otherwise the error still shows where it arose. */
static const double SPREADS = 2;

typedef struct tracing {
  ndls_goal_state *goal;
  const ndls_subject *subject;
  const ndls_space *space;
  uint32_t quantities;
  ndls_adjoint adjoint;
  bool is_orthogonal; /* the residual is Galerkin's own, so that the terms are no larger than need
                         be */
  double *load, *terms;
  double *of_g; /* NULL, or by cell a bound on the effect of what the reference misses of g there */
  double *of_constant; /* NULL, or the terms of the ergodic constant */
  double *kept;        /* by cell */
  double *shares;      /* by cell: the sum of the terms' sizes, in the units of their kinds */
  double *reach;       /* NULL, or in time by cell: the sum of the adjoints' sizes */
} tracing;

static ndls_status add_rate(const ndls_equation *self, const ndls_linearization *batch) {
  for (int32_t q = 0; q < batch->at->count; q++) batch->terms->c[q] += *(const double *)self->data;
  return NDLS_OK;
}

/* Where the reference has no system of Galerkin's, a stand-in takes the difference of the two
 * solutions for the effect of a residual. In time that has been at work since the start, as in one
 * implicit step. */
static ndls_status begin_stand_in(tracing *t, const ndls_problem *problem,
                                  const ndls_solution *solution) {
  static const ndls_equation_ops one_step = {.linearize = add_rate};
  const ndls_comparison *const pair = &t->goal->verified;
  ndls_problem *clone = NULL;
  ndls_galerkin_system *system = NULL;
  ndls_adjoint of_reference;
  NDLS_TRY(ndls_problem_clone(problem, problem->space, &clone));
  clone->form.time = solution->time;
  if (t->goal->rate > 0) clone->form.stack[NDLS_TIME] = (ndls_equation){&one_step, &t->goal->rate};
  ndls_problem_discretize(clone, &ndls_galerkin);
  NDLS_TRY(ndls_galerkin_system_create(clone->space, NULL, &system));
  NDLS_ASSIGN(clone->galerkin, system);
  system->matrix->is_for_a_check = true;
  const ndls_form form = ndls_form_at(&clone->form, pair->reference);
  NDLS_TRY(ndls_galerkin_assemble(system, &form, pair->reference, true));
  NDLS_TRY(ndls_adjoint_begin(clone, solution, pair->reference, pair->reference, &of_reference));
  NDLS_TRY(ndls_adjoint_begin(clone, solution, pair->solution, pair->reference, &t->adjoint));
  const ndls_nodes *const nodes[2] = {t->adjoint.degrees.low, t->adjoint.degrees.high};
  for (int32_t k = 0; k < 2; k++) {
    for (int32_t node = 0; node < nodes[k]->halo.count; node++)
      t->adjoint.residuals[k][node] -= of_reference.residuals[k][node];
  }
  return NDLS_OK;
}

/* Replaces the load by z, and gives the effect of f = 1. */
static ndls_status solve_adjoint(const tracing *t, double *terms, double *effect) {
  const double *const unit_load = t->adjoint.clone->galerkin->unit_load;
  NDLS_TRY(ndls_attribute(&t->adjoint, t->load, terms));
  *effect = 0;
  for (int32_t node = 0; node < t->space->nodes[NDLS_FIELD_U].halo.owned; node++)
    *effect += t->load[node] * unit_load[node];
  return ndls_allreduce(t->space->object.context, effect, 1, MPI_DOUBLE, MPI_SUM);
}

/* The constant takes up the part of a residual that the kernel of the adjoint sees. */
static ndls_status trace_constant(tracing *t) {
  const int32_t anchor = t->adjoint.clone->galerkin->anchor, count = t->space->mesh->cell_count;
  double effect = 0;
  NDLS_SCRATCH(t->space->object.context, t->of_constant, count);
  if (anchor >= 0) t->load[anchor] = 1;
  NDLS_TRY(solve_adjoint(t, t->of_constant, &effect));
  for (int32_t cell = 0; cell < count; cell++) t->of_constant[cell] /= effect;
  return NDLS_OK;
}

/* u has the mean zero, so a load does not see its level. */
static ndls_status remove_level(const tracing *t) {
  const ndls_nodes *const nodes = &t->space->nodes[NDLS_FIELD_U];
  const ndls_mesh *const mesh = t->space->mesh;
  double means[NDLS_MAX_BASIS_SIZE], sums[2] = {0}; /* of the load, and of the cells */
  NDLS_TRY(ndls_find_basis_means(mesh->object.context, &nodes->basis, means));
  for (int32_t node = 0; node < nodes->halo.count; node++) sums[0] += t->load[node];
  for (int32_t cell = 0; cell < mesh->cell_count; cell++)
    sums[1] += ndls_mesh_cell_measure(mesh, cell);
  NDLS_TRY(ndls_allreduce(mesh->object.context, sums, 2, MPI_DOUBLE, MPI_SUM));
  const int32_t *node = nodes->of_cell;
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    const double share = sums[0] * ndls_mesh_cell_measure(mesh, cell) / sums[1];
    for (int32_t i = 0; i < nodes->basis.size; i++) t->load[*node++] -= share * means[i];
  }
  return NDLS_OK;
}

/* A change of g acts on the load in its own cell, and through that cell's matrix on z. What is
 * missed lies between two nodes, and the largest entry grows as the degree does, too. */
static void add_effects_of_g(const tracing *t, bool is_load) {
  const ndls_nodes *const nodes = &t->space->nodes[NDLS_FIELD_U];
  const double *const errors = t->goal->verified.reference->g_errors, degree = t->space->degree;
  for (int64_t cell = 0; t->of_g && cell < t->space->mesh->cell_count; cell++) {
    double largest = 0;
    for (int32_t i = 0; errors[cell] > 0 && i < nodes->basis.size; i++)
      largest = ndls_larger(largest, fabs(t->load[nodes->of_cell[cell * nodes->basis.size + i]]));
    const double stiffness = t->adjoint.clone->galerkin->cell_sizes[cell] / (degree * degree);
    t->of_g[cell] =
        is_load ? errors[cell] * largest : t->of_g[cell] + errors[cell] * largest * stiffness;
  }
}

/* The terms of the sum of the values with these weights. */
static ndls_status find_terms(const tracing *t, const double *weights) {
  const ndls_halo *const halo = &t->space->nodes[NDLS_FIELD_U].halo;
  const ndls_outputs *const outputs = t->goal->outputs;
  double of_constant = 0, effect = 0;
  memset(t->load, 0, halo->count * sizeof *t->load);
  for (ndls_output_kind kind = 0; kind < NDLS_OUTPUT_KINDS; kind++) {
    for (int32_t i = 0; i < outputs->counts[kind]; i++, weights++) {
      if (*weights != 0) NDLS_TRY(ndls_load_output(t->subject, kind, i, *weights, t->load));
      if (kind == NDLS_ERGODIC_CONSTANT)
        of_constant = *weights * ndls_constant_factor(&t->subject->form);
    }
  }
  if (t->of_constant) NDLS_TRY(remove_level(t));
  NDLS_TRY(ndls_halo_combine(halo, t->load, MPI_DOUBLE, MPI_SUM));
  add_effects_of_g(t, true);
  NDLS_TRY(solve_adjoint(t, t->terms, &effect));
  add_effects_of_g(t, false);
  for (int32_t cell = 0; t->of_constant && cell < t->space->mesh->cell_count; cell++)
    t->terms[cell] += (of_constant - effect) * t->of_constant[cell];
  return NDLS_OK;
}

/* The weight of a cell in each region that it is part of. They are the hat functions of a grid. */
static int32_t find_regions(const ndls_mesh *mesh, int32_t cell, int32_t regions[8],
                            double weights[8]) {
  double centre[3];
  ndls_cell_centre(mesh->dimension, mesh->coordinates, ndls_mesh_cell(mesh, cell), centre);
  regions[0] = 0, weights[0] = 1;
  for (int32_t i = 0; i < mesh->dimension; i++) {
    const double x = (SIDE - 1) * (centre[i] - mesh->lower[i]) / (mesh->upper[i] - mesh->lower[i]);
    const double below = fmax(0, fmin(floor(x), SIDE - 2));
    for (int32_t k = 0; k < 1 << i; k++) {
      regions[k] = SIDE * regions[k] + (int32_t)below;
      regions[k + (1 << i)] = regions[k] + 1;
      weights[k + (1 << i)] = weights[k] * (x - below);
      weights[k] *= 1 - (x - below);
    }
  }
  return 1 << mesh->dimension;
}

typedef struct region {
  double terms, sizes, scaled_sizes, scaled_squares;
} region;

static ndls_status add_up(const tracing *t, region sums[REGIONS]) {
  memset(sums, 0, REGIONS * sizeof *sums);
  for (int32_t cell = 0; cell < t->space->mesh->cell_count; cell++) {
    const double term = t->terms[cell], scaled = fabs(term) / (1 - t->kept[cell]);
    int32_t regions[8];
    double weights[8];
    for (int32_t k = find_regions(t->space->mesh, cell, regions, weights) - 1; k >= 0; k--) {
      sums[regions[k]].terms += weights[k] * term;
      sums[regions[k]].sizes += weights[k] * fabs(term);
      sums[regions[k]].scaled_sizes += weights[k] * scaled;
      sums[regions[k]].scaled_squares += weights[k] * scaled * scaled;
    }
  }
  return ndls_allreduce(t->space->object.context, sums, REGIONS * sizeof *sums / sizeof(double),
                        MPI_DOUBLE, MPI_SUM);
}

/* The signed share of a region's terms that does not cancel. */
static double net_share(const region *r) { return r->sizes > 0 ? r->terms / r->sizes : 0; }

static void add_reach(const tracing *t) {
  const ndls_nodes *const nodes = &t->space->nodes[NDLS_FIELD_U];
  const int32_t *node = nodes->of_cell;
  for (int32_t cell = 0; t->reach && cell < t->space->mesh->cell_count; cell++) {
    for (int32_t i = 0; i < nodes->basis.size; i++) t->reach[cell] += fabs(t->load[*node++]);
  }
}

static void add_shares(const tracing *t, const region sums[REGIONS]) {
  add_reach(t);
  for (int32_t cell = 0; cell < t->space->mesh->cell_count; cell++) {
    int32_t regions[8];
    double weights[8], net = NEIGHBOURS_LUCK;
    for (int32_t k = find_regions(t->space->mesh, cell, regions, weights) - 1; k >= 0; k--)
      net += weights[k] * fabs(net_share(&sums[regions[k]]));
    t->shares[cell] += net * fabs(t->terms[cell]) / (1 - t->kept[cell]);
  }
}

/* Over all regions. The last two are root sums of squares. */
typedef struct totals {
  double terms, scaled, of_regions, of_cells;
} totals;

static totals total_of(const region sums[REGIONS]) {
  totals all = {0};
  for (const region *r = sums; r < sums + REGIONS; r++) {
    const double scaled = net_share(r) * r->scaled_sizes;
    all = (totals){all.terms + r->terms, all.scaled + scaled, hypot(all.of_regions, scaled),
                   hypot(all.of_cells, sqrt(r->scaled_squares))};
  }
  return all;
}

/* A g that jumps is missed by as much on any mesh, but ever less of that reaches a value. Gives
 * that effect, in the unit of the last adjoint, which is at most `most`. */
static ndls_status weigh_missed_g(const tracing *t, double most, double *effect) {
  const int32_t count = t->space->mesh->cell_count;
  double sum = 0;
  for (int32_t cell = 0; cell < count; cell++) sum += t->of_g[cell];
  NDLS_TRY(ndls_allreduce(t->space->object.context, &sum, 1, MPI_DOUBLE, MPI_SUM));
  *effect = fmin(sum, most);
  for (int32_t cell = 0; sum > 0 && cell < count; cell++)
    t->shares[cell] += *effect / sum * t->of_g[cell];
  return NDLS_OK;
}

static void lower_unseen(const tracing *t, double of_g, ndls_output_error *value) {
  value->unseen = fmin(value->unseen, t->goal->verified.missed_inside * value->own.size + of_g);
}

/* What the terms leave of a probe's difference comes from g, or from averaging the gradient. Its
 * neighbours' terms have cancelled by accident only if the difference is larger nearby. */
static ndls_status trace_value(const tracing *t, ndls_output_kind kind, int32_t index,
                               double *weights) {
  const int32_t number = ndls_first_output(t->goal->outputs, kind) + index;
  const int32_t each = kind == NDLS_GRADIENTS ? t->space->mesh->dimension : 1;
  const double unit = t->goal->units[kind], factor = t->goal->verified.factor;
  ndls_output_error *const value = &t->goal->errors[number];
  region sums[REGIONS];
  weights[number] = 1 / unit;
  NDLS_TRY(find_terms(t, weights));
  weights[number] = 0;
  NDLS_TRY(add_up(t, sums));
  add_shares(t, sums);
  const totals all = total_of(sums);
  const double difference = value->difference / unit, rest = difference - all.terms;
  const double local =
      fmin(value->nearby / unit, kind == NDLS_GRADIENTS ? INFINITY : LUCK * all.of_cells);
  if (kind <= NDLS_GRADIENTS && t->subject->spots[index / each].cell >= 0)
    t->shares[t->subject->spots[index / each].cell] += fabs(rest) + local;
  const double likely = fmax(fabs(all.scaled + factor * rest), fabs(difference) / (1 - LEAST_KEPT));
  const double guard = fmax(local, fmax(LUCK * all.of_regions, NEIGHBOURS_LUCK * all.of_cells));
  if (t->is_orthogonal) value->error = unit * hypot(likely, guard);
  if (!t->of_g) return NDLS_OK;
  double effect = 0;
  NDLS_TRY(weigh_missed_g(t, value->unseen / unit, &effect));
  lower_unseen(t, unit * effect, value);
  return NDLS_OK;
}

static bool is_traced(const tracing *t, ndls_output_kind kind, const ndls_output_error *value) {
  return t->quantities >> kind & 1 && !isnan(value->difference) && isnormal(t->goal->units[kind]);
}

/* Many values hardly agree all by accident. For the terms, their sum leans to those that differ
 * most. For g, all count alike. */
static ndls_status trace_sum(const tracing *t, bool is_for_g, double *weights) {
  const ndls_goal_state *const goal = t->goal;
  const int32_t count = ndls_first_output(goal->outputs, NDLS_OUTPUT_KINDS);
  double worst = 0, most = 0, effect = 0;
  for (int32_t kind = 0, i = 0; kind < NDLS_OUTPUT_KINDS; kind++) {
    for (; i < ndls_first_output(goal->outputs, kind + 1); i++) {
      const ndls_output_error *const value = &goal->errors[i];
      if (!is_traced(t, kind, value)) continue;
      const double unit = goal->units[kind];
      weights[i] = (is_for_g ? 1 : copysign(value->error / unit, value->difference)) / unit;
      worst = fmax(worst, value->error / unit);
      most = fmax(most, value->unseen / unit);
    }
  }
  for (int32_t i = 0; !is_for_g && worst > 0 && i < count; i++) weights[i] /= worst;
  NDLS_TRY(find_terms(t, weights));
  if (is_for_g) NDLS_TRY(weigh_missed_g(t, most, &effect));
  for (int32_t i = 0; is_for_g && i < count; i++) {
    if (weights[i] != 0) lower_unseen(t, effect / weights[i], &goal->errors[i]);
  }
  if (is_for_g) return NDLS_OK;
  region sums[REGIONS];
  NDLS_TRY(add_up(t, sums));
  add_shares(t, sums);
  return NDLS_OK;
}

static ndls_status trace_values(const tracing *t) {
  const ndls_outputs *const outputs = t->goal->outputs;
  double *weights = NULL;
  int32_t count = 0;
  NDLS_SCRATCH(t->space->object.context, weights, ndls_first_output(outputs, NDLS_OUTPUT_KINDS));
  for (ndls_output_kind kind = 0; kind < NDLS_OUTPUT_KINDS; kind++)
    count += t->quantities >> kind & 1 ? outputs->counts[kind] : 0;
  if (count > MOST_ADJOINTS) {
    NDLS_TRY(trace_sum(t, false, weights));
    return t->of_g ? trace_sum(t, true, weights) : NDLS_OK;
  }
  const ndls_output_error *value = t->goal->errors;
  for (ndls_output_kind kind = 0; kind < NDLS_OUTPUT_KINDS; kind++) {
    for (int32_t i = 0; i < outputs->counts[kind]; i++, value++) {
      if (is_traced(t, kind, value)) NDLS_TRY(trace_value(t, kind, i, weights));
    }
  }
  return NDLS_OK;
}

static bool carries_away(const ndls_mean_terms *terms, double rate) {
  double along[3];
  if (ndls_scale_down(terms->b, along) == 0) return false;
  const double a = ndls_bilinear(terms->A, along, along) / ndls_dot(along, along);
  return sqrt(ndls_dot(terms->b, terms->b)) / rate > SPREADS * sqrt(2 * fmax(0, a) / rate);
}

/* The terms show where a difference ends up, but a drift may have carried it there. The indicators
 * recall the whole run. Weighed by the adjoints, they count as much as the terms do, but only in
 * the cells that have such a drift. */
static ndls_status add_the_way(const tracing *t, const ndls_solution *solution) {
  const int32_t count = t->space->mesh->cell_count;
  const double *const indicators = ndls_local_indicators(solution);
  ndls_cell_means means = {.selection.count = count};
  double sums[2] = {0};
  NDLS_TRY(ndls_find_means(&t->subject->form, t->space, &means));
  for (int32_t cell = 0; cell < count; cell++) {
    sums[0] += t->shares[cell];
    sums[1] += t->reach[cell] *= indicators[cell] * indicators[cell];
  }
  NDLS_TRY(ndls_allreduce(t->space->object.context, sums, 2, MPI_DOUBLE, MPI_SUM));
  for (int32_t cell = 0; isnormal(sums[1]) && cell < count; cell++) {
    if (carries_away(&means.terms[cell], t->goal->rate))
      t->shares[cell] += sums[0] * (t->reach[cell] / sums[1]);
  }
  return NDLS_OK;
}

static ndls_status trace(tracing *t, ndls_problem *clone, const ndls_solution *solution) {
  ndls_context *const context = clone->object.context;
  const ndls_comparison *const pair = &t->goal->verified;
  const int32_t count = t->space->mesh->cell_count;
  NDLS_TRY(ndls_has_adjoint(clone, solution)
               ? ndls_adjoint_begin(clone, solution, pair->solution, pair->reference, &t->adjoint)
               : begin_stand_in(t, clone, solution));
  NDLS_SCRATCH(context, t->load, t->space->nodes[NDLS_FIELD_U].halo.count);
  NDLS_SCRATCH(context, t->terms, count);
  NDLS_SCRATCH(context, t->kept, count);
  if (pair->missed > pair->missed_inside) NDLS_SCRATCH(context, t->of_g, count);
  for (int32_t cell = 0; cell < count; cell++) {
    const double kept = ndls_share_of(ndls_local_indicators(pair->reference)[cell],
                                      ndls_local_indicators(solution)[cell]);
    t->kept[cell] = fmin(fmax(kept * kept, LEAST_KEPT), MOST_KEPT);
  }
  if (ndls_has_trait(&clone->form, NDLS_ADDS_CONSTANT)) NDLS_TRY(trace_constant(t));
  if (t->goal->rate > 0) NDLS_SCRATCH(context, t->reach, count);
  NDLS_TRY(trace_values(t));
  return t->reach ? add_the_way(t, solution) : NDLS_OK;
}

ndls_status ndls_trace_goal(const ndls_problem *problem, ndls_problem *clone,
                            const ndls_solution *solution, const ndls_subject *subject,
                            uint32_t quantities, ndls_verification *error) {
  ndls_context *const context = clone->object.context;
  const ndls_mesh *const mesh = clone->space->mesh;
  tracing t = {problem->goal, subject, clone->space, quantities,
               .is_orthogonal = solution->method == NDLS_METHOD_GALERKIN};
  bool can = ndls_has_adjoint(clone, solution);
  const bool helps = t.is_orthogonal || (error && problem->seeks_accuracy);
  if (clone->form.stack[NDLS_BASE].ops->origins) return NDLS_OK;
  if (!can && helps && mesh == solution->space->mesh) NDLS_TRY(ndls_suits_galerkin(clone, &can));
  if (!can) return NDLS_OK;
  NDLS_ALLOCATE(&t.goal->verified.reference->object.pool, t.shares, mesh->cell_count);
  NDLS_CHECKPOINT(context);
  const ndls_status status = ndls_agree(context, trace(&t, clone, solution));
  if (status != NDLS_OK) return ndls_is_failure_of_method(status) ? NDLS_OK : status;
  if (!error) return NDLS_OK;
  double total = 0;
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) total += t.shares[cell];
  NDLS_TRY(ndls_allreduce(context, &total, 1, MPI_DOUBLE, MPI_SUM));
  if (!isnormal(total)) return NDLS_OK;
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) t.shares[cell] /= total;
  error->contributions = t.shares;
  return ndls_locate_largest(mesh, t.shares, error->place);
}
