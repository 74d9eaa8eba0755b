#!/usr/bin/env bash
# What lies beneath members: shared disks, btrfs, sshfs, dead filesystems and bad sectors.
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

used_on() {
  sync --file-system "$1"
  df --block-size=1 --output=used "$1" | tail -n 1
}

test_a_short_shard_takes_little_room_on_btrfs() {
  loop_disk btrfs 1024
  tmpfs_disks 1 1024
  new_pool 1 1
  local before
  before=$(used_on "${members[0]}")
  noise mnt/file 200000
  unmount_pool
  holds "$(used_on "${members[0]}") - $before < 4 * MiB"
}

# behind_sshfs INDEX USER [OPTIONS]: that member is now reached through an SFTP server of USER's.
# Its disk is then servers[INDEX].
behind_sshfs() {
  local disk=${members[$1]}
  servers[$1]=$disk
  members[$1]=$disk.sshfs
  chown "$2" "$disk"
  mkdir "$disk.sshfs"
  mkfifo "$disk".{requests,replies}
  setpriv --reuid="$2" /usr/lib/openssh/sftp-server <"$disk.requests" >"$disk.replies" &
  sshfs -f -o "passive${3:+,$3}" ":$disk" "$disk.sshfs" >"$disk.requests" <"$disk.replies" &
  eventually 10 mountpoint -q "$disk.sshfs"
}

has_no_failed_disk() { same "$(status_of '[.disks[].state] | index("failed")')" null; }

test_a_full_sshfs_member_is_full_and_not_failed() {
  local index
  tmpfs_disks 3 64
  for index in 0 1 2; do behind_sshfs "$index" root; done
  new_pool 2 1
  noise original $((4 * MiB))
  cp original mnt/kept
  noise mnt/deleted $((16 * MiB))
  sync mnt
  for index in 0 1 2; do
    refused "No space left" dd if=/dev/zero of="${servers[index]}/foreign" bs=1M
  done
  rm mnt/deleted
  sync mnt
  has_no_failed_disk
  rm "${servers[@]/%//foreign}"
  remount_pool
  cmp original mnt/kept
  scrub_is_clean
}

test_an_sshfs_member_that_refuses_writes_with_room_to_spare_is_failed() {
  tmpfs_disks 3 64
  behind_sshfs 0 root
  new_pool 2 1
  # SFTP has one word for this error and for a full disk.
  chattr +i "${servers[0]}"/segments/*
  noise mnt/file $((4 * MiB))
  sync mnt/file
  disk_is 0 failed
}

test_members_on_sshfs_may_show_another_owner_than_they_have() {
  tmpfs_disks 2 64
  behind_sshfs 0 nobody uid=1000,gid=1000
  behind_sshfs 1 root uid=1000,gid=1000
  new_pool 1 1
  noise mnt/file $MiB
  unmount_pool
  scrub_is_clean
  same "$(find "${servers[1]}" ! -user root)" ""
}

# The ballast frees as much as it is long.
ballast_holds_room() {
  local bytes before
  bytes=$(stat --format=%s "$1/ballast")
  before=$(used_on "$1")
  rm "$1/ballast"
  holds "$before - $(used_on "$1") > $bytes * 9 / 10"
}

test_the_ballast_holds_room_on_a_disk_that_compresses() {
  local index
  for index in 0 1; do
    loop_disk btrfs 256
    mount -o remount,compress-force=zlib "${members[index]}"
  done
  behind_sshfs 1 root
  exits 0 rsfs create "${members[@]}"
  ballast_holds_room "${members[0]}"
  ballast_holds_room "${servers[1]}"
}

test_a_ballast_that_holds_no_room_is_made_again() {
  tmpfs_disks 2 64
  exits 0 rsfs create "${members[@]}"
  fallocate --punch-hole --length=16M "${members[0]}/ballast"
  mount_pool
  unmount_pool
  ballast_holds_room "${members[0]}"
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
