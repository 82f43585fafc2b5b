#include "loops/time/frozen.h"

#include <string.h>

#include "form/boundary/sides.h"
#include "form/galerkin/test_functions.h"
#include "loops/time/limits.h"
#include "loops/time/stepper.h"

bool ndls_may_freeze(const ndls_problem *problem) {
  const ndls_form *const form = &problem->form;
  if (problem->discretization->advance) return true;
  return !ndls_minimizes_j(problem) &&
         form->stack[NDLS_BASE].ops->linearize == ndls_call_coefficient &&
         !form->stack[NDLS_VISCOSITY].ops && !form->stack[NDLS_CONSTANT].ops &&
         !ndls_has_side(&form->conditions, NDLS_CONDITION_CONSTRAINED);
}

/* The points are then the nodes. */
static bool steps_by_itself(const ndls_frozen *f) { return f->problem->discretization->advance; }

/* In the order of a pass, whose spare lanes repeat the last cell. */
static void list_nodes(const ndls_frozen *f, const ndls_space *space) {
  const int64_t n = f->table.size, last = space->mesh->cell_count - 1;
  for (int64_t k = 0; k < f->pack_count * n * NDLS_LANES; k++) {
    const int64_t cell = k / (n * NDLS_LANES) * NDLS_LANES + k % NDLS_LANES;
    f->nodes[k] =
        space->nodes[NDLS_FIELD_U].of_cell[(cell < last ? cell : last) * n + k / NDLS_LANES % n];
  }
}

ndls_status ndls_frozen_begin(ndls_problem *problem, ndls_report *report, ndls_frozen *f) {
  static const ndls_equation_ops linear = {.linearize = ndls_call_coefficient};
  ndls_context *const context = problem->object.context;
  const ndls_space *const space = problem->space;
  const int32_t d = space->mesh->dimension, count = space->nodes[NDLS_FIELD_U].halo.count;
  ndls_basis_table tables[2];
  *f = (ndls_frozen){.problem = problem, .form = problem->form, .report = report};
  f->point_count = count;
  if (steps_by_itself(f)) return NDLS_OK;
  f->form.stack[NDLS_BASE].ops = &linear;
  f->form.stack[NDLS_BOUNDS].ops = NULL;
  NDLS_TRY(ndls_rule_create(context, d, ndls_form_quadrature(&f->form, space), &f->rule));
  NDLS_TRY(ndls_tabulate(space, &f->rule, tables));
  f->table = tables[NDLS_FIELD_U];
  f->pack_count = (space->mesh->cell_count + NDLS_LANES - 1) / NDLS_LANES;
  f->point_count = (int64_t)f->pack_count * f->rule.size * NDLS_LANES;
  NDLS_SCRATCH(context, f->nodes, (int64_t)f->pack_count * f->table.size * NDLS_LANES);
  NDLS_SCRATCH(context, f->weights, f->point_count);
  NDLS_SCRATCH(context, f->origin_at_points, f->point_count);
  NDLS_SCRATCH(context, f->is_upwinded, f->pack_count);
  for (int32_t r = 0; r < d; r++) NDLS_SCRATCH(context, f->upwind[r], f->point_count);
  for (int32_t kind = 0; ndls_limiter(&problem->form) && kind < NDLS_BOUND_KINDS; kind++)
    NDLS_SCRATCH(context, f->limits[kind], f->point_count);
  NDLS_SCRATCH(context, f->origin, count);
  NDLS_SCRATCH(context, f->load, count);
  list_nodes(f, space);
  return NDLS_OK;
}

static void keep_pack(const ndls_frozen *f, const ndls_test_pass *pass, const ndls_pack *pack,
                      int64_t index) {
  const int32_t d = f->problem->space->mesh->dimension;
  for (int64_t q = 0, at = index * f->rule.size; q < f->rule.size; q++, at++) {
    const ndls_lanes delta = ndls_pack_part(pack, pass->delta)[q];
    const ndls_lanes weight =
        f->rule.weights[q] * pack->volume * ndls_pack_part(pack, pass->gamma)[q];
    ((ndls_lanes *)f->weights)[at] = weight;
    for (int32_t l = 0; l < NDLS_LANES; l++) f->is_upwinded[index] |= delta[l] > 0;
    for (int32_t r = 0; f->is_upwinded[index] && r < d; r++) {
      ndls_lanes drift = {0};
      for (int32_t i = 0; i < d; i++)
        drift += pack->inverse[r][i] * ndls_pack_part(pack, pass->equation.terms.b[i])[q];
      ((ndls_lanes *)f->upwind[r])[at] = weight * delta * drift;
    }
  }
}

