/* One timed run, with default options, or with `multigrid` to RTOL. Prints one line of JSON.
 *
 *     mpirun -n RANKS solve PROBLEM DIMENSION CELLS_A_SIDE|FILE.msh DEGREE [RTOL]
 *
 * With GALERKIN in the environment it uses that method.
 * With COUNT_NONZEROS it also counts the entries of the matrix, afterwards.
 * With WARM_UP it does all twice.
 */
// test: sign 2 16 2
#include <nondivls/nondivls_petsc.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>

#include "nonlinear.h"
#include "problems.h"

static ndls_context *context;

static void check(ndls_status status) {
  if (status == NDLS_OK) return;
  (void)fprintf(stderr, "%s\n", ndls_context_message(context));
  exit(1);
}

static double now(void) {
  MPI_Barrier(MPI_COMM_WORLD);
  return MPI_Wtime();
}

/* Of the largest rank. */
static double peak_megabytes(void) {
  struct rusage usage;
  getrusage(RUSAGE_SELF, &usage);
  double peak = (double)usage.ru_maxrss / 1024;
  MPI_Allreduce(MPI_IN_PLACE, &peak, 1, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
  return peak;
}

static ndls_mesh *make_mesh(const benchmark_problem *p, int32_t dimension, const char *source) {
  char *end = NULL;
  const int32_t n = (int32_t)strtol(source, &end, 10);
  const double lower[] = {p->lower, p->lower, p->lower}, upper[] = {p->upper, p->upper, p->upper};
  ndls_mesh *mesh = NULL;
  check(*end ? ndls_mesh_read(context, source, &mesh)
             : ndls_mesh_create_box(context, dimension, lower, upper, (const int32_t[]){n, n, n},
                                    &mesh));
  return mesh;
}

static double count_nonzeros(ndls_problem *problem) {
  Mat matrix = NULL;
  MatInfo info;
  check(ndls_problem_assemble(problem, &matrix, NULL));
  if (MatGetInfo(matrix, MAT_GLOBAL_SUM, &info) || MatDestroy(&matrix)) exit(1);
  return info.nz_used;
}

static void print_report(const ndls_report *report) {
  printf(
      "\"solver\": \"%s\", \"iterations\": %d, \"assembly_s\": %g, \"setup_s\": %g, "
      "\"solve_s\": %g, \"estimate_s\": %g}\n",
      ndls_solver_name(report->solver), report->iterations, report->assembly_seconds,
      report->setup_seconds, report->solve_seconds, report->estimate_seconds);
}

static void run(const benchmark_problem *p, int32_t dimension, const char *source, int32_t degree,
                const char *rtol) {
  ndls_space *space = NULL;
  ndls_coefficient *coefficient = NULL;
  ndls_problem *linear = NULL;
  ndls_nonlinear *loop = NULL;
  ndls_solution *solution = NULL;

  const double start = now();
  ndls_mesh *mesh = make_mesh(p, dimension, source);
  check(ndls_space_create(mesh, degree, &space));
  const double meshed = now();
  if (p->terms) check(ndls_coefficient_create(context, p->terms, NULL, &coefficient));
  check(p->terms ? ndls_problem_create(space, coefficient, &linear)
        : p->density
            ? ndls_monge_ampere_create(space, p->density, NULL, &loop)
            : ndls_hjb_create(space, NDLS_HJB_MIN, HJB_CONTROLS, p->controls, NULL, &loop));
  ndls_problem *const problem = loop ? ndls_nonlinear_problem(loop) : linear;
  check(ndls_problem_set_dirichlet(problem, p->exact, NULL));
  if (getenv("GALERKIN")) check(ndls_problem_set_method(problem, NDLS_METHOD_GALERKIN));
  if (rtol) {
    check(ndls_problem_set_solver(problem, NDLS_SOLVER_MULTIGRID));
    check(ndls_problem_set_tolerances(problem, strtod(rtol, NULL), 0));
  }
  check(loop ? ndls_nonlinear_solve(loop, NULL, &solution)
             : ndls_problem_solve(problem, &solution));
  const double solved = now(), peak = peak_megabytes();

  double error = 0;
  check(ndls_solution_error(solution, p->exact, NULL, NDLS_NORM_U, &error));
  const double nonzeros = getenv("COUNT_NONZEROS") ? count_nonzeros(problem) : 0;
  if (ndls_context_rank(context) == 0) {
    printf(
        "{\"cells\": %lld, \"unknowns\": %lld, \"nonzeros\": %.0f, \"error_u\": %.6g, "
        "\"peak_mb\": %g, \"total_s\": %g, \"mesh_s\": %g, ",
        (long long)ndls_mesh_cell_count(mesh), (long long)ndls_space_unknown_count(space), nonzeros,
        error, peak, solved - start, meshed - start);
    print_report(ndls_problem_report(problem));
  }
  ndls_solution_destroy(&solution);
  ndls_nonlinear_destroy(&loop);
  ndls_problem_destroy(&linear);
  ndls_coefficient_destroy(&coefficient);
  ndls_space_destroy(&space);
  ndls_mesh_destroy(&mesh);
}

int main(int argc, char **argv) {
  const benchmark_problem *const p = argc == 5 || argc == 6 ? find_problem(argv[1]) : NULL;
  if (!p) {
    (void)fprintf(stderr, "usage: solve PROBLEM DIMENSION CELLS|FILE DEGREE [RTOL]\n");
    return 2;
  }
  check(ndls_context_create(&context));
  const int32_t dimension = (int32_t)strtol(argv[2], NULL, 10),
                degree = (int32_t)strtol(argv[4], NULL, 10);
  if (getenv("WARM_UP")) run(p, dimension, argv[3], degree, argv[5]);
  run(p, dimension, argv[3], degree, argv[5]);
  ndls_context_destroy(&context);
  return 0;
}
