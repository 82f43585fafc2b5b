/* Named values per cell that ride along with a solution. */
#include <string.h>

#include "base/parallel.h"
#include "space/solution.h"

static ndls_status check_name(ndls_context *context, const char *name) {
  static const char *const reserved[] = {"u", "sigma", "error", "estimator", "tag", "rank"};
  NDLS_REQUIRE_POINTER(context, name);
  const size_t length =
      strspn(name, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_");
  NDLS_REQUIRE(context, length > 0 && length < NDLS_NAME_SIZE && name[length] == '\0',
               "the field name \"%.80s\" is not 1 to %d letters, digits or underscores", name,
               NDLS_NAME_SIZE - 1);
  for (size_t i = 0; i < sizeof reserved / sizeof *reserved; i++) {
    NDLS_REQUIRE(context, strcmp(name, reserved[i]) != 0, "the field name \"%s\" is reserved",
                 name);
  }
  char first_name[NDLS_NAME_SIZE] = "";
  memcpy(first_name, name, length);
  NDLS_TRY(ndls_broadcast(context, first_name, sizeof first_name));
  NDLS_REQUIRE(context, strcmp(name, first_name) == 0,
               "the field name differs between ranks: \"%s\" and \"%s\"", first_name, name);
  return NDLS_OK;
}

static ndls_status set_field(ndls_solution *solution, const char *name, int32_t components,
                             const double *values) {
  ndls_context *const context = solution->object.context;
  ndls_pool *const pool = &solution->object.pool;
  NDLS_TRY(check_name(context, name));
  NDLS_REQUIRE(context, components > 0, "a field needs at least one component, not %d", components);
  NDLS_TRY(ndls_require_same(context, "components", components));
  const int64_t bytes =
      (int64_t)solution->space->mesh->cell_count * components * (int64_t)sizeof(double);
  NDLS_REQUIRE(context, values || bytes == 0, "the argument `values` is NULL");
  ndls_cell_field *const field = ndls_pool_allocate(pool, (int64_t)sizeof *field + bytes, 1);
  if (!field) return NDLS_ERROR_MEMORY;
  NDLS_CHECKPOINT(context);
  memcpy(field->name, name, strlen(name) + 1);
  field->components = components;
  if (bytes > 0) memcpy(field->values, values, bytes);

  ndls_cell_field **link = &solution->cell_fields;
  while (*link && strcmp((*link)->name, name) != 0) link = &(*link)->next;
  if (*link) {
    field->next = (*link)->next;
    ndls_pool_free(pool, *link);
  }
  *link = field;
  return NDLS_OK;
}

ndls_status ndls_solution_set_cell_field(ndls_solution *solution, const char *name,
                                         int32_t components, const double *values) {
  NDLS_COLLECTIVE(ndls_context_of(solution), set_field(solution, name, components, values));
}

const double *ndls_solution_cell_field(const ndls_solution *solution, const char *name,
                                       int32_t *components) {
  const ndls_cell_field *field = solution && name ? solution->cell_fields : NULL;
  while (field && strcmp(field->name, name) != 0) field = field->next;
  if (components) *components = field ? field->components : 0;
  return field ? field->values : NULL;
}
