#include "base/halo.h"
#include "base/parallel.h"
#include "support/harness.h"

static ndls_status fail_on_last_rank(void) {
  NDLS_REQUIRE(world, world->rank != world->rank_count - 1, "the last rank gives up");
  int sum = 1;
  NDLS_TRY(ndls_allreduce(world, &sum, 1, MPI_INT, MPI_SUM));
  return ndls_allreduce(world, &sum, 1, MPI_INT, MPI_SUM);
}

static ndls_status framed(ndls_status (*call)(void)) { NDLS_COLLECTIVE(world, call()); }

static void a_failure_on_one_rank_reaches_all(void **state) {
  (void)state;
  assert_fails(framed(fail_on_last_rank), NDLS_ERROR_ARGUMENT, "the last rank gives up");
}

static ndls_status ask_next_rank(void) {
  const int32_t ranks[2] = {(world->rank + 1) % world->rank_count, 0};
  const int32_t questions[2] = {10, 20};
  int32_t answers[2];
  ndls_inbox inbox;
  NDLS_TRY(ndls_exchange(world, 2, ranks, questions, sizeof *questions, &inbox));
  int32_t *const records = inbox.records;
  for (int32_t i = 0; i < inbox.count; i++) records[i] += world->rank;
  NDLS_TRY(ndls_reply(world, &inbox, records, sizeof *records, answers));
  assert_int_equal(answers[0], 10 + ranks[0]);
  assert_int_equal(answers[1], 20);
  return NDLS_OK;
}

static void replies_return_in_the_order_asked(void **state) {
  (void)state;
  assert_ok(framed(ask_next_rank));
}

static ndls_status share_an_item_of_rank_0(void) {
  const ndls_remote owner = {0, 0};
  ndls_halo *halo = NULL;
  NDLS_SCRATCH(world, halo, 1);
  NDLS_TRY(ndls_halo_create(&world->scratch, 1, world->rank > 0, &owner, halo));
  double items[2] = {1, 1};
  NDLS_TRY(ndls_halo_combine(halo, items, MPI_DOUBLE, MPI_SUM));
  assert_near(items[world->rank > 0], world->rank_count, 0);
  int64_t *numbers = NULL;
  NDLS_TRY(ndls_halo_numbers(halo, &numbers));
  assert_int_equal(numbers[0], world->rank);
  assert_int_equal(numbers[halo->count - 1], 0);
  return NDLS_OK;
}

static void ghosts_follow_their_owners(void **state) {
  (void)state;
  assert_ok(framed(share_an_item_of_rank_0));
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(a_failure_on_one_rank_reaches_all),
      cmocka_unit_test(replies_return_in_the_order_asked),
      cmocka_unit_test(ghosts_follow_their_owners),
  };
  return RUN_TESTS(tests, argc, argv);
}
