/* What makes the system singular. A cell is *void* if its weighted A, b and c are all zero. An
 * *anchor* keeps a constant from being added to u: a given value, an α or a c. */
#ifndef NDLS_FORM_ASSEMBLY_SINGULAR_H
#define NDLS_FORM_ASSEMBLY_SINGULAR_H

#include "form/functional/functional.h"

/* Sets is_void[cell] for the void cells of the present batch. */
void ndls_find_void_cells(const ndls_functional_pass *pass, bool *is_void);

/* Collective. Fails with NDLS_ERROR_SINGULAR if all cells are void, or all around an inner vertex.
 * Iterations would converge there, to one of many solutions. */
ndls_status ndls_require_equation(const ndls_space *space, const bool *is_void);

/* Flags the cells of the present batch in which c is not zero. */
void ndls_find_anchored_cells(const ndls_terms_pass *pass, bool *is_anchored);

/* Collective. Fails unless each connected part of the domain has an anchor. An ergodic problem must
 * have none, and one part. The cells in which u is given need not be flagged. A forward equation
 * may be of either kind, and `*floats`, unless NULL, tells whether there is none. */
ndls_status ndls_check_anchors(const ndls_form *form, const ndls_space *space, bool *is_anchored,
                               bool *floats);

/* What is added to the diagonal at the u of one vertex. Other ranks than its owner have −1. */
typedef struct ndls_anchor {
  int32_t vertex;
  double entry;
} ndls_anchor;

/* Collective. The anchor that makes a matrix definite whose kernel is the constants. The solutions
 * of a consistent system stay solutions, and the one that is zero at that vertex is singled out. */
ndls_status ndls_find_anchor(const ndls_space *space, const double *diagonal, ndls_anchor *anchor);

#endif
