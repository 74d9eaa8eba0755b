#pragma once

#include <boost/filesystem/operations.hpp>
#include <fstream>

#include "tests/support/checks.hpp"

namespace rsfs::test {

// A test with a directory of its own to make things in.
class InScratchDirectory : public testing::Test {
 protected:
  using Path = boost::filesystem::path;

  InScratchDirectory() { boost::filesystem::create_directory(top_); }
  ~InScratchDirectory() override { boost::filesystem::remove_all(top_); }

  void write_file(const Path& name, const std::string& text = "") const {
    boost::filesystem::create_directories((top_ / name).parent_path());
    std::ofstream((top_ / name).string()) << text << '\n';
  }

  const Path top_ = boost::filesystem::temp_directory_path() / boost::filesystem::unique_path();
};

}  // namespace rsfs::test
