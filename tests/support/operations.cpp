#include "tests/support/operations.hpp"

#include <sys/stat.h>

#include "fs/base/text.hpp"
#include "tests/support/picture.hpp"

namespace rsfs::test {
namespace {

using tree::node_id;

constexpr std::array kXattrNames{"user.a", "user.a.b", "trusted.c", "security.d"};
constexpr std::array kSnapshotNames{"monday", "tuesday", "wednesday", "thursday"};
constexpr std::array<std::uint32_t, 9> kTypes{S_IFREG, S_IFREG, S_IFREG, S_IFREG, S_IFDIR,
                                              S_IFDIR, S_IFLNK, S_IFIFO, S_IFCHR};

// Few, so that they collide. Some are prefixes of others, and one is not text.
const std::vector<std::string>& names() {
  static const std::vector<std::string> all{
      "a", "ab", "a\x01", "b", "c", "d", "\xff\n", std::string(meta::kMaxNameBytes, 'z')};
  return all;
}

std::string text_of(const Place& place) {
  return fmt::format("#{}/{:.8}", raw(place.directory), printable(place.name));
}

template <typename T>
Status status_of(const Result<T>& result) {
  return result ? Status() : result.error();
}

}  // namespace

Attempt Operations::any() {
  struct Kind {
    unsigned weight;
    Attempt (Operations::*run)();
    bool needs_file;
  };
  static constexpr std::array<Kind, 13> kKinds{{{12, &Operations::create, false},
                                                {3, &Operations::link, true},
                                                {5, &Operations::remove, false},
                                                {6, &Operations::rename, false},
                                                {5, &Operations::release, false},
                                                {4, &Operations::set_attributes, false},
                                                {4, &Operations::set_xattr, false},
                                                {2, &Operations::remove_xattr, false},
                                                {36, &Operations::write, true},
                                                {4, &Operations::truncate, true},
                                                {4, &Operations::allocate, true},
                                                {6, &Operations::clone, true},
                                                {9, &Operations::read, true}}};
  const Kind& kind = dice_.pick_by_weight(kKinds);
  return kind.needs_file && model_.inodes(S_IFREG).empty() ? create() : (this->*kind.run)();
}

Place Operations::any_place() { return {dice_.pick(model_.inodes(S_IFDIR)), dice_.pick(names())}; }

// Usually one that exists.
Place Operations::used_place() {
  Place place = any_place();
  const auto& entries = model_.node(place.directory).entries;
  if (!entries.empty() && dice_.percent(90)) place.name = dice_.pick(entries).first;
  return place;
}

InodeId Operations::any_file() { return dice_.pick(model_.inodes(S_IFREG)); }

Operations::Source Operations::any_source() {
  if (!model_.snapshots.empty() && dice_.percent(30)) {
    const auto& [name, snapshot] = dice_.pick(model_.snapshots);
    const InodeId file = dice_.pick(snapshot->inodes());
    const ModelNode& node = snapshot->node(file);
    if (S_ISREG(node.mode) && node.links > 0) {
      const tree::NodeId root = tree_.names.lookup(tree::kSnapshotsNode, name)->id;
      return {node_id(file, tree::snapshot_of(root)), node.contents};
    }
  }
  const InodeId file = any_file();
  return {node_id(file), model_.node(file).contents};
}

// Mostly at the end of the file or in its data, now and then far beyond both.
std::uint64_t Operations::any_offset(const Contents& contents) {
  if (dice_.percent(30)) return contents.size();
  if (dice_.percent(4)) return dice_.skewed(1ULL << 44);
  const Runs runs = contents.runs();
  if (runs.empty()) return 0;
  const auto [first, limit] = dice_.pick(runs);
  const std::uint64_t offset = minus_or_zero(first + dice_.below(limit - first + 200), 100);
  return dice_.percent(30) ? offset / kBlockBytes * kBlockBytes : offset;
}

std::uint64_t Operations::any_length() {
  const std::uint64_t length =
      dice_.percent(25) ? 1 + dice_.below(limits_.write_bytes) : dice_.skewed(limits_.write_bytes);
  return dice_.percent(30) ? round_up(length, kBlockBytes) : length;
}

Timestamp Operations::any_time() {
  return {dice_.below(2 * kRecently.seconds) - kRecently.seconds, dice_.below(1'000'000'000U)};
}

Contents& Operations::change_contents(InodeId file) {
  ModelNode& node = model_.change(file);
  node.mtime = kRecently;
  return node.contents;
}

Attempt Operations::create() {
  if (model_.inodes().size() >= limits_.nodes) return dice_.percent(50) ? remove() : release();
  const Place place = any_place();
  const std::uint32_t type = dice_.pick(kTypes);
  ModelNode node{type | (S_ISLNK(type) ? 0777 : dice_.below(01000U)), dice_.below(3U),
                 dice_.below(3U)};
  if (S_ISCHR(type)) node.device = dice_.below(1U << 20);
  if (S_ISLNK(type)) node.target = std::string(dice_.skewed(300), 't');
  const auto made = tree_.names.create(node_id(place.directory), place.name,
                                       {node.mode, node.device, node.target}, {node.uid, node.gid});
  const InodeId inode = made ? tree::inode_of(made->id) : InodeId{};
  return {fmt::format("create {} as #{}, mode {:o}", text_of(place), raw(inode), node.mode),
          status_of(made), model_.create(place, inode, node), true};
}

Attempt Operations::link() {
  const InodeId file = any_file();
  if (model_.node(file).links == 0) return release();
  const Place place = any_place();
  return {fmt::format("link #{} as {}", raw(file), text_of(place)),
          status_of(tree_.names.link(node_id(file), node_id(place.directory), place.name)),
          model_.link(file, place), true};
}

Attempt Operations::remove() {
  const Place place = used_place();
  const auto inode = model_.find(place);
  const bool as_directory = (inode && S_ISDIR(model_.node(*inode).mode)) != dice_.percent(5);
  const tree::NodeId parent = node_id(place.directory);
  return {fmt::format("{} {}", as_directory ? "rmdir" : "unlink", text_of(place)),
          as_directory ? tree_.names.remove_directory(parent, place.name)
                       : tree_.names.unlink(parent, place.name),
          model_.remove(place, as_directory), !model_.snapshots.empty()};
}

Attempt Operations::rename() {
  const Place from = used_place();
  const Place to = dice_.percent(50) ? used_place() : any_place();
  const auto holds = [&](const Place& outer, const Place& inner) {
    const auto inode = model_.find(outer);
    return inode && model_.is_within(inner.directory, *inode);
  };
  // The kernel refuses these itself.
  if (holds(from, to) || holds(to, from)) return set_attributes();
  const int kind = dice_.below(5);
  const tree::RenameFlags flags{.no_replace = kind == 0, .exchange = kind == 1};
  return {fmt::format("rename {} to {}, kind {}", text_of(from), text_of(to), kind),
          tree_.names.rename(node_id(from.directory), from.name, node_id(to.directory), to.name,
                             flags, {}),
          model_.rename(from, to, flags), true};
}

// Until this, a node without a name is used as an open file would be.
Attempt Operations::release() {
  const std::vector<InodeId> orphans = model_.orphans();
  const InodeId inode = dice_.pick(orphans.empty() ? model_.inodes() : orphans);
  if (!orphans.empty()) model_.release(inode);
  return {fmt::format("release #{}", raw(inode)), tree_.orphans.release(node_id(inode))};
}

Attempt Operations::set_attributes() {
  const InodeId inode = dice_.pick(model_.inodes());
  ModelNode& node = model_.change(inode);
  tree::AttributeChange change;
  if (!S_ISLNK(node.mode) && dice_.percent(40)) {
    change.permissions = dice_.below(02000U);
    node.mode = (node.mode & S_IFMT) | *change.permissions;
  }
  if (dice_.percent(30)) change.uid = node.uid = dice_.below(UINT32_MAX);
  if (dice_.percent(30)) change.gid = node.gid = dice_.below(UINT32_MAX);
  if (dice_.percent(50)) change.atime = node.atime = any_time();
  if (dice_.percent(50)) change.mtime = node.mtime = any_time();
  return {fmt::format("set attributes of #{}", raw(inode)),
          status_of(tree_.attributes.set(node_id(inode), change)), 0, true};
}

Attempt Operations::set_xattr() {
  using tree::XattrMode;
  const InodeId inode = dice_.pick(model_.inodes(dice_.percent(50) ? 0 : S_IFDIR));
  ModelNode& node = model_.change(inode);
  if (!S_ISREG(node.mode) && !S_ISDIR(node.mode)) return set_attributes();
  const std::string name = dice_.pick(kXattrNames);
  const std::string value = dice_.bytes(dice_.skewed(dice_.percent(90) ? 100 : 20'000) - 1);
  const XattrMode mode =
      dice_.pick(std::array{XattrMode::kAny, XattrMode::kCreate, XattrMode::kReplace});
  const bool added = node.xattrs.insert_or_assign(name, value).second;
  int expected = 0;
  if (mode == XattrMode::kCreate && !added) expected = EEXIST;
  if (mode == XattrMode::kReplace && added) expected = ENODATA;
  return {fmt::format("set {} of #{}, {} bytes", name, raw(inode), value.size()),
          tree_.attributes.set_xattr(node_id(inode), name, value, mode), expected, true};
}

Attempt Operations::remove_xattr() {
  const InodeId inode = dice_.pick(model_.inodes());
  auto& xattrs = model_.change(inode).xattrs;
  const std::string name = xattrs.empty() ? "trusted.c" : dice_.pick(xattrs).first;
  return {fmt::format("remove {} of #{}", name, raw(inode)),
          tree_.attributes.remove_xattr(node_id(inode), name),
          xattrs.erase(name) == 1 ? 0 : ENODATA, !model_.snapshots.empty()};
}

Attempt Operations::write() {
  if (model_.mapped_bytes() > limits_.total_bytes) return truncate();
  const InodeId file = any_file();
  Contents& contents = change_contents(file);
  const std::uint64_t offset = any_offset(contents);
  const std::uint64_t length = any_length();
  const std::string_view bytes = noise(dice_.below(kNoiseBytes - length), length);
  contents.write(offset, bytes);
  return {fmt::format("write #{} {}+{}", raw(file), offset, length),
          tree_.files.write(node_id(file), offset, as_bytes(bytes)), 0, true};
}

Attempt Operations::truncate() {
  const InodeId file = any_file();
  Contents& contents = change_contents(file);
  const std::uint64_t old_size = contents.size();
  contents.resize(dice_.percent(30) ? 0 : any_offset(contents));
  return {fmt::format("truncate #{} to {}", raw(file), contents.size()),
          status_of(tree_.attributes.set(node_id(file), {.size = contents.size()})), 0,
          contents.size() >= old_size || !model_.snapshots.empty()};
}

Attempt Operations::allocate() {
  const InodeId file = any_file();
  Contents& contents = change_contents(file);
  const std::uint64_t offset = any_offset(contents);
  const std::uint64_t limit = offset + any_length();
  const tree::AllocateMode mode{.keep_size = dice_.percent(60), .clear = dice_.percent(75)};
  if (!mode.keep_size && limit > contents.size()) contents.resize(limit);
  if (mode.clear) contents.clear(offset, limit);
  return {fmt::format("allocate #{} {}-{}, keep size {}, clear {}", raw(file), offset, limit,
                      mode.keep_size, mode.clear),
          tree_.files.allocate(node_id(file), offset, limit - offset, mode), 0,
          !mode.clear || !model_.snapshots.empty()};
}

Attempt Operations::clone() {
  if (model_.mapped_bytes() > limits_.total_bytes) return truncate();
  const Source source = any_source();
  const InodeId file = any_file();
  const std::uint64_t from = dice_.percent(40) ? 0 : any_offset(source.contents);
  const std::uint64_t to = any_offset(model_.node(file).contents);
  const std::uint64_t length = any_length();
  // The kernel refuses ranges of one file that overlap.
  if (source.id == node_id(file) && from < to + length && to < from + length) return read();
  const auto count = tree_.files.clone(source.id, from, node_id(file), to, length);
  Attempt outcome{
      fmt::format("clone {:x} {}+{} to #{} {}", raw(source.id), from, length, raw(file), to),
      status_of(count), 0, true};
  if (!count) return outcome;
  const std::uint64_t most = std::min(length, minus_or_zero(source.contents.size(), from));
  if (*count > most || (*count == 0 && most != 0)) {
    outcome.actual = fail(EIO, "{} bytes were cloned of {}", *count, most);
  }
  if (*count != 0) change_contents(file).copy(source.contents, from, to, *count);
  return outcome;
}

Attempt Operations::read() {
  const Source source = any_source();
  const std::uint64_t offset = any_offset(source.contents);
  const std::uint64_t length = any_length();
  const auto bytes = read_range(tree_, source.id, offset, length);
  const bool wrong = bytes && *bytes != source.contents.read(offset, length);
  return {fmt::format("read {:x} {}+{}", raw(source.id), offset, length),
          wrong ? fail(EIO, "wrong bytes") : status_of(bytes)};
}

Attempt Operations::create_snapshot() {
  if (model_.snapshots.size() >= limits_.snapshots) return delete_snapshot();
  const std::string name = dice_.pick(kSnapshotNames);
  auto snapshot = std::make_shared<Model>(model_);
  snapshot->snapshots.clear();
  return {"create snapshot " + name, tree_.snapshots.create(name),
          model_.snapshots.emplace(name, std::move(snapshot)).second ? 0 : EEXIST};
}

Attempt Operations::delete_snapshot() {
  auto& snapshots = model_.snapshots;
  const std::string name = snapshots.empty() ? kSnapshotNames[0] : dice_.pick(snapshots).first;
  return {"delete snapshot " + name, tree_.snapshots.remove(name),
          snapshots.erase(name) == 1 ? 0 : ENOENT};
}

}  // namespace rsfs::test
