// The callbacks that see the steps of a loop. They run on all ranks, and may make collective calls.
#ifndef NONDIVLS_CXX_MONITOR_HPP
#define NONDIVLS_CXX_MONITOR_HPP

#include <type_traits>

#include "solution.hpp"

namespace ndls {

namespace detail {

template <class Step>
struct Monitoring {
  using Pointer = int (*)(const Step *, ndls_solution *, bool *, void *);
  template <class F>
  static int call(const Step *step, ndls_solution *borrowed, bool *stop, void *user) {
    bool stops = *stop;
    const int result = Call::guard(nullptr, [&] {
      F &f = *static_cast<F *>(user);
      Solution solution(borrowed);
      if constexpr (std::is_invocable_v<F &, const Step &, Solution &>) {
        perform(f, *step, solution);
      } else {
        perform(f, *step, solution, stops);
      }
    });
    *stop = stops;
    return result;
  }
};

struct MarkerKind {
  using Pointer = ndls_adapt_marker_fn;
  template <class F>
  static int call(ndls_solution *borrowed, bool *marked, void *user) {
    return Call::guard(nullptr, [&] {
      Solution solution(borrowed);
      perform(*static_cast<F *>(user), solution, view(marked, solution.mesh().local_cell_count()));
    });
  }
};

}  // namespace detail

/// (Step, Solution), or (Step, Solution, bool &stop).
template <class Step>
using Monitor = Callback<detail::Monitoring<Step>>;

/// (Solution, Span<bool> marked).
using Marker = Callback<detail::MarkerKind>;

}  // namespace ndls

#endif
