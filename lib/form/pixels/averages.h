/* Replaces the samples of a callback by its fits, in the cells where it reads more than one pixel.
 *
 * The fits are kept until the public call ends, or the mesh or the time changes. All is local. A
 * caller notes ndls_lookup_count() before its own call of the callback, and has nothing more to do
 * if that has not grown. */
#ifndef NDLS_FORM_PIXELS_AVERAGES_H
#define NDLS_FORM_PIXELS_AVERAGES_H

#include "form/pixels/fit.h"
#include "space/tables/lookups.h"

typedef struct ndls_averaging {
  const void *key; /* with the source's index, names the callback; NULL keeps nothing */
  bool is_steady;  /* it does not depend on the time */
  ndls_care care;
  /* NULL, or tells whether a fit may stand for the callback. */
  bool (*accepts)(const ndls_fit *fit);
} ndls_averaging;

/* `fields` hold the source's values at the points, which are in cells of its mesh. */
ndls_status ndls_average(const ndls_source *source, ndls_averaging how, const ndls_points *at,
                         double *const *fields);

/* The same for a source of one field, by means that are not kept. The caller has just called it. */
static inline ndls_status ndls_take_means(ndls_source source, const ndls_points *at,
                                          double *values) {
  if (!ndls_tables_read_since(&source.mesh->object)) return NDLS_OK;
  return ndls_average(&source, (ndls_averaging){.care = NDLS_MEANS}, at, &values);
}

/* NULL, or the fit that is kept for a cell under this key and the index 0. */
const ndls_fit *ndls_kept_fit(const ndls_mesh *mesh, const void *key, int32_t cell);

/* Fills zeroed terms from the host's callback. `index` tells it from others with the same `data`.
 */
typedef ndls_status (*ndls_terms_call)(const void *data, const ndls_points *at, int32_t index,
                                       const ndls_terms *terms);

/* As the `degree` of a pass at the centroids, this gives it the means. Otherwise it has a glance.
 */
enum { NDLS_RULE_OF_MEANS = -1 };

/* Makes that call for the points of a pass, and averages what it gives. */
ndls_status ndls_call_for_terms(const ndls_terms_pass *pass, ndls_terms_call call, const void *data,
                                int32_t index, const ndls_points *at, const ndls_terms *terms);

/* The fields of such a source: the lower triangle of A by rows, b, c and f. Returns their number.
 */
int32_t ndls_fields_of_terms(int32_t dimension, const ndls_terms *terms, double **fields);

/* Is told of point p of each ndls_average() in a cell that is not smooth. `fit` is NULL if it was
 * not accepted. */
typedef struct ndls_fit_watcher {
  void (*see)(struct ndls_fit_watcher *self, const ndls_source *source, const ndls_fit *fit,
              int32_t p);
  bool has_averaged; /* is set by each ndls_average() */
} ndls_fit_watcher;

/* Until it is called with NULL. */
ndls_status ndls_watch_fits(ndls_context *context, ndls_fit_watcher *watcher);

#endif
