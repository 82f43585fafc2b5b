#include "io/restore.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/parallel.h"
#include "mesh/curved/curved.h"
#include "mesh/curved/patch.h"
#include "mesh/input/check.h"
#include "mesh/periodic/periodic.h"
#include "mesh/refinement/bisection.h"
#include "mesh/table.h"

static ndls_dataset dataset_named(const char *name, ndls_number_type type) {
  ndls_dataset dataset = {.type = type};
  (void)snprintf(dataset.name, sizeof dataset.name, "%s", name);
  return dataset;
}

ndls_status ndls_restore_cell_rows(const ndls_restore *restore, const char *name,
                                   ndls_number_type type, int32_t columns, void **values) {
  ndls_dataset dataset = dataset_named(name, type);
  dataset.columns = columns;
  dataset.total = restore->cell_total;
  dataset.first = restore->first_cell;
  dataset.count = restore->cell_count;
  NDLS_TRY(ndls_archive_read(restore->archive, &dataset));
  *values = dataset.values;
  return NDLS_OK;
}

ndls_status ndls_restore_table(const ndls_restore *restore, const char *name, ndls_number_type type,
                               int32_t columns, ndls_dataset *list) {
  *list = dataset_named(name, type);
  NDLS_TRY(ndls_archive_measure(restore->archive, list));
  if (list->total >= INT32_MAX) return ndls_archive_damaged(restore->archive, name, "is too long");
  list->columns = columns;
  list->count = (int32_t)list->total;
  return ndls_archive_read(restore->archive, list);
}

static ndls_status read_groups(const ndls_restore *restore, ndls_entity entity,
                               ndls_labels *labels) {
  ndls_dataset tag_list, names;
  NDLS_TRY(ndls_restore_table(restore, NDLS_GROUP_TAGS(entity), NDLS_INT32, 1, &tag_list));
  NDLS_TRY(ndls_restore_table(restore, NDLS_GROUP_NAMES(entity), NDLS_UINT8, 1, &names));
  const int32_t *const tags = tag_list.values;
  NDLS_TRY(ndls_labels_set_groups(labels, entity, tag_list.count, tags));
  const char *name = names.values, *const end = name + names.count;
  for (int32_t i = 0; i < tag_list.count; i++, name += strlen(name) + 1) {
    if (tags[i] < 1)
      return ndls_archive_damaged(restore->archive, tag_list.name, "is not positive");
    if (!memchr(name, '\0', (size_t)(end - name))) {
      return ndls_archive_damaged(restore->archive, names.name, "ends too early");
    }
    NDLS_TRY(ndls_labels_set_name(labels, entity, tags[i], name));
  }
  return NDLS_OK;
}

static ndls_status read_labels(const ndls_restore *restore, ndls_labels **labels) {
  ndls_dataset offsets, tags;
  NDLS_TRY(ndls_restore_table(restore, NDLS_LABEL_OFFSETS, NDLS_INT32, 1, &offsets));
  NDLS_TRY(ndls_restore_table(restore, NDLS_LABEL_TAGS, NDLS_INT32, 1, &tags));
  const int32_t *const first = offsets.values;
  const int32_t count = offsets.count - 1;
  bool is_valid = count >= 1 && first[0] == 0 && first[1] == 0 && first[count] == tags.count;
  for (int32_t label = 1; label < count; label++) is_valid &= first[label] < first[label + 1];
  if (!is_valid)
    return ndls_archive_damaged(restore->archive, offsets.name, "does not fit the tags");
  NDLS_TRY(ndls_labels_create(restore->context, count, tags.count, labels));
  memcpy((*labels)->first, first, (size_t)offsets.count * sizeof *first);
  memcpy((*labels)->tags, tags.values, (size_t)tags.count * sizeof(int32_t));
  for (int32_t i = 0; i < tags.count; i++) {
    if ((*labels)->tags[i] < 1)
      return ndls_archive_damaged(restore->archive, tags.name, "is not positive");
  }
  NDLS_TRY(read_groups(restore, NDLS_ENTITY_CELL, *labels));
  return read_groups(restore, NDLS_ENTITY_FACET, *labels);
}

