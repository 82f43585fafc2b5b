#include "form/pullback/ledger.h"

#include <string.h>

#include "space/tables/lookups.h"

enum { ARRAYS = 9 + 3 + 3 };
/* The numbers that it may hold on a rank, which take 256 MB. Further batches go to the host. */
static const int64_t ROOM = 1 << 25;

typedef struct page {
  struct page *next;      /* with the same first cell */
  ndls_points at;         /* a copy, with the time of the terms */
  double *terms[ARRAYS];  /* NULL for one that is the same at all points, */
  double uniform[ARRAYS]; /* and then this */
  double *factors;        /* NULL, or all arrays for one row after another */
} page;

/* Operations that know their ledger, since the equation's data stay those of the base. */
typedef struct go_between {
  ndls_equation_ops ops;
  ndls_ledger *ledger;
} go_between;

struct ndls_ledger {
  ndls_object object;
  go_between outer;
  const ndls_equation_ops *base;
  const ndls_mesh *mesh;
  page **pages; /* by their first cell */
  int64_t room;
  bool terms_stay, has_inputs;
  bool reads_tables; /* whose pixels must see each call */
};

static void list_arrays(const ndls_terms *terms, double *arrays[ARRAYS]) {
  for (int32_t k = 0; k < 9; k++) arrays[k] = terms->A[k / 3][k % 3];
  for (int32_t i = 0; i < 3; i++) arrays[9 + i] = terms->b[i];
  arrays[12] = terms->c, arrays[13] = terms->f, arrays[14] = terms->gamma;
}

/* Over arrays that lie one after another. */
static ndls_terms terms_in(double *values, int64_t count) {
  ndls_terms terms = {
      .c = values + 12 * count, .f = values + 13 * count, .gamma = values + 14 * count};
  for (int64_t k = 0; k < 9; k++) terms.A[k / 3][k % 3] = values + k * count;
  for (int64_t i = 0; i < 3; i++) terms.b[i] = values + (9 + i) * count;
  return terms;
}

static bool takes(const ndls_ledger *ledger, const ndls_points *at) {
  return !ledger->reads_tables && at->mesh == ledger->mesh && at->count > 0;
}

static page *find_page(const ndls_ledger *ledger, const ndls_points *at) {
  const size_t count = (size_t)at->count;
  for (page *p = takes(ledger, at) ? ledger->pages[at->cell[0]] : NULL; p; p = p->next) {
    bool is_same =
        p->at.count == at->count && memcmp(p->at.cell, at->cell, count * sizeof(int32_t)) == 0;
    for (int32_t i = 0; is_same && i < at->dimension; i++)
      is_same = memcmp(p->at.x[i], at->x[i], count * sizeof(double)) == 0;
    if (is_same) return p;
  }
  return NULL;
}

static ndls_status add_page(ndls_ledger *ledger, const ndls_points *at, page **added) {
  const int64_t count = at->count;
  double *reals = NULL;
  int32_t *integers = NULL;
  NDLS_ALLOCATE(&ledger->object.pool, reals, 5 * count);
  NDLS_ALLOCATE(&ledger->object.pool, integers, 2 * count);
  NDLS_ALLOCATE(&ledger->object.pool, *added, 1);
  ndls_points *const copy = &(*added)->at;
  *copy = *at;
  for (int32_t i = 0; i < 3; i++) {
    copy->x[i] = memcpy(reals + i * count, at->x[i], count * sizeof *reals);
    copy->normal[i] = reals + 4 * count;
  }
  copy->h = memcpy(reals + 3 * count, at->h, count * sizeof *reals);
  copy->cell = memcpy(integers, at->cell, count * sizeof *integers);
  copy->tag = memcpy(integers + count, at->tag, count * sizeof *integers);
  (*added)->next = ledger->pages[at->cell[0]];
  ledger->pages[at->cell[0]] = *added;
  ledger->room -= 6 * count;
  return NDLS_OK;
}

static ndls_status write_terms(ndls_ledger *ledger, page *p, double time, double *const *arrays) {
  const size_t count = (size_t)p->at.count;
  for (int32_t k = 0; k < ARRAYS; k++) {
    p->uniform[k] = arrays[k][0];
    if (!p->terms[k] && memcmp(arrays[k], arrays[k] + 1, (count - 1) * sizeof(double)) != 0) {
      NDLS_RESERVE(&ledger->object.pool, p->terms[k], p->at.count);
      ledger->room -= p->at.count;
    }
    if (p->terms[k]) memcpy(p->terms[k], arrays[k], count * sizeof(double));
  }
  p->at.time = time;
  return NDLS_OK;
}

