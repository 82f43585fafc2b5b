// ranks: 1 2
/* The scenarios in which support/faults.h fails each allocation. */
#include <nondivls/nondivls_petsc.h>
#include <stdio.h>

#include "base/context.h"
#include "equations/transport/transport.h"
#include "support/cases.h"
#include "support/faults.h"
#include "support/mapped.h"

static double checksum_of(ndls_mesh **mesh) {
  uint64_t checksum = 0;
  INSIST(ndls_mesh_checksum(*mesh, &checksum));
  ndls_mesh_destroy(mesh);
  return (double)(checksum % 100003);
}

static double norm_of(ndls_solution **solution) {
  double norm = 0;
  INSIST(ndls_solution_norm(*solution, NDLS_NORM_U, &norm));
  ndls_solution_destroy(solution);
  return norm;
}

static ndls_space *create_space(int32_t dimension, int32_t n, int32_t degree) {
  ndls_mesh *mesh = create_cube(world, dimension, n);
  ndls_space *space = NULL;
  assert_ok(ndls_space_create(mesh, degree, &space));
  ndls_mesh_destroy(&mesh);
  return space;
}

static ndls_problem *create_sign_problem(int32_t n, int32_t degree) {
  ndls_mesh *mesh = create_cube(world, 2, n);
  ndls_problem *const problem = create_problem(world, mesh, degree, sign_terms, NULL);
  ndls_mesh_destroy(&mesh);
  return problem;
}

static double read_meshes(void) {
  ndls_mesh *first = NULL, *second = NULL;
  start_faults();
  INSIST(ndls_mesh_read(world, MESH_DIR "/bricks_22.msh", &first));
  INSIST(ndls_mesh_read(world, SOURCE_DIR "/tests/meshes/square_41.msh", &second));
  INSIST(ndls_mesh_check(first));
  return checksum_of(&first) + checksum_of(&second);
}

static double refine_and_transfer(void) {
  static const double lower[] = {-1, -1, -1}, upper[] = {1, 1, 1}, indicators[12] = {1, 2, 3};
  ndls_mesh *box = NULL, *local = NULL, *uniform = NULL, *balanced = NULL;
  ndls_space *coarse = NULL, *fine = NULL;
  ndls_solution *start = NULL, *moved = NULL;
  bool marked[12];
  start_faults();
  INSIST(ndls_mesh_create_box(world, 3, lower, upper, (int32_t[]){2, 1, 1}, &box));
  INSIST(ndls_space_create(box, 3, &coarse));
  INSIST(ndls_solution_interpolate(coarse, sign_exact, NULL, 0, 0, &start));
  INSIST(ndls_mesh_mark_bulk(box, indicators, 0.3, marked));
  for (int c = 0; c < 12 && world->rank > 0; c++) marked[c] = false;
  INSIST(ndls_mesh_refine(box, marked, &local));
  INSIST(ndls_mesh_refine_uniform(local, 1, &uniform));
  INSIST(ndls_mesh_rebalance(uniform, 1, &balanced));
  INSIST(ndls_space_create(balanced, 2, &fine));
  INSIST(ndls_solution_transfer(start, fine, &moved));
  ndls_solution_destroy(&start);
  ndls_space_destroy(&coarse);
  ndls_space_destroy(&fine);
  ndls_mesh_destroy(&box);
  ndls_mesh_destroy(&local);
  ndls_mesh_destroy(&uniform);
  ndls_mesh_destroy(&balanced);
  return norm_of(&moved);
}

static double solve_with(ndls_solver solver, const char *options, int32_t n, int32_t degree) {
  ndls_problem *problem = create_sign_problem(n, degree);
  assert_ok(ndls_problem_set_petsc_options(problem, options));
  ndls_solution *solution = NULL;
  start_faults();
  INSIST(ndls_problem_set_solver(problem, solver));
  INSIST(ndls_problem_solve(problem, &solution));
  ndls_problem_destroy(&problem);
  return norm_of(&solution);
}

