/* The source is called at the corners of each part and at one point inside, and the arguments that
 * it gives to tables are logged. One that is linear in one coordinate tells exactly where the
 * pixels' edges lie. Any other, as in k(log(x)), tells how large the pixels are. */
#include "form/pixels/grain.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>

#include "mesh/geometry.h"
#include "space/tables/lookups.h"

enum {
  MOST_PROBES = 5,      /* in a part */
  BATCH_POINTS = 128,   /* so that compiled code looks them all up in one call */
  MOST_POINTS = 1024,   /* of a batch, which bounds the log */
  SLABS_PER_PIXEL = 2,  /* where the edges are not known */
  SLABS_ON_A_LINE = 64, /* likewise at jumps in 1D, where their number is not squared */
  FEWEST_SLABS = 4,     /* likewise */
  MOST_PIECES = 1 << 22 /* likewise */
};

/* The corners move this share towards the centre, so that a jump between cells is in neither. */
static const double INSET = 1e-6;
/* Shares of a part: an edge this near to its side lies on it, and an argument this near to a
 * straight line is one. */
static const double TOUCHING = 1e-9, STRAIGHT = 1e-7;
/* A curved argument may pass its values at the probes by this many times its bend. */
static const double OVERSHOOT = 4;
/* Unrelated, so that no symmetry makes a curved argument look straight. */
static const double INNER_POINT[4] = {1, 1.4142, 1.7321, 1.2599};

typedef struct prober {
  ndls_sampler sampler;
  ndls_lookup_log log, elsewhere;
  double arguments_elsewhere[3 * NDLS_MOST_LOOKUPS];
  int32_t probes; /* in a part */
  ndls_grain *grains;
} prober;

/* What the probes of one part have found. An argument is NaN at a probe that has not used it. */
typedef struct findings {
  double x[3][MOST_PROBES];
  int32_t count;
  const ndls_table *tables[NDLS_MOST_LOOKUPS];
  double arguments[NDLS_MOST_LOOKUPS][3][MOST_PROBES];
} findings;

/* The part's bounding box. */
typedef struct bounds {
  double ends[3][2];
} bounds;

static double inner_share(int32_t corners, int32_t corner) {
  double sum = 0;
  for (int32_t c = 0; c < corners; c++) sum += INNER_POINT[c];
  return INNER_POINT[corner] / sum;
}

static double probe_share(int32_t corners, int32_t probe, int32_t corner) {
  return probe < corners ? (1 - INSET) * (corner == probe) + INSET / corners
                         : inner_share(corners, corner);
}

/* It lies at the share `reach` of its way from the probe `base`. */
static void add_probe(prober *p, int32_t owner, int32_t probe, int32_t base, double reach) {
  const int32_t corners = p->probes - 1;
  double lambda[4] = {0};
  for (int32_t c = 0; c < corners; c++)
    lambda[ndls_part_vertex(p->sampler.parts[owner], c)] =
        reach * probe_share(corners, probe, c) + (1 - reach) * probe_share(corners, base, c);
  ndls_sampler_add(&p->sampler, owner, lambda, 0);
}

/* Only the lookups count here, and so values that are not admissible do not. */
static ndls_status call_and_log(prober *p, ndls_lookup_log *log) {
  *log = (ndls_lookup_log){p->sampler.batch.points.count, .arguments = log->arguments,
                           .elsewhere = log->elsewhere};
  ndls_lookup_log *const outer = ndls_log_lookups(log);
  const ndls_status status = ndls_sampler_call(&p->sampler);
  ndls_log_lookups(outer);
  p->sampler.batch.points.count = 0;
  return status == NDLS_ERROR_VALUE ? NDLS_OK : status;
}

