/* What the file of a solution holds; docs/file-format.md describes it. */
#ifndef NDLS_IO_CONTENTS_H
#define NDLS_IO_CONTENTS_H

#include <nondivls/callback.h>

#include "io/archive.h"

#define NDLS_COORDINATES "/mesh/coordinates"
#define NDLS_CELLS "/mesh/cells"
#define NDLS_PARTITION "/mesh/partition"
#define NDLS_CELL_LABELS "/mesh/cell_labels"
#define NDLS_FACET_LABELS "/mesh/facet_labels"
#define NDLS_BOUNDARY "/mesh/boundary"
#define NDLS_BISECTION "/mesh/bisection"
#define NDLS_CURVED "/mesh/curved"
#define NDLS_PATCHES "/mesh/patches"
#define NDLS_LABEL_OFFSETS "/groups/label_offsets"
#define NDLS_LABEL_TAGS "/groups/label_tags"
#define NDLS_GROUP_TAGS(entity) ((entity) ? "/groups/facet_tags" : "/groups/cell_tags")
#define NDLS_GROUP_NAMES(entity) ((entity) ? "/groups/facet_names" : "/groups/cell_names")
#define NDLS_VALUES(field) ((field) ? "/solution/sigma" : "/solution/u")
#define NDLS_NODES(field) ((field) ? "/solution/sigma_nodes" : "/solution/u_nodes")
#define NDLS_TRAIL "/trail"
#define NDLS_STAMP "/stamp"
#define NDLS_POINT_FIELDS "/point_fields/"
#define NDLS_CELL_FIELDS "/cell_fields/"
#define NDLS_VIEW "/view" /* has a mesh and fields of its own, under the same names */

/* Collective. Lays out a solution in scratch memory. `exact` may be NULL. */
ndls_status ndls_contents_of(const ndls_solution *solution, ndls_function_fn exact, void *user,
                             ndls_contents *contents);

#endif
