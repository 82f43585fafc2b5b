/* Hands the owned cells of a DMPlex to a builder. */
#include <nondivls/nondivls_petsc.h>
#include <petscdmplex.h>

#include "base/parallel.h"
#include "mesh/geometry.h"
#include "mesh/input/builder.h"

/* The points from `start` to `end - 1`. */
typedef struct range {
  PetscInt start, end;
} range;

typedef struct plex {
  ndls_context *context;
  DM dm;
  int32_t dimension, space_dimension;
  range vertices, cells;
  int64_t *vertex_numbers; /* global */
  int32_t *cell_indices;   /* in the builder; -1 for a cell of another rank */
  ndls_mesh_builder *builder;
} plex;

static bool is_in(range points, PetscInt point) {
  return point >= points.start && point < points.end;
}

static ndls_status check_kind(plex *source) {
  ndls_context *const context = source->context;
  PetscBool is_plex = PETSC_FALSE;
  NDLS_PETSC(context, PetscObjectTypeCompare((PetscObject)source->dm, DMPLEX, &is_plex));
  NDLS_REQUIRE(context, is_plex, "the DM is not a DMPlex");
  int likeness = MPI_UNEQUAL;
  MPI_Comm_compare(PetscObjectComm((PetscObject)source->dm), context->comm, &likeness);
  NDLS_REQUIRE(context, likeness == MPI_IDENT || likeness == MPI_CONGRUENT,
               "the DMPlex and the context are on different ranks");
  PetscInt dimension = 0, space_dimension = 0;
  PetscBool is_periodic = PETSC_FALSE;
  NDLS_PETSC(context, DMGetDimension(source->dm, &dimension));
  NDLS_PETSC(context, DMGetCoordinateDim(source->dm, &space_dimension));
  if (dimension < 1 || space_dimension < dimension || space_dimension > 3) {
    return NDLS_FAIL(context, NDLS_ERROR_MESH,
                     "the DMPlex has dimension %d and %d coordinates, but needs 1 to 3 of each",
                     (int)dimension, (int)space_dimension);
  }
  NDLS_PETSC_COLLECTIVE(context, DMGetCoordinatesLocalized(source->dm, &is_periodic));
  const PetscReal *max_cell = NULL, *origin = NULL, *periods = NULL;
  NDLS_PETSC(context, DMGetPeriodicity(source->dm, &max_cell, &origin, &periods));
  if (is_periodic || periods) return NDLS_FAIL(context, NDLS_ERROR_MESH, "the DMPlex is periodic");
  source->dimension = (int32_t)dimension;
  source->space_dimension = (int32_t)space_dimension;
  return NDLS_OK;
}

/* PETSc gives a point of another rank the number -(n + 1). */
static ndls_status number_points(plex *source) {
  ndls_context *const context = source->context;
  range *const vertices = &source->vertices, *const cells = &source->cells;
  IS vertex_set = NULL, cell_set = NULL;
  NDLS_PETSC_COLLECTIVE(context, DMPlexGetVertexNumbering(source->dm, &vertex_set));
  NDLS_PETSC_COLLECTIVE(context, DMPlexGetCellNumbering(source->dm, &cell_set));
  NDLS_PETSC(context, DMPlexGetDepthStratum(source->dm, 0, &vertices->start, &vertices->end));
  NDLS_PETSC(context, DMPlexGetHeightStratum(source->dm, 0, &cells->start, &cells->end));
  PetscInt numbered = 0; /* the ghost cells of finite volumes come last, and have no number */
  NDLS_PETSC(context, ISGetLocalSize(cell_set, &numbered));
  cells->end = PetscMin(cells->end, cells->start + numbered);
  NDLS_TRY(ndls_require_cell_count(context, (double)(cells->end - cells->start)));
  NDLS_SCRATCH(context, source->vertex_numbers, vertices->end - vertices->start);
  NDLS_SCRATCH(context, source->cell_indices, cells->end - cells->start);
  const PetscInt *numbers = NULL;
  NDLS_PETSC(context, ISGetIndices(vertex_set, &numbers));
  for (PetscInt v = 0; v < vertices->end - vertices->start; v++) {
    source->vertex_numbers[v] = numbers[v] < 0 ? -(numbers[v] + 1) : numbers[v];
  }
  NDLS_PETSC(context, ISRestoreIndices(vertex_set, &numbers));
  NDLS_PETSC(context, ISGetIndices(cell_set, &numbers));
  int32_t owned = 0;
  for (PetscInt c = 0; c < cells->end - cells->start; c++) {
    source->cell_indices[c] = numbers[c] < 0 ? -1 : owned++;
  }
  return ndls_petsc_status(context, (int)ISRestoreIndices(cell_set, &numbers));
}

