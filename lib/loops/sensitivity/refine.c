/* The errors of the slopes, and their refinement. A mesh and steps that suit u need not suit its
 * derivative by a parameter, so that is solved for again on finer spaces and with shorter steps.
 * The errors of the two add up. So each is refined with the other as it was at first, and all
 * changes are added to the first slopes. */
#include <math.h>

#include "base/parallel.h"
#include "loops/sensitivity/sensitivity.h"
#include "space/tables/lookups.h"

/* A slope counts as at least the one by which doubling its parameter moves a result by this share.
 * A parameter below the second number may just be passing through zero, and counts as that. */
static const double NEGLIGIBLE = 0.01, LEAST_VALUE = 0.01;
/* Under bounds slopes have only the first order, and seldom reach a high accuracy. An error up to
 * this that misses one gets a warning, but is no reason for doubt. */
static const double USABLE = 1e-3;
/* Changes that fall by less than this from level to level come from a kink or a jump inside cells.
 * They are erratic, and one may be small by chance. */
static const double STEADY_FALL = 3;
/* Slopes that grow by this from one level to the next come from a march that has blown up. */
static const double BLOW_UP = 1e6;

typedef enum direction { IN_SPACE, IN_TIME, DIRECTIONS } direction;

typedef struct ladder {
  ndls_level level;
  double *slopes, *changes, *errors; /* of that level; the second since the one before */
  double share;                      /* the largest error, as the accuracy measures it */
  double last_change;                /* in that measure; 0 at first */
  bool is_erratic, was_erratic, has_ended;
} ladder;

typedef struct refinement {
  const ndls_inquiry *inquiry;
  ndls_context *context;
  int64_t rows, count, size;
  double aim;
  ndls_level first;
  double *slopes, *errors, *firsts, *next;
  ladder ladders[DIRECTIONS];
  int64_t worst; /* the entry with the largest share */
  double share;
  bool is_joint; /* each finer space also halves the steps, and the ladder in time has ended */
} refinement;

static ndls_output_kind kind_of_row(const refinement *r, int64_t row) {
  const ndls_inquiry *const inquiry = r->inquiry;
  return inquiry->weights ? NDLS_PROBES
                          : ndls_kind_of_output(inquiry->outputs, inquiry->results[row]);
}

/* The sizes of the results of each kind, or that of their sum if nothing cancelled. */
static void find_sizes(const refinement *r, double sizes[NDLS_OUTPUT_KINDS]) {
  const ndls_inquiry *const inquiry = r->inquiry;
  for (int32_t k = 0; k < inquiry->result_count; k++) {
    const double size = fmax(0, fabs(inquiry->values[inquiry->results[k]])); /* 0 for NaN */
    double *const of_kind = &sizes[kind_of_row(r, k)];
    *of_kind =
        inquiry->weights ? *of_kind + fabs(inquiry->weights[k]) * size : fmax(*of_kind, size);
  }
}

/* The largest of some errors, as a share of its parameter's largest slope of that kind. */
static double measure(refinement *r, const double *errors) {
  const double *const values = r->inquiry->parameters->values;
  double sizes[NDLS_OUTPUT_KINDS] = {0}, largest = 0;
  find_sizes(r, sizes);
  for (int64_t p = 0; p < r->count; p++) {
    const double own = values && values[p] != 0 ? fmax(fabs(values[p]), LEAST_VALUE) : 1;
    double scales[NDLS_OUTPUT_KINDS];
    for (int32_t kind = 0; kind < NDLS_OUTPUT_KINDS; kind++)
      scales[kind] = NEGLIGIBLE * sizes[kind] / own;
    for (int64_t row = 0; row < r->rows; row++) {
      double *const scale = &scales[kind_of_row(r, row)];
      *scale = fmax(*scale, fabs(r->slopes[row * r->count + p]));
    }
    for (int64_t row = 0, i = p; row < r->rows; row++, i += r->count) {
      const double share = fabs(errors[i]) / fmax(fabs(errors[i]), scales[kind_of_row(r, row)]);
      if (share > largest) largest = share, r->worst = i;
    }
  }
  return largest;
}

