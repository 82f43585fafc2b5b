/* The named controls of an HJB equation, and their cell fields. */
#include <stdio.h>
#include <string.h>

#include "run/run.h"

static const char LETTERS[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_";

static ndls_status add_control(ndls_run *run, const char *name, int32_t count,
                               const double *values) {
  ndls_context *const context = run->object.context;
  NDLS_REQUIRE(context, run->nonlinear, "a linear problem has no controls");
  NDLS_REQUIRE_POINTER(context, name);
  NDLS_REQUIRE(context,
               *name && !name[strspn(name, LETTERS)] && strlen(name) <= NDLS_LONGEST_CONTROL,
               "a control needs a name of 1 to %d letters, digits or underscores, not \"%.60s\"",
               NDLS_LONGEST_CONTROL, name);
  NDLS_REQUIRE(context, count == 0 || (count > 0 && values), "the control %s has no values", name);
  ndls_named_control **link = &run->controls, *added = NULL;
  int32_t stride = 1;
  for (; *link; link = &(*link)->next) {
    NDLS_REQUIRE(context, strcmp((*link)->name, name) != 0, "the control %s is named twice", name);
    NDLS_REQUIRE(context, !(*link)->count == !count, "either all controls have values, or none");
    if (count > 0) stride *= (*link)->count;
  }
  NDLS_REQUIRE(context, count <= INT32_MAX / stride, "the controls have too many combinations");
  NDLS_ALLOCATE(&run->object.pool, added, 1);
  *added = (ndls_named_control){.count = count, .stride = stride};
  (void)stpcpy(added->name, name);
  NDLS_ALLOCATE(&run->object.pool, added->values, count);
  for (int32_t i = 0; i < count; i++) added->values[i] = values[i];
  NDLS_TRY(ndls_run_may_set(run, "count", count, NULL));
  *link = added;
  return NDLS_OK;
}

ndls_status ndls_run_add_control(ndls_run *run, const char *name, int32_t count,
                                 const double *values) {
  NDLS_COLLECTIVE(ndls_context_of(run), add_control(run, name, count, values));
}

ndls_status ndls_run_add_fields(const ndls_run *run, ndls_solution *solution) {
  if (!run->controls) return NDLS_OK;
  ndls_context *const context = run->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  const int32_t cells = ndls_mesh_local_cell_count(ndls_space_mesh(ndls_solution_space(solution)));
  int32_t components = 0, index = 0;
  const double *const chosen = ndls_solution_cell_field(solution, "control", &components);
  double *values = NULL;
  NDLS_SCRATCH(context, values, cells);
  for (const ndls_named_control *c = run->controls; c; c = c->next, index++) {
    NDLS_REQUIRE(context, c->count ? components == 1 : index < components,
                 "the equation has no control for the name %s", c->name);
    for (int64_t cell = 0; cell < cells; cell++) {
      values[cell] = c->count ? ndls_control_value(c, (int32_t)chosen[cell])
                              : chosen[cell * components + index];
    }
    char field[sizeof "control_" + NDLS_LONGEST_CONTROL];
    (void)snprintf(field, sizeof field, "control_%s", c->name);
    NDLS_TRY(ndls_solution_set_cell_field(solution, field, 1, values));
  }
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}
