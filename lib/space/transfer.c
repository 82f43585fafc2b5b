/* Interpolation from one space to another. Each new cell has a source: the old cell that holds its
 * centre, known from the lineage or found by a search. Nodes outside that cell, which only meshes
 * that are not nested have, are evaluated one by one. Refining at a curved boundary gives such
 * meshes. */
#include <nondivls/refine.h>
#include <string.h>

#include "mesh/geometry.h"
#include "mesh/periodic/periodic.h"
#include "mesh/search/gap.h"
#include "space/solution.h"

/* How far below zero a barycentric coordinate may be by rounding. */
static const double INSIDE = -1e-10;

/* A cell's coordinates, then its values of u, then those of σ. */
enum { MAX_RECORD_SIZE = 4 * 3 + 4 * NDLS_MAX_BASIS_SIZE };

enum { PLACE_SIZE = 4 * 4, PLACE_SLOTS = 1024 };

typedef struct transfer {
  const ndls_solution *from;
  ndls_solution *to;
  const ndls_remote *sources;
  bool nested;
  int32_t starts[3]; /* of u and of σ in a record, and its size */
  bool *done[2];     /* by field, for each node */
  /* The places that recur, each with its tables, and a hash table of their numbers plus 1. */
  double *tables;
  int64_t table_size;
  int32_t table_count, most_tables, *slots;
} transfer;

static ndls_status fail_outside(const ndls_mesh *mesh, const double *x) {
  return NDLS_FAIL(ndls_context_of(mesh), NDLS_ERROR_ARGUMENT,
                   "cannot transfer the solution: the point %s of the new mesh is outside its mesh",
                   ndls_point_text(mesh->dimension, x).text);
}

static ndls_status search_sources(transfer *work, ndls_remote *sources) {
  const ndls_mesh *mesh = work->to->space->mesh;
  const int32_t d = mesh->dimension;
  double *centres = NULL;
  NDLS_SCRATCH(ndls_context_of(mesh), centres, (int64_t)mesh->cell_count * d);
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    ndls_cell_centre(d, mesh->coordinates, ndls_mesh_cell(mesh, c), centres + (int64_t)c * d);
    ndls_wrap_point(work->from->space->mesh, centres + (int64_t)c * d);
  }
  NDLS_TRY(ndls_mesh_locate_in(work->from->space->mesh, NDLS_NEAR_CELLS, mesh->cell_count, centres,
                               sources));
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    if (sources[c].rank < 0) return fail_outside(mesh, centres + c * d);
  }
  return NDLS_OK;
}

static ndls_status find_sources(transfer *work) {
  const ndls_mesh *old = work->from->space->mesh, *mesh = work->to->space->mesh;
  ndls_context *const context = ndls_context_of(mesh);
  work->sources = ndls_lineage_find(mesh, old);
  const bool has_same_cells = ndls_open_mesh(mesh) == ndls_open_mesh(old);
  work->nested = (work->sources && !mesh->is_curved) || has_same_cells;
  if (work->sources) return NDLS_OK;
  ndls_remote *sources = NULL;
  NDLS_SCRATCH(context, sources, mesh->cell_count);
  work->sources = sources;
  if (!has_same_cells) return search_sources(work, sources);
  for (int32_t c = 0; c < mesh->cell_count; c++) sources[c] = (ndls_remote){context->rank, c};
  return NDLS_OK;
}

static double *gather(const double *values, int32_t components, const int32_t *items, int32_t count,
                      double *out) {
  for (int32_t n = 0; n < count; n++) {
    for (int32_t i = 0; i < components; i++) *out++ = values[(size_t)items[n] * components + i];
  }
  return out;
}

static void write_record(const ndls_solution *solution, int32_t cell, double *record) {
  const ndls_space *space = solution->space;
  const int32_t d = space->mesh->dimension;
  record = gather(space->mesh->coordinates, d, ndls_mesh_cell(space->mesh, cell), d + 1, record);
  for (ndls_field field = NDLS_FIELD_U; field <= NDLS_FIELD_SIGMA; field++) {
    const ndls_nodes *nodes = &space->nodes[field];
    record = gather(solution->values[field], ndls_field_components(space, field),
                    nodes->of_cell + (size_t)cell * nodes->basis.size, nodes->basis.size, record);
  }
}

static bool is_same_cell(const ndls_mesh *mesh, int32_t cell, const double *corners) {
  for (int32_t v = 0; v <= mesh->dimension; v++) {
    const double *x = ndls_mesh_vertex(mesh, ndls_mesh_cell(mesh, cell)[v]);
    for (int32_t i = 0; i < mesh->dimension; i++) {
      if (x[i] != *corners++) return false;
    }
  }
  return true;
}

