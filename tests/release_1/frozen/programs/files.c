/* Usage: files STORED_FOLDER EMPTY_FOLDER
 * Reads the files that release 1 wrote. Then writes such files itself, and reads those.
 *
 * The stored files are what this program wrote on 2 ranks, with release 1 and "-" for the first
 * argument. */
#include "facts.h"

static void record(const char *prefix, const char *name, const ndls_solution *solution) {
  all_facts(prefix, name, true, solution, ndls_space_mesh(ndls_solution_space(solution)));
}

/* Drops the solution. */
static void write_file(const char *prefix, const char *name, ndls_solution *solution,
                       ndls_function_fn exact) {
  const path file = path_of(prefix, name, ".h5");
  CHECK_OK(exact ? ndls_solution_write_with_error(solution, exact, NULL, file.text)
                 : ndls_solution_write(solution, file.text));
  record(prefix, name, solution);
  ndls_solution_destroy(&solution);
}

/* An L-shape with named groups that overlap, and a group of facets inside. */
static ndls_mesh *l_shape(void) {
  const double x[] = {0, 0, 0.6, 0, 1.1, 0, 0, 0.7, 0.6, 0.7, 1.1, 0.7, 0, 1.3, 0.6, 1.3};
  const int32_t cells[] = {0, 1, 4, 0, 4, 3, 1, 2, 5, 1, 5, 4, 3, 4, 7, 3, 7, 6};
  const int32_t tags[] = {4, 4, 2, 2, 0, 0}, heated[] = {1, 4}, heated_tags[] = {3, 3};
  const int32_t facets[] = {0, 1, 1, 2, 1, 4, 1, 2}, facet_tags[] = {11, 11, 12, 10};
  ndls_mesh_builder *builder = NULL;
  ndls_mesh *mesh = NULL;
  CHECK_OK(ndls_mesh_builder_create(context, 2, &builder));
  if (ndls_context_rank(context) == 0) {
    CHECK_OK(ndls_mesh_builder_set_vertices(builder, 8, x, NULL));
    CHECK_OK(ndls_mesh_builder_set_cells(builder, 6, cells));
    CHECK_OK(ndls_mesh_builder_tag_cells(builder, 6, NULL, tags));
    CHECK_OK(ndls_mesh_builder_tag_cells(builder, 2, heated, heated_tags));
    CHECK_OK(ndls_mesh_builder_tag_facets(builder, 4, facets, facet_tags));
    CHECK_OK(ndls_mesh_builder_name_group(builder, NDLS_ENTITY_CELL, 3, "heated"));
    CHECK_OK(ndls_mesh_builder_name_group(builder, NDLS_ENTITY_CELL, 8, "empty"));
    CHECK_OK(ndls_mesh_builder_name_group(builder, NDLS_ENTITY_FACET, 12, "the seam"));
  }
  CHECK_OK(ndls_mesh_builder_build(builder, &mesh));
  ndls_mesh_builder_destroy(&builder);
  return mesh;
}

/* The torsion problem on so many meshes in turn. */
static ndls_solution *torsion(ndls_mesh *mesh, int32_t degree, int32_t steps) {
  ndls_problem *problem = problem_on(space_on(mesh, degree), torsion_terms, NULL, quadratic);
  ndls_adapt *adapt = NULL;
  ndls_solution *solution = NULL;
  CHECK_OK(ndls_adapt_create(context, &adapt));
  CHECK_OK(ndls_adapt_set_max_steps(adapt, steps));
  CHECK_OK(ndls_problem_solve_adaptive(problem, adapt, &solution));
  ndls_adapt_destroy(&adapt);
  ndls_problem_destroy(&problem);
  return solution;
}

/* The control is a drift, whose cost is half its square. */
static int best_drift(const ndls_points *at, const ndls_state *iterate, ndls_terms *out,
                      double *const *control, void *user) {
  (void)torsion_terms(at, out, user);
  for (int32_t q = 0; q < at->count; q++) {
    for (int32_t i = 0; i < 2; i++) {
      out->b[i][q] = control[i][q] = iterate->sigma[i][q];
      out->f[q] += control[i][q] * control[i][q] / 2;
    }
  }
  return 0;
}

static ndls_solution *controlled(void) {
  ndls_space *space = space_on(unit_box(2, 3), 2);
  ndls_nonlinear *nonlinear = NULL;
  ndls_solution *solution = NULL;
  CHECK_OK(ndls_hjb_create_with_optimizer(space, 2, best_drift, NULL, &nonlinear));
  CHECK_OK(ndls_nonlinear_solve(nonlinear, NULL, &solution));
  ndls_nonlinear_destroy(&nonlinear);
  ndls_space_destroy(&space);
  return solution;
}

