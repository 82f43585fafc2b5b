/* Moves a uniform mesh so that its cells crowd into a bell, by optimal transport.
 *
 *     cc moved_mesh.c $(pkg-config --cflags --libs nondivls) -lm -o moved_mesh
 *     ./moved_mesh moved_mesh.h5 [ACCURACY]
 *
 * In ParaView, open moved_mesh.xdmf and apply Warp By Vector to `displacement`.
 */
// test: moved_mesh_test.h5 5e-2
#include <math.h>
#include <nondivls/nondivls.h>
#include <stdio.h>
#include <stdlib.h>

static ndls_context *context;

static void check(ndls_status status) {
  if (status == NDLS_OK) return;
  (void)fprintf(stderr, "%s\n", ndls_context_message(context));
  exit(EXIT_FAILURE);
}

/* The number of cells per area that is wanted, in any unit. */
static int bell(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    const double x = at->x[0][q] - 0.5, y = at->x[1][q] - 0.5;
    out->u[q] = 1 + 10 / pow(cosh(400 * (x * x + y * y)), 2);
  }
  return 0;
}

int main(int argc, char **argv) {
  const double lower[] = {0, 0}, upper[] = {1, 1};
  const double accuracy = argc > 2 ? strtod(argv[2], NULL) : 1e-2;
  ndls_mesh *mesh = NULL;
  ndls_space *space = NULL;
  ndls_nonlinear *equation = NULL;
  ndls_solution *map = NULL;
  check(ndls_context_create(&context));
  check(ndls_mesh_create_box(context, 2, lower, upper, (int32_t[]){12, 12}, &mesh));
  check(ndls_space_create(mesh, 3, &space));
  check(ndls_transport_create_to_box(space, lower, upper, &equation));
  check(ndls_transport_set_target(equation, bell, NULL));
  check(ndls_nonlinear_solve_accurately(equation, accuracy, NULL, NULL, &map));
  check(ndls_solution_write(map, argc > 1 ? argv[1] : "moved_mesh.h5"));

  /* The map is σ. Evaluating it at the vertices of any other mesh moves that one. */
  const double vertex[2] = {0.625, 0.5};
  double image[2], cost = 0;
  check(ndls_solution_evaluate(map, 1, vertex, NULL, image, NULL, NULL));
  check(ndls_transport_cost(equation, map, &cost));
  if (ndls_context_rank(context) == 0) {
    printf("(%g, %g) moves to (%.3f, %.3f); the cost is %.2e\n", vertex[0], vertex[1], image[0],
           image[1], cost);
  }
  const bool is_doubtful = ndls_solution_is_doubtful(map);

  ndls_solution_destroy(&map);
  ndls_nonlinear_destroy(&equation);
  ndls_space_destroy(&space);
  ndls_mesh_destroy(&mesh);
  ndls_context_destroy(&context);
  return is_doubtful ? EXIT_FAILURE : EXIT_SUCCESS;
}
