#include "space/space.h"

#include <nondivls/nondivls_petsc.h>

#include "base/parallel.h"
#include "mesh/periodic/periodic.h"

static void tag_facet_nodes(const ndls_space *space, int32_t cell, int32_t facet, int32_t *tags) {
  const ndls_nodes *const nodes = &space->nodes[NDLS_FIELD_U];
  const ndls_mesh *const mesh = space->mesh;
  const int32_t tag = ndls_label_tag(mesh->labels, mesh->cell_data[cell].facet_labels[facet]);
  for (int32_t i = 0; i < nodes->basis.size; i++) {
    int32_t *const known = &tags[nodes->of_cell[(int64_t)cell * nodes->basis.size + i]];
    if (nodes->basis.lattice[i][facet] == 0 && tag > *known) *known = tag;
  }
}

/* Tags the nodes of the fixed facets, which at first are the whole boundary. */
static ndls_status tag_nodes(ndls_space *space, int32_t **tags) {
  const ndls_mesh *const mesh = space->mesh;
  const ndls_halo *const halo = &space->nodes[NDLS_FIELD_U].halo;
  NDLS_ALLOCATE(&space->object.pool, *tags, halo->count);
  for (int32_t node = 0; node < halo->count; node++) (*tags)[node] = -1;
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    const int32_t facets = ndls_fixed_facets(space, cell);
    for (int32_t facet = 0; facet <= mesh->dimension; facet++) {
      if (facets >> facet & 1) tag_facet_nodes(space, cell, facet, *tags);
    }
  }
  /* A rank may touch the boundary in a vertex or an edge alone. */
  return ndls_halo_combine(halo, *tags, MPI_INT, MPI_MAX);
}

/* On a curved facet the nodes are not on the boundary, so u is never given at them. */
static ndls_status fix_facets(ndls_space *space, const uint8_t *masks) {
  const ndls_mesh *const mesh = space->mesh;
  NDLS_ALLOCATE(&space->object.pool, space->fixed_facets, mesh->cell_count);
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    const ndls_cell_data *const data = &mesh->cell_data[cell];
    space->fixed_facets[cell] =
        (uint8_t)(data->boundary & ~data->curved & (masks ? masks[cell] : UINT8_MAX));
  }
  return tag_nodes(space, &space->fixed_tags);
}

static ndls_status create(ndls_mesh *mesh, int32_t degree, const uint8_t *fixed_facets,
                          ndls_space **space) {
  ndls_context *const context = mesh->object.context;
  NDLS_REQUIRE_POINTER(context, space);
  NDLS_REQUIRE(context, degree >= 1 && degree <= NDLS_MAX_DEGREE,
               "the degree must be from 1 to %d, not %d", NDLS_MAX_DEGREE, degree);
  NDLS_TRY(ndls_require_same(context, "degree", degree));
  ndls_space *created = NULL;
  NDLS_CREATE(context, created);
  ndls_pool *const pool = &created->object.pool;
  NDLS_TRY(ndls_hold(pool, mesh));
  created->mesh = mesh;
  created->degree = degree;
  NDLS_TRY(ndls_nodes_create(pool, mesh, degree, &created->nodes[NDLS_FIELD_U]));
  NDLS_TRY(ndls_nodes_create(pool, mesh, degree > 1 ? degree - 1 : 1,
                             &created->nodes[NDLS_FIELD_SIGMA]));
  NDLS_TRY(tag_nodes(created, &created->boundary_tags));
  created->fixed_tags = created->boundary_tags;
  if (fixed_facets || mesh->is_curved) NDLS_TRY(fix_facets(created, fixed_facets));
  NDLS_TRY(ndls_space_number_unknowns(created));
  NDLS_ASSERT(ndls_mesh_is_valid(mesh) && ndls_space_is_valid(created));
  NDLS_RETURN_OBJECT(space, created);
}

