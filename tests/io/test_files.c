#include <errno.h>
#include <hdf5.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/parallel.h"
#include "mesh/geometry.h"
#include "mesh/table.h"
#include "space/solution.h"
#include "support/cases.h"
#include "support/folder.h"

static ndls_mesh *refine_near_origin(ndls_mesh *mesh) {
  bool *const marked = calloc(mesh->cell_count + 1, sizeof *marked);
  assert_non_null(marked);
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    double centre[3] = {0};
    ndls_cell_centre(mesh->dimension, mesh->coordinates, ndls_mesh_cell(mesh, c), centre);
    marked[c] = ndls_dot(centre, centre) < 0.3;
  }
  ndls_mesh *refined = NULL;
  assert_ok(ndls_mesh_refine(mesh, marked, &refined));
  assert_true(ndls_mesh_cell_count(refined) > ndls_mesh_cell_count(mesh));
  free(marked);
  return refined;
}

/* One small box, with named groups that overlap, refined twice near a corner. */
static ndls_mesh *sample_mesh(ndls_context *context, int32_t d) {
  ndls_mesh *box = NULL, *mesh = NULL;
  ndls_mesh_builder *builder = NULL;
  assert_ok(ndls_mesh_create_box(alone, d, (double[]){0, 0, 0}, (double[]){0.5, 0.6, 0.7},
                                 (int32_t[]){1, 1, 1}, &box));
  assert_ok(ndls_mesh_builder_create(context, d, &builder));
  if (context->rank == 0) {
    assert_ok(ndls_mesh_builder_set_vertices(builder, box->vertex_count, box->coordinates, NULL));
    assert_ok(ndls_mesh_builder_set_cells(builder, box->cell_count, box->cells));
    assert_ok(ndls_mesh_builder_tag_cells(builder, 3, (int32_t[]){0, 0, 1}, (int32_t[]){8, 3, 3}));
    assert_ok(ndls_mesh_builder_tag_facets(builder, 1, box->cells, (int32_t[]){5}));
    assert_ok(ndls_mesh_builder_name_group(builder, NDLS_ENTITY_CELL, 8, "cœur"));
    assert_ok(ndls_mesh_builder_name_group(builder, NDLS_ENTITY_FACET, 5, "inlet"));
  }
  assert_ok(ndls_mesh_builder_build(builder, &mesh));
  ndls_mesh_builder_destroy(&builder);
  ndls_mesh_destroy(&box);
  for (int32_t round = 0; round < 2; round++) {
    ndls_mesh *const refined = refine_near_origin(mesh);
    ndls_mesh_destroy(&mesh);
    mesh = refined;
  }
  return mesh;
}

/* A polynomial of the space's degree, with a time, indicators and a cell field. */
static ndls_solution *sample_solution(ndls_context *context, int32_t d, int32_t degree) {
  ndls_mesh *mesh = sample_mesh(context, d);
  ndls_problem *problem = create_problem(context, mesh, degree, sign_terms, NULL);
  ndls_solution *solution = NULL;
  double estimator = 0, centres[100 * 3];
  assert_ok(ndls_solution_interpolate(ndls_problem_space(problem), polynomial_exact, &degree, 1,
                                      0.1, &solution));
  assert_ok(ndls_problem_estimate(problem, solution, &estimator));
  assert_at_most(mesh->cell_count, 100);
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    ndls_cell_centre(d, mesh->coordinates, ndls_mesh_cell(mesh, c), centres + c * d);
  }
  assert_ok(ndls_solution_set_cell_field(solution, "centre", d, centres));
  ndls_problem_destroy(&problem);
  ndls_mesh_destroy(&mesh);
  return solution;
}

static uint64_t hash_numbers(uint64_t hash, int32_t count, const double *numbers) {
  for (int32_t i = 0; i < count; i++) {
    uint64_t bits = 0;
    memcpy(&bits, &numbers[i], sizeof bits);
    hash = ndls_hash(hash, bits);
  }
  return hash;
}

