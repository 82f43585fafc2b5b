// ranks: 1 2
/* Series over several runs: resuming one, and starting afresh where one lies. */
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/pool.h"
#include "support/folder.h"

#define ON_FIRST_RANK(call) assert_int_equal(ndls_context_rank(world) == 0 ? (call) : 0, 0)

static void append_constant(ndls_series *series, double value, double time) {
  ndls_solution *solution = constant_solution(2, value, time);
  assert_ok(ndls_series_append(series, solution));
  ndls_solution_destroy(&solution);
}

/* Step i has the value `first` + i, at the time i / 10. */
static void write_run(const char *path, double first, int32_t count) {
  ndls_series *series = NULL;
  assert_ok(ndls_series_create(world, path, &series));
  for (int32_t i = 0; i < count; i++) append_constant(series, first + i, i / 10.0);
  ndls_series_destroy(&series);
}

/* Expects the last step at this time, or none for NaN. */
static ndls_series *resume(const char *path, double until, double time) {
  ndls_series *series = NULL;
  ndls_solution *last = NULL;
  assert_ok(ndls_series_resume(world, path, until, &last, &series));
  assert_int_equal(last == NULL, isnan(time) != 0);
  if (last) assert_near(ndls_solution_time(last), time, 0);
  ndls_solution_destroy(&last);
  return series;
}

static void each_run_continues_the_one_before(void **state) {
  (void)state;
  const char *const paths[] = {"heat.xdmf", "été & <1>"};
  const char *const listings[] = {"heat.xdmf", "été & <1>.xdmf"};
  for (int32_t p = 0; p < 2; p++) {
    for (int32_t run = 0; run < 3; run++) {
      ndls_series *series = resume(paths[p], INFINITY, run ? (2 * run - 1) / 3.0 : NAN);
      append_constant(series, 2 * run, 2 * run / 3.0);
      append_constant(series, 2 * run + 1, (2 * run + 1) / 3.0);
      ndls_series_destroy(&series);
    }
    assert_int_equal(occurrences(listings[p], "<Time "), 6);
    assert_int_equal(occurrences(listings[p], "</Xdmf>"), 1);
  }
  assert_near(constant_in("heat_000000.h5"), 0, 0);
  assert_near(constant_in("heat_000005.h5"), 5, 0);
  assert_int_equal(count_files(), 14);
  assert_false(was_warned(""));

  ndls_series *series = NULL;
  ndls_solution *early = constant_solution(2, 0, 1);
  assert_ok(ndls_series_resume(world, "heat.xdmf", INFINITY, NULL, &series));
  assert_fails(ndls_series_append(series, early), NDLS_ERROR_ARGUMENT, "not later");
  ndls_solution_destroy(&early);
  ndls_series_destroy(&series);
}

static void resuming_earlier_keeps_the_later_steps_elsewhere(void **state) {
  (void)state;
  write_run("heat.xdmf", 10, 5);
  ndls_series *series = resume("heat.xdmf", 0.15, 0.1);
  assert_int_equal(occurrences("heat.xdmf", "<Time "), 5);
  append_constant(series, 20, 0.12);
  ndls_series_destroy(&series);
  assert_true(was_warned("kept in heat.old-1/"));
  assert_int_equal(occurrences("heat.xdmf", "<Time "), 3);
  assert_int_equal(count_files(), 5);
  assert_near(constant_in("heat_000001.h5"), 11, 0);
  assert_near(constant_in("heat_000002.h5"), 20, 0);
  assert_near(constant_in("heat.old-1/heat_000002.h5"), 12, 0);
  series = resume("heat.old-1/heat.xdmf", INFINITY, 0.4);
  ndls_series_destroy(&series);
  series = resume("heat.xdmf", -1, NAN);
  ndls_series_destroy(&series);
  assert_false(was_warned(""));
}

