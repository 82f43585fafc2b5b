#include "form/forward/jumps.h"

#include <string.h>

#include "algebra/rows.h"
#include "form/forward/variations.h"
#include "form/galerkin/test_functions.h"

/* A vertex is read this share of the way to the cell's centre. */
static const double INSET = 1e-7;
/* A γ that varies by no more than this share is constant. */
static const double ROUNDING = 1e-12;

/* Gauss's points, and the vertices with the weight of the slivers that those leave out. */
static ndls_status create_rule(const ndls_space *space, ndls_rule *rule) {
  ndls_context *const context = space->object.context;
  const int32_t d = space->mesh->dimension, k = space->degree;
  ndls_rule inner;
  NDLS_TRY(ndls_rule_create(context, d, 2 * k + 2, &inner));
  *rule = (ndls_rule){.size = inner.size + d + 1};
  NDLS_SCRATCH(context, rule->points, rule->size);
  NDLS_SCRATCH(context, rule->weights, rule->size);
  memcpy(rule->points, inner.points, inner.size * sizeof *inner.points);
  memcpy(rule->weights, inner.weights, inner.size * sizeof *inner.weights);
  for (int32_t v = 0; v <= d; v++) {
    for (int32_t w = 0; w <= d; w++)
      rule->points[inner.size + v][w] = (v == w) * (1 - INSET) + INSET / (d + 1);
    rule->weights[inner.size + v] = 1.0 / ((k + 1) * (k + 1));
  }
  return NDLS_OK;
}

/* `remainders` has a row for each point: what the polynomials leave of a unit value there. */
NDLS_KERNEL static double share_left(const ndls_rule *rule, const double *remainders,
                                     const double *values, double *left) {
  double sum = 0, size = 0;
  memset(left, 0, rule->size * sizeof *left);
  ndls_add_rows(rule->size, rule->size, remainders, values, left);
  for (int32_t q = 0; q < rule->size; q++) {
    sum += fabs(left[q]);
    size += rule->weights[q] * values[q];
  }
  return sum / size;
}

/* Where A degenerates, γ is singular but its inverse is smooth, and so may p be. */
static double share_in_cell(const ndls_rule *rule, const double *remainders,
                            const ndls_lanes *gammas, int32_t lane, double *room) {
  double lowest = INFINITY, highest = 0;
  for (int32_t q = 0; q < rule->size; q++) {
    room[q] = gammas[q][lane];
    lowest = fmin(lowest, room[q]);
    highest = fmax(highest, room[q]);
  }
  if (highest - lowest <= ROUNDING * highest) return 0;
  const double share = share_left(rule, remainders, room, room + rule->size);
  for (int32_t q = 0; q < rule->size; q++) room[q] = room[q] > 0 ? highest / room[q] : 0;
  return fmin(share, share_left(rule, remainders, room, room + rule->size));
}

ndls_status ndls_find_jumps(const ndls_form *form, const ndls_space *space, double *shares) {
  ndls_context *const context = space->object.context;
  ndls_rule rule;
  ndls_test_pass pass;
  ndls_pass *const cells = &pass.equation.cells;
  double *remainders = NULL, *room = NULL;
  NDLS_TRY(create_rule(space, &rule));
  NDLS_SCRATCH(context, remainders, (int64_t)rule.size * rule.size);
  NDLS_SCRATCH(context, room, 2 * (int64_t)rule.size);
  for (int64_t q = 0; q < rule.size; q++) remainders[q * rule.size + q] = rule.weights[q];
  NDLS_TRY(ndls_remove_polynomials(space->mesh, space->degree, &rule, rule.size, remainders));
  NDLS_TRY(ndls_test_pass_begin(form, space, rule, &pass));
  while (ndls_pass_next(cells)) {
    NDLS_TRY(ndls_test_pass_load(&pass));
    for (const ndls_pack *pack = cells->packs; pack < cells->packs + cells->pack_count; pack++) {
      for (int32_t l = 0; l < pack->count; l++)
        shares[pack->cells[l]] =
            share_in_cell(&rule, remainders, ndls_pack_part(pack, pass.gamma), l, room);
    }
  }
  return NDLS_OK;
}
