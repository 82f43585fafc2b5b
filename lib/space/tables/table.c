/* Making tables. */
#include "space/tables/table.h"

#include <math.h>
#include <string.h>

#include "base/parallel.h"
#include "mesh/table.h"

static ndls_status check_coordinates(ndls_context *context, int32_t axis, int32_t size,
                                     const double *x) {
  for (int32_t i = 0; i < size; i++) {
    NDLS_REQUIRE(context, isfinite(x[i]), "coordinate %d along axis %d of the table is not finite",
                 i, axis);
    NDLS_REQUIRE(context, i == 0 || (x[1] > x[0] ? x[i] > x[i - 1] : x[i] < x[i - 1]),
                 "the coordinates along axis %d of the table must strictly rise or fall, but "
                 "number %d is %g, after %g",
                 axis, i, x[i], x[i - 1]);
  }
  return NDLS_OK;
}

static bool falls(const ndls_grid *grid, int32_t a) {
  const double *const x = grid->coordinates[a];
  return a < grid->axis_count && x && x[0] > x[grid->sizes[a] - 1];
}

/* The rising coordinates of the entries. `ends` is NULL, or those of the box. */
static void place_entries(const ndls_grid *grid, int32_t a, bool tiles, const double *ends,
                          double *x) {
  const int32_t n = grid->sizes[a];
  const double *const given = grid->coordinates[a];
  for (int32_t i = 0; i < n; i++) {
    if (given) {
      x[i] = given[falls(grid, a) ? n - 1 - i : i];
    } else {
      x[i] = tiles || n == 1 ? (i + 0.5) / n : (double)i / (n - 1);
    }
  }
  const double first = given ? x[0] : 0, width = given && n > 1 ? x[n - 1] - first : 1;
  for (int32_t i = 0; ends && i < n; i++) {
    const double share = (x[i] - first) / width;
    x[i] = (1 - share) * ends[0] + share * ends[1];
  }
}

static ndls_status make_axis(const ndls_grid *grid, int32_t a, const double *ends,
                             ndls_table *table) {
  ndls_context *const context = table->object.context;
  ndls_axis *const axis = &table->axes[a];
  const int32_t n = axis->size;
  NDLS_REQUIRE(context, !ends || (ends[0] < ends[1] && isfinite(ends[1] - ends[0])),
               "the table's box needs finite ends, the lower first, but axis %d goes from %g to %g",
               a, ends[0], ends[1]);
  if (grid->coordinates[a]) NDLS_TRY(check_coordinates(context, a, n, grid->coordinates[a]));
  NDLS_ALLOCATE(&table->object.pool, axis->breaks, n);
  double *const x = axis->breaks;
  place_entries(grid, a, grid->is_picture || !table->is_linear, ends, x);
  NDLS_TRY(check_coordinates(context, a, n, x)); /* a tiny box may round them together */
  for (int32_t i = 0; !table->is_linear && i + 1 < n; i++) x[i] = x[i] / 2 + x[i + 1] / 2;
  axis->break_count = table->is_linear && n > 1 ? n : n - 1;
  if (axis->break_count > 1 && !grid->coordinates[a])
    axis->per_spacing = (axis->break_count - 1) / (x[axis->break_count - 1] - x[0]);
  return NDLS_OK;
}

static ndls_status refuse_entry(const ndls_table *table, const int32_t index[3], double value) {
  ndls_text place = {""};
  for (int32_t a = 0; a < table->axis_count; a++) {
    const size_t used = strlen(place.text);
    ndls_print_text(place.text + used, sizeof place.text - used, "%s%d", a ? ", " : "", index[a]);
  }
  return NDLS_FAIL(table->object.context, NDLS_ERROR_VALUE, "the entry [%s] of the table is %s",
                   place.text, isnan(value) ? "NaN" : "infinite");
}

static ndls_status copy_values(const ndls_grid *grid, int64_t count, ndls_table *table) {
  NDLS_ALLOCATE(&table->object.pool, table->values, count);
  const bool flips[3] = {falls(grid, 0), falls(grid, 1), falls(grid, 2)};
  int32_t index[3] = {0};
  for (int64_t k = 0; k < count; k++) {
    if (!isfinite(grid->values[k])) return refuse_entry(table, index, grid->values[k]);
    int64_t place = 0;
    for (int32_t a = 0; a < 3; a++)
      place += table->axes[a].stride * (flips[a] ? table->axes[a].size - 1 - index[a] : index[a]);
    table->values[place] = grid->values[k];
    for (int32_t a = 2; a >= 0 && ++index[a] == table->axes[a].size; a--) index[a] = 0;
  }
  return NDLS_OK;
}