static void starting_afresh_keeps_the_old_steps(void **state) {
  (void)state;
  write_run("heat.xdmf", 10, 3);
  write_run("heat_000001.xdmf", 50, 1);
  write_run("heat.xdmf", 0, 0);
  assert_false(was_warned(""));
  write_run("heat.xdmf", 20, 2);
  assert_true(was_warned("kept in heat.old-1/"));
  ON_FIRST_RANK(unlink("heat.xdmf") | unlink("heat_000000.h5"));
  write_run("heat.xdmf", 30, 2);
  assert_true(was_warned("kept in heat.old-2/"));
  assert_int_equal(occurrences("heat.old-1/heat.xdmf", "<Time "), 3);
  assert_near(constant_in("heat.old-1/heat_000000.h5"), 10, 0);
  assert_near(constant_in("heat.old-1/heat_000002.h5"), 12, 0);
  assert_near(constant_in("heat.old-2/heat_000001.h5"), 21, 0);
  assert_near(constant_in("heat_000001.h5"), 31, 0);
  assert_false(file_exists("heat.old-1/heat_000001_000000.h5"));

  /* Step 2 of the first run is still there, and has a later time. */
  ndls_series *series = resume("heat.xdmf", INFINITY, 0.1);
  ndls_series_destroy(&series);
}

static void a_program_may_rewrite_a_series_as_it_reads_it(void **state) {
  (void)state;
  write_run("heat.xdmf", 10, 3);
  ndls_series *series = NULL;
  assert_ok(ndls_series_create(world, "heat.xdmf", &series));
  for (int32_t step = 0; step < 3; step++) {
    char path[32];
    (void)snprintf(path, sizeof path, "heat_%06d.h5", step);
    append_constant(series, 2 * constant_in(path), step);
    assert_near(constant_in(path), 2 * (10 + step), 0);
  }
  ndls_series_destroy(&series);
}

static int copy_from_release_1(const char *name) {
  static char bytes[1 << 16];
  char path[4096];
  (void)snprintf(path, sizeof path, SOURCE_DIR "/tests/release_1/frozen/files/%s", name);
  FILE *const from = fopen(path, "rb"), *to = fopen(name, "wb");
  assert_true(from && to);
  (void)fwrite(bytes, 1, fread(bytes, 1, sizeof bytes, from), to);
  return fclose(from) | fclose(to);
}

static void a_series_of_release_1_resumes(void **state) {
  (void)state;
  const char *const names[] = {"heat.xdmf", "heat_000001.h5", "heat_000002.h5"};
  for (int32_t i = 0; i < 3; i++) ON_FIRST_RANK(copy_from_release_1(names[i]));
  ndls_series *series = resume("heat.xdmf", INFINITY, 0.2);
  assert_true(was_warned("heat.xdmf lists heat_000000.h5, which is missing"));
  append_constant(series, 7, 0.3);
  ndls_series_destroy(&series);
  assert_int_equal(occurrences("heat.xdmf", "<Time "), 4);
  assert_near(constant_in("heat_000003.h5"), 7, 0);
  assert_false(was_warned(""));
}

static void expect_refusal(const char *path, ndls_status status, const char *words) {
  ndls_series *series = NULL;
  ndls_solution *last = NULL;
  const int32_t files = count_files();
  assert_fails(ndls_series_resume(world, path, INFINITY, &last, &series), status, words);
  assert_true(!series && !last);
  assert_int_equal(count_files(), files);
}

