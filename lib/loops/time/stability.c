/* BDF3 and BDF4 amplify a wave that turns by about 1 to 4 radians in a step, unless it decays. */
#include "loops/time/stability.h"

#include <math.h>

#include "base/parallel.h"

/* With a the diffusion along b, all such waves decay enough up to a step of this times a / |b|². */
static const double DIFFUSIVE = 6;
/* The elements have none if the drift crosses less than this share of the way between two nodes. */
static const double COURANT = 0.2;
/* Over fewer nodes than this, the next degree keeps enough of a wave to show it. */
static const double FEW_NODES = 16;
/* A share of the period that still advances the time. */
static const double BRIEFEST = 1e-9;

/* The times in which the drift at a point crosses a / |b|, and the way between two nodes. */
typedef struct drift_times {
  double diffusive, nodal;
} drift_times;

static drift_times times_at(const ndls_terms_pass *pass, int32_t degree, int32_t p) {
  const int32_t d = pass->cells.mesh->dimension;
  const ndls_terms *const terms = &pass->terms;
  const ndls_pack *const pack = &pass->cells.packs[p / NDLS_LANES];
  double square = 0, along = 0, sum = 0, crossings = 0;
  for (int32_t i = 0; i < d; i++) {
    double rate = 0; /* of a barycentric coordinate */
    for (int32_t j = 0; j < d; j++) {
      along += terms->b[i][p] * terms->A[i][j][p] * terms->b[j][p];
      rate += pack->inverse[i][j][p % NDLS_LANES] * terms->b[j][p];
    }
    square += terms->b[i][p] * terms->b[i][p];
    sum += rate;
    crossings += fabs(rate) / 2;
  }
  if (square == 0) return (drift_times){INFINITY, INFINITY};
  return (drift_times){along / square / square, 1 / ((degree + 1) * (crossings + fabs(sum) / 2))};
}

static double stable_step(drift_times t) {
  return fmax(DIFFUSIVE * t.diffusive, COURANT * t.nodal);
}

ndls_status ndls_find_stable_step(ndls_problem *problem, const ndls_solution *solution,
                                  double *longest) {
  const ndls_form form = ndls_form_at(&problem->form, solution);
  ndls_terms_pass pass;
  NDLS_TRY(ndls_terms_begin(&form, solution->space->mesh, NDLS_CENTROID_RULE, &pass));
  while (ndls_pass_next(&pass.cells)) {
    NDLS_TRY(ndls_terms_load(&pass));
    for (int32_t p = 0; pass.has_b && p < pass.cells.batch.points.count; p++)
      *longest = fmin(*longest, stable_step(times_at(&pass, solution->space->degree, p)));
  }
  return ndls_allreduce(solution->object.context, longest, 1, MPI_DOUBLE, MPI_MIN);
}

static double lasting_share(drift_times t, double period) {
  return period > FEW_NODES * t.nodal ? exp(-fmax(0, t.diffusive) * period / t.nodal / t.nodal) : 0;
}

ndls_status ndls_find_crossing(const ndls_problem *problem, const ndls_solution *solution,
                               double time, double period, double *crossing, double *lasting) {
  const ndls_mesh *const mesh = solution->space->mesh;
  ndls_form form = ndls_form_at(&problem->form, solution);
  ndls_terms_pass pass;
  form.time = time;
  form.stack[NDLS_BOUNDS].ops = NULL;
  *crossing = INFINITY;
  NDLS_TRY(ndls_terms_begin(&form, solution->space->mesh, NDLS_CENTROID_RULE, &pass));
  for (int32_t first = 0; ndls_pass_next(&pass.cells); first += pass.cells.batch.points.count) {
    NDLS_TRY(ndls_terms_load(&pass));
    for (int32_t p = 0; pass.has_b && p < pass.cells.batch.points.count; p++) {
      const drift_times t = times_at(&pass, solution->space->degree, p);
      *crossing = fmin(*crossing, fmax(sqrt(fmax(0, t.diffusive) * period), t.nodal));
      if (lasting && first + p < mesh->cell_count) lasting[first + p] = lasting_share(t, period);
    }
  }
  *crossing = fmax(*crossing, BRIEFEST * period);
  return ndls_allreduce(solution->object.context, crossing, 1, MPI_DOUBLE, MPI_MIN);
}
