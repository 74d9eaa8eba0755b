// The group encoder, with its sums kept between calls.
#include <algorithm>
#include <cstring>
#include <limits>
#include <rsfs/codec.hpp>
#include <utility>

#include "code_state.hpp"
#include "factors.hpp"
#include "strip.hpp"
#include "workspace.hpp"

namespace rsfs::codec {

class __attribute__((visibility("hidden"))) IncrementalEncoder::State {
 public:
  State(const Setting& setting, std::size_t shard_bytes)
      : setting_(setting),
        shard_bytes_(shard_bytes),
        row_bytes_(round_up(shard_bytes, kGranule)),
        group_(setting.shape.group_for(setting.shape.m)),
        scales_(group_scales(setting.shape, group_, setting.shape.big_k())) {}

  Status add(std::span<const std::byte> shards) {
    if (!valid_length() || shards.size() % shard_bytes_ != 0) {
      return Status::kBadLength;
    }
    std::size_t count = shards.size() / shard_bytes_;
    if (count > setting_.shape.k - summed_ - pending_) {
      return Status::kBadCount;
    }
    reserve(count);
    const auto* next = reinterpret_cast<const Byte*>(shards.data());
    while (count != 0) {
      std::size_t taken = readable_in_place(count);
      if (taken != 0) {
        sum_groups(next, taken);
      } else {
        taken = std::min(count, group_ - pending_);
        hold(next, taken);
      }
      next += taken * shard_bytes_;
      count -= taken;
    }
    return Status::kOk;
  }

  Status finish(std::span<void* const> parity) {
    if (!valid_length()) {
      return Status::kBadLength;
    }
    if (parity.size() > setting_.shape.m) {
      return Status::kBadCount;
    }
    if (std::ranges::count(parity, nullptr) != 0) {
      return Status::kNullPointer;
    }
    reserve(0);
    // Even a group of no shards gives the sums a value.
    if (pending_ != 0 || summed_ == 0) {
      sum_groups(held_.data(), std::exchange(pending_, 0));
    }
    for (std::size_t first = 0; first < parity.size(); first += group_) {
      write_block(first, parity.subspan(first, std::min(group_, parity.size() - first)));
    }
    summed_ = 0;
    return Status::kOk;
  }

 private:
  // The bound keeps the sizes of the buffers from overflowing.
  bool valid_length() const {
    return shard_bytes_ != 0 && shard_bytes_ % setting_.shape.symbol_bytes() == 0 &&
           shard_bytes_ <= std::numeric_limits<std::size_t>::max() / 4 / group_;
  }

  bool padded() const { return row_bytes_ != shard_bytes_; }

  // How many of `count` new shards make whole groups, or end the data, and need no copy.
  std::size_t readable_in_place(std::size_t count) const {
    if (padded() || pending_ != 0) {
      return 0;
    }
    return summed_ + count == setting_.shape.k ? count : count / group_ * group_;
  }

  // Allocates all that a call with `count` new shards needs, so that it cannot fail halfway.
  void reserve(std::size_t count) {
    const std::size_t width = std::min(Strip::best_width(group_), row_bytes_);
    // A narrower strip may be padded where this one is not, but is smaller even so.
    strip_bytes_ = Strip(setting_, group_, width, {}).bytes();
    sums_.reserve(divide_up(row_bytes_, width) * strip_bytes_);
    Workspace& workspace = Workspace::of_this_thread();
    workspace.rows.reserve(strip_bytes_);
    workspace.sources.reserve(group_);
    workspace.targets.reserve(group_);
    if (padded() || readable_in_place(count) != count) {
      held_.reserve(group_ * row_bytes_);
    }
  }

  void hold(const Byte* shards, std::size_t count) {
    for (std::size_t i = 0; i < count; ++i) {
      Byte* const row = held_.data() + pending_++ * row_bytes_;
      std::memcpy(row, shards + i * shard_bytes_, shard_bytes_);
      std::memset(row + shard_bytes_, 0, row_bytes_ - shard_bytes_);
    }
    if (pending_ == group_) {
      sum_groups(held_.data(), std::exchange(pending_, 0));
    }
  }

  template <class Visit>
  void for_each_sum(const Workspace& workspace, const Visit& visit) {
    const Window window{workspace.sources.data(), workspace.targets.data(), 0, row_bytes_, false};
    Byte* sum = sums_.data();
    for_each_strip(setting_, group_, window, workspace.sources.size(),
                   [&](const Strip& strip, const Window& part) {
                     visit(strip, part, std::exchange(sum, sum + strip_bytes_));
                   });
  }

  // Adds `count` shards, row_bytes_ apart, to the sums; the last group is filled with zeros.
  void sum_groups(const Byte* rows, std::size_t count) {
    Workspace& workspace = Workspace::of_this_thread();
    std::size_t done = 0;
    do {
      workspace.sources.assign(group_, nullptr);
      const std::size_t size = std::min(group_, count - done);
      for (std::size_t i = 0; i < size; ++i) {
        workspace.sources[i] = rows + (done + i) * row_bytes_;
      }
      for_each_sum(workspace, [&](const Strip& strip, const Window& part, Byte* sum) {
        strip.add_interpolation(part, summed_, scales_[summed_ / group_], summed_ == 0,
                                workspace.rows.data(), sum);
      });
      summed_ += size;
      done += size;
    } while (done < count);
  }

  // Writes the parity shards from number `first` on, through held_ if they need padding.
  void write_block(std::size_t first, std::span<void* const> parity) {
    Workspace& workspace = Workspace::of_this_thread();
    workspace.targets.assign(group_, nullptr);
    for (std::size_t j = 0; j < parity.size(); ++j) {
      workspace.targets[j] =
          padded() ? held_.data() + j * row_bytes_ : static_cast<Byte*>(parity[j]);
    }
    for_each_sum(workspace, [&](const Strip& strip, const Window& part, const Byte* sum) {
      strip.evaluate(sum, setting_.shape.big_k() + first, workspace.rows.data(), part);
    });
    for (std::size_t j = 0; padded() && j < parity.size(); ++j) {
      std::memcpy(parity[j], workspace.targets[j], shard_bytes_);
    }
  }

  const Setting setting_;
  const std::size_t shard_bytes_;
  const std::size_t row_bytes_;  // shard_bytes_, padded to whole granules
  const std::size_t group_;
  const std::vector<Factor> scales_;
  std::size_t strip_bytes_ = 0;
  std::size_t summed_ = 0;   // shards in sums_
  std::size_t pending_ = 0;  // shards in held_, waiting for the rest of their group
  Buffer sums_;              // strip_bytes_ for each strip
  Buffer held_;
};

IncrementalEncoder::IncrementalEncoder(const Code& code, std::size_t shard_bytes)
    : state_(std::make_unique<State>(code.state_->setting, shard_bytes)) {}

IncrementalEncoder::IncrementalEncoder(IncrementalEncoder&& other) noexcept = default;
IncrementalEncoder& IncrementalEncoder::operator=(IncrementalEncoder&& other) noexcept = default;
IncrementalEncoder::~IncrementalEncoder() = default;

Status IncrementalEncoder::add(std::span<const std::byte> shards) {
  return catch_out_of_memory([&] { return state_->add(shards); });
}

Status IncrementalEncoder::finish(std::span<void* const> parity) {
  return catch_out_of_memory([&] { return state_->finish(parity); });
}

}  // namespace rsfs::codec
