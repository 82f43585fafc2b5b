/* Small meshes get a finer rule in every cell. Large ones sample the data finely as it is, and get
 * one more point per cell, and the finer rule only where that point or the residual stands out. */
#include "form/alarm/scan.h"

#include <math.h>

#include "base/parallel.h"
#include "element/quadrature.h"
#include "form/alarm/free_sides.h"
#include "form/alarm/trace.h"
#include "mesh/curved/curved.h"
#include "mesh/geometry.h"

/* A line is sampled densely with far fewer points in all than a square. */
enum { MOST_CELL_POINTS = 512, LINE_POINTS = 2048 };

/* A cell stands out if its residual at the centroid is this many times that at the rule's points,
 * or that is so many times the mean over the domain, */
static const double SURPRISE = 8;
/* or if its residual alone, without its signs, is this share of u. */
static const double HEAVY = 1e-3;
/* Residuals below this share of u, were they everywhere, are rounding. */
static const double NEGLIGIBLE = 1e-9;

/* The finest rule that gives `cells` at most so many points, or else the next after `least`. */
static int32_t affordable_rule(int32_t dimension, int32_t least, double points, double cells) {
  const double most = fmin(points / cells, MOST_CELL_POINTS);
  const int32_t parts = (int32_t)(fmin(most, LINE_POINTS / cells) /
                                  ndls_quadrature_size(1, NDLS_MAX_QUADRATURE_DEGREE));
  if (dimension == 1 && parts > 1) return ndls_composite_rule(parts);
  int32_t degree = least + 2;
  while (degree + 2 <= NDLS_MAX_QUADRATURE_DEGREE &&
         ndls_quadrature_size(dimension, degree + 2) <= most)
    degree += 2;
  return degree;
}

/* `other` has room for a balance per cell. */
static ndls_status select_suspects(const ndls_form *form, const ndls_solution *solution,
                                   const ndls_estimate *first, double scale,
                                   ndls_cell_balance *other, ndls_selection *suspects) {
  const ndls_mesh *const mesh = solution->space->mesh;
  ndls_estimate centroids = {.quadrature = NDLS_CENTROID_RULE,
                             .is_lenient = true,
                             .skips_j = true,
                             .decay = first->decay,
                             .balances = other};
  NDLS_TRY(ndls_evaluate_j(form, solution, &centroids));
  NDLS_SCRATCH(mesh->object.context, suspects->cells, mesh->cell_count);
  const double rounding = NEGLIGIBLE * scale / (double)ndls_mesh_cell_count(mesh);
  double total = 0;
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) total += first->balances[cell].size;
  NDLS_TRY(ndls_allreduce(mesh->object.context, &total, 1, MPI_DOUBLE, MPI_SUM));
  suspects->count = 0;
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    const double size = first->balances[cell].size;
    const double usual = total * ndls_mesh_cell_measure(mesh, cell) / mesh->measure;
    if (other[cell].size > SURPRISE * size + rounding || size > SURPRISE * usual + rounding ||
        size > HEAVY * scale)
      suspects->cells[suspects->count++] = cell;
  }
  return NDLS_OK;
}

static ndls_status scan_cells(const ndls_form *form, const ndls_solution *solution,
                              const ndls_estimate *first, double scale, double points,
                              ndls_scan *scan) {
  const ndls_mesh *const mesh = solution->space->mesh;
  const int32_t d = mesh->dimension, degree = ndls_form_quadrature(form, solution->space);
  if (degree + 2 > NDLS_MAX_QUADRATURE_DEGREE) return NDLS_OK;
  ndls_selection chosen = {.count = mesh->cell_count};
  ndls_estimate finer = {
      .selected = &chosen, .is_lenient = true, .skips_j = true, .decay = first->decay};
  NDLS_SCRATCH(mesh->object.context, finer.balances, mesh->cell_count);
  double count = (double)ndls_mesh_cell_count(mesh);
  if (points < 2 * count * ndls_quadrature_size(d, degree)) {
    NDLS_TRY(select_suspects(form, solution, first, scale, finer.balances, &chosen));
    count = chosen.count;
    NDLS_TRY(ndls_allreduce(mesh->object.context, &count, 1, MPI_DOUBLE, MPI_SUM));
    if (count == 0) return NDLS_OK;
  }
  finer.quadrature = affordable_rule(d, degree, points, count);
  for (int32_t i = 0; i < chosen.count; i++) {
    const int32_t cell = chosen.cells ? chosen.cells[i] : i;
    finer.balances[cell] = first->balances[cell]; /* for the batches that are passed over */
  }
  NDLS_TRY(ndls_evaluate_j(form, solution, &finer));
  scan->quadrature = finer.quadrature;
  scan->selection = chosen;
  scan->points = chosen.cells ? 0 : count * ndls_quadrature_size(d, finer.quadrature);
  for (int32_t i = 0; i < chosen.count; i++) {
    const int32_t cell = chosen.cells ? chosen.cells[i] : i;
    const ndls_cell_balance *const seen = &first->balances[cell], *const found =
                                                                      &finer.balances[cell];
    scan->residuals[cell] = found->residual - seen->residual;
    if (found->peak > SURPRISE * seen->peak)
      scan->peak_errors[cell] = ndls_local_effect(d, found, scan->residuals[cell]);
  }
  return NDLS_OK;
}

