// Reed-Solomon erasure coding: k data shards, m parity shards, any k of which restore the rest.
//
// Shards need no alignment. Each symbol position is a codeword of its own, so any slice of the
// shards that starts and ends on a symbol can be encoded or decoded alone. A call with wrong
// arguments writes to no shard.
#pragma once

#include <rsfs/codec.h>

#include <cstddef>
#include <memory>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

namespace rsfs::codec {

enum class Status {
  kOk = RSFS_CODEC_OK,
  kTooFewShards = RSFS_CODEC_TOO_FEW_SHARDS,
  kBadLength = RSFS_CODEC_BAD_LENGTH,
  kBadCount = RSFS_CODEC_BAD_COUNT,
  kNullPointer = RSFS_CODEC_NULL_POINTER,
  kOutOfMemory = RSFS_CODEC_OUT_OF_MEMORY,
};

RSFS_CODEC_API std::string_view describe(Status status);

// The kernel that codes use by default: the one that the environment variable RSFS_CODEC_KERNEL
// names if it is available, or else the fastest.
RSFS_CODEC_API std::string_view kernel_name();

// The kernels that this processor runs and that pass the known-answer check, fastest first.
RSFS_CODEC_API std::vector<std::string_view> available_kernels();

// No option changes the bytes that a code produces.
struct Options {
  // One of available_kernels(), or empty for kernel_name().
  std::string_view kernel{};
  // Shards are not in cache and the output is not read again soon: write around the cache.
  bool streaming = false;
};

// Cheap to copy, and safe to share between threads. Once a thread has made a call, repeating it
// with the same erasure pattern allocates nothing.
class RSFS_CODEC_API Code {
 public:
  // With K the power of two at or above k, a code exists for k >= 1, m >= 1 and K + m <= 65536.
  // Also empty when the options name a kernel that is not available.
  static std::optional<Code> create(std::size_t k, std::size_t m);
  static std::optional<Code> create(std::size_t k, std::size_t m, const Options& options);

  std::size_t k() const;
  std::size_t m() const;
  // 1 while K + m <= 256. Otherwise 2: a symbol is a little-endian word.
  std::size_t symbol_bytes() const;

  // A parity shard must not overlap any other shard.
  Status encode(std::span<const void* const> data, std::span<void* const> parity,
                std::size_t bytes) const;

  // shards: k data, then m parity. Fills each shard that is not present and whose pointer is not
  // null; those must not overlap any other shard. Present shards are only read, and may alias.
  Status decode(std::span<void* const> shards, std::span<const bool> present,
                std::size_t bytes) const;

 private:
  friend class IncrementalEncoder;
  struct State;

  explicit Code(std::shared_ptr<const State> state);

  std::shared_ptr<const State> state_;
};

// Encodes data shards as they arrive, in memory proportional to m. For one thread at a time.
//
// Shards are consumed in groups of M, the power of two at or above m (at most K). Whole groups of
// shards whose length is a multiple of 128 are read in place; anything else is copied first.
class RSFS_CODEC_API IncrementalEncoder {
 public:
  IncrementalEncoder(const Code& code, std::size_t shard_bytes);
  IncrementalEncoder(IncrementalEncoder&& other) noexcept;
  IncrementalEncoder& operator=(IncrementalEncoder&& other) noexcept;
  ~IncrementalEncoder();

  // The next data shards, one after another: any whole number of them, up to k in all.
  Status add(std::span<const std::byte> shards);

  // Writes the first parity.size() <= m parity shards; data shards never added count as zeros.
  // On success the encoder is empty again, ready for another codeword.
  Status finish(std::span<void* const> parity);

 private:
  class State;

  std::unique_ptr<State> state_;
};

}  // namespace rsfs::codec
