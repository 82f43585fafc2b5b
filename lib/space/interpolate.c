/* Samples the host's functions at the nodes. */
#include <limits.h>

#include "base/parallel.h"
#include "mesh/geometry.h"
#include "mesh/periodic/periodic.h"
#include "space/batch.h"
#include "space/solution.h"

enum { BATCH_SIZE = 256 };

/* Fills `values` with a function at the nodes of u, or with its gradient at the nodes of σ. */
typedef struct sampler {
  const ndls_space *space;
  ndls_field field;
  const char *name;
  ndls_function_fn function;
  void *user;
  double time;
  double *values;
  bool has_facet_tags; /* and not those of cells */
  ndls_batch batch;
  int32_t *nodes; /* of the batch's points */
} sampler;

static ndls_status flush(sampler *s) {
  if (s->batch.points.count == 0) return NDLS_OK;
  const bool gradient = s->field == NDLS_FIELD_SIGMA;
  NDLS_TRY(ndls_batch_call(&s->batch, s->name, s->function, s->user, gradient));
  const int32_t components = ndls_field_components(s->space, s->field);
  for (int32_t c = 0; c < components; c++) {
    const double *const results = gradient ? s->batch.values.gradient[c] : s->batch.values.u;
    for (int32_t q = 0; q < s->batch.points.count; q++) {
      s->values[s->nodes[q] * components + c] = results[q];
    }
  }
  s->batch.points.count = 0;
  return NDLS_OK;
}

/* Whether a cell, or one of its fixed facets at its node i, has this tag. */
static bool gives_tag(const sampler *s, int32_t cell, int32_t i, int32_t tag) {
  const ndls_mesh *const mesh = s->space->mesh;
  if (!s->has_facet_tags) return ndls_mesh_cell_tag(mesh, cell) == tag;
  bool any = false;
  for (int32_t v = 0; v <= mesh->dimension; v++) {
    any |= ndls_fixed_facets(s->space, cell) >> v & 1 &&
           s->space->nodes[s->field].basis.lattice[i][v] == 0 &&
           ndls_mesh_facet_tag(mesh, cell, v) == tag;
  }
  return any;
}

/* A node on periodic sides has several places, and its tag may belong to only one. Gives the lowest
 * of those with the tag, as a bit for each upper side. */
static ndls_status choose_sides(const sampler *s, const int32_t *tags, int **sides) {
  const ndls_mesh *const mesh = s->space->mesh;
  const ndls_nodes *const nodes = &s->space->nodes[s->field];
  NDLS_SCRATCH(mesh->object.context, *sides, nodes->halo.count);
  for (int32_t node = 0; node < nodes->halo.count; node++) (*sides)[node] = INT_MAX;
  const int32_t *node = nodes->of_cell;
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    for (int32_t i = 0; i < nodes->basis.size; i++, node++) {
      if (tags[*node] < 0 || !gives_tag(s, cell, i, tags[*node])) continue;
      double x[3] = {0};
      ndls_node_position(nodes, mesh, cell, i, x);
      (*sides)[*node] = PetscMin((*sides)[*node], ndls_upper_sides_at(mesh, x));
    }
  }
  return ndls_halo_combine(&nodes->halo, *sides, MPI_INT, MPI_MIN);
}

static void move_to_sides(const ndls_mesh *mesh, int sides, double *x) {
  for (int32_t i = 0; i < mesh->dimension; i++) {
    if (ndls_is_on_side(mesh, i, x)) x[i] = sides >> i & 1 ? mesh->upper[i] : mesh->lower[i];
  }
}

