/* A fixed rule is of second order across a kink, whatever its degree. So cells are cut into pieces,
 * level by level, where a polynomial does not fit the function. The polynomial interpolates at
 * nodes that include the piece's corners, which any straight kink separates. */
#include "form/projection/moments.h"

#include <math.h>
#include <string.h>

#include "algebra/dense.h"
#include "algebra/rows.h"
#include "base/parallel.h"
#include "form/cells/pass.h"
#include "mesh/geometry.h"

enum {
  LEAST_POINTS = 1 << 17, /* a small mesh starts from pieces, to see as much as the alarm's scan */
  /* An event recurs, and on a line that many points would cost far more than the steps. */
  LEAST_POINTS_OF_EVENT_ON_LINE = 1 << 14,
  /* A level has at most so many pieces, and so many more per cell: that bounds the work on a
   * function that is rough everywhere. */
  LEVEL_PIECES = 1 << 14,
  LEVEL_PIECES_PER_CELL = 4,
  MOST_LEVELS = 12,
  BATCH_PIECES = 16,
  COLLECTIVE_BATCH_PIECES = 128 /* each call costs messages */
};

/* The nodes move this share towards the centre, so that a jump between cells is not in either. */
static const double INSET = 1e-6;
/* A piece may be off by this share of h^(k+1), where h is its cell's size over the domain's. */
static const double TOLERANCE = 0.1, ROUNDING = 1e-12;

typedef struct piece {
  int32_t cell;
  float corners[4][4]; /* barycentric, and exact since they come from halving */
} piece;

typedef struct level {
  int64_t count;
  piece *pieces;
  double share; /* of its cell that each piece has */
} level;

typedef struct integrator {
  const ndls_mesh *mesh;
  const ndls_basis *basis;
  const ndls_function *f;
  ndls_moments *moments;
  ndls_rule rule;
  int32_t node_count, point_count; /* per piece; the rule's points come first */
  double (*points)[4];
  /* At the rule's points: the interpolating basis by function, and that of u by point. */
  double *fit, *table;
  double *work; /* a value for each of those points */
  int32_t batch_pieces;
  ndls_batch batch;
} integrator;

static ndls_status begin(integrator *in) {
  ndls_context *const context = in->mesh->object.context;
  const int32_t d = in->mesh->dimension, k = in->basis->degree;
  ndls_basis fit;
  ndls_basis_init(&fit, d, k + 2 < NDLS_MAX_DEGREE ? k + 2 : NDLS_MAX_DEGREE);
  NDLS_TRY(ndls_rule_create(context, d, fit.degree + k, &in->rule));
  in->node_count = fit.size;
  in->point_count = in->rule.size + fit.size;
  NDLS_SCRATCH(context, in->points, in->point_count);
  NDLS_SCRATCH(context, in->fit, (int64_t)in->rule.size * fit.size);
  NDLS_SCRATCH(context, in->table, (int64_t)in->rule.size * in->basis->size);
  NDLS_SCRATCH(context, in->work, in->rule.size);
  for (int64_t q = 0; q < in->rule.size; q++) {
    double inner[4] = {0}, values[NDLS_MAX_BASIS_SIZE];
    for (int32_t v = 0; v <= d; v++) {
      in->points[q][v] = in->rule.points[q][v];
      inner[v] = (in->points[q][v] - INSET / (d + 1)) / (1 - INSET);
    }
    ndls_basis_evaluate(&fit, inner, values, NULL, NULL);
    for (int64_t i = 0; i < fit.size; i++) in->fit[i * in->rule.size + q] = values[i];
    ndls_basis_evaluate(in->basis, in->points[q], in->table + q * in->basis->size, NULL, NULL);
  }
  for (int32_t i = 0; i < fit.size; i++) {
    for (int32_t v = 0; v <= d; v++)
      in->points[in->rule.size + i][v] =
          (1 - INSET) * fit.lattice[i][v] / fit.degree + INSET / (d + 1);
  }
  in->batch_pieces = in->f->is_collective ? COLLECTIVE_BATCH_PIECES : BATCH_PIECES;
  return ndls_batch_init_on(in->mesh, in->batch_pieces * in->point_count, in->f->time, &in->batch);
}

