#include "fs/base/result.hpp"

#include <algorithm>
#include <array>
#include <cstdlib>
#include <system_error>

#include "fs/base/log.hpp"

namespace rsfs {

namespace {

struct Translation {
  ErrorKind kind;
  int code;
  bool is_certain;  // The errno has no other meaning.
};

constexpr std::array<Translation, 14> kTranslations{{
    {ErrorKind::kCancelled, ECANCELED, true},
    {ErrorKind::kMemberOffline, EIO, false},
    {ErrorKind::kDiskFull, ENOSPC, true},
    {ErrorKind::kPoolFull, ENOSPC, false},
    {ErrorKind::kUnreadable, EIO, false},
    {ErrorKind::kNotFound, ENOENT, true},
    {ErrorKind::kTimedOut, ETIMEDOUT, true},
    {ErrorKind::kReadOnly, EROFS, true},
    {ErrorKind::kLocked, EWOULDBLOCK, true},
    {ErrorKind::kLaterFormat, EPROTONOSUPPORT, false},
    {ErrorKind::kTooFewMembers, ENXIO, false},
    {ErrorKind::kTryAgain, EAGAIN, false},
    {ErrorKind::kWouldLoseRows, EIO, false},
    {ErrorKind::kUsage, EINVAL, false},
}};

}  // namespace

Error fail(ErrorKind kind) {
  const auto* found = std::ranges::find(kTranslations, kind, &Translation::kind);
  return {found == kTranslations.end() ? EIO : found->code, {}, kind};
}

Error fail(int code) {
  const auto* found = std::ranges::find_if(
      kTranslations, [=](const Translation& each) { return each.is_certain && each.code == code; });
  return {code, {}, found == kTranslations.end() ? ErrorKind::kOther : found->kind};
}

std::string Error::text() const {
  return message.empty() ? std::generic_category().message(code) : message;
}

Error fail_errno(std::string_view subject) {
  const int code = errno;
  return fail(code, "{}: {}", subject, std::generic_category().message(code));
}

void assertion_failed(const char* condition, const char* file, int line) {
  log(Priority::kCritical, "bug at {}:{}: {} does not hold", file, line, condition);
  std::abort();
}

}  // namespace rsfs
