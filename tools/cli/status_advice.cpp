#include <fmt/format.h>

#include <algorithm>

#include "fs/base/text.hpp"
#include "fs/os/paths.hpp"
#include "tools/cli/status_view.hpp"
#include "tools/cli/values.hpp"

namespace rsfs::cli {
namespace {

using Member = jobs::MemberStatus;
using Stop = jobs::PoolStatus::Stop;

std::string listed(const std::vector<std::string>& paths) {
  return printable(fmt::format("{}", fmt::join(paths, ", ")));
}

class Adviser {
 public:
  explicit Adviser(const StatusView& view)
      : view_(view), status_(view.pool), pool_(shell_word(view.name)) {}

  std::vector<Step> steps() {
    if (advise_on_stop()) return std::move(steps_);
    for (const jobs::JobStatus& job : status_.jobs) {
      if (job.state == jobs::JobStatus::State::kBlocked && job.can_cancel &&
          job.name == "replace" && status_.margin >= 0) {
        add("The replacement is held up. To keep the old disk instead:",
            fmt::format("rsfs cancel {} {}", pool_, job.id));
      }
      if (job.state != jobs::JobStatus::State::kPaused) continue;
      add(fmt::format("The {} job is paused. Let it go on:", printable(job.name)),
          fmt::format("rsfs resume {} {}", pool_, job.id));
    }
    advise_on_room();
    if (any(&Member::is_lost)) {
      advise_on_losses();
    } else if (!status_.work) {
      advise_on_unfinished_work();
    }
    advise_on_files();
    if (steps_.empty() && !status_.work && status_.state != jobs::PoolStatus::State::kHealthy) {
      if (view_.mounted_read_only && !status_.read_only_reason.empty()) {
        add("The pool was mounted read-only. Unmount it, and mount it again:",
            "rsfs unmount " + pool_);
      } else {
        add("Find out what is wrong, and repair it:", "rsfs-scrub " + writable_pool());
      }
    }
    advise_on_disks();
    return std::move(steps_);
  }

 private:
  void add(std::string text, std::string command = "") {
    steps_.push_back({std::move(text), std::move(command)});
  }

  template <typename Test>
  [[nodiscard]] std::vector<std::string> paths_where(Test wanted) const {
    std::vector<std::string> paths;
    for (const Member& member : status_.members) {
      if (std::invoke(wanted, member)) paths.push_back(member.path);
    }
    return paths;
  }
  template <typename Test>
  [[nodiscard]] bool any(Test wanted) const {
    return std::ranges::any_of(status_.members, wanted);
  }

  // What to give as POOL to a command that writes. It may take an unmount first.
  std::string writable_pool() {
    if (!view_.mounted_read_only) return pool_;
    if (!std::exchange(has_unmounted_, true)) {
      add("A pool that is mounted read-only cannot be repaired. First unmount it:",
          "rsfs unmount " + pool_);
    }
    return shell_word(os::join_escaped(paths_where([](const Member&) { return true; }), ':'));
  }

  // True if no other command can work until this is dealt with.
  bool advise_on_stop() {
    if (status_.stop == Stop::kOtherHost) {
      add("Unmount the pool on the other host. If that host has stopped for good, take the pool "
          "over:",
          "rsfs-scrub --force " + writable_pool());
    } else if (status_.stop == Stop::kLaterRelease) {
      add("Upgrade rsfs to write to this pool.");
    } else if (status_.stop == Stop::kDamagedMetadata) {
      add("Part of the metadata cannot be read. Reconnect any disk that is missing.");
      if (!view_.mountpoint.empty())
        add("Then unmount the pool, and mount it again:", "rsfs unmount " + pool_);
      add("If the metadata stays damaged, copy the files out, and make a new pool:",
          fmt::format("rsfs extract {} OUTDIR", pool_));
    } else {
      return false;
    }
    return true;
  }

  void advise_on_room() {
    for (const Member& member : status_.members) {
      if (member.aside_bytes == 0) continue;
      add(fmt::format("{} of unknown files were set aside on {} after a forced mount. If no file "
                      "is missing from the pool, delete them:",
                      format_bytes(member.aside_bytes), printable(member.path)),
          "rm -r " + shell_word(member.path + "/aside"));
    }
    if (const auto spent = paths_where(&Member::out_of_inodes); !spent.empty()) {
      add(fmt::format(
              "No inodes are left on {}. Delete other programs' files there, or replace the disk:",
              listed(spent)),
          fmt::format("rsfs replace {} {} NEWDIR", pool_, shell_word(spent.front())));
    }
    if (status_.stop == Stop::kNoRoom) {
      add("Free a few MiB on the full disks, outside the pool's own files. Or add a disk:",
          fmt::format("rsfs add {} NEWDIR", pool_));
    }
  }

