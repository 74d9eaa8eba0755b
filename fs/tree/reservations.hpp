#pragma once

// The holes of files for which fallocate has set room aside. Changes keep `inode.reserved_bytes`
// and the allocator's count right, and leave saving the inode to the caller.

#include "fs/meta/database.hpp"
#include "fs/tree/node.hpp"

namespace rsfs::tree {

// Decodes a record of the table of reservations.
Result<ByteRange> decode_reservation(std::string_view key, std::string_view value);

// How many bytes of the range are reserved.
Result<std::uint64_t> count_reserved(meta::Database& database, NodeId file, ByteRange range);

// How far into the range one transaction can change reservations.
Result<std::uint64_t> reach_reserved(const meta::Reader& reader, NodeId file,
                                     const meta::Inode& inode, ByteRange range);

// No extent may touch the hole.
Status reserve(meta::Transaction& transaction, NodeId file, meta::Inode& inode, ByteRange hole);
Status unreserve(meta::Transaction& transaction, NodeId file, meta::Inode& inode, ByteRange range);

// Tells the allocator of all reservations. Call this once, before any file is changed. It goes on
// past a file that it cannot read, and gives the last such error.
Status load_reservations(meta::Database& database, segment::Allocator& allocator, bool may_write);

}  // namespace rsfs::tree
