#include "loops/newton/proxy.h"

#include "element/quadrature.h"
#include "mesh/search/tree.h"

/* Where a point was found. Passes come back to the same points, and a search costs more than most
 * callbacks. */
typedef struct memo {
  double key, h;
  int32_t cell;
} memo;

typedef struct translator {
  const ndls_mesh *mesh; /* that the callbacks know */
  int32_t rule_size;
  memo *memos; /* for each point of that rule in each coarse cell */
} translator;

/* One of the form's callbacks. */
typedef struct relay {
  const translator *translator;
  ndls_function_fn function;
  ndls_boundary_fn condition;
  void *user;
} relay;

/* The operations of the base, with a `linearize` that translates for its own. */
typedef struct relayed_base {
  ndls_equation_ops ops;
  const translator *translator;
  ndls_equation own;
} relayed_base;

static const memo *find_cell(const translator *t, const ndls_points *at, int32_t p) {
  const double x[3] = {at->x[0][p], at->x[1][p], at->x[2][p]};
  const double key = x[0] + M_SQRT2 * x[1] + M_PI * x[2];
  memo *const m = &t->memos[(int64_t)at->cell[p] * t->rule_size + p / NDLS_LANES % t->rule_size];
  if (m->h > 0 && m->key == key) return m;
  const ndls_hit hit = ndls_tree_search(t->mesh, x, NULL, 0);
  const int32_t cell = hit.cell.rank < 0 ? 0 : hit.cell.index; /* rounding alone can miss */
  const double h =
      ndls_cell_diameter(at->dimension, t->mesh->coordinates, ndls_mesh_cell(t->mesh, cell));
  *m = (memo){key, h, cell};
  return m;
}

static ndls_status translate(const translator *t, const ndls_points *at, ndls_points *seen) {
  int32_t *cells = NULL;
  double *h = NULL;
  NDLS_SCRATCH(at->context, cells, at->count);
  NDLS_SCRATCH(at->context, h, at->count);
  for (int32_t p = 0; p < at->count; p++) {
    const memo *const found = find_cell(t, at, p);
    cells[p] = found->cell;
    h[p] = found->h;
  }
  *seen = *at;
  seen->mesh = t->mesh;
  seen->cell = cells;
  seen->h = h;
  return NDLS_OK;
}

static ndls_status relay_linearization(const ndls_equation *self, const ndls_linearization *batch) {
  const relayed_base *const base = (const relayed_base *)self->ops;
  const ndls_mark mark = ndls_scratch_mark(batch->at->context);
  ndls_points seen;
  ndls_linearization translated = *batch;
  translated.at = &seen;
  NDLS_TRY(translate(base->translator, batch->at, &seen));
  NDLS_TRY(base->own.ops->linearize(&base->own, &translated));
  ndls_scratch_release(seen.context, mark);
  return NDLS_OK;
}

static int call(const relay *r, const ndls_points *at, void *out) {
  const ndls_mark mark = ndls_scratch_mark(at->context);
  ndls_points seen;
  NDLS_TRY(translate(r->translator, at, &seen));
  const int result =
      r->function ? r->function(&seen, out, r->user) : r->condition(&seen, out, r->user);
  ndls_scratch_release(at->context, mark);
  return result;
}

static int relay_function(const ndls_points *at, ndls_values *out, void *user) {
  return call(user, at, out);
}

static int relay_condition(const ndls_points *at, ndls_boundary_terms *out, void *user) {
  return call(user, at, out);
}

/* Puts a relay between a callback and its data. */
static ndls_status insert(ndls_pool *pool, relay model, void **user) {
  relay *r = NULL;
  NDLS_ALLOCATE(pool, r, 1);
  *r = model;
  r->user = *user;
  *user = r;
  return NDLS_OK;
}

static ndls_status reroute(ndls_pool *pool, const translator *t, ndls_function_fn *function,
                           void **user) {
  if (!*function) return NDLS_OK;
  NDLS_TRY(insert(pool, (relay){t, .function = *function}, user));
  *function = relay_function;
  return NDLS_OK;
}

static ndls_status reroute_form(ndls_pool *pool, const translator *t, ndls_form *form) {
  relayed_base *base = NULL;
  NDLS_ALLOCATE(pool, base, 1);
  *base = (relayed_base){*form->stack[NDLS_BASE].ops, t, form->stack[NDLS_BASE]};
  base->ops.linearize = relay_linearization;
  form->stack[NDLS_BASE].ops = &base->ops;
  NDLS_TRY(reroute(pool, t, &form->g, &form->g_user));
  for (ndls_bound_kind kind = NDLS_OBSTACLE; kind < NDLS_BOUND_KINDS; kind++)
    NDLS_TRY(reroute(pool, t, &form->bounds[kind].function, &form->bounds[kind].user));
  const ndls_clause *const own = form->conditions.clauses;
  NDLS_ALLOCATE(pool, form->conditions.clauses, form->conditions.count);
  for (int32_t i = 0; i < form->conditions.count; i++) {
    ndls_clause *const clause = &form->conditions.clauses[i];
    *clause = own[i];
    if (!clause->terms) continue;
    NDLS_TRY(insert(pool, (relay){t, .condition = clause->terms}, &clause->user));
    clause->terms = relay_condition;
  }
  return NDLS_OK;
}

ndls_status ndls_create_proxy(const ndls_problem *problem, ndls_space *space,
                              ndls_problem **proxy) {
  NDLS_TRY(ndls_problem_clone(problem, space, proxy));
  ndls_pool *const pool = &(*proxy)->object.pool;
  translator *t = NULL;
  NDLS_ALLOCATE(pool, t, 1);
  t->mesh = problem->space->mesh;
  t->rule_size =
      ndls_quadrature_size(t->mesh->dimension, ndls_form_quadrature(&problem->form, space));
  NDLS_ALLOCATE(pool, t->memos, (int64_t)space->mesh->cell_count * t->rule_size);
  NDLS_TRY(ndls_mesh_build_tree(t->mesh));
  return reroute_form(pool, t, &(*proxy)->form);
}
