/* What takes the place of upwinding. Tests v + δ b·∇v would make p jump wherever δ does, which
 * limits it to the first order. So K gains a diffusion along the drift that acts on the top degree
 * alone, as in a local projection method:
 *
 *     ∫ γ δ (b·κ∇u) (b·κ∇v),
 *
 * where κ takes off the nearest polynomial of the degree k − 2 on each cell. b is only the part of
 * the drift that the cell's own diffusion leaves unresolved, which matters where A degenerates. All
 * is local. */
#ifndef NDLS_FORM_FORWARD_DAMPING_H
#define NDLS_FORM_FORWARD_DAMPING_H

#include "form/galerkin/test_functions.h"

/* A table in scratch memory whose gradients are κ∇ of the functions of `table`. */
ndls_status ndls_tabulate_top_slopes(const ndls_space *space, const ndls_rule *rule,
                                     const ndls_basis_table *table, ndls_basis_table *top);

/* Fills a matrix in each lane. False, and leaves them, where all cells resolve the drift. */
bool ndls_find_damping(const ndls_test_pass *pass, const ndls_basis_table *top,
                       const ndls_pack *pack, ndls_lanes *entries);

#endif
