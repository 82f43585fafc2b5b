/* Neither η nor the size of the residual tells a wrong answer from a right one: a residual that
 * changes its sign from cell to cell hardly moves u. What moves u is the part that is left when the
 * residual is averaged over large regions. The imbalance is that part, as a share of u. */
#include "form/alarm/alarm.h"

#include <math.h>

#include "base/parallel.h"
#include "form/alarm/decay.h"
#include "form/alarm/pixels.h"
#include "form/alarm/scan.h"
#include "form/functional/unit.h"
#include "mesh/geometry.h"

/* Each of these tends to bring on the later ones. */
enum { BY_TERMS, BY_G, BY_SIDE, BY_RESIDUAL, BY_CELLS, SHARES };

static const ndls_cause MISSED_TERMS = {"terms", NDLS_ALARM_LIMIT, false,
                                        "the mesh misses a part of f or of the coefficients",
                                        "They vary between the quadrature points"};
static const ndls_cause MISSED_G = {"g", NDLS_ALARM_LIMIT, false, "the mesh misses a part of g",
                                    "It has a kink or a jump between the nodes"};
static const ndls_cause MISSED_SIDE = {
    "side", NDLS_ALARM_LIMIT, false, "the equation does not hold on a free or constrained side",
    "The drift leads toward it, and stops too near it for the cells"};
static const ndls_cause RESIDUAL = {
    "residual", NDLS_ALARM_LIMIT, false, "the equation is out of balance",
    "The mesh may be too coarse there, or the problem may have no solution"};
const ndls_cause ndls_coarse_cells = {"cells", NDLS_ALARM_LIMIT, false, "the cells are too large",
                                      "The solution varies too fast for them"};

/* A cell's indicator is raised if a second look finds this many times as much. */
static const double OVERLOOKED = 4;

/* Typical of the paper's problems: the largest indicator over the largest error, by degree. */
static const double PER_ERROR[NDLS_MAX_DEGREE + 1] = {0, 0.35, 7, 16, 25, 36, 49};

/* What a scan finds is nothing below this share of the error that the indicators suggest, which may
 * be far too large, and below this share of u. */
static const double TRIFLING_MISS = 1e-5, SCAN_ROUNDING = 1e-11;

/* Of the size that f alone would give u. */
static const double LEAST_ERGODIC_U = 1e-9;

/* The regions are the hat functions of a grid over the bounding box. */
enum { INTERVALS = 8, GRID_SIDE = INTERVALS + 1, REGIONS = GRID_SIDE * GRID_SIDE * GRID_SIDE };

NDLS_INLINE void add_to_regions(int32_t d, const ndls_mesh *mesh, int32_t cell, double value,
                                double *sums) {
  double centre[3], shares[3];
  ndls_cell_centre(d, mesh->coordinates, mesh->cells + (int64_t)cell * (d + 1), centre);
  int32_t first = 0;
  for (int32_t i = d - 1; i >= 0; i--) {
    const double position =
        INTERVALS * (centre[i] - mesh->lower[i]) / (mesh->upper[i] - mesh->lower[i]);
    const int32_t interval = position < INTERVALS ? (int32_t)position : INTERVALS - 1;
    shares[i] = position - interval;
    first = first * GRID_SIDE + interval;
  }
  NDLS_UNROLL for (int32_t corner = 0; corner < 1 << d; corner++) {
    double part = value;
    int32_t index = first;
    NDLS_UNROLL for (int32_t i = 0, stride = 1; i < d; i++, stride *= GRID_SIDE) {
      part *= corner >> i & 1 ? shares[i] : 1 - shares[i];
      index += corner >> i & 1 ? stride : 0;
    }
    sums[index] += part;
  }
}

/* The sum of the magnitudes of the regions' sums. Cell c has values[c * stride]. */
static ndls_status sum_by_regions(const ndls_mesh *mesh, const ndls_cell_weights *weights,
                                  const double *values, int64_t stride, double *total) {
  double sums[REGIONS] = {0};
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    const double value = values[cell * stride];
    if (value != 0)
      NDLS_WITH_DIMENSION(mesh->dimension, add_to_regions, mesh, cell,
                          ndls_residual_factor(weights, cell) * value, sums);
  }
  int32_t count = 1;
  for (int32_t i = 0; i < mesh->dimension; i++) count *= GRID_SIDE;
  NDLS_TRY(ndls_allreduce(mesh->object.context, sums, count, MPI_DOUBLE, MPI_SUM));
  *total = 0;
  for (int32_t i = 0; i < count; i++) *total += fabs(sums[i]);
  return NDLS_OK;
}

typedef struct sizes {
  double u, g;          /* the largest at a node, and where u is given */
  double source, whole; /* the sums of the balances */
} sizes;