static void read_terms(const page *p, double *const *arrays) {
  for (int32_t k = 0; k < ARRAYS; k++) {
    if (p->terms[k]) memcpy(arrays[k], p->terms[k], (size_t)p->at.count * sizeof(double));
    for (int32_t q = 0; !p->terms[k] && p->uniform[k] != 0 && q < p->at.count; q++)
      arrays[k][q] = p->uniform[k];
  }
}

static ndls_status linearize(const ndls_equation *self, const ndls_linearization *batch) {
  ndls_ledger *const ledger = ((const go_between *)self->ops)->ledger;
  const ndls_points *const at = batch->at;
  page *p = find_page(ledger, at);
  double *arrays[ARRAYS];
  list_arrays(batch->terms, arrays);
  if (p && (ledger->terms_stay || p->at.time == at->time)) {
    read_terms(p, arrays);
    return NDLS_OK;
  }
  const uint64_t lookups = ndls_lookup_count();
  NDLS_TRY(ledger->base->linearize(self, batch));
  ledger->reads_tables |= ndls_lookup_count() != lookups;
  if (!p && takes(ledger, at) && ledger->room > 0) NDLS_TRY(add_page(ledger, at, &p));
  return p ? write_terms(ledger, p, at->time, arrays) : NDLS_OK;
}

ndls_status ndls_ledger_open(const ndls_mesh *mesh, ndls_form *form, ndls_ledger **ledger) {
  ndls_ledger *opened = NULL;
  NDLS_CREATE(mesh->object.context, opened);
  NDLS_ALLOCATE(&opened->object.pool, opened->pages, mesh->cell_count);
  opened->base = form->stack[NDLS_BASE].ops;
  opened->outer = (go_between){*opened->base, opened};
  opened->outer.ops.linearize = linearize;
  opened->mesh = mesh;
  opened->room = ROOM;
  opened->terms_stay = form->terms_stay;
  opened->has_inputs = form->input_count > 0;
  form->stack[NDLS_BASE].ops = &opened->outer.ops;
  *ledger = opened;
  return NDLS_OK;
}

/* A page has no copy of the inputs, which a pullback may read. */
ndls_status ndls_ledger_add(const ndls_sink *sink, const ndls_points *at, const ndls_terms *factors,
                            bool *is_added) {
  ndls_ledger *const ledger = sink->ledger;
  page *const p = ledger->terms_stay && !ledger->has_inputs ? find_page(ledger, at) : NULL;
  const int64_t count = at->count, size = count * ARRAYS * sink->rows;
  *is_added = p && (p->factors || ledger->room >= size);
  if (!*is_added) return NDLS_OK;
  if (!p->factors) {
    NDLS_ALLOCATE(&ledger->object.pool, p->factors, size);
    ledger->room -= size;
  }
  for (int64_t r = 0; r < sink->rows; r++) {
    double *arrays[ARRAYS], *sums = p->factors + r * ARRAYS * count;
    list_arrays(&factors[r], arrays);
    for (int32_t k = 0; k < ARRAYS; k++, sums += count) {
      for (int64_t q = 0; q < count; q++) sums[q] += arrays[k][q];
    }
  }
  return NDLS_OK;
}

ndls_status ndls_ledger_settle(const ndls_sink *sink) {
  ndls_ledger *const ledger = sink->ledger;
  for (int32_t cell = 0; cell < ledger->mesh->cell_count; cell++) {
    for (page *p = ledger->pages[cell]; p; p = p->next) {
      if (!p->factors) continue;
      const int64_t count = p->at.count;
      ndls_terms factors[NDLS_MOST_ROWS];
      for (int64_t r = 0; r < sink->rows; r++)
        factors[r] = terms_in(p->factors + r * ARRAYS * count, count);
      NDLS_TRY(ndls_sink_show(sink, &p->at, (ndls_pullback){.datum = NDLS_DATUM_TERMS}, factors));
      ndls_pool_free(&ledger->object.pool, p->factors);
      p->factors = NULL;
      ledger->room += count * ARRAYS * sink->rows;
    }
  }
  return NDLS_OK;
}
