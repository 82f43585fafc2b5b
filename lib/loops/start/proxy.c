#include "loops/start/proxy.h"

#include "element/quadrature.h"
#include "loops/task.h"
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
  memo *memos; /* for each point of that rule in each coarse cell; NULL on the same mesh */
} translator;

/* One of the equation's callbacks. */
typedef struct relay {
  const translator *translator;
  ndls_linearization_fn linearization;
  ndls_function_fn function;
  ndls_boundary_fn condition;
  void *user;
} relay;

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
  seen->mesh = t->mesh;
  seen->cell = cells;
  seen->h = h;
  return NDLS_OK;
}

static int call(const relay *r, const ndls_points *at, const ndls_state *iterate, void *out) {
  const ndls_mark mark = ndls_scratch_mark(at->context);
  ndls_points seen = *at;
  if (r->translator->memos) NDLS_TRY(translate(r->translator, at, &seen));
  const int result = r->linearization ? r->linearization(&seen, iterate, out, r->user)
                     : r->function    ? r->function(&seen, out, r->user)
                                      : r->condition(&seen, out, r->user);
  ndls_scratch_release(at->context, mark);
  return result;
}

static int relay_linearization(const ndls_points *at, const ndls_state *iterate, ndls_terms *out,
                               void *user) {
  return call(user, at, iterate, out);
}

static int relay_function(const ndls_points *at, ndls_values *out, void *user) {
  return call(user, at, NULL, out);
}

static int relay_condition(const ndls_points *at, ndls_boundary_terms *out, void *user) {
  return call(user, at, NULL, out);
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
  NDLS_TRY(reroute(pool, t, &form->g, &form->g_user));
  for (ndls_bound_kind side = NDLS_OBSTACLE; side < NDLS_BOUND_KINDS; side++)
    NDLS_TRY(reroute(pool, t, &form->bounds[side].function, &form->bounds[side].user));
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

static ndls_status create_translator(ndls_pool *pool, const ndls_problem *problem,
                                     const ndls_space *coarse, translator **t) {
  ndls_form form = problem->form;
  form.linearization.function = relay_linearization; /* which decides the rule */
  NDLS_ALLOCATE(pool, *t, 1);
  (*t)->mesh = problem->space->mesh;
  if (coarse->mesh == (*t)->mesh) return NDLS_OK;
  (*t)->rule_size =
      ndls_quadrature_size(coarse->mesh->dimension, ndls_form_quadrature(&form, coarse));
  NDLS_ALLOCATE(pool, (*t)->memos, (int64_t)coarse->mesh->cell_count * (*t)->rule_size);
  return ndls_mesh_build_tree((*t)->mesh);
}

ndls_status ndls_create_proxy(const ndls_nonlinear *nonlinear, ndls_space *space,
                              ndls_nonlinear **proxy) {
  const ndls_problem *const problem = nonlinear->problem;
  translator *t = NULL;
  NDLS_TRY(ndls_nonlinear_new(space, relay_linearization, proxy));
  ndls_pool *const pool = &(*proxy)->object.pool;
  NDLS_TRY(create_translator(pool, problem, space, &t));
  ndls_linearization *const l = &(*proxy)->linearization;
  l->user = nonlinear->linearization.user;
  l->is_coarse = true;
  l->is_sized_by_trace = nonlinear->linearization.is_sized_by_trace;
  NDLS_TRY(insert(pool, (relay){t, .linearization = nonlinear->linearization.function}, &l->user));
  (*proxy)->is_bellman = nonlinear->is_bellman;
  (*proxy)->uphill_steps = nonlinear->uphill_steps;

  ndls_problem *const copy = (*proxy)->problem;
  ndls_form form = problem->form;
  form.coefficient = copy->form.coefficient;
  form.input_count = 0;
  NDLS_TRY(reroute_form(pool, t, &form));
  copy->form = form;
  ndls_problem_assign_inputs(copy, problem->form.input_count, problem->form.inputs);
  return ndls_problem_move(copy, space);
}
