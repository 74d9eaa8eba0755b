#pragma once

// Works out which directory is which member of a pool. Nothing here writes.

#include <map>

#include "fs/pool/member.hpp"
#include "fs/pool/probe.hpp"
#include "fs/pool/quorum.hpp"

namespace rsfs::pool {

// A member, and the directory that was found for it.
struct Match {
  Member::State state = Member::State::kMissing;
  std::string reason;
  Probe probe;
  bool adopted = false;  // The directory is to be labelled as this member.
};

// Everything that was found out about a pool's directories, from which Pool::open() builds it.
struct Assembly {
  Election election;  // Its superblock has the members' paths and completeness as they were found.
  std::map<MemberId, Match> matches;
  std::vector<std::string> paths;  // Where a missing member may turn up.
  std::vector<std::string> warnings;
  std::string read_only_reason;  // Empty if the pool is writable.
  bool forced = false;           // The pool is writable only because of `force` or `adopt`.
};

Result<Assembly> assemble(const Options& options);

// The refusal of a pool whose superblock names another host.
Error open_elsewhere(const Superblock& superblock);

}  // namespace rsfs::pool
