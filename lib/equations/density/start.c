/* The first density of a run in time: a point's, or the host's function. */
#include <nondivls/density.h>
#include <string.h>

#include "base/parallel.h"
#include "equations/density/density.h"
#include "form/forward/masses.h"
#include "form/outputs/outputs.h"
#include "form/projection/projection.h"
#include "loops/time/evolution.h"
#include "mesh/geometry.h"

/* A function may be negative by this share of its peak, as a density's polynomials are. */
static const double UNDERSHOOT = 1e-3;

static ndls_status locate(const ndls_mesh *mesh, const double *point, ndls_spot **spot) {
  NDLS_TRY(ndls_find_spots(mesh, 1, point, spot));
  NDLS_REQUIRE(mesh->object.context, (*spot)->is_inside, "the start %s is outside the mesh",
               ndls_point_text(mesh->dimension, point).text);
  return NDLS_OK;
}

static ndls_status set_start(ndls_problem *problem, const double *point) {
  ndls_context *const context = problem->object.context;
  const ndls_mesh *const mesh = problem->space->mesh;
  ndls_forward_equation *const density = ndls_density_of(problem);
  ndls_spot *spot = NULL;
  NDLS_REQUIRE(context, density, "only a forward equation starts from a point");
  NDLS_TRY(ndls_require_same(context, "point", point != NULL));
  for (int32_t i = 0; point && i < mesh->dimension; i++) {
    NDLS_REQUIRE(context, isfinite(point[i]), "the start must be finite");
    NDLS_TRY(ndls_require_same(context, "point", point[i]));
  }
  if (point) NDLS_TRY(locate(mesh, point, &spot));
  NDLS_CHECKPOINT(context);
  density->has_start = point != NULL;
  if (point) memcpy(density->start, point, mesh->dimension * sizeof *point);
  return NDLS_OK;
}

ndls_status ndls_density_set_start(ndls_problem *problem, const double *point) {
  NDLS_COLLECTIVE(ndls_context_of(problem), set_start(problem, point));
}

/* The polynomial that has a point's moments. A step sees nothing else of its past, and so it does
 * not matter which of the cells at the point holds it. */
static ndls_status project_point(const double *point, ndls_space *space, ndls_solution *density) {
  const ndls_basis *const basis = &space->nodes[NDLS_FIELD_U].basis;
  ndls_spot *spot = NULL;
  ndls_cell_masses masses;
  double moments[NDLS_MAX_BASIS_SIZE];
  NDLS_TRY(locate(space->mesh, point, &spot));
  NDLS_TRY(ndls_cell_masses_create(&space->object.context->scratch, space, &masses));
  if (spot->cell >= 0) {
    ndls_basis_evaluate(basis, spot->lambda, moments, NULL, NULL);
    ndls_from_moments(&masses, spot->cell, moments,
                      density->values[NDLS_FIELD_U] + (int64_t)spot->cell * basis->size);
  }
  density->verdict.missed = 1;
  return ndls_average_gradient(density);
}

typedef struct watched_function {
  const ndls_function *given;
  double highest, depth, place[3]; /* the last two where it is most negative */
} watched_function;

static int call_and_watch(const ndls_points *at, ndls_values *out, void *user) {
  watched_function *const f = user;
  const double *const values = out->u;
  const int result = f->given->values(at, out, f->given->user);
  for (int32_t q = 0; result == 0 && q < at->count; q++) {
    f->highest = ndls_larger(f->highest, values[q]);
    if (!(-values[q] > f->depth)) continue;
    f->depth = -values[q];
    for (int32_t i = 0; i < 3; i++) f->place[i] = at->x[i][q];
  }
  return result;
}

/* An event sees the polynomials of the last step, which may be far more negative. */
static ndls_status project_function(ndls_space *space, const ndls_function *function,
                                    ndls_solution **density) {
  ndls_context *const context = space->object.context;
  if (function->is_collective) return ndls_project(space, function, density);
  watched_function watched = {.given = function};
  const ndls_function own = {function->name, call_and_watch, &watched, function->time, false};
  NDLS_TRY(ndls_project(space, &own, density));
  NDLS_TRY(ndls_allreduce(context, &watched.highest, 1, MPI_DOUBLE, MPI_MAX));
  if (watched.depth > UNDERSHOOT * watched.highest)
    return NDLS_FAIL(context, NDLS_ERROR_VALUE, "the initial density is negative: %g at %s",
                     -watched.depth, ndls_point_text(space->mesh->dimension, watched.place).text);
  return NDLS_OK;
}

ndls_status ndls_project_density(const ndls_form *form, ndls_space *space,
                                 const ndls_function *function, ndls_solution **density) {
  const ndls_forward_equation *const own = form->stack[NDLS_BASE].data;
  if (!own->has_start || function->values != ndls_zero_function)
    return project_function(space, function, density);
  NDLS_TRY(ndls_solution_new(space, density));
  (*density)->time = function->time;
  return project_point(own->start, space, *density);
}
