/* Events at dates, on the heat equation in an insulated line, square or cube. */
// ranks: 1
#include "support/cases.h"
#include "support/harness.h"

static const double DIFFUSION = 0.05, EDGE = 0.40625;

static int heat_terms(const ndls_points *at, ndls_terms *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) {
    for (int32_t i = 0; i < at->dimension; i++) out->A[i][i][q] = DIFFUSION;
  }
  return 0;
}

/* The evolution holds the only reference to its problem. */
static ndls_evolution *start_on(ndls_mesh *mesh, int32_t degree, ndls_function_fn initial) {
  ndls_problem *problem = create_problem(world, mesh, degree, heat_terms, NULL);
  ndls_evolution *evolution = NULL;
  assert_ok(
      ndls_problem_set_condition(problem, NDLS_ALL_FACETS, NDLS_CONDITION_NEUMANN, NULL, NULL));
  assert_ok(ndls_problem_set_changing_terms(problem, 0));
  assert_ok(ndls_evolution_start(problem, initial, NULL, &evolution));
  ndls_problem_destroy(&problem);
  ndls_mesh_destroy(&mesh);
  return evolution;
}

static ndls_mesh *create_box(int32_t dimension, const int32_t cells[3]) {
  ndls_mesh *mesh = NULL;
  assert_ok(
      ndls_mesh_create_box(world, dimension, (double[3]){0}, (double[]){1, 1, 1}, cells, &mesh));
  return mesh;
}

static ndls_evolution *start_line(int32_t cells, int32_t degree, ndls_function_fn initial) {
  return start_on(create_box(1, (int32_t[]){cells, 1, 1}), degree, initial);
}

static double value_at(const ndls_evolution *evolution, double x) {
  double u = NAN;
  assert_ok(
      ndls_solution_evaluate(ndls_evolution_solution(evolution), 1, &x, &u, NULL, NULL, NULL));
  return u;
}

static int ramp(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) out->u[q] = at->x[0][q];
  return 0;
}

static int one(const ndls_points *at, ndls_values *out, void *user) {
  (void)user;
  for (int32_t q = 0; q < at->count; q++) out->u[q] = 1;
  return 0;
}

/* u ← a u + b. */
static int affine(const ndls_points *at, ndls_event *event, void *user) {
  const double *const ab = user;
  for (int32_t q = 0; q < at->count; q++) event->after[q] = ab[0] * event->before[q] + ab[1];
  return 0;
}

/* u ← u(a x + b, y, z). The places share their array with the values. */
static int move(const ndls_points *at, ndls_event *event, void *user) {
  const double *const ab = user;
  for (int32_t q = 0; q < at->count; q++) event->after[q] = ab[0] * at->x[0][q] + ab[1];
  const double *const x[3] = {event->after, at->x[1], at->x[2]};
  ndls_event_read(event, at->count, x, event->after);
  return 0;
}

/* u ← u(u(1 − x, y, z), y, z). */
static int nest(const ndls_points *at, ndls_event *event, void *user) {
  (void)user;
  move(at, event, (double[]){-1, 1});
  const double *const x[3] = {event->after, at->x[1], at->x[2]};
  ndls_event_read(event, at->count, x, event->after);
  return 0;
}

static int mirror_and_heat(const ndls_points *at, ndls_event *event, void *user) {
  (void)user;
  move(at, event, (double[]){-1, 1});
  for (int32_t q = 0; q < at->count; q++) event->after[q] += at->x[0][q] < EDGE;
  return 0;
}

typedef struct dates {
  int32_t count;
  double times[12]; /* ascending */
} dates;

