#include "fs/tree/acl.hpp"

#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>

#include <array>

namespace rsfs::tree {
namespace {

// A header, then entries in order of their tags: the owner, named users, the group, named groups,
// the mask, and others. All is little-endian, and tags and permissions fit their first byte.
constexpr std::string_view kHeader{"\2\0\0\0", sizeof(posix_acl_xattr_header)};
constexpr std::size_t kEntryBytes = sizeof(posix_acl_xattr_entry);
constexpr std::size_t kPermissionsAt = offsetof(posix_acl_xattr_entry, e_perm);

constexpr unsigned kAllPermissions = ACL_READ | ACL_WRITE | ACL_EXECUTE;
constexpr unsigned kRequiredTags = ACL_USER_OBJ | ACL_GROUP_OBJ | ACL_OTHER;
constexpr unsigned kNamedTags = ACL_USER | ACL_GROUP;

unsigned field_at(std::string_view bytes, std::size_t at) {
  const unsigned low = static_cast<unsigned char>(bytes[at]);
  const unsigned high = static_cast<unsigned char>(bytes[at + 1]);
  return high << 8 | low;
}

bool may_follow(unsigned tag, unsigned previous) {
  const bool known = tag != 0 && tag <= ACL_OTHER && (tag & (tag - 1)) == 0;
  return known && (tag > previous || (tag == previous && (tag & kNamedTags) != 0));
}

// Where the permissions of the owner, the group and others are. The last entry but one is the
// mask if there is one, and else the group's own: either way, the one that the mode shows.
std::array<std::size_t, 3> mode_fields(std::string_view bytes) {
  const std::size_t others = bytes.size() - kEntryBytes + kPermissionsAt;
  return {kHeader.size() + kPermissionsAt, others - kEntryBytes, others};
}

}  // namespace

Result<Acl> Acl::parse(std::string_view bytes) {
  if (!bytes.starts_with(kHeader) || bytes.size() % kEntryBytes != kHeader.size()) {
    return fail(EINVAL);
  }
  unsigned tags = 0;
  unsigned previous = 0;
  for (std::size_t at = kHeader.size(); at < bytes.size(); at += kEntryBytes) {
    const unsigned tag = field_at(bytes, at);
    if (!may_follow(tag, previous)) return fail(EINVAL);
    if (field_at(bytes, at + kPermissionsAt) > kAllPermissions) return fail(EINVAL);
    tags |= tag;
    previous = tag;
  }
  if ((tags & kRequiredTags) != kRequiredTags) return fail(EINVAL);
  if ((tags & kNamedTags) != 0 && (tags & ACL_MASK) == 0) return fail(EINVAL);
  return Acl(bytes);
}

std::uint32_t Acl::permissions() const {
  std::uint32_t mode = 0;
  for (const std::size_t at : mode_fields(bytes_)) mode = mode << 3 | field_at(bytes_, at);
  return mode;
}

void Acl::set_permissions(std::uint32_t mode) {
  unsigned shift = 9;
  for (const std::size_t at : mode_fields(bytes_)) {
    shift -= 3;
    bytes_[at] = static_cast<char>(mode >> shift & kAllPermissions);
  }
}

bool Acl::is_minimal() const { return bytes_.size() == kHeader.size() + 3 * kEntryBytes; }

}  // namespace rsfs::tree
