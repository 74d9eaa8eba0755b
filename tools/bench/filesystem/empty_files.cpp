// rsfs-empty-files COUNT MEMBER...: gives an empty pool that many empty files, far faster than a
// mount could. They have the paths that file_path() in scale.py gives, with 1,000 to a directory.

#include <sys/stat.h>

#include <algorithm>
#include <charconv>

#include "fs/meta/database.hpp"
#include "fs/meta/versions.hpp"

namespace rsfs::bench {
namespace {

constexpr std::uint64_t kFilesPerDirectory = 1000;
// It is odd, so the first 2^32 files all get different names.
constexpr std::uint64_t kNameScatter = 0x9E3779B1;

struct Node {
  InodeId id{};
  meta::Inode inode;
};

// Lists a new node in `parent`. The caller saves both inodes.
Result<Node> add_child(meta::Transaction& transaction, Node& parent, const std::string& name,
                       std::uint32_t mode) {
  const Timestamp now = Timestamp::now();
  const InodeId id = RSFS_TRY(transaction.new_inode());
  const std::uint64_t cookie = parent.inode.next_cookie++;
  meta::insert(transaction, meta::entry_key(parent.id, name), meta::Entry{id, cookie});
  meta::insert(transaction, meta::listing_key(parent.id, cookie),
               meta::Listing{id, mode & S_IFMT, name});
  ++parent.inode.size;
  if (S_ISDIR(mode)) ++parent.inode.links;
  return Node{id,
              {.mode = mode,
               .links = S_ISDIR(mode) ? 2U : 1U,
               .atime = now,
               .mtime = now,
               .ctime = now,
               .created = now,
               .parent = parent.id,
               .cookie = cookie,
               .next_cookie = S_ISDIR(mode) ? meta::kFirstCookie : 0}};
}

// Adds the directory of the files from `first` up to, but without, `limit`.
Status add_directory(meta::Database& database, Node& root, std::uint64_t first,
                     std::uint64_t limit) {
  meta::Transaction transaction = RSFS_TRY(database.begin(meta::Intent::kGrow));
  Node directory = RSFS_TRY(
      add_child(transaction, root, std::to_string(first / kFilesPerDirectory), S_IFDIR | 0755));
  for (std::uint64_t i = first; i < limit; ++i) {
    const std::string name = fmt::format("{:08x}", static_cast<std::uint32_t>(i * kNameScatter));
    const Node file = RSFS_TRY(add_child(transaction, directory, name, S_IFREG | 0644));
    meta::insert(transaction, meta::inode_key(file.id), file.inode);
  }
  meta::insert(transaction, meta::inode_key(directory.id), directory.inode);
  RSFS_TRY(meta::update(transaction, meta::inode_key(root.id), root.inode));
  transaction.finish();
  return {};
}

Result<Node> load_empty_root(meta::Database& database) {
  const meta::Transaction transaction = RSFS_TRY(database.begin(meta::Intent::kGrow));
  const meta::View live(transaction, meta::kLive);
  const auto inode = RSFS_TRY(live.get<meta::Inode>(meta::inode_key(meta::kRootInode)));
  if (!inode) return fail(ENOENT, "the pool has no root directory");
  if (inode->size > 0) return fail(ENOTEMPTY, "the pool holds files");
  return Node{meta::kRootInode, *inode};
}

Status fill_with_files(std::vector<std::string> paths, std::uint64_t count) {
  const auto pool = RSFS_TRY(pool::Pool::open({.paths = std::move(paths)}));
  const auto logs = RSFS_TRY(mirror::LogStore::open(*pool));
  segment::SegmentStore segments(*pool);
  const auto database = RSFS_TRY(meta::Database::open(*pool, *logs, segments));
  Node root = RSFS_TRY(load_empty_root(*database));
  RSFS_TRY(database->start());
  for (std::uint64_t first = 0; first < count; first += kFilesPerDirectory) {
    RSFS_TRY(add_directory(*database, root, first, std::min(count, first + kFilesPerDirectory)));
  }
  return database->close();
}

}  // namespace
}  // namespace rsfs::bench

int main(int argc, char** argv) {
  const std::string_view digits = argc > 2 ? argv[1] : "";
  std::uint64_t count = 0;
  if (std::from_chars(digits.begin(), digits.end(), count).ptr != digits.end() || count == 0) {
    fmt::print(stderr, "Usage: {} COUNT MEMBER...\n", argv[0]);
    return 2;
  }
  const rsfs::Status filled = rsfs::bench::fill_with_files({argv + 2, argv + argc}, count);
  if (!filled) fmt::print(stderr, "{}: {}\n", argv[0], filled.error().text());
  return filled ? 0 : 1;
}
