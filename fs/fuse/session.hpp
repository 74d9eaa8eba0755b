#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "fs/engine/engine.hpp"

namespace rsfs::fuse {

struct SessionOptions {
  std::string mountpoint;
  std::string source;  // What the mount table shows as the device. Any bytes.
  bool read_only = false;
  std::vector<std::string> kernel_options;  // Already validated: allow_other, noexec, nosuid, ...
  bool id_mapping = false;                  // Lets the kernel make id-mapped mounts of this one.
  tree::AtimeRule atime = tree::AtimeRule::kNever;
};

// A pool's tree on a mountpoint.
class Session {
 public:
  // Mounts with the type fuse.rsfs, and always with default_permissions. Starts no thread.
  // Programs that use the mount wait until serve() is called.
  static Result<std::unique_ptr<Session>> mount(engine::Engine& engine,
                                                const SessionOptions& options);
  // Detaches the mount, if it is still there.
  ~Session();

  // Answers the kernel, and calls `on_ready` once the mount is usable. Returns when the mount is
  // gone or stop() has finished; no call to the engine is in progress then.
  Status serve(const std::function<void()>& on_ready);

  // The kernel does not tell a daemon of a remount. `options` are those that the mount table shows
  // now. Thread-safe.
  void note_remount(const std::vector<std::string>& options);

  // The two below are for other threads, and do nothing once serve() has returned.

  // Has the kernel write its dirty pages, which come from shared mappings, to the tree.
  void flush();
  // Flushes and detaches the mount while still serving, and then ends serve().
  void stop();

 private:
  struct Parts;
  explicit Session(std::unique_ptr<Parts> parts);

  std::unique_ptr<Parts> parts_;
};

}  // namespace rsfs::fuse
