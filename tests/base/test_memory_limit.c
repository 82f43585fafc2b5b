// ranks: 1 2
/* The memory that a rank may use. The control groups here are plain files. */
#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/memory_limit.h"
#include "support/cases.h"
#include "support/harness.h"

static char folder[] = "/tmp/nondivls-test-XXXXXX";

static int enter_folder(void **state) {
  (void)state;
  memset(strchr(folder, '\0') - 6, 'X', 6);
  ndls_mock_cgroups(".");
  return !mkdtemp(folder) || chdir(folder) || mkdir("groups", 0700) || mkdir("groups/job", 0700) ||
         mkdir("groups/job/step", 0700);
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place) {
  (void)status, (void)kind, (void)place;
  return remove(path);
}

static int leave_folder(void **state) {
  (void)state;
  ndls_mock_cgroups(NULL);
  return chdir("/") || nftw(folder, remove_entry, 4, FTW_DEPTH | FTW_PHYS);
}

static void put(const char *path, const char *text) {
  FILE *const file = fopen(path, "w");
  assert_non_null(file);
  assert_true(fputs(text, file) >= 0);
  assert_int_equal(fclose(file), 0);
}

static void the_tightest_group_of_version_2_counts(void **state) {
  (void)state;
  put("cgroup", "0::/job/step\n");
  put("mountinfo",
      "22 1 8:1 / / rw - ext4 /dev/root rw\n"
      "30 22 0:26 / groups rw,nosuid shared:9 - cgroup2 cgroup2 rw,nsdelegate\n");
  put("groups/job/step/memory.max", "max\n");
  assert_true(isinf(ndls_available_in_cgroup()));
  put("groups/job/memory.max", "9000\n");
  put("groups/job/memory.stat", "anon_thp 7\nanon 1000\nfile 5000\nshmem 200\n");
  assert_near(ndls_available_in_cgroup(), 7800, 0);
  put("groups/job/step/memory.high", "4000\n");
  assert_near(ndls_available_in_cgroup(), 4000, 0);
  put("groups/job/step/memory.stat", "anon 4100\n");
  assert_near(ndls_available_in_cgroup(), 0, 0);
}

static void a_container_sees_its_own_group_of_version_1(void **state) {
  (void)state;
  put("cgroup", "5:cpu,cpuacct:/other\n4:blkio,memory:/box/job\n0::/\n");
  put("mountinfo",
      "31 22 0:27 /box groups/job rw - cgroup cgroup rw,cpu,cpuacct\n"
      "32 22 0:28 /bo groups/job/step rw - cgroup cgroup rw,blkio,memory\n"
      "33 22 0:28 /box groups rw - cgroup cgroup rw,blkio,memory\n");
  put("groups/job/step/memory.limit_in_bytes", "1\n");
  put("groups/job/memory.limit_in_bytes", "9223372036854771712\n");
  assert_true(isinf(ndls_available_in_cgroup()));
  put("groups/memory.limit_in_bytes", "6000\n");
  put("groups/memory.stat", "rss 1\ntotal_cache 3000\ntotal_rss 500\ntotal_rss_huge 9\n");
  assert_near(ndls_available_in_cgroup(), 5500, 0);
}

static void missing_or_strange_files_set_no_limit(void **state) {
  (void)state;
  assert_true(isinf(ndls_available_in_cgroup()));
  put("cgroup", "\nnonsense\n0:\n0::/job\n");
  put("mountinfo", "\n - \n1 2 - cgroup2 a b\n30 22 0:26 / groups rw - cgroup2 cgroup2 rw\n");
  put("groups/job/memory.max", "");
  assert_true(isinf(ndls_available_in_cgroup()));
}

static void escapes_in_mounts_are_decoded(void **state) {
  (void)state;
  assert_int_equal(mkdir("a b\\c", 0700), 0);
  put("cgroup", "0::/my job\n");
  put("mountinfo", "30 22 0:26 /my\\040job a\\040b\\134c rw - cgroup2 cgroup2 rw\n");
  put("a b\\c/memory.max", "9000\n");
  assert_near(ndls_available_in_cgroup(), 9000, 0);
}

static void limit_group_to(const char *bytes) {
  put("cgroup", "0::/job\n");
  put("mountinfo", "30 22 0:26 / groups rw - cgroup2 cgroup2 rw\n");
  put("groups/job/memory.max", bytes);
}

static ndls_solver solver_of_auto(void) {
  ndls_problem *problem = create_cube_problem(world, 2, 40, 1, sign_terms, NULL);
  (void)iterations_of(problem, NDLS_SOLVER_AUTO);
  const ndls_solver solver = ndls_problem_report(problem)->solver;
  ndls_problem_destroy(&problem);
  return solver;
}