static ndls_status find_sizes(const ndls_solution *solution, const ndls_cell_balance *balances,
                              sizes *found) {
  const ndls_space *const space = solution->space;
  double largest[2] = {0}, sums[2] = {0};
  for (int32_t node = 0; node < space->nodes[NDLS_FIELD_U].halo.owned; node++) {
    const double size = fabs(solution->values[NDLS_FIELD_U][node]);
    largest[0] = ndls_larger(largest[0], size);
    if (space->fixed_tags[node] >= 0) largest[1] = ndls_larger(largest[1], size);
  }
  for (int32_t cell = 0; cell < space->mesh->cell_count; cell++) {
    sums[0] += balances[cell].source;
    sums[1] += balances[cell].whole;
  }
  NDLS_TRY(ndls_allreduce(space->object.context, largest, 2, MPI_DOUBLE, MPI_MAX));
  NDLS_TRY(ndls_allreduce(space->object.context, sums, 2, MPI_DOUBLE, MPI_SUM));
  /* Where λ takes up all of f, its rounding is not to be held against a u of zero. */
  if (solution->constant != 0) largest[0] = fmax(largest[0], LEAST_ERGODIC_U * sums[0] / sums[1]);
  *found = (sizes){largest[0], largest[1], sums[0], sums[1]};
  return NDLS_OK;
}

/* What a residual is compared with. Near a resonance, and on closed streamlines, u is far larger
 * than the data suggest, and magnifies a residual as it magnifies them. Where the data cancel, it
 * is smaller. */
static double scale_of(const sizes *s) {
  return fmin(s->source + s->whole * s->g, 2 * s->whole * s->u);
}

/* Otherwise u is zero, but for rounding. */
static bool has_data(const sizes *s) { return s->source > 0 || s->g > 0; }

/* Lets the indicators count what J has missed, so that the adaptive loop refines there. */
static ndls_status raise_indicators(const ndls_form *form, const ndls_scan *scan,
                                    const double shares[SHARES], ndls_solution *solution) {
  const ndls_mesh *const mesh = solution->space->mesh;
  const int32_t d = mesh->dimension;
  /* A small miss may still be most of the error, and then all that tells where to refine. */
  const double least = fmin(NDLS_NEGLIGIBLE_MISS, fmax(SCAN_ROUNDING, shares[BY_CELLS]));
  const bool by_terms = shares[BY_TERMS] > least,
             by_g = fmax(shares[BY_G], shares[BY_SIDE]) > NDLS_NEGLIGIBLE_MISS;
  if (!by_terms && !by_g) return NDLS_OK;
  double *finer = NULL;
  NDLS_SCRATCH(mesh->object.context, finer, mesh->cell_count);
  if (by_terms) NDLS_TRY(ndls_scan_indicators(form, solution, scan, finer));
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    const double h = ndls_cell_diameter(d, mesh->coordinates, ndls_mesh_cell(mesh, cell));
    /* The norm in J of a function of that height which lives on the cell. */
    const double of_g = fmax(scan->g_errors[cell], scan->side_errors[cell]) *
                        ndls_norm_of_bump(d, h) /
                        (form->functional == NDLS_FUNCTIONAL_INVERSE_H ? h : 1);
    const double missed = hypot(finer[cell], by_g ? of_g : 0);
    const double seen = solution->indicators[cell];
    if (missed <= OVERLOOKED * seen) continue;
    solution->indicators[cell] = missed;
    double *const even = solution->even_indicators;
    if (even) even[cell] = seen > 0 ? even[cell] / seen * missed : missed;
  }
  return ndls_root_sum_square(mesh->object.context, mesh->cell_count, solution->indicators,
                              &solution->estimator);
}

static ndls_status find_residual_share(const ndls_cell_weights *weights,
                                       const ndls_solution *solution,
                                       const ndls_cell_balance *balances, sizes *s, double *share) {
  double total = 0;
  NDLS_TRY(find_sizes(solution, balances, s));
  NDLS_TRY(sum_by_regions(solution->space->mesh, weights, &balances->residual,
                          sizeof *balances / sizeof(double), &total));
  *share = has_data(s) ? ndls_share_of(total, scale_of(s)) : 0;
  return NDLS_OK;
}

