#!/usr/bin/env bash
# Members and the shape change under a pool that is in use; snapshots and instant copies.
# shellcheck source=tests/mount/lib.sh
source "$(dirname "$0")/lib.sh"

all_is_intact() {
  copy_is_intact
  acknowledged_is_intact
  same_tree original mnt/.snapshots/start/copy
}

# grows_reshapes_and_shrinks LOSSES...
grows_reshapes_and_shrinks() {
  local losses
  tmpfs_disks 3 1024
  new_pool 2 1
  copy_in 40
  exits 0 rsfs snapshot create mnt start
  start_writer
  fio --name=verify --directory=mnt --size=4M --bs=16K --rw=randwrite --verify=crc32c --direct=1 \
    --verify_backlog=64 --verify_state_save=0 --time_based --runtime=1h --rate=8M \
    --output=fio.log &
  local fio_pid=$!

  tmpfs_disks 4 1024
  exits 0 rsfs add mnt "${members[@]:3}"
  writer_advances
  exits 0 rsfs reshape -k 3 -m 3 mnt
  writer_advances
  exits 0 rsfs remove mnt "${members[0]}"
  writer_advances
  kill -INT "$fio_pid"
  wait "$fio_pid" || true
  grep -q 'err= 0' fio.log || fail "$(<fio.log)"
  stop_writer

  wipe 0
  members=("${members[@]:1}")
  same "$(status_of '"\(.state) \(.k) \(.m) \(.margin) \(.disks | length)"')" "healthy 3 3 3 6"
  scrub_is_clean
  for losses in "$@"; do survives_without "$losses" all_is_intact; done
}

test_a_pool_in_use_gains_four_disks_becomes_3_plus_3_and_drops_one() {
  grows_reshapes_and_shrinks "0 1 2" "3 4 5" "0 2 4"
}

slow_a_pool_that_became_3_plus_3_survives_every_three_losses() {
  local a b c triples=()
  for a in {0..3}; do
    for ((b = a + 1; b < 5; b++)); do
      for ((c = b + 1; c < 6; c++)); do triples+=("$a $b $c"); done
    done
  done
  grows_reshapes_and_shrinks "${triples[@]}"
}

test_a_live_and_a_lost_member_are_replaced_on_an_unmounted_pool() {
  tmpfs_disks 3 128
  new_pool 2 1
  copy_in
  unmount_pool
  local old=("${members[@]}")
  tmpfs_disks 2 128
  local new=("${members[@]:3}")

  members=("${old[@]}")
  exits 0 rsfs replace "$(pool)" "${old[0]}" "${new[0]}"
  wipe 0 1
  members[0]=${new[0]}
  exits 0 rsfs replace "$(pool)" "${old[1]}" "${new[1]}"
  members[1]=${new[1]}
  scrub_is_clean
  survives_without 2 copy_is_intact
}

shard_checksums() { find "${members[@]}" -path '*/segments/*' -type f -exec cksum {} + | sort; }

test_raising_m_adds_shard_files_and_rewrites_none() {
  tmpfs_disks 5 128
  new_pool 3 1
  copy_in
  unmount_pool
  shard_checksums >before
  exits 0 rsfs reshape -m 2 "$(pool)"
  shard_checksums >after
  same "$(comm -23 before after)" ""
  survives_without "0 1" copy_is_intact
  survives_without "3 4" copy_is_intact
}

# copies_are_free MIB
copies_are_free() {
  local before
  directories 6
  new_pool 4 2
  noise original $(($1 * MiB))
  cp original mnt/file
  remount_pool
  before=$(stored_bytes)
  exits 0 rsfs snapshot create mnt before
  cp mnt/file mnt/clone
  remount_pool
  holds "$(stored_bytes) - $before < 16 * $MiB"

  dd if=/dev/zero of=mnt/file bs=1M seek=1 count=3 conv=notrunc status=none
  exits 0 rsfs compact mnt
  remount_pool
  cmp original mnt/clone
  cmp original mnt/.snapshots/before/file
  refused differ cmp original mnt/file
}

test_a_snapshot_and_a_copy_take_no_space() { copies_are_free 64; }
slow_a_snapshot_and_a_copy_of_a_gibibyte_take_no_space() { copies_are_free 1024; }

test_a_snapshot_holds_what_an_open_file_had_written_and_cannot_be_changed() {
  directories 3
  new_pool 2 1
  exec 3>mnt/open
  echo before >&3
  exits 0 rsfs snapshot create mnt first
  echo after >&3
  exec 3>&-
  same "$(<mnt/.snapshots/first/open)" before
  same "$(ls -A mnt)" open
  refused "Read-only file system" rm mnt/.snapshots/first/open
  refused "Read-only file system" truncate --size=0 mnt/.snapshots/first/open
  exits 0 rsfs snapshot list mnt
  says first
  same "$(rsfs snapshot list --json mnt | jq -c '.snapshots[] | [.name, now - .created < 600]')" \
    '["first",true]'
}

has_available() { (($(available_bytes) >= $1)); }

test_deleting_a_snapshot_frees_what_only_it_held() {
  local empty
  tmpfs_disks 3 128
  new_pool 2 1
  empty=$(available_bytes)
  noise mnt/file $((100 * MiB))
  exits 0 rsfs snapshot create mnt first
  rm mnt/file
  exits 0 rsfs compact mnt
  holds "$(available_bytes) <= $empty - 95 * $MiB"
  exits 0 rsfs snapshot delete mnt first
  refused "No such file" stat mnt/.snapshots/first
  eventually 30 has_available $((empty - 10 * MiB))
}

slow_a_thousand_snapshots_each_keep_their_own_version() {
  local i
  tmpfs_disks 3 256
  new_pool 2 1
  for i in {1000..1999}; do
    echo "$i" >mnt/counter
    rsfs snapshot create mnt "$i" >/dev/null
  done
  remount_pool
  same "$(cat mnt/.snapshots/*/counter)" "$(seq 1000 1999)"
  scrub_is_clean
}

run_test "$@"
