/* One command line on its way to a run of the library and its report. All is collective. */
#ifndef SRC_COMMAND_JOB_H
#define SRC_COMMAND_JOB_H

#include "command/boundary.h"
#include "command/equation.h"
#include "command/report.h"

typedef struct job {
  ndls_context *context;
  const options *chosen;
  equation formulas;
  report results;
  ndls_mesh *given, *mesh; /* before and after --refine */
  bool has_mesh_of_series; /* in place of that of the flags */
  ndls_space *space;
  ndls_coefficient *coefficient;
  ndls_problem *linear; /* this or the next; a density under a control has both */
  ndls_nonlinear *nonlinear;
  ndls_adapt *adapt;
  ndls_run *run;
  ndls_solution *solution;
  outcome recording; /* of the last adaptive step */
} job;

/* The phases in order: those of setup.c, then of solving.c, and last of sensitivities.c. */
outcome make_mesh(job *j);
outcome refine_mesh(job *j);
outcome make_problem(job *j);
outcome solve(job *j);
outcome evaluate_probes(job *j);
outcome differentiate(job *j);

#endif
