#!/usr/bin/env bash
# Birth times and access times.
# shellcheck source=tests/mount/lib.sh
source "$(dirname "$0")/lib.sh"

test_a_birth_time_stays_when_all_other_times_change() {
  local born
  needs_linux 6.6 "for statx to reach a FUSE daemon"
  directories 3
  new_pool 2 1
  echo one >mnt/file
  born=$(stat --format=%.9W mnt/file)
  holds "$(date +%s) - ${born%.*} < 60"
  echo two >>mnt/file
  touch --date=@5 mnt/file
  remount_pool
  same "$(stat --format='%.9W %Y %s' mnt/file)" "$born 5 8"
}

# libfuse has its own callback for this from version 3.17 on.
test_a_file_without_a_name_is_born_when_it_is_opened() {
  needs_linux 6.6 "for statx to reach a FUSE daemon"
  directories 3
  new_pool 2 1
  xfs_io -T -c "pwrite 0 5" -c "flink mnt/file" mnt >/dev/null
  remount_pool
  same "$(stat --format='%s %h' mnt/file)" "5 1"
  holds "$(date +%s) - $(stat --format=%W mnt/file) < 60"
}

# changes_atime FILE: reads it.
changes_atime() {
  local before
  before=$(stat --format=%.9X "$1")
  cat "$1" >/dev/null
  [[ $(stat --format=%.9X "$1") != "$before" ]]
}

keeps_atime() { ! changes_atime "$1"; }

test_a_read_changes_the_atime_as_the_mount_option_says() {
  directories 3
  new_pool 2 1
  echo one >mnt/file
  keeps_atime mnt/file

  unmount_pool
  mount_pool -o relatime
  changes_atime mnt/file
  keeps_atime mnt/file
  echo two >>mnt/file
  dd if=mnt/file of=/dev/null iflag=noatime status=none
  changes_atime mnt/file
  rsfs snapshot create mnt "then"
  keeps_atime mnt/.snapshots/then/file

  unmount_pool
  mount_pool -o strictatime
  changes_atime mnt/file
  changes_atime mnt/file
}

run_test "$@"
