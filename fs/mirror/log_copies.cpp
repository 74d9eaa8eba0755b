#include "fs/mirror/log_copies.hpp"

#include <algorithm>

#include "fs/base/random.hpp"
#include "fs/pool/file_names.hpp"
#include "fs/pool/space.hpp"

namespace rsfs::mirror {
namespace {

// One call of persist().
class Persister {
 public:
  Persister(pool::Pool& pool, Log& log, std::vector<Leftover>& leftovers)
      : pool_(pool), log_(log), record_(log.record()), leftovers_(leftovers) {
    std::tie(stored_, ended_) = log.progress();
    for (const LogCopy& copy : record_->copies) targets_.push_back({copy, stored_, false});
  }

  Status run(Spread spread) {
    bool choose = spread == Spread::kFull || targets_.empty();
    do {
      RSFS_TRY(pool_.writable());
      if (choose) choose_members();
      choose = true;
    } while (!RSFS_TRY(write_all()));
    const std::size_t holders = record_->sealed ? targets_.size() : usable_members().size();
    if (chosen_ && holders < least_members_) {
      for (const Target& target : targets_) {
        if (std::ranges::count(record_->copies, target.copy) == 0) remove_now(target.copy);
      }
      return fail(ENOSPC, "too few members have room for the metadata");
    }
    std::vector<LogCopy> copies;
    for (const Target& target : targets_) copies.push_back(target.copy);
    for (const LogCopy& copy : record_->copies) {
      if (std::ranges::count(copies, copy) == 0) leftovers_.push_back({copy.member, name_of(copy)});
    }
    if (stored_ != ended_ || copies != record_->copies) log_.set_copies(std::move(copies), ended_);
    return {};
  }

 private:
  struct Target {
    LogCopy copy;
    std::uint64_t blocks = 0;  // That it holds durably.
    bool is_new = true;
  };

  [[nodiscard]] std::string name_of(const LogCopy& copy) const {
    return pool::log_file(record_->id, copy.serial);
  }

  [[nodiscard]] std::set<MemberId> usable_members() const {
    std::set<MemberId> members;
    for (const Target& target : targets_) {
      if (pool_.takes_files(target.copy.member)) members.insert(target.copy.member);
    }
    return members;
  }

  void choose_members() {
    chosen_ = true;
    // A sealed copy stays good while its member is away. An open one falls behind.
    const pool::Superblock superblock = pool_.superblock();
    std::erase_if(targets_, [&](const Target& target) {
      const pool::MemberRecord* member = superblock.find(target.copy.member);
      if (member == nullptr || (member->leaving && !pool_.takes_files(member->id))) return true;
      return !record_->sealed && !pool_.member(member->id).online();
    });
    std::vector<pool::Room> rooms = pool::find_rooms(pool_, 0);
    least_members_ = std::clamp<std::size_t>(rooms.size(), 1, superblock.shape.m + 1);
    const std::size_t wanted = superblock.shape.m + 2;
    const long copies_each = !record_->sealed && rooms.size() < wanted ? 2 : 1;
    pool::sort_by_preference(rooms);
    std::set<MemberId> members = usable_members();
    for (const pool::Room& room : rooms) {
      // The first ENOSPC frees the member's ballast, so it gets a second try.
      if (failures_[room.member] >= 2) continue;
      if (!members.contains(room.member) &&
          (members.size() >= wanted || !can_afford(room, members.size())))
        continue;
      members.insert(room.member);
      const auto is_there = [&](const Target& target) { return target.copy.member == room.member; };
      while (std::ranges::count_if(targets_, is_there) < copies_each) {
        // Random, so that a name never comes back while its removal may still be under way.
        targets_.push_back({{room.member, static_cast<std::uint32_t>(random_bits() >> 36)}});
      }
    }
  }

  // Whether one more copy, beside `usable` ones, is worth its room. The reserves are for the copies
  // that a log cannot do without, and a sealed one still has those on members that are away.
  [[nodiscard]] bool can_afford(const pool::Room& room, std::size_t usable) const {
    if (!record_->sealed) return true;
    const pool::Budget budget = pool_.budget();
    const std::uint64_t left = minus_or_zero(room.free_bytes, log_.stored_bytes());
    if (usable >= least_members_)
      return left >= budget.metadata_reserve + budget.relocation_reserve;
    return targets_.size() < least_members_ || left >= budget.metadata_reserve;
  }

