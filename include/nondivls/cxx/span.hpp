// Arrays and strings on their way to C and back.
#ifndef NONDIVLS_CXX_SPAN_HPP
#define NONDIVLS_CXX_SPAN_HPP

#include <algorithm>
#include <cstddef>
#include <initializer_list>
#include <iterator>
#include <limits>
#include <memory>
#include <string>
#include <type_traits>
#include <vector>

#include "error.hpp"

namespace ndls {

/// A view of an array, as std::span is in C++20. An argument may be a list in braces, a vector or
/// an array. One that a method returns is borrowed for as long as the pointer in C is.
template <class T>
class Span {
 public:
  Span() = default;
  Span(T *data, std::size_t size) noexcept : data_(data), size_(data ? size : 0) {}
  Span(std::initializer_list<std::remove_const_t<T>> list) noexcept
      : Span(list.begin(), list.size()) {}
  template <class Array, class = std::enable_if_t<std::is_convertible_v<
                             decltype(std::data(std::declval<const Array &>())), T *>>>
  Span(const Array &array) noexcept : Span(std::data(array), std::size(array)) {}

  /// Null if it is empty.
  T *data() const noexcept { return empty() ? nullptr : data_; }
  std::size_t size() const noexcept { return size_; }
  bool empty() const noexcept { return size_ == 0; }
  T *begin() const noexcept { return data_; }
  T *end() const noexcept { return data_ + size_; }
  T &operator[](std::size_t index) const noexcept { return data_[index]; }

 private:
  T *data_ = nullptr;
  std::size_t size_ = 0;
};

using Numbers = Span<const double>;
using Integers = Span<const int32_t>;

namespace detail {

template <class T>
Span<T> view(T *data, int64_t count) noexcept {
  return Span<T>(data, static_cast<std::size_t>(count));
}

template <class T>
std::vector<T> zeros(int64_t count) {
  return std::vector<T>(static_cast<std::size_t>(count));
}

/// The number of items, with `width` entries each, in the array of this name.
inline int32_t count_of(std::size_t size, int32_t width = 1, const char *name = "list") {
  require(width > 0, "the handle is empty");
  const std::size_t count = size / static_cast<std::size_t>(width);
  if (size % static_cast<std::size_t>(width) != 0) {
    throw Error(NDLS_ERROR_ARGUMENT, std::string("the length of `") + name +
                                         "` must be a multiple of " + std::to_string(width) +
                                         ", not " + std::to_string(size));
  }
  if (count > static_cast<std::size_t>(std::numeric_limits<int32_t>::max()))
    throw Error(NDLS_ERROR_LIMIT, std::string("`") + name + "` is too long");
  return static_cast<int32_t>(count);
}

inline void require_length(std::size_t size, int64_t length, const char *name) {
  if (size == static_cast<std::size_t>(length)) return;
  throw Error(NDLS_ERROR_ARGUMENT, std::string("the length of `") + name + "` must be " +
                                       std::to_string(length) + ", not " + std::to_string(size));
}

/// The data of an array that must have this length.
template <class T>
T *exactly(Span<T> array, int64_t length, const char *name) {
  require_length(array.size(), length, name);
  return array.begin();
}

/// The same for one that may also be empty, which gives null.
template <class T>
T *optionally(Span<T> array, int64_t length, const char *name) {
  return array.empty() ? nullptr : exactly(array, length, name);
}

/// An array of bool, which std::vector<bool> is not.
class Flags {
 public:
  explicit Flags(int64_t length)
      : size_(static_cast<std::size_t>(length)), data_(new bool[size_]()) {}
  Flags(const std::vector<bool> &flags, int64_t length, const char *name) : Flags(length) {
    require_length(flags.size(), length, name);
    std::copy(flags.begin(), flags.end(), data());
  }
  bool *data() const noexcept { return data_.get(); }
  std::vector<bool> vector() const { return std::vector<bool>(data(), data() + size_); }

 private:
  std::size_t size_;
  std::unique_ptr<bool[]> data_;
};

inline std::string text(const char *borrowed) { return borrowed ? borrowed : ""; }

inline const char *null_if_empty(const std::string &given) noexcept {
  return given.empty() ? nullptr : given.c_str();
}

/// Copies of the records that `at(handle, index)` gives, up to the first null.
template <class Record, class T>
std::vector<Record> records(const Record *(*at)(const T *, int32_t), T *handle) {
  std::vector<Record> all;
  for (int32_t i = 0; const Record *const record = at(handle, i); i++) all.push_back(*record);
  return all;
}

}  // namespace detail

}  // namespace ndls

#endif
