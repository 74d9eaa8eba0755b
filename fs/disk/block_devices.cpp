#include "fs/disk/block_devices.hpp"

#include <sys/sysmacros.h>

#include <boost/filesystem/directory.hpp>
#include <boost/filesystem/operations.hpp>
#include <fstream>
#include <set>

namespace rsfs::disk {
namespace {

using Path = BlockDevices::Path;

// Real stacks are a few layers deep. The limit only ends a circle of links.
constexpr int kMostLayers = 16;

bool is_there(const Path& path) {
  boost::system::error_code ignored;
  return boost::filesystem::exists(path, ignored);
}

std::string attribute(const Path& device, const char* name) {
  std::string word;
  std::ifstream((device / name).string()) >> word;
  return word;
}

void add_target(const Path& link, std::vector<Path>& targets) {
  boost::system::error_code error;
  Path target = boost::filesystem::canonical(link, error);
  if (!error) targets.push_back(std::move(target));
}

std::vector<Path> targets_in(const Path& directory) {
  std::vector<Path> targets;
  boost::system::error_code error;
  for (boost::filesystem::directory_iterator link(directory, error), end; !error && link != end;
       link.increment(error)) {
    add_target(link->path(), targets);
  }
  return targets;
}

Path disk_beneath(const Path& device, int layers = kMostLayers) {
  Path whole = is_there(device / "partition") ? device.parent_path() : device;
  if (layers == 0 || is_there(whole / "md")) return whole;
  std::set<Path> disks;
  for (const Path& lower : targets_in(whole / "slaves")) {
    disks.insert(disk_beneath(lower, layers - 1));
  }
  return disks.size() == 1 ? *disks.begin() : whole;
}

Status check_device(const Path& device) {
  const Path disk = disk_beneath(device);
  const std::string state = attribute(disk, "device/state");
  if (state.ends_with("offline") || state == "dead" || attribute(disk, "size") == "0") {
    return fail(ENODEV, "its device {} is offline", disk.filename().string());
  }
  return {};
}

}  // namespace

BlockDevices::BlockDevices(Path place, bool is_list)
    : place_(std::move(place)), is_list_(is_list), seen_(!devices().empty()) {}

BlockDevices BlockDevices::of_device(dev_t device, const Path& sysfs) {
  return {sysfs / fmt::format("dev/block/{}:{}", major(device), minor(device)), false};
}

BlockDevices BlockDevices::of_btrfs(const std::string& uuid, const Path& sysfs) {
  return {sysfs / "fs/btrfs" / uuid / "devices", true};
}

std::vector<Path> BlockDevices::devices() const {
  if (is_list_) return targets_in(place_);
  std::vector<Path> one;
  add_target(place_, one);
  return one;
}

std::string BlockDevices::disk_name() const {
  std::set<std::string> names;
  for (const Path& device : devices()) names.insert(disk_beneath(device).filename().string());
  if (names.size() > 1) return "btrfs " + place_.parent_path().filename().string();
  return names.empty() ? "" : *names.begin();
}

std::string BlockDevices::device_name() const {
  const std::vector<Path> all = devices();
  return all.size() == 1 ? all[0].filename().string() : "";
}

Status BlockDevices::check() const {
  if (!seen_) return {};
  Status status = fail(ENODEV, "its device was unplugged");
  for (const Path& device : devices()) {
    status = check_device(device);
    if (status) break;
  }
  return status;
}

}  // namespace rsfs::disk
