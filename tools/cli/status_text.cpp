#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "fs/base/text.hpp"
#include "tools/cli/status_view.hpp"
#include "tools/cli/terminal.hpp"
#include "tools/cli/values.hpp"

namespace rsfs::cli {
namespace {

using jobs::MemberStatus;
using jobs::PoolStatus;

constexpr std::size_t kDamageShown = 10;

// The numbers are the terminal's.
enum class Ink { kBold = 1, kRed = 31, kGreen = 32, kYellow = 33 };

Ink ink_for(const MemberStatus& member) {
  if (member.state == MemberStatus::State::kOnline) return Ink::kGreen;
  return member.is_lost() ? Ink::kRed : Ink::kYellow;
}

std::string describe_margin(int margin) {
  if (margin < 0) return "Too many disks are gone: some data cannot be read.";
  if (margin == 0) return "No redundancy is left: one more failure loses data.";
  return fmt::format("{} may fail without loss.",
                     count_of(static_cast<std::uint64_t>(margin), "more disk"));
}

class StatusPage {
 public:
  StatusPage(const StatusView& view, bool colour)
      : view_(view), pool_(view.pool), colour_(colour) {}

  std::string render() {
    add_verdict();
    add_summary();
    add_disks();
    add_damage();
    add_lost_writes();
    add_steps();
    return std::move(text_);
  }

 private:
  template <typename... Args>
  void line(fmt::format_string<Args...> format, Args&&... args) {
    text_ += fmt::format(format, std::forward<Args>(args)...) + '\n';
  }

  [[nodiscard]] std::string paint(Ink ink, const std::string& text) const {
    return colour_ ? fmt::format("\033[{}m{}\033[0m", static_cast<int>(ink), text) : text;
  }

  void add_verdict() {
    constexpr std::array kInks = {Ink::kGreen, Ink::kYellow, Ink::kRed};
    const bool damaged = pool_.state == PoolStatus::State::kFailed && pool_.margin >= 0;
    line("State   {}. {}",
         paint(kInks.at(static_cast<std::size_t>(pool_.state)), std::string(word_for(pool_.state))),
         damaged ? "Some data is damaged beyond repair." : describe_margin(pool_.margin));
    if (!pool_.read_only_reason.empty()) {
      line("Writes  {}: {}", paint(Ink::kRed, "stopped"), printable(pool_.read_only_reason));
    }
    for (const std::vector<std::string>& sharers : find_shared_disks(pool_)) {
      const bool is_all = sharers.size() == pool_.members.size();
      line("{}    {} share one disk, and fail together{}", paint(Ink::kYellow, "Risk"),
           is_all ? "All members" : printable(fmt::format("{}", fmt::join(sharers, ", "))),
           is_all ? ". The line above counts directories: if that disk fails, everything is lost."
                  : ".");
    }
  }

  void add_summary() {
    if (view_.mountpoint.empty()) {
      line("Mount   not mounted");
    } else {
      line("Mount   {}{}, pid {}", printable(view_.mountpoint),
           view_.mounted_read_only ? ", read-only" : "", view_.pid);
    }
    line("Shape   {}+{} on {}, codec kernel {}", pool_.shape.k, pool_.shape.m,
         count_of(pool_.members.size(), "disk"), printable(view_.kernel));
    const jobs::SpaceStatus& space = pool_.space;
    line("Space   {}  {} used, {} available{}",
         usage_bar(space.used_bytes, space.used_bytes + space.available_bytes, 20),
         format_bytes(space.used_bytes), format_bytes(space.available_bytes),
         pool_.snapshots > 0 ? ", " + count_of(pool_.snapshots, "snapshot") : "");
    if (pool_.private_snapshots)
      line("Uses    private-snapshots: release 1.0.0 cannot open this pool");
    if (pool_.file_flags) line("Uses    file-flags: release 1.0.0 can only read this pool");
    if (pool_.work) line("Work    {}", describe_work(*pool_.work));
    for (const jobs::JobStatus& job : pool_.jobs) {
      if (job.state != jobs::JobStatus::State::kRunning) line("Job     {}", describe_work(job));
    }
    if (const auto& scrub = pool_.last_scrub) {
      const std::chrono::seconds age(view_.now.seconds - scrub->finished.seconds);
      const bool whole = scrub->outcome != jobs::ScrubReport::Outcome::kDamaged;
      line("Scrub   {} ago ({}): {}", format_duration(age), format_time(scrub->finished),
           whole ? word_for(scrub->outcome) : "found damage or missing redundancy");
    } else {
      line("Scrub   never");
    }
  }

