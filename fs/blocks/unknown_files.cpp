#include "fs/blocks/unknown_files.hpp"

#include "fs/pool/file_names.hpp"

namespace rsfs::blocks {

Status dispose_of_unknown_file(pool::Pool& pool, pool::Member& member, const std::string& name) {
  RSFS_TRY(pool.writable());
  const bool keep = pool.superblock().keep_unknown_files;
  if (keep) member.has_aside = true;
  const auto dispose = [name, keep](disk::Disk& disk) -> Status {
    if (!keep) return disk.remove(name);
    RSFS_TRY(disk.make_directory(pool::kAsideDirectory));
    RSFS_TRY(disk.sync_directory(""));
    RSFS_TRY(disk.rename(name, pool::kAsideDirectory + name.substr(name.rfind('/'))));
    log(Priority::kNotice, "{}/{} is unknown to the metadata, and was moved to {}/",
        disk.identity().path, name, pool::kAsideDirectory);
    RSFS_TRY(disk.sync_directory(pool::kAsideDirectory));
    return disk.sync_directory(name.substr(0, name.rfind('/')));
  };
  const Status outcome = member.submit_write(dispose, pool::IoQueue::Order::kInOrder).wait();
  return outcome.is(ErrorKind::kNotFound) ? Status() : pool.check_write(member, outcome);
}

void remove_in_background(pool::Member& member, std::string name, std::uint64_t bytes) {
  auto remove = [name = std::move(name), ticket = member.begin_freeing(bytes)](disk::Disk& disk) {
    return disk.remove(name);
  };
  member.submit_write(std::move(remove), pool::IoQueue::Order::kInOrder);
}

void wait_for_background(const pool::Pool& pool) {
  std::vector<pool::Pending<Status>> marks;
  for (const pool::Member* member : pool.members()) {
    marks.push_back(
        member->submit_write([](disk::Disk&) { return Status(); }, pool::IoQueue::Order::kInOrder));
  }
  for (pool::Pending<Status>& mark : marks) (void)mark.wait();
}

}  // namespace rsfs::blocks
