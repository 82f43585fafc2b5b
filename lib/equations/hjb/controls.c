#include "equations/hjb/controls.h"

#include <string.h>

#include "base/parallel.h"

static const char LETTERS[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_";

static double value_in(const ndls_named_control *control, int32_t combination) {
  return control->values[combination / control->stride % control->count];
}

ndls_status ndls_name_control(ndls_pool *pool, ndls_control_names *names, const char *name,
                              int32_t count, const double *values) {
  ndls_context *const context = pool->context;
  NDLS_REQUIRE_POINTER(context, name);
  NDLS_REQUIRE(context,
               *name && !name[strspn(name, LETTERS)] && strlen(name) <= NDLS_LONGEST_CONTROL,
               "a control needs a name of 1 to %d letters, digits or underscores, not \"%.60s\"",
               NDLS_LONGEST_CONTROL, name);
  ndls_named_control **link = &names->first, *added = NULL;
  int32_t stride = 1, index = 0;
  for (; *link; stride *= (*link)->count, index++, link = &(*link)->next)
    NDLS_REQUIRE(context, strcmp((*link)->name, name) != 0, "the control %s is named twice", name);
  if (names->combinations > 0) {
    NDLS_REQUIRE(context, count > 0 && values, "the control %s has no values", name);
    NDLS_REQUIRE(context, names->combinations / stride % count == 0,
                 "the %d values of the control %s do not fit the equation's %d combinations", count,
                 name, names->combinations);
  } else {
    NDLS_REQUIRE(context, count == 0, "the control %s takes no values: the optimizer finds them",
                 name);
    NDLS_REQUIRE(context, index < names->components, "no component is left for the name %s", name);
  }
  NDLS_ALLOCATE(pool, added, 1);
  *added = (ndls_named_control){.count = count, .stride = stride};
  (void)stpcpy(added->name, name);
  NDLS_ALLOCATE(pool, added->values, count);
  for (int32_t i = 0; i < count; i++) added->values[i] = values[i];
  NDLS_TRY(ndls_require_same(context, "count", count));
  *link = added;
  return NDLS_OK;
}

ndls_status ndls_add_named_fields(const ndls_control_names *names, const double *chosen,
                                  ndls_solution *solution) {
  const int64_t cells = solution->space->mesh->cell_count;
  int64_t index = 0;
  double *values = NULL;
  NDLS_SCRATCH(solution->object.context, values, cells);
  for (const ndls_named_control *c = names->first; c; c = c->next, index++) {
    for (int64_t cell = 0; cell < cells; cell++)
      values[cell] =
          c->count ? value_in(c, (int32_t)chosen[cell]) : chosen[cell * names->components + index];
    char field[NDLS_NAME_SIZE];
    ndls_print_text(field, sizeof field, "control_%s", c->name);
    NDLS_TRY(ndls_solution_set_cell_field(solution, field, 1, values));
  }
  return NDLS_OK;
}

void ndls_describe_combination(const ndls_control_names *names, int32_t combination, char *text,
                               size_t size) {
  for (const ndls_named_control *c = names->first; c; c = c->next)
    ndls_print_text(text + strlen(text), size - strlen(text), ", %s = %g", c->name,
                    value_in(c, combination));
}
