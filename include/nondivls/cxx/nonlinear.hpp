// nonlinear.h, residual.h and obstacle.h.
#ifndef NONDIVLS_CXX_NONLINEAR_HPP
#define NONDIVLS_CXX_NONLINEAR_HPP

#include <memory>
#include <utility>
#include <vector>

#include "problem.hpp"

namespace ndls {

class Nonlinear : public Equation<ndls_nonlinear, ndls_nonlinear_retain, ndls_nonlinear_destroy> {
 public:
  using Equation::Equation;

  /// The equation `residual` = 0. Its linearization is found by differences, unless it is given.
  Nonlinear(const Space &space, const Residual &residual, const Linearization &linearization = {}) {
    const auto create = [&](ndls_space *on, ndls_residual_fn function, void *user,
                            ndls_nonlinear **made) {
      return ndls_residual_create(on, function, linearization ? linearize_pair : nullptr, user,
                                  made);
    };
    detail::create_with(residual && linearization ? pair(residual, linearization) : residual, out(),
                        create, space.get());
  }

  static Nonlinear from_linearization(const Space &space, const Linearization &linearization) {
    Nonlinear made;
    detail::create_with(linearization, made.out(), ndls_nonlinear_create, space.get());
    return made;
  }

  /// A linear equation that can take bounds.
  static Nonlinear linear(const Space &space, const Coefficient &coefficient) {
    return detail::make<Nonlinear>(ndls_nonlinear_create_linear, space.get(), coefficient.get());
  }
  static Nonlinear linear(const Space &space, const TermsFunction &terms) {
    return linear(space, Coefficient(Context::of(space), terms));
  }

  /// Imposes `residual` = 0 on a group of facets.
  void set_residual_condition(int32_t tag, const Residual &residual) {
    detail::set_callback(detail::condition_name(tag), residual, ndls_nonlinear_set_condition, get(),
                         tag);
  }
  Residual residual_condition(int32_t tag) const {
    const auto getter = [tag](ndls_nonlinear *of, void **user) {
      return ndls_nonlinear_condition(of, tag, user);
    };
    return detail::get_callback<Residual>(detail::condition_name(tag), getter, get());
  }

  void set_obstacle(const Function &obstacle) {
    detail::set_callback("obstacle", obstacle, ndls_nonlinear_set_obstacle, get());
  }
  Function obstacle() const {
    return detail::get_callback<Function>("obstacle", ndls_nonlinear_obstacle, get());
  }

  void set_ceiling(const Function &ceiling) {
    detail::set_callback("ceiling", ceiling, ndls_nonlinear_set_ceiling, get());
  }
  Function ceiling() const {
    return detail::get_callback<Function>("ceiling", ndls_nonlinear_ceiling, get());
  }

  void set_tolerance(double tolerance) {
    detail::call(ndls_nonlinear_set_tolerance, get(), tolerance);
  }
  double tolerance() const noexcept { return ndls_nonlinear_tolerance(get()); }

  void set_max_steps(int32_t steps) { detail::call(ndls_nonlinear_set_max_steps, get(), steps); }
  int32_t max_steps() const noexcept { return ndls_nonlinear_max_steps(get()); }

  void set_monitor(const Monitor<ndls_nonlinear_step> &monitor) {
    detail::set_callback("monitor", monitor, ndls_nonlinear_set_monitor, get());
  }
  Monitor<ndls_nonlinear_step> monitor() const {
    return detail::get_callback<Monitor<ndls_nonlinear_step>>("monitor", ndls_nonlinear_monitor,
                                                              get());
  }

  Solution solve(const Solution &guess = {}) {
    return detail::make<Solution>(ndls_nonlinear_solve, get(), guess.get());
  }
  Solution solve_adaptive(const Adapt &adapt, const Solution &guess = {}) {
    return detail::make<Solution>(ndls_nonlinear_solve_adaptive, get(), adapt.get(), guess.get());
  }
  Solution solve_accurately(double accuracy, const Adapt &adapt = {}, const Solution &guess = {}) {
    return detail::make<Solution>(ndls_nonlinear_solve_accurately, get(), accuracy, adapt.get(),
                                  guess.get());
  }

  /// These two also store what they return in the solution.
  double verify(const Solution &u) {
    return detail::ask<double>(ndls_nonlinear_verify, get(), u.get());
  }
  double estimate(const Solution &u) {
    return detail::ask<double>(ndls_nonlinear_estimate, get(), u.get());
  }

  ndls_ellipticity ellipticity(const Solution &u) {
    return *detail::ask<const ndls_ellipticity *>(ndls_nonlinear_ellipticity, get(), u.get());
  }

  int32_t step_count() const noexcept { return ndls_nonlinear_step_count(get()); }
  std::vector<ndls_nonlinear_step> history() const {
    return detail::records(ndls_nonlinear_history, get());
  }
  ndls_nonlinear_stop stop_reason() const noexcept { return ndls_nonlinear_stop_reason(get()); }

 private:
  // C gives both callbacks the same `user`.
  using Pair = std::pair<Residual, Linearization>;

  static Residual pair(const Residual &residual, const Linearization &linearization) {
    const auto both = std::make_shared<Pair>(residual, linearization);
    return {evaluate_pair, both.get(), both};
  }
  static int evaluate_pair(const ndls_points *at, const ndls_state *state, double *values,
                           void *both) {
    const Residual &residual = static_cast<Pair *>(both)->first;
    return residual.function()(at, state, values, residual.user());
  }
  static int linearize_pair(const ndls_points *at, const ndls_state *state, ndls_terms *terms,
                            void *both) {
    const Linearization &linearization = static_cast<Pair *>(both)->second;
    return linearization.function()(at, state, terms, linearization.user());
  }
};

}  // namespace ndls

#endif
