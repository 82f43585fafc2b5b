// evolution.h.
#ifndef NONDIVLS_CXX_EVOLUTION_HPP
#define NONDIVLS_CXX_EVOLUTION_HPP

#include "nonlinear.hpp"

namespace ndls {

class Evolution : public Handle<ndls_evolution, ndls_evolution_retain, ndls_evolution_destroy> {
 public:
  using Handle::Handle;

  /// From a function, which is projected.
  explicit Evolution(const Problem &problem, const Function &initial = {}) {
    detail::create_with(initial, out(), ndls_evolution_start, problem.get());
  }
  explicit Evolution(const Nonlinear &nonlinear, const Function &initial = {}) {
    detail::create_with(initial, out(), ndls_evolution_start_nonlinear, nonlinear.get());
  }

  /// From a solution, at its time.
  Evolution(const Problem &problem, ndls_scheme scheme, const Solution &initial) {
    detail::call(ndls_evolution_create, problem.get(), scheme, initial.get(), out());
  }
  Evolution(const Nonlinear &nonlinear, ndls_scheme scheme, const Solution &initial) {
    detail::call(ndls_evolution_create_nonlinear, nonlinear.get(), scheme, initial.get(), out());
  }

  void set_monitor(const Monitor<ndls_time_step> &monitor) {
    detail::set_callback("monitor", monitor, ndls_evolution_set_monitor, get());
  }
  Monitor<ndls_time_step> monitor() const {
    return detail::get_callback<Monitor<ndls_time_step>>("monitor", ndls_evolution_monitor, get());
  }

  void add_event(Numbers dates, const Event &event) {
    detail::set_callback("", event, ndls_evolution_add_event, get(), detail::count_of(dates.size()),
                         dates.data());
  }

  Solution solution() const noexcept { return Solution(ndls_evolution_solution(get())); }

  // These give the latest solution too.

  Solution step(double dt) {
    detail::call(ndls_evolution_step, get(), dt);
    return solution();
  }
  Solution run(double end, int32_t steps) {
    detail::call(ndls_evolution_run, get(), end, steps);
    return solution();
  }
  Solution run_accurately(double end, int32_t steps, double accuracy, const Adapt &adapt = {}) {
    detail::call(ndls_evolution_run_accurately, get(), end, steps, accuracy, adapt.get());
    return solution();
  }

  double verify() { return detail::ask<double>(ndls_evolution_verify, get()); }
};

}  // namespace ndls

#endif
