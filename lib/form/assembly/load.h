/* The gradient of J on a pack of cells: a fast kernel, which a test holds to
 * form/functional/functional.h. */
#ifndef NDLS_FORM_ASSEMBLY_LOAD_H
#define NDLS_FORM_ASSEMBLY_LOAD_H

#include "form/functional/functional.h"

/* −½ ∂J/∂x at the sampled solution, for the cells' unknowns x: the values of u, then those of σ
 * node by node. */
void ndls_pack_load(const ndls_functional_pass *pass, int32_t g, const ndls_basis_table tables[2],
                    ndls_lanes *load);

#endif
