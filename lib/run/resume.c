/* Going on from a series, whose domain and data may not be those of the problem. */
#include <math.h>
#include <string.h>

#include "element/symmetric.h"
#include "problem/inner.h"
#include "run/run.h"

/* The shares by which refining changes a mesh's domain: by rounding alone, or as its cells come to
 * fill a curved boundary. */
static const double STRAIGHT_CHANGE = 1e-9, CURVED_CHANGE = 0.25;
/* The same for a digest, by the order of its sum, or by fitting vertices to a curve once more. */
static const double DIGEST_CHANGE = 1e-7;

static bool have_same_groups(const ndls_groups *a, const ndls_groups *b) {
  bool same = a->count == b->count;
  for (int32_t i = 0; same && i < a->count; i++)
    same = a->tags[i] == b->tags[i] &&
           strcmp(a->names[i] ? a->names[i] : "", b->names[i] ? b->names[i] : "") == 0;
  return same;
}

static bool have_same_box(const ndls_mesh *a, const ndls_mesh *b, double tolerance) {
  bool same = true;
  for (int32_t i = 0; i < a->dimension; i++) {
    same &= fmax(fabs(a->lower[i] - b->lower[i]), fabs(a->upper[i] - b->upper[i])) <=
            tolerance * (a->upper[i] - a->lower[i]);
  }
  return same;
}

/* The second moments tell most domains in the same box apart. */
static bool have_same_spread(const ndls_mesh *a, const ndls_mesh *b, double tolerance) {
  const ndls_symmetric p = a->proportions.extent, q = b->proportions.extent;
  return fabs(p.xx - q.xx) + fabs(p.yy - q.yy) + fabs(p.zz - q.zz) + fabs(p.xy - q.xy) +
             fabs(p.xz - q.xz) + fabs(p.yz - q.yz) <=
         tolerance * ndls_trace(p);
}

/* Leaves `text` empty if refining the given mesh might give the series' own. */
static void compare_domains(const ndls_mesh *own, const ndls_mesh *given, char *text, size_t size) {
  const int32_t d = own->dimension;
  const double tolerance = given->is_curved ? CURVED_CHANGE : STRAIGHT_CHANGE;
  if (own->is_curved != given->is_curved) {
    ndls_print_text(text, size, "its boundary is %s",
                    own->is_curved ? "curved, and not straight" : "straight, and not curved");
  } else if (own->periodic != given->periodic) {
    ndls_print_text(text, size, "it %s",
                    own->periodic ? "has other periodic sides" : "is not periodic");
  } else if (!have_same_box(own, given, tolerance)) {
    ndls_print_text(text, size, "it reaches from %s to %s, and not from %s to %s",
                    ndls_point_text(d, own->lower).text, ndls_point_text(d, own->upper).text,
                    ndls_point_text(d, given->lower).text, ndls_point_text(d, given->upper).text);
  } else if (fabs(own->measure / given->measure - 1) > tolerance) {
    ndls_print_text(text, size, "its %s is %.10g, and not %.10g",
                    d == 1   ? "length"
                    : d == 2 ? "area"
                             : "volume",
                    own->measure, given->measure);
  } else if (!have_same_spread(own, given, tolerance)) {
    ndls_print_text(text, size, "its domain has another shape");
  } else if (!have_same_groups(&own->labels->groups[0], &given->labels->groups[0]) ||
             !have_same_groups(&own->labels->groups[1], &given->labels->groups[1])) {
    ndls_print_text(text, size, "it has other groups");
  } else if (ndls_mesh_cell_count(own) < ndls_mesh_cell_count(given)) {
    ndls_print_text(text, size, "it has %lld cells, and not %lld",
                    (long long)ndls_mesh_cell_count(own), (long long)ndls_mesh_cell_count(given));
  }
}

static bool have_same_mesh(const ndls_stamp *a, const ndls_stamp *b) {
  return a->mesh[0] == b->mesh[0] && a->mesh[1] == b->mesh[1];
}

static ndls_status compare_meshes(ndls_run_state *state, bool *is_same) {
  const ndls_mesh *const own = state->resumed->space->mesh,
                         *given = state->run->problem->space->mesh;
  const ndls_stamp *const first = &state->resumed->stamp;
  NDLS_REQUIRE(state->context, own->dimension == given->dimension,
               "cannot resume %s: its mesh is not in %dD", state->run->path, given->dimension);
  ndls_stamp last;
  NDLS_TRY(ndls_stamp_mesh(own, &last));
  char difference[NDLS_MESSAGE_SIZE / 2] = "";
  if (!have_same_mesh(first, &state->stamp) && !have_same_mesh(&last, &state->stamp)) {
    if (first->is_set != 0) (void)stpcpy(difference, "it was begun on other cells");
    compare_domains(own, given, difference, sizeof difference);
  }
  *is_same = !difference[0];
  if (!*is_same)
    ndls_warn(state->context,
              "the run goes on with the mesh of the series, not with the given one: %s",
              difference);
  if (first->is_set != 0 || !*is_same) state->stamp = first->is_set != 0 ? *first : last;
  return NDLS_OK;
}

