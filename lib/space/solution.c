#include "space/solution.h"

#include <math.h>
#include <nondivls/boundary.h>
#include <nondivls/nondivls_petsc.h>
#include <string.h>

#include "base/parallel.h"

static int64_t value_count(const ndls_space *space, ndls_field field, bool with_ghosts) {
  const ndls_halo *const halo = &space->nodes[field].halo;
  return (int64_t)(with_ghosts ? halo->count : halo->owned) * ndls_field_components(space, field);
}

ndls_status ndls_solution_new(ndls_space *space, ndls_solution **solution) {
  ndls_solution *created = NULL;
  NDLS_CREATE(space->object.context, created);
  ndls_pool *const pool = &created->object.pool;
  NDLS_TRY(ndls_hold(pool, space));
  created->space = space;
  created->estimator = created->minimum = NAN;
  ndls_verdict_reset(&created->verdict);
  for (ndls_field field = NDLS_FIELD_U; field <= NDLS_FIELD_SIGMA; field++) {
    NDLS_ALLOCATE(pool, created->values[field], value_count(space, field, true));
  }
  NDLS_ALLOCATE(pool, created->indicators, space->mesh->cell_count);
  *solution = created;
  return NDLS_OK;
}

void ndls_solution_inherit(const ndls_solution *from, ndls_solution *to) {
  to->time = from->time;
  to->constant = from->constant;
  to->continuation = from->continuation;
  to->is_map = from->is_map;
  to->trail = from->trail;
  ndls_keep_findings(&to->verdict, &from->verdict, false);
}

void ndls_solution_copy_values(const ndls_solution *from, ndls_solution *to) {
  to->constant = from->constant;
  for (ndls_field field = NDLS_FIELD_U; field <= NDLS_FIELD_SIGMA; field++) {
    memcpy(to->values[field], from->values[field],
           value_count(from->space, field, true) * sizeof(double));
  }
}

ndls_status ndls_solution_update_ghosts(ndls_solution *solution) {
  const ndls_space *const space = solution->space;
  for (ndls_field field = NDLS_FIELD_U; field <= NDLS_FIELD_SIGMA; field++) {
    NDLS_TRY(ndls_halo_update(&space->nodes[field].halo, solution->values[field],
                              ndls_field_components(space, field) * sizeof(double)));
  }
  return NDLS_OK;
}

void ndls_solution_get_unknowns(const ndls_solution *solution, double *unknowns) {
  const ndls_space *const space = solution->space;
  for (ndls_field field = NDLS_FIELD_U; field <= NDLS_FIELD_SIGMA; field++) {
    const int32_t components = ndls_field_components(space, field);
    for (int32_t node = 0; node < space->nodes[field].halo.owned; node++) {
      const int32_t first = space->unknowns.of_node[field][node];
      for (int32_t c = 0; first >= 0 && c < components; c++) {
        unknowns[first + c] = solution->values[field][node * components + c];
      }
    }
  }
}

void ndls_solution_add_unknowns(ndls_solution *solution, const double *unknowns) {
  const ndls_space *const space = solution->space;
  for (ndls_field field = NDLS_FIELD_U; field <= NDLS_FIELD_SIGMA; field++) {
    const int32_t components = ndls_field_components(space, field);
    for (int32_t node = 0; node < space->nodes[field].halo.owned; node++) {
      const int32_t first = space->unknowns.of_node[field][node];
      for (int32_t c = 0; first >= 0 && c < components; c++) {
        solution->values[field][node * components + c] += unknowns[first + c];
      }
    }
  }
}

static ndls_status create(ndls_space *space, const double *const values[2],
                          ndls_solution **solution) {
  ndls_context *const context = space->object.context;
  NDLS_REQUIRE_POINTER(context, solution);
  ndls_solution *created = NULL;
  NDLS_TRY(ndls_solution_new(space, &created));
  for (ndls_field field = NDLS_FIELD_U; field <= NDLS_FIELD_SIGMA; field++) {
    for (int64_t i = 0; values[field] && i < value_count(space, field, false); i++) {
      NDLS_REQUIRE(context, isfinite(values[field][i]), "%s[%lld] is not finite on rank %d",
                   field == NDLS_FIELD_U ? "u" : "sigma", (long long)i, context->rank);
      created->values[field][i] = values[field][i];
    }
  }
  NDLS_TRY(ndls_solution_update_ghosts(created));
  NDLS_RETURN_OBJECT(solution, created);
}

ndls_status ndls_solution_create(ndls_space *space, const double *u, const double *sigma,
                                 ndls_solution **solution) {
  const double *const values[2] = {u, sigma};
  NDLS_COLLECTIVE(ndls_context_of(space), create(space, values, solution));
}

static ndls_status duplicate(const ndls_solution *solution, ndls_solution **copy) {
  NDLS_REQUIRE_POINTER(solution->object.context, copy);
  ndls_solution *created = NULL;
  NDLS_TRY(ndls_solution_new(solution->space, &created));
  ndls_solution_copy_values(solution, created);
  ndls_solution_inherit(solution, created);
  created->method = solution->method;
  created->estimator = solution->estimator;
  created->verdict.imbalance = solution->verdict.imbalance;
  created->verdict.relative_error = solution->verdict.relative_error;
  created->verdict.goal = solution->verdict.goal;
  created->is_time_step = solution->is_time_step;
  memcpy(created->indicators, solution->indicators,
         solution->space->mesh->cell_count * sizeof(double));
  for (const ndls_cell_field *field = solution->cell_fields; field; field = field->next) {
    NDLS_TRY(ndls_solution_set_cell_field(created, field->name, field->components, field->values));
  }
  NDLS_RETURN_OBJECT(copy, created);
}

