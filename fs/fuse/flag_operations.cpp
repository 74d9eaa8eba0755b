// The requests of chattr and lsattr. The kernel has checked that the caller may make them.

#include <linux/fs.h>

#include <array>
#include <cstring>

#include "fs/fuse/request.hpp"

namespace rsfs::fuse {
namespace {

using tree::NodeId;

static_assert(meta::kImmutable == FS_IMMUTABLE_FL && meta::kAppendOnly == FS_APPEND_FL &&
              meta::kNoDump == FS_NODUMP_FL);

// Each flag, and its value in the calls that come from XFS.
constexpr std::array<std::pair<std::uint32_t, std::uint32_t>, 3> kExtendedFlags{
    {{meta::kImmutable, FS_XFLAG_IMMUTABLE},
     {meta::kAppendOnly, FS_XFLAG_APPEND},
     {meta::kNoDump, FS_XFLAG_NODUMP}}};

fsxattr to_extended(std::uint32_t flags) {
  fsxattr extended{};
  for (const auto& [ours, theirs] : kExtendedFlags) {
    if ((flags & ours) != 0) extended.fsx_xflags |= theirs;
  }
  return extended;
}

Result<std::uint32_t> from_extended(fsxattr extended) {
  std::uint32_t flags = 0;
  for (const auto& [ours, theirs] : kExtendedFlags) {
    if ((extended.fsx_xflags & theirs) != 0) flags |= ours;
    extended.fsx_xflags &= ~theirs;
  }
  if (extended.fsx_xflags != 0 || extended.fsx_projid != 0 || extended.fsx_extsize != 0 ||
      extended.fsx_cowextsize != 0) {
    return fail(EOPNOTSUPP);
  }
  return flags;
}

template <typename Value>
Result<Value> argument(const void* input, std::size_t size) {
  Value value{};
  if (size < sizeof(value)) return fail(EINVAL);
  std::memcpy(&value, input, sizeof(value));
  return value;
}

template <typename Value>
Status reply_value(Request& request, const Value& value, std::size_t room) {
  if (room < sizeof(value)) return fail(EINVAL);
  return request.reply(fuse_reply_ioctl, 0, &value, sizeof(value));
}

Status set_flags(Request& request, NodeId node, std::uint32_t flags) {
  // The new flags may refuse what programs have already stored through mappings.
  if (request.adapter.files.is_mappable(node)) request.adapter.channel->collect_stores({node});
  RSFS_TRY(request.tree.attributes.set_flags(node, flags));
  request.adapter.channel->invalidate_attributes(node);
  return request.reply(fuse_reply_ioctl, 0, nullptr, std::size_t{0});
}

Status control(Request& request, NodeId node, unsigned command, void* /*address*/,
               fuse_file_info* /*info*/, unsigned /*flags*/, const void* input,
               std::size_t input_size, std::size_t room) {
  switch (command) {
    case FS_IOC_GETFLAGS:
      return reply_value(request, RSFS_TRY(request.tree.attributes.get(node)).flags, room);
    case FS_IOC_FSGETXATTR:
      return reply_value(request, to_extended(RSFS_TRY(request.tree.attributes.get(node)).flags),
                         room);
    case FS_IOC_SETFLAGS:
      return set_flags(request, node, RSFS_TRY(argument<std::uint32_t>(input, input_size)));
    case FS_IOC_FSSETXATTR: {
      const fsxattr wanted = RSFS_TRY(argument<fsxattr>(input, input_size));
      return set_flags(request, node, RSFS_TRY(from_extended(wanted)));
    }
    default:
      return fail(ENOTTY);
  }
}

}  // namespace

void add_flag_operations(fuse_lowlevel_ops& operations) { operations.ioctl = callback<control>; }

}  // namespace rsfs::fuse