static const char *const steps[] = {"heat_000000", "heat_000001", "heat_000002"};

/* The first step has no estimator, and the last is on a finer mesh. */
static void write_series(const char *prefix, double dt) {
  ndls_problem *problem = problem_on(space_on(unit_box(2, 2), 2), torsion_terms, NULL, quadratic);
  const path file = path_of(prefix, "heat", ".xdmf");
  ndls_solution *initial = NULL;
  ndls_evolution *evolution = NULL;
  ndls_series *series = NULL;
  CHECK_OK(ndls_solution_interpolate(ndls_problem_space(problem), quadratic, NULL, 1, 0, &initial));
  CHECK_OK(ndls_evolution_create(problem, NDLS_SCHEME_BDF2, initial, &evolution));
  CHECK_OK(ndls_series_create(context, file.text, &series));
  for (int32_t step = 0; step < 3; step++) {
    if (step == 2) {
      ndls_mesh *mesh = NULL;
      CHECK_OK(ndls_mesh_refine_uniform(ndls_space_mesh(ndls_problem_space(problem)), 1, &mesh));
      ndls_space *space = space_on(mesh, 2);
      CHECK_OK(ndls_problem_set_space(problem, space));
      ndls_space_destroy(&space);
    }
    if (step > 0) CHECK_OK(ndls_evolution_step(evolution, dt));
    CHECK_OK(ndls_series_append(series, ndls_evolution_solution(evolution)));
    record(prefix, steps[step], ndls_evolution_solution(evolution));
  }
  CHECK(ndls_series_append(series, initial) == NDLS_ERROR_ARGUMENT);
  ndls_series_destroy(&series);
  ndls_evolution_destroy(&evolution);
  ndls_solution_destroy(&initial);
  ndls_problem_destroy(&problem);
}

static void write_all(const char *prefix) {
  write_file(prefix, "plain_2d", torsion(l_shape(), 6, 1), quadratic);
  write_file(prefix, "plain_3d", torsion(unit_box(3, 1), 3, 1), NULL);
  write_file(prefix, "adapted_2d", torsion(l_shape(), 2, 5), NULL);
  write_file(prefix, "adapted_3d", torsion(unit_box(3, 1), 1, 5), NULL);
  write_file(prefix, "control", controlled(), NULL);
  write_series(prefix, 0.1);
}

static void read_file(const char *prefix, const char *name, const char *ending) {
  const path file = path_of(prefix, name, ending);
  ndls_solution *solution = NULL;
  ndls_mesh *mesh = NULL;
  if (ndls_context_rank(context) == 0) (void)fprintf(stderr, "reading %s\n", file.text);
  CHECK_OK(ndls_solution_read(context, file.text, &solution));
  CHECK_OK(ndls_mesh_read(context, file.text, &mesh));
  all_facts(prefix, name, false, solution, ndls_space_mesh(ndls_solution_space(solution)));
  all_facts(prefix, name, false, solution, mesh);
  ndls_mesh_destroy(&mesh);
  ndls_solution_destroy(&solution);
}

static void read_all(const char *prefix) {
  const char *const names[] = {"plain_2d", "plain_3d", "adapted_2d", "adapted_3d", "control"};
  for (int32_t i = 0; i < 5; i++) read_file(prefix, names[i], ".h5");
  for (int32_t i = 0; i < 3; i++) read_file(prefix, steps[i], ".h5");
  read_file(prefix, "plain_2d", ".xdmf");

  const path absent = path_of(prefix, "absent", ".h5"), text = path_of(prefix, "control", ".tsv");
  ndls_solution *solution = NULL;
  CHECK(ndls_solution_read(context, absent.text, &solution) == NDLS_ERROR_FILE);
  CHECK(ndls_solution_read(context, text.text, &solution) == NDLS_ERROR_FORMAT);
}

int main(int argc, char **argv) {
  CHECK(argc == 3);
  CHECK_OK(ndls_context_create(&context));
  char ranks[32];
  (void)snprintf(ranks, sizeof ranks, "%d_", (int)ndls_context_rank_count(context));
  if (same_text(argv[1], "-")) {
    const path stored = path_of(argv[2], "/", "");
    write_all(stored.text);
  } else {
    const path stored = path_of(argv[1], "/", ""), fresh = path_of(argv[2], "/", ranks);
    read_all(stored.text);
    write_series(fresh.text, 0.5); /* which the next series replaces */
    write_all(fresh.text);
    read_all(fresh.text);
  }
  ndls_context_destroy(&context);
  return 0;
}
