#pragma once

#define FUSE_USE_VERSION 312
#include <fuse_lowlevel.h>

// An older libfuse has no callback for these requests: see Message::disguise().
#define RSFS_LIBFUSE_HAS_TMPFILE (FUSE_VERSION >= FUSE_MAKE_VERSION(3, 17))
#define RSFS_LIBFUSE_HAS_STATX (FUSE_VERSION >= FUSE_MAKE_VERSION(3, 18))
