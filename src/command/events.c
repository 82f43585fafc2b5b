#include "command/events.h"

#include <math.h>
#include <string.h>

#include "formulas/pullback.h"

static const char FLAG[] = "--event";

/* One flag as it was parsed, and the `user` of its callback. */
typedef struct rule {
  formula value;            /* first, for sensitivities.c */
  const double **variables; /* u at the points, and at the places of each read */
  double **outputs;         /* NULL, but for those that are wanted */
  int32_t capacity;         /* the points that `columns` has room for */
  double *columns;          /* three coordinates, then the values of each read */
} rule;

const double *const *event_variables(void *user, const double *before) {
  const rule *const r = user;
  for (int32_t v = 0; v < r->value.names.variable_count; v++) r->variables[v] = before;
  return r->variables;
}

/* Inner reads come first, so each finds those that its place depends on. */
static int new_values(const ndls_points *at, ndls_event *event, void *user) {
  rule *const r = user;
  const size_t reads = (size_t)r->value.read_count, d = (size_t)at->dimension;
  if (at->count > r->capacity) {
    r->capacity = 2 * at->count;
    r->columns = allocate((3 + reads) * (size_t)r->capacity, sizeof *r->columns);
  }
  const size_t count = (size_t)at->count;
  const double *const place[3] = {r->columns, r->columns + count, r->columns + 2 * count};
  (void)event_variables(r, event->before);
  for (size_t read = 0; read < reads; read++) {
    double *const u = r->columns + (3 + read) * count;
    for (size_t i = 0; i < d; i++) r->outputs[read * d + i] = r->columns + i * count;
    evaluate_formula(&r->value, at, r->variables, r->outputs);
    for (size_t i = 0; i < d; i++) r->outputs[read * d + i] = NULL;
    (void)ndls_event_read(event, at->count, place, u);
    r->variables[1 + read] = u;
  }
  r->outputs[reads * d] = event->after;
  evaluate_formula(&r->value, at, r->variables, r->outputs);
  r->outputs[reads * d] = NULL;
  return 0;
}

static int32_t count_letters(const char *text, const char *letters) {
  int32_t count = 0;
  for (; *text; text++) count += strchr(letters, *text) != NULL;
  return count;
}

static outcome parse_rule(const char *text, const ndls_mesh *mesh, rule *r) {
  const int32_t most = count_letters(text, "u");
  const char **const names = allocate(1 + (size_t)most, sizeof *names);
  for (int32_t v = 0; v <= most; v++) names[v] = v == 0 ? "u" : "";
  r->value = (formula){.names = {.mesh = mesh,
                                 .entity = NDLS_ENTITY_CELL,
                                 .variable_count = 1 + most,
                                 .variables = names,
                                 .has_time = true},
                       .most_reads = most};
  TRY(parse_formula(FLAG, text, 1, &r->value));
  r->variables = allocate(1 + (size_t)most, sizeof *r->variables);
  r->outputs = allocate((size_t)r->value.code.output_count, sizeof *r->outputs);
  return SUCCEEDED;
}

static outcome parse_dates(const options *chosen, const char *text, const ndls_mesh *mesh,
                           int32_t count, double *dates) {
  formula parsed = {.names = {.mesh = mesh, .entity = NDLS_ENTITY_CELL, .has_time = true}};
  TRY(parse_formula(FLAG, text, count, &parsed));
  for (int32_t i = 0; i < count; i++) {
    const instruction *const last = &parsed.code.steps[parsed.code.outputs[i]];
    dates[i] = last->is_uniform ? last->constant : NAN;
    REQUIRE(isfinite(dates[i]), "%s: date %d in '%s' must be a finite number, such as 0.5 or 1/12",
            FLAG, i + 1, text);
  }
  return chosen->sensitivities ? refuse_parameters(FLAG, &parsed, "a date") : SUCCEEDED;
}

static outcome check_derivatives(const rule *r) {
  REQUIRE(r->value.read_count == 0,
          "--sensitivities cannot follow an %s that reads u at another place", FLAG);
  return refuse_moving_jumps(FLAG, &r->value, 1);
}

static outcome add_event(const options *chosen, const char *text, const ndls_mesh *mesh,
                         ndls_run *run) {
  const size_t length = strcspn(text, ":?");
  REQUIRE(text[length] == ':' && length > strspn(text, " "),
          "%s needs 'DATES: formula', as in '0.25, 0.5: max(u, 100 - x)'; not '%s'", FLAG, text);
  const char *const list = copy_text(text, length);
  const int32_t count = 1 + count_letters(list, ",;");
  double *const dates = allocate((size_t)count, sizeof *dates);
  rule *const added = allocate(1, sizeof *added);
  TRY(parse_dates(chosen, list, mesh, count, dates));
  TRY(parse_rule(text + length + 1, mesh, added));
  if (chosen->sensitivities) TRY(check_derivatives(added));
  return outcome_of(ndls_run_add_event(run, count, dates, new_values, added));
}

outcome add_events(const options *chosen, const ndls_mesh *mesh, ndls_run *run) {
  for (int32_t e = 0; e < chosen->event_count; e++)
    TRY(add_event(chosen, chosen->events[e], mesh, run));
  return SUCCEEDED;
}