static double solve_directly(void) { return solve_with(NDLS_SOLVER_DIRECT, NULL, 3, 1); }
static double solve_with_petsc(void) {
  return solve_with(NDLS_SOLVER_DIRECT, "-direct_pc_type cholesky", 3, 1);
}
static double solve_with_gamg(void) { return solve_with(NDLS_SOLVER_GAMG, NULL, 4, 2); }
static double solve_with_multigrid(void) { return solve_with(NDLS_SOLVER_MULTIGRID, NULL, 24, 2); }
static double solve_at_degree_3(void) { return solve_with(NDLS_SOLVER_AUTO, NULL, 3, 3); }
static double solve_field_by_field(void) { return solve_with(NDLS_SOLVER_MULTIGRID, NULL, 3, 4); }

static double assemble_and_measure(void) {
  ndls_space *space = create_space(2, 3, 2);
  ndls_coefficient *coefficient = NULL;
  ndls_problem *problem = NULL;
  ndls_solution *solution = NULL;
  const ndls_ellipticity *ellipticity = NULL;
  Mat matrix = NULL;
  Vec rhs = NULL;
  double norm = 0, error = 0;
  start_faults();
  INSIST(ndls_coefficient_create(world, sign_terms, NULL, &coefficient));
  INSIST(ndls_problem_create(space, coefficient, &problem));
  INSIST(ndls_problem_set_dirichlet(problem, sign_exact, NULL));
  INSIST(ndls_problem_set_petsc_options(problem, "-ksp_type cg"));
  INSIST(ndls_problem_assemble(problem, &matrix, &rhs));
  INSIST(ndls_problem_solution_from_vec(problem, rhs, &solution));
  INSIST(ndls_problem_norm(problem, solution, &norm));
  INSIST(ndls_problem_hessian_error(problem, solution, sign_exact, NULL, &error));
  INSIST(ndls_problem_ellipticity(problem, &ellipticity));
  const double result = norm + error + ellipticity->cordes + norm_of(&solution);
  assert_false(MatDestroy(&matrix) || VecDestroy(&rhs));
  ndls_problem_destroy(&problem);
  ndls_coefficient_destroy(&coefficient);
  ndls_space_destroy(&space);
  return result;
}

static double evaluate_write_and_read_back(void) {
  static const double point[] = {0.3, 0.4}, field[8] = {0};
  const char *const path = world->rank_count == 1 ? "faults_1.h5" : "faults_2.h5";
  ndls_space *space = create_space(2, 2, 3);
  ndls_solution *solution = NULL, *sum = NULL, *read = NULL;
  double value = 0;
  assert_ok(ndls_solution_interpolate(space, sign_exact, NULL, 1, 0, &solution));
  start_faults();
  INSIST(ndls_solution_combine(1, solution, 2, solution, &sum));
  INSIST(ndls_solution_set_cell_field(sum, "field", 1, field));
  INSIST(ndls_solution_evaluate(sum, 1, point, &value, NULL, NULL, NULL));
  INSIST(ndls_solution_write_with_error(sum, sign_exact, NULL, path));
  INSIST(ndls_solution_read(world, path, &read));
  ndls_solution_destroy(&solution);
  ndls_solution_destroy(&sum);
  ndls_space_destroy(&space);
  return value + norm_of(&read);
}

static double adapt(void) {
  ndls_problem *problem = create_sign_problem(2, 2);
  ndls_adapt *loop = NULL;
  ndls_solution *solution = NULL;
  start_faults();
  INSIST(ndls_adapt_create(world, &loop));
  INSIST(ndls_adapt_set_max_steps(loop, 2));
  INSIST(ndls_problem_solve_adaptive(problem, loop, &solution));
  ndls_adapt_destroy(&loop);
  ndls_problem_destroy(&problem);
  return norm_of(&solution);
}

/* A dent, a layer and stretched cells bring in all the weights. */
static double verify_under_weights(void) {
  mapped_case dent = {.dimension = 2, .n = 2, .is_dented = true, .drift = {50, 0}};
  set_map(&dent, 0, (double[]){100, 1, 1});
  ndls_problem *problem = create_mapped_problem(world, &dent, 2);
  ndls_solution *solution = solution_of(problem);
  double error = 0;
  start_faults();
  INSIST(ndls_problem_verify(problem, solution, &error));
  ndls_problem_destroy(&problem);
  return error + norm_of(&solution);
}

