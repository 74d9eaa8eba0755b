#pragma once

#include <string>
#include <vector>

#include "fs/base/descriptor.hpp"
#include "fs/fuse/session.hpp"
#include "fs/pool/options.hpp"

namespace rsfs::test {

// A new 2+1 pool, mounted and served by a child process. A process that served its own requests
// could deadlock, and could not be crashed.
class ServedPool {
 public:
  // The members are made in `folder`.
  ServedPool(const std::string& folder, std::string mountpoint);
  ServedPool(const ServedPool&) = delete;
  ServedPool& operator=(const ServedPool&) = delete;
  ~ServedPool();

  void mount(const std::vector<std::string>& kernel_options = {}) {
    mount_with({.kernel_options = kernel_options});
  }
  void mount_with(fuse::SessionOptions options);
  // Both throw unless the server then finds the pool consistent, and exits cleanly.
  void unmount();
  void stop();
  void crash();

  void remount() {
    unmount();
    mount();
  }
  void signal(int number) const;
  void create_snapshot(const std::string& name) { ask('+' + name); }
  void delete_snapshot(const std::string& name) { ask('-' + name); }
  [[nodiscard]] bool is_served() const { return server_ != 0; }

 private:
  void ask(const std::string& command);
  void await_answer();

  const std::string mountpoint_;
  pool::Options options_;
  pid_t server_ = 0;
  Descriptor socket_;  // Carries commands to the server, which stops when it is closed.
};

}  // namespace rsfs::test
