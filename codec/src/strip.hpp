// Transforms over a strip: the same few hundred bytes of each shard, as rows in working memory.
#pragma once

#include <array>
#include <cstddef>
#include <span>

#include "kernels/kernel.hpp"
#include "shape.hpp"

namespace rsfs::codec {

// The layers of a transform are cut into levels of up to three, each one pass of a kernel, and
// run depth first, so that a block stays in cache from the level where it first fits. A block's
// rows are contiguous, so above the lowest level a pass treats each sub-block as one long row.
//
// Every Window here has one source or target for each point, and is one strip wide.
class Strip {
 public:
  // The width at which transforms on `points` points run best.
  static std::size_t best_width(std::size_t points);

  // `order` is all the sources, which are read in turn, strip after strip, and prefetched so.
  Strip(const Setting& setting, std::size_t points, std::size_t width,
        std::span<const Byte* const> order);

  // The size of each `rows`, `work`, `sum` and `coefficients` below.
  std::size_t bytes() const { return levels_[depth_].stride; }

  // sum (+)= scale·(Ψ^shift)^-1[sources]. `work` may be `sum` when overwriting.
  void add_interpolation(const Window& window, std::size_t shift, Factor scale, bool overwrite,
                         Byte* work, Byte* sum) const;

  // rows = (Ψ^shift)^-1[weight ⋆ (sources + rows)], without the old rows when overwriting. Points
  // with no source must have the weight zero.
  void interpolate_weighted(const Window& window, std::size_t shift, const Factor* weights,
                            bool overwrite, Byte* rows) const;

  // targets = Ψ^shift[coefficients]. `work` may be `coefficients`, here and below.
  void evaluate(const Byte* coefficients, std::size_t shift, Byte* work,
                const Window& window) const;

  // targets = weight ⋆ Ψ^shift[coefficients]
  void evaluate_weighted(const Byte* coefficients, std::size_t shift, const Factor* weights,
                         Byte* work, const Window& window) const;

  // rows = Ψ^shift[rows], at least at the points that have a source.
  void evaluate_in_place(Byte* rows, std::size_t shift, const Window& window) const;

  // [D](x) becomes [D](x) + [D]'(x).
  void add_derivative(Byte* rows) const;

 private:
  struct Level {
    unsigned first_layer;
    unsigned log_radix;
    std::size_t stride;  // from one sub-block to the next
    std::size_t length;  // of a sub-block, without the padding after it
  };

  // A block of rows: `first` is its first point, counted from the start of the transform.
  struct Block {
    unsigned level;
    std::size_t first;
    const Byte* from;
    Byte* to;
  };

  std::size_t points_in(unsigned level) const {
    return std::size_t{1} << levels_[level + 1].first_layer;
  }
  Block sub_block(const Block& block, std::size_t i) const;
  Pass pass_for(const Block& block, std::size_t shift) const;
  const PassKernels& kernels_for(const Block& block, const Pass& pass) const;
  void aim_prefetch(const Window& window, Pass& pass) const;
  std::size_t row_offset(std::size_t point) const;

  template <class Leaf>
  void inverse(const Block& block, std::size_t shift, const Window& window, const Leaf& leaf) const;
  template <class Pointer, class Leaf>
  void forward(const Block& block, std::size_t shift, const Pointer* needed,
               const Leaf& leaf) const;

  const Kernel& kernel_;
  const FieldKernels& field_;
  const Factor* omega_;
  std::span<const Byte* const> order_;
  unsigned depth_;
  std::array<Level, 9> levels_;  // lowest first; levels_[depth_] describes the whole
};

// The window on the shards from number `first` on.
inline Window sources_from(Window window, std::size_t first) {
  window.sources += first;
  return window;
}

inline Window targets_from(Window window, std::size_t first) {
  window.targets += first;
  return window;
}

template <class Pointer>
bool all_null(const Pointer* pointers, std::size_t count) {
  return std::all_of(pointers, pointers + count, [](Pointer p) { return p == nullptr; });
}

// Calls visit(strip, part) for each strip of the window, which has `sources` sources.
template <class Visit>
void for_each_strip(const Setting& setting, std::size_t points, const Window& window,
                    std::size_t sources, const Visit& visit) {
  const std::size_t width = std::min(Strip::best_width(points), window.bytes);
  const Strip strip(setting, points, width, {window.sources, sources});
  const std::size_t end = window.offset + window.bytes;
  Window part = window;
  part.bytes = width;
  for (; part.offset + width <= end; part.offset += width) {
    visit(strip, part);
  }
  if (part.offset < end) {
    part.bytes = end - part.offset;
    visit(Strip(setting, points, part.bytes, {window.sources, sources}), part);
  }
}

}  // namespace rsfs::codec
