/* Dissects the graph of the vertices alone, which is many times smaller than that of the unknowns.
 * Each other block goes just before the first of its vertices, whose neighbours include its own. */
#include "solver/petsc/ordering.h"

#include "mesh/distribution/partition.h"
#include "solver/multigrid/independent_set.h"
#include "solver/multigrid/interpolation.h"

static ndls_status dissect_vertices(const ndls_mesh *mesh, int32_t *positions) {
  const ndls_cell_items cells = {mesh->cell_count, mesh->dimension + 1, mesh->vertex_count,
                                 mesh->entities[0].of_cell};
  ndls_graph stars, lower;
  ndls_neighbourhood *near = NULL;
  NDLS_TRY(ndls_graph_of_cells(mesh->object.context, cells, &stars, &lower));
  NDLS_TRY(ndls_find_neighbours(&(ndls_layout){.blocks = &mesh->entities[0].halo}, &lower, &near));
  const ndls_weighted_graph graph = {
      .count = mesh->vertex_count, .first = near->graph.first, .neighbours = near->graph.targets};
  return ndls_dissect_graph(mesh->object.context, &graph, positions);
}

static PetscErrorCode get_ordering(Mat mat, MatOrderingType type, IS *rows, IS *columns) {
  (void)type;
  PetscObject order = NULL;
  PetscCall(PetscObjectQuery((PetscObject)mat, NDLS_ORDERING, &order));
  PetscCheck(order, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "this ordering is for the library's own matrices");
  PetscCall(PetscObjectReference(order));
  PetscCall(PetscObjectReference(order));
  *rows = *columns = (IS)order;
  return 0;
}

static PetscErrorCode attach(Mat mat, int32_t count, const PetscInt *unknowns) {
  IS order = NULL;
  PetscCall(MatOrderingRegister(NDLS_ORDERING, get_ordering));
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, count, unknowns, PETSC_COPY_VALUES, &order));
  PetscCall(PetscObjectCompose((PetscObject)mat, NDLS_ORDERING, (PetscObject)order));
  return ISDestroy(&order);
}

ndls_status ndls_attach_ordering(const ndls_space *space, Mat mat) {
  ndls_context *const context = space->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  const int32_t block_count = space->unknowns.blocks.count, *const start =
                                                                space->unknowns.block_start;
  int32_t *positions = NULL, count = 0;
  ndls_pair *places = NULL;
  PetscInt *unknowns = NULL;
  ndls_graph vertices, sorted;
  NDLS_SCRATCH(context, positions, space->mesh->vertex_count);
  NDLS_SCRATCH(context, places, block_count);
  NDLS_SCRATCH(context, unknowns, start[block_count]);
  NDLS_TRY(dissect_vertices(space->mesh, positions));
  NDLS_TRY(ndls_list_block_vertices(&context->scratch, space, false, &vertices));
  for (int32_t b = 0; b < block_count; b++) {
    places[b] = (ndls_pair){INT32_MAX, b};
    for (int32_t k = vertices.first[b]; k < vertices.first[b + 1]; k++)
      places[b].row = PetscMin(places[b].row, positions[vertices.targets[k]]);
  }
  NDLS_TRY(ndls_graph_from_pairs(&context->scratch, space->mesh->vertex_count, block_count,
                                 block_count, places, &sorted));
  for (int32_t k = 0; k < block_count; k++) {
    for (int32_t i = start[sorted.targets[k]]; i < start[sorted.targets[k] + 1]; i++)
      unknowns[count++] = i;
  }
  NDLS_PETSC(context, attach(mat, count, unknowns));
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}
