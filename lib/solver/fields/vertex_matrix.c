/* Pᵀ A P cell by cell, from the element matrix's product with each function of the vertex space. */
#include "solver/fields/vertices.h"

enum { MOST_FUNCTIONS = 16 }; /* on a cell: a jet at each vertex */

ndls_status ndls_vertex_matrix_create(ndls_pool *pool, const ndls_mesh *mesh,
                                      const ndls_layout *layout, ndls_matrix *matrix) {
  ndls_context *const context = pool->context;
  const ndls_mark mark = ndls_scratch_mark(context);
  const ndls_cell_items cells = {mesh->cell_count, mesh->dimension + 1, mesh->vertex_count,
                                 mesh->entities[0].of_cell};
  ndls_graph stars, pattern;
  NDLS_TRY(ndls_graph_of_cells(context, cells, &stars, &pattern));
  NDLS_TRY(ndls_matrix_create(pool, layout, &pattern, matrix));
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}

/* Function a (d + 1) + i of a pack is that of component i of the jet at vertex a. */
typedef struct pack_state {
  const ndls_linear_system *system;
  const ndls_mesh *mesh;
  int32_t u_size, sigma_size; /* the nodes of a cell */
  ndls_square map;
  double lambda[2][NDLS_MAX_BASIS_SIZE][4]; /* by field, at the nodes */
  ndls_lanes u[MOST_FUNCTIONS][NDLS_MAX_BASIS_SIZE];
  ndls_cell_vector x, y;
  ndls_lanes entries[MOST_FUNCTIONS][MOST_FUNCTIONS];
} pack_state;

/* Half the cells' vertices in the coordinates of the vertex space, less the first. */
NDLS_INLINE void find_corners(int32_t d, const pack_state *w, int32_t g, ndls_lanes corners[4][3]) {
  const ndls_mesh *const mesh = w->mesh;
  for (int32_t l = 0; l < ndls_cells_in_pack(w->mesh, g); l++) {
    const int32_t *const v = ndls_mesh_cell(mesh, g * NDLS_LANES + l);
    for (int32_t k = d; k < (d + 1) * d; k++) {
      const int32_t a = k / d, c = k % d;
      const double edge = ndls_mesh_vertex(mesh, v[a])[c] - ndls_mesh_vertex(mesh, v[0])[c];
      for (int32_t i = 0; i <= c; i++) corners[a][i][l] += 0.5 * w->map.at[i][c] * edge;
    }
  }
}

NDLS_INLINE void find_u(int32_t d, pack_state *w, int32_t g) {
  const ndls_space *const space = w->system->space;
  const int32_t *const nodes =
      space->nodes[NDLS_FIELD_U].of_cell + (int64_t)g * NDLS_LANES * w->u_size;
  ndls_lanes corners[4][3] = {{{0}}}, is_free[NDLS_MAX_BASIS_SIZE] = {{0}};
  find_corners(d, w, g, corners);
  for (int32_t j = 0; j < w->u_size; j++) {
    const double *const lambda = w->lambda[NDLS_FIELD_U][j];
    for (int32_t l = 0; l < ndls_cells_in_pack(w->mesh, g); l++)
      is_free[j][l] = space->fixed_tags[nodes[l * w->u_size + j]] < 0;
    for (int32_t i = 0; i < d; i++) {
      ndls_lanes place = {0};
      for (int32_t a = 1; a <= d; a++) place += lambda[a] * corners[a][i];
      for (int32_t a = 0; a <= d; a++)
        w->u[a * (d + 1) + 1 + i][j] = lambda[a] * is_free[j] * (place - corners[a][i]);
    }
  }
  for (int32_t a = 0; a <= d; a++) {
    for (int32_t j = 0; j < w->u_size; j++)
      w->u[(int64_t)a * (d + 1)][j] = w->lambda[NDLS_FIELD_U][j][a] * is_free[j] * is_free[a];
  }
}

NDLS_INLINE void set_function(int32_t d, pack_state *w, int32_t a, int32_t i) {
  for (int32_t j = 0; j < w->u_size; j++) w->x.u[j] = w->u[a * (d + 1) + i][j];
  for (int32_t j = 0; j < w->sigma_size; j++) {
    for (int32_t c = 0; c < d; c++) {
      const double share = i > 0 && i - 1 <= c ? w->map.at[i - 1][c] : 0;
      w->x.sigma[j * d + c] = (ndls_lanes){0} + share * w->lambda[NDLS_FIELD_SIGMA][j][a];
    }
  }
}

