// What the C and C++ interfaces promise beyond the right bytes.
#include <rsfs/codec.h>
#include <sys/mman.h>
#include <unistd.h>

#include <array>
#include <cstring>
#include <limits>
#include <memory>
#include <set>

#include "shards.hpp"

namespace rsfs::test {
namespace {

using codec::Code;
using codec::Status;

TEST(Interface, ImpossibleShapesMakeNoCode) {
  constexpr std::size_t kHuge = std::numeric_limits<std::size_t>::max();
  for (const auto& [k, m] : std::vector<std::pair<std::size_t, std::size_t>>{
           {0, 1}, {1, 0}, {1, 65536}, {32769, 1}, {16385, 32769}, {kHuge, 1}, {1, kHuge}}) {
    EXPECT_FALSE(Code::create(k, m)) << k << "+" << m;
    EXPECT_EQ(rsfs_codec_create(k, m), nullptr) << k << "+" << m;
  }
  EXPECT_FALSE(Code::create(4, 2, {.kernel = "abacus"}));
}

TEST(Interface, SymbolsWidenWhenThePositionsPass256) {
  EXPECT_EQ(Code::create(128, 128)->symbol_bytes(), 1);
  EXPECT_EQ(Code::create(65, 129)->symbol_bytes(), 2);
  EXPECT_EQ(Code::create(129, 1)->symbol_bytes(), 2);
}

TEST(Interface, EverySupportedKernelIsAvailable) {
  EXPECT_TRUE(std::ranges::equal(codec::available_kernels(), EveryKernel::names()));
}

// ctest also runs this with the variable set.
TEST(Interface, TheDefaultKernelIsTheOneInTheEnvironmentOrTheFastest) {
  const std::vector<std::string> names = EveryKernel::names();
  const char* const asked = std::getenv("RSFS_CODEC_KERNEL");
  const bool honoured = asked != nullptr && std::ranges::count(names, asked) != 0;
  EXPECT_EQ(codec::kernel_name(), honoured ? asked : names.front());
  EXPECT_EQ(codec::kernel_name(), rsfs_codec_kernel_name());
}

TEST(Interface, ARefusedEncodeWritesNothing) {
  Seeded random;
  const Shards shards({4, 300, 256}, random);
  const Code code = Code::create(4, 300).value();
  // Parity shards as the data, so that going ahead would show.
  const std::span<const void* const> data = shards.all().last(4);
  std::vector<void*> parity(shards.all().begin(), shards.all().end() - 4);
  EXPECT_EQ(code.encode(data, parity, 255), Status::kBadLength);
  EXPECT_EQ(code.encode(data.first(3), parity, 256), Status::kBadCount);
  EXPECT_EQ(code.encode(data, std::span(parity).first(299), 256), Status::kBadCount);
  parity.back() = nullptr;
  EXPECT_EQ(code.encode(data, parity, 256), Status::kNullPointer);
  EXPECT_TRUE(shards.intact());
}

TEST(Interface, ARefusedDecodeWritesNothing) {
  Seeded random;
  const Shards shards({200, 2, 256}, random);
  const Code code = Code::create(200, 2).value();
  // In the wrong order, so that going ahead would show.
  std::vector<void*> pointers(shards.all().rbegin(), shards.all().rend());
  std::array<bool, 202> present{};
  std::fill(present.begin() + 3, present.end(), true);
  EXPECT_EQ(code.decode(pointers, present, 256), Status::kTooFewShards);
  present[2] = true;
  EXPECT_EQ(code.decode(pointers, present, 255), Status::kBadLength);
  EXPECT_EQ(code.decode(pointers, std::span(present).first(201), 256), Status::kBadCount);
  EXPECT_EQ(code.decode(std::span(pointers).first(201), present, 256), Status::kBadCount);
  pointers.back() = nullptr;
  EXPECT_EQ(code.decode(pointers, present, 256), Status::kNullPointer);
  EXPECT_TRUE(shards.intact());
}

TEST(Interface, TheCFunctionsEncodeDecodeAndReportErrors) {
  Seeded random;
  for (const auto create : {rsfs_codec_create, rsfs_codec_create_streaming}) {
    Shards shards({4, 2, 1000}, random);
    rsfs_codec* const codec = create(4, 2);
    EXPECT_EQ(rsfs_codec_symbol_bytes(codec), 1);
    shards.spoil_parity();
    EXPECT_EQ(rsfs_codec_encode(codec, shards.data().data(), shards.parity().data(), 1000), 0);
    std::array present{false, true, true, true, false, true};
    shards.spoil({0, 4});
    EXPECT_EQ(rsfs_codec_decode(codec, shards.all().data(), present.data(), 1000), 0);
    EXPECT_TRUE(shards.intact());

    present[1] = false;
    EXPECT_EQ(rsfs_codec_decode(codec, shards.all().data(), present.data(), 1000),
              RSFS_CODEC_TOO_FEW_SHARDS);
    EXPECT_EQ(rsfs_codec_decode(codec, shards.all().data(), nullptr, 1), RSFS_CODEC_NULL_POINTER);
    EXPECT_EQ(rsfs_codec_encode(nullptr, shards.data().data(), shards.parity().data(), 1),
              RSFS_CODEC_NULL_POINTER);
    rsfs_codec_destroy(codec);
  }
  rsfs_codec_destroy(nullptr);
}

TEST(Interface, EachErrorHasItsOwnMessage) {
  std::set<std::string_view> messages;
  for (int error = RSFS_CODEC_OUT_OF_MEMORY - 1; error <= RSFS_CODEC_OK; ++error) {
    EXPECT_TRUE(messages.insert(codec::describe(static_cast<Status>(error))).second) << error;
  }
}

// Read-only memory that ends at an inaccessible page.
class GuardedShard {
 public:
  explicit GuardedShard(std::size_t bytes)
      : page_(static_cast<std::size_t>(sysconf(_SC_PAGESIZE))),
        size_((bytes / page_ + 2) * page_),
        memory_(static_cast<std::uint8_t*>(
            mmap(nullptr, size_, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0))),
        shard_(memory_ + size_ - page_ - bytes) {
    std::iota(shard_, shard_ + bytes, std::uint8_t{1});
    EXPECT_EQ(mprotect(memory_, size_, PROT_READ), 0);
    EXPECT_EQ(mprotect(shard_ + bytes, page_, PROT_NONE), 0);
  }
  GuardedShard(const GuardedShard&) = delete;
  GuardedShard& operator=(const GuardedShard&) = delete;
  ~GuardedShard() { munmap(memory_, size_); }