static int bulge(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++)
    out->u[q] = at->x[0][q] + (at->x[1][q] * at->x[1][q] - 1) / 50 - 1;
  return 0;
}

static ndls_mesh *create_bulging_square(void) {
  ndls_mesh *box = create_cube(world, 2, 2), *curved = NULL;
  assert_ok(ndls_mesh_curve(box, 2, bulge, NULL, &curved));
  ndls_mesh_destroy(&box);
  return curved;
}

static double refine_a_curved_mesh(void) {
  ndls_mesh *box = create_cube(world, 2, 2), *curved = NULL, *refined = NULL;
  start_faults();
  INSIST(ndls_mesh_curve(box, 2, bulge, NULL, &curved));
  INSIST(ndls_mesh_refine_uniform(curved, 1, &refined));
  return checksum_of(&box) + checksum_of(&curved) + checksum_of(&refined);
}

static double refine_a_periodic_mesh(void) {
  ndls_mesh *box = create_cube(world, 2, 2), *periodic = NULL, *refined = NULL;
  start_faults();
  INSIST(ndls_mesh_make_periodic(box, (const bool[]){true, false}, &periodic));
  INSIST(ndls_mesh_refine_uniform(periodic, 1, &refined));
  return checksum_of(&box) + checksum_of(&periodic) + checksum_of(&refined);
}

static double solve_with_conditions(bool is_ergodic) {
  ndls_mesh *curved = create_bulging_square();
  ndls_problem *problem = create_problem(world, curved, 2, sign_terms, NULL);
  ndls_solution *solution = NULL;
  double density = 0;
  start_faults();
  INSIST(ndls_problem_set_condition(problem, is_ergodic ? NDLS_ALL_FACETS : 1, NDLS_CONDITION_ROBIN,
                                    NULL, NULL));
  INSIST(ndls_problem_set_ergodic(problem, is_ergodic));
  problem->data_were_resolved = true; /* spares each of the many runs the dense scan */
  INSIST(ndls_problem_solve(problem, &solution));
  if (is_ergodic)
    INSIST(ndls_solution_evaluate_density(solution, 1, (const double[]){0.3, 0.4}, &density));
  ndls_problem_destroy(&problem);
  ndls_mesh_destroy(&curved);
  return density + norm_of(&solution);
}

static double solve_with_mixed_sides(void) { return solve_with_conditions(false); }
static double solve_an_ergodic_problem(void) { return solve_with_conditions(true); }

/* The first step is a solve and a verification, which other scenarios cover. */
static int start_faults_once(const ndls_adapt_step *step, ndls_solution *solution, bool *stop,
                             void *user) {
  (void)solution, (void)user;
  *stop = step->index == 1;
  if (step->index == 0 && !has_met_fault()) start_faults();
  return 0;
}

static double pursue_an_accuracy(void) {
  ndls_problem *problem = create_sign_problem(2, 2);
  ndls_adapt *loop = NULL;
  ndls_solution *solution = NULL;
  assert_ok(ndls_adapt_create(world, &loop));
  assert_ok(ndls_adapt_set_monitor(loop, start_faults_once, NULL));
  assert_ok(ndls_adapt_set_max_unknowns(loop, 60));
  INSIST(ndls_problem_solve_accurately(problem, 1e-3, loop, &solution));
  assert_int_equal(ndls_adapt_step_count(loop), 2);
  ndls_adapt_destroy(&loop);
  ndls_problem_destroy(&problem);
  return norm_of(&solution);
}

static int density(const ndls_points *at, const ndls_state *iterate, ndls_density *out,
                   void *user) {
  (void)iterate, (void)user;
  for (int32_t q = 0; q < at->count; q++) out->f[q] = 4 + at->x[0][q];
  return 0;
}

static int paraboloid(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    out->u[q] = at->x[0][q] * at->x[0][q] + at->x[1][q] * at->x[1][q];
  }
  return 0;
}

