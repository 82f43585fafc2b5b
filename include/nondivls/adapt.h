/** @file
 * The adaptive loop: solve, mark, refine, rebalance and transfer, until a limit is met.
 *
 * A handle holds the loop's settings and the history of its last run. It serves any number of
 * problems, linear or not. At first it has no limit, and a run needs one or a monitor.
 *
 * This loop keeps the degree and goes by η. That of accuracy.h goes by the error of u, and takes
 * the same handle for its limits, its monitor and its history.
 */
#ifndef NONDIVLS_ADAPT_H
#define NONDIVLS_ADAPT_H

#include "base.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct ndls_adapt ndls_adapt; /**< The settings and the history of an adaptive loop. */

/** Why a run ended. Later releases may add values. */
typedef enum ndls_adapt_stop {
  NDLS_ADAPT_UNFINISHED = 0, /**< There was no run, or it failed, or it is still going. */
  NDLS_ADAPT_TOLERANCE = 1,  /**< η fell to the tolerance. */
  NDLS_ADAPT_UNKNOWNS = 2,   /**< The next mesh would exceed the budget of unknowns. */
  NDLS_ADAPT_STEPS = 3,      /**< The last step allowed was taken. */
  NDLS_ADAPT_MONITOR = 4,    /**< The monitor asked to stop. */
  NDLS_ADAPT_PRECISION = 5,  /**< Cells or errors are too small for double precision. Warns. */
  NDLS_ADAPT_UNMARKED = 6,   /**< The marker left no cell marked. */
  NDLS_ADAPT_ACCURACY = 7,   /**< The relative error fell to the accuracy; see accuracy.h. */
  NDLS_ADAPT_STALLED = 8     /**< On the way there, refining ceased to lower it. */
} ndls_adapt_stop;

/** The solve on one mesh. Counts are global, and times this rank's wall-clock seconds. */
typedef struct ndls_adapt_step {
  int32_t index;           /**< 0 on the starting mesh. */
  int32_t iterations;      /**< Of the linear solver, summed over the step's solves. */
  int32_t nonlinear_steps; /**< Of the nonlinear iteration; 0 for a linear problem. */
  int64_t vertices;        /**< Of the mesh. */
  int64_t cells;           /**< Of the mesh. */
  int64_t unknowns;        /**< Of the space. */
  double estimator;        /**< η. */
  double refine_seconds;   /**< Marking, refining and rebalancing to get this mesh. */
  double transfer_seconds; /**< Carrying the last solution and the inputs to it. */
  double solve_seconds;    /**< Creating the space, solving and estimating. */
  int32_t degree;          /**< Of the space. */
  double relative_error;   /**< In a run to an accuracy; otherwise NaN. */
  double verify_seconds;   /**< Estimating that. */
  int32_t time_steps;      /**< Of an evolution's run, which the counts above sum over; else 0. */
} ndls_adapt_step;

/** Sees each step, on every rank, while the problem is on the step's space.
 *
 * It may make collective calls, and retain the borrowed solution. Setting `*stop` on any rank ends
 * the run with this solution. It returns 0, or anything else to fail the run.
 */
typedef int (*ndls_adapt_monitor_fn)(const ndls_adapt_step *step, ndls_solution *solution,
                                     bool *stop, void *user);

/** Changes the marks of the local cells, which arrive as bulk marking chose them.
 *
 * It runs on every rank and may make collective calls. It returns 0, or anything else to fail.
 */
typedef int (*ndls_adapt_marker_fn)(ndls_solution *solution, bool *marked, void *user);

/** Creates a loop with default settings. Collective. */
NDLS_API ndls_status ndls_adapt_create(ndls_context *context, ndls_adapt **adapt);

/** Takes one more reference, and returns `adapt`. Collective. */
NDLS_API ndls_adapt *ndls_adapt_retain(ndls_adapt *adapt);

/** Drops a reference and sets `*adapt` to NULL, which it may already be. Collective. */
NDLS_API void ndls_adapt_destroy(ndls_adapt **adapt);

/** Stops once η is at most `tolerance`; 0 at first. Collective. */
NDLS_API ndls_status ndls_adapt_set_tolerance(ndls_adapt *adapt, double tolerance);

/** Never refines to more than this many unknowns; 0, as at first, for no budget. Collective. */
NDLS_API ndls_status ndls_adapt_set_max_unknowns(ndls_adapt *adapt, int64_t unknowns);

/** Solves on at most this many meshes; 0, as at first, for any number. Collective. */
NDLS_API ndls_status ndls_adapt_set_max_steps(ndls_adapt *adapt, int32_t steps);

/** Sets the share of η² that marked cells hold: above 0, at most 1, 0.5 at first. Collective. */
NDLS_API ndls_status ndls_adapt_set_fraction(ndls_adapt *adapt, double fraction);

/** Sets the limit for ndls_mesh_rebalance(): 1.15 at first, infinite for none. Collective. */
NDLS_API ndls_status ndls_adapt_set_max_imbalance(ndls_adapt *adapt, double max_imbalance);

/** Sets the monitor, or none for NULL. `user` must outlive the runs. Collective. */
NDLS_API ndls_status ndls_adapt_set_monitor(ndls_adapt *adapt, ndls_adapt_monitor_fn monitor,
                                            void *user);

/** Sets the marker, or none for NULL. `user` must outlive the runs. Collective. */
NDLS_API ndls_status ndls_adapt_set_marker(ndls_adapt *adapt, ndls_adapt_marker_fn marker,
                                           void *user);

/** Runs the loop from the problem's space, and gives the last solution. Collective.
 *
 * Each solve starts from the solution before. The problem ends on the last space, with its inputs
 * transferred there. Meeting any limit is a success: ndls_adapt_stop_reason() tells which. A
 * failed run leaves the problem as it was, and its completed steps in the history. Only the last
 * solution gets a warning if it is doubtful.
 * @return What ndls_problem_solve() returns.
 */
NDLS_API ndls_status ndls_problem_solve_adaptive(ndls_problem *problem, ndls_adapt *adapt,
                                                 ndls_solution **solution);

/** The number of steps in the history. Local. */
NDLS_API int32_t ndls_adapt_step_count(const ndls_adapt *adapt);

/** A step of the last run, borrowed until the next run, or NULL if there is no such step. Local. */
NDLS_API const ndls_adapt_step *ndls_adapt_history(const ndls_adapt *adapt, int32_t index);

/** Why the last run ended. Local. */
NDLS_API ndls_adapt_stop ndls_adapt_stop_reason(const ndls_adapt *adapt);

/** "unfinished", "tolerance", "unknowns", "steps", "monitor", "precision", "unmarked", "accuracy"
 * or "stalled"; NULL for any other value. Local. */
NDLS_API const char *ndls_adapt_stop_name(ndls_adapt_stop reason);

#ifdef __cplusplus
}
#endif
#endif
