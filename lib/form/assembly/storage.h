/* The two ways to store the Hessian of J: as the entries of a matrix, or as factors by cell. */
#ifndef NDLS_FORM_ASSEMBLY_STORAGE_H
#define NDLS_FORM_ASSEMBLY_STORAGE_H

#include "form/assembly/system.h"

/* What the passes over cells and facets share. */
typedef struct ndls_assembly {
  ndls_system *system;
  const ndls_form *form;
  const ndls_solution *origin;
  bool with_matrix;
  ndls_lanes *load; /* of one pack, as the next three are */
  ndls_cell_matrix matrix;
  ndls_reference_cell cell; /* this and the next only for entries */
  ndls_lanes *factors;
  bool *is_void, *is_anchored; /* per cell; the second is NULL if u is given everywhere */
} ndls_assembly;

typedef struct ndls_storage {
  ndls_system_operations operations;
  /* Empties the Hessian. */
  ndls_status (*begin)(ndls_assembly *a, const ndls_functional_pass *pass,
                       const ndls_basis_table *tables);
  /* Adds a->load on pack g of a weighed batch, and if asked its Hessian. */
  ndls_status (*add_pack)(const ndls_assembly *a, const ndls_functional_pass *pass, int32_t g);
  /* Adds r rᵀ on a cell, for `count` rows r that follow one another. */
  ndls_status (*add_rows)(const ndls_assembly *a, int32_t cell, int32_t count, const double *rows);
  /* Collective. Sums over the ranks, and gives the system its diagonal. */
  ndls_status (*finish)(ndls_system *system);
  /* After that, adds to the diagonal entry for u at an owned vertex. */
  ndls_status (*add_to_diagonal)(ndls_system *system, int32_t vertex, double entry);
} ndls_storage;

extern const ndls_storage ndls_stored_entries, ndls_stored_factors;

#endif