static void take_stock(refinement *r) {
  for (int64_t i = 0; i < r->size; i++)
    r->errors[i] = r->ladders[IN_SPACE].errors[i] + r->ladders[IN_TIME].errors[i];
  for (direction way = IN_SPACE; way < DIRECTIONS; way++)
    r->ladders[way].share = measure(r, r->ladders[way].errors);
  r->share = measure(r, r->errors);
}

static bool has_bounds(const refinement *r) {
  return ndls_has_trait(&r->inquiry->problem->form, NDLS_ACTIVE_SET);
}

static ndls_level finer_level(const refinement *r, direction way, ndls_level level) {
  level.refinements += way == IN_SPACE;
  level.step_halvings += r->inquiry->span && (way == IN_TIME || r->is_joint);
  return level;
}

/* The order of erratic changes. A stationary free boundary gets two halvings at each level. */
static int32_t erratic_order(const refinement *r) {
  return has_bounds(r) && !r->inquiry->span ? 2 : 1;
}

static void take_changes(refinement *r, ladder *l, double factor) {
  for (int64_t i = 0; i < r->size; i++) {
    const double change = r->next[i] - l->slopes[i];
    r->slopes[i] += change;
    l->errors[i] = fmax(factor * fabs(change),
                        l->is_erratic ? ldexp(fabs(l->changes[i]), -erratic_order(r)) : 0);
    l->changes[i] = change;
    l->slopes[i] = r->next[i];
  }
  const double change = measure(r, l->changes);
  l->is_erratic = r->is_joint || (l->last_change > 0 && STEADY_FALL * change > l->last_change);
  l->was_erratic |= l->is_erratic;
  l->last_change = change;
}

static ndls_status try_level(refinement *r, const ndls_level *last, ndls_level *level,
                             double *slopes, bool *has_failed) {
  double *shrunk = NULL;
  NDLS_SCRATCH(r->context, shrunk, r->size);
  NDLS_TRY(ndls_try_level(r->inquiry, last, level, slopes, has_failed));
  for (int64_t i = 0; !*has_failed && i < r->size; i++) shrunk[i] = slopes[i] / BLOW_UP;
  *has_failed |= measure(r, shrunk) >= 1;
  return NDLS_OK;
}

/* A level that fails ends its direction. The last one has its estimate, if it was not the first. */
static ndls_status climb(refinement *r, direction way) {
  ladder *const l = &r->ladders[way];
  ndls_level level = finer_level(r, way, l->level);
  bool has_failed = false;
  NDLS_TRY(try_level(r, &l->level, &level, r->next, &has_failed));
  if (!has_failed) {
    take_changes(r, l, ndls_error_per_change(&l->level, &level));
    l->level = level;
  }
  level = finer_level(r, way, l->level);
  l->has_ended = has_failed || !ndls_affords_level(r->inquiry, &r->first, &l->level, &level);
  take_stock(r);
  return NDLS_OK;
}

/* Whether a ladder could reach the aim within the budget. Steady changes may fall fast. */
static bool has_hope(const refinement *r, direction way) {
  const ladder *const l = &r->ladders[way];
  ndls_level level = l->level;
  const int32_t count =
      l->is_erratic ? (int32_t)ceil(log2(fmax(1, l->share / r->aim)) / erratic_order(r)) : 0;
  for (int32_t k = 0; k < count; k++) level = finer_level(r, way, level);
  return ndls_affords_level(r->inquiry, &r->first, &l->level, &level);
}

/* Refining is in vain once a direction that has ended has the larger error, above the aim. */
static ndls_status reach_aim(refinement *r) {
  while (r->share > r->aim) {
    direction way = r->ladders[IN_TIME].share > r->ladders[IN_SPACE].share ? IN_TIME : IN_SPACE;
    if (r->ladders[way].has_ended && r->ladders[way].share > r->aim) break;
    if (r->ladders[way].has_ended) way = way == IN_TIME ? IN_SPACE : IN_TIME;
    if (r->ladders[way].has_ended || (r->share <= USABLE && !has_hope(r, way))) break;
    NDLS_TRY(climb(r, way));
  }
  return NDLS_OK;
}