ndls_status ndls_solution_copy(const ndls_solution *solution, ndls_solution **copy) {
  NDLS_COLLECTIVE(ndls_context_of(solution), duplicate(solution, copy));
}

static ndls_status combine(double a, const ndls_solution *x, double b, const ndls_solution *y,
                           ndls_solution **sum) {
  ndls_context *const context = ndls_context_of(x ? x : y);
  NDLS_REQUIRE_POINTER(context, x);
  NDLS_REQUIRE_POINTER(context, y);
  NDLS_REQUIRE_POINTER(context, sum);
  NDLS_REQUIRE(context, !x->space->continuous == !y->space->continuous,
               "only one of the solutions to combine is a density");
  NDLS_REQUIRE(context, ndls_spaces_match(x->space, y->space),
               "the solutions to combine differ in their mesh or degree");
  NDLS_REQUIRE(context, isfinite(a) && isfinite(b), "the factors %g and %g must be finite", a, b);
  ndls_solution *created = NULL;
  NDLS_TRY(ndls_solution_new(x->space, &created));
  created->time = x->time;
  created->constant = a * x->constant + b * y->constant;
  for (ndls_field field = NDLS_FIELD_U; field <= NDLS_FIELD_SIGMA; field++) {
    const int64_t count = value_count(x->space, field, true);
    for (int64_t i = 0; i < count; i++) {
      created->values[field][i] = a * x->values[field][i] + b * y->values[field][i];
    }
  }
  NDLS_RETURN_OBJECT(sum, created);
}

ndls_status ndls_solution_combine(double a, const ndls_solution *x, double b,
                                  const ndls_solution *y, ndls_solution **sum) {
  NDLS_COLLECTIVE(ndls_context_of(x ? x : y), combine(a, x, b, y, sum));
}

ndls_solution *ndls_solution_retain(ndls_solution *solution) { return ndls_retain(solution); }

void ndls_solution_destroy(ndls_solution **solution) { NDLS_DESTROY(solution); }

ndls_space *ndls_solution_space(const ndls_solution *solution) {
  return solution ? solution->space : NULL;
}

double ndls_solution_time(const ndls_solution *solution) { return solution ? solution->time : 0; }

static ndls_status set_time(ndls_solution *solution, double time) {
  NDLS_REQUIRE(solution->object.context, isfinite(time), "the time must be finite");
  NDLS_TRY(ndls_require_same(solution->object.context, "time", time));
  solution->time = time;
  return NDLS_OK;
}

ndls_status ndls_solution_set_time(ndls_solution *solution, double time) {
  NDLS_COLLECTIVE(ndls_context_of(solution), set_time(solution, time));
}

const double *ndls_solution_local_values(const ndls_solution *solution, ndls_field field) {
  return solution && ndls_is_field(field) ? solution->values[field] : NULL;
}

double ndls_solution_estimator(const ndls_solution *solution) {
  return solution ? solution->estimator : 0;
}

ndls_method ndls_solution_method(const ndls_solution *solution) {
  return solution ? solution->method : NDLS_METHOD_AUTO;
}

const char *ndls_method_name(ndls_method method) {
  static const char *const names[] = {"auto", "least-squares", "galerkin"};
  return (size_t)method < sizeof names / sizeof *names ? names[method] : NULL;
}

double ndls_solution_constant(const ndls_solution *solution) {
  return solution ? solution->constant : 0;
}

const double *ndls_solution_indicators(const ndls_solution *solution) {
  return solution && !isnan(solution->estimator) ? solution->indicators : NULL;
}

ndls_status ndls_require_system_vec(const ndls_space *space, Vec x) {
  ndls_context *const context = space->object.context;
  NDLS_REQUIRE_POINTER(context, x);
  NDLS_REQUIRE(context, !space->continuous, "a density has no Vec");
  PetscInt size = 0;
  NDLS_PETSC(context, VecGetLocalSize(x, &size));
  NDLS_REQUIRE(context, size == space->unknowns.halo.owned,
               "the Vec has %lld entries on rank %d, where the system has %d", (long long)size,
               context->rank, space->unknowns.halo.owned);
  return ndls_agree(context, NDLS_OK);
}

static ndls_status to_vec(const ndls_solution *solution, Vec x) {
  NDLS_TRY(ndls_require_system_vec(solution->space, x));
  double *unknowns = NULL;
  NDLS_PETSC(solution->object.context, VecGetArray(x, &unknowns));
  ndls_solution_get_unknowns(solution, unknowns);
  NDLS_PETSC(solution->object.context, VecRestoreArray(x, &unknowns));
  return NDLS_OK;
}

ndls_status ndls_solution_to_vec(const ndls_solution *solution, Vec x) {
  NDLS_COLLECTIVE(ndls_context_of(solution), to_vec(solution, x));
}
