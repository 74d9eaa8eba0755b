#pragma once

#include "fs/pool/io_queue.hpp"
#include "fs/pool/options.hpp"

namespace rsfs::pool {

// An I/O queue that only reads, and opens its directory for each call. Between calls it holds
// nothing, so the disk can be unmounted, and yet it still serves the reads that no other member
// can.
std::shared_ptr<IoQueue> open_on_demand(const disk::Identity& identity, const Options& options);

}  // namespace rsfs::pool
