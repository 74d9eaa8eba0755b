#pragma once

#include <array>
#include <memory>
#include <vector>

#include "fs/base/bytes.hpp"
#include "fs/base/result.hpp"
#include "tests/support/dice.hpp"

namespace rsfs::test {

inline constexpr std::size_t kSectorBytes = 512;

// What can happen to a block on the platter.
enum class Rot {
  kFlipped,     // One bit.
  kZeroed,      // The write was lost.
  kMisplaced,   // It holds another block of the file.
  kUnreadable,  // EIO, until it is written again.
};
inline constexpr std::array kRots{Rot::kFlipped, Rot::kZeroed, Rot::kMisplaced, Rot::kUnreadable};

// A file as a page cache over a platter. Copies share their blocks.
class SimulatedFile {
 public:
  [[nodiscard]] std::uint64_t size() const { return size_; }
  [[nodiscard]] std::size_t blocks() const { return divide_up(size_, kBlockBytes); }

  Result<std::size_t> read(std::uint64_t offset, MutableBytes out) const;
  void write(std::uint64_t offset, Bytes bytes);
  void extend(std::uint64_t size) { size_ = std::max(size_, size); }
  void sync();
  // Loses any part of what was not synced, and marks it clean: the cache goes on showing it.
  void fail_sync(Dice& dice);
  // Drops the clean pages.
  void uncache();
  void cut_power(Dice& dice);

  // Harms the platter only. A cached page hides that until uncache().
  void rot(std::size_t block, Rot how, Dice& dice);
  void truncate(std::uint64_t size);

 private:
  using Page = std::array<std::byte, kBlockBytes>;
  using SharedPage = std::shared_ptr<const Page>;

  struct Block {
    SharedPage stored;  // None means zeros.
    SharedPage cached;
    bool unreadable = false;
  };

  // A write to one block, on its way to the platter.
  struct Unsynced {
    std::size_t block = 0;
    std::size_t first_sector = 0;
    std::size_t sector_limit = 0;
    SharedPage page;
  };

  static std::shared_ptr<Page> copy_of(const SharedPage& page);
  Block& block_at(std::size_t index);
  void store(const Unsynced& write);
  void store_torn(const Unsynced& write, Dice& dice);
  void store_any_part(Dice& dice);

  std::vector<Block> blocks_;  // Those past its end are zeros.
  std::vector<Unsynced> unsynced_;
  std::uint64_t size_ = 0;
  std::uint64_t stored_size_ = 0;
  bool size_is_lost_ = false;  // A failed sync has left `size_` to the cache alone.
};

}  // namespace rsfs::test
