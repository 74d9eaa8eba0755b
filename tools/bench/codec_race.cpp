#include "codec_race.hpp"

#include <algorithm>
#include <cstring>
#include <stdexcept>

namespace rsfs::bench {
namespace {

constexpr double kSampleSeconds = 0.01;
constexpr std::size_t kMinSliceBytes = 256;
constexpr int kTrialRounds = 3;

struct Entrant {
  std::string name;
  std::unique_ptr<Contender> contender;
  std::size_t slice_bytes;
  std::vector<double> sliced{};
  std::vector<double> unsliced{};
};

void verify(const Workload& workload, const Entrant& entrant) {
  const std::span<void* const> stripe = workload.stripe(0);
  const std::size_t bytes = workload.shape().shard_bytes;
  entrant.contender->encode(stripe, 0, bytes);
  std::vector<std::pair<const char*, std::string>> lost;
  for (std::size_t i = 0; i < stripe.size(); ++i) {
    if (!workload.present()[i]) {
      const auto* const shard = static_cast<const char*>(stripe[i]);
      lost.emplace_back(shard, std::string(shard, bytes));
      std::memset(stripe[i], 0, bytes);
    }
  }
  entrant.contender->decode(stripe, 0, bytes);
  for (const auto& [shard, original] : lost) {
    if (std::string_view(shard, bytes) != original) {
      throw std::runtime_error(entrant.name + " did not restore the lost shards");
    }
  }
}

double measure(const Workload& workload, Contender& contender, std::size_t slice, bool decode) {
  const CodeShape& shape = workload.shape();
  const auto operation = decode ? &Contender::decode : &Contender::encode;
  const auto run_stripe = [&](std::size_t i) {
    for (std::size_t offset = 0; offset < shape.shard_bytes; offset += slice) {
      (contender.*operation)(workload.stripe(i), offset,
                             std::min(slice, shape.shard_bytes - offset));
    }
  };
  // Brings back what the previous contender evicted: work buffers, and a hot stripe itself.
  run_stripe(workload.stripes() - 1);
  const double seconds = seconds_per_call(kSampleSeconds, [&] {
    for (std::size_t i = 0; i < workload.stripes(); ++i) {
      run_stripe(i);
    }
  });
  return static_cast<double>(workload.stripes() * shape.k * shape.shard_bytes) / seconds;
}

std::size_t best_slice(const Workload& workload, Contender& contender, bool decode) {
  std::size_t best = workload.shape().shard_bytes;
  double best_speed = 0;
  for (std::size_t slice = best; slice >= kMinSliceBytes; slice = slice / 128 * 64) {
    double speed = measure(workload, contender, slice, decode);
    // A first try that is far behind is not worth repeating.
    for (int round = 1; round < kTrialRounds && speed > 0.8 * best_speed; ++round) {
      speed = std::max(speed, measure(workload, contender, slice, decode));
    }
    if (speed > best_speed) {
      best = slice;
      best_speed = speed;
    }
  }
  return best;
}

RaceResult result_of(const Entrant& entrant, std::size_t shard_bytes) {
  const double unsliced = median(entrant.unsliced);
  if (entrant.sliced.empty() || median(entrant.sliced) < unsliced) {
    return {entrant.name, unsliced, shard_bytes, unsliced};
  }
  return {entrant.name, median(entrant.sliced), entrant.slice_bytes, unsliced};
}

}  // namespace

std::vector<RaceResult> race(const Workload& workload, std::span<const Library> ours,
                             std::span<const Library> peers, const RaceRules& rules) {
  const std::size_t whole = workload.shape().shard_bytes;
  std::vector<Entrant> entrants;
  for (const Library& library : ours) {
    entrants.push_back({library.name, library.enter(workload), whole});
  }
  for (const Library& library : peers) {
    if (std::unique_ptr<Contender> contender = library.enter(workload)) {
      const std::size_t slice = best_slice(workload, *contender, rules.decode);
      entrants.push_back({library.name, std::move(contender), slice});
    }
  }
  for (const Entrant& entrant : entrants) {
    verify(workload, entrant);
  }
  for (int round = 0; round < rules.rounds; ++round) {
    for (Entrant& entrant : entrants) {
      entrant.unsliced.push_back(measure(workload, *entrant.contender, whole, rules.decode));
      if (entrant.slice_bytes != whole) {
        entrant.sliced.push_back(
            measure(workload, *entrant.contender, entrant.slice_bytes, rules.decode));
      }
    }
  }
  std::vector<RaceResult> results(entrants.size());
  std::ranges::transform(entrants, results.begin(),
                         [&](const Entrant& entrant) { return result_of(entrant, whole); });
  return results;
}

}  // namespace rsfs::bench
