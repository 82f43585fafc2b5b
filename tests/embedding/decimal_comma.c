/* A host whose locale writes decimal commas. Its argument is a Gmsh file with an area of 3. */
#include <locale.h>

#include "host.h"

static void expect_commas(void) {
  char text[8];
  EXPECT(snprintf(text, sizeof text, "%.1f", 0.5) == 3 && strcmp(text, "0,5") == 0);
}

static int refuse(const ndls_points *at, ndls_values *out, void *user) {
  (void)out, (void)user;
  expect_commas();
  return ndls_points_fail(at, 0, "no");
}

static void fail_on_warning(const char *message, void *user) {
  (void)user;
  expect(false, message, __FILE__, __LINE__);
}

int main(int argc, char **argv) {
  EXPECT(argc == 2 && setlocale(LC_ALL, ""));
  expect_commas();
  ndls_context *context = NULL;
  ndls_mesh *mesh = NULL;
  EXPECT_OK(ndls_context_create(&context));
  ndls_context_set_warning_handler(context, fail_on_warning, NULL);
  EXPECT_OK(ndls_mesh_read(context, argv[1], &mesh));
  EXPECT(fabs(ndls_mesh_measure(mesh) - 3) < 1e-14);

  ndls_problem *const problem = solved_problem(context);
  ndls_solution *solution = NULL;
  EXPECT_OK(ndls_problem_set_petsc_options(problem, "-ksp_rtol 1.5e-11"));
  EXPECT_OK(ndls_problem_solve(problem, &solution));
  double error = 0;
  EXPECT(ndls_solution_error(solution, refuse, NULL, NDLS_NORM_U, &error) == NDLS_ERROR_CALLBACK);
  EXPECT(strstr(ndls_context_message(context), "(0."));

  ndls_series *series = NULL;
  EXPECT_OK(ndls_solution_set_time(solution, 0.25));
  EXPECT_OK(ndls_series_create(context, "comma.xdmf", &series));
  EXPECT_OK(ndls_series_append(series, solution));
  expect_exact(solution);
  expect_commas();
  return 0;
}
