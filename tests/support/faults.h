/* Fails each of the library's allocations in turn, on one rank. The call must say so on every rank,
 * succeed when it is made again, and leave nothing behind. The ranks take turns, unless
 * FAULT_STRIDE gives a larger distance between the allocations that each rank fails. The
 * longest scenarios are thinned out, unless that is 1. */
#ifndef TESTS_FAULTS_H
#define TESTS_FAULTS_H

#include "support/harness.h"

typedef struct scenario {
  double (*run)(void); /* returns a number that depends on all that it did */
  int64_t thinning;
} scenario;

/* Entries for a list of cmocka's tests. */
#define THINNED(name, thinning)                                                                    \
  {                                                                                                \
#name, run_scenario, NULL, NULL, &(scenario) { name, thinning }                                \
  }
#define SCENARIO(name) THINNED(name, 1)

/* What comes before this in a scenario is covered by another. */
void start_faults(void);

/* Makes a call, and once more if it met the fault. */
#define INSIST(call)                                                                               \
  do {                                                                                             \
    if (ran_out_of_memory(call)) assert_ok(call);                                                  \
  } while (0)

/* Whether a call has failed in this run of the scenario. */
bool has_met_fault(void);

/* After a call that may do without the memory: counts a fault that it has survived. Collective. */
void allow_recovery(void);

bool ran_out_of_memory(ndls_status status);
void run_scenario(void **state);

#endif
