#include "io/contents.h"

#include <math.h>
#include <nondivls/refine.h>
#include <stdio.h>
#include <string.h>

#include "base/parallel.h"
#include "io/verdict_file.h"
#include "io/view.h"
#include "mesh/curved/curved.h"
#include "mesh/curved/patch.h"
#include "mesh/geometry.h"
#include "space/solution.h"

enum { STANDARD_DATASETS = 40, MOST_ATTRIBUTES = 14 };

typedef struct layout {
  ndls_context *context;
  const ndls_solution *solution;
  const ndls_mesh *mesh;
  const ndls_halo *vertices, *cells;
  const double *error;     /* at the owned nodes of u, or NULL */
  ndls_contents *contents; /* datasets are added to its group `shown` */
} layout;

/* The rows of a table that rank 0 alone writes. */
static ndls_halo on_first_rank(const layout *file, int32_t rows) {
  return (ndls_halo){.total = rows, .owned = file->context->rank == 0 ? rows : 0};
}

/* Adds a dataset with a row for each item of `rows`. It borrows `values`. */
static void add(const layout *file, const char *name, ndls_number_type type, const ndls_halo *rows,
                int32_t columns, const void *values) {
  ndls_dataset *const dataset = &file->contents->datasets[file->contents->dataset_count++];
  *dataset = (ndls_dataset){.type = type,
                            .columns = columns,
                            .total = rows->total,
                            .first = rows->first,
                            .count = rows->owned,
                            .values = (void *)values};
  (void)snprintf(dataset->name, sizeof dataset->name, "%s%s", file->contents->shown, name);
}

static void add_list(const layout *file, const char *name, int32_t count, const int32_t *values) {
  const ndls_halo rows = on_first_rank(file, count);
  add(file, name, NDLS_INT32, &rows, 1, values);
}

static void add_attribute(const layout *file, const char *name, ndls_number_type type,
                          const void *value) {
  NDLS_ASSERT(file->contents->attribute_count < MOST_ATTRIBUTES);
  file->contents->attributes[file->contents->attribute_count++] =
      (ndls_attribute){name, type, value};
}

static ndls_status add_attributes(const layout *file) {
  static const int32_t truth[] = {0, 1};
  const ndls_solution *const solution = file->solution;
  const ndls_verdict *const verdict = &solution->verdict;
  NDLS_SCRATCH(file->context, file->contents->attributes, MOST_ATTRIBUTES);
  add_attribute(file, "dimension", NDLS_INT32, &file->mesh->dimension);
  if (file->mesh->periodic) add_attribute(file, "periodic", NDLS_UINT8, &file->mesh->periodic);
  add_attribute(file, "degree", NDLS_INT32, &solution->space->degree);
  add_attribute(file, "time", NDLS_DOUBLE, &solution->time);
  add_attribute(file, "estimator", NDLS_DOUBLE, &solution->estimator);
  if (solution->constant != 0) add_attribute(file, "constant", NDLS_DOUBLE, &solution->constant);
  if (solution->is_map) add_attribute(file, "map", NDLS_INT32, &truth[1]);
  if (solution->space->continuous) add_attribute(file, "density", NDLS_INT32, &truth[1]);
  if (solution->method) add_attribute(file, "method", NDLS_INT32, &solution->method);
  if (solution->continuation != 0)
    add_attribute(file, "continuation", NDLS_DOUBLE, &solution->continuation);
  if (!isnan(verdict->imbalance))
    add_attribute(file, "imbalance", NDLS_DOUBLE, &verdict->imbalance);
  if (!isnan(verdict->relative_error))
    add_attribute(file, "relative_error", NDLS_DOUBLE, &verdict->relative_error);
  if (verdict->goal && !isnan(verdict->relative_error))
    add_attribute(file, "goal", NDLS_INT32, &verdict->goal);
  if (ndls_solution_is_checked(solution) || verdict->count > 0)
    add_attribute(file, "doubtful", NDLS_INT32, &truth[verdict->count > 0]);
  return NDLS_OK;
}

