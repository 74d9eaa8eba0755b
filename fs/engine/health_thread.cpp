#include "fs/engine/health_thread.hpp"

#include "fs/base/buffer_pool.hpp"
#include "fs/base/text.hpp"
#include "fs/pool/space.hpp"

namespace rsfs::engine {
namespace {

constexpr Duration kWatchEvery = std::chrono::milliseconds(500);
constexpr Duration kLookEvery = std::chrono::seconds(2);

constexpr Duration kTrimEvery = std::chrono::seconds(10);
// Each keeps its checksums in memory until a commit has closed it.
constexpr std::size_t kMostOpenSegments = 48;

}  // namespace

void HealthThread::start() {
  worker_.start("rsfs-watch", [this] {
    running_time();  // It counts only while somebody looks at it.
    watch(pool::Retry::kWhenDue);
    // A writer would only ask for the buffers again.
    if (Clock::now() > next_trim_ && !stack_.database.will_commit()) {
      free_idle_buffers();
      next_trim_ = Clock::now() + kTrimEvery;
    }
    return kWatchEvery;
  });
}

void HealthThread::check_members() {
  const std::lock_guard lock(mutex_);
  monitor_.check_members();
}

void HealthThread::take_back_returned() {
  const std::lock_guard lock(mutex_);
  monitor_.look_for_returns(pool::Retry::kAlways);
}

std::vector<Error> HealthThread::adopt(const std::vector<std::string>& paths,
                                       std::optional<MemberId> only,
                                       pool::MemberMonitor::Approve approve) {
  const std::lock_guard lock(mutex_);
  std::vector<Error> refusals = monitor_.adopt(paths, only, approve);
  (void)stack_.pool.settle();  // A failure leaves them out of use, which the caller will find.
  return refusals;
}

void HealthThread::take_offline(pool::Member& member) {
  const std::lock_guard lock(mutex_);
  monitor_.take_offline(member);
}

void HealthThread::watch(pool::Retry retry) {
  const std::lock_guard lock(mutex_);
  pool::Pool& pool = stack_.pool;
  if (retry != pool::Retry::kWhenDue || Clock::now() >= next_look_) {
    monitor_.check_members();
    monitor_.look_for_returns(retry);
    stack_.segments.allocator.refresh();
    next_look_ = Clock::now() + kLookEvery * (1 + pool.members().size() / 32);
  }
  if (!pool.writable()) return;

  // When a member is lost, the metadata is copied first.
  const std::uint64_t version = pool.version();
  if ((version != spread_version_ || spreading_.has_failed()) && spreading_.is_due(retry)) {
    stack_.segments.appender.end_outdated();
    const Status spread = spreading_.run(retry, [this] { return stack_.logs.spread(); });
    if (!spread)
      log(Priority::kWarning, "the metadata could not be copied: {}", spread.error().text());
    spread_version_ = version;
    on_change_();
  }
  // A commit costs each disk several seeks, so a stream of writes is spared those that can wait.
  const bool can_wait = stack_.database.will_commit() &&
                        stack_.segments.table.open_segments().size() < kMostOpenSegments;
  if (!can_wait && (stack_.segments.has_changes() || !stack_.logs.trouble()))
    (void)stack_.database.commit_unasked(retry);
  (void)ballasting_.run(retry, [&] { return pool::restore_ballast(pool); });
  stack_.database.resume_compactions(retry);
  warn_if_nearly_full();
}

void HealthThread::warn_if_nearly_full() {
  segment::Capacity capacity;
  std::uint64_t total = 0;
  const auto is_nearly_full = [&] {
    capacity = stack_.segments.allocator.capacity();
    total = capacity.used_bytes + capacity.available_bytes;
    // It takes a little more room to end the warning than to start it.
    return capacity.available_bytes <= total / (nearly_full_ ? 8 : 10);
  };
  if (is_nearly_full() == nearly_full_) return;
  stack_.segments.allocator.refresh();
  const bool now = is_nearly_full();
  if (!std::exchange(nearly_full_, now) && now) {
    stack_.pool.notify(Event::Kind::kNearlyFull, Priority::kWarning,
                       fmt::format("the pool is nearly full: {} of {} is left",
                                   format_bytes(capacity.available_bytes), format_bytes(total)));
  }
}

}  // namespace rsfs::engine
