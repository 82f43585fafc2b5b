#include "cases.h"

#include <math.h>
#include <string.h>

static const double PI = 3.14159265358979323846;

static double radius(const double *x) { return sqrt(x[0] * x[0] + x[1] * x[1]); }

static double sign(double value) { return (value > 0) - (value < 0); }

static paper_operator matrix(double a11, double a12, double a22) {
  return (paper_operator){.A = {{a11, a12}, {0, a22}}};
}

/* Hölder continuous. */
static paper_operator a1(const double *x) {
  const double root = sqrt(radius(x));
  return matrix(root + 1, -root, 5 * root + 1);
}

/* Only uniformly continuous. */
static paper_operator a2(const double *x) {
  const double inverse = 1 / log(radius(x));
  return matrix(15 - 5 * inverse, 1, 3 - inverse);
}

/* Discontinuous. */
static paper_operator a3(const double *x) { return matrix(2, sign(x[0] * x[1]), 2); }

/* Singular everywhere. */
static paper_operator a4(const double *x) {
  const double p = cbrt(fabs(x[0])), q = cbrt(fabs(x[1]));
  return matrix(p * p, -p * q, q * q);
}

static paper_operator a5(const double *x) {
  const double r = radius(x), diagonal = 5 * sqrt(r) + 1;
  return matrix(diagonal, r * r / 2, diagonal);
}

/* Unbounded at r = 1, and indefinite just outside. */
static paper_operator a6(const double *x) {
  const double r = radius(x), diagonal = 5 - 1 / log(r);
  return matrix(diagonal, r * r / 2, diagonal);
}

/* The last entry counts in 3D only. */
static paper_operator a7(const double *x) {
  const double a12 = (x[0] * x[0] + x[1] * x[1]) * sign(x[0] * x[1]);
  return (paper_operator){.A = {{2, a12, 0}, {0, 2, 0}, {0, 0, 2}}};
}

static paper_operator a3_with_drift(const double *x) {
  return (paper_operator){
      .A = {{2, sign(x[0] * x[1])}, {0, 2}}, .b = {3 * x[1], 1 - x[0]}, .c = 2 + x[0] * x[0]};
}

static paper_operator a3_in_space(const double *x) {
  return (paper_operator){
      .A = {{3, sign(x[0] * x[1]), sign(x[0] * x[2])}, {0, 3, sign(x[1] * x[2])}, {0, 0, 3}}};
}

static paper_jet plane_jet(double u, double x, double y, double xx, double xy, double yy) {
  return (paper_jet){u, {x, y}, {{xx, xy}, {0, yy}}};
}

/* A function of one coordinate, from its value and two derivatives. */
static paper_jet line_jet(int axis, double u, double first, double second) {
  paper_jet jet = {.u = u};
  jet.gradient[axis] = first;
  jet.hessian[axis][axis] = second;
  return jet;
}

static paper_jet product(paper_jet a, paper_jet b) {
  paper_jet jet = {.u = a.u * b.u};
  for (int i = 0; i < 3; i++) {
    jet.gradient[i] = a.gradient[i] * b.u + a.u * b.gradient[i];
    for (int j = i; j < 3; j++) {
      jet.hessian[i][j] = a.hessian[i][j] * b.u + a.gradient[i] * b.gradient[j] +
                          a.gradient[j] * b.gradient[i] + a.u * b.hessian[i][j];
    }
  }
  return jet;
}

static paper_jet exponential(paper_jet a) {
  paper_jet jet = {.u = exp(a.u)};
  for (int i = 0; i < 3; i++) {
    jet.gradient[i] = jet.u * a.gradient[i];
    for (int j = i; j < 3; j++)
      jet.hessian[i][j] = jet.u * (a.hessian[i][j] + a.gradient[i] * a.gradient[j]);
  }
  return jet;
}

static paper_jet sine(const double *x, int axis, double k) {
  const double s = sin(k * x[axis]);
  return line_jet(axis, s, k * cos(k * x[axis]), -k * k * s);
}

static paper_jet cosine(const double *x, int axis) {
  const double c = cos(x[axis]);
  return line_jet(axis, c, -sin(x[axis]), -c);
}

/* sin 2πx · sin 2πy · exp(x cos y). */
static paper_jet smooth(const double *x) {
  return product(product(sine(x, 0, 2 * PI), sine(x, 1, 2 * PI)),
                 exponential(product(line_jet(0, x[0], 1, 0), cosine(x, 1))));
}

