#pragma once

// The writing half of extract. Every name is made relative to an open directory, exclusively and
// without following a link, so nothing in a pool can lead outside the output.

#include <map>
#include <set>

#include "fs/base/descriptor.hpp"
#include "fs/tree/node.hpp"

namespace rsfs::extract {

using Xattrs = std::vector<std::pair<std::string, std::string>>;

// A name in an open directory of the output.
struct Place {
  int directory = -1;
  std::string name;
};

struct OutputDirectory {
  Descriptor descriptor;
  bool created = false;
};

// What these make is private to this user until restore_attributes().
Result<OutputDirectory> enter_directory(const Place& place);
Result<Descriptor> create_file(const Place& place);
// A symbolic link, FIFO, socket or device.
Status create_special(const Place& place, const meta::Inode& inode);

Status write_all(const Descriptor& file, std::uint64_t offset, Bytes bytes);

// Gives, for each kind of attribute that could not be set, such as "owner", the reason.
std::map<std::string, std::string> restore_attributes(const Place& place, const meta::Inode& inode,
                                                      Xattrs xattrs);

// Keeps a spare name for each file that has several, in a private directory of the output. A path
// to the first name would lead through directories that may be closed, or another user's, by then.
class HardLinks {
 public:
  explicit HardLinks(int output) : output_(output) {}
  HardLinks(const HardLinks&) = delete;
  HardLinks& operator=(const HardLinks&) = delete;
  ~HardLinks();

  Status remember(tree::NodeId node, const Place& place);
  // Whether the node had been remembered, and now has this name too.
  bool link(tree::NodeId node, const Place& place) const;

 private:
  int output_;
  std::string name_;
  Descriptor spares_;
  std::set<tree::NodeId> nodes_;
};

}  // namespace rsfs::extract
