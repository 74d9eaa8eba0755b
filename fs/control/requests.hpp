#pragma once

#include <functional>

#include "fs/control/messages.hpp"
#include "fs/engine/engine.hpp"

namespace rsfs::control {

// What a request may need of a pool's mount. Without a mountpoint, the pool is not mounted.
struct MountControls {
  std::string mountpoint;
  dev_t device = 0;
  bool read_only = false;
  std::function<void()> flush = [] {};  // Has the kernel hand over its dirty pages.
  std::function<void()> stop = [] {};   // Starts the daemon's end, and returns at once.
  // Takes the options that the mount table shows after a remount.
  std::function<void(const std::vector<std::string>&)> remounted = [](const auto&) {};
};

// Does what is asked, on the caller's thread.
Reply execute(const Request& request, engine::Engine& engine, const MountControls& mount,
              jobs::Progress& progress);

}  // namespace rsfs::control
