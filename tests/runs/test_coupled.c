/* Pairs of equations on (−1, 1)^d whose solutions are multiples of one mode. */
#include "support/cases.h"
#include "support/faults.h"
#include "support/folder.h"

/* ∂u/∂t − diffusion Δu + loss u = feed × the other + source × the mode. */
typedef struct member {
  double diffusion, loss, feed, source, initial;
  int32_t other;
} member;

typedef struct pair {
  member members[2];
  ndls_problem *problems[2];
  ndls_run *runs[2];
  ndls_solution *solutions[2];
} pair;

static double eigenvalue(int32_t dimension) { return dimension * M_PI * M_PI / 4; }

static double mode_at(const ndls_points *at, int32_t q) {
  return cos(M_PI / 2 * at->x[0][q]) * cos(M_PI / 2 * at->x[1][q]) * cos(M_PI / 2 * at->x[2][q]);
}

static int mode(const ndls_points *at, ndls_values *out, void *height) {
  for (int32_t q = 0; q < at->count; q++) out->u[q] = *(const double *)height * mode_at(at, q);
  return 0;
}

static int terms(const ndls_points *at, ndls_terms *out, void *user) {
  const member *const m = user;
  for (int32_t q = 0; q < at->count; q++) {
    for (int32_t i = 0; i < 3; i++) out->A[i][i][q] = m->diffusion;
    out->c[q] = m->loss;
    out->f[q] = m->feed * at->inputs[m->other]->u[q] + m->source * mode_at(at, q);
  }
  return 0;
}

static void pose(pair *p, int32_t dimension, int32_t cells, double accuracy) {
  ndls_mesh *mesh = create_cube(world, dimension, cells);
  for (int32_t i = 0; i < 2; i++) {
    p->members[i].other = 1 - i;
    p->problems[i] = create_problem(world, mesh, 2, terms, &p->members[i]);
    assert_ok(ndls_problem_set_changing_terms(p->problems[i], NDLS_TERM_F));
    assert_ok(ndls_run_create(p->problems[i], &p->runs[i]));
  }
  assert_ok(ndls_run_set_accuracy(p->runs[1], accuracy));
  ndls_mesh_destroy(&mesh);
}

static void pose_time(pair *p, double end, int32_t steps) {
  assert_ok(ndls_run_set_time(p->runs[0], end, steps));
  for (int32_t i = 0; i < 2; i++)
    assert_ok(ndls_run_set_initial(p->runs[i], mode, &p->members[i].initial));
}

static ndls_status solve(pair *p, const bool *backward) {
  return ndls_run_solve_coupled(2, p->runs, backward, p->solutions);
}

static void drop(pair *p) {
  for (int32_t i = 0; i < 2; i++) {
    ndls_solution_destroy(&p->solutions[i]);
    ndls_run_destroy(&p->runs[i]);
    ndls_problem_destroy(&p->problems[i]);
  }
}

/* Both have one estimate, which bounds their errors. */
static void check_and_drop(pair *p, double first, double second, double accuracy) {
  double heights[2] = {first, second};
  const double estimate = ndls_solution_relative_error(p->solutions[0]);
  assert_at_most(estimate, accuracy);
  assert_near(ndls_solution_relative_error(p->solutions[1]), estimate, 0);
  for (int32_t i = 0; i < 2; i++) {
    assert_false(ndls_solution_is_doubtful(p->solutions[i]));
    assert_at_most(error_of(p->solutions[i], mode, &heights[i], NDLS_NORM_MAX),
                   estimate * fabs(heights[i]));
  }
  drop(p);
}

/* The second has no source. */
static void check_steady(member first, member second, int32_t dimension, double accuracy) {
  pair p = {.members = {first, second}};
  pose(&p, dimension, 3, accuracy);
  assert_ok(solve(&p, NULL));
  assert_at_most(ndls_run_report(p.runs[0])->nonlinear_steps, 60);
  const double ratio = second.feed / (second.diffusion * eigenvalue(dimension) + second.loss);
  const double height =
      first.source / (first.diffusion * eigenvalue(dimension) + first.loss - first.feed * ratio);
  check_and_drop(&p, height, ratio * height, accuracy);
}

static void steady_pairs_reach_the_accuracy_in_each_dimension(void **state) {
  (void)state;
  for (int32_t d = 1; d <= 3; d++)
    check_steady((member){1, 5, 5, .source = 1}, (member){0.3, 2, .feed = 2}, d,
                 d < 3 ? 1e-4 : 3e-2);
}

