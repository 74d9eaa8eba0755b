#include "fs/pool/file_names.hpp"
#include "fs/pool/root.hpp"
#include "fs/pool/shard_header.hpp"
#include "tests/support/checks.hpp"

namespace rsfs::pool {
namespace {

using test::fails;
using test::must;

constexpr MemberId kFirst{1};

Root root_of(std::uint32_t members) {
  Root root{.pool = PoolId{7}, .id = RootId{8}, .sequence = 9, .shape = {2, 1}, .host = "host"};
  root.next_member = MemberId{members + 1};
  for (std::uint32_t id = 1; id <= members; ++id) {
    root.members.push_back({.id = MemberId{id}, .path = fmt::format("/mnt/\xff disk {}", id)});
  }
  return root;
}

TEST(Label, KeepsEveryFieldOfTheRoot) {
  Root root = root_of(3);
  root.confirmed = root.keep_strays = true;
  root.catalogue = "where";
  root.ancestors = {{8, RootId{5}}};
  root.members[1] = {MemberId{2}, "/b", false, false, false, true, MemberId{3}, 6};
  const std::string file = encode_label_file(MemberId{2}, root);
  const Label label = must(decode_label_file(file));
  EXPECT_EQ(encode_label_file(label.member, label.root), file);
  EXPECT_EQ(label.root.ancestors, root.ancestors);
  EXPECT_EQ(label.root.find("/b")->heir, MemberId{3});
  EXPECT_EQ(label.root.find("3")->path, root.members[2].path);
}

TEST(Label, OutlivesAnyOneBadBlockInTheLargestPool) {
  const std::string file = encode_label_file(kFirst, root_of(kMaxMembers));
  for (std::size_t at = 0; at < file.size(); at += kBlockBytes) {
    std::string damaged = file;
    damaged.replace(at, kBlockBytes, kBlockBytes, '\0');
    EXPECT_EQ(must(decode_label_file(damaged)).root.members.size(), kMaxMembers);
  }
}

TEST(Label, ATornFileGivesTheLaterOfItsRoots) {
  Root later = root_of(3);
  ++later.sequence;
  std::string file = encode_label_file(kFirst, root_of(3));
  file.replace(5 * kBlockBytes, kBlockBytes, encode_label_file(kFirst, later), 0, kBlockBytes);
  EXPECT_EQ(must(decode_label_file(file)).root.sequence, later.sequence);
}

TEST(Label, ARootThatContradictsItselfIsRefused) {
  EXPECT_TRUE(fails(decode_label_file(encode_label_file(MemberId{4}, root_of(3))), EIO));
  Root twice = root_of(3);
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
