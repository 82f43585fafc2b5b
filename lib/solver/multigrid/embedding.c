/* Embeds the vertex space by u(x) = Σ λ_a(x) (u_a + ½ σ_a·(x − x_a)) and σ(x) = Σ λ_a(x) σ_a,
 * which is exact for quadratics. In its coordinates a typical cell is even and of size 1, so that
 * the coarser levels depend on the unit of no axis. */
#include <math.h>

#include "mesh/periodic/periodic.h"
#include "solver/multigrid/interpolation.h"

static bool is_fixed(const ndls_space *space, int32_t vertex) {
  const int32_t node = ndls_first_node(&space->nodes[NDLS_FIELD_U], space->mesh, 0, vertex);
  return space->fixed_tags[node] >= 0;
}

static double unit_of(const ndls_mesh *mesh) {
  return pow(mesh->measure / (double)ndls_mesh_cell_count(mesh), 1.0 / mesh->dimension);
}

ndls_square ndls_vertex_map(const ndls_mesh *mesh) {
  ndls_square map = ndls_rounding_map(mesh->dimension, mesh->proportions.stretch);
  const double unit = unit_of(mesh);
  for (int32_t i = 0; i < 9; i++) map.at[i / 3][i % 3] /= unit;
  return map;
}

static void map_vertex(const ndls_mesh *mesh, const ndls_square *map, int32_t v, double *x) {
  for (int32_t c = 0; c < mesh->dimension; c++) {
    double sum = 0;
    for (int32_t i = c; i < mesh->dimension; i++)
      sum += map->at[c][i] * (ndls_mesh_vertex(mesh, v)[i] - mesh->lower[i]);
    x[c] = sum;
  }
}

/* Columns of the map, and rows of its inverse. */
static ndls_periods map_periods(const ndls_mesh *mesh, const ndls_square *map) {
  ndls_periods periods = {0};
  for (int32_t axis = 0; axis < 3; axis++) {
    const double period = ndls_mesh_period(mesh, axis);
    if (period == 0) continue;
    double *const along = periods.along[periods.count], *const turns = periods.turns[periods.count];
    for (int32_t c = 0; c < 3 && c < mesh->dimension; c++) {
      along[c] = c <= axis ? period * map->at[c][axis] : 0;
      turns[c] = c == axis ? 1 / period : 0;
      for (int32_t i = 0; i < c; i++) turns[c] -= turns[i] * map->at[i][c];
      turns[c] /= map->at[c][c];
    }
    periods.count++;
  }
  return periods;
}

ndls_status ndls_cloud_of_vertices(ndls_pool *pool, const ndls_space *space, ndls_cloud *cloud) {
  const ndls_mesh *const mesh = space->mesh;
  const ndls_halo *const halo = &mesh->entities[0].halo;
  NDLS_TRY(ndls_cloud_create(pool, mesh->dimension, halo->owned, halo->count - halo->owned,
                             halo->owners, cloud));
  const ndls_square map = ndls_vertex_map(mesh);
  cloud->periods = map_periods(mesh, &map);
  cloud->fixed_diagonal = pow(unit_of(mesh), mesh->dimension - 2);
  for (int32_t v = 0; v < halo->owned; v++) {
    map_vertex(mesh, &map, v, cloud->x[v]);
    cloud->fixed[v] = is_fixed(space, v);
  }
  return NDLS_OK;
}

static void list_corners(const ndls_space *space, int32_t cell, const int32_t *vertices, int32_t e,
                         ndls_graph *parents) {
  const ndls_mesh *const mesh = space->mesh;
  const int32_t d = mesh->dimension;
  for (int32_t i = 0; i < ndls_simplex_entity_count(d, e); i++) {
    const int32_t block = space->unknowns.block_of[e][ndls_cell_entity(mesh, cell, e, i)];
    if (block < 0) continue;
    int32_t *const row = parents->targets + parents->first[block];
    for (int32_t k = 0; k <= e; k++) row[k] = vertices[ndls_simplex_entity(d, e, i)[k]];
  }
}

ndls_status ndls_list_block_vertices(ndls_pool *pool, const ndls_space *space, bool with_images,
                                     ndls_graph *parents) {
  const ndls_mesh *const mesh = space->mesh;
  const int32_t d = mesh->dimension, rows = space->unknowns.blocks.count;
  NDLS_TRY(ndls_graph_create(pool, rows, with_images ? ndls_point_count(mesh) : mesh->vertex_count,
                             (int64_t)rows * (d + 1), parents));
  for (int32_t e = 0; e <= d && space->nodes[NDLS_FIELD_U].basis.per_entity[e] > 0; e++) {
    for (int32_t i = 0; i < mesh->entities[e].halo.count; i++) {
      if (space->unknowns.block_of[e][i] >= 0)
        parents->first[space->unknowns.block_of[e][i] + 1] = e + 1;
    }
  }
  for (int32_t i = 0; i < rows; i++) parents->first[i + 1] += parents->first[i];
  for (int32_t v = 0; v < mesh->vertex_count; v++)
    parents->targets[parents->first[space->unknowns.block_of[0][v]]] = v;
  for (int32_t e = 1; e <= d && space->unknowns.block_of[e]; e++) {
    for (int32_t cell = 0; cell < mesh->cell_count; cell++)
      list_corners(space, cell, (with_images ? ndls_mesh_cell : ndls_cell_vertices)(mesh, cell), e,
                   parents);
  }
  return NDLS_OK;
}

