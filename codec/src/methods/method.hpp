// The ways of computing some shards from others. All of them give Algorithm 1's bytes.
#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>
#include <memory>
#include <span>
#include <vector>

#include "buffer.hpp"
#include "kernels/kernel.hpp"
#include "shape.hpp"

namespace rsfs::codec {

// Shard numbers, in ascending order wherever a list is a set.
using ShardList = std::vector<std::uint32_t>;
inline constexpr std::uint32_t kNoShard = std::numeric_limits<std::uint32_t>::max();

// Immutable once made, and so safe to share between threads.
class Method {
 public:
  virtual ~Method() = default;

  // The shards behind a window's sources and targets; kNoShard stands for a null pointer.
  const ShardList& inputs() const { return inputs_; }
  const ShardList& outputs() const { return outputs_; }

  virtual void run(const Window& window, Buffer& rows) const = 0;

 protected:
  Method(ShardList inputs, ShardList outputs)
      : inputs_(std::move(inputs)), outputs_(std::move(outputs)) {}

 private:
  ShardList inputs_;
  ShardList outputs_;
};

using MethodPtr = std::unique_ptr<const Method>;

// Any shards from exactly k others, by a matrix: k multiplications for each.
MethodPtr make_direct(const Setting& setting, const ShardList& known, const ShardList& wanted);

// Parity shards from all the data, in O(n lg M).
MethodPtr make_group_encoder(const Setting& setting, const ShardList& wanted);

// Data shards from exactly k others, in O(n lg M). The known parity shards must all lie in one
// aligned block of M = `group` <= K.
MethodPtr make_syndrome_decoder(const Setting& setting, const ShardList& known,
                                const ShardList& wanted, std::size_t group);

// Any shards from exactly k others, by Algorithm 2: O(N lg N).
MethodPtr make_algorithm2(const Setting& setting, const ShardList& known, const ShardList& wanted);

// One entry for each of the `count` positions from `first` on: the shard there if it is listed.
ShardList by_position(const Shape& shape, const ShardList& shards, std::size_t first,
                      std::size_t count);

// The shards first .. first+count-1.
ShardList shard_range(std::size_t first, std::size_t count);

// Whether a Stripe kernel suits the code: it reads all k shards in step, a cache line at a time.
bool fits_registers(const Setting& setting, std::size_t group);

}  // namespace rsfs::codec