/* Samples at the owned nodes whose tag is not negative. */
static ndls_status sample(sampler *s, const int32_t *tags) {
  const ndls_mesh *const mesh = s->space->mesh;
  const ndls_nodes *const nodes = &s->space->nodes[s->field];
  bool *done = NULL;
  int *sides = NULL;
  if (mesh->periodic) NDLS_TRY(choose_sides(s, tags, &sides));
  NDLS_SCRATCH(mesh->object.context, done, nodes->halo.owned);
  const int32_t wanted = ndls_batch_size(mesh->object.context, BATCH_SIZE);
  const int32_t capacity = wanted <= nodes->halo.owned ? wanted : nodes->halo.owned + 1;
  NDLS_SCRATCH(mesh->object.context, s->nodes, capacity);
  NDLS_TRY(ndls_batch_init_on(mesh, capacity, s->time, &s->batch));
  const int32_t *node = nodes->of_cell;
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    for (int32_t i = 0; i < nodes->basis.size; i++, node++) {
      if (tags[*node] < 0 || *node >= nodes->halo.owned || done[*node]) continue;
      done[*node] = true;
      const int32_t q = s->batch.points.count++;
      double x[3] = {0};
      ndls_node_position(nodes, mesh, cell, i, x);
      if (sides) move_to_sides(mesh, sides[*node], x);
      for (int32_t c = 0; c < 3; c++) s->batch.x[c][q] = x[c];
      s->batch.tag[q] = tags[*node];
      s->batch.cell[q] = cell;
      s->batch.h[q] =
          ndls_cell_diameter(mesh->dimension, mesh->coordinates, ndls_mesh_cell(mesh, cell));
      s->nodes[q] = *node;
      if (q + 1 == capacity) NDLS_TRY(flush(s));
    }
  }
  return flush(s);
}

/* A node gets the highest tag of its cells, which does not depend on the partition. */
static ndls_status sample_everywhere(sampler *s) {
  const ndls_mesh *const mesh = s->space->mesh;
  const ndls_nodes *const nodes = &s->space->nodes[s->field];
  int32_t *tags = NULL;
  NDLS_SCRATCH(mesh->object.context, tags, nodes->halo.count);
  const int32_t *node = nodes->of_cell;
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    const int32_t tag = ndls_label_tag(mesh->labels, mesh->cell_data[cell].label);
    for (int32_t i = 0; i < nodes->basis.size; i++, node++) {
      if (tag > tags[*node]) tags[*node] = tag;
    }
  }
  NDLS_TRY(ndls_halo_combine(&nodes->halo, tags, MPI_INT, MPI_MAX));
  return sample(s, tags);
}

ndls_status ndls_sample_function(const ndls_space *space, ndls_field field, const char *name,
                                 ndls_function_fn function, void *user, double time,
                                 double *values) {
  sampler s = {.space = space, .name = name, .function = function, .user = user, .time = time};
  s.field = field;
  s.values = values;
  return sample_everywhere(&s);
}

ndls_status ndls_sample_boundary(const ndls_space *space, ndls_function_fn g, void *user,
                                 double time, double *values) {
  if (g) {
    sampler s = {.space = space, .name = "g", .function = g, .user = user, .time = time};
    s.values = values;
    s.has_facet_tags = true;
    return sample(&s, space->fixed_tags);
  }
  for (int32_t node = 0; node < space->nodes[NDLS_FIELD_U].halo.owned; node++) {
    if (space->fixed_tags[node] >= 0) values[node] = 0;
  }
  return NDLS_OK;
}

static ndls_status interpolate(ndls_space *space, ndls_function_fn function, void *user,
                               int32_t derivatives, double time, ndls_solution **solution) {
  ndls_context *const context = space->object.context;
  NDLS_REQUIRE_POINTER(context, function);
  NDLS_REQUIRE_POINTER(context, solution);
  NDLS_REQUIRE(context, derivatives == 0 || derivatives == 1,
               "`derivatives` must be 0 or 1, not %d", derivatives);
  NDLS_TRY(ndls_require_same(context, "derivatives", derivatives));
  ndls_solution *created = NULL;
  NDLS_TRY(ndls_solution_new(space, &created));
  NDLS_TRY(ndls_solution_set_time(created, time));
  const char *const name = "the function to interpolate";
  NDLS_TRY(ndls_sample_function(space, NDLS_FIELD_U, name, function, user, time,
                                created->values[NDLS_FIELD_U]));
  double *const sigma = created->values[NDLS_FIELD_SIGMA];
  NDLS_TRY(derivatives
               ? ndls_sample_function(space, NDLS_FIELD_SIGMA, name, function, user, time, sigma)
               : ndls_average_gradient(created));
  NDLS_TRY(ndls_solution_update_ghosts(created));
  NDLS_RETURN_OBJECT(solution, created);
}

ndls_status ndls_solution_interpolate(ndls_space *space, ndls_function_fn function, void *user,
                                      int32_t derivatives, double time, ndls_solution **solution) {
  NDLS_COLLECTIVE(ndls_context_of(space),
                  interpolate(space, function, user, derivatives, time, solution));
}
