/* Reads meshes of either format, and solutions. */
#include <errno.h>
#include <nondivls/curved.h>
#include <nondivls/io.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/parallel.h"
#include "io/gmsh/gmsh.h"
#include "io/old_steps.h"
#include "io/restore.h"
#include "io/verdict_file.h"
#include "io/xdmf.h"
#include "mesh/input/check.h"
#include "space/solution.h"

/* Fails in the words of the path that was given, if the file that it stands for is absent. */
static ndls_status require_data(ndls_context *context, const char *xdmf, const char *hdf5) {
  const int xdmf_code = access(xdmf, F_OK) == 0 ? 0 : errno;
  const int hdf5_code = access(hdf5, F_OK) == 0 ? 0 : errno;
  const bool is_series = ndls_xdmf_is_series(xdmf);
  if (hdf5_code == 0) {
    if (xdmf_code != 0 || is_series) {
      ndls_warn(context, "%s is %s, so %s is read in its place", xdmf,
                is_series ? "a series" : "missing", hdf5);
    }
    return NDLS_OK;
  }
  if (xdmf_code != 0) {
    return NDLS_FAIL(context, NDLS_ERROR_FILE, "cannot read %s: %s", xdmf, strerror(xdmf_code));
  }
  if (!is_series) {
    return NDLS_FAIL(context, NDLS_ERROR_FILE, "cannot read %s without its data in %s: %s", xdmf,
                     hdf5, strerror(hdf5_code));
  }
  const char *step = NULL;
  NDLS_TRY(ndls_step_path(context, xdmf, 0, &step));
  return NDLS_FAIL(context, NDLS_ERROR_FILE,
                   "cannot read %s, which is a series: give one of its steps, such as %s", xdmf,
                   step);
}

/* The path itself, or for an XDMF file the one with its data. Writing u.h5, u.hdf5 or u all give
 * u.xdmf, so its text decides. */
static ndls_status find_data(ndls_context *context, const char *path, const char **data) {
  static const char *const endings[] = {".h5", ".hdf5", ""};
  enum { ENDING_COUNT = sizeof endings / sizeof *endings };
  ndls_path_pair paths;
  NDLS_TRY(ndls_require_path(context, path));
  NDLS_TRY(ndls_pair_paths(context, path, &paths));
  *data = path;
  if (paths.hdf5 == path) return NDLS_OK;
  const char *candidates[ENDING_COUNT];
  int32_t chosen = 0;
  for (int32_t i = 0; i < ENDING_COUNT; i++) {
    NDLS_TRY(ndls_join_text(context, path, ndls_stem_length(path), endings[i], &candidates[i]));
    if (context->rank == 0 && ndls_xdmf_shows(path, candidates[i])) chosen = i;
  }
  /* The data may have been renamed since. */
  if (!ndls_is_regular_file(candidates[chosen]) && ndls_is_regular_file(candidates[0])) chosen = 0;
  if (context->rank == 0) NDLS_TRY(require_data(context, path, candidates[chosen]));
  NDLS_TRY(ndls_broadcast(context, &chosen, sizeof chosen));
  *data = candidates[chosen];
  return NDLS_OK;
}

static ndls_status read_mesh(ndls_context *context, const char *path, bool curved,
                             ndls_mesh **mesh) {
  NDLS_REQUIRE_POINTER(context, mesh);
  const char *data = NULL;
  NDLS_TRY(find_data(context, path, &data));
  bool is_hdf5 = context->rank == 0 && (data != path || ndls_looks_like_hdf5(path));
  NDLS_TRY(ndls_broadcast(context, &is_hdf5, sizeof is_hdf5));
  ndls_restore restore;
  NDLS_TRY(is_hdf5 ? ndls_restore_open(context, data, &restore)
                   : ndls_gmsh_read(context, path, curved, &restore.mesh));
  if (is_hdf5) NDLS_TRY(ndls_warn_of_contacts(ndls_open_mesh(restore.mesh), path));
  if (curved && is_hdf5 && !restore.mesh->is_curved)
    ndls_warn(context, "%s was written without a curved boundary, so its boundary stays straight",
              path);
  NDLS_RETURN_OBJECT(mesh, restore.mesh);
}

