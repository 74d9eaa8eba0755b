#!/usr/bin/env bash
# Pools that earlier releases wrote. Each archive in formats/ is frozen: every later build must
# open it. A new format version or feature gets a new one, from a function below.
# shellcheck source=tests/mount/lib.sh
source "$(dirname "$0")/lib.sh"

numbers() { seq -f "$1%014g" "$2"; } # 16 bytes each, and no two blocks alike.

# The files as the snapshot has them.
write_first_part() {
  mkdir -p "$1/folder/inner"
  numbers a 40000 >"$1/large"
  cp "$1/large" "$1/folder/copy"
  numbers b 3 >"$1/folder/inner/small"
  numbers c 5 >"$1/doomed"
  numbers d 7 >"$1/"$'odd \xff\n name'
  ln "$1/folder/inner/small" "$1/hard-link"
  ln -s folder/copy "$1/soft-link"
  mkfifo "$1/fifo"
  mknod "$1/device" c 1 3
  numbers e 300 | dd of="$1/sparse" bs=1M seek=5 status=none
  setfattr -n user.colour -v green "$1/large"
  setfacl -m u:1234:rx -m d:g:4321:r "$1/folder"
  chown 12:34 "$1/doomed"
  chmod 4751 "$1/doomed"
  find "$1" -exec touch --no-dereference --date=@-86400.25 {} +
}

# What is written after the snapshot, into segments that stay open until the pool is stopped.
write_second_part() {
  numbers f 100 | dd of="$1/large" bs=1000 seek=70 conv=notrunc status=none
  numbers g 12000 >"$1/late"
  rm "$1/doomed"
  setfattr -n user.colour -v red "$1/large"
}

# What only the write-ahead log holds.
write_last_part() {
  numbers l 20 >"$1/last"
  find "$1" -exec touch --no-dereference --date=@1800000000.5 {} +
}

# Fills a segment of a 2+1 pool, and compresses to almost nothing.
long_file() { seq -f '%-4095g' 8300; }

as_example() { unshare --uts bash -c 'hostname example && exec "$@"' - "$@"; }

# Writes to $ARCHIVE a 4+2 pool twice: as its killed daemon left it, with closed and open segments,
# a write-ahead log and a file that was open and deleted; and after a clean stop. And a 2+1 pool
# with shard files of the full size.
make_archive() {
  mkdir -p full/disk{0,1,2}.d
  as_example rsfs create -k 2 -m 1 full/disk?.d
  as_example rsfs mount full/disk0.d mnt
  long_file >mnt/long
  rsfs unmount mnt

  tmpfs_disks 6 32
  as_example rsfs create -k 4 -m 2 "${members[@]}"
  as_example rsfs mount "$(pool)" mnt
  write_first_part mnt
  rsfs snapshot create mnt first
  rsfs-scrub mnt
  exec 3>mnt/orphan
  numbers o 10 >&3
  rm mnt/orphan
  write_second_part mnt
  sync mnt
  write_last_part mnt
  sync mnt
  kill_daemon
  exec 3>&-
  mkdir killed stopped
  cp -a "${members[@]}" killed
  as_example rsfs mount "$(pool)" mnt
  unmount_pool
  cp -a "${members[@]}" stopped
  tar --create --xz --exclude=ballast --file="$ARCHIVE" killed stopped full
}

# Writes to $ARCHIVE a 2+1 pool with each flag of chattr, and a reservation.
make_file_flags_archive() {
  mkdir -p pool/disk{0,1,2}.d
  as_example rsfs create -k 2 -m 1 pool/disk?.d
  as_example rsfs mount pool/disk0.d mnt
  numbers i 3 | tee mnt/immutable mnt/append-only >mnt/no-dump
  chattr +i mnt/immutable
  chattr +a mnt/append-only
  chattr +d mnt/no-dump
  fallocate --length $MiB mnt/reserved
  rsfs unmount mnt
  tar --create --xz --exclude=ballast --file="$ARCHIVE" pool
}

# unpack ARCHIVE killed|stopped
unpack() {
  directories 6
  tar --extract --strip-components=1 --file="$here/formats/$1" "$2"
  mkdir "then" now
  write_first_part "then"
  write_first_part now
  write_second_part now
  write_last_part now
}

holds_all_files() {
  is_copy_of now mnt
  is_copy_of "then" mnt/.snapshots/first
}

test_a_version_1_pool_recovers_takes_writes_and_is_whole() {
  unpack version-1.tar.xz killed
  refused example rsfs mount "$(pool)" mnt
  mount_pool -o force
  holds_all_files
  holds "$(status_of .space.used_bytes) < 2 * $(stat --format=%s mnt/large)" # Its copy shares.
  scrub_is_clean
  numbers h 9 >now/new
  cp -a now/new mnt
  touch --reference=now mnt
  survives_without "0 3" holds_all_files
}

test_a_version_1_pool_is_read_as_it_is_without_two_members() {
  unpack version-1.tar.xz killed
  exits 0 rsfs-scrub --dry-run "$(pool)"
  take_away 1 4
  mount_pool -o ro,force
  holds_all_files
}

test_a_stopped_version_1_pool_mends_a_block_in_each_shard_from_inner_parity() {
  local shards shard
  unpack version-1.tar.xz stopped
  exits 0 rsfs-scrub --dry-run "$(pool)"
  shards=(disk*/segments/*/*)
  holds "${#shards[@]} >= 6"
  for shard in "${shards[@]}"; do flip_bit "$shard" 4096; done
  survives_without "2 5" holds_all_files
}

test_a_version_1_shard_of_the_full_size_restores_its_table_and_then_its_rows() {
  local shard block
  directories 3
  tar --extract --strip-components=1 --file="$here/formats/version-1.tar.xz" full
  exits 0 rsfs-scrub --dry-run "$(pool)"
  take_away 1
  shard=$(find disk0.d/segments -type f -size +16M)
  for block in {1000..1043} {4097..4105}; do flip_bit "$shard" $((block * 4096)); done
  mount_pool -o ro
  cmp mnt/long <(long_file)
}

test_a_pool_with_file_flags_keeps_them_and_its_reservation() {
  directories 3
  tar --extract --strip-components=1 --file="$here/formats/file-flags.tar.xz"
  mount_pool
  same "$(status_of '.features[]')" file-flags
  refused "not permitted" rm mnt/immutable
  refused "not permitted" truncate --size=0 mnt/append-only
  same "$(lsattr -l mnt/no-dump | xargs)" "mnt/no-dump No_Dump"
  same "$(stat --format=%b mnt/reserved)" $((MiB / 512))
  holds "$(status_of .space.used_bytes) >= $MiB"
  cmp mnt/immutable <(numbers i 3)
  scrub_is_clean
}

test_no_archive_has_changed() {
  cd "$here/formats"
  same "$(sha256sum -- *.tar.xz)" "$(<SHA256SUMS)"
}

run_test "$@"