/* As many ranks as wrote the file get their cells back. Otherwise each takes an equal run, which is
 * compact since the cells follow a space-filling curve. */
static ndls_status choose_cells(ndls_restore *restore) {
  const int32_t rank = restore->context->rank, rank_count = restore->context->rank_count;
  ndls_dataset partition, cells = dataset_named(NDLS_CELLS, NDLS_INT64);
  NDLS_TRY(ndls_archive_measure(restore->archive, &cells));
  NDLS_TRY(ndls_restore_table(restore, NDLS_PARTITION, NDLS_INT32, 1, &partition));
  const int32_t *const counts = partition.values;
  int64_t total = 0, first = 0;
  bool is_valid = cells.total > 0;
  for (int32_t r = 0; r < partition.count; r++) {
    if (r == rank) first = total;
    is_valid &= counts[r] >= 0;
    total += counts[r];
  }
  if (!is_valid || total != cells.total) {
    return ndls_archive_damaged(restore->archive, partition.name, "does not count the cells");
  }
  const bool is_same = partition.count == rank_count;
  restore->cell_total = total;
  restore->first_cell = is_same ? first : total * rank / rank_count;
  const int64_t count =
      is_same ? counts[rank] : total * (rank + 1) / rank_count - restore->first_cell;
  NDLS_TRY(ndls_require_cell_count(restore->context, (double)count));
  restore->cell_count = (int32_t)count;
  return NDLS_OK;
}

static ndls_status read_cell_data(const ndls_restore *restore, ndls_piece *piece) {
  const int32_t corners = piece->dimension + 1, label_count = piece->labels->count;
  void *labels = NULL, *facet_labels = NULL, *bisection = NULL, *boundary = NULL;
  ndls_cell_data *data = NULL;
  NDLS_SCRATCH(restore->context, data, restore->cell_count);
  NDLS_TRY(ndls_restore_cell_rows(restore, NDLS_CELL_LABELS, NDLS_INT32, 1, &labels));
  NDLS_TRY(ndls_restore_cell_rows(restore, NDLS_FACET_LABELS, NDLS_INT32, corners, &facet_labels));
  NDLS_TRY(ndls_restore_cell_rows(restore, NDLS_BISECTION, NDLS_INT32, 1, &bisection));
  NDLS_TRY(ndls_restore_cell_rows(restore, NDLS_BOUNDARY, NDLS_UINT8, 1, &boundary));
  for (int32_t c = 0; c < restore->cell_count; c++) {
    const char *fault = NULL;
    data[c].label = ((const int32_t *)labels)[c];
    if (data[c].label < 0 || data[c].label >= label_count) fault = NDLS_CELL_LABELS;
    for (int32_t v = 0; v < corners; v++) {
      const int32_t label = ((const int32_t *)facet_labels)[c * corners + v];
      data[c].facet_labels[v] = label;
      if (label < 0 || label >= label_count) fault = NDLS_FACET_LABELS;
    }
    data[c].boundary = ((const uint8_t *)boundary)[c];
    if (data[c].boundary >> corners) fault = NDLS_BOUNDARY;
    data[c].bisection = (uint16_t)((const int32_t *)bisection)[c];
    if (data[c].bisection != ((const int32_t *)bisection)[c] ||
        !ndls_bisection_is_valid(piece->dimension, data[c].bisection)) {
      fault = NDLS_BISECTION;
    }
    if (fault) return ndls_archive_damaged(restore->archive, fault, "has a value out of range");
  }
  piece->cell_data = data;
  return NDLS_OK;
}

static int compare_keys(const void *a, const void *b) {
  const int64_t left = *(const int64_t *)a, right = *(const int64_t *)b;
  return (left > right) - (left < right);
}

/* The piece's keys are the rows of its vertices. They ascend, so that vertices that coincide keep
 * the order in which they were written. */
