#include "loops/time/limits.h"

#include <float.h>
#include <math.h>

#include "base/parallel.h"
#include "form/projection/projection.h"
#include "mesh/geometry.h"

/* The nodes move this share into each of their cells, where a limit that jumps has one value. */
static const double INSET = 1e-9;
/* A push has ended if it falls by this share of the largest change of u. BDF2 would carry u too far
 * by half of that fall. A smooth one does so only in the few steps before its end. */
static const double ABRUPT = 0.2;
/* Changes below this share of u may be those of the inset, or rounding. */
static const double ROUNDING = 1e-8;

const ndls_equation_ops *ndls_limiter(const ndls_form *form) {
  for (int32_t place = 0; place < NDLS_STACK_SIZE; place++) {
    if (form->stack[place].ops && form->stack[place].ops->limit) return form->stack[place].ops;
  }
  return NULL;
}

double ndls_just_after(double time) {
  static const double INSTANT = 1e-50; /* whose low powers neither vanish nor overflow */
  return time + fmax(DBL_EPSILON * fabs(time), INSTANT);
}

static ndls_status sample_limits(const ndls_form *form, const ndls_limits *limits) {
  const ndls_nodes *const nodes = &limits->space->nodes[NDLS_FIELD_U];
  const int64_t size = nodes->basis.size;
  ndls_rule rule;
  ndls_terms_pass pass;
  NDLS_TRY(ndls_rule_at_nodes(limits->space, INSET, &rule));
  NDLS_TRY(ndls_terms_begin_at(form, limits->space->mesh, rule, &pass));
  const ndls_batch *const batch = &pass.cells.batch;
  while (ndls_pass_next(&pass.cells)) {
    ndls_terms_sample(&pass);
    for (ndls_bound_kind kind = NDLS_OBSTACLE; kind < NDLS_BOUND_KINDS; kind++) {
      NDLS_TRY(ndls_limiter(form)->limit(form, kind, &batch->points, batch->values));
      for (int32_t p = 0; p < batch->points.count; p++) {
        const int32_t node = nodes->of_cell[batch->cell[p] * size + p / NDLS_LANES % size];
        double *const value = &limits->values[kind][node];
        *value = (kind == NDLS_OBSTACLE ? fmax : fmin)(*value, batch->values.u[p]);
      }
    }
  }
  NDLS_TRY(ndls_halo_combine(&nodes->halo, limits->values[NDLS_OBSTACLE], MPI_DOUBLE, MPI_MAX));
  return ndls_halo_combine(&nodes->halo, limits->values[NDLS_CEILING], MPI_DOUBLE, MPI_MIN);
}

ndls_status ndls_find_limits(const ndls_form *form, ndls_space *space, double time,
                             ndls_limits **limits) {
  ndls_context *const context = space->object.context;
  *limits = NULL;
  if (!ndls_limiter(form)) return NDLS_OK;
  const int32_t count = space->nodes[NDLS_FIELD_U].halo.count;
  ndls_limits *found = NULL;
  NDLS_CREATE(context, found);
  NDLS_TRY(ndls_hold(&found->object.pool, space));
  found->space = space;
  ndls_form then = *form;
  then.time = found->time = time;
  for (ndls_bound_kind kind = NDLS_OBSTACLE; kind < NDLS_BOUND_KINDS; kind++) {
    NDLS_ALLOCATE(&found->object.pool, found->values[kind], count);
    for (int32_t node = 0; node < count; node++)
      found->values[kind][node] = kind == NDLS_OBSTACLE ? -INFINITY : INFINITY;
  }
  const ndls_mark mark = ndls_scratch_mark(context);
  const ndls_status status = ndls_agree(context, sample_limits(&then, found));
  ndls_scratch_release(context, mark);
  if (status == NDLS_OK) *limits = found;
  return status == NDLS_ERROR_VALUE ? NDLS_OK : status;
}

static double within(const ndls_limits *limits, int32_t node, double u) {
  if (!limits) return u;
  return fmin(fmax(u, limits->values[NDLS_OBSTACLE][node]), limits->values[NDLS_CEILING][node]);
}

