#pragma once

#include "fs/upkeep/stack.hpp"

namespace rsfs::upkeep {

// What upkeep remembers from one mount to the next: error counts, scrubs, lost data, and data to
// verify. It is kept in memory, and in the metadata whenever that can be written. Thread-safe.
class Notebook {
 public:
  using Losses = std::map<SegmentId, std::vector<SegmentRange>>;

  struct ScrubPosition {
    SegmentId next{};
    Timestamp saved;
  };

  explicit Notebook(Stack& stack) : stack_(stack) {}

  Status load();
  // Puts what has changed into the next commit.
  Status save();

  [[nodiscard]] std::optional<LastScrub> last_scrub() const;
  void set_last_scrub(const LastScrub& scrub);
  [[nodiscard]] std::optional<ScrubPosition> scrub_position() const;
  void set_scrub_position(std::optional<ScrubPosition> position);

  // Bytes of segments that could not be recovered, whether or not a file still has them.
  [[nodiscard]] Losses losses() const;
  // Says whether that is news.
  bool set_losses(SegmentId segment, std::vector<SegmentRange> lost);

  // Segments that were given a shard with holes, and have not been seen whole since.
  void set_holed(SegmentId segment, bool holed);
  [[nodiscard]] std::set<SegmentId> holed() const;

  // Segments that a migration has moved data to, and that have yet to be read back.
  void set_unverified(SegmentId segment, bool unverified);
  [[nodiscard]] std::set<SegmentId> unverified() const;

  // Segments in which a check has left bad blocks. These are not saved.
  void set_unrepaired(SegmentId segment, bool unrepaired);
  [[nodiscard]] std::set<SegmentId> unrepaired() const;

 private:
  Status load_record(std::string_view key, std::string_view value);
  [[nodiscard]] std::map<std::string, std::string> records();

  Stack& stack_;
  std::mutex save_mutex_;  // Held across save(). Guards the one below.
  std::map<std::string, std::string> saved_;

  mutable std::mutex mutex_;  // Guards all below.
  std::optional<LastScrub> last_scrub_;
  std::optional<ScrubPosition> scrub_position_;
  Losses losses_;
  std::set<SegmentId> holed_;
  std::set<SegmentId> unverified_;
  std::set<SegmentId> unrepaired_;
};

}  // namespace rsfs::upkeep
