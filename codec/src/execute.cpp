#include "execute.hpp"

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <utility>

#include "workspace.hpp"

namespace rsfs::codec {
namespace {

// Shorter shards gain less from aligned accesses than the extra granule at their start costs.
constexpr std::size_t kMinBytesToAlign = 4096;
// Output on this scale leaves the cache before the call returns, whatever the caller intends.
constexpr std::size_t kStreamingOutputBytes = std::size_t{16} << 20;

std::size_t bytes_to_next_line(const Byte* p) {
  return -reinterpret_cast<std::uintptr_t>(p) % kCacheLine;
}

// Shards shorter than a granule are coded as padded copies.
void run_staged(const Method& method, std::size_t bytes, Workspace& workspace) {
  std::vector<const Byte*>& sources = workspace.sources;
  std::vector<Byte*>& targets = workspace.targets;
  const std::size_t count = targets.size();
  Byte* row = workspace.staging.reserve((sources.size() + count) * kGranule);
  for (const Byte*& source : sources) {
    if (source != nullptr) {
      std::memset(row, 0, kGranule);
      std::memcpy(row, source, bytes);
      source = std::exchange(row, row + kGranule);
    }
  }
  // The copies' addresses follow the real ones.
  for (std::size_t i = 0; i < count; ++i) {
    targets.push_back(targets[i] == nullptr ? nullptr : std::exchange(row, row + kGranule));
  }
  method.run({sources.data(), &targets[count], 0, kGranule, false}, workspace.rows);
  for (std::size_t i = 0; i < count; ++i) {
    if (targets[i] != nullptr) {
      std::memcpy(targets[i], targets[count + i], bytes);
    }
  }
}

// No output is an input, so a range may be coded twice: the ends that do not fill a granule are
// covered by granules that overlap the body.
void run_in_place(const Setting& setting, const Method& method, std::size_t bytes,
                  Workspace& workspace) {
  const auto is_shard = [](const Byte* p) { return p != nullptr; };
  const std::vector<Byte*>& targets = workspace.targets;
  std::size_t head = bytes_to_next_line(*std::ranges::find_if(targets, is_shard));
  if (bytes < kMinBytesToAlign || head % setting.shape.symbol_bytes() != 0) {
    head = 0;
  }
  const std::size_t body = (bytes - head) / kGranule * kGranule;
  const auto written = static_cast<std::size_t>(std::ranges::count_if(targets, is_shard));
  const bool stream = (setting.streaming || written * bytes >= kStreamingOutputBytes) &&
                      std::ranges::all_of(targets, [&](const Byte* p) {
                        return p == nullptr || bytes_to_next_line(p) == head;
                      });

  const auto run = [&](std::size_t offset, std::size_t length, bool around_cache) {
    method.run({workspace.sources.data(), targets.data(), offset, length, around_cache},
               workspace.rows);
  };
  if (head != 0) {
    run(0, kGranule, false);
  }
  run(head, body, stream);
  if (stream) {
    setting.kernel->fence();
  }
  if (head + body != bytes) {
    run(bytes - kGranule, kGranule, false);
  }
}

}  // namespace

void execute(const Setting& setting, const Method& method, std::span<const void* const> data,
             std::span<void* const> parity, std::size_t bytes) {
  // A method writes data shards only in a decode, whose caller passed them as mutable.
  const auto address = [&](std::uint32_t shard) {
    if (shard == kNoShard) {
      return static_cast<Byte*>(nullptr);
    }
    return static_cast<Byte*>(shard < data.size() ? const_cast<void*>(data[shard])
                                                  : parity[shard - data.size()]);
  };
  Workspace& workspace = Workspace::of_this_thread();
  workspace.sources.resize(method.inputs().size());
  workspace.targets.resize(method.outputs().size());
  std::ranges::transform(method.inputs(), workspace.sources.begin(), address);
  std::ranges::transform(method.outputs(), workspace.targets.begin(), address);
  if (bytes >= kGranule) {
    run_in_place(setting, method, bytes, workspace);
  } else if (bytes != 0) {
    run_staged(method, bytes, workspace);
  }
}

}  // namespace rsfs::codec
