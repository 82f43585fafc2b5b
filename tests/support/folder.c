#include "support/folder.h"

#include <dirent.h>
#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static char folder[] = "/tmp/nondivls-test-XXXXXX";
static char warnings[1 << 12];

static int32_t from_first_rank(int32_t value) {
  MPI_Bcast(&value, 1, MPI_INT32_T, 0, MPI_COMM_WORLD);
  return value;
}

/* Waits until no rank uses a file. */
static bool is_first_rank(void) {
  MPI_Barrier(MPI_COMM_WORLD);
  return ndls_context_rank(world) == 0;
}

static void keep_warning(const char *message, void *user) {
  (void)user;
  const size_t length = strlen(warnings);
  (void)snprintf(warnings + length, sizeof warnings - length, "%s\n", message);
}

bool was_warned(const char *words) {
  const bool is_found = warnings[0] && strstr(warnings, words);
  warnings[0] = '\0';
  return from_first_rank(is_found);
}

int enter_folder(void **state) {
  (void)state;
  warnings[0] = '\0';
  ndls_context_set_warning_handler(world, keep_warning, NULL);
  memset(strchr(folder, '\0') - 6, 'X', 6);
  if (is_first_rank() && !mkdtemp(folder)) return 1;
  MPI_Bcast(folder, sizeof folder, MPI_CHAR, 0, MPI_COMM_WORLD);
  return chdir(folder);
}

static int remove_inner(const char *path, const struct stat *facts, int kind, struct FTW *place) {
  (void)facts, (void)kind;
  return place->level > 0 ? remove(path) : 0;
}

void empty_folder(void) {
  enum { OPEN_FOLDERS = 4 };
  const int code =
      is_first_rank() ? nftw(folder, remove_inner, OPEN_FOLDERS, FTW_DEPTH | FTW_PHYS) : 0;
  assert_int_equal(from_first_rank(code), 0);
}

int leave_folder(void **state) {
  (void)state;
  empty_folder();
  return chdir("/") || (is_first_rank() && rmdir(folder));
}

int32_t count_files(void) {
  if (!is_first_rank()) return from_first_rank(0);
  int32_t count = 0;
  DIR *const listing = opendir(".");
  assert_non_null(listing);
  for (const struct dirent *entry = NULL; (entry = readdir(listing));) {
    count += strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0;
  }
  closedir(listing);
  return from_first_rank(count);
}

bool file_exists(const char *path) {
  return from_first_rank(is_first_rank() && access(path, F_OK) == 0);
}

int32_t occurrences(const char *path, const char *words) {
  if (!is_first_rank()) return from_first_rank(0);
  static char text[1 << 16];
  FILE *const file = fopen(path, "r");
  assert_non_null(file);
  text[fread(text, 1, sizeof text - 1, file)] = '\0';
  (void)fclose(file);
  int32_t count = 0;
  for (const char *at = text; (at = strstr(at, words)); at++) count++;
  return from_first_rank(count);
}

static int constant(const ndls_points *at, ndls_values *out, void *value) {
  for (int32_t q = 0; q < at->count; q++) out->u[q] = *(const double *)value;
  return 0;
}

ndls_solution *constant_solution(int32_t layers, double value, double time) {
  ndls_mesh *mesh = NULL;
  ndls_space *space = NULL;
  ndls_solution *solution = NULL;
  assert_ok(ndls_mesh_create_box(world, 2, (double[]){0, 0}, (double[]){1, 1},
                                 (int32_t[]){layers, layers}, &mesh));
  assert_ok(ndls_space_create(mesh, 2, &space));
  assert_ok(ndls_solution_interpolate(space, constant, &value, 1, time, &solution));
  ndls_space_destroy(&space);
  ndls_mesh_destroy(&mesh);
  return solution;
}

double constant_in(const char *path) {
  ndls_solution *solution = NULL;
  double value = NAN;
  assert_ok(ndls_solution_read(world, path, &solution));
  assert_ok(ndls_solution_norm(solution, NDLS_NORM_MAX, &value));
  ndls_solution_destroy(&solution);
  return value;
}
