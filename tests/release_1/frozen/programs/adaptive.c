/* The adaptive loop, and each reason for which it ends. */
#include "check.h"

typedef struct watch {
  int32_t seen, last; /* the monitor stops the loop at the step `last` */
  bool marks;         /* whether the marker marks every cell, or none */
} watch;

static int monitor(const ndls_adapt_step *step, ndls_solution *solution, bool *stop, void *user) {
  watch *const state = user;
  const ndls_space *const space = ndls_solution_space(solution);
  CHECK(step->index == state->seen && step->estimator == ndls_solution_estimator(solution));
  CHECK(step->vertices == ndls_mesh_vertex_count(ndls_space_mesh(space)));
  CHECK(step->cells == ndls_mesh_cell_count(ndls_space_mesh(space)));
  CHECK(step->unknowns == ndls_space_unknown_count(space));
  CHECK(step->iterations >= 0 && step->nonlinear_steps == 0);
  CHECK(step->refine_seconds >= 0 && step->transfer_seconds >= 0 && step->solve_seconds >= 0);
  state->seen++;
  *stop = step->index == state->last;
  return 0;
}

static int marker(ndls_solution *solution, bool *marked, void *user) {
  const ndls_mesh *const mesh = ndls_space_mesh(ndls_solution_space(solution));
  for (int32_t cell = 0; cell < ndls_mesh_local_cell_count(mesh); cell++) {
    marked[cell] = ((const watch *)user)->marks;
  }
  return 0;
}

static ndls_adapt *new_loop(void) {
  ndls_adapt *adapt = NULL;
  CHECK_OK(ndls_adapt_create(context, &adapt));
  CHECK(ndls_adapt_stop_reason(adapt) == NDLS_ADAPT_UNFINISHED);
  return adapt;
}

static const ndls_adapt_step *last_step(const ndls_adapt *adapt) {
  CHECK(ndls_adapt_history(adapt, ndls_adapt_step_count(adapt)) == NULL);
  return ndls_adapt_history(adapt, ndls_adapt_step_count(adapt) - 1);
}

/* Runs the loop on the torsion problem, and gives u at the centre. */
static double run(ndls_adapt *adapt, int32_t d, ndls_adapt_stop reason) {
  ndls_problem *problem = problem_on(space_on(unit_box(d, 2), 2), torsion_terms, NULL, NULL);
  ndls_solution *solution = NULL;
  CHECK_OK(ndls_problem_solve_adaptive(problem, adapt, &solution));
  CHECK(ndls_adapt_stop_reason(adapt) == reason);
  CHECK(ndls_problem_space(problem) == ndls_solution_space(solution));
  CHECK(last_step(adapt)->estimator == ndls_solution_estimator(solution));
  const double u = value_at_centre(solution);
  ndls_solution_destroy(&solution);
  ndls_problem_destroy(&problem);
  return u;
}

static void limits(void) {
  ndls_adapt *adapt = new_loop();
  CHECK_OK(ndls_adapt_set_fraction(adapt, 0.7));
  CHECK(ndls_adapt_set_fraction(adapt, 1.5) == NDLS_ERROR_ARGUMENT);
  CHECK_OK(ndls_adapt_set_max_imbalance(adapt, 1.05));
  CHECK_OK(ndls_adapt_set_tolerance(adapt, 5e-3));
  CHECK_NEAR(run(adapt, 2, NDLS_ADAPT_TOLERANCE), TORSION_AT_CENTRE, 1e-3);
  CHECK(last_step(adapt)->estimator <= 5e-3 && ndls_adapt_history(adapt, 0)->estimator > 5e-3);

  CHECK_OK(ndls_adapt_set_tolerance(adapt, 0));
  CHECK_OK(ndls_adapt_set_max_unknowns(adapt, 1000));
  CHECK_NEAR(run(adapt, 2, NDLS_ADAPT_UNKNOWNS), TORSION_AT_CENTRE, 2e-3);
  CHECK(last_step(adapt)->unknowns <= 1000 && last_step(adapt)->unknowns > 250);

  CHECK_OK(ndls_adapt_set_max_unknowns(adapt, 0));
  CHECK_OK(ndls_adapt_set_max_steps(adapt, 3));
  CHECK(run(adapt, 3, NDLS_ADAPT_STEPS) > 0 && ndls_adapt_step_count(adapt) == 3);
  CHECK(last_step(adapt)->cells > ndls_adapt_history(adapt, 1)->cells);
  ndls_adapt_destroy(&adapt);
}

static void callbacks(void) {
  watch state = {.last = 2, .marks = true};
  ndls_adapt *adapt = new_loop();
  CHECK_OK(ndls_adapt_set_monitor(adapt, monitor, &state));
  CHECK_OK(ndls_adapt_set_marker(adapt, marker, &state));
  CHECK(run(adapt, 2, NDLS_ADAPT_MONITOR) > 0);
  CHECK(state.seen == 3 && last_step(adapt)->cells >= 32);
  state = (watch){.last = 2, .marks = false};
  CHECK(run(adapt, 2, NDLS_ADAPT_UNMARKED) > 0 && state.seen == 1);
  ndls_adapt_destroy(&adapt);
}

int main(void) {
  const char *const names[] = {"unfinished", "tolerance", "unknowns", "steps",
                               "monitor",    "precision", "unmarked"};
  for (int reason = NDLS_ADAPT_UNFINISHED; reason <= NDLS_ADAPT_UNMARKED; reason++) {
    CHECK(same_text(ndls_adapt_stop_name((ndls_adapt_stop)reason), names[reason]));
  }
  CHECK_OK(ndls_context_create(&context));
  limits();
  callbacks();
  ndls_context_destroy(&context);
  return 0;
}