ndls_status ndls_mesh_read(ndls_context *context, const char *path, ndls_mesh **mesh) {
  NDLS_COLLECTIVE(context, read_mesh(context, path, false, mesh));
}

ndls_status ndls_mesh_read_curved(ndls_context *context, const char *path, ndls_mesh **mesh) {
  NDLS_COLLECTIVE(context, read_mesh(context, path, true, mesh));
}

/* Brings a dataset with `columns` numbers per cell into the mesh's order. */
static ndls_status read_by_cell(const ndls_restore *restore, const char *name, int32_t columns,
                                double **values) {
  void *stored = NULL;
  NDLS_TRY(ndls_restore_cell_rows(restore, name, NDLS_DOUBLE, columns, &stored));
  NDLS_SCRATCH(restore->context, *values, (int64_t)restore->cell_count * columns);
  for (int64_t c = 0; c < restore->cell_count; c++) {
    memcpy(*values + c * columns, (const double *)stored + (int64_t)restore->rows[c] * columns,
           (size_t)columns * sizeof(double));
  }
  return NDLS_OK;
}

static ndls_status read_values(const ndls_restore *restore, ndls_field field,
                               ndls_solution *solution) {
  const ndls_mark mark = ndls_scratch_mark(restore->context);
  const ndls_nodes *const nodes = &solution->space->nodes[field];
  const int32_t components = ndls_field_components(solution->space, field);
  double *values = NULL;
  NDLS_TRY(read_by_cell(restore, NDLS_VALUES(field), nodes->basis.size * components, &values));
  for (int64_t i = 0; i < (int64_t)restore->cell_count * nodes->basis.size; i++) {
    for (int32_t k = 0; k < components; k++) {
      const double value = values[i * components + k];
      if (!isfinite(value)) {
        return ndls_archive_damaged(restore->archive, NDLS_VALUES(field), "is not finite");
      }
      solution->values[field][nodes->of_cell[i] * components + k] = value;
    }
  }
  ndls_scratch_release(restore->context, mark);
  return NDLS_OK;
}

static ndls_status read_indicators(const ndls_restore *restore, ndls_solution *solution) {
  NDLS_TRY(ndls_archive_read_attribute(restore->archive, "estimator", NDLS_DOUBLE,
                                       &solution->estimator));
  if (isnan(solution->estimator)) return NDLS_OK;
  double *values = NULL;
  NDLS_TRY(read_by_cell(restore, NDLS_CELL_FIELDS "estimator", 1, &values));
  memcpy(solution->indicators, values, (size_t)restore->cell_count * sizeof *values);
  return NDLS_OK;
}

static ndls_status read_cell_field(const ndls_restore *restore, const char *name,
                                   ndls_solution *solution) {
  ndls_dataset dataset = {0};
  (void)snprintf(dataset.name, sizeof dataset.name, NDLS_CELL_FIELDS "%s", name);
  double *values = NULL;
  NDLS_TRY(ndls_archive_measure(restore->archive, &dataset));
  NDLS_TRY(read_by_cell(restore, dataset.name, dataset.columns, &values));
  const ndls_status status = ndls_solution_set_cell_field(solution, name, dataset.columns, values);
  if (status != NDLS_ERROR_ARGUMENT) return status;
  return ndls_archive_damaged(restore->archive, dataset.name, "is not the name of a field");
}

static ndls_status read_cell_fields(const ndls_restore *restore, ndls_solution *solution) {
  for (int32_t i = 0;; i++) {
    char name[NDLS_NAME_SIZE];
    NDLS_TRY(ndls_archive_member(restore->archive, NDLS_CELL_FIELDS, i, name, sizeof name));
    if (!name[0]) return NDLS_OK;
    if (!strcmp(name, "estimator") || !strcmp(name, "tag") || !strcmp(name, "rank")) continue;
    const ndls_mark mark = ndls_scratch_mark(restore->context);
    NDLS_TRY(read_cell_field(restore, name, solution));
    ndls_scratch_release(restore->context, mark);
  }
}

