// Scrub's consistency check must notice each thing that a bug could do to the records.

#include <fmt/format.h>
#include <sys/stat.h>

#include "fs/tree/extent_map.hpp"
#include "tests/engine/test_pool.hpp"

namespace rsfs::test {
namespace {

using meta::Table;

// /outer/inner/, and /file, which has an xattr, an extent, and another in a snapshot.
constexpr InodeId kFile{3};
constexpr InodeId kOuter{4};
constexpr InodeId kInner{5};

void furnish(TestPool& pool) {
  tree::Tree& tree = pool.tree();
  pool.write("file", 5000);
  const tree::Node outer = must(tree.names.create(tree::kRootNode, "outer", {S_IFDIR}, {}));
  const tree::Node inner = must(tree.names.create(outer.id, "inner", {S_IFDIR}, {}));
  ASSERT_EQ(inner.id, tree::node_id(kInner));
  must(tree.attributes.set_xattr(pool.find("file"), "user.a", "b", tree::XattrMode::kAny));
  must(tree.snapshots.create("snapshot"));
  pool.write("file", 6000);
}

// Changes records with no regard for the others.
class Vandal {
 public:
  explicit Vandal(meta::Transaction& transaction) : records(transaction) {}

  std::pair<std::string, std::string> first_of(Table table) {
    std::pair<std::string, std::string> found;
    must(records.scan(meta::keys_of(table), [&](std::string_view key, std::string_view value) {
      found = {std::string(key), std::string(value)};
      return meta::Step::kStop;
    }));
    return found;
  }

  void erase_first(Table table) { records.erase(first_of(table).first); }

  template <typename Field, typename Value>
  void set(InodeId id, Field meta::Inode::*field, Value value) {
    meta::Inode inode = must(tree::load_inode(records, tree::node_id(id)));
    inode.*field = static_cast<Field>(value);
    must(meta::update(records, meta::inode_key(id), inode));
  }

  SegmentRange live_range() {
    return must(tree::find_extents(records, tree::node_id(kFile), 0, 1)).at(0).range;
  }

  // With its back-reference.
  void put_extent(std::uint64_t file_offset, const SegmentRange& range) {
    meta::insert(records, meta::extent_key(kFile, file_offset + range.length), meta::Extent{range});
    const meta::BackReference reference{range, kFile, file_offset};
    records.put(reference.key(), reference.value());
  }

  // Moves `outer` into `inner`.
  void make_cycle() {
    records.erase(meta::entry_key(meta::kRootInode, "outer"));
    records.erase(meta::listing_key(meta::kRootInode, meta::kFirstCookie + 1));
    meta::insert(records, meta::entry_key(kInner, "outer"), meta::Entry{kOuter, 1});
    meta::insert(records, meta::listing_key(kInner, 1), meta::Listing{kOuter, S_IFDIR, "outer"});
    set(kOuter, &meta::Inode::parent, kInner);
  }

