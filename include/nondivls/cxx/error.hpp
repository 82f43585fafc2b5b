// Statuses become exceptions, and exceptions of callbacks cross the library without unwinding it.
#ifndef NONDIVLS_CXX_ERROR_HPP
#define NONDIVLS_CXX_ERROR_HPP

#include <nondivls/nondivls.h>

#include <exception>
#include <stdexcept>
#include <string>
#include <utility>

namespace ndls {

/// A call of the library has failed. what() is the message of the context.
class Error : public std::runtime_error {
 public:
  Error(ndls_status status, const std::string &message)
      : std::runtime_error(message), status_(status) {}
  ndls_status status() const noexcept { return status_; }

 private:
  ndls_status status_;
};

/// Thrown by a callback for values that are not admissible, at point `q` of its batch. It is
/// ndls_points_reject(): a nonlinear loop tries a shorter step, and else the caller gets an Error.
class Rejection : public std::runtime_error {
 public:
  explicit Rejection(const std::string &reason, int32_t q = -1)
      : std::runtime_error(reason), q_(q) {}
  int32_t point() const noexcept { return q_; }

 private:
  int32_t q_;
};

namespace detail {

inline void require(bool condition, const char *message) {
  if (!condition) throw Error(NDLS_ERROR_ARGUMENT, message);
}

/// A call of the library in progress, which keeps what one of its callbacks has thrown.
class Call {
 public:
  explicit Call(const void *handle) noexcept
      : context_(ndls_context_retain(ndls_handle_context(handle))),
        outer_(std::exchange(current_, this)) {}
  Call(const Call &) = delete;
  Call &operator=(const Call &) = delete;
  ~Call() {
    current_ = outer_;
    ndls_context_destroy(&context_);
  }

  void finish(ndls_status status) const {
    if (thrown_) std::rethrow_exception(thrown_);
    if (status == NDLS_OK) return;
    throw Error(status, context_ ? ndls_context_message(context_) : "the handle is empty");
  }

  /// Runs the body of a callback, and gives what that must return to C. `at` may be null.
  template <class Body>
  static int guard(const ndls_points *at, Body body) noexcept {
    // Calls that the body makes in C are not this one.
    Call *const call = std::exchange(current_, nullptr);
    int result = 0;
    try {
      // The library must not recover from it by another method.
      if (call && call->thrown_) std::rethrow_exception(call->thrown_);
      body();
    } catch (...) {
      result = report(call, at);
    }
    current_ = call;
    return result;
  }

 private:
  /// Takes the exception that is being handled. Other ranks, and a caller in C, get its text.
  static int report(Call *call, const ndls_points *at) noexcept {
    int result = 1;
    try {
      throw;
    } catch (const Rejection &rejection) {
      if (at) return ndls_points_reject(at, rejection.point(), rejection.what());
    } catch (const std::exception &error) {
      result = ndls_points_fail(at, -1, error.what());
    } catch (...) {
      result = ndls_points_fail(at, -1, "a callback threw an exception");
    }
    if (call) call->thrown_ = std::current_exception();
    return result;
  }

  static inline thread_local Call *current_ = nullptr;
  ndls_context *context_;
  Call *outer_;
  std::exception_ptr thrown_;
};

/// Calls a function of C whose first argument is a handle, and throws if that fails.
template <class Function, class T, class... Arguments>
void call(Function function, T *handle, Arguments... arguments) {
  const Call frame(handle);
  frame.finish(function(handle, arguments...));
}

/// The same for one that gives a value through its last argument.
template <class Value, class Function, class... Arguments>
Value ask(Function function, Arguments... arguments) {
  Value value{};
  call(function, arguments..., &value);
  return value;
}

/// The same for one that gives a handle.
template <class Wrapper, class Function, class... Arguments>
Wrapper make(Function function, Arguments... arguments) {
  Wrapper made;
  call(function, arguments..., made.out());
  return made;
}

}  // namespace detail

}  // namespace ndls

#endif