static ndls_status find_missed_shares(const ndls_mesh *mesh, const ndls_cell_weights *weights,
                                      const ndls_scan *scan, const sizes *s,
                                      double shares[SHARES]) {
  double total = 0, errors[3] = {0};
  NDLS_TRY(sum_by_regions(mesh, weights, scan->residuals, 1, &total));
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    errors[0] = ndls_larger(errors[0], scan->g_errors[cell]);
    errors[1] = ndls_larger(errors[1], scan->side_errors[cell]);
    errors[2] = ndls_larger(errors[2], scan->peak_errors[cell]);
  }
  NDLS_TRY(ndls_allreduce(mesh->object.context, errors, 3, MPI_DOUBLE, MPI_MAX));
  const bool is_rounding = !has_data(s) && s->u > 0 && total < s->u * s->whole;
  shares[BY_TERMS] =
      is_rounding ? 0 : fmax(ndls_share_of(total, scale_of(s)), ndls_share_of(errors[2], s->u));
  shares[BY_G] = ndls_share_of(errors[0], s->u);
  shares[BY_SIDE] = has_data(s) ? ndls_share_of(errors[1], s->u) : 0;
  return NDLS_OK;
}

/* On a mesh that is simply too coarse, the residual changes its sign and u is wrong all the same.
 * That shows in the largest indicator, once it is in the units of u. */
static ndls_status share_of_indicators(const ndls_form *form, const ndls_solution *solution,
                                       const double *indicators, const sizes *s, double *share) {
  const ndls_mesh *const mesh = solution->space->mesh;
  const int32_t d = mesh->dimension;
  /* The power of the measure in the indicator of a function of height 1 that lives on one cell. */
  const bool has_other_h =
      form->functional == NDLS_FUNCTIONAL_INVERSE_H || solution->space->degree == 1;
  const double power = 0.5 - (has_other_h ? 2.0 : 1.0) / d;
  double largest = 0;
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    const double size = power == 0 ? 1 : pow(ndls_mesh_cell_measure(mesh, cell), power);
    largest = ndls_larger(largest, indicators[cell] / size);
  }
  NDLS_TRY(ndls_allreduce(mesh->object.context, &largest, 1, MPI_DOUBLE, MPI_MAX));
  if (solution->space->degree == 1) largest /= pow(mesh->measure, 1.0 / d);
  *share = ndls_share_of(largest / PER_ERROR[solution->space->degree], s->u);
  return NDLS_OK;
}

/* Only normalized indicators are in the units of u. Another scaling may meet the equation and leave
 * all the error in σ − ∇u; its indicators bound that part, and so tell when to find those. */
static ndls_status find_local_share(const ndls_form *form, const ndls_solution *solution,
                                    const sizes *s, double *share) {
  const double *const own =
      solution->weighted_indicators ? solution->weighted_indicators : solution->indicators;
  NDLS_TRY(share_of_indicators(form, solution, own, s, share));
  if (form->scaling == NDLS_SCALING_NORMALIZED) return NDLS_OK;
  if (*share <= NDLS_ALARM_LIMIT) {
    *share = 0;
    return NDLS_OK;
  }
  ndls_form normalized = *form;
  normalized.scaling = NDLS_SCALING_NORMALIZED;
  ndls_cell_weights *weights = NULL;
  double *indicators = NULL;
  NDLS_SCRATCH(solution->object.context, indicators, solution->space->mesh->cell_count);
  NDLS_TRY(ndls_find_weights(&normalized, solution->space, &weights));
  ndls_estimate estimate = {.weights = weights,
                            .is_lenient = true,
                            .indicators = weights ? NULL : indicators,
                            .weighted_indicators = indicators};
  NDLS_TRY(ndls_evaluate_j(&normalized, solution, &estimate));
  return share_of_indicators(form, solution, indicators, s, share);
}

static ndls_status give_verdict(const double shares[SHARES], const ndls_scan *scan,
                                ndls_solution *solution) {
  static const ndls_cause *const causes[SHARES] = {&MISSED_TERMS, &MISSED_G, &MISSED_SIDE,
                                                   &RESIDUAL, &ndls_coarse_cells};
  ndls_verdict *const verdict = &solution->verdict;
  ndls_verdict_reset(verdict);
  verdict->missed_inside = fmax(shares[BY_TERMS], shares[BY_SIDE]);
  verdict->missed = fmax(verdict->missed_inside, shares[BY_G]);
  if (shares[BY_G] > verdict->missed_inside && !solution->g_errors)
    NDLS_ALLOCATE(&solution->object.pool, solution->g_errors, solution->space->mesh->cell_count);
  for (int32_t cell = 0; solution->g_errors && cell < solution->space->mesh->cell_count; cell++)
    solution->g_errors[cell] = scan->g_errors[cell];
  verdict->spread = shares[BY_RESIDUAL];
  verdict->imbalance = fmax(fmax(verdict->spread, verdict->missed), shares[BY_CELLS]);
  const double *const indicators = ndls_local_indicators(solution);
  const double *const where[SHARES] = {scan->residuals, scan->g_errors, scan->side_errors,
                                       indicators, indicators};
  for (int32_t k = 0; k < SHARES; k++)
    NDLS_TRY(ndls_doubt_cells(solution, causes[k], shares[k], where[k]));
  return NDLS_OK;
}

