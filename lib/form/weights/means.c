#include "form/weights/means.h"

#include <float.h>

#include "form/boundary/facets.h"
#include "mesh/geometry.h"

/* Of the trace: a degenerate A must not flatten a cell altogether. */
static const double LEAST_DIFFUSION = 0.005;
/* Beyond the distance β / α, a Robin condition acts as Dirichlet's. It counts as that if the
 * distance is below this share of the domain. */
static const double ROBIN_REACH = 0.05;

ndls_symmetric ndls_shape_of_diffusion(int32_t dimension, const ndls_mean_terms *terms,
                                       ndls_symmetric near) {
  const double trace = ndls_contract(terms->A, ndls_cofactors(dimension, near));
  if (trace >= DBL_MIN)
    (void)ndls_shape_of(dimension, ndls_mix(1 / trace, terms->A, LEAST_DIFFUSION, near), &near);
  return near;
}

static double mean_of(const ndls_rule *rule, const ndls_pack *pack, double *values, int32_t lane) {
  double sum = 0;
  for (int32_t q = 0; q < rule->size; q++)
    sum += rule->weights[q] * ndls_pack_part(pack, values)[q][lane];
  return sum;
}

static ndls_mean_terms mean_terms(const ndls_terms_pass *pass, const ndls_pack *pack,
                                  int32_t lane) {
  const ndls_rule *const rule = &pass->cells.rule;
  const ndls_terms *const t = &pass->terms;
  double A[3][3] = {{0}};
  ndls_mean_terms mean = {0};
  for (int32_t i = 0; i < pass->cells.mesh->dimension; i++) {
    for (int32_t j = 0; j <= i; j++) A[i][j] = mean_of(rule, pack, t->A[i][j], lane);
    if (pass->has_b) mean.b[i] = mean_of(rule, pack, t->b[i], lane);
  }
  mean.A = (ndls_symmetric){A[0][0], A[1][1], A[2][2], A[1][0], A[2][0], A[2][1]};
  return mean;
}

ndls_status ndls_find_means(const ndls_form *form, const ndls_space *space,
                            ndls_cell_means *means) {
  ndls_context *const context = space->object.context;
  NDLS_SCRATCH(context, means->terms, means->selection.count);
  const ndls_mark mark = ndls_scratch_mark(context);
  ndls_terms_pass pass;
  NDLS_TRY(ndls_terms_begin(form, space->mesh, ndls_form_quadrature(form, space), &pass));
  pass.cells.selection = means->selection;
  for (ndls_mean_terms *next = means->terms; ndls_pass_next(&pass.cells);) {
    NDLS_TRY(ndls_terms_load(&pass));
    for (int32_t g = 0; g < pass.cells.pack_count; g++) {
      const ndls_pack *const pack = &pass.cells.packs[g];
      for (int32_t l = 0; l < pack->count; l++) *next++ = mean_terms(&pass, pack, l);
    }
  }
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}

static void describe_condition(const ndls_facet_pass *pass, int32_t p, ndls_mean_condition *found) {
  double n[3];
  ndls_vector_at(pass->batch.normal, p, n);
  ndls_vector_at(pass->terms.beta, p, found->beta);
  const double across = sqrt(ndls_bilinear(pass->mesh->proportions.extent, n, n));
  found->fixes_u =
      fabs(pass->terms.alpha[p]) * ROBIN_REACH * across > fabs(ndls_dot(found->beta, n));
  ndls_scale_down(found->beta, found->beta);
}

ndls_status ndls_find_mean_conditions(const ndls_form *form, const ndls_mesh *mesh,
                                      ndls_cell_means *means) {
  ndls_context *const context = mesh->object.context;
  if (form->conditions.count == 0) return NDLS_OK;
  int32_t *positions = NULL;
  NDLS_SCRATCH(context, means->conditions, means->selection.count);
  NDLS_SCRATCH(context, positions, mesh->cell_count);
  for (int32_t i = 0; i < means->selection.count; i++) {
    const int32_t cell = means->selection.cells[i];
    positions[cell] = i;
    for (int32_t facet = 0; facet <= mesh->dimension; facet++) {
      const int32_t clause = ndls_facet_clause(&form->conditions, mesh, cell, facet);
      ndls_condition kind = ndls_clause_kind(&form->conditions, clause);
      if (kind == NDLS_CONDITION_CONSTRAINED) kind = NDLS_CONDITION_FREE; /* it has no layer */
      means->conditions[i][facet] =
          (ndls_mean_condition){clause, kind, kind == NDLS_CONDITION_DIRICHLET, {0}};
    }
  }
  ndls_rule centre;
  ndls_facet_pass pass;
  NDLS_TRY(ndls_rule_create(context, mesh->dimension - 1, NDLS_CENTROID_RULE, &centre));
  NDLS_TRY(ndls_facets_begin(form, mesh, centre, NDLS_FACET_ADDS, &pass));
  while (ndls_facets_next(&pass)) {
    const ndls_condition kind = ndls_clause_kind(&form->conditions, pass.clause);
    if (kind != NDLS_CONDITION_ROBIN && kind != NDLS_CONDITION_OBLIQUE) continue;
    NDLS_TRY(ndls_facets_load(&pass));
    for (int32_t p = 0; p < pass.batch.points.count; p++)
      describe_condition(&pass, p,
                         &means->conditions[positions[pass.batch.cell[p]]][pass.indices[p]]);
  }
  return NDLS_OK;
}
