// Matrix products that keep one column of `Rows` sums in registers.
#pragma once

#include <cstddef>

#include "kernels/lanes.hpp"

namespace rsfs::codec {

template <class Isa, bool Wide, std::size_t Rows>
class Products {
 public:
  static void run(const Product& job, const Window& window) { dispatch<kMaxUnrolled>(job, window); }

 private:
  static constexpr std::size_t kMaxUnrolled =
      !Wide && kHasLineVectors<Isa> ? kMaxUnrolledColumns : 0;
  using L = LanesFor<Isa, Wide, Rows>;
  using Multiplier = typename L::Multiplier;

  template <std::size_t Columns>
  static RSFS_INLINE void dispatch(const Product& job, const Window& window) {
    if constexpr (Columns == 0) {
      looped(job, window);
    } else if (job.columns == Columns && job.overwrite) {
      unrolled<Columns>(job, window);
    } else {
      dispatch<Columns - 1>(job, window);
    }
  }

  template <std::size_t Columns>
  __attribute__((noinline)) static void unrolled(const Product& job, const Window& window) {
    const Byte* sources[Columns];
    Multiplier matrix[Columns * Rows];
    RSFS_UNROLL for (std::size_t i = 0; i < Columns; ++i) {
      sources[i] = window.sources[i];
      prepare(job, i, matrix);
    }
    // A tall matrix keeps the load ports busy, and prefetches would slow it on cached shards.
    const bool prefetch = Rows <= 2 || window.stream;
    for_each_column(window, [&](std::size_t at, L* sum) RSFS_INLINE_LAMBDA {
      if (prefetch) {
        RSFS_UNROLL for (const Byte* source : sources) {
          L::prefetch(source + at + kPrefetchBytes);
        }
      }
      L x;
      x.read(sources[0] + at);
      RSFS_UNROLL for (std::size_t j = 0; j < Rows; ++j) { sum[j].set_product(matrix[j], x); }
      RSFS_UNROLL for (std::size_t i = 1; i + 1 < Columns; i += 2) {
        add_two(sum, &matrix[i * Rows], &sources[i], at);
      }
      if constexpr (Columns % 2 == 0) {
        add_one(sum, &matrix[(Columns - 1) * Rows], sources[Columns - 1] + at);
      }
    });
  }

  static void looped(const Product& job, const Window& window) {
    Multiplier matrix[kMaxProductColumns * Rows];
    for (std::size_t i = 0; i < job.columns; ++i) {
      prepare(job, i, matrix);
    }
    const Byte* const* const sources = window.sources;
    const std::size_t columns = job.columns;
    const bool overwrite = job.overwrite;
    for_each_column(window, [&](std::size_t at, L* sum) RSFS_INLINE_LAMBDA {
      RSFS_UNROLL for (std::size_t j = 0; j < Rows; ++j) {
        if (overwrite) {
          sum[j].clear();
        } else {
          sum[j].read(window.targets[j] + at);
        }
      }
      std::size_t i = 0;
      // Shuffle tables leave no registers for a second source.
      for (; Isa::kRegisters >= 32 && i + 1 < columns; i += 2) {
        L::prefetch(sources[i] + at + kPrefetchBytes);
        L::prefetch(sources[i + 1] + at + kPrefetchBytes);
        add_two(sum, &matrix[i * Rows], &sources[i], at);
      }
      for (; i < columns; ++i) {
        L::prefetch(sources[i] + at + kPrefetchBytes);
        add_one(sum, &matrix[i * Rows], sources[i] + at);
      }
    });
  }

  static RSFS_INLINE void prepare(const Product& job, std::size_t column, Multiplier* matrix) {
    RSFS_UNROLL for (std::size_t j = 0; j < Rows; ++j) {
      matrix[column * Rows + j].set(job.matrix[column * Rows + j]);
    }
  }

  template <class Compute>
  static RSFS_INLINE void for_each_column(const Window& window, const Compute& compute) {
    Byte* targets[Rows];
    RSFS_UNROLL for (std::size_t j = 0; j < Rows; ++j) { targets[j] = window.targets[j]; }
    const bool stream = window.stream;
    for (std::size_t at = window.offset, end = at + window.bytes; at < end; at += L::kBytes) {
      L sum[Rows];
      compute(at, sum);
      RSFS_UNROLL for (std::size_t j = 0; j < Rows; ++j) { sum[j].write(targets[j] + at, stream); }
    }
  }

  static RSFS_INLINE void add_one(L* sum, const Multiplier* column, const Byte* source) {
    L x;
    x.read(source);
    RSFS_UNROLL for (std::size_t j = 0; j < Rows; ++j) { sum[j].add_product(column[j], x); }
  }

  static RSFS_INLINE void add_two(L* sum, const Multiplier* columns, const Byte* const* sources,
                                  std::size_t at) {
    L x;
    L y;
    x.read(sources[0] + at);
    y.read(sources[1] + at);
    RSFS_UNROLL for (std::size_t j = 0; j < Rows; ++j) {
      sum[j].add_product(columns[j], x, columns[Rows + j], y);
    }
  }
};

}  // namespace rsfs::codec
