/* A jump parts the corners of a shard into two faces, and the shard is the union of the lines from
 * one face to the other. Each line crosses the jump once, at a place that bisection finds and that
 * moves smoothly with the line. So rules on the faces, and on both parts of each line, keep their
 * order. Where all that is not so, the two rules differ, and the shard is split. If only the
 * rules on the faces fall short, only the faces are, or the new edges could graze the jump. */
#include <math.h>
#include <string.h>

#include "form/outputs/cubature.h"

/* The result stands if it lowers the error by this factor, which is hardly an accident. */
static const double GAIN = 4;
/* Bisections beyond the bits of the tolerance. */
enum { SPARE_BITS = 4 };

typedef struct line {
  double ends[2][4];
  double weight;
  double bracket[2], values[2]; /* around the jump */
  int32_t owner, powers[2];     /* the dimensions of the two faces */
} line;

typedef struct bundle {
  ndls_cubature *cubature;
  const ndls_rough_shard *shards;
  ndls_rule rules[3][2]; /* by dimension and purpose */
  int64_t count;
  line *lines;
  ndls_site *sites;
  double *samples;
} bundle;

/* A bit for each corner above the widest gap in their values. */
static uint8_t find_upper_corners(int32_t count, const double *values) {
  double widest = 0, level = INFINITY;
  for (int32_t a = 0; a < count; a++) {
    double next = INFINITY;
    for (int32_t b = 0; b < count; b++) next = values[b] > values[a] ? fmin(next, values[b]) : next;
    if (next < INFINITY && next - values[a] > widest) widest = next - values[a], level = next;
  }
  uint8_t upper = 0;
  for (int32_t a = 0; a < count; a++) upper |= (uint8_t)((values[a] >= level) << a);
  return upper;
}

static void add_lines(bundle *b, int32_t owner, int32_t purpose) {
  static const double factorials[] = {1, 1, 2, 6};
  const int32_t m = b->cubature->tiling.dimension;
  const uint8_t upper = find_upper_corners(m + 1, b->shards[owner].corners);
  int32_t faces[2][4] = {{0}}, sizes[2] = {0};
  for (int32_t a = 0; a <= m; a++) faces[upper >> a & 1][sizes[upper >> a & 1]++] = a;
  if (sizes[0] == 0 || sizes[1] == 0) return;
  const ndls_rule *const rules[2] = {&b->rules[sizes[0] - 1][purpose],
                                     &b->rules[sizes[1] - 1][purpose]};
  for (int32_t k = 0; k < rules[0]->size * rules[1]->size; k++) {
    const int32_t points[2] = {k / rules[1]->size, k % rules[1]->size};
    line *const l = &b->lines[b->count++];
    *l = (line){.weight = factorials[m], .bracket = {0, 1}, .owner = owner};
    for (int32_t e = 0; e < 2; e++) {
      for (int32_t v = 0; v < sizes[e]; v++)
        l->ends[e][faces[e][v]] = rules[e]->points[points[e]][v];
      l->weight *= rules[e]->weights[points[e]] / factorials[sizes[e] - 1];
      l->powers[e] = sizes[e] - 1;
    }
  }
}

static ndls_site site_on(const bundle *b, const line *l, double t) {
  ndls_site site = {.shard = b->shards[l->owner].shard};
  for (int32_t v = 0; v < 4; v++) site.at[v] = (1 - t) * l->ends[0][v] + t * l->ends[1][v];
  return site;
}

/* Samples each line at this share of its bracket. */
static ndls_status sample_brackets(const bundle *b, double share) {
  for (int64_t i = 0; i < b->count; i++) {
    const line *const l = &b->lines[i];
    b->sites[i] = site_on(b, l, (1 - share) * l->bracket[0] + share * l->bracket[1]);
  }
  return ndls_cubature_sample(b->cubature, NDLS_CHECKING, b->count, b->sites, b->samples);
}