/* The barycentric coordinates of a cell's vertices in its source. */
typedef struct placement {
  double lambda[4][4];
} placement;

static placement place_cell(const ndls_mesh *mesh, int32_t cell, const double *corners) {
  const int32_t d = mesh->dimension;
  double gradients[4][3];
  ndls_cell_gradients(d, corners, (const int32_t[]){0, 1, 2, 3}, gradients);
  placement place = {0};
  for (int32_t v = 0; v <= d; v++) {
    const double *x = ndls_mesh_vertex(mesh, ndls_mesh_cell(mesh, cell)[v]);
    const double offset[3] = {x[0] - corners[0], d > 1 ? x[1] - corners[1] : 0,
                              d == 3 ? x[2] - corners[2] : 0};
    for (int32_t j = 0; j <= d; j++) place.lambda[v][j] = (j == 0) + ndls_dot(gradients[j], offset);
  }
  return place;
}

static void copy_field(transfer *work, ndls_field field, int32_t cell, const double *old_values) {
  const ndls_nodes *nodes = &work->to->space->nodes[field];
  const int32_t components = ndls_field_components(work->to->space, field);
  for (int32_t n = 0; n < nodes->basis.size; n++) {
    const int32_t node = nodes->of_cell[(size_t)cell * nodes->basis.size + n];
    double *values = work->to->values[field] + (size_t)node * components;
    for (int32_t i = 0; i < components; i++) values[i] = *old_values++;
    work->done[field][node] = true;
  }
}

static void place_node(const ndls_basis *basis, int64_t n, const placement *place,
                       double lambda[4]) {
  const double spacing = 1.0 / basis->degree;
  for (int32_t j = 0; j < 4; j++) lambda[j] = 0;
  for (int32_t v = 0; v < 4; v++) {
    for (int32_t j = 0; j < 4; j++)
      lambda[j] += spacing * basis->lattice[n][v] * place->lambda[v][j];
  }
}

static bool is_same_place(const double *known, const placement *place) {
  bool is_same = true;
  for (int32_t k = 0; k < PLACE_SIZE; k++) is_same &= known[k] == place->lambda[k / 4][k % 4];
  return is_same;
}

static int64_t table_size(const transfer *work, ndls_field field) {
  return (int64_t)work->to->space->nodes[field].basis.size *
         work->from->space->nodes[field].basis.size;
}

/* The old basis at each new node of a placed cell. */
static void tabulate(const transfer *work, ndls_field field, const placement *place,
                     double *table) {
  const ndls_basis *const basis = &work->to->space->nodes[field].basis;
  const ndls_basis *const old_basis = &work->from->space->nodes[field].basis;
  for (int64_t n = 0; n < basis->size; n++) {
    double lambda[4];
    place_node(basis, n, place, lambda);
    ndls_basis_evaluate(old_basis, lambda, table + n * old_basis->size, NULL, NULL);
  }
}

/* Bisection puts cells in few places, whose coordinates are multiples of a power of 2. Gives the
 * two tables of such a place, or NULL for another place or if there is no more room. */
static const double *find_tables(transfer *work, placement *place) {
  const double steps = 64, rounding = 1e-13;
  placement exact = {0};
  uint64_t hash = 0;
  for (int32_t k = 0; k < 4 * 4; k++) {
    const double lambda = place->lambda[k / 4][k % 4];
    if (!(lambda > -rounding && lambda < 2)) return NULL;
    const int32_t count = (int32_t)(lambda * steps + 0.5);
    exact.lambda[k / 4][k % 4] = count / steps;
    if (fabs(lambda - count / steps) > rounding) return NULL;
    hash = (hash + count) * 0x9E3779B97F4A7C15U;
  }
  *place = exact;
  int64_t slot = (int64_t)(hash >> 32) % PLACE_SLOTS;
  for (; work->slots[slot] > 0; slot = (slot + 1) % PLACE_SLOTS) {
    const double *const known = work->tables + (work->slots[slot] - 1) * work->table_size;
    if (is_same_place(known, &exact)) return known + PLACE_SIZE;
  }
  if (work->table_count == work->most_tables) return NULL;
  double *const fresh = work->tables + work->table_count++ * work->table_size;
  work->slots[slot] = work->table_count;
  memcpy(fresh, &exact, sizeof exact);
  tabulate(work, NDLS_FIELD_U, &exact, fresh + PLACE_SIZE);
  tabulate(work, NDLS_FIELD_SIGMA, &exact, fresh + PLACE_SIZE + table_size(work, NDLS_FIELD_U));
  return fresh + PLACE_SIZE;
}

