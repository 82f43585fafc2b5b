/* The geometry of single cells, and boxes around points. */
#ifndef NDLS_MESH_GEOMETRY_H
#define NDLS_MESH_GEOMETRY_H

#include <float.h>
#include <math.h>
#include <stdbool.h>
#include <stdint.h>

#include "element/simplex.h"

/* Lengths whose fourth powers, which the method forms, stay far from overflow and underflow. */
#define NDLS_MAX_LENGTH 1e60
#define NDLS_MIN_LENGTH 1e-60

/* Distances below this share of the largest coordinate nearby may be rounding errors. */
#define NDLS_ROUNDING (8 * DBL_EPSILON)

/* Unlike fmax(), this is one instruction. */
static inline double ndls_larger(double a, double b) { return a > b ? a : b; }

typedef struct ndls_box {
  double lower[3], upper[3];
} ndls_box;

static inline ndls_box ndls_empty_box(void) {
  return (ndls_box){{INFINITY, INFINITY, INFINITY}, {-INFINITY, -INFINITY, -INFINITY}};
}

static inline void ndls_box_include(ndls_box *box, int32_t dimension, const double *x) {
  for (int32_t i = 0; i < dimension; i++) {
    box->lower[i] = x[i] < box->lower[i] ? x[i] : box->lower[i];
    box->upper[i] = x[i] > box->upper[i] ? x[i] : box->upper[i];
  }
}

static inline double ndls_box_longest_side(const ndls_box *box, int32_t dimension) {
  double side = 0;
  for (int32_t i = 0; i < dimension; i++) side = ndls_larger(side, box->upper[i] - box->lower[i]);
  return side;
}

/* The largest magnitude of a coordinate. */
static inline double ndls_box_reach(const ndls_box *box, int32_t dimension) {
  double reach = 0;
  for (int32_t i = 0; i < dimension; i++) {
    reach = ndls_larger(reach, ndls_larger(-box->lower[i], box->upper[i]));
  }
  return reach;
}

static inline bool ndls_box_holds(const ndls_box *box, int32_t dimension, const double *x) {
  bool holds = true;
  for (int32_t i = 0; i < dimension; i++)
    holds &= (x[i] >= box->lower[i]) & (x[i] <= box->upper[i]);
  return holds;
}

static inline bool ndls_boxes_meet(int32_t dimension, const ndls_box *a, const ndls_box *b) {
  bool meet = true;
  for (int32_t i = 0; i < dimension; i++)
    meet &= (a->lower[i] <= b->upper[i]) & (b->lower[i] <= a->upper[i]);
  return meet;
}

/* Around `count` points, of three numbers each. */
static inline ndls_box ndls_box_around(int32_t dimension, int32_t count, const double *points) {
  ndls_box box = ndls_empty_box();
  for (int64_t p = 0; p < count; p++) ndls_box_include(&box, dimension, points + 3 * p);
  return box;
}

static inline ndls_box ndls_cell_box(int32_t dimension, const double *coordinates,
                                     const int32_t *vertices) {
  ndls_box box = ndls_empty_box();
  for (int32_t v = 0; v <= dimension; v++) {
    ndls_box_include(&box, dimension, coordinates + (int64_t)vertices[v] * dimension);
  }
  return box;
}

static inline void ndls_cell_centre(int32_t dimension, const double *coordinates,
                                    const int32_t *vertices, double *centre) {
  for (int32_t i = 0; i < dimension; i++) {
    double sum = 0;
    for (int32_t v = 0; v <= dimension; v++)
      sum += coordinates[(int64_t)vertices[v] * dimension + i];
    centre[i] = sum / (dimension + 1);
  }
}

/* The lexicographic order of points. */
static inline bool ndls_point_precedes(int32_t dimension, const double *a, const double *b) {
  if (dimension == 1 || a[0] != b[0]) return a[0] < b[0];
  return dimension == 2 || a[1] != b[1] ? a[1] < b[1] : a[2] < b[2];
}

/* The edges from a cell's first vertex to the others. Those beyond the dimension are the unit
 * vectors along the other axes, so that formulas for tetrahedra serve all cells. */
typedef struct ndls_frame {
  double edges[3][3];
} ndls_frame;

static inline ndls_frame ndls_cell_frame(int32_t dimension, const double *coordinates,
                                         const int32_t *vertices) {
  const double *const o = coordinates + (int64_t)vertices[0] * dimension;
  const double *const a = coordinates + (int64_t)vertices[1] * dimension;
  if (dimension == 1) return (ndls_frame){{{a[0] - o[0], 0, 0}, {0, 1, 0}, {0, 0, 1}}};
  const double *const b = coordinates + (int64_t)vertices[2] * dimension;
  if (dimension == 2) {
    return (ndls_frame){{{a[0] - o[0], a[1] - o[1], 0}, {b[0] - o[0], b[1] - o[1], 0}, {0, 0, 1}}};
  }
  const double *const c = coordinates + (int64_t)vertices[3] * dimension;
  return (ndls_frame){{{a[0] - o[0], a[1] - o[1], a[2] - o[2]},
                       {b[0] - o[0], b[1] - o[1], b[2] - o[2]},
                       {c[0] - o[0], c[1] - o[1], c[2] - o[2]}}};
}

static inline double ndls_dot(const double *a, const double *b) {
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

static inline void ndls_cross(const double *a, const double *b, double *product) {
  product[0] = a[1] * b[2] - a[2] * b[1];
  product[1] = a[2] * b[0] - a[0] * b[2];
  product[2] = a[0] * b[1] - a[1] * b[0];
}

/* The length of the cell's longest edge. */
static inline double ndls_cell_diameter(int32_t dimension, const double *coordinates,
                                        const int32_t *vertices) {
  double longest = 0;
  for (int32_t b = 1; b <= dimension; b++) {
    for (int32_t a = 0; a < b; a++) {
      double edge[3] = {0};
      for (int32_t i = 0; i < dimension; i++) {
        edge[i] = coordinates[(int64_t)vertices[b] * dimension + i] -
                  coordinates[(int64_t)vertices[a] * dimension + i];
      }
      longest = fmax(longest, ndls_dot(edge, edge));
    }
  }
  return sqrt(longest);
}

/* d! times the cell's signed measure. */
static inline double ndls_cell_determinant(int32_t dimension, const double *coordinates,
                                           const int32_t *vertices) {
  const ndls_frame frame = ndls_cell_frame(dimension, coordinates, vertices);
  double normal[3];
  ndls_cross(frame.edges[1], frame.edges[2], normal);
  return ndls_dot(frame.edges[0], normal);
}

/* The gradients of the d + 1 barycentric coordinates. They are not finite if the cell is flat. */
static inline void ndls_cell_gradients(int32_t dimension, const double *coordinates,
                                       const int32_t *vertices, double gradients[4][3]) {
  const ndls_frame frame = ndls_cell_frame(dimension, coordinates, vertices);
  for (int32_t v = 1; v <= 3; v++) {
    ndls_cross(frame.edges[v % 3], frame.edges[(v + 1) % 3], gradients[v]);
  }
  const double inverse = 1 / ndls_dot(frame.edges[0], gradients[1]);
  for (int32_t i = 0; i < 3; i++) {
    gradients[0][i] = 0;
    for (int32_t v = 1; v <= 3 && v <= dimension; v++) {
      gradients[v][i] *= inverse;
      gradients[0][i] -= gradients[v][i];
    }
  }
}

#endif