static ndls_status add_findings(const layout *file) {
  double *numbers = NULL;
  char *texts = NULL;
  int32_t size = 0;
  NDLS_TRY(ndls_tabulate_findings(file->solution, &numbers, &texts, &size));
  const ndls_halo rows = on_first_rank(file, file->solution->verdict.count);
  const ndls_halo bytes = on_first_rank(file, size);
  add(file, NDLS_FINDING_NUMBERS, NDLS_DOUBLE, &rows, NDLS_FINDING_COLUMNS, numbers);
  add(file, NDLS_FINDING_TEXTS, NDLS_UINT8, &bytes, 1, texts);
  return NDLS_OK;
}

/* A struct of doubles. */
static void add_numbers(const layout *file, const char *name, const void *numbers, size_t size) {
  const ndls_halo rows = on_first_rank(file, (int32_t)(size / sizeof(double)));
  add(file, name, NDLS_DOUBLE, &rows, 1, numbers);
}

/* Viewers want cells positively oriented, which swapping the last two vertices achieves. */
static ndls_status add_cells(const layout *file) {
  const ndls_mesh *const mesh = file->mesh;
  const int32_t d = mesh->dimension;
  int64_t *numbers = NULL, *cells = NULL;
  NDLS_TRY(ndls_halo_numbers(file->vertices, &numbers));
  NDLS_SCRATCH(file->context, cells, (int64_t)mesh->cell_count * (d + 1));
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    const int32_t *const vertices = ndls_mesh_cell(mesh, c);
    const bool is_negative = ndls_cell_determinant(d, mesh->coordinates, vertices) < 0;
    for (int32_t v = 0; v <= d; v++) {
      cells[c * (d + 1) + v] = numbers[vertices[is_negative && v >= d - 1 ? 2 * d - 1 - v : v]];
    }
  }
  add(file, NDLS_COORDINATES, NDLS_DOUBLE, file->vertices, d, mesh->coordinates);
  add(file, NDLS_CELLS, NDLS_INT64, file->cells, d + 1, cells);
  const ndls_halo ranks = {
      .total = file->context->rank_count, .first = file->context->rank, .owned = 1};
  add(file, NDLS_PARTITION, NDLS_INT32, &ranks, 1, &mesh->cell_count);
  return NDLS_OK;
}

static ndls_status add_cell_data(const layout *file) {
  const ndls_mesh *const mesh = file->mesh;
  const int32_t corners = mesh->dimension + 1;
  int32_t *labels = NULL, *facet_labels = NULL, *bisection = NULL;
  uint8_t *boundary = NULL;
  NDLS_SCRATCH(file->context, labels, mesh->cell_count);
  NDLS_SCRATCH(file->context, facet_labels, (int64_t)mesh->cell_count * corners);
  NDLS_SCRATCH(file->context, bisection, mesh->cell_count);
  NDLS_SCRATCH(file->context, boundary, mesh->cell_count);
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    const ndls_cell_data *const data = &mesh->cell_data[c];
    labels[c] = data->label;
    for (int32_t v = 0; v < corners; v++) facet_labels[c * corners + v] = data->facet_labels[v];
    bisection[c] = data->bisection;
    boundary[c] = data->boundary;
  }
  add(file, NDLS_CELL_LABELS, NDLS_INT32, file->cells, 1, labels);
  add(file, NDLS_FACET_LABELS, NDLS_INT32, file->cells, corners, facet_labels);
  add(file, NDLS_BISECTION, NDLS_INT32, file->cells, 1, bisection);
  add(file, NDLS_BOUNDARY, NDLS_UINT8, file->cells, 1, boundary);
  return NDLS_OK;
}

static ndls_status add_curves(const layout *file) {
  const ndls_mesh *const mesh = file->mesh;
  ndls_curves curves;
  uint8_t *curved = NULL;
  NDLS_TRY(ndls_curves_as_patches(file->solution->space->mesh, &curves));
  NDLS_SCRATCH(file->context, curved, mesh->cell_count);
  for (int32_t c = 0; c < mesh->cell_count; c++) curved[c] = mesh->cell_data[c].curved;
  ndls_halo rows = {.owned = curves.first[mesh->cell_count]};
  NDLS_TRY(ndls_prefix_sum(file->context, rows.owned, &rows.first, &rows.total));
  add(file, NDLS_CURVED, NDLS_UINT8, file->cells, 1, curved);
  add(file, NDLS_PATCHES, NDLS_DOUBLE, &rows, ndls_patch_size(mesh->dimension, curves.degree),
      curves.patches);
  return NDLS_OK;
}

