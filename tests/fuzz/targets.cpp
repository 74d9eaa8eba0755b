#include "tests/fuzz/targets.hpp"

#include <sys/stat.h>

#include <algorithm>

#include "fs/base/checksum.hpp"
#include "fs/control/messages.hpp"
#include "fs/meta/versions.hpp"
#include "fs/mirror/catalogue.hpp"
#include "fs/mirror/frame.hpp"
#include "fs/pool/quorum.hpp"
#include "fs/segment/segment_records.hpp"
#include "fs/segment/shard_format.hpp"

namespace rsfs::test {
namespace {

using Samples = std::vector<std::string>;

constexpr std::size_t kLabelHeadBytes = 24;  // Magic, version, size and checksum.
const segment::ShardId kShard{PoolId{1}, SegmentId{2}, 3};

MutableBytes bytes_of(std::string& text) { return std::as_writable_bytes(std::span(text)); }

// A block with room for a stamp, and then the input.
std::string block_of(std::string_view input) {
  std::string block = std::string(kChecksumBytes, '\0').append(input);
  block.resize(kBlockBytes);
  return block;
}

// What is accepted must be written as bytes that are read as the same again.
template <typename Parse, typename Write>
bool is_stable(std::string_view input, Parse parse, Write write) {
  const auto parsed = parse(input);
  if (!parsed) return false;
  const std::string written = write(*parsed);
  RSFS_ASSERT(write(parse(written).take()) == written);
  return true;
}

pool::Superblock sample_root() {
  return {.pool = PoolId{1},
          .id = SuperblockId{2},
          .sequence = 4,
          .confirmed = true,
          .ancestors = {{2, SuperblockId{5}}, {3, SuperblockId{6}}},
          .shape = {1, 1},
          .host = "host",
          .catalogue = "catalogue",
          .next_member = MemberId{3},
          .members = {{MemberId{1}, "/a"}, {MemberId{2}, "/b"}}};
}

std::string write_label(const pool::Label& label) {
  return pool::encode_label_file(label.member, label.superblock);
}

bool parse_label_file(std::string_view input) {
  return is_stable(input, pool::decode_label_file, write_label);
}

Samples sample_label_files() { return {write_label({MemberId{1}, sample_root()}).substr(0, 4200)}; }

bool parse_root(std::string_view body) {
  Encoder file;
  file.raw("rsfs-lbl").fixed(pool::kFormatVersion).fixed(body.size(), 4);
  const auto label = pool::decode_label_file(
      file.fixed(checksum(as_bytes(body), pool::kFormatVersion)).raw(body).take());
  if (!label) return false;
  const std::array labels{*label, pool::Label{MemberId{1}, sample_root()}};
  pool::Superblock superblock = pool::elect(labels).superblock;
  pool::propose(superblock, SuperblockId{7}, {label->member});
  return parse_label_file(write_label(*label));
}

Samples sample_roots() { return {sample_label_files()[0].substr(kLabelHeadBytes, 120)}; }

bool parse_frame(std::string_view input) {
  const std::string block = block_of(input);
  const auto frame = mirror::Frame::decode(as_bytes(block));
  if (!frame) return false;
  std::string again;
  frame->append_to(again);
  RSFS_ASSERT(as_text(mirror::Frame::decode(as_bytes(again))->payload) == as_text(frame->payload));
  return true;
}

Samples sample_frames() {
  std::string block;
  mirror::Frame{as_bytes("payload"), true, 3}.append_to(block);
  return {block.substr(kChecksumBytes, 20)};
}

bool parse_catalogue(std::string_view input) {
  return is_stable(input, mirror::decode_last_catalogue, mirror::encode_catalogue);
}

Samples sample_catalogues() {
  const std::string one = mirror::encode_catalogue(
      {{"CURRENT", {LogId{1}, {{MemberId{1}, 2}}, true, 1, 16}}, {"000004.log", {LogId{2}}}});
  return {one, one + one};
}

bool parse_shard_header(std::string_view input) {
  std::string block = block_of(input);
  stamp(bytes_of(block), 0);
  const auto header = pool::ShardHeader::decode(as_bytes(block));
  if (!header) return false;
  header->encode(bytes_of(block));
  RSFS_ASSERT(*pool::ShardHeader::decode(as_bytes(block)) == *header);
  return true;
}

Samples sample_shard_headers() {
  return {kShard.header(MemberId{1}, {{2, 1}, 4}).substr(kChecksumBytes, 48)};
}

// The number of rows, which block of their table or its parity is there, and then that block.
bool parse_trailer(std::string_view input) {
  Decoder in(input);
  const segment::ShardGeometry geometry(in.varint<std::uint32_t>(segment::kMaxRows));
  if (geometry.rows == 0) return false;
  const std::size_t count = geometry.table_blocks + segment::ShardGeometry::kTableParityBlocks;
  const std::size_t index = in.varint(count - 1);
  std::string table = std::string(index * kBlockBytes, '\0') + block_of(in.rest());
  table.resize(count * kBlockBytes);
  stamp(blocks_of(bytes_of(table), index),
        seed_of({raw(kShard.pool), raw(kShard.segment), kShard.shard, geometry.rows, 0, index}));
  const pool::BlockMask intact =
      kShard.verify_table(as_bytes(table), pool::first_blocks(count), geometry.rows, 0);
  const segment::Checksums checksums =
      segment::read_table(bytes_of(table), intact, geometry).checksums;
  RSFS_ASSERT(checksums.size() == geometry.rows + geometry.parity_blocks);
  return intact[index];
}

Samples sample_trailers() {
  return {Encoder().varint(1).varint(3).fixed(1UL).take(),
          Encoder().varint(segment::kMaxRows).take()};
}

bool parse_segment_record(std::string_view input) {
  const auto record = segment::SegmentRecord::decode(input);
  if (record && record->rows > 0) {
    const segment::Segment segment{SegmentId{1}, &record->layout, record->rows};
    const segment::Run last = segment.run_from(segment.data_bytes() / kBlockBytes - 1);
    RSFS_ASSERT(last.shard + 1 == record->layout.shape.k && last.first_row + 1 == record->rows);
  }
  return is_stable(input, segment::SegmentRecord::decode,
                   std::mem_fn(&segment::SegmentRecord::encode));
}

Samples sample_segment_records() {
  segment::SegmentRecord record{{{1, 1}, 4, {MemberId{1}, MemberId{2}}}, 8, 9, {100, 100}};
  const std::string closed = record.encode();
  record.open = {40'000, false, {segment::ShardState::kUnfinished, segment::ShardState::kLacking}};
  return {closed, record.encode()};
}

// Every kind of record sees every input.
template <typename... Records>
bool parse_records(std::string_view input) {
  return (is_stable(input, meta::decode<Records>, meta::encode<Records>) + ...) > 0;
}

Samples sample_records() {
  return {meta::encode(meta::Inode{.mode = S_IFLNK | 0777, .links = 1, .target = "target"}),
          meta::encode(meta::Inode{.mode = S_IFDIR, .mtime = {-5, 6}, .next_cookie = 9}),
          meta::encode(meta::Listing{InodeId{3}, S_IFREG, "name"}),
          meta::encode(meta::Versioned<meta::Extent>{Generation{2}, {{SegmentId{1}, 2, 3}}}),
          meta::encode(meta::Xattr{"value"})};
}

bool parse_key(std::string_view key) {
  RSFS_ASSERT(meta::name_in(key).size() <= key.size());
  RSFS_ASSERT(raw(meta::inode_in(key)) >> meta::kInodeBits == 0);
  const std::array parsed{meta::parse_history_key(key).ok(), meta::parse_death_key(key).ok(),
                          segment::parse_segment_key(key).ok(),
                          meta::BackReference::decode(key, key).ok()};
  return std::ranges::count(parsed, true) > 0;
}

Samples sample_keys() {
  return {meta::history_key(meta::entry_key(InodeId{1}, "name"), Generation{2}),
          meta::BackReference{{SegmentId{1}, 2, 3}, InodeId{4}}.key(),
          segment::segment_key(segment::SegmentTableKey::kTail, SegmentId{1}, 2)};
}

std::string request_bytes(const control::Request& request) {
  return control::encode_request(request).take();
}

bool parse_request(std::string_view input) {
  return is_stable(input, control::parse_request, request_bytes);
}

Samples sample_requests() {
  return {request_bytes(
      {control::Request::Kind::kScrub, "name", {"/a", "/b"}, {4, 2}, {true, true, 1000, {"/c"}}})};
}

bool parse_message(std::string_view input) {
  return is_stable(
      input, [](std::string_view bytes) { return control::parse_message(bytes); },
      control::encode_message);
}

Samples sample_messages() {
  const jobs::JobStatus work{"scrub", 1, 2};
  control::Reply reply{.error = fail(EIO, "cause"), .warnings = {"warning"}};
  reply.status = {.members = {{MemberId{1}, "/a"}},
                  .work = work,
                  .last_scrub = jobs::LastScrub(),
                  .damage = {{"/file", 1, 2}}};
  reply.snapshots = {{"monday"}};
  return {control::encode_message(reply), control::encode_message(work),
          control::encode_message(control::Greeting{.mountpoint = "/mnt", .directories = {{1, 2}}}),
          control::encode_message(control::Farewell())};
}

constexpr std::array<FuzzTarget, 11> kTargets{{
    {"label", parse_label_file, sample_label_files},
    {"root", parse_root, sample_roots},
    {"frame", parse_frame, sample_frames},
    {"catalogue", parse_catalogue, sample_catalogues},
    {"header", parse_shard_header, sample_shard_headers},
    {"trailer", parse_trailer, sample_trailers},
    {"segment", parse_segment_record, sample_segment_records},
    {"record",
     parse_records<meta::Inode, meta::Entry, meta::Listing, meta::Xattr, meta::Snapshot,
                   meta::Versioned<meta::Extent>>,
     sample_records},
    {"key", parse_key, sample_keys},
    {"request", parse_request, sample_requests},
    {"message", parse_message, sample_messages},
}};

}  // namespace

std::span<const FuzzTarget> fuzz_targets() { return kTargets; }

}  // namespace rsfs::test
