#include "fs/pool/quorum.hpp"

#include <algorithm>

namespace rsfs::pool {
namespace {

// Positive with more than half of the voters, and zero with exactly half.
int lead(const Root& root, const std::set<MemberId>& present) {
  int votes = 0;
  for (const RootMember& member : root.members) {
    if (member.voter) votes += present.contains(member.id) ? 1 : -1;
  }
  return votes;
}

// The latest confirmed root wins, unless a proposal tells of a later one. Then the confirmations
// of that one were all being overwritten, which happens only once every member has the proposal.
auto standing(const Label& label) {
  const Root& root = label.root;
  return std::tuple(root.confirmed ? root.sequence : root.base_sequence, root.confirmed,
                    root.sequence, root.id);
}

}  // namespace

bool Election::has_majority(const std::set<MemberId>& present) const {
  const auto carried = [&](const Root& each) { return lead(each, present) > 0; };
  return carried(root) && std::ranges::all_of(proposals, carried);
}

Election elect(std::span<const Label> labels) {
  Election election{.root = std::ranges::max_element(labels, {}, standing)->root};
  std::set<RootId> seen = {election.root.id};
  for (const Label& label : labels) {
    if (is_fork(label, election.root)) election.forked.insert(label.member);
    const bool later = !label.root.confirmed && label.root.sequence > election.root.sequence;
    if (later && seen.insert(label.root.id).second) election.proposals.push_back(label.root);
  }
  return election;
}

bool is_fork(const Label& label, const Root& root) {
  const Ancestor theirs{label.root.sequence, label.root.id};
  if (!label.root.confirmed || theirs.id == root.id) return false;
  if (std::ranges::find(root.ancestors, theirs) != root.ancestors.end()) return false;
  if (root.ancestors.size() < kMaxAncestors || theirs > root.ancestors.front()) return true;
  // Too old to be remembered. It is a fork if the member went further than we ever took it.
  const RootMember* member = root.find(label.member);
  return member != nullptr && theirs.sequence > member->last_sequence;
}

bool has_half(const Root& root, const std::set<MemberId>& present) {
  return lead(root, present) >= 0;
}

void descend(Root& root, const Root& earlier) {
  std::set<Ancestor> all(root.ancestors.begin(), root.ancestors.end());
  all.insert(earlier.ancestors.begin(), earlier.ancestors.end());
  all.insert({earlier.sequence, earlier.id});
  while (all.size() > kMaxAncestors) all.erase(all.begin());
  root.ancestors.assign(all.begin(), all.end());
  root.next_member = std::max(root.next_member, earlier.next_member);
  for (RootMember& member : root.members) {
    const RootMember* then = earlier.find(member.id);
    if (then != nullptr) member.last_sequence = std::max(member.last_sequence, then->last_sequence);
  }
}

void propose(Root& root, RootId id, const std::set<MemberId>& online,
             const std::set<MemberId>& newcomers) {
  if (root.confirmed) root.base_sequence = root.sequence;
  descend(root, Root(root));
  root.id = id;
  root.sequence = root.ancestors.back().sequence + 1;
  root.confirmed = false;
  // Where any m losses leave a majority, every member keeps its vote. Elsewhere the vote follows
  // those in use, so that the survivor of a mirror is not asked for force at every mount.
  // One that is leaving has none, or dropping it could take the majority with it.
  const auto staying = std::ranges::count_if(root.members, [&](const RootMember& member) {
    return !member.leaving && !newcomers.contains(member.id);
  });
  const bool all_vote = staying > 2 * long{root.shape.m};
  for (RootMember& member : root.members) {
    const bool sent = online.contains(member.id);
    const bool handed_over = member.leaving && !newcomers.contains(member.heir);
    member.voter = !handed_over && !newcomers.contains(member.id) && (sent || all_vote);
    member.complete = member.complete && sent;
    if (sent) member.last_sequence = root.sequence;
  }
}

}  // namespace rsfs::pool
