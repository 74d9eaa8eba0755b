// Lagrange interpolation as a matrix. Algorithm 2's locator gives every entry in closed form, so
// nothing is inverted.
#include "methods/locator.hpp"
#include "methods/method.hpp"

namespace rsfs::codec {
namespace {

// Where one product cannot take all the shards, few at a time suit the prefetchers best.
constexpr std::size_t kColumnsOfMany = 8;
// Several products over one range of this size find it in cache.
constexpr std::size_t kRangeBytes = 4096;

// The share of the value at position `from` in the erased value at position `to`:
// Π(ω_from) / ((ω_to + ω_from)·Π'(ω_to)).
Factor lagrange_factor(const std::vector<Gf16>& locator, std::size_t from, std::size_t to) {
  return to_factor(locator[from] / (omega(to ^ from) * locator[to]));
}

class Direct final : public Method {
 public:
  Direct(const Setting& setting, const ShardList& known, const ShardList& wanted)
      : Method(known, wanted), field_(setting.field()) {
    const Shape& shape = setting.shape;
    const std::vector<Gf16> locator = locate_erasures(shape, known);
    const std::size_t rows = divide_up(wanted.size(), divide_up(wanted.size(), kMaxProductRows));
    const std::size_t columns = known.size() <= kMaxProductColumns ? known.size() : kColumnsOfMany;
    for (std::size_t column = 0; column < known.size(); column += columns) {
      for (std::size_t row = 0; row < wanted.size(); row += rows) {
        const Tile tile{row, std::min(rows, wanted.size() - row), column,
                        std::min(columns, known.size() - column), matrix_.size()};
        for (const std::uint32_t from : std::span(known).subspan(column, tile.columns)) {
          for (const std::uint32_t to : std::span(wanted).subspan(row, tile.rows)) {
            matrix_.push_back(lagrange_factor(locator, shape.position(from), shape.position(to)));
          }
        }
        tiles_.push_back(tile);
      }
    }
  }

  void run(const Window& window, Buffer& /*rows*/) const override {
    const std::size_t step = tiles_.size() == 1 ? window.bytes : kRangeBytes;
    for (std::size_t done = 0; done < window.bytes; done += step) {
      for (const Tile& tile : tiles_) {
        const Window part{.sources = window.sources + tile.column,
                          .targets = window.targets + tile.row,
                          .offset = window.offset + done,
                          .bytes = std::min(step, window.bytes - done),
                          .stream = window.stream && tile.columns == inputs().size()};
        field_.product[tile.rows - 1]({&matrix_[tile.entry], tile.columns, tile.column == 0}, part);
      }
    }
  }

 private:
  // The part of the matrix that one kernel call applies.
  struct Tile {
    std::size_t row;
    std::size_t rows;
    std::size_t column;
    std::size_t columns;
    std::size_t entry;  // where it starts in matrix_
  };

  const FieldKernels& field_;
  std::vector<Tile> tiles_;
  std::vector<Factor> matrix_;
};

}  // namespace

MethodPtr make_direct(const Setting& setting, const ShardList& known, const ShardList& wanted) {
  return std::make_unique<Direct>(setting, known, wanted);
}

}  // namespace rsfs::codec
