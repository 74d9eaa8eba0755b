#!/usr/bin/env bash
# Members are damaged or lost; reads stay right, and a scrub makes the pool whole.
# shellcheck source=tests/mount/lib.sh
source "$(dirname "$0")/lib.sh"

# files_of INDEX...: sets $files to those members' files that are not empty.
files_of() {
  local index
  mapfile -t files < <(for index in "$@"; do find "${members[index]}" -type f -size +0 | sort; done)
  holds "${#files[@]} > 3"
}

flip_bits() {
  local file size
  files_of "$@"
  for file in "${files[@]}"; do
    size=$(stat --format=%s "$file")
    pick_below "$size"
    flip_bit "$file" "$random_number"
    flip_bit "$file" $((RANDOM % 16))
  done
}

change_every_byte() {
  local file
  files_of "$@"
  for file in "${files[@]}"; do
    tr '\000-\377' '\001-\377\000' <"$file" >changed
    cp changed "$file"
  done
}

truncate_files() {
  local file
  files_of "$@"
  for file in "${files[@]}"; do
    pick_below "$(stat --format=%s "$file")"
    truncate --size="$random_number" "$file"
  done
}

# Each file gets the bytes of another, from either member.
swap_files() {
  local i
  files_of "$@"
  for ((i = ${#files[@]} - 1; i > 0; i--)); do
    pick_below "$i"
    mv "${files[i]}" swapped
    mv "${files[random_number]}" "${files[i]}"
    mv swapped "${files[random_number]}"
  done
}

# recovers_from DAMAGE: which is done to two members of a 4+2 pool.
recovers_from() {
  local damaged
  tmpfs_disks 6 128
  new_pool 4 2
  copy_in 20
  unmount_pool
  "$1" 1 4
  damaged=$(fingerprint "${members[@]}")

  mount_pool -o ro
  copy_is_intact
  unmount_pool
  exits 4 rsfs-scrub --dry-run "$(pool)"
  same "$(fingerprint "${members[@]}")" "$damaged"

  exits 1 rsfs-scrub --rebuild "$(pool)"
  scrub_is_clean
  survives_without "0 3" copy_is_intact
}

test_flipped_bits_in_every_file_of_two_members_are_repaired() { recovers_from flip_bits; }
test_two_members_with_every_byte_changed_are_rebuilt() { recovers_from change_every_byte; }
test_two_members_with_every_file_truncated_are_rebuilt() { recovers_from truncate_files; }
test_two_members_with_every_file_swapped_are_rebuilt() { recovers_from swap_files; }
test_two_members_with_every_file_deleted_are_rebuilt() { recovers_from wipe; }

test_a_mounted_pool_is_rebuilt_while_in_use() {
  tmpfs_disks 6 256
  new_pool 4 2
  copy_in
  unmount_pool
  wipe 0 5
  mount_pool
  says "${members[0]}" "${members[5]}"
  exits 1 rsfs status mnt
  start_writer
  exits 4 rsfs-scrub --dry-run mnt
  exits 1 rsfs-scrub --rebuild --json mnt
  jq --exit-status 'type == "object"' <<<"$output"
  stop_writer
  exits 0 rsfs compact mnt
  exits 0 rsfs status mnt
  survives_without "1 2" copy_is_intact
  survives_without "1 2" acknowledged_is_intact
}

has_no_damage() { rsfs-scrub --dry-run mnt >/dev/null; }

test_reading_rotten_blocks_gets_them_repaired() {
  local file
  tmpfs_disks 3 128
  new_pool 2 1
  noise original $((16 * MiB))
  cp original mnt/file
  unmount_pool
  # The first block of shard 0, which is data.
  for file in "$scratch"/disk*.d/segments/*/*.0; do flip_bit "$file" 5000; done
  exits 4 rsfs-scrub --dry-run "$(pool)"
  mount_pool
  cmp original mnt/file
  eventually 30 has_no_damage
}

test_bad_sectors_on_all_survivors_of_two_lost_members_cost_nothing() {
  local file full
  tmpfs_disks 6 1024
  new_pool 4 2
  copy_in 140
  unmount_pool
  wipe 2 3
  mapfile -t full < <(find "${members[@]}" -path '*/segments/*' -size +15M)
  holds "${#full[@]} >= 8"
  for file in "${full[@]}"; do ruin_sectors "$file" 8; done
  for file in "$scratch"/disk*.d/label-?; do ruin_sectors "$file" 6; done
  files_of 0 1 4 5
  for file in "${files[@]}"; do
    if [[ $file == */logs/* ]]; then ruin_sectors "$file" 6; fi
  done

  mount_pool -o ro
  copy_is_intact
  unmount_pool
  exits 1 rsfs-scrub --rebuild "$(pool)"
  scrub_is_clean
  survives_without "0 5" copy_is_intact
}

# Each file reads right or fails with EIO. Prints how many fail.
count_unreadable() {
  local status=0
  diff --recursive --brief original mnt/copy >differences 2>errors || status=$?
  same "$status $(<differences)" "2 "
  same "$(grep --invert-match 'Input/output error$' errors)" ""
  wc -l <errors
}

listing() { find "$1" ! -type d -printf '%P %y %s\n' -o -printf '%P\n' | sort; }

test_three_absent_members_refuse_the_mount_and_harm_nothing() {
  local before unreadable
  tmpfs_disks 6 128
  new_pool 4 2
  copy_in
  unmount_pool
  before=$(fingerprint "${members[@]}")

  take_away 0 2 5
  refused "${members[0]}" rsfs mount "$(pool)" mnt
  says "${members[2]}" "${members[5]}"
  exits 2 rsfs status "$(pool)"
  mount_pool -o ro,force
  same "$(listing mnt/copy)" "$(listing original)"
  unreadable=$(count_unreadable)
  holds "$unreadable > 0"
  unmount_pool
  same "$(find "${members[0]}" "${members[2]}" "${members[5]}" -mindepth 1)" ""

  bring_back 0 2 5
  same "$(fingerprint "${members[@]}")" "$before"
  mount_pool
  state_is healthy
  copy_is_intact
  scrub_is_clean
}

test_damage_beyond_repair_is_listed_by_path_until_the_file_is_deleted() {
  local file
  tmpfs_disks 3 128
  new_pool 2 1
  noise mnt/doomed $((3 * MiB))
  unmount_pool
  for file in "$scratch"/disk*.d/segments/*/*.[01]; do
    dd if=/dev/zero of="$file" bs=4K seek=1 count=100 conv=notrunc status=none
  done
  mount_pool
  copy_in 1
  refused "Input/output error" cp mnt/doomed saved
  exits 4 rsfs-scrub mnt
  says /doomed
  exits 2 rsfs status mnt
  says /doomed
  copy_is_intact
  rm mnt/doomed
  rsfs-scrub mnt || (($? == 1))
  scrub_is_clean
  exits 0 rsfs status mnt
}

run_test "$@"
