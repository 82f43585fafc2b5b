/* The next space on the way to an accuracy. */
#ifndef NDLS_LOOPS_ADAPTIVE_PLAN_H
#define NDLS_LOOPS_ADAPTIVE_PLAN_H

#include "loops/adaptive/verify.h"
#include "mesh/grading/grading.h"

typedef struct ndls_refinement_goal {
  double accuracy;
  int64_t max_unknowns;              /* 0 for what fits in `bytes` */
  double bytes;                      /* on all ranks together */
  double max_imbalance;              /* of the ranks' loads */
  const ndls_conditions *conditions; /* on which the unknowns depend */
} ndls_refinement_goal;

/* Local. Whether a space with so many times the cells is within the limits. */
bool ndls_goal_allows(const ndls_refinement_goal *goal, const ndls_space *space, double growth);

typedef struct ndls_planner {
  ndls_refinement_goal goal;
  double aim;            /* the error at which the last step aimed; 0 if it was on the way */
  ndls_grading *grading; /* counted: what the last mesh was built from; NULL at first */
} ndls_planner;

/* Local. In scratch memory. */
ndls_status ndls_planner_create(ndls_context *context, ndls_refinement_goal goal,
                                ndls_planner **planner);

/* Collective. Either raises the degree or refines the mesh of `solution`, by as much as its error
 * asks for and the limits allow. The scratch holds the space, which is NULL if none is allowed.
 * NDLS_ERROR_LIMIT means that cells would be too small. */
ndls_status ndls_plan_space(ndls_planner *planner, const ndls_solution *solution,
                            const ndls_verification *error, ndls_space **space);

#endif