/* Changes with any bit that belongs to a cell, but not with the partition. */
static uint64_t fingerprint(const ndls_solution *solution) {
  const ndls_mesh *const mesh = solution->space->mesh;
  const int32_t d = mesh->dimension;
  uint64_t sum = 0, checksum = 0;
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    uint64_t hash = hash_numbers(mesh->cell_data[c].bisection, 1, &solution->indicators[c]);
    hash = hash_numbers(hash, d, ndls_solution_cell_field(solution, "centre", NULL) + c * d);
    for (int32_t v = 0; v <= d; v++) {
      hash = hash_numbers(hash, d, ndls_mesh_vertex(mesh, ndls_mesh_cell(mesh, c)[v]));
    }
    for (ndls_field field = NDLS_FIELD_U; field <= NDLS_FIELD_SIGMA; field++) {
      const ndls_nodes *const nodes = &solution->space->nodes[field];
      const int32_t width = ndls_field_components(solution->space, field);
      for (int32_t i = c * nodes->basis.size; i < (c + 1) * nodes->basis.size; i++) {
        hash = hash_numbers(hash, width, solution->values[field] + nodes->of_cell[i] * width);
      }
    }
    sum += hash;
  }
  MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPI_UINT64_T, MPI_SUM, mesh->object.context->comm);
  assert_ok(ndls_mesh_checksum(mesh, &checksum));
  return hash_numbers(sum + checksum, 2, (double[]){solution->time, solution->estimator});
}

static uint64_t checksum_after_refining(ndls_mesh *mesh) {
  ndls_mesh *refined = refine_near_origin(mesh);
  uint64_t checksum = 0;
  assert_ok(ndls_mesh_checksum(refined, &checksum));
  ndls_mesh_destroy(&refined);
  return checksum;
}

static void expect_groups(const ndls_mesh *mesh) {
  assert_int_equal(ndls_mesh_group_count(mesh, NDLS_ENTITY_CELL), 2);
  assert_null(ndls_mesh_group_name(mesh, NDLS_ENTITY_CELL, 3));
  assert_string_equal(ndls_mesh_group_name(mesh, NDLS_ENTITY_CELL, 8), "cœur");
  assert_string_equal(ndls_mesh_group_name(mesh, NDLS_ENTITY_FACET, 5), "inlet");
}

static void expect_in_file(ndls_context *context, const char *path, const ndls_solution *written) {
  ndls_solution *copy = NULL;
  assert_ok(ndls_solution_read(context, path, &copy));
  assert_int_equal(fingerprint(copy), fingerprint(written));
  const ndls_mesh *const mesh = copy->space->mesh, *original = written->space->mesh;
  expect_groups(mesh);
  assert_int_equal(checksum_after_refining(copy->space->mesh),
                   checksum_after_refining(written->space->mesh));
  if (context == written->object.context) {
    assert_int_equal(mesh->cell_count, original->cell_count);
    assert_memory_equal(mesh->cells, original->cells,
                        mesh->cell_count * (mesh->dimension + 1) * sizeof *mesh->cells);
    assert_memory_equal(copy->values[NDLS_FIELD_U], written->values[NDLS_FIELD_U],
                        copy->space->nodes[NDLS_FIELD_U].halo.count * sizeof(double));
  }
  ndls_solution_destroy(&copy);
}

static void solutions_return_bit_for_bit_on_any_number_of_ranks(void **state) {
  (void)state;
  static const int32_t cases[][2] = {{2, 1}, {2, 3}, {2, 6}, {3, 2}, {3, 5}};
  for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
    ndls_solution *spread = sample_solution(world, cases[i][0], cases[i][1]);
    ndls_solution *whole = sample_solution(alone, cases[i][0], cases[i][1]);
    assert_ok(ndls_solution_write(spread, "spread.h5"));
    expect_in_file(world, "spread.h5", spread);
    expect_in_file(alone, "spread.xdmf", spread);
    if (world->rank == 0) assert_ok(ndls_solution_write(whole, "whole"));
    assert_int_equal(count_files(), 4);
    expect_in_file(world, "whole", whole);
    ndls_mesh *mesh = NULL;
    assert_ok(ndls_mesh_read(world, "whole", &mesh));
    assert_int_equal(checksum_after_refining(mesh), checksum_after_refining(whole->space->mesh));
    ndls_mesh_destroy(&mesh);
    ndls_solution_destroy(&spread);
    ndls_solution_destroy(&whole);
  }
}