/* Halves the first of the longest edges. */
static void bisect(int32_t d, piece *kept, piece *other) {
  int32_t ends[2] = {0, 1};
  float longest = 0;
  for (int32_t a = 0; a < d; a++) {
    for (int32_t b = a + 1; b <= d; b++) {
      float square = 0;
      for (int32_t v = 0; v <= d; v++) {
        const float gap = kept->corners[a][v] - kept->corners[b][v];
        square += gap * gap;
      }
      if (square > longest) longest = square, ends[0] = a, ends[1] = b;
    }
  }
  *other = *kept;
  for (int32_t v = 0; v <= d; v++) {
    kept->corners[ends[0]][v] = other->corners[ends[1]][v] =
        (kept->corners[ends[0]][v] + kept->corners[ends[1]][v]) / 2;
  }
}

/* Replaces each piece by 2^d of about half the size. */
static ndls_status split(const ndls_mesh *mesh, level *l) {
  const int32_t d = mesh->dimension;
  piece *pieces = NULL;
  NDLS_SCRATCH(mesh->object.context, pieces, l->count << d);
  memcpy(pieces, l->pieces, (size_t)l->count * sizeof *pieces);
  for (int32_t round = 0; round < d; round++, l->count *= 2) {
    for (int64_t p = 0; p < l->count; p++) bisect(d, &pieces[p], &pieces[l->count + p]);
  }
  l->pieces = pieces;
  l->share /= 1 << d;
  return NDLS_OK;
}

static ndls_status first_level(const integrator *in, level *l) {
  const ndls_mesh *const mesh = in->mesh;
  *l = (level){.count = mesh->cell_count, .share = 1};
  NDLS_SCRATCH(mesh->object.context, l->pieces, l->count);
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    l->pieces[cell].cell = cell;
    for (int32_t v = 0; v <= mesh->dimension; v++) l->pieces[cell].corners[v][v] = 1;
  }
  const double least =
      in->f->is_collective && mesh->dimension == 1 ? LEAST_POINTS_OF_EVENT_ON_LINE : LEAST_POINTS;
  while (2 * (double)ndls_mesh_cell_count(mesh) * in->point_count < least * l->share)
    NDLS_TRY(split(mesh, l));
  return NDLS_OK;
}

NDLS_KERNEL static void place(integrator *in, const piece *p) {
  const ndls_mesh *const mesh = in->mesh;
  const int32_t d = mesh->dimension, *const vertices = ndls_mesh_cell(mesh, p->cell);
  const int32_t tag = ndls_label_tag(mesh->labels, mesh->cell_data[p->cell].label);
  const double h = ndls_cell_diameter(d, mesh->coordinates, vertices);
  double corners[4][3] = {{0}};
  for (int32_t a = 0; a <= d; a++) {
    for (int32_t v = 0; v <= d; v++) {
      for (int32_t c = 0; c < d; c++)
        corners[a][c] += (double)p->corners[a][v] * ndls_mesh_vertex(mesh, vertices[v])[c];
    }
  }
  const int32_t first = in->batch.points.count, count = in->point_count, cell = p->cell;
  in->batch.points.count += count;
  for (int32_t c = 0; c < d; c++) {
    double *const x = in->batch.x[c] + first;
    const double *const lambda = in->points[0];
#pragma omp simd
    for (int64_t q = 0; q < count; q++) {
      x[q] = lambda[4 * q] * corners[0][c] + lambda[4 * q + 1] * corners[1][c] +
             lambda[4 * q + 2] * corners[2][c] + lambda[4 * q + 3] * corners[3][c];
    }
  }
  int32_t *const tags = in->batch.tag + first, *const cells = in->batch.cell + first;
  double *const sizes = in->batch.h + first;
#pragma omp simd
  for (int32_t q = 0; q < count; q++) tags[q] = tag, cells[q] = cell, sizes[q] = h;
}

