#pragma once

#include "fs/jobs/job.hpp"
#include "fs/meta/database.hpp"

namespace rsfs::repair {

// After any change among the members, gives every log of the metadata its full set of copies.
class CopyMetadataJob final : public jobs::Job {
 public:
  CopyMetadataJob(pool::Pool& pool, mirror::LogStore& logs, segment::SegmentStore& segments)
      : pool_(pool), logs_(logs), segments_(segments) {}

  [[nodiscard]] std::string name() const override { return "copy-metadata"; }
  [[nodiscard]] jobs::Urgency urgency() const override { return jobs::Urgency::kCopyMetadata; }

  [[nodiscard]] jobs::Work find_work(jobs::Occasion /*occasion*/) const override {
    return pool_.version() == done_version_ ? jobs::Work::kNone : jobs::Work::kMaybe;
  }

  Status run(jobs::JobContext& job) override {
    const std::uint64_t version = pool_.version();
    segments_.appender().end_outdated();
    bool has_begun = false;
    RSFS_TRY(logs_.spread([&] {
      if (!std::exchange(has_begun, true)) job.begin(name(), 0);
      return job.rest();
    }));
    done_version_ = version;
    return {};
  }

 private:
  pool::Pool& pool_;
  mirror::LogStore& logs_;
  segment::SegmentStore& segments_;
  std::atomic<std::uint64_t> done_version_ = 0;
};

}  // namespace rsfs::repair
