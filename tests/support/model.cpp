#include "tests/support/model.hpp"

#include <sys/stat.h>

#include <algorithm>

namespace rsfs::test {

Model::Model(ModelNode root) {
  nodes_[meta::kRootInode] = std::make_shared<ModelNode>(std::move(root));
}

ModelNode& Model::change(InodeId inode) {
  std::shared_ptr<ModelNode>& shared = nodes_.at(inode);
  if (shared.use_count() > 1) shared = std::make_shared<ModelNode>(*shared);
  return *shared;
}

bool Model::is_directory(InodeId inode) const { return S_ISDIR(node(inode).mode); }

std::vector<InodeId> Model::inodes(std::uint32_t type) const {
  std::vector<InodeId> found;
  for (const auto& [inode, node] : nodes_) {
    if (S_ISDIR(node->mode) && node->links == 0) continue;
    if (type == 0 || (node->mode & S_IFMT) == type) found.push_back(inode);
  }
  return found;
}

std::vector<InodeId> Model::orphans() const {
  std::vector<InodeId> found;
  for (const auto& [inode, node] : nodes_) {
    if (node->links == 0) found.push_back(inode);
  }
  return found;
}

std::optional<InodeId> Model::find(const Place& place) const {
  const auto& entries = node(place.directory).entries;
  const auto found = entries.find(place.name);
  return found == entries.end() ? std::nullopt : std::optional(found->second);
}

bool Model::is_within(InodeId inode, InodeId ancestor) const {
  return inode == ancestor || std::ranges::any_of(node(ancestor).entries, [&](const auto& entry) {
           return is_within(inode, entry.second);
         });
}

std::uint64_t Model::mapped_bytes() const {
  std::uint64_t sum = 0;
  for (const auto& [inode, node] : nodes_) sum += node->contents.mapped_bytes();
  return sum;
}

void Model::attach(const Place& place, InodeId inode) {
  ModelNode& directory = change(place.directory);
  directory.entries[place.name] = inode;
  directory.mtime = kRecently;
  if (is_directory(inode)) ++directory.links;
  change(inode).links += is_directory(inode) ? 2 : 1;
}

void Model::detach(const Place& place) {
  ModelNode& directory = change(place.directory);
  const InodeId inode = directory.entries.extract(place.name).mapped();
  directory.mtime = kRecently;
  if (is_directory(inode)) --directory.links;
  change(inode).links -= is_directory(inode) ? 2 : 1;
}

int Model::create(const Place& place, InodeId inode, ModelNode node) {
  if (find(place)) return EEXIST;
  nodes_[inode] = std::make_shared<ModelNode>(std::move(node));
  attach(place, inode);
  return 0;
}

int Model::link(InodeId inode, const Place& place) {
  if (find(place)) return EEXIST;
  attach(place, inode);
  return 0;
}

int Model::remove(const Place& place, bool as_directory) {
  const auto inode = find(place);
  if (!inode) return ENOENT;
  if (is_directory(*inode) != as_directory) return as_directory ? ENOTDIR : EISDIR;
  if (!node(*inode).entries.empty()) return ENOTEMPTY;
  detach(place);
  return 0;
}

int Model::rename(const Place& from, const Place& to, tree::RenameFlags flags) {
  const auto moved = find(from);
  const auto replaced = find(to);
  if (!moved || (flags.exchange && !replaced)) return ENOENT;
  if (replaced && flags.no_replace) return EEXIST;
  if (moved == replaced) return 0;
  if (flags.exchange) {
    detach(to);
  } else if (replaced) {
    if (const int code = remove(to, is_directory(*moved))) return code;
  }
  detach(from);
  attach(to, *moved);
  if (flags.exchange) attach(from, *replaced);
  return 0;
}

}  // namespace rsfs::test
