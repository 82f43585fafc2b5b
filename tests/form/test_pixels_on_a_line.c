/* Tables on an interval and on a circle: in coefficients, in time, and in events. */
#include <stdlib.h>

#include "space/space.h"
#include "space/tables/lookups.h"
#include "support/harness.h"

enum { CELLS = 6, PIXELS = 1000000, BRIGHT = 123456 }; /* a projection has fewer samples */

static ndls_table *create_table(int32_t size, const double *values) {
  ndls_table *table = NULL;
  assert_ok(ndls_table_create(world, 1, &size, values, NULL, NULL, NDLS_TABLE_CONSTANT, &table));
  return table;
}

/* Its integral is 1. */
static ndls_table *create_dot(int32_t size, int32_t bright) {
  double *const values = calloc((size_t)size, sizeof *values);
  assert_non_null(values);
  values[bright] = size;
  ndls_table *const table = create_table(size, values);
  free(values);
  return table;
}

static ndls_problem *create_ring(ndls_terms_fn terms, void *user) {
  ndls_mesh *line = NULL, *ring = NULL;
  ndls_space *space = NULL;
  ndls_coefficient *coefficient = NULL;
  ndls_problem *problem = NULL;
  assert_ok(ndls_mesh_create_box(world, 1, &(double){0}, &(double){1}, &(int32_t){CELLS}, &line));
  assert_ok(ndls_mesh_make_periodic(line, &(bool){true}, &ring));
  assert_ok(ndls_space_create(ring, 2, &space));
  assert_ok(ndls_coefficient_create(world, terms, user, &coefficient));
  assert_ok(ndls_problem_create(space, coefficient, &problem));
  assert_ok(ndls_problem_set_method(problem, NDLS_METHOD_GALERKIN));
  ndls_coefficient_destroy(&coefficient);
  ndls_space_destroy(&space);
  ndls_mesh_destroy(&ring);
  ndls_mesh_destroy(&line);
  return problem;
}

static double value_of(const ndls_solution *solution) {
  double u = 0;
  assert_ok(ndls_solution_evaluate(solution, 1, &(double){0.7}, &u, NULL, NULL, NULL));
  return u;
}

static ndls_solution *solve(ndls_problem *problem) {
  ndls_solution *solution = NULL;
  assert_ok(ndls_problem_solve(problem, &solution));
  ndls_problem_destroy(&problem);
  return solution;
}

static int laminate(const ndls_points *at, ndls_terms *out, void *table) {
  ndls_table_evaluate(table, at->count, at->x, out->A[0][0]);
  ndls_table_evaluate(table, at->count, at->x, out->f);
  return 0;
}

static void a_laminate_has_its_harmonic_mean(void **state) {
  (void)state;
  enum { LAYERS = 101 };
  double a[LAYERS], resistance = 0;
  for (int32_t i = 0; i < LAYERS; i++) {
    a[i] = 1 + i * i % 7;
    resistance += 1 / a[i] / LAYERS;
  }
  ndls_table *table = create_table(LAYERS, a);
  ndls_problem *const problem = create_ring(laminate, table);
  assert_ok(ndls_problem_set_ergodic(problem, true));
  ndls_solution *solution = solve(problem);
  assert_relative(ndls_solution_constant(solution), 1 / resistance, 1e-9);
  ndls_solution_destroy(&solution);
  ndls_table_destroy(&table);
}

typedef struct reading {
  ndls_table *table;
  int32_t single_points; /* the calls that had only one */
} reading;

/* Diffusion is so strong that u is the mean of f. */
static int read_at_squares(const ndls_points *at, ndls_terms *out, void *user) {
  reading *const r = user;
  double now = 0;
  ndls_table_evaluate(r->table, 1, (const double *[]){&at->time}, &now);
  r->single_points += at->count == 1;
  for (int32_t q = 0; q < at->count; q++) {
    out->A[0][0][q] = 1e6;
    out->c[q] = 1 + now;
    out->f[q] = at->x[0][q] * at->x[0][q];
  }
  ndls_table_evaluate(r->table, at->count, (const double *[]){out->f}, out->f);
  return 0;
}

