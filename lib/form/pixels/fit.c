#include "form/pixels/fit.h"

#include <math.h>

#include "mesh/geometry.h"

enum {
  DEGREE = 2,
  LATTICE = 6, /* the steps along an edge at which the signs are checked */
  ALL_FIELDS = NDLS_MOST_FIELDS + 1,
  BLOCK = 64 /* points at a time */
};

/* A field of one sign may come this much nearer to zero than its samples. */
static const double UNDERSHOOT = 0.5;
/* A diffusion below this share of its mean on the part is as good as none. */
static const double ROUNDING = 1e-12;

/* The smooth trace is the fit of the trace if that has the second share of its variance, as where
 * A vanishes on a side, and its mean below the first, where the fit would only follow the noise. */
static const double ROUGH_SHARE = 0.9, SMOOTH_SHARE = 0.97;

/* The sums over one part. */
typedef struct tally {
  double moments[ALL_FIELDS][NDLS_MOST_MONOMIALS], least[ALL_FIELDS], most[ALL_FIELDS];
  double squares[ALL_FIELDS][ALL_FIELDS]; /* of the misfits, each over the range of its field */
  bool has_factor;
  double trace[NDLS_MOST_MONOMIALS], least_trace; /* the smooth trace */
  double trace_square;
  double lower_order; /* b and c, as a diffusion across a pixel */
  double mean_factor;
  double weight; /* of the points, which is 1 but for a glance */
} tally;

typedef struct fitter {
  const ndls_source *source;
  ndls_walk walk;
  int32_t corners, monomials, fields; /* the last counts the factor */
  int32_t pairs[NDLS_MOST_MONOMIALS][2];
  double inverse[NDLS_MOST_MONOMIALS][NDLS_MOST_MONOMIALS]; /* of the monomials' Gram matrix */
  tally **tallies;
  ndls_fit **fits;
} fitter;

static double factorial(int32_t n) { return n > 1 ? n * factorial(n - 1) : 1; }

/* The mean of a product of barycentric coordinates. */
static double mean_of(int32_t corners, int32_t count, const int32_t *factors) {
  int32_t powers[4] = {0};
  double mean = factorial(corners - 1) / factorial(corners - 1 + count);
  for (int32_t k = 0; k < count; k++) mean *= ++powers[factors[k]];
  return mean;
}

static void invert_gram(fitter *f) {
  const int32_t n = f->monomials;
  double(*const m)[NDLS_MOST_MONOMIALS] = f->inverse;
  for (int32_t k = 0; k < n * n; k++) {
    const int32_t *const a = f->pairs[k / n], *const b = f->pairs[k % n];
    m[k / n][k % n] = mean_of(f->corners, 4, (const int32_t[]){a[0], a[1], b[0], b[1]});
  }
  for (int32_t k = 0; k < n; k++) {
    const double pivot = m[k][k];
    m[k][k] = 1;
    for (int32_t j = 0; j < n; j++) m[k][j] /= pivot;
    for (int32_t i = 0; i < n; i++) {
      const double factor = i == k ? 0 : m[i][k];
      m[i][k] -= factor;
      for (int32_t j = 0; j < n; j++) m[i][j] -= factor * m[k][j];
    }
  }
}

/* The monomials with these factors add up to 1. */
static double multiplicity(const fitter *f, int32_t k) {
  return f->pairs[k][0] == f->pairs[k][1] ? 1 : 2;
}

static double polynomial(int32_t corners, const double *coefficients, const double *lambda) {
  double sum = 0;
  for (int32_t a = 0; a < corners; a++) {
    for (int32_t b = a; b < corners; b++) sum += *coefficients++ * lambda[a] * lambda[b];
  }
  return sum;
}

static double within(const ndls_fitted_field *field, double value) {
  return value < field->least ? field->least : value > field->most ? field->most : value;
}

void ndls_fit_evaluate(const ndls_fit *fit, const double *lambda, double *const *fields,
                       int32_t p) {
  double factor = 1;
  for (int32_t f = fit->field_count; f >= 0; f--) {
    const ndls_fitted_field *const field = &fit->fields[f];
    const double value =
        field->least == field->most
            ? field->least
            : within(field, polynomial(fit->corner_count, field->coefficients, lambda));
    if (f == fit->field_count) {
      factor = value;
    } else {
      fields[f][p] = value / factor;
    }
  }
}

