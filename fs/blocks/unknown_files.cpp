#include "fs/blocks/unknown_files.hpp"

#include <set>

#include "fs/pool/file_names.hpp"

namespace rsfs::blocks {
namespace {

using Order = pool::IoQueue::Order;

std::string directory_of(const std::string& name) { return name.substr(0, name.rfind('/')); }

// Without this, a power cut could bring back files whose space has been used again.
void sync_deletions(pool::Member& member, const std::string& directory) {
  member.submit_write([directory](disk::Disk& disk) { return disk.sync_directory(directory); },
                      Order::kDeletion);
}

}  // namespace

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
    return disk.sync_directory(directory_of(name));
  };
  const Status outcome = member.submit_write(dispose, Order::kDeletion).wait();
  return outcome.is(ErrorKind::kNotFound) ? Status() : pool.check_write(member, outcome);
}

void remove_in_background(pool::Member& member, const std::string& name) {
  member.submit_write([name](disk::Disk& disk) { return disk.remove(name); }, Order::kInOrder);
  sync_deletions(member, directory_of(name));
}

void remove_freed_files(pool::Member& member, std::span<const FreedFile> files) {
  std::set<std::string> directories;
  for (const FreedFile& file : files) {
    auto remove = [name = file.name, ticket = member.begin_freeing(file.bytes)](disk::Disk& disk) {
      return disk.remove(name);
    };
    member.submit_write(std::move(remove), Order::kDeletion);
    directories.insert(directory_of(file.name));
  }
  for (const std::string& directory : directories) sync_deletions(member, directory);
}

void wait_for_background(const pool::Pool& pool) {
  std::vector<pool::Pending<Status>> marks;
  for (const pool::Member* member : pool.members()) {
    marks.push_back(member->submit_write([](disk::Disk&) { return Status(); }, Order::kDeletion));
  }
  for (pool::Pending<Status>& mark : marks) (void)mark.wait();
}

}  // namespace rsfs::blocks
