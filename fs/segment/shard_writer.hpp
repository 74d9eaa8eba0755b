#pragma once

#include <atomic>

#include "fs/pool/member.hpp"
#include "fs/segment/shard_format.hpp"

namespace rsfs::segment {

// Writes one shard file from front to back, in the background, on its member's I/O queue. After a
// failure it does nothing more: a failed sync is never tried again. Calls must not overlap, but
// those that ask how far it has come are thread-safe.
class ShardWriter {
 public:
  static constexpr std::size_t kCellsAtOnce = 4;

  enum class Name {
    kFinal,
    kDraft,  // It takes the place of any file of the final name only once it is finished.
  };

  // Whether rows should stay in the member's page cache.
  enum class Caching { kKeep, kBypass };

  ShardWriter(pool::Member& member, const ShardId& id, const Layout& layout,
              std::uint32_t most_rows, Name name);

  // Adds the next rows, which `owner` keeps alive. They are held back until there are kCellsAtOnce
  // to wake the I/O thread for, or until one of the calls below.
  pool::Pending<Status> add(std::shared_ptr<const void> owner, Bytes rows, Caching caching);
  pool::Pending<Status> send();
  pool::Pending<Status> sync();
  void add_trailer(Checksums checksums, std::uint32_t nonce);
  // Makes the file durable under its final name. Call add_trailer() first.
  pool::Pending<Status> finish();

  [[nodiscard]] std::uint32_t synced_rows() const;
  [[nodiscard]] bool finished() const;
  // kMemberOffline if the member has been out of use since the file was begun.
  [[nodiscard]] Status health() const;

 private:
  struct File;

  struct Batch {
    std::vector<std::shared_ptr<const void>> owners;
    std::vector<Bytes> cells;
    Caching caching = Caching::kBypass;
  };

  template <typename F>
  pool::Pending<Status> enqueue(F step);

  pool::Member* member_;
  std::uint64_t epoch_;
  std::uint32_t steps_ = 0;
  Batch held_back_;
  std::shared_ptr<File> file_;
};

}  // namespace rsfs::segment
