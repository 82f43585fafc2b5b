/* The mass matrices of single cells, up to the true boundary. They turn a cell's polynomial into
 * its moments, the integrals against its basis, and back. */
#ifndef NDLS_FORM_FORWARD_MASSES_H
#define NDLS_FORM_FORWARD_MASSES_H

#include "form/cells/samples.h"

typedef struct ndls_cell_masses {
  const ndls_mesh *mesh;
  int64_t size; /* of the basis */
  /* Each matrix is divided by its straight cell's measure, and followed by its inverse. The first
   * is that of all straight cells. */
  double *matrices;
  double *means;  /* the sums of their rows */
  int32_t *index; /* of each cell's pair */
} ndls_cell_masses;

/* Collective. The pool holds the arrays. */
ndls_status ndls_cell_masses_create(ndls_pool *pool, const ndls_space *space,
                                    ndls_cell_masses *masses);

double ndls_cell_mass(const ndls_cell_masses *masses, int32_t cell, const double *values);
void ndls_to_moments(const ndls_cell_masses *masses, int32_t cell, const double *values,
                     double *moments);
void ndls_from_moments(const ndls_cell_masses *masses, int32_t cell, const double *moments,
                       double *values);

/* The polynomial that has these means of its products with the basis on the straight cell. */
void ndls_from_means(const ndls_cell_masses *masses, const double *means, double *values);

#endif