/* Some points of one part: the monomials, and the fields times the factor. */
typedef struct block {
  int32_t count;
  const double *weights, *values[ALL_FIELDS];
  double monomials[NDLS_MOST_MONOMIALS][BLOCK], room[ALL_FIELDS][BLOCK];
} block;

static void combine(const fitter *f, const block *b, const double *coefficients, double *sums) {
  for (int32_t p = 0; p < b->count; p++) sums[p] = 0;
  for (int32_t k = 0; k < f->monomials; k++) {
    for (int32_t p = 0; p < b->count; p++) sums[p] += coefficients[k] * b->monomials[k][p];
  }
}

static double trace_at(const fitter *f, const block *b, int32_t p) {
  double trace = 0;
  for (uint32_t i = 0, rest = f->source->diffusion; rest; i++, rest >>= 1)
    trace += rest & 1 ? b->values[i][p] : 0;
  return trace;
}

static void apply_factor(const fitter *f, const tally *t, block *b) {
  double *const factor = b->room[f->fields - 1];
  combine(f, b, t->trace, factor);
  for (int32_t p = 0; p < b->count; p++)
    factor[p] = (fmax(fabs(factor[p]), t->least_trace) + t->lower_order) /
                (fabs(trace_at(f, b, p)) + t->lower_order);
  for (int32_t i = 0; i + 1 < f->fields; i++) {
    for (int32_t p = 0; p < b->count; p++) b->room[i][p] = factor[p] * b->values[i][p];
    b->values[i] = b->room[i];
  }
}

static void load_block(const fitter *f, const ndls_sampler *s, int32_t first, int32_t end,
                       block *b) {
  const ndls_part part = s->parts[s->owners[first]];
  const tally *const t = f->tallies[s->owners[first]];
  b->count = end - first < BLOCK ? end - first : BLOCK;
  b->weights = s->weights + first;
  for (int32_t k = 0; k < f->monomials; k++) {
    const int32_t v = ndls_part_vertex(part, f->pairs[k][0]),
                  w = ndls_part_vertex(part, f->pairs[k][1]);
    for (int32_t p = 0; p < b->count; p++)
      b->monomials[k][p] = s->lambda[first + p][v] * s->lambda[first + p][w];
  }
  for (int32_t i = 0; i + 1 < f->fields; i++) b->values[i] = s->fields[i] + first;
  b->values[f->fields - 1] = b->room[f->fields - 1];
  for (int32_t p = 0; p < b->count; p++) b->room[f->fields - 1][p] = 1;
  if (t->has_factor) apply_factor(f, t, b);
}

static double weighted_sum(const block *b, const double *x, const double *y) {
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (int32_t p = 0; p < b->count; p++) sum += b->weights[p] * x[p] * y[p];
  return sum;
}

static void add_moments(const ndls_sampler *s, int32_t owner, int32_t first, int32_t end,
                        void *user) {
  const fitter *const f = user;
  tally *const t = f->tallies[owner];
  block b;
  for (; first < end; first += BLOCK) {
    load_block(f, s, first, end, &b);
    for (int32_t p = 0; f->source->diffusion && p < b.count; p++)
      t->trace_square += b.weights[p] * trace_at(f, &b, p) * trace_at(f, &b, p);
    double own[NDLS_MOST_MONOMIALS] = {0}; /* the moments of 1 */
    for (int32_t k = 0; k < f->monomials; k++) {
      double sum = 0;
#pragma omp simd reduction(+ : sum)
      for (int32_t p = 0; p < b.count; p++) sum += b.weights[p] * b.monomials[k][p];
      own[k] = sum;
      t->weight += multiplicity(f, k) * sum;
    }
    for (int32_t i = 0; i < f->fields; i++) {
      const double *const values = b.values[i];
      double least = values[0], most = least;
#pragma omp simd reduction(min : least) reduction(max : most)
      for (int32_t p = 0; p < b.count; p++) {
        least = values[p] < least ? values[p] : least;
        most = values[p] > most ? values[p] : most;
      }
      t->least[i] = fmin(t->least[i], least);
      t->most[i] = fmax(t->most[i], most);
      for (int32_t k = 0; k < f->monomials; k++)
        t->moments[i][k] +=
            least == most ? least * own[k] : weighted_sum(&b, values, b.monomials[k]);
    }
  }
}