static void hard_couplings_reach_it_too(void **state) {
  (void)state;
  /* Plain sweeps would take a million rounds, and then diverge. The last differ in size. */
  check_steady((member){1, 1e6, 1e6, .source = 1}, (member){0.1, 1e6, .feed = 1e6}, 1, 1e-4);
  check_steady((member){1, 0, -30, .source = 1}, (member){1, .feed = 30}, 1, 1e-4);
  check_steady((member){1, 9, 9e-12, .source = 1}, (member){0.1, 9, .feed = 9e12}, 1, 1e-4);
}

static void fast_switching_in_time(void **state) {
  (void)state;
  for (int32_t k = 0; k < 2; k++) {
    const double rate = k ? 2e6 : 2;
    pair p = {.members = {{1, rate, rate, .initial = 1}, {1, rate, .feed = rate}}};
    pose(&p, 1, 4, 1e-3);
    pose_time(&p, 0.2, 0);
    assert_ok(solve(&p, NULL));
    const double mean = exp(-0.2 * eigenvalue(1)) / 2, gap = mean * exp(-0.4 * rate);
    check_and_drop(&p, mean + gap, mean - gap, 1e-3);
  }
}

static int copy_first(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) out->u[q] = at->inputs[0]->u[q];
  return 0;
}

/* y′ = −λy − z and −z′ = −λz + y, with y(0) = 1 and z(T) = y(T): an optimal control. */
static void one_member_runs_backwards_from_where_the_other_ends(void **state) {
  (void)state;
  const double end = 0.5, decay = 0.1 * eigenvalue(1), root = hypot(decay, 1);
  pair p = {.members = {{0.1, 0, -1, .initial = 1}, {0.1, .feed = 1}}};
  pose(&p, 1, 6, 2e-3);
  pose_time(&p, end, 0);
  assert_ok(ndls_run_set_initial(p.runs[1], copy_first, NULL));
  assert_ok(ndls_problem_set_changing_terms(p.problems[1], NDLS_TERM_F | NDLS_TERM_G));
  assert_ok(solve(&p, (bool[]){false, true}));
  assert_near(ndls_solution_time(p.solutions[0]), end, 0);
  assert_near(ndls_solution_time(p.solutions[1]), 0, 0);
  const double even = cosh(root * end), odd = sinh(root * end) / root;
  const double last = 1 / (even + (decay + 1) * odd);
  check_and_drop(&p, last, last * (even + (1 - decay) * odd), 2e-3);
}

static int take_other(const ndls_points *at, ndls_event *event, void *user) {
  for (int32_t q = 0; q < at->count; q++)
    event->after[q] = at->inputs[((const member *)user)->other]->u[q];
  return 0;
}

static int count_frame(const ndls_time_step *step, ndls_solution *solution, bool *stop,
                       void *count) {
  *stop = false;
  assert_int_equal(step->index, (*(int32_t *)count)++);
  assert_near(ndls_solution_time(solution), 0.05 * step->index, 1e-15);
  return 0;
}

static void events_read_the_members_as_they_were_before(void **state) {
  (void)state;
  pair p = {.members = {{1, .initial = 1}, {2, .initial = 3}}};
  int32_t frames = 0;
  pose(&p, 1, 6, 3e-3);
  pose_time(&p, 0.2, 4);
  for (int32_t i = 0; i < 2; i++)
    assert_ok(ndls_run_add_event(p.runs[i], 1, (double[]){0.1}, take_other, &p.members[i]));
  assert_ok(ndls_run_set_time_monitor(p.runs[0], count_frame, &frames));
  assert_ok(ndls_run_set_output(p.runs[1], "second.xdmf", false));
  assert_ok(solve(&p, NULL));
  assert_int_equal(frames, 5);
  assert_int_equal(occurrences("second.xdmf", "<Time "), 5);
  const double height = exp(-0.3 * eigenvalue(1));
  check_and_drop(&p, 3 * height, height, 3e-3);
}

static void one_verdict_without_an_accuracy(void **state) {
  (void)state;
  pair p = {.members = {{1, .source = 1}, {1e-4, 1, .feed = 1}}};
  pose(&p, 1, 8, 0);
  assert_ok(ndls_problem_set_condition(p.problems[0], 1, NDLS_CONDITION_NEUMANN, NULL, NULL));
  assert_ok(solve(&p, NULL)); /* the second has a layer that the mesh misses */
  assert_true(was_warned("of max |u| in equation 2"));
  assert_true(ndls_solution_is_doubtful(p.solutions[0]));
  assert_true(ndls_solution_is_doubtful(p.solutions[1]));
  drop(&p);
}

