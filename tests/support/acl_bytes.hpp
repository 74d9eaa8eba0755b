#pragma once

#include <linux/posix_acl.h>

#include <cstdint>
#include <initializer_list>
#include <string>

namespace rsfs::test {

struct AclEntry {
  std::uint32_t tag = 0;
  std::uint32_t permissions = 0;
  std::uint32_t id = UINT32_MAX;
};

// The value of an ACL's xattr.
inline std::string acl_bytes(std::initializer_list<AclEntry> entries) {
  std::string bytes;
  const auto append = [&](std::uint32_t word) {
    for (unsigned shift = 0; shift < 32; shift += 8) bytes += static_cast<char>(word >> shift);
  };
  append(2);
  for (const AclEntry& entry : entries) {
    append(entry.permissions << 16 | entry.tag);
    append(entry.id);
  }
  return bytes;
}

// An ACL that shows as `mode`, and gives one more user all that its mask allows.
inline std::string acl_sharing_with(std::uint32_t user, std::uint32_t mode) {
  return acl_bytes({{ACL_USER_OBJ, mode >> 6 & 7},
                    {ACL_USER, 7, user},
                    {ACL_GROUP_OBJ, 4},
                    {ACL_MASK, mode >> 3 & 7},
                    {ACL_OTHER, mode & 7}});
}

}  // namespace rsfs::test
