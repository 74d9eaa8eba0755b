#!/usr/bin/env bash
# umount(8) waits for the last commit, and `umount -f` frees a mount whose daemon is stuck.
# shellcheck source=tests/mount/lib.sh
source "$(dirname "$0")/lib.sh"
# shellcheck source=tests/mount/host.sh
source "$here/host.sh"

pool_on_ext4() {
  ext4_disks 2 64
  install_helpers
  new_pool 1 1
}

# reports_a_failed_commit MOUNTPOINT COMMAND...: only a command that waits for the last commit can
# know that it has failed.
reports_a_failed_commit() {
  rm -f "$1/file"
  # The daemon may refuse writes as soon as the power is gone. So one must be under way by then.
  dd if=/dev/zero of="$1/file" bs=1 status=none 2>/dev/null &
  local writer=$!
  eventually 30 test -s "$1/file"
  cut_power 0 1
  kill "$writer" 2>/dev/null || true
  wait "$writer" || true
  exits 32 "${@:2}"
  says "last commit failed"
  if is_mounted; then fail "still mounted"; fi
  eventually 30 no_daemon_runs
  power_cycle 0 1
}

test_umount_waits_for_the_last_commit_however_the_mount_is_named() {
  pool_on_ext4
  ln -s mnt link
  local name
  for name in "$scratch/mnt" "$scratch/mnt/" "$scratch/link" mnt; do
    is_mounted || mount_pool
    reports_a_failed_commit mnt umount "$name"
  done
  exits 0 mount -t rsfs "$(pool)" mnt
  reports_a_failed_commit mnt umount "$(pool)"
  same "$(</run/mount/utab)" ""
}

test_umount_waits_for_a_pool_of_fstab_or_of_a_service() {
  pool_on_ext4
  exits 0 rsfs service --root . tank mnt mnt
  unmount_pool
  exits 0 mount -t rsfs -o _netdev "$(pool)" mnt
  findmnt --mtab --output OPTIONS "$scratch/mnt" | grep -q _netdev
  reports_a_failed_commit mnt umount "$scratch/mnt"
  exits 0 rsfs mount --config etc/rsfs/tank.conf
  reports_a_failed_commit mnt umount "$scratch/mnt"
}

test_umount_waits_after_a_remount() {
  pool_on_ext4
  exits 0 mount -o remount,ro,_netdev "$scratch/mnt"
  exits 0 mount -o remount,rw "$scratch/mnt"
  reports_a_failed_commit mnt umount "$scratch/mnt"
}

test_umount_waits_when_a_bind_mount_is_the_last_to_go() {
  pool_on_ext4
  mkdir bound
  mount --bind mnt bound
  exits 0 umount "$scratch/mnt"
  reports_a_failed_commit bound umount "$scratch/bound"
}

test_umount_waits_for_a_daemon_whose_socket_is_out_of_reach() {
  pool_on_ext4
  reports_a_failed_commit mnt unshare --net umount mnt
}

test_a_program_that_locks_the_table_of_umount_keeps_no_pool_down() {
  install_helpers
  tmpfs_disks 2 64
  mkdir -p /run/mount
  exec 3>/run/mount/utab.lock
  flock 3
  new_pool 1 1
  says "use \`rsfs unmount"
  unmount_pool
}

test_forced_umount_of_a_busy_pool_makes_its_writes_durable() {
  pool_on_ext4
  exec 3>mnt/file
  echo kept >&3
  exits 0 umount --force "$scratch/mnt"
  cut_power 0 1
  eventually 30 no_daemon_runs
  exec 3>&-
  power_cycle 0 1
  mount_pool
  same "$(<mnt/file)" kept
}

test_forced_umount_frees_the_programs_that_wait_for_a_stuck_daemon() {
  install_helpers
  tmpfs_disks 2 64
  new_pool 1 1
  local daemon
  daemon=$(status_of .pid)
  exec 3>mnt/file
  kill -STOP "$daemon"
  head -c 1 /dev/zero >&3 2>complaint &
  exits 0 umount --force "$scratch/mnt"
  says "did not answer"
  eventually 20 test -s complaint
  exec 3>&-
  kill -CONT "$daemon"
  mount_pool
}

run_test "$@"
