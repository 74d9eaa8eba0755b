#pragma once

// A pool's status, its snapshots and a scrub's report, for people, scripts and Prometheus.

#include "fs/control/messages.hpp"
#include "fs/control/settings.hpp"

namespace rsfs::cli {

struct StatusView {
  std::string name;  // What to give as POOL in a command.
  jobs::PoolStatus pool;
  std::string mountpoint;  // Empty if it is not mounted.
  std::uint32_t pid = 0;   // Of the daemon.
  bool mounted_read_only = false;
  std::string kernel;  // The codec's.
  Timestamp now;
};

std::string_view word_for(jobs::PoolStatus::State state);
std::string_view word_for(jobs::MemberStatus::State state);
std::string_view word_for(jobs::ScrubReport::Outcome outcome);
std::string_view word_for(jobs::JobStatus::State state);

// The paths of the members on each physical disk that has more than one.
std::vector<std::vector<std::string>> find_shared_disks(const jobs::PoolStatus& status);

struct Step {
  std::string text;
  std::string command;  // May be empty.
};

// What the owner should do, the most urgent first.
std::vector<Step> next_steps(const StatusView& view);

std::string status_text(const StatusView& view, bool colour);
std::string status_json(const StatusView& view);
std::string status_metrics(const StatusView& view);
// For a pool whose status cannot be had.
std::string unknown_status_json(const Error& why);
std::string unknown_status_metrics(const std::string& name);

std::string scrub_json(const jobs::ScrubReport& report, bool dry_run);
std::string failed_scrub_json(const Error& why);

std::string jobs_json(const std::vector<jobs::JobStatus>& jobs);
std::string estimate_json(const jobs::MoveEstimate& estimate);
std::string settings_json(const std::vector<control::Setting>& settings);
std::string snapshots_json(const std::vector<control::SnapshotSummary>& snapshots);

}  // namespace rsfs::cli
