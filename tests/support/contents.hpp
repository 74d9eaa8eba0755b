#pragma once

#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "fs/base/bytes.hpp"

namespace rsfs::test {

inline constexpr std::size_t kNoiseBytes = 4 * kMiB;

// Part of kNoiseBytes random bytes that last as long as the process.
std::string_view noise(std::size_t offset, std::size_t length);

// The first offset of each run of data in a file, and the offset after its last.
using Runs = std::map<std::uint64_t, std::uint64_t>;

// What a regular file should hold. It only points at its bytes, so a copy is cheap.
class Contents {
 public:
  [[nodiscard]] std::uint64_t size() const { return size_; }
  [[nodiscard]] std::uint64_t mapped_bytes() const;
  [[nodiscard]] Runs runs() const;
  [[nodiscard]] std::string read(std::uint64_t offset, std::uint64_t length) const;
  // The checksum of each run, seeded with that of the run before.
  [[nodiscard]] std::uint64_t digest() const;

  // `bytes` must come from noise().
  void write(std::uint64_t offset, std::string_view bytes);
  void clear(std::uint64_t first, std::uint64_t limit);
  void resize(std::uint64_t size);
  void copy(const Contents& source, std::uint64_t from, std::uint64_t to, std::uint64_t length);

 private:
  using Pieces = std::map<std::uint64_t, std::string_view>;

  [[nodiscard]] Pieces between(std::uint64_t first, std::uint64_t limit) const;

  Pieces pieces_;
  std::uint64_t size_ = 0;
  mutable std::optional<std::uint64_t> digest_;
};

}  // namespace rsfs::test
