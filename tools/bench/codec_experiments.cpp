#include "codec_experiments.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>
#include <rsfs/codec.hpp>
#include <rsfs/paper/reed_solomon.hpp>
#include <stdexcept>

#include "codec_contenders.hpp"

namespace rsfs::bench {
namespace {

using paper::Gf16;
using Symbols = std::vector<Gf16>;

constexpr std::size_t kHalf = 32768;

void require(bool condition, const char* failure) {
  if (!condition) {
    throw std::runtime_error(failure);
  }
}

void require(codec::Status status) { require(status == codec::Status::kOk, "a codec call failed"); }

template <class Work>
double median_seconds(int rounds, double min_seconds, const Work& work) {
  std::vector<double> samples(static_cast<std::size_t>(rounds));
  std::ranges::generate(samples, [&] { return seconds_per_call(min_seconds, work); });
  return median(samples);
}

template <class Work>
double warm_seconds(int rounds, const Work& work) {
  work();
  return median_seconds(rounds, 0.01, work);
}

// Barycentric Lagrange interpolation from the first half of `order` to the second, in O(k^2).
Symbols lagrange(const Symbols& codeword, const std::vector<std::size_t>& order) {
  Symbols x(order.size());
  std::ranges::transform(order, x.begin(),
                         [](std::size_t i) { return paper::Basis<Gf16>::cantor().omega(i); });
  const auto distance_product = [&](Gf16 from) {
    std::uint64_t log = 0;  // Log(0) = 0 leaves the point itself out
    for (std::size_t j = 0; j < kHalf; ++j) {
      log += (from + x[j]).log();
    }
    return Gf16::exp(static_cast<std::uint32_t>(log % Gf16::kOrder));
  };
  Symbols weighted(kHalf);
  Symbols result(order.size());
  for (std::size_t i = 0; i < kHalf; ++i) {
    result[order[i]] = codeword[order[i]];
    weighted[i] = codeword[order[i]] / distance_product(x[i]);
  }
  for (std::size_t target = kHalf; target < order.size(); ++target) {
    Gf16 sum;
    for (std::size_t i = 0; i < kHalf; ++i) {
      sum = sum + weighted[i] / (x[target] + x[i]);
    }
    result[order[target]] = sum * distance_product(x[target]);
  }
  return result;
}

// One codeword of the paper's experiment, and three ways of coding it.
class PaperExperiment {
 public:
  PaperExperiment() : message_(kHalf), order_(2 * kHalf) {
    std::ranges::generate(message_, [&] { return Gf16(random_() % Gf16::kSize); });
    const Symbols parity = paper::encode(basis_, message_, kHalf).value();
    codeword_ = message_;
    codeword_.insert(codeword_.end(), parity.begin(), parity.end());
  }

  ExperimentRow reference(int rounds) {
    const double encode = median_seconds(rounds, 0, [&] {
      require(paper::encode(basis_, message_, kHalf)->back() == codeword_.back(), "wrong parity");
    });
    return row("Algorithms 1 and 2, scalar", encode, time_decodes(rounds, [&] {
                 std::vector<std::optional<Gf16>> received(codeword_.size());
                 for (const std::size_t i : survivors()) {
                   received[i] = codeword_[i];
                 }
                 return paper::decode(basis_, kHalf, received).value();
               }));
  }

  ExperimentRow library(const std::string& kernel, int rounds) {
    const codec::Code code = codec::Code::create(kHalf, kHalf, {.kernel = kernel}).value();
    Symbols symbols = codeword_;
    std::vector<void*> shards(symbols.size());
    std::ranges::transform(symbols, shards.begin(), [](Gf16& symbol) { return &symbol; });
    const double encode = median_seconds(rounds, 0, [&] {
      require(code.encode(std::span(shards).first(kHalf), std::span(shards).last(kHalf), 2));
    });
    return row("librsfs-codec, 2-byte shards", encode, time_decodes(rounds, [&] {
                 const auto present = std::make_unique<bool[]>(shards.size());
                 std::ranges::fill(symbols, Gf16());
                 for (const std::size_t i : survivors()) {
                   present[i] = true;
                   symbols[i] = codeword_[i];
                 }
                 require(code.decode(shards, {present.get(), shards.size()}, 2));
                 return symbols;
               }));
  }

  // Each takes seconds, so it runs once.
  ExperimentRow quadratic() {
    std::iota(order_.begin(), order_.end(), 0);
    const double encode = seconds_per_call(
        0, [&] { require(lagrange(codeword_, order_) == codeword_, "wrong parity"); });
    return row("Lagrange, quadratic", encode,
               time_decodes(1, [&] { return lagrange(codeword_, order_); }));
  }

 private:
  static ExperimentRow row(const char* subject, double encode, double decode) {
    return {subject, {{"encode_ms", 1e3 * encode}, {"decode_ms", 1e3 * decode}}};
  }

  std::span<const std::size_t> survivors() const { return std::span(order_).first(kHalf); }

