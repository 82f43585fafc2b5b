/* A rule for cells and facets that has points in every pixel. */
#ifndef NDLS_FORM_PIXELS_WALK_H
#define NDLS_FORM_PIXELS_WALK_H

#include "form/pixels/grain.h"

/* In the place of a degree: points just inside the corners of each piece, where a table has its
 * extremes. They have no weights. */
enum { NDLS_AT_CORNERS = -1 };
/* Likewise: the centres of a few pieces, which stand for the others. Detail is left out only where
 * there is more beside it, so that a lone pixel counts in full. */
enum { NDLS_AT_FEW = -2 };

typedef struct ndls_walk {
  const ndls_source *source;
  int32_t count;
  const ndls_part *parts; /* all cells, or all facets */
  ndls_grain *grains;
  bool is_rough; /* on any of them */
} ndls_walk;

/* Finds the grains, in scratch memory. */
ndls_status ndls_walk_begin(const ndls_source *source, int32_t count, const ndls_part *parts,
                            ndls_walk *walk);

/* Gets the sampler's points from `first` to `end` − 1, which are in the part `owner`. */
typedef void (*ndls_visit_run_fn)(const ndls_sampler *sampler, int32_t owner, int32_t first,
                                  int32_t end, void *user);

/* Visits the source on the parts that are not smooth, by a rule for its products with polynomials
 * of this degree. */
ndls_status ndls_walk_pixels(const ndls_walk *walk, int32_t degree, ndls_visit_run_fn visit,
                             void *user);

#endif