static bounds bounds_of(const ndls_mesh *mesh, ndls_part part) {
  bounds b = {{{0}}};
  for (int32_t c = 0; c <= ndls_part_dimension(mesh, part); c++) {
    const double *const x =
        ndls_mesh_vertex(mesh, ndls_mesh_cell(mesh, part.cell)[ndls_part_vertex(part, c)]);
    for (int32_t i = 0; i < mesh->dimension; i++) {
      b.ends[i][0] = c == 0 || x[i] < b.ends[i][0] ? x[i] : b.ends[i][0];
      b.ends[i][1] = c == 0 || x[i] > b.ends[i][1] ? x[i] : b.ends[i][1];
    }
  }
  return b;
}

static bool follows(int32_t probes, const double *x, const double *a, const double box[2],
                    double ends[2]) {
  int32_t low = 0;
  while (!isfinite(a[low])) low++;
  int32_t high = low;
  for (int32_t k = 1; k < probes; k++) {
    if (!isfinite(a[k])) continue;
    low = x[k] < x[low] ? k : low;
    high = x[k] > x[high] ? k : high;
  }
  if (low == high || box[0] == box[1]) return false;
  const double slope = (a[high] - a[low]) / (x[high] - x[low]);
  const double slack =
      STRAIGHT * fabs(a[high] - a[low]) + 8 * DBL_EPSILON * (fabs(a[low]) + fabs(slope * x[low]));
  for (int32_t k = 0; k < probes; k++) {
    if (isfinite(a[k]) && fabs(a[low] + slope * (x[k] - x[low]) - a[k]) > slack) return false;
  }
  for (int32_t e = 0; e < 2; e++) ends[e] = a[low] + slope * (box[e] - x[low]);
  return true;
}

/* How far the inner probe is from the plane through the others. */
static double bend_of(int32_t probes, const double *a) {
  double gap = a[probes - 1];
  for (int32_t c = 0; c + 1 < probes; c++) gap -= inner_share(probes - 1, c) * a[c];
  return fabs(gap);
}

static ndls_argument describe(int32_t probes, const findings *f, const double *a, const bounds *b) {
  ndls_argument found = {-1, {INFINITY, -INFINITY}};
  int32_t seen = 0;
  for (int32_t k = 0; k < probes; k++) {
    if (!isfinite(a[k])) continue;
    seen++;
    found.ends[0] = fmin(found.ends[0], a[k]);
    found.ends[1] = fmax(found.ends[1], a[k]);
  }
  if (seen == 0) return (ndls_argument){.coordinate = -1};
  /* Two probes would fit any coordinate. */
  if (seen > 2 && found.ends[0] == found.ends[1]) return found;
  for (int32_t i = 0; seen > 2 && i < 3; i++) {
    if (follows(probes, f->x[i], a, b->ends[i], found.ends))
      return (ndls_argument){i, {found.ends[0], found.ends[1]}};
  }
  double margin = seen == probes ? OVERSHOOT * bend_of(probes, a) : found.ends[1] - found.ends[0];
  /* With so little to go by, the argument is taken for a coordinate. */
  for (int32_t i = 0; seen < probes && i < 3; i++)
    margin = fmax(margin, b->ends[i][1] - b->ends[i][0]);
  return (ndls_argument){-1, {found.ends[0] - margin, found.ends[1] + margin}};
}

/* Its range between two shares of the part's width, without the ends themselves. */
static void find_range(const ndls_argument *a, double from, double to, double *lower,
                       double *upper) {
  const double width = a->ends[1] - a->ends[0];
  const double first = a->ends[0] + (from + TOUCHING) * width,
               last = a->ends[0] + (to - TOUCHING) * width;
  *lower = first < last ? first : last;
  *upper = first < last ? last : first;
}

static bool is_rough(const ndls_lookup *lookup) {
  const ndls_table *const table = lookup->table;
  double lower[3] = {0}, upper[3] = {0};
  bool has_break = false;
  for (int32_t a = 0; a < table->axis_count; a++) {
    find_range(&lookup->arguments[a], 0, 1, &lower[a], &upper[a]);
    has_break |=
        ndls_breaks_up_to(&table->axes[a], lower[a]) < ndls_breaks_up_to(&table->axes[a], upper[a]);
  }
  return has_break && !ndls_table_is_flat(table, lower, upper);
}