static double solve_monge_ampere(void) {
  ndls_space *space = create_space(2, 2, 2);
  ndls_nonlinear *equation = NULL;
  ndls_solution *solution = NULL;
  start_faults();
  INSIST(ndls_monge_ampere_create(space, density, NULL, &equation));
  INSIST(ndls_problem_set_dirichlet(ndls_nonlinear_problem(equation), paraboloid, NULL));
  INSIST(ndls_nonlinear_set_tolerance(equation, 0.5));
  INSIST(ndls_nonlinear_solve(equation, NULL, &solution));
  ndls_nonlinear_destroy(&equation);
  ndls_space_destroy(&space);
  return norm_of(&solution);
}

static int controlled_terms(const ndls_points *at, int32_t control, ndls_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    out->A[0][0][q] = out->A[1][1][q] = 1;
    out->f[q] = 1 + control;
  }
  return 0;
}

static double step_hjb_in_time(void) {
  ndls_space *space = create_space(2, 2, 2);
  ndls_nonlinear *equation = NULL;
  ndls_solution *solution = NULL;
  ndls_evolution *evolution = NULL;
  ndls_series *series = NULL;
  start_faults();
  INSIST(ndls_solution_create(space, NULL, NULL, &solution));
  INSIST(ndls_hjb_create(space, NDLS_HJB_MIN, 2, controlled_terms, NULL, &equation));
  INSIST(ndls_evolution_create_nonlinear(equation, NDLS_SCHEME_BDF2, solution, &evolution));
  INSIST(ndls_evolution_step(evolution, 0.5));
  INSIST(ndls_series_create(world, world->rank_count == 1 ? "faults_a.xdmf" : "faults_b.xdmf",
                            &series));
  INSIST(ndls_series_append(series, ndls_evolution_solution(evolution)));
  ndls_solution_destroy(&solution);
  INSIST(ndls_solution_copy(ndls_evolution_solution(evolution), &solution));
  ndls_series_destroy(&series);
  ndls_evolution_destroy(&evolution);
  ndls_nonlinear_destroy(&equation);
  ndls_space_destroy(&space);
  return norm_of(&solution);
}

static int drifting_terms(const ndls_points *at, int32_t control, ndls_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    out->b[0][q] = control - 1;
    out->c[q] = 1;
    out->f[q] = 1 + at->x[0][q] + (control != 1) / 4.0;
  }
  return 0;
}

static double constrain_a_line_with_a_barrier(void) {
  ndls_mesh_builder *builder = NULL;
  ndls_mesh *mesh = NULL;
  ndls_space *space = NULL;
  ndls_nonlinear *equation = NULL;
  ndls_solution *solution = NULL;
  assert_ok(ndls_mesh_builder_create(world, 1, &builder));
  if (world->rank == 0) {
    assert_ok(ndls_mesh_builder_set_vertices(builder, 4, (const double[]){0, 1, 2, 3}, NULL));
    assert_ok(ndls_mesh_builder_set_cells(builder, 3, (const int32_t[]){0, 1, 1, 2, 2, 3}));
    assert_ok(ndls_mesh_builder_tag_facets(builder, 1, (const int32_t[]){2}, (const int32_t[]){1}));
  }
  assert_ok(ndls_mesh_builder_build(builder, &mesh));
  assert_ok(ndls_space_create(mesh, 2, &space));
  assert_ok(ndls_hjb_create(space, NDLS_HJB_MAX, 3, drifting_terms, NULL, &equation));
  assert_ok(ndls_nonlinear_set_tolerance(equation, 0.5));
  ndls_problem *const problem = ndls_nonlinear_problem(equation);
  start_faults();
  INSIST(ndls_problem_set_condition(problem, 1, NDLS_CONDITION_DIRICHLET, NULL, NULL));
  INSIST(
      ndls_problem_set_condition(problem, NDLS_ALL_FACETS, NDLS_CONDITION_CONSTRAINED, NULL, NULL));
  INSIST(ndls_nonlinear_solve(equation, NULL, &solution));
  ndls_nonlinear_destroy(&equation);
  ndls_space_destroy(&space);
  ndls_mesh_destroy(&mesh);
  ndls_mesh_builder_destroy(&builder);
  return norm_of(&solution);
}

static int ramp(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) out->u[q] = 1 + (at->x[0][q] + at->x[1][q]) / 8;
  return 0;
}

static int mirror(const ndls_points *at, ndls_event *event, void *user) {
  (void)user;
  ndls_event_read(event, at->count, (const double *[]){at->x[1], at->x[0]}, event->after);
  return 0;
}

