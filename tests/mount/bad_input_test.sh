#!/usr/bin/env bash
# Bad input gets an error that names it, and changes nothing.
# shellcheck source=tests/mount/lib.sh
source "$(dirname "$0")/lib.sh"

# harmless TEXT COMMAND...: refused with TEXT, and no member is changed.
harmless() {
  local before
  before=$(fingerprint "${members[@]}")
  refused "$@"
  same "$(fingerprint "${members[@]}")" "$before"
}

unmounted_pool() {
  tmpfs_disks 3 64
  new_pool 2 1
  echo kept >mnt/file
  unmount_pool
}

test_create_refuses_an_impossible_shape() {
  directories 3
  harmless k rsfs create -k 0 -m 1 "${members[@]}"
  harmless 3 rsfs create -k 3 -m 1 "${members[@]}"
  harmless m rsfs create -m 3 "${members[@]}"
  harmless -m rsfs create -k 2 -m -1 "${members[@]}"
  harmless -k rsfs create -k two -m 1 "${members[@]}"
  harmless -k rsfs create -k 4294967298 -m 1 "${members[@]}"
  harmless k rsfs create -k 4294967295 -m 2 "${members[@]}"
}

test_create_refuses_one_directory_given_twice() {
  directories 2
  ln -s "${members[0]}" alias
  harmless "${members[0]}" rsfs create -k 2 -m 1 "${members[@]}" "${members[0]}/"
  harmless "${members[0]}" rsfs create -k 2 -m 1 "${members[@]}" alias
}

test_create_refuses_members_inside_each_other() {
  directories 2
  mkdir "${members[0]}/inner"
  harmless "${members[0]}" rsfs create -k 2 -m 1 "${members[@]}" "${members[0]}/inner"
}

test_create_refuses_what_is_not_an_empty_directory() {
  directories 3
  touch file
  harmless nowhere rsfs create -k 2 -m 1 "${members[@]}" nowhere/at/all
  harmless file rsfs create -k 2 -m 1 "${members[@]}" file
  echo mine >"${members[2]}/.precious"
  harmless "${members[2]}" rsfs create -k 2 -m 1 "${members[@]}"
}

test_create_refuses_the_members_of_a_pool() {
  unmounted_pool
  harmless "${members[0]}" rsfs create -k 2 -m 1 "${members[@]}"
}

test_mount_refuses_a_mountpoint_that_overlaps_a_member() {
  mkdir -p mnt/{a,b,c}
  members=("$scratch"/mnt/{a,b,c})
  exits 0 rsfs create -k 2 -m 1 "${members[@]}"
  harmless "$scratch/mnt" rsfs mount "$(pool)" "$scratch/mnt"
  harmless "${members[1]}" rsfs mount "$(pool)" "${members[1]}"
  harmless "${members[1]}" rsfs mount "$(pool)" "${members[1]}/logs"
}

test_mount_refuses_a_mountpoint_that_is_not_a_directory() {
  unmounted_pool
  touch file
  harmless nowhere rsfs mount "$(pool)" nowhere
  harmless file rsfs mount "$(pool)" file
}

test_a_second_daemon_is_refused_and_the_first_goes_on() {
  unmounted_pool
  mount_pool
  mkdir second
  refused "$scratch" rsfs mount "$(pool)" second
  same "$(ls second)" ""
  same "$(<mnt/file)" kept
  scrub_is_clean
}

test_a_disk_of_another_pool_is_refused() {
  unmounted_pool
  mkdir other{1..3}
  exits 0 rsfs create -k 2 -m 1 other{1..3}
  members=("${members[0]}" "${members[1]}" "$scratch/other3")
  harmless other3 rsfs mount "$(pool)" mnt
  harmless other3 rsfs-scrub --rebuild "$(pool)"
}

test_rebuild_leaves_a_directory_with_other_files_alone() {
  unmounted_pool
  wipe 2
  echo mine >"${members[2]}/precious"
  refused "${members[2]}" rsfs-scrub --rebuild "$(pool)"
  same "$(ls -A "${members[2]}")" precious
}

test_an_unknown_option_is_refused_by_name() {
  unmounted_pool
  harmless --frobnicate rsfs create --frobnicate "${members[@]}"
  harmless --frobnicate rsfs mount --frobnicate "$(pool)" mnt
  harmless frobnicate rsfs mount -o ro,frobnicate "$(pool)" mnt
  harmless frobnicate rsfs frobnicate
  harmless fast rsfs-scrub --limit fast "$(pool)"
  exits 16 rsfs-scrub --frobnicate "$(pool)"
  says --frobnicate
}

test_a_directory_that_is_no_pool_is_refused() {
  directories 1
  harmless "${members[0]}" rsfs mount "${members[0]}" mnt
  harmless "${members[0]}" rsfs unmount "${members[0]}"
  exits 3 rsfs status "${members[0]}"
  exits 8 rsfs-scrub "${members[0]}"
}

test_a_change_that_cannot_work_is_refused() {
  unmounted_pool
  mount_pool
  noise mnt/large $((40 * MiB))
  mkdir small
  mount -t tmpfs -o size=8m tmpfs small
  refused "${members[0]}" rsfs remove mnt "${members[0]}"
  refused 3 rsfs reshape -k 3 -m 2 mnt
  refused small rsfs replace mnt "${members[0]}" small
  refused "${members[1]}" rsfs add mnt "${members[1]}"
  mkdir mnt/inside
  refused inside timeout 30 rsfs add mnt mnt/inside
  same "$(ls -A small)" ""
  same "$(status_of '"\(.state) \(.k) \(.m) \(.disks | length)"')" "healthy 2 1 3"
}

test_a_bad_or_taken_snapshot_name_is_refused() {
  unmounted_pool
  mount_pool
  exits 0 rsfs snapshot create mnt monday
  refused monday rsfs snapshot create mnt monday
  refused a/b rsfs snapshot create mnt a/b
  refused .. rsfs snapshot create mnt ..
  refused tuesday rsfs snapshot delete mnt tuesday
  same "$(ls -A mnt/.snapshots)" monday
}

run_test "$@"
