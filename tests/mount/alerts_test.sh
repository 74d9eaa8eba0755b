#!/usr/bin/env bash
# The owner and the monitoring hear of a pool that cannot start, or that starts over stray files.
# shellcheck source=tests/mount/lib.sh
source "$(dirname "$0")/lib.sh"
# shellcheck source=tests/mount/host.sh
source "$here/host.sh"

readonly config=etc/rsfs/tank.conf

# An unmounted pool with a service. The hook writes to `heard`, and the log is `log`.
watched_pool() {
  install_helpers
  tmpfs_disks 3 64
  exits 0 rsfs create -k 2 -m 1 "${members[@]}"
  # shellcheck disable=SC2016 # The hook expands them.
  printf '#!/bin/sh\necho "$RSFS_PRIORITY $1 $2" >>%s/heard\n' "$scratch" >hook
  chmod +x hook
  touch heard log
  options=hook=$scratch/hook,log=$scratch/log,wait=0
  exits 0 rsfs service --root . tank "$(pool)" mnt -o "$options"
}

failures_reported() {
  same "$(grep -c '^critical start-failed ' heard || true)" "$1"
  same "$(grep -c 'critical: .* cannot start: ' log || true)" "$1"
}

start_fails() { exits 1 rsfs mount --foreground --config "$config"; }

test_a_service_that_cannot_start_says_so_once_for_each_cause() {
  watched_pool
  take_away 1 2
  start_fails
  start_fails
  failures_reported 1
  grep -q "$scratch/mnt" heard
  rmdir mnt
  start_fails
  start_fails
  failures_reported 2

  mkdir mnt
  bring_back 1 2
  exits 0 rsfs mount --config "$config"
  unmount_pool
  rmdir mnt
  start_fails
  failures_reported 3
}

test_a_line_of_fstab_that_fails_says_so_once() {
  watched_pool
  take_away 1 2
  exits 32 mount -t rsfs -o "$options" "$(pool)" mnt
  exits 32 mount -t rsfs -o "$options" "$(pool)" mnt
  failures_reported 1
  exits 1 mount -t rsfs -o "nofial,$options" "$(pool)" mnt
  failures_reported 2
  grep -q nofial heard
}

test_a_mistake_in_the_file_of_a_service_reaches_its_hook() {
  watched_pool
  sed -i s/wait=/wiat=/ "$config"
  start_fails
  start_fails
  failures_reported 1
  grep -q wiat heard
}

test_a_second_mount_of_a_running_pool_raises_no_alert_but_a_taken_mountpoint_does() {
  watched_pool
  mount_pool
  mkdir elsewhere other{1,2}
  start_fails
  refused "in use" rsfs mount -o "$options" "$(pool)" elsewhere
  refused nofial mount.rsfs -o "remount,nofial,$options" "$(pool)" mnt
  failures_reported 0
  unmount_pool
  exits 0 rsfs create other{1,2}
  exits 0 rsfs mount other1:other2 mnt
  start_fails
  failures_reported 1
}

test_files_under_the_mountpoint_are_reported() {
  watched_pool
  exits 0 rsfs mount --config "$config"
  same "$output" ""
  unmount_pool
  touch mnt/stray
  exits 0 rsfs mount --config "$config"
  says hidden
  eventually 30 grep -q "^warning files-hidden $scratch/mnt" heard
  eventually 30 grep -q "warning: .* hidden" log
  same "$(wc -l <heard)" 1
}

# answer STATUS COMMAND...: prints the standard output of a command that fails.
answer() {
  local status=0
  "${@:2}" 2>/dev/null || status=$?
  same "$status" "$1"
}

test_monitoring_gets_an_answer_whatever_is_wrong() {
  local source
  echo nonsense >broken.conf
  for source in --config={absent.conf,broken.conf,mnt} absent mnt :; do
    same "$(answer 3 rsfs status --json "$source" | jq -r .state)" unknown
    [[ $(answer 3 rsfs status --prometheus "$source") == *$'\nrsfs_up{'*'} 0' ]]
    answer 8 rsfs-scrub --json "$source" | jq --exit-status .error >/dev/null
  done
  same "$(answer 3 rsfs status --json)" ""
}

run_test "$@"
