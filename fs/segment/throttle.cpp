#include "fs/segment/throttle.hpp"

#include "fs/base/buffer_pool.hpp"

namespace rsfs::segment {
namespace {

// How much may wait for its sync, with parity. Disks need a long run between syncs.
constexpr std::uint64_t kMostUnsyncedBytes = kPooledBytes;
constexpr std::uint64_t kShortRunBytes = 2 * kMiB;
constexpr std::uint64_t kLongRunBytes = 16 * kMiB;
constexpr Duration kAskAgainAfter = std::chrono::milliseconds(2);

}  // namespace

Status Throttle::wait(const std::shared_ptr<OpenSegment>& stream) {
  while (stream && must_give_way(stream)) pool_.executor().sleep_for(kAskAgainAfter);
  return wait_for_memory();
}

// Streams that shared the memory evenly would each get short runs between seeks. So while the disks
// are busy, only the stream with the longest run goes past a short one. Its sync ends its turn.
bool Throttle::must_give_way(const std::shared_ptr<OpenSegment>& stream) {
  if (!pool_.writable()) return false;
  std::shared_ptr<OpenSegment> leader = stream;
  std::uint64_t longest = stream->state().run_bytes;
  if (longest < kShortRunBytes) return false;
  bool busy = false;
  for (const std::shared_ptr<OpenSegment>& open : table_.open_segments()) {
    const OpenSegment::State state = open->state();
    busy = busy || state.syncing;
    if (state.run_bytes > longest || (state.run_bytes == longest && open->id() < leader->id())) {
      leader = open;
      longest = state.run_bytes;
    }
  }
  if (leader == stream) return false;
  if (busy || longest < kLongRunBytes) return busy;
  leader->begin_sync();
  return true;
}

Status Throttle::wait_for_memory() {
  // Each writer that waited by itself would ask for a sync of its own.
  const Lock one_at_a_time(mutex_);
  while (true) {
    std::uint64_t waiting = 0;
    std::shared_ptr<OpenSegment> slowest;
    std::pair<bool, std::uint64_t> most;
    for (std::shared_ptr<OpenSegment>& open : table_.open_segments()) {
      const OpenSegment::State state = open->state();
      waiting += state.waiting_bytes;
      const std::pair rank(state.syncing, state.waiting_bytes);
      if (!state.being_written || state.waiting_bytes == 0 || rank <= most) continue;
      most = rank;
      slowest = std::move(open);
    }
    // Between several streams, the disks would otherwise idle until memory has run out.
    if (waiting > kMostUnsyncedBytes * 3 / 4 && slowest && !most.first) slowest->begin_sync();
    if (waiting > kMostUnsyncedBytes && slowest) {
      held_up_ = true;
      const bool waited = slowest->wait_for_oldest_sync();
      held_up_ = false;
      if (waited) continue;
    }
    // What is left could not be written to full members, and waits to be repaired.
    if (waiting > kMostUnsyncedBytes && !slowest)
      return fail(ErrorKind::kPoolFull, "members have run out of space");
    unchecked_bytes_ = 0;
    return {};
  }
}

}  // namespace rsfs::segment