static void add_misfits(const ndls_sampler *s, int32_t owner, int32_t first, int32_t end,
                        void *user) {
  const fitter *const f = user;
  tally *const t = f->tallies[owner];
  block b;
  double gaps[ALL_FIELDS][BLOCK];
  for (; first < end; first += BLOCK) {
    load_block(f, s, first, end, &b);
    for (int32_t i = 0; i < f->fields; i++) {
      ndls_fitted_field *const field = &f->fits[owner]->fields[i];
      const double range = t->most[i] - t->least[i];
      if (range == 0) continue;
      combine(f, &b, field->coefficients, gaps[i]);
      double sum = 0;
#pragma omp simd reduction(+ : sum)
      for (int32_t p = 0; p < b.count; p++) {
        gaps[i][p] = (b.values[i][p] - t->mean_factor * gaps[i][p]) / range;
        sum += b.weights[p] * fabs(gaps[i][p]);
      }
      field->misfit += sum;
      for (int32_t j = 0; j <= i; j++) {
        if (t->most[j] > t->least[j]) t->squares[i][j] += weighted_sum(&b, gaps[i], gaps[j]);
      }
    }
  }
}

static double mean_of_field(const fitter *f, const tally *t, int32_t i) {
  double sum = 0;
  for (int32_t k = 0; k < f->monomials; k++) sum += multiplicity(f, k) * t->moments[i][k];
  return t->least[i] == t->most[i] ? t->least[i] : sum / t->weight;
}

/* The share of its variation about the mean that keeps a polynomial within its limits. */
static double find_fidelity(const fitter *f, const ndls_fitted_field *field, double mean) {
  double fidelity = 1;
  if (field->least == field->most || (isinf(field->least) && isinf(field->most))) return 1;
  bool is_within = true; /* a polynomial lies among its Bernstein coefficients */
  for (int32_t k = 0; k < f->monomials; k++) {
    const double coefficient = field->coefficients[k] / multiplicity(f, k);
    is_within &= within(field, coefficient) == coefficient;
  }
  for (int32_t i = 0; !is_within && i <= LATTICE; i++) {
    for (int32_t j = 0; j <= (f->corners > 2 ? LATTICE - i : 0); j++) {
      for (int32_t k = 0; k <= (f->corners > 3 ? LATTICE - i - j : 0); k++) {
        const double lambda[4] = {(double)(LATTICE - i - j - k) / LATTICE, (double)i / LATTICE,
                                  (double)j / LATTICE, (double)k / LATTICE};
        const double value = polynomial(f->corners, field->coefficients, lambda);
        const double allowed = within(field, value);
        if (allowed != value) fidelity = fmin(fidelity, fmax(0, (allowed - mean) / (value - mean)));
      }
    }
  }
  return fidelity;
}

static void project(const fitter *f, const tally *t, int32_t i, ndls_fitted_field *field) {
  const double least = t->least[i] / t->mean_factor, most = t->most[i] / t->mean_factor;
  const bool keeps_sign = i + 1 == f->fields || f->source->one_signed >> i & 1;
  *field = (ndls_fitted_field){.least = keeps_sign && least >= 0 ? UNDERSHOOT * least : -INFINITY,
                               .most = keeps_sign && most <= 0 ? UNDERSHOOT * most : INFINITY};
  if (least == most) field->least = field->most = least;
  for (int32_t k = 0; k < f->monomials; k++) {
    for (int32_t l = 0; least != most && l < f->monomials; l++)
      field->coefficients[k] += f->inverse[k][l] * t->moments[i][l] / t->mean_factor;
    if (least == most) field->coefficients[k] = multiplicity(f, k) * least;
  }
}

