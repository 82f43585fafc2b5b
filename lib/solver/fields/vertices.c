#include "solver/fields/vertices.h"

enum { U, SIGMA, VERTICES }; /* the places in an entity's record */
enum { AHEAD = 32 };         /* entities, whose values are fetched early */

static int32_t first_unknown(const ndls_space *space, ndls_field field, int32_t e, int32_t entity) {
  const ndls_nodes *const nodes = &space->nodes[field];
  if (nodes->basis.per_entity[e] == 0) return -1;
  return space->unknowns.of_node[field][ndls_first_node(nodes, space->mesh, e, entity)];
}

/* An entity without a block has no unknowns, and needs no vertices. */
static void list_entities(const ndls_space *space, const ndls_graph *vertices, int32_t e,
                          int32_t *record) {
  for (int32_t i = 0; i < space->mesh->entities[e].halo.count; i++, record += VERTICES + e + 1) {
    const int32_t block = space->unknowns.block_of[e][i];
    record[U] = first_unknown(space, NDLS_FIELD_U, e, i);
    record[SIGMA] = first_unknown(space, NDLS_FIELD_SIGMA, e, i);
    for (int32_t k = 0; block >= 0 && k <= e; k++)
      record[VERTICES + k] = vertices->targets[vertices->first[block] + k];
  }
}

ndls_status ndls_embedding_create(ndls_pool *pool, const ndls_space *space, ndls_embedding *p) {
  const ndls_mesh *const mesh = space->mesh;
  *p = (ndls_embedding){.space = space, .map = ndls_vertex_map(mesh)};
  NDLS_ALLOCATE(pool, p->nodes, mesh->dimension + 1);
  NDLS_ALLOCATE(pool, p->jets, ndls_point_count(mesh));
  NDLS_ALLOCATE(pool, p->places, ndls_point_count(mesh));
  for (int32_t v = 0; v < ndls_point_count(mesh); v++) {
    for (int32_t c = 0; c < mesh->dimension; c++)
      p->places[v][1 + c] = 0.5 * ndls_mesh_vertex(mesh, v)[c];
  }
  ndls_find_entity_nodes(space, p->nodes);
  ndls_graph vertices;
  NDLS_TRY(ndls_list_block_vertices(&pool->context->scratch, space, true, &vertices));
  for (int32_t e = 0; e <= mesh->dimension && space->unknowns.block_of[e]; e++) {
    NDLS_ALLOCATE(pool, p->entities[e],
                  (int64_t)(VERTICES + e + 1) * (mesh->entities[e].halo.count + AHEAD));
    list_entities(space, &vertices, e, p->entities[e]);
  }
  return NDLS_OK;
}

/* What the loops over the entities of one dimension share. */
typedef struct sweep {
  ndls_lanes *places, *jets;
  double (*of_u)[4], (*of_sigma)[4];
  int32_t u_nodes, sigma_nodes;
} sweep;

/* What multiplies the jet of each vertex v[a] in u at node j. */
NDLS_INLINE void find_weights(int32_t e, const sweep *s, const int32_t *v, int32_t j,
                              ndls_lanes weights[4]) {
  ndls_lanes node = {1};
  for (int32_t a = 1; a <= e; a++) node += s->of_u[j][a] * (s->places[v[a]] - s->places[v[0]]);
  for (int32_t a = 0; a <= e; a++)
    weights[a] = s->of_u[j][a] * (a == 0 ? node : node - (s->places[v[a]] - s->places[v[0]]));
}

NDLS_INLINE void prolong_entity(int32_t d, int32_t e, const sweep *s, const int32_t *record,
                                double *restrict fine) {
  const int32_t *const v = record + VERTICES;
  for (int32_t j = 0; record[U] >= 0 && j < s->u_nodes; j++) {
    ndls_lanes weights[4], sum = {0};
    find_weights(e, s, v, j, weights);
    for (int32_t a = 0; a <= e; a++) sum += weights[a] * s->jets[v[a]];
    fine[record[U] + j] += (sum[0] + sum[2]) + (sum[1] + sum[3]);
  }
  for (int32_t j = 0; j < s->sigma_nodes; j++) {
    ndls_lanes sum = {0};
    for (int32_t a = 0; a <= e; a++) sum += s->of_sigma[j][a] * s->jets[v[a]];
    for (int32_t c = 0; c < d; c++) fine[record[SIGMA] + j * d + c] += sum[1 + c];
  }
}