static void what_cannot_be_resumed_is_refused(void **state) {
  (void)state;
  ndls_series *series = NULL;
  write_run("heat.xdmf", 10, 3);
  assert_fails(ndls_series_resume(world, "heat.xdmf", NAN, NULL, &series), NDLS_ERROR_ARGUMENT,
               "until");
  expect_refusal("none/heat.xdmf", NDLS_ERROR_FILE, "none/heat.xdmf");
  ON_FIRST_RANK(rename("heat.xdmf", "other.xdmf"));
  expect_refusal("heat.xdmf", NDLS_ERROR_FILE, "heat.xdmf: it is missing, though steps");
  expect_refusal("other.xdmf", NDLS_ERROR_FORMAT, "other.xdmf: it is not a series");
  ON_FIRST_RANK(rename("other.xdmf", "heat.xdmf") | rename("heat_000001.h5", "heat_000002.h5"));
  expect_refusal("heat.xdmf", NDLS_ERROR_FORMAT, "the time 0.2 for heat_000002.h5");
  ON_FIRST_RANK(unlink("heat_000002.h5"));
  expect_refusal("heat.xdmf", NDLS_ERROR_FILE, "heat_000002.h5: No such");
  for (off_t size = 3000; size >= 0; size -= 100) {
    ON_FIRST_RANK(truncate("heat.xdmf", size));
    expect_refusal("heat.xdmf", NDLS_ERROR_FORMAT, "it is not a series");
  }
}

/* Fails each allocation of rank 0 in turn. */
static void running_out_of_memory_changes_no_file(void **state) {
  (void)state;
  write_run("heat.xdmf", 10, 3);
  ndls_solution *solution = constant_solution(2, 20, 1);
  ndls_status status = NDLS_ERROR_MEMORY;
  for (int64_t skipped = 0; status == NDLS_ERROR_MEMORY; skipped++) {
    assert_int_equal(count_files(), 4);
    assert_int_equal(occurrences("heat.xdmf", "<Time "), 3);
    ndls_series *series = NULL;
    ndls_solution *last = NULL;
    (void)ndls_pool_inject_failure(ndls_context_rank(world) == 0 ? skipped : -1);
    status = ndls_series_resume(world, "heat.xdmf", 0, &last, &series);
    if (status == NDLS_OK) status = ndls_series_append(series, solution);
    (void)ndls_pool_inject_failure(-1);
    ndls_solution_destroy(&last);
    ndls_series_destroy(&series);
  }
  assert_ok(status);
  assert_near(constant_in("heat.old-1/heat_000001.h5"), 11, 0);
  ndls_solution_destroy(&solution);
}

static void a_second_writer_is_refused(void **state) {
  (void)state;
  ndls_context *other = NULL;
  ndls_series *first = NULL, *second = NULL;
  ndls_solution *last = NULL, *later = NULL;
  assert_ok(ndls_context_create(&other));
  assert_ok(ndls_series_create(world, "heat.xdmf", &first));
  append_constant(first, 1, 0);
  assert_ok(ndls_series_resume(other, "./heat.h5", INFINITY, &last, &second));
  assert_ok(ndls_solution_copy(last, &later));
  assert_ok(ndls_solution_set_time(later, 5));
  assert_int_equal(ndls_series_append(second, later), NDLS_ERROR_FILE);
  assert_non_null(strstr(ndls_context_message(other), "another run is writing"));
  write_run("other.xdmf", 0, 1);
  append_constant(first, 2, 1);
  ndls_series_destroy(&first);
  assert_int_equal(ndls_series_append(second, later), NDLS_ERROR_FILE); /* it has missed a step */
  assert_near(constant_in("heat_000001.h5"), 2, 0);
  assert_int_equal(count_files(), 5);
  ndls_series_destroy(&second);
  ndls_solution_destroy(&later);
  ndls_solution_destroy(&last);
  ndls_context_destroy(&other);
}

static void a_handle_of_the_same_context_takes_over(void **state) {
  (void)state;
  ndls_series *first = NULL;
  ndls_solution *solution = constant_solution(2, 9, 5);
  assert_ok(ndls_series_create(world, "heat.xdmf", &first));
  append_constant(first, 1, 0);
  ndls_series *second = resume("heat.xdmf", INFINITY, 0);
  append_constant(second, 2, 1);
  assert_fails(ndls_series_append(first, solution), NDLS_ERROR_FILE, "has changed it meanwhile");
  assert_near(constant_in("heat_000001.h5"), 2, 0);
  ndls_series_destroy(&first);
  ndls_series_destroy(&second);
  ndls_solution_destroy(&solution);
}

