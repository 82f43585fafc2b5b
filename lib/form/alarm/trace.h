/* u_h at the points of a rule on straight facets, where only the facet's own nodes count. */
#ifndef NDLS_FORM_ALARM_TRACE_H
#define NDLS_FORM_ALARM_TRACE_H

#include "form/cells/samples.h"

typedef struct ndls_trace_table {
  int32_t point_count, size;
  int32_t nodes[4][NDLS_MAX_BASIS_SIZE]; /* of each facet of a cell, in matching order */
  double *values;                        /* function i at point q is entry i * point_count + q */
} ndls_trace_table;

/* The table for a rule with a coordinate for each vertex of a facet, in scratch memory. */
ndls_status ndls_tabulate_trace(const ndls_space *space, const ndls_rule *rule,
                                ndls_trace_table *table);

/* What ndls_u_in_cell() gives at the rule's points on one facet of a cell. */
void ndls_trace_of_u(const ndls_trace_table *table, const ndls_solution *solution, int32_t cell,
                     int32_t facet, double *u);

#endif
