/* The solver's own database of PETSc options, which leaves the host's as it was. */
#ifndef NDLS_SOLVER_PETSC_OPTIONS_H
#define NDLS_SOLVER_PETSC_OPTIONS_H

#include <locale.h>
#include <petscsys.h>

#include "base/context.h"

#define NDLS_PREFIX "ndls_"

/* Gathers the host's options that have the prefix, and over them those of `text`, if any. */
ndls_status ndls_options_create(ndls_pool *pool, const char *text, PetscOptions *options);

/* Makes `options` PETSc's database, read with decimal points, until the scratch is released. */
ndls_status ndls_options_activate(ndls_context *context, PetscOptions options);

/* Sets those of the active options that are not set yet: for good, or until the scratch is
 * released. `pairs` holds names without "-" and the prefix, each followed by its value, and ends
 * with NULL. */
ndls_status ndls_options_default(ndls_context *context, const char *prefix,
                                 const char *const *pairs, bool is_temporary);

/* Collective. Whether any rank has an option that starts so. NULL stands for the active ones. */
ndls_status ndls_options_mention(ndls_context *context, PetscOptions options, const char *start,
                                 bool *found);

/* Warns of each option that nothing has asked for. */
ndls_status ndls_options_warn_unused(ndls_context *context, PetscOptions options);

#endif