bool ndls_grain_is_flat(const ndls_grain *grain, const int32_t first[3], const int32_t end[3]) {
  for (const ndls_lookup *l = grain->lookups; l < grain->lookups + grain->lookup_count; l++) {
    double lower[3] = {0}, upper[3] = {0};
    for (int32_t a = 0; a < l->table->axis_count; a++) {
      const int32_t i = l->arguments[a].coordinate;
      if (i < 0 && l->arguments[a].ends[0] != l->arguments[a].ends[1]) return false;
      const double *const cuts = grain->cuts[i < 0 ? 0 : i];
      const double width = i < 0 ? 1 : cuts[grain->slabs[i]] - cuts[0];
      find_range(&l->arguments[a], i < 0 ? 0 : (cuts[first[i]] - cuts[0]) / width,
                 i < 0 ? 1 : (cuts[end[i]] - cuts[0]) / width, &lower[a], &upper[a]);
    }
    if (!ndls_table_is_flat(l->table, lower, upper)) return false;
  }
  return true;
}

/* Raises the number of even slabs along each coordinate to what an argument needs. */
static void ask_for_slabs(const prober *p, ndls_part part, const bounds *b, const double *values,
                          const ndls_lookup *lookup, int32_t axis, double even[3]) {
  const ndls_argument *const a = &lookup->arguments[axis];
  const ndls_mesh *const mesh = p->sampler.source->mesh;
  const double pixels = ndls_pixels_between(&lookup->table->axes[axis], a->ends[0], a->ends[1]);
  if (pixels == 0) return;
  const int32_t per_pixel =
      mesh->dimension == 1 && !lookup->table->is_linear ? SLABS_ON_A_LINE : SLABS_PER_PIXEL;
  double gradients[4][3];
  ndls_cell_gradients(mesh->dimension, mesh->coordinates, ndls_mesh_cell(mesh, part.cell),
                      gradients);
  for (int32_t i = 0; i < mesh->dimension; i++) {
    double slope = 0;
    for (int32_t v = 1; part.facet == NDLS_WHOLE_CELL && v <= mesh->dimension; v++)
      slope += (values[v] - values[0]) * gradients[v][i];
    const double change =
        fabs(slope) * (b->ends[i][1] - b->ends[i][0]) + OVERSHOOT * bend_of(p->probes, values);
    const double share =
        part.facet == NDLS_WHOLE_CELL ? fmin(1, change / (a->ends[1] - a->ends[0])) : 1;
    const double most = pow(MOST_PIECES, 1.0 / (p->probes - 2));
    even[i] = fmax(even[i], fmin(most, FEWEST_SLABS + per_pixel * pixels * share));
  }
}

static int compare(const void *a, const void *b) {
  const double x = *(const double *)a, y = *(const double *)b;
  return (x > y) - (x < y);
}

/* The edges across coordinate i, as shares of the part's width. Counts them if `shares` is NULL. */
static int32_t list_edges(const ndls_grain *grain, int32_t i, double *shares) {
  int32_t count = 0;
  for (const ndls_lookup *l = grain->lookups; l < grain->lookups + grain->lookup_count; l++) {
    for (int32_t a = 0; a < l->table->axis_count; a++) {
      const ndls_argument *const argument = &l->arguments[a];
      const ndls_axis *const axis = &l->table->axes[a];
      double lower = 0, upper = 0;
      if (argument->coordinate != i) continue;
      find_range(argument, 0, 1, &lower, &upper);
      const int32_t end = ndls_breaks_up_to(axis, upper);
      for (int32_t k = ndls_breaks_up_to(axis, lower); k < end; k++, count++) {
        if (shares)
          shares[count] =
              (axis->breaks[k] - argument->ends[0]) / (argument->ends[1] - argument->ends[0]);
      }
    }
  }
  return count;
}