static void pose_between_walls(pair *p) {
  pose(p, 1, 4, 1e-3);
  for (int32_t i = 0; i < 2; i++) {
    assert_ok(ndls_problem_set_condition(p->problems[i], NDLS_ALL_FACETS, NDLS_CONDITION_NEUMANN,
                                         NULL, NULL));
  }
}

static void many_solutions_are_doubted_and_none_is_an_error(void **state) {
  (void)state;
  pair many = {.members = {{1, 1, 1, .source = 1}, {1, 1, 1, .source = -1}}};
  pose_between_walls(&many);
  assert_ok(solve(&many, NULL));
  assert_true(was_warned("solve the equations as well"));
  assert_true(ndls_solution_is_doubtful(many.solutions[1]));
  drop(&many);
  pair none = {.members = {{1, 1, 1, .source = 1}, {1, 1, .feed = 1}}};
  pose_between_walls(&none);
  const ndls_space *const before = ndls_problem_space(none.problems[1]);
  assert_fails(solve(&none, NULL), NDLS_ERROR_CONVERGENCE, "do not come to agree");
  assert_ptr_equal(ndls_problem_space(none.problems[1]), before);
  drop(&none);
}

static void bad_teams_are_refused(void **state) {
  (void)state;
  pair p = {.members = {{1, .source = 1}, {1, .feed = 1}}}, other = p;
  pose(&p, 1, 4, 1e-3);
  pose(&other, 2, 2, 1e-3);
  assert_fails(
      ndls_run_solve_coupled(2, (ndls_run *[]){p.runs[0], other.runs[1]}, NULL, p.solutions),
      NDLS_ERROR_ARGUMENT, "different domains");
  assert_fails(ndls_run_solve_coupled(2, (ndls_run *[]){p.runs[0], p.runs[0]}, NULL, p.solutions),
               NDLS_ERROR_ARGUMENT, "the same problem");
  assert_fails(solve(&p, (bool[]){true, false}), NDLS_ERROR_ARGUMENT, "need a run in time");
  assert_ok(ndls_run_set_accuracy(p.runs[0], 1e-2));
  assert_fails(solve(&p, NULL), NDLS_ERROR_ARGUMENT, "one accuracy");
  assert_ok(ndls_run_set_accuracy(p.runs[0], 0));
  p.members[1].loss = NAN;
  assert_fails(solve(&p, NULL), NDLS_ERROR_VALUE, "in equation 2");
  p.members[1].loss = 0;
  assert_ok(solve(&p, NULL));
  drop(&other);
  check_and_drop(&p, 1 / eigenvalue(1), pow(eigenvalue(1), -2), 1e-3);
}

static double insist_on(bool is_in_time) {
  pair p = {.members = {{1, 0, -0.1, 1, .initial = 1}, {1, .feed = 0.1}}};
  double size = 0;
  pose(&p, 1, 3, is_in_time ? 0 : 3e-3);
  if (is_in_time) pose_time(&p, 0.1, 1);
  start_faults();
  INSIST(solve(&p, (bool[]){false, is_in_time}));
  INSIST(ndls_solution_norm(p.solutions[0], NDLS_NORM_MAX, &size));
  drop(&p);
  return size;
}

static double steady_pair_survives_failed_allocations(void) { return insist_on(false); }

static double pair_in_time_survives_failed_allocations(void) { return insist_on(true); }

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      IN_FOLDER(steady_pairs_reach_the_accuracy_in_each_dimension),
      IN_FOLDER(hard_couplings_reach_it_too),
      IN_FOLDER(fast_switching_in_time),
      IN_FOLDER(one_member_runs_backwards_from_where_the_other_ends),
      IN_FOLDER(events_read_the_members_as_they_were_before),
      IN_FOLDER(one_verdict_without_an_accuracy),
      IN_FOLDER(many_solutions_are_doubted_and_none_is_an_error),
      IN_FOLDER(bad_teams_are_refused),
      THINNED(steady_pair_survives_failed_allocations, 101),
      THINNED(pair_in_time_survives_failed_allocations, 2003),
  };
  return RUN_TESTS(tests, argc, argv);
}
