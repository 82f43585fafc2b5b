/* The modes of one space, and their functions as solutions. */
#include <float.h>
#include <math.h>
#include <string.h>

#include "base/parallel.h"
#include "form/weights/weights.h"
#include "loops/eigen/eigen.h"
#include "loops/time/stepper.h"

/* The iteration for the first value leaves this share of the accuracy, within these limits. */
static const double OF_ACCURACY = 0.01, LOOSEST = 1e-8, TIGHTEST = 1e-13;
/* Peaks of |u| that differ by less than this share, as by symmetry, are equally high. */
static const double LEVEL = 1e-6;

static ndls_status keep_modes(const ndls_pencil *p, const ndls_modes *modes, ndls_eigensystem *s) {
  ndls_pool *const pool = &s->object.pool;
  const int64_t size = (int64_t)modes->count * p->halo->count;
  s->modes = *modes;
  NDLS_ALLOCATE(pool, s->modes.values, modes->count);
  memcpy(s->modes.values, modes->values, modes->count * sizeof *modes->values);
  for (int32_t hand = 0; hand < 2; hand++) {
    NDLS_RESERVE(pool, s->modes.vectors[hand], size);
    memcpy(s->modes.vectors[hand], modes->vectors[hand], size * sizeof(double));
  }
  return NDLS_OK;
}

static ndls_status find_occupancy(const ndls_pencil *p, ndls_eigensystem *s) {
  const ndls_nodes *const nodes = ndls_nodes_of(p->mass);
  const int32_t cells = s->space->mesh->cell_count, n = nodes->basis.size;
  double total = 0;
  NDLS_ALLOCATE(&s->object.pool, s->occupancy, cells);
  for (int32_t cell = 0; cell < cells; cell++) {
    const int32_t *const own = nodes->of_cell + (int64_t)cell * n;
    for (int32_t k = 0; k < ndls_vector_count(s); k++) {
      const double *const u = ndls_column(p->halo, s->modes.vectors[NDLS_RIGHT], k);
      const double *const v = ndls_column(p->halo, s->modes.vectors[NDLS_LEFT], k);
      const double *entry = ndls_nodal_cell(p->mass, cell);
      double product = 0;
      for (int32_t i = 0; i < n; i++) {
        for (int32_t j = 0; j < n; j++) product += v[own[i]] * *entry++ * u[own[j]];
      }
      s->occupancy[cell] += fabs(product);
    }
    total += s->occupancy[cell];
  }
  NDLS_TRY(ndls_allreduce(p->context, &total, 1, MPI_DOUBLE, MPI_SUM));
  for (int32_t cell = 0; isnormal(total) && cell < cells; cell++) s->occupancy[cell] /= total;
  return NDLS_OK;
}

ndls_status ndls_eigensystem_find(const ndls_problem *problem, ndls_space *space, int32_t count,
                                  double accuracy, ndls_pencil *pencil,
                                  ndls_eigensystem **spectrum) {
  ndls_context *const context = problem->object.context;
  const double tolerance =
      accuracy > 0 ? fmax(TIGHTEST, fmin(LOOSEST, OF_ACCURACY * accuracy)) : LOOSEST;
  ndls_problem *clone = NULL;
  ndls_modes first, all;
  NDLS_CREATE(context, *spectrum);
  ndls_eigensystem *const s = *spectrum;
  NDLS_TRY(ndls_clone_without_data(problem, space, &clone));
  NDLS_TRY(ndls_hold(&s->object.pool, clone->space));
  NDLS_ALLOCATE(&s->object.pool, s->errors, count);
  NDLS_ALLOCATE(&s->object.pool, s->paces, count);
  NDLS_TRY(ndls_pencil_begin(clone, problem, &s->report, pencil));
  s->space = clone->space;
  s->count = count;
  s->rate = pencil->rate;
  s->floor = pencil->floor;
  const ndls_mark mark = ndls_scratch_mark(context);
  NDLS_TRY(ndls_find_principal(pencil, tolerance, &first));
  if (count > 1) NDLS_TRY(ndls_find_modes(pencil, &first, count, &all));
  NDLS_TRY(keep_modes(pencil, count > 1 ? &all : &first, s));
  ndls_scratch_release(context, mark);
  return find_occupancy(pencil, s);
}

