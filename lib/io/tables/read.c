/* Reads a table on rank 0, in the format that its first bytes show, and shares it. */
#include <string.h>

#include "base/parallel.h"
#include "io/gmsh/words.h"
#include "io/paths.h"
#include "io/tables/formats.h"

static bool starts_with(const ndls_table_file *file, const char *mark) {
  return strncmp(file->bytes, mark, strlen(mark)) == 0;
}

static ndls_status read_grid(const ndls_table_file *file, ndls_grid *grid) {
  static const char *const FOREIGN[][2] = {
      {"PK\3\4",
       "a zip archive, such as .npz or .xlsx: save one array as .npy, or one sheet as CSV"},
      {"\xD0\xCF\x11\xE0", "a workbook: save one sheet as CSV"},
      {"\xFF\xD8\xFF", "a JPEG picture: convert it to PNG"},
      {"GIF8", "a GIF picture: convert it to PNG"},
      {"II*", "a TIFF picture: convert it to PNG or .npy"}};
  if (starts_with(file, "\x93NUMPY")) return ndls_read_npy(file, grid);
  if (starts_with(file, "\x89PNG")) return ndls_read_png(file, grid);
  for (size_t i = 0; i < sizeof FOREIGN / sizeof *FOREIGN; i++)
    NDLS_EXPECT(file->context, !starts_with(file, FOREIGN[i][0]), "it is %s", FOREIGN[i][1]);
  NDLS_EXPECT(file->context, (int64_t)strlen(file->bytes) == file->size,
              "it has a zero byte, and is neither .npy, PNG, nor text in UTF-8");
  return ndls_read_csv(file, grid);
}

static ndls_status name_file(ndls_context *context, const char *path, ndls_status status) {
  if (status == NDLS_OK) return NDLS_OK;
  return NDLS_FAIL(context, status, "cannot read %s: %s", path, context->message);
}

static ndls_status share_numbers(ndls_context *context, int64_t count, const double **numbers) {
  double *copy = NULL;
  NDLS_SCRATCH(context, copy, count);
  if (context->rank == 0) memcpy(copy, *numbers, (size_t)count * sizeof *copy);
  *numbers = copy;
  return ndls_broadcast(context, copy, (size_t)count * sizeof *copy);
}

/* The pointers that the other ranks get at first tell only which arrays exist. */
static ndls_status share_grid(ndls_context *context, ndls_grid *grid) {
  if (context->rank_count == 1) return NDLS_OK;
  NDLS_TRY(ndls_broadcast(context, grid, sizeof *grid));
  int64_t count = 1;
  for (int32_t a = 0; a < grid->axis_count; a++) {
    count *= grid->sizes[a];
    if (grid->coordinates[a])
      NDLS_TRY(share_numbers(context, grid->sizes[a], &grid->coordinates[a]));
  }
  return share_numbers(context, count, &grid->values);
}

static ndls_status read_table(ndls_context *context, const char *path, int32_t axis_count,
                              const double *lower, const double *upper,
                              ndls_table_interpolation interpolation, ndls_table **table) {
  NDLS_REQUIRE_POINTER(context, table);
  NDLS_TRY(ndls_require_path(context, path));
  ndls_grid grid = {0};
  if (context->rank == 0) {
    ndls_gmsh_input in;
    NDLS_TRY(ndls_gmsh_open(context, path, &in));
    const ndls_table_file file = {context, path, in.at, in.end - in.at};
    NDLS_TRY(name_file(context, path, read_grid(&file, &grid)));
  }
  NDLS_TRY(share_grid(context, &grid));
  NDLS_REQUIRE(context, axis_count == grid.axis_count || (axis_count == 0 && !lower),
               "the table in %s has %d ax%cs, but its box has %d", path, grid.axis_count,
               grid.axis_count == 1 ? 'i' : 'e', axis_count);
  ndls_table *made = NULL;
  NDLS_TRY(
      name_file(context, path, ndls_table_new(context, &grid, lower, upper, interpolation, &made)));
  NDLS_RETURN_OBJECT(table, made);
}

ndls_status ndls_table_read(ndls_context *context, const char *path, int32_t axis_count,
                            const double *lower, const double *upper,
                            ndls_table_interpolation interpolation, ndls_table **table) {
  NDLS_COLLECTIVE(context,
                  read_table(context, path, axis_count, lower, upper, interpolation, table));
}
