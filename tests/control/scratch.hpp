#pragma once

#include <gtest/gtest.h>

#include <boost/filesystem/operations.hpp>
#include <fstream>
#include <sstream>

namespace rsfs::control {

// A folder that is removed with all it holds.
class Scratch {
 public:
  Scratch() { boost::filesystem::create_directory(root_); }
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;
  ~Scratch() {
    boost::system::error_code ignored;
    boost::filesystem::remove_all(root_, ignored);
  }

  [[nodiscard]] std::string path(const std::string& name) const { return (root_ / name).string(); }

  [[nodiscard]] std::string directory(const std::string& name) const {
    boost::filesystem::create_directories(path(name));
    return path(name);
  }

  [[nodiscard]] std::string script(const std::string& name, const std::string& body) const {
    std::ofstream(path(name)) << "#!/bin/sh\ncd " << root_ << '\n' << body << '\n';
    boost::filesystem::permissions(path(name), boost::filesystem::owner_all);
    return path(name);
  }

  [[nodiscard]] std::string read(const std::string& name) const {
    std::ostringstream text;
    text << std::ifstream(path(name)).rdbuf();
    return text.str();
  }

 private:
  boost::filesystem::path root_ =
      boost::filesystem::canonical(boost::filesystem::temp_directory_path()) /
      boost::filesystem::unique_path("rsfs-control-%%%%%%%%");
};

}  // namespace rsfs::control
