/* Each round splits the shards with the largest errors, on all ranks alike. */
#include "form/outputs/cubature.h"

#include <math.h>
#include <string.h>

#include "base/parallel.h"
#include "form/cells/integral.h"
#include "mesh/geometry.h"

enum {
  CHECKING_DEGREE = 5, /* even degrees give the corners of a triangle no weight */
  LEAST_DEGREE = 7,
  LEAST_POINTS = 1 << 15,
  /* Splitting ends after so many points, and so many times those of the first shards. */
  MOST_POINTS = 1 << 22,
  MOST_PASSES = 4,
  MOST_DEPTH = 21, /* with three more, a float still holds the corners */
  GROUP_SIZE = 64  /* shards at a time */
};

/* The checking points move this share towards the centre, so that a jump between cells is in
 * neither. */
static const double INSET = 1e-9;
/* A shard is rough if its error is above this share of the range of its samples. */
static const double ROUGH_SHARE = 1e-4;
/* A round splits the shards down to this share of the largest error. */
static const double SPLIT_SHARE = 1.0 / 16;
/* A value that cancels counts as this share of its size. */
static const double CANCELLED_SHARE = 1e-3;

ndls_status ndls_rule_pair(ndls_context *context, int32_t dimension, int32_t degree,
                           ndls_rule rules[2]) {
  NDLS_TRY(ndls_rule_create(context, dimension, degree, &rules[NDLS_GIVING]));
  ndls_rule *const closed = &rules[NDLS_CHECKING];
  *closed = rules[NDLS_GIVING];
  if (dimension == 0) return NDLS_OK;
  ndls_basis basis;
  ndls_basis_init(&basis, dimension, CHECKING_DEGREE);
  closed->size = basis.size;
  NDLS_SCRATCH(context, closed->points, basis.size);
  NDLS_SCRATCH(context, closed->weights, basis.size);
  for (int32_t i = 0; i < basis.size; i++) {
    for (int32_t v = 0; v <= dimension; v++)
      closed->points[i][v] =
          (1 - INSET) * basis.lattice[i][v] / basis.degree + INSET / (dimension + 1);
  }
  return ndls_find_basis_means(context, &basis, closed->weights);
}

static ndls_status split_all(ndls_tiling *tiling) {
  const int32_t m = tiling->dimension;
  ndls_shard *parts = NULL;
  NDLS_SCRATCH(tiling->mesh->object.context, parts, tiling->count << m);
  for (int64_t s = 0; s < tiling->count; s++)
    ndls_split_shard(m, &tiling->shards[s], parts + (s << m));
  tiling->shards = parts;
  tiling->count <<= m;
  return NDLS_OK;
}

ndls_status ndls_cubature_begin(ndls_mesh *mesh, const ndls_side_set *sides, int32_t degree,
                                double time, ndls_cubature *cubature) {
  ndls_context *const context = mesh->object.context;
  ndls_tiling *const tiling = &cubature->tiling;
  *cubature = (ndls_cubature){.degree = degree > LEAST_DEGREE ? degree : LEAST_DEGREE};
  NDLS_TRY(ndls_tile(mesh, sides, tiling));
  NDLS_TRY(ndls_placement_create(mesh, time, &cubature->placed));
  ndls_rule rules[2];
  NDLS_TRY(ndls_rule_pair(context, tiling->dimension, cubature->degree, rules));
  int64_t points = tiling->count * (rules[0].size + rules[1].size);
  NDLS_TRY(ndls_allreduce(context, &points, 1, MPI_INT64_T, MPI_SUM));
  const int64_t least = sides ? 0 : LEAST_POINTS >> (mesh->dimension == 1 ? 3 : 0);
  for (; points > 0 && 2 * points < least; points <<= tiling->dimension)
    NDLS_TRY(split_all(tiling));
  return NDLS_OK;
}

ndls_status ndls_cubature_sample(ndls_cubature *cubature, int32_t purpose, int64_t count,
                                 const ndls_site *sites, double *values) {
  ndls_placement *const placed = &cubature->placed;
  cubature->work += count;
  for (int64_t first = 0; first < count; first += placed->batch.capacity) {
    const int32_t size = (int32_t)fmin((double)(count - first), placed->batch.capacity);
    double *const part = values + first;
    ndls_place_sites(&cubature->tiling, size, sites + first, placed);
    memset(part, 0, (size_t)size * sizeof *part);
    NDLS_TRY(cubature->density(cubature->user, part));
    if (purpose == NDLS_GIVING)
      NDLS_TRY(ndls_require_finite(&placed->batch.points, cubature->name, part));
    for (int32_t p = 0; p < size; p++)
      part[p] = isfinite(part[p]) ? part[p] * placed->measures[p] : 0;
  }
  return NDLS_OK;
}