static ndls_status add_groups(const layout *file, ndls_entity entity) {
  const ndls_groups *const groups = &file->mesh->labels->groups[entity];
  int32_t size = 0;
  for (int32_t i = 0; i < groups->count; i++) {
    size += 1 + (groups->names[i] ? (int32_t)strlen(groups->names[i]) : 0);
  }
  char *names = NULL;
  NDLS_SCRATCH(file->context, names, size);
  char *next = names;
  for (int32_t i = 0; i < groups->count; i++) {
    next = 1 + stpcpy(next, groups->names[i] ? groups->names[i] : "");
  }
  const ndls_halo bytes = on_first_rank(file, size);
  add_list(file, NDLS_GROUP_TAGS(entity), groups->count, groups->tags);
  add(file, NDLS_GROUP_NAMES(entity), NDLS_UINT8, &bytes, 1, names);
  return NDLS_OK;
}

static ndls_status add_labels(const layout *file) {
  const ndls_labels *const labels = file->mesh->labels;
  add_list(file, NDLS_LABEL_OFFSETS, labels->count + 1, labels->first);
  add_list(file, NDLS_LABEL_TAGS, labels->first[labels->count], labels->tags);
  NDLS_TRY(add_groups(file, NDLS_ENTITY_CELL));
  return add_groups(file, NDLS_ENTITY_FACET);
}

/* Cell by cell, which takes about as much room as a numbering of the nodes would, and needs none.
 */
static ndls_status add_values(const layout *file, ndls_field field) {
  const ndls_nodes *const nodes = &file->solution->space->nodes[field];
  const int32_t components = ndls_field_components(file->solution->space, field);
  const int32_t size = nodes->basis.size, corners = file->mesh->dimension + 1;
  const int64_t count = (int64_t)file->mesh->cell_count * size;
  double *values = NULL;
  int32_t *lattice = NULL;
  NDLS_SCRATCH(file->context, values, count * components);
  NDLS_SCRATCH(file->context, lattice, size * corners);
  for (int64_t i = 0; i < count; i++) {
    for (int32_t k = 0; k < components; k++) {
      values[i * components + k] =
          file->solution->values[field][nodes->of_cell[i] * components + k];
    }
  }
  for (int32_t i = 0; i < size * corners; i++)
    lattice[i] = nodes->basis.lattice[i / corners][i % corners];
  const ndls_halo rows = on_first_rank(file, size);
  add(file, NDLS_VALUES(field), NDLS_DOUBLE, file->cells, size * components, values);
  add(file, NDLS_NODES(field), NDLS_INT32, &rows, corners, lattice);
  return NDLS_OK;
}

static ndls_status sample_error(layout *file, ndls_function_fn exact, void *user) {
  const ndls_solution *const solution = file->solution;
  const ndls_halo *const nodes = &solution->space->nodes[NDLS_FIELD_U].halo;
  double *error = NULL;
  NDLS_SCRATCH(file->context, error, nodes->count);
  NDLS_TRY(ndls_sample_function(solution->space, NDLS_FIELD_U, "the exact solution", exact, user,
                                solution->time, error));
  for (int32_t n = 0; n < nodes->owned; n++) error[n] -= solution->values[NDLS_FIELD_U][n];
  file->error = error;
  return NDLS_OK;
}

