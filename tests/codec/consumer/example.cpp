// Gives a thousand blocks parity as they arrive, loses two, and gets them back. Then squares a
// polynomial in the paper's basis.
#include <array>
#include <iostream>
#include <numeric>
#include <rsfs/codec.hpp>
#include <rsfs/paper/polynomial.hpp>
#include <vector>

namespace {

bool restores_blocks() {
  using rsfs::codec::Status;
  using Block = std::array<int, 64>;
  constexpr std::size_t kData = 1000;
  constexpr std::size_t kParity = 10;

  const auto code = rsfs::codec::Code::create(kData, kParity).value();
  rsfs::codec::IncrementalEncoder encoder(code, sizeof(Block));
  std::vector<Block> blocks(kData + kParity);
  std::vector<void*> shards;
  for (Block& block : blocks) {
    shards.push_back(block.data());
  }
  for (std::size_t i = 0; i < kData; ++i) {
    std::iota(blocks[i].begin(), blocks[i].end(), static_cast<int>(i));
    if (encoder.add(std::as_bytes(std::span(blocks[i]))) != Status::kOk) {
      return false;
    }
  }
  if (encoder.finish(std::span(shards).last(kParity)) != Status::kOk) {
    return false;
  }

  const std::vector<Block> original = blocks;
  std::array<bool, kData + kParity> present{};
  present.fill(true);
  present[7] = present[700] = false;
  blocks[7] = blocks[700] = Block{};
  return code.decode(shards, present, sizeof(Block)) == Status::kOk && blocks == original;
}

bool squaring_doubles_the_degree() {
  using rsfs::paper::Gf16;
  const std::vector<Gf16> p{Gf16(1), Gf16(2), Gf16(3), Gf16(4)};
  return degree(multiply(rsfs::paper::Basis<Gf16>::cantor(), p, p)) == 6;
}

}  // namespace

int main() try {
  const bool good = restores_blocks() && squaring_doubles_the_degree();
  std::cout << (good ? "success" : "failure") << " with " << rsfs::codec::kernel_name() << "\n";
  return good ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << error.what() << "\n";
  return 1;
}
