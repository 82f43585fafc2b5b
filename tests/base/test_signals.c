// ranks: 1
/* A SIGTERM that arrives inside METIS is the host's. METIS calls srand() once it has installed its
 * handler, and so this program's own srand() chooses the moment. */
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "mesh/distribution/partition.h"
#include "support/harness.h"

enum { COUNT = 400 };

static void (*inside_metis)(void);
static volatile sig_atomic_t terminations;

void srand(unsigned seed) {
  void (*const action)(void) = inside_metis;
  inside_metis = NULL;
  if (action) action();
  srandom(seed);
}

static void count_termination(int number, siginfo_t *information, void *place) {
  (void)number, (void)information, (void)place;
  terminations++;
}

static void terminate_at_once(void) { (void)raise(SIGTERM); }

static void *terminate_this_thread(void *unused) {
  terminate_at_once();
  return unused;
}

/* In a thread in which METIS's handler would crash. */
static void terminate_later(void) {
  for (struct sigaction now = {0}; now.sa_sigaction != count_termination; usleep(100))
    (void)sigaction(SIGTERM, NULL, &now);
  pthread_t thread;
  assert_int_equal(pthread_create(&thread, NULL, terminate_this_thread, NULL), 0);
  assert_int_equal(pthread_join(thread, NULL), 0);
}

/* Halves a ring, or orders it. */
static ndls_status run_metis(bool dissects, int32_t *result) {
  int32_t first[COUNT + 1], neighbours[COUNT][2];
  for (int32_t v = 0; v <= COUNT; v++) first[v] = 2 * v;
  for (int32_t v = 0; v < COUNT; v++) {
    neighbours[v][0] = (v + 1) % COUNT;
    neighbours[v][1] = (v + COUNT - 1) % COUNT;
  }
  const ndls_weighted_graph ring = {.count = COUNT, .first = first, .neighbours = *neighbours};
  NDLS_LOCAL(world, dissects ? ndls_dissect_graph(world, &ring, result)
                             : ndls_partition_graph(world, &ring, 2, result));
}

static void the_hosts_handler_runs_and_the_result_stands(void **state) {
  (void)state;
  const struct sigaction own = {.sa_sigaction = count_termination, .sa_flags = SA_SIGINFO};
  struct sigaction usual, after;
  assert_int_equal(sigaction(SIGTERM, &own, &usual), 0);
  for (int run = 0; run < 4; run++) {
    int32_t expected[COUNT], result[COUNT];
    assert_ok(run_metis(run % 2, expected));
    terminations = 0;
    inside_metis = run < 2 ? terminate_at_once : terminate_later;
    assert_ok(run_metis(run % 2, result));
    while (!inside_metis && terminations == 0) usleep(100); /* another thread may take it */
    assert_int_equal(terminations, 1);
    assert_memory_equal(result, expected, sizeof result);

    sigset_t blocked;
    assert_int_equal(pthread_sigmask(SIG_BLOCK, NULL, &blocked), 0);
    assert_false(sigismember(&blocked, SIGTERM));
    assert_int_equal(sigaction(SIGTERM, NULL, &after), 0);
    assert_true(after.sa_sigaction == count_termination && (after.sa_flags & SA_SIGINFO));
  }
  assert_int_equal(sigaction(SIGTERM, &usual, NULL), 0);
}

static void without_a_handler_the_process_ends(void **state) {
  (void)state;
  for (int run = 0; run < 2; run++) {
    const pid_t child = fork();
    if (child == 0) {
      int32_t result[COUNT];
      inside_metis = terminate_at_once;
      _exit((int)run_metis(run, result));
    }
    int status = 0;
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_true(WIFSIGNALED(status) && WTERMSIG(status) == SIGTERM);
  }
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(the_hosts_handler_runs_and_the_result_stands),
      cmocka_unit_test(without_a_handler_the_process_ends),
  };
  return RUN_TESTS(tests, argc, argv);
}