  void advise_on_losses() {
    for (const Member& member : status_.members) {
      if (member.state != Member::State::kOffline) continue;
      add(fmt::format("When {} is mounted again, take it back:", printable(member.path)),
          fmt::format("rsfs disk online {} {}", pool_, shell_word(member.path)));
    }
    const auto gone = paths_where([](const Member& member) {
      return member.is_lost() && member.state != Member::State::kOffline;
    });
    if (!gone.empty()) {
      add(fmt::format("Check the cables and mounts of {}. The pool takes back a disk that returns.",
                      listed(gone)));
    }
    if (any([](const Member& member) { return member.state == Member::State::kFailed; })) {
      add("The pool has let go of each disk that failed, so it can be unmounted for fsck.");
    }
    if (status_.margin < 0) {
      add("If too few come back, save what is left:", fmt::format("rsfs extract {} OUTDIR", pool_));
      add("Then, to accept the loss and go on writing, mount empty disks in their places, and run:",
          "rsfs-scrub --rebuild --force " + writable_pool());
      return;
    }
    advise_on_dead_disks();
  }

  // The cheapest repair comes first.
  void advise_on_dead_disks() {
    const std::string pool = writable_pool();
    const bool can_write = status_.stop != Stop::kMembers;
    const auto has_new_disk = paths_where([](const Member& member) {
      return member.is_lost() && !member.leaving && member.reason == "its directory is empty";
    });
    if (!has_new_disk.empty()) {
      add(fmt::format("If {} is a new disk, rebuild onto it:", listed(has_new_disk)),
          "rsfs-scrub --rebuild " + pool);
    }
    for (const Member& member : status_.members) {
      if (!member.is_lost() || !can_write) continue;
      if (member.leaving && !status_.work) {
        advise_on_draining(member);
      } else if (!member.leaving && member.removable) {
        add(fmt::format(
                "If {} is dead, the other disks can restore full redundancy, with no new disk:",
                printable(member.path)),
            fmt::format("rsfs remove {} {}", pool, shell_word(member.path)));
      }
    }
    const auto dead =
        paths_where([](const Member& member) { return member.is_lost() && !member.leaving; });
    if (dead.empty() && !can_write) {
      add("If the disk is lost for good, go on without it:", "rsfs-scrub --force " + pool);
    }
    if (dead.empty()) return;
    if (dead != has_new_disk) {
      add("For a disk that is dead, mount an empty one in its place, and run:",
          "rsfs-scrub --rebuild " + pool);
    }
    add("Or rebuild it into another directory:",
        fmt::format("rsfs replace {} {} NEWDIR", pool, shell_word(dead.front())));
  }

  void advise_on_draining(const Member& member) {
    const std::string pool = writable_pool();
    const auto replacement = std::ranges::find(status_.members, member.replacement, &Member::path);
    if (replacement != status_.members.end() && replacement->id < member.id) {
      add(fmt::format("A replace was cancelled. Finish moving the data back from {}:",
                      printable(member.path)),
          "rsfs wait " + pool);
    } else if (!member.replacement.empty()) {
      add(fmt::format("Finish replacing {}:", printable(member.path)),
          fmt::format("rsfs replace {} {} {}", pool, shell_word(member.path),
                      shell_word(member.replacement)));
    } else if (member.removable) {
      add(fmt::format("Finish emptying {}:", printable(member.path)),
          fmt::format("rsfs remove {} {}", pool, shell_word(member.path)));
    } else {
      add(fmt::format("{} is leaving, and the other disks cannot take its data. Replace it:",
                      printable(member.path)),
          fmt::format("rsfs replace {} {} NEWDIR", pool, shell_word(member.path)));
    }
  }

