#include "shards.hpp"

#include <cstring>
#include <memory>
#include <rsfs/paper/reed_solomon.hpp>

#include "dispatch.hpp"

namespace rsfs::test {

std::string to_string(const Layout& layout) {
  return std::to_string(layout.k) + "+" + std::to_string(layout.m) + ", " +
         std::to_string(layout.bytes) + " bytes, skew " + std::to_string(layout.skew) + ", gap " +
         std::to_string(layout.gap);
}

Shards::Shards(const Layout& layout, Seeded& random) : layout_(layout) {
  const std::size_t stride = layout.bytes + layout.gap;
  memory_.resize(((layout.k + layout.m) * stride + 256) / 8 * 8);
  for (std::size_t at = 0; at < memory_.size(); at += 8) {
    const std::uint64_t bits = random.bits();
    std::memcpy(&memory_[at], &bits, 8);
  }
  const std::size_t start = 64 - reinterpret_cast<std::uintptr_t>(memory_.data()) % 64;
  for (std::size_t i = 0; i < layout.k + layout.m; ++i) {
    pointers_.push_back(&memory_[start + layout.skew + i * stride]);
  }
  if (paper::code_exists<paper::Gf8>(layout.k, layout.m)) {
    fill_parity<paper::Gf8>();
  } else {
    fill_parity<paper::Gf16>();
  }
  original_ = memory_;
}

template <class Field>
void Shards::fill_parity() {
  constexpr std::size_t kSize = Field::kBits / 8;
  for (std::size_t at = 0; at + kSize <= layout_.bytes; at += kSize) {
    const auto symbol = [&](std::size_t i) {
      return static_cast<std::uint8_t*>(pointers_[i]) + at;
    };
    std::vector<Field> message(layout_.k);
    for (std::size_t i = 0; i < layout_.k; ++i) {
      message[i] = Field(symbol(i)[0] + (kSize == 2 ? 256U * symbol(i)[1] : 0));
    }
    const auto parity = paper::encode(paper::Basis<Field>::cantor(), message, layout_.m).value();
    for (std::size_t j = 0; j < layout_.m; ++j) {
      for (std::size_t byte = 0; byte < kSize; ++byte) {
        symbol(layout_.k + j)[byte] = static_cast<std::uint8_t>(parity[j].bits() >> (8 * byte));
      }
    }
  }
}

void Shards::spoil(const Indices& shards) {
  for (const std::uint32_t shard : shards) {
    std::memset(pointers_[shard], 0xEE, layout_.bytes);
  }
}

void Shards::spoil_parity() {
  for (void* const shard : parity()) {
    std::memset(shard, 0xEE, layout_.bytes);
  }
}

testing::AssertionResult Shards::intact() const {
  if (memory_ == original_) {
    return testing::AssertionSuccess();
  }
  const std::uint8_t* const wrong = &*std::ranges::mismatch(memory_, original_).in1;
  const auto at = wrong - static_cast<const std::uint8_t*>(pointers_[0]);
  const auto stride = static_cast<std::ptrdiff_t>(layout_.bytes + layout_.gap);
  return testing::AssertionFailure()
         << to_string(layout_) << ": wrong at shard " << at / stride << ", byte " << at % stride;
}

testing::AssertionResult Shards::recover(const codec::Code& code, const Indices& lost,
                                         const Indices& ignored) {
  std::vector<void*> shards = pointers_;
  const auto present = std::make_unique<bool[]>(shards.size());
  std::fill_n(present.get(), shards.size(), true);
  for (const std::uint32_t shard : lost) {
    present[shard] = false;
  }
  for (const std::uint32_t shard : ignored) {
    present[shard] = false;
    shards[shard] = nullptr;
  }
  spoil(lost);
  const codec::Status status = code.decode(shards, {present.get(), shards.size()}, layout_.bytes);
  testing::AssertionResult result = intact();
  if (status != codec::Status::kOk) {
    result = testing::AssertionFailure() << to_string(layout_) << ": " << codec::describe(status);
  }
  if (!result) {
    result << "; lost " << testing::PrintToString(lost) << ", ignored "
           << testing::PrintToString(ignored);
  }
  return result;
}

std::vector<std::string> EveryKernel::names() {
  std::vector<std::string> names;
  for (const codec::Kernel* kernel : codec::supported_kernels()) {
    names.emplace_back(kernel->name);
  }
  return names;
}

std::string EveryKernel::label(const testing::TestParamInfo<std::string>& info) {
  std::string label = info.param;
  std::ranges::replace(label, '-', '_');
  return label;
}

codec::Code EveryKernel::code_for(const Layout& layout, bool streaming) {
  return codec::Code::create(layout.k, layout.m, {.kernel = GetParam(), .streaming = streaming})
      .value();
}

}  // namespace rsfs::test
