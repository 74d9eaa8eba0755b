#pragma once

#include <atomic>
#include <memory>
#include <mutex>

#include "fs/base/descriptor.hpp"
#include "fs/fuse/libfuse.hpp"
#include "fs/fuse/session.hpp"
#include "fs/fuse/writeback_queue.hpp"

namespace rsfs::fuse {

struct Adapter;

inline constexpr std::size_t kMaxTransferBytes = kMiB;
// How many requests that no program waits for, such as readahead, may be in progress.
inline constexpr unsigned kMaxBackgroundRequests = 24;

// One request as the kernel sent it. Each thread reuses its own.
class Message {
 public:
  Message();

  // The message that this thread is handling.
  static Message& current();

  // Whether it is likely to take longer than waking another thread does.
  [[nodiscard]] bool may_take_long() const;
  // Whether the request was already waiting when it was read, so that more are probably queued.
  [[nodiscard]] bool was_queued() const { return was_queued_; }
  // For a write: whether its caller may not keep set-id bits. libfuse does not pass this on.
  [[nodiscard]] bool forfeits_set_id() const;
  // Whether a create is really a tmpfile, or a getattr a statx.
  [[nodiscard]] bool is_disguised() const { return is_disguised_; }

 private:
  friend class Channel;
  MutableBytes room();
  void disguise();
  template <typename Part>
  Part part_at(std::size_t offset) const;
  [[nodiscard]] std::optional<BackgroundRequest> as_background_request() const;

  Buffer buffer_;
  std::size_t size_ = 0;
  bool was_queued_ = false;
  bool is_disguised_ = false;
  std::optional<WritebackQueue::Ticket> ticket_;
};

// The connection to the kernel, and its mount. Thread-safe.
class Channel {
 public:
  static Result<std::unique_ptr<Channel>> mount(const SessionOptions& options,
                                                fuse_lowlevel_ops operations, Adapter& adapter);
  ~Channel();

  static Adapter& adapter_of(fuse_req_t request);

  // Answers the kernel's first request, which settles what both sides do.
  Status handshake();
  // Whether the kernel keeps its cache, mappings included, in step with I/O that goes past it.
  [[nodiscard]] bool has_coherent_direct_io() const { return coherent_direct_io_; }
  // Whether the kernel calls a page clean before we have it: see writeback_queue.hpp.
  [[nodiscard]] bool hides_writeback() const { return hides_writeback_; }

  // Waits for a request. False once the connection has ended, or after interrupt(). For one thread
  // at a time.
  Result<bool> receive(Message& message);
  // Whether receive() would return at once.
  [[nodiscard]] bool has_backlog() const;
  void interrupt();
  // Calls the operation, which replies.
  void handle(Message& message);
  // Replies as a dead mount would.
  void refuse(const Message& message);

  // Makes the kernel ask for a node's attributes again.
  void invalidate_attributes(tree::NodeId node);
  // Like invalidate_attributes(), and also makes the kernel write back and drop what it has cached
  // of this range; a length of 0 is all the rest. Waits for other requests to be served.
  void invalidate_contents(tree::NodeId node, std::uint64_t offset = 0, std::uint64_t length = 0);
  // Returns once we have all that programs had stored through mappings of these open files, from
  // `offset` on. Waits for other requests to be served.
  void collect_stores(const std::vector<tree::NodeId>& files, std::uint64_t offset = 0);
  // Has the kernel look up a name, if the mount is in its place. Waits for other requests to be
  // served, but only for a moment.
  void look_up_in_root(std::string_view name);
  // How many threads are waiting for other requests to be served.
  [[nodiscard]] std::size_t invalidations() const { return invalidations_; }

  // A copy of the mount, in no namespace. Invalid unless we are root and the mount is in its place.
  [[nodiscard]] Descriptor clone_mount() const;
  // Takes the mount out of the namespace. Files that are open stay usable.
  void detach();

 private:
  explicit Channel(Adapter& adapter) : adapter_(adapter) {}

  Status attach(const SessionOptions& options, const fuse_lowlevel_ops& operations);
  Result<bool> read_request(Message& message);
  void note_answer(const Message& message);
  bool send_marker(tree::NodeId file, std::uint64_t number);
  [[nodiscard]] short pending_events() const;
  void raise_readahead() const;
  static ssize_t send(int fd, iovec* parts, int count, void* channel);

  Adapter& adapter_;
  fuse_session* session_ = nullptr;
  Descriptor device_;     // Our own, since libfuse closes its descriptor when it unmounts.
  Descriptor interrupt_;  // An eventfd.
  std::string mountpoint_;
  dev_t mount_id_ = 0;  // The st_dev of our files.
  bool allows_id_mapping_ = false;
  bool coherent_direct_io_ = false;
  bool hides_writeback_ = false;
  WritebackQueue writeback_{kMaxBackgroundRequests};
  std::atomic<std::size_t> invalidations_ = 0;
  std::once_flag detached_;
};

}  // namespace rsfs::fuse
