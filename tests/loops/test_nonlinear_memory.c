// ranks: 1 2
/* The loops keep their memory flat, and survive its running out. */
#include <malloc.h>

#include "base/parallel.h"
#include "support/cases.h"
#include "support/harness.h"
#include "support/nonlinear_cases.h"

#if defined(__has_feature)
#if __has_feature(address_sanitizer)
#define __SANITIZE_ADDRESS__ 1 /* NOLINT: the name under which GCC says the same */
#endif
#endif

#ifdef __SANITIZE_ADDRESS__
size_t __sanitizer_get_current_allocated_bytes(void); /* NOLINT: the sanitizer's own name */
static double bytes_in_use(void) { return (double)__sanitizer_get_current_allocated_bytes(); }
#else
static double bytes_in_use(void) {
  const struct mallinfo2 info = mallinfo2();
  return (double)(info.uordblks + info.hblkhd);
}
#endif

enum { WARM_UP = 50, WINDOW = 250, WINDOWS = 4, SOLVES = WINDOW * WINDOWS };

typedef struct usage {
  double bytes[WINDOWS + 1];
} usage;

static void note_usage(usage *u, int32_t solves) {
  if (solves >= 0 && solves % WINDOW == 0) u->bytes[solves / WINDOW] = bytes_in_use();
}

/* MPI enlarges its buffers now and then, whereas a leak shows in every window. */
static void assert_flat(const usage *u) {
  double least = INFINITY;
  for (int32_t i = 0; i < WINDOWS; i++) least = fmin(least, u->bytes[i + 1] - u->bytes[i]);
  assert_at_least(u->bytes[0], 1);
  assert_at_most(least, 4 * WINDOW);
  assert_at_most(u->bytes[WINDOWS] - u->bytes[0], 1e6);
}

/* MPICH takes a megabyte when it first has to keep a message that came early, and only chance
 * decides at which solve that would be. */
static void let_messages_come_early(void) {
  enum { BYTES = 1000 };
  static char sent[BYTES], received[BYTES];
  const int size = world->rank_count, next = (world->rank + 1) % size;
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Isend(sent, BYTES, MPI_CHAR, next, 0, world->comm, &request);
  MPI_Probe(MPI_ANY_SOURCE, 0, world->comm, MPI_STATUS_IGNORE);
  MPI_Recv(received, BYTES, MPI_CHAR, MPI_ANY_SOURCE, 0, world->comm, MPI_STATUS_IGNORE);
  MPI_Wait(&request, MPI_STATUS_IGNORE);
}

static int reading_terms(const ndls_points *at, ndls_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    out->A[0][0][q] = 2 + sin(at->time + at->inputs[0]->u[q]);
    out->A[1][1][q] = out->f[q] = 1;
  }
  return 0;
}

static void a_hand_written_loop_stays_flat(void **state) {
  (void)state;
  const ndls_solver solvers[] = {NDLS_SOLVER_MULTIGRID, NDLS_SOLVER_DIRECT};
  let_messages_come_early();
  for (int32_t s = 0; s < 2; s++) {
    ndls_problem *problem = create_cube_problem(world, 2, 3, 2, reading_terms, NULL);
    ndls_solution *last = NULL;
    usage u = {{0}};
    assert_ok(ndls_problem_set_solver(problem, solvers[s]));
    assert_ok(ndls_solution_create(ndls_problem_space(problem), NULL, NULL, &last));
    for (int32_t i = -WARM_UP; i <= SOLVES; i++) {
      note_usage(&u, i);
      assert_ok(ndls_problem_set_time(problem, i));
      assert_ok(ndls_problem_set_inputs(problem, 1, &last));
      ndls_solution_destroy(&last);
      last = solution_of(problem);
    }
    assert_flat(&u);
    ndls_solution_destroy(&last);
    ndls_problem_destroy(&problem);
  }
}

static int swaying(const ndls_points *at, int32_t control, ndls_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    out->A[0][0][q] = out->A[1][1][q] = 1 + control;
    out->f[q] = cos(at->time + 3 * at->x[0][q]);
  }
  return 0;
}

static void time_steps_of_an_hjb_equation_stay_flat(void **state) {
  (void)state;
  ndls_space *space = create_unit_space(alone, 2, 3, 2);
  ndls_nonlinear *hjb = NULL;
  ndls_solution *zero = NULL;
  ndls_evolution *evolution = NULL;
  usage u = {{0}};
  assert_ok(ndls_hjb_create(space, NDLS_HJB_MAX, 2, swaying, NULL, &hjb));
  assert_ok(ndls_solution_create(space, NULL, NULL, &zero));
  assert_ok(ndls_evolution_create_nonlinear(hjb, NDLS_SCHEME_BDF2, zero, &evolution));
  for (int32_t i = -WARM_UP; i <= SOLVES; i++) {
    note_usage(&u, i);
    assert_ok(ndls_evolution_step(evolution, 0.1));
  }
  assert_flat(&u);
  ndls_evolution_destroy(&evolution);
  ndls_solution_destroy(&zero);
  ndls_nonlinear_destroy(&hjb);
  ndls_space_destroy(&space);
}

