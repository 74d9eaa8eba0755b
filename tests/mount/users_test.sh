#!/usr/bin/env bash
# Who may do what with a pool.
# shellcheck source=tests/mount/lib.sh
source "$(dirname "$0")/lib.sh"

test_an_ordinary_user_creates_mounts_scrubs_and_unmounts_a_pool() {
  directories 3
  chown nobody mnt "${members[@]}"
  exits 0 as_nobody rsfs create -k 2 -m 1 "${members[@]}"
  exits 0 as_nobody rsfs mount "$(pool)" mnt
  as_nobody cp -r "$sample" mnt/copy
  exits 0 as_nobody rsfs snapshot create mnt first
  exits 0 as_nobody rsfs-scrub mnt
  exits 0 as_nobody rsfs unmount mnt

  wipe 1
  exits 1 as_nobody rsfs-scrub --rebuild "$(pool)"
  exits 0 as_nobody rsfs mount "$(pool)" mnt
  as_nobody diff --recursive "$sample" mnt/.snapshots/first/copy
  exits 0 as_nobody rsfs status mnt
  exits 0 as_nobody rsfs unmount mnt
}

test_a_repair_by_root_leaves_the_pool_to_its_owner() {
  directories 3
  chown nobody mnt "${members[@]}"
  exits 0 as_nobody rsfs create -k 2 -m 1 "${members[@]}"
  wipe 1
  exits 1 rsfs-scrub --rebuild "$(pool)"
  exits 0 as_nobody rsfs-scrub "$(pool)"
}

test_members_files_are_closed_to_other_users() {
  umask 000
  directories 3
  chown nobody "${members[@]}"
  new_pool 2 1
  copy_in 1
  unmount_pool
  same "$(find "${members[@]}" -mindepth 1 \( -perm /077 -o ! -user root \))" ""
}

test_other_users_get_the_files_that_modes_allow() {
  directories 3
  new_pool 2 1
  echo public >mnt/public
  install -m 600 mnt/public mnt/private
  exits 0 rsfs snapshot create mnt first
  same "$(as_nobody cat mnt/public)" public
  refused "Permission denied" as_nobody cat mnt/private
  refused "Permission denied" as_nobody cat mnt/.snapshots/first/private
  refused "Permission denied" as_nobody touch mnt/new
}

test_admin_requests_of_other_users_are_refused() {
  directories 4
  new_pool 2 1
  exits 0 rsfs snapshot create mnt kept
  install -d -o nobody spare
  refused sudo as_nobody rsfs snapshot create mnt theirs
  refused sudo as_nobody rsfs snapshot delete mnt kept
  refused sudo as_nobody rsfs add mnt spare
  refused sudo as_nobody rsfs remove mnt "${members[3]}"
  refused sudo as_nobody rsfs replace mnt "${members[3]}" spare
  refused sudo as_nobody rsfs reshape -k 3 -m 1 mnt
  refused sudo as_nobody rsfs compact mnt
  refused sudo as_nobody rsfs-scrub mnt
  refused sudo as_nobody rsfs unmount mnt
  same "$(ls -A spare)$(ls mnt/.snapshots)" kept
  same "$(status_of '"\(.state) \(.k) \(.m) \(.disks | length)"')" "healthy 2 1 4"
}

run_test "$@"
