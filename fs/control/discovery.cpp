#include "fs/control/discovery.hpp"

#include <algorithm>
#include <set>
#include <thread>

#include "fs/control/listed_pool.hpp"
#include "fs/disk/lock_holders.hpp"

namespace rsfs::control {
namespace {

// How long to wait for a process that has the lock and no socket: a daemon that is starting, or a
// reader.
constexpr std::chrono::seconds kLockWait(10);
constexpr std::chrono::minutes kCloseWait(3);
constexpr std::chrono::milliseconds kRetryPause(100);

bool is_trusted(const Peer& peer, uid_t owner) {
  return peer.uid == 0 || peer.uid == ::geteuid() || peer.uid == owner;
}

// The list of locks has the mount's device, which on btrfs is not the one that stat gives. Two
// subvolumes can thus look alike there, and the host's greeting tells them apart.
bool is_lock_on(const disk::ListedLock& lock, const DirectoryInfo& seen,
                const std::vector<os::Mount>& mounts) {
  if (lock.inode != seen.id.inode && lock.inode != seen.logs_inode) return false;
  const auto mount = std::ranges::find(mounts, seen.mount_id, &os::Mount::id);
  return lock.device == (mount == mounts.end() ? seen.id.device : mount->device);
}

// ESRCH if this is not the host of that member.
Result<Client> connect_to_holder(const Address& address, const DirectoryInfo& member) {
  auto channel = Channel::connect(address.name);
  if (!channel) return fail(ESRCH);
  const Peer peer = RSFS_TRY(channel->peer());
  if (peer.pid != address.pid || !is_trusted(peer, member.owner)) return fail(ESRCH);
  auto client = Client::greet(channel.take());
  if (client.code() == ECONNRESET) return fail(ESRCH);
  if (client && std::ranges::count(client->host().directories, member.id) == 0) return fail(ESRCH);
  return client;
}

// Fails with ESRCH if no process has these members open.
Result<Client> connect_to_host(const std::vector<DirectoryInfo>& members,
                               const pool::Options& options) {
  const std::vector<Address> addresses = listening_hosts();
  if (addresses.empty()) return fail(ESRCH);
  const std::vector<disk::ListedLock> locks = disk::listed_locks();
  const std::vector<os::Mount> mounts = os::mount_table();
  std::set<pid_t> of_other_pools;
  for (const DirectoryInfo& member : members) {
    for (const disk::ListedLock& lock : locks) {
      if (!is_lock_on(lock, member, mounts)) continue;
      for (const Address& address : addresses) {
        if (address.pid != lock.pid || of_other_pools.contains(lock.pid)) continue;
        auto client = connect_to_holder(address, member);
        if (client && !is_listed_pool(client->host().directories, members, options)) {
          of_other_pools.insert(lock.pid);
        } else if (client.code() != ESRCH) {
          return client;
        }
      }
    }
  }
  return fail(ESRCH);
}

// After `umount`, a daemon takes a moment to notice.
bool is_leaving(Client& client) {
  if (client.host().closing) return true;
  const std::string& mountpoint = client.host().mountpoint;
  if (mountpoint.empty()) return false;
  if (os::pool_mount_at(mountpoint)) return false;
  return client.closes_within(std::chrono::milliseconds(500)) ||
         client.call({.kind = Request::Kind::kStatus}).code() == ESHUTDOWN;
}

}  // namespace

Result<Location> locate(std::string_view pool) {
  Location location{.paths = RSFS_TRY(parse_pool(pool))};
  location.mount = os::pool_mount_at(os::absolute_path(pool));
  if (!location.mount) location.infos = inspect_directories(location.paths);
  if (location.infos.size() == 1) location.mount = os::pool_mount_at(location.infos[0].path);
  if (location.mount) return Location{.mount = location.mount};
  return location;
}

Result<Client> connect_to_daemon(const os::Mount& mount) {
  for (const Address& address : listening_hosts()) {
    if (address.mount != mount.device) continue;
    auto channel = Channel::connect(address.name);
    if (!channel || !is_trusted(RSFS_TRY(channel->peer()), mount.owner)) continue;
    auto client = Client::greet(channel.take());
    // A daemon that is closing served an earlier mount with the same device number.
    if (client ? !client->host().closing : client.code() != ECONNRESET) return client;
  }
  if (os::is_dead(mount)) {
    return fail(ENOTCONN, "{}: its daemon has died; mount the pool again", mount.mountpoint);
  }
  return fail(ESRCH,
              "{}: its daemon cannot be reached from here; run this on the machine, or in the "
              "container, that mounted it",
              mount.mountpoint);
}

Result<Reached> reach(const Location& location, pool::Options options) {
  if (location.mount) return Reached{.host = RSFS_TRY(connect_to_daemon(*location.mount))};
  options.paths = location.paths;
  for (Instant deadline = Clock::now() + kLockWait;; std::this_thread::sleep_for(kRetryPause)) {
    auto host = connect_to_host(location.infos, options);
    if (host) {
      if (!is_leaving(*host)) return Reached{.host = host.take()};
      if (!host->closes_within(kCloseWait)) return in_use_by(host->host());
      deadline = Clock::now() + kLockWait;
    } else if (host.code() != ESRCH) {
      return host.error();
    }
    auto engine = engine::Engine::open(options);
    if (engine) return Reached{.engine = engine.take()};
    if (engine.code() != EBUSY || Clock::now() > deadline) return engine.error();
  }
}

Error in_use_by(const Greeting& host) {
  if (host.mountpoint.empty()) {
    return fail(EBUSY,
                "the pool is in use by process {}; wait for it to end, and follow its work with "
                "`rsfs status`",
                host.pid);
  }
  return fail(EBUSY,
              "the pool is in use: process {0} has it mounted at {1}; use it there, or run "
              "`rsfs unmount {1}` first",
              host.pid, host.mountpoint);
}

}  // namespace rsfs::control
