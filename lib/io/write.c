/* Writes single solutions. The two files get their names only when both are complete. */
#include <nondivls/io.h>

#include "base/parallel.h"
#include "io/contents.h"
#include "io/xdmf.h"
#include "space/solution.h"

static void warn_of_names(const ndls_context *context, const ndls_path_pair *paths,
                          bool replaced_series) {
  ndls_xdmf_check_name(context, paths->hdf5);
  if (ndls_names_other_format(paths->hdf5)) {
    ndls_warn(context,
              "%s is an HDF5 file, whatever its ending says: viewers and `meshio convert` open "
              "%s. Give the output the ending .h5",
              paths->hdf5, paths->xdmf);
  }
  if (replaced_series) {
    ndls_warn(context,
              "%s listed a series, whose steps are still there, and now shows %s: give a series "
              "and a single solution different names",
              paths->xdmf, paths->hdf5);
  }
}

static ndls_status write_solution(const ndls_solution *solution, ndls_function_fn exact, void *user,
                                  const char *path) {
  ndls_context *const context = solution->object.context;
  NDLS_TRY(ndls_require_path(context, path));
  NDLS_TRY(ndls_require_same(context, "exact", exact != NULL));
  ndls_path_pair paths;
  ndls_contents contents;
  ndls_draft *hdf5 = NULL, *xdmf = NULL;
  NDLS_TRY(ndls_pair_paths(context, path, &paths));
  NDLS_TRY(ndls_contents_of(solution, exact, user, &contents));
  NDLS_TRY(ndls_archive_write(context, paths.hdf5, &contents, &hdf5));
  if (context->rank != 0) return NDLS_OK;
  const char *grid = NULL;
  NDLS_TRY(ndls_xdmf_grid(context, &contents, paths.hdf5, NULL, &grid));
  NDLS_TRY(ndls_xdmf_write(context, paths.xdmf, grid, &xdmf));
  const bool replaces_series = ndls_xdmf_is_series(paths.xdmf);
  NDLS_TRY(ndls_publish_pair(hdf5, xdmf, NULL));
  warn_of_names(context, &paths, replaces_series);
  return NDLS_OK;
}

ndls_status ndls_solution_write(const ndls_solution *solution, const char *path) {
  NDLS_COLLECTIVE(ndls_context_of(solution), write_solution(solution, NULL, NULL, path));
}

ndls_status ndls_solution_write_with_error(const ndls_solution *solution, ndls_function_fn exact,
                                           void *user, const char *path) {
  NDLS_COLLECTIVE(ndls_context_of(solution), write_solution(solution, exact, user, path));
}
