#include "tests/support/contents.hpp"

#include "fs/base/checksum.hpp"
#include "tests/support/dice.hpp"

namespace rsfs::test {

std::string_view noise(std::size_t offset, std::size_t length) {
  static const std::string bytes = Dice(0).bytes(kNoiseBytes);
  RSFS_ASSERT(offset + length <= bytes.size());
  return std::string_view(bytes).substr(offset, length);
}

Contents::Pieces Contents::between(std::uint64_t first, std::uint64_t limit) const {
  Pieces found;
  for (const auto& [offset, bytes] : pieces_) {
    const std::uint64_t start = std::max(offset, first);
    const std::uint64_t end = std::min(offset + bytes.size(), limit);
    if (start < end) found[start] = bytes.substr(start - offset, end - start);
  }
  return found;
}

std::uint64_t Contents::mapped_bytes() const {
  std::uint64_t sum = 0;
  for (const auto& [offset, bytes] : pieces_) sum += bytes.size();
  return sum;
}

Runs Contents::runs() const {
  Runs runs;
  for (const auto& [offset, bytes] : pieces_) {
    const bool continues = !runs.empty() && runs.rbegin()->second == offset;
    runs[continues ? runs.rbegin()->first : offset] = offset + bytes.size();
  }
  return runs;
}

std::string Contents::read(std::uint64_t offset, std::uint64_t length) const {
  std::string out(std::min(length, minus_or_zero(size_, offset)), '\0');
  for (const auto& [start, bytes] : between(offset, offset + out.size())) {
    bytes.copy(&out[start - offset], bytes.size());
  }
  return out;
}

std::uint64_t Contents::digest() const {
  if (digest_) return *digest_;
  std::uint64_t digest = 0;
  for (const auto& [first, limit] : runs()) {
    digest = checksum(as_bytes(read(first, limit - first)), digest);
  }
  digest_ = digest;
  return digest;
}

void Contents::write(std::uint64_t offset, std::string_view bytes) {
  clear(offset, offset + bytes.size());
  pieces_[offset] = bytes;
  size_ = std::max(size_, offset + bytes.size());
}

void Contents::clear(std::uint64_t first, std::uint64_t limit) {
  Pieces after = between(limit, size_);
  pieces_ = between(0, first);
  pieces_.merge(after);
  digest_.reset();
}

void Contents::resize(std::uint64_t size) {
  clear(size, UINT64_MAX);
  size_ = size;
}

void Contents::copy(const Contents& source, std::uint64_t from, std::uint64_t to,
                    std::uint64_t length) {
  const Pieces copied = source.between(from, from + length);
  clear(to, to + length);
  for (const auto& [offset, bytes] : copied) pieces_[offset - from + to] = bytes;
  size_ = std::max(size_, to + length);
}

}  // namespace rsfs::test