static ndls_status call(integrator *in) {
  return ndls_batch_call(&in->batch, in->f->name, in->f->values, in->f->user, 0);
}

/* Gives a collective function the calls that this rank has fewer on a level than the busiest. */
static ndls_status even_out_calls(integrator *in, const level *l) {
  if (!in->f->is_collective) return NDLS_OK;
  const int64_t own = (l->count + in->batch_pieces - 1) / in->batch_pieces;
  int64_t most = own;
  NDLS_TRY(ndls_allreduce(in->mesh->object.context, &most, 1, MPI_INT64_T, MPI_MAX));
  in->batch.points.count = 0;
  for (int64_t i = own; i < most; i++) NDLS_TRY(call(in));
  return NDLS_OK;
}

/* The function on piece p of a level, for p = 0, 1, ... in turn. */
static ndls_status sample(integrator *in, const level *l, int64_t p, double **values) {
  if (p % in->batch_pieces == 0) {
    in->batch.points.count = 0;
    for (int64_t i = p; i < l->count && i < p + in->batch_pieces; i++) place(in, &l->pieces[i]);
    NDLS_TRY(call(in));
  }
  *values = in->batch.values.u + p % in->batch_pieces * in->point_count;
  return NDLS_OK;
}

/* The nodes do not count: a function that is singular at a vertex is huge at one. */
static ndls_status find_unit(integrator *in, const level *l) {
  double largest = 0, *values = NULL;
  NDLS_TRY(even_out_calls(in, l));
  for (int64_t p = 0; p < l->count; p++) {
    NDLS_TRY(sample(in, l, p, &values));
    for (int32_t q = 0; q < in->rule.size; q++) largest = ndls_larger(largest, fabs(values[q]));
  }
  NDLS_TRY(ndls_allreduce(in->mesh->object.context, &largest, 1, MPI_DOUBLE, MPI_MAX));
  in->moments->unit = largest > 0 ? largest : 1;
  return NDLS_OK;
}

NDLS_KERNEL static bool is_rough(const integrator *in, int32_t cell, double share,
                                 const double *values) {
  double misfit = 0;
  for (int32_t q = 0; q < in->rule.size; q++) in->work[q] = -values[q];
  ndls_add_rows(in->node_count, in->rule.size, in->fit, values + in->rule.size, in->work);
  for (int32_t q = 0; q < in->rule.size; q++) misfit += in->rule.weights[q] * fabs(in->work[q]);
  if (misfit <= ROUNDING) return false;
  const double size = ndls_mesh_cell_measure(in->mesh, cell) / in->mesh->measure;
  return share * misfit > TOLERANCE * pow(size, (in->basis->degree + 1.0) / in->mesh->dimension);
}

/* On a piece, each basis function of the cell is a combination of the piece's own, by its values at
 * the piece's nodes. It is a product of one factor for each coordinate, as in element/lagrange.c.
 */
NDLS_INLINE void lift_to_cell(int32_t d, const ndls_basis *basis, const piece *p, const double *own,
                              double *products) {
  enum { ROOM = NDLS_MAX_BASIS_SIZE / NDLS_LANES };
  const int32_t packs = (basis->size + NDLS_LANES - 1) / NDLS_LANES;
  ndls_lanes factors[ROOM][4][NDLS_MAX_DEGREE + 1];
  for (int64_t g = 0; g < packs; g++) {
    ndls_lanes lattice[4] = {{0}};
    for (int32_t l = 0; l < NDLS_LANES; l++) {
      for (int32_t a = 0; a <= d; a++) lattice[a][l] = basis->lattice[g * NDLS_LANES + l][a];
    }
    for (int32_t v = 0; v <= d; v++) {
      ndls_lanes place = {0}, *const factor = factors[g][v];
      for (int32_t a = 0; a <= d; a++) place += (double)p->corners[a][v] * lattice[a];
      factor[0] = v == 0 ? NDLS_LOAD(own + g * NDLS_LANES) : (ndls_lanes){0} + 1;
      for (int32_t a = 0; a < basis->degree; a++)
        factor[a + 1] = factor[a] * ((place - (double)a) * (1.0 / (a + 1)));
    }
  }
  for (int32_t i = 0; i < basis->size; i++) {
    ndls_lanes sum = {0};
    for (int32_t g = 0; g < packs; g++) {
      ndls_lanes term = factors[g][0][basis->lattice[i][0]];
      for (int32_t v = 1; v <= d; v++) term *= factors[g][v][basis->lattice[i][v]];
      sum += term;
    }
    products[i] += sum[0] + sum[1] + sum[2] + sum[3];
  }
}