static ndls_status make_cuts(ndls_context *context, int32_t i, const double ends[2], int32_t even,
                             ndls_grain *grain) {
  NDLS_SCRATCH(context, grain->cuts[i], list_edges(grain, i, NULL) + even + 1);
  double *const cuts = grain->cuts[i];
  int32_t count = 1 + list_edges(grain, i, cuts + 1), kept = 1;
  for (int32_t k = 1; k < even && ends[0] < ends[1]; k++) cuts[count++] = (double)k / even;
  qsort(cuts + 1, (size_t)count - 1, sizeof *cuts, compare);
  for (int32_t k = 1; k < count; k++) {
    if (cuts[k] > cuts[kept - 1] + TOUCHING) cuts[kept++] = cuts[k];
  }
  for (int32_t k = 0; k < kept; k++) cuts[k] = ends[0] + cuts[k] * (ends[1] - ends[0]);
  cuts[kept] = ends[1];
  grain->slabs[i] = kept;
  return NDLS_OK;
}

static ndls_status make_grain(const prober *p, int32_t owner, const findings *f) {
  const ndls_mesh *const mesh = p->sampler.source->mesh;
  const ndls_part part = p->sampler.parts[owner];
  const bounds b = bounds_of(mesh, part);
  ndls_grain *const grain = &p->grains[owner];
  double even[3] = {1, 1, 1};
  for (int32_t call = 0; call < f->count; call++) {
    ndls_lookup lookup = {.table = f->tables[call]};
    for (int32_t a = 0; a < lookup.table->axis_count; a++)
      lookup.arguments[a] = describe(p->probes, f, f->arguments[call][a], &b);
    if (!is_rough(&lookup)) continue;
    if (!grain->lookups) NDLS_SCRATCH(mesh->object.context, grain->lookups, f->count);
    grain->lookups[grain->lookup_count++] = lookup;
    for (int32_t a = 0; a < lookup.table->axis_count; a++) {
      if (lookup.arguments[a].coordinate < 0)
        ask_for_slabs(p, part, &b, f->arguments[call][a], &lookup, a, even);
    }
  }
  for (int32_t i = 0; grain->lookup_count > 0 && i < mesh->dimension; i++)
    NDLS_TRY(make_cuts(mesh->object.context, i, b.ends[i], (int32_t)even[i], grain));
  return NDLS_OK;
}

/* A probe's n-th call of a table is taken for the same as the n-th of the others. */
static void add_findings(const prober *p, int32_t point, int32_t probe, findings *f) {
  bool is_taken[NDLS_MOST_LOOKUPS] = {false};
  if (probe == 0) f->count = 0;
  for (int32_t i = 0; i < 3; i++) f->x[i][probe] = p->sampler.batch.x[i][point];
  for (int32_t call = 0; call < p->log.count; call++) {
    const ndls_table *const table = p->log.tables[call];
    int32_t k = 0;
    while (k < f->count && (f->tables[k] != table || is_taken[k])) k++;
    if (k == NDLS_MOST_LOOKUPS) return;
    if (k == f->count) {
      f->tables[f->count++] = table;
      for (int32_t e = 0; e < 3 * MOST_PROBES; e++) f->arguments[k][e % 3][e / 3] = NAN;
    }
    is_taken[k] = true;
    for (int32_t a = 0; a < table->axis_count; a++)
      f->arguments[k][a][probe] = ndls_logged(&p->log, call, a)[point];
  }
}

static ndls_status probe_singly(prober *p, int32_t owner, int32_t base, double reach, findings *f) {
  for (int32_t probe = 0; probe < p->probes; probe++) {
    add_probe(p, owner, probe, base, reach);
    NDLS_TRY(call_and_log(p, &p->log));
    add_findings(p, 0, probe, f);
  }
  return NDLS_OK;
}