/* Divides a real or a complex function by its value at its peak. */
static ndls_status scale(const ndls_halo *halo, const double *keys, int32_t width, double *u) {
  double *const im = width == 2 ? u + halo->count : NULL;
  double height = 0, key = -DBL_MAX, peak[2] = {0};
  for (int32_t node = 0; node < halo->owned; node++)
    height = fmax(height, im ? hypot(u[node], im[node]) : fabs(u[node]));
  NDLS_TRY(ndls_allreduce(halo->context, &height, 1, MPI_DOUBLE, MPI_MAX));
  int32_t best = -1;
  for (int32_t node = 0; node < halo->owned; node++) {
    if (keys[node] > key && hypot(u[node], im ? im[node] : 0) >= (1 - LEVEL) * height)
      key = keys[best = node];
  }
  struct {
    double key;
    int rank;
  } top = {key, halo->context->rank};
  NDLS_TRY(ndls_allreduce(halo->context, &top, 1, MPI_DOUBLE_INT, MPI_MAXLOC));
  if (top.rank == halo->context->rank && best >= 0) {
    peak[0] = u[best];
    peak[1] = im ? im[best] : 0;
  }
  NDLS_TRY(ndls_allreduce(halo->context, peak, 2, MPI_DOUBLE, MPI_SUM));
  const double size = hypot(peak[0], peak[1]), cosine = peak[0] / size, sine = peak[1] / size;
  for (int32_t node = 0; node < halo->count; node++) {
    const double real = u[node], imaginary = im ? im[node] : 0;
    u[node] = (cosine * real + sine * imaginary) / size + 0.0;
    if (im) im[node] = (cosine * imaginary - sine * real) / size + 0.0;
  }
  return NDLS_OK;
}

static ndls_status make_function(const ndls_problem *clone, ndls_eigensystem *s, int32_t k) {
  const ndls_halo *const halo = &s->space->nodes[NDLS_FIELD_U].halo;
  NDLS_TRY(ndls_solution_new(s->space, &s->functions[k]));
  ndls_solution *const function = s->functions[k];
  NDLS_TRY(ndls_hold(&s->object.pool, function));
  memcpy(function->values[NDLS_FIELD_U], ndls_column(halo, s->modes.vectors[NDLS_RIGHT], k),
         halo->count * sizeof(double));
  function->time = clone->form.time;
  function->method = NDLS_METHOD_GALERKIN;
  NDLS_TRY(ndls_average_gradient(function));
  return ndls_solution_update_ghosts(function);
}

/* A function solves a step of backward Euler from (1 + λ / rate) u. So the alarm of such a step
 * finds its indicators, and the coefficients that the quadrature misses. */
static ndls_status assess(const ndls_problem *clone, const ndls_eigensystem *s, int32_t k) {
  const ndls_eigenvalue value = s->modes.values[k];
  const double rate = 2 * ndls_modulus(value) + s->rate;
  const int32_t partner = k + (value.imaginary > 0) - (value.imaginary < 0);
  const ndls_mark mark = ndls_scratch_mark(s->object.context);
  ndls_form form = clone->form;
  ndls_solution *past = NULL;
  ndls_cell_weights *weights = NULL;
  NDLS_TRY(ndls_solution_combine(1 + value.real / rate, s->functions[k], -value.imaginary / rate,
                                 s->functions[partner], &past));
  NDLS_TRY(ndls_adopt(past));
  ndls_wrap_in_time(&form, (ndls_time_derivative){rate, past, 1 / rate});
  NDLS_TRY(ndls_find_weights(&form, s->space, &weights));
  NDLS_TRY(ndls_assess(&form, weights, k < 2 ? NDLS_SCRUTINY_THOROUGH : NDLS_SCRUTINY_LIGHT,
                       s->functions[k]));
  ndls_scratch_release(s->object.context, mark);
  return NDLS_OK;
}

ndls_status ndls_eigensystem_make_functions(const ndls_problem *problem, ndls_eigensystem *s) {
  ndls_context *const context = s->object.context;
  const ndls_halo *const halo = &s->space->nodes[NDLS_FIELD_U].halo;
  const int32_t count = ndls_vector_count(s);
  const ndls_mark mark = ndls_scratch_mark(context);
  ndls_problem *clone = NULL;
  double *keys = NULL;
  NDLS_TRY(ndls_clone_without_data(problem, s->space, &clone));
  NDLS_TRY(ndls_find_node_keys(s->space, &keys));
  NDLS_ALLOCATE(&s->object.pool, s->functions, count);
  for (int32_t k = 0; k < count; k += ndls_width_of(s->modes.values[k]))
    NDLS_TRY(scale(halo, keys, ndls_width_of(s->modes.values[k]),
                   ndls_column(halo, s->modes.vectors[NDLS_RIGHT], k)));
  for (int32_t k = 0; k < count; k++) NDLS_TRY(make_function(clone, s, k));
  for (int32_t k = 0; k < count; k++) NDLS_TRY(assess(clone, s, k));
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}