  // False if a copy failed, and has been dropped.
  Result<bool> write_all() {
    std::map<std::uint64_t, std::shared_ptr<const std::string>> blocks_from;
    for (const Target& target : targets_) {
      if ((!target.is_new && target.blocks == ended_) || blocks_from[target.blocks]) continue;
      blocks_from[target.blocks] =
          std::make_shared<std::string>(RSFS_TRY(log_.blocks(target.blocks, ended_)));
    }
    std::vector<std::pair<Target*, pool::Pending<Status>>> writes;
    for (Target& target : targets_) {
      if (!target.is_new && target.blocks == ended_) continue;
      writes.emplace_back(&target, start_write(target, blocks_from.at(target.blocks)));
    }
    std::vector<LogCopy> failed;
    std::set<MemberId> failing;  // Two copies on one member are one try.
    for (auto& [target, write] : writes) {
      Status outcome = write.wait();
      if (outcome) *target = {target->copy, ended_, false};
      if (!outcome && target->is_new) remove_now(target->copy);
      if (pool_.check_write(pool_.member(target->copy.member), std::move(outcome))) continue;
      failed.push_back(target->copy);
      if (failing.insert(target->copy.member).second) ++failures_[target->copy.member];
    }
    std::erase_if(targets_, [&](auto& target) { return std::ranges::count(failed, target.copy); });
    return failed.empty();
  }

  pool::Pending<Status> start_write(const Target& target,
                                    std::shared_ptr<const std::string> blocks) const {
    return pool_.member(target.copy.member)
        .change([target, name = name_of(target.copy),
                 blocks = std::move(blocks)](disk::Disk& disk) -> Status {
          if (target.is_new) RSFS_TRY(disk.create(name));
          RSFS_TRY(disk.write(name, target.blocks * kBlockBytes, as_bytes(*blocks)));
          RSFS_TRY(disk.sync(name));
          return target.is_new ? disk.sync_directory(pool::kLogDirectory) : Status();
        });
  }

  // For a copy that no catalogue has heard of.
  void remove_now(const LogCopy& copy) const { remove_copy(pool_, record_->id, copy); }

  pool::Pool& pool_;
  Log& log_;
  const std::shared_ptr<const LogRecord> record_;
  std::vector<Leftover>& leftovers_;
  std::uint64_t stored_ = 0;
  std::uint64_t ended_ = 0;
  std::vector<Target> targets_;
  std::map<MemberId, int> failures_;
  bool chosen_ = false;
  std::size_t least_members_ = 0;
};

}  // namespace

Status persist(pool::Pool& pool, Log& log, Spread spread, std::vector<Leftover>& leftovers) {
  return Persister(pool, log, leftovers).run(spread);
}

void remove_copy(pool::Pool& pool, LogId log, const LogCopy& copy) {
  const auto remove = [name = pool::log_file(log, copy.serial)](disk::Disk& disk) {
    return disk.remove(name);
  };
  (void)pool.member(copy.member).change(remove).wait();
}

Result<blocks::RepairCounts> check_copies(pool::Pool& pool, Log& log, bool repair,
                                          std::optional<MemberId> only) {
  const std::shared_ptr<const LogRecord> record = log.record();
  std::vector<LogCopy> copies = record->copies;
  std::erase_if(copies, [&](const LogCopy& copy) {
    return !pool.member(copy.member).online() || copy.member != only.value_or(copy.member);
  });
  blocks::RepairCounts counts;
  if (copies.empty()) return counts;
  const std::string image = RSFS_TRY(log.blocks(0, log.progress().first));
  for (const LogCopy& copy : copies) {
    pool::Member& member = pool.member(copy.member);
    const std::string name = pool::log_file(record->id, copy.serial);
    (void)blocks::uncache(member, name).wait();
    blocks::Patch patch(name);
    patch.compare(member, 0, as_bytes(image));
    counts.bytes_read += image.size();
    counts.bad_blocks += patch.blocks();
    if (repair && patch.apply(pool, member)) counts.repaired_blocks += patch.blocks();
  }
  if (repair && !only) log.needs_repair = false;
  return counts;
}

}  // namespace rsfs::mirror