static void a_curved_argument_and_one_for_the_whole_batch(void **state) {
  (void)state;
  reading r = {create_dot(500, 133), 0};
  ndls_solution *solution = solve(create_ring(read_at_squares, &r));
  assert_relative(value_of(solution), 500 * (sqrt(134.0 / 500) - sqrt(133.0 / 500)), 0.01);
  assert_at_most(r.single_points, CELLS); /* and not several for each cell */
  ndls_solution_destroy(&solution);
  ndls_table_destroy(&r.table);
}

static int diffusion(const ndls_points *at, ndls_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) out->A[0][0][q] = 100;
  return 0;
}

static void other_problems_are_spared_the_search_for_pixels(void **state) {
  (void)state;
  ndls_table *table = create_dot(2, 0);
  double x = 0;
  ndls_table_evaluate(table, 1, (const double *[]){&x}, &x);
  ndls_problem *problem = create_ring(diffusion, NULL);
  assert_false(ndls_tables_read_since(&ndls_problem_space(problem)->object));
  ndls_table_evaluate(table, 1, (const double *[]){&x}, &x);
  assert_true(ndls_tables_read_since(&ndls_problem_space(problem)->object));
  ndls_problem_destroy(&problem);
  ndls_table_destroy(&table);
}

static int add_table(const ndls_points *at, ndls_event *event, void *table) {
  ndls_table_evaluate(table, at->count, at->x, event->after);
  for (int32_t q = 0; q < at->count; q++) event->after[q] += event->before[q];
  return 0;
}

static int turn(const ndls_points *at, ndls_event *event, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) event->after[q] = at->x[0][q] + 0.5;
  ndls_event_read(event, at->count, (const double *[]){event->after}, event->after);
  return 0;
}

static int fail_on_the_pixel(const ndls_points *at, ndls_event *event, void *table) {
  add_table(at, event, table);
  for (int32_t q = 0; q < at->count; q++) {
    if (event->after[q] > 1) return 7;
  }
  return 0;
}

/* Applies the events at the start, and lets their mass spread. */
static ndls_status find_mass(ndls_table *table, const ndls_event_fn events[2], double *mass) {
  ndls_problem *problem = create_ring(diffusion, NULL);
  ndls_evolution *evolution = NULL;
  assert_ok(ndls_evolution_start(problem, NULL, NULL, &evolution));
  for (int32_t e = 0; e < 2 && events[e]; e++)
    assert_ok(ndls_evolution_add_event(evolution, 1, &(double){0}, events[e], table));
  const ndls_status status = ndls_evolution_step(evolution, 1e3);
  if (status == NDLS_OK) *mass = value_of(ndls_evolution_solution(evolution));
  ndls_evolution_destroy(&evolution);
  ndls_problem_destroy(&problem);
  return status;
}

static void events_see_a_lone_pixel(void **state) {
  (void)state;
  ndls_table *table = create_dot(PIXELS, BRIGHT);
  double mass = 0;
  assert_ok(find_mass(table, (ndls_event_fn[2]){add_table}, &mass));
  assert_near(mass, 1, 1e-5);
  assert_ok(find_mass(table, (ndls_event_fn[2]){add_table, turn}, &mass));
  assert_near(mass, 1, 1e-5);
  assert_fails(find_mass(table, (ndls_event_fn[2]){fail_on_the_pixel}, &mass), NDLS_ERROR_CALLBACK,
               "returned 7");
  ndls_table_destroy(&table);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(a_laminate_has_its_harmonic_mean),
      cmocka_unit_test(a_curved_argument_and_one_for_the_whole_batch),
      cmocka_unit_test(other_problems_are_spared_the_search_for_pixels),
      cmocka_unit_test(events_see_a_lone_pixel)};
  return RUN_TESTS(tests, argc, argv);
}
