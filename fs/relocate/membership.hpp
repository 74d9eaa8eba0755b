#pragma once

#include "fs/meta/database.hpp"
#include "fs/relocate/change_checks.hpp"

namespace rsfs::relocate {

// Puts a change of members or of shape in the superblock, or takes it back, and logs that. The
// Migrator then moves the data. A change that is refused leaves everything as it was, and one that
// is under way already is no error. Apart from add(), it is used in a job's steps.
class Membership {
 public:
  Membership(pool::Pool& pool, mirror::LogStore& logs, segment::SegmentStore& segments,
             meta::Database& database, ChangeChecks& checks)
      : pool_(pool), logs_(logs), segments_(segments), database_(database), checks_(checks) {}

  // With `force`, a directory may be a member's bare mountpoint.
  Status add(const std::vector<std::string>& paths, bool force);
  Status begin_replace(const pool::MemberRecord& member, const std::string& path, bool force);
  Status begin_remove(const pool::MemberRecord& member);
  Status begin_reshape(pool::Shape shape);

  // Thread-safe.
  [[nodiscard]] bool can_call_off() const;
  // Calls off every replace and remove, and the reshape. Gives a sentence for the admin.
  Result<std::string> call_off();

 private:
  [[nodiscard]] pool::Shape guess_earlier_shape() const;
  [[nodiscard]] std::optional<pool::Shape> earlier_shape() const;
  [[nodiscard]] Status check_can_stay(const pool::Superblock& superblock,
                                      const pool::MemberRecord& member) const;
  [[nodiscard]] Result<std::set<MemberId>> choose_members_to_keep() const;
  [[nodiscard]] std::set<pool::Shape> other_shapes() const;
  Result<std::string> restore_shape();
  Result<std::string> keep_leaving_members();
  Status replace_again(const pool::MemberRecord& member, const std::string& path);
  void announce(const std::string& message, const std::string& path) const;

  pool::Pool& pool_;
  mirror::LogStore& logs_;
  segment::SegmentStore& segments_;
  meta::Database& database_;
  ChangeChecks& checks_;
  // What a cancel goes back to. It is 0+0 if there is none, as after a cancel.
  mutable std::atomic<pool::Shape> shape_before_ = guess_earlier_shape();
};

}  // namespace rsfs::relocate