static void a_long_series_is_seldom_written_anew(void **state) {
  (void)state;
  enum { STEPS = 100 };
  ndls_series *series = NULL;
  struct stat before = {0}, now;
  int64_t written = 0;
  assert_ok(ndls_series_create(world, "heat.xdmf", &series));
  for (int32_t step = 0; step < STEPS; step++) {
    append_constant(series, step, step);
    if (ndls_context_rank(world) == 0) {
      assert_int_equal(stat("heat.xdmf", &now), 0);
      if (step >= STEPS / 2 && now.st_ino != before.st_ino) written += now.st_size;
      before = now;
    }
    if (step % 13 != 0) continue;
    ndls_series *reader = resume("heat.xdmf", INFINITY, step); /* what a kill would leave */
    ndls_series_destroy(&reader);
  }
  assert_at_most(written, 3.0 * (double)before.st_size);
  ndls_series_destroy(&series);
  series = resume("heat.xdmf", INFINITY, STEPS - 1);
  append_constant(series, 0, STEPS);
  ndls_series_destroy(&series);
  series = resume("heat.xdmf", INFINITY, STEPS);
  ndls_series_destroy(&series);
  assert_false(was_warned(""));
}

static void rounding_hides_no_step_and_a_backslash_gets_a_warning(void **state) {
  (void)state;
  ndls_series *series = NULL;
  assert_ok(ndls_series_create(world, "a\\b.xdmf", &series));
  assert_true(was_warned("backslash"));
  append_constant(series, 1, 0.1 * 3);
  ndls_series_destroy(&series);
  series = resume("a\\b.xdmf", 0.3, 0.1 * 3);
  ndls_series_destroy(&series);
}

static void a_series_and_a_solution_are_told_apart(void **state) {
  (void)state;
  ndls_solution *solution = NULL;
  write_run("heat.xdmf", 10, 2);
  assert_fails(ndls_solution_read(world, "heat.xdmf", &solution), NDLS_ERROR_FILE,
               "heat.xdmf, which is a series: give one of its steps, such as heat_000000.h5");
  solution = constant_solution(2, 5, 0);
  assert_ok(ndls_solution_write(solution, "heat.h5"));
  ndls_solution_destroy(&solution);
  assert_true(was_warned("heat.xdmf listed a series"));
  expect_refusal("heat.xdmf", NDLS_ERROR_FORMAT, "it is not a series");
  write_run("heat.xdmf", 20, 1);
  assert_near(constant_in("heat.xdmf"), 5, 0);
  assert_true(was_warned("heat.xdmf is a series, so heat.h5 is read"));
  write_run("heat.pvd", 10, 1);
  assert_true(was_warned("viewers open heat.pvd.xdmf"));
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      IN_FOLDER(each_run_continues_the_one_before),
      IN_FOLDER(resuming_earlier_keeps_the_later_steps_elsewhere),
      IN_FOLDER(starting_afresh_keeps_the_old_steps),
      IN_FOLDER(a_program_may_rewrite_a_series_as_it_reads_it),
      IN_FOLDER(a_series_of_release_1_resumes),
      IN_FOLDER(what_cannot_be_resumed_is_refused),
      IN_FOLDER(running_out_of_memory_changes_no_file),
      IN_FOLDER(a_second_writer_is_refused),
      IN_FOLDER(a_handle_of_the_same_context_takes_over),
      IN_FOLDER(a_long_series_is_seldom_written_anew),
      IN_FOLDER(rounding_hides_no_step_and_a_backslash_gets_a_warning),
      IN_FOLDER(a_series_and_a_solution_are_told_apart),
  };
  return RUN_TESTS(tests, argc, argv);
}