  // For a pool that has all its members, and is not at work.
  void advise_on_unfinished_work() {
    const auto behind = paths_where([](const Member& member) {
      return member.state == Member::State::kRebuilding ||
             member.state == Member::State::kUnlabelled;
    });
    if (!behind.empty()) {
      add(fmt::format("Finish rebuilding {}:", listed(behind)),
          "rsfs-scrub --rebuild " + writable_pool());
    } else if (status_.segments_to_repair > 0 && status_.damage.empty()) {
      add("Repair the damage that has been found:", "rsfs-scrub " + writable_pool());
    }
    for (const Member& member : status_.members) {
      if (member.leaving) advise_on_draining(member);
    }
    if (status_.segments_to_reshape > 0) {
      add("Bring the rest of the data to the pool's shape:", "rsfs compact " + writable_pool());
    }
  }

  void advise_on_files() {
    if (!status_.damage.empty() && status_.margin >= 0) {
      add("If a disk that was replaced can still be read, mount it anywhere, and run:",
          "rsfs-scrub --salvage OLDDIR " + writable_pool());
      add("Otherwise restore the damaged files from a backup, or delete them and the snapshots "
          "that hold them. Then check again:",
          "rsfs-scrub " + writable_pool());
    }
    if (!status_.lost_writes.empty()) {
      add("Check, restore or delete the files with lost writes. Then empty that list:",
          "rsfs clear " + writable_pool());
    }
  }

  // Disks of one pool fill together, unless they differ in size or something else fills one.
  void advise_on_full_disks() {
    const auto roomy = paths_where([](const Member& member) {
      return !member.is_lost() && member.free_bytes > member.total_bytes / 2;
    });
    const auto full = paths_where([](const Member& member) {
      return !member.is_lost() && member.free_bytes < member.total_bytes / 10;
    });
    if (roomy.empty() || full.empty()) return;
    add(fmt::format("There is no room on {}, though other disks have some. If other programs keep "
                    "files there, move those away first.",
                    listed(full)),
        "");
  }

  void advise_on_disks() {
    const auto ailing = paths_where([](const Member& member) {
      return !member.is_lost() &&
             (member.slow || member.read_errors + member.write_errors + member.checksum_errors > 0);
    });
    const std::string pool = has_unmounted_ ? writable_pool() : pool_;
    if (!ailing.empty()) {
      add(fmt::format("Look at the SMART data and the cables of {}. To retire a disk:",
                      listed(ailing)),
          fmt::format("rsfs replace {} {} NEWDIR", pool, shell_word(ailing.front())));
      add("If the disk is sound, reset its error counts:",
          fmt::format("rsfs disk clear {} {}", pool, shell_word(ailing.front())));
    }
    for (const std::vector<std::string>& sharers : find_shared_disks(status_)) {
      if (status_.margin < 0 || sharers.size() == paths_where([](const Member& member) {
                                                    return !member.hardware.empty();
                                                  }).size())
        continue;
      add(fmt::format("{} share one disk. Give each member a disk of its own:", listed(sharers)),
          fmt::format("rsfs replace {} {} NEWDIR", pool, shell_word(sharers.back())));
    }
    const bool is_nearly_full = status_.space.available_bytes <= status_.space.used_bytes / 9;
    if (status_.margin >= 0 && status_.stop != Stop::kNoRoom && is_nearly_full) {
      advise_on_full_disks();
      add(fmt::format("The pool is {}full. {}. Or add a disk:",
                      status_.space.available_bytes > 0 ? "nearly " : "",
                      status_.snapshots > 0 ? "Delete files, and the snapshots that still hold them"
                                            : "Delete files"),
          fmt::format("rsfs add {} NEWDIR", pool));
    }
  }

  const StatusView& view_;
  const jobs::PoolStatus& status_;
  const std::string pool_;
  bool has_unmounted_ = false;
  std::vector<Step> steps_;
};

}  // namespace

std::vector<std::vector<std::string>> find_shared_disks(const jobs::PoolStatus& status) {
  std::map<std::string, std::vector<std::string>> by_disk;
  for (const Member& member : status.members) {
    if (!member.hardware.empty()) by_disk[member.hardware].push_back(member.path);
  }
  std::vector<std::vector<std::string>> shared;
  for (auto& [hardware, paths] : by_disk) {
    if (paths.size() > 1) shared.push_back(std::move(paths));
  }
  return shared;
}

std::vector<Step> next_steps(const StatusView& view) { return Adviser(view).steps(); }

}  // namespace rsfs::cli
