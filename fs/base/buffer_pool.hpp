#pragma once

#include "fs/base/bytes.hpp"

namespace rsfs {

// The most memory that is kept for reuse, lent or idle. One stream of writes has this much
// unsynced.
inline constexpr std::size_t kPooledBytes = 144 * kMiB;

// A buffer of at least `size` bytes, which goes back for reuse when its last owner lets go. The
// page faults of fresh memory cost more than the work that is done in it. Thread-safe.
std::shared_ptr<Buffer> borrow_buffer(std::size_t size);

// Returns the idle buffers to the system. Thread-safe.
void free_idle_buffers();

}  // namespace rsfs