static void lay_out(const ndls_rule *rule, int64_t count, const ndls_shard *shards,
                    ndls_site *sites) {
  for (int64_t s = 0; s < count; s++) {
    for (int32_t q = 0; q < rule->size; q++, sites++) {
      sites->shard = &shards[s];
      memcpy(sites->at, rule->points[q], sizeof sites->at);
    }
  }
}

ndls_status ndls_cubature_sweep(ndls_cubature *cubature, ndls_visit_call visit, void *user) {
  const ndls_tiling *const tiling = &cubature->tiling;
  ndls_context *const context = tiling->mesh->object.context;
  ndls_placement *const placed = &cubature->placed;
  ndls_rule rule;
  ndls_site *sites = NULL;
  double *weights = NULL;
  NDLS_TRY(ndls_rule_create(context, tiling->dimension, cubature->degree, &rule));
  NDLS_SCRATCH(context, sites, placed->batch.capacity);
  NDLS_SCRATCH(context, weights, placed->batch.capacity);
  const int64_t total = tiling->count * rule.size;
  for (int64_t first = 0; first < total; first += placed->batch.capacity) {
    const int32_t size = (int32_t)fmin((double)(total - first), placed->batch.capacity);
    for (int32_t p = 0; p < size; p++) {
      sites[p].shard = &tiling->shards[(first + p) / rule.size];
      memcpy(sites[p].at, rule.points[(first + p) % rule.size], sizeof sites[p].at);
    }
    ndls_place_sites(tiling, size, sites, placed);
    for (int32_t p = 0; p < size; p++)
      weights[p] = rule.weights[(first + p) % rule.size] * placed->measures[p];
    NDLS_TRY(visit(user, weights));
  }
  return NDLS_OK;
}

typedef struct work {
  ndls_cubature *cubature;
  ndls_context *context;
  double tolerance;
  ndls_rule rules[2];
  ndls_site *sites;
  double *samples[2];
  /* The shards that may yet be split, and the sum of the others. */
  int64_t count;
  ndls_shard *shards;
  ndls_sum *sums, settled;
} work;

/* Returns whether the shard is rough. A density that is singular at a corner is huge at one
 * checking point, so the error is bounded by what the other rule has seen. */
static bool sum_shard(const work *w, int64_t s, ndls_sum *sum) {
  const ndls_rule *const giving = &w->rules[NDLS_GIVING], *const checking = giving + 1;
  const double *const given = w->samples[0] + s * giving->size;
  const double *const checks = w->samples[1] + s * checking->size;
  double check = 0, least = INFINITY, most = -INFINITY;
  *sum = (ndls_sum){0};
  for (int32_t q = 0; q < giving->size; q++) {
    sum->value += giving->weights[q] * given[q];
    sum->size += giving->weights[q] * fabs(given[q]);
    least = -ndls_larger(-least, -given[q]), most = ndls_larger(most, given[q]);
  }
  const double bound = most > least ? ndls_larger(most, -least) : INFINITY;
  for (int32_t q = 0; q < checking->size; q++) {
    check += checking->weights[q] * checks[q];
    least = -ndls_larger(-least, -checks[q]), most = ndls_larger(most, checks[q]);
  }
  sum->error = fmin(fabs(sum->value - check), bound);
  return sum->error > ROUGH_SHARE * (most - least) && sum->error > w->tolerance * sum->size;
}

static ndls_status sum_shards(const work *w, int64_t count, ndls_shard *shards, ndls_sum *sums) {
  for (int64_t first = 0; first < count; first += GROUP_SIZE) {
    const int64_t size = count - first < GROUP_SIZE ? count - first : GROUP_SIZE;
    for (int32_t purpose = NDLS_GIVING; purpose <= NDLS_CHECKING; purpose++) {
      lay_out(&w->rules[purpose], size, shards + first, w->sites);
      NDLS_TRY(ndls_cubature_sample(w->cubature, purpose, size * w->rules[purpose].size, w->sites,
                                    w->samples[purpose]));
    }
    ndls_rough_shard rough[GROUP_SIZE];
    int32_t rough_count = 0;
    for (int64_t s = 0; s < size; s++) {
      if (!sum_shard(w, s, &sums[first + s])) continue;
      rough[rough_count] = (ndls_rough_shard){&shards[first + s], .sum = &sums[first + s]};
      memcpy(rough[rough_count++].corners, w->samples[1] + s * w->rules[1].size,
             (w->cubature->tiling.dimension + 1) * sizeof(double));
    }
    if (rough_count > 0)
      NDLS_TRY(ndls_integrate_across_jumps(w->cubature, w->tolerance, rough_count, rough));
  }
  return NDLS_OK;
}

