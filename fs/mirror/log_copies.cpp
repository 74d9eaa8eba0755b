#include "fs/mirror/log_copies.hpp"

#include <algorithm>

#include "fs/base/random.hpp"
#include "fs/pool/file_names.hpp"
#include "fs/pool/space.hpp"

namespace rsfs::mirror {
namespace {

// Holds the state of one call of persist().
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
      return fail(ErrorKind::kPoolFull, "too few members have room for the metadata");
    }
    std::vector<LogCopy> copies;
    for (const Target& target : targets_) copies.push_back(target.copy);
    for (const LogCopy& copy : record_->copies) {
      if (std::ranges::count(copies, copy) == 0) leftovers_.push_back({copy.member, name_of(copy)});
    }
    if (stored_ == ended_ && copies == record_->copies) return {};
    log_.written_at = pool_.executor().now();
    log_.set_copies(std::move(copies), ended_);
    return {};
  }

 private:
  struct Target {
    LogCopy copy;
    std::uint64_t blocks = 0;  // How many blocks the copy holds durably.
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
    const pool::Placement placement = pool::find_placement(pool_);
    least_members_ = placement.least_log_holders();
    const std::set<MemberId> usable = usable_members();
    pool::LogPlacementRequest need{{usable.begin(), usable.end()}, targets_.size() - usable.size()};
    if (record_->sealed) need.sealed_bytes = log_.stored_bytes();
    for (const auto& [member, failures] : failures_) {
      // The first failure for lack of room frees the member's ballast, so it gets a second try.
      if (failures >= 2) need.refusing.insert(member);
    }
    const bool has_few = placement.rooms().size() < placement.wanted_log_holders();
    const long copies_each = !record_->sealed && has_few ? 2 : 1;
    for (const MemberId member : placement.place_log(need)) {
      const auto is_there = [&](const Target& target) { return target.copy.member == member; };
      while (!need.refusing.contains(member) &&
             std::ranges::count_if(targets_, is_there) < copies_each) {
        // Random, so that a name never comes back while its removal may still be under way.
        targets_.push_back({{member, static_cast<std::uint32_t>(random_bits() >> 36)}});
      }
    }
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
        .submit_write([target, name = name_of(target.copy),
                       blocks = std::move(blocks)](disk::Disk& disk) -> Status {
          if (target.is_new) RSFS_TRY(disk.create(name));
          RSFS_TRY(disk.write(name, target.blocks * kBlockBytes, as_bytes(*blocks)));
          RSFS_TRY(disk.sync(name));
          return target.is_new ? disk.sync_directory(pool::kLogDirectory) : Status();
        });
  }

  // Deletes a copy at once, which is safe only if no catalogue names it.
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
  (void)pool.member(copy.member).submit_write(remove).wait();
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
