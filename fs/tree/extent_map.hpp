#pragma once

// The map from a file's bytes to segments, kept in step with its back-references and its history.

#include <span>
#include <vector>

#include "fs/tree/node.hpp"

namespace rsfs::tree {

// How many extents one transaction may remove or add, to keep it bounded.
inline constexpr std::size_t kExtentsPerTransaction = 2048;

struct Mapping {
  std::uint64_t file_offset = 0;
  SegmentRange range;
  Generation birth{};

  [[nodiscard]] std::uint64_t file_end() const { return file_offset + range.length; }
  // The part that lies between two offsets of the file. There must be one.
  [[nodiscard]] Mapping clipped(std::uint64_t first, std::uint64_t limit) const;
};

// Decodes a record of the table of extents.
Result<Mapping> decode_mapping(std::string_view key, std::string_view value);

// The first `most` extents that touch the bytes from `first` to `limit`, whole and in order.
Result<std::vector<Mapping>> find_extents(const meta::Reader& reader, NodeId file,
                                          std::uint64_t first, std::uint64_t limit,
                                          std::size_t most = SIZE_MAX);

// The three below keep `inode.mapped_bytes` right, and leave saving the inode to the caller.

// Makes the bytes from `first` to `limit` a hole.
Status unmap(meta::Transaction& transaction, NodeId file, meta::Inode& inode, std::uint64_t first,
             std::uint64_t limit);
// Points the bytes from `file_offset` at `range`, which uses up their reservation, and grows the
// file if need be. `shared` says that another extent points at `range` too.
Status map(meta::Transaction& transaction, NodeId file, meta::Inode& inode,
           std::uint64_t file_offset, const SegmentRange& range, bool shared);
// Sets `inode.size`. Unless the file grows, the reservations past that size end. To stay bounded it
// may stop early, and give false: then finish the transaction, and call again in a new one.
Result<bool> resize(meta::Transaction& transaction, NodeId file, meta::Inode& inode,
                    std::uint64_t size);

// Points every extent that lies within `source`, live or in history, at the same bytes in
// `copy`, which holds all of `source` in order. Their generations stay as they are. With `join`,
// one that now continues the extent before it in its file becomes part of that.
Status repoint(meta::Transaction& transaction, const SegmentRange& source,
               std::span<const SegmentRange> copy, bool join);

// Deletes an extent from history, with its back-reference.
Status forget_extent(meta::Transaction& transaction, std::string_view key, Generation death);

// Gives the back-references in order of their offset in the segment.
Result<std::vector<meta::BackReference>> find_back_references(const meta::Reader& reader,
                                                              const meta::KeyRange& keys);

// What the back-references of one segment add up to.
struct Coverage {
  std::uint64_t referenced_bytes = 0;
  std::uint64_t live_bytes = 0;  // Each byte once.
  std::uint64_t end = 0;
};
Coverage coverage_of(std::span<const meta::BackReference> references);

}  // namespace rsfs::tree
