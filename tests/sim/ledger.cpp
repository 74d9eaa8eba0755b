#include "tests/sim/ledger.hpp"

#include <sys/stat.h>

#include "tests/support/contents.hpp"
#include "tests/support/picture.hpp"

namespace rsfs::test {
namespace {

constexpr std::string_view kBulkXattr = "user.bulk";

Status verify_file(tree::Tree& tree, tree::NodeId directory, const std::string& name,
                   std::string_view contents, std::string_view xattr, bool may_be_damaged) {
  const tree::NodeId file = RSFS_TRY(tree.names.lookup(directory, name)).id;
  if (!xattr.empty() && RSFS_TRY(tree.attributes.get_xattr(file, kBulkXattr)) != xattr) {
    return fail(EIO, "its xattr has wrong bytes");
  }
  const Result<std::string> found = read_range(tree, file, 0, contents.size() + 1);
  if (!found) return may_be_damaged && found.code() == EIO ? Status() : found.error();
  return *found == contents ? Status() : fail(EIO, "it has wrong bytes");
}

}  // namespace

std::vector<std::string> list_root(tree::Tree& tree) {
  std::vector<std::string> names;
  if (const auto items = tree.names.list(tree::kRootNode, 2, SIZE_MAX)) {
    for (const tree::DirectoryItem& item : *items) names.push_back(item.name);
  }
  return names;
}

std::string_view Ledger::any_bytes(std::size_t size) {
  return noise(dice_.below(kNoiseBytes - size + 1), size);
}

Status Ledger::write(tree::Tree& tree, const File& file) {
  const std::string name = fmt::format("file{}", names_made_++);
  const tree::NodeId node = RSFS_TRY(tree.names.create(tree::kRootNode, name, {S_IFREG}, {})).id;
  RSFS_TRY(tree.files.write(node, 0, as_bytes(file.contents)));
  if (!file.xattr.empty()) {
    RSFS_TRY(tree.attributes.set_xattr(node, kBulkXattr, file.xattr, tree::XattrMode::kAny));
  }
  unsynced_[name] = file;
  return {};
}

void Ledger::write_files(tree::Tree& tree, std::size_t count) {
  for (; count > 0; --count) {
    const std::size_t size = dice_.percent(30) ? dice_.skewed(64 * kKiB) : dice_.below(kMiB);
    if (!write(tree, {any_bytes(size)})) return;
  }
}

void Ledger::write_metadata(tree::Tree& tree, std::size_t count) {
  for (; count > 0; --count) {
    if (!write(tree, {.xattr = any_bytes(16 * kKiB)})) return;
  }
}

void Ledger::touch_files(tree::Tree& tree) {
  for (const std::string& name : list_root(tree)) {
    const auto node = tree.names.lookup(tree::kRootNode, name);
    if (!node || !tree.attributes.set(node->id, {.mtime = Timestamp::now()})) return;
  }
}

Status Ledger::delete_file(tree::Tree& tree, const std::string& name) {
  const tree::NodeId node = RSFS_TRY(tree.names.lookup(tree::kRootNode, name)).id;
  RSFS_TRY(tree.names.unlink(tree::kRootNode, name));
  durable_.erase(name);
  unsynced_.erase(name);
  (void)tree.orphans.release(node);  // The pool tries again by itself.
  return {};
}

void Ledger::delete_files(tree::Tree& tree, unsigned percent) {
  for (const std::string& name : list_root(tree)) {
    if (dice_.percent(percent)) (void)delete_file(tree, name);
  }
}

void Ledger::create_snapshot(tree::Tree& tree, FunctionRef<bool()> counts) {
  const std::string name = fmt::format("snapshot{}", names_made_++);
  if (!tree.snapshots.create(name) || !counts()) return;
  acknowledge();
  snapshots_[name] = durable_;
}

Status Ledger::delete_snapshots(tree::Tree& tree) {
  for (const tree::NamedSnapshot& each : RSFS_TRY(tree.snapshots.list())) {
    snapshots_.erase(each.name);
    RSFS_TRY(tree.snapshots.remove(each.name));
  }
  return {};
}

void Ledger::acknowledge() { durable_.merge(unsynced_); }

Status Ledger::verify(tree::Tree& tree, bool may_be_damaged) const {
  const auto verify_all = [&](tree::NodeId directory, const Files& files) -> Status {
    for (const auto& [name, file] : files) {
      const Status right =
          verify_file(tree, directory, name, file.contents, file.xattr, may_be_damaged);
      if (!right) return fail(EIO, "{}, which was fsynced: {}", name, right.error().text());
    }
    return {};
  };
  for (const auto& [name, files] : snapshots_) {
    RSFS_TRY(verify_all(RSFS_TRY(tree.names.lookup(tree::kSnapshotsNode, name)).id, files));
  }
  return verify_all(tree::kRootNode, durable_);
}

}  // namespace rsfs::test
