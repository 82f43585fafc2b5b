#include "form/terms/record.h"

#include <string.h>

#include "element/quadrature.h"

enum {
  LEAST_POINTS = 1 << 12, /* fewer cost next to nothing, and so are all asked for again */
  AUDIT_STRIDE = 37,      /* in batches; a prime, so as to follow no pattern of the cells */
  ROOM_PER_POINT = 4,     /* values: all of A and f in 2D, and a tenth of a run's memory at most */
  MOST_TERMS = 6 + 3 + 3
};

/* How a term varies within a batch. */
typedef enum variation { UNIFORM, BY_CELL, BY_POINT } variation;

typedef struct entry {
  int64_t first; /* of its values */
  uint8_t variations[MOST_TERMS];
  bool has_b, has_c;
} entry;

struct ndls_record {
  ndls_object object;
  const ndls_mesh *mesh;
  int32_t degree;                     /* of the rule */
  int32_t pack_capacity, batch_count; /* of the batches that it has */
  entry *entries;
  int64_t used, room;
  double *values;
};

ndls_status ndls_record_create(const ndls_form *form, const ndls_space *space,
                               ndls_record **record) {
  const ndls_mesh *const mesh = space->mesh;
  const int32_t degree = ndls_form_quadrature(form, space);
  const int64_t packs = mesh->cell_count / NDLS_LANES + 1;
  const int64_t points = packs * NDLS_LANES * ndls_quadrature_size(mesh->dimension, degree);
  *record = NULL;
  if (points < LEAST_POINTS) return NDLS_OK;
  ndls_record *created = NULL;
  NDLS_CREATE(mesh->object.context, created);
  created->mesh = mesh;
  created->degree = degree;
  created->room = ROOM_PER_POINT * points;
  NDLS_ALLOCATE(&created->object.pool, created->entries, packs);
  NDLS_ALLOCATE(&created->object.pool, created->values, created->room);
  *record = created;
  return NDLS_OK;
}

void ndls_record_close(ndls_record *record) {
  if (!record) return;
  ndls_pool_free(&record->object.pool, record->entries);
  ndls_pool_free(&record->object.pool, record->values);
  record->room = record->used = record->batch_count = 0;
}

/* The number of the pass's present batch, or −1 if it has other points than the record's. */
static int32_t batch_of(const ndls_record *record, const ndls_terms_pass *pass) {
  const ndls_pass *const cells = &pass->cells;
  const bool fits = record && cells->mesh == record->mesh && pass->degree == record->degree &&
                    !cells->selection.cells && cells->selection.count == cells->mesh->cell_count &&
                    (record->batch_count == 0 || cells->pack_capacity == record->pack_capacity);
  return fits ? cells->packs[0].cells[0] / (cells->pack_capacity * NDLS_LANES) : -1;
}

/* The arrays that count, with the lower triangle of A. Returns their number. */
static int32_t list_terms(const ndls_terms_pass *pass, double *arrays[MOST_TERMS]) {
  const ndls_terms *const t = &pass->terms;
  int32_t count = 0;
  for (int32_t i = 0; i < pass->cells.mesh->dimension; i++) {
    for (int32_t j = 0; j <= i; j++) arrays[count++] = t->A[i][j];
    arrays[count++] = t->b[i];
  }
  arrays[count++] = t->c;
  arrays[count++] = t->f;
  arrays[count++] = t->gamma;
  return count;
}

/* Each test compares an array with itself, shifted by a point or by a vector. */
static variation variation_of(const ndls_pass *cells, double *array) {
  if (memcmp(array, array + 1, (cells->batch.points.count - 1) * sizeof *array) == 0)
    return UNIFORM;
  for (int32_t g = 0; g < cells->pack_count; g++) {
    const ndls_lanes *const part = ndls_pack_part(&cells->packs[g], array);
    if (memcmp((const char *)part, part + 1, (cells->rule.size - 1) * sizeof *part) != 0)
      return BY_POINT;
  }
  return BY_CELL;
}

static int64_t size_of(const ndls_pass *cells, variation kind) {
  if (kind == UNIFORM) return 1;
  return kind == BY_CELL ? cells->pack_count * NDLS_LANES : cells->batch.points.count;
}

static void compress(const ndls_pass *cells, variation kind, double *array, double *kept) {
  if (kind != BY_CELL) memcpy(kept, array, size_of(cells, kind) * sizeof *kept);
  for (int64_t g = 0; kind == BY_CELL && g < cells->pack_count; g++)
    memcpy(kept + g * NDLS_LANES, ndls_pack_part(&cells->packs[g], array), sizeof(ndls_lanes));
}