/* t (exp(1 − |t|) − 1), whose second derivative jumps. */
static paper_jet kink(const double *x, int axis) {
  const double t = x[axis], e = exp(1 - fabs(t));
  return line_jet(axis, t * (e - 1), e * (1 - fabs(t)) - 1, e * (t - 2 * sign(t)));
}

static paper_jet jump(const double *x) { return product(kink(x, 0), kink(x, 1)); }

/* r^(7/4). */
static paper_jet corner(const double *x) {
  const double r = radius(x), u = pow(r, 1.75);
  const double first = 1.75 * u / (r * r), second = -0.25 * first / (r * r);
  return plane_jet(u, first * x[0], first * x[1], first + second * x[0] * x[0],
                   second * x[0] * x[1], first + second * x[1] * x[1]);
}

/* x^(4/3) − y^(4/3). */
static paper_jet degenerate(const double *x) {
  const double p = cbrt(x[0]), q = cbrt(x[1]);
  return plane_jet(x[0] * p - x[1] * q, 4 * p / 3, -4 * q / 3, 4 / (9 * p * p), 0,
                   -4 / (9 * q * q));
}

/* r^(2/3) sin(2θ/3), the imaginary part of w = z^(2/3). Each derivative divides by z. */
static paper_jet reentrant(const double *x) {
  const double r2 = x[0] * x[0] + x[1] * x[1], size = cbrt(r2), angle = atan2(x[1], x[0]);
  const double theta = angle < -PI / 4 ? angle + 2 * PI : angle;
  double re[3] = {size * cos(2 * theta / 3)}, im[3] = {size * sin(2 * theta / 3)};
  for (int n = 0; n < 2; n++) {
    re[n + 1] = (2.0 / 3 - n) * (re[n] * x[0] + im[n] * x[1]) / r2;
    im[n + 1] = (2.0 / 3 - n) * (im[n] * x[0] - re[n] * x[1]) / r2;
  }
  return plane_jet(im[0], im[1], re[1], im[2], re[2], -im[2]);
}

/* exp(xy) cos(2x + y). */
static paper_jet drift(const double *x) {
  const double c = cos(2 * x[0] + x[1]), s = sin(2 * x[0] + x[1]);
  return product(exponential(plane_jet(x[0] * x[1], x[1], x[0], 0, 1, 0)),
                 plane_jet(c, -2 * s, -s, -4 * c, -2 * c, -c));
}

/* exp(x/2) sin πx · sin πy · sin πz. */
static paper_jet waves(const double *x) {
  return product(product(exponential(line_jet(0, x[0] / 2, 0.5, 0)), sine(x, 0, PI)),
                 product(sine(x, 1, PI), sine(x, 2, PI)));
}

/* r^(2/3) sin(2θ/3) cos z. */
static paper_jet edge(const double *x) { return product(reentrant(x), cosine(x, 2)); }

const paper_case *paper_find_case(const char *name) {
  static const paper_case cases[] = {{"smooth-A1", PAPER_SQUARE, -0.5, 0.5, a1, smooth},
                                     {"smooth-A2", PAPER_SQUARE, -0.5, 0.5, a2, smooth},
                                     {"smooth-A3", PAPER_SQUARE, -0.5, 0.5, a3, smooth},
                                     {"smooth-A4", PAPER_SQUARE, -0.5, 0.5, a4, smooth},
                                     {"jump", PAPER_SQUARE, -1, 1, a3, jump},
                                     {"corner", PAPER_SQUARE, 0, 0.5, a2, corner},
                                     {"degenerate", PAPER_SQUARE, 0, 1, a4, degenerate},
                                     {"lshape-A5", PAPER_L_SHAPE, -1, 1, a5, reentrant},
                                     {"lshape-A6", PAPER_L_SHAPE, -1, 1, a6, reentrant},
                                     {"lshape-A7", PAPER_L_SHAPE, -1, 1, a7, reentrant},
                                     {"drift", PAPER_SQUARE, -1, 1, a3_with_drift, drift},
                                     {"sign-3d", PAPER_CUBE, -1, 1, a3_in_space, waves},
                                     {"edge-3d", PAPER_L_PRISM, -1, 1, a7, edge}};
  for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
    if (strcmp(cases[i].name, name) == 0) return &cases[i];
  }
  return NULL;
}

