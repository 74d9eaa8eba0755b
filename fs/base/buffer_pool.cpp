#include "fs/base/buffer_pool.hpp"

#include <malloc.h>

#include <bit>
#include <map>
#include <utility>
#include <vector>

#include "fs/base/mutex.hpp"

namespace rsfs {
namespace {

// Freeing a buffer only to ask for it again would cost page faults, and scatter malloc's heaps.
class BufferPool {
 public:
  std::unique_ptr<Buffer> take(std::size_t size) {
    const Lock lock(mutex_);
    auto& stack = idle_[size];
    if (stack.empty()) add_some(size);
    std::unique_ptr<Buffer> buffer = std::move(stack.back());
    stack.pop_back();
    return buffer;
  }

  void give_back(std::unique_ptr<Buffer> buffer) {
    const Lock lock(mutex_);
    if (bytes_ > kPooledBytes) {
      bytes_ -= buffer->size();
    } else {
      idle_[buffer->size()].push_back(std::move(buffer));
    }
  }

  void free_idle() {
    Lock lock(mutex_);
    if (idle_.empty()) return;
    for (const auto& [size, stack] : std::exchange(idle_, {})) bytes_ -= size * stack.size();
    lock.unlock();
    ::malloc_trim(0);
  }

 private:
  void add_some(std::size_t size) RSFS_REQUIRES(mutex_) {
    for (auto& [other_size, stack] : idle_) {
      for (; bytes_ + size > kPooledBytes && !stack.empty(); stack.pop_back()) bytes_ -= other_size;
    }
    const auto add = [&](Buffer buffer) RSFS_REQUIRES(mutex_) {
      idle_[size].push_back(std::make_unique<Buffer>(std::move(buffer)));
      bytes_ += size;
    };
    if (size < Buffer::kLargeBytes) return add(Buffer(size));
    for (Buffer& buffer : Buffer::in_huge_pages(size)) add(std::move(buffer));
  }

  Mutex mutex_;
  std::map<std::size_t, std::vector<std::unique_ptr<Buffer>>> idle_ RSFS_GUARDED_BY(mutex_);
  std::size_t bytes_ RSFS_GUARDED_BY(mutex_) = 0;  // The size of all buffers, idle or lent.
};

BufferPool& buffer_pool() {
  // Never destroyed: a thread that was stuck on a disk may return a buffer as the process exits.
  static auto* const pool = new BufferPool;
  return *pool;
}

}  // namespace

std::shared_ptr<Buffer> borrow_buffer(std::size_t size) {
  constexpr std::size_t kLargestKept = 4 * kMiB;
  if (size > kLargestKept) return std::make_shared<Buffer>(size);
  size = size > Buffer::kLargeBytes ? round_up(size, Buffer::kLargeBytes)
                                    : std::bit_ceil(std::max(size, kBlockBytes));
  return {buffer_pool().take(size).release(),
          [](Buffer* buffer) { buffer_pool().give_back(std::unique_ptr<Buffer>(buffer)); }};
}

void free_idle_buffers() { buffer_pool().free_idle(); }

}  // namespace rsfs
