/* What F does as D²u grows. */
#include <string.h>

#include "base/parallel.h"
#include "equations/residual/residual.h"
#include "form/terms/eigenvalues.h"

static const ndls_cause NOT_ELLIPTIC = {"not_elliptic", NDLS_ALARM_LIMIT, true,
                                        "F is not elliptic at it",
                                        "F must fall as D^2u grows. If it does so for some u only, "
                                        "such as the convex ones, give a guess among those"};

/* The share is 0.71 for −I in 2D, and 0.58 in 3D. */
static const double MOSTLY = 0.5;
/* A change of F by less than this share of it may be rounding. */
static const double ROUNDING = 1e-9;
/* The sign is tried with paraboloids from the least height on, each this many times the last. */
static const double LEAST_HEIGHT = 1e-9, GROWTH = 1e3;
enum { HEIGHTS = 7 };
enum { FALLS, RISES };
/* The diffusion at zero is that between paraboloids of this height. It is next to none if it
 * changes by more than the share at twice that, or by more than the factor in Newton's first step.
 */
static const double SMALL = 1e-6, STEADY = 0.2, MOST_GROWTH = 100;
/* Diffusions that differ by less than this share count as equal, which allows for rounding. */
static const double SAME = 1e-4;

ndls_status ndls_sounding_begin(const ndls_form *form, ndls_sounding *sounding) {
  const ndls_mesh *const mesh = form->iterate->space->mesh;
  NDLS_TRY(ndls_terms_begin(form, mesh, NDLS_CENTROID_RULE, &sounding->pass));
  NDLS_SCRATCH(mesh->object.context, sounding->values, sounding->pass.cells.batch.capacity);
  return ndls_samples_allocate(form->iterate, sounding->pass.cells.batch.capacity,
                               &sounding->moved);
}

bool ndls_sounding_next(ndls_sounding *sounding) {
  if (!ndls_pass_next(&sounding->pass.cells)) return false;
  ndls_terms_sample(&sounding->pass);
  return true;
}

ndls_status ndls_sounding_evaluate(ndls_sounding *sounding, const double *bends,
                                   const double *tilts) {
  const ndls_mesh *const mesh = sounding->pass.cells.mesh;
  const ndls_points *const at = &sounding->pass.cells.batch.points;
  const ndls_samples *const own = &sounding->pass.iterate, *const moved = &sounding->moved;
  const ndls_equation *const base = &sounding->pass.form->stack[NDLS_BASE];
  for (int32_t q = 0; q < at->count; q++) {
    moved->u[q] = own->u[q];
    for (int32_t i = 0; i < at->dimension; i++) {
      const double side = mesh->upper[i] - mesh->lower[i];
      moved->sigma[i][q] = own->sigma[i][q] + (tilts ? tilts[q] / side : 0);
      for (int32_t j = 0; j < at->dimension; j++)
        moved->grad_sigma[i][j][q] = i == j && bends ? bends[q] / (side * side) : 0;
    }
  }
  NDLS_TRY(base->ops->linearize(
      base, &(ndls_linearization){at, &moved->state, &(ndls_terms){.f = sounding->values},
                                  .pass = &sounding->pass}));
  for (int32_t q = 0; q < at->count; q++) sounding->values[q] *= -1;
  return NDLS_OK;
}

/* Notes whether F falls, and whether it rises, from half a paraboloid's bend to the whole. */
static ndls_status try_height(ndls_sounding *sounding, double height, double *room,
                              bool trends[2]) {
  const int32_t count = sounding->pass.cells.batch.points.count;
  double *const bends = room, *const tilts = room + count, *const before = tilts + count;
  for (int32_t q = 0; q < count; q++) bends[q] = height / 2, tilts[q] = NDLS_REACH * height;
  NDLS_TRY(ndls_sounding_evaluate(sounding, bends, tilts));
  for (int32_t q = 0; q < count; q++) bends[q] = height, before[q] = sounding->values[q];
  NDLS_TRY(ndls_sounding_evaluate(sounding, bends, tilts));
  for (int32_t q = 0; q < count; q++) {
    const double change = copysign(1, height) * (sounding->values[q] - before[q]);
    if (fabs(change) > ROUNDING * fabs(before[q])) trends[change > 0 ? RISES : FALLS] = true;
  }
  return NDLS_OK;
}

/* trends[0] are those among convex paraboloids, and trends[1] among concave ones. */
static ndls_status find_trends(const ndls_problem *problem, const ndls_solution *near,
                               bool trends[2][2]) {
  ndls_context *const context = problem->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  const ndls_form form = ndls_form_at(&problem->form, near);
  ndls_sounding sounding;
  double *room = NULL;
  memset(trends, 0, 2 * sizeof *trends);
  NDLS_TRY(ndls_sounding_begin(&form, &sounding));
  NDLS_SCRATCH(context, room, 3 * (int64_t)sounding.pass.cells.batch.capacity);
  while (!trends[0][FALLS] && ndls_sounding_next(&sounding)) {
    for (int32_t k = 0; !trends[0][FALLS] && k < 2 * HEIGHTS; k++)
      NDLS_TRY(try_height(&sounding, (k % 2 ? -LEAST_HEIGHT : LEAST_HEIGHT) * pow(GROWTH, k >> 1),
                          room, trends[k % 2]));
  }
  ndls_scratch_release(context, mark);
  return ndls_allreduce(context, trends, 4, MPI_C_BOOL, MPI_LOR);
}

