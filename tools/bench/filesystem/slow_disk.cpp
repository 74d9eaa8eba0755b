// rsfs-slow-disk FILE BYTES: mounts, over FILE, a file in memory that takes as long as a hard disk
// does. With a loop device and a filesystem on it, the page cache and the journal are real ones.

#define FUSE_USE_VERSION 312

#include <fmt/format.h>
#include <fuse_lowlevel.h>
#include <sys/mman.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <condition_variable>
#include <cstring>
#include <deque>
#include <mutex>
#include <thread>

#include "fs/base/bytes.hpp"
#include "fs/base/clock.hpp"

namespace rsfs::bench {
namespace {

constexpr Duration kSeek = std::chrono::milliseconds(8);
constexpr Duration kPerByte = std::chrono::nanoseconds(5);  // 200 MB/s.
// A drive's buffer keeps a stream going between one request and the next.
constexpr Duration kBuffered = std::chrono::milliseconds(2);
// How many waiting requests a SATA drive may choose among.
constexpr std::size_t kQueueDepth = 32;

struct Transfer {
  fuse_req_t request = nullptr;
  std::size_t offset = 0;
  std::size_t size = 0;
  bool write = false;
};

// One head, which answers each request once it would have got to the end of it.
class Drive {
 public:
  explicit Drive(MutableBytes platter) : platter_(platter) {}

  [[nodiscard]] MutableBytes platter() const { return platter_; }

  void submit(const Transfer& transfer) {
    const std::lock_guard lock(mutex_);
    waiting_.push_back(transfer);
    submitted_.notify_one();
  }

 private:
  // The head lets a short gap ahead of it pass, and seeks otherwise.
  [[nodiscard]] Duration time_to_reach(std::size_t offset) const {
    if (offset < position_) return kSeek;
    return std::min(kSeek, kPerByte * static_cast<Duration::rep>(offset - position_));
  }

  // The request that is quickest to reach, and of those the oldest.
  Transfer take_next() {
    const auto depth = static_cast<std::ptrdiff_t>(std::min(kQueueDepth, waiting_.size()));
    const auto next = std::ranges::min_element(
        waiting_.begin(), waiting_.begin() + depth, {},
        [&](const Transfer& transfer) { return time_to_reach(transfer.offset); });
    const Transfer transfer = *next;
    waiting_.erase(next);
    return transfer;
  }

  void move_head(const std::stop_token& stop) {
    Instant busy_until = Clock::now();
    std::unique_lock lock(mutex_);
    while (submitted_.wait(lock, stop, [&] { return !waiting_.empty(); })) {
      const Transfer transfer = take_next();
      lock.unlock();
      const Duration reach = time_to_reach(transfer.offset);
      const Instant earliest = Clock::now() - (reach < kSeek ? kBuffered : Duration{});
      busy_until = std::max(busy_until, earliest) + reach +
                   kPerByte * static_cast<Duration::rep>(transfer.size);
      position_ = transfer.offset + transfer.size;
      std::this_thread::sleep_until(busy_until);
      if (transfer.write) {
        fuse_reply_write(transfer.request, transfer.size);
      } else {
        fuse_reply_buf(transfer.request, as_text(platter_).data() + transfer.offset, transfer.size);
      }
      lock.lock();
    }
  }

  MutableBytes platter_;
  std::size_t position_ = 0;  // The head's thread alone uses it.
  std::mutex mutex_;          // Guards the queue.
  std::condition_variable_any submitted_;
  std::deque<Transfer> waiting_;
  std::jthread head_{[this](const std::stop_token& stop) { move_head(stop); }};
};

Drive& drive_of(fuse_req_t request) { return *static_cast<Drive*>(fuse_req_userdata(request)); }

// As much of a range as lies on the platter.
Transfer clipped(fuse_req_t request, off_t offset, std::size_t size, bool write) {
  const std::size_t end = drive_of(request).platter().size();
  const std::size_t start = std::min(static_cast<std::size_t>(offset), end);
  return {request, start, std::min(size, end - start), write};
}

fuse_lowlevel_ops drive_operations() {
  fuse_lowlevel_ops operations{};
  operations.init = [](void*, fuse_conn_info* connection) {
    connection->max_background = 4 * kQueueDepth;
  };
  operations.getattr = [](fuse_req_t request, fuse_ino_t, fuse_file_info*) {
    struct stat attributes {};
    attributes.st_mode = S_IFREG | 0600;
    attributes.st_nlink = 1;
    attributes.st_size = static_cast<off_t>(drive_of(request).platter().size());
    fuse_reply_attr(request, &attributes, 3600);
  };
  operations.read = [](fuse_req_t request, fuse_ino_t, std::size_t size, off_t offset,
                       fuse_file_info*) {
    drive_of(request).submit(clipped(request, offset, size, false));
  };
  operations.write = [](fuse_req_t request, fuse_ino_t, const char* bytes, std::size_t size,
                        off_t offset, fuse_file_info*) {
    const Transfer transfer = clipped(request, offset, size, true);
    std::memcpy(drive_of(request).platter().data() + transfer.offset, bytes, transfer.size);
    drive_of(request).submit(transfer);
  };
  return operations;
}

int serve_drive(char* program, const char* file, std::size_t size) {
  void* memory = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (memory == MAP_FAILED) {
    fmt::print(stderr, "{}: cannot map {} bytes\n", program, size);
    return 1;
  }
  madvise(memory, size, MADV_HUGEPAGE);
  // Page faults would take more of the processor than what is being measured does.
  std::memset(memory, 0, size);
  Drive drive({static_cast<std::byte*>(memory), size});

  std::array words{program};
  fuse_args arguments = FUSE_ARGS_INIT(1, words.data());
  const fuse_lowlevel_ops operations = drive_operations();
  fuse_session* session = fuse_session_new(&arguments, &operations, sizeof operations, &drive);
  if (session == nullptr || fuse_session_mount(session, file) != 0) return 1;
  return fuse_session_loop(session) == 0 ? 0 : 1;
}

}  // namespace
}  // namespace rsfs::bench

int main(int argc, char** argv) {
  const std::string_view digits = argc == 3 ? argv[2] : "";
  std::size_t size = 0;
  if (std::from_chars(digits.begin(), digits.end(), size).ptr != digits.end() || size == 0) {
    fmt::print(stderr, "Usage: {} FILE BYTES\n", argv[0]);
    return 2;
  }
  return rsfs::bench::serve_drive(argv[0], argv[1], size);
}
