#!/usr/bin/env bash
# Stores through a shared mapping outlive whatever follows them. Only kernels before 6.16 let a
# program end while its pages are still queued, so tests/kernel/run.sh runs these tests too.
# shellcheck source=tests/mount/lib.sh
source "$(dirname "$0")/lib.sh"
# shellcheck source=tests/mount/host.sh
source "$here/host.sh"

# The pages lie apart, so that each takes a request of its own.
readonly stores=1024 stride=8192

stores_in() { tr -dc x <"$1" | wc -c; }
all_are_stored() { (($(stores_in mnt/file) == stores)); }
ends_within() { timeout "$1" tail --pid="$2" --sleep-interval=0.02 -f /dev/null; }

kernel_waits_in_munmap() { printf '%s\n' 6.16 "$(uname -r)" | sort --version-sort --check=quiet; }

# store_through_a_mapping [unbindable]: leaves $mapper with dirty pages of mnt/file, and no
# descriptor for it, until descriptor 3 closes. The daemon cannot pin an unbindable mount, just as
# an ordinary user's daemon can pin none: see fs/fuse/mount_pin.hpp.
store_through_a_mapping() {
  local size=$((stores * stride))
  install_helpers
  tmpfs_disks 3 64
  new_pool 2 1
  mount "--make-${1:-private}" mnt
  daemon=$(status_of .pid)
  truncate --size="$size" mnt/file
  mkfifo commands
  xfs_io mnt/file <commands >/dev/null &
  mapper=$!
  exec 3>commands
  printf '%s\n' "mmap -w 0 $size" close >&3
  seq --format="mwrite -S 0x78 %.0f 1" 0 "$stride" $((size - 1)) >&3
  eventually 60 all_are_stored
}

# after_unmapping COMMAND...: if the kernel allows it, the command finds the pages still queued.
after_unmapping() {
  kernel_waits_in_munmap || kill -STOP "$daemon"
  exec 3>&-
  ends_within 60 "$mapper"
  "$@" &
  local command=$!
  if ! kernel_waits_in_munmap; then
    ends_within 3 "$command" || true
    kill -CONT "$daemon"
  fi
  wait "$command"
}

stores_are_in_the_next_mount() {
  eventually 60 no_daemon_runs
  mount_pool
  same "$(stores_in mnt/file)" "$stores"
}

test_rsfs_unmount_keeps_queued_pages() {
  store_through_a_mapping unbindable
  after_unmapping rsfs unmount "$scratch/mnt"
  stores_are_in_the_next_mount
}

test_umount_without_its_helper_keeps_queued_pages() {
  store_through_a_mapping
  after_unmapping umount --internal-only --no-canonicalize "$scratch/mnt"
  mount_pool
  same "$(stores_in mnt/file)" "$stores"
}

test_sigterm_keeps_queued_pages() {
  store_through_a_mapping unbindable
  after_unmapping kill -TERM "$daemon"
  stores_are_in_the_next_mount
}

test_a_snapshot_holds_queued_pages() {
  store_through_a_mapping
  after_unmapping rsfs snapshot create "$scratch/mnt" now
  same "$(stores_in mnt/.snapshots/now/file)" "$stores"
}

seek_data() { echo "seek -d $1" >&4; }

test_queued_pages_are_no_holes() {
  local seeker last=$(((stores - 1) * stride))
  store_through_a_mapping
  # The file is opened beforehand, since each request would give the queue time to shrink.
  mkfifo questions
  stdbuf --output=0 xfs_io -r mnt/file <questions >found 3>&- &
  seeker=$!
  exec 4>questions
  echo file >&4
  eventually 60 grep -q mnt/file found
  after_unmapping seek_data "$last"
  exec 4>&-
  wait "$seeker"
  grep -q "^DATA.$last$" found || fail "the last page is a hole: $(<found)"
}

test_forced_umount_keeps_the_pages_of_a_live_mapping() {
  store_through_a_mapping
  exits 0 umount --force "$scratch/mnt"
  stores_are_in_the_next_mount
  exec 3>&-
}

run_test "$@"