static ndls_status find_jumps(const bundle *b, int32_t bisections) {
  for (int32_t e = 0; e < 2; e++) {
    NDLS_TRY(sample_brackets(b, b->rules[1][NDLS_CHECKING].points[e][1]));
    for (int64_t i = 0; i < b->count; i++) b->lines[i].values[e] = b->samples[i];
  }
  for (int32_t step = 0; step < bisections; step++) {
    NDLS_TRY(sample_brackets(b, 0.5));
    for (int64_t i = 0; i < b->count; i++) {
      line *const l = &b->lines[i];
      const bool e = fabs(b->samples[i] - l->values[0]) > fabs(b->samples[i] - l->values[1]);
      l->bracket[e] = (l->bracket[0] + l->bracket[1]) / 2;
      l->values[e] = b->samples[i];
    }
  }
  return NDLS_OK;
}

/* Adds the part of each line from its end e to the jump, which may have run into a pole. */
static ndls_status add_parts(const bundle *b, int32_t purpose, int32_t e, ndls_sum *sums) {
  const ndls_rule *const rule = &b->rules[1][purpose];
  for (int32_t q = 0; q < rule->size; q++) {
    const double share = rule->points[q][1];
    for (int64_t i = 0; i < b->count; i++)
      b->sites[i] = site_on(b, &b->lines[i], e + share * (b->lines[i].bracket[e] - e));
    NDLS_TRY(ndls_cubature_sample(b->cubature, NDLS_CHECKING, b->count, b->sites, b->samples));
    for (int64_t i = 0; i < b->count; i++) {
      const line *const l = &b->lines[i];
      const double t = e + share * (l->bracket[e] - e);
      double term = l->weight * rule->weights[q] * fabs((l->bracket[0] + l->bracket[1]) / 2 - e) *
                    b->samples[i];
      for (int32_t k = 0; k < l->powers[0] + l->powers[1]; k++)
        term *= k < l->powers[0] ? 1 - t : t;
      sums[l->owner].value += term;
      sums[l->owner].size += fabs(term);
    }
  }
  return NDLS_OK;
}

ndls_status ndls_integrate_across_jumps(ndls_cubature *cubature, double tolerance, int32_t count,
                                        const ndls_rough_shard *shards) {
  ndls_context *const context = cubature->tiling.mesh->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  bundle b = {cubature, .shards = shards};
  ndls_sum *sums = NULL;
  int64_t most = 0;
  for (int32_t m = 0; m < 3; m++)
    NDLS_TRY(ndls_rule_pair(context, m, cubature->degree, b.rules[m]));
  for (int32_t k = 0; k < 2; k++)
    most += count * (int64_t)(b.rules[2][k].size + b.rules[1][k].size * b.rules[1][k].size);
  NDLS_SCRATCH(context, b.lines, most);
  NDLS_SCRATCH(context, b.sites, most);
  NDLS_SCRATCH(context, b.samples, most);
  NDLS_SCRATCH(context, sums, 3 * (int64_t)count);
  /* The rules of the faces and of the lines: for the sum, and for its checks along and across. */
  const int32_t purposes[3][2] = {
      {NDLS_GIVING, NDLS_GIVING}, {NDLS_GIVING, NDLS_CHECKING}, {NDLS_CHECKING, NDLS_GIVING}};
  for (int64_t k = 0; k < 3; k++) {
    if (k != 1) {
      b.count = 0;
      for (int32_t s = 0; s < count; s++) add_lines(&b, s, purposes[k][0]);
      NDLS_TRY(find_jumps(&b, SPARE_BITS - ilogb(tolerance)));
    }
    for (int32_t e = 0; e < 2; e++) NDLS_TRY(add_parts(&b, purposes[k][1], e, sums + k * count));
  }
  for (int32_t s = 0; s < count; s++) {
    const double along = fabs(sums[s].value - sums[count + s].value);
    const double across = fabs(sums[s].value - sums[2 * count + s].value);
    sums[s].error = along + across;
    if (sums[s].size == 0 || GAIN * sums[s].error >= shards[s].sum->error) continue;
    *shards[s].sum = sums[s];
    if (GAIN * along < across)
      shards[s].shard->beyond =
          find_upper_corners(cubature->tiling.dimension + 1, shards[s].corners);
  }
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}
