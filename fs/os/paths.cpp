#include "fs/os/paths.hpp"

#include <fmt/format.h>

#include <array>
#include <boost/filesystem/operations.hpp>
#include <climits>
#include <sstream>

namespace rsfs::os {

std::vector<std::string> split_escaped(std::string_view text, char separator) {
  std::vector<std::string> items(1);
  for (std::size_t i = 0; i < text.size(); ++i) {
    if (text[i] == separator) {
      items.emplace_back();
      continue;
    }
    if (text[i] == '\\' && text.substr(i + 1).starts_with(separator)) ++i;
    items.back() += text[i];
  }
  return items;
}

std::string join_escaped(const std::vector<std::string>& items, char separator) {
  std::string text;
  for (const std::string& item : items) {
    if (&item != items.data()) text += separator;
    for (const char byte : item) {
      if (byte == separator) text += '\\';
      text += byte;
    }
  }
  return text;
}

std::string absolute_path(std::string_view path) {
  // Boost.Filesystem would take the first name after two slashes for a host's.
  boost::system::error_code ignored;
  const std::string start =
      path.starts_with('/') ? "" : boost::filesystem::current_path(ignored).string();
  std::istringstream names(fmt::format("{}/{}", start, path));
  std::string tidy;
  for (std::string name; std::getline(names, name, '/');) {
    if (!name.empty() && name != ".") tidy += "/" + name;
  }
  return tidy.empty() ? "/" : tidy;
}

std::string resolved_path(std::string_view path) {
  // Unlike boost::filesystem::canonical, realpath asks nothing of the last directory.
  boost::filesystem::path existing = absolute_path(path);
  boost::filesystem::path rest;
  std::array<char, PATH_MAX> real{};
  while (!existing.empty() && ::realpath(existing.c_str(), real.data()) == nullptr) {
    rest = existing.filename() / rest;
    existing = existing.parent_path();
  }
  return absolute_path((real.data() / rest).lexically_normal().string());
}

bool is_within(std::string_view path, std::string_view directory) {
  return path.starts_with(directory) &&
         (path.size() == directory.size() || directory == "/" || path[directory.size()] == '/');
}

}  // namespace rsfs::os
