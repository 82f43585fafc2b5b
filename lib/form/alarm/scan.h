/* A second look at the data, between the points at which J has sampled them. */
#ifndef NDLS_FORM_ALARM_SCAN_H
#define NDLS_FORM_ALARM_SCAN_H

#include "form/functional/estimate.h"

/* What J has missed, for each local cell, in scratch memory. */
typedef struct ndls_scan {
  double *residuals;        /* what ndls_cell_balance::residual gains under a finer rule */
  double *peak_errors;      /* what a narrow part of that adds to u where it lies */
  double *g_errors;         /* the largest |g − u_h| on the cell's boundary facets */
  double *side_errors;      /* those of form/alarm/free_sides.h */
  int32_t quadrature;       /* the degree of the finer rule; 0 if no cell needed it */
  ndls_selection selection; /* the cells that did */
  double points;            /* on all ranks, if every cell did; else 0 */
} ndls_scan;

/* A thorough scan has so many points in all: a spacing of 1/360 of a square, or 1/50 of a cube. */
enum { NDLS_THOROUGH_POINTS = 1 << 17 };

typedef struct ndls_thoroughness {
  bool in_cells, on_sides;
} ndls_thoroughness;

/* Collective. `first` has the balances by the rule of J, and `scale` is the size of u. A thorough
 * scan takes some milliseconds even on the smallest mesh. */
ndls_status ndls_scan_data(const ndls_form *form, const ndls_solution *solution,
                           const ndls_estimate *first, double scale, ndls_thoroughness thorough,
                           ndls_scan *scan);

/* Collective. Stores η_K under the finer rule, in the cells that the scan gave it to. */
ndls_status ndls_scan_indicators(const ndls_form *form, const ndls_solution *solution,
                                 const ndls_scan *scan, double *indicators);

#endif
