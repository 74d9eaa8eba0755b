#include "fs/pool/file_names.hpp"
#include "fs/pool/shard_header.hpp"
#include "fs/pool/superblock.hpp"
#include "tests/support/checks.hpp"

namespace rsfs::pool {
namespace {

using test::fails;
using test::must;

constexpr MemberId kFirst{1};

Superblock root_of(std::uint32_t members) {
  Superblock superblock{
      .pool = PoolId{7}, .id = SuperblockId{8}, .sequence = 9, .shape = {2, 1}, .host = "host"};
  superblock.next_member = MemberId{members + 1};
  for (std::uint32_t id = 1; id <= members; ++id) {
    superblock.members.push_back(
        {.id = MemberId{id}, .path = fmt::format("/mnt/\xff disk {}", id)});
  }
  return superblock;
}

TEST(Label, KeepsEveryFieldOfTheRoot) {
  Superblock superblock = root_of(3);
  superblock.confirmed = superblock.keep_unknown_files = true;
  superblock.catalogue = "where";
  superblock.ancestors = {{8, SuperblockId{5}}};
  superblock.members[1] = {MemberId{2}, "/b", false, false, false, true, MemberId{3}, 6};
  const std::string file = encode_label_file(MemberId{2}, superblock);
  const Label label = must(decode_label_file(file));
  EXPECT_EQ(encode_label_file(label.member, label.superblock), file);
  EXPECT_EQ(label.superblock.ancestors, superblock.ancestors);
  EXPECT_EQ(label.superblock.find("/b")->replacement, MemberId{3});
  EXPECT_EQ(label.superblock.find("3")->path, superblock.members[2].path);
}

TEST(Label, OutlivesAnyOneBadBlockInTheLargestPool) {
  const std::string file = encode_label_file(kFirst, root_of(kMaxMembers));
  for (std::size_t at = 0; at < file.size(); at += kBlockBytes) {
    std::string damaged = file;
    damaged.replace(at, kBlockBytes, kBlockBytes, '\0');
    EXPECT_EQ(must(decode_label_file(damaged)).superblock.members.size(), kMaxMembers);
  }
}

TEST(Label, ATornFileGivesTheLaterOfItsRoots) {
  Superblock later = root_of(3);
  ++later.sequence;
  std::string file = encode_label_file(kFirst, root_of(3));
  file.replace(5 * kBlockBytes, kBlockBytes, encode_label_file(kFirst, later), 0, kBlockBytes);
  EXPECT_EQ(must(decode_label_file(file)).superblock.sequence, later.sequence);
}

TEST(Label, ARootThatContradictsItselfIsRefused) {
  EXPECT_TRUE(fails(decode_label_file(encode_label_file(MemberId{4}, root_of(3))), EIO));
  Superblock twice = root_of(3);
  twice.members[2].id = kFirst;
  EXPECT_TRUE(fails(decode_label_file(encode_label_file(kFirst, twice)), EIO));
}

TEST(ShardHeader, ComesBackWholeOrNotAtAll) {
  const ShardHeader header{PoolId{1}, MemberId{2}, SegmentId{3}, 4, 5, 6};
  Buffer block(kBlockBytes);
  header.encode(block.bytes());
  EXPECT_EQ(must(ShardHeader::decode(block.bytes())), header);
  EXPECT_TRUE(fails(ShardHeader::decode(block.bytes().first(100)), EIO));
  block.bytes().back() ^= std::byte{1};
  EXPECT_TRUE(fails(ShardHeader::decode(block.bytes()), EIO));
}

TEST(FileNames, OnlyOurOwnSpellingIsOurs) {
  const std::string draft = draft_file(SegmentId{0xabc}, 12);
  const auto parsed = parse_file_name(draft.substr(draft.rfind('/') + 1));
  ASSERT_TRUE(parsed);
  EXPECT_EQ(std::tuple(parsed->id, parsed->index, parsed->draft), std::tuple(0xabcU, 12U, true));
  for (const char* name : {"", "notes.txt", "0000000000000ABC.1", "0000000000000abc.01",
                           "0000000000000abc.1.bak", "0000000000000abc.99999999999"}) {
    EXPECT_FALSE(parse_file_name(name)) << name;
  }
}

}  // namespace
}  // namespace rsfs::pool
