#!/usr/bin/env bash
# What lies beneath members: shared disks, dead filesystems and bad sectors.
# shellcheck source=tests/mount/lib.sh
source "$(dirname "$0")/lib.sh"

# loop_disk TYPE MIB [SERVER]: adds a member. SERVER is a program that is put in front of its image.
loop_disk() {
  losetup --find >/dev/null || skip "there are no loop devices"
  directories 1
  local image=${members[-1]}.image
  truncate --size="$2M" "$image"
  "mkfs.$1" -q "$image" >/dev/null
  "${3:-true}" "$image"
  images[${#members[@]} - 1]=$image
  mount -o loop "$image" "${members[-1]}" || skip "this kernel cannot mount $1"
}

# The name of a member's loop device, which must be over an image of this test.
loop_of() {
  local name
  name=$(basename "$(findmnt --noheadings --output SOURCE --mountpoint "${members[$1]}")")
  same "$(<"/sys/block/$name/loop/backing_file")" "${members[$1]}.image"
  echo "$name"
}

is_out_because() { [[ $(status_of ".disks[$1] | tostring") == *"$2"* ]]; }

test_subvolumes_of_one_btrfs_offer_its_space_once() {
  loop_disk btrfs 512
  members=("${members[0]}"/{a,b,c})
  for subvolume in "${members[@]}"; do btrfs -q subvolume create "$subvolume"; done
  new_pool 2 1
  holds "$(available_bytes) < 512 * $MiB * 2 / 3"
  refused "mounted at $scratch/mnt" rsfs mount "$(pool)" "$scratch/reports"
}

test_an_idle_pool_notices_filesystems_that_die_or_turn_read_only() {
  ext4_disks 2 64
  loop_disk xfs 320
  tmpfs_disks 4 64
  new_pool 3 4
  mount -o remount,errors=remount-ro "${members[1]}"
  for index in 0 1 2; do loop_of "$index" >/dev/null; done
  cut_power 0 2
  echo "a test" >"/sys/fs/ext4/$(loop_of 1)/trigger_fs_error"
  eventually 30 is_out_because 0 "has shut down"
  eventually 30 is_out_because 2 "has shut down"
  # Some kernels shut such an ext4 down, and others make it read-only.
  eventually 30 is_out_because 1 "its filesystem has"
}

# spoil_block FILE BLOCK: makes that block unreadable, and drops the file from the page cache.
spoil_block() {
  printf '%-4096s' "BAD SECTOR" | dd of="$1" bs=4096 seek="$2" conv=notrunc,fsync status=none
  dd if="$1" iflag=nocache count=0 status=none
  refused "Input/output error" cp "$1" /dev/null
}

cached_shard_bytes() {
  find "${members[@]/%//segments}" -type f -exec fincore --bytes --noheadings --output RES {} + |
    awk '{ sum += $1 } END { print sum }'
}

test_streams_bypass_the_members_cache_and_small_writes_do_not() {
  (($(getconf PAGESIZE) == 4096)) || skip "a page is larger than a block"
  ext4_disks 2 1024
  exits 0 rsfs create "${members[@]}"
  mount_pool
  noise original $((16 * MiB))
  dd if=original of=mnt/stream bs=1M conv=fsync status=none
  holds "$(cached_shard_bytes) < 4 * MiB"
  dd if=original of=mnt/pages bs=8K conv=fsync status=none
  holds "$(cached_shard_bytes) > 24 * MiB"
  remount_pool
  cmp original mnt/stream
  cmp original mnt/pages
  scrub_is_clean
}

test_one_bad_sector_costs_one_block_and_is_repaired() {
  local shard file
  loop_disk xfs 1200 rsfs-bad-sector
  tmpfs_disks 1 1200
  new_pool 1 1
  noise original $((12 * MiB))
  cp original mnt/copy
  unmount_pool
  shard=$(find "${members[0]}/segments" -type f -size +8M)
  spoil_block "$shard" 1500
  for file in "${members[0]}"/label-? "${members[0]}"/logs/*; do spoil_block "$file" 0; done

  take_away 1
  mount_pool -o ro
  cmp original mnt/copy
  unmount_pool
  bring_back 1
  exits 1 rsfs-scrub "$(pool)"
  scrub_is_clean
  dd if="$shard" of=/dev/null iflag=direct bs=1M status=none
}

run_test "$@"