static void a_bare_solution_on_one_cell_returns(void **state) {
  (void)state;
  ndls_mesh *mesh = NULL;
  ndls_space *space = NULL;
  ndls_solution *zero = NULL, *copy = NULL;
  assert_ok(
      ndls_mesh_create(alone, 2, 3, (double[]){0, 0, 0, 1, 1, 0}, 1, (int32_t[]){0, 1, 2}, &mesh));
  assert_ok(ndls_space_create(mesh, 2, &space));
  assert_ok(ndls_solution_create(space, NULL, NULL, &zero));
  if (world->rank == 0) assert_ok(ndls_solution_write(zero, "u.h5"));
  assert_ok(ndls_solution_read(world, "u.h5", &copy));
  assert_null(ndls_solution_indicators(copy));
  assert_near(ndls_mesh_measure(copy->space->mesh), 0.5, 0);
  ndls_solution_destroy(&copy);
  ndls_solution_destroy(&zero);
  ndls_space_destroy(&space);
  ndls_mesh_destroy(&mesh);
}

/* These files were written once, on 2 ranks, from sample_solution(world, d, 4). They never change.
 */
static void files_of_version_1_stay_readable(void **state) {
  (void)state;
  const char *const paths[] = {SOURCE_DIR "/tests/data/version_1_2d.h5",
                               SOURCE_DIR "/tests/data/version_1_3d.h5"};
  for (int32_t d = 2, degree = 4; d <= 3; d++) {
    ndls_solution *stored = NULL, *fresh = sample_solution(world, d, degree);
    assert_ok(ndls_solution_read(world, paths[d - 2], &stored));
    expect_groups(stored->space->mesh);
    assert_int_equal(checksum_after_refining(stored->space->mesh),
                     checksum_after_refining(fresh->space->mesh));
    assert_at_most(error_of(stored, polynomial_exact, &degree, NDLS_NORM_U), 1e-13);
    assert_at_most(error_of(stored, polynomial_exact, &degree, NDLS_NORM_SIGMA), 1e-12);
    assert_near(stored->time, 0.1, 0);
    assert_relative(stored->estimator, fresh->estimator, 0.01);
    assert_non_null(ndls_solution_cell_field(stored, "centre", NULL));
    ndls_solution_destroy(&stored);
    ndls_solution_destroy(&fresh);
  }
}

static void odd_names_and_links_are_honoured(void **state) {
  (void)state;
  char long_name[256] = "", long_path[600] = "";
  memset(long_name, 'n', 250);
  (void)snprintf(long_path, sizeof long_path, "%s/../%s.h5", long_name, long_name);
  if (world->rank == 0) assert_int_equal(mkdir(long_name, 0700) | mkdir("ufs:a", 0700), 0);
  const char *const paths[] = {" Résumé & <100%d>.h5", "ufs:a/../b.h5", long_path};
  ndls_solution *solution = sample_solution(world, 2, 2);
  for (size_t i = 0; i < sizeof paths / sizeof *paths; i++) {
    assert_ok(ndls_solution_write(solution, paths[i]));
    expect_in_file(world, paths[i], solution);
  }
  assert_ok(ndls_solution_write(solution, "été.h5"));
  assert_int_equal(occurrences("été.xdmf", ">./été.h5:/view/mesh/cells<"), 1);
  if (world->rank == 0) assert_int_equal(symlink("b.h5", "link.h5") | chmod("b.h5", 0640), 0);
  assert_ok(ndls_solution_set_time(solution, 2));
  assert_ok(ndls_solution_write(solution, "link.h5"));
  expect_in_file(world, "b.h5", solution);
  struct stat status;
  assert_int_equal(stat("b.h5", &status), 0);
  assert_int_equal(status.st_mode & 0777, 0640);
  assert_int_equal(count_files(), 12);
  ndls_solution_destroy(&solution);
}

static int failing_function(const ndls_points *at, ndls_values *out, void *user) {
  (void)at, (void)out, (void)user;
  return 1;
}