static double step_through_events(void) {
  ndls_problem *problem = create_cube_problem(world, 2, 2, 1, sign_terms, NULL);
  ndls_evolution *evolution = NULL;
  assert_ok(ndls_evolution_start(problem, ramp, NULL, &evolution));
  start_faults();
  INSIST(ndls_evolution_add_event(evolution, 1, (const double[]){0.1}, mirror, NULL));
  INSIST(ndls_evolution_step(evolution, 0.2));
  ndls_solution *last = ndls_solution_retain(ndls_evolution_solution(evolution));
  ndls_evolution_destroy(&evolution);
  ndls_problem_destroy(&problem);
  return norm_of(&last);
}

static int tabulated_terms(const ndls_points *at, ndls_terms *out, void *table) {
  ndls_table_evaluate(table, at->count, at->x, out->A[0][0]);
  for (int32_t q = 0; q < at->count; q++) out->A[1][1][q] = out->f[q] = 1;
  return 0;
}

static int tabulated(const ndls_points *at, ndls_values *out, void *table) {
  ndls_table_evaluate(table, at->count, at->x, out->u);
  return 0;
}

static double solve_with_a_table(void) {
  const char *const path = world->rank_count == 1 ? "faults_1.csv" : "faults_2.csv";
  if (world->rank == 0) {
    FILE *const file = fopen(path, "w");
    assert_non_null(file);
    assert_true(fputs(",-1,0.3,1\n-1,1,2,1\n0.2,3,1,2\n1,1,1,2\n", file) >= 0 && fclose(file) == 0);
  }
  ndls_table *table = NULL;
  ndls_solution *solution = NULL;
  start_faults();
  INSIST(ndls_table_read(world, path, 0, NULL, NULL, NDLS_TABLE_LINEAR, &table));
  const int64_t paused = ndls_pool_inject_failure(-1);
  ndls_problem *problem = create_cube_problem(world, 2, 2, 1, tabulated_terms, table);
  ndls_pool_inject_failure(paused);
  problem->data_were_resolved = true;
  INSIST(ndls_problem_set_dirichlet(problem, tabulated, table));
  INSIST(ndls_problem_solve(problem, &solution));
  ndls_problem_destroy(&problem);
  ndls_table_destroy(&table);
  return norm_of(&solution);
}

static int oval(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) out->u[q] = hypot(at->x[0][q], 2 * at->x[1][q]) - 1;
  return 0;
}

static double find_a_shape(void) {
  ndls_space *space = create_space(2, 2, 2);
  ndls_nonlinear *equation = NULL;
  start_faults();
  INSIST(ndls_transport_create_to_shape(space, oval, NULL, &equation));
  const double size = ndls_transport_of(&equation->problem)->target.chart.axes.at[0][0];
  ndls_nonlinear_destroy(&equation);
  ndls_space_destroy(&space);
  return size;
}

static double transport(void) {
  ndls_space *space = create_space(2, 2, 2);
  ndls_nonlinear *equation = NULL;
  ndls_solution *map = NULL;
  double cost = 0;
  start_faults();
  INSIST(ndls_transport_create_to_box(space, (double[]){0, 0}, (double[]){1, 2}, &equation));
  INSIST(ndls_transport_set_source(equation, ramp, NULL));
  INSIST(ndls_transport_set_target(equation, ramp, NULL));
  INSIST(ndls_nonlinear_set_tolerance(equation, 0.5));
  INSIST(ndls_nonlinear_solve(equation, NULL, &map));
  INSIST(ndls_transport_cost(equation, map, &cost));
  ndls_nonlinear_destroy(&equation);
  ndls_space_destroy(&space);
  return cost + norm_of(&map);
}

static int heated(const ndls_points *at, ndls_terms *out, void *user) {
  return controlled_terms(at, 0, out, user);
}

static int lid(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) out->u[q] = 0.2;
  return 0;
}