/* The changes add up, except for their product. Where that counts, or the equation is nonlinear,
 * the finest space takes the shortest steps. `adds_up` tells whether the sum is borne out. */
static ndls_status join_directions(refinement *r, bool *adds_up) {
  ladder *const space = &r->ladders[IN_SPACE], *const time = &r->ladders[IN_TIME];
  const bool is_linear = !ndls_has_trait(&r->inquiry->problem->form, NDLS_NONLINEAR);
  double *best = NULL;
  for (int64_t i = 0; i < r->size; i++) r->next[i] = time->slopes[i] - r->firsts[i];
  const double share = measure(r, r->next), tolerance = fmax(r->share, r->aim);
  for (int64_t i = 0; i < r->size; i++) r->next[i] = share * (space->slopes[i] - r->firsts[i]);
  if (is_linear && measure(r, r->next) <= tolerance / 2) return NDLS_OK;
  NDLS_SCRATCH(r->context, best, r->size);
  ndls_level both = space->level;
  both.step_halvings = time->level.step_halvings;
  bool has_failed = !ndls_affords_level(r->inquiry, &r->first, &space->level, &both);
  if (!has_failed) NDLS_TRY(try_level(r, &space->level, &both, best, &has_failed));
  for (int64_t i = 0; i < r->size; i++) {
    if (has_failed) {
      space->errors[i] += fabs(r->next[i]);
      continue;
    }
    if (!is_linear) space->errors[i] += fmax(0, fabs(best[i] - r->slopes[i]) - r->errors[i]);
    r->slopes[i] = best[i];
  }
  take_stock(r);
  *adds_up = is_linear || (has_failed ? !time->was_erratic : r->share <= tolerance);
  return NDLS_OK;
}

static void judge(const refinement *r) {
  const double accuracy = r->inquiry->accuracy;
  if (r->share <= r->aim) return;
  const ndls_parameter_name name = ndls_name_parameter(r->inquiry->parameters, r->worst % r->count);
  if (r->share <= USABLE) {
    ndls_warn(r->context,
              "the sensitivities have errors of up to %.1e of their size, for parameter %s: the "
              "accuracy %g would cost too much for them",
              r->share, name.text, accuracy);
    return;
  }
  const bool is_in_time = r->ladders[IN_TIME].share > r->ladders[IN_SPACE].share;
  const ndls_finding *const finding = ndls_doubt(
      &r->inquiry->solution->verdict, &ndls_rough_slopes, r->share, NULL,
      "the solution is doubtful in its sensitivities: a slope by parameter %s is %g with an error "
      "of about %.1e, which is %.1e of their size and above %g. It changes most with %s. %s",
      name.text, r->slopes[r->worst], r->errors[r->worst], r->share, r->aim,
      is_in_time ? "the time steps" : "the mesh",
      accuracy > 0 ? "Where a parameter acts on a part of the domain or of the time, let cells or "
                     "steps end there"
                   : "Refine, or ask for an accuracy");
  ndls_warn(r->context, "%s", finding->message);
}

/* Until a direction has been climbed, nothing is known. */
static ndls_status begin_ladder(refinement *r, direction way) {
  ladder *const l = &r->ladders[way];
  *l = (ladder){r->first, .has_ended = way == IN_TIME && (!r->inquiry->span || r->is_joint)};
  NDLS_SCRATCH(r->context, l->slopes, r->size);
  NDLS_SCRATCH(r->context, l->changes, r->size);
  NDLS_SCRATCH(r->context, l->errors, r->size);
  for (int64_t i = 0; i < r->size; i++) {
    l->slopes[i] = r->slopes[i] = r->firsts[i];
    l->errors[i] = l->has_ended ? 0 : fabs(r->slopes[i]);
  }
  return NDLS_OK;
}

