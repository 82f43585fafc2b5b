/* Usage: files STORED_FOLDER EMPTY_FOLDER
 * Reads the files that release 2 wrote, and resumes its series. Then writes such files itself, and
 * reads those.
 *
 * The stored files are what this program wrote on 2 ranks, with release 2 and "-" for the first
 * argument. Only cap.msh is not. */
#include <sys/stat.h>

#include "cases.h"

static double known(double value) { return isnan(value) ? -1 : value; }

static void field_facts(const ledger *book, const ndls_solution *solution, const char *name) {
  int32_t components = 0;
  const double *const values = ndls_solution_cell_field(solution, name, &components);
  fact(book, name, values ? components : 0);
  if (values) cell_facts(book, mesh_of(solution), "its bits", components, values);
}

/* In both curved meshes, the first point lies between a facet and the true boundary, and the second
 * just beyond that. */
static void curve_facts(const ledger *book, const ndls_solution *solution) {
  const bool is_flat = ndls_mesh_dimension(mesh_of(solution)) == 2;
  fact(book, "u under the curve, or -1",
       known(value_at(solution, 0.4, is_flat ? 0.835 : 0.5, 1.09)));
  fact(book, "u above it, or -1", known(value_at(solution, 0.4, is_flat ? 0.85 : 0.5, 1.11)));
}

static void optional_facts(const ledger *book, const ndls_solution *solution) {
  const double point[] = {0.3, 0.6, 0.5};
  double density = NAN;
  const bool has_density = ndls_solution_evaluate_density(solution, 1, point, &density) == NDLS_OK;
  fact(book, "density at a point, or -1", has_density ? density : -1);
  fact(book, "constant", ndls_solution_constant(solution));
  fact(book, "imbalance, or -1", known(ndls_solution_imbalance(solution)));
  fact(book, "relative error, or -1", known(ndls_solution_relative_error(solution)));
  fact(book, "doubtful", ndls_solution_is_doubtful(solution));
  field_facts(book, solution, "contact");
  field_facts(book, solution, "density");
  field_facts(book, solution, "density_nodes");
  curve_facts(book, solution);
}

/* Records the facts in NAME.tsv, or checks them. */
static void keep_facts(const char *prefix, const char *name, bool is_recording,
                       const ndls_solution *solution) {
  const path file = path_of(prefix, name, ".tsv");
  ledger book = {.file = NULL, .is_recording = is_recording};
  if (ndls_context_rank(context) == 0) {
    book.file = fopen(file.text, is_recording ? "w" : "r");
    CHECK(book.file != NULL);
  }
  mesh_facts(&book, mesh_of(solution));
  solution_facts(&book, solution);
  optional_facts(&book, solution);
  if (!book.file) return;
  CHECK(is_recording || fgetc(book.file) == EOF);
  CHECK(fclose(book.file) == 0);
}

/* Drops the solution. */
static void write_file(const char *prefix, const char *name, ndls_solution *solution,
                       ndls_function_fn exact) {
  const path file = path_of(prefix, name, ".h5");
  CHECK_OK(ndls_solution_write_with_error(solution, exact, NULL, file.text));
  keep_facts(prefix, name, true, solution);
  ndls_solution_destroy(&solution);
}

static ndls_solution *on_cap(const char *folder) {
  const path file = path_of(folder, "/cap", ".msh");
  ndls_mesh *mesh = NULL;
  CHECK_OK(ndls_mesh_read_curved(context, file.text, &mesh));
  return solved_on_cap(mesh);
}

static int dome(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    const double x = at->x[0][q], y = at->x[1][q];
    out->u[q] = 1 + 0.2 * (x * (1 - x) + y * (1 - y)) - at->x[2][q];
  }
  return 0;
}

static ndls_solution *under_dome(void) {
  ndls_mesh *box = unit_box(3, 1), *mesh = NULL;
  CHECK_OK(ndls_mesh_curve(box, 6, dome, NULL, &mesh));
  ndls_mesh_destroy(&box);
  ndls_problem *problem = problem_on(space_on(mesh, 2), full_terms, NULL, quadratic);
  ndls_solution *const solution = solved(problem);
  ndls_problem_destroy(&problem);
  return solution;
}

static ndls_solution *on_square(ndls_terms_fn terms, int32_t degree, bool verify) {
  ndls_problem *problem = problem_on(space_on(unit_box(2, 2), degree), terms, NULL, NULL);
  ndls_solution *const solution = solved(problem);
  if (verify) CHECK_OK(ndls_problem_verify(problem, solution, NULL));
  ndls_problem_destroy(&problem);
  return solution;
}

static int append_new(const ndls_time_step *step, ndls_solution *solution, bool *stop,
                      void *series) {
  const bool is_listed = step->index == 0 && ndls_solution_time(solution) > 0;
  *stop = false;
  return !is_listed && ndls_series_append(series, solution) != NDLS_OK;
}

/* Adds two steps of 1/4 to the series of `rising`, after that at `start`. Starts one for 0. */
static void extend_series(const char *prefix, double until, double start) {
  const path file = path_of(prefix, "heat", ".xdmf");
  ndls_solution *last = NULL;
  ndls_series *series = NULL;
  ndls_evolution *evolution = NULL;
  CHECK_OK(ndls_series_resume(context, file.text, until, &last, &series));
  CHECK((last != NULL) == (start > 0));
  CHECK_NEAR(ndls_solution_time(last), start, ROUNDING);
  ndls_mesh *const mesh = last ? ndls_mesh_retain(mesh_of(last)) : unit_box(2, 2);
  ndls_problem *problem = problem_on(space_on(mesh, 2), rising_terms, NULL, rising);
  CHECK_OK(last ? ndls_evolution_create(problem, NDLS_SCHEME_BDF2, last, &evolution)
                : ndls_evolution_start(problem, rising, NULL, &evolution));
  CHECK_OK(ndls_evolution_set_monitor(evolution, append_new, series));
  CHECK_OK(ndls_evolution_run(evolution, start + 0.5, 2));
  ndls_evolution_destroy(&evolution);
  ndls_problem_destroy(&problem);
  ndls_series_destroy(&series);
  ndls_solution_destroy(&last);
}

