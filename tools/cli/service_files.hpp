#pragma once

// The files that make a pool an instance of rsfs@.service.

#include "tools/cli/config.hpp"

namespace rsfs::cli {

// The drop-in that starts the service after its disks' mounts, and stops it before them.
std::string format_ordering(const Config& config);

bool systemd_is_running();

class ServiceFiles {
 public:
  // The files are in `root`/etc.
  explicit ServiceFiles(std::string root = "") : root_(std::move(root)) {}

  [[nodiscard]] std::string config_path(std::string_view name) const;
  // The services whose members include one of these.
  [[nodiscard]] std::vector<std::pair<std::string, Config>> find(
      const std::vector<std::string>& members) const;
  // Each file is replaced whole, or not at all. Has a running systemd read them.
  Status write(std::string_view name, const Config& config) const;

 private:
  std::string root_;
};

}  // namespace rsfs::cli
