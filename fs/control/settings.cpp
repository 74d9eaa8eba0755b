#include "fs/control/settings.hpp"

namespace rsfs::control {
namespace {

constexpr const char* kSnapshotAccess = "snapshot-access";

}  // namespace

Status check_setting(const Setting& setting) {
  if (setting.key != kSnapshotAccess) {
    return fail(EINVAL, "unknown setting '{}': the only one is {}", setting.key, kSnapshotAccess);
  }
  if (setting.value == "root" || setting.value == "all") return {};
  return fail(EINVAL, "{} is root or all, not '{}'", kSnapshotAccess, setting.value);
}

Status apply_setting(engine::Engine& engine, const Setting& setting) {
  RSFS_TRY(check_setting(setting));
  return engine.set_private_snapshots(setting.value == "root");
}

std::vector<Setting> settings_of(const jobs::PoolStatus& status) {
  return {{kSnapshotAccess, status.private_snapshots ? "root" : "all"}};
}

}  // namespace rsfs::control