NDLS_KERNEL static void add_piece(const integrator *in, const piece *p, double share,
                                  const double *values) {
  const ndls_basis *const basis = in->basis;
  double *const products = in->moments->products + (int64_t)p->cell * basis->size;
  double own[NDLS_MAX_BASIS_SIZE] = {0}, squares = 0;
  double *const weighted = in->work;
  for (int32_t q = 0; q < in->rule.size; q++) {
    weighted[q] = share * in->rule.weights[q] * values[q];
    squares += weighted[q] * values[q];
  }
  in->moments->squares[p->cell] += squares;
  ndls_add_rows(in->rule.size, basis->size, in->table, weighted, own);
  if (share < 1) NDLS_WITH_DIMENSION(basis->dimension, lift_to_cell, basis, p, own, products);
  for (int32_t j = 0; share == 1 && j < basis->size; j++) products[j] += own[j];
}

/* Adds the pieces that are smooth, or all if `is_last`, and leaves the others in the level. */
static ndls_status add_level(integrator *in, level *l, bool is_last) {
  int64_t left = 0;
  double *values = NULL;
  NDLS_TRY(even_out_calls(in, l));
  for (int64_t p = 0; p < l->count; p++) {
    NDLS_TRY(sample(in, l, p, &values));
    const double unit = in->moments->unit;
#pragma omp simd
    for (int32_t q = 0; q < in->point_count; q++) values[q] /= unit;
    if (!is_last && is_rough(in, l->pieces[p].cell, l->share, values)) {
      l->pieces[left++] = l->pieces[p];
    } else {
      add_piece(in, &l->pieces[p], l->share, values);
    }
  }
  l->count = left;
  return NDLS_OK;
}

ndls_status ndls_find_moments(const ndls_space *space, const ndls_function *f,
                              ndls_moments *moments) {
  ndls_context *const context = space->object.context;
  const ndls_mesh *const mesh = space->mesh;
  integrator in = {
      .mesh = mesh, .basis = &space->nodes[NDLS_FIELD_U].basis, .f = f, .moments = moments};
  NDLS_SCRATCH(context, moments->products, (int64_t)mesh->cell_count * in.basis->size);
  NDLS_SCRATCH(context, moments->squares, mesh->cell_count);
  const ndls_mark mark = ndls_scratch_mark(context);
  level l;
  NDLS_TRY(begin(&in));
  NDLS_TRY(first_level(&in, &l));
  NDLS_TRY(find_unit(&in, &l));
  const int64_t budget = LEVEL_PIECES + LEVEL_PIECES_PER_CELL * ndls_mesh_cell_count(mesh);
  for (int32_t depth = 0; depth < MOST_LEVELS; depth++) {
    NDLS_TRY(add_level(&in, &l, false));
    int64_t rough = l.count;
    NDLS_TRY(ndls_allreduce(context, &rough, 1, MPI_INT64_T, MPI_SUM));
    if (rough == 0 || rough << mesh->dimension > budget) break;
    NDLS_TRY(split(mesh, &l));
  }
  NDLS_TRY(add_level(&in, &l, true));
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}
