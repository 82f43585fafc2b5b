#include "solver/petsc/options.h"

#include <stdio.h>
#include <string.h>

#include "base/parallel.h"
#include "base/runtime.h"

enum { NAME_SIZE = 256 };

static PetscErrorCode copy_from_host(PetscOptions options) {
  char *all = NULL;
  PetscCall(PetscOptionsGetAll(NULL, &all));
  for (char *rest = all, *word = NULL; (word = strtok_r(rest, " ", &rest)) != NULL;) {
    if (strncmp(word, "-" NDLS_PREFIX, strlen("-" NDLS_PREFIX)) != 0) continue;
    const char *value = NULL;
    PetscBool found = PETSC_FALSE;
    PetscCall(PetscOptionsFindPair(NULL, NULL, word, &value, &found));
    if (found) PetscCall(PetscOptionsSetValue(options, word, value));
  }
  return PetscFree(all);
}

static PetscErrorCode copy_with_prefix(PetscOptions from, PetscOptions options) {
  PetscInt count = 0;
  char **names = NULL, **values = NULL;
  PetscCall(PetscOptionsLeftGet(from, &count, &names, &values));
  for (PetscInt i = 0; i < count; i++) {
    const bool prefixed = strncmp(names[i], NDLS_PREFIX, strlen(NDLS_PREFIX)) == 0;
    char name[NAME_SIZE];
    (void)snprintf(name, sizeof name, "-%s%s", prefixed ? "" : NDLS_PREFIX, names[i]);
    PetscCall(PetscOptionsSetValue(options, name, values[i]));
  }
  return PetscOptionsLeftRestore(from, &count, &names, &values);
}

static void destroy(void *database) {
  PetscOptions options = database;
  (void)PetscOptionsDestroy(&options);
}

static ndls_status create_empty(ndls_pool *pool, PetscOptions *options) {
  NDLS_PETSC(pool->context, PetscOptionsCreate(options));
  return ndls_pool_defer(pool, destroy, *options);
}

ndls_status ndls_options_create(ndls_pool *pool, const char *text, PetscOptions *options) {
  ndls_context *const context = pool->context;
  NDLS_TRY(create_empty(pool, options));
  NDLS_PETSC(context, copy_from_host(*options));
  if (!text) return NDLS_OK;
  PetscOptions parsed = NULL;
  NDLS_TRY(create_empty(&context->scratch, &parsed));
  NDLS_PETSC(context, PetscOptionsInsertString(parsed, text));
  NDLS_PETSC(context, copy_with_prefix(parsed, *options));
  return NDLS_OK;
}

static void deactivate(void *host_locale) {
  (void)PetscOptionsPop();
  uselocale(host_locale);
}

ndls_status ndls_options_activate(ndls_context *context, PetscOptions options) {
  NDLS_PETSC(context, PetscOptionsPush(options));
  return ndls_pool_defer(&context->scratch, deactivate, uselocale(ndls_c_locale()));
}

static void withdraw(void *name) { (void)NDLS_CATCH_PETSC(PetscOptionsClearValue(NULL, name)); }

ndls_status ndls_options_default(ndls_context *context, const char *prefix,
                                 const char *const *pairs, bool is_temporary) {
  for (; *pairs; pairs += 2) {
    char *name = NULL;
    PetscBool found = PETSC_FALSE;
    NDLS_SCRATCH(context, name, NAME_SIZE);
    (void)snprintf(name, NAME_SIZE, "-%s%s", prefix, pairs[0]);
    NDLS_PETSC(context, PetscOptionsHasName(NULL, NULL, name, &found));
    if (found) continue;
    if (is_temporary) NDLS_TRY(ndls_pool_defer(&context->scratch, withdraw, name));
    NDLS_PETSC(context, PetscOptionsSetValue(NULL, name, pairs[1]));
    /* Asking again counts as a use, so that no warning names a default. */
    NDLS_PETSC(context, PetscOptionsHasName(NULL, NULL, name, &found));
  }
  return NDLS_OK;
}

ndls_status ndls_options_mention(ndls_context *context, PetscOptions options, const char *start,
                                 bool *found) {
  char *text = NULL;
  NDLS_PETSC(context, PetscOptionsGetAll(options, &text));
  *found = text && strstr(text, start);
  NDLS_PETSC(context, PetscFree(text));
  return ndls_allreduce(context, found, 1, MPI_C_BOOL, MPI_LOR);
}

ndls_status ndls_options_warn_unused(ndls_context *context, PetscOptions options) {
  PetscInt count = 0;
  char **names = NULL, **values = NULL;
  NDLS_PETSC(context, PetscOptionsLeftGet(options, &count, &names, &values));
  for (PetscInt i = 0; i < count; i++)
    ndls_warn(context, "the solver did not use the PETSc option -%s", names[i]);
  NDLS_PETSC(context, PetscOptionsLeftRestore(options, &count, &names, &values));
  return NDLS_OK;
}
