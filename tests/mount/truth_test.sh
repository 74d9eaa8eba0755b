#!/usr/bin/env bash
# Status says what would really happen, names the cause, and gives the cheapest repair.
# shellcheck source=tests/mount/lib.sh
source "$(dirname "$0")/lib.sh"

# filled_pool K M
filled_pool() {
  new_pool "$1" "$2"
  noise original $((8 * MiB))
  cp original mnt/file
  remount_pool
}

delete_shards() {
  local index
  for index in "$@"; do find "${members[index]}/segments" -type f -delete; done
}

test_status_of_an_unmounted_pool_counts_the_shard_files_that_exist() {
  tmpfs_disks 4 32
  filled_pool 2 2
  unmount_pool
  delete_shards 0
  exits 1 rsfs status --json "$(pool)"
  same "$(jq .margin <<<"$output")" 1
  delete_shards 1 2
  exits 2 rsfs status "$(pool)"
}

has_shards() { [[ -n $(find "${members[$1]}/segments" -type f) ]]; }

test_a_mounted_pool_rebuilds_shard_files_that_were_deleted() {
  tmpfs_disks 3 32
  filled_pool 2 1
  sleep 1 # The listing at the mount has ended.
  delete_shards 0
  eventually 30 has_shards 0
  eventually 30 state_is healthy
  survives_without 1 cmp original mnt/file
}

test_members_on_one_disk_count_as_one() {
  tmpfs_disks 3 64
  members=("${members[@]:0:2}" "${members[2]}"/{a,b})
  mkdir "${members[@]:2}"
  filled_pool 2 2
  same "$(status_of .margin)" 1
  exits 0 rsfs status mnt
  says "${members[2]}, ${members[3]} share one disk" "rsfs replace"
}

test_the_margin_does_not_rise_when_only_a_shared_disk_is_left() {
  tmpfs_disks 2 64
  members=("${members[0]}" "${members[1]}"/{a,b,c})
  mkdir "${members[@]:1}"
  new_pool 2 2
  pull 0
  eventually 30 disk_is 0 missing
  same "$(status_of .margin)" 0
}

test_a_pool_with_a_disk_to_spare_is_told_to_use_it() {
  local command
  tmpfs_disks 4 32
  filled_pool 2 1
  pull 1
  eventually 30 disk_is 1 missing
  read -ra command < <(status_of 'first(.next[].command // empty)')
  same "${command[*]}" "rsfs remove $scratch/mnt ${members[1]}"
  exits 0 "${command[@]}"
  state_is healthy
}

test_an_empty_disk_in_a_lost_members_place_is_the_first_repair() {
  tmpfs_disks 4 32
  filled_pool 2 1
  unmount_pool
  pull 0
  empty_disk 0 32
  exits 1 rsfs status --json "$(pool)"
  same "$(jq -r 'first(.next[].command // empty)' <<<"$output")" "rsfs-scrub --rebuild $(pool)"
}

test_a_dry_run_does_not_promise_to_repair_what_is_lost() {
  tmpfs_disks 3 32
  filled_pool 2 1
  unmount_pool
  delete_shards 0 1
  exits 4 rsfs-scrub --dry-run "$(pool)"
  says "Some data cannot be recovered"
}

test_lowering_m_to_no_redundancy_gives_a_warning() {
  tmpfs_disks 4 32
  filled_pool 2 2
  pull 0
  exits 0 rsfs reshape -m 1 mnt
  says "no redundancy is left"
}

test_a_disk_that_corrupts_data_is_named_until_it_is_cleared() {
  local shard
  tmpfs_disks 3 32
  make_hook
  filled_pool 2 1
  unmount_pool
  mount_pool -o "hook=$scratch/hook"
  for shard in "${members[1]}"/segments/*/*; do flip_bit "$shard" 5000; done
  exits 1 rsfs-scrub mnt
  eventually 30 grep -q "^damage-repaired ${members[1]} " heard
  same "$(advice | grep -c "${members[0]}" || true)" 0
  advice | grep -q "rsfs replace .* ${members[1]} "
  exits 0 rsfs disk clear mnt "${members[1]}"
  remount_pool
  same "$(advice)" ""
}

test_a_pool_that_is_open_on_another_host_is_not_healthy() {
  tmpfs_disks 3 32
  exits 0 rsfs create "${members[@]}"
  # shellcheck disable=SC2016 # The inner shell expands them.
  exits 0 unshare --uts sh -c 'hostname elsewhere && rsfs mount "$0" "$1"' "$(pool)" "$scratch/mnt"
  kill_daemon
  exits 1 rsfs status "$(pool)"
  says "another host, elsewhere" "rsfs-scrub --force"
  exits 0 rsfs-scrub --force "$(pool)"
  exits 0 rsfs status "$(pool)"
}

test_a_disk_without_inodes_is_named() {
  local i=0
  tmpfs_disks 3 32
  mount -o remount,nr_inodes=100 "${members[2]}"
  filled_pool 2 1
  mkdir "${members[2]}/other"
  while touch "${members[2]}/other/$((i++))" 2>/dev/null; do :; done
  advice | grep -q "No inodes are left on ${members[2]}"
  rm -r "${members[2]}/other"
}

test_files_that_were_set_aside_are_shown() {
  tmpfs_disks 2 32
  filled_pool 1 1
  unmount_pool
  pull 1
  mount_pool -o force
  rm mnt/file
  sync mnt
  push_back 1
  eventually 30 state_is healthy
  holds "$(status_of '.disks[1].aside_bytes') >= 8 * $MiB"
  advice | grep -qx "rm -r ${members[1]}/aside"
}

test_replace_names_a_new_disk_that_vanishes() {
  local replacing code=0
  tmpfs_disks 3 32
  filled_pool 2 1
  mkdir new backing
  bindfs -f --write-rate=1M backing new &
  eventually 10 mountpoint -q new
  rsfs replace mnt "${members[0]}" new >said 2>&1 &
  replacing=$!
  eventually 60 compgen -G 'backing/segments/*/*' >/dev/null
  umount --lazy new
  wait "$replacing" || code=$?
  same "$code" 1
  grep -q "$scratch/new went out of use" said || fail "$(<said)"
  cmp original mnt/file
}

advice_mentions() { [[ $(advice) == *"$1"* ]]; }

test_status_names_a_disk_that_another_program_has_filled() {
  tmpfs_disks 3 64
  exits 0 rsfs create -m 1 "${members[@]}"
  mount_pool
  noise mnt/file "$MiB"
  sync mnt/file
  head -c $((64 * MiB)) /dev/zero >"${members[1]}/filler" || true
  eventually 10 advice_mentions "no room on ${members[1]},"
}

run_test "$@"
