#include "tests/support/simulated_file.hpp"

#include <algorithm>
#include <cstring>

namespace rsfs::test {

std::shared_ptr<SimulatedFile::Page> SimulatedFile::copy_of(const SharedPage& page) {
  return page ? std::make_shared<Page>(*page) : std::make_shared<Page>();
}

SimulatedFile::Block& SimulatedFile::block_at(std::size_t index) {
  if (index >= blocks_.size()) blocks_.resize(index + 1);
  return blocks_[index];
}

Result<std::size_t> SimulatedFile::read(std::uint64_t offset, MutableBytes out) const {
  static const Block hole;
  out = out.first(std::min(out.size(), minus_or_zero(size_, offset)));
  for (std::size_t done = 0; done < out.size();) {
    const std::size_t index = (offset + done) / kBlockBytes;
    const std::size_t skip = (offset + done) % kBlockBytes;
    const std::size_t count = std::min(kBlockBytes - skip, out.size() - done);
    const Block& block = index < blocks_.size() ? blocks_[index] : hole;
    if (!block.cached && block.unreadable) return fail(EIO, "a bad sector");
    if (const SharedPage& page = block.cached ? block.cached : block.stored) {
      std::memcpy(&out[done], page->data() + skip, count);
    } else {
      std::memset(&out[done], 0, count);
    }
    done += count;
  }
  return out.size();
}

void SimulatedFile::write(std::uint64_t offset, Bytes bytes) {
  for (std::size_t done = 0; done < bytes.size();) {
    const std::size_t index = (offset + done) / kBlockBytes;
    const std::size_t skip = (offset + done) % kBlockBytes;
    const std::size_t count = std::min(kBlockBytes - skip, bytes.size() - done);
    Block& block = block_at(index);
    const auto page = count == kBlockBytes ? std::make_shared_for_overwrite<Page>()
                                           : copy_of(block.cached ? block.cached : block.stored);
    std::memcpy(page->data() + skip, &bytes[done], count);
    block.cached = page;
    unsynced_.push_back({index, skip / kSectorBytes, divide_up(skip + count, kSectorBytes), page});
    done += count;
    extend(offset + done);
  }
}

void SimulatedFile::store(const Unsynced& write) {
  blocks_[write.block].stored = write.page;
  blocks_[write.block].unreadable = false;
}

void SimulatedFile::sync() {
  for (const Unsynced& write : unsynced_) store(write);
  unsynced_.clear();
  stored_size_ = size_;
  size_is_lost_ = false;
}

// Each sector that the write touched is old, new or zeros.
void SimulatedFile::store_torn(const Unsynced& write, Dice& dice) {
  const auto page = copy_of(blocks_[write.block].stored);
  for (std::size_t sector = write.first_sector; sector < write.sector_limit; ++sector) {
    const std::size_t start = sector * kSectorBytes;
    const int fate = dice.below(4);
    if (fate == 0) std::memset(page->data() + start, 0, kSectorBytes);
    if (fate >= 2) std::memcpy(page->data() + start, write.page->data() + start, kSectorBytes);
  }
  blocks_[write.block].stored = page;
}

// Choosing for each write alone would hardly ever keep, or drop, all of a long run of them.
void SimulatedFile::store_any_part(Dice& dice) {
  const unsigned kept_percent = dice.pick(std::array{0U, 0U, 50U, 90U, 100U, 100U});
  const std::size_t reached =
      dice.percent(75) ? unsynced_.size() : dice.below(unsynced_.size() + 1);
  for (std::size_t i = 0; i < reached; ++i) {
    if (dice.percent(kept_percent)) {
      store(unsynced_[i]);
    } else if (kept_percent != 0 && dice.percent(50)) {
      store_torn(unsynced_[i], dice);
    }
  }
  unsynced_.clear();
}

void SimulatedFile::fail_sync(Dice& dice) {
  store_any_part(dice);
  size_is_lost_ = dice.percent(50);
  if (!size_is_lost_) stored_size_ = size_;
}

void SimulatedFile::uncache() {
  if (size_is_lost_ && unsynced_.empty()) truncate(stored_size_);
  for (Block& block : blocks_) block.cached.reset();
  for (const Unsynced& write : unsynced_) blocks_[write.block].cached = write.page;
}

void SimulatedFile::cut_power(Dice& dice) {
  if (!unsynced_.empty()) store_any_part(dice);
  uncache();
  if (size_ == stored_size_) return;
  const std::uint64_t between = stored_size_ + dice.below(size_ - stored_size_);
  truncate(dice.pick(std::array{stored_size_, between, size_, size_}));
}

void SimulatedFile::truncate(std::uint64_t size) {
  size_ = stored_size_ = size;
  size_is_lost_ = false;
  blocks_.resize(std::min(blocks_.size(), blocks()));
  std::erase_if(unsynced_, [&](const Unsynced& write) { return write.block >= blocks_.size(); });
  const std::size_t tail = size % kBlockBytes;
  if (tail == 0 || blocks_.size() < blocks()) return;
  const auto page = copy_of(blocks_.back().stored);
  std::memset(page->data() + tail, 0, kBlockBytes - tail);
  blocks_.back().stored = page;
}

void SimulatedFile::rot(std::size_t block, Rot how, Dice& dice) {
  block_at(blocks() - 1);
  Block& victim = blocks_.at(block);
  switch (how) {
    case Rot::kFlipped: {
      const auto page = copy_of(victim.stored);
      const std::size_t byte = dice.below(std::min(kBlockBytes, size_ - block * kBlockBytes));
      page->at(byte) ^= std::byte{1} << dice.below(8);
      victim.stored = page;
      break;
    }
    case Rot::kZeroed:
      victim.stored.reset();
      break;
    case Rot::kMisplaced:
      victim.stored = dice.pick(blocks_).stored;
      break;
    case Rot::kUnreadable:
      victim.unreadable = true;
      break;
  }
}

}  // namespace rsfs::test
