#include "fs/repair/margin.hpp"

#include <algorithm>

namespace rsfs::repair {
namespace {

std::vector<pool::MarginMember> margin_members(const pool::Pool& pool,
                                               const pool::Superblock& superblock,
                                               MemberId without) {
  std::vector<pool::MarginMember> all;
  for (const pool::MemberRecord& record : superblock.members) {
    const pool::Member& member = pool.member(record.id);
    const std::shared_ptr<pool::IoQueue> queue = member.queue();
    const bool is_there = member.online() || member.state() == pool::Member::State::kUnlabelled;
    all.push_back({.id = record.id,
                   .is_readable = is_there && queue && record.id != without,
                   .is_sound = member.online() && record.complete && !member.space().read_only,
                   .hardware = queue ? queue->identity().hardware : "",
                   .mountpoint = record.mountpoint});
  }
  return all;
}

void add_segments(const segment::SegmentTable& table, const jobs::PersistentState& state,
                  pool::MarginCounter& margins) {
  const jobs::PersistentState::Gaps gaps = state.gaps();
  for (const auto& [layout, segments] : table.layouts()) {
    margins.add(layout->members, layout->shape.m);
    const auto found = gaps.find(layout);
    if (found == gaps.end()) continue;
    for (std::vector<MemberId> lacking : found->second) {
      std::erase_if(lacking, [&](MemberId id) { return margins.is_sound(id); });  // Rebuilt since.
      margins.add(layout->members, layout->shape.m, lacking);
    }
  }
  for (const std::shared_ptr<segment::OpenSegment>& open : table.open_segments()) {
    const auto info = table.find(open->id());
    if (!info) continue;
    const segment::Layout& layout = *info->segment.layout;
    const std::vector<segment::ShardState> shards = open->state().shards;
    std::vector<MemberId> lacking;
    for (std::size_t i = 0; i < shards.size(); ++i) {
      if (shards[i] == segment::ShardState::kLacking) lacking.push_back(layout.members[i]);
    }
    margins.add(layout.members, layout.shape.m, lacking);
  }
}

}  // namespace

pool::Margin measure_margin(const pool::Pool& pool, const mirror::LogStore& logs,
                            const segment::SegmentTable& table, const jobs::PersistentState& state,
                            MemberId without) {
  const pool::Superblock superblock = pool.superblock();
  pool::MarginCounter margins(margin_members(pool, superblock, without));

  std::vector<MemberId> all;
  for (const pool::MemberRecord& member : superblock.members) all.push_back(member.id);
  margins.add(all, superblock.shape.m);
  add_segments(table, state, margins);
  for (const std::shared_ptr<mirror::Log>& log : logs.stored_logs()) {
    const std::shared_ptr<const mirror::LogRecord> record = log->record();
    std::set<MemberId> holders;
    for (const mirror::LogCopy& copy : record->copies) holders.insert(copy.member);
    margins.add(std::vector(holders.begin(), holders.end()), std::ssize(holders) - 1);
  }
  return margins.result();
}

}  // namespace rsfs::repair
