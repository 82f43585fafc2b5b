// adapt.h.
#ifndef NONDIVLS_CXX_ADAPT_HPP
#define NONDIVLS_CXX_ADAPT_HPP

#include <vector>

#include "monitor.hpp"

namespace ndls {

class Adapt : public Handle<ndls_adapt, ndls_adapt_retain, ndls_adapt_destroy> {
 public:
  using Handle::Handle;
  explicit Adapt(const Context &context) { detail::call(ndls_adapt_create, context.get(), out()); }

  void set_tolerance(double tolerance) { detail::call(ndls_adapt_set_tolerance, get(), tolerance); }
  double tolerance() const noexcept { return ndls_adapt_tolerance(get()); }

  void set_max_unknowns(int64_t unknowns) {
    detail::call(ndls_adapt_set_max_unknowns, get(), unknowns);
  }
  int64_t max_unknowns() const noexcept { return ndls_adapt_max_unknowns(get()); }

  void set_max_steps(int32_t steps) { detail::call(ndls_adapt_set_max_steps, get(), steps); }
  int32_t max_steps() const noexcept { return ndls_adapt_max_steps(get()); }

  void set_fraction(double fraction) { detail::call(ndls_adapt_set_fraction, get(), fraction); }
  double fraction() const noexcept { return ndls_adapt_fraction(get()); }

  void set_max_imbalance(double imbalance) {
    detail::call(ndls_adapt_set_max_imbalance, get(), imbalance);
  }
  double max_imbalance() const noexcept { return ndls_adapt_max_imbalance(get()); }

  void set_monitor(const Monitor<ndls_adapt_step> &monitor) {
    detail::set_callback("monitor", monitor, ndls_adapt_set_monitor, get());
  }
  Monitor<ndls_adapt_step> monitor() const {
    return detail::get_callback<Monitor<ndls_adapt_step>>("monitor", ndls_adapt_monitor, get());
  }

  void set_marker(const Marker &marker) {
    detail::set_callback("marker", marker, ndls_adapt_set_marker, get());
  }
  Marker marker() const { return detail::get_callback<Marker>("marker", ndls_adapt_marker, get()); }

  int32_t step_count() const noexcept { return ndls_adapt_step_count(get()); }
  std::vector<ndls_adapt_step> history() const {
    return detail::records(ndls_adapt_history, get());
  }
  ndls_adapt_stop stop_reason() const noexcept { return ndls_adapt_stop_reason(get()); }
};

}  // namespace ndls

#endif
