// The series of io.h.
#ifndef NONDIVLS_CXX_SERIES_HPP
#define NONDIVLS_CXX_SERIES_HPP

#include <limits>
#include <string>
#include <utility>

#include "solution.hpp"

namespace ndls {

class Series : public Handle<ndls_series, ndls_series_retain, ndls_series_destroy> {
 public:
  using Handle::Handle;
  Series(const Context &context, const std::string &path) {
    detail::call(ndls_series_create, context.get(), path.c_str(), out());
  }

  /// The series, and its last step up to `until`, which is empty if there is none.
  static std::pair<Series, Solution> resume(
      const Context &context, const std::string &path,
      double until = std::numeric_limits<double>::infinity()) {
    Solution last;
    const auto series =
        detail::make<Series>(ndls_series_resume, context.get(), path.c_str(), until, last.out());
    return {series, last};
  }

  void append(const Solution &solution) { detail::call(ndls_series_append, get(), solution.get()); }
};

}  // namespace ndls

#endif
