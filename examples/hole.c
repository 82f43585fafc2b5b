/* A solve to a given accuracy, on a Gmsh mesh with a hole and an A that jumps at an inclusion.
 *
 * `examples/run` builds and runs it. By hand, with the library installed:
 *
 *     gmsh -2 meshes/hole.geo -o hole.msh
 *     cc hole.c $(pkg-config --cflags --libs nondivls) -o hole
 *     mpirun -n 2 ./hole hole.msh hole.h5 [ACCURACY]
 */
// test: hole.msh hole_test.h5 2e-2
#include <nondivls/nondivls.h>
#include <stdio.h>
#include <stdlib.h>

#define CHECK(call) check(context, call)

static void check(const ndls_context *context, ndls_status status) {
  if (status == NDLS_OK) return;
  if (ndls_context_rank(context) == 0) (void)fprintf(stderr, "%s\n", ndls_context_message(context));
  exit(EXIT_FAILURE);
}

/* The plate diffuses best along one diagonal, and the inclusion, far less, along the other. */
static int equation(const ndls_points *at, ndls_terms *out, void *user) {
  const int32_t inclusion = *(const int32_t *)user;
  for (int32_t q = 0; q < at->count; q++) {
    const bool inside = at->tag[q] == inclusion;
    out->A[0][0][q] = out->A[1][1][q] = inside ? 0.4 : 2;
    out->A[0][1][q] = out->A[1][0][q] = inside ? -0.2 : 1;
    out->f[q] = 10;
  }
  return 0;
}

static int print_step(const ndls_adapt_step *step, ndls_solution *solution, bool *stop,
                      void *context) {
  (void)solution;
  *stop = false;
  if (ndls_context_rank(context) != 0) return 0;
  if (step->index == 0) printf("step   cells  degree  unknowns  relative error\n");
  printf("%4d %7lld %7d %9lld %15.1e\n", step->index, (long long)step->cells, step->degree,
         (long long)step->unknowns, step->relative_error);
  return 0;
}

/* The library prints nothing unasked, not even that a result is doubtful. */
static void print_warning(const char *message, void *user) {
  (void)user;
  (void)fprintf(stderr, "warning: %s\n", message);
}

int main(int argc, char **argv) {
  if (argc < 3) {
    (void)fprintf(stderr, "usage: %s MESH.msh OUTPUT.h5 [ACCURACY]\n", argv[0]);
    return EXIT_FAILURE;
  }
  ndls_context *context = NULL;
  ndls_mesh *mesh = NULL;
  ndls_space *space = NULL;
  ndls_coefficient *coefficient = NULL;
  ndls_problem *problem = NULL;
  ndls_adapt *adapt = NULL;
  ndls_solution *solution = NULL;

  if (ndls_context_create(&context) != NDLS_OK) return EXIT_FAILURE;
  ndls_context_set_warning_handler(context, print_warning, NULL);
  CHECK(ndls_mesh_read(context, argv[1], &mesh));
  int32_t inclusion = ndls_mesh_find_group(mesh, NDLS_ENTITY_CELL, "inclusion");
  CHECK(ndls_space_create(mesh, 2, &space));
  CHECK(ndls_coefficient_create(context, equation, &inclusion, &coefficient));
  CHECK(ndls_problem_create(space, coefficient, &problem));

  /* The largest error of u, as a share of max |u|. Without a monitor, `adapt` could be NULL. */
  const double accuracy = argc > 3 ? strtod(argv[3], NULL) : 1e-3;
  CHECK(ndls_adapt_create(context, &adapt));
  CHECK(ndls_adapt_set_monitor(adapt, print_step, context));
  CHECK(ndls_problem_solve_accurately(problem, accuracy, adapt, &solution));
  const bool is_doubtful = ndls_solution_is_doubtful(solution);
  CHECK(ndls_solution_write(solution, argv[2]));

  ndls_solution_destroy(&solution);
  ndls_adapt_destroy(&adapt);
  ndls_problem_destroy(&problem);
  ndls_coefficient_destroy(&coefficient);
  ndls_space_destroy(&space);
  ndls_mesh_destroy(&mesh);
  ndls_context_destroy(&context);
  return is_doubtful ? EXIT_FAILURE : EXIT_SUCCESS;
}
