#!/usr/bin/env bash
# Nobody can patch or delete a file in a snapshot, so none there may grant privileges.
# shellcheck source=tests/mount/lib.sh
source "$(dirname "$0")/lib.sh"

readonly old=mnt/.snapshots/old

test_set_id_bits_and_capabilities_are_kept_but_have_no_effect() {
  local name cap_net_raw=0x0100000200200000000000000000000000000000
  tmpfs_disks 2 64
  new_pool 1 1
  for name in plain:755 setuid:4755 setgid:2755 capable:755; do
    install -m "${name#*:}" /usr/bin/id "mnt/${name%:*}"
  done
  setfattr -n security.capability -v "$cap_net_raw" mnt/capable
  exits 0 rsfs snapshot create mnt old

  exits 0 as_nobody "$old/plain"
  for name in setuid setgid capable; do
    exits 0 as_nobody "mnt/$name"
    exits 126 as_nobody "$old/$name"
    refused "Read-only" ln "$old/$name" mnt/link
  done
  cp -a "$old" mnt/restored
  same "$(as_nobody mnt/restored/setuid -u) $(as_nobody mnt/restored/setgid -g)" "0 0"
  getfattr -n security.capability -e hex mnt/restored/capable | grep -q "$cap_net_raw"
}

test_devices_are_closed_to_users() {
  tmpfs_disks 2 64
  new_pool 1 1
  mknod -m 666 mnt/null c 1 3
  setfacl -m user:nobody:rw mnt/null
  exits 0 rsfs snapshot create mnt old
  exits 0 as_nobody cat mnt/null
  same "$(stat --format='%A %t %T' "$old/null")" "crw-rw-rw- 1 3"
  ls -l "$old" >/dev/null # Root's look must leave no name in the kernel's cache.
  refused "Permission denied" as_nobody cat "$old/null"
}

run_test "$@"
