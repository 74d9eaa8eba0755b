#!/usr/bin/env bash
# A pool under mount(8): lines of fstab, remounts, and what the mount table shows.
# shellcheck source=tests/mount/lib.sh
source "$(dirname "$0")/lib.sh"
# shellcheck source=tests/mount/host.sh
source "$here/host.sh"

unmounted_pool() {
  install_helpers
  tmpfs_disks 3 64
  exits 0 rsfs create -k 2 -m 1 "${members[@]}"
  export LIBMOUNT_FSTAB=$scratch/fstab
  touch fstab
}

shown() { findmnt --noheadings --output "$1" --mountpoint "$scratch/mnt"; }

# flags_are FLAG...: the mount has each, and lacks each that starts with a minus.
flags_are() {
  local flag flags
  flags=,$(shown OPTIONS),
  for flag in "$@"; do
    if [[ $flag == -* ]]; then [[ $flags != *,${flag#-},* ]]; else [[ $flags == *,$flag,* ]]; fi ||
      fail "$flag does not hold for $flags"
  done
}

is_local() { df --local --output=target | grep -qFx "$scratch/mnt"; }

mounts_once_and_quietly() {
  for _ in 1 2; do
    exits 0 mount --all
    same "$output" ""
  done
  same "$(shown FSTYPE)" fuse.rsfs
}

# turns_read_only_and_back ARGUMENT...: these name the mount for mount(8).
turns_read_only_and_back() {
  echo before >mnt/file
  exits 0 mount -o remount,ro "$@"
  flags_are ro
  refused "Read-only file system" touch mnt/file
  same "$(<mnt/file)" before
  exits 0 mount -o remount,rw "$@"
  flags_are rw
  echo after >mnt/file
  sync mnt/file
}

test_a_pool_is_remounted_with_or_without_a_line_in_fstab() {
  unmounted_pool
  mount_pool -o noexec
  turns_read_only_and_back mnt
  flags_are noexec noatime
  turns_read_only_and_back -t fuse.rsfs "$(pool)" mnt
  flags_are -noexec noatime
  echo "$(pool) $scratch/mnt rsfs nofail,nodev,wait=5,x-systemd.after=/a 0 0" >fstab
  turns_read_only_and_back "$scratch/mnt"
  flags_are nodev
  echo "tank $scratch/mnt fuse.rsfs members=$(pool) 0 0" >fstab
  turns_read_only_and_back "$scratch/mnt"
  remount_pool
  same "$(<mnt/file)" after
}

test_a_remount_to_read_only_commits_what_was_written() {
  ext4_disks 2 64
  install_helpers
  new_pool 1 1
  local daemon
  daemon=$(status_of .pid)
  noise original $((3 * MiB + 5))
  cp original mnt/copy
  mount -o remount,ro mnt
  kill -STOP "$daemon"
  cut_power 0 1
  kill -KILL "$daemon"
  eventually 30 no_daemon_runs
  exits 0 umount mnt
  power_cycle 0 1
  mount_pool
  cmp original mnt/copy
}

test_a_remount_that_cannot_be_done_says_why_and_changes_nothing() {
  unmounted_pool
  exits 32 mount -t rsfs -o remount,ro "$(pool)" mnt
  says "no pool is mounted there"
  mount_pool
  exec 3>mnt/file
  exits 32 mount -o remount,ro mnt
  says busy
  exec 3>&-
  refused allow_other mount -o remount,ro,noallow_other mnt
  refused nofial mount -o remount,ro,nofial mnt
  refused "only \`mount\`" rsfs mount -o remount,ro "$(pool)" mnt
  flags_are rw
}

test_a_pool_that_cannot_write_is_not_remounted_read_write() {
  unmounted_pool
  mount_pool -o ro
  exits 32 mount -o remount,rw mnt
  says "opened read-only"
  exits 0 mount -o remount,nosuid mnt
  flags_are ro nosuid

  remount_pool
  exits 0 mount -o remount,ro mnt
  pull 0 1
  exits 32 mount -o remount,rw mnt
  says "takes no writes"
  flags_are ro
  push_back 0 1
  eventually 30 mount -o remount,rw mnt
  touch mnt/file
}

test_a_remount_by_root_gives_a_users_pool_no_set_id_programs() {
  install_helpers
  directories 2
  chown nobody mnt "${members[@]}"
  exits 0 as_nobody rsfs create "${members[@]}"
  exits 0 as_nobody rsfs mount "$(pool)" mnt
  exits 0 mount.rsfs -o remount,ro,suid,dev "$(pool)" mnt
  flags_are ro nosuid nodev
  exits 0 as_nobody rsfs unmount mnt
  refused "as root" as_nobody rsfs mount -o nosymfollow "$(pool)" mnt
  if is_mounted; then fail "mounted without nosymfollow"; fi
}

test_nosymfollow_is_enforced_until_a_remount_ends_it() {
  unmounted_pool
  exits 0 mount -t fuse.rsfs -o nosymfollow "$(pool)" mnt
  echo text >mnt/file
  ln -s file mnt/link
  refused "Too many levels" cat mnt/link
  exits 0 mount -o remount,ro mnt
  refused "Too many levels" cat mnt/link
  exits 0 mount -o remount,symfollow mnt
  same "$(<mnt/link)" text
}

test_the_mount_table_shows_noatime_unless_access_times_were_asked_for() {
  unmounted_pool
  local option
  for option in defaults relatime,noatime atime,lazytime,nodiratime; do
    mount_pool -o "$option"
    flags_are noatime -relatime -lazytime -nodiratime
    unmount_pool
  done
  mount_pool -o strictatime
  flags_are -relatime -noatime
  unmount_pool
  exits 0 mount -t rsfs -o relatime "$(pool)" mnt
  exits 0 mount -t rsfs -o remount,nodev "$(pool)" mnt
  flags_are relatime
  exits 0 mount -o remount,noatime mnt
  flags_are noatime
  exits 0 mount -o remount,strictatime mnt
  flags_are -relatime -noatime
  exits 0 mount -o remount,relatime mnt
  flags_are relatime
}

test_a_line_of_fstab_is_mounted_once_however_it_is_spelled() {
  unmounted_pool
  local line
  for line in "$(pool) $scratch/mnt rsfs defaults" \
    "$(pool) $scratch/mnt fuse.rsfs defaults" \
    "$(pool | sed 's|:|/:|g')/ $scratch/mnt/ rsfs defaults" \
    "${members[1]}/ $scratch/mnt/ rsfs defaults" \
    "rsfs $scratch/mnt/ rsfs members=$(pool)/"; do
    echo "$line 0 0" >fstab
    mounts_once_and_quietly
    exits 32 mount "$scratch/mnt"
    exits 0 umount "$scratch/mnt"
    mount_pool
    mounts_once_and_quietly
    unmount_pool
  done
}

test_a_mount_of_another_pool_or_with_more_rights_does_not_pass_for_a_line_of_fstab() {
  unmounted_pool
  mount_pool
  mkdir other{1,2}
  exits 0 rsfs create other{1,2}
  exits 32 mount -t rsfs other1:other2 mnt
  says "in use"
  exits 32 mount -t rsfs -o ro "$(pool)" mnt

  exec 3>mnt/held
  umount --internal-only --lazy mnt
  rsfs mount other1:other2 mnt 3>&-
  exits 32 mount -t rsfs "$(pool)" mnt
  exec 3>&-
}

test_df_takes_a_pool_for_a_local_filesystem() {
  unmounted_pool
  mount_pool
  is_local
  same "$(shown SOURCE)" "rsfs-$(status_of .id)"
}

test_the_documented_line_of_fstab_needs_no_one_disk() {
  install_helpers
  export LIBMOUNT_FSTAB=$scratch/fstab
  local page disk
  for disk in a b c; do
    mkdir "$disk"
    mount -t tmpfs -o size=64m tmpfs "$disk"
    members+=("$scratch/$disk/pool")
  done
  mkdir "${members[@]}"
  exits 0 rsfs create -k 2 -m 1 "${members[@]}"
  for page in tools/man/mount.rsfs.8 docs/operations.md; do
    sed -nE 's/\\-/-/g; s/wait=30/wait=0/; /^\S+ +\/srv\/\S+ +rsfs /p' "$here/../../$page" |
      sed -E "s|/mnt/([abc])([:,])|$scratch/\1/pool\2|g; s|/srv/\S+|$scratch/mnt|" >fstab
    # systemd makes a mount require the disk that its source is on, if that is an absolute path.
    [[ $(<fstab) == [a-z]* ]] || fail "$page has the line $(<fstab)"
    for disk in a b c; do
      mount -t tmpfs absent "$disk"
      exits 0 mount --all
      is_local
      echo "$disk" >>mnt/file
      exits 0 umount "$scratch/mnt"
      umount "$disk"
      rsfs-scrub "$(pool)" >/dev/null || (($? == 1))
    done
  done
}

run_test "$@"
