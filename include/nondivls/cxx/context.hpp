// base.h and context.h.
#ifndef NONDIVLS_CXX_CONTEXT_HPP
#define NONDIVLS_CXX_CONTEXT_HPP

#include <cstdio>
#include <string>

#include "callback.hpp"
#include "handle.hpp"
#include "span.hpp"

namespace ndls {

namespace detail {

struct WarningKind {
  using Pointer = ndls_warning_fn;
  template <class F>
  static void call(const char *message, void *user) {
    Call::guard(nullptr, [&] { perform(*static_cast<F *>(user), message); });
  }
};

struct ProgressKind {
  using Pointer = ndls_progress_fn;
  template <class F>
  static int call(const ndls_progress *progress, void *user) {
    return Call::guard(nullptr, [&] { perform(*static_cast<F *>(user), *progress); });
  }
};

/// Ends the making of a context, which has no message to give.
inline void start_context(ndls_status status, ndls_context *const *context) {
  if (status != NDLS_OK)
    throw Error(status, std::string("cannot create a context: ") + ndls_status_string(status));
  const auto print = [](const char *message, void * /*user*/) {
    (void)std::fprintf(stderr, "warning: %s\n", message);
  };
  ndls_context_set_warning_handler(*context, print, nullptr);
}

}  // namespace detail

/// (const char *message). It runs on rank 0, and cannot stop the library: if it throws, the call
/// may still succeed on the other ranks.
using WarningHandler = Callback<detail::WarningKind>;

/// (ndls_progress). It cancels the call by throwing.
using ProgressHandler = Callback<detail::ProgressKind>;

class Context : public Handle<ndls_context, ndls_context_retain, ndls_context_destroy> {
 public:
  using Handle::Handle;

  /// On all ranks. Unlike in C, warnings go to standard error until another handler is set.
  Context() {
    ndls_context **const created = out();
    detail::start_context(ndls_context_create(created), created);
  }

  /// The context of any other wrapper.
  template <class Wrapper>
  static Context of(const Wrapper &wrapper) noexcept {
    return Context(ndls_handle_context(wrapper.get()));
  }

  int32_t rank() const noexcept { return ndls_context_rank(get()); }
  int32_t rank_count() const noexcept { return ndls_context_rank_count(get()); }

  void set_warning_handler(const WarningHandler &handler) {
    detail::set_callback("warning_handler", handler, ndls_context_set_warning_handler, get());
  }
  WarningHandler warning_handler() const {
    return detail::get_callback<WarningHandler>("warning_handler", ndls_context_warning_handler,
                                                get());
  }

  void set_progress_handler(const ProgressHandler &handler) {
    detail::set_callback("progress_handler", handler, ndls_context_set_progress_handler, get());
  }
  ProgressHandler progress_handler() const {
    return detail::get_callback<ProgressHandler>("progress_handler", ndls_context_progress_handler,
                                                 get());
  }

  void set_batch_size(int32_t points) { detail::call(ndls_context_set_batch_size, get(), points); }
  int32_t batch_size() const noexcept { return ndls_context_batch_size(get()); }
};

inline std::string version() { return ndls_version(); }

/// The words for a value of an enum; empty for one that has none.
inline std::string name(ndls_status status) { return ndls_status_string(status); }
inline std::string name(ndls_method method) { return detail::text(ndls_method_name(method)); }
inline std::string name(ndls_solver solver) { return detail::text(ndls_solver_name(solver)); }
inline std::string name(ndls_quantity kind) { return detail::text(ndls_quantity_name(kind)); }
inline std::string name(ndls_adapt_stop stop) { return detail::text(ndls_adapt_stop_name(stop)); }
inline std::string name(ndls_nonlinear_stop stop) {
  return detail::text(ndls_nonlinear_stop_name(stop));
}

}  // namespace ndls

#endif
