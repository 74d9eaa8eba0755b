#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "fs/base/result.hpp"

namespace rsfs::disk {

// Notices that a directory's filesystem has been unmounted or its device unplugged, which its
// descriptor does not show. It asks only the mount table and sysfs, and so wakes no disk.
class Attachment {
 public:
  explicit Attachment(int directory);

  [[nodiscard]] Status check() const;

 private:
  // Either is empty where it could not be seen to begin with, as in a container.
  std::optional<std::uint64_t> mount_id_;
  std::string device_path_;
};

}  // namespace rsfs::disk
