#pragma once

#include "fs/pool/pool.hpp"

namespace rsfs::pool {

// Notices members that go and come. While all are well it causes no disk I/O. For one thread at
// a time.
class Lookout {
 public:
  explicit Lookout(Pool& pool) : pool_(pool) {}

  // Marks out members that have hung, died, or been unmounted, unplugged or wiped.
  void check_members();
  // Takes back members that have returned. One that keeps failing is tried ever more rarely,
  // unless `now` is set.
  void look_for_returns(bool now);
  // Gives lost members the directories that a rebuild may take over, at their own paths or else
  // among `paths`.
  void adopt(const std::vector<std::string>& paths, std::optional<MemberId> only = {});

 private:
  struct Watch {
    std::optional<std::uint64_t> stamp;  // The last of Disk::presence().
    Instant next_try;
    Duration pause{};
  };

  void check(Member& member, Result<std::uint64_t> presence);
  [[nodiscard]] bool is_own(const Contents& contents, const Member& member) const;
  void retry_held(Member& member);
  std::vector<Probe> probe_vacant(std::vector<std::string> paths);
  void take_back(Member& member, Probe probe);

  Pool& pool_;
  std::map<MemberId, Watch> watches_;
  // Each try at a path that hangs costs a thread.
  std::map<std::string, Instant> shunned_until_;
};

}  // namespace rsfs::pool