static ndls_status read_cells(const ndls_restore *restore, ndls_piece *piece, int32_t *cells) {
  const int32_t count = restore->cell_count * (piece->dimension + 1);
  void *rows = NULL;
  NDLS_TRY(ndls_restore_cell_rows(restore, NDLS_CELLS, NDLS_INT64, piece->dimension + 1, &rows));
  const int64_t *const distinct = rows;
  NDLS_TRY(ndls_compact_keys(restore->context, count, rows, cells, &piece->vertex_count));
  int64_t *keys = NULL;
  NDLS_SCRATCH(restore->context, keys, piece->vertex_count);
  memcpy(keys, distinct, (size_t)piece->vertex_count * sizeof *keys);
  qsort(keys, (size_t)piece->vertex_count, sizeof *keys, compare_keys);
  ndls_table table;
  NDLS_TRY(ndls_table_create(restore->context, piece->vertex_count, keys, 1, 1, &table));
  for (int32_t i = 0; i < count; i++) cells[i] = ndls_table_find(&table, &distinct[cells[i]]);
  piece->keys = keys;
  piece->cells = cells;
  return NDLS_OK;
}

/* Each rank reads a run of vertices, and serves them to those that need them. */
static ndls_status read_coordinates(const ndls_restore *restore, ndls_piece *piece) {
  ndls_context *const context = restore->context;
  const int64_t d = piece->dimension;
  ndls_dataset stored = dataset_named(NDLS_COORDINATES, NDLS_DOUBLE);
  NDLS_TRY(ndls_archive_measure(restore->archive, &stored));
  const int64_t run = stored.total / context->rank_count + 1;
  if (run > INT32_MAX) return ndls_archive_damaged(restore->archive, stored.name, "is too long");
  stored.columns = piece->dimension;
  stored.first = run * context->rank < stored.total ? run * context->rank : stored.total;
  stored.count = (int32_t)(stored.first + run < stored.total ? run : stored.total - stored.first);
  NDLS_TRY(ndls_archive_read(restore->archive, &stored));

  ndls_remote *readers = NULL;
  double *coordinates = NULL;
  NDLS_SCRATCH(context, readers, piece->vertex_count);
  NDLS_SCRATCH(context, coordinates, piece->vertex_count * d);
  for (int32_t v = 0; v < piece->vertex_count; v++) {
    if (piece->keys[v] < 0 || piece->keys[v] >= stored.total) {
      return ndls_archive_damaged(restore->archive, NDLS_CELLS, "has a value out of range");
    }
    readers[v] = (ndls_remote){(int32_t)(piece->keys[v] / run), (int32_t)(piece->keys[v] % run)};
  }
  piece->coordinates = coordinates;
  return ndls_fetch(context, piece->vertex_count, readers, stored.values, d * sizeof(double),
                    coordinates);
}

/* The data of a cell refers to the lexicographic order of its vertices, not to the file's. */
static void sort_corners(const ndls_piece *piece, int32_t *vertices) {
  const uint8_t order = ndls_order_corners(piece, vertices);
  const int32_t stored[4] = {vertices[0], vertices[1], vertices[piece->dimension > 1 ? 2 : 1],
                             vertices[piece->dimension]};
  for (int32_t v = 0; v <= piece->dimension; v++) vertices[v] = stored[order >> 2 * v & 3];
}

/* Marks the curved facets. Those of row r have this rank's patches from first[r] on. */
static ndls_status read_curved_facets(const ndls_restore *restore, int32_t *first) {
  void *rows = NULL;
  NDLS_TRY(ndls_restore_cell_rows(restore, NDLS_CURVED, NDLS_UINT8, 1, &rows));
  const uint8_t *const curved = rows;
  for (int32_t c = 0; c < restore->cell_count; c++) {
    ndls_cell_data *const data = &restore->mesh->cell_data[c];
    data->curved = curved[restore->rows[c]];
    if (data->curved & ~data->boundary)
      return ndls_archive_damaged(restore->archive, NDLS_CURVED, "has a value out of range");
    first[c + 1] = first[c];
    for (int32_t v = 0; v < 4; v++) first[c + 1] += curved[c] >> v & 1;
  }
  return NDLS_OK;
}

