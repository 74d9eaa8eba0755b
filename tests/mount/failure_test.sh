#!/usr/bin/env bash
# Crashes, power cuts, and disks that die, fill up or hang under a running pool.
# shellcheck source=tests/mount/lib.sh
source "$(dirname "$0")/lib.sh"

# survives_kills ROUNDS
survives_kills() {
  local round
  directories 6
  new_pool 4 2
  for ((round = 0; round < $1; round++)); do
    start_writer
    cp -a "$sample" "mnt/unsynced-$round" 2>/dev/null &
    writer_advances
    kill -KILL "$(status_of .pid)"
    abandon_writer
    wait
    umount mnt
    mount_pool
    acknowledged_is_intact
  done
  scrub_is_clean
  survives_without "1 4" acknowledged_is_intact
}

test_all_that_was_fsynced_survives_kill_9() { survives_kills 3; }
slow_all_that_was_fsynced_survives_kill_9_many_times() { survives_kills 25; }

# survives_power_cuts ROUNDS INDEX...: of the members that are alive.
survives_power_cuts() {
  local round daemon
  for ((round = 0; round < $1; round++)); do
    daemon=$(status_of .pid)
    start_writer
    # The daemon stops first, as it would with the machine: it may not react to the first disks.
    kill -STOP "$daemon"
    cut_power "${@:2}"
    kill -KILL "$daemon"
    abandon_writer
    eventually 30 no_daemon_runs
    umount mnt
    power_cycle "${@:2}"
    mount_pool
    acknowledged_is_intact
  done
}

healthy_power_cuts() {
  ext4_disks 6 256
  new_pool 4 2
  survives_power_cuts "$1" {0..5}
  scrub_is_clean
  survives_without "0 3" acknowledged_is_intact
}

degraded_power_cuts() {
  ext4_disks 6 256
  new_pool 4 2
  start_writer
  cut_power 1 4
  writer_advances
  stop_writer
  survives_power_cuts "$1" 0 2 3 5
  state_is degraded
}

test_a_power_cut_loses_nothing_acknowledged() { healthy_power_cuts 3; }
test_a_power_cut_with_two_disks_dead_loses_nothing_acknowledged() { degraded_power_cuts 3; }
slow_many_power_cuts_lose_nothing_acknowledged() { healthy_power_cuts 25; }
slow_many_power_cuts_with_two_disks_dead_lose_nothing_acknowledged() { degraded_power_cuts 25; }

# disk_is_out INDEX
disk_is_out() {
  [[ $(status_of ".disks[] | select(.path == \"${members[$1]}\").state") =~ ^(failed|missing)$ ]]
}

test_a_disk_that_dies_under_load_costs_no_error_and_catches_up_when_it_returns() {
  ext4_disks 4 256
  new_pool 3 1
  copy_in
  start_writer
  cut_power 2
  writer_advances
  eventually 30 disk_is_out 2
  stop_writer
  exits 1 rsfs status mnt
  copy_is_intact
  unmount_pool

  power_cycle 2
  mount_pool
  acknowledged_is_intact
  rsfs-scrub mnt || (($? == 1))
  scrub_is_clean
  survives_without 0 acknowledged_is_intact
  survives_without 0 copy_is_intact
}

test_too_many_dead_disks_stop_writes_and_lose_nothing_acknowledged() {
  ext4_disks 3 256
  new_pool 2 1
  start_writer
  cut_power 0 1
  eventually 60 test -s writer.err
  abandon_writer
  exits 2 rsfs status mnt
  kill_daemon
  power_cycle 0 1
  mount_pool
  acknowledged_is_intact
}

# The last member's filesystem believes that it has room, but the store beneath it fills up. Its
# writes go to the page cache as before, and only fsync can tell.
test_an_error_first_seen_at_fsync_costs_no_error_and_no_data() {
  mkdir thin
  mount -t tmpfs -o size=64m tmpfs thin
  ext4_disks 3 256
  ext4_disks 1 256 "$scratch/thin"
  new_pool 3 1
  start_writer
  refused "No space left" dd if=/dev/zero of=thin/filler bs=64K
  copy_in
  sync mnt/copy
  writer_advances
  stop_writer
  unmount_pool

  # What that member took without writing is gone with its page cache.
  umount "${members[3]}"
  rm thin/filler
  mount -o remount,size=256m thin
  e2fsck -fy "${images[3]}" >/dev/null || (($? == 1))
  power_on 3
  mount_pool
  rsfs-scrub mnt || (($? == 1))
  survives_without 0 copy_is_intact
  survives_without 1 acknowledged_is_intact
}

test_a_hung_disk_holds_up_neither_reads_nor_writes_nor_status_nor_unmount() {
  directories 3
  hangable_disk
  new_pool 3 1
  copy_in
  unmount_pool
  mount_pool -o timeout=4
  hang
  # These limits tell a hang from an answer. They are not measures of speed.
  timeout 20 rsfs status mnt >/dev/null || (($? == 1))
  timeout 60 diff --recursive original mnt/copy
  start_writer
  eventually 30 disk_is_out 3
  stop_writer
  exits 0 timeout 60 rsfs unmount mnt

  resume
  mount_pool
  rsfs-scrub mnt || (($? == 1))
  survives_without 0 acknowledged_is_intact
}

test_reads_go_around_a_hung_disk_long_before_it_is_marked_out() {
  directories 2
  hangable_disk
  new_pool 2 1
  copy_in 40
  unmount_pool
  mount_pool -o timeout=600
  hang
  timeout 60 diff --recursive original mnt/copy
  resume
  eventually 30 state_is healthy
}

test_a_disk_that_takes_ten_seconds_to_spin_up_is_not_marked_out() {
  directories 2
  hangable_disk
  new_pool 2 1
  start_writer
  hang
  sleep 10
  if disk_is_out 2; then fail "the disk was marked out"; fi
  resume
  writer_advances
  stop_writer
  state_is healthy
  scrub_is_clean
}

run_test "$@"
