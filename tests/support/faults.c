#include "support/faults.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/context.h"

static int64_t fault;  /* the allocation to fail on this rank, or -1 */
static int32_t misses; /* the calls that failed in this run of a scenario */

void start_faults(void) { ndls_pool_inject_failure(fault); }

bool has_met_fault(void) { return misses > 0; }

bool ran_out_of_memory(ndls_status status) {
  if (status == NDLS_OK) return false;
  assert_fails(status, NDLS_ERROR_MEMORY, "out of memory");
  assert_null(world->scratch.newest);
  misses++;
  return true;
}

void allow_recovery(void) {
  const int64_t left = ndls_pool_inject_failure(-1);
  int happened = fault >= 0 && left < 0;
  ndls_pool_inject_failure(left);
  MPI_Allreduce(MPI_IN_PLACE, &happened, 1, MPI_INT, MPI_LOR, MPI_COMM_WORLD);
  if (misses == 0) misses = happened;
}

static int64_t stride_of(const scenario *chosen) {
  const char *const text = getenv("FAULT_STRIDE");
  const int64_t wanted = text ? strtol(text, NULL, 10) : 0;
  const int64_t usual = chosen->thinning * world->rank_count;
  return wanted == 1 || wanted > usual ? wanted : usual;
}

void run_scenario(void **state) {
  const scenario *const chosen = *state;
  const int64_t objects = world->references, stride = stride_of(chosen);
  int64_t count = 0;
  fault = -1;
  const double expected = chosen->run();
  for (int victim = 0; victim < world->rank_count; victim++) {
    for (int64_t k = victim % stride;; k += stride, count++) {
      fault = world->rank == victim ? k : -1;
      misses = 0;
      const double result = chosen->run();
      int happened = ndls_pool_inject_failure(-1) < 0;
      MPI_Bcast(&happened, 1, MPI_INT, victim, MPI_COMM_WORLD);
      assert_int_equal(misses, happened);
      assert_relative(result, expected, 1e-6);
      assert_int_equal(world->references, objects);
      if (!happened) break;
    }
  }
  assert_at_least(count, 10);
  if (world->rank == 0) printf("%lld faults\n", (long long)count);
}
