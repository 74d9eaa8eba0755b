#include <nlohmann/json.hpp>

#include "tools/cli/status_view.hpp"
#include "tools/cli/values.hpp"

namespace rsfs::cli {
namespace {

using Json = nlohmann::ordered_json;

// JSON can spell control characters, but not bytes that are not UTF-8: those become \xNN.
Json json_text(std::string_view bytes) {
  std::string text;
  while (true) {
    const auto* control =
        std::ranges::find_if(bytes, [](unsigned char byte) { return byte < ' '; });
    text += reversibly_printable({bytes.begin(), control});
    if (control == bytes.end()) return text;
    text += *control;
    bytes = {control + 1, bytes.end()};
  }
}

Json text_or_null(const std::string& bytes) { return bytes.empty() ? Json() : json_text(bytes); }

template <typename Item, typename Convert>
Json json_list(const std::vector<Item>& items, Convert convert) {
  Json list = Json::array();
  for (const Item& item : items) list.push_back(convert(item));
  return list;
}

Json damage_json(const jobs::DamagedRange& range) {
  return {{"path", json_text(range.path)}, {"offset", range.offset}, {"length", range.length}};
}

Json disk_json(const jobs::MemberStatus& disk) {
  return {{"id", raw(disk.id)},
          {"path", json_text(disk.path)},
          {"state", word_for(disk.state)},
          {"reason", text_or_null(disk.reason)},
          {"slow", disk.slow},
          {"total_bytes", disk.total_bytes},
          {"free_bytes", disk.free_bytes},
          {"stored_bytes", disk.stored_bytes},
          {"read_errors", disk.read_errors},
          {"write_errors", disk.write_errors},
          {"checksum_errors", disk.checksum_errors},
          {"hardware", text_or_null(disk.hardware)},
          {"aside_bytes", disk.aside_bytes},
          {"out_of_inodes", disk.out_of_inodes}};
}

Json space_json(const jobs::SpaceStatus& space) {
  return {{"total_bytes", space.total_bytes},
          {"used_bytes", space.used_bytes},
          {"available_bytes", space.available_bytes},
          {"reclaimable_bytes", space.reclaimable_bytes}};
}

Json work_json(const jobs::JobStatus& work) {
  return {{"name", json_text(work.name)},
          {"done_bytes", work.done_bytes},
          {"total_bytes", work.total_bytes},
          {"elapsed_seconds", std::chrono::duration<double>(work.elapsed).count()}};
}

Json job_json(const jobs::JobStatus& job) {
  Json json{{"id", job.id}, {"state", word_for(job.state)}};
  json.update(work_json(job));
  json["limit_bytes_per_second"] = job.bytes_per_second == 0 ? Json() : Json(job.bytes_per_second);
  json["reason"] = text_or_null(job.reason);
  return json;
}

Json last_scrub_json(const jobs::LastScrub& scrub) {
  return {{"finished", scrub.finished.seconds},
          {"outcome", word_for(scrub.outcome)},
          {"repaired_blocks", scrub.repaired_blocks}};
}

Json step_json(const Step& step) {
  return {{"text", json_text(step.text)}, {"command", text_or_null(step.command)}};
}

Json snapshot_json(const control::SnapshotSummary& snapshot) {
  return {{"name", json_text(snapshot.name)}, {"created", snapshot.created.seconds}};
}

std::string dump_json(const Json& json) { return json.dump(2) + '\n'; }

Json features_json(const jobs::PoolStatus& pool) {
  Json features = Json::array();
  if (pool.private_snapshots) features.push_back("private-snapshots");
  if (pool.file_flags) features.push_back("file-flags");
  return features;
}

}  // namespace

std::string status_json(const StatusView& view) {
  const jobs::PoolStatus& pool = view.pool;
  return dump_json({{"state", word_for(pool.state)},
                    {"k", pool.shape.k},
                    {"m", pool.shape.m},
                    {"margin", pool.margin},
                    {"id", fmt::format("{:016x}", raw(pool.id))},
                    {"pid", view.mountpoint.empty() ? Json() : Json(view.pid)},
                    {"mountpoint", text_or_null(view.mountpoint)},
                    {"read_only", view.mounted_read_only || !pool.read_only_reason.empty()},
                    {"read_only_reason", text_or_null(pool.read_only_reason)},
                    {"kernel", json_text(view.kernel)},
                    {"space", space_json(pool.space)},
                    {"metadata_bytes", pool.metadata_bytes},
                    {"segments", pool.segments},
                    {"segments_to_reshape", pool.segments_to_reshape},
                    {"segments_to_repair", pool.segments_to_repair},
                    {"snapshots", pool.snapshots},
                    {"disks", json_list(pool.members, disk_json)},
                    {"work", pool.work ? work_json(*pool.work) : Json()},
                    {"jobs", json_list(pool.jobs, job_json)},
                    {"last_scrub", pool.last_scrub ? last_scrub_json(*pool.last_scrub) : Json()},
                    {"damage", json_list(pool.damage, damage_json)},
                    {"lost_writes", json_list(pool.lost_writes, json_text)},
                    {"features", features_json(pool)},
                    {"next", json_list(next_steps(view), step_json)}});
}

std::string unknown_status_json(const Error& why) {
  return dump_json({{"state", "unknown"},
                    {"k", nullptr},
                    {"m", nullptr},
                    {"margin", nullptr},
                    {"pid", nullptr},
                    {"disks", Json::array()},
                    {"error", json_text(why.text())}});
}

std::string scrub_json(const jobs::ScrubReport& report, bool dry_run) {
  return dump_json({{"outcome", word_for(report.outcome)},
                    {"dry_run", dry_run},
                    {"resumed", report.resumed},
                    {"segments", report.segments},
                    {"bytes_read", report.bytes_read},
                    {"bad_blocks", report.bad_blocks},
                    {"repaired_blocks", report.repaired_blocks},
                    {"missing_members", json_list(report.missing_members, json_text)},
                    {"rebuilt_members", json_list(report.rebuilt_members, json_text)},
                    {"damage", json_list(report.damage, damage_json)},
                    {"problems", json_list(report.problems, json_text)}});
}

std::string failed_scrub_json(const Error& why) {
  return dump_json({{"outcome", "error"}, {"error", json_text(why.text())}});
}

std::string jobs_json(const std::vector<jobs::JobStatus>& jobs) {
  return dump_json({{"jobs", json_list(jobs, job_json)}});
}

std::string estimate_json(const jobs::MoveEstimate& estimate) {
  return dump_json({{"bytes_to_move", estimate.bytes},
                    {"fits", estimate.fits},
                    {"reason", text_or_null(estimate.reason)}});
}

std::string settings_json(const std::vector<control::Setting>& settings) {
  Json object = Json::object();
  for (const control::Setting& setting : settings) object[setting.key] = setting.value;
  return dump_json(object);
}

std::string snapshots_json(const std::vector<control::SnapshotSummary>& snapshots) {
  return dump_json({{"snapshots", json_list(snapshots, snapshot_json)}});
}

}  // namespace rsfs::cli
