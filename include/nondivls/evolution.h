/** @file
 * Implicit time steps for ∂u/∂t − A:D²u + b·∇u + c u = f, and for ∂u/∂t + F = 0.
 *
 * An evolution adds ∂u/∂t to a linear or nonlinear problem, and remembers the last solutions. The
 * problem keeps its settings, but for its time, which each step sets to the time at its end.
 *
 * A *run* takes all the steps up to a time, and judges the result as a whole. Single steps are for
 * hosts that change the problem between them.
 */
#ifndef NONDIVLS_EVOLUTION_H
#define NONDIVLS_EVOLUTION_H

#include "nonlinear.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct ndls_evolution ndls_evolution; /**< A problem on its way through time. */

/** The difference quotient that stands for ∂u/∂t. */
typedef enum ndls_scheme {
  NDLS_SCHEME_BACKWARD_EULER = 1, /**< Of order 1. */
  NDLS_SCHEME_BDF2 = 2            /**< Of order 2. Its first step is one of backward Euler. */
} ndls_scheme;

/** A step of a run. Times are this rank's wall-clock seconds. */
typedef struct ndls_time_step {
  int32_t index;           /**< 0 for the initial value, and then up to `count`. */
  int32_t count;           /**< The number of steps in the run. */
  int32_t iterations;      /**< Of the linear solver, summed over the step's solves. */
  int32_t nonlinear_steps; /**< Of the nonlinear iteration; 0 for a linear problem. */
  double assembly_seconds; /**< As in ::ndls_report, summed over a linear problem's solves. */
  double setup_seconds;    /**< Likewise. */
  double solve_seconds;    /**< Likewise. */
  double estimate_seconds; /**< Likewise. */
} ndls_time_step;

/** Sees the initial value and each step of a run, on every rank.
 *
 * It may make collective calls, such as ndls_series_append(), and retain the borrowed solution. It
 * leaves the problem as it is. Setting `*stop` on any rank ends the run with this solution. It
 * returns 0, or anything else to fail the run.
 */
typedef int (*ndls_time_monitor_fn)(const ndls_time_step *step, ndls_solution *solution, bool *stop,
                                    void *user);

/** u at the points of a batch, at a date. It is valid during the callback only. */
typedef struct ndls_event {
  const double *before; /**< `before[q]`, the value that the event replaces. */
  double *after;        /**< `after[q]`, for the callback to fill. */
} ndls_event;

/** Gives u its new value at the date `at->time`, as callback.h describes. That may have kinks and
 * jumps anywhere. `at` has no inputs. */
typedef int (*ndls_event_fn)(const ndls_points *at, ndls_event *event, void *user);

/** Reads u as it was before the event, at any `count` places, from inside its callback. Local.
 *
 * `x[i][p]` is coordinate i of place p, for i below the dimension, and `u[p]` gets the value there.
 * It may be called any number of times, also for places that depend on earlier reads.
 *
 * Values that are not at hand, as those of other ranks, are provisional at first. The library then
 * fetches them and calls the callback again for the same points, until all are final. So the places
 * must not be random. A place outside the mesh gives #NDLS_ERROR_VALUE if `after` depends on the
 * value there, which the library finds out by calls with extreme ones.
 * @return Whether the values are final. If not, `after` is ignored, and the callback may go on or
 *         return 0 at once.
 */
NDLS_API bool ndls_event_read(ndls_event *event, int32_t count, const double *const *x, double *u);

/** Starts a linear problem from a function, at the problem's time, with BDF2. Collective.
 *
 * `initial` is asked for values only, and NULL stands for zero. It may have kinks and jumps
 * anywhere: it is projected in L², which unlike interpolation keeps the order in space. `user` must
 * outlive the evolution.
 * @return #NDLS_ERROR_CALLBACK, #NDLS_ERROR_VALUE.
 */
NDLS_API ndls_status ndls_evolution_start(ndls_problem *problem, ndls_function_fn initial,
                                          void *user, ndls_evolution **evolution);

/** The same for a nonlinear problem. Collective. */
NDLS_API ndls_status ndls_evolution_start_nonlinear(ndls_nonlinear *nonlinear,
                                                    ndls_function_fn initial, void *user,
                                                    ndls_evolution **evolution);

/** Starts a linear problem from `initial`, at that solution's time. Collective.
 *
 * Steps of equal length share one matrix if ndls_problem_set_changing_terms() allows it.
 *
 * If `initial` is the last step that ndls_series_resume() gave of a run that was cut off, the next
 * run is judged and verified together with that one.
 */
