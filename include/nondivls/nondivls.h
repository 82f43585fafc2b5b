/** @file
 * The whole API, but for the parts that need the headers of MPI or PETSc.
 */
#ifndef NONDIVLS_NONDIVLS_H
#define NONDIVLS_NONDIVLS_H

#include "accuracy.h"
#include "adapt.h"
#include "base.h"
#include "boundary.h"
#include "callback.h"
#include "context.h"
#include "coupled.h"
#include "curved.h"
#include "density.h"
#include "eigen.h"
#include "evolution.h"
#include "goal.h"
#include "handle.h"
#include "hjb.h"
#include "io.h"
#include "mesh.h"
#include "mesh_builder.h"
#include "monge_ampere.h"
#include "nonlinear.h"
#include "obstacle.h"
#include "problem.h"
#include "refine.h"
#include "residual.h"
#include "run.h"
#include "sensitivity.h"
#include "settings.h"
#include "solution.h"
#include "space.h"
#include "table.h"
#include "transport.h"

#endif