/* The centres of a lattice on a facet. */
static ndls_status place_lattice(const ndls_mesh *mesh, int32_t steps, ndls_rule *rule) {
  if (mesh->dimension == 1)
    return ndls_rule_create(mesh->object.context, 0, NDLS_CENTROID_RULE, rule);
  const int32_t d = mesh->dimension == 2 ? 2 : 3;
  *rule = (ndls_rule){.size = d == 2 ? steps : steps * (steps + 1) / 2};
  NDLS_SCRATCH(mesh->object.context, rule->points, rule->size);
  for (int32_t i = 0, q = 0; i < steps; i++) {
    for (int32_t j = 0; j < (d == 2 ? 1 : steps - i); j++, q++) {
      const int32_t lattice[3] = {i, steps - 1 - i - j, j};
      for (int32_t v = 0; v < d; v++) rule->points[q][v] = (lattice[v] + 1.0 / d) / steps;
    }
  }
  return NDLS_OK;
}

/* The largest |g − u_h| on a facet of the present batch. */
static double miss_of_g(const ndls_facet_pass *pass, const ndls_batch_facet *facet,
                        const ndls_trace_table *table, const ndls_solution *solution, double *u) {
  if (ndls_facet_is_curved(pass->mesh, facet->cell, facet->index)) {
    for (int32_t q = 0; q < pass->rule.size; q++)
      u[q] = ndls_u_in_cell(solution, facet->cell, pass->lambda[facet->first + q]);
  } else {
    ndls_trace_of_u(table, solution, facet->cell, facet->index, u);
  }
  double largest = 0;
  for (int32_t q = 0; q < pass->rule.size; q++)
    largest = ndls_larger(largest, fabs(pass->terms.g[facet->first + q] - u[q]));
  return largest;
}

/* Compares g with u_h on the Dirichlet facets. */
static ndls_status scan_boundary(const ndls_form *form, const ndls_solution *solution,
                                 double points, ndls_scan *scan) {
  const ndls_mesh *const mesh = solution->space->mesh;
  const double per_facet = fmin(MOST_CELL_POINTS, points / (double)mesh->boundary_facet_count);
  const double steps =
      fmax(solution->space->degree, mesh->dimension == 2 ? per_facet : sqrt(2 * per_facet));
  ndls_rule lattice;
  ndls_facet_pass pass;
  ndls_trace_table table;
  double *u = NULL;
  NDLS_TRY(place_lattice(mesh, (int32_t)steps, &lattice));
  NDLS_TRY(ndls_tabulate_trace(solution->space, &lattice, &table));
  NDLS_SCRATCH(mesh->object.context, u, lattice.size);
  NDLS_TRY(ndls_facets_begin(form, mesh, lattice, NDLS_FACET_FIXES | NDLS_FACET_ADDS, &pass));
  while (ndls_facets_next(&pass)) {
    if (ndls_clause_kind(&form->conditions, pass.clause) != NDLS_CONDITION_DIRICHLET) continue;
    const ndls_status status = ndls_facets_load(&pass);
    if (status == NDLS_ERROR_VALUE) continue;
    NDLS_TRY(status);
    for (int32_t f = 0; f < pass.facet_count; f++) {
      double *const error = &scan->g_errors[pass.facets[f].cell];
      *error = ndls_larger(*error, miss_of_g(&pass, &pass.facets[f], &table, solution, u));
    }
  }
  return NDLS_OK;
}

ndls_status ndls_scan_data(const ndls_form *form, const ndls_solution *solution,
                           const ndls_estimate *first, double scale, ndls_thoroughness thorough,
                           ndls_scan *scan) {
  ndls_context *const context = solution->object.context;
  const int32_t count = solution->space->mesh->cell_count;
  *scan = (ndls_scan){0};
  NDLS_SCRATCH(context, scan->residuals, count);
  NDLS_SCRATCH(context, scan->peak_errors, count);
  NDLS_SCRATCH(context, scan->g_errors, count);
  NDLS_SCRATCH(context, scan->side_errors, count);
  NDLS_TRY(ndls_scan_free_sides(form, solution, scan->side_errors));
  const double points = thorough.in_cells ? NDLS_THOROUGH_POINTS : 0;
  NDLS_TRY(scan_cells(form, solution, first, scale, points, scan));
  if (form->g || form->conditions.count > 0)
    NDLS_TRY(
        scan_boundary(form, solution, thorough.on_sides ? NDLS_THOROUGH_POINTS / 8.0 : 0, scan));
  return NDLS_OK;
}

ndls_status ndls_scan_indicators(const ndls_form *form, const ndls_solution *solution,
                                 const ndls_scan *scan, double *indicators) {
  if (scan->quadrature == 0) return NDLS_OK;
  ndls_estimate finer = {
      .quadrature = scan->quadrature, .selected = &scan->selection, .is_lenient = true};
  finer.indicators = indicators;
  return ndls_evaluate_j(form, solution, &finer);
}