/* From zero, under that event, as a series of cosines. */
static int mirrored_heat(const ndls_points *at, ndls_values *out, void *user) {
  const dates *const d = user;
  for (int32_t k = 0; k < 100; k++) {
    double amplitude = 0;
    for (int32_t i = 0; i < d->count; i++) {
      const double age = (i + 1 < d->count ? d->times[i + 1] : at->time) - d->times[i];
      amplitude = k % 2 ? -amplitude : amplitude;
      amplitude += k == 0 ? EDGE : 2 * sin(k * M_PI * EDGE) / (k * M_PI);
      amplitude *= exp(-DIFFUSION * k * k * M_PI * M_PI * age);
    }
    for (int32_t q = 0; q < at->count; q++) out->u[q] += amplitude * cos(k * M_PI * at->x[0][q]);
  }
  return 0;
}

static ndls_evolution *start_mirrored(int32_t cells, int32_t degree, const dates *d) {
  ndls_evolution *evolution = start_line(cells, degree, NULL);
  assert_ok(ndls_evolution_add_event(evolution, d->count, d->times, mirror_and_heat, NULL));
  return evolution;
}

static double true_error(const ndls_evolution *evolution, dates *d) {
  const ndls_solution *const last = ndls_evolution_solution(evolution);
  double size = 0;
  assert_ok(ndls_solution_norm(last, NDLS_NORM_MAX, &size));
  return error_of(last, mirrored_heat, d, NDLS_NORM_MAX) / size;
}

static void steps_keep_their_order_after_jumps_between_them(void **state) {
  (void)state;
  dates d = {2, {0.31, 0.57}};
  for (int32_t is_run = 0; is_run < 2; is_run++) {
    double errors[2];
    for (int32_t i = 0, steps = 24; i < 2; i++, steps *= 4) {
      ndls_evolution *evolution = start_mirrored(12, 5, &d);
      if (is_run) assert_ok(ndls_evolution_run(evolution, 1, steps));
      for (int32_t s = 0; !is_run && s < steps; s++)
        assert_ok(ndls_evolution_step(evolution, 1.0 / steps));
      errors[i] = true_error(evolution, &d);
      ndls_evolution_destroy(&evolution);
    }
    assert_at_least(log2(errors[0] / errors[1]) / 2, 1.8);
  }
}

static void the_estimate_sees_the_error_between_close_dates(void **state) {
  (void)state;
  dates d = {6, {0.7, 0.75, 0.8, 0.85, 0.9, 0.95}};
  ndls_evolution *evolution = start_mirrored(16, 4, &d);
  double estimate = 0;
  assert_ok(ndls_evolution_run(evolution, 1, 16));
  assert_ok(ndls_evolution_verify(evolution, &estimate));
  assert_in_range(estimate / true_error(evolution, &d), 1, 4);
  ndls_evolution_destroy(&evolution);
}

static int line(const ndls_points *at, ndls_values *out, void *user) {
  const double *const ab = user;
  for (int32_t q = 0; q < at->count; q++) out->u[q] = ab[0] * at->x[0][q] + ab[1];
  return 0;
}

static int look_at_start(const ndls_time_step *step, ndls_solution *u, bool *stop, void *ab) {
  assert_int_equal(step->index, 0);
  assert_at_most(error_of(u, line, ab, NDLS_NORM_MAX), 1e-11);
  *stop = true;
  return 0;
}

/* x, then x/2 + 1/4, then 5/8 − x/4, then 1/2 − x/8. */
static void nested_reads_see_the_earlier_events_of_their_date(void **state) {
  (void)state;
  for (int32_t dimension = 1; dimension <= 3; dimension++) {
    ndls_evolution *evolution = start_on(create_box(dimension, (int32_t[]){3, 2, 1}), 1, ramp);
    double halve[] = {0.5, 0.25}, shift[] = {0.5, 0.5}, result[] = {-0.125, 0.5};
    assert_ok(ndls_evolution_add_event(evolution, 1, (double[]){0}, affine, halve));
    assert_ok(ndls_evolution_add_event(evolution, 1, (double[]){0}, nest, NULL));
    assert_ok(ndls_evolution_add_event(evolution, 1, (double[]){0}, move, shift));
    assert_ok(ndls_evolution_set_monitor(evolution, look_at_start, result));
    assert_ok(ndls_evolution_run(evolution, 1, 1));
    ndls_evolution_destroy(&evolution);
  }
}

