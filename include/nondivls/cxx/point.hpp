// What a callback that works point by point gets and gives. Components beyond the dimension are
// zero on input and ignored on output.
#ifndef NONDIVLS_CXX_POINT_HPP
#define NONDIVLS_CXX_POINT_HPP

#include <array>
#include <cstddef>
#include <string>

#include "error.hpp"

namespace ndls {

using Vector = std::array<double, 3>;
using Matrix = std::array<Vector, 3>;

/// A function and its derivatives at a point.
struct State {
  double u = 0;
  Vector gradient{};  ///< Of a solution, σ.
  Matrix hessian{};   ///< Of a solution, the symmetric part of ∇σ.
};

/// The terms of −A:D²u + b·∇u + c u = f at a point.
struct Terms {
  double A[3][3] = {};
  double b[3] = {};
  double c = 0;
  double f = 0;
  double gamma = 0;  ///< Read under NDLS_SCALING_CUSTOM only.
};

/// The data of the condition α u + β·∇u = g at a point.
struct BoundaryTerms {
  double g = 0;
  double alpha = 0;
  double beta[3] = {};
};

namespace detail {

inline State state_at(const ndls_state &batch, int32_t q) noexcept {
  State state;
  state.u = batch.u[q];
  for (std::size_t i = 0; i < 3; i++) {
    state.gradient[i] = batch.sigma[i][q];
    for (std::size_t j = 0; j < 3; j++) {
      const double entry = batch.grad_sigma[i][j][q];
      state.hessian[i][j] = i == j ? entry : (entry + batch.grad_sigma[j][i][q]) / 2;
    }
  }
  return state;
}

}  // namespace detail

/// One point of a batch. ndls_points describes its parts.
struct Point {
  Point(const ndls_points &at, int32_t index) noexcept
      : x(at.x[0][index]), y(at.x[1][index]), z(at.x[2][index]), t(at.time), batch(at), q(index) {}

  double operator[](int axis) const noexcept { return batch.x[axis][q]; }
  int32_t tag() const noexcept { return batch.tag[q]; }
  double h() const noexcept { return batch.h[q]; }
  Vector normal() const noexcept {
    return {batch.normal[0][q], batch.normal[1][q], batch.normal[2][q]};
  }

  /// One of the problem's inputs here.
  State input(int32_t index) const {
    detail::require(index >= 0 && index < batch.input_count, "the callback has no such input");
    return detail::state_at(*batch.inputs[index], q);
  }

  /// Throws a Rejection that names this point.
  [[noreturn]] void reject(const std::string &reason) const { throw Rejection(reason, q); }

  double x, y, z, t;
  const ndls_points &batch;
  int32_t q;
};

}  // namespace ndls

#endif