  void add_disks() {
    std::size_t width = 4;
    for (const MemberStatus& disk : pool_.members) {
      width = std::max(width, printable(disk.path).size());
    }
    line("\n{}", paint(Ink::kBold,
                       fmt::format("{:>3}  {:<{}}  {:<10}  {:<17}  {:>10}  {}", "ID", "DISK", width,
                                   "STATE", "FULL", "STORED", "ERRORS read/write/checksum")));
    for (const MemberStatus& disk : pool_.members) {
      const std::uint64_t used = minus_or_zero(disk.total_bytes, disk.free_bytes);
      line("{:>3}  {:<{}}  {}  {:<17}  {:>10}  {}/{}/{}", raw(disk.id), printable(disk.path), width,
           paint(ink_for(disk), fmt::format("{:<10}", word_for(disk.state))),
           disk.total_bytes > 0 ? usage_bar(used, disk.total_bytes, 10) : "-",
           format_bytes(disk.stored_bytes), disk.read_errors, disk.write_errors,
           disk.checksum_errors);
      if (!disk.reason.empty()) line("       {}", printable(disk.reason));
      if (disk.out_of_inodes) line("       its filesystem has no free inodes");
      if (disk.slow) line("       slow to answer: reads are going around it");
    }
  }

  void add_damage() {
    if (pool_.damage.empty()) return;
    line("\n{}", paint(Ink::kRed, "Damaged beyond repair"));
    for (const auto& range :
         std::span(pool_.damage).first(std::min(kDamageShown, pool_.damage.size()))) {
      line("  {}", describe_damage(range));
    }
    if (pool_.damage.size() > kDamageShown) {
      line("  and more: `rsfs-scrub --dry-run {}` lists them all", shell_word(view_.name));
    }
  }

  void add_lost_writes() {
    if (pool_.lost_writes.empty()) return;
    line("\n{}", paint(Ink::kRed,
                       "Lost writes: these files may lack what programs stored through a mapping"));
    for (const std::string& path : pool_.lost_writes) line("  {}", printable(path));
  }

  void add_steps() {
    const std::vector<Step> steps = next_steps(view_);
    if (!steps.empty()) line("\n{}", paint(Ink::kBold, "Next"));
    for (const Step& step : steps) {
      line("  {}", step.text);
      if (!step.command.empty()) line("    {}", paint(Ink::kBold, step.command));
    }
  }

  const StatusView& view_;
  const PoolStatus& pool_;
  bool colour_;
  std::string text_;
};

}  // namespace

std::string_view word_for(PoolStatus::State state) {
  constexpr std::array kWords = {"healthy", "degraded", "failed"};
  return kWords.at(static_cast<std::size_t>(state));
}

std::string_view word_for(MemberStatus::State state) {
  constexpr std::array kWords = {"online", "rebuilding", "leaving", "unlabelled",
                                 "failed", "missing",    "offline"};
  return kWords.at(static_cast<std::size_t>(state));
}

std::string_view word_for(jobs::ScrubReport::Outcome outcome) {
  constexpr std::array kWords = {"clean", "repaired", "damaged", "cancelled"};
  return kWords.at(static_cast<std::size_t>(outcome));
}

std::string_view word_for(jobs::JobStatus::State state) {
  constexpr std::array kWords = {"running", "waiting", "paused", "blocked"};
  return kWords.at(static_cast<std::size_t>(state));
}

std::string status_text(const StatusView& view, bool colour) {
  return StatusPage(view, colour).render();
}

}  // namespace rsfs::cli
