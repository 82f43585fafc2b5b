/* The adaptive loop's handle: its settings and its history. */
#include "base/parallel.h"
#include "loops/adaptive/adapt.h"

static ndls_status create(ndls_context *context, ndls_adapt **adapt) {
  NDLS_REQUIRE_POINTER(context, adapt);
  ndls_adapt *created = NULL;
  NDLS_CREATE(context, created);
  created->fraction = 0.5;
  created->max_imbalance = 1.15;
  NDLS_RETURN_OBJECT(adapt, created);
}

ndls_status ndls_adapt_create(ndls_context *context, ndls_adapt **adapt) {
  NDLS_COLLECTIVE(context, create(context, adapt));
}

ndls_adapt *ndls_adapt_retain(ndls_adapt *adapt) { return ndls_retain(adapt); }

void ndls_adapt_destroy(ndls_adapt **adapt) { NDLS_DESTROY(adapt); }

static ndls_status require_at_least(const ndls_adapt *adapt, const char *name, double value,
                                    double least) {
  NDLS_TRY(ndls_require_same(adapt->object.context, name, value));
  NDLS_REQUIRE(adapt->object.context, value >= least, "`%s` must be at least %g, not %g", name,
               least, value);
  return NDLS_OK;
}

static ndls_status set_tolerance(ndls_adapt *adapt, double tolerance) {
  NDLS_TRY(require_at_least(adapt, "tolerance", tolerance, 0));
  adapt->tolerance = tolerance;
  return NDLS_OK;
}

ndls_status ndls_adapt_set_tolerance(ndls_adapt *adapt, double tolerance) {
  NDLS_COLLECTIVE(ndls_context_of(adapt), set_tolerance(adapt, tolerance));
}

static ndls_status set_max_unknowns(ndls_adapt *adapt, int64_t unknowns) {
  NDLS_TRY(require_at_least(adapt, "unknowns", (double)unknowns, 0));
  adapt->max_unknowns = unknowns;
  return NDLS_OK;
}

ndls_status ndls_adapt_set_max_unknowns(ndls_adapt *adapt, int64_t unknowns) {
  NDLS_COLLECTIVE(ndls_context_of(adapt), set_max_unknowns(adapt, unknowns));
}

static ndls_status set_max_steps(ndls_adapt *adapt, int32_t steps) {
  NDLS_TRY(require_at_least(adapt, "steps", steps, 0));
  adapt->max_steps = steps;
  return NDLS_OK;
}

ndls_status ndls_adapt_set_max_steps(ndls_adapt *adapt, int32_t steps) {
  NDLS_COLLECTIVE(ndls_context_of(adapt), set_max_steps(adapt, steps));
}

static ndls_status set_fraction(ndls_adapt *adapt, double fraction) {
  NDLS_TRY(ndls_require_same(adapt->object.context, "fraction", fraction));
  NDLS_REQUIRE(adapt->object.context, fraction > 0 && fraction <= 1,
               "the fraction to mark must be above 0 and at most 1, not %g", fraction);
  adapt->fraction = fraction;
  return NDLS_OK;
}

ndls_status ndls_adapt_set_fraction(ndls_adapt *adapt, double fraction) {
  NDLS_COLLECTIVE(ndls_context_of(adapt), set_fraction(adapt, fraction));
}

static ndls_status set_max_imbalance(ndls_adapt *adapt, double max_imbalance) {
  NDLS_TRY(require_at_least(adapt, "max_imbalance", max_imbalance, 1));
  adapt->max_imbalance = max_imbalance;
  return NDLS_OK;
}

ndls_status ndls_adapt_set_max_imbalance(ndls_adapt *adapt, double max_imbalance) {
  NDLS_COLLECTIVE(ndls_context_of(adapt), set_max_imbalance(adapt, max_imbalance));
}

static ndls_status set_monitor(ndls_adapt *adapt, ndls_adapt_monitor_fn monitor, void *user) {
  NDLS_TRY(ndls_require_same(adapt->object.context, "monitor", monitor != NULL));
  adapt->monitor = monitor;
  adapt->monitor_user = user;
  return NDLS_OK;
}

ndls_status ndls_adapt_set_monitor(ndls_adapt *adapt, ndls_adapt_monitor_fn monitor, void *user) {
  NDLS_COLLECTIVE(ndls_context_of(adapt), set_monitor(adapt, monitor, user));
}

static ndls_status set_marker(ndls_adapt *adapt, ndls_adapt_marker_fn marker, void *user) {
  NDLS_TRY(ndls_require_same(adapt->object.context, "marker", marker != NULL));
  adapt->marker = marker;
  adapt->marker_user = user;
  return NDLS_OK;
}

ndls_status ndls_adapt_set_marker(ndls_adapt *adapt, ndls_adapt_marker_fn marker, void *user) {
  NDLS_COLLECTIVE(ndls_context_of(adapt), set_marker(adapt, marker, user));
}

ndls_status ndls_adapt_reserve_step(ndls_adapt *adapt, ndls_adapt_step **step) {
  ndls_pool *const pool = &adapt->object.pool;
  if (adapt->step_count == adapt->step_capacity) {
    const int32_t capacity = 2 * adapt->step_capacity + 16;
    ndls_adapt_step **steps = NULL;
    NDLS_ALLOCATE(pool, steps, capacity);
    for (int32_t i = 0; i < adapt->step_count; i++) steps[i] = adapt->steps[i];
    ndls_pool_free(pool, adapt->steps);
    adapt->steps = steps;
    adapt->step_capacity = capacity;
  }
  if (!adapt->steps[adapt->step_count]) NDLS_ALLOCATE(pool, adapt->steps[adapt->step_count], 1);
  *step = adapt->steps[adapt->step_count];
  **step = (ndls_adapt_step){.index = adapt->step_count};
  return NDLS_OK;
}

int32_t ndls_adapt_step_count(const ndls_adapt *adapt) { return adapt ? adapt->step_count : 0; }

const ndls_adapt_step *ndls_adapt_history(const ndls_adapt *adapt, int32_t index) {
  return index >= 0 && index < ndls_adapt_step_count(adapt) ? adapt->steps[index] : NULL;
}

ndls_adapt_stop ndls_adapt_stop_reason(const ndls_adapt *adapt) {
  return adapt ? adapt->stop : NDLS_ADAPT_UNFINISHED;
}

const char *ndls_adapt_stop_name(ndls_adapt_stop reason) {
  static const char *const names[] = {
      [NDLS_ADAPT_UNFINISHED] = "unfinished", [NDLS_ADAPT_TOLERANCE] = "tolerance",
      [NDLS_ADAPT_UNKNOWNS] = "unknowns",     [NDLS_ADAPT_STEPS] = "steps",
      [NDLS_ADAPT_MONITOR] = "monitor",       [NDLS_ADAPT_PRECISION] = "precision",
      [NDLS_ADAPT_UNMARKED] = "unmarked",     [NDLS_ADAPT_ACCURACY] = "accuracy",
      [NDLS_ADAPT_STALLED] = "stalled"};
  return (size_t)reason < sizeof names / sizeof *names ? names[reason] : NULL;
}