static double press_against_a_ceiling(void) {
  ndls_space *space = create_space(2, 2, 2);
  ndls_coefficient *coefficient = NULL;
  ndls_nonlinear *equation = NULL;
  ndls_solution *solution = NULL;
  assert_ok(ndls_coefficient_create(world, heated, NULL, &coefficient));
  start_faults();
  INSIST(ndls_nonlinear_create_linear(space, coefficient, &equation));
  INSIST(ndls_nonlinear_set_ceiling(equation, lid, NULL));
  INSIST(ndls_nonlinear_set_tolerance(equation, 0.5));
  INSIST(ndls_nonlinear_solve(equation, NULL, &solution));
  ndls_nonlinear_destroy(&equation);
  ndls_coefficient_destroy(&coefficient);
  ndls_space_destroy(&space);
  return norm_of(&solution);
}

static double run_in_time(bool verifies) {
  ndls_problem *problem = create_cube_problem(world, 2, 2, 2, heated, NULL);
  ndls_evolution *evolution = NULL;
  double error = 0;
  if (!verifies) start_faults();
  INSIST(ndls_evolution_start(problem, lid, NULL, &evolution));
  INSIST(ndls_evolution_run(evolution, 0.1, 2));
  if (verifies) start_faults();
  if (verifies) INSIST(ndls_evolution_verify(evolution, &error));
  const double estimator = ndls_solution_estimator(ndls_evolution_solution(evolution));
  ndls_evolution_destroy(&evolution);
  ndls_problem_destroy(&problem);
  return estimator + error;
}

static double run_over_a_span(void) { return run_in_time(false); }
static double verify_a_run(void) { return run_in_time(true); }

/* By leaps, and by chosen steps. */
static double run_to_an_accuracy(void) {
  ndls_space *space = create_space(1, 3, 4);
  ndls_nonlinear *equation = NULL;
  ndls_problem *problem = create_cube_problem(world, 1, 3, 4, heated, NULL);
  ndls_evolution *evolutions[2] = {NULL};
  assert_ok(ndls_hjb_create(space, NDLS_HJB_MIN, 2, controlled_terms, NULL, &equation));
  assert_ok(ndls_problem_set_changing_terms(problem, 0));
  assert_ok(ndls_evolution_start(problem, NULL, NULL, &evolutions[0]));
  assert_ok(ndls_evolution_start_nonlinear(equation, NULL, NULL, &evolutions[1]));
  double sum = 0;
  start_faults();
  for (int32_t i = 0; i < 2; i++) {
    INSIST(ndls_evolution_run_accurately(evolutions[i], 0.1, 0, 0.1, NULL));
    sum += ndls_solution_estimator(ndls_evolution_solution(evolutions[i]));
    ndls_evolution_destroy(&evolutions[i]);
  }
  ndls_nonlinear_destroy(&equation);
  ndls_problem_destroy(&problem);
  ndls_space_destroy(&space);
  return sum;
}

static ndls_run *create_controlled_run(const char *path, bool resumes) {
  ndls_space *space = create_space(2, 2, 2);
  ndls_nonlinear *equation = NULL;
  ndls_run *run = NULL;
  assert_ok(ndls_hjb_create(space, NDLS_HJB_MIN, 2, controlled_terms, NULL, &equation));
  start_faults();
  INSIST(ndls_run_create_nonlinear(equation, &run));
  INSIST(ndls_hjb_name_control(equation, "a", 2, (const double[]){1, 2}));
  INSIST(ndls_run_set_output(run, path, resumes));
  ndls_nonlinear_destroy(&equation);
  ndls_space_destroy(&space);
  return run;
}

static double make_a_whole_run(void) {
  ndls_run *run =
      create_controlled_run(world->rank_count == 1 ? "faults_1.h5" : "faults_2.h5", false);
  ndls_solution *solution = NULL;
  INSIST(ndls_run_solve(run, &solution));
  ndls_run_destroy(&run);
  return norm_of(&solution);
}

static int square_of_u(const ndls_points *at, const ndls_state *solution, double *values,
                       void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++)
    values[q] = (at->x[0][q] < 0.3) * solution->u[q] * solution->u[q];
  return 0;
}