NDLS_INLINE void combine(int32_t components, int64_t size, const double *shapes,
                         const double *old_values, double *values) {
  double sums[3] = {0};
  for (int64_t m = 0; m < size; m++) {
    for (int32_t i = 0; i < components; i++) sums[i] += shapes[m] * old_values[m * components + i];
  }
  for (int32_t i = 0; i < components; i++) values[i] = sums[i];
}

/* `table` may be NULL. */
static void interpolate_field(transfer *work, ndls_field field, int32_t cell,
                              const placement *place, const double *table,
                              const double *old_values) {
  const ndls_nodes *nodes = &work->to->space->nodes[field];
  const ndls_basis *old_basis = &work->from->space->nodes[field].basis;
  const int32_t components = ndls_field_components(work->to->space, field);
  for (int64_t n = 0; n < nodes->basis.size; n++) {
    const int32_t node = nodes->of_cell[(size_t)cell * nodes->basis.size + n];
    if (work->done[field][node]) continue;
    double lambda[4], shapes[NDLS_MAX_BASIS_SIZE];
    if (!table) {
      place_node(&nodes->basis, n, place, lambda);
      if (!work->nested && fmin(fmin(lambda[0], lambda[1]), fmin(lambda[2], lambda[3])) < INSIDE)
        continue;
      ndls_basis_evaluate(old_basis, lambda, shapes, NULL, NULL);
    }
    NDLS_WITH_DIMENSION(components, combine, old_basis->size,
                        table ? table + n * old_basis->size : shapes, old_values,
                        work->to->values[field] + (size_t)node * components);
    work->done[field][node] = true;
  }
}

static void transfer_cell(transfer *work, int32_t cell, const double *record) {
  const ndls_space *space = work->to->space;
  const bool is_same = is_same_cell(space->mesh, cell, record);
  if (is_same && space->degree == work->from->space->degree) {
    copy_field(work, NDLS_FIELD_U, cell, record + work->starts[0]);
    copy_field(work, NDLS_FIELD_SIGMA, cell, record + work->starts[1]);
    return;
  }
  placement place = {0};
  for (int32_t v = 0; v <= space->mesh->dimension; v++) place.lambda[v][v] = 1;
  if (!is_same) place = place_cell(space->mesh, cell, record);
  const double *const tables = find_tables(work, &place);
  interpolate_field(work, NDLS_FIELD_U, cell, &place, tables, record + work->starts[0]);
  interpolate_field(work, NDLS_FIELD_SIGMA, cell, &place,
                    tables ? tables + table_size(work, NDLS_FIELD_U) : NULL,
                    record + work->starts[1]);
}

/* A table pays from its second or third use on. */
static ndls_status make_room_for_tables(transfer *work) {
  const int64_t cells_per_table = 8, most_values = 1 << 19;
  ndls_context *const context = ndls_context_of(work->to);
  work->table_size =
      PLACE_SIZE + table_size(work, NDLS_FIELD_U) + table_size(work, NDLS_FIELD_SIGMA);
  work->most_tables = (int32_t)PetscMin(PetscMin(PLACE_SLOTS / 2, most_values / work->table_size),
                                        1 + work->to->space->mesh->cell_count / cells_per_table);
  NDLS_SCRATCH(context, work->slots, PLACE_SLOTS);
  NDLS_RESERVE(&context->scratch, work->tables, work->most_tables * work->table_size);
  return NDLS_OK;
}

static ndls_status transfer_cells(transfer *work) {
  const ndls_mesh *mesh = work->to->space->mesh;
  ndls_context *const context = ndls_context_of(mesh);
  const ndls_mark mark = ndls_scratch_mark(context);
  const int64_t size = work->starts[2];
  ndls_requests requests;
  NDLS_TRY(ndls_request(context, mesh->cell_count, work->sources, &requests));
  const int32_t *requested = requests.inbox.records;
  double *replies = NULL, *answers = NULL;
  NDLS_SCRATCH(context, replies, requests.inbox.count * size);
  NDLS_SCRATCH(context, answers, requests.inbox.sent_count * size);
  for (int32_t i = 0; i < requests.inbox.count; i++)
    write_record(work->from, requested[i], replies + i * size);
  NDLS_TRY(ndls_reply(context, &requests.inbox, replies, size * sizeof *replies, answers));
  NDLS_TRY(make_room_for_tables(work));
  double record[MAX_RECORD_SIZE] = {0};
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    const int32_t answer = requests.answer_of[c];
    if (answer < 0) write_record(work->from, work->sources[c].index, record);
    transfer_cell(work, c, answer < 0 ? record : answers + answer * size);
  }
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}

