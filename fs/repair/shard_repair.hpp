#pragma once

// What a pass over a segment does for one shard: it patches its file, or builds a new one.

#include <deque>

#include "fs/repair/segment_check.hpp"
#include "fs/segment/row_decoder.hpp"

namespace rsfs::repair {

class ShardRepair {
 public:
  const segment::ShardId id;
  pool::Member& member;  // The member that is to hold the shard.
  std::shared_ptr<const segment::Checksums> old_table;

 protected:
  // `segment` must outlive this, and has all the rows that the shard is to have.
  ShardRepair(segment::ReadContext& context, const segment::Segment& segment, std::uint32_t shard,
              pool::Member& its_member)
      : id{context.pool.id(), segment.id, shard},
        member(its_member),
        context_(context),
        segment_(segment) {}

  // Notes the checksums of the next rows, of which those that are `good_on_disk` were read as they
  // are. Those that are lost become zeros.
  void record_checksums(segment::Slice& slice, pool::BlockMask good_on_disk);
  void forget_cached();

  segment::ReadContext& context_;
  const segment::Segment& segment_;
  segment::Checksums checksums_;          // Of the rows so far.
  std::vector<std::uint32_t> lost_rows_;  // In order.
  bool lost_unseen_ = false;              // A row was lost while its member gave no answer.
};

// Compares a file with what it should hold, and with `write` puts that right in place.
class ShardPatcher : public ShardRepair {
 public:
  ShardPatcher(segment::ReadContext& context, const segment::Segment& segment, std::uint32_t shard,
               bool has_trailer, bool write);

  // Takes the next band. All the shards in a pass share one bound on memory.
  void take(segment::RowDecoder& decoder, pool::BlockMask good_on_disk, std::size_t shards_in_pass);
  // Goes on to the header and the trailer.
  RepairResult finish();

 private:
  void apply();

  const bool write_;
  blocks::Patch patch_;
  std::optional<blocks::InnerEncoder> encoder_;  // Only for a file that has a trailer.
  RepairResult result_;
};

// Writes a file whole, as a draft until it is durable.
class ShardBuilder : public ShardRepair {
 public:
  // What exists of the shard before it is built.
  enum class Source {
    kFile,     // A file, which the new one replaces.
    kLeaving,  // A file, or none, on a member that is leaving.
    kGap,      // Nothing, where a file should be.
    kNothing,  // It is parity that is being added.
  };

  ShardBuilder(segment::ReadContext& context, const segment::Segment& segment, std::uint32_t shard,
               pool::Member& target, Source its_source);

  // These four are called in turn, the first for each band.
  void take(segment::RowDecoder& decoder, pool::BlockMask good_on_disk, std::size_t shards_in_pass);
  void end();
  void start_sync(const Status& lost_rows_allowed);
  // Fails if the shard has lost rows, and that was not allowed.
  Status await_sync();

  [[nodiscard]] bool is_useful_with_lost_rows() const;
  [[nodiscard]] bool finished() const { return writer_.finished(); }
  // Verifies the finished file from the medium. `built` has it on its member.
  [[nodiscard]] Status read_back(const segment::Segment& built) const;

  const Source source;

 private:
  segment::ShardWriter writer_;
  std::deque<pool::Pending<Status>> writes_;
  Status allowed_;
};

}  // namespace rsfs::repair
