/* The errors of the slopes, and their refinement. A mesh and steps that suit u need not suit its
 * derivative by a parameter, so that is solved for again on finer spaces and with shorter steps.
 * The errors of the two add up. So each is refined with the other as it was at first, and all
 * changes are added to the first slopes. */
#include <math.h>
#include <nondivls/refine.h>

#include "base/parallel.h"
#include "loops/sensitivity/sensitivity.h"
#include "space/tables/lookups.h"

static const ndls_cause ROUGH_SLOPES = {.name = "sensitivities", .is_lasting = true};

/* Without an accuracy, errors up to this are no reason for doubt. */
static const double VERIFIED_LIMIT = 0.05;
/* A slope counts as at least the one by which doubling its parameter moves the result by this
 * share.
 */
static const double NEGLIGIBLE = 0.01;
/* The error of the finer slopes over their change. Halving is taken to have only the order 1, and a
 * higher degree to gain less than that. */
static const double PER_HALVING = 1, PER_DEGREE = 2;
/* A level may have this many times the nodes and steps of the first, or in any case the second
 * number. */
static const double MOST_GROWTH = 32, AFFORDABLE = 5e5;
enum { MOST_HALVINGS = 12 };

typedef enum direction { IN_SPACE, IN_TIME, DIRECTIONS } direction;

typedef struct ladder {
  ndls_level level;
  double *slopes, *errors; /* of that level, and from the one before */
  double share;            /* the largest error, as the accuracy measures it */
  bool has_ended;
} ladder;

typedef struct refinement {
  const ndls_inquiry *inquiry;
  ndls_slope_demand demand;
  ndls_context *context;
  int64_t rows, count;
  double *slopes, *errors, *next;
  ladder ladders[DIRECTIONS];
  double most_work;
  int64_t worst; /* the entry with the largest share */
  double share;
} refinement;

static double work_of(const ndls_level *level) {
  return level->solves * (double)level->space->nodes[NDLS_FIELD_U].halo.total;
}

static ndls_output_kind kind_of_row(const refinement *r, int64_t row) {
  const ndls_inquiry *const inquiry = r->inquiry;
  return inquiry->weights ? NDLS_PROBES
                          : ndls_kind_of_output(inquiry->outputs, inquiry->results[row]);
}

/* The sizes of the results of each kind, or that of their sum if nothing cancelled. */
static void find_sizes(const refinement *r, double sizes[NDLS_OUTPUT_KINDS]) {
  const ndls_inquiry *const inquiry = r->inquiry;
  for (int32_t k = 0; k < inquiry->result_count; k++) {
    const double size = fmax(0, fabs(r->demand.values[inquiry->results[k]])); /* 0 for NaN */
    double *const of_kind = &sizes[kind_of_row(r, k)];
    *of_kind =
        inquiry->weights ? *of_kind + fabs(inquiry->weights[k]) * size : fmax(*of_kind, size);
  }
}

/* The largest of some errors, as a share of its parameter's largest slope of that kind. */
static double measure(const refinement *r, const double *errors, int64_t *worst) {
  const double *const values = r->inquiry->parameters->values;
  double sizes[NDLS_OUTPUT_KINDS] = {0}, largest = 0;
  find_sizes(r, sizes);
  for (int64_t p = 0; p < r->count; p++) {
    const double own = values && values[p] != 0 ? fabs(values[p]) : 1;
    double scales[NDLS_OUTPUT_KINDS];
    for (int32_t kind = 0; kind < NDLS_OUTPUT_KINDS; kind++)
      scales[kind] = NEGLIGIBLE * sizes[kind] / own;
    for (int64_t row = 0; row < r->rows; row++) {
      double *const scale = &scales[kind_of_row(r, row)];
      *scale = fmax(*scale, fabs(r->slopes[row * r->count + p]));
    }
    for (int64_t row = 0, i = p; row < r->rows; row++, i += r->count) {
      const double share = errors[i] / fmax(errors[i], scales[kind_of_row(r, row)]);
      if (share > largest) largest = share, *worst = i;
    }
  }
  return largest;
}

static void take_stock(refinement *r) {
  for (int64_t i = 0; i < r->rows * r->count; i++)
    r->errors[i] = r->ladders[IN_SPACE].errors[i] + r->ladders[IN_TIME].errors[i];
  for (direction way = IN_SPACE; way < DIRECTIONS; way++)
    r->ladders[way].share = measure(r, r->ladders[way].errors, &r->worst);
  r->share = measure(r, r->errors, &r->worst);
}

/* A higher degree is the cheapest check. After that the cells are halved, which also helps where
 * the data or u are not smooth. On a line that costs no more. */
static ndls_status refine_space(ndls_level *level, double *factor) {
  const ndls_space *const space = level->space;
  ndls_mesh *mesh = space->mesh;
  const bool raises = level->space_halvings++ == 0 && space->degree < NDLS_MAX_DEGREE;
  if (!raises || mesh->dimension == 1) {
    NDLS_TRY(ndls_mesh_refine_uniform(space->mesh, 1, &mesh));
    NDLS_TRY(ndls_adopt(mesh));
  }
  *factor = mesh == space->mesh ? PER_DEGREE : PER_HALVING;
  NDLS_TRY(ndls_space_create(mesh, space->degree + raises, &level->space));
  return ndls_adopt(level->space);
}

/* Under bounds the two errors do not add up: steps that are short for the mesh turn the ripples at
 * the free boundary into a bias. So there each finer space also halves the steps. */
static bool has_own_steps(const refinement *r) {
  return r->inquiry->span && !ndls_has_trait(&r->inquiry->problem->form, NDLS_ACTIVE_SET);
}