static ndls_status keep_limits(const ndls_frozen *f, double time) {
  ndls_form form = f->problem->form;
  ndls_terms_pass pass;
  form.time = time;
  NDLS_TRY(ndls_terms_begin_at(&form, f->problem->space->mesh, f->rule, &pass));
  const ndls_batch *const batch = &pass.cells.batch;
  for (int64_t first = 0; ndls_pass_next(&pass.cells); first += batch->points.count) {
    ndls_terms_sample(&pass);
    for (ndls_bound_kind kind = NDLS_OBSTACLE; kind < NDLS_BOUND_KINDS; kind++) {
      NDLS_TRY(ndls_limiter(&form)->limit(&form, kind, &batch->points, batch->values));
      memcpy(f->limits[kind] + first, batch->values.u, batch->points.count * sizeof(double));
    }
  }
  return NDLS_OK;
}

/* γ depends a little on the rate. */
static ndls_status keep_test_functions(const ndls_frozen *f, const ndls_form *form) {
  ndls_test_pass pass;
  ndls_pass *const cells = &pass.equation.cells;
  NDLS_TRY(ndls_test_pass_begin(form, f->problem->space, f->rule, &pass));
  for (int64_t index = 0; ndls_pass_next(cells); index += cells->pack_count) {
    NDLS_TRY(ndls_test_pass_load(&pass));
    for (int32_t g = 0; g < cells->pack_count; g++)
      keep_pack(f, &pass, &cells->packs[g], index + g);
  }
  return NDLS_OK;
}

static ndls_status keep_system(const ndls_frozen *f, const ndls_linear_solve *solve) {
  const size_t bytes = f->problem->space->nodes[NDLS_FIELD_U].halo.count * sizeof(double);
  memcpy(f->origin, solve->solution->values[NDLS_FIELD_U], bytes);
  memcpy(f->load, f->problem->galerkin->rhs, bytes);
  if (!solve->report.reused_matrix) NDLS_TRY(keep_test_functions(f, solve->form));
  if (f->limits[0] && (f->rate == 0 || f->data_change)) NDLS_TRY(keep_limits(f, solve->form->time));
  ndls_frozen_sample(f, f->origin, f->origin_at_points);
  return NDLS_OK;
}

ndls_status ndls_frozen_set_rate(ndls_frozen *f, double rate, double time,
                                 const ndls_solution *near) {
  if (rate == f->rate && !f->data_change) return NDLS_OK;
  ndls_problem *const problem = f->problem;
  const ndls_mark mark = ndls_scratch_mark(problem->object.context);
  ndls_form form = f->form;
  const bool keeps = steps_by_itself(f) || (rate == f->rate && ndls_matrix_terms_stay(problem));
  ndls_linear_solve solve = {.form = &form, .may_keep_matrix = keeps};
  memcpy(form.inputs, problem->form.inputs, sizeof form.inputs);
  form.time = time;
  NDLS_TRY(ndls_problem_lift(problem, &form, near, &solve.solution));
  ndls_wrap_in_time(&form, (ndls_time_derivative){.rate = rate, .past = solve.solution});
  NDLS_TRY(ndls_linear_assemble(problem, &solve, solve.solution));
  f->report->assembly_seconds += solve.report.assembly_seconds;
  if (!steps_by_itself(f)) NDLS_TRY(keep_system(f, &solve));
  ndls_scratch_release(problem->object.context, mark);
  f->rate = rate;
  return NDLS_OK;
}

/* out[i] (+)= Σ_j entries[i row + j column] in[j], four rows at a time so that the sums overlap. */
NDLS_INLINE void add_product(int64_t rows, int64_t columns, const double *entries, int64_t row,
                             int64_t column, const ndls_lanes *in, ndls_lanes *out) {
  enum { BLOCK = 4 };
  int64_t i = 0;
  for (; i + BLOCK <= rows; i += BLOCK) {
    ndls_lanes sums[BLOCK] = {out[i], out[i + 1], out[i + 2], out[i + 3]};
    for (int64_t j = 0; j < columns; j++) {
      NDLS_UNROLL for (int64_t k = 0; k < BLOCK; k++) {
        sums[k] += entries[(i + k) * row + j * column] * in[j];
      }
    }
    NDLS_UNROLL for (int64_t k = 0; k < BLOCK; k++) out[i + k] = sums[k];
  }
  for (; i < rows; i++) {
    ndls_lanes sum = out[i];
    for (int64_t j = 0; j < columns; j++) sum += entries[i * row + j * column] * in[j];
    out[i] = sum;
  }
}

