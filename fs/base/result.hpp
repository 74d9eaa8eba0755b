#pragma once

#include <fmt/format.h>
#include <fmt/ranges.h>  // Has fmt::join from fmt 11 on.

#include <cerrno>
#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <variant>

namespace rsfs {

// Why something failed. Code that decides what to do next asks for this, and not for an errno.
// The control protocol carries these numbers, so a new kind goes at the end.
enum class ErrorKind : std::uint8_t {
  kOther,          // Only the errno says more.
  kCancelled,      // Somebody asked the work to stop, or the pool is being closed.
  kMemberOffline,  // The call was never made, because its member is out of use.
  kDiskFull,       // One filesystem has no room.
  kPoolFull,       // Too few members have room, or the reserves have been reached.
  kUnreadable,     // No copy and no parity gives these bytes.
  kNotFound,
  kTimedOut,
  kReadOnly,
  kLocked,       // Another process holds the directory.
  kLaterFormat,  // A later release wrote it.
  kTooFewMembers,
  kTryAgain,       // Something changed while the work ran.
  kWouldLoseRows,  // A shard was not rewritten: its file may yet give the lost rows.
  kUsage,          // The command line is wrong.
};

// A failure that comes from outside. A bug in rsfs is an RSFS_ASSERT instead.
struct Error {
  int code = EIO;       // The errno that a program is told.
  std::string message;  // What a person is told. May be empty where the code says it all.
  ErrorKind kind = ErrorKind::kOther;

  // The message, or else the standard text for the code.
  [[nodiscard]] std::string text() const;
};

// For a failure that rsfs has found by itself. The errno follows from the kind.
Error fail(ErrorKind kind);
// For a failure of a system call, or one that POSIX prescribes. The kind follows from the errno.
Error fail(int code);
// For giving an error a new message.
inline Error fail(Error cause) { return cause; }

template <typename Cause, typename... Args>
Error fail(const Cause& cause, fmt::format_string<Args...> format, Args&&... args) {
  Error error = fail(cause);
  error.message = fmt::format(format, std::forward<Args>(args)...);
  return error;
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
  [[nodiscard]] bool is(ErrorKind kind) const { return !ok() && error().kind == kind; }
  // Whether it failed for lack of room, on one disk or in the pool.
  [[nodiscard]] bool is_full() const {
    return is(ErrorKind::kDiskFull) || is(ErrorKind::kPoolFull);
  }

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
  [[nodiscard]] bool is(ErrorKind kind) const { return !ok() && error_->kind == kind; }
  [[nodiscard]] bool is_full() const {
    return is(ErrorKind::kDiskFull) || is(ErrorKind::kPoolFull);
  }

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
