#include "strip.hpp"

#include <cstring>

#include "factors.hpp"

namespace rsfs::codec {

// Small transforms should stay in the first-level cache. Larger ones cannot, and gain more from
// long reads, until their working memory reaches a few megabytes.
std::size_t Strip::best_width(std::size_t points) {
  if (points <= 32) {
    return std::min(kMaxStripBytes, 16384 / points);
  }
  return std::clamp<std::size_t>((std::size_t{4} << 20) / points, kGranule, 1024);
}

Strip::Strip(const Setting& setting, std::size_t points, std::size_t width,
             std::span<const Byte* const> order)
    : kernel_(*setting.kernel),
      field_(setting.field()),
      omega_(omega_factors()),
      order_(order),
      depth_(std::max(1U, (lg(points) + field_.max_log_radix - 1) / field_.max_log_radix)),
      levels_() {
  Level level{.first_layer = 0, .log_radix = 0, .stride = width, .length = width};
  for (unsigned i = 0; i < depth_; ++i) {
    const unsigned remaining = depth_ - i;
    level.log_radix = (lg(points) - level.first_layer + remaining - 1) / remaining;
    levels_[i] = level;
    level.first_layer += level.log_radix;
    level.length += ((std::size_t{1} << level.log_radix) - 1) * level.stride;
    // Rows a multiple of the page size apart would compete for one set of the cache.
    level.stride = level.length + (level.length % 2048 == 0 ? kGranule : 0);
  }
  levels_[depth_] = level;
}

Strip::Block Strip::sub_block(const Block& block, std::size_t i) const {
  const Level& level = levels_[block.level];
  Byte* const rows = block.to + i * level.stride;
  return {block.level - 1, block.first + (i << level.first_layer), rows, rows};
}

Pass Strip::pass_for(const Block& block, std::size_t shift) const {
  const Level& level = levels_[block.level];
  return {.from = block.from,
          .to = block.to,
          .stride = level.stride,
          .bytes = level.length,
          .omega = omega_,
          .index = (shift + block.first) >> level.first_layer,
          .scale = {},
          .top_scale = {},
          .weights = nullptr,
          .overwrite = false,
          .upcoming = nullptr,
          .upcoming_offset = 0};
}

// ω_i lies in GF(2^8) for i < 256. The lowest level has to convert between byte orders regardless.
const PassKernels& Strip::kernels_for(const Block& block, const Pass& pass) const {
  const bool subfield = block.level > 0 && pass.index < 256 && pass.scale.high == 0;
  return (subfield ? kernel_.narrow : field_).passes[levels_[block.level].log_radix];
}

// Hardware prefetchers do not follow a short read of each of many shards. So while a pass reads its
// shards, it prefetches those of a pass soon after: in this strip, or else in the next.
void Strip::aim_prefetch(const Window& window, Pass& pass) const {
  constexpr std::size_t kShardsAhead = std::size_t{1} << kMaxLogRadix;
  const std::size_t next = static_cast<std::size_t>(window.sources - order_.data()) + kShardsAhead;
  const bool wraps = next >= order_.size();
  pass.upcoming = &order_[wraps ? next % order_.size() : next];
  pass.upcoming_offset = window.offset + (wraps ? window.bytes : 0);
}

std::size_t Strip::row_offset(std::size_t point) const {
  std::size_t offset = 0;
  for (unsigned i = 0; i < depth_; ++i) {
    offset += ((point & (points_in(i) - 1)) >> levels_[i].first_layer) * levels_[i].stride;
  }
  return offset;
}

// Runs every level below the block's own; leaf(block) fills and transforms a block of level 0.
template <class Leaf>
void Strip::inverse(const Block& block, std::size_t shift, const Window& window,
                    const Leaf& leaf) const {
  const Level& level = levels_[block.level];
  for (std::size_t i = 0; i < std::size_t{1} << level.log_radix; ++i) {
    const Block part = sub_block(block, i);
    if (all_null(window.sources + part.first, points_in(part.level))) {
      std::memset(part.to, 0, level.length);
    } else if (part.level == 0) {
      leaf(part);
    } else {
      inverse(part, shift, window, leaf);
      const Pass pass = pass_for(part, shift);
      kernels_for(part, pass).inverse(pass);
    }
  }
}

// Skips the blocks in which no point is needed; leaf(block) finishes a block of level 0.
template <class Pointer, class Leaf>
void Strip::forward(const Block& block, std::size_t shift, const Pointer* needed,
                    const Leaf& leaf) const {
  if (all_null(needed + block.first, points_in(block.level))) {
    return;
  }
  if (block.level == 0) {
    leaf(block);
    return;
  }
  const Pass pass = pass_for(block, shift);
  kernels_for(block, pass).forward(pass);
  for (std::size_t i = 0; i < std::size_t{1} << levels_[block.level].log_radix; ++i) {
    forward(sub_block(block, i), shift, needed, leaf);
  }
}

void Strip::add_interpolation(const Window& window, std::size_t shift, Factor scale, bool overwrite,
                              Byte* work, Byte* sum) const {
  const Block whole{depth_ - 1, 0, work, work};
  Pass top = pass_for(whole, shift);
  top.to = sum;
  top.scale = scale;
  if (points_in(whole.level) > 1) {
    top.top_scale = to_factor(value_of(scale) * omega(2 * shift / points_in(whole.level)));
  }
  top.overwrite = overwrite;
  if (whole.level == 0) {
    aim_prefetch(window, top);
    kernels_for(whole, top).inverse_sum_from_shards(top, window);
    return;
  }
  inverse(whole, shift, window, [&](const Block& leaf) {
    const Window shards = sources_from(window, leaf.first);
    Pass pass = pass_for(leaf, shift);
    aim_prefetch(shards, pass);
    kernels_for(leaf, pass).inverse_from_shards(pass, shards);
  });
  kernels_for(whole, top).inverse_sum(top);
}

void Strip::interpolate_weighted(const Window& window, std::size_t shift, const Factor* weights,
                                 bool overwrite, Byte* rows) const {
  const auto fill = [&](const Block& leaf) {
    Pass pass = pass_for(leaf, shift);
    pass.weights = weights + leaf.first;
    pass.overwrite = overwrite;
    kernels_for(leaf, pass).weighted_inverse(pass, sources_from(window, leaf.first));
  };
  const Block whole{depth_ - 1, 0, rows, rows};
  if (whole.level == 0) {
    fill(whole);
    return;
  }
  inverse(whole, shift, window, fill);
  const Pass top = pass_for(whole, shift);
  kernels_for(whole, top).inverse(top);
}

void Strip::evaluate(const Byte* coefficients, std::size_t shift, Byte* work,
                     const Window& window) const {
  forward({depth_ - 1, 0, coefficients, work}, shift, window.targets, [&](const Block& leaf) {
    const Pass pass = pass_for(leaf, shift);
    kernels_for(leaf, pass).forward_to_shards(pass, targets_from(window, leaf.first));
  });
}

void Strip::evaluate_weighted(const Byte* coefficients, std::size_t shift, const Factor* weights,
                              Byte* work, const Window& window) const {
  forward({depth_ - 1, 0, coefficients, work}, shift, window.targets, [&](const Block& leaf) {
    Pass pass = pass_for(leaf, shift);
    pass.weights = weights + leaf.first;
    kernels_for(leaf, pass).weighted_forward(pass, targets_from(window, leaf.first));
  });
}

void Strip::evaluate_in_place(Byte* rows, std::size_t shift, const Window& window) const {
  forward({depth_ - 1, 0, rows, rows}, shift, window.sources, [&](const Block& leaf) {
    const Pass pass = pass_for(leaf, shift);
    kernels_for(leaf, pass).forward(pass);
  });
}

// In a Cantor basis every B_i is 1, so coefficient j gains d_{j+2^l} for each zero bit l of j.
// Step i adds the 2^l rows from i on, l its lowest bit, before any later step has changed them.
void Strip::add_derivative(Byte* rows) const {
  for (std::size_t i = 1; i < points_in(depth_ - 1); ++i) {
    const std::size_t count = std::size_t{1} << std::countr_zero(i);
    kernel_.add(rows + row_offset(i - count), rows + row_offset(i),
                row_offset(count - 1) + levels_[0].length);
  }
}

}  // namespace rsfs::codec