static double verify_a_goal(void) {
  ndls_run *run = create_controlled_run(NULL, false);
  ndls_solution *solution = NULL;
  INSIST(ndls_run_add_probes(run, 1, (const double[]){0.4, 0.4}));
  INSIST(ndls_run_add_integral(run, square_of_u, NULL));
  INSIST(ndls_run_add_flux(run, 1, (const int32_t[]){1}));
  INSIST(ndls_run_set_goal(run, NDLS_QUANTITY_PROBES | NDLS_QUANTITY_FLUXES));
  INSIST(ndls_run_set_accuracy(run, 0.5));
  INSIST(ndls_run_solve(run, &solution));
  const double integral = ndls_run_results(run, NDLS_QUANTITY_INTEGRALS)->values[0];
  ndls_run_destroy(&run);
  return integral + norm_of(&solution);
}

/* A failed run may have written its one step, and is then finished when it is made again. */
static double resume_a_whole_run(void) {
  const char *const path = world->rank_count == 1 ? "faults_c.xdmf" : "faults_d.xdmf";
  ndls_space *space = create_space(2, 2, 2);
  ndls_solution *solution = NULL;
  ndls_series *series = NULL;
  assert_ok(ndls_solution_create(space, NULL, NULL, &solution));
  assert_ok(ndls_series_create(world, path, &series));
  assert_ok(ndls_series_append(series, solution));
  ndls_series_destroy(&series);
  ndls_solution_destroy(&solution);
  ndls_space_destroy(&space);
  ndls_run *run = create_controlled_run(path, true);
  INSIST(ndls_run_set_time(run, 0.1, 1));
  INSIST(ndls_run_solve(run, &solution));
  ndls_run_destroy(&run);
  for (int step = 0; step < 2 && world->rank == 0; step++) { /* or the next would keep them */
    char name[32];
    (void)snprintf(name, sizeof name, "%.8s_%06d.h5", path, step);
    assert_int_equal(remove(name), 0);
  }
  return norm_of(&solution);
}

/* Under a control, with its outflow, and then from a point in time. */
static double find_densities(void) {
  ndls_space *space = create_space(2, 2, 2);
  ndls_nonlinear *equation = NULL;
  ndls_problem *problem = NULL;
  ndls_run *run = NULL;
  ndls_solution *steady = NULL, *later = NULL;
  assert_ok(ndls_hjb_create(space, NDLS_HJB_MIN, 2, controlled_terms, NULL, &equation));
  start_faults();
  INSIST(ndls_density_create_controlled(ndls_nonlinear_problem(equation), NULL, NULL, &problem));
  INSIST(ndls_problem_set_condition(problem, NDLS_ALL_FACETS, NDLS_CONDITION_NEUMANN, NULL, NULL));
  INSIST(ndls_density_set_start(problem, (const double[]){0.3, 0.4}));
  INSIST(ndls_run_create(problem, &run));
  INSIST(ndls_run_add_flux(run, 1, (const int32_t[]){1}));
  INSIST(ndls_run_set_accuracy(run, 0.5));
  INSIST(ndls_run_solve(run, &steady));
  INSIST(ndls_run_set_time(run, 1, 0));
  INSIST(ndls_run_solve(run, &later));
  ndls_run_destroy(&run);
  ndls_problem_destroy(&problem);
  ndls_nonlinear_destroy(&equation);
  ndls_space_destroy(&space);
  return norm_of(&steady) + norm_of(&later);
}

static int scale_f(const ndls_points *at, const ndls_pullback *by, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) by->rows->sums[0] += by->rows->f[q];
  return 0;
}

static int stay(const ndls_points *at, ndls_event *event, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) event->after[q] = event->before[q];
  return 0;
}

/* Every level has the exact slope, so it is the same if a finer one finds no memory. In time, the
 * cells are enough to spare most of those. */
