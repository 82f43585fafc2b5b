/* A run that finds eigenvalues: its setting, its pairs and their files. */
#include <stdio.h>
#include <string.h>

#include "io/paths.h"
#include "loops/eigen/eigen.h"
#include "loops/eigen/slepc.h"
#include "run/run.h"

enum { MOST_EIGENVALUES = 1000 };

struct ndls_eigenpairs {
  ndls_object object;
  int32_t count;
  ndls_eigenpair *pairs;
};

ndls_status ndls_run_set_eigenvalues(ndls_run *run, int32_t count) {
  NDLS_TRY(ndls_run_may_set(run, "count", count, NULL));
  NDLS_REQUIRE(run->object.context, count >= 0 && count <= MOST_EIGENVALUES,
               "the count of eigenvalues is at most %d and not negative, but is %d",
               MOST_EIGENVALUES, count);
  NDLS_REQUIRE(run->object.context, count <= 1 || ndls_has_slepc(),
               "this build has no SLEPc, and gives only the first eigenvalue, not %d. Install "
               "SLEPc, and build again",
               count);
  run->eigenvalue_count = count;
  return NDLS_OK;
}

const ndls_eigenpair *ndls_run_eigenpair(const ndls_run *run, int32_t index) {
  const bool exists = run && run->eigenpairs && index >= 0 && index < run->eigenpairs->count;
  return exists ? &run->eigenpairs->pairs[index] : NULL;
}

ndls_status ndls_run_check_eigenvalues(const ndls_run *run) {
  ndls_context *const context = run->object.context;
  const ndls_form *const form = &run->problem->form;
  NDLS_REQUIRE(context, !form->stack[NDLS_BOUNDS].ops,
               "a problem with an obstacle or a ceiling has no eigenvalues");
  NDLS_REQUIRE(context, !ndls_has_trait(form, NDLS_NONLINEAR),
               "eigenvalues need a linear equation. Give A, b and c of one control, or of a "
               "linearization");
  NDLS_REQUIRE(context, form->stack[NDLS_BASE].ops->solve == ndls_solve_linear,
               "a forward equation has the eigenvalues of the backward one: give that");
  NDLS_REQUIRE(context, !form->stack[NDLS_CONSTANT].ops,
               "eigenvalues need no ergodic constant: where no side absorbs, the first is 0");
  NDLS_REQUIRE(context, run->problem->method != NDLS_METHOD_LEAST_SQUARES,
               "eigenvalues are found by Galerkin's method, and not by least squares");
  NDLS_REQUIRE(context, !run->is_in_time && !run->start && !run->exact,
               "eigenvalues take no time, no start and no exact solution");
  NDLS_REQUIRE(context, !run->goal, "the accuracy is that of the eigenvalues, and takes no goal");
  NDLS_REQUIRE(
      context, !run->adapt || run->accuracy > 0,
      "for eigenvalues, only an accuracy refines the mesh; the unknowns may be its budget");
  return NDLS_OK;
}

/* A multiple of a function, with the verdict of the first. */
static ndls_status hand_over(const ndls_eigensystem *s, int32_t k, double factor, double constant,
                             ndls_pool *pool, ndls_solution **function) {
  const ndls_verdict *const shared = &s->functions[0]->verdict;
  *function = s->functions[k];
  if (factor != 1) {
    NDLS_TRY(ndls_solution_combine(factor, s->functions[k], 0, s->functions[k], function));
    NDLS_TRY(ndls_adopt(*function));
    (*function)->method = NDLS_METHOD_GALERKIN;
  }
  ndls_verdict *const verdict = &(*function)->verdict;
  if (verdict != shared) {
    verdict->count = 0;
    ndls_keep_findings(verdict, shared, false);
  }
  verdict->relative_error = shared->relative_error;
  verdict->goal = NDLS_QUANTITY_CONSTANT;
  (*function)->constant = constant;
  return ndls_hold(pool, *function);
}

static ndls_status make_pair(const ndls_eigensystem *s, int32_t k, ndls_pool *pool,
                             ndls_eigenpair *pair) {
  const ndls_eigenvalue value = s->modes.values[k];
  const int32_t first = value.imaginary < 0 ? k - 1 : k;
  *pair = (ndls_eigenpair){value.real, value.imaginary, .error = s->errors[k]};
  NDLS_TRY(hand_over(s, first, 1, value.real, pool, &pair->real_part));
  if (value.imaginary == 0) return NDLS_OK;
  return hand_over(s, first + 1, first == k ? 1 : -1, value.imaginary, pool, &pair->imaginary_part);
}

ndls_status ndls_run_find_eigenvalues(ndls_run_state *state) {
  ndls_run *const run = state->run;
  ndls_eigensystem *spectrum = NULL;
  struct ndls_eigenpairs *found = NULL;
  NDLS_TRY(ndls_find_eigenvalues(run->problem, run->eigenvalue_count, run->accuracy, state->adapt,
                                 &spectrum));
  NDLS_CREATE(state->context, found);
  NDLS_ALLOCATE(&found->object.pool, found->pairs, found->count = spectrum->count);
  for (int32_t k = 0; k < found->count; k++)
    NDLS_TRY(make_pair(spectrum, k, &found->object.pool, &found->pairs[k]));
  NDLS_CHECKPOINT(state->context);
  run->eigenpairs = ndls_retain(found);
  state->solution = ndls_retain(found->pairs[0].real_part);
  return NDLS_OK;
}

static ndls_status write_part(const ndls_run *run, int32_t k, const char *suffix,
                              const ndls_solution *part, const char **path) {
  enum { LONGEST_INSERT = 32 };
  ndls_path_pair paths;
  char *name = NULL;
  NDLS_TRY(ndls_pair_paths(run->object.context, run->path, &paths));
  const size_t size = strlen(paths.hdf5) + LONGEST_INSERT, stem = ndls_stem_length(paths.hdf5);
  NDLS_ALLOCATE(&run->eigenpairs->object.pool, name, (int64_t)size);
  if (k == 0 && !*suffix) {
    (void)stpcpy(name, paths.hdf5);
  } else {
    (void)snprintf(name, size, "%.*s_%d%s.h5", (int)stem, paths.hdf5, k + 1, suffix);
  }
  NDLS_CHECKPOINT(run->object.context);
  *path = name;
  return ndls_solution_write(part, k == 0 && !*suffix ? run->path : name);
}

ndls_status ndls_run_write_eigenpairs(const ndls_run *run) {
  for (int32_t k = 0; k < run->eigenpairs->count; k++) {
    ndls_eigenpair *const pair = &run->eigenpairs->pairs[k];
    NDLS_TRY(write_part(run, k, "", pair->real_part, &pair->real_path));
    if (pair->imaginary_part)
      NDLS_TRY(write_part(run, k, "_imag", pair->imaginary_part, &pair->imaginary_path));
  }
  return NDLS_OK;
}
