#include "form/hessian/factors.h"

#include <float.h>
#include <math.h>

NDLS_INLINE bool is_uniform(int32_t d, const ndls_functional_pass *pass, const ndls_pack *pack) {
  const double rounding = 8 * DBL_EPSILON, *const roots = pass->root_weights;
  const ndls_lanes *const weights = ndls_pack_part(pack, pass->residual_weights);
  for (int32_t q = 1; q < pass->equation.cells.rule.size; q++) {
    const ndls_lanes expected = weights[0] * roots[q], miss = weights[q] * roots[0] - expected;
    const ndls_lanes slack = rounding * expected;
    __typeof__(miss < slack) differs = (miss > slack) | (miss < -slack);
    for (int32_t i = 0; i < d; i++) {
      for (int32_t j = 0; j <= i; j++) {
        const ndls_lanes *const entries = ndls_pack_part(pack, pass->equation.terms.A[i][j]);
        differs |= entries[q] != entries[0];
      }
    }
    if (differs[0] | differs[1] | differs[2] | differs[3]) return false;
  }
  return true;
}

int64_t ndls_most_factors(const ndls_functional_pass *pass) {
  const int32_t d = pass->space->mesh->dimension, square = d * d;
  const int64_t points = pass->equation.cells.rule.size, terms = ndls_triangle_index(d, 0) + d + 1;
  return square + (pass->gap_is_constant ? 1 : points) * square + PetscMax(square, points * terms);
}

/* This and the next return the end of what they wrote. */
NDLS_INLINE ndls_lanes *take_terms(int32_t d, const ndls_functional_pass *pass,
                                   const ndls_pack *pack, const ndls_pack_factors *f) {
  const ndls_terms *const terms = &pass->equation.terms;
  ndls_lanes *next = f->terms;
  for (int32_t q = 0; q < pass->equation.cells.rule.size; q++) {
    const ndls_lanes weight = ndls_pack_part(pack, pass->residual_weights)[q];
    for (int32_t i = 0; i < d; i++) {
      for (int32_t j = 0; j <= i; j++) *next++ = weight * ndls_pack_part(pack, terms->A[i][j])[q];
    }
    for (int32_t i = 0; f->has_b && i < d; i++)
      *next++ = weight * ndls_pack_part(pack, terms->b[i])[q];
    if (f->has_c) *next++ = weight * ndls_pack_part(pack, terms->c)[q];
  }
  return next;
}

NDLS_INLINE ndls_lanes *take(int32_t d, const ndls_functional_pass *pass, int32_t g,
                             ndls_lanes *room, ndls_pack_factors *f) {
  const ndls_pack *const pack = &pass->equation.cells.packs[g];
  const bool has_b = pass->equation.has_b, has_c = pass->equation.has_c;
  *f = (ndls_pack_factors){!has_b && !has_c && is_uniform(d, pass, pack), has_b, has_c,
                           .gap_varies = !pass->gap_is_constant, .inverse = room};
  for (int32_t k = 0; k < d * d; k++) *room++ = pack->inverse[k / d][k % d];
  f->gap = room;
  for (int32_t k = 0; !f->gap_varies && k < d * d; k++)
    *room++ = pass->cell_gaps[g].at[k / d][k % d];
  for (int32_t q = 0; f->gap_varies && q < pass->equation.cells.rule.size; q++) {
    for (int32_t k = 0; k < d * d; k++)
      *room++ = ndls_pack_part(pack, pass->point_gaps[k / d][k % d])[q];
  }
  f->terms = room;
  if (!f->is_uniform) return take_terms(d, pass, pack, f);
  const double reciprocal = 1 / pass->root_weights[0];
  ndls_point_terms first;
  ndls_pull_back(d, pass, pack, 0, &first);
  for (int32_t k = 0; k < d * d; k++) *room++ = reciprocal * first.A[k / d][k % d];
  return room;
}

NDLS_KERNEL static int64_t take_pack(const ndls_functional_pass *pass, int32_t g, ndls_lanes *room,
                                     ndls_pack_factors *factors) {
  return NDLS_WITH_DIMENSION(pass->space->mesh->dimension, take, pass, g, room, factors) - room;
}

int64_t ndls_take_factors(const ndls_functional_pass *pass, int32_t g, ndls_lanes *room,
                          ndls_pack_factors *factors) {
  return take_pack(pass, g, room, factors);
}
