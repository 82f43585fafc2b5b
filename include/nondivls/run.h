/** @file
 * One whole run, as the command and the Python package make it: from a problem to a checked
 * solution and its files.
 *
 *     ndls_run_create(problem, &run) || ndls_run_set_accuracy(run, 1e-3) ||
 *         ndls_run_set_output(run, "u.h5", false) || ndls_run_solve(run, &solution)
 *
 * A new run solves once on the problem's space. Setters add refinement, verification, time and
 * output, in any order. They check their own arguments, and ndls_run_solve() how those combine.
 * None may be called while the run is being solved.
 */
#ifndef NONDIVLS_RUN_H
#define NONDIVLS_RUN_H

#include "evolution.h"
#include "problem.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct ndls_run ndls_run; /**< What to do with a problem, and how that went. */

/** How a run went. Counts are global, and times this rank's wall-clock seconds. */
typedef struct ndls_run_summary {
  bool has_started;        /**< The settings, the output path and any series were accepted. */
  bool is_resumed;         /**< The run went on from a step of its series. */
  double start_time;       /**< Where a run in time began; otherwise 0. */
  ndls_adapt_stop stop;    /**< Why refining ended; #NDLS_ADAPT_UNFINISHED without any. */
  ndls_solver solver;      /**< That of the last linear solve; `auto` if there was none. */
  int64_t iterations;      /**< Of the linear solver on the last mesh, over all its steps. */
  int64_t nonlinear_steps; /**< Likewise of the nonlinear iteration; 0 for a linear problem. */
  int32_t time_steps;      /**< From `start_time` to the time of the solution. */
  double read_seconds;     /**< Reading the step to resume from. */
  double assembly_seconds; /**< As in ::ndls_report, summed over the run. */
  double setup_seconds;    /**< Likewise. */
  double solve_seconds;    /**< Likewise; in time to an accuracy, also whole linear runs. */
  double estimate_seconds; /**< As in ::ndls_report, summed over the run. */
  double refine_seconds;   /**< As in ::ndls_adapt_step, summed over the run. */
  double transfer_seconds; /**< Likewise. */
  double verify_seconds;   /**< Estimating the relative error. */
  double output_seconds;   /**< Writing files. */
  /** The relative error of the slopes that ndls_run_differentiate() has last given, to compare with
   * the accuracy. It is 0 until then, and NaN without an accuracy or a verification. */
  double sensitivity_error;
} ndls_run_summary;

/** Creates a run of a linear problem, to which it keeps a reference. Collective. */
NDLS_API ndls_status ndls_run_create(ndls_problem *problem, ndls_run **run);

/** The same for a nonlinear equation, whose own monitor is still called. Collective. */
NDLS_API ndls_status ndls_run_create_nonlinear(ndls_nonlinear *nonlinear, ndls_run **run);

/** Takes one more reference, and returns `run`. Collective. */
NDLS_API ndls_run *ndls_run_retain(ndls_run *run);

/** Drops a reference and sets `*run` to NULL, which it may already be. Collective. */
NDLS_API void ndls_run_destroy(ndls_run **run);

/** Asks for a relative error of at most `accuracy`, which is below 1; 0 for none. Collective.
 *
 * The run then chooses the mesh and the degree as in accuracy.h, and in time also the steps.
 */
NDLS_API ndls_status ndls_run_set_accuracy(ndls_run *run, double accuracy);

/** Has the relative error estimated at the end, as an accuracy does anyway. Collective. */
NDLS_API ndls_status ndls_run_set_verify(ndls_run *run, bool verify);

/** Refines under the limits and the monitor of `adapt`, or not for NULL. Collective.
 *
 * Without an accuracy, that is the loop of adapt.h, which is for stationary problems only. The run
 * keeps a reference to `adapt`, which receives the history.
 */
NDLS_API ndls_status ndls_run_set_adapt(ndls_run *run, ndls_adapt *adapt);

/** Adds ∂u/∂t to the equation and goes to the time `end`, by BDF2. Collective.
 *
 * `steps` is the number of equal steps from the initial value to `end`, also in a run that resumes
 * on the way. An accuracy takes a multiple of it, or any number for 0.
 */
NDLS_API ndls_status ndls_run_set_time(ndls_run *run, double end, int32_t steps);

/** Sets u at the time 0, as for ndls_evolution_start(); zero for NULL. Collective.
 *
 * `user` must outlive the run, as it must for the other callbacks.
 */
NDLS_API ndls_status ndls_run_set_initial(ndls_run *run, ndls_function_fn initial, void *user);

/** Adds an event to a run in time, as ndls_evolution_add_event() does. Collective.
 *
 * The run warns of dates after its end. Unless it has a start, it refuses those before the time 0.
 */
NDLS_API ndls_status ndls_run_add_event(ndls_run *run, int32_t count, const double *dates,
                                        ndls_event_fn event, void *user);

/** Starts from a solution on any mesh of the domain, or from none for NULL. Collective.
 *
 * For a stationary problem it is a guess. In time it is the initial value, at its own time, and
 * overrides ndls_run_set_initial(). The run keeps a reference to it.
 */
NDLS_API ndls_status ndls_run_set_start(ndls_run *run, ndls_solution *start);

/** Shows `monitor` the time steps as ndls_evolution_set_monitor() does, or none for NULL.
 * Collective.
 *
 * It sees a step before that is written, and so may add cell fields to it.
 */
NDLS_API ndls_status ndls_run_set_time_monitor(ndls_run *run, ndls_time_monitor_fn monitor,
                                               void *user);

/** Writes the solution to `path`, or in time a series; nothing for NULL. Collective.
 *
 * The series has a frame for the initial value and for each of the steps that were asked for, or
 * for about 100 at most if an accuracy chooses them freely.
 *
 * With `resume`, a run in time goes on from the last frame of that series, if there is one. The
 * problem moves to that frame's mesh, which takes the level sets of the problem's own, and to the
 * higher of the two degrees. If the frame is at the end already, it is the result. A warning names
 * what differs from the series in the mesh, the data, the events or the initial value. Unless the
 * data or the events differ, the verdict and the relative error are those of all steps, the earlier
 * ones included.
 * @return #NDLS_ERROR_FILE for an empty path.
 */
NDLS_API ndls_status ndls_run_set_output(ndls_run *run, const char *path, bool resume);

/** Gives the file of a stationary run the field `error` = `exact` − u_h; not for NULL. Collective.
 */
NDLS_API ndls_status ndls_run_set_exact(ndls_run *run, ndls_function_fn exact, void *user);

/** Makes the run, and gives its last solution. Collective.
 *
 * The output path is tried first. The run warns if A is not elliptic where it was evaluated, under
 * any control, and if refining ends short of its tolerance. A singular A gets no warning where the
 * problem has a free side, and a linearization gets one only if it is elliptic nowhere.
 *
 * The problem ends on the last space and at the last time. After a failure it is as it was, but the
 * frames that were written stay. The run may be solved again.
 * @return #NDLS_ERROR_FILE, also if another run is writing the series; #NDLS_ERROR_FORMAT; what
 *         ndls_problem_solve() and ndls_nonlinear_solve() return.
 */
NDLS_API ndls_status ndls_run_solve(ndls_run *run, ndls_solution **solution);

/** The summary of the last ndls_run_solve(), even of a failed one. Borrowed. Local. */
NDLS_API const ndls_run_summary *ndls_run_report(const ndls_run *run);

#ifdef __cplusplus
}
#endif
#endif