  meta::Transaction& records;
};

struct Harm {
  const char* complaint;
  void (*cause)(Vandal&);
};

const std::array<Harm, 21> kHarms{{
    {"has 1 names, and counts 2", [](Vandal& v) { v.set(kFile, &meta::Inode::links, 2); }},
    {"is no orphan", [](Vandal& v) { v.set(kFile, &meta::Inode::links, 0); }},
    {"does not count its 1 entries", [](Vandal& v) { v.set(kOuter, &meta::Inode::links, 2); }},
    {"counts entries, and has none", [](Vandal& v) { v.set(kInner, &meta::Inode::size, 1); }},
    {"not in its parent", [](Vandal& v) { v.set(kInner, &meta::Inode::parent, 1); }},
    {"does not count its xattrs", [](Vandal& v) { v.set(kFile, &meta::Inode::xattrs, 2); }},
    {"does not match its extents", [](Vandal& v) { v.set(kFile, &meta::Inode::size, 10); }},
    {"does not match its extents", [](Vandal& v) { v.set(kFile, &meta::Inode::mapped_bytes, 1); }},
    {"cannot be looked up", [](Vandal& v) { v.erase_first(Table::kEntry); }},
    {"names and the listings differ", [](Vandal& v) { v.erase_first(Table::kListing); }},
    {"counts xattrs, and has none", [](Vandal& v) { v.erase_first(Table::kXattr); }},
    {"back-references differ", [](Vandal& v) { v.erase_first(Table::kExtent); }},
    {"lacks its back-reference", [](Vandal& v) { v.erase_first(Table::kBackReference); }},
    {"not in the index of history", [](Vandal& v) { v.erase_first(Table::kDeath); }},
    {"no snapshot sees", [](Vandal& v) { v.erase_first(Table::kSnapshot); }},
    {"lead to no inode", [](Vandal& v) { v.records.erase(meta::inode_key(kInner)); }},
    {"cannot be reached from the root", [](Vandal& v) { v.make_cycle(); }},
    {"overlap", [](Vandal& v) { v.put_extent(10, v.live_range().part(0, 10)); }},
    {"past the end of segment",
     [](Vandal& v) { v.put_extent(6000, v.live_range().part(kMiB, 1)); }},
    {"segments that do not exist",
     [](Vandal& v) {
       v.put_extent(6000, {SegmentId{1}, 0, 1});
     }},
    {"its live bytes", [](Vandal& v) { v.records.drop_reference(v.live_range().part(0, 1)); }},
}};

void vandalise(const pool::Options& options, const Harm& harm) {
  const auto pool = must(pool::Pool::open(options));
  const auto logs = must(mirror::LogStore::open(*pool));
  segment::SegmentStore segments(*pool);
  const auto database = must(meta::Database::open(*pool, *logs, segments));
  must(database->start());
  {
    meta::Transaction transaction = must(database->begin(meta::Intent::kKeep));
    Vandal vandal(transaction);
    harm.cause(vandal);
    transaction.finish();
  }
  must(database->close());
}

TEST(Consistency, EachKindOfPlantedFaultIsReported) {
  for (const Harm& harm : kHarms) {
    TestPool pool(1, 1);
    furnish(pool);
    ASSERT_EQ(pool.scrub().outcome, Outcome::kClean);
    pool.close();
    vandalise(pool.options, harm);
    must(pool.open());
    const jobs::ScrubReport report = pool.scrub();
    EXPECT_EQ(report.outcome, Outcome::kDamaged) << harm.complaint;
    EXPECT_TRUE(mentions(fmt::to_string(fmt::join(report.problems, "; ")), harm.complaint));
  }
}

TEST(Consistency, ASegmentThatIsWronglyCountedAsEmptyIsNotFreed) {
  TestPool pool(1, 1);
  pool.write("file", 5000);
  pool.close();
  vandalise(pool.options, {"", [](Vandal& v) { v.records.drop_reference(v.live_range()); }});
  must(pool.open());
  must(pool.run_until_idle());
  EXPECT_TRUE(pool.intact());
}

// As bad memory would leave it: wrong, and with checksums that say otherwise.
TEST(Consistency, ParityThatDoesNotMatchTheDataIsRewritten) {
  TestPool pool(1, 1);
  pool.write("file", 2 * kBlockBytes);
  const PoolId pool_id = pool->status().id;
  pool.close();
  std::uint32_t nonce = 0;
  {
    pool::Options options = pool.options;
    options.read_only = true;
    const auto opened = must(pool::Pool::open(options));
    const auto logs = must(mirror::LogStore::open(*opened));
    segment::SegmentStore segments(*opened);
    const auto database = must(meta::Database::open(*opened, *logs, segments));
    segments.table().for_each([&](const segment::SegmentInfo& info) {
      nonce = info.segment.nonce;
      return false;
    });
  }
  for (const std::string& path : pool.options.paths) {
    pool.machine->with(path, [&](Drive& drive) {
      const std::string name = drive.medium.files("segments").at(0);
      const std::string header = drive.medium.contents(name).substr(0, kBlockBytes);
      const segment::ShardId id{pool_id, must(pool::ShardHeader::decode(as_bytes(header))).segment,
                                1};
      if (!name.ends_with(".1")) return;
      const std::string rows = pool.dice.bytes(2 * kBlockBytes);
      blocks::InnerEncoder encoder(kBlockBytes);
      encoder.add(as_bytes(rows));
      const segment::Checksums sums{id.checksum_of(blocks_of(as_bytes(rows), 0), 0),
                                    id.checksum_of(blocks_of(as_bytes(rows), 1), 1)};
      drive.medium.put(name, header + rows + id.trailer(sums, encoder, nonce));
    });
  }
  ASSERT_FALSE(pool.survives_losing(1));
  must(pool.open());
  EXPECT_EQ(pool.scrub().outcome, Outcome::kRepaired);
  EXPECT_TRUE(pool.survives_losing(1));
}

}  // namespace
}  // namespace rsfs::test
