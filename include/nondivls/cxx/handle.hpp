// The base of all wrappers.
#ifndef NONDIVLS_CXX_HANDLE_HPP
#define NONDIVLS_CXX_HANDLE_HPP

#include <utility>

#include "error.hpp"

namespace ndls {

/// One reference to a handle of C, or none. Copies share the object, as those of std::shared_ptr
/// do, and the last reference goes on all ranks together.
template <class T, T *(*retain)(T *), void (*destroy)(T **)>
class Handle {
 public:
  Handle() = default;
  /// Takes a reference of its own.
  explicit Handle(T *borrowed) noexcept : pointer_(retain(borrowed)) {}
  Handle(const Handle &other) noexcept : Handle(other.pointer_) {}
  Handle(Handle &&other) noexcept : pointer_(std::exchange(other.pointer_, nullptr)) {}
  Handle &operator=(Handle other) noexcept {
    std::swap(pointer_, other.pointer_);
    return *this;
  }
  ~Handle() { destroy(&pointer_); }

  /// For a call of C. It is borrowed.
  T *get() const noexcept { return pointer_; }

  /// Drops the reference, and takes the one that a call of C stores at the result.
  T **out() noexcept {
    destroy(&pointer_);
    return &pointer_;
  }

  explicit operator bool() const noexcept { return pointer_ != nullptr; }
  friend bool operator==(const Handle &a, const Handle &b) noexcept { return a.get() == b.get(); }
  friend bool operator!=(const Handle &a, const Handle &b) noexcept { return a.get() != b.get(); }

 private:
  T *pointer_ = nullptr;
};

}  // namespace ndls

#endif