static void a_failed_write_leaves_the_earlier_file(void **state) {
  (void)state;
  ndls_solution *first = sample_solution(world, 2, 2), *second = sample_solution(world, 3, 2);
  assert_ok(ndls_solution_write(first, "u.h5"));
  assert_fails(ndls_solution_write_with_error(second, failing_function, NULL, "u.h5"),
               NDLS_ERROR_CALLBACK, "exact");
  struct rlimit limit;
  assert_int_equal(getrlimit(RLIMIT_FSIZE, &limit), 0);
  for (rlim_t room = 10; room <= 10000; room *= 10) {
    assert_int_equal(setrlimit(RLIMIT_FSIZE, &(struct rlimit){room, limit.rlim_max}), 0);
    const ndls_status status = ndls_solution_write(second, "u.h5");
    assert_int_equal(setrlimit(RLIMIT_FSIZE, &limit), 0);
    assert_fails(status, NDLS_ERROR_FILE, "cannot write u.h5: File too large");
  }
  if (world->rank == 0) {
    assert_int_equal(unlink("u.xdmf"), 0);
    assert_int_equal(mkdir("u.xdmf", 0700) | mkfifo("pipe.h5", 0600), 0);
  }
  assert_fails(ndls_solution_write(second, "u.h5"), NDLS_ERROR_FILE, "u.xdmf: it is a folder");
  assert_fails(ndls_solution_write(second, "pipe.h5"), NDLS_ERROR_FILE, "not a regular file");
  assert_fails(ndls_solution_write(second, "none/u.h5"), NDLS_ERROR_FILE, "none/u.h5: No such");
  assert_fails(ndls_solution_write(second, ""), NDLS_ERROR_FILE, "empty");
  if (world->rank_count > 1) {
    assert_fails(ndls_solution_write(second, world->rank ? "a.h5" : "u.h5"), NDLS_ERROR_ARGUMENT,
                 "differs between ranks");
  }
  expect_in_file(world, "u.h5", first);
  assert_int_equal(count_files(), 3);
  ndls_solution_destroy(&first);
  ndls_solution_destroy(&second);
}

/* Overwrites an attribute of the root, or the first number of a dataset. */
static void tamper(const char *name, double value, bool drop_checksum) {
  const hid_t file = H5Fopen("u.h5", H5F_ACC_RDWR, H5P_DEFAULT);
  if (name[0] == '/') {
    double values[1000];
    const hid_t dataset = H5Dopen2(file, name, H5P_DEFAULT);
    assert_true(H5Dread(dataset, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, values) >= 0);
    values[0] = value;
    assert_true(H5Dwrite(dataset, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, values) >= 0);
    if (drop_checksum) H5Adelete(dataset, "checksum");
    H5Dclose(dataset);
  } else if (isnan(value)) {
    assert_true(H5Adelete(file, name) >= 0);
  } else {
    const hid_t attribute = H5Aopen(file, name, H5P_DEFAULT);
    assert_true(H5Awrite(attribute, H5T_NATIVE_DOUBLE, &value) >= 0);
    H5Aclose(attribute);
  }
  H5Fclose(file);
}

static herr_t count_complaint(hid_t stack, void *count) {
  (void)stack;
  ++*(int32_t *)count;
  return 0;
}

