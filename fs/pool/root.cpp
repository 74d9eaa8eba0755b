#include "fs/pool/root.hpp"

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

enum RootFlag : unsigned { kConfirmed = 1, kKeepStrays = 2 };
enum MemberFlag : unsigned { kPathTrusted = 1, kVoter = 2, kComplete = 4, kLeaving = 8 };

// Starts a member's extra bytes, which every release keeps, if they tell its mountpoint.
constexpr std::string_view kMountpointFeature = "\1";

std::string encode_extra(const RootMember& member) {
  std::string extra =
      Encoder().raw(kMountpointFeature).text(member.mountpoint).raw(member.extra).take();
  return member.mountpoint.empty() || extra.size() > PATH_MAX ? member.extra : extra;
}

void decode_extra(std::string_view extra, RootMember& member) {
  Decoder in(extra);
  in.require(in.raw(kMountpointFeature.size()) == kMountpointFeature);
  member.mountpoint = in.text(PATH_MAX);
  const bool has_mountpoint = in.ok() && !member.mountpoint.empty();
  member.extra = has_mountpoint ? in.rest() : extra;
}

unsigned flag_if(bool condition, unsigned flag) { return condition ? flag : 0; }

std::string encode_body(MemberId member, const Root& root) {
  Encoder out;
  out.fixed(root.features_to_read).fixed(root.features_to_write);
  out.fixed(root.pool).varint(member).fixed(root.id).varint(root.sequence);
  out.varint(root.base_sequence);
  out.varint(flag_if(root.confirmed, kConfirmed) | flag_if(root.keep_strays, kKeepStrays));
  out.varint(root.shape.k).varint(root.shape.m).text(root.host).text(root.catalogue);
  out.varint(root.next_member).varint(root.members.size());
  for (const RootMember& each : root.members) {
    out.varint(each.id).text(each.path);
    out.varint(flag_if(each.path_trusted, kPathTrusted) | flag_if(each.voter, kVoter) |
               flag_if(each.complete, kComplete) | flag_if(each.leaving, kLeaving));
    out.varint(each.heir).varint(each.last_sequence).text(encode_extra(each));
  }
  out.varint(root.ancestors.size());
  for (const Ancestor& ancestor : root.ancestors) out.varint(ancestor.sequence).fixed(ancestor.id);

  return out.take();
}

RootMember decode_member(Decoder& in) {
  RootMember member;
  member.id = in.varint<MemberId>();
  member.path = in.text(PATH_MAX);
  const std::uint64_t flags = in.varint();
  member.path_trusted = (flags & kPathTrusted) != 0;
  member.voter = (flags & kVoter) != 0;
  member.complete = (flags & kComplete) != 0;
  member.leaving = (flags & kLeaving) != 0;
  member.heir = in.varint<MemberId>();
  member.last_sequence = in.varint(kMaxSequence);
  decode_extra(in.text(PATH_MAX), member);
  return member;
}

bool is_sound(const Label& label) {
  const Root& root = label.root;
  std::set<MemberId> ids;
  for (const RootMember& member : root.members) {
    if (member.id == MemberId{} || member.id >= root.next_member) return false;
    if (!ids.insert(member.id).second) return false;
  }
  return root.shape.k > 0 && root.shape.m > 0 && ids.contains(label.member);
}

Result<Label> decode_body(std::string_view body) {
  Decoder in(body);
  Label label;
  Root& root = label.root;
  root.features_to_read = in.fixed<std::uint64_t>();
  root.features_to_write = in.fixed<std::uint64_t>();
  if (const std::uint64_t unknown = root.features_to_read & ~kPrivateSnapshots; unknown != 0) {
    return fail(EPROTONOSUPPORT, "it uses features ({:#x}) that need a later release of rsfs",
                unknown);
  }
  root.pool = in.fixed<PoolId>();
  label.member = in.varint<MemberId>();
  root.id = in.fixed<RootId>();
  root.sequence = in.varint(kMaxSequence);
  root.base_sequence = in.varint(kMaxSequence);
  const std::uint64_t flags = in.varint();
  root.confirmed = (flags & kConfirmed) != 0;
  root.keep_strays = (flags & kKeepStrays) != 0;
  root.shape = {in.varint<std::uint32_t>(kMaxMembers), in.varint<std::uint32_t>(kMaxMembers)};
  root.host = in.text(kMaxHostBytes);
  root.catalogue = in.text(kMaxLocationBytes);
  root.next_member = in.varint<MemberId>();
  root.members.resize(in.count(kMaxMembers));
  for (RootMember& member : root.members) member = decode_member(in);
  root.ancestors.resize(in.count(kMaxAncestors));
  for (Ancestor& ancestor : root.ancestors) ancestor = {in.varint(), in.fixed<RootId>()};

  in.require(is_sound(label));
  return in.finish(std::move(label), "label");
}

Result<Label> decode_copy(std::string_view bytes) {
  Decoder in(bytes.substr(kLabelMagic.size()));
  const auto version = in.fixed<std::uint32_t>();
  const auto size = in.fixed<std::uint32_t>();
  const auto sum = in.fixed<std::uint64_t>();
  const std::string_view body = in.raw(size);
  if (!in.ok() || sum != checksum(as_bytes(body), version)) return fail(EIO, "damaged label");
  if (version != kFormatVersion) {
    return fail(EPROTONOSUPPORT, "it is in format version {}, which needs a later release of rsfs",
                version);
  }
  return decode_body(body);
}

}  // namespace

const RootMember* Root::find(MemberId member) const {
  const auto found = std::ranges::find(members, member, &RootMember::id);
  return found == members.end() ? nullptr : &*found;
}

RootMember* Root::find(MemberId member) {
  const auto found = std::ranges::find(members, member, &RootMember::id);
  return found == members.end() ? nullptr : &*found;
}

const RootMember* Root::find(const std::string& name) const {
  const auto found = std::ranges::find_if(members, [&](const RootMember& member) {
    return member.path == name || std::to_string(raw(member.id)) == name;
  });
  return found == members.end() ? nullptr : &*found;
}

std::string encode_label_file(MemberId member, const Root& root) {
  const std::string body = encode_body(member, root);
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
    if (copy.code() == EPROTONOSUPPORT) return copy;
    if (copy && (!latest || copy->rank() > latest->rank())) latest = copy.take();
  }
  if (!latest) return fail(EIO, "no intact label");
  return std::move(*latest);
}

}  // namespace rsfs::pool
