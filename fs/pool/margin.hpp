#pragma once

// How many more failures a pool can take. A pure function of the members and of where things are.

#include <map>
#include <set>
#include <span>
#include <string>

#include "fs/base/ids.hpp"
#include "fs/pool/options.hpp"

namespace rsfs::pool {

// Says how many more failures the data, the metadata and the pool's ability to mount can all take.
// Negative once some data cannot be read.
struct Margin {
  int members = 0;
  // The margin in physical disks, which is lower where members share a disk. If all share one, the
  // pool is only a trial, and each directory counts as a disk.
  int disks = 0;
  // The margin in members, if those that are being resynced held nothing at all.
  int at_worst = 0;
};

// Describes one member to the MarginCounter.
struct MarginMember {
  MemberId id{};
  bool is_readable = false;
  bool is_sound = false;   // It is online, writable, and holds all that it should.
  std::string hardware;    // The physical disk beneath a readable member, if that is known.
  std::string mountpoint;  // Where it was last mounted, if that is known.
};

// Computes the pool's margin, as the lowest margin of everything that is passed to add().
class MarginCounter {
 public:
  explicit MarginCounter(std::span<const MarginMember> members);

  // Counts something that belongs on `members`, and can do without `spare` of them. The `lacking`
  // ones do not have their part.
  void add(std::span<const MemberId> members, long spare, std::span<const MemberId> lacking = {});

  [[nodiscard]] bool is_sound(MemberId member) const { return sound_.contains(member); }
  [[nodiscard]] Margin result() const;

 private:
  [[nodiscard]] long count_disks(std::span<const MemberId> holders, long spare) const;

  std::set<MemberId> readable_;
  std::map<MemberId, std::string> sound_;  // Each sound member's physical disk.
  bool shares_disks_ = false;
  long with_readable_ = kMaxMembers;
  long with_sound_ = kMaxMembers;
  long in_disks_ = kMaxMembers;
};

}  // namespace rsfs::pool
