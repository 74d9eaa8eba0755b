#pragma once

#include <bit>
#include <cstdint>
#include <iterator>
#include <string>
#include <utility>
#include <vector>

#include "fs/base/result.hpp"

namespace rsfs::test {

// Seeded choices (SplitMix64). Unlike <random>'s distributions, the same with every library.
class Dice {
 public:
  explicit Dice(std::uint64_t seed) : state_(seed) {}

  std::uint64_t bits() {
    std::uint64_t mixed = state_ += 0x9e3779b97f4a7c15;
    mixed = (mixed ^ (mixed >> 30)) * 0xbf58476d1ce4e5b9;
    mixed = (mixed ^ (mixed >> 27)) * 0x94d049bb133111eb;
    return mixed ^ (mixed >> 31);
  }

  template <typename T>
  T below(T limit) {
    RSFS_ASSERT(limit > 0);
    return static_cast<T>(bits() % static_cast<std::uint64_t>(limit));
  }

  bool percent(unsigned chance) { return below(100U) < chance; }

  // From 1 to `most`, with each power of two about as likely as the next.
  std::uint64_t skewed(std::uint64_t most) {
    return 1 + below(((most - 1) >> below(std::bit_width(most))) + 1);
  }

  template <typename Range>
  const auto& pick(const Range& range) {
    return *std::next(std::begin(range), below(std::ssize(range)));
  }

  // An item of a table whose rows have a `weight`.
  template <typename Table>
  const auto& pick_by_weight(const Table& table) {
    unsigned total = 0;
    for (const auto& row : table) total += row.weight;
    auto row = std::begin(table);
    for (unsigned rest = below(total); rest >= row->weight; ++row) rest -= row->weight;
    return *row;
  }

  // `count` of the items, in any order.
  template <typename T>
  std::vector<T> sample(std::vector<T> items, std::size_t count) {
    for (std::size_t i = 0; i < count; ++i) std::swap(items[i], items[i + below(items.size() - i)]);
    items.resize(count);
    return items;
  }

  std::string bytes(std::size_t size) {
    std::string text(size, '\0');
    std::uint64_t word = 0;
    for (std::size_t i = 0; i < size; ++i) {
      word = i % 8 == 0 ? bits() : word >> 8;
      text[i] = static_cast<char>(word);
    }
    return text;
  }

 private:
  std::uint64_t state_;
};

}  // namespace rsfs::test
