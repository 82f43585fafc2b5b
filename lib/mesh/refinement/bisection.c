#include "mesh/refinement/bisection.h"

#include <math.h>

#include "element/simplex.h"
#include "mesh/geometry.h"

static uint16_t pack(int32_t dimension, const int32_t *ends, const int32_t *peaks, bool flagged) {
  const int32_t low = ends[0] > ends[1], high = 1 - low;
  const int32_t edge = ends[low] | ends[high] << 2;
  if (dimension < 3) return (uint16_t)edge;
  return (uint16_t)(edge | peaks[low] << 4 | peaks[high] << 6 | flagged << 8);
}

bool ndls_bisection_is_valid(int32_t dimension, uint16_t bisection) {
  const int32_t unused[4] = {0};
  const ndls_marked_cell cell = ndls_marked_cell_load(dimension, unused, bisection);
  if (bisection == 0) return true;
  if (cell.ends[0] >= cell.ends[1] || cell.ends[1] > dimension) return false;
  if (dimension < 3) return bisection >> 4 == 0;
  return bisection >> 9 == 0 && cell.peaks[0] != cell.ends[0] && cell.peaks[1] != cell.ends[1] &&
         (!cell.flagged || cell.peaks[0] == cell.peaks[1]);
}

/* Squared lengths in a metric, relative to the domain. In single precision, edges
 * that differ only by rounding tie in any units. The odd factor keeps round numbers off its steps.
 */
static void measure_edges(const ndls_mesh *mesh, int32_t cell, ndls_symmetric metric,
                          float *lengths) {
  const int32_t d = mesh->dimension;
  const int32_t *vertices = ndls_mesh_cell(mesh, cell);
  const double scale = 0.9189385332046727 / ndls_mesh_longest_side(mesh, metric);
  for (int32_t e = 0; e < ndls_simplex_entity_count(d, 1); e++) {
    const int32_t *ends = ndls_simplex_entity(d, 1, e);
    double edge[3];
    ndls_mesh_edge(mesh, vertices[ends[0]], vertices[ends[1]], edge);
    lengths[e] = (float)(scale * scale * ndls_bilinear(metric, edge, edge));
  }
}

/* The longest edge without the vertex `excluded`. A tie goes to the first edge, and the
 * lexicographic order of the vertices makes all cells agree on which that is. */
static const int32_t *longest_edge(int32_t dimension, const float *lengths, int32_t excluded) {
  int32_t longest = -1;
  for (int32_t e = 0; e < ndls_simplex_entity_count(dimension, 1); e++) {
    const int32_t *ends = ndls_simplex_entity(dimension, 1, e);
    if (ends[0] == excluded || ends[1] == excluded) continue;
    if (longest < 0 || lengths[e] > lengths[longest]) longest = e;
  }
  return ndls_simplex_entity(dimension, 1, longest);
}

uint16_t ndls_bisection_of(const ndls_mesh *mesh, int32_t cell) {
  const uint16_t stored = mesh->cell_data[cell].bisection;
  return stored ? stored : ndls_initial_bisection(mesh, cell, mesh->proportions.stretch, 0);
}

uint16_t ndls_initial_bisection(const ndls_mesh *mesh, int32_t cell, ndls_symmetric shape,
                                int32_t preferred) {
  static const float PREFERENCE = 0x1p80F; /* beyond any ratio of squared edges within a cell */
  float lengths[6] = {0};
  measure_edges(mesh, cell, ndls_cofactors(mesh->dimension, shape), lengths);
  for (int32_t e = 0; preferred >> e; e++) lengths[e] *= preferred >> e & 1 ? PREFERENCE : 1;
  const int32_t *ends = longest_edge(mesh->dimension, lengths, -1);
  int32_t peaks[2] = {0};
  for (int32_t i = 0; i < 2 && mesh->dimension == 3; i++) {
    const int32_t *marked = longest_edge(3, lengths, ends[i]);
    peaks[i] = 6 - ends[i] - marked[0] - marked[1];
  }
  return pack(mesh->dimension, ends, peaks, false);
}

void ndls_marked_cell_store(int32_t dimension, const ndls_marked_cell *cell,
                            const double *coordinates, const ndls_cell_data *root,
                            int32_t *vertices, ndls_cell_data *data) {
  int32_t place[4] = {0};
  for (int32_t i = 1; i <= dimension; i++) {
    const double *x = coordinates + (size_t)cell->vertices[i] * dimension;
    for (int32_t j = 0; j < i; j++) {
      place[ndls_point_precedes(dimension, x, coordinates + (size_t)cell->vertices[j] * dimension)
                ? j
                : i]++;
    }
  }
  const int32_t ends[2] = {place[cell->ends[0]], place[cell->ends[1]]};
  const int32_t peaks[2] = {place[cell->peaks[0]], place[cell->peaks[1]]};
  *data = (ndls_cell_data){.label = root->label,
                           .bisection = pack(dimension, ends, peaks, cell->flagged)};
  for (int32_t slot = 0; slot <= dimension; slot++) {
    vertices[place[slot]] = cell->vertices[slot];
    if (cell->inner >> slot & 1) continue;
    data->facet_labels[place[slot]] = root->facet_labels[slot];
    data->boundary |= (uint8_t)((root->boundary >> slot & 1) << place[slot]);
    data->curved |= (uint8_t)((root->curved >> slot & 1) << place[slot]);
  }
}
