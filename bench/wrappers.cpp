// Usage: wrappers c|c++ surface|small
//
// The same work through nondivls.h, and through nondivls.hpp with callbacks for single points: a
// minimal surface from its residual, or many small solves with new boundary data. Prints u(½, 0).
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <nondivls/nondivls.hpp>
#include <string>

namespace {

const double lower[] = {-1, -1}, upper[] = {1, 1}, probe[] = {0.5, 0};

struct Work {
  int32_t cells, solves;
};

double curvature(double ux, double uy, double uxx, double uxy, double uyy) {
  return 2 * ux * uy * uxy - (1 + uy * uy) * uxx - (1 + ux * ux) * uyy;
}

double scherk(double x, double y) { return std::log(std::cos(y) / std::cos(x)); }

int residual_in_c(const ndls_points *at, const ndls_state *s, double *values, void * /*user*/) {
  for (int32_t q = 0; q < at->count; q++) {
    values[q] = curvature(s->sigma[0][q], s->sigma[1][q], s->grad_sigma[0][0][q],
                          s->grad_sigma[0][1][q], s->grad_sigma[1][1][q]);
  }
  return 0;
}

int boundary_in_c(const ndls_points *at, ndls_values *out, void *shift) {
  for (int32_t q = 0; q < at->count; q++)
    out->u[q] = scherk(at->x[0][q], at->x[1][q]) + *static_cast<double *>(shift);
  return 0;
}

void check(ndls_status status) {
  if (status != NDLS_OK) throw ndls::Error(status, ndls_status_string(status));
}

double solve_in_c(ndls_space *space, int32_t solves) {
  ndls_nonlinear *equation = nullptr;
  double height = 0, shift = 0;
  check(ndls_residual_create(space, residual_in_c, nullptr, nullptr, &equation));
  for (int32_t i = solves - 1; i >= 0; i--) {
    ndls_solution *u = nullptr;
    shift = 1e-3 * i;
    check(ndls_problem_set_dirichlet(ndls_nonlinear_problem(equation), boundary_in_c, &shift));
    check(ndls_nonlinear_solve(equation, nullptr, &u));
    check(ndls_solution_evaluate(u, 1, probe, &height, nullptr, nullptr, nullptr));
    ndls_solution_destroy(&u);
  }
  ndls_nonlinear_destroy(&equation);
  return height;
}

double solve_in_cxx(const ndls::Space &space, int32_t solves) {
  ndls::Nonlinear equation(space, [](const ndls::Point &, const ndls::State &s) {
    return curvature(s.gradient[0], s.gradient[1], s.hessian[0][0], s.hessian[0][1],
                     s.hessian[1][1]);
  });
  double height = 0;
  for (int32_t i = solves - 1; i >= 0; i--) {
    equation.set_dirichlet(
        [shift = 1e-3 * i](const ndls::Point &p) { return scherk(p.x, p.y) + shift; });
    height = equation.solve()(probe);
  }
  return height;
}

}  // namespace

int main(int argc, char **argv) try {
  if (argc != 3) throw std::runtime_error("usage: wrappers c|c++ surface|small");
  const Work work = std::string(argv[2]) == "surface" ? Work{256, 1} : Work{4, 500};
  ndls::Context context;
  context.set_warning_handler(nullptr);
  const ndls::Space space(ndls::Mesh::box(context, lower, upper, {work.cells, work.cells}), 2);
  std::printf("%.8f\n", std::string(argv[1]) == "c" ? solve_in_c(space.get(), work.solves)
                                                    : solve_in_cxx(space, work.solves));
} catch (const std::exception &error) {
  (void)std::fprintf(stderr, "%s\n", error.what());
  return EXIT_FAILURE;
}
