#pragma once

// POSIX ACLs, in the form that Linux gives them as xattrs. The kernel enforces them; keeping them
// in step with the mode, and handing them down, is the filesystem's job.

#include <cstdint>
#include <string>
#include <string_view>

#include "fs/base/result.hpp"

namespace rsfs::tree {

inline constexpr std::string_view kAccessAclName = "system.posix_acl_access";
inline constexpr std::string_view kDefaultAclName = "system.posix_acl_default";

class Acl {
 public:
  // EINVAL unless the bytes are a well-formed ACL.
  static Result<Acl> parse(std::string_view bytes);
  [[nodiscard]] const std::string& bytes() const { return bytes_; }

  // The nine permission bits that stand for the ACL in a mode.
  [[nodiscard]] std::uint32_t permissions() const;
  // Changes the ACL as chmod does.
  void set_permissions(std::uint32_t mode);
  // Whether the permission bits express the whole ACL, so that it need not be stored.
  [[nodiscard]] bool is_minimal() const;

 private:
  explicit Acl(std::string_view bytes) : bytes_(bytes) {}

  std::string bytes_;
};

}  // namespace rsfs::tree
