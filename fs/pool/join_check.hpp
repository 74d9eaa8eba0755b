#pragma once

// The one rule for a directory that is to join a pool, whichever command brings it. Nothing here
// writes.

#include "fs/pool/probe.hpp"

namespace rsfs::pool {

// Says which pool a directory is to join, and in whose place.
struct JoinRequest {
  const Superblock* superblock = nullptr;  // Null for a new pool.
  const MemberRecord* lost = nullptr;  // The member whose place it takes. Null for a new member.
  bool force = false;                  // Accept a mountpoint with no disk mounted.
};

// Fails, and names what is in the way, unless the directory's disk is mounted, and the directory
// holds nothing but what this member has left there, and has room.
Status check_can_join(const Probe& probe, const JoinRequest& request);

// Opens and locks directories that are to become new members, and checks that they are distinct
// from `others`.
Result<std::vector<Probe>> claim_empty(std::span<const std::string> paths,
                                       std::vector<disk::Identity> others,
                                       const JoinRequest& request, const Options& options);

// Why a directory at a member's place is not that member.
std::string describe_absence(const Probe& probe, const Superblock& superblock,
                             const MemberRecord& member);

}  // namespace rsfs::pool