/* At the vertices, or at all nodes of u. `error` may be NULL. */
static ndls_status add_point_fields(const layout *file, const ndls_halo *points,
                                    const double *coordinates, const double *u, double (*sigma)[3],
                                    const double *error) {
  const int32_t d = file->mesh->dimension;
  add(file, NDLS_POINT_FIELDS "u", NDLS_DOUBLE, points, 1, u);
  add(file, NDLS_POINT_FIELDS "sigma", NDLS_DOUBLE, points, 3, sigma);
  if (file->solution->is_map) {
    double(*displacement)[3] = NULL; /* σ − x, by which a viewer warps the mesh to its image */
    NDLS_SCRATCH(file->context, displacement, points->owned);
    for (int64_t i = 0; i < (int64_t)points->owned * d; i++)
      displacement[i / d][i % d] =
          sigma[i / d][i % d] - (file->mesh->periodic >> i % d & 1 ? 0 : coordinates[i]);
    add(file, NDLS_POINT_FIELDS "displacement", NDLS_DOUBLE, points, 3, displacement);
  }
  if (error) add(file, NDLS_POINT_FIELDS "error", NDLS_DOUBLE, points, 1, error);
  return NDLS_OK;
}

/* ParaView takes only three components for a vector. */
static ndls_status add_vertex_fields(const layout *file) {
  const ndls_space *const space = file->solution->space;
  const int32_t d = file->mesh->dimension, count = file->vertices->owned;
  const double *u = file->solution->values[NDLS_FIELD_U], *error = file->error;
  const double *slopes = file->solution->values[NDLS_FIELD_SIGMA];
  double(*sigma)[3] = NULL;
  NDLS_TRY(ndls_at_vertices(space, NDLS_FIELD_U, &u));
  NDLS_TRY(ndls_at_vertices(space, NDLS_FIELD_SIGMA, &slopes));
  if (error) NDLS_TRY(ndls_at_vertices(space, NDLS_FIELD_U, &error));
  NDLS_SCRATCH(file->context, sigma, count);
  for (int32_t i = 0; i < count * d; i++) sigma[i / d][i % d] = slopes[i];
  return add_point_fields(file, file->vertices, file->mesh->coordinates, u, sigma, error);
}

static ndls_status add_cell_fields(const layout *file) {
  int32_t *tags = NULL, *ranks = NULL;
  NDLS_SCRATCH(file->context, tags, file->mesh->cell_count);
  NDLS_SCRATCH(file->context, ranks, file->mesh->cell_count);
  for (int32_t c = 0; c < file->mesh->cell_count; c++) {
    tags[c] = ndls_mesh_cell_tag(file->mesh, c);
    ranks[c] = file->context->rank;
  }
  const double *const indicators = ndls_solution_indicators(file->solution);
  if (indicators) add(file, NDLS_CELL_FIELDS "estimator", NDLS_DOUBLE, file->cells, 1, indicators);
  add(file, NDLS_CELL_FIELDS "tag", NDLS_INT32, file->cells, 1, tags);
  add(file, NDLS_CELL_FIELDS "rank", NDLS_INT32, file->cells, 1, ranks);
  for (const ndls_cell_field *field = file->solution->cell_fields; field; field = field->next) {
    char name[NDLS_DATASET_NAME_SIZE];
    (void)snprintf(name, sizeof name, NDLS_CELL_FIELDS "%s", field->name);
    add(file, name, NDLS_DOUBLE, file->cells, field->components, field->values);
  }
  return NDLS_OK;
}

static ndls_status add_view_cell_fields(const layout *file, const ndls_view *view) {
  for (int32_t i = 0, count = file->contents->dataset_count; i < count; i++) {
    const ndls_dataset *const field = &file->contents->datasets[i];
    if (strncmp(field->name, NDLS_CELL_FIELDS, strlen(NDLS_CELL_FIELDS)) != 0) continue;
    if (strcmp(field->name, NDLS_CELL_FIELDS NDLS_DENSITY_NODES) == 0) continue; /* no picture */
    void *values = NULL;
    NDLS_TRY(ndls_view_spread(view, field, &values));
    add(file, field->name, field->type, &view->pieces, field->columns, values);
  }
  /* The name is not reserved, so a caller's field goes first. */
  if (ndls_solution_cell_field(file->solution, "cell", NULL)) return NDLS_OK;
  add(file, NDLS_CELL_FIELDS "cell", view->index_type, &view->pieces, 1, view->parents);
  return NDLS_OK;
}

