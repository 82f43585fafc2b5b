/* BDF3 and BDF4 amplify a wave that turns by about 1 to 4 radians in a step, unless it decays. */
#include "loops/time/stability.h"

#include <math.h>

#include "base/parallel.h"

/* With a the diffusion along b, all such waves decay enough up to a step of this times a / |b|². */
static const double DIFFUSIVE = 6;
/* The elements have none if the drift crosses less than this share of the way between two nodes. */
static const double COURANT = 0.2;

static double stable_step(const ndls_terms_pass *pass, int32_t degree, int32_t p) {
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
  if (square == 0) return INFINITY;
  return fmax(DIFFUSIVE * (along / square) / square,
              COURANT / ((degree + 1) * (crossings + fabs(sum) / 2)));
}

ndls_status ndls_find_stable_step(ndls_problem *problem, const ndls_solution *solution,
                                  double *longest) {
  const ndls_form form = ndls_form_at(&problem->form, solution);
  ndls_terms_pass pass;
  NDLS_TRY(ndls_terms_begin(&form, solution->space->mesh, NDLS_CENTROID_RULE, &pass));
  while (ndls_pass_next(&pass.cells)) {
    NDLS_TRY(ndls_terms_load(&pass));
    for (int32_t p = 0; pass.has_b && p < pass.cells.batch.points.count; p++)
      *longest = fmin(*longest, stable_step(&pass, solution->space->degree, p));
  }
  return ndls_allreduce(solution->object.context, longest, 1, MPI_DOUBLE, MPI_MIN);
}
