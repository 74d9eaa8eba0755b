#include "fs/fuse/mount_pin.hpp"

namespace rsfs::fuse {
namespace {

// Making and dropping a mount costs more than opening a file, so a run of files shares one.
constexpr std::chrono::milliseconds kPinLinger(50);

}  // namespace

MountPin::MountPin(const Channel& channel, const OpenFiles& files)
    : channel_(channel), files_(files) {
  worker_.start("rsfs-pin", [this] { return linger(); });
}

void MountPin::handle_opened() {
  const Lock lock(mutex_);
  if (!mount_.valid()) mount_ = channel_.clone_mount();
}

void MountPin::handle_released() {
  if (!drop_is_due_.exchange(true)) worker_.wake();
}

void MountPin::drop_if_unused() {
  // It is closed after the lock is released, because closing may wait for requests to be served.
  Descriptor unused;
  const Lock lock(mutex_);
  if (files_.mappable().empty()) std::swap(unused, mount_);
}

std::optional<Duration> MountPin::linger() {
  if (!std::exchange(has_lingered_, !has_lingered_)) return kPinLinger;
  drop_is_due_ = false;
  drop_if_unused();
  return std::nullopt;
}

}  // namespace rsfs::fuse
