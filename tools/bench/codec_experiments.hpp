// Measurements of the codec alone. Each returns the rows of a table; times are medians.
#pragma once

#include <string>
#include <vector>

namespace rsfs::bench {

struct Figure {
  std::string name;
  double value;
};

struct ExperimentRow {
  std::string subject;
  std::vector<Figure> figures;
};

// Rate 1/2 codes of growing length n, against n·lg n.
std::vector<ExperimentRow> measure_growth(const std::string& kernel, int rounds);

// The paper's Section VI-B: one codeword with n = 65536 and k/n = 1/2, beside quadratic Lagrange
// interpolation. Every decode meets a new erasure pattern, so it pays for its locator.
std::vector<ExperimentRow> measure_paper(const std::string& kernel, int rounds);

// The shapes and lengths that the filesystem uses.
std::vector<ExperimentRow> measure_filesystem_uses(const std::string& kernel, int rounds);

}  // namespace rsfs::bench