NDLS_KERNEL static void sample(const ndls_frozen *f, const double *u, ndls_lanes *at_points) {
  const int64_t n = f->table.size, size = f->rule.size;
  const int32_t *node = f->nodes;
  for (int64_t pack = 0; pack < f->pack_count; pack++, at_points += size) {
    ndls_lanes nodal[NDLS_MAX_BASIS_SIZE];
    for (int64_t i = 0; i < n; i++, node += NDLS_LANES)
      nodal[i] = (ndls_lanes){u[node[0]], u[node[1]], u[node[2]], u[node[3]]};
    memset(at_points, 0, size * sizeof *at_points);
    add_product(size, n, f->table.values, n, 1, nodal, at_points);
  }
}

void ndls_frozen_sample(const ndls_frozen *f, const double *u, double *at_points) {
  if (steps_by_itself(f)) memcpy(at_points, u, f->point_count * sizeof *u);
  sample(f, u, (ndls_lanes *)at_points);
}

/* Adds rate M times a function at the points. `terms` is room for those of one pack. */
NDLS_KERNEL static void add_mass(const ndls_frozen *f, const ndls_lanes *at_points,
                                 ndls_lanes *terms, double *sums) {
  const int32_t d = f->problem->space->mesh->dimension, *node = f->nodes;
  const int64_t n = f->table.size, size = f->rule.size;
  for (int64_t pack = 0; pack < f->pack_count; pack++, at_points += size) {
    ndls_lanes nodal[NDLS_MAX_BASIS_SIZE];
    memset(nodal, 0, n * sizeof *nodal);
    for (int32_t r = -1; r < (f->is_upwinded[pack] ? d : 0); r++) {
      const ndls_lanes *const factors =
          (ndls_lanes *)(r < 0 ? f->weights : f->upwind[r]) + pack * size;
      for (int64_t q = 0; q < size; q++) terms[q] = factors[q] * (f->rate * at_points[q]);
      if (r < 0) add_product(n, size, f->table.values, 1, n, terms, nodal);
      if (r >= 0) add_product(n, size, (double *)f->table.gradients + r, 3, 3 * n, terms, nodal);
    }
    for (int64_t i = 0; i < n; i++) {
      for (int32_t l = 0; l < NDLS_LANES; l++) sums[*node++] += nodal[i][l];
    }
  }
}

static ndls_status solve(const ndls_frozen *f, const double *past, const double *load, double *u) {
  const ndls_problem *const problem = f->problem;
  const ndls_halo *const halo = &problem->space->nodes[NDLS_FIELD_U].halo;
  const ndls_mark mark = ndls_scratch_mark(halo->context);
  ndls_lanes *terms = NULL;
  NDLS_SCRATCH(halo->context, terms, f->rule.size);
  memset(u, 0, halo->count * sizeof *u);
  if (load) memcpy(u, load, halo->owned * sizeof *u);
  add_mass(f, (const ndls_lanes *)past, terms, u);
  ndls_scratch_release(halo->context, mark);
  NDLS_TRY(ndls_halo_combine(halo, u, MPI_DOUBLE, MPI_SUM));
  return ndls_blame_free_side(
      &f->form, problem->space->mesh,
      ndls_nodal_solve(problem->galerkin->matrix, ndls_nodal_settings_of(problem), u, f->report));
}

ndls_status ndls_frozen_damp(const ndls_frozen *f, const double *past, double *u) {
  if (steps_by_itself(f))
    return f->problem->discretization->advance(f->problem, past, false, u, f->report);
  return solve(f, past, NULL, u);
}

ndls_status ndls_frozen_step(const ndls_frozen *f, double *past, double *u) {
  if (steps_by_itself(f))
    return f->problem->discretization->advance(f->problem, past, true, u, f->report);
  for (int64_t p = 0; p < f->point_count; p++) past[p] -= f->origin_at_points[p];
  NDLS_TRY(solve(f, past, f->load, u));
  for (int32_t node = 0; node < f->problem->space->nodes[NDLS_FIELD_U].halo.count; node++)
    u[node] += f->origin[node];
  return NDLS_OK;
}
