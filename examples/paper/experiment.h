/* One case on a sequence of meshes, and the orders of its errors. */
#ifndef PAPER_EXPERIMENT_H
#define PAPER_EXPERIMENT_H

#include "cases.h"

/* η, and the L² norms of e = u − u_h, ∇e, σ − σ_h, h A:D²e and h D²e. */
typedef enum paper_measure {
  PAPER_ESTIMATOR,
  PAPER_U,
  PAPER_GRAD_U,
  PAPER_SIGMA,
  PAPER_A_HESSIAN,
  PAPER_HESSIAN,
  PAPER_MEASURE_COUNT
} paper_measure;

enum { PAPER_MAX_STEPS = 200 };

typedef struct paper_step {
  int64_t vertices, cells, unknowns;
  int32_t iterations;
  double measures[PAPER_MEASURE_COUNT];
} paper_step;

typedef struct paper_experiment {
  const paper_case *test;
  int32_t degree;
  ndls_scaling scaling;
  ndls_weights weights;
  bool adaptive;
  int64_t max_unknowns;
  double gradient_tolerance;  /* stops an adaptive run when ‖∇e‖ falls to it */
  paper_measure last_measure; /* the later ones are not taken */

  /* The results. The caller destroys the last solution. */
  int32_t step_count;
  paper_step steps[PAPER_MAX_STEPS];
  ndls_solution *solution;
} paper_experiment;

/* Takes the measures up to `last` of the solution that `problem` has just given. */
ndls_status paper_take_measures(const paper_case *test, ndls_problem *problem,
                                const ndls_solution *solution, paper_measure last,
                                paper_step *step);

ndls_status paper_run(ndls_context *context, paper_experiment *experiment);

/* The order in h between the last two uniform levels, or that in N^(−1/d) fitted to the last
 * tenfold growth of the unknowns N of an adaptive run. */
double paper_order(const paper_experiment *experiment, paper_measure measure);

#endif