static ndls_status begin_embedding(ndls_pool *pool, const ndls_space *space, ndls_cloud *vertices,
                                   ndls_interpolation *p) {
  NDLS_TRY(ndls_cloud_of_vertices(pool, space, vertices));
  p->coarse = &vertices->layout;
  NDLS_TRY(ndls_list_block_vertices(pool, space, false, &p->parents));
  while (p->inner_blocks < p->fine->interior && ndls_row_length(&p->parents, p->inner_blocks) > 1)
    p->inner_blocks++;
  return ndls_interpolation_allocate(pool, p);
}

/* Those inside the first entity of each dimension stand for all. */
void ndls_find_entity_nodes(const ndls_space *space, ndls_entity_nodes *nodes) {
  for (ndls_field field = NDLS_FIELD_U; field <= NDLS_FIELD_SIGMA; field++) {
    const ndls_basis *const basis = &space->nodes[field].basis;
    for (int32_t e = 0, first = 0; e <= basis->dimension; e++) {
      for (int32_t j = 0; j < basis->per_entity[e]; j++) {
        for (int32_t k = 0; k <= e; k++)
          nodes[e].lambda[field][j][k] = (double)basis->lattice[first + j][k] / basis->degree;
      }
      first += ndls_simplex_entity_count(basis->dimension, e) * basis->per_entity[e];
    }
  }
}

static void fill_block(const ndls_space *space, const ndls_entity_nodes *all, int32_t block,
                       const ndls_square *map, const ndls_interpolation *p) {
  const int64_t d = space->mesh->dimension;
  const int32_t *const parents = p->parents.targets + p->parents.first[block];
  const int32_t count = ndls_row_length(&p->parents, block);
  const ndls_entity_nodes *const nodes = &all[count - 1];
  const int32_t sigma_count = space->nodes[NDLS_FIELD_SIGMA].basis.per_entity[count - 1];
  const int64_t free_u = ndls_block_size(p->fine, block) - d * sigma_count;
  double *row = p->values + p->value_first[block];
  for (int32_t k = 0; k < count; k++) {
    double edges[4][3];
    for (int32_t v = 0; v < count; v++) {
      ndls_mesh_edge(space->mesh, parents[k], parents[v], edges[v]);
      ndls_wrap_step(space->mesh, edges[v]);
    }
    for (int32_t j = 0; j < free_u; j++, row += d + 1) {
      const double *const lambda = nodes->lambda[NDLS_FIELD_U][j];
      row[0] = is_fixed(space, parents[k]) ? 0 : lambda[k];
      for (int32_t c = 0; c < d; c++) {
        double offset = 0;
        for (int32_t v = 0; v < count; v++) offset += lambda[v] * edges[v][c];
        for (int32_t i = 0; i <= c; i++) row[1 + i] += 0.5 * lambda[k] * offset * map->at[i][c];
      }
    }
    for (int32_t j = 0; j < sigma_count; j++) {
      for (int32_t c = 0; c < d; c++, row += d + 1) {
        for (int32_t i = 0; i <= c; i++)
          row[1 + i] = nodes->lambda[NDLS_FIELD_SIGMA][j][k] * map->at[i][c];
      }
    }
  }
}

ndls_status ndls_embed_by_blocks(ndls_pool *pool, const ndls_space *space,
                                 const ndls_layout *layout, ndls_cloud *vertices,
                                 ndls_interpolation *p) {
  *p = (ndls_interpolation){NDLS_INTERPOLATE_BLOCKS, .fine = layout};
  NDLS_TRY(begin_embedding(pool, space, vertices, p));
  const ndls_square map = ndls_vertex_map(space->mesh);
  ndls_entity_nodes nodes[4] = {0};
  ndls_find_entity_nodes(space, nodes);
  for (int32_t block = 0; block < p->parents.row_count; block++)
    fill_block(space, nodes, block, &map, p);
  return NDLS_OK;
}

/* At the middle of an edge, u = ½ (u_a + u_b) + ⅛ (σ_a − σ_b)·(x_b − x_a). Rounding in the mapped
 * coordinates does no harm, since they drop out if σ is constant. */
static void fill_midpoints(const ndls_space *space, ndls_interpolation *p) {
  const ndls_mesh *const mesh = space->mesh;
  const int64_t n = mesh->dimension + 1;
  const ndls_square map = ndls_vertex_map(mesh);
  p->at_vertex[0] = 1;
  for (int32_t c = 0; c < mesh->dimension; c++) {
    for (int32_t i = 0; i <= c; i++) p->at_vertex[(1 + c) * n + 1 + i] = map.at[i][c];
  }
  for (int32_t v = 0; v < mesh->vertex_count; v++) {
    double *const values = p->values + v * n;
    values[0] = is_fixed(space, v) ? 0 : 0.5;
    map_vertex(mesh, &map, v, values + 1);
    for (int32_t c = 1; c < n; c++) values[c] /= 8;
  }
}

ndls_status ndls_embed_vertices(ndls_pool *pool, const ndls_space *space, const ndls_layout *layout,
                                ndls_cloud *vertices, ndls_interpolation *p) {
  /* Those kernels know a midpoint by its one unknown, which in 1D a fixed end has too, and its edge
   * from a difference of coordinates, which knows no period. */
  if (space->degree != 2 || space->mesh->dimension == 1 || space->mesh->periodic)
    return ndls_embed_by_blocks(pool, space, layout, vertices, p);
  *p = (ndls_interpolation){NDLS_INTERPOLATE_MIDPOINTS, .fine = layout};
  NDLS_TRY(begin_embedding(pool, space, vertices, p));
  fill_midpoints(space, p);
  return NDLS_OK;
}