/* The series may have been refined to an accuracy, so its mesh takes the place of the problem's. */
static ndls_status move_to_series(const ndls_run_state *state, bool is_same_domain) {
  ndls_problem *const problem = state->run->problem;
  const ndls_space *const own = state->resumed->space;
  const ndls_mesh *const given = problem->space->mesh;
  ndls_mesh *mesh = own->mesh;
  /* A file only approximates the level sets. */
  for (int32_t s = 0; is_same_domain && s < given->curves.level_set_count; s++) {
    const ndls_level_set *const set = &given->curves.level_sets[s];
    if (set->tag == NDLS_ALL_FACETS && ndls_is_cut(&problem->form.conditions))
      continue; /* it would bend the cut too */
    NDLS_TRY(ndls_mesh_curve_by(mesh, set, &mesh));
    NDLS_TRY(ndls_adopt(mesh));
  }
  ndls_space *space = NULL;
  NDLS_TRY(ndls_space_create(mesh, (int32_t)fmax(own->degree, problem->space->degree), &space));
  NDLS_TRY(ndls_adopt(space));
  NDLS_TRY(ndls_problem_move(problem, space));
  return ndls_problem_prepare(problem);
}

/* One that is unknown differs from none. */
static bool differ(ndls_digest a, ndls_digest b) {
  return fabs(a.weighted - b.weighted) + fabs(a.size - b.size) > DIGEST_CHANGE * (a.size + b.size);
}

/* Lists the data that are not those which led to the resumed step. */
static ndls_status compare_data(const ndls_run_state *state, char *names) {
  static const char *const NAMES[NDLS_STAMPED_COUNT] = {
      "A",
      "b",
      "c",
      "f",
      "the obstacle",
      "the ceiling",
      "the shape of the boundary",
      "the boundary conditions",
      "the boundary data",
      [NDLS_STAMPED_DATES] = "the dates of events",
      "the events"};
  const ndls_problem *const problem = state->run->problem;
  ndls_solution *step = NULL;
  ndls_space *space = NULL;
  ndls_stamp now;
  NDLS_TRY(ndls_space_create(problem->space->mesh, state->resumed->space->degree, &space));
  NDLS_TRY(ndls_adopt(space));
  NDLS_TRY(ndls_solution_in(space, state->resumed, &step));
  NDLS_TRY(ndls_digest_data(problem, step,
                            state->resumed->is_time_step ? step->trail.origin : step->time, &now));
  NDLS_TRY(ndls_digest_events(state->run, step, &now));
  char *end = names;
  for (int32_t i = 0; i < NDLS_STAMPED_COUNT; i++) {
    if (NAMES[i] && differ(now.digests[i], state->resumed->stamp.digests[i]))
      end = stpcpy(stpcpy(end, end == names ? "" : ", "), NAMES[i]);
  }
  return NDLS_OK;
}

static ndls_status compare_initial(ndls_run_state *state) {
  const ndls_run *const run = state->run;
  const ndls_digest stored = state->resumed->stamp.digests[NDLS_STAMPED_INITIAL];
  ndls_digest given;
  if (run->start || isnan(stored.size)) return NDLS_OK;
  NDLS_TRY(ndls_digest_initial(run, run->problem->space->mesh, &given));
  state->knows_initial = !differ(given, stored) && !isnan(given.size);
  if (!state->knows_initial && run->initial)
    ndls_warn(state->context,
              "the series began from another initial value, and goes on from its "
              "last step: the given one is not used");
  return NDLS_OK;
}

ndls_status ndls_run_resume(ndls_run_state *state) {
  ndls_solution *const last = state->resumed;
  const ndls_run *const run = state->run;
  bool is_same_domain = false;
  NDLS_TRY(compare_meshes(state, &is_same_domain));
  NDLS_TRY(move_to_series(state, is_same_domain));
  const double start = run->start ? run->start->time : 0;
  last->is_time_step = last->time > start;
  if (last->origin) last->origin->is_time_step = last->origin->time > start;
  char names[NDLS_MESSAGE_SIZE / 2] = "";
  if (last->stamp.is_set != 0) NDLS_TRY(compare_initial(state));
  if (last->stamp.is_set != 0) NDLS_TRY(compare_data(state, names));
  if (names[0])
    ndls_warn(state->context,
              "up to the time %g, the series solves another problem, which differs in %s",
              last->time, names);
  /* The earlier steps can be checked only by taking them again. */
  if (names[0] || (last->stamp.is_set == 0 && last->trail.is_judged != 0)) last->origin = NULL;
  state->knows_initial &= last->origin || !last->is_time_step;
  return NDLS_OK;
}
