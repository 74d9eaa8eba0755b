// Shards for tests of the fast paths, with Algorithm 1 as the judge.
#pragma once

#include <gtest/gtest.h>

#include <cstdint>
#include <rsfs/codec.hpp>
#include <span>
#include <string>
#include <vector>

#include "seeded.hpp"

namespace rsfs::test {

using Indices = std::vector<std::uint32_t>;

struct Layout {
  std::size_t k;
  std::size_t m;
  std::size_t bytes;
  std::size_t skew = 0;  // of the first shard, from a cache line
  std::size_t gap = 64;  // guard bytes after each shard
};

std::string to_string(const Layout& layout);

// k random data shards and their parity by the paper's Algorithm 1, between guard bytes.
class Shards {
 public:
  Shards(const Layout& layout, Seeded& random);
  Shards(const Shards&) = delete;
  Shards& operator=(const Shards&) = delete;
  ~Shards() = default;

  const Layout& layout() const { return layout_; }
  std::span<void* const> all() const { return pointers_; }
  std::span<const void* const> data() const { return all().first(layout_.k); }
  std::span<void* const> parity() const { return all().subspan(layout_.k); }

  void spoil(const Indices& shards);
  void spoil_parity();

  // Whether every byte, guards included, is as it was made.
  testing::AssertionResult intact() const;

  // Spoils `lost` and decodes it. Shards in `ignored` are absent too, and passed as null.
  testing::AssertionResult recover(const codec::Code& code, const Indices& lost,
                                   const Indices& ignored = {});

 private:
  template <class Field>
  void fill_parity();

  Layout layout_;
  std::vector<std::uint8_t> memory_;
  std::vector<std::uint8_t> original_;
  std::vector<void*> pointers_;
};

// Runs a suite once for each kernel that the processor supports. One that fails its known-answer
// check is therefore a failure, and not an omission.
class EveryKernel : public testing::TestWithParam<std::string> {
 public:
  static std::vector<std::string> names();
  static std::string label(const testing::TestParamInfo<std::string>& info);

 protected:
  static codec::Code code_for(const Layout& layout, bool streaming = false);

  Seeded random_;
};

#define RSFS_ON_EVERY_KERNEL(suite) \
  INSTANTIATE_TEST_SUITE_P(Kernel, suite, testing::ValuesIn(suite::names()), suite::label)

}  // namespace rsfs::test
