#include "fs/pool/quorum.hpp"

#include <algorithm>

namespace rsfs::pool {
namespace {

// Positive with more than half of the voters, and zero with exactly half.
int lead(const Superblock& superblock, const std::set<MemberId>& present) {
  int votes = 0;
  for (const MemberRecord& member : superblock.members) {
    if (member.voter) votes += present.contains(member.id) ? 1 : -1;
  }
  return votes;
}

// The latest confirmed superblock wins, unless a proposal tells of a later one. Then the
// confirmations of that one were all being overwritten, which happens only once every member has
// the proposal.
auto standing(const Label& label) {
  const Superblock& superblock = label.superblock;
  return std::tuple(superblock.confirmed ? superblock.sequence : superblock.base_sequence,
                    superblock.confirmed, superblock.sequence, superblock.id);
}

}  // namespace

bool Election::has_majority(const std::set<MemberId>& present) const {
  const auto carried = [&](const Superblock& each) { return lead(each, present) > 0; };
  return carried(superblock) && std::ranges::all_of(proposals, carried);
}

Election elect(std::span<const Label> labels) {
  RSFS_ASSERT(!labels.empty());
  Election election{.superblock = std::ranges::max_element(labels, {}, standing)->superblock};
  std::set<SuperblockId> seen = {election.superblock.id};
  for (const Label& label : labels) {
    if (is_split_brain(label, election.superblock)) election.split_brain.insert(label.member);
    const bool later =
        !label.superblock.confirmed && label.superblock.sequence > election.superblock.sequence;
    if (later && seen.insert(label.superblock.id).second)
      election.proposals.push_back(label.superblock);
  }
  return election;
}

bool is_split_brain(const Label& label, const Superblock& superblock) {
  const Ancestor theirs{label.superblock.sequence, label.superblock.id};
  if (!label.superblock.confirmed || theirs.id == superblock.id) return false;
  if (std::ranges::find(superblock.ancestors, theirs) != superblock.ancestors.end()) return false;
  if (superblock.ancestors.size() < kMaxAncestors || theirs > superblock.ancestors.front())
    return true;
  // The label is older than every ancestor on record. It is a fork if its sequence is later than
  // the last one that this side sent to the member.
  const MemberRecord* member = superblock.find(label.member);
  return member != nullptr && theirs.sequence > member->last_sequence;
}

bool has_half(const Superblock& superblock, const std::set<MemberId>& present) {
  return lead(superblock, present) >= 0;
}

void descend(Superblock& superblock, const Superblock& earlier) {
  std::set<Ancestor> all(superblock.ancestors.begin(), superblock.ancestors.end());
  all.insert(earlier.ancestors.begin(), earlier.ancestors.end());
  all.insert({earlier.sequence, earlier.id});
  while (all.size() > kMaxAncestors) all.erase(all.begin());
  superblock.ancestors.assign(all.begin(), all.end());
  superblock.next_member = std::max(superblock.next_member, earlier.next_member);
  for (MemberRecord& member : superblock.members) {
    const MemberRecord* then = earlier.find(member.id);
    if (then != nullptr) member.last_sequence = std::max(member.last_sequence, then->last_sequence);
  }
}

void propose(Superblock& superblock, SuperblockId id, const std::set<MemberId>& online,
             const std::set<MemberId>& joining) {
  if (superblock.confirmed) superblock.base_sequence = superblock.sequence;
  descend(superblock, Superblock(superblock));
  superblock.id = id;
  superblock.sequence = superblock.ancestors.back().sequence + 1;
  superblock.confirmed = false;
  // Where any m losses leave a majority, every member keeps its vote. Elsewhere the vote follows
  // those in use, so that the survivor of a mirror is not asked for force at every mount.
  // One that is leaving has none, or dropping it could take the majority with it.
  const auto staying = std::ranges::count_if(superblock.members, [&](const MemberRecord& member) {
    return !member.leaving && !joining.contains(member.id);
  });
  const bool all_vote = staying > 2 * long{superblock.shape.m};
  for (MemberRecord& member : superblock.members) {
    const bool sent = online.contains(member.id);
    const bool handed_over = member.leaving && !joining.contains(member.replacement);
    member.voter = !handed_over && !joining.contains(member.id) && (sent || all_vote);
    member.complete = member.complete && sent;
    if (sent) member.last_sequence = superblock.sequence;
  }
}

}  // namespace rsfs::pool