  void* get() const { return shard_; }

 private:
  std::size_t page_;
  std::size_t size_;
  std::uint8_t* memory_;
  std::uint8_t* shard_;
};

using PresentShards = EveryKernel;

// Equal data shards are a constant polynomial when k = K, so every shard of the codeword is equal.
TEST_P(PresentShards, MayAliasAndAreNeitherWrittenNorReadPastTheirEnd) {
  for (const Layout& layout : std::vector<Layout>{
           {4, 2, 50}, {4, 2, 4098}, {32, 8, 5000}, {128, 32, 700}, {256, 20, 4110}}) {
    const GuardedShard shard(layout.bytes);
    std::vector<std::uint8_t> restored(layout.m * layout.bytes);
    std::vector<void*> shards(layout.k + layout.m, shard.get());
    const auto present = std::make_unique<bool[]>(shards.size());
    std::fill_n(&present[layout.m], layout.k, true);
    for (std::size_t i = 0; i < layout.m; ++i) {
      shards[i] = &restored[i * layout.bytes];
    }
    ASSERT_EQ(code_for(layout).decode(shards, {present.get(), shards.size()}, layout.bytes),
              Status::kOk);
    for (std::size_t i = 0; i < layout.m; ++i) {
      EXPECT_EQ(std::memcmp(shards[i], shard.get(), layout.bytes), 0) << to_string(layout);
    }
  }
}

RSFS_ON_EVERY_KERNEL(PresentShards);

}  // namespace
}  // namespace rsfs::test
