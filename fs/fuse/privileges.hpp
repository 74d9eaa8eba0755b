#pragma once

// A file loses its set-id bits when it changes hands, or when its contents are changed by a caller
// without CAP_FSETID; it loses its capabilities in either case, whoever the caller is. The kernel
// leaves the bits to us, and the capabilities too when a write goes past its cache. It holds the
// inode's lock during each such request, so the mode cannot change between a look and a change.

#include "fs/fuse/request.hpp"

namespace rsfs::fuse {

struct Forfeit {
  bool set_id = false;
  bool capabilities = false;
};

// The permissions that are left once the set-id bits are forfeited, if that changes them.
std::optional<std::uint32_t> without_set_id(const Request& request, const meta::Inode& inode);

// To be called before a file's contents change.
Status drop_privileges(Request& request, tree::NodeId file, Forfeit forfeit);

// To be called when an access ACL is set: as with chmod, only the file's group keeps setgid.
Status drop_foreign_setgid(Request& request, tree::NodeId node);

// Refuses to run a file in a snapshot that would gain privileges, since nobody can patch or delete
// it there. Hiding its set-id bits instead would make a restore by `cp -a` lose them.
Status check_execution(Request& request, tree::NodeId file);

}  // namespace rsfs::fuse
