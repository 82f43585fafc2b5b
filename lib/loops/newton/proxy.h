/* An equation on a coarser mesh, whose callbacks see the cells of the mesh that they were made for.
 */
#ifndef NDLS_LOOPS_NEWTON_PROXY_H
#define NDLS_LOOPS_NEWTON_PROXY_H

#include "loops/solve.h"

/* Collective. ndls_problem_clone(), for a space on a coarser mesh. Each rank's part of that mesh
 * must cover its part of the problem's own. */
ndls_status ndls_create_proxy(const ndls_problem *problem, ndls_space *space, ndls_problem **proxy);

#endif