/* The indices of a simplex's `count` vertices. */
static ndls_status get_corners(const plex *source, PetscInt point, int32_t count,
                               int32_t *corners) {
  PetscInt size = 0, *closure = NULL;
  NDLS_PETSC(source->context,
             DMPlexGetTransitiveClosure(source->dm, point, PETSC_TRUE, &size, &closure));
  int32_t found = 0;
  for (PetscInt i = 0; i < size; i++) {
    if (!is_in(source->vertices, closure[2 * i])) continue;
    if (found < count) corners[found] = (int32_t)(closure[2 * i] - source->vertices.start);
    found++;
  }
  NDLS_PETSC(source->context,
             DMPlexRestoreTransitiveClosure(source->dm, point, PETSC_TRUE, &size, &closure));
  if (found == count) return NDLS_OK;
  return NDLS_FAIL(source->context, NDLS_ERROR_MESH,
                   "point %lld of the DMPlex on rank %d has %d vertices, but only intervals, "
                   "triangles and tetrahedra are supported",
                   (long long)point, source->context->rank, found);
}

static ndls_status copy_cells(const plex *source) {
  const int32_t corners = source->dimension + 1;
  int32_t *cells = NULL, count = 0;
  NDLS_SCRATCH(source->context, cells,
               (int64_t)(source->cells.end - source->cells.start) * corners);
  for (PetscInt c = source->cells.start; c < source->cells.end; c++) {
    if (source->cell_indices[c - source->cells.start] < 0) continue;
    NDLS_TRY(get_corners(source, c, corners, cells + (int64_t)count++ * corners));
  }
  return ndls_mesh_builder_set_cells(source->builder, count, cells);
}

/* Three coordinates per vertex, of which the later ones may stay 0. */
static ndls_status get_points(const plex *source, double (*points)[3]) {
  ndls_context *const context = source->context;
  Vec vector = NULL;
  PetscSection section = NULL;
  NDLS_PETSC_COLLECTIVE(context, DMGetCoordinatesLocal(source->dm, &vector));
  NDLS_PETSC_COLLECTIVE(context, DMGetCoordinateSection(source->dm, &section));
  for (PetscInt v = source->vertices.start; v < source->vertices.end; v++) {
    PetscInt count = 0, offset = 0;
    if (vector) NDLS_PETSC(context, PetscSectionGetDof(section, v, &count));
    if (count != source->space_dimension) {
      return NDLS_FAIL(context, NDLS_ERROR_MESH,
                       "vertex %lld of the DMPlex on rank %d has no coordinates", (long long)v,
                       context->rank);
    }
    const PetscScalar *values = NULL;
    NDLS_PETSC(context, PetscSectionGetOffset(section, v, &offset));
    NDLS_PETSC(context, VecGetArrayRead(vector, &values));
    for (PetscInt i = 0; i < count; i++) points[v - source->vertices.start][i] = values[offset + i];
    NDLS_PETSC(context, VecRestoreArrayRead(vector, &values));
  }
  return NDLS_OK;
}

static ndls_status require_flat(ndls_context *context, int32_t d, int32_t count,
                                double (*points)[3]) {
  ndls_box box = ndls_empty_box();
  for (int32_t v = 0; v < count; v++) ndls_box_include(&box, 3, points[v]);
  NDLS_TRY(ndls_allreduce(context, box.lower, 3, MPI_DOUBLE, MPI_MIN));
  NDLS_TRY(ndls_allreduce(context, box.upper, 3, MPI_DOUBLE, MPI_MAX));
  const double tolerance =
      1e-10 * ndls_box_longest_side(&box, d) + NDLS_ROUNDING * ndls_box_reach(&box, 3);
  for (int32_t i = d; i < 3; i++) {
    if (box.upper[i] - box.lower[i] <= tolerance) continue;
    return NDLS_FAIL(context, NDLS_ERROR_MESH, "the DMPlex is a %s, with %c from %g to %g, but %s",
                     d == 1 ? "curve" : "surface in 3D", "xyz"[i], box.lower[i], box.upper[i],
                     d == 1 ? "intervals must lie on a line along x"
                            : "triangles must lie in a plane z = constant");
  }
  return NDLS_OK;
}

static ndls_status copy_vertices(const plex *source) {
  ndls_context *const context = source->context;
  const int32_t d = source->dimension,
                count = (int32_t)(source->vertices.end - source->vertices.start);
  double(*points)[3] = NULL, *coordinates = NULL;
  NDLS_SCRATCH(context, points, count);
  NDLS_SCRATCH(context, coordinates, (int64_t)count * d);
  NDLS_TRY(get_points(source, points));
  if (d < source->space_dimension) NDLS_TRY(require_flat(context, d, count, points));
  for (int64_t i = 0; i < (int64_t)count * d; i++) coordinates[i] = points[i / d][i % d];
  int32_t holders = count > 0;
  NDLS_TRY(ndls_allreduce(context, &holders, 1, MPI_INT32_T, MPI_SUM));
  return ndls_mesh_builder_set_vertices(source->builder, count, coordinates,
                                        holders > 1 ? source->vertex_numbers : NULL);
}

