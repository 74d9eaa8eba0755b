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
  timer_->start([this] {
    running_time();  // It counts only while somebody looks at it.
    run_once(pool::Retry::kWhenDue);
    // A writer would only ask for the buffers again.
    if (pool_.executor().now() > next_trim_ && !database_.will_commit()) {
      free_idle_buffers();
      next_trim_ = pool_.executor().now() + kTrimEvery;
    }
    return kWatchEvery;
  });
}

void HealthThread::run_once(pool::Retry retry) {
  const Lock lock(mutex_);
  if (retry != pool::Retry::kWhenDue || pool_.executor().now() >= next_look_) {
    monitor_.check_members();
    monitor_.reconnect_members(retry);
    segments_.allocator().refresh();
    next_look_ = pool_.executor().now() + kLookEvery * (1 + pool_.members().size() / 32);
  }
  if (!pool_.writable()) return;

  if (pool_.options().background_jobs) (void)state_.save_news();
  logs_.save_names();
  // A commit costs each disk several seeks, so a stream of writes is spared those that can wait.
  const bool can_wait =
      database_.will_commit() && segments_.table().open_segments().size() < kMostOpenSegments;
  if (!can_wait && (segments_.has_changes() || !logs_.trouble()))
    (void)database_.commit_unasked(retry);
  (void)ballast_backoff_.run(retry, [&] { return pool::restore_ballast(pool_); });
  database_.resume_compactions(retry);
  warn_if_nearly_full();
}

void HealthThread::warn_if_nearly_full() {
  segment::Capacity capacity;
  std::uint64_t total = 0;
  const auto is_nearly_full = [&]() RSFS_REQUIRES(mutex_) {
    capacity = segments_.allocator().capacity();
    total = capacity.used_bytes + capacity.available_bytes;
    // It takes a little more room to end the warning than to start it.
    return capacity.available_bytes + capacity.unsynced_bytes <= total / (nearly_full_ ? 8 : 10);
  };
  if (is_nearly_full() == nearly_full_) return;
  segments_.allocator().refresh();
  const bool now = is_nearly_full();
  if (!std::exchange(nearly_full_, now) && now) {
    pool_.notify(Event::Kind::kNearlyFull, Priority::kWarning,
                 fmt::format("the pool is nearly full: {} of {} is left",
                             format_bytes(capacity.available_bytes), format_bytes(total)));
  }
}

}  // namespace rsfs::engine