/* Three unit squares or cubes, each cut around its diagonal from the origin. */
static ndls_status create_l_shape(ndls_context *context, int32_t dimension, ndls_mesh **mesh) {
  static const int32_t steps[3][3] = {{1, 3, 9}, {-1, 3, 9}, {-1, -3, 9}};
  static const int32_t axes[6][3] = {{0, 1, 2}, {1, 0, 2}, {0, 2, 1},
                                     {1, 2, 0}, {2, 0, 1}, {2, 1, 0}};
  const int32_t per_box = dimension == 2 ? 2 : 6, point_count = dimension == 2 ? 9 : 18, origin = 4;
  double points[18 * 3];
  int32_t cells[18 * 4];
  for (int32_t p = 0; p < point_count; p++) {
    const int32_t grid[3] = {p % 3 - 1, p / 3 % 3 - 1, p / 9};
    for (int32_t i = 0; i < dimension; i++) points[p * dimension + i] = grid[i];
  }
  for (int32_t c = 0; c < 3 * per_box; c++) {
    int32_t *cell = cells + c * (dimension + 1);
    cell[0] = origin;
    for (int32_t i = 0; i < dimension; i++)
      cell[i + 1] = cell[i] + steps[c / per_box][axes[c % per_box][i]];
  }
  return ndls_mesh_create(context, dimension, point_count, points, 3 * per_box, cells, mesh);
}

ndls_status paper_create_mesh(ndls_context *context, const paper_case *test, ndls_mesh **mesh) {
  const double a = test->lower, b = test->upper;
  if (test->domain == PAPER_SQUARE) {
    const double points[] = {a, a, b, a, b, b, a, b, (a + b) / 2, (a + b) / 2};
    const int32_t cells[] = {0, 1, 4, 1, 2, 4, 2, 3, 4, 3, 0, 4};
    return ndls_mesh_create(context, 2, 5, points, 4, cells, mesh);
  }
  if (test->domain == PAPER_CUBE) {
    return ndls_mesh_create_box(context, 3, (double[]){a, a, a}, (double[]){b, b, b},
                                (int32_t[]){2, 2, 2}, mesh);
  }
  return create_l_shape(context, paper_dimension(test), mesh);
}

static int terms(const ndls_points *at, ndls_terms *out, void *user) {
  const paper_case *test = user;
  for (int32_t q = 0; q < at->count; q++) {
    const double x[3] = {at->x[0][q], at->x[1][q], at->x[2][q]};
    const paper_operator op = test->operator_at(x);
    const paper_jet jet = test->solution_at(x);
    double f = op.c * jet.u;
    for (int32_t i = 0; i < at->dimension; i++) {
      for (int32_t j = i; j < at->dimension; j++) {
        out->A[i][j][q] = out->A[j][i][q] = op.A[i][j];
        f -= (i == j ? 1 : 2) * op.A[i][j] * jet.hessian[i][j];
      }
      out->b[i][q] = op.b[i];
      f += op.b[i] * jet.gradient[i];
    }
    out->c[q] = op.c;
    out->f[q] = f;
  }
  return 0;
}

int paper_exact(const ndls_points *at, ndls_values *out, void *user) {
  const paper_case *test = user;
  for (int32_t q = 0; q < at->count; q++) {
    const paper_jet jet = test->solution_at((double[]){at->x[0][q], at->x[1][q], at->x[2][q]});
    out->u[q] = jet.u;
    for (int32_t i = 0; i < at->dimension && at->derivatives >= 1; i++) {
      out->gradient[i][q] = jet.gradient[i];
      for (int32_t j = i; j < at->dimension && at->derivatives >= 2; j++) {
        out->hessian[i][j][q] = out->hessian[j][i][q] = jet.hessian[i][j];
      }
    }
  }
  return 0;
}

ndls_status paper_create_problem(ndls_context *context, const paper_case *test, ndls_mesh *mesh,
                                 int32_t degree, ndls_problem **problem) {
  ndls_space *space = NULL;
  ndls_coefficient *coefficient = NULL;
  ndls_status status = ndls_space_create(mesh, degree, &space);
  if (!status) status = ndls_coefficient_create(context, terms, (void *)test, &coefficient);
  if (!status) status = ndls_problem_create(space, coefficient, problem);
  if (!status) status = ndls_problem_set_dirichlet(*problem, paper_exact, (void *)test);
  ndls_coefficient_destroy(&coefficient);
  ndls_space_destroy(&space);
  return status;
}