/* A lookup that only some probes have made is continued to the others, by its slopes at one. */
static ndls_status complete_lookup(prober *p, int32_t owner, int32_t call, findings *f) {
  static const double REACH = 1e-3;
  const ndls_table *const table = f->tables[call];
  int32_t base = 0, seen = 0;
  for (int32_t k = 0; k < p->probes; k++) {
    if (!isnan(f->arguments[call][0][k])) base = k, seen++;
  }
  if (seen == 0 || seen == p->probes) return NDLS_OK;
  findings near = {0};
  NDLS_TRY(probe_singly(p, owner, base, REACH, &near));
  for (int32_t other = 0; other < near.count; other++) {
    for (int32_t a = 0; near.tables[other] == table && a < table->axis_count; a++) {
      double *const own = f->arguments[call][a];
      const double *const close = near.arguments[other][a];
      if (fabs(close[base] - own[base]) > STRAIGHT * fabs(own[base])) break;
      for (int32_t k = 0; k < p->probes; k++) {
        if (isnan(own[k])) own[k] = own[base] + (close[k] - close[base]) / REACH;
      }
    }
  }
  return NDLS_OK;
}

static ndls_status probe_point_by_point(prober *p, int32_t owner, findings *f) {
  NDLS_TRY(probe_singly(p, owner, 0, 1, f));
  for (int32_t call = 0; call < f->count; call++) NDLS_TRY(complete_lookup(p, owner, call, f));
  return make_grain(p, owner, f);
}

/* A callback that looks up only some of its points gets smaller and smaller batches. */
static ndls_status probe_parts(prober *p, int32_t first, int32_t count, findings *f) {
  for (int32_t k = 0; k < count * p->probes; k++)
    add_probe(p, first + k / p->probes, k % p->probes, 0, 1);
  NDLS_TRY(call_and_log(p, &p->log));
  if (p->log.is_mixed && !p->log.elsewhere) {
    add_probe(p, first, 0, p->probes - 1, 0.5); /* where no other probe is */
    p->elsewhere.arguments = p->arguments_elsewhere;
    NDLS_TRY(call_and_log(p, &p->elsewhere));
    p->log.elsewhere = &p->elsewhere;
    return probe_parts(p, first, count, f);
  }
  if (p->log.is_mixed && count == 1) return probe_point_by_point(p, first, f);
  if (p->log.is_mixed) {
    NDLS_TRY(probe_parts(p, first, count / 2, f));
    return probe_parts(p, first + count / 2, count - count / 2, f);
  }
  for (int32_t k = 0; p->log.count > 0 && k < count * p->probes; k++) {
    add_findings(p, k, k % p->probes, f);
    if ((k + 1) % p->probes == 0) NDLS_TRY(make_grain(p, first + k / p->probes, f));
  }
  return NDLS_OK;
}

ndls_status ndls_find_grains(const ndls_source *source, int32_t count, const ndls_part *parts,
                             ndls_grain **grains, bool *any) {
  ndls_context *const context = source->mesh->object.context;
  NDLS_SCRATCH(context, *grains, count);
  *any = false;
  if (count == 0 || ndls_part_dimension(source->mesh, parts[0]) == 0) return NDLS_OK;
  prober p = {.probes = ndls_part_dimension(source->mesh, parts[0]) + 2, .grains = *grains};
  const double points = fmin(MOST_POINTS, ndls_batch_size(context, BATCH_POINTS));
  const int32_t at_once = (int32_t)fmax(1, fmin(count, points / p.probes));
  findings *f = NULL;
  NDLS_SCRATCH(context, f, 1);
  NDLS_SCRATCH(context, p.log.arguments, (int64_t)NDLS_MOST_LOOKUPS * 3 * at_once * p.probes);
  NDLS_TRY(ndls_sampler_begin(source, parts, at_once * p.probes, &p.sampler));
  for (int32_t first = 0; first < count; first += at_once)
    NDLS_TRY(probe_parts(&p, first, count - first < at_once ? count - first : at_once, f));
  for (int32_t i = 0; i < count; i++) *any |= p.grains[i].lookup_count > 0;
  return NDLS_OK;
}
