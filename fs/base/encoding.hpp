#pragma once

#include <cstdint>
#include <limits>
#include <string>
#include <string_view>

#include "fs/base/result.hpp"

namespace rsfs {

// Builds the bytes of a key or a record. docs/format.md names the forms.
class Encoder {
 public:
  Encoder() = default;
  explicit Encoder(std::string start) : bytes_(std::move(start)) {}

  // Big-endian, so that keys sort as their numbers do.
  template <typename T>
  Encoder& fixed(T value, unsigned width = sizeof(T)) {
    for (unsigned i = width; i-- > 0;) {
      bytes_ += static_cast<char>(static_cast<std::uint64_t>(value) >> (8 * i));
    }
    return *this;
  }

  // Seven bits a byte, lowest first; the high bit says that more follow.
  template <typename T>
  Encoder& varint(T value) {
    auto rest = static_cast<std::uint64_t>(value);
    for (; rest >= 0x80; rest >>= 7) bytes_ += static_cast<char>(rest | 0x80);
    bytes_ += static_cast<char>(rest);
    return *this;
  }

  Encoder& signed_varint(std::int64_t value) {
    return varint((static_cast<std::uint64_t>(value) << 1) ^ (value < 0 ? ~0ULL : 0));
  }

  Encoder& text(std::string_view value) { return varint(value.size()).raw(value); }

  Encoder& raw(std::string_view value) {
    bytes_ += value;
    return *this;
  }

  std::string take() { return std::move(bytes_); }

 private:
  std::string bytes_;
};

// Reads what Encoder wrote, from bytes that may be anything. After the first fault every read
// gives zero or nothing, so a parser reads all its fields and then checks ok() once.
class Decoder {
 public:
  explicit Decoder(std::string_view bytes) : rest_(bytes) {}

  template <typename T>
  T fixed(unsigned width = sizeof(T)) {
    std::uint64_t value = 0;
    for (const char byte : raw(width)) value = value << 8 | static_cast<unsigned char>(byte);
    return static_cast<T>(value);
  }

  template <typename T = std::uint64_t>
  T varint(std::uint64_t limit = largest<T>()) {
    std::uint64_t value = 0;
    for (unsigned shift = 0; shift < 64 && !rest_.empty(); shift += 7) {
      const std::uint64_t byte = static_cast<unsigned char>(rest_.front());
      rest_.remove_prefix(1);
      if (shift == 63 && byte > 1) break;
      value |= (byte & 0x7f) << shift;
      if (byte >= 0x80) continue;
      if (value > limit) break;
      return static_cast<T>(value);
    }
    require(false);
    return T{};
  }

  std::int64_t signed_varint() {
    const std::uint64_t value = varint();
    return static_cast<std::int64_t>((value >> 1) ^ ((value & 1) != 0 ? ~0ULL : 0));
  }

  // The length of a list whose items take at least a byte each.
  std::size_t count(std::size_t limit) { return varint(std::min(limit, rest_.size())); }

  std::string_view text(std::size_t limit) { return raw(varint(limit)); }

  std::string_view raw(std::size_t size) {
    require(size <= rest_.size());
    const std::string_view taken = rest_.substr(0, size);
    rest_.remove_prefix(taken.size());
    return taken;
  }

  std::string_view rest() { return raw(rest_.size()); }

  void require(bool condition) {
    if (condition) return;
    ok_ = false;
    rest_ = {};
  }

  [[nodiscard]] bool ok() const { return ok_; }
  [[nodiscard]] bool at_end() const { return rest_.empty(); }

  // Gives `value` if every field was sound. Bytes left over are fields of a later release.
  template <typename T>
  Result<T> finish(T value, std::string_view what) const {
    if (!ok_) return fail(EIO, "malformed {}", what);
    return value;
  }

 private:
  template <typename T>
  static constexpr std::uint64_t largest() {
    if constexpr (std::is_enum_v<T>) {
      return std::numeric_limits<std::underlying_type_t<T>>::max();
    } else {
      return std::numeric_limits<T>::max();
    }
  }

  std::string_view rest_;
  bool ok_ = true;
};

}  // namespace rsfs
