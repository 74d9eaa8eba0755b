#pragma once

#include <atomic>

#include "fs/fuse/channel.hpp"
#include "fs/fuse/known_nodes.hpp"
#include "fs/fuse/mount_pin.hpp"
#include "fs/fuse/open_files.hpp"

namespace rsfs::fuse {

// What the operations of one mount share.
struct Adapter {
  Adapter(engine::Engine& its_engine, bool syncs_names)
      : engine(its_engine), dirsync(syncs_names), nodes(engine.tree().orphans) {}

  engine::Engine& engine;
  std::atomic<bool> dirsync;  // A change of names is durable before it returns.
  KnownNodes nodes;
  std::atomic<tree::AtimeRule> atime = tree::AtimeRule::kNever;
  OpenFiles files;
  std::unique_ptr<Channel> channel;
  std::optional<MountPin> pin;  // Only where the kernel needs it.
};

// Gives `info` a handle, and says how the kernel is to use it.
void open_handle(Adapter& adapter, tree::NodeId file, Bypass bypass, fuse_file_info& info);

// Each fills in its part of the table.
void add_name_operations(fuse_lowlevel_ops& operations);
void add_attribute_operations(fuse_lowlevel_ops& operations);
void add_file_operations(fuse_lowlevel_ops& operations);
void add_flag_operations(fuse_lowlevel_ops& operations);

}  // namespace rsfs::fuse
