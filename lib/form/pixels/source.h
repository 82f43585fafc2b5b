/* A callback of the host, to be called at any points of cells or facets.
 *
 * This folder lets the library see every pixel of the tables that a callback evaluates:
 *
 *     grain.h      finds which tables it reads on a cell, and where their pixels lie
 *     walk.h       cuts the cell along the pixels' edges, and calls it on each piece
 *     fit.h        reduces those values to a polynomial with the same moments
 *     averages.h   puts that polynomial in the place of the values that a pass has sampled
 *
 * So every rule integrates the data with their true mass, at its usual cost. What the polynomial
 * lacks is known too, and form/alarm/pixels.h turns it into an error of u. */
#ifndef NDLS_FORM_PIXELS_SOURCE_H
#define NDLS_FORM_PIXELS_SOURCE_H

#include "form/terms/terms.h"

enum { NDLS_MOST_FIELDS = 6 + 3 + 2, NDLS_WHOLE_CELL = -1 };

/* A cell, or one of its facets on the boundary. */
typedef struct ndls_part {
  int32_t cell, facet;
} ndls_part;

typedef struct ndls_source {
  /* Fills `field_count` arrays. `at->iterate` is the state of `iterate`. */
  ndls_status (*call)(const struct ndls_source *self, const ndls_points *at, double *const *fields);
  const void *data;
  int32_t index; /* of the control, the bound or the clause */
  int32_t field_count;
  /* Sets of fields, as bits: those that must keep their sign, and those of A's trace, b and c. */
  uint32_t one_signed, diffusion, drift, reaction;

  const ndls_mesh *mesh;
  double time;
  const ndls_form *form;        /* NULL, or has the inputs */
  const ndls_solution *iterate; /* may be NULL */
} ndls_source;

/* A batch of points, each in one of a list of parts. Those of one part come in a row. */
typedef struct ndls_sampler {
  const ndls_source *source;
  const ndls_part *parts;
  ndls_batch batch;
  int32_t *owners;     /* indices into `parts` */
  double (*lambda)[4]; /* in the cell */
  double *weights;     /* shares of the part */
  double *fields[NDLS_MOST_FIELDS];
  int32_t *facets;
  ndls_samples *inputs, iterate;
} ndls_sampler;

/* In scratch memory. The sampler must then stay at its address. */
ndls_status ndls_sampler_begin(const ndls_source *source, const ndls_part *parts, int32_t capacity,
                               ndls_sampler *sampler);

static inline void ndls_sampler_add(ndls_sampler *sampler, int32_t owner, const double lambda[4],
                                    double weight) {
  const int32_t p = sampler->batch.points.count++;
  sampler->owners[p] = owner;
  sampler->weights[p] = weight;
  for (int32_t v = 0; v < 4; v++) sampler->lambda[p][v] = lambda[v];
}

/* Places the points, and fills the fields there. */
ndls_status ndls_sampler_call(ndls_sampler *sampler);

/* The end of the points that are in the same part as point `first`. */
static inline int32_t ndls_end_of_run(const ndls_sampler *sampler, int32_t first) {
  int32_t end = first + 1;
  while (end < sampler->batch.points.count && sampler->owners[end] == sampler->owners[first]) end++;
  return end;
}

static inline int32_t ndls_part_dimension(const ndls_mesh *mesh, ndls_part part) {
  return mesh->dimension - (part.facet != NDLS_WHOLE_CELL);
}

/* The cell's vertex that is corner `corner` of the part. */
static inline int32_t ndls_part_vertex(ndls_part part, int32_t corner) {
  return corner + (part.facet != NDLS_WHOLE_CELL && corner >= part.facet);
}

/* The parts of the selected cells, in scratch memory. */
ndls_status ndls_parts_of_cells(ndls_context *context, ndls_selection cells, ndls_part **parts);

/* The source of one field for a function. `function` must outlive it. */
typedef struct ndls_named_function {
  const char *name; /* its role, for messages */
  ndls_function_fn values;
  void *user;
} ndls_named_function;

ndls_source ndls_source_of_function(const ndls_named_function *function, const ndls_mesh *mesh,
                                    double time);

/* The same for a bound of a form whose equation has the operation `limit`. */
ndls_source ndls_source_of_bound(const ndls_form *form, const ndls_mesh *mesh,
                                 ndls_bound_kind kind);

#endif