static ndls_status evaluate_remaining_nodes(transfer *work, ndls_field field) {
  const ndls_space *space = work->to->space;
  ndls_context *const context = ndls_context_of(space);
  const ndls_halo *halo = &space->nodes[field].halo;
  const int32_t d = space->mesh->dimension, components = ndls_field_components(space, field);
  double *points = NULL, *values = NULL;
  int32_t *nodes = NULL, count = 0;
  bool *inside = NULL;
  NDLS_SCRATCH(context, points, (int64_t)halo->count * d);
  NDLS_SCRATCH(context, nodes, halo->owned);
  NDLS_TRY(ndls_space_local_coordinates(space, field, points));
  for (int32_t node = 0; node < halo->owned; node++) {
    if (!work->done[field][node]) nodes[count++] = node;
  }
  gather(points, d, nodes, count, points);
  NDLS_SCRATCH(context, values, (int64_t)count * components);
  NDLS_SCRATCH(context, inside, count);
  NDLS_TRY(ndls_solution_extend(work->from, count, points, field == NDLS_FIELD_U ? values : NULL,
                                field == NDLS_FIELD_U ? NULL : values, inside));
  for (int32_t i = 0; i < count; i++) {
    if (!inside[i]) return fail_outside(space->mesh, points + (size_t)i * d);
    memcpy(work->to->values[field] + (size_t)nodes[i] * components, values + (size_t)i * components,
           components * sizeof *values);
  }
  return NDLS_OK;
}

static ndls_status transfer_cell_fields(const transfer *work) {
  const int32_t count = work->to->space->mesh->cell_count;
  ndls_cell_field **end = &work->to->cell_fields;
  for (const ndls_cell_field *old = work->from->cell_fields; old; old = old->next) {
    const size_t size = old->components * sizeof *old->values;
    ndls_cell_field *field =
        ndls_pool_allocate(&work->to->object.pool, 1, sizeof *field + count * size);
    if (!field) return NDLS_ERROR_MEMORY;
    memcpy(field->name, old->name, sizeof old->name);
    field->components = old->components;
    NDLS_TRY(ndls_fetch(ndls_context_of(work->to), count, work->sources, old->values, size,
                        field->values));
    *end = field;
    end = &field->next;
  }
  return NDLS_OK;
}

static ndls_status transfer_solution(const ndls_solution *solution, ndls_space *space,
                                     ndls_solution **transferred) {
  ndls_context *const context = ndls_context_of(solution);
  NDLS_REQUIRE_POINTER(context, space);
  NDLS_REQUIRE_POINTER(context, transferred);
  NDLS_REQUIRE(context, ndls_context_of(space) == context,
               "the space and the solution belong to different contexts");
  const int32_t d = solution->space->mesh->dimension;
  NDLS_REQUIRE(context, space->mesh->dimension == d,
               "a solution in %dD cannot be transferred to a mesh in %dD", d,
               space->mesh->dimension);

  transfer work = {.from = solution, .starts = {(d + 1) * d}};
  NDLS_TRY(ndls_solution_new(space, &work.to));
  ndls_solution_inherit(solution, work.to);
  for (ndls_field field = NDLS_FIELD_U; field <= NDLS_FIELD_SIGMA; field++) {
    work.starts[field + 1] = work.starts[field] + solution->space->nodes[field].basis.size *
                                                      ndls_field_components(space, field);
    NDLS_SCRATCH(context, work.done[field], space->nodes[field].halo.count);
  }
  NDLS_TRY(find_sources(&work));
  NDLS_TRY(transfer_cells(&work));
  if (!work.nested) {
    NDLS_TRY(evaluate_remaining_nodes(&work, NDLS_FIELD_U));
    NDLS_TRY(evaluate_remaining_nodes(&work, NDLS_FIELD_SIGMA));
  }
  NDLS_TRY(ndls_solution_update_ghosts(work.to));
  NDLS_TRY(transfer_cell_fields(&work));
  NDLS_RETURN_OBJECT(transferred, work.to);
}

ndls_status ndls_transfer_into(const ndls_solution *solution, ndls_space *space,
                               ndls_solution **transferred) {
  NDLS_COLLECTIVE(ndls_context_of(solution), transfer_solution(solution, space, transferred));
}

static ndls_status transfer_in_kind(const ndls_solution *solution, ndls_space *space,
                                    ndls_solution **transferred) {
  if (space && solution->space->continuous && ndls_context_of(space) == ndls_context_of(solution))
    NDLS_TRY(ndls_space_break(space, &space));
  return transfer_solution(solution, space, transferred);
}

ndls_status ndls_solution_transfer(const ndls_solution *solution, ndls_space *space,
                                   ndls_solution **transferred) {
  NDLS_COLLECTIVE(ndls_context_of(solution), transfer_in_kind(solution, space, transferred));
}
