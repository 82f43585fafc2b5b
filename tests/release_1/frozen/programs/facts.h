/* Lists facts about a solution that depend on no numbering and on no partition. They are recorded
 * beside a file as it is written, and must hold of what is read from it. */
#ifndef RELEASE_1_FACTS_H
#define RELEASE_1_FACTS_H

#include <nondivls/nondivls_mpi.h>

#include "check.h"

typedef struct ledger {
  FILE *file; /* on rank 0 only */
  bool is_recording;
} ledger;

/* Records one line, or compares with it. Whole numbers are below 2^32, and so must be equal. */
static inline void fact(const ledger *book, const char *name, double value) {
  if (!book->file) return;
  if (book->is_recording) {
    CHECK(fprintf(book->file, "%s\t%.17g\n", name, value) > 0);
    return;
  }
  char line[256] = "";
  const size_t length = strlen(name);
  const bool is_next = fgets(line, sizeof line, book->file) && strncmp(line, name, length) == 0 &&
                       line[length] == '\t';
  check(is_next, name, __FILE__, __LINE__);
  const double expected = strtod(line + length, NULL);
  check_near(value, expected, 1e-11 * (1 + fabs(expected)), name, __FILE__, __LINE__);
}

static inline void sum_fact(const ledger *book, const char *name, double own) {
  double sum = 0;
  MPI_Allreduce(&own, &sum, 1, MPI_DOUBLE, MPI_SUM, ndls_context_comm(context));
  fact(book, name, sum);
}

/* A hash of the values of all ranks, which sees every bit and no order. */
static inline void bits_fact(const ledger *book, const char *name, int32_t count,
                             const double *values) {
  uint64_t own = 0, sum = 0;
  for (int32_t i = 0; i < count; i++) {
    uint64_t bits = 0;
    memcpy(&bits, &values[i], sizeof bits);
    for (int32_t pass = 0; pass < 3; pass++) bits = (bits ^ (bits >> 31)) * 0x9E3779B97F4A7C15U;
    own += bits >> 32;
  }
  MPI_Allreduce(&own, &sum, 1, MPI_UINT64_T, MPI_SUM, ndls_context_comm(context));
  fact(book, name, (double)(sum & UINT32_MAX));
}

/* A weight without symmetries, so that a sum changes if a value moves to another place. */
static inline double weight_at(const double *x) { return exp(x[0] - 0.7 * x[1] + 0.4 * x[2]); }

static inline double weight_of(const ndls_mesh *mesh, int32_t cell, int32_t corner) {
  double x[3];
  find_centre(mesh, cell, corner, x);
  return weight_at(x);
}

static inline void group_facts(const ledger *book, const ndls_mesh *mesh, ndls_entity entity) {
  fact(book, entity == NDLS_ENTITY_CELL ? "cell groups" : "facet groups",
       ndls_mesh_group_count(mesh, entity));
  for (int32_t g = 0; g < ndls_mesh_group_count(mesh, entity); g++) {
    const int32_t tag = ndls_mesh_group_tags(mesh, entity)[g];
    const char *const name = ndls_mesh_group_name(mesh, entity, tag);
    double sum = 0;
    for (int32_t cell = 0; cell < ndls_mesh_local_cell_count(mesh); cell++) {
      if (entity == NDLS_ENTITY_CELL && ndls_mesh_cell_in_group(mesh, cell, tag)) {
        sum += weight_of(mesh, cell, -1) * ndls_mesh_cell_tag(mesh, cell);
      }
      for (int32_t v = 0; v <= ndls_mesh_dimension(mesh) && entity == NDLS_ENTITY_FACET; v++) {
        if (!ndls_mesh_facet_in_group(mesh, cell, v, tag)) continue;
        sum += weight_of(mesh, cell, v) * ndls_mesh_facet_tag(mesh, cell, v);
      }
    }
    char label[128];
    (void)snprintf(label, sizeof label, "group %d '%.64s'", (int)tag, name ? name : "");
    sum_fact(book, label, sum);
  }
}

static inline void mesh_facts(const ledger *book, const ndls_mesh *mesh) {
  fact(book, "dimension", ndls_mesh_dimension(mesh));
  fact(book, "vertices", (double)ndls_mesh_vertex_count(mesh));
  fact(book, "cells", (double)ndls_mesh_cell_count(mesh));
  fact(book, "boundary facets", (double)ndls_mesh_boundary_facet_count(mesh));
  fact(book, "measure", ndls_mesh_measure(mesh));
  double sum = 0;
  for (int32_t cell = 0; cell < ndls_mesh_local_cell_count(mesh); cell++) {
    sum += weight_of(mesh, cell, -1);
  }
  sum_fact(book, "places of cells", sum);
  group_facts(book, mesh, NDLS_ENTITY_CELL);
  group_facts(book, mesh, NDLS_ENTITY_FACET);
}

