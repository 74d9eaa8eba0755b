#include "fs/os/utab.hpp"

#include <libmount.h>
#include <unistd.h>

#include <memory>

#include "fs/os/mount_table.hpp"
#include "fs/os/time_limit.hpp"

namespace rsfs::os {
namespace {

// With the true source, mount(8) would take our entry for its own, and leave out fstab's options.
constexpr const char* kUtabSource = "rsfs-daemon";
// libmount keeps only entries with an option that the kernel does not know.
constexpr const char* kUtabOptions = "x-rsfs";
// Any user can hold the table's lock, and that must not keep a pool from starting or stopping.
constexpr std::chrono::seconds kUtabLockWait(1);

// Adds `entry`, or else removes the last entry for `removed`.
Status update_utab(libmnt_fs* entry, const char* removed) {
  const std::unique_ptr<libmnt_update, void (*)(libmnt_update*)> update(mnt_new_update(),
                                                                        mnt_free_update);
  int code = mnt_update_set_fs(update.get(), 0, removed, entry);
  if (code == 0) code = mnt_update_table(update.get(), nullptr);
  return code == 0 ? Status() : fail(std::abs(code));
}

}  // namespace

Status add_to_utab(const std::string& mountpoint) {
  if (::geteuid() != 0) return {};
  const Status added = with_time_limit(kUtabLockWait, [mountpoint] {
    const std::unique_ptr<libmnt_fs, void (*)(libmnt_fs*)> entry(mnt_new_fs(), mnt_unref_fs);
    mnt_fs_set_source(entry.get(), kUtabSource);
    mnt_fs_set_target(entry.get(), mountpoint.c_str());
    mnt_fs_set_options(entry.get(), kUtabOptions);
    return update_utab(entry.get(), nullptr);
  });
  if (added) return {};
  return fail(
      added.error(),
      "cannot write /run/mount/utab: {0}; `umount {1}` may return before the last commit, "
      "so use `rsfs unmount {1}`",
      added.is(ErrorKind::kTimedOut) ? "another program has locked it" : added.error().text(),
      mountpoint);
}

void remove_from_utab(const std::string& mountpoint) {
  if (::geteuid() != 0 || mount_at(mountpoint)) return;
  (void)with_time_limit(kUtabLockWait,
                        [mountpoint] { return update_utab(nullptr, mountpoint.c_str()); });
}

}  // namespace rsfs::os