static ndls_status climb(refinement *r, direction way) {
  ladder *const l = &r->ladders[way];
  double factor = PER_HALVING;
  if (way == IN_SPACE) NDLS_TRY(refine_space(&l->level, &factor));
  const bool halves_steps = r->inquiry->span && (way == IN_TIME || !has_own_steps(r));
  l->level.step_halvings += halves_steps;
  NDLS_TRY(ndls_differentiate_on(r->inquiry, &l->level, r->next));
  for (int64_t i = 0; i < r->rows * r->count; i++) {
    const double change = r->next[i] - l->slopes[i];
    r->slopes[i] += change;
    l->errors[i] = factor * fabs(change);
    l->slopes[i] = r->next[i];
  }
  if (getenv("DBG"))
    printf("way %d cells %ld k %d solves %g: %.7g %.7g\n", way,
           (long)l->level.space->mesh->cell_count, l->level.space->degree, l->level.solves,
           r->next[0], r->next[r->count * r->rows - 1]),
        fflush(stdout);  // DBG
  const int32_t growth = way == IN_TIME ? 1 : 1 << l->level.space->mesh->dimension;
  const int64_t unknowns = growth * ndls_space_unknown_count(l->level.space);
  l->has_ended =
      (1 + halves_steps) * growth * work_of(&l->level) > r->most_work ||
      l->level.space_halvings + l->level.step_halvings >= MOST_HALVINGS ||
      (way == IN_SPACE && r->demand.max_unknowns > 0 && unknowns > r->demand.max_unknowns);
  return NDLS_OK;
}

/* Refining is in vain once a direction that has ended has the larger error, and is above the
 * accuracy. A level that fails ends its direction, since the last one has its estimate. */
static ndls_status reach_accuracy(refinement *r) {
  while (r->share > r->demand.accuracy) {
    direction way = r->ladders[IN_TIME].share > r->ladders[IN_SPACE].share ? IN_TIME : IN_SPACE;
    if (r->ladders[way].has_ended && r->ladders[way].share > r->demand.accuracy) break;
    if (r->ladders[way].has_ended) way = way == IN_TIME ? IN_SPACE : IN_TIME;
    if (r->ladders[way].has_ended) break;
    const ndls_status status = ndls_agree(r->context, climb(r, way));
    if (status != NDLS_ERROR_MEMORY && !ndls_is_failure_of_method(status)) NDLS_TRY(status);
    r->ladders[way].has_ended |= status != NDLS_OK;
    take_stock(r);
  }
  return NDLS_OK;
}

static void judge(const refinement *r) {
  const double limit = r->demand.accuracy > 0 ? r->demand.accuracy : VERIFIED_LIMIT;
  if (r->share <= limit) return;
  const bool is_in_time = r->ladders[IN_TIME].share > r->ladders[IN_SPACE].share;
  const ndls_finding *const finding = ndls_doubt(
      &r->inquiry->solution->verdict, &ROUGH_SLOPES, r->share, NULL,
      "the solution is doubtful in its sensitivities: a slope by parameter %d is %g with an error "
      "of about %.1e, "
      "which is %.1e of their size and above %g. It changes most with %s. %s",
      (int)(r->worst % r->count) + 1, r->slopes[r->worst], r->errors[r->worst], r->share, limit,
      is_in_time ? "the time steps" : "the mesh",
      r->demand.accuracy > 0
          ? "Where a parameter acts on a part of the domain or of the time, let cells or steps end "
            "there"
          : "Refine, or ask for an accuracy");
  ndls_warn(r->context, "%s", finding->message);
}

static ndls_status estimate(refinement *r, const ndls_level *first) {
  const int64_t size = r->rows * r->count;
  r->most_work = fmax(MOST_GROWTH * work_of(first), AFFORDABLE);
  NDLS_SCRATCH(r->context, r->next, size);
  for (direction way = IN_SPACE; way < DIRECTIONS; way++) {
    ladder *const l = &r->ladders[way];
    *l = (ladder){*first, .has_ended = way == IN_TIME && !has_own_steps(r)};
    NDLS_SCRATCH(r->context, l->slopes, size);
    NDLS_SCRATCH(r->context, l->errors, size);
    for (int64_t i = 0; i < size; i++) l->slopes[i] = r->slopes[i];
  }
  NDLS_TRY(climb(r, IN_SPACE));
  if (has_own_steps(r)) NDLS_TRY(climb(r, IN_TIME));
  take_stock(r);
  if (r->demand.accuracy > 0) NDLS_TRY(reach_accuracy(r));
  judge(r);
  return NDLS_OK;
}

/* Slopes are checked unasked where Galerkin's method may not suit the equation, and where the rule
 * only samples the pixels of a table. */
ndls_status ndls_differentiate(const ndls_inquiry *inquiry, ndls_slope_demand demand,
                               double *slopes, double *errors) {
  refinement r = {inquiry,
                  demand,
                  inquiry->problem->object.context,
                  ndls_inquiry_rows(inquiry),
                  inquiry->parameters->count,
                  slopes,
                  .errors = errors};
  const uint64_t lookups = ndls_lookup_count();
  ndls_level first = {0};
  bool is_safe = !demand.verifies && demand.accuracy == 0;
  NDLS_TRY(ndls_first_level(inquiry, &first.space));
  NDLS_TRY(ndls_differentiate_on(inquiry, &first, slopes));
  if (is_safe) NDLS_TRY(ndls_suits_galerkin(inquiry->problem, &is_safe));
  is_safe &= ndls_lookup_count() == lookups;
  NDLS_TRY(ndls_allreduce(r.context, &is_safe, 1, MPI_C_BOOL, MPI_LAND));
  for (int64_t i = 0; i < r.rows * r.count; i++) errors[i] = NAN;
  return is_safe ? NDLS_OK : estimate(&r, &first);
}
