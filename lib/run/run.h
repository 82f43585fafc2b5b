/* A whole run: its settings, and what it holds while it is being solved. */
#ifndef NDLS_RUN_RUN_H
#define NDLS_RUN_RUN_H

#include <nondivls/nondivls.h>

#include "base/parallel.h"
#include "form/outputs/outputs.h"
#include "form/projection/moments.h"
#include "loops/solve.h"
#include "loops/time/calendar.h"

/* From good to bad. A negative matrix would be elliptic with the other sign. */
typedef enum ndls_definiteness {
  NDLS_DEFINITE,
  NDLS_SINGULAR,
  NDLS_NEGATIVE,
  NDLS_INDEFINITE
} ndls_definiteness;

/* The worst A so far, and where it was. It starts zeroed. */
typedef struct ndls_worst_matrix {
  ndls_definiteness kind;
  int32_t control;
  double x[3];
  bool has_positive; /* whether A was elliptic anywhere */
} ndls_worst_matrix;

struct ndls_run {
  ndls_object object;
  ndls_problem *problem;
  ndls_adapt *adapt;
  ndls_solution *start;
  double accuracy, end;
  int32_t steps;
  bool verifies, is_in_time, resumes, is_running;
  char *path;
  ndls_function_fn initial, exact;
  ndls_time_monitor_fn monitor;
  void *initial_user, *exact_user, *monitor_user;
  ndls_calendar calendar;
  int32_t eigenvalue_count;
  struct ndls_eigenpairs *eigenpairs; /* counted; NULL unless the last solve found some */
  ndls_outputs outputs;
  uint32_t goal;
  ndls_run_summary summary;
  ndls_results results[NDLS_OUTPUT_KINDS];
  double *numbers;         /* into which those point */
  int64_t solution_serial; /* of what ndls_run_solve() gave with them; else 0 */
};

/* One call of ndls_run_solve(). It holds a reference to the handles from `adapt` on. */
typedef struct ndls_run_state {
  ndls_run *run;
  ndls_context *context;
  ndls_run_summary *summary;
  struct ndls_goal_state *goal; /* held by the scratch */
  ndls_adapt *adapt; /* the run's, or one made for its accuracy; NULL if it does not refine */
  ndls_series *series;
  ndls_solution *resumed, *solution;
  ndls_evolution *evolution;
  int32_t steps;      /* that are left, of those asked for */
  bool is_finished;   /* the resumed step is at the end */
  bool knows_initial; /* the resumed steps began from this run's initial value */
  ndls_stamp stamp;   /* what all frames share */
  ndls_worst_matrix given, linearized;
  /* While it solves, these are the caller's, for which the run's own stand in. */
  ndls_adapt_monitor_fn mesh_monitor;
  ndls_nonlinear_monitor_fn newton_monitor;
  void *mesh_user, *newton_user;
} ndls_run_state;

/* Local. Starts or stops the check of A, which must not see the solves of a monitor. */
void ndls_run_watch_terms(ndls_run_state *state, bool watches);

/* Local. u at the time 0, unless the run has a start. */
ndls_function ndls_initial_of(const ndls_run *run);

/* Local. */
void ndls_run_forget_results(ndls_run *run);

/* The following are collective. */

/* Fails unless the run has what its goal needs, and makes state->goal. */
ndls_status ndls_run_begin_goal(ndls_run_state *state);

/* Evaluates the outputs of the last solution. */
ndls_status ndls_run_find_results(const ndls_run_state *state);

/* A call of its own, for every setter: fails during the run, or if the ranks differ in `value`, or
 * if `handle` is neither NULL nor of the same context. */
ndls_status ndls_run_may_set(const ndls_run *run, const char *name, double value,
                             const void *handle);

/* For a run that finds eigenvalues: the check of its settings, which is local, its solve, and its
 * files. */
ndls_status ndls_run_check_eigenvalues(const ndls_run *run);
ndls_status ndls_run_find_eigenvalues(ndls_run_state *state);
ndls_status ndls_run_write_eigenpairs(const ndls_run *run);

/* Warns if A was not elliptic. Returns `status`, that of the solve, whose cause it may name. */
ndls_status ndls_run_judge_ellipticity(const ndls_run_state *state, ndls_status status);

/* Fails if the output could not be written, and opens the series of a run in time. */
ndls_status ndls_run_open_output(ndls_run_state *state);

/* To the file, or as the next frame of the series. */
ndls_status ndls_run_write(ndls_run_state *state, ndls_solution *solution);

/* Finds the time and the steps that are left, and moves the problem to a resumed series. */
ndls_status ndls_run_find_start(ndls_run_state *state);

/* Warns of all in which the problem differs from that of the resumed step, and moves it there. */
ndls_status ndls_run_resume(ndls_run_state *state);

/* Begins a stamp with the mesh that a run was given. */
ndls_status ndls_stamp_mesh(const ndls_mesh *mesh, ndls_stamp *stamp);

/* Fills in the digests of the data that led to a step on the problem's mesh, since `origin`. Those
 * of its initial value are left out. */
ndls_status ndls_digest_data(const ndls_problem *problem, const ndls_solution *step, double origin,
                             ndls_stamp *stamp);

/* That of the run's initial value, on the mesh of a step. */
ndls_status ndls_digest_initial(const ndls_run *run, const ndls_mesh *mesh, ndls_digest *digest);

/* Those of the run's events that led to a step, on the mesh of that or one like it. */
ndls_status ndls_digest_events(const ndls_run *run, const ndls_solution *step, ndls_stamp *stamp);

/* Gives a frame its stamp. */
ndls_status ndls_run_stamp(const ndls_run_state *state, ndls_solution *frame);

/* Takes the time steps, and leaves the last one in `solution`, unwritten. */
ndls_status ndls_run_evolve(ndls_run_state *state);

#endif