static void auto_keeps_within_the_group_of_any_rank(void **state) {
  (void)state;
  assert_int_equal(solver_of_auto(), NDLS_SOLVER_DIRECT);
  if (world->rank + 1 == world->rank_count) limit_group_to("4000000");
  assert_int_equal(solver_of_auto(), NDLS_SOLVER_MULTIGRID);
}

static void a_factor_that_would_get_the_job_killed_is_refused(void **state) {
  (void)state;
  ndls_problem *problem = create_cube_problem(world, 3, 12, 1, sign_terms, NULL);
  ndls_solution *solution = NULL;
  assert_ok(ndls_problem_set_solver(problem, NDLS_SOLVER_DIRECT));
  const char *const limits[] = {"1000000", "12000000"}; /* too little for the matrix, the factor */
  for (int i = 0; i < 2; i++) {
    limit_group_to(limits[i]);
    assert_fails(ndls_problem_solve(problem, &solution), NDLS_ERROR_MEMORY,
                 "out of memory in the Cholesky factorization: it needs roughly");
  }
  limit_group_to("120000000");
  assert_int_equal(iterations_of(problem, NDLS_SOLVER_DIRECT), 1);
  ndls_problem_destroy(&problem);
}

static void what_cannot_fit_is_not_begun(void **state) {
  (void)state;
  ndls_mesh *mesh = create_cube(world, 2, 4), *large = NULL;
  if (world->rank + 1 == world->rank_count) limit_group_to("50000000");
  assert_fails(ndls_mesh_refine_uniform(mesh, 8, &large), NDLS_ERROR_MEMORY,
               "a mesh of 2097152 cells");
  assert_fails(ndls_mesh_create_box(world, 3, (double[]){0, 0, 0}, (double[]){1, 1, 1},
                                    (int32_t[]){100, 100, 100}, &large),
               NDLS_ERROR_MEMORY, "a mesh of 6000000 cells");
  assert_ok(ndls_problem_check_size(world, 2, 20000, 2));
  assert_fails(ndls_problem_check_size(world, 3, 20000, 6), NDLS_ERROR_MEMORY,
               "a solve on 20000 cells");
  assert_fails(ndls_problem_check_size(world, 3, INT64_MAX, 1), NDLS_ERROR_LIMIT, "more ranks");
  assert_fails(ndls_problem_check_size(world, 3, 1, 7), NDLS_ERROR_ARGUMENT, "degree");
  ndls_mesh_destroy(&mesh);
}

static void ranks_share_the_machine_even_across_contexts(void **state) {
  (void)state;
  const double machine = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
  assert_at_least(ndls_available_memory(world), 1);
  assert_at_most(ndls_available_memory(world), machine / world->rank_count - 1e6);
  assert_at_most(ndls_available_memory(alone), machine / world->rank_count - 1e6);
}

static void what_is_mapped_counts_against_ulimit(void **state) {
  (void)state;
  const int resources[] = {RLIMIT_AS, RLIMIT_DATA};
  const rlim_t beyond_a_sanitizer = (rlim_t)1 << 46, room = 64 << 20, taken = 16 << 20;
  for (int r = 0; r < 2; r++) {
    struct rlimit usual;
    assert_int_equal(getrlimit(resources[r], &usual), 0);
    struct rlimit limit = {
        usual.rlim_max < beyond_a_sanitizer ? usual.rlim_max : beyond_a_sanitizer, usual.rlim_max};
    assert_int_equal(setrlimit(resources[r], &limit), 0);
    limit.rlim_cur -= (rlim_t)ndls_available_address_space() - room;
    assert_int_equal(setrlimit(resources[r], &limit), 0);
    void *const block = mmap(NULL, taken, PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    const double left = ndls_available_memory(world);
    assert_int_equal(setrlimit(resources[r], &usual), 0);
    assert_int_equal(munmap(block, taken), 0);
    assert_near(left, (double)(room - taken), 2e6);
  }
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test_setup_teardown(the_tightest_group_of_version_2_counts, enter_folder,
                                      leave_folder),
      cmocka_unit_test_setup_teardown(a_container_sees_its_own_group_of_version_1, enter_folder,
                                      leave_folder),
      cmocka_unit_test_setup_teardown(missing_or_strange_files_set_no_limit, enter_folder,
                                      leave_folder),
      cmocka_unit_test_setup_teardown(auto_keeps_within_the_group_of_any_rank, enter_folder,
                                      leave_folder),
      cmocka_unit_test_setup_teardown(a_factor_that_would_get_the_job_killed_is_refused,
                                      enter_folder, leave_folder),
      cmocka_unit_test_setup_teardown(escapes_in_mounts_are_decoded, enter_folder, leave_folder),
      cmocka_unit_test_setup_teardown(what_cannot_fit_is_not_begun, enter_folder, leave_folder),
      cmocka_unit_test(ranks_share_the_machine_even_across_contexts),
      cmocka_unit_test(what_is_mapped_counts_against_ulimit),
  };
  return RUN_TESTS(tests, argc, argv);
}
