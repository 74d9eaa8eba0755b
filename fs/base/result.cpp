#include "fs/base/result.hpp"

#include <cstdlib>
#include <system_error>

#include "fs/base/log.hpp"

namespace rsfs {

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
