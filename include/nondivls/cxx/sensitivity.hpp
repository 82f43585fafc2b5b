// sensitivity.h. `quantities` are bits of ndls_quantity, and `weights` has an entry for each of
// their results, or none.
#ifndef NONDIVLS_CXX_SENSITIVITY_HPP
#define NONDIVLS_CXX_SENSITIVITY_HPP

#include <cstddef>

#include "run.hpp"

namespace ndls {

/// As ndls_derivative_fields. Those that do not exist are empty.
struct DerivativeFields {
  Solution A[3][3], b[3], c, f, g;
};

namespace detail {

inline int64_t count_results(const Run &run, uint32_t quantities) noexcept {
  int64_t count = 0;
  for (uint32_t kind = 1; kind <= NDLS_QUANTITY_COST; kind *= 2) {
    const ndls_results *const results =
        ndls_run_results(run.get(), static_cast<ndls_quantity>(kind));
    if ((quantities & kind) != 0 && results) count += results->count;
  }
  return count;
}

}  // namespace detail

/// The slopes of a run's results by the parameters that have these values, parameter after
/// parameter.
inline Results differentiate(const Run &run, const Solution &solution, uint32_t quantities,
                             Numbers parameters, const Pullback &pullback, Numbers weights = {}) {
  const int64_t count = detail::count_results(run, quantities);
  const ndls_parameters by = {detail::count_of(parameters.size()), parameters.data(),
                              pullback.function(), pullback.user(), nullptr};
  Results slopes;
  slopes.values = slopes.errors = detail::zeros<double>(by.count * (weights.empty() ? count : 1));
  double none = 0;  // so that C names the true cause if there are no slopes
  detail::call(ndls_run_differentiate, run.get(), solution.get(), quantities,
               detail::optionally(weights, count, "weights"), &by,
               slopes.values.empty() ? &none : slopes.values.data(), slopes.errors.data());
  return slopes;
}

inline DerivativeFields derivative_fields(const Run &run, const Solution &solution,
                                          uint32_t quantities, Numbers weights = {}) {
  const double *const factors =
      detail::optionally(weights, detail::count_results(run, quantities), "weights");
  ndls_derivative_fields found{};
  DerivativeFields fields;
  const detail::Call frame(run.get());
  const ndls_status status =
      ndls_run_derivative_fields(run.get(), solution.get(), quantities, factors, &found);
  for (std::size_t i = 0; i < 3; i++) {
    for (std::size_t j = 0; j < 3; j++) *fields.A[i][j].out() = found.A[i][j];
    *fields.b[i].out() = found.b[i];
  }
  *fields.c.out() = found.c;
  *fields.f.out() = found.f;
  *fields.g.out() = found.g;
  frame.finish(status);
  return fields;
}

}  // namespace ndls

#endif
