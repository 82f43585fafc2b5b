/* Bulk marking. The threshold is found digit by digit from histograms, so no rank sees the
 * indicators of another. Sums are integers, which do not depend on the order of their terms. */
#include <math.h>
#include <nondivls/refine.h>
#include <string.h>

#include "base/parallel.h"
#include "mesh/mesh.h"

/* Indicators this close to the threshold count as equal to it. That is far more than rounding or a
 * converged solver leaves, so cells that are alike by symmetry are marked alike. */
static const double TIE = 1e-3;

/* A sum that misses its target by this little has reached it, but for rounding. */
static const double SHORTFALL = 1e-12;

/* The bits of a float in [0, 1] rise with it, and the highest two are zero. */
enum { DIGIT_BITS = 10, DIGIT_COUNT = 3, BIN_COUNT = 1 << DIGIT_BITS };

typedef struct share {
  int64_t weight; /* the squared indicator in fixed point */
  uint32_t key;   /* the bits of the indicator over the largest */
} share;

static ndls_status find_largest(const ndls_mesh *mesh, const double *indicators, double *largest) {
  ndls_context *const context = ndls_context_of(mesh);
  *largest = 0;
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    if (!isfinite(indicators[c]) || indicators[c] < 0) {
      return NDLS_FAIL(context, NDLS_ERROR_VALUE, "the indicator of cell %d on rank %d is %g", c,
                       context->rank, indicators[c]);
    }
    if (indicators[c] > *largest) *largest = indicators[c];
  }
  return ndls_allreduce(context, largest, 1, MPI_DOUBLE, MPI_MAX);
}

/* The highest key such that the shares from it upward weigh at least `missing`. */
static ndls_status select_key(ndls_context *context, share *shares, int32_t count, int64_t missing,
                              uint32_t *key) {
  *key = 0;
  for (int32_t shift = (DIGIT_COUNT - 1) * DIGIT_BITS; shift >= 0; shift -= DIGIT_BITS) {
    int64_t bins[BIN_COUNT] = {0};
    for (int32_t i = 0; i < count; i++)
      bins[(shares[i].key >> shift) % BIN_COUNT] += shares[i].weight;
    NDLS_TRY(ndls_allreduce(context, bins, BIN_COUNT, MPI_INT64_T, MPI_SUM));
    uint32_t digit = BIN_COUNT - 1;
    while (digit > 0 && bins[digit] < missing) missing -= bins[digit--];
    *key |= digit << shift;
    int32_t kept = 0;
    for (int32_t i = 0; i < count; i++) {
      if (shares[i].key >> shift == *key >> shift) shares[kept++] = shares[i];
    }
    count = kept;
  }
  return NDLS_OK;
}

/* The least indicator that must be marked, over the largest. */
static ndls_status find_threshold(const ndls_mesh *mesh, const double *indicators, double largest,
                                  double fraction, float *threshold) {
  ndls_context *const context = ndls_context_of(mesh);
  const double unit = 0x1p62 / (double)ndls_mesh_cell_count(mesh);
  share *shares = NULL;
  NDLS_SCRATCH(context, shares, mesh->cell_count);
  int64_t total = 0;
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    const double ratio = fabs(indicators[c]) / largest; /* −0 must lose its sign bit */
    const float rounded = (float)ratio;
    memcpy(&shares[c].key, &rounded, sizeof rounded);
    shares[c].weight = (int64_t)(ratio * ratio * unit);
    total += shares[c].weight;
  }
  NDLS_TRY(ndls_allreduce(context, &total, 1, MPI_INT64_T, MPI_SUM));
  const int64_t target = (int64_t)ceil(fraction * (1 - SHORTFALL) * (double)total);
  uint32_t key = 0;
  NDLS_TRY(select_key(context, shares, mesh->cell_count, target, &key));
  memcpy(threshold, &key, sizeof key);
  return NDLS_OK;
}

static ndls_status mark_bulk(const ndls_mesh *mesh, const double *indicators, double fraction,
                             bool *marked) {
  ndls_context *const context = ndls_context_of(mesh);
  if (mesh->cell_count > 0) {
    NDLS_REQUIRE_POINTER(context, indicators);
    NDLS_REQUIRE_POINTER(context, marked);
  }
  NDLS_TRY(ndls_require_same(context, "fraction", fraction));
  NDLS_REQUIRE(context, fraction > 0 && fraction <= 1,
               "the fraction to mark must be above 0 and at most 1, not %g", fraction);
  double largest = 0;
  float threshold = 0;
  NDLS_TRY(find_largest(mesh, indicators, &largest));
  if (largest > 0 && fraction < 1)
    NDLS_TRY(find_threshold(mesh, indicators, largest, fraction, &threshold));
  const double least = (1 - TIE) * threshold * largest;
  for (int32_t c = 0; c < mesh->cell_count; c++) marked[c] = indicators[c] > least;
  return NDLS_OK;
}

ndls_status ndls_mesh_mark_bulk(const ndls_mesh *mesh, const double *indicators, double fraction,
                                bool *marked) {
  NDLS_COLLECTIVE(ndls_context_of(mesh), mark_bulk(mesh, indicators, fraction, marked));
}
