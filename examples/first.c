/* A first solve, with an A that jumps across both axes. With the library installed:
 *
 *     cc first.c $(pkg-config --cflags --libs nondivls) -o first && ./first
 */
// test:
#include <nondivls/nondivls.h>
#include <stdio.h>

static int equation(const ndls_points *at, ndls_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) { /* outputs arrive zeroed */
    out->A[0][0][q] = out->A[1][1][q] = 2;
    out->A[0][1][q] = out->A[1][0][q] = at->x[0][q] * at->x[1][q] > 0 ? 1 : -1;
    out->f[q] = 1;
  }
  return 0;
}

int main(void) {
  const double lower[] = {-1, -1}, upper[] = {1, 1};
  const int32_t cells[] = {32, 32}, degree = 2;
  ndls_context *context = NULL;
  ndls_mesh *mesh = NULL;
  ndls_space *space = NULL;
  ndls_coefficient *coefficient = NULL;
  ndls_problem *problem = NULL;
  ndls_solution *solution = NULL;

  const bool failed = ndls_context_create(&context) ||
                      ndls_mesh_create_box(context, 2, lower, upper, cells, &mesh) ||
                      ndls_space_create(mesh, degree, &space) ||
                      ndls_coefficient_create(context, equation, NULL, &coefficient) ||
                      ndls_problem_create(space, coefficient, &problem) ||
                      ndls_problem_solve(problem, &solution) ||
                      ndls_solution_write(solution, "u.h5");
  if (failed) {
    (void)fprintf(stderr, "%s\n", ndls_context_message(context));
  } else if (ndls_context_rank(context) == 0) {
    printf("%s; open u.xdmf in ParaView\n",
           ndls_solution_is_doubtful(solution) ? "doubtful" : "ok");
  }

  ndls_solution_destroy(&solution);
  ndls_problem_destroy(&problem);
  ndls_coefficient_destroy(&coefficient);
  ndls_space_destroy(&space);
  ndls_mesh_destroy(&mesh);
  ndls_context_destroy(&context);
  return failed;
}
