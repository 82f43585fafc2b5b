#include "form/pixels/sides.h"

enum { ALL_FIELDS = NDLS_SIDE_BETA + 3 };

static void list_fields(const ndls_boundary_terms *terms, double *fields[ALL_FIELDS]) {
  fields[NDLS_SIDE_G] = terms->g;
  fields[NDLS_SIDE_ALPHA] = terms->alpha;
  for (int32_t i = 0; i < 3; i++) fields[NDLS_SIDE_BETA + i] = terms->beta[i];
}

static ndls_status call_clause(const ndls_source *self, const ndls_points *at,
                               double *const *fields) {
  const ndls_form *const form = self->form;
  if (self->index == NDLS_NO_CLAUSE) {
    const ndls_named_function g = {"g", form->g, form->g_user};
    const ndls_source plain = ndls_source_of_function(&g, self->mesh, self->time);
    return form->g ? plain.call(&plain, at, fields) : NDLS_OK;
  }
  const ndls_clause *const clause = &form->conditions.clauses[self->index];
  double *all[ALL_FIELDS], *spare = NULL;
  NDLS_SCRATCH(at->context, spare, at->count);
  for (int32_t i = 0; i < ALL_FIELDS; i++) all[i] = i < self->field_count ? fields[i] : spare;
  double *const *const beta = all + NDLS_SIDE_BETA;
  ndls_boundary_terms out = {
      .g = all[NDLS_SIDE_G], .alpha = all[NDLS_SIDE_ALPHA], .beta = {beta[0], beta[1], beta[2]}};
  if (clause->terms)
    NDLS_TRY_CALLBACK(at, "the boundary data", clause->terms(at, &out, clause->user));
  for (int32_t i = 0; i < self->field_count; i++)
    NDLS_TRY(ndls_require_finite(at, "the boundary data", fields[i]));
  return NDLS_OK;
}

ndls_status ndls_source_of_side(const ndls_facet_pass *pass, const ndls_solution *iterate,
                                ndls_source *source, ndls_part **parts) {
  const ndls_condition kind = ndls_clause_kind(&pass->form->conditions, pass->clause);
  const int32_t count = kind == NDLS_CONDITION_OBLIQUE ? NDLS_SIDE_BETA + pass->mesh->dimension
                                                       : 1 + (kind == NDLS_CONDITION_ROBIN);
  *source = (ndls_source){call_clause,          .index = pass->clause,
                          .field_count = count, .one_signed = ~(1U << NDLS_SIDE_G),
                          .mesh = pass->mesh,   .time = pass->batch.points.time,
                          .form = pass->form,   .iterate = iterate};
  NDLS_SCRATCH(pass->mesh->object.context, *parts, pass->facet_count);
  for (int32_t f = 0; f < pass->facet_count; f++)
    (*parts)[f] = (ndls_part){pass->facets[f].cell, pass->facets[f].index};
  return NDLS_OK;
}

ndls_status ndls_average_side(const ndls_facet_pass *pass, const ndls_solution *iterate,
                              const ndls_boundary_terms *terms) {
  const ndls_condition kind = ndls_clause_kind(&pass->form->conditions, pass->clause);
  const bool is_centre = pass->rule.size == 1;
  if ((kind == NDLS_CONDITION_DIRICHLET && !is_centre) ||
      ndls_has_trait(pass->form, NDLS_OWN_CONDITIONS))
    return NDLS_OK;
  const ndls_mark mark = ndls_scratch_mark(pass->mesh->object.context);
  ndls_source source;
  ndls_part *parts = NULL;
  ndls_fit **fits = NULL;
  double *fields[ALL_FIELDS];
  NDLS_TRY(ndls_source_of_side(pass, iterate, &source, &parts));
  NDLS_TRY(ndls_fit_parts(&source, pass->facet_count, parts, is_centre ? NDLS_MEANS : NDLS_FULL_FIT,
                          &fits));
  list_fields(terms, fields);
  for (int32_t p = 0; p < pass->batch.points.count; p++) {
    const ndls_fit *const fit = fits[p / pass->rule.size];
    if (fit) ndls_fit_evaluate(fit, pass->rule.points[p % pass->rule.size], fields, p);
  }
  ndls_scratch_release(pass->mesh->object.context, mark);
  return NDLS_OK;
}
