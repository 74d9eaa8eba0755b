#include "fs/pool/superblock.hpp"

#include <algorithm>
#include <climits>
#include <set>

#include "fs/base/checksum.hpp"
#include "fs/base/encoding.hpp"

namespace rsfs::pool {
namespace {

constexpr std::string_view kLabelMagic = "rsfs-lbl";
constexpr std::size_t kMinLabelFileBytes = 64 * kKiB;
constexpr std::size_t kMaxCopiesTried = 64;
constexpr std::size_t kMaxHostBytes = 255;
constexpr std::size_t kMaxLocationBytes = 64 * kKiB;
constexpr std::uint64_t kMaxSequence = 1ULL << 62;

enum SuperblockFlag : unsigned { kConfirmed = 1, kKeepUnknownFiles = 2 };
enum MemberFlag : unsigned { kPathTrusted = 1, kVoter = 2, kComplete = 4, kLeaving = 8 };

// Starts a member's extra bytes, which every release keeps, if they tell its mountpoint.
constexpr std::string_view kMountpointFeature = "\1";

std::string encode_extra(const MemberRecord& member) {
  std::string extra =
      Encoder().raw(kMountpointFeature).text(member.mountpoint).raw(member.extra).take();
  return member.mountpoint.empty() || extra.size() > PATH_MAX ? member.extra : extra;
}

void decode_extra(std::string_view extra, MemberRecord& member) {
  Decoder in(extra);
  in.require(in.raw(kMountpointFeature.size()) == kMountpointFeature);
  member.mountpoint = in.text(PATH_MAX);
  const bool has_mountpoint = in.ok() && !member.mountpoint.empty();
  member.extra = has_mountpoint ? in.rest() : extra;
}

unsigned flag_if(bool condition, unsigned flag) { return condition ? flag : 0; }

std::string encode_body(MemberId member, const Superblock& superblock) {
  Encoder out;
  out.fixed(superblock.features_to_read).fixed(superblock.features_to_write);
  out.fixed(superblock.pool).varint(member).fixed(superblock.id).varint(superblock.sequence);
  out.varint(superblock.base_sequence);
  out.varint(flag_if(superblock.confirmed, kConfirmed) |
             flag_if(superblock.keep_unknown_files, kKeepUnknownFiles));
  out.varint(superblock.shape.k)
      .varint(superblock.shape.m)
      .text(superblock.host)
      .text(superblock.catalogue);
  out.varint(superblock.next_member).varint(superblock.members.size());
  for (const MemberRecord& each : superblock.members) {
    out.varint(each.id).text(each.path);
    out.varint(flag_if(each.path_trusted, kPathTrusted) | flag_if(each.voter, kVoter) |
               flag_if(each.complete, kComplete) | flag_if(each.leaving, kLeaving));
    out.varint(each.replacement).varint(each.last_sequence).text(encode_extra(each));
  }
  out.varint(superblock.ancestors.size());
  for (const Ancestor& ancestor : superblock.ancestors)
    out.varint(ancestor.sequence).fixed(ancestor.id);

  return out.take();
}

MemberRecord decode_member(Decoder& in) {
  MemberRecord member;
  member.id = in.varint<MemberId>();
  member.path = in.text(PATH_MAX);
  const std::uint64_t flags = in.varint();
  member.path_trusted = (flags & kPathTrusted) != 0;
  member.voter = (flags & kVoter) != 0;
  member.complete = (flags & kComplete) != 0;
  member.leaving = (flags & kLeaving) != 0;
  member.replacement = in.varint<MemberId>();
  member.last_sequence = in.varint(kMaxSequence);
  decode_extra(in.text(PATH_MAX), member);
  return member;
}

bool is_sound(const Label& label) {
  const Superblock& superblock = label.superblock;
  std::set<MemberId> ids;
  for (const MemberRecord& member : superblock.members) {
    if (member.id == MemberId{} || member.id >= superblock.next_member) return false;
    if (!ids.insert(member.id).second) return false;
  }
  return superblock.shape.k > 0 && superblock.shape.m > 0 && ids.contains(label.member);
}

Result<Label> decode_body(std::string_view body) {
  Decoder in(body);
  Label label;
  Superblock& superblock = label.superblock;
  superblock.features_to_read = in.fixed<std::uint64_t>();
  superblock.features_to_write = in.fixed<std::uint64_t>();
  if (const std::uint64_t unknown = superblock.features_to_read & ~kPrivateSnapshots;
      unknown != 0) {
    return fail(ErrorKind::kLaterFormat,
                "the pool uses features ({:#x}) that need a later release of rsfs", unknown);
  }
  superblock.pool = in.fixed<PoolId>();
  label.member = in.varint<MemberId>();
  superblock.id = in.fixed<SuperblockId>();
  superblock.sequence = in.varint(kMaxSequence);
  superblock.base_sequence = in.varint(kMaxSequence);
  const std::uint64_t flags = in.varint();
  superblock.confirmed = (flags & kConfirmed) != 0;
  superblock.keep_unknown_files = (flags & kKeepUnknownFiles) != 0;
  superblock.shape = {in.varint<std::uint32_t>(kMaxMembers), in.varint<std::uint32_t>(kMaxMembers)};
  superblock.host = in.text(kMaxHostBytes);
  superblock.catalogue = in.text(kMaxLocationBytes);
  superblock.next_member = in.varint<MemberId>();
  superblock.members.resize(in.count(kMaxMembers));
  for (MemberRecord& member : superblock.members) member = decode_member(in);
  superblock.ancestors.resize(in.count(kMaxAncestors));
  for (Ancestor& ancestor : superblock.ancestors)
    ancestor = {in.varint(), in.fixed<SuperblockId>()};

  in.require(is_sound(label));
  return in.finish(std::move(label), "label");
}

Result<Label> decode_copy(std::string_view bytes) {
  Decoder in(bytes.substr(kLabelMagic.size()));
  const auto version = in.fixed<std::uint32_t>();
  const auto size = in.fixed<std::uint32_t>();
  const auto sum = in.fixed<std::uint64_t>();
  const std::string_view body = in.raw(size);
  if (!in.ok() || sum != checksum(as_bytes(body), version)) return fail(EIO, "corrupt label");
  if (version != kFormatVersion) {
    return fail(ErrorKind::kLaterFormat,
                "the pool is in format version {}, which needs a later release of rsfs", version);
  }
  return decode_body(body);
}

}  // namespace

const MemberRecord* Superblock::find(MemberId member) const {
  const auto found = std::ranges::find(members, member, &MemberRecord::id);
  return found == members.end() ? nullptr : &*found;
}

MemberRecord* Superblock::find(MemberId member) {
  const auto found = std::ranges::find(members, member, &MemberRecord::id);
  return found == members.end() ? nullptr : &*found;
}

const MemberRecord* Superblock::find(const std::string& name) const {
  const auto found = std::ranges::find_if(members, [&](const MemberRecord& member) {
    return member.path == name || std::to_string(raw(member.id)) == name;
  });
  return found == members.end() ? nullptr : &*found;
}

std::string encode_label_file(MemberId member, const Superblock& superblock) {
  const std::string body = encode_body(member, superblock);
  Encoder out;
  out.raw(kLabelMagic).fixed(kFormatVersion).fixed(static_cast<std::uint32_t>(body.size()));
  std::string copy = out.fixed(checksum(as_bytes(body), kFormatVersion)).raw(body).take();
  copy.resize(round_up(copy.size(), kBlockBytes));
  std::string file = copy + copy;
  while (file.size() < kMinLabelFileBytes) file += copy;
  return file;
}

Result<Label> decode_label_file(std::string_view bytes) {
  std::optional<Label> latest;
  std::size_t tried = 0;
  for (std::size_t at = 0; at < bytes.size() && tried < kMaxCopiesTried; at += kBlockBytes) {
    if (!bytes.substr(at).starts_with(kLabelMagic)) continue;
    ++tried;
    Result<Label> copy = decode_copy(bytes.substr(at));
    if (copy.is(ErrorKind::kLaterFormat)) return copy;
    if (copy && (!latest || copy->rank() > latest->rank())) latest = copy.take();
  }
  if (!latest) return fail(EIO, "no intact label");
  return std::move(*latest);
}

}  // namespace rsfs::pool