static void damaged_and_newer_files_are_refused_in_silence(void **state) {
  (void)state;
  static const struct {
    const char *name;
    double value;
    bool drop_checksum;
    ndls_status status;
    const char *words;
  } cases[] = {
      {"format_version", 2, false, NDLS_ERROR_FORMAT, "u.h5 has format version 2"},
      {"format", NAN, false, NDLS_ERROR_FORMAT, "not one that nondivls wrote"},
      {"degree", NAN, false, NDLS_ERROR_FORMAT, "degree is missing"},
      {"degree", 7, false, NDLS_ERROR_FORMAT, "degree is out of range"},
      {"degree", 3, false, NDLS_ERROR_FORMAT, "/solution/u has the wrong shape"},
      {"dimension", 0, false, NDLS_ERROR_FORMAT, "not 1, 2 or 3"},
      {"dimension", 1, false, NDLS_ERROR_FORMAT, "has the wrong shape"},
      {"/solution/sigma", 9, false, NDLS_ERROR_FORMAT, "sigma does not match its checksum"},
      {"/solution/u", INFINITY, true, NDLS_ERROR_FORMAT, "not finite"},
      {"/mesh/cells", 1e6, true, NDLS_ERROR_FORMAT, "cells has a value out of range"},
      {"/mesh/partition", -1, true, NDLS_ERROR_FORMAT, "does not count the cells"},
      {"/mesh/facet_labels", 50, true, NDLS_ERROR_FORMAT, "facet_labels has a value"},
      {"/mesh/bisection", 15, true, NDLS_ERROR_FORMAT, "bisection has a value"},
      {"/groups/label_offsets", 9, true, NDLS_ERROR_FORMAT, "does not fit"},
      {"/groups/facet_tags", 0, true, NDLS_ERROR_FORMAT, "not positive"},
      {"/mesh/boundary", 7, true, NDLS_ERROR_MESH, "u.h5: a facet of the cell"},
      {"/mesh/coordinates", NAN, true, NDLS_ERROR_MESH, "not finite"},
  };
  int32_t complaints = 0;
  H5Eset_auto2(H5E_DEFAULT, count_complaint, &complaints);
  ndls_solution *solution = sample_solution(alone, 2, 2), *copy = NULL;
  for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
    if (world->rank == 0) {
      assert_ok(ndls_solution_write(solution, "u.h5"));
      tamper(cases[i].name, cases[i].value, cases[i].drop_checksum);
    }
    assert_fails(ndls_solution_read(world, "u.h5", &copy), cases[i].status, cases[i].words);
  }
  if (world->rank == 0) assert_int_equal(truncate("u.h5", 3000), 0);
  assert_fails(ndls_solution_read(world, "u.h5", &copy), NDLS_ERROR_FORMAT, "truncated");
  assert_fails(ndls_solution_read(world, "v.h5", &copy), NDLS_ERROR_FILE, "v.h5: No such");
  assert_fails(ndls_solution_read(world, SOURCE_DIR "/CMakeLists.txt", &copy), NDLS_ERROR_FORMAT,
               "not an HDF5 file");
  assert_null(copy);
  assert_int_equal(complaints, 0);
  assert_int_equal(H5Fget_obj_count(H5F_OBJ_ALL, H5F_OBJ_ALL), 0);
  assert_true(H5Fopen("v.h5", H5F_ACC_RDONLY, H5P_DEFAULT) < 0);
  assert_int_equal(complaints, 1);
  H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
  ndls_solution_destroy(&solution);
}

static void a_series_is_complete_after_each_step(void **state) {
  (void)state;
  ndls_series *series = NULL;
  assert_fails(ndls_series_create(world, "none/heat.xdmf", &series), NDLS_ERROR_FILE, "none/heat");
  assert_ok(ndls_series_create(world, "heat.xdmf", &series));
  assert_int_equal(count_files(), 0);
  for (int32_t step = 0; step < 3; step++) {
    ndls_solution *solution = sample_solution(world, 2, step + 1);
    char path[32];
    (void)snprintf(path, sizeof path, "heat_00000%d.h5", step);
    assert_ok(ndls_solution_set_time(solution, 0.25 * step));
    if (world->rank == 0) assert_int_equal(mkdir(path, 0700), 0);
    assert_fails(ndls_series_append(series, solution), NDLS_ERROR_FILE, path);
    if (world->rank == 0) assert_int_equal(rmdir(path), 0);
    assert_ok(ndls_series_append(series, solution));
    assert_fails(ndls_series_append(series, solution), NDLS_ERROR_ARGUMENT, "not later");
    assert_int_equal(occurrences("heat.xdmf", "<Time "), step + 1);
    assert_int_equal(occurrences("heat.xdmf", "</Xdmf>"), 1);
    expect_in_file(world, path, solution);
    ndls_solution_destroy(&solution);
  }
  assert_int_equal(occurrences("heat.xdmf", "<Time Value=\"0.25\"/>"), 1);
  assert_int_equal(count_files(), 4);
  ndls_series_destroy(&series);
}

static void wide_cell_fields_are_declared_as_matrices(void **state) {
  (void)state;
  static const double zeros[100 * 10];
  for (int32_t degree = 1; degree <= 2; degree++) {
    ndls_solution *solution = sample_solution(world, 2, degree);
    const int pieces = (int)ndls_mesh_cell_count(solution->space->mesh) * degree * degree;
    for (int32_t width = 2; width <= 10; width++) {
      char words[128];
      assert_ok(ndls_solution_set_cell_field(solution, "cell", width, zeros));
      assert_ok(ndls_solution_write(solution, "u.h5"));
      (void)snprintf(words, sizeof words, "Dimensions=\"%d %d%s\">u.h5:%s/cell_fields/cell<",
                     pieces, width, width == 3 ? "" : " 1", degree > 1 ? "/view" : "");
      assert_int_equal(occurrences("u.xdmf", words), 1);
      assert_int_equal(occurrences("u.xdmf", "Name=\"cell\""), 1);
    }
    ndls_solution_destroy(&solution);
  }
}

