#!/usr/bin/env bash
# Who can keep whom from a pool, and which daemon a list of members leads to.
# shellcheck source=tests/mount/lib.sh
source "$(dirname "$0")/lib.sh"

is_locked() { ! flock --nonblock "$1" true; }

# lock_as_nobody MODE DIRECTORY: the lock lasts until process $holder is killed. The process that
# takes it is gone at once, which hides the lock from /proc/locks in here.
lock_as_nobody() {
  # shellcheck disable=SC2016 # The inner shell expands these.
  setpriv --reuid=nobody --regid=nogroup --clear-groups \
    bash -c 'exec 9<"$2" && flock "$1" 9 && exec sleep infinity' - "$1" "$2" &
  holder=$!
  eventually 10 grep -qx sleep "/proc/$holder/comm"
}

test_locks_of_other_users_keep_nobody_from_a_pool() {
  directories 3
  lock_as_nobody --shared "${members[0]}"
  setpriv --reuid=nobody --regid=nogroup --clear-groups flock "${members[1]}" sleep infinity &
  eventually 10 is_locked "${members[1]}"
  lock_as_nobody --exclusive "${members[2]}"
  new_pool 2 1
  state_is healthy
  exits 0 rsfs status "$(pool)"
  refused "mounted at $scratch/mnt" rsfs mount "$(pool)" "$scratch/reports"
  # A process in another container sees neither the daemon nor the other users, only this lock.
  is_locked "${members[2]}/logs"

  # Release 1.0 knows only the lock on the directory, so the daemon must take that over.
  kill "$holder"
  eventually 10 grep -qE "^[0-9]+: FLOCK .* WRITE $(status_of .pid) .*:$(stat -c %i "${members[2]}") " /proc/locks
  unmount_pool
  scrub_is_clean
  exits 0 rsfs status "$(pool)"
}

test_a_stray_disk_does_not_lead_to_the_daemon_of_its_pool() {
  local other
  directories 2
  other=("${members[@]}")
  new_pool 1 1
  mkdir second third
  members=("$scratch"/own{0,1})
  mkdir "${members[@]}"
  exits 0 rsfs create -k 1 -m 1 "${members[@]}"
  exits 0 rsfs mount "$(pool)" second

  mount --bind "${other[0]}" "${members[0]}"
  exits 0 rsfs snapshot create "$(pool)" meant-for-second
  same "$(ls mnt/.snapshots)/$(ls second/.snapshots)" /meant-for-second
  refused "mounted at $scratch/second" rsfs mount "$(pool)" third
  exits 0 rsfs unmount second
}

run_test "$@"
