#!/usr/bin/env bash
# What is written comes back, in every shape, with any m members absent.
# shellcheck source=tests/mount/lib.sh
source "$(dirname "$0")/lib.sh"

large_usr_include_and_a_gibibyte_file_compare_equal_after_a_remount() {
  directories 6
  new_pool 4 2
  noise big $((1024 * MiB))
  cp -a /usr/include big mnt/
  remount_pool
  same_tree /usr/include mnt/include
  cmp big mnt/big
  scrub_is_clean
}

test_every_pair_of_members_may_be_absent() {
  local first second
  tmpfs_disks 6 256
  new_pool 4 2
  copy_in
  for first in {0..4}; do
    for ((second = first + 1; second < 6; second++)); do
      survives_without "$first $second" copy_is_intact
    done
  done
}

# round_trip K M DIRECTORIES ABSENT...: each of ABSENT is a list of members to do without.
round_trip() {
  local absent
  directories "$3"
  new_pool "$1" "$2"
  copy_in 40
  remount_pool
  same "$(status_of '"\(.state) \(.k) \(.m) \(.margin) \(.disks | length)"')" "healthy $1 $2 $2 $3"
  copy_is_intact
  scrub_is_clean
  for absent in "${@:4}"; do survives_without "$absent" copy_is_intact; done
}

test_a_mirror_survives_either_loss() { round_trip 1 1 2 0 1; }
test_2_plus_1_survives_each_loss() { round_trip 2 1 3 0 1 2; }
test_10_plus_4_survives_four_losses() { round_trip 10 4 14 "0 1 2 3" "10 11 12 13" "1 5 8 12"; }
test_4_plus_2_over_nine_directories_survives_two_losses() { round_trip 4 2 9 "0 1" "3 8" "5 6"; }

# wide_pool MIB
wide_pool() {
  local peak_kib
  mkdir memory
  mount -t tmpfs tmpfs memory
  members=("$scratch"/memory/{1..300})
  mkdir "${members[@]}"
  ulimit -n 1024
  new_pool 280 20
  copy_in "$1"
  sync mnt
  scrub_is_clean
  peak_kib=$(awk '/^VmHWM:/ { print $2 }' "/proc/$(status_of .pid)/status")
  echo "The daemon's peak memory was $((peak_kib / 1024)) MiB."
  holds "$peak_kib / 1024 < 1024"
  survives_without "$(echo {0..299..15})" copy_is_intact
  survives_without "$(echo {0..19})" copy_is_intact
}

large_300_directories_fit_1024_descriptors_and_survive_20_losses() { wide_pool 100; }
slow_300_directories_hold_gibibytes_within_the_same_bounds() { wide_pool 2048; }

test_one_member_finds_the_others_and_order_means_nothing() {
  directories 3
  new_pool 2 1
  copy_in 1
  unmount_pool
  exits 0 rsfs mount "${members[1]}" mnt
  state_is healthy
  unmount_pool
  mv "${members[0]}" moved
  members=("${members[2]}" "$scratch/moved" "${members[1]}")
  mount_pool
  state_is healthy
  copy_is_intact
}

test_a_read_only_mount_changes_no_member() {
  local before
  tmpfs_disks 3 128
  new_pool 2 1
  copy_in 1
  unmount_pool
  before=$(fingerprint "${members[@]}")
  mount_pool -o ro
  copy_is_intact
  refused "Read-only file system" touch mnt/new
  unmount_pool
  same "$(fingerprint "${members[@]}")" "$before"
}

test_what_is_written_while_degraded_keeps_its_redundancy() {
  tmpfs_disks 6 256
  new_pool 4 2
  survives_without "2" copy_in
  survives_without "2 4" copy_is_intact
}

stores_less_than() { (($(stored_bytes) < $1)); }

test_deleting_files_gives_their_space_back_to_the_disks() {
  local empty
  tmpfs_disks 3 128
  new_pool 2 1
  empty=$(stored_bytes)
  noise mnt/file $((100 * MiB))
  sync mnt/file
  holds "$(stored_bytes) >= $empty + 145 * $MiB"
  rm mnt/file
  eventually 30 stores_less_than $((empty + 16 * MiB))
}

run_test "$@"