static bool rises_if_convex(bool trends[2][2]) { return trends[0][RISES] && !trends[0][FALLS]; }

/* The sign at zero may not be that at the boundary values. */
ndls_status ndls_check_sign(const ndls_problem *problem, const ndls_solution *guess) {
  ndls_context *const context = problem->object.context;
  const bool has_guess = guess && guess->space->mesh == problem->space->mesh;
  ndls_solution *own = NULL;
  bool trends[2][2];
  if (!has_guess) NDLS_TRY(ndls_solution_new(problem->space, &own));
  NDLS_TRY(find_trends(problem, has_guess ? guess : own, trends));
  if (!has_guess && rises_if_convex(trends) &&
      ndls_agree(context, ndls_find_harmonic(problem, &own)) == NDLS_OK)
    NDLS_TRY(find_trends(problem, own, trends));
  if (!rises_if_convex(trends)) return NDLS_OK;
  if (!trends[1][FALLS])
    return NDLS_FAIL(
        context, NDLS_ERROR_VALUE,
        "F has the wrong sign: it rises as D^2u grows, but must fall, as -uxx - uyy - f "
        "does. Give -F");
  if (!guess)
    ndls_warn(context,
              "F has the right sign only for a concave u, so that is what is sought. For the "
              "convex solution, give -F");
  return NDLS_OK;
}

/* The slope of −F from the bends minus the widths to the bends plus those. `room` is an array. */
static ndls_status find_diffusions(ndls_sounding *sounding, const double *bends,
                                   const double *widths, const double *tilts, double *room,
                                   double *diffusions) {
  const int32_t count = sounding->pass.cells.batch.points.count;
  for (int32_t q = 0; q < count; q++) room[q] = bends[q] - widths[q];
  NDLS_TRY(ndls_sounding_evaluate(sounding, room, tilts));
  for (int32_t q = 0; q < count; q++)
    room[q] = bends[q] + widths[q], diffusions[q] = sounding->values[q];
  NDLS_TRY(ndls_sounding_evaluate(sounding, room, tilts));
  for (int32_t q = 0; q < count; q++)
    diffusions[q] = (diffusions[q] - sounding->values[q]) / (2 * widths[q]);
  return NDLS_OK;
}

/* Adds the share of the domain on which F is regular. */
static ndls_status add_regular_share(ndls_sounding *sounding, double *share) {
  const ndls_pass *const cells = &sounding->pass.cells;
  const int32_t count = cells->batch.points.count;
  double *bends = NULL, *widths = NULL, *tilts = NULL, *room = NULL, *first = NULL, *other = NULL;
  double **const arrays[] = {&bends, &widths, &tilts, &room, &first, &other};
  for (size_t k = 0; k < sizeof arrays / sizeof *arrays; k++)
    NDLS_SCRATCH(cells->mesh->object.context, *arrays[k], count);
  NDLS_TRY(ndls_sounding_evaluate(sounding, NULL, NULL));
  for (int32_t q = 0; q < count; q++)
    tilts[q] = sounding->values[q], widths[q] = SMALL * fmax(1, fabs(tilts[q]));
  NDLS_TRY(find_diffusions(sounding, bends, widths, NULL, room, first));
  for (int32_t q = 0; q < count; q++) widths[q] *= 2;
  NDLS_TRY(find_diffusions(sounding, bends, widths, NULL, room, other));
  for (int32_t q = 0; q < count; q++) {
    if (!(first[q] > 0 && fabs(other[q] / first[q] - 1) < STEADY)) first[q] = NAN;
    bends[q] = isnan(first[q]) ? 0 : tilts[q] / first[q];
    widths[q] += fabs(bends[q]) / 2;
    tilts[q] = NDLS_REACH * bends[q];
  }
  NDLS_TRY(find_diffusions(sounding, bends, widths, tilts, room, other));
  for (int32_t q = 0; q < count; q++) {
    if (first[q] > 0 && !(other[q] > MOST_GROWTH * first[q]))
      *share += ndls_point_weight(cells, q) / cells->mesh->measure;
  }
  return NDLS_OK;
}