ndls_status ndls_table_new(ndls_context *context, const ndls_grid *grid, const double *lower,
                           const double *upper, ndls_table_interpolation interpolation,
                           ndls_table **table) {
  NDLS_REQUIRE(context, !lower == !upper, "give both corners of the table's box, or neither");
  NDLS_REQUIRE(context, interpolation == NDLS_TABLE_LINEAR || interpolation == NDLS_TABLE_CONSTANT,
               "there is no interpolation %d", (int)interpolation);
  ndls_table *made = NULL;
  NDLS_CREATE(context, made);
  made->axis_count = grid->axis_count;
  made->is_linear = interpolation == NDLS_TABLE_LINEAR;
  made->is_placed = lower || grid->coordinates[0];
  int64_t count = 1;
  for (int32_t a = 2; a >= 0; a--) {
    const int32_t size = a < grid->axis_count ? grid->sizes[a] : 1;
    NDLS_REQUIRE(context, size > 0, "the table has no entry along axis %d", a);
    made->axes[a] = (ndls_axis){.size = size, .stride = count};
    count *= size;
    if (count > INT32_MAX)
      return NDLS_FAIL(context, NDLS_ERROR_LIMIT, "a table has at most %d entries", INT32_MAX);
  }
  for (int32_t a = 0; a < grid->axis_count; a++)
    NDLS_TRY(make_axis(grid, a, lower ? (const double[]){lower[a], upper[a]} : NULL, made));
  *table = made;
  return copy_values(grid, count, made);
}

static uint64_t hash_numbers(uint64_t hash, int64_t count, const double *numbers) {
  for (int64_t k = 0; k < count; k++) {
    uint64_t bits = 0;
    memcpy(&bits, &numbers[k], sizeof bits);
    hash = ndls_hash(hash, bits);
  }
  return hash;
}

static ndls_status require_same_table(const ndls_table *table) {
  ndls_context *const context = table->object.context;
  if (context->rank_count == 1) return NDLS_OK;
  uint64_t hash = hash_numbers(0, table->axes[0].size * table->axes[0].stride, table->values);
  for (int32_t a = 0; a < table->axis_count; a++)
    hash = hash_numbers(hash, table->axes[a].break_count, table->axes[a].breaks);
  uint64_t extremes[2] = {hash, ~hash};
  NDLS_TRY(ndls_allreduce(context, extremes, 2, MPI_UINT64_T, MPI_BOR));
  NDLS_REQUIRE(context, extremes[0] == ~extremes[1], "the ranks have given different tables");
  return NDLS_OK;
}

static ndls_status create(ndls_context *context, int32_t axis_count, const int32_t *sizes,
                          const double *values, const double *const *axes, const double *lower,
                          const double *upper, ndls_table_interpolation interpolation,
                          ndls_table **table) {
  NDLS_REQUIRE(context, axis_count >= 1 && axis_count <= 3, "a table has 1 to 3 axes, not %d",
               axis_count);
  NDLS_REQUIRE_POINTER(context, sizes);
  NDLS_REQUIRE_POINTER(context, values);
  NDLS_REQUIRE_POINTER(context, table);
  ndls_grid grid = {.axis_count = axis_count, .values = values};
  for (int32_t a = 0; a < axis_count; a++) {
    NDLS_REQUIRE(context, !axes || axes[a], "the coordinates along axis %d are NULL", a);
    grid.sizes[a] = sizes[a];
    grid.coordinates[a] = axes ? axes[a] : NULL;
  }
  ndls_table *made = NULL;
  NDLS_TRY(ndls_table_new(context, &grid, lower, upper, interpolation, &made));
  NDLS_TRY(require_same_table(made));
  NDLS_RETURN_OBJECT(table, made);
}

ndls_status ndls_table_create(ndls_context *context, int32_t axis_count, const int32_t *sizes,
                              const double *values, const double *lower, const double *upper,
                              ndls_table_interpolation interpolation, ndls_table **table) {
  NDLS_COLLECTIVE(context, create(context, axis_count, sizes, values, NULL, lower, upper,
                                  interpolation, table));
}

static ndls_status create_uneven(ndls_context *context, int32_t axis_count, const int32_t *sizes,
                                 const double *values, const double *const *axes,
                                 ndls_table_interpolation interpolation, ndls_table **table) {
  NDLS_REQUIRE_POINTER(context, axes);
  return create(context, axis_count, sizes, values, axes, NULL, NULL, interpolation, table);
}

ndls_status ndls_table_create_uneven(ndls_context *context, int32_t axis_count,
                                     const int32_t *sizes, const double *values,
                                     const double *const *axes,
                                     ndls_table_interpolation interpolation, ndls_table **table) {
  NDLS_COLLECTIVE(context,
                  create_uneven(context, axis_count, sizes, values, axes, interpolation, table));
}

ndls_table *ndls_table_retain(ndls_table *table) { return ndls_retain(table); }

void ndls_table_destroy(ndls_table **table) { NDLS_DESTROY(table); }

int32_t ndls_table_axis_count(const ndls_table *table) { return table ? table->axis_count : 0; }

bool ndls_table_is_placed(const ndls_table *table) { return table && table->is_placed; }
