#include "fs/base/buffer_pool.hpp"

#include <bit>
#include <map>
#include <mutex>
#include <vector>

namespace rsfs {
namespace {

class BufferPool {
 public:
  std::unique_ptr<Buffer> take(std::size_t size) {
    std::unique_lock lock(mutex_);
    auto& stack = idle_[size];
    if (stack.empty()) {
      lock.unlock();
      return std::make_unique<Buffer>(size);
    }
    std::unique_ptr<Buffer> buffer = std::move(stack.back());
    stack.pop_back();
    idle_bytes_ -= size;
    return buffer;
  }

  void give_back(std::unique_ptr<Buffer> buffer) {
    const std::lock_guard lock(mutex_);
    if (idle_bytes_ + buffer->size() > kMostIdleBytes) return;
    idle_bytes_ += buffer->size();
    idle_[buffer->size()].push_back(std::move(buffer));
  }

 private:
  static constexpr std::size_t kMostIdleBytes = 32 * kMiB;

  std::mutex mutex_;  // Guards the two below.
  std::map<std::size_t, std::vector<std::unique_ptr<Buffer>>> idle_;
  std::size_t idle_bytes_ = 0;
};

}  // namespace

std::shared_ptr<Buffer> borrow_buffer(std::size_t size) {
  constexpr std::size_t kLargestKept = 4 * kMiB;
  if (size > kLargestKept) return std::make_shared<Buffer>(size);
  // Never destroyed: a thread that was stuck on a disk may return a buffer as the process exits.
  static auto* const pool = new BufferPool;
  return {pool->take(std::bit_ceil(std::max(size, kBlockBytes))).release(),
          [](Buffer* buffer) { pool->give_back(std::unique_ptr<Buffer>(buffer)); }};
}

}  // namespace rsfs
