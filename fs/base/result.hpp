#pragma once

#include <fmt/core.h>

#include <cerrno>
#include <optional>
#include <string>
#include <utility>
#include <variant>

namespace rsfs {

// Something that the world did to us. A bug of ours is an RSFS_ASSERT instead.
struct Error {
  int code = EIO;       // An errno value: what an application would be told.
  std::string message;  // What a person is told. May be empty where the code says it all.

  // The message, or else the standard text for the code.
  [[nodiscard]] std::string text() const;
};

inline Error fail(int code) { return {code, {}}; }

template <typename... Args>
Error fail(int code, fmt::format_string<Args...> format, Args&&... args) {
  return {code, fmt::format(format, std::forward<Args>(args)...)};
}

// The current errno, as "`subject`: cause".
Error fail_errno(std::string_view subject);

[[noreturn]] void assertion_failed(const char* condition, const char* file, int line);

// Always on: going on after a broken invariant could write the mistake to disk.
#define RSFS_ASSERT(condition) \
  ((condition) ? void() : ::rsfs::assertion_failed(#condition, __FILE__, __LINE__))

// A value or an Error.
template <typename T>
class [[nodiscard]] Result {
 public:
  template <typename U = T>
  requires std::is_convertible_v<U, T> Result(U&& value)  // NOLINT(*-forwarding-reference-overload)
      : state_(std::in_place_index<0>, std::forward<U>(value)) {}
  Result(Error error) : state_(std::in_place_index<1>, std::move(error)) {}

  [[nodiscard]] bool ok() const { return state_.index() == 0; }
  explicit operator bool() const { return ok(); }

  T& operator*() & { return *operator->(); }
  const T& operator*() const& { return *operator->(); }
  T* operator->() {
    RSFS_ASSERT(ok());
    return std::get_if<0>(&state_);
  }
  const T* operator->() const {
    RSFS_ASSERT(ok());
    return std::get_if<0>(&state_);
  }
  T take() { return std::move(*operator->()); }

  [[nodiscard]] const Error& error() const {
    RSFS_ASSERT(!ok());
    return *std::get_if<1>(&state_);
  }
  // The error's code, or 0.
  [[nodiscard]] int code() const { return ok() ? 0 : error().code; }

 private:
  std::variant<T, Error> state_;
};

template <>
class [[nodiscard]] Result<void> {
 public:
  Result() = default;
  Result(Error error) : error_(std::move(error)) {}

  [[nodiscard]] bool ok() const { return !error_; }
  explicit operator bool() const { return ok(); }
  void take() const { RSFS_ASSERT(ok()); }

  [[nodiscard]] const Error& error() const {
    RSFS_ASSERT(!ok());
    return *error_;
  }
  [[nodiscard]] int code() const { return ok() ? 0 : error_->code; }

 private:
  std::optional<Error> error_;
};

using Status = Result<void>;

// Gives the value of a Result, or returns its error from the enclosing function.
#define RSFS_TRY(...) RSFS_TRY_AS(RSFS_JOIN(tried_, __COUNTER__), __VA_ARGS__)
#define RSFS_JOIN(a, b) RSFS_JOIN_EXPANDED(a, b)
#define RSFS_JOIN_EXPANDED(a, b) a##b
#define RSFS_TRY_AS(name, ...)               \
  __extension__({                            \
    auto name = (__VA_ARGS__); /* NOLINT */  \
    if (!(name).ok()) return (name).error(); \
    (name).take();                           \
  })

}  // namespace rsfs
