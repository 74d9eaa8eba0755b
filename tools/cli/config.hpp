#pragma once

// A service's file in /etc/rsfs. rsfs.conf(5) describes it.

#include <string>
#include <vector>

#include "fs/base/result.hpp"

namespace rsfs::cli {

struct Config {
  std::string mountpoint;
  std::vector<std::string> members;
  std::vector<std::string> options;  // Each is a list, as -o takes it.

  bool operator==(const Config&) const = default;
};

// An error names `source` and the line.
Result<Config> parse_config(std::string_view bytes, std::string_view source);
Result<Config> read_config(const std::string& path);
std::string format_config(const Config& config);

}  // namespace rsfs::cli
