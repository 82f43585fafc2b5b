#include "base/parallel.h"
#include "form/measures/measures.h"
#include "form/terms/eigenvalues.h"
#include "mesh/geometry.h"

typedef struct extremum {
  double value, x[3];
} extremum;

/* Ties go to the lexicographically first point, whatever the order of the cells. */
static void keep_lower(extremum *least, const extremum *candidate) {
  if (candidate->value < least->value ||
      (candidate->value == least->value && ndls_point_precedes(3, candidate->x, least->x)))
    *least = *candidate;
}

typedef struct survey {
  extremum eigenvalue, cordes;
  double degenerate, indefinite;
} survey;

/* Axes in very different units make a sound A look singular, but stretch the cells with it. */
static bool is_singular_in_cell_units(const ndls_terms_pass *pass, int32_t p) {
  const int32_t d = pass->cells.mesh->dimension;
  const ndls_symmetric a = NDLS_SYMMETRIC_AT(d, pass->terms.A, p);
  const ndls_symmetric stretch = pass->cells.mesh->proportions.stretch;
  const double x = sqrt(stretch.xx), y = d > 1 ? sqrt(stretch.yy) : 1,
               z = d == 3 ? sqrt(stretch.zz) : 1;
  const ndls_spectrum s =
      ndls_spectrum_of(d, (ndls_symmetric){a.xx / (x * x), a.yy / (y * y), a.zz / (z * z),
                                           a.xy / (x * y), a.xz / (x * z), a.yz / (y * z)});
  return s.smallest <= ndls_negligible_eigenvalue(&s);
}

static void examine_point(const ndls_terms_pass *pass, int32_t p, double weight, survey *found) {
  const ndls_points *const at = &pass->cells.batch.points;
  const ndls_spectrum s = ndls_spectrum_at(at->dimension, &pass->terms, p);
  extremum here = {s.smallest, {at->x[0][p], at->x[1][p], at->x[2][p]}};
  keep_lower(&found->eigenvalue, &here);
  here.value = (s.square_norm > 0 ? s.trace * s.trace / s.square_norm : 0) - (at->dimension - 1);
  keep_lower(&found->cordes, &here);
  if (ndls_is_indefinite(&s)) {
    found->indefinite += weight;
  } else if (s.smallest <= ndls_negligible_eigenvalue(&s) && is_singular_in_cell_units(pass, p)) {
    found->degenerate += weight;
  }
}

static ndls_status examine_cells(const ndls_form *form, const ndls_space *space, survey *found) {
  ndls_terms_pass pass;
  NDLS_TRY(ndls_terms_begin(form, space->mesh, ndls_form_quadrature(form, space), &pass));
  while (ndls_pass_next(&pass.cells)) {
    NDLS_TRY(ndls_terms_load(&pass));
    for (int32_t p = 0; p < pass.cells.batch.points.count; p++)
      examine_point(&pass, p, ndls_point_weight(&pass.cells, p), found);
  }
  return NDLS_OK;
}

ndls_status ndls_examine_ellipticity(const ndls_form *form, const ndls_space *space,
                                     ndls_ellipticity *ellipticity) {
  survey mine = {.eigenvalue.value = INFINITY, .cordes.value = INFINITY}, all = mine;
  NDLS_TRY(examine_cells(form, space, &mine));
  ndls_inbox inbox;
  NDLS_TRY(ndls_allgather(space->object.context, 1, &mine, sizeof mine, &inbox));
  const survey *const ranks = inbox.records;
  for (int32_t r = 0; r < inbox.count; r++) {
    keep_lower(&all.eigenvalue, &ranks[r].eigenvalue);
    keep_lower(&all.cordes, &ranks[r].cordes);
    all.degenerate += ranks[r].degenerate;
    all.indefinite += ranks[r].indefinite;
  }
  *ellipticity = (ndls_ellipticity){.min_eigenvalue = all.eigenvalue.value,
                                    .cordes = all.cordes.value,
                                    .degenerate_measure = all.degenerate,
                                    .indefinite_measure = all.indefinite};
  for (int32_t c = 0; c < 3; c++) {
    ellipticity->min_point[c] = all.eigenvalue.x[c];
    ellipticity->cordes_point[c] = all.cordes.x[c];
  }
  return NDLS_OK;
}

static int32_t rank_of(int32_t dimension, ndls_symmetric a) {
  const ndls_spectrum s = ndls_spectrum_of(dimension, a);
  const double negligible = ndls_negligible_eigenvalue(&s);
  if (s.smallest > negligible) return dimension;
  return dimension == 3 && s.trace * s.trace - s.square_norm > negligible * s.trace ? 2 : 1;
}

/* The sum of two matrices has a higher rank than each just if their kernels differ. */
static bool kernels_differ(const ndls_terms_pass *pass, int32_t p, int32_t q) {
  const int32_t d = pass->cells.mesh->dimension;
  const ndls_symmetric a = NDLS_SYMMETRIC_AT(d, pass->terms.A, p);
  const int32_t rank = rank_of(d, a);
  if (rank == d) return false;
  const ndls_symmetric b = NDLS_SYMMETRIC_AT(d, pass->terms.A, q);
  const ndls_symmetric sum = {a.xx + b.xx, a.yy + b.yy, a.zz + b.zz,
                              a.xy + b.xy, a.xz + b.xz, a.yz + b.yz};
  return rank_of(d, b) == rank && rank_of(d, sum) > rank;
}

ndls_status ndls_find_turning_degeneracy(const ndls_form *form, const ndls_space *space,
                                         bool *turns) {
  ndls_context *const context = space->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  ndls_terms_pass pass;
  *turns = false;
  NDLS_TRY(ndls_terms_begin(form, space->mesh, 2, &pass));
  while (!*turns && ndls_pass_next(&pass.cells)) {
    NDLS_TRY(ndls_terms_load(&pass));
    for (int32_t p = 0; p < pass.cells.batch.points.count; p++) {
      const bool has_predecessor = p / NDLS_LANES % pass.cells.rule.size > 0;
      *turns |= has_predecessor && kernels_differ(&pass, p, p - NDLS_LANES);
    }
  }
  NDLS_TRY(ndls_allreduce(context, turns, 1, MPI_C_BOOL, MPI_LOR));
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}