/* The file says across which edge each cell is cut next. */
static inline void refinement_facts(const ledger *book, ndls_mesh *mesh) {
  bool *const marked = allocate(ndls_mesh_local_cell_count(mesh), sizeof(bool));
  for (int32_t cell = 0; cell < ndls_mesh_local_cell_count(mesh); cell++) marked[cell] = true;
  ndls_mesh *refined = NULL;
  CHECK_OK(ndls_mesh_refine(mesh, marked, &refined));
  free(marked);
  fact(book, "refined once", 1);
  mesh_facts(book, refined);
  ndls_mesh_destroy(&refined);
}

static inline void node_facts(const ledger *book, const ndls_solution *solution, ndls_field field) {
  const ndls_space *const space = ndls_solution_space(solution);
  const int32_t d = ndls_mesh_dimension(ndls_space_mesh(space));
  const int32_t components = field == NDLS_FIELD_U ? 1 : d;
  const int32_t owned = ndls_space_owned_node_count(space, field);
  const double *const values = ndls_solution_local_values(solution, field);
  double *const x = allocate(d * ndls_space_local_node_count(space, field), sizeof(double));
  CHECK_OK(ndls_space_local_coordinates(space, field, x));
  double sum = 0;
  for (int32_t n = 0; n < owned; n++) {
    const double point[] = {x[n * d], x[n * d + 1], d == 3 ? x[n * d + 2] : 0};
    for (int32_t k = 0; k < components; k++) {
      sum += weight_at(point) * (k + 1) * values[n * components + k];
    }
  }
  free(x);
  bits_fact(book, field == NDLS_FIELD_U ? "bits of u" : "bits of sigma", owned * components,
            values);
  sum_fact(book, "their places", sum);
}

static inline void cell_facts(const ledger *book, const ndls_mesh *mesh, const char *name,
                              int32_t components, const double *values) {
  const int32_t count = ndls_mesh_local_cell_count(mesh) * components;
  double sum = 0;
  for (int32_t i = 0; i < count; i++) {
    sum += weight_of(mesh, i / components, -1) * (i % components + 1) * values[i];
  }
  bits_fact(book, name, count, values);
  sum_fact(book, "their places", sum);
}

static inline void solution_facts(const ledger *book, const ndls_solution *solution) {
  const ndls_space *const space = ndls_solution_space(solution);
  const ndls_mesh *const mesh = ndls_space_mesh(space);
  const double estimator = ndls_solution_estimator(solution);
  fact(book, "degree", ndls_space_degree(space));
  fact(book, "time", ndls_solution_time(solution));
  fact(book, "u at the centre", value_at_centre(solution));
  node_facts(book, solution, NDLS_FIELD_U);
  node_facts(book, solution, NDLS_FIELD_SIGMA);
  fact(book, "estimator, or -1 if unknown", isnan(estimator) ? -1 : estimator);
  if (!isnan(estimator)) {
    cell_facts(book, mesh, "bits of the indicators", 1, ndls_solution_indicators(solution));
  }
  int32_t components = 0;
  const double *const control = ndls_solution_cell_field(solution, "control", &components);
  fact(book, "components of the control", control ? components : 0);
  if (control) cell_facts(book, mesh, "bits of the control", components, control);
}

typedef struct path {
  char text[4096];
} path;

static inline path path_of(const char *prefix, const char *name, const char *ending) {
  path joined;
  const int length = snprintf(joined.text, sizeof joined.text, "%s%s%s", prefix, name, ending);
  CHECK(length > 0 && length < (int)sizeof joined.text);
  return joined;
}

/* Records the facts in NAME.tsv, or checks them. Those of the mesh are taken from `mesh`. */
static inline void all_facts(const char *prefix, const char *name, bool is_recording,
                             const ndls_solution *solution, ndls_mesh *mesh) {
  const path file = path_of(prefix, name, ".tsv");
  ledger book = {.file = NULL, .is_recording = is_recording};
  if (ndls_context_rank(context) == 0) {
    book.file = fopen(file.text, is_recording ? "w" : "r");
    CHECK(book.file != NULL);
  }
  mesh_facts(&book, mesh);
  solution_facts(&book, solution);
  if (same_text(name, "adapted_2d") || same_text(name, "adapted_3d")) refinement_facts(&book, mesh);
  if (!book.file) return;
  CHECK(is_recording || fgetc(book.file) == EOF);
  CHECK(fclose(book.file) == 0);
}

#endif
