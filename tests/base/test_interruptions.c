// ranks: 1 2
/* Interrupts each change of a file's name in turn, by standing in for the C library's functions.
 * After a kill no later change happens either, so the folder stays as it was at that moment. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "support/folder.h"

typedef enum mishap { NOTHING, KILL, FAILED_RENAME } mishap;

static mishap planned;
static int32_t countdown; /* the changes that go well before it; negative once it has happened */
static bool has_hard_links = true;

/* MPI's own files have absolute paths outside the test's folder. */
static bool is_stopped(const char *path, bool is_rename) {
  if (planned == NOTHING || (path[0] == '/' && !strstr(path, "/nondivls-test-"))) return false;
  if (planned == FAILED_RENAME && !is_rename) return false;
  countdown--;
  errno = EIO;
  return planned == KILL ? countdown < 0 : countdown == -1;
}

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
int rename(const char *from, const char *to) {
  return is_stopped(from, true) ? -1 : renameat(AT_FDCWD, from, AT_FDCWD, to);
}

int unlink(const char *path) { return is_stopped(path, false) ? -1 : unlinkat(AT_FDCWD, path, 0); }

int linkat(int from_folder, const char *from, int to_folder, const char *to, int flags) {
  if (is_stopped(from, false)) return -1;
  if (has_hard_links) return (int)syscall(SYS_linkat, from_folder, from, to_folder, to, flags);
  errno = access(from, F_OK) == 0 ? EPERM : ENOENT;
  return -1;
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)

static void plan(mishap kind, int32_t moment) {
  planned = kind;
  countdown = moment;
}

/* Ends the plan. */
static bool has_happened(void) {
  planned = NOTHING;
  MPI_Bcast(&countdown, 1, MPI_INT32_T, 0, MPI_COMM_WORLD);
  return countdown < 0;
}

/* Old solutions are 1 on 8 pieces, and new ones are 2 on 32. */
#define OLD_GRID "NumberOfElements=\"8\""
#define NEW_GRID "NumberOfElements=\"32\""
enum { OLD = 1, NEW = 2, OLD_STEPS = 3 };

static ndls_status write_version(int32_t version) {
  ndls_solution *solution = constant_solution(version, version, 0);
  const ndls_status status = ndls_solution_write(solution, "u.h5");
  ndls_solution_destroy(&solution);
  return status;
}

/* Returns whether the write got as far as that moment. */
static bool interrupt_write(mishap kind, int32_t moment) {
  empty_folder();
  assert_ok(write_version(OLD));
  plan(kind, moment);
  const ndls_status status = write_version(NEW);
  const bool is_interrupted = has_happened();
  const double found = constant_in("u.h5");
  if (file_exists("u.xdmf")) {
    assert_int_equal(occurrences("u.xdmf", found == OLD ? OLD_GRID : NEW_GRID), 1);
  }
  if (!is_interrupted) assert_true(status == NDLS_OK && found == NEW && count_files() == 2);
  if (is_interrupted && kind == FAILED_RENAME) {
    assert_fails(status, NDLS_ERROR_FILE, "Input/output error");
    if (has_hard_links) assert_true(found == OLD && file_exists("u.xdmf") && count_files() == 2);
  }
  return is_interrupted;
}

static ndls_status append_version(ndls_series *series, int32_t version, double time) {
  ndls_solution *solution = constant_solution(version, version, time);
  const ndls_status status = ndls_series_append(series, solution);
  ndls_solution_destroy(&solution);
  return status;
}

static double step_in(const char *folder, int32_t step) {
  char path[64];
  (void)snprintf(path, sizeof path, "%s/s_%06d.h5", folder, step);
  return file_exists(path) ? constant_in(path) : NAN;
}

/* The XDMF file describes the steps that are there, no old step is lost, and the series resumes. */
static void expect_sound_series(int32_t kept) {
  const int32_t old = occurrences("s.xdmf", OLD_GRID), added = occurrences("s.xdmf", NEW_GRID);
  assert_true(old == kept || (old == OLD_STEPS && added == 0));
  for (int32_t step = 0; step < old + added; step++) {
    assert_near(step_in(".", step), step < old ? OLD : NEW, 0);
  }
  for (int32_t step = old; step < OLD_STEPS; step++) assert_near(step_in("s.old-1", step), OLD, 0);
  ndls_series *series = NULL;
  assert_ok(ndls_series_resume(world, "s.xdmf", INFINITY, NULL, &series));
  assert_ok(append_version(series, NEW, 100));
  ndls_series_destroy(&series);
  assert_int_equal(occurrences("s.xdmf", "<Time "), old + added + 1);
}

/* Adds two steps after the first `kept` of an old series, whose times are 0, 1 and 2. */
static bool interrupt_series(mishap kind, int32_t moment, int32_t kept) {
  ndls_series *series = NULL;
  empty_folder();
  assert_ok(ndls_series_create(world, "s.xdmf", &series));
  for (int32_t step = 0; step < OLD_STEPS; step++) assert_ok(append_version(series, OLD, step));
  ndls_series_destroy(&series);
  assert_ok(kept ? ndls_series_resume(world, "s.xdmf", kept - 1, NULL, &series)
                 : ndls_series_create(world, "s.xdmf", &series));
  plan(kind, moment);
  const ndls_status first = append_version(series, NEW, 10);
  const ndls_status second = first == NDLS_OK ? append_version(series, NEW, 11) : first;
  const bool is_interrupted = has_happened();
  ndls_series_destroy(&series);
  if (!is_interrupted) assert_ok(second);
  if (kind == FAILED_RENAME) {
    assert_int_equal(second, is_interrupted ? NDLS_ERROR_FILE : NDLS_OK);
    assert_int_equal(occurrences("s.xdmf", NEW_GRID), (first == NDLS_OK) + (second == NDLS_OK));
    if (first != NDLS_OK && has_hard_links) {
      assert_int_equal(occurrences("s.xdmf", OLD_GRID), OLD_STEPS);
    }
  }
  expect_sound_series(kept);
  return is_interrupted;
}

static void an_xdmf_file_never_meets_other_data(void **state) {
  (void)state;
  for (int32_t links = 0; links < 2; links++) {
    has_hard_links = links;
    for (mishap kind = KILL; kind <= FAILED_RENAME; kind++) {
      int32_t moment = 0;
      while (interrupt_write(kind, moment)) moment++;
      assert_at_least(moment, 2);
    }
  }
}

static void a_series_survives_at_every_moment(void **state) {
  (void)state;
  static const struct {
    mishap kind;
    int32_t kept;
    bool has_hard_links;
  } cases[] = {
      {KILL, 0, true}, {KILL, 1, true}, {FAILED_RENAME, 0, true}, {FAILED_RENAME, 2, false}};
  for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
    has_hard_links = cases[i].has_hard_links;
    int32_t moment = 0;
    while (interrupt_series(cases[i].kind, moment, cases[i].kept)) moment++;
    assert_at_least(moment, 4);
  }
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      IN_FOLDER(an_xdmf_file_never_meets_other_data),
      IN_FOLDER(a_series_survives_at_every_moment),
  };
  return RUN_TESTS(tests, argc, argv);
}