static void write_constant(double value, const char *path) {
  ndls_solution *solution = constant_solution(1, value, 0);
  assert_ok(ndls_solution_write(solution, path));
  ndls_solution_destroy(&solution);
}

static void endings_of_other_formats_get_a_warning(void **state) {
  (void)state;
  const char *const misleading[] = {"o.vtu", "o.VTK", "o.csv", "o.h5.gz", "o.XDMF", "o.vtkhdf"};
  const char *const honest[] = {"o.h5", "o.H5", "o.hdf5", "o.xmf", "o", "t=0.25", ".o", "./o"};
  for (size_t i = 0; i < sizeof misleading / sizeof *misleading; i++) {
    write_constant(1, misleading[i]);
    assert_true(was_warned("is an HDF5 file, whatever its ending says"));
    assert_near(constant_in(misleading[i]), 1, 0);
  }
  for (size_t i = 0; i < sizeof honest / sizeof *honest; i++) write_constant(1, honest[i]);
  assert_false(was_warned(""));
}

static void expect_unreadable(const char *path, const char *words) {
  ndls_solution *solution = NULL;
  ndls_mesh *mesh = NULL;
  assert_fails(ndls_solution_read(world, path, &solution), NDLS_ERROR_FILE, words);
  assert_fails(ndls_mesh_read(world, path, &mesh), NDLS_ERROR_FILE, words);
}

static void an_xdmf_file_leads_to_its_own_data(void **state) {
  (void)state;
  expect_unreadable("u.xdmf", "cannot read u.xdmf: No such");
  expect_unreadable("none/u.xmf", "cannot read none/u.xmf: No such");
  const char *const names[] = {"u.h5", "u.hdf5", "u", "u.h5"};
  for (int32_t i = 0; i < 4; i++) {
    write_constant(i, names[i]);
    assert_near(constant_in("u.xdmf"), i, 0);
  }
  assert_false(was_warned(""));
  if (world->rank == 0) assert_int_equal(rename("u.h5", "v.h5"), 0);
  expect_unreadable("u.xdmf", "cannot read u.xdmf without its data in u.h5: No such");
  assert_near(constant_in("v.xdmf"), 3, 0);
  assert_true(was_warned("v.xdmf is missing, so v.h5 is read"));
  if (world->rank == 0) assert_int_equal(rename("u.xdmf", "v.xdmf"), 0);
  assert_near(constant_in("v.xdmf"), 3, 0);
}

static int lock_error; /* what the file system answers to a request for a lock, if not 0 */

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name)
int flock(int descriptor, int operation) {
  if (lock_error == 0) return (int)syscall(SYS_flock, descriptor, operation);
  errno = lock_error;
  return -1;
}

static void trouble_with_locks_is_no_damage(void **state) {
  (void)state;
  write_constant(4, "u.h5");
  lock_error = ENOLCK;
  assert_near(constant_in("u.h5"), 4, 0);
  lock_error = world->rank == world->rank_count - 1 ? EWOULDBLOCK : 0;
  expect_unreadable("u.h5", "cannot read u.h5: another program holds it open");
  write_constant(5, "u.h5");
  lock_error = 0;
  assert_near(constant_in("u.h5"), 5, 0);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      IN_FOLDER(solutions_return_bit_for_bit_on_any_number_of_ranks),
      IN_FOLDER(a_bare_solution_on_one_cell_returns),
      IN_FOLDER(files_of_version_1_stay_readable),
      IN_FOLDER(odd_names_and_links_are_honoured),
      IN_FOLDER(a_failed_write_leaves_the_earlier_file),
      IN_FOLDER(damaged_and_newer_files_are_refused_in_silence),
      IN_FOLDER(a_series_is_complete_after_each_step),
      IN_FOLDER(wide_cell_fields_are_declared_as_matrices),
      IN_FOLDER(endings_of_other_formats_get_a_warning),
      IN_FOLDER(an_xdmf_file_leads_to_its_own_data),
      IN_FOLDER(trouble_with_locks_is_no_damage),
  };
  unsetenv("HDF5_USE_FILE_LOCKING"); /* which clusters often turn off */
  return RUN_TESTS(tests, argc, argv);
}