/* XDMF has no points with one coordinate, so those get y = 0. */
static ndls_status add_view_points(const layout *file, const ndls_halo *nodes, const double *x) {
  const int32_t d = file->mesh->dimension;
  double *planar = NULL;
  if (d == 1) NDLS_SCRATCH(file->context, planar, 2 * (int64_t)nodes->owned);
  for (int64_t n = 0; d == 1 && n < nodes->owned; n++) planar[2 * n] = x[n];
  add(file, NDLS_COORDINATES, NDLS_DOUBLE, nodes, d == 1 ? 2 : d, d == 1 ? planar : x);
  return NDLS_OK;
}

static ndls_status add_view(const layout *file) {
  const ndls_halo *const nodes = &file->solution->space->nodes[NDLS_FIELD_U].halo;
  const int32_t d = file->mesh->dimension;
  ndls_view view;
  NDLS_TRY(ndls_view_of(file->solution, &view));
  file->contents->shown = NDLS_VIEW;
  NDLS_TRY(add_view_points(file, nodes, view.coordinates));
  add(file, NDLS_CELLS, view.index_type, &view.pieces, d + 1, view.vertices);
  NDLS_TRY(add_point_fields(file, nodes, view.coordinates, file->solution->values[NDLS_FIELD_U],
                            view.sigma, file->error));
  return add_view_cell_fields(file, &view);
}

/* Viewers know no periodic sides, so a file has the open mesh, with the values on both. */
static ndls_status open_sides(const ndls_solution **solution) {
  const ndls_space *const joined = (*solution)->space;
  ndls_space *space = NULL;
  ndls_solution *values = NULL, *shown = NULL;
  NDLS_TRY(ndls_space_like(joined, joined->mesh->open, joined->degree, &space));
  NDLS_TRY(ndls_solution_transfer(*solution, space, &values));
  NDLS_TRY(ndls_adopt(values));
  NDLS_SCRATCH(ndls_context_of(space), shown, 1);
  *shown = **solution; /* it borrows all that is by cell */
  shown->space = space;
  memcpy(shown->values, values->values, sizeof shown->values);
  *solution = shown;
  return NDLS_OK;
}

ndls_status ndls_contents_of(const ndls_solution *solution, ndls_function_fn exact, void *user,
                             ndls_contents *contents) {
  if (solution->space->mesh->open) NDLS_TRY(open_sides(&solution));
  const ndls_mesh *const mesh = solution->space->mesh;
  layout file = {.context = solution->object.context,
                 .solution = solution,
                 .mesh = mesh,
                 .vertices = &mesh->entities[0].halo,
                 .cells = &mesh->entities[mesh->dimension].halo,
                 .contents = contents};
  int64_t capacity = STANDARD_DATASETS;
  for (const ndls_cell_field *field = solution->cell_fields; field; field = field->next) {
    capacity += 2; /* by cell, and by piece */
  }
  *contents = (ndls_contents){.shown = ""};
  NDLS_SCRATCH(file.context, contents->datasets, capacity);
  NDLS_TRY(add_attributes(&file));
  if (solution->verdict.count > 0) NDLS_TRY(add_findings(&file));
  if (solution->trail.steps > 0 || solution->trail.follows_events != 0)
    add_numbers(&file, NDLS_TRAIL, &solution->trail, sizeof(ndls_trail));
  if (solution->stamp.is_set != 0)
    add_numbers(&file, NDLS_STAMP, &solution->stamp, sizeof(ndls_stamp));
  NDLS_TRY(add_cells(&file));
  NDLS_TRY(add_cell_data(&file));
  if (mesh->is_curved) NDLS_TRY(add_curves(&file));
  NDLS_TRY(add_labels(&file));
  NDLS_TRY(add_values(&file, NDLS_FIELD_U));
  NDLS_TRY(add_values(&file, NDLS_FIELD_SIGMA));
  if (exact) NDLS_TRY(sample_error(&file, exact, user));
  NDLS_TRY(add_vertex_fields(&file));
  NDLS_TRY(add_cell_fields(&file));
  const ndls_space *const space = solution->space;
  return space->degree > 1 || mesh->dimension == 1 || space->continuous ? add_view(&file) : NDLS_OK;
}