static ndls_status read_curves(const ndls_restore *restore) {
  ndls_mesh *const mesh = restore->mesh;
  if (mesh->dimension == 1)
    return ndls_archive_damaged(restore->archive, NDLS_CURVED, "has no meaning in 1D");
  int32_t *first = NULL;
  NDLS_SCRATCH(restore->context, first, (int64_t)restore->cell_count + 1);
  NDLS_TRY(read_curved_facets(restore, first));
  ndls_dataset patches = dataset_named(NDLS_PATCHES, NDLS_DOUBLE);
  NDLS_TRY(ndls_archive_measure(restore->archive, &patches));
  ndls_curves curves = {.degree = NDLS_MAX_PATCH_DEGREE};
  while (curves.degree > 1 && ndls_patch_size(mesh->dimension, curves.degree) > patches.columns)
    curves.degree--;
  /* Reading then refuses any other shape. */
  const int64_t size = patches.columns = ndls_patch_size(mesh->dimension, curves.degree);
  patches.count = first[restore->cell_count];
  NDLS_TRY(ndls_prefix_sum(restore->context, patches.count, &patches.first, &patches.total));
  NDLS_TRY(ndls_archive_read(restore->archive, &patches));
  NDLS_TRY(ndls_curves_create(mesh, &curves));
  double *next = mesh->curves.patches;
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    const int32_t row = restore->rows[c];
    for (int64_t i = first[row] * size; i < first[row + 1] * size; i++, next++) {
      *next = ((const double *)patches.values)[i];
      if (!isfinite(*next))
        return ndls_archive_damaged(restore->archive, NDLS_PATCHES, "is not finite");
    }
  }
  return NDLS_OK;
}

static ndls_status read_mesh(ndls_restore *restore) {
  ndls_context *const context = restore->context;
  ndls_piece piece = {0};
  NDLS_TRY(
      ndls_archive_read_attribute(restore->archive, "dimension", NDLS_INT32, &piece.dimension));
  if (piece.dimension < 1 || piece.dimension > 3) {
    return ndls_archive_damaged(restore->archive, "dimension", "is not 1, 2 or 3");
  }
  int32_t periodic = 0;
  NDLS_TRY(ndls_archive_read_optional(restore->archive, "periodic", NDLS_INT32, &periodic));
  if (periodic < 0 || periodic >> piece.dimension)
    return ndls_archive_damaged(restore->archive, "periodic", "is out of range");
  piece.periodic = (uint8_t)periodic;
  NDLS_TRY(choose_cells(restore));
  piece.cell_count = restore->cell_count;
  const int64_t corners = piece.dimension + 1;
  int32_t *cells = NULL;
  NDLS_SCRATCH(context, cells, piece.cell_count * corners);
  NDLS_SCRATCH(context, restore->rows, piece.cell_count);
  NDLS_TRY(read_labels(restore, &piece.labels));
  NDLS_TRY(read_cell_data(restore, &piece));
  NDLS_TRY(read_cells(restore, &piece, cells));
  NDLS_TRY(read_coordinates(restore, &piece));
  NDLS_TRY(ndls_check_cells(context, &piece, NULL));
  for (int32_t c = 0; c < piece.cell_count; c++) sort_corners(&piece, cells + c * corners);
  NDLS_TRY(ndls_mesh_from_piece(context, &piece, restore->rows, &restore->mesh));
  NDLS_TRY(ndls_find_precision(restore->mesh, true));
  if (ndls_archive_has(restore->archive, NDLS_CURVED)) NDLS_TRY(read_curves(restore));
  NDLS_TRY(ndls_mesh_check(restore->mesh));
  return ndls_mesh_join(&restore->mesh);
}

ndls_status ndls_restore_open(ndls_context *context, const char *path, ndls_restore *restore) {
  *restore = (ndls_restore){.context = context};
  NDLS_TRY(ndls_archive_open(context, path, &restore->archive));
  const ndls_status status = ndls_agree(context, read_mesh(restore));
  if (status != NDLS_ERROR_MESH && status != NDLS_ERROR_LIMIT) return status;
  return NDLS_FAIL(context, status, "%s: %s", path, context->message);
}