/* All fields are flattened alike, so that terms which cancel still do. */
static void make_fit(const fitter *f, tally *t, bool is_flat, ndls_fit *fit) {
  *fit = (ndls_fit){f->corners, f->fields - 1, .fidelity = !is_flat};
  t->mean_factor = mean_of_field(f, t, f->fields - 1);
  double means[ALL_FIELDS];
  for (int32_t i = 0; i < f->fields; i++) {
    means[i] = mean_of_field(f, t, i) / t->mean_factor;
    project(f, t, i, &fit->fields[i]);
    if (!is_flat) fit->fidelity = fmin(fit->fidelity, find_fidelity(f, &fit->fields[i], means[i]));
  }
  for (int32_t i = 0; fit->fidelity < 1 && i < f->fields; i++) {
    double *const c = fit->fields[i].coefficients;
    for (int32_t k = 0; k < f->monomials; k++)
      c[k] = fit->fidelity * c[k] + (1 - fit->fidelity) * multiplicity(f, k) * means[i];
  }
}

static void smooth_trace(const fitter *f, const double *moments, tally *t) {
  double mean = 0, square = 0;
  for (int32_t k = 0; k < f->monomials; k++) {
    for (int32_t l = 0; l < f->monomials; l++) t->trace[k] += f->inverse[k][l] * moments[l];
    mean += multiplicity(f, k) * moments[k];
    square += t->trace[k] * moments[k];
  }
  const double explained = (square - mean * mean) / (t->trace_square - mean * mean);
  const double kept = fmin(1, fmax(0, (explained - ROUGH_SHARE) / (SMOOTH_SHARE - ROUGH_SHARE)));
  for (int32_t k = 0; k < f->monomials; k++)
    t->trace[k] = kept * t->trace[k] + (1 - kept) * multiplicity(f, k) * mean;
  t->lower_order += ROUNDING * fabs(mean);
}

/* Returns whether the trace of A varies. */
static bool choose_factor(const fitter *f, int32_t owner) {
  const ndls_source *const source = f->source;
  const ndls_grain *const grain = &f->walk.grains[owner];
  tally *const t = f->tallies[owner];
  double pixel = INFINITY, moments[NDLS_MOST_MONOMIALS] = {0};
  for (int32_t i = 0; i < source->mesh->dimension; i++)
    pixel = fmin(pixel, (grain->cuts[i][grain->slabs[i]] - grain->cuts[i][0]) / grain->slabs[i]);
  for (int32_t i = 0; i + 1 < f->fields; i++) {
    if (source->drift >> i & 1) t->lower_order += pixel * fabs(mean_of_field(f, t, i));
    if (source->reaction >> i & 1) t->lower_order += pixel * pixel * fabs(mean_of_field(f, t, i));
    if (!(source->diffusion >> i & 1)) continue;
    t->has_factor |= t->least[i] < t->most[i];
    t->least_trace += fabs(within(&f->fits[owner]->fields[i], 0));
    for (int32_t k = 0; k < f->monomials; k++) moments[k] += t->moments[i][k];
  }
  if (t->has_factor) smooth_trace(f, moments, t);
  return t->has_factor &= t->lower_order > 0;
}

static ndls_status fit_moments(fitter *f, ndls_care care) {
  const int32_t degree = care == NDLS_FULL_FIT ? DEGREE : care == NDLS_MEANS ? 0 : NDLS_AT_FEW;
  for (int32_t owner = 0; owner < f->walk.count; owner++) {
    tally *const t = f->tallies[owner];
    if (t) t->weight = 0;
    for (int32_t i = 0; t && i < f->fields; i++) {
      t->least[i] = INFINITY;
      t->most[i] = -INFINITY;
      for (int32_t k = 0; k < f->monomials; k++) t->moments[i][k] = 0;
    }
  }
  NDLS_TRY(ndls_walk_pixels(&f->walk, degree, add_moments, f));
  for (int32_t owner = 0; owner < f->walk.count; owner++) {
    /* The few pixels of a glance may all lie just outside. */
    if (f->fits[owner] && f->tallies[owner]->weight == 0) f->fits[owner] = NULL;
    if (f->fits[owner]) make_fit(f, f->tallies[owner], care != NDLS_FULL_FIT, f->fits[owner]);
  }
  return NDLS_OK;
}

/* A source on the share 1/κ of its part raises a peak, as Green's function does near its pole. */
static double find_peaking(const fitter *f, double kappa) {
  const int32_t dimension = f->corners - 1, order = dimension < f->source->mesh->dimension ? 1 : 2;
  if (dimension < order || !(kappa > 1)) return 1;
  return dimension == order ? 1 + log(kappa) : pow(kappa, 1 - (double)order / dimension);
}

