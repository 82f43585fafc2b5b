/* A solution at many points in a rank's own cells, of which most follow one in the same cell. */
#ifndef NDLS_LOOPS_TIME_PROBE_H
#define NDLS_LOOPS_TIME_PROBE_H

#include "space/solution.h"

/* Remembers the last cell. Starts with the solution, and -1 for that. All is local. */
typedef struct ndls_probe {
  const ndls_solution *solution;
  int32_t cell;
  double origin[3], gradients[4][3]; /* its first vertex, and those of barycentric coordinates */
} ndls_probe;

/* A local cell that holds x, or -1. The mesh has its tree. */
int32_t ndls_probe_locate(ndls_probe *probe, const double x[3]);

/* Fills u[p] for the points x[i][p] in cells[p], but for those whose cell is -1. */
void ndls_probe_evaluate(ndls_probe *probe, int32_t count, const double *const *x,
                         const int32_t *cells, double *u);

#endif