NDLS_INLINE void restrict_entity(int32_t d, int32_t e, const sweep *s, const int32_t *record,
                                 const double *fine) {
  const int32_t *const v = record + VERTICES;
  ndls_lanes sums[4];
  for (int32_t a = 0; a <= e; a++) sums[a] = (ndls_lanes){0};
  for (int32_t j = 0; record[U] >= 0 && j < s->u_nodes; j++) {
    ndls_lanes weights[4];
    find_weights(e, s, v, j, weights);
    for (int32_t a = 0; a <= e; a++) sums[a] += weights[a] * fine[record[U] + j];
  }
  for (int64_t j = 0; j < s->sigma_nodes; j++) {
    const double *const sigma = fine + record[SIGMA] + j * d;
    const ndls_lanes jet = {0, sigma[0], d > 1 ? sigma[1] : 0, d == 3 ? sigma[2] : 0};
    for (int32_t a = 0; a <= e; a++) sums[a] += s->of_sigma[j][a] * jet;
  }
  for (int32_t a = 0; a <= e; a++) s->jets[v[a]] += sums[a];
}

/* Prolongs to `to`, or else restricts `from`. */
NDLS_INLINE void visit_entities(int32_t d, int32_t e, const ndls_embedding *p, const double *from,
                                double *to) {
  const ndls_nodes *const nodes = p->space->nodes;
  const sweep s = {p->places,
                   p->jets,
                   p->nodes[e].lambda[NDLS_FIELD_U],
                   p->nodes[e].lambda[NDLS_FIELD_SIGMA],
                   nodes[NDLS_FIELD_U].basis.per_entity[e],
                   nodes[NDLS_FIELD_SIGMA].basis.per_entity[e]};
  const int32_t count = p->entities[e] ? p->space->mesh->entities[e].halo.count : 0;
  const int32_t *record = p->entities[e];
  for (int32_t i = 0; i < count; i++, record += VERTICES + e + 1) {
    const int32_t *const later = record + AHEAD * (VERTICES + e + 1);
    __builtin_prefetch((to ? to : from) + later[U]);
    __builtin_prefetch(s.places + later[VERTICES + e]);
    __builtin_prefetch(s.jets + later[VERTICES + e]);
    to ? prolong_entity(d, e, &s, record, to) : restrict_entity(d, e, &s, record, from);
  }
}

NDLS_INLINE void visit_all(int32_t d, const ndls_embedding *p, const double *from, double *to) {
  visit_entities(d, 0, p, from, to);
  visit_entities(d, 1, p, from, to);
  if (d > 1) visit_entities(d, 2, p, from, to);
  if (d == 3) visit_entities(d, 3, p, from, to);
}

NDLS_INLINE bool is_fixed(const ndls_embedding *p, int64_t vertex) {
  return p->entities[0][vertex * (VERTICES + 1) + U] < 0;
}

NDLS_INLINE void prolong(int32_t d, const ndls_embedding *p, const double *coarse, double *fine) {
  const ndls_mesh *const mesh = p->space->mesh;
  for (int32_t v = 0; v < mesh->vertex_count; v++, coarse += d + 1) {
    p->jets[v][0] = is_fixed(p, v) ? 0 : coarse[0];
    for (int32_t c = 0; c < d; c++) {
      double sum = 0;
      for (int32_t i = 0; i <= c; i++) sum += p->map.at[i][c] * coarse[1 + i];
      p->jets[v][1 + c] = sum;
    }
  }
  for (int32_t i = 0; i < mesh->image_count; i++)
    p->jets[mesh->vertex_count + i] = p->jets[mesh->originals[i]];
  visit_all(d, p, NULL, fine);
}

NDLS_INLINE void restrict_to(int32_t d, const ndls_embedding *p, const double *fine,
                             double *coarse) {
  const ndls_mesh *const mesh = p->space->mesh;
  memset(p->jets, 0, ndls_point_count(mesh) * sizeof *p->jets);
  visit_all(d, p, fine, NULL);
  for (int32_t i = 0; i < mesh->image_count; i++)
    p->jets[mesh->originals[i]] += p->jets[mesh->vertex_count + i];
  for (int32_t v = 0; v < mesh->vertex_count; v++, coarse += d + 1) {
    coarse[0] = is_fixed(p, v) ? 0 : p->jets[v][0];
    for (int32_t i = 0; i < d; i++) {
      double sum = 0;
      for (int32_t c = i; c < d; c++) sum += p->map.at[i][c] * p->jets[v][1 + c];
      coarse[1 + i] = sum;
    }
  }
}

NDLS_KERNEL static void transfer(const ndls_embedding *p, bool upwards, const double *from,
                                 double *to) {
  upwards ? NDLS_WITH_DIMENSION(p->space->mesh->dimension, prolong, p, from, to)
          : NDLS_WITH_DIMENSION(p->space->mesh->dimension, restrict_to, p, from, to);
}

void ndls_embedding_prolong(const ndls_embedding *p, const double *coarse, double *fine) {
  transfer(p, true, coarse, fine);
}

void ndls_embedding_restrict(const ndls_embedding *p, const double *fine, double *coarse) {
  transfer(p, false, fine, coarse);
}