static double differentiate(bool is_in_time) {
  const uint32_t probes = NDLS_QUANTITY_PROBES;
  ndls_problem *problem = create_cube_problem(world, 1, is_in_time ? 256 : 2, 2, heated, NULL);
  ndls_run *run = NULL;
  ndls_solution *solution = NULL;
  ndls_derivative_fields by = {0};
  double slope = 0;
  assert_ok(ndls_problem_set_condition(problem, is_in_time ? NDLS_ALL_FACETS : 1,
                                       NDLS_CONDITION_NEUMANN, NULL, NULL));
  assert_ok(ndls_run_create(problem, &run));
  assert_ok(ndls_run_add_probes(run, 1, (const double[]){0.3}));
  if (is_in_time) assert_ok(ndls_run_set_time(run, 1, 2));
  if (is_in_time) assert_ok(ndls_run_add_event(run, 1, (const double[]){0.5}, stay, NULL));
  assert_ok(ndls_run_solve(run, &solution));
  start_faults();
  INSIST(ndls_run_differentiate(run, solution, probes, NULL,
                                &(ndls_parameters){.count = 1, .pullback = scale_f}, &slope, NULL));
  if (!is_in_time) INSIST(ndls_run_derivative_fields(run, solution, probes, NULL, &by));
  allow_recovery();
  ndls_solution **const held[] = {&by.A[0][0], &by.b[0], &by.c, &by.f, &by.g, &solution};
  for (size_t k = 0; k < sizeof held / sizeof *held; k++) ndls_solution_destroy(held[k]);
  ndls_run_destroy(&run);
  ndls_problem_destroy(&problem);
  return slope;
}

static double find_slopes_and_fields(void) { return differentiate(false); }
static double find_slopes_in_time(void) { return differentiate(true); }

/* The 4-Laplacian on a line, which has no diffusion at zero. */
static int degenerate_residual(const ndls_points *at, const ndls_state *state, double *values,
                               void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++)
    values[q] = -3 * state->sigma[0][q] * state->sigma[0][q] * state->grad_sigma[0][0][q] - 1;
  return 0;
}

static int cubic_side(const ndls_points *at, const ndls_state *state, double *values, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++)
    values[q] = at->normal[0][q] * state->sigma[0][q] + pow(state->u[q], 3) + state->u[q] - 4;
  return 0;
}

static double solve_from_a_residual(void) {
  ndls_space *space = create_space(1, 4, 2);
  ndls_nonlinear *equation = NULL;
  ndls_run *run = NULL;
  ndls_solution *solution = NULL;
  start_faults();
  INSIST(ndls_residual_create(space, degenerate_residual, NULL, NULL, &equation));
  INSIST(ndls_nonlinear_set_condition(equation, 2, cubic_side, NULL));
  INSIST(ndls_run_create_nonlinear(equation, &run));
  INSIST(ndls_run_add_flux(run, 1, (const int32_t[]){1}));
  INSIST(ndls_run_solve(run, &solution));
  ndls_run_destroy(&run);
  ndls_nonlinear_destroy(&equation);
  ndls_space_destroy(&space);
  return norm_of(&solution);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      SCENARIO(read_meshes),
      SCENARIO(refine_and_transfer),
      SCENARIO(solve_directly),
      SCENARIO(solve_with_petsc),
      SCENARIO(solve_with_gamg),
      SCENARIO(solve_with_multigrid),
      SCENARIO(solve_at_degree_3),
      SCENARIO(solve_field_by_field),
      SCENARIO(assemble_and_measure),
      SCENARIO(evaluate_write_and_read_back),
      SCENARIO(adapt),
      SCENARIO(verify_under_weights),
      SCENARIO(refine_a_curved_mesh),
      SCENARIO(refine_a_periodic_mesh),
      SCENARIO(solve_with_mixed_sides),
      SCENARIO(solve_an_ergodic_problem),
      SCENARIO(pursue_an_accuracy),
      SCENARIO(solve_monge_ampere),
      SCENARIO(step_hjb_in_time),
      THINNED(step_through_events, 61),
      THINNED(constrain_a_line_with_a_barrier, 23),
      THINNED(solve_with_a_table, 7),
      THINNED(find_a_shape, 7),
      THINNED(transport, 37),
      THINNED(press_against_a_ceiling, 3),
      THINNED(run_over_a_span, 37),
      THINNED(verify_a_run, 101),
      THINNED(run_to_an_accuracy, 211),
      THINNED(make_a_whole_run, 3),
      THINNED(verify_a_goal, 23),
      THINNED(resume_a_whole_run, 37),
      THINNED(find_densities, 151),
      THINNED(find_slopes_and_fields, 29),
      THINNED(find_slopes_in_time, 307),
      THINNED(solve_from_a_residual, 13),
  };
  return RUN_TESTS(tests, argc, argv);
}