/* A constant stays one, so the result counts the events and tells their order. */
static void each_date_applies_once_and_in_order(void **state) {
  (void)state;
  const double doubling[] = {0.6, 0, 0.1 * 3, 7, -1, 0.6 + 1e-9};
  const double adding[] = {0.3, 0.45 - 1e-12, 0.45, 0.9};
  double twice[] = {2, 0}, plus[] = {1, 1};
  for (int32_t is_run = 0; is_run < 2; is_run++) {
    ndls_evolution *evolution = start_line(3, 1, one);
    assert_ok(ndls_evolution_add_event(evolution, 6, doubling, affine, twice));
    assert_ok(ndls_evolution_add_event(evolution, 4, adding, affine, plus));
    const double expected[] = {5, 14, 29};
    for (int32_t i = 0; i < 3; i++) {
      assert_ok(is_run ? ndls_evolution_run(evolution, 0.3 * (i + 1), 1)
                       : ndls_evolution_step(evolution, 0.3));
      assert_near(value_at(evolution, 0.5), expected[i], 1e-7);
    }
    ndls_evolution_destroy(&evolution);
  }
}

static void a_read_outside_fails_and_changes_nothing(void **state) {
  (void)state;
  ndls_evolution *evolution = start_line(6, 1, ramp);
  const ndls_solution *const first = ndls_evolution_solution(evolution);
  double shift[] = {0, 1.25};
  assert_ok(ndls_evolution_add_event(evolution, 1, (double[]){0.5}, move, shift));
  assert_fails(ndls_evolution_run(evolution, 1, 2), NDLS_ERROR_VALUE,
               "at the date 0.5, event 1 reads u at x = 1.25, ");
  assert_fails(ndls_evolution_step(evolution, 1), NDLS_ERROR_VALUE, "outside the mesh");
  assert_ptr_equal(ndls_evolution_solution(evolution), first);
  shift[1] = 0.5; /* where the ramp keeps its value */
  assert_ok(ndls_evolution_step(evolution, 1));
  assert_near(value_at(evolution, 0.1), 0.5, 1e-2);
  ndls_evolution_destroy(&evolution);
}

static void bad_dates_are_refused(void **state) {
  (void)state;
  ndls_evolution *evolution = start_line(3, 1, one);
  double twice[] = {2, 0};
  assert_fails(ndls_evolution_add_event(evolution, 2, (double[]){0.3, 0.1 * 3}, affine, twice),
               NDLS_ERROR_ARGUMENT, "the date 0.3 twice");
  assert_fails(ndls_evolution_add_event(evolution, 1, (double[]){NAN}, affine, twice),
               NDLS_ERROR_ARGUMENT, "finite");
  assert_fails(ndls_evolution_add_event(evolution, 1, NULL, affine, twice), NDLS_ERROR_ARGUMENT,
               "`dates`");
  assert_fails(ndls_evolution_add_event(evolution, 1, twice, NULL, NULL), NDLS_ERROR_ARGUMENT,
               "`event`");
  assert_ok(ndls_evolution_run(evolution, 1, 1));
  assert_near(value_at(evolution, 0.5), 1, 1e-9);
  ndls_evolution_destroy(&evolution);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(steps_keep_their_order_after_jumps_between_them),
      cmocka_unit_test(the_estimate_sees_the_error_between_close_dates),
      cmocka_unit_test(nested_reads_see_the_earlier_events_of_their_date),
      cmocka_unit_test(each_date_applies_once_and_in_order),
      cmocka_unit_test(a_read_outside_fails_and_changes_nothing),
      cmocka_unit_test(bad_dates_are_refused),
  };
  return RUN_TESTS(tests, argc, argv);
}
