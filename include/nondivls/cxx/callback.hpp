// Callbacks that own their lambdas, and are attached to the handles that call them.
#ifndef NONDIVLS_CXX_CALLBACK_HPP
#define NONDIVLS_CXX_CALLBACK_HPP

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <type_traits>
#include <utility>

#include "error.hpp"

namespace ndls {

/// A function of C with its `user`, made from anything that can be called. Copies share that.
///
/// `Kind` has the type `Pointer` of the function, and `call<F>`, which is one for a `user` of type
/// F.
template <class Kind>
class Callback {
 public:
  using Pointer = typename Kind::Pointer;

  Callback() = default;
  Callback(std::nullptr_t) noexcept {}

  template <class F>
  Callback(F callable)
      : function_(&Kind::template call<F>), owner_(std::make_shared<F>(std::move(callable))) {
    user_ = owner_.get();
  }

  /// A callback written for C. `data` must live as long as C asks, unless `keeper` owns it.
  Callback(Pointer pointer, void *data, std::shared_ptr<void> keeper = {}) noexcept
      : function_(pointer), user_(data), owner_(std::move(keeper)) {}

  Pointer function() const noexcept { return function_; }
  void *user() const noexcept { return user_; }
  const std::shared_ptr<void> &owner() const noexcept { return owner_; }
  explicit operator bool() const noexcept { return function_ != nullptr; }

 private:
  Pointer function_ = nullptr;
  void *user_ = nullptr;
  std::shared_ptr<void> owner_;
};

namespace detail {

/// Calls a lambda that fails by throwing, so that a status which it returned would be lost.
template <class F, class... Arguments>
void perform(F &f, Arguments &&...arguments) {
  static_assert(std::is_invocable_v<F &, Arguments...>,
                "the callback takes other arguments: see the comment on its type");
  static_assert(std::is_void_v<std::invoke_result_t<F &, Arguments...>>,
                "this form of a callback returns nothing, and throws to fail");
  f(std::forward<Arguments>(arguments)...);
}

/// A share in a callback's lambda, on its way to a handle.
class Attachment {
 public:
  using Share = std::shared_ptr<void>;

  /// It replaces the one of the same `setting`. Without a setting it replaces none.
  Attachment(const std::string &setting, const Share &share)
      : name_(name_of(setting.empty()
                          ? std::to_string(reinterpret_cast<std::uintptr_t>(share.get()))
                          : setting)),
        share_(std::make_unique<Share>(share)) {}

  /// If this fails the lambda is never freed, since the handle has the callback already.
  ndls_status give_to(void *handle) noexcept {
    return ndls_handle_set_attachment(handle, name_.c_str(), share_.release(),
                                      [](void *share) { delete static_cast<Share *>(share); });
  }

  static Share find(const void *handle, const std::string &setting) {
    const void *const share = ndls_handle_attachment(handle, name_of(setting).c_str());
    return share ? *static_cast<const Share *>(share) : nullptr;
  }

 private:
  static std::string name_of(const std::string &setting) { return "nondivls.hpp " + setting; }

  std::string name_;
  std::unique_ptr<Share> share_;
};

/// Calls `setter(handle, arguments..., function, user)`, and lets the handle keep the lambda.
template <class Kind, class Setter, class T, class... Arguments>
void set_callback(const std::string &setting, const Callback<Kind> &callback, Setter setter,
                  T *handle, Arguments... arguments) {
  Attachment attachment(setting, callback.owner());
  const Call frame(handle);
  ndls_status status = NDLS_OK;
  if constexpr (std::is_void_v<decltype(setter(handle, arguments..., nullptr, nullptr))>) {
    setter(handle, arguments..., callback.function(), callback.user());
  } else {
    status = setter(handle, arguments..., callback.function(), callback.user());
  }
  frame.finish(status == NDLS_OK ? attachment.give_to(handle) : status);
}

/// The same for a constructor, whose last argument is the new handle.
template <class Kind, class Constructor, class Made, class T, class... Arguments>
void create_with(const Callback<Kind> &callback, Made **made, Constructor constructor, T *handle,
                 Arguments... arguments) {
  Attachment attachment("", callback.owner());
  call(constructor, handle, arguments..., callback.function(), callback.user(), made);
  Call(handle).finish(attachment.give_to(*made));
}

/// The callback of a setting, with a share in its lambda.
template <class Result, class Getter, class T>
Result get_callback(const std::string &setting, Getter getter, T *handle) {
  void *user = nullptr;
  const auto function = getter(handle, &user);
  return Result(function, user, Attachment::find(handle, setting));
}

}  // namespace detail

}  // namespace ndls

#endif