NDLS_INLINE void expand(const ndls_pass *cells, variation kind, const double *kept, double *array) {
  if (kind == BY_POINT) memcpy(array, kept, cells->batch.points.count * sizeof *kept);
  const int32_t size = cells->rule.size, packs = kind == BY_POINT ? 0 : cells->pack_count;
  for (int64_t g = 0; g < packs; g++) {
    ndls_lanes value = {*kept, *kept, *kept, *kept};
    if (kind == BY_CELL) memcpy(&value, kept + g * NDLS_LANES, sizeof value);
    ndls_lanes *const part = ndls_pack_part(&cells->packs[g], array);
    for (int32_t q = 0; q < size; q++) part[q] = value;
  }
}

void ndls_record_add(ndls_record *record, const ndls_terms_pass *pass) {
  const int32_t batch = batch_of(record, pass);
  if (batch < 0 || batch != record->batch_count) return;
  entry e = {.first = record->used, .has_b = pass->has_b, .has_c = pass->has_c};
  double *arrays[MOST_TERMS];
  int64_t end = e.first;
  for (int32_t t = 0, count = list_terms(pass, arrays); t < count; t++) {
    const variation kind = variation_of(&pass->cells, arrays[t]);
    const int64_t size = size_of(&pass->cells, kind);
    if (end + size > record->room) return;
    compress(&pass->cells, kind, arrays[t], record->values + end);
    e.variations[t] = (uint8_t)kind;
    end += size;
  }
  record->used = end;
  record->pack_capacity = pass->cells.pack_capacity;
  record->entries[record->batch_count++] = e;
}

NDLS_KERNEL static void expand_batch(const entry *e, const double *kept,
                                     const ndls_terms_pass *pass) {
  double *arrays[MOST_TERMS];
  for (int32_t t = 0, count = list_terms(pass, arrays); t < count; t++) {
    expand(&pass->cells, e->variations[t], kept, arrays[t]);
    kept += size_of(&pass->cells, e->variations[t]);
  }
  const size_t bytes = pass->cells.batch.points.count * sizeof *kept;
  for (int32_t i = 0; i < pass->cells.mesh->dimension; i++) {
    for (int32_t j = 0; j < i; j++) memcpy(pass->terms.A[j][i], pass->terms.A[i][j], bytes);
  }
}

bool ndls_record_replay(const ndls_record *record, ndls_terms_pass *pass) {
  const int32_t batch = batch_of(record, pass);
  if (batch < 0 || batch >= record->batch_count) return false;
  const entry *const e = &record->entries[batch];
  expand_batch(e, record->values + e->first, pass);
  pass->has_b = e->has_b;
  pass->has_c = e->has_c;
  return true;
}

static bool agrees(const ndls_record *record, const ndls_terms_pass *fresh,
                   const ndls_terms *room) {
  ndls_terms_pass replayed = *fresh;
  replayed.terms = *room;
  if (!ndls_record_replay(record, &replayed)) return false;
  double *now[MOST_TERMS], *then[MOST_TERMS];
  const int32_t count = list_terms(fresh, now);
  list_terms(&replayed, then);
  for (int32_t t = 0; t < count; t++) {
    if (memcmp(now[t], then[t], fresh->cells.batch.points.count * sizeof(double)) != 0)
      return false;
  }
  return true;
}

ndls_status ndls_record_audit(const ndls_form *form) {
  ndls_record *const record = form->record;
  if (!record) return NDLS_OK;
  ndls_context *const context = record->mesh->object.context;
  const ndls_mark mark = ndls_scratch_mark(context);
  ndls_terms_pass pass;
  ndls_terms room;
  NDLS_TRY(ndls_terms_begin(form, record->mesh, record->degree, &pass));
  NDLS_TRY(ndls_terms_allocate(context, pass.cells.batch.capacity, &room));
  for (int32_t batch = 0; batch < record->batch_count; batch += AUDIT_STRIDE) {
    pass.cells.next_cell = batch * record->pack_capacity * NDLS_LANES;
    (void)ndls_pass_next(&pass.cells);
    NDLS_TRY(ndls_terms_evaluate(&pass));
    if (!agrees(record, &pass, &room)) record->used = record->batch_count = 0;
  }
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}