ndls_status ndls_find_degeneracy(const ndls_problem *problem, bool *is_degenerate) {
  ndls_context *const context = problem->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  ndls_solution *zero = NULL;
  ndls_sounding sounding;
  double share = 0;
  NDLS_TRY(ndls_solution_new(problem->space, &zero));
  const ndls_form form = ndls_form_at(&problem->form, zero);
  NDLS_TRY(ndls_sounding_begin(&form, &sounding));
  while (ndls_sounding_next(&sounding)) NDLS_TRY(add_regular_share(&sounding, &share));
  ndls_scratch_release(context, mark);
  NDLS_TRY(ndls_allreduce(context, &share, 1, MPI_DOUBLE, MPI_SUM));
  *is_degenerate = share < 0.5;
  return NDLS_OK;
}

/* Whether the diffusion changes from a concave paraboloid of this height to a tilted convex one. */
static ndls_status compare_diffusions(ndls_sounding *sounding, double height, bool *differ) {
  const int32_t count = sounding->pass.cells.batch.points.count;
  double *bends = NULL, *widths = NULL, *room = NULL, *first = NULL, *other = NULL;
  double **const arrays[] = {&bends, &widths, &room, &first, &other};
  for (size_t k = 0; k < sizeof arrays / sizeof *arrays; k++)
    NDLS_SCRATCH(sounding->pass.cells.mesh->object.context, *arrays[k], count);
  for (int32_t q = 0; q < count; q++) bends[q] = -height, widths[q] = height;
  NDLS_TRY(find_diffusions(sounding, bends, widths, NULL, room, first));
  NDLS_TRY(find_diffusions(sounding, widths, widths, widths, room, other));
  for (int32_t q = 0; q < count; q++)
    *differ |= !(fabs(other[q] - first[q]) <= SAME * fabs(first[q]));
  return NDLS_OK;
}

ndls_status ndls_warn_of_linearized_flux(const ndls_problem *problem,
                                         const ndls_solution *solution) {
  ndls_context *const context = problem->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  const ndls_form form = ndls_form_at(&problem->form, solution);
  ndls_sounding sounding;
  double height = 0;
  bool differ = false;
  NDLS_TRY(ndls_solution_norm(solution, NDLS_NORM_MAX, &height));
  NDLS_TRY(ndls_sounding_begin(&form, &sounding));
  while (height > 0 && !differ && ndls_sounding_next(&sounding))
    NDLS_TRY(compare_diffusions(&sounding, height, &differ));
  ndls_scratch_release(context, mark);
  NDLS_TRY(ndls_allreduce(context, &differ, 1, MPI_C_BOOL, MPI_LOR));
  if (differ)
    ndls_warn(context,
              "a flux is the integral of n.A grad u with A = -dF/d(D^2u). Here A depends on the "
              "derivatives of u, so that is not the flux of a conservation law");
  return NDLS_OK;
}

/* The negative eigenvalues of A by cell, in scratch memory, and their share of A. */
static ndls_status find_negative(const ndls_form *form, double **by_cell, double *share) {
  const ndls_mesh *const mesh = form->iterate->space->mesh;
  ndls_terms_pass pass;
  double *negative = NULL, sums[2] = {0};
  NDLS_SCRATCH(mesh->object.context, negative, mesh->cell_count);
  NDLS_TRY(ndls_terms_begin(form, mesh, NDLS_CENTROID_RULE, &pass));
  while (ndls_pass_next(&pass.cells)) {
    NDLS_TRY(ndls_terms_load(&pass));
    for (int32_t p = 0; p < pass.cells.batch.points.count; p++) {
      const ndls_spectrum spectrum = ndls_spectrum_at(mesh->dimension, &pass.terms, p);
      const double weight = ndls_point_weight(&pass.cells, p);
      negative[pass.cells.batch.cell[p]] = fmax(0, -spectrum.smallest);
      sums[0] += weight * negative[pass.cells.batch.cell[p]];
      sums[1] += weight * sqrt(spectrum.square_norm);
    }
  }
  NDLS_TRY(ndls_allreduce(mesh->object.context, sums, 2, MPI_DOUBLE, MPI_SUM));
  *by_cell = negative;
  *share = sums[0] > 0 ? sums[0] / sums[1] : 0;
  return NDLS_OK;
}

ndls_status ndls_check_branch(const ndls_problem *problem, const ndls_solution *guess) {
  const ndls_form form = ndls_form_at(&problem->form, guess);
  double *negative = NULL, share = 0;
  if (!guess || guess->space->mesh != problem->space->mesh) return NDLS_OK;
  NDLS_TRY(find_negative(&form, &negative, &share));
  if (share < MOSTLY) return NDLS_OK;
  return NDLS_FAIL(problem->object.context, NDLS_ERROR_VALUE,
                   "F has the wrong sign at the first iterate: it rises as D^2u grows, but must "
                   "fall. Give -F, or start from a u at which F falls, such as a convex one");
}

ndls_status ndls_judge_ellipticity(const ndls_form *form, ndls_solution *solution) {
  double *negative = NULL, share = 0;
  NDLS_TRY(find_negative(form, &negative, &share));
  return ndls_doubt_cells(solution, &NOT_ELLIPTIC, share, negative);
}
