/* Lagrange bases of degree 1 to 6 on equally spaced nodes.
 *
 * Nodes are ordered by the entity that they lie inside: vertices, edges, faces, the cell. Within
 * an entity their order depends only on the order of its vertices, so cells that list their shared
 * vertices in the same order agree on it. */
#ifndef NDLS_ELEMENT_LAGRANGE_H
#define NDLS_ELEMENT_LAGRANGE_H

#include <stdint.h>

enum { NDLS_MAX_BASIS_SIZE = 84 };

typedef struct ndls_basis {
  int32_t dimension, degree, size;
  int32_t per_entity[4];                   /* the nodes inside one entity of each dimension */
  int32_t lattice[NDLS_MAX_BASIS_SIZE][4]; /* barycentric coordinates times the degree */
} ndls_basis;

void ndls_basis_init(ndls_basis *basis, int32_t dimension, int32_t degree);

/* All basis functions at the point with barycentric coordinates `lambda`. Derivatives are with
 * respect to λ_1 ... λ_d, with λ_0 = 1 − λ_1 − ... − λ_d. Any output may be NULL. */
void ndls_basis_evaluate(const ndls_basis *basis, const double *lambda, double *values,
                         double (*gradients)[3], double (*hessians)[3][3]);

/* Lists the nodes on each facet, and returns their number. Entry i lies at the same place on all.
 */
int32_t ndls_basis_facet_nodes(const ndls_basis *basis, int32_t nodes[4][NDLS_MAX_BASIS_SIZE]);

#endif
