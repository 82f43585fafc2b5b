// solution.h, and all that the other headers can do with a solution.
#ifndef NONDIVLS_CXX_SOLUTION_HPP
#define NONDIVLS_CXX_SOLUTION_HPP

#include <string>
#include <vector>

#include "space.hpp"

namespace ndls {

/// A solution at some points, laid out as by ndls_solution_evaluate().
struct Samples {
  std::vector<double> u, sigma, grad_sigma;
  std::vector<bool> inside;
};

class Solution : public Handle<ndls_solution, ndls_solution_retain, ndls_solution_destroy> {
 public:
  using Handle::Handle;

  /// From nodal values. None stand for zeros.
  explicit Solution(const Space &space, Numbers u = {}, Numbers sigma = {}) {
    detail::call(ndls_solution_create, space.get(),
                 detail::optionally(u, space.local_value_count(NDLS_FIELD_U), "u"),
                 detail::optionally(sigma, space.local_value_count(NDLS_FIELD_SIGMA), "sigma"),
                 out());
  }

  static Solution interpolate(const Space &space, const Function &f, int32_t derivatives = 0,
                              double time = 0) {
    return detail::make<Solution>(ndls_solution_interpolate, space.get(), f.function(), f.user(),
                                  derivatives, time);
  }
  static Solution read(const Context &context, const std::string &path) {
    return detail::make<Solution>(ndls_solution_read, context.get(), path.c_str());
  }
  static Solution combine(double a, const Solution &x, double b, const Solution &y) {
    Solution sum;
    detail::Call(x.get()).finish(ndls_solution_combine(a, x.get(), b, y.get(), sum.out()));
    return sum;
  }
  friend Solution operator+(const Solution &x, const Solution &y) { return combine(1, x, 1, y); }
  friend Solution operator-(const Solution &x, const Solution &y) { return combine(1, x, -1, y); }
  friend Solution operator*(double a, const Solution &x) { return combine(a, x, 0, x); }

  [[nodiscard]] Solution copy() const { return detail::make<Solution>(ndls_solution_copy, get()); }
  [[nodiscard]] Solution transfer(const Space &to) const {
    return detail::make<Solution>(ndls_solution_transfer, get(), to.get());
  }

  void write(const std::string &path) const {
    detail::call(ndls_solution_write, get(), path.c_str());
  }
  void write_with_error(const Function &exact, const std::string &path) const {
    detail::call(ndls_solution_write_with_error, get(), exact.function(), exact.user(),
                 path.c_str());
  }

  Space space() const noexcept { return Space(ndls_solution_space(get())); }
  Mesh mesh() const noexcept { return space().mesh(); }
  void set_time(double time) { detail::call(ndls_solution_set_time, get(), time); }
  double time() const noexcept { return ndls_solution_time(get()); }

  // Its values. Evaluating is collective, and gives NaN outside the mesh.

  double operator()(Numbers point) const { return evaluate_one(point).u[0]; }
  std::vector<double> gradient(Numbers point) const { return evaluate_one(point).sigma; }
  Samples evaluate(Numbers points) const {
    const int64_t d = mesh().dimension();
    const int32_t count = count_points(points);
    Samples found{detail::zeros<double>(count),
                  detail::zeros<double>(d * count),
                  detail::zeros<double>(d * d * count),
                  {}};
    const detail::Flags inside(count);
    detail::call(ndls_solution_evaluate, get(), count, points.data(), found.u.data(),
                 found.sigma.data(), found.grad_sigma.data(), inside.data());
    found.inside = inside.vector();
    return found;
  }
  Numbers local_values(ndls_field field = NDLS_FIELD_U) const noexcept {
    return detail::view(ndls_solution_local_values(get(), field), space().local_value_count(field));
  }
  double norm(ndls_norm kind) const { return detail::ask<double>(ndls_solution_norm, get(), kind); }
  double error(const Function &exact, ndls_norm kind) const {
    return detail::ask<double>(ndls_solution_error, get(), exact.function(), exact.user(), kind);
  }

  void set_cell_field(const std::string &field, int32_t components, Numbers values) {
    detail::call(
        ndls_solution_set_cell_field, get(), field.c_str(), components,
        detail::exactly(values, int64_t{components} * mesh().local_cell_count(), "values"));
  }
  /// Empty if there is none. The components of a cell are adjacent.
  Numbers cell_field(const std::string &field) const noexcept {
    int32_t components = 0;
    const double *const values = ndls_solution_cell_field(get(), field.c_str(), &components);
    return detail::view(values, int64_t{components} * mesh().local_cell_count());
  }

  // How far to trust it.

  bool is_doubtful() const noexcept { return ndls_solution_is_doubtful(get()); }
  bool is_checked() const noexcept { return ndls_solution_is_checked(get()); }
  std::vector<ndls_finding> findings() const {
    return detail::records(ndls_solution_finding, get());
  }
  double relative_error() const noexcept { return ndls_solution_relative_error(get()); }
  uint32_t goal() const noexcept { return ndls_solution_goal(get()); }
  ndls_method method() const noexcept { return ndls_solution_method(get()); }
  double imbalance() const noexcept { return ndls_solution_imbalance(get()); }
  double estimator() const noexcept { return ndls_solution_estimator(get()); }
  Numbers indicators() const noexcept {
    return detail::view(ndls_solution_indicators(get()), mesh().local_cell_count());
  }

  // For ergodic problems and densities.

  double constant() const noexcept { return ndls_solution_constant(get()); }
  bool is_density() const noexcept { return ndls_solution_is_density(get()); }
  Solution density() const { return detail::make<Solution>(ndls_solution_density, get()); }
  double mass() const { return detail::ask<double>(ndls_solution_mass, get()); }
  std::vector<double> evaluate_density(Numbers points) const {
    auto values = detail::zeros<double>(count_points(points));
    detail::call(ndls_solution_evaluate_density, get(), count_points(points), points.data(),
                 values.data());
    return values;
  }

  // For the solution of a transport.

  std::vector<double> map(Numbers points, double between = 1) const {
    return move(ndls_transport_map, points, between);
  }
  std::vector<double> inverse(Numbers points, double between = 1) const {
    return move(ndls_transport_inverse, points, between);
  }

 private:
  int32_t count_points(Numbers points) const {
    return detail::count_of(points.size(), mesh().dimension(), "points");
  }
  Samples evaluate_one(Numbers point) const {
    detail::require(count_points(point) == 1, "a point has one coordinate for each dimension");
    return evaluate(point);
  }
  std::vector<double> move(decltype(&ndls_transport_map) mapping, Numbers points,
                           double between) const {
    std::vector<double> images(points.size());
    detail::call(mapping, get(), between, count_points(points), points.data(), images.data());
    return images;
  }
};

}  // namespace ndls

#endif
