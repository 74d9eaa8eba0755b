#include "tools/cli/service_files.hpp"

#include <fcntl.h>
#include <sys/stat.h>

#include <boost/filesystem/directory.hpp>
#include <boost/filesystem/operations.hpp>
#include <set>

#include "fs/extract/output_tree.hpp"
#include "fs/os/paths.hpp"
#include "fs/os/process.hpp"

namespace rsfs::cli {
namespace {

namespace fs = boost::filesystem;

constexpr std::size_t kMaxUnitNameBytes = 255;

// As `systemd-escape --path --suffix=mount` gives it.
std::string mount_unit(std::string_view path) {
  std::string unit;
  for (const char byte : path.substr(1)) {
    const auto code = static_cast<unsigned char>(byte);
    if (std::isalnum(code) != 0 || byte == ':' || byte == '_' || (byte == '.' && !unit.empty())) {
      unit += byte;
    } else {
      unit += byte == '/' ? "-" : fmt::format("\\x{:02x}", code);
    }
  }
  return unit + ".mount";
}

Status replace_file(const fs::path& path, std::string_view text) {
  boost::system::error_code error;
  fs::create_directories(path.parent_path(), error);
  if (error) return fail(error.value(), "{}: {}", path.parent_path().string(), error.message());
  const std::string draft = path.string() + ".new";
  const Descriptor file(::open(draft.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0644));
  if (!file.valid() || !extract::write_all(file, 0, as_bytes(text)) || ::fsync(file.get()) != 0 ||
      ::rename(draft.c_str(), path.c_str()) != 0) {
    return fail_errno(path.string());
  }
  const Descriptor directory(::open(path.parent_path().c_str(), O_RDONLY | O_CLOEXEC));
  return ::fsync(directory.get()) == 0 ? Status() : fail_errno(path.string());
}

}  // namespace

std::string format_ordering(const Config& config) {
  std::vector<std::string> needed = config.members;
  needed.push_back(fs::path(config.mountpoint).parent_path().string());
  // Any directory on the way may be a mount. systemd passes over units that do not exist.
  std::set<std::string> units;
  for (fs::path path : needed) {
    for (; path.has_relative_path(); path = path.parent_path())
      units.insert(mount_unit(path.string()));
  }
  std::string text =
      "# Written by `rsfs service`. Wants, not Requires: a dead disk must not keep the pool down.\n"
      "[Unit]\n";
  for (const std::string& unit : units) {
    if (unit.size() <= kMaxUnitNameBytes) text += fmt::format("Wants={0}\nAfter={0}\n", unit);
  }
  return text;
}

bool systemd_is_running() { return ::access("/run/systemd/system", F_OK) == 0; }

std::string ServiceFiles::config_path(std::string_view name) const {
  return fmt::format("{}/etc/rsfs/{}.conf", root_, name);
}

std::vector<std::pair<std::string, Config>> ServiceFiles::find(
    const std::vector<std::string>& members) const {
  std::vector<std::pair<std::string, Config>> services;
  boost::system::error_code error;
  for (fs::directory_iterator file(root_ + "/etc/rsfs", error), end; !error && file != end;
       file.increment(error)) {
    if (file->path().extension() != ".conf") continue;
    auto config = read_config(file->path().string());
    if (config && std::ranges::find_first_of(config->members, members) != config->members.end()) {
      services.emplace_back(file->path().stem().string(), config.take());
    }
  }
  return services;
}

Status ServiceFiles::write(std::string_view name, const Config& config) const {
  RSFS_TRY(replace_file(config_path(name), format_config(config)));
  RSFS_TRY(
      replace_file(fmt::format("{}/etc/systemd/system/rsfs@{}.service.d/members.conf", root_, name),
                   format_ordering(config)));
  if (!root_.empty() || !systemd_is_running()) return {};
  return os::run_program({"systemctl", "daemon-reload"});
}

}  // namespace rsfs::cli