/* The series lists `count` steps, and each file has its own. */
static void expect_series(const char *prefix, int32_t count) {
  const path file = path_of(prefix, "heat", ".xdmf");
  for (int32_t step = 0; step <= count; step++) {
    ndls_solution *last = NULL;
    ndls_series *series = NULL;
    const double until = step < count ? step / 4.0 + 0.1 : INFINITY;
    CHECK_OK(ndls_series_resume(context, file.text, until, &last, &series));
    CHECK_NEAR(ndls_solution_time(last), fmin(step, count - 1) / 4, ROUNDING);
    CHECK_NEAR(error_of(last, rising, NDLS_NORM_MAX), 0, 10 * SOLVED);
    ndls_series_destroy(&series);
    ndls_solution_destroy(&last);
  }
}

static void copy_file(const char *from_prefix, const char *to_prefix, const char *name) {
  const path from = path_of(from_prefix, name, ""), to = path_of(to_prefix, name, "");
  FILE *const source = fopen(from.text, "rb"), *const target = fopen(to.text, "wb");
  CHECK(source && target);
  for (int byte = fgetc(source); byte != EOF; byte = fgetc(source)) {
    CHECK(fputc(byte, target) != EOF);
  }
  CHECK(fclose(source) == 0 && fclose(target) == 0);
}

/* Goes on from its end, and then from an earlier step. */
static void resume_copy(const char *stored, const char *fresh) {
  const char *const names[] = {"heat.xdmf", "heat_000000.h5", "heat_000001.h5", "heat_000002.h5"};
  for (int32_t i = 0; i < 4 && ndls_context_rank(context) == 0; i++) {
    copy_file(stored, fresh, names[i]);
  }
  MPI_Barrier(ndls_context_comm(context));
  expect_series(fresh, 3);
  extend_series(fresh, INFINITY, 0.5);
  expect_series(fresh, 5);
  extend_series(fresh, 0.3, 0.25);
  expect_series(fresh, 4);
}

static void write_all(const char *meshes, const char *prefix) {
  write_file(prefix, "curved_2d", on_cap(meshes), cap);
  write_file(prefix, "curved_3d", under_dome(), NULL);
  write_file(prefix, "ergodic", solved_ergodic(2), NULL);
  write_file(prefix, "transport", solved_once(transport_to_box(2)), NULL);
  write_file(prefix, "obstacle", solved_with_bound(1), NULL);
  write_file(prefix, "doubtful", on_square(resonant_terms, 2, false), NULL);
  write_file(prefix, "verified", on_square(torsion_terms, 4, true), NULL);
}

static ndls_solution *read_file(const char *prefix, const char *name) {
  const path file = path_of(prefix, name, ".h5");
  ndls_solution *solution = NULL;
  if (ndls_context_rank(context) == 0) (void)fprintf(stderr, "reading %s\n", file.text);
  CHECK_OK(ndls_solution_read(context, file.text, &solution));
  return solution;
}

static void read_all(const char *prefix) {
  const char *const names[] = {"curved_2d", "curved_3d", "ergodic", "transport",
                               "obstacle",  "doubtful",  "verified"};
  for (int32_t i = 0; i < 7; i++) {
    ndls_solution *solution = read_file(prefix, names[i]);
    keep_facts(prefix, names[i], false, solution);
    ndls_solution_destroy(&solution);
  }
}

/* That a solution is a map shows only in what is written of it. */
static void expect_displacement(const char *stored, const char *fresh) {
  static char text[1 << 16];
  const path file = path_of(fresh, "again", ".xdmf");
  ndls_solution *solution = read_file(stored, "transport");
  CHECK_OK(ndls_solution_write(solution, file.text));
  ndls_solution_destroy(&solution);
  if (ndls_context_rank(context) > 0) return;
  FILE *const stream = fopen(file.text, "r");
  CHECK(stream && fread(text, 1, sizeof text - 1, stream) > 0 && fclose(stream) == 0);
  CHECK(strstr(text, "\"displacement\"") != NULL);
}

/* A folder for this number of ranks, with its slash. */
static path make_folder(const char *parent) {
  char name[32];
  (void)snprintf(name, sizeof name, "/%d", (int)ndls_context_rank_count(context));
  const path folder = path_of(parent, name, "/");
  if (ndls_context_rank(context) == 0) CHECK(mkdir(folder.text, 0777) == 0);
  MPI_Barrier(ndls_context_comm(context));
  return folder;
}

int main(int argc, char **argv) {
  CHECK(argc == 3);
  CHECK_OK(ndls_context_create(&context));
  if (same_text(argv[1], "-")) {
    const path stored = path_of(argv[2], "/", "");
    write_all(argv[2], stored.text);
    extend_series(stored.text, INFINITY, 0);
  } else {
    const path stored = path_of(argv[1], "/", ""), fresh = make_folder(argv[2]);
    read_all(stored.text);
    expect_displacement(stored.text, fresh.text);
    resume_copy(stored.text, fresh.text);
    write_all(argv[1], fresh.text);
    read_all(fresh.text);
  }
  ndls_context_destroy(&context);
  return 0;
}