static ndls_status climb_ladders(refinement *r) {
  for (direction way = IN_SPACE; way < DIRECTIONS; way++) NDLS_TRY(begin_ladder(r, way));
  for (direction way = IN_SPACE; way < DIRECTIONS; way++) {
    const ladder *const l = &r->ladders[way];
    for (bool is_first = true; !l->has_ended && (is_first || ndls_is_trifling(&l->level));
         is_first = false)
      NDLS_TRY(climb(r, way));
  }
  return reach_aim(r);
}

/* Where a free boundary or a switch of controls moves, the two errors do not add up: steps that are
 * short for the mesh turn the ripples there into a bias. Then one ladder serves both directions. */
static ndls_status estimate(refinement *r) {
  bool adds_up = true;
  NDLS_SCRATCH(r->context, r->firsts, r->size);
  for (int64_t i = 0; i < r->size; i++) r->firsts[i] = r->slopes[i];
  r->is_joint = has_bounds(r);
  NDLS_TRY(climb_ladders(r));
  if (r->inquiry->span && !r->is_joint) NDLS_TRY(join_directions(r, &adds_up));
  if (!adds_up) {
    r->is_joint = true;
    NDLS_TRY(climb_ladders(r));
  }
  judge(r);
  return NDLS_OK;
}

/* The check of a plain run, which costs a fraction of it where it has a lower degree.
 * That has several times the error, unless there is a free boundary. */
static ndls_status compare_with_cheaper(refinement *r, bool *agrees) {
  ndls_level level = {.step_halvings = r->inquiry->span ? -1 : 0};
  bool has_failed = false;
  NDLS_TRY(ndls_neighbouring_space(r->inquiry, r->first.space, &level.space));
  NDLS_TRY(ndls_try_level(r->inquiry, &level, &level, r->next, &has_failed));
  for (int64_t i = 0; i < r->size; i++) r->next[i] -= r->slopes[i];
  const bool is_far_worse = level.space->degree < r->first.space->degree && !has_bounds(r);
  *agrees = !has_failed && measure(r, r->next) <= (is_far_worse ? 1 : 0.5) * r->aim;
  return NDLS_OK;
}

/* That check will not do where Galerkin's method may not suit the equation, nor where the rule only
 * samples the pixels of a table. */
ndls_status ndls_differentiate(const ndls_inquiry *inquiry, double *slopes, double *errors,
                               double *relative_error) {
  const int64_t rows = ndls_inquiry_rows(inquiry), count = inquiry->parameters->count;
  refinement r = {inquiry,
                  inquiry->problem->object.context,
                  rows,
                  count,
                  rows * count,
                  inquiry->accuracy > 0 ? inquiry->accuracy : NDLS_TOLERABLE_SLOPE_ERROR,
                  .slopes = slopes,
                  .errors = errors};
  const uint64_t lookups = ndls_lookup_count();
  const bool is_plain = !inquiry->verifies && inquiry->accuracy == 0;
  NDLS_SCRATCH(r.context, r.next, r.size);
  NDLS_TRY(ndls_first_level(inquiry, &r.first));
  NDLS_TRY(ndls_solve_first_level(inquiry, &r.first, slopes));
  bool is_safe =
      is_plain && !ndls_is_trifling(&r.first) && (!inquiry->span || inquiry->span->steps > 1);
  if (is_safe) NDLS_TRY(ndls_suits_galerkin(inquiry->problem, &is_safe));
  is_safe &= ndls_lookup_count() == lookups;
  NDLS_TRY(ndls_allreduce(r.context, &is_safe, 1, MPI_C_BOOL, MPI_LAND));
  if (is_safe) NDLS_TRY(compare_with_cheaper(&r, &is_safe));
  if (!is_safe) NDLS_TRY(estimate(&r));
  for (int64_t i = 0; is_plain && i < r.size; i++) errors[i] = NAN;
  *relative_error = is_plain ? NAN : r.share;
  return NDLS_OK;
}
