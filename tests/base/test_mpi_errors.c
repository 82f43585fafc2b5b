// ranks: 1 2
/* In a PETSc host, MPI returns its errors. This program stands between the library and MPI, and
 * makes each call fail in turn. */
#include "base/parallel.h"
#include "support/harness.h"

static int calls_before_failure = -1;

#define FAIL_OR(call)                                                                              \
  return calls_before_failure >= 0 && calls_before_failure-- == 0 ? MPI_ERR_INTERN : (call)

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): each MPI has its own names. */
int MPI_Comm_dup(MPI_Comm comm, MPI_Comm *copy) { FAIL_OR(PMPI_Comm_dup(comm, copy)); }

int MPI_Comm_split_type(MPI_Comm comm, int kind, int key, MPI_Info hints, MPI_Comm *part) {
  FAIL_OR(PMPI_Comm_split_type(comm, kind, key, hints, part));
}

int MPI_Type_contiguous(int count, MPI_Datatype item, MPI_Datatype *type) {
  FAIL_OR(PMPI_Type_contiguous(count, item, type));
}

int MPI_Bcast(void *data, int count, MPI_Datatype type, int root, MPI_Comm comm) {
  FAIL_OR(PMPI_Bcast(data, count, type, root, comm));
}

int MPI_Allreduce(const void *in, void *out, int count, MPI_Datatype type, MPI_Op op,
                  MPI_Comm comm) {
  FAIL_OR(PMPI_Allreduce(in, out, count, type, op, comm));
}

int MPI_Iallreduce(const void *in, void *out, int count, MPI_Datatype type, MPI_Op op,
                   MPI_Comm comm, MPI_Request *request) {
  FAIL_OR(PMPI_Iallreduce(in, out, count, type, op, comm, request));
}

int MPI_Scan(const void *in, void *out, int count, MPI_Datatype type, MPI_Op op, MPI_Comm comm) {
  FAIL_OR(PMPI_Scan(in, out, count, type, op, comm));
}

int MPI_Alltoall(const void *in, int in_count, MPI_Datatype in_type, void *out, int count,
                 MPI_Datatype type, MPI_Comm comm) {
  FAIL_OR(PMPI_Alltoall(in, in_count, in_type, out, count, type, comm));
}

int MPI_Alltoallv(const void *in, const int in_counts[], const int in_first[], MPI_Datatype in_type,
                  void *out, const int counts[], const int first[], MPI_Datatype type,
                  MPI_Comm comm) {
  FAIL_OR(PMPI_Alltoallv(in, in_counts, in_first, in_type, out, counts, first, type, comm));
}

int MPI_Allgather(const void *in, int in_count, MPI_Datatype in_type, void *out, int count,
                  MPI_Datatype type, MPI_Comm comm) {
  FAIL_OR(PMPI_Allgather(in, in_count, in_type, out, count, type, comm));
}

int MPI_Allgatherv(const void *in, int in_count, MPI_Datatype in_type, void *out,
                   const int counts[], const int first[], MPI_Datatype type, MPI_Comm comm) {
  FAIL_OR(PMPI_Allgatherv(in, in_count, in_type, out, counts, first, type, comm));
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */

/* Returns how many calls `run` makes. */
static int fail_each_call(ndls_status (*run)(void), const char *words) {
  for (int skipped = 0;; skipped++) {
    calls_before_failure = skipped;
    const ndls_status status = run();
    const bool failed = calls_before_failure < 0;
    calls_before_failure = -1;
    assert_fails(status, failed ? NDLS_ERROR_DEPENDENCY : NDLS_OK, failed ? words : "");
    if (!failed) return skipped;
  }
}

static ndls_status communicate(void) {
  int32_t number = 1;
  const int32_t to = 0;
  ndls_inbox inbox;
  NDLS_TRY(ndls_allreduce(world, &number, 1, MPI_INT32_T, MPI_SUM));
  NDLS_TRY(ndls_broadcast(world, &number, sizeof number));
  NDLS_TRY(ndls_prefix_sum(world, 1, NULL, NULL));
  NDLS_TRY(ndls_exchange(world, 1, &to, &number, sizeof number, &inbox));
  NDLS_TRY(ndls_reply(world, &inbox, inbox.records, sizeof number, &number));
  return ndls_allgather(world, 1, &number, sizeof number, &inbox);
}

static ndls_status communicate_in_a_frame(void) { NDLS_COLLECTIVE(world, communicate()); }

static void a_failed_operation_fails_the_call(void **state) {
  (void)state;
  assert_at_least(fail_each_call(communicate_in_a_frame, "MPI failed: "), 12);
}

static ndls_status create_context(void) {
  ndls_context *context = NULL;
  const ndls_status status = ndls_context_create_mpi(MPI_COMM_WORLD, &context);
  assert_true((status == NDLS_OK) == (context != NULL));
  ndls_context_destroy(&context);
  return status;
}

static void no_context_is_made_without_its_communicators(void **state) {
  (void)state;
  assert_at_least(fail_each_call(create_context, ""), 5);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(a_failed_operation_fails_the_call),
      cmocka_unit_test(no_context_is_made_without_its_communicators),
  };
  return RUN_TESTS(tests, argc, argv);
}
