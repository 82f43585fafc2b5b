// The nonlinear equations that have a name: monge_ampere.h, hjb.h and transport.h.
#ifndef NONDIVLS_CXX_EQUATIONS_HPP
#define NONDIVLS_CXX_EQUATIONS_HPP

#include <string>

#include "nonlinear.hpp"

namespace ndls {

class MongeAmpere : public Nonlinear {
 public:
  MongeAmpere() = default;
  MongeAmpere(const Space &space, const Determinant &f) {
    detail::create_with(f, out(), ndls_monge_ampere_create, space.get());
  }
};

class Hjb : public Nonlinear {
 public:
  Hjb() = default;
  Hjb(const Space &space, ndls_hjb_sense sense, int32_t control_count,
      const ControlledTerms &terms) {
    detail::create_with(terms, out(), ndls_hjb_create, space.get(), sense, control_count);
  }
  Hjb(const Space &space, int32_t components, const Optimizer &optimizer) {
    detail::create_with(optimizer, out(), ndls_hjb_create_with_optimizer, space.get(), components);
  }

  void name_control(const std::string &control, Numbers values = {}) {
    detail::call(ndls_hjb_name_control, get(), control.c_str(), detail::count_of(values.size()),
                 values.data());
  }
};

/// Solution::map() and Solution::inverse() give the map.
class Transport : public Nonlinear {
 public:
  static Transport to_box(const Space &space, Numbers lower = {}, Numbers upper = {}) {
    const int32_t d = space.mesh().dimension();
    return detail::make<Transport>(ndls_transport_create_to_box, space.get(),
                                   detail::optionally(lower, d, "lower"),
                                   detail::optionally(upper, d, "upper"));
  }
  static Transport to_shape(const Space &space, const Function &shape) {
    Transport made;
    detail::create_with(shape, made.out(), ndls_transport_create_to_shape, space.get());
    return made;
  }

  void set_source(const Function &density) {
    detail::set_callback("source", density, ndls_transport_set_source, get());
  }
  Function source() const {
    return detail::get_callback<Function>("source", ndls_transport_source, get());
  }

  void set_target(const Function &density) {
    detail::set_callback("target", density, ndls_transport_set_target, get());
  }
  Function target() const {
    return detail::get_callback<Function>("target", ndls_transport_target, get());
  }

  double cost(const Solution &u) const {
    return detail::ask<double>(ndls_transport_cost, get(), u.get());
  }
};

}  // namespace ndls

#endif
