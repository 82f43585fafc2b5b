/* The sum of the fourth differences of ρ along a line goes with the cube of their step if ρ is
 * smooth, with the step itself at kinks, and stays at jumps. */
#include <math.h>

#include "base/parallel.h"
#include "equations/transport/means.h"

enum { CHORDS = 16, SAMPLES = 4096 };
/* Doubling the step multiplies that sum by 8, 2 or 1. */
static const double SMOOTH_GROWTH = 4;
/* Differences below this share of ρ, in the mean, move no mass that counts. */
static const double NEGLIGIBLE = 1e-7;

/* The ends lie on the faces of the chart's cube, in no special direction from each other. */
static void place_end(int32_t d, int32_t number, double z[3]) {
  static const double TURNS[3] = {0.8191725134, 0.6710436067, 0.5497004779};
  for (int32_t i = 0; i < 3; i++) z[i] = i < d ? 2 * fmod((number + 1) * TURNS[i], 1) - 1 : 0;
  z[number / 2 % d] = number % 2 ? 1 : -1;
}

static double sum_differences(const double *rho, int64_t step) {
  double sum = 0;
  for (const double *r = rho; r + 4 * step < rho + SAMPLES; r++)
    sum += fabs(r[0] - 4 * r[step] + 6 * r[2 * step] - 4 * r[3 * step] + r[4 * step]);
  return sum / (double)step;
}

ndls_status ndls_target_is_rough(const ndls_target *target, double time, bool *is_rough) {
  /* A formula may be singular at the boundary, as √(1 − r²) is, and yet be smooth inside. */
  static const double REACH = 0.99;
  ndls_context *const context = target->context;
  const ndls_mark mark = ndls_scratch_mark(context);
  ndls_vector *z = NULL;
  double *rho = NULL, fine = 0, coarse = 0, total = 0;
  NDLS_SCRATCH(context, z, SAMPLES);
  NDLS_SCRATCH(context, rho, SAMPLES);
  for (int32_t chord = 0; target->data->target && chord < CHORDS; chord++) {
    ndls_vector ends[2] = {{0}};
    double gauges[2];
    for (int32_t e = 0; e < 2; e++) place_end(target->dimension, 2 * chord + e, ends[e]);
    NDLS_TRY(ndls_target_gauges(target, 2, ends, gauges));
    for (int32_t k = 0; k < SAMPLES; k++) {
      const double t = (k + 0.5) / SAMPLES;
      for (int32_t i = 0; i < 3; i++)
        z[k][i] = REACH * ((1 - t) * ends[0][i] / gauges[0] + t * ends[1][i] / gauges[1]) +
                  target->is_periodic[i]; /* so that it crosses the joined sides */
    }
    NDLS_TRY(ndls_target_confine(target, SAMPLES, z));
    NDLS_TRY(ndls_target_density(target, time, SAMPLES, z, rho));
    for (int32_t k = 0; k < SAMPLES; k++) total += rho[k];
    fine += sum_differences(rho, 1);
    coarse += sum_differences(rho, 2);
  }
  ndls_scratch_release(context, mark);
  *is_rough = fine > NEGLIGIBLE * total && coarse < SMOOTH_GROWTH * fine;
  return ndls_broadcast(context, is_rough, sizeof *is_rough);
}
