// The callbacks that give an equation's data.
//
// Each has a form for a batch, with the arguments of C as references and no `user`. Most also have
// a form for one Point, which returns its value. The loop over the batch is then compiled around
// it.
#ifndef NONDIVLS_CXX_DATA_HPP
#define NONDIVLS_CXX_DATA_HPP

#include <cstddef>
#include <type_traits>

#include "callback.hpp"
#include "point.hpp"

namespace ndls {

namespace detail {

inline void store(double value, double *out, const Point &p) noexcept { out[p.q] = value; }

inline void store(double value, const ndls_values &out, const Point &p) {
  require(p.batch.derivatives == 0,
          "this call needs the function's derivatives: return an ndls::State");
  out.u[p.q] = value;
}

inline void store(const State &value, const ndls_values &out, const Point &p) noexcept {
  out.u[p.q] = value.u;
  for (std::size_t i = 0; p.batch.derivatives > 0 && i < 3; i++) {
    out.gradient[i][p.q] = value.gradient[i];
    for (std::size_t j = 0; p.batch.derivatives > 1 && j < 3; j++)
      out.hessian[i][j][p.q] = value.hessian[i][j];
  }
}

inline void store(const Terms &terms, const ndls_terms &out, const Point &p) noexcept {
  for (int32_t i = 0; i < p.batch.dimension; i++) {
    for (int32_t j = 0; j < p.batch.dimension; j++) out.A[i][j][p.q] = terms.A[i][j];
    out.b[i][p.q] = terms.b[i];
  }
  out.c[p.q] = terms.c;
  out.f[p.q] = terms.f;
  out.gamma[p.q] = terms.gamma;
}

inline void store(double g, const ndls_boundary_terms &out, const Point &p) noexcept {
  out.g[p.q] = g;
}

inline void store(const BoundaryTerms &terms, const ndls_boundary_terms &out,
                  const Point &p) noexcept {
  out.g[p.q] = terms.g;
  out.alpha[p.q] = terms.alpha;
  for (std::size_t i = 0; i < 3; i++) out.beta[i][p.q] = terms.beta[i];
}

inline void store(double f, const ndls_density &out, const Point &p) noexcept { out.f[p.q] = f; }

/// What one point gets of an argument of its batch.
inline State share_of(const ndls_state &batch, int32_t q) noexcept { return state_at(batch, q); }
inline int32_t share_of(int32_t control, int32_t /*q*/) noexcept { return control; }

/// A constant serves as a function with all its derivatives.
inline State constant(double value, const ndls_values & /*out*/) noexcept { return {value}; }
template <class Value, class Out>
const Value &constant(const Value &value, const Out & /*out*/) noexcept {
  return value;
}

template <class F>
inline constexpr bool is_constant =
    std::is_same_v<F, double> || std::is_same_v<F, Terms> || std::is_same_v<F, BoundaryTerms>;

/// Fills `out` from `f`, which is a constant, or takes the arguments `given` in either form.
template <class F, class Out, class... Given>
void fill(F &f, const ndls_points &at, Out &out, const Given &...given) {
  if constexpr (std::is_arithmetic_v<F> && !is_constant<F>) {
    auto value = static_cast<double>(f);
    fill(value, at, out);
  } else if constexpr (is_constant<F>) {
    for (int32_t q = 0; q < at.count; q++) store(constant(f, out), out, Point(at, q));
  } else if constexpr (std::is_invocable_v<F &, const Point &, decltype(share_of(given, 0))...>) {
    for (int32_t q = 0; q < at.count; q++) {
      const Point p(at, q);
      store(f(p, share_of(given, q)...), out, p);
    }
  } else {
    perform(f, at, given..., out);
  }
}

/// The kind of the callbacks (at, out, user).
template <class Out>
struct Filling {
  using Pointer = int (*)(const ndls_points *, Out *, void *);
  template <class F>
  static int call(const ndls_points *at, Out *out, void *user) {
    return Call::guard(at, [&] { fill(*static_cast<F *>(user), *at, *out); });
  }
};

struct ControlKind {
  using Pointer = ndls_control_fn;
  template <class F>
  static int call(const ndls_points *at, int32_t control, ndls_terms *out, void *user) {
    return Call::guard(at, [&] { fill(*static_cast<F *>(user), *at, *out, control); });
  }
};

struct LinearizationKind {
  using Pointer = ndls_linearization_fn;
  template <class F>
  static int call(const ndls_points *at, const ndls_state *iterate, ndls_terms *out, void *user) {
    return Call::guard(at, [&] { fill(*static_cast<F *>(user), *at, *out, *iterate); });
  }
};

struct ResidualKind {
  using Pointer = ndls_residual_fn;
  template <class F>
  static int call(const ndls_points *at, const ndls_state *state, double *values, void *user) {
    return Call::guard(at, [&] { fill(*static_cast<F *>(user), *at, values, *state); });
  }
};

struct DeterminantKind {
  using Pointer = ndls_density_fn;
  template <class F>
  static int call(const ndls_points *at, const ndls_state *iterate, ndls_density *out, void *user) {
    return Call::guard(at, [&] {
      F &f = *static_cast<F *>(user);
      if constexpr (std::is_arithmetic_v<F> || std::is_invocable_v<F &, const Point &>) {
        fill(f, *at, *out);
      } else {
        perform(f, *at, *iterate, *out);
      }
    });
  }
};

struct OptimizerKind {
  using Pointer = ndls_optimizer_fn;
  template <class F>
  static int call(const ndls_points *at, const ndls_state *iterate, ndls_terms *out,
                  double *const *control, void *user) {
    return Call::guard(at, [&] { perform(*static_cast<F *>(user), *at, *iterate, *out, control); });
  }
};

struct EventKind {
  using Pointer = ndls_event_fn;
  template <class F>
  static int call(const ndls_points *at, ndls_event *event, void *user) {
    return Call::guard(at, [&] {
      F &f = *static_cast<F *>(user);
      if constexpr (std::is_invocable_v<F &, const Point &, double>) {
        for (int32_t q = 0; q < at->count; q++)
          event->after[q] = f(Point(*at, q), event->before[q]);
      } else {
        perform(f, *at, *event);
      }
    });
  }
};

struct PullbackKind {
  using Pointer = ndls_pullback_fn;
  template <class F>
  static int call(const ndls_points *at, const ndls_pullback *by, void *user) {
    return Call::guard(at, [&] { perform(*static_cast<F *>(user), *at, *by); });
  }
};

}  // namespace detail

/// A number; (Point) → double, or State where derivatives are needed; or (ndls_points, ndls_values
/// &).
using Function = Callback<detail::Filling<ndls_values>>;

/// Terms; (Point) → Terms; or (ndls_points, ndls_terms &).
using TermsFunction = Callback<detail::Filling<ndls_terms>>;

/// g or BoundaryTerms; (Point) → either; or (ndls_points, ndls_boundary_terms &).
using BoundaryFunction = Callback<detail::Filling<ndls_boundary_terms>>;

/// (Point, int control) → Terms; or (ndls_points, int control, ndls_terms &).
using ControlledTerms = Callback<detail::ControlKind>;

/// (Point, State) → Terms; or (ndls_points, ndls_state, ndls_terms &).
using Linearization = Callback<detail::LinearizationKind>;

/// A number; (Point, State) → double; or (ndls_points, ndls_state, double *values).
using Residual = Callback<detail::ResidualKind>;
using Integrand = Residual;

/// The f of Monge–Ampère's equation: a number; (Point) → double; or (ndls_points, ndls_state,
/// ndls_density &).
using Determinant = Callback<detail::DeterminantKind>;

/// (ndls_points, ndls_state, ndls_terms &, double *const *control).
using Optimizer = Callback<detail::OptimizerKind>;

/// (Point, double before) → double; or (ndls_points, ndls_event &), which may read().
using Event = Callback<detail::EventKind>;

/// (ndls_points, ndls_pullback).
using Pullback = Callback<detail::PullbackKind>;

/// Reads u as it was before an event, from inside its callback. Gives whether the values are final.
inline bool read(ndls_event &event, int32_t count, const double *const *x, double *u) noexcept {
  return ndls_event_read(&event, count, x, u);
}

}  // namespace ndls

#endif