static void add_sum(const ndls_sum *part, ndls_sum *whole) {
  whole->value += part->value;
  whole->error += part->error;
  whole->size += part->size;
}

/* Splits the shards with errors from `large` on, and settles those up to `small`. */
static ndls_status split_worst(work *w, double small, double large) {
  const int32_t m = w->cubature->tiling.dimension;
  int64_t kept = 0, added = 0;
  for (int64_t s = 0; s < w->count; s++) {
    if (w->shards[s].depth >= MOST_DEPTH || w->sums[s].error <= small) continue;
    *(w->sums[s].error < large ? &kept : &added) += w->sums[s].error < large ? 1 : 1 << m;
  }
  ndls_shard *shards = NULL;
  ndls_sum *sums = NULL;
  NDLS_SCRATCH(w->context, shards, kept + added);
  NDLS_SCRATCH(w->context, sums, kept + added);
  for (int64_t s = 0, old = 0, new = kept; s < w->count; s++) {
    if (w->shards[s].depth >= MOST_DEPTH || w->sums[s].error <= small) {
      add_sum(&w->sums[s], &w->settled);
    } else if (w->sums[s].error < large) {
      shards[old] = w->shards[s];
      sums[old++] = w->sums[s];
    } else {
      ndls_split_shard(m, &w->shards[s], shards + new);
      new += 1 << m;
    }
  }
  if (w->shards != w->cubature->tiling.shards) ndls_pool_free(&w->context->scratch, w->shards);
  ndls_pool_free(&w->context->scratch, w->sums);
  w->shards = shards, w->sums = sums, w->count = kept + added;
  return sum_shards(w, added, shards + kept, sums + kept);
}

/* Of all ranks. */
typedef struct survey {
  ndls_sum sum;
  double count, work;
  double largest; /* error of a shard that can be split */
} survey;

static ndls_status take_survey(const work *w, survey *all) {
  *all = (survey){w->settled, (double)w->count, (double)w->cubature->work, 0};
  for (int64_t s = 0; s < w->count; s++) {
    add_sum(&w->sums[s], &all->sum);
    if (w->shards[s].depth < MOST_DEPTH) all->largest = ndls_larger(all->largest, w->sums[s].error);
  }
  NDLS_TRY(ndls_allreduce(w->context, all, offsetof(survey, largest) / sizeof(double), MPI_DOUBLE,
                          MPI_SUM));
  return ndls_allreduce(w->context, &all->largest, 1, MPI_DOUBLE, MPI_MAX);
}

ndls_status ndls_cubature_sum(ndls_cubature *cubature, double tolerance, ndls_sum *sum) {
  const ndls_tiling *const tiling = &cubature->tiling;
  work w = {cubature, tiling->mesh->object.context, tolerance, .count = tiling->count,
            .shards = tiling->shards};
  NDLS_TRY(ndls_rule_pair(w.context, tiling->dimension, cubature->degree, w.rules));
  NDLS_SCRATCH(w.context, w.sites, GROUP_SIZE * (int64_t)(w.rules[0].size + w.rules[1].size));
  for (int32_t k = 0; k < 2; k++)
    NDLS_SCRATCH(w.context, w.samples[k], GROUP_SIZE * (int64_t)w.rules[k].size);
  NDLS_SCRATCH(w.context, w.sums, w.count);
  NDLS_TRY(sum_shards(&w, w.count, w.shards, w.sums));
  survey all;
  NDLS_TRY(take_survey(&w, &all));
  const double budget = MOST_POINTS + MOST_PASSES * all.work;
  while (all.work < budget) {
    const double allowed = tolerance * fmax(fabs(all.sum.value), CANCELLED_SHARE * all.sum.size);
    const double fair = allowed / (2 * all.count);
    if (all.sum.error <= allowed || all.largest <= fair) break;
    NDLS_TRY(split_worst(&w, SPLIT_SHARE * fair, fmax(fair, SPLIT_SHARE * all.largest)));
    NDLS_TRY(take_survey(&w, &all));
  }
  *sum = all.sum;
  return NDLS_OK;
}
