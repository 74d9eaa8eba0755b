#!/usr/bin/env bash
# What a tired admin types, with disks away, does no harm.
# shellcheck source=tests/mount/lib.sh
source "$(dirname "$0")/lib.sh"

# small_pool K M [DISKS]
small_pool() {
  tmpfs_disks "${3:-$(($1 + $2))}" 32
  new_pool "$1" "$2"
  noise original $((8 * MiB))
  cp original mnt/file
  sync mnt
}

is_untouched() { same "$(ls -A "${members[$1]}")" ""; }

test_nothing_is_taken_over_while_more_than_m_disks_are_away() {
  small_pool 4 1
  pull 0 1
  eventually 30 disk_is 0 missing
  eventually 30 disk_is 1 missing
  empty_disk 0 32
  empty_disk 1 32
  exits 4 rsfs-scrub --rebuild mnt
  says "too many disks" "${members[0]}" "${members[1]}"
  exits 1 rsfs replace mnt "${members[0]}" "${members[0]}"
  exits 1 rsfs unmount mnt
  exits 4 rsfs-scrub --rebuild "$(pool)"
  is_untouched 0
  is_untouched 1

  push_back 0 1
  mount_pool
  cmp original mnt/file
}

test_a_bare_mountpoint_is_taken_over_only_by_force() {
  small_pool 2 1
  pull 2
  eventually 30 disk_is 2 missing
  exits 4 rsfs-scrub --rebuild mnt
  says "${members[2]} is a bare mountpoint" --force
  refused "bare mountpoint" rsfs replace mnt "${members[2]}" "${members[2]}"
  unmount_pool
  exits 4 rsfs-scrub --rebuild "$(pool)"
  says "bare mountpoint"
  refused "bare mountpoint" rsfs replace "$(pool)" "${members[2]}" "${members[2]}"
  mkdir "${members[2]}/pool"
  refused "bare mountpoint" rsfs add "$(pool)" "${members[2]}/pool"
  rmdir "${members[2]}/pool"
  is_untouched 2

  exits 1 rsfs-scrub --rebuild --force "$(pool)"
  survives_without 0 cmp original mnt/file
}

test_a_rebuild_names_what_is_wrong_with_the_new_disk() {
  small_pool 2 1
  noise mnt/more $((24 * MiB))
  sync mnt
  pull 2
  eventually 30 disk_is 2 missing
  empty_disk 2 32
  touch "${members[2]}/.Trash-1000"
  exits 4 rsfs-scrub --rebuild mnt
  says "'.Trash-1000'"
  exits 1 rsfs status mnt
  says "'.Trash-1000'"

  empty_disk 2 12
  exits 4 rsfs-scrub --rebuild mnt
  says "${members[2]} is too small"
  unmount_pool
  exits 4 rsfs-scrub --rebuild "$(pool)"
  says "${members[2]} is too small"
  is_untouched 2

  empty_disk 2 32
  exits 1 rsfs-scrub --rebuild "$(pool)"
}

test_a_disk_of_another_pool_at_a_members_place_is_left_alone() {
  local before
  small_pool 2 1
  unmount_pool
  mkdir other-a other-b
  exits 0 rsfs create other-a other-b
  mount --bind other-a "${members[1]}"
  before=$(fingerprint other-a)
  mount_pool
  says "another pool"
  cmp original mnt/file
  exits 4 rsfs-scrub --rebuild --force mnt
  unmount_pool
  same "$(fingerprint other-a)" "$before"
}

test_a_link_to_a_member_is_not_taken_over() {
  directories 3
  exits 0 rsfs create "${members[@]}"
  rm -r "${members[2]}"
  ln -s "${members[0]}" "${members[2]}"
  exits 4 rsfs-scrub --rebuild "${members[0]}"
}

test_a_dry_run_on_a_mounted_pool_writes_nothing() {
  local before shards
  small_pool 2 1
  remount_pool
  shards=("${members[0]}"/segments/*/*)
  flip_bit "${shards[0]}" 5000
  sleep 1 # The mount's own writes end.
  before=$(fingerprint "${members[@]}")
  exits 4 rsfs-scrub --dry-run mnt
  sleep 2 # Upkeep has had several turns.
  same "$(fingerprint "${members[@]}")" "$before"
}

test_a_failed_disk_can_be_unmounted_and_is_taken_back() {
  tmpfs_disks 2 32
  ext4_disks 1 32
  new_pool 2 1
  copy_in 1
  cut_power 2
  eventually 30 disk_is 2 failed
  eventually 30 umount "${members[2]}"
  power_on 2
  eventually 30 state_is healthy
  survives_without 0 copy_is_intact
}

test_a_disk_goes_offline_and_comes_back() {
  tmpfs_disks 2 32
  ext4_disks 1 32
  new_pool 2 1
  start_writer
  exits 0 rsfs disk offline mnt "${members[2]}"
  exits 0 rsfs disk offline mnt 3
  disk_is 2 offline
  umount "${members[2]}"
  refused "could not be read without" rsfs disk offline mnt "${members[0]}"
  refused "no disk is mounted" rsfs disk online mnt "${members[2]}"
  writer_advances
  power_on 2
  exits 0 rsfs disk online mnt "${members[2]}"
  stop_writer
  eventually 60 state_is healthy
  survives_without 0 acknowledged_is_intact
}

test_a_pause_of_the_daemon_and_its_disks_fails_no_disk() {
  local daemon
  directories 1
  hangable_disk
  exits 0 rsfs create "${members[@]}"
  mount_pool -o timeout=3
  daemon=$(status_of .pid)
  start_writer
  hang
  sleep 0.3 # A write is now waiting for that disk.
  kill -STOP "$daemon"
  sleep 4
  kill -CONT "$daemon"
  sleep 0.3
  resume
  writer_advances
  stop_writer
  same "$(status_of '[.disks[].write_errors] | add')" 0
  same "$(status_of .segments_to_reshape)" 0
  state_is healthy
}

test_snapshots_can_be_closed_to_other_users() {
  small_pool 2 1
  exits 0 rsfs snapshot create mnt old
  exits 0 as_nobody ls mnt/.snapshots/old/file
  exits 2 rsfs set mnt snapshot-access=nobody
  exits 2 rsfs set mnt colour=red
  exits 0 rsfs set mnt " Snapshot-Access = ROOT "
  refused "Permission denied" as_nobody cat mnt/.snapshots/old/file
  remount_pool
  refused "Permission denied" as_nobody ls mnt/.snapshots
  cmp original mnt/.snapshots/old/file
  same "$(rsfs get --json mnt | jq -r '."snapshot-access"')" root
  exits 0 rsfs set mnt snapshot-access=all
  exits 0 as_nobody ls mnt/.snapshots
  same "$(status_of '.features | length')" 0
}

run_test "$@"
