/* Carries out the remedies of a mesh's cells on the base that it was built from. */
#ifndef NDLS_LOOPS_ADAPTIVE_ORDERS_H
#define NDLS_LOOPS_ADAPTIVE_ORDERS_H

#include "loops/adaptive/remedies.h"

/* As ndls_mesh_make_cuts(), ndls_mesh_split() and ndls_mesh_slice() do. */
typedef enum ndls_cutting { NDLS_BY_BISECTION, NDLS_BY_SPLITTING, NDLS_BY_SLICING } ndls_cutting;

/* Collective. `doses` are by cell: its bisections, or its halvings toward a face.  The scratch
 * holds the new grading. */
ndls_status ndls_apply_remedies(const ndls_diagnosis *diagnosis, const int32_t *doses,
                                ndls_cutting cutting, ndls_grading **grading);

#endif
