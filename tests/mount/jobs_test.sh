#!/usr/bin/env bash
# Jobs as an admin sees them: listing, pausing, cancelling, waiting, limits and dry runs.
# shellcheck source=tests/mount/lib.sh
source "$(dirname "$0")/lib.sh"

# A 2+1 pool on the first four of five disks, with one file.
pool_with_a_spare() {
  tmpfs_disks 5 64
  spare=${members[4]}
  members=("${members[@]:0:4}")
  new_pool 2 1
  noise original $((16 * MiB))
  cp original mnt/file
  remount_pool
}

# job NAME FIELD
job() { rsfs jobs --json "${pool_name:-mnt}" | jq -r "first(.jobs[] | select(.name == \"$1\")).$2"; }
job_is() { [[ $(job "$1" state) == "$2" ]]; }
has_moved_data() { [[ $(job "$1" done_bytes) == [1-9]* ]]; }

# start JOB COMMAND...: runs the command as $started, until its job has moved some data.
start() {
  local name=$1
  shift
  "$@" >said 2>&1 &
  started=$!
  eventually 30 has_moved_data "$name"
}

# ends_with STATUS TEXT
ends_with() {
  local code=0
  wait "$started" || code=$?
  same "$code" "$1"
  grep -q "$2" said || fail "$(<said)"
}

test_a_job_is_listed_paused_resumed_and_waited_for() {
  local id done_bytes
  pool_with_a_spare
  start remove rsfs remove --limit 500K mnt "${members[0]}"
  id=$(job remove id)
  same "$(job remove limit_bytes_per_second)" 512000
  exits 0 rsfs pause mnt "$id"
  sleep 1
  done_bytes=$(job remove done_bytes)
  sleep 1.5
  same "$(job remove state) $(job remove done_bytes)" "paused $done_bytes"
  exits 1 rsfs wait mnt
  says "is paused"
  [[ $(advice) == *"rsfs resume $scratch/mnt $id"* ]] || fail "$(advice)"
  exits 1 rsfs resume mnt 999
  exits 2 rsfs resume mnt soon
  exits 0 rsfs resume --limit 0 mnt
  exits 0 rsfs wait mnt
  ends_with 0 "The members are now"
  exits 0 rsfs jobs mnt
  says "No job"
  cmp original mnt/file
}

test_a_scrub_waits_for_a_replace_that_goes_on_after_ctrl_c() {
  local scrubbing
  pool_with_a_spare
  start replace rsfs replace --limit 500K mnt "${members[0]}" "$spare"
  kill -INT "$started"
  ends_with 1 "goes on in the background"
  rsfs-scrub mnt >scrubbed &
  scrubbing=$!
  eventually 30 job_is scrub waiting
  eventually 30 job_is replace running
  refused "give the id" rsfs cancel mnt
  exits 0 rsfs resume --limit 0 mnt "$(job replace id)"
  wait "$scrubbing"
  same "$(status_of '.disks[-1].path + " " + (.disks | length | tostring)')" "$spare 4"
}

test_a_replace_does_not_wait_for_a_scrub() {
  pool_with_a_spare
  start scrub rsfs-scrub --limit 200K mnt
  pull 0
  exits 0 rsfs replace mnt "${members[0]}" "$spare"
  state_is healthy
  exits 0 rsfs cancel mnt
  ends_with 32 Interrupted
}

test_a_replace_is_cancelled_after_its_new_disk_has_died() {
  pool_with_a_spare
  start replace rsfs replace --limit 500K mnt "${members[0]}" "$spare"
  umount --lazy "$spare"
  ends_with 1 "went out of use"
  [[ $(advice) == *"rsfs cancel $scratch/mnt"* ]] || fail "$(advice)"
  exits 0 rsfs cancel mnt
  exits 0 rsfs wait mnt
  same "$(status_of '[.state, .disks[].path] | join(" ")')" "healthy ${members[*]}"
  survives_without 1 cmp original mnt/file
}

test_ctrl_c_stops_the_reshape_of_an_unmounted_pool_and_cancel_undoes_it() {
  pool_with_a_spare
  unmount_pool
  pool_name=$(pool)
  start reshape rsfs reshape -k 3 --limit 1M "$pool_name"
  kill -INT "$started"
  ends_with 1 "the work has stopped"
  job_is reshape waiting
  refused "not mounted" rsfs pause "$pool_name"
  exits 0 rsfs cancel "$pool_name"
  refused "no job" rsfs cancel "$pool_name"
  mount_pool
  same "$(status_of '"\(.k) \(.segments_to_reshape)"')" "2 0"
  cmp original mnt/file
}

test_a_cancel_from_another_terminal_moves_the_data_of_an_unmounted_pool_back() {
  pool_with_a_spare
  unmount_pool
  pool_name=$(pool)
  start replace rsfs replace --limit 500K "$pool_name" "${members[0]}" "$spare"
  exits 0 rsfs cancel "$pool_name:$spare"
  ends_with 1 cancelled
  same "$(ls "$spare")" ""
  exits 0 rsfs status "$pool_name"
}

test_a_second_replacement_of_one_disk_gives_a_warning() {
  pool_with_a_spare
  start replace rsfs replace --limit 500K mnt "${members[0]}" "$spare"
  mkdir other
  exits 0 rsfs replace mnt "${members[0]}" other
  says "$spare, which stays in the pool"
  ends_with 0 "The members are now"
}

test_wait_names_the_work_that_cannot_be_done() {
  pool_with_a_spare
  pull 0
  exits 1 rsfs wait mnt
  says "${members[0]} is"
}

test_dry_runs_say_what_would_move_and_write_nothing() {
  local before
  pool_with_a_spare
  unmount_pool
  before=$(fingerprint "${members[@]}" "$spare")
  exits 0 rsfs reshape --dry-run --json -k 3 "$(pool)"
  same "$(jq -c '[.bytes_to_move, .fits]' <<<"$output")" "[$((16 * MiB)),true]"
  exits 0 rsfs replace -n "$(pool)" "${members[0]}" "$spare"
  says "it fits"
  exits 0 rsfs remove -n "$(pool)" "${members[0]}"
  exits 0 rsfs compact -n "$(pool)"
  refused '"fits": false' rsfs reshape -n --json -k 5 "$(pool)"
  says "needs 6 members"
  same "$(fingerprint "${members[@]}" "$spare")" "$before"
}

test_lowering_m_asks_on_a_terminal_and_changes_are_logged() {
  tmpfs_disks 4 32
  new_pool 2 2
  unmount_pool
  mount_pool -o "log=$scratch/log"
  exits 1 script --quiet --return --command "rsfs reshape -m 1 mnt" /dev/null <<<n
  says "Go on?" "nothing was changed"
  same "$(status_of .m)" 2
  exits 0 script --quiet --return --command "rsfs reshape -m 1 mnt" /dev/null <<<" Yes"
  same "$(status_of .m)" 1
  exits 0 rsfs remove mnt "${members[0]}"
  eventually 10 grep -q "removing ${members[0]}" log
  grep -q "from 2+2 to 2+1" log
}

run_test "$@"
