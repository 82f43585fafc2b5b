/** @file
 * Tables and pictures as data: a function of one to three arguments, given by its values on a grid.
 *
 * A callback evaluates a table at any arguments, as in
 * `ndls_table_evaluate(rho, at->count, at->x, out->f)`. The library notices that, and integrates
 * the callback pixel by pixel in the cells where the table varies. So evaluate it on the thread
 * that the callback runs on.
 *
 * Beyond its first and last coordinate along an axis, a table keeps the value that it has there.
 * Every rank holds the whole table, and it never changes, so any threads may evaluate it at once.
 * No problem holds a reference to it: keep it until the last callback that reads it has returned.
 */
#ifndef NONDIVLS_TABLE_H
#define NONDIVLS_TABLE_H

#include "base.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct ndls_table ndls_table; /**< Values on a grid. */

/** What a table is between its entries. */
typedef enum ndls_table_interpolation {
  NDLS_TABLE_LINEAR = 0,  /**< Linear along each axis. */
  NDLS_TABLE_CONSTANT = 1 /**< That of the nearest entry, and so constant on each pixel. */
} ndls_table_interpolation;

/** A table with even axes on the box from `lower` to `upper`. Collective.
 *
 * `values` is a C array with the `sizes` along its `axis_count` axes: `values[i][j]` belongs to
 * (x_i, y_j). Every rank passes the same. Under linear interpolation, the first and last entries
 * lie on the sides of the box. Constant pixels tile it. If both corners are NULL, the box is the
 * unit box. The table keeps copies of all arrays.
 *
 * @return #NDLS_ERROR_VALUE for an entry that is not finite; #NDLS_ERROR_LIMIT for 2³¹ entries or
 *         more; #NDLS_ERROR_ARGUMENT unless there are 1 to 3 axes, each with an entry and a
 *         positive length, or if the ranks' tables differ.
 */
NDLS_API ndls_status ndls_table_create(ndls_context *context, int32_t axis_count,
                                       const int32_t *sizes, const double *values,
                                       const double *lower, const double *upper,
                                       ndls_table_interpolation interpolation, ndls_table **table);

/** The same for entries at the coordinates `axes[a][i]`, which strictly rise or fall. Collective.
 *
 * A constant table then changes its value halfway between them.
 */
NDLS_API ndls_status ndls_table_create_uneven(ndls_context *context, int32_t axis_count,
                                              const int32_t *sizes, const double *values,
                                              const double *const *axes,
                                              ndls_table_interpolation interpolation,
                                              ndls_table **table);

/** Reads a NumPy `.npy` file, a CSV file or a PNG picture, as its content shows. Collective.
 *
 * An array is taken as by ndls_table_create(). A picture, or a block of numbers in a CSV file,
 * stands upright. A picture's pixels tile the box, and are from 0 for black to 1 for white.
 *
 * The table is stretched over the box from `lower` to `upper`, which have `axis_count` coordinates.
 * If both are NULL, it lies at the coordinates that a CSV file gives, or else on the unit box, and
 * an `axis_count` of 0 accepts any number of axes. Rank 0 reads the file.
 *
 * @return #NDLS_ERROR_FILE; #NDLS_ERROR_FORMAT; #NDLS_ERROR_VALUE for a hole or an entry that is
 *         not finite; #NDLS_ERROR_ARGUMENT for a bad box, or another number of axes.
 */
NDLS_API ndls_status ndls_table_read(ndls_context *context, const char *path, int32_t axis_count,
                                     const double *lower, const double *upper,
                                     ndls_table_interpolation interpolation, ndls_table **table);

/** Takes one more reference, and returns `table`. Collective. */
NDLS_API ndls_table *ndls_table_retain(ndls_table *table);

/** Drops a reference and sets `*table` to NULL, which it may already be. Collective. */
NDLS_API void ndls_table_destroy(ndls_table **table);

/** The number of its arguments, or 0 for NULL. Local. */
NDLS_API int32_t ndls_table_axis_count(const ndls_table *table);

/** False if it lies on the unit box for want of a box or of coordinates. Local. */
NDLS_API bool ndls_table_is_placed(const ndls_table *table);

/** Fills `values[q]` from the `arguments[a][q]` of each axis a, for q below `count`. Local.
 *
 * A value is NaN if one of its arguments is, or if `table` is NULL. `values` may be one of the
 * arguments.
 */
NDLS_API void ndls_table_evaluate(const ndls_table *table, int32_t count,
                                  const double *const *arguments, double *values);

#ifdef __cplusplus
}
#endif
#endif
