#include "tests/support/picture.hpp"

#include <sys/stat.h>

#include "fs/base/checksum.hpp"
#include "fs/base/text.hpp"

namespace rsfs::test {
namespace {

// So that a listing has to go on from a cookie.
constexpr std::size_t kItemsPerListing = 7;

// A node in the terms that the model and the tree have in common.
struct Portrait {
  InodeId number{};
  meta::Inode inode;
  std::map<std::string, std::string> xattrs;
  Runs runs;
  std::uint64_t digest = 0;
};

std::string time_text(Timestamp time) {
  return time >= kRecently ? "recent" : fmt::format("{}.{}", time.seconds, time.nanoseconds);
}

std::string line_of(const Portrait& portrait) {
  const meta::Inode& inode = portrait.inode;
  std::string line = fmt::format(
      "#{} {:o} {}:{} links {} size {} mapped {} atime {} mtime {} device {} target '{}' {:x}",
      raw(portrait.number), inode.mode, inode.uid, inode.gid, inode.links, inode.size,
      inode.mapped_bytes, time_text(inode.atime), time_text(inode.mtime), inode.device,
      inode.target, portrait.digest);
  for (const auto& [first, limit] : portrait.runs) line += fmt::format(" {}-{}", first, limit);
  for (const auto& [name, value] : portrait.xattrs) {
    line += fmt::format(" {}={:x}", name, checksum(as_bytes(value), 0));
  }
  return line;
}

std::string snapshot_path(const std::string& name) {
  return fmt::format("/{}/{}/", tree::kSnapshotsName, name);
}

void draw(const Model& model, InodeId number, const std::string& path, Picture& picture) {
  const ModelNode& node = model.node(number);
  const meta::Inode inode{.mode = node.mode,
                          .uid = node.uid,
                          .gid = node.gid,
                          .links = node.links,
                          .size = node.contents.size() + node.entries.size() + node.target.size(),
                          .mapped_bytes = node.contents.mapped_bytes(),
                          .atime = node.atime,
                          .mtime = node.mtime,
                          .device = node.device,
                          .target = node.target};
  picture[path] =
      line_of({number, inode, node.xattrs, node.contents.runs(), node.contents.digest()});
  for (const auto& [name, child] : node.entries) draw(model, child, path + name + "/", picture);
}

Result<Portrait> portrait_of(tree::Tree& tree, const tree::Node& node) {
  Portrait portrait{tree::inode_of(node.id), node.inode};
  for (const std::string& name : RSFS_TRY(tree.attributes.list_xattrs(node.id))) {
    portrait.xattrs[name] = RSFS_TRY(tree.attributes.get_xattr(node.id, name));
  }
  for (std::uint64_t limit = 0; S_ISREG(node.inode.mode);) {
    auto data = tree.files.seek(node.id, limit, tree::Seek::kData);
    if (data.code() == ENXIO) break;
    const std::uint64_t first = RSFS_TRY(std::move(data));
    limit = RSFS_TRY(tree.files.seek(node.id, first, tree::Seek::kHole));
    if (limit <= first) return fail(EIO, "seeking finds both data and a hole at {}", first);
    portrait.runs[first] = limit;
    const std::string bytes = RSFS_TRY(read_range(tree, node.id, first, limit - first));
    portrait.digest = checksum(as_bytes(bytes), portrait.digest);
  }
  return portrait;
}

// By name, each found both by listing and by lookup.
Result<std::map<std::string, tree::Node>> children_of(tree::Tree& tree, tree::NodeId directory) {
  std::map<std::string, tree::Node> children;
  for (std::uint64_t cookie = 0;;) {
    const auto items = RSFS_TRY(tree.names.list(directory, cookie, kItemsPerListing));
    if (items.empty()) return children;
    cookie = items.back().cookie;
    for (const tree::DirectoryItem& item : items) {
      if (item.name == "." || item.name == "..") continue;
      const tree::Node child = RSFS_TRY(tree.names.lookup(directory, item.name));
      const bool agree = child.id == item.id && (child.inode.mode & S_IFMT) == item.type;
      if (!agree || !children.emplace(item.name, child).second) {
        return fail(EIO, "{} is listed wrongly", printable(item.name));
      }
    }
  }
}

Status draw(tree::Tree& tree, const tree::Node& node, const std::string& path, Picture& picture) {
  const auto portrait = portrait_of(tree, node);
  if (!portrait) return fail(portrait.code(), "{}: {}", printable(path), portrait.error().text());
  picture[path] = line_of(*portrait);
  if (!S_ISDIR(node.inode.mode)) return {};
  for (const auto& [name, child] : RSFS_TRY(children_of(tree, node.id))) {
    RSFS_TRY(draw(tree, child, path + name + "/", picture));
  }
  return {};
}

}  // namespace

Picture picture_of(const Model& model) {
  Picture picture;
  draw(model, meta::kRootInode, "/", picture);
  for (const auto& [name, snapshot] : model.snapshots) {
    draw(*snapshot, meta::kRootInode, snapshot_path(name), picture);
  }
  return picture;
}

Result<Picture> picture_of(tree::Tree& tree) {
  Picture picture;
  RSFS_TRY(draw(tree, RSFS_TRY(tree.names.lookup(tree::kRootNode, ".")), "/", picture));
  for (const auto& [name, root] : RSFS_TRY(children_of(tree, tree::kSnapshotsNode))) {
    RSFS_TRY(draw(tree, root, snapshot_path(name), picture));
  }
  return picture;
}

std::vector<std::string> differences(const Picture& found, const Picture& expected) {
  Picture all = found;
  all.insert(expected.begin(), expected.end());
  std::vector<std::string> lines;
  for (const auto& [path, ignored] : all) {
    const std::string is = found.contains(path) ? found.at(path) : "absent";
    const std::string should_be = expected.contains(path) ? expected.at(path) : "absent";
    if (is == should_be) continue;
    lines.push_back(
        fmt::format("{}\n  is        {}\n  should be {}", printable(path), is, should_be));
  }
  return lines;
}

Result<std::string> read_range(tree::Tree& tree, tree::NodeId file, std::uint64_t offset,
                               std::uint64_t length) {
  std::string bytes(length, '?');
  bytes.resize(RSFS_TRY(tree.files.read(file, offset, std::as_writable_bytes(std::span(bytes)))));
  return bytes;
}

}  // namespace rsfs::test
