#!/usr/bin/env bash
# A full pool loses nothing in silence, and always has a way out.
# shellcheck source=tests/mount/lib.sh
source "$(dirname "$0")/lib.sh"

test_fallocate_keeps_its_room_while_the_file_is_open() {
  local size=$((24 * MiB)) before
  tmpfs_disks 3 24
  new_pool 2 1
  before=$(available_bytes)
  exec 3<>mnt/download
  fallocate --length "$size" mnt/download
  holds "$(available_bytes) <= $before - $size"
  refused "No space left" fallocate --length "$size" mnt/second
  fill_pool
  exits 0 xfs_io -c "mmap -w 0 $size" -c "mwrite -S 120 0 $size" -c "msync -s 0 $size" mnt/download
  exec 3>&-
  remount_pool
  same "$(tr -dc x <mnt/download | wc -c)" "$size"
  state_is healthy
}

has_available() { (($(available_bytes) >= $1)); }

test_a_reservation_outlasts_a_remount_and_ends_with_its_file_or_a_truncation() {
  local before
  tmpfs_disks 3 24
  new_pool 2 1
  before=$(available_bytes)
  touch mnt/written
  fallocate --keep-size --length $((8 * MiB)) mnt/written
  fallocate --length $((8 * MiB)) mnt/deleted
  fallocate --length $((8 * MiB)) mnt/cut
  remount_pool
  same "$(stat --format=%b mnt/written)" $((8 * MiB / 512))
  refused "No space left" dd if=/dev/zero of=mnt/filler bs=64K
  dd if=/dev/zero of=mnt/written bs=1M count=8 conv=notrunc,fsync status=none
  same "$(stat --format=%b mnt/written)" $((8 * MiB / 512))
  rm mnt/filler mnt/written mnt/deleted
  truncate --size=0 mnt/cut
  eventually 10 has_available $((before - MiB))
}

test_mapped_stores_that_a_full_pool_refuses_are_reported() {
  local size=$((8 * MiB))
  tmpfs_disks 3 16
  make_hook
  exits 0 rsfs create -k 2 -m 1 "${members[@]}"
  mount_pool -o "hook=$scratch/hook"
  truncate --size="$size" mnt/mapped
  fill_pool
  xfs_io -c "mmap -w 0 $size" -c "mwrite -S 120 0 $size" -c munmap mnt/mapped || true
  eventually 30 grep -q '^write-lost .*/mapped' heard
  remount_pool
  exits 1 rsfs status mnt
  says "Lost writes" /mapped "rsfs clear"
  exits 0 rsfs clear mnt
  remount_pool
  state_is healthy
}

test_a_dead_disk_of_a_full_pool_is_replaced_by_one_of_the_same_size() {
  local old
  tmpfs_disks 3 32
  new_pool 2 1
  fill_pool
  cp mnt/filler original
  pull 1
  eventually 30 disk_is 1 missing
  old=${members[1]}
  tmpfs_disks 1 32
  exits 0 rsfs replace mnt "$old" "${members[3]}"
  members=("${members[0]}" "${members[@]:2}")
  state_is healthy
  survives_without 0 cmp original mnt/filler
}

size_in_df() { df --block-size=1 --output=size mnt | tail -n 1 | tr -d ' '; }

test_the_size_in_df_holds_while_a_slow_disk_deletes() {
  local before
  tmpfs_disks 1 64
  directories 1
  mkdir backing
  mount -t tmpfs -o size=64m tmpfs backing
  bindfs -f backing "${members[1]}" &
  bindfs_pid=$!
  eventually 10 mountpoint -q "${members[1]}"
  make_hook
  exits 0 rsfs create "${members[@]}"
  mount_pool -o "hook=$scratch/hook"
  noise mnt/large $((40 * MiB))
  exits 0 rsfs-scrub mnt
  before=$(size_in_df)
  rm mnt/large
  for _ in {1..100}; do holds "$(size_in_df) * 10 >= $before * 9"; done
  eventually 30 has_available $((before * 9 / 10))
  same "$(grep -c nearly-full heard || true)" 0
}

run_test "$@"
