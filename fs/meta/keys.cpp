#include "fs/meta/keys.hpp"

#include "fs/meta/records.hpp"

namespace rsfs::meta {
namespace {

constexpr unsigned kInodeBytes = kInodeBits / 8;
constexpr unsigned kOffsetBytes = 5;

Encoder start(Table table) { return Encoder(std::string(1, static_cast<char>(table))); }

Encoder start(Table table, InodeId inode) {
  return std::move(start(table).fixed(inode, kInodeBytes));
}

// The zero byte keeps one name from being the start of another, so history sorts as these do.
std::string named(Table table, InodeId inode, std::string_view name) {
  return start(table, inode).raw(name).fixed(0, 1).take();
}

std::string_view after_inode(std::string_view key) {
  return key.substr(std::min<std::size_t>(key.size(), 1 + kInodeBytes));
}

Encoder at_offset(SegmentId segment, std::uint64_t offset) {
  return std::move(start(Table::kBackReference).fixed(segment).fixed(offset, kOffsetBytes));
}

}  // namespace

KeyRange keys_with_prefix(std::string_view prefix) {
  std::string limit(prefix);
  while (limit.back() == '\xff') limit.pop_back();  // A table's letter is never 0xff.
  limit.back() = static_cast<char>(static_cast<unsigned char>(limit.back()) + 1);
  return {std::string(prefix), std::move(limit)};
}

KeyRange keys_of(Table table) { return keys_with_prefix(start(table).take()); }
KeyRange keys_of(Table table, InodeId inode) {
  return keys_with_prefix(start(table, inode).take());
}
std::string key_after(std::string_view key) { return std::string(key) + '\0'; }

std::string inode_key(InodeId inode) { return start(Table::kInode, inode).take(); }

std::string entry_key(InodeId directory, std::string_view name) {
  return named(Table::kEntry, directory, name);
}

std::string listing_key(InodeId directory, std::uint64_t cookie) {
  return start(Table::kListing, directory).fixed(cookie).take();
}

std::string xattr_key(InodeId inode, std::string_view name) {
  return named(Table::kXattr, inode, name);
}

std::string extent_key(InodeId inode, std::uint64_t file_end) {
  return start(Table::kExtent, inode).fixed(file_end).take();
}

std::string reservation_key(InodeId inode, std::uint64_t file_end) {
  return start(Table::kReservation, inode).fixed(file_end).take();
}

std::string orphan_key(InodeId inode) { return start(Table::kOrphan, inode).take(); }
std::string snapshot_key(std::string_view name) { return start(Table::kSnapshot).raw(name).take(); }
std::string purge_key(Generation snapshot) { return start(Table::kPurge).fixed(snapshot).take(); }
std::string state_key(std::string_view name) { return start(Table::kState).raw(name).take(); }

InodeId inode_in(std::string_view key) {
  Decoder in(key);
  in.raw(1);
  return in.fixed<InodeId>(kInodeBytes);
}

std::uint64_t number_in(std::string_view key) {
  return Decoder(after_inode(key)).fixed<std::uint64_t>();
}

std::string_view name_in(std::string_view key) {
  const std::string_view rest = after_inode(key);
  return rest.substr(0, rest.find('\0'));
}

std::string history_key(std::string_view key, Generation death) {
  return start(Table::kHistory).raw(key).fixed(death).take();
}

std::string death_key(Generation death, std::string_view key) {
  return start(Table::kDeath).fixed(death).raw(key).take();
}

std::string BackReference::key() const {
  return at_offset(range.segment, range.offset)
      .fixed(inode, kInodeBytes)
      .fixed(file_offset)
      .fixed(death)
      .take();
}

std::string BackReference::value() const { return encode(Number{range.length}); }

Result<BackReference> BackReference::decode(std::string_view key, std::string_view value) {
  Decoder in(key);
  in.raw(1);
  const BackReference reference{{in.fixed<SegmentId>(), in.fixed<std::uint64_t>(kOffsetBytes),
                                 Decoder(value).varint(kMaxExtentBytes)},
                                in.fixed<InodeId>(kInodeBytes),
                                in.fixed<std::uint64_t>(),
                                in.fixed<Generation>()};
  in.require(reference.range.length > 0);
  return in.finish(reference, "back-reference");
}

KeyRange BackReference::keys_within(const SegmentRange& range) {
  return {at_offset(range.segment, range.offset).take(),
          at_offset(range.segment, range.end()).take()};
}

KeyRange BackReference::keys_within(SegmentId segment) {
  return keys_with_prefix(start(Table::kBackReference).fixed(segment).take());
}

}  // namespace rsfs::meta
