/* The errors of an independent implementation, with a direct solver, on the paper's problems. Each
 * has a relative tolerance, just above what is reproduced: the table's five digits for most, and
 * less where the data are singular. No row within 1% of u may raise the alarm. */
// ranks: 2
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "paper/experiment.h"
#include "support/harness.h"
#include "support/refinement.h"

enum { CASE, DEGREE, SCALING, FUNCTIONAL, LEVELS, CELLS, MEASURES };
enum {
  TOLERANCES = MEASURES + PAPER_MEASURE_COUNT,
  COLUMN_COUNT = TOLERANCES + PAPER_MEASURE_COUNT
};
enum { ROW_COUNT = 101 };

static ndls_functional functional_named(const char *name) {
  if (strcmp(name, "standard") == 0) return NDLS_FUNCTIONAL_STANDARD;
  return strcmp(name, "inverse-h") == 0 ? NDLS_FUNCTIONAL_INVERSE_H : NDLS_FUNCTIONAL_COEFFICIENT;
}

static paper_step solve_row(char *const *row) {
  const paper_case *test = paper_find_case(row[CASE]);
  const int32_t degree = (int32_t)strtol(row[DEGREE], NULL, 10);
  ndls_mesh *mesh = NULL;
  ndls_problem *problem = NULL;
  ndls_solution *solution = NULL;
  assert_ok(paper_create_mesh(world, test, &mesh));
  refine_uniformly(&mesh, (int32_t)strtol(row[LEVELS], NULL, 10));
  assert_ok(paper_create_problem(world, test, mesh, degree, &problem));
  assert_ok(ndls_problem_set_scaling(
      problem, strcmp(row[SCALING], "none") == 0 ? NDLS_SCALING_NONE : NDLS_SCALING_NORMALIZED));
  assert_ok(ndls_problem_set_functional(problem, functional_named(row[FUNCTIONAL])));
  assert_ok(ndls_problem_set_quadrature(problem, 2 * degree + 2));
  assert_ok(ndls_problem_solve(problem, &solution));
  paper_step step;
  assert_ok(paper_take_measures(test, problem, solution, PAPER_HESSIAN, &step));
  double size = 0;
  assert_ok(ndls_solution_norm(solution, NDLS_NORM_U, &size));
  if (step.measures[PAPER_U] < 0.01 * size) assert_false(ndls_solution_is_doubtful(solution));
  ndls_solution_destroy(&solution);
  ndls_problem_destroy(&problem);
  ndls_mesh_destroy(&mesh);
  return step;
}

static int32_t count_misses(char *const *row) {
  const paper_step step = solve_row(row);
  assert_int_equal(step.cells, strtol(row[CELLS], NULL, 10));
  int32_t misses = 0;
  for (int32_t m = 0; m < PAPER_MEASURE_COUNT; m++) {
    const double expected = strtod(row[MEASURES + m], NULL);
    const double tolerance = strtod(row[TOLERANCES + m], NULL);
    /* Where A:D²u = 0 and D²u_h = 0, the table holds rounding errors. */
    if (fabs(step.measures[m] - expected) <= fmax(tolerance * expected, 1e-16)) continue;
    print_error("%s, degree %s, %s, %s, level %s: measure %d is %.4e, not %.4e\n", row[CASE],
                row[DEGREE], row[SCALING], row[FUNCTIONAL], row[LEVELS], m, step.measures[m],
                expected);
    misses++;
  }
  return misses;
}

static void every_row_holds(void **state) {
  (void)state;
  FILE *table = fopen(SOURCE_DIR "/tests/data/paper_values.tsv", "r");
  assert_non_null(table);
  char line[512];
  assert_non_null(fgets(line, sizeof line, table));
  int32_t rows = 0, misses = 0;
  for (; fgets(line, sizeof line, table); rows++) {
    char *row[COLUMN_COUNT], *rest = line;
    for (int32_t i = 0; i < COLUMN_COUNT; i++) assert_non_null(row[i] = strsep(&rest, "\t"));
    misses += count_misses(row);
  }
  assert_int_equal(fclose(table), 0);
  assert_int_equal(rows, ROW_COUNT);
  assert_int_equal(misses, 0);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {cmocka_unit_test(every_row_holds)};
  return RUN_TESTS(tests, argc, argv);
}