static void finish_misfits(const fitter *f, const tally *t, ndls_fit *fit) {
  for (int32_t i = 0; i < f->fields; i++) {
    ndls_fitted_field *const field = &fit->fields[i];
    if (field->misfit == 0) continue;
    field->concentration = (float)(t->squares[i][i] / (field->misfit * field->misfit));
    field->peaking = (float)find_peaking(f, field->concentration);
    field->misfit *= (t->most[i] - t->least[i]) / t->mean_factor;
    for (int32_t j = 0; j <= i; j++) {
      const double product = t->squares[i][i] * t->squares[j][j];
      field->correlations[j] = product > 0 ? (float)(t->squares[i][j] / sqrt(product)) : 0;
    }
  }
}

static ndls_status begin(fitter *f) {
  ndls_context *const context = f->source->mesh->object.context;
  f->corners = ndls_part_dimension(f->source->mesh, f->walk.parts[0]) + 1;
  for (int32_t a = 0; a < f->corners; a++) {
    for (int32_t b = a; b < f->corners; b++, f->monomials++) {
      f->pairs[f->monomials][0] = a;
      f->pairs[f->monomials][1] = b;
    }
  }
  invert_gram(f);
  NDLS_SCRATCH(context, f->tallies, f->walk.count);
  for (int32_t owner = 0; owner < f->walk.count; owner++) {
    if (f->walk.grains[owner].lookup_count == 0) continue;
    NDLS_SCRATCH(context, f->tallies[owner], 1);
    f->fits[owner] = ndls_pool_allocate(&context->scratch, 1, ndls_fit_size(f->fields - 1));
    if (!f->fits[owner]) return NDLS_ERROR_MEMORY;
  }
  return NDLS_OK;
}

ndls_status ndls_fit_parts(const ndls_source *source, int32_t count, const ndls_part *parts,
                           ndls_care care, ndls_fit ***fits) {
  NDLS_SCRATCH(source->mesh->object.context, *fits, count);
  fitter f = {.source = source, .fields = source->field_count + 1, .fits = *fits};
  NDLS_TRY(ndls_walk_begin(source, count, parts, &f.walk));
  if (!f.walk.is_rough) return NDLS_OK;
  NDLS_TRY(begin(&f));
  NDLS_TRY(fit_moments(&f, care));
  if (care != NDLS_FULL_FIT) return NDLS_OK;
  bool has_factors = false;
  for (int32_t owner = 0; source->diffusion && owner < count; owner++)
    has_factors |= f.fits[owner] && choose_factor(&f, owner);
  if (has_factors) NDLS_TRY(fit_moments(&f, care));
  NDLS_TRY(ndls_walk_pixels(&f.walk, DEGREE, add_misfits, &f));
  for (int32_t owner = 0; owner < count; owner++) {
    if (f.fits[owner]) finish_misfits(&f, f.tallies[owner], f.fits[owner]);
  }
  return NDLS_OK;
}

double ndls_fit_level(const ndls_fit *fit) {
  const double share = 1.0 / fit->corner_count, centre[4] = {share, share, share, share};
  return fmax(polynomial(fit->corner_count, fit->fields[0].coefficients, centre),
              fit->fields[0].misfit / 2);
}

double ndls_fit_misfit(const ndls_fit *fit, const double *factors, bool is_local) {
  double parts[ALL_FIELDS], largest = 0, square = 0;
  for (int32_t i = 0; i <= fit->field_count; i++) {
    parts[i] = factors[i] * fit->fields[i].misfit * (is_local ? fit->fields[i].peaking : 1);
    largest = ndls_larger(largest, fabs(parts[i]));
  }
  for (int32_t i = 0; largest > 0 && i <= fit->field_count; i++) {
    parts[i] /= largest;
    for (int32_t j = 0; parts[i] != 0 && j <= i; j++)
      square += (i == j ? 1 : 2) * fit->fields[i].correlations[j] * parts[i] * parts[j];
  }
  return largest * sqrt(fmax(0, square));
}

/* What is orthogonal to the polynomials of degree k has k + 1 half waves across the part. */
double ndls_fit_wavelength(const ndls_fit *fit) {
  return 1 / (M_PI * (1 + DEGREE * fit->fidelity));
}
