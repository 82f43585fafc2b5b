/* What viewers get of a solution. They interpolate linearly, so each cell of degree k is cut into
 * k^d pieces whose vertices are the nodes of u. All results are in scratch memory. */
#ifndef NDLS_IO_VIEW_H
#define NDLS_IO_VIEW_H

#include "io/archive.h"
#include "space/solution.h"

typedef struct ndls_view {
  int32_t pieces_per_cell;
  ndls_halo pieces;            /* counts only; those of a cell are adjacent */
  ndls_number_type index_type; /* the narrowest that can number the nodes and the cells */
  void *vertices;              /* per piece, d + 1 global node numbers, positively oriented */
  void *parents;               /* per piece, the global number of its cell */
  double *coordinates;         /* d per local node */
  double (*sigma)[3];          /* per local node */
} ndls_view;

/* Collective. */
ndls_status ndls_view_of(const ndls_solution *solution, ndls_view *view);

/* Local. Gives each piece the row of its cell in a dataset. */
ndls_status ndls_view_spread(const ndls_view *view, const ndls_dataset *by_cell, void **by_piece);

#endif
