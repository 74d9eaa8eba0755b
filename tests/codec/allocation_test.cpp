// The linker sends this program's calls of operator new here (--wrap), to be counted or refused.
#include <memory>
#include <new>
#include <thread>

#include "shards.hpp"

namespace {

thread_local std::size_t allocations = 0;
thread_local std::size_t refused_allocation = 0;  // counted from 1

void count_allocation() {
  if (++allocations == refused_allocation) {
    throw std::bad_alloc();
  }
}

}  // namespace

void* real_new(std::size_t bytes) asm("__real__Znwm");
void* real_new(std::size_t bytes, std::align_val_t alignment) asm("__real__ZnwmSt11align_val_t");
void* wrap_new(std::size_t bytes) asm("__wrap__Znwm");
void* wrap_new(std::size_t bytes, std::align_val_t alignment) asm("__wrap__ZnwmSt11align_val_t");

void* wrap_new(std::size_t bytes) {
  count_allocation();
  return real_new(bytes);
}

void* wrap_new(std::size_t bytes, std::align_val_t alignment) {
  count_allocation();
  return real_new(bytes, alignment);
}

namespace rsfs::test {
namespace {

using codec::Status;

// An encode, a decode and an incremental encode of one stripe.
class Calls {
 public:
  Calls(const Layout& layout, Seeded& random)
      : shards_(layout, random),
        code_(codec::Code::create(layout.k, layout.m).value()),
        encoder_(code_, layout.bytes),
        present_(std::make_unique<bool[]>(layout.k + layout.m)) {
    for (const std::uint32_t shard : random.choose(layout.k, layout.k + layout.m)) {
      present_[shard] = true;
    }
  }

  // Repeats any call that runs out of memory, and returns how many did.
  int run() {
    const Layout& layout = shards_.layout();
    const std::span data(static_cast<const std::byte*>(shards_.data()[0]), layout.k * layout.bytes);
    const std::span<const bool> present(present_.get(), layout.k + layout.m);
    return attempt([&] { return code_.encode(shards_.data(), shards_.parity(), layout.bytes); }) +
           attempt([&] { return code_.decode(shards_.all(), present, layout.bytes); }) +
           add_and_finish(data.first(layout.bytes), data.subspan(layout.bytes));
  }

  const Shards& shards() const { return shards_; }

 private:
  template <class Call>
  static int attempt(const Call& call) {
    const Status status = call();
    EXPECT_EQ(status == Status::kOutOfMemory ? call() : status, Status::kOk);
    return status == Status::kOk ? 0 : 1;
  }

  int add_and_finish(std::span<const std::byte> first, std::span<const std::byte> rest) {
    int failures = attempt([&] { return encoder_.add(first); });
    failures += attempt([&] { return encoder_.add(rest); });
    return failures + attempt([&] { return encoder_.finish(shards_.parity()); });
  }

  Shards shards_;
  codec::Code code_;
  codec::IncrementalEncoder encoder_;
  std::unique_ptr<bool[]> present_;
};

TEST(Allocation, WarmCallsMakeNone) {
  Seeded random;
  for (const Layout& layout : std::vector<Layout>{
           {4, 2, 4096, 0, 0}, {32, 8, 50, 0, 0}, {16, 200, 256, 0, 0}, {300, 44, 1300, 0, 0}}) {
    Calls calls(layout, random);
    const std::size_t cold = allocations;
    calls.run();
    const std::size_t warm = allocations;
    calls.run();
    EXPECT_GT(warm, cold) << "allocations are not being counted";
    EXPECT_EQ(allocations, warm) << to_string(layout);
  }
}

TEST(Allocation, AnyOneMayFailAndTheCallBeRepeated) {
  Seeded random;
  bool reached = true;
  for (std::size_t number = 1; reached; ++number) {
    Calls calls({40, 20, 50, 0, 0}, random);
    // A new thread, for working memory that is still to be allocated.
    std::thread([&] {
      refused_allocation = number;
      const int failures = calls.run();
      refused_allocation = 0;
      reached = allocations >= number;
      EXPECT_EQ(failures, reached ? 1 : 0);
    }).join();
    ASSERT_TRUE(calls.shards().intact()) << "allocation " << number;
  }
}

}  // namespace
}  // namespace rsfs::test