  template <class Decode>
  double time_decodes(int rounds, const Decode& decode) {
    std::vector<double> samples;
    for (int round = 0; round < rounds; ++round) {
      std::iota(order_.begin(), order_.end(), 0);
      std::ranges::shuffle(order_, random_);
      samples.push_back(
          seconds_per_call(0, [&] { require(decode() == codeword_, "wrong codeword"); }));
    }
    return median(samples);
  }

  const paper::Basis<Gf16>& basis_ = paper::Basis<Gf16>::cantor();
  std::mt19937_64 random_{kHalf};
  Symbols message_;
  Symbols codeword_;
  std::vector<std::size_t> order_;  // positions: the survivors, then the erased
};

ExperimentRow speed_row(std::string subject, std::size_t bytes, double seconds) {
  return {std::move(subject),
          {{"us", 1e6 * seconds}, {"gb_per_s", static_cast<double>(bytes) / seconds / 1e9}}};
}

void measure_cells(const std::string& kernel, int rounds, std::vector<ExperimentRow>& rows) {
  for (const std::size_t kib : {4U, 256U}) {
    const Workload workload({4, 2, kib << 10}, 0);
    const auto codec = rsfs_library("", kernel, false).enter(workload);
    rows.push_back(
        speed_row(fmt::format("4+2 encode, {} KiB", kib), 4 * kib << 10,
                  warm_seconds(rounds, [&] { codec->encode(workload.stripe(0), 0, kib << 10); })));
    rows.push_back(
        speed_row(fmt::format("4+2 decode 2, {} KiB", kib), 4 * kib << 10,
                  warm_seconds(rounds, [&] { codec->decode(workload.stripe(0), 0, kib << 10); })));
  }
}

void measure_inner_parity(const std::string& kernel, int rounds, std::vector<ExperimentRow>& rows) {
  constexpr std::size_t kBlocks = 4096;
  constexpr std::size_t kParity = 44;
  constexpr std::size_t kBlockBytes = 4096;
  constexpr std::size_t kCellBlocks = 64;
  const codec::Code code = codec::Code::create(kBlocks, kParity, {.kernel = kernel}).value();
  const ShardArena arena(kBlocks + kParity, kBlockBytes);
  codec::IncrementalEncoder encoder(code, kBlockBytes);
  for (const bool hot : {true, false}) {
    const double seconds = warm_seconds(rounds, [&] {
      for (std::size_t block = 0; block < kBlocks; block += kCellBlocks) {
        const auto* const cell = static_cast<const std::byte*>(arena.shards()[hot ? 0 : block]);
        require(encoder.add({cell, kCellBlocks * kBlockBytes}));
      }
      require(encoder.finish(arena.shards().last(kParity)));
    });
    rows.push_back(speed_row(hot ? "4096+44 incremental, hot cell" : "4096+44 incremental, 16 MiB",
                             kBlocks * kBlockBytes, seconds));
  }
  for (const std::size_t lost : {1U, 4U, 44U}) {
    const auto present = std::make_unique<bool[]>(kBlocks + kParity);
    for (std::size_t i = 0; i < kBlocks + kParity; ++i) {
      present[i] = i % 91 != 0 || i / 91 >= lost;
    }
    const double seconds = warm_seconds(rounds, [&] {
      require(code.decode(arena.shards(), {present.get(), kBlocks + kParity}, kBlockBytes));
    });
    rows.push_back(
        speed_row(fmt::format("4096+44 decode {}", lost), kBlocks * kBlockBytes, seconds));
  }
}

}  // namespace

std::vector<ExperimentRow> measure_growth(const std::string& kernel, int rounds) {
  constexpr std::size_t kBytes = 128;
  std::vector<ExperimentRow> rows;
  for (std::size_t n = 512; n <= Gf16::kSize; n *= 2) {
    const Workload workload({n / 2, n / 2, kBytes}, 0);
    const auto codec = rsfs_library("", kernel, false).enter(workload);
    const auto stripe = workload.stripe(0);
    const double encode = warm_seconds(rounds, [&] { codec->encode(stripe, 0, kBytes); });
    const double decode = warm_seconds(rounds, [&] { codec->decode(stripe, 0, kBytes); });
    const double n_lg_n = static_cast<double>(n) * std::log2(n);
    rows.push_back({fmt::format("n = {}", n),
                    {{"encode_us", 1e6 * encode},
                     {"encode_ns_per_n_lg_n", 1e9 * encode / n_lg_n},
                     {"decode_us", 1e6 * decode},
                     {"decode_ns_per_n_lg_n", 1e9 * decode / n_lg_n}}});
  }
  return rows;
}

std::vector<ExperimentRow> measure_paper(const std::string& kernel, int rounds) {
  PaperExperiment experiment;
  return {experiment.reference(rounds), experiment.library(kernel, rounds), experiment.quadratic()};
}

std::vector<ExperimentRow> measure_filesystem_uses(const std::string& kernel, int rounds) {
  std::vector<ExperimentRow> rows;
  measure_cells(kernel, rounds, rows);
  measure_inner_parity(kernel, rounds, rows);
  return rows;
}

}  // namespace rsfs::bench