static int32_t owned_cell(const plex *source, PetscInt point) {
  return is_in(source->cells, point) ? source->cell_indices[point - source->cells.start] : -1;
}

/* Labels may hold points of any depth, and of the overlap. Those are passed over. */
static ndls_status tag_point(const plex *source, ndls_entity entity, PetscInt point, int32_t tag) {
  if (entity == NDLS_ENTITY_CELL) {
    const int32_t cell = owned_cell(source, point);
    return cell < 0 ? NDLS_OK : ndls_mesh_builder_tag_cells(source->builder, 1, &cell, &tag);
  }
  if (source->dimension > 1 && is_in(source->vertices, point)) return NDLS_OK;
  PetscInt size = 0;
  const PetscInt *support = NULL;
  NDLS_PETSC(source->context, DMPlexGetSupportSize(source->dm, point, &size));
  NDLS_PETSC(source->context, DMPlexGetSupport(source->dm, point, &support));
  for (PetscInt i = 0; i < size; i++) {
    if (owned_cell(source, support[i]) < 0) continue;
    int32_t corners[3];
    NDLS_TRY(get_corners(source, point, source->dimension, corners));
    return ndls_mesh_builder_tag_facets(source->builder, 1, corners, &tag);
  }
  return NDLS_OK;
}

/* Copies a set to scratch memory, in ascending order, and destroys it. NULL is the empty set. */
static ndls_status take_set(ndls_context *context, IS *set, PetscInt *count, PetscInt **copy) {
  *count = 0;
  if (!*set) return NDLS_OK;
  const PetscInt *items = NULL;
  NDLS_PETSC(context, ISGetLocalSize(*set, count));
  NDLS_SCRATCH(context, *copy, *count);
  NDLS_PETSC(context, ISGetIndices(*set, &items));
  for (PetscInt i = 0; i < *count; i++) (*copy)[i] = items[i];
  NDLS_PETSC(context, ISRestoreIndices(*set, &items));
  NDLS_PETSC(context, PetscSortInt(*count, *copy));
  return ndls_petsc_status(context, (int)ISDestroy(set));
}

static ndls_status copy_label(const plex *source, ndls_entity entity, const char *name) {
  ndls_context *const context = source->context;
  DMLabel label = NULL;
  IS *set = NULL;
  PetscInt value_count = 0, *values = NULL;
  NDLS_SCRATCH(context, set, 1);
  NDLS_TRY(ndls_hold_petsc(&context->scratch, set));
  NDLS_PETSC(context, DMGetLabel(source->dm, name, &label));
  if (label) NDLS_PETSC(context, DMLabelGetValueIS(label, set));
  NDLS_TRY(take_set(context, set, &value_count, &values));
  int32_t has_others = 0;
  for (PetscInt i = 0; i < value_count; i++) {
    PetscInt count = 0, *points = NULL;
    NDLS_PETSC(context, DMLabelGetStratumIS(label, values[i], set));
    NDLS_TRY(take_set(context, set, &count, &points));
    const bool is_tag = values[i] > 0 && values[i] == (int32_t)values[i];
    has_others |= !is_tag && count > 0;
    for (PetscInt p = 0; is_tag && p < count; p++) {
      NDLS_TRY(tag_point(source, entity, points[p], (int32_t)values[i]));
    }
  }
  NDLS_TRY(ndls_allreduce(context, &has_others, 1, MPI_INT32_T, MPI_MAX));
  if (has_others) {
    ndls_warn(context, "the DMPlex's \"%s\" has values that are ignored: tags are positive", name);
  }
  return NDLS_OK;
}

static ndls_status convert(ndls_context *context, DM dm, ndls_mesh **mesh) {
  NDLS_REQUIRE_POINTER(context, dm);
  NDLS_REQUIRE_POINTER(context, mesh);
  plex source = {.context = context, .dm = dm};
  NDLS_TRY(check_kind(&source));
  NDLS_TRY(ndls_mesh_builder_create(context, source.dimension, &source.builder));
  NDLS_TRY(ndls_adopt(source.builder));
  NDLS_TRY(number_points(&source));
  NDLS_TRY(copy_cells(&source));
  NDLS_TRY(copy_vertices(&source));
  NDLS_TRY(copy_label(&source, NDLS_ENTITY_CELL, "Cell Sets"));
  NDLS_TRY(copy_label(&source, NDLS_ENTITY_FACET, "Face Sets"));
  return ndls_mesh_builder_build(source.builder, mesh);
}

ndls_status ndls_mesh_create_from_dmplex(ndls_context *context, DM dm, ndls_mesh **mesh) {
  NDLS_COLLECTIVE(context, convert(context, dm, mesh));
}