ndls_status ndls_space_create_fixing(ndls_mesh *mesh, int32_t degree, const uint8_t *fixed_facets,
                                     ndls_space **space) {
  NDLS_COLLECTIVE(ndls_context_of(mesh), create(mesh, degree, fixed_facets, space));
}

ndls_status ndls_space_create(ndls_mesh *mesh, int32_t degree, ndls_space **space) {
  return ndls_space_create_fixing(mesh, degree, NULL, space);
}

ndls_space *ndls_space_retain(ndls_space *space) { return ndls_retain(space); }

void ndls_space_destroy(ndls_space **space) { NDLS_DESTROY(space); }

ndls_mesh *ndls_space_mesh(const ndls_space *space) { return space ? space->mesh : NULL; }

int32_t ndls_space_degree(const ndls_space *space) { return space ? space->degree : 0; }

int64_t ndls_space_unknown_count(const ndls_space *space) {
  return space ? space->unknowns.halo.total : 0;
}

static const ndls_nodes *nodes_of(const ndls_space *space, ndls_field field) {
  static const ndls_nodes none;
  return space && ndls_is_field(field) ? &space->nodes[field] : &none;
}

int32_t ndls_space_local_node_count(const ndls_space *space, ndls_field field) {
  return nodes_of(space, field)->halo.count;
}

int32_t ndls_space_owned_node_count(const ndls_space *space, ndls_field field) {
  return nodes_of(space, field)->halo.owned;
}

int32_t ndls_space_nodes_per_cell(const ndls_space *space, ndls_field field) {
  return nodes_of(space, field)->basis.size;
}

const int32_t *ndls_space_local_cell_nodes(const ndls_space *space, ndls_field field) {
  return nodes_of(space, field)->of_cell;
}

static ndls_status check_node_array(const ndls_space *space, ndls_field field, const void *array) {
  ndls_context *const context = space->object.context;
  NDLS_REQUIRE(context, ndls_is_field(field), "%d is not a field", (int)field);
  NDLS_REQUIRE(context, array || space->nodes[field].halo.count == 0, "the output array is NULL");
  return NDLS_OK;
}

static ndls_status list_coordinates(const ndls_space *space, ndls_field field,
                                    double *coordinates) {
  NDLS_TRY(check_node_array(space, field, coordinates));
  const ndls_nodes *const nodes = &space->nodes[field];
  const int32_t *node = nodes->of_cell;
  for (int32_t cell = 0; cell < space->mesh->cell_count; cell++) {
    for (int32_t i = 0; i < nodes->basis.size; i++, node++) {
      double *const x = coordinates + (int64_t)*node * space->mesh->dimension;
      ndls_node_position(nodes, space->mesh, cell, i, x);
      if (space->mesh->open) ndls_wrap_point(space->mesh, x);
    }
  }
  return NDLS_OK;
}

ndls_status ndls_space_local_coordinates(const ndls_space *space, ndls_field field,
                                         double *coordinates) {
  NDLS_LOCAL(ndls_context_of(space), list_coordinates(space, field, coordinates));
}

static ndls_status list_rows(const ndls_space *space, ndls_field field, PetscInt *rows) {
  NDLS_TRY(check_node_array(space, field, rows));
  int64_t *numbers = NULL;
  NDLS_TRY(ndls_halo_numbers(&space->unknowns.halo, &numbers));
  NDLS_CHECKPOINT(space->object.context);
  for (int32_t node = 0; node < space->nodes[field].halo.count; node++) {
    const int32_t first = space->unknowns.of_node[field][node];
    for (int32_t c = 0; c < ndls_field_components(space, field); c++) {
      *rows++ = first < 0 ? -1 : (PetscInt)numbers[first + c];
    }
  }
  return NDLS_OK;
}

ndls_status ndls_space_local_rows(const ndls_space *space, ndls_field field, PetscInt *rows) {
  NDLS_COLLECTIVE(ndls_context_of(space), list_rows(space, field, rows));
}