/* The products of y with the functions of vertex b. */
NDLS_INLINE void test(int32_t d, const pack_state *w, int32_t b, ndls_lanes *products) {
  ndls_lanes sums[4] = {{0}}, moments[3] = {{0}};
  for (int32_t j = 0; j < w->u_size; j++) {
    for (int32_t i = 0; i <= d; i++) sums[i] += w->u[b * (d + 1) + i][j] * w->y.u[j];
  }
  for (int32_t j = 0; j < w->sigma_size; j++) {
    for (int32_t c = 0; c < d; c++)
      moments[c] += w->lambda[NDLS_FIELD_SIGMA][j][b] * w->y.sigma[j * d + c];
  }
  for (int32_t i = 0; i < d; i++) {
    for (int32_t c = i; c < d; c++) sums[1 + i] += w->map.at[i][c] * moments[c];
  }
  for (int32_t i = 0; i <= d; i++) products[i] = sums[i];
}

/* The entries are known in the blocks b <= a. */
NDLS_INLINE void add_cell(int32_t d, const pack_state *w, int32_t cell, const ndls_matrix *matrix) {
  const int32_t *const v = ndls_cell_vertices(w->mesh, cell), n = d + 1;
  for (int32_t a = 0; a <= d; a++) {
    for (int32_t b = 0; b <= a; b++) {
      double *const block = ndls_matrix_block(matrix, PetscMax(v[a], v[b]), PetscMin(v[a], v[b]));
      for (int32_t k = 0; k < n * n; k++) {
        const int32_t r = k % n, c = k / n;
        const bool as_is = a == b ? r >= c : v[a] > v[b];
        block[k] += w->entries[a * n + (as_is ? r : c)][b * n + (as_is ? c : r)][cell % NDLS_LANES];
      }
    }
  }
}

NDLS_INLINE void add_pack(int32_t d, pack_state *w, int32_t g, const ndls_matrix *matrix) {
  find_u(d, w, g);
  for (int32_t f = 0; f < (d + 1) * (d + 1); f++) {
    set_function(d, w, f / (d + 1), f % (d + 1));
    w->system->operations->multiply_pack(w->system, g, &w->x, &w->y);
    for (int32_t b = 0; b <= f / (d + 1); b++) test(d, w, b, w->entries[f] + (int64_t)b * (d + 1));
  }
  for (int32_t l = 0; l < ndls_cells_in_pack(w->mesh, g); l++)
    add_cell(d, w, g * NDLS_LANES + l, matrix);
}

NDLS_KERNEL static void add_packs(pack_state *w, const ndls_matrix *matrix) {
  for (int32_t g = 0; g < ndls_pack_count(w->mesh); g++)
    NDLS_WITH_DIMENSION(w->mesh->dimension, add_pack, w, g, matrix);
}

ndls_status ndls_vertex_matrix_compute(const ndls_linear_system *system, ndls_matrix *matrix) {
  const ndls_mark mark = ndls_scratch_mark(system->object.context);
  pack_state *w = NULL;
  NDLS_SCRATCH(system->object.context, w, 1);
  w->system = system;
  w->mesh = system->space->mesh;
  w->u_size = system->space->nodes[NDLS_FIELD_U].basis.size;
  w->sigma_size = system->space->nodes[NDLS_FIELD_SIGMA].basis.size;
  w->map = ndls_vertex_map(w->mesh);
  for (ndls_field field = NDLS_FIELD_U; field <= NDLS_FIELD_SIGMA; field++) {
    const ndls_basis *const basis = &system->space->nodes[field].basis;
    for (int32_t j = 0; j < basis->size; j++) {
      for (int32_t a = 0; a <= basis->dimension; a++)
        w->lambda[field][j][a] = (double)basis->lattice[j][a] / basis->degree;
    }
  }
  ndls_matrix_clear(matrix);
  add_packs(w, matrix);
  ndls_scratch_release(system->object.context, mark);
  return NDLS_OK;
}
