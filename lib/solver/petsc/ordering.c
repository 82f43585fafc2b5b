/* Dissects the graph of the vertices alone, which is many times smaller than that of the unknowns.
 * Each other block goes just before the first of its vertices, whose neighbours include its own. */
#include "solver/petsc/ordering.h"

#include "mesh/distribution/partition.h"

/* On one rank the blocks of the vertices come last, in their order. */
static ndls_status dissect_vertices(const ndls_space *space, const ndls_graph *lower,
                                    int32_t *positions) {
  ndls_context *const context = space->object.context;
  const int32_t count = space->mesh->vertex_count, offset = lower->row_count - count;
  NDLS_ASSERT(context->rank_count == 1 && space->unknowns.block_of[0][0] == offset);
  ndls_pair *pairs = NULL;
  int32_t size = 0;
  NDLS_SCRATCH(context, pairs, 2 * (int64_t)(ndls_graph_size(lower) - lower->first[offset]));
  for (int32_t v = 0; v < count; v++) {
    for (int32_t k = lower->first[offset + v]; k < lower->first[offset + v + 1] - 1; k++) {
      if (lower->targets[k] < offset) continue;
      pairs[size++] = (ndls_pair){v, lower->targets[k] - offset};
      pairs[size++] = (ndls_pair){lower->targets[k] - offset, v};
    }
  }
  ndls_graph edges;
  NDLS_TRY(ndls_graph_from_pairs(context, count, count, size, pairs, &edges));
  const ndls_weighted_graph graph = {
      .count = count, .first = edges.first, .neighbours = edges.targets};
  return ndls_dissect_graph(context, &graph, positions);
}

/* For each block, the position of its first vertex. */
static void place_blocks(const ndls_space *space, const int32_t *positions, ndls_pair *places) {
  const ndls_mesh *const mesh = space->mesh;
  const int32_t d = mesh->dimension;
  for (int32_t e = 0; e <= d && space->unknowns.block_of[e]; e++) {
    for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
      const int32_t *const vertices = mesh->cells + (int64_t)cell * (d + 1);
      for (int32_t i = 0; i < ndls_simplex_entity_count(d, e); i++) {
        const int32_t block = space->unknowns.block_of[e][ndls_cell_entity(mesh, cell, e, i)];
        int32_t first = INT32_MAX;
        for (int32_t k = 0; k <= e; k++)
          first = PetscMin(first, positions[vertices[ndls_simplex_entity(d, e, i)[k]]]);
        if (block >= 0) places[block] = (ndls_pair){first, block};
      }
    }
  }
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

ndls_status ndls_attach_ordering(const ndls_space *space, const ndls_matrix *matrix, Mat mat) {
  ndls_context *const context = space->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  const int32_t block_count = matrix->blocks.row_count, *const start = matrix->layout.start;
  int32_t *positions = NULL, count = 0;
  ndls_pair *places = NULL;
  PetscInt *unknowns = NULL;
  ndls_graph sorted;
  NDLS_SCRATCH(context, positions, space->mesh->vertex_count);
  NDLS_SCRATCH(context, places, block_count);
  NDLS_SCRATCH(context, unknowns, start[block_count]);
  NDLS_TRY(dissect_vertices(space, &matrix->blocks, positions));
  place_blocks(space, positions, places);
  NDLS_TRY(ndls_graph_from_pairs(context, space->mesh->vertex_count, block_count, block_count,
                                 places, &sorted));
  for (int32_t k = 0; k < block_count; k++) {
    for (int32_t i = start[sorted.targets[k]]; i < start[sorted.targets[k] + 1]; i++)
      unknowns[count++] = i;
  }
  NDLS_PETSC(context, attach(mat, count, unknowns));
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}
