#pragma once

// The fields of each struct in a control message. One list serves both directions. A name never
// changes, and a new field is `added`: version 1 knows the others by their order.

#include <concepts>

#include "fs/control/messages.hpp"

namespace rsfs::control {

// The largest value that an enum may have.
template <typename Enum>
constexpr auto kLast = Enum{std::numeric_limits<std::underlying_type_t<Enum>>::max()};
template <>
inline constexpr auto kLast<jobs::JobStatus::State> = jobs::JobStatus::State::kBlocked;
template <>
inline constexpr auto kLast<jobs::ScrubReport::Outcome> = jobs::ScrubReport::Outcome::kCancelled;
template <>
inline constexpr auto kLast<jobs::MemberStatus::State> = jobs::MemberStatus::State::kOffline;
template <>
inline constexpr auto kLast<jobs::PoolStatus::State> = jobs::PoolStatus::State::kFailed;
template <>
inline constexpr auto kLast<jobs::PoolStatus::Stop> = jobs::PoolStatus::Stop::kLaterRelease;

template <typename Struct, typename Plain>
concept Is = std::same_as<std::remove_const_t<Struct>, Plain>;

void visit_fields(auto& io, Is<Request> auto& s) {
  io("kind", s.kind)("name", s.name)("paths", s.paths)("shape", s.shape)("scrub", s.scrub);
  io.added("force", s.force);
  io.added("value", s.value);
  io.added("dry_run", s.dry_run);
  io.added("bytes_per_second", s.bytes_per_second);
  io.added("job", s.job);
}

void visit_fields(auto& io, Is<Greeting> auto& s) {
  io("version", s.version)("pid", s.pid)("mountpoint", s.mountpoint)("kernel", s.kernel);
  io("read_only", s.read_only)("closing", s.closing)("directories", s.directories);
}

void visit_fields(auto& io, Is<Reply> auto& s) {
  io("error", s.error)("warnings", s.warnings)("status", s.status)("scrub", s.scrub);
  io("snapshots", s.snapshots)("extract", s.extract);
  io.added("estimate", s.estimate);
  io.added("jobs", s.jobs);
  io.added("message", s.message);
}

void visit_fields(auto& io, Is<jobs::MoveEstimate> auto& s) {
  io("bytes", s.bytes)("fits", s.fits)("reason", s.reason);
}

void visit_fields(auto& io, Is<Farewell> auto& s) { io("error", s.error); }

void visit_fields(auto& io, Is<Error> auto& s) {
  io("code", s.code)("message", s.message);
  // A daemon that sends no kind has only the errno to go by.
  if constexpr (!std::is_const_v<std::remove_reference_t<decltype(s)>>) {
    if (s.kind == ErrorKind::kOther) s.kind = fail(s.code).kind;
  }
  io.added("kind", s.kind);
}

void visit_fields(auto& io, Is<Timestamp> auto& s) {
  io("seconds", s.seconds)("nanoseconds", s.nanoseconds);
}

void visit_fields(auto& io, Is<DirectoryId> auto& s) { io("device", s.device)("inode", s.inode); }

void visit_fields(auto& io, Is<SnapshotSummary> auto& s) {
  io("name", s.name)("created", s.created);
}

void visit_fields(auto& io, Is<jobs::ExtractReport> auto& s) {
  io("files", s.files)("bytes", s.bytes)("damage", s.damage)("problems", s.problems);
  io("notes", s.notes);
}

void visit_fields(auto& io, Is<pool::Shape> auto& s) { io("k", s.k)("m", s.m); }

void visit_fields(auto& io, Is<jobs::DamagedRange> auto& s) {
  io("path", s.path)("offset", s.offset)("length", s.length);
}

void visit_fields(auto& io, Is<jobs::ScrubOptions> auto& s) {
  io("dry_run", s.dry_run)("rebuild", s.rebuild)("bytes_per_second", s.bytes_per_second);
  io("paths", s.paths);
  io.added("force", s.force);
  io.added("salvage", s.salvage);
}

void visit_fields(auto& io, Is<jobs::ScrubReport> auto& s) {
  io("outcome", s.outcome)("resumed", s.resumed)("segments", s.segments);
  io("bytes_read", s.bytes_read)("bad_blocks", s.bad_blocks)("repaired_blocks", s.repaired_blocks);
  io("missing_members", s.missing_members)("rebuilt_members", s.rebuilt_members);
  io("damage", s.damage)("problems", s.problems);
}

void visit_fields(auto& io, Is<jobs::LastScrub> auto& s) {
  io("finished", s.finished)("outcome", s.outcome)("repaired_blocks", s.repaired_blocks);
}

void visit_fields(auto& io, Is<jobs::JobStatus> auto& s) {
  io("name", s.name)("done_bytes", s.done_bytes)("total_bytes", s.total_bytes);
  io("elapsed", s.elapsed);
  io.added("id", s.id);
  io.added("state", s.state);
  io.added("reason", s.reason);
  io.added("can_cancel", s.can_cancel);
  io.added("bytes_per_second", s.bytes_per_second);
}

void visit_fields(auto& io, Is<jobs::MemberStatus> auto& s) {
  io("id", s.id)("path", s.path)("state", s.state)("reason", s.reason)("slow", s.slow);
  io("total_bytes", s.total_bytes)("free_bytes", s.free_bytes)("stored_bytes", s.stored_bytes);
  io("read_errors", s.read_errors)("write_errors", s.write_errors);
  io("checksum_errors", s.checksum_errors);
  io.added("hardware", s.hardware);
  io.added("aside_bytes", s.aside_bytes);
  io.added("out_of_inodes", s.out_of_inodes);
  io.added("leaving", s.leaving);
  io.added("removable", s.removable);
  io.added("incomplete", s.incomplete);
  io.added("replacement", s.replacement);
}

void visit_fields(auto& io, Is<jobs::SpaceStatus> auto& s) {
  io("total_bytes", s.total_bytes)("used_bytes", s.used_bytes);
  io("available_bytes", s.available_bytes)("reclaimable_bytes", s.reclaimable_bytes);
}

void visit_fields(auto& io, Is<jobs::PoolStatus> auto& s) {
  io("id", s.id)("state", s.state)("shape", s.shape)("margin", s.margin);
  io("read_only_reason", s.read_only_reason)("space", s.space)("members", s.members);
  io("segments", s.segments)("segments_to_reshape", s.segments_to_reshape);
  io("segments_to_repair", s.segments_to_repair)("metadata_bytes", s.metadata_bytes);
  io("snapshots", s.snapshots)("work", s.work)("last_scrub", s.last_scrub)("damage", s.damage);
  io.added("stop", s.stop);
  io.added("lost_writes", s.lost_writes);
  io.added("private_snapshots", s.private_snapshots);
  io.added("file_flags", s.file_flags);
  io.added("jobs", s.jobs);
}

}  // namespace rsfs::control