NDLS_API ndls_status ndls_evolution_create(ndls_problem *problem, ndls_scheme scheme,
                                           ndls_solution *initial, ndls_evolution **evolution);

/** Starts a nonlinear problem, such as an HJB equation, from `initial`. Collective. */
NDLS_API ndls_status ndls_evolution_create_nonlinear(ndls_nonlinear *nonlinear, ndls_scheme scheme,
                                                     ndls_solution *initial,
                                                     ndls_evolution **evolution);

/** Takes one more reference, and returns `evolution`. Collective. */
NDLS_API ndls_evolution *ndls_evolution_retain(ndls_evolution *evolution);

/** Drops a reference and sets `*evolution` to NULL, which it may already be. Collective. */
NDLS_API void ndls_evolution_destroy(ndls_evolution **evolution);

/** Sets the monitor of runs, or none for NULL. `user` must outlive the runs. Collective. */
NDLS_API ndls_status ndls_evolution_set_monitor(ndls_evolution *evolution,
                                                ndls_time_monitor_fn monitor, void *user);

/** Has `event` replace u at each of `count` dates, which may be in any order. Collective.
 *
 * Runs and single steps stop at the dates on their way, project the new value as they do an initial
 * one, within any bounds, and restart the scheme. Events of the same date apply in the order in
 * which they were added. A solution at a date is that after its events, and remembers so, also in a
 * file. Dates at the present time thus apply unless the latest solution follows events already, and
 * earlier ones never do. The dates are copied, and `user` must outlive the evolution.
 * @return #NDLS_ERROR_ARGUMENT if a date is not finite, or is there twice.
 */
NDLS_API ndls_status ndls_evolution_add_event(ndls_evolution *evolution, int32_t count,
                                              const double *dates, ndls_event_fn event, void *user);

/** Advances to the time `end` in equal steps. Collective.
 *
 * Steps may be taken in parts, which the monitor does not see, so that a jump of the data in time,
 * a rough initial value or a restart keeps the order. The last solution is doubtful, with one
 * warning, if the mesh or the steps were too coarse at any time in a way that shows in it, or if
 * the first one was doubtful. A failed run leaves the evolution where it began.
 * @return The errors of ndls_problem_solve() or ndls_nonlinear_solve().
 */
NDLS_API ndls_status ndls_evolution_run(ndls_evolution *evolution, double end, int32_t steps);

/** Estimates the relative error at the end of the last run, in space and time. Collective.
 *
 * It is that of accuracy.h, and comes from two more runs, with other steps and with a higher
 * degree. A run that began from a solution takes that as exact, and warns if that is a time step
 * whose error may be larger. The rest is as in ndls_problem_verify().
 * @return #NDLS_ERROR_ARGUMENT unless a run gave the latest solution; what ndls_evolution_run()
 *         returns.
 */
NDLS_API ndls_status ndls_evolution_verify(ndls_evolution *evolution, double *relative_error);

/** Advances to the time `end` with that error at most `accuracy`. Collective.
 *
 * It chooses the mesh and the degree as ndls_problem_solve_accurately() does, and the number of
 * steps, as a multiple of `steps` unless that is 0. It takes those in parts whose lengths and
 * orders follow their errors. Linear terms that ndls_problem_set_changing_terms() has promised to
 * stay make that far cheaper. Each step of `adapt`, which may be NULL, is a whole run. If the
 * evolution has a monitor, the last run is made once more for it; stopping that does not change
 * the result.
 * @return What ndls_evolution_run() returns.
 */
NDLS_API ndls_status ndls_evolution_run_accurately(ndls_evolution *evolution, double end,
                                                   int32_t steps, double accuracy,
                                                   ndls_adapt *adapt);

/** Advances the time by `dt` > 0. Collective.
 *
 * Steps may differ in length; BDF2 is stable while each is under 2.4 times the one before. A failed
 * step may be tried again with another. If the problem has moved to a refined mesh, the earlier
 * solutions follow it.
 * @return The errors of ndls_problem_solve() or ndls_nonlinear_solve().
 */
NDLS_API ndls_status ndls_evolution_step(ndls_evolution *evolution, double dt);

/** The latest solution, which knows its time; borrowed until the next step. Local. */
NDLS_API ndls_solution *ndls_evolution_solution(const ndls_evolution *evolution);

#ifdef __cplusplus
}
#endif
#endif