/* A run to an accuracy, whose references sample the terms anew, stops scanning them densely after
 * so many points that found nothing to matter beside the present error. In time they change. */
static ndls_status scan_data(const ndls_form *form, const ndls_cell_weights *weights,
                             const ndls_estimate *estimate, const ndls_solution *solution,
                             bool is_thorough, const sizes *s, ndls_scan *scan,
                             double shares[SHARES]) {
  const double trifle = fmax(SCAN_ROUNDING, TRIFLING_MISS * shares[BY_CELLS]);
  ndls_scan_history unused = {0};
  ndls_scan_history *const history = form->scans && !form->derivative.past ? form->scans : &unused;
  if (history->missed > trifle) *history = unused;
  const ndls_thoroughness thorough = {is_thorough && history->points < NDLS_THOROUGH_POINTS,
                                      is_thorough};
  NDLS_TRY(ndls_scan_data(form, solution, estimate, scale_of(s), thorough, scan));
  NDLS_TRY(find_missed_shares(solution->space->mesh, weights, scan, s, shares));
  if (thorough.in_cells) history->points += scan->points;
  history->missed = fmax(history->missed, shares[BY_TERMS]);
  if (history->missed > trifle) *history = (ndls_scan_history){0};
  return NDLS_OK;
}

static ndls_status judge(const ndls_form *form, const ndls_cell_weights *weights,
                         const ndls_estimate *estimate, bool is_thorough, ndls_solution *solution) {
  const ndls_cell_balance *const balances = estimate->balances;
  sizes s;
  ndls_scan scan;
  double shares[SHARES] = {0}, plain = 0;
  if (estimate->plain_balances)
    NDLS_TRY(find_residual_share(weights, solution, estimate->plain_balances, &s, &plain));
  NDLS_TRY(find_residual_share(weights, solution, balances, &s, &shares[BY_RESIDUAL]));
  shares[BY_RESIDUAL] = fmax(shares[BY_RESIDUAL], plain);
  /* Galerkin's method leaves no residual over large regions, whatever that of its averaged σ. */
  if (solution->method == NDLS_METHOD_GALERKIN) shares[BY_RESIDUAL] = 0;
  if (has_data(&s)) NDLS_TRY(find_local_share(form, solution, &s, &shares[BY_CELLS]));
  NDLS_TRY(scan_data(form, weights, estimate, solution, is_thorough, &s, &scan, shares));
  NDLS_TRY(raise_indicators(form, &scan, shares, solution));
  NDLS_TRY(give_verdict(shares, &scan, solution));
  return ndls_judge_pixels(form, PER_ERROR[solution->space->degree], solution);
}

ndls_status ndls_assess(const ndls_form *form, const ndls_cell_weights *weights,
                        ndls_scrutiny scrutiny, ndls_solution *solution) {
  ndls_context *const context = solution->object.context;
  const int32_t count = solution->space->mesh->cell_count;
  if (weights && !solution->weighted_indicators) {
    NDLS_ALLOCATE(&solution->object.pool, solution->weighted_indicators, 2 * (int64_t)count);
    solution->even_indicators = solution->weighted_indicators + count;
  }
  const ndls_mark mark = ndls_scratch_mark(context);
  ndls_estimate estimate = {.weights = weights,
                            .indicators = solution->indicators,
                            .weighted_indicators = solution->weighted_indicators};
  if (scrutiny != NDLS_SCRUTINY_NONE) NDLS_SCRATCH(context, estimate.balances, count);
  if (scrutiny != NDLS_SCRUTINY_NONE && form->stack[NDLS_BASE].ops->influence) {
    double *decay = NULL;
    NDLS_TRY(ndls_find_decay(solution->space, &decay));
    NDLS_SCRATCH(context, estimate.plain_balances, count);
    estimate.decay = decay;
  }
  NDLS_TRY(ndls_evaluate_j(form, solution, &estimate));
  solution->estimator = estimate.plain;
  solution->minimum = estimate.weighted;
  solution->has_thin_cells = weights && weights->has_thin_cells;
  for (int32_t cell = 0; weights && cell < count; cell++)
    solution->even_indicators[cell] =
        solution->weighted_indicators[cell] / (weights->omega ? weights->omega[cell] : 1);
  if (scrutiny != NDLS_SCRUTINY_NONE)
    NDLS_TRY(judge(form, weights, &estimate, scrutiny == NDLS_SCRUTINY_THOROUGH, solution));
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}
