#!/usr/bin/env bash
# Pools that fill up, and how their space comes back.
# shellcheck source=tests/mount/lib.sh
source "$(dirname "$0")/lib.sh"

# fill NAME: copies a file of 1 MiB into the pool until it is full. Sets $fitted to how many fit.
fill() {
  [[ -e piece ]] || noise piece "$MiB"
  fitted=0
  while cp piece "mnt/$1-$fitted" 2>error; do fitted=$((fitted + 1)); done
  grep -q "No space left on device" error || fail "$(<error)"
  rm -f "mnt/$1-$fitted"
  sync mnt
}

pieces_are_intact() {
  same "$(cksum mnt/*-* | cut -d ' ' -f 1,2 | sort -u)" "$(cksum <piece)"
}

delete_every_second_piece() { rm mnt/first-*[02468]; }

# mixed_sizes UNIT_MIB: 2+1 over disks of 2, 1, 1, 1, 0.5 and 0.5 units holds at best 4 units.
mixed_sizes() {
  local promised freed
  tmpfs_disks 1 $((2 * $1))
  tmpfs_disks 3 "$1"
  tmpfs_disks 2 $(($1 / 2))
  new_pool 2 1
  promised=$(($(available_bytes) / MiB))
  fill first
  echo "Of at best $((4 * $1)) MiB, df promised $promised, and $fitted fitted."
  holds "$fitted * 100 >= 4 * $1 * 85"
  holds "$promised * 100 >= $fitted * 95 && $promised * 100 <= $fitted * 105"

  kill_daemon
  mount_pool
  delete_every_second_piece
  freed=$(((fitted + 1) / 2))
  fill second
  echo "Of $freed MiB freed, $fitted were written again."
  holds "$fitted * 100 >= $freed * 90"
  scrub_is_clean
  survives_without 0 pieces_are_intact
}

large_disks_of_mixed_sizes_fill_together_and_df_foretells_it() { mixed_sizes 256; }
slow_gibibytes_of_mixed_sizes_fill_together_and_df_foretells_it() { mixed_sizes 1024; }

# overwrites DISK_MIB BLOCK_KIB
overwrites() {
  local size job
  tmpfs_disks 6 "$1"
  new_pool 4 2
  size=$(($(available_bytes) / MiB))
  job=(fio --name=overwrite --filename=mnt/file --size=$((size * 8 / 10))M --bs="$2K"
    --randseed="$RSFS_SEED" --end_fsync=1 --verify_state_save=0)
  exits 0 "${job[@]}" --rw=write
  exits 0 "${job[@]}" --rw=randwrite --norandommap --io_size=$((5 * size))M
  exits 0 "${job[@]}" --rw=randwrite --verify=crc32c --do_verify=0
  exits 0 rsfs compact mnt
  scrub_is_clean
  survives_without "2 3" exits 0 "${job[@]}" --rw=randwrite --verify=crc32c --verify_only
}

large_overwrites_of_five_times_its_size_fit_a_pool_that_is_80_percent_full() { overwrites 64 64; }
slow_small_overwrites_of_five_times_its_size_fit_a_larger_pool() { overwrites 256 16; }

test_a_full_pool_still_mounts_truncates_and_deletes_also_after_a_crash() {
  tmpfs_disks 3 64
  new_pool 2 1
  fill first
  same "$(status_of '"\(.state) \(.margin)"')" "healthy 1"
  remount_pool
  mv mnt/first-1 mnt/shortened
  truncate --size=100 mnt/shortened
  sync mnt/shortened
  kill_daemon
  mount_pool
  same "$(stat --format=%s mnt/shortened)" 100
  delete_every_second_piece
  noise mnt/again $((20 * MiB))
  sync mnt/again
  scrub_is_clean
  survives_without 1 pieces_are_intact
}

fill_from_outside() {
  local index
  for index in "$@"; do
    refused "No space left" dd if=/dev/zero of="${members[index]}/../filler" bs=4K \
      oflag=append conv=notrunc
  done
}

# Members that are folders on their disks, beside what other programs keep there.
shared_disks() {
  tmpfs_disks "$@"
  members=("${members[@]/%//pool}")
  mkdir "${members[@]}"
}

half_full_shared_pool() {
  shared_disks 3 128
  new_pool 2 1
  copy_in 1
  noise mnt/large $((60 * MiB))
  sync mnt/large
}

runs_out_of_space() { refused "No space left" dd if=/dev/zero of=mnt/more bs=1M count=99 conv=fsync; }

deleting_makes_room() {
  rm -f mnt/large mnt/more
  dd if=/dev/urandom of=mnt/again bs=1M count=20 conv=fsync status=none
  state_is healthy
  scrub_is_clean
  survives_without 2 copy_is_intact
}

test_a_pool_whose_disks_another_program_fills_still_recovers_and_deletes() {
  half_full_shared_pool
  fill_from_outside 0 1 2
  runs_out_of_space
  kill_daemon
  mount_pool
  deleting_makes_room
}

test_a_crashed_pool_whose_disks_were_filled_meanwhile_still_mounts_and_deletes() {
  half_full_shared_pool
  kill_daemon
  fill_from_outside 0 1 2
  mount_pool
  deleting_makes_room
}

test_a_pool_that_has_lost_even_its_ballast_is_read_only_until_there_is_room() {
  half_full_shared_pool
  fill_from_outside 0 1 2
  runs_out_of_space
  kill_daemon
  fill_from_outside 0 1 2
  mount_pool
  says read-only full
  copy_is_intact
  truncate --size=-4M "${members[@]/%//../filler}"
  remount_pool
  deleting_makes_room
}

test_writes_go_to_the_other_members_when_another_program_fills_one() {
  shared_disks 4 128
  new_pool 2 1
  start_writer
  fill_from_outside 1
  copy_in 30
  writer_advances
  stop_writer
  state_is healthy
  survives_without 0 copy_is_intact
  survives_without 3 acknowledged_is_intact
}

test_df_counts_a_filesystem_once_however_many_members_share_it() {
  local promised
  tmpfs_disks 1 384
  members=("${members[0]}"/{a,b,c})
  mkdir "${members[@]}"
  new_pool 2 1
  promised=$(($(available_bytes) / MiB))
  fill first
  holds "$promised * 100 >= $fitted * 95 && $promised * 100 <= $fitted * 105"
}

test_one_added_disk_makes_room_in_a_full_pool_without_further_commands() {
  local before
  tmpfs_disks 3 64
  new_pool 2 1
  fill first
  before=$fitted
  tmpfs_disks 1 64
  exits 0 rsfs add mnt "${members[3]}"
  fill second
  # A fourth disk adds at best a third.
  holds "$fitted * 4 >= $before"
  survives_without 0 pieces_are_intact
}

run_test "$@"