ndls_status ndls_confine(const ndls_limits *limits, ndls_solution *solution,
                         ndls_solution **confined) {
  *confined = solution;
  if (!limits) return NDLS_OK;
  const int32_t count = solution->space->nodes[NDLS_FIELD_U].halo.count;
  const double *const u = solution->values[NDLS_FIELD_U];
  double largest[2] = {0}; /* of the change, and of u */
  for (int32_t node = 0; node < count; node++) {
    largest[0] = ndls_larger(largest[0], fabs(within(limits, node, u[node]) - u[node]));
    largest[1] = ndls_larger(largest[1], fabs(u[node]));
  }
  NDLS_TRY(ndls_allreduce(solution->object.context, largest, 2, MPI_DOUBLE, MPI_MAX));
  if (largest[0] <= ROUNDING * largest[1]) return NDLS_OK;
  NDLS_TRY(ndls_solution_copy(solution, confined));
  NDLS_TRY(ndls_adopt(*confined));
  for (int32_t node = 0; node < count; node++)
    (*confined)->values[NDLS_FIELD_U][node] = within(limits, node, u[node]);
  (*confined)->verdict.missed = solution->verdict.missed;
  NDLS_TRY(ndls_average_gradient(*confined));
  return ndls_solution_update_ghosts(*confined);
}

typedef struct confined_function {
  const ndls_form *form;
  const ndls_function *given;
} confined_function;

static ndls_status confine_values(const confined_function *f, const ndls_points *at,
                                  ndls_values out) {
  double *const u = out.u;
  ndls_values copy = out; /* whose pointers the callback may advance */
  NDLS_TRY_CALLBACK(at, f->given->name, f->given->values(at, &copy, f->given->user));
  NDLS_TRY(ndls_require_finite(at, f->given->name, u));
  if (at->count == 0) return NDLS_OK;
  ndls_points later = *at;
  later.time = ndls_just_after(at->time);
  NDLS_SCRATCH(at->context, out.u, at->count);
  for (ndls_bound_kind kind = NDLS_OBSTACLE; kind < NDLS_BOUND_KINDS; kind++) {
    NDLS_TRY(ndls_limiter(f->form)->limit(f->form, kind, &later, out));
    for (int32_t p = 0; p < at->count; p++)
      u[p] = (kind == NDLS_OBSTACLE ? fmax : fmin)(u[p], out.u[p]);
  }
  return NDLS_OK;
}

static int call_confined(const ndls_points *at, ndls_values *out, void *function) {
  const ndls_mark mark = ndls_scratch_mark(at->context);
  const ndls_status status = confine_values(function, at, *out);
  ndls_scratch_release(at->context, mark);
  return status != NDLS_OK;
}

/* The projection keeps its order if the function is confined first. A limit that reads inputs
 * cannot be called during a projection, so then the result is confined instead. */
ndls_status ndls_project_confined(const ndls_form *form, ndls_space *space,
                                  const ndls_function *initial, ndls_solution **projection) {
  const ndls_equation_ops *const base = form->stack[NDLS_BASE].ops;
  if (base->project) return base->project(form, space, initial, projection);
  if (ndls_limiter(form) && form->input_count == 0) {
    const ndls_function confined = {initial->name, call_confined,
                                    &(confined_function){form, initial}, initial->time,
                                    initial->is_collective};
    const ndls_status status =
        ndls_agree(space->object.context, ndls_project(space, &confined, projection));
    if (status != NDLS_ERROR_VALUE) return status;
  }
  ndls_limits *limits = NULL;
  NDLS_TRY(ndls_project(space, initial, projection));
  NDLS_TRY(ndls_find_limits(form, space, ndls_just_after(initial->time), &limits));
  return ndls_confine(limits, *projection, projection);
}

ndls_status ndls_push_ends(ndls_limits *const limits[3], const ndls_solution *earlier,
                           const ndls_solution *latest, double ratio, bool *ends) {
  const double *const u = earlier->values[NDLS_FIELD_U];
  double largest[3] = {0}; /* of the fall of the push, of the change, and of u */
  for (int32_t node = 0; node < latest->space->nodes[NDLS_FIELD_U].halo.owned; node++) {
    const double rest = within(limits[0], node, u[node]), pushed = within(limits[1], node, rest);
    const double next = copysign(1, pushed - rest) * (within(limits[2], node, pushed) - pushed);
    largest[0] = ndls_larger(largest[0], fabs(pushed - rest) - fmax(next, 0) / ratio);
    largest[1] = ndls_larger(largest[1], fabs(latest->values[NDLS_FIELD_U][node] - u[node]));
    largest[2] = ndls_larger(largest[2], fabs(u[node]));
  }
  NDLS_TRY(ndls_allreduce(latest->object.context, largest, 3, MPI_DOUBLE, MPI_MAX));
  *ends = largest[0] > fmax(ABRUPT * largest[1], ROUNDING * largest[2]);
  return NDLS_OK;
}
