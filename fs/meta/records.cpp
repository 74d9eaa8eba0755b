#include "fs/meta/records.hpp"

#include <sys/stat.h>

namespace rsfs::meta {
namespace {

constexpr std::uint64_t kMaxInode = (1ULL << kInodeBits) - 1;
constexpr std::uint64_t kMaxSegmentOffset = (1ULL << 40) - 1;

void encode_time(Encoder& out, Timestamp time) {
  out.signed_varint(time.seconds).varint(time.nanoseconds);
}

Timestamp decode_time(Decoder& in) {
  return {in.signed_varint(), in.varint<std::uint32_t>(999'999'999)};
}

bool is_device(std::uint32_t mode) { return S_ISCHR(mode) || S_ISBLK(mode); }

}  // namespace

bool is_valid_name(std::string_view name) {
  return !name.empty() && name.size() <= kMaxNameBytes && name != "." && name != ".." &&
         name.find_first_of(std::string_view("/\0", 2)) == std::string_view::npos;
}

void Inode::encode(Encoder& out) const {
  out.varint(mode).varint(uid).varint(gid).varint(links).varint(size).varint(mapped_bytes);
  for (const Timestamp time : {atime, mtime, ctime, created}) encode_time(out, time);
  out.varint(parent).varint(cookie).varint(xattrs);
  if (S_ISDIR(mode)) out.varint(next_cookie);
  if (is_device(mode)) out.varint(device);
  if (S_ISLNK(mode)) out.text(target);
  if (flags != 0 || reserved_bytes != 0) out.varint(flags).varint(reserved_bytes);
}

Inode Inode::decode(Decoder& in) {
  Inode inode;
  inode.mode = in.varint<std::uint32_t>(0xffff);
  inode.uid = in.varint<std::uint32_t>();
  inode.gid = in.varint<std::uint32_t>();
  inode.links = in.varint<std::uint32_t>();
  inode.size = in.varint(kMaxFileBytes);
  inode.mapped_bytes = in.varint(kMaxFileBytes);
  inode.atime = decode_time(in);
  inode.mtime = decode_time(in);
  inode.ctime = decode_time(in);
  inode.created = decode_time(in);
  inode.parent = in.varint<InodeId>(kMaxInode);
  inode.cookie = in.varint();
  inode.xattrs = in.varint<std::uint32_t>();
  if (S_ISDIR(inode.mode)) inode.next_cookie = in.varint();
  if (is_device(inode.mode)) inode.device = in.varint();
  if (S_ISLNK(inode.mode)) inode.target = in.text(kMaxTargetBytes);
  if (in.at_end()) return inode;
  inode.flags = in.varint<std::uint32_t>();
  inode.reserved_bytes = in.varint(kMaxFileBytes);
  return inode;
}

void Entry::encode(Encoder& out) const { out.varint(inode).varint(cookie); }

Entry Entry::decode(Decoder& in) { return {in.varint<InodeId>(kMaxInode), in.varint()}; }

void Listing::encode(Encoder& out) const { out.varint(inode).varint(type >> 12).text(name); }

Listing Listing::decode(Decoder& in) {
  Listing listing{in.varint<InodeId>(kMaxInode), in.varint<std::uint32_t>(15) << 12,
                  std::string(in.text(kMaxNameBytes))};
  in.require(is_valid_name(listing.name));
  return listing;
}

void Xattr::encode(Encoder& out) const { out.text(value); }

Xattr Xattr::decode(Decoder& in) { return {std::string(in.text(kMaxXattrBytes))}; }

// The first number says how the bytes are stored. Only 0, as they are, has a meaning yet.
void Extent::encode(Encoder& out) const {
  out.varint(0).fixed(range.segment).varint(range.offset).varint(range.length);
}

Extent Extent::decode(Decoder& in) {
  in.varint(0);
  const Extent extent{
      {in.fixed<SegmentId>(), in.varint(kMaxSegmentOffset), in.varint(kMaxExtentBytes)}};
  in.require(extent.range.length > 0);
  return extent;
}

void Snapshot::encode(Encoder& out) const { encode_time(out.varint(generation), created); }

Snapshot Snapshot::decode(Decoder& in) {
  return {in.varint<Generation>((1ULL << kGenerationBits) - 1), decode_time(in)};
}

}  // namespace rsfs::meta
