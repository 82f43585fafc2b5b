/* Whether the equation takes a condition on a side. It does where the diffusion with the generator
 * A:D² − b·∇ can cross it. */
#ifndef NDLS_FORM_BOUNDARY_SIDES_H
#define NDLS_FORM_BOUNDARY_SIDES_H

#include "form/boundary/facets.h"

/* The first and the last point of a line from a facet's centre into its cell. */
enum { NDLS_NEAR = 0, NDLS_FAR = 2 };

/* Local. A pass over those lines, at the boundary facets that have this index in their cells. */
ndls_status ndls_begin_depths(const ndls_form *form, const ndls_mesh *mesh,
                              const ndls_selection *boundary, int32_t facet, ndls_terms_pass *pass);

typedef struct ndls_misfit {
  bool is_found;
  int32_t tag;
  double place[3];
} ndls_misfit;

/* Collective. Looks for a free facet that needs a condition, and for a Dirichlet facet that takes
 * none. A facet on which either would do is neither. */
ndls_status ndls_examine_sides(const ndls_form *form, const ndls_mesh *mesh, ndls_misfit *lack,
                               ndls_misfit *excess);

/* Collective. Returns the status of a linear solve. If that has found no solution and a free side
 * needs a condition, the message then names the side. */
ndls_status ndls_blame_free_side(const ndls_form *form, const ndls_mesh *mesh, ndls_status status);

/* Notes, in its clause's entry, in which directions the β of a loaded batch cross the boundary. */
void ndls_note_crossings(const ndls_facet_pass *pass, int32_t *crossings);

/* Collective. Fails if a β crosses both ways, and so is tangential in between. */
ndls_status ndls_check_crossings(ndls_context *context, const ndls_conditions *conditions,
                                 int32_t *crossings);

#endif
