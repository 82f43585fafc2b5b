/* The state of a run of the command, and its phases in order. All are collective. */
#ifndef SRC_COMMAND_PHASES_H
#define SRC_COMMAND_PHASES_H

#include "command/boundary.h"
#include "command/equation.h"
#include "command/report.h"

typedef struct run {
  ndls_context *context;
  const options *chosen;
  equation formulas;
  boundary sides;
  report results;
  ndls_mesh *given, *mesh; /* before and after --refine; the first goes once all is parsed */
  ndls_space *space;
  ndls_coefficient *coefficient;
  ndls_problem *linear; /* this or the next */
  ndls_nonlinear *nonlinear;
  ndls_adapt *adapt;
  ndls_evolution *evolution;
  ndls_series *series;
  ndls_solution *resumed; /* the last step of the series, if the run goes on from it */
  ndls_solution *solution;
  level spent;       /* the iterations of the time steps so far */
  outcome recording; /* of the last adaptive step */
} run;

static inline ndls_problem *problem_of(const run *r) {
  return r->nonlinear ? ndls_nonlinear_problem(r->nonlinear) : r->linear;
}

/* output.c */
outcome check_output_path(const run *r);
outcome check_probes(const run *r);
outcome evaluate_probes(run *r);
outcome write_output(run *r);

/* setup.c */
outcome make_mesh(run *r);
outcome refine_mesh(run *r);
outcome make_problem(run *r);

/* solving.c */
void add_solver_times(run *r);
outcome solve(run *r);
outcome verify(run *r);

/* stepping.c */
outcome open_series(run *r);
outcome make_evolution(run *r);
ndls_status evolve(run *r);

/* Whether the series that was resumed had reached --time already. */
static inline bool was_finished(const run *r) {
  return r->resumed && ndls_solution_time(r->resumed) == r->chosen->time;
}

#endif
