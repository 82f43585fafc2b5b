/* Finds the boundary facets that a point lies on, among some that all ranks have a copy of. */
#ifndef SRC_FORMULAS_FACET_SEARCH_H
#define SRC_FORMULAS_FACET_SEARCH_H

#include <nondivls/nondivls.h>

/* Starts zeroed but for `dimension`. */
typedef struct facet_search {
  int32_t dimension, count;
  struct facet *facets;
} facet_search;

void add_facet(facet_search *search, const ndls_mesh *mesh, int32_t cell, int32_t corner,
               bool member);

/* Gives every rank the facets that any has added, and readies the search. Collective. */
void gather_facets(facet_search *search, const ndls_context *context);

/* Whether point q lies on a member that has its tag. */
bool lies_on_member(const facet_search *search, const ndls_points *at, int32_t q);

#endif