static int stop_early(const ndls_nonlinear_step *step, ndls_solution *iterate, bool *stop,
                      void *user) {
  (void)iterate, (void)user;
  *stop = step->index == 1;
  return 0;
}

static ndls_status run_monge_ampere(ndls_solution *zero) {
  ndls_nonlinear *nonlinear = NULL;
  ndls_solution *solution = NULL;
  ndls_status status =
      ndls_monge_ampere_create(ndls_solution_space(zero), smooth_case.density, NULL, &nonlinear);
  if (status == NDLS_OK) {
    assert_ok(
        ndls_problem_set_dirichlet(ndls_nonlinear_problem(nonlinear), smooth_case.exact, NULL));
    assert_ok(ndls_nonlinear_set_monitor(nonlinear, stop_early, NULL));
    status = ndls_nonlinear_solve(nonlinear, zero, &solution);
  }
  assert_true((status == NDLS_OK) == (solution != NULL));
  ndls_solution_destroy(&solution);
  ndls_nonlinear_destroy(&nonlinear);
  return status;
}

/* Takes the steps unless `status` is a failure, and drops the evolution. */
static ndls_status finish(ndls_status status, ndls_evolution *evolution, int32_t steps) {
  for (int32_t i = 0; i < steps && status == NDLS_OK; i++) {
    status = ndls_evolution_step(evolution, 1);
    assert_near(ndls_solution_time(ndls_evolution_solution(evolution)), i + (status == NDLS_OK), 0);
  }
  ndls_evolution_destroy(&evolution);
  return status;
}

static ndls_status run_hjb(ndls_solution *zero) {
  ndls_nonlinear *hjb = NULL;
  ndls_evolution *evolution = NULL;
  NDLS_TRY(ndls_hjb_create(ndls_solution_space(zero), NDLS_HJB_MIN, 2, swaying, NULL, &hjb));
  assert_ok(ndls_nonlinear_set_monitor(hjb, stop_early, NULL));
  const ndls_status status =
      ndls_evolution_create_nonlinear(hjb, NDLS_SCHEME_BDF2, zero, &evolution);
  ndls_nonlinear_destroy(&hjb);
  return finish(status, evolution, 1);
}

static ndls_status run_linear(ndls_solution *zero) {
  ndls_coefficient *coefficient = NULL;
  ndls_problem *problem = NULL;
  ndls_evolution *evolution = NULL;
  NDLS_TRY(ndls_coefficient_create(world, sign_terms, NULL, &coefficient));
  ndls_status status = ndls_problem_create(ndls_solution_space(zero), coefficient, &problem);
  if (status == NDLS_OK)
    status = ndls_evolution_create(problem, NDLS_SCHEME_BDF2, zero, &evolution);
  ndls_problem_destroy(&problem);
  ndls_coefficient_destroy(&coefficient);
  return finish(status, evolution, 2);
}

static void each_allocation_may_fail(void **state) {
  (void)state;
  ndls_status (*const runs[])(ndls_solution *) = {run_monge_ampere, run_hjb, run_linear};
  ndls_space *space = create_unit_space(world, 2, 2, 2);
  ndls_solution *zero = NULL;
  assert_ok(ndls_solution_create(space, NULL, NULL, &zero));
  const int64_t references = world->references;
  for (int32_t r = 0; r < 3; r++) {
    int failed = 1;
    for (int64_t skipped = 0; failed; skipped++) {
      const bool is_last = world->rank + 1 == world->rank_count;
      ndls_pool_inject_failure(is_last ? skipped : -1);
      const ndls_status status = runs[r](zero);
      failed = ndls_pool_inject_failure(-1) < 0 && is_last;
      assert_ok(ndls_allreduce(world, &failed, 1, MPI_INT, MPI_MAX));
      assert_fails(status, failed ? NDLS_ERROR_MEMORY : NDLS_OK, failed ? "memory" : "");
      assert_int_equal(world->references, references);
    }
  }
  ndls_solution_destroy(&zero);
  ndls_space_destroy(&space);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(a_hand_written_loop_stays_flat),
      cmocka_unit_test(time_steps_of_an_hjb_equation_stay_flat),
      cmocka_unit_test(each_allocation_may_fail),
  };
  return RUN_TESTS(tests, argc, argv);
}
