#!/usr/bin/env bash
# Usage: tests/formats/across-builds.sh BIN_A BIN_B
# Passes pools back and forth between two builds, such as two with different versions of RocksDB.
# Each argument is a folder with rsfs and rsfs-scrub. Run it as root.
# shellcheck source=tests/mount/lib.sh
source "$(dirname "$0")/../mount/lib.sh"

# use BIN: later commands come from that build.
use() {
  echo "Using $1"
  PATH=$1:$PATH
}

# The ids of RocksDB's tables, which are known by the name of a block that each has.
tables() {
  { grep -rlsF rocksdb.properties "${members[@]/%//logs}" || true; } |
    sed 's,.*/,,; s,\..*,,' | sort -u
}

# Adds, changes and deletes some hundreds of records, in the folder `now` and then in the pool.
change_files() {
  local i folder=now/batch-$((++batch))
  mkdir "$folder"
  for ((i = 0; i < 100; i++)); do echo "$SRANDOM" >"$folder/file-$i-$SRANDOM"; done
  # Blocks with these values compress, and blocks with the link's target do not.
  setfattr -n user.filler -v "$(printf %01000d "$batch")" "$folder"/*
  ln -s "$(head -c 3000 /dev/urandom | base64 --wrap=0)" "$folder/link"
  noise now/replaced $((100000 + batch))
  rm -rf "now/batch-$((batch - 4))" "now/batch-$((batch - 1))"/file-1*
  rsync -aHAX --delete --modify-window=-1 now/ mnt/tree
  sync mnt
}

# Only a compaction deletes a table. So once a table that this mount flushed is gone, the build has
# done both. More changes follow, so that the next build finds a write-ahead log too.
write_until_compacted() {
  local last=$((batch + 100))
  tables >inherited
  : >flushed
  until [[ $(tables | comm -23 flushed -) ]]; do
    holds "$batch < $last"
    tables | comm -13 inherited - | sort -u -o flushed flushed -
    change_files
  done
  change_files
}

holds_all_files() {
  local snapshot
  is_copy_of now mnt/tree
  for snapshot in past/*; do is_copy_of "$snapshot" "mnt/.snapshots/${snapshot#*/}/tree"; done
  acknowledged_is_intact
}

# leave_pool crash|stop: writes to the mounted pool, and ends the daemon in that way.
leave_pool() {
  rsfs snapshot create mnt "at-$batch"
  cp -a now "past/at-$batch"
  write_until_compacted
  start_writer
  if [[ $1 == crash ]]; then
    kill -KILL "$(status_of .pid)"
    abandon_writer
    eventually 30 no_daemon_runs
    umount mnt
  else
    stop_writer
    unmount_pool
  fi
  echo "A $1 after $batch batches, with $(tables | wc -l) tables"
}

# Reads the pool as the other build left it, and then recovers it and reads it again.
take_over_pool() {
  exits 0 rsfs-scrub --dry-run "$(pool)"
  mount_pool -o ro
  holds_all_files
  remount_pool
  holds_all_files
}

# The first build creates the pool. Each build then takes it over after a crash and after a stop.
pass_back_and_forth() {
  local ending next batch=0
  # Disks this small have the shortest write-ahead log, so little work leads to a compaction.
  tmpfs_disks 3 63
  mkdir now past
  use "$RSFS_FIRST"
  new_pool 2 1
  change_files
  for ending in crash stop; do
    for next in "$RSFS_SECOND" "$RSFS_FIRST"; do
      leave_pool "$ending"
      use "$next"
      take_over_pool
    done
  done
  scrub_is_clean
}

if (($$ == 1)); then
  run_test "$@"
  exit
fi
if [[ $# != 2 || ! -x $1/rsfs || ! -x $1/rsfs-scrub || ! -x $2/rsfs || ! -x $2/rsfs-scrub ]]; then
  echo "Usage: $0 BIN_A BIN_B, where each is a folder with rsfs and rsfs-scrub" >&2
  exit 2
fi
a=$(realpath "$1") b=$(realpath "$2")
(RSFS_FIRST=$a RSFS_SECOND=$b run_test pass_back_and_forth)
(RSFS_FIRST=$b RSFS_SECOND=$a run_test pass_back_and_forth)
echo "Pools pass both ways."
