// Runs a method on shards of any length and alignment, which the kernels know nothing of.
#pragma once

#include <cstddef>
#include <span>

#include "methods/method.hpp"

namespace rsfs::codec {

// `bytes` is a whole number of symbols. Only the method's outputs are written.
void execute(const Setting& setting, const Method& method, std::span<const void* const> data,
             std::span<void* const> parity, std::size_t bytes);

}  // namespace rsfs::codec