/* An optional struct of doubles, to which a later release may have added. */
static ndls_status read_numbers(const ndls_restore *restore, const char *name, void *numbers,
                                int64_t least, size_t size) {
  if (!ndls_archive_has(restore->archive, name)) return NDLS_OK;
  ndls_dataset table;
  NDLS_TRY(ndls_restore_table(restore, name, NDLS_DOUBLE, 1, &table));
  if (table.count < least) return ndls_archive_damaged(restore->archive, name, "ends too early");
  const size_t stored = table.count * sizeof(double);
  memcpy(numbers, table.values, stored < size ? stored : size);
  return NDLS_OK;
}

static ndls_status read_space(const ndls_restore *restore, ndls_space **space) {
  int32_t degree = 0;
  NDLS_TRY(ndls_archive_read_attribute(restore->archive, "degree", NDLS_INT32, &degree));
  if (degree < 1 || degree > NDLS_MAX_DEGREE) {
    return ndls_archive_damaged(restore->archive, "degree", "is out of range");
  }
  int32_t is_density = 0;
  NDLS_TRY(ndls_archive_read_optional(restore->archive, "density", NDLS_INT32, &is_density));
  NDLS_TRY(ndls_space_create(restore->mesh, degree, space));
  NDLS_TRY(ndls_adopt(*space));
  return is_density ? ndls_space_break(*space, space) : NDLS_OK;
}

static ndls_status read_solution(ndls_context *context, const char *path,
                                 ndls_solution **solution) {
  NDLS_REQUIRE_POINTER(context, solution);
  const char *data = NULL;
  ndls_restore restore;
  ndls_space *space = NULL;
  ndls_solution *created = NULL;
  NDLS_TRY(find_data(context, path, &data));
  NDLS_TRY(ndls_restore_open(context, data, &restore));
  NDLS_TRY(read_space(&restore, &space));
  NDLS_TRY(ndls_solution_new(space, &created));
  NDLS_TRY(ndls_archive_read_attribute(restore.archive, "time", NDLS_DOUBLE, &created->time));
  if (!isfinite(created->time))
    return ndls_archive_damaged(restore.archive, "time", "is not finite");
  NDLS_TRY(read_values(&restore, NDLS_FIELD_U, created));
  NDLS_TRY(read_values(&restore, NDLS_FIELD_SIGMA, created));
  NDLS_TRY(ndls_solution_update_ghosts(created));
  NDLS_TRY(read_indicators(&restore, created));
  NDLS_TRY(
      ndls_archive_read_optional(restore.archive, "constant", NDLS_DOUBLE, &created->constant));
  int32_t is_map = 0;
  NDLS_TRY(ndls_archive_read_optional(restore.archive, "map", NDLS_INT32, &is_map));
  created->is_map = is_map != 0;
  NDLS_TRY(ndls_archive_read_optional(restore.archive, "continuation", NDLS_DOUBLE,
                                      &created->continuation));
  if (!(created->continuation >= 0 && isfinite(created->continuation)))
    return ndls_archive_damaged(restore.archive, "continuation", "is out of range");
  int32_t method = NDLS_METHOD_AUTO;
  NDLS_TRY(ndls_archive_read_optional(restore.archive, "method", NDLS_INT32, &method));
  if (ndls_method_name((ndls_method)method)) created->method = (ndls_method)method;
  NDLS_TRY(ndls_read_verdict(&restore, &created->verdict));
  NDLS_TRY(read_numbers(&restore, NDLS_TRAIL, &created->trail, NDLS_SHORTEST_TRAIL,
                        sizeof created->trail));
  NDLS_TRY(read_numbers(&restore, NDLS_STAMP, &created->stamp, NDLS_SHORTEST_STAMP,
                        sizeof created->stamp));
  NDLS_TRY(read_cell_fields(&restore, created));
  NDLS_RETURN_OBJECT(solution, created);
}

ndls_status ndls_solution_read(ndls_context *context, const char *path, ndls_solution **solution) {
  NDLS_COLLECTIVE(context, read_solution(context, path, solution));
}
