#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <new>
#include <span>
#include <string_view>
#include <vector>

namespace rsfs {

using Bytes = std::span<const std::byte>;
using MutableBytes = std::span<std::byte>;

inline constexpr std::uint64_t kKiB = 1024;
inline constexpr std::uint64_t kMiB = 1024 * kKiB;
inline constexpr std::uint64_t kGiB = 1024 * kMiB;

// The unit of checksums and of damage. Nothing synced shares a block with a later write.
inline constexpr std::size_t kBlockBytes = 4096;

constexpr std::uint64_t divide_up(std::uint64_t value, std::uint64_t unit) {
  return value / unit + (value % unit != 0 ? 1 : 0);
}
constexpr std::uint64_t round_up(std::uint64_t value, std::uint64_t unit) {
  return divide_up(value, unit) * unit;
}
constexpr std::uint64_t minus_or_zero(std::uint64_t a, std::uint64_t b) {
  return a > b ? a - b : 0;
}

inline Bytes as_bytes(std::string_view text) { return std::as_bytes(std::span(text)); }
inline std::string_view as_text(Bytes bytes) {
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

// Blocks `first` to `first + count` of a span of bytes.
template <typename Byte>
std::span<Byte> blocks_of(std::span<Byte> bytes, std::size_t first, std::size_t count = 1) {
  return bytes.subspan(first * kBlockBytes, count * kBlockBytes);
}

// Memory for I/O: aligned to a cache line, and not cleared.
class Buffer {
 public:
  static constexpr std::size_t kLargeBytes = 256 * kKiB;

  Buffer() = default;
  explicit Buffer(std::size_t size)
      : data_(static_cast<std::byte*>(::operator new(size, kAlignment))), size_(size) {}
  // Allocates enough buffers to fill whole huge pages, each of which costs one page fault and not
  // 512. `size` is a multiple of kLargeBytes.
  static std::vector<Buffer> in_huge_pages(std::size_t size);

  [[nodiscard]] std::size_t size() const { return data_ ? size_ : 0; }
  [[nodiscard]] MutableBytes bytes() { return {data_.get(), size()}; }
  [[nodiscard]] Bytes bytes() const { return {data_.get(), size()}; }

 private:
  static constexpr std::align_val_t kAlignment{64};
  struct Free {
    std::size_t mapped_bytes;  // Zero for heap memory.
    void operator()(std::byte* data) const;
  };

  std::unique_ptr<std::byte, Free> data_;
  std::size_t size_ = 0;
};

}  // namespace rsfs
