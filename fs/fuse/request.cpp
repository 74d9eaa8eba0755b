#include "fs/fuse/request.hpp"

#include <algorithm>
#include <fstream>
#include <sstream>

namespace rsfs::fuse {
namespace {

// The one place where an error becomes an errno.
int errno_of(const Status& status) {
  if (status) return 0;
  const int code = status.code();
  // The kernel takes ENOSYS to mean "never ask again", which turns fsync into a silent success.
  const bool is_usable = code > 0 && code <= EHWPOISON && code != ENOSYS;
  if (code == EIO || !is_usable) report(status.error());
  return is_usable ? code : EIO;
}

constexpr std::uint32_t kUnknownId = UINT32_MAX;

// The ids with which a process uses files. A thread of the kernel acts for others, and has none.
tree::Caller find_ids(pid_t process) {
  tree::Caller found{kUnknownId, kUnknownId};
  std::ifstream status(fmt::format("/proc/{}/status", process));
  for (std::string line; std::getline(status, line);) {
    std::istringstream words(line);
    std::string field;
    std::uint32_t other = 0;
    words >> field;
    if (field == "VmSize:") return found;
    if (field == "Uid:") words >> other >> other >> other >> found.uid;
    if (field == "Gid:") words >> other >> other >> other >> found.gid;
  }
  return {kUnknownId, kUnknownId};
}

}  // namespace

// Where mounts may map ids, the kernel names the caller only in requests that make a file.
tree::Caller Request::caller() const {
  const fuse_ctx* context = fuse_req_ctx(request_);
  if (context->uid == kUnknownId) return find_ids(context->pid);
  return {context->uid, context->gid, context->umask};
}

bool Request::is_from_group(std::uint32_t gid) const {
  // The caller's groups cannot be compared with a file's, which a mount may have mapped.
  if (fuse_req_ctx(request_)->gid == kUnknownId) return false;
  if (caller().gid == gid) return true;
  const int count = fuse_req_getgroups(request_, 0, nullptr);
  if (count <= 0) return false;
  std::vector<gid_t> groups(static_cast<std::size_t>(count));
  if (fuse_req_getgroups(request_, count, groups.data()) != count) return false;
  return std::ranges::find(groups, gid) != groups.end();
}

Status Request::attempt(FunctionRef<Status()> operation) {
  const std::uint64_t deletions = adapter.nodes.deletions();
  Status status = operation();
  if (status.is_full() && may_repeat_) {
    // A file's space is freed after unlink has returned, so the caller may have outrun that.
    adapter.nodes.await_deletions();
    if (adapter.nodes.deletions() != deletions) status = operation();
  }
  may_repeat_ = false;
  return status;
}

void Request::run(FunctionRef<Status()> operation) {
  const Status status = attempt(operation);
  if (request_ != nullptr) fuse_reply_err(request_, errno_of(status));
}

// A program that keeps trying must not flood the log.
void report(const Error& error) {
  static std::atomic<Instant> quiet_until{Instant::min()};
  const Instant now = Clock::now();
  if (now < quiet_until.load()) return;
  quiet_until = now + std::chrono::seconds(1);
  log_line(Priority::kError, error.text());
}

}  // namespace rsfs::fuse
