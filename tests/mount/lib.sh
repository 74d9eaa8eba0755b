# shellcheck shell=bash
# What the tests on real mounts share. A test file sources this, defines its tests, and ends with
# `run_test "$@"`. A test starts in an empty folder, and fails at the first command that does.

set -Eeuo pipefail
shopt -s inherit_errexit nullglob
export LC_ALL=C

here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
# shellcheck source=tests/mount/faults.sh
source "$here/faults.sh"

readonly MiB=$((1024 * 1024))
readonly sample=/usr/include/linux # A real tree of some 800 files.
members=()

# Running a test

# run_test FUNCTION: runs it with mounts, processes and a network of its own. However it ends, the
# kernel then kills what it started, drops its mounts, and frees its loop devices.
run_test() {
  if (($$ == 1)); then
    run_isolated "$1"
    return
  fi
  if [[ $# != 1 || $(type -t -- "$1") != function ]]; then
    echo "Usage: $0 TEST, where TEST is one of:"
    compgen -A function | grep -E '^(test|large|slow)_'
    exit 2
  fi >&2
  local isolate=(unshare --mount --net --pid --mount-proc --kill-child)
  [[ -c /dev/fuse ]] || skip "there is no /dev/fuse"
  "${isolate[@]}" true || skip "it takes a root that may mount"
  scratch=$(mktemp -d "${TMPDIR:-/tmp}/rsfs-test.XXXXXX")
  scratch=$(realpath "$scratch")
  trap 'rm -rf --one-file-system "$scratch"' EXIT
  PATH=${RSFS_BIN:-$here/../../build/bin}:$PATH:/usr/sbin:/sbin scratch=$scratch \
    "${isolate[@]}" bash "$0" "$1"
}

run_isolated() {
  trap 'echo "FAILED: ${BASH_SOURCE[0]##*/}:$LINENO: $BASH_COMMAND" >&2' ERR
  trap 'exit 130' INT TERM
  trap finish EXIT
  cd "$scratch"
  chmod 755 .
  mkdir -m 777 reports
  mkdir mnt
  # The daemon keeps records there, which must not outlast the test.
  [[ $scratch == /run/* ]] || mount -t tmpfs -o mode=755 tmpfs /run
  # A daemon has no standard error, so its sanitizer's reports must go to files.
  export ASAN_OPTIONS=log_path=$scratch/reports/asan:handle_abort=1
  export UBSAN_OPTIONS=log_path=$scratch/reports/ubsan:print_stacktrace=1
  export TSAN_OPTIONS=log_path=$scratch/reports/tsan:suppressions=$scratch/tsan.supp
  cp "$here/../tsan.supp" .
  RANDOM=${RSFS_SEED:=$SRANDOM}
  echo "Replay with RSFS_SEED=$RSFS_SEED"
  "$1"
  if is_mounted; then unmount_pool; fi
  # Leaks are reported as a process ends.
  eventually 30 no_daemon_runs
}

finish() {
  local status=$? reports=("$scratch"/reports/*)
  ((${#reports[@]} == 0)) && exit "$status"
  cat "${reports[@]}" >&2
  exit 1
}

no_daemon_runs() { ! pgrep --exact --runstates R,S,D rsfs >/dev/null; }

skip() {
  echo "SKIPPED: $*"
  exit 77
}

# needs_linux VERSION REASON
needs_linux() {
  printf '%s\n' "$1" "$(uname -r)" | sort --version-sort --check=quiet || skip "it takes Linux $1 $2"
}

# Checks

fail() {
  local frame=0
  echo "FAILED: $*" >&2
  while caller $frame >&2; do frame=$((frame + 1)); done
  exit 1
}

# holds EXPRESSION: an arithmetic one. Pass it expanded, so that a failure shows the numbers.
holds() { (($1)) || fail "$1 does not hold"; }

same() { [[ $1 == "$2" ]] || fail "got '$1', not '$2'"; }

# exits STATUS COMMAND...: leaves what the command printed in $output.
exits() {
  local status=0
  output=$("${@:2}" 2>&1) || status=$?
  ((status == $1)) || fail "'${*:2}' exited with $status, not $1: $output"
}

# says TEXT...: the last command of `exits` or `refused` printed each.
says() {
  local text
  for text in "$@"; do
    [[ $output == *"$text"* ]] || fail "'$text' is not in: $output"
  done
}

# refused TEXT COMMAND...: the command fails, without crashing, and says TEXT.
refused() {
  local status=0
  output=$("${@:2}" 2>&1) || status=$?
  ((status > 0 && status < 124)) || fail "'${*:2}' exited with $status: $output"
  says "$1"
}

# eventually SECONDS COMMAND...
eventually() {
  local deadline=$((SECONDS + $1))
  until "${@:2}"; do
    ((SECONDS <= deadline)) || fail "'${*:2}' did not hold within $1 s"
    sleep 0.05
  done
}

# fingerprint DIR...: changes if a name, a byte or a time of change under them does.
fingerprint() {
  {
    find "$@" -printf '%p %y %s %C@\n'
    find "$@" -type f -exec cksum {} +
  } | sort | cksum
}

same_tree() { diff --recursive --no-dereference --brief "$1" "$2"; }

# Also compares attributes, times and hard links.
is_copy_of() {
  same "$(rsync -aHAXc --delete --dry-run --itemize-changes --modify-window=-1 "$1/" "$2/")" ""
}

# Pools. The one under test has the directories in $members, and is mounted on mnt.

# directories COUNT: adds members that share the machine's disk.
directories() {
  local i
  for ((i = 0; i < $1; i++)); do
    members+=("$scratch/disk${#members[@]}.d")
    mkdir "${members[-1]}"
  done
}

# tmpfs_disks COUNT MIB: adds members with filesystems of their own.
tmpfs_disks() {
  local i
  for ((i = 0; i < $1; i++)); do
    directories 1
    mount -t tmpfs -o "size=$2m,mode=755" tmpfs "${members[-1]}"
  done
}

pool() (
  IFS=:
  echo "${members[*]}"
)

# new_pool K M: creates it and mounts it.
new_pool() {
  exits 0 rsfs create -k "$1" -m "$2" "${members[@]}"
  mount_pool
}

# shellcheck disable=SC2120 # Most callers have no options.
mount_pool() { exits 0 rsfs mount "$@" "$(pool)" "$scratch/mnt"; }
unmount_pool() { exits 0 rsfs unmount "$scratch/mnt"; }
is_mounted() { grep -q " $scratch/mnt " /proc/self/mounts; }

# Also empties the kernel's caches of the pool.
remount_pool() {
  unmount_pool
  mount_pool
}

kill_daemon() {
  kill -KILL "$(status_of .pid)"
  eventually 30 no_daemon_runs
  umount --lazy "$scratch/mnt"
}

# status_of FILTER: a part of the mounted pool's status.
status_of() {
  local json
  json=$(rsfs status --json "$scratch/mnt") || (($? < 3))
  jq -r "$1" <<<"$json"
}

state_is() { [[ $(status_of .state) == "$1" ]]; }

# disk_is INDEX STATE
disk_is() { [[ $(status_of ".disks[$1].state") == "$2" ]]; }

# The steps that status advises, and their commands.
advice() { status_of '.next[] | .text, .command // empty'; }

# Writes the program `hook`, which adds each event, its member and its message to the file `heard`.
make_hook() {
  # shellcheck disable=SC2016 # The hook expands them.
  printf '#!/bin/sh\necho "$1 $RSFS_MEMBER $2" >>%s/heard\n' "$scratch" >hook
  chmod +x hook
  touch heard
}

scrub_is_clean() {
  if is_mounted; then exits 0 rsfs-scrub "$scratch/mnt"; else exits 0 rsfs-scrub "$(pool)"; fi
}

available_bytes() { df --block-size=1 --output=avail mnt | tail -n 1 | tr -d ' '; }

# What the members take up on their disks.
stored_bytes() { du --summarize --total --block-size=1 "${members[@]}" | tail -n 1 | cut -f 1; }

# survives_without INDEXES COMMAND...: with those members absent, the command holds on the pool,
# and nothing is written to the directories that stand in for them. Leaves the pool unmounted.
survives_without() {
  local indexes index
  read -ra indexes <<<"$1"
  if is_mounted; then unmount_pool; fi
  take_away "${indexes[@]}"
  mount_pool
  "${@:2}"
  unmount_pool
  for index in "${indexes[@]}"; do
    same "$(ls -A "${members[index]}")" ""
    umount "${members[index]}"
  done
}

# Data

# noise FILE BYTES
noise() { head -c "$2" /dev/urandom >"$1"; }

# Writes the file mnt/filler until the pool is full.
fill_pool() {
  refused "No space left" dd if=/dev/urandom of=mnt/filler bs=256K
  sync mnt
}

# Puts a real tree and files of awkward sizes in the folder `original`, and copies it to the pool.
# copy_in [MIB]: the size of the largest file.
# shellcheck disable=SC2120
copy_in() {
  local size
  cp -a "$sample" original
  for size in 0 1 4095 4097 $((MiB + 1)) $((${1:-12} * MiB + 12345)); do
    noise "original/noise-$size" "$size"
  done
  cp -a original mnt/copy
}

copy_is_intact() { same_tree original mnt/copy; }

# A writer that notes, outside the pool, each piece of work whose fsync has returned. It makes new
# files, and appends to one that grows, until it is stopped or something fails.
start_writer() {
  [[ -e pattern ]] || noise pattern $((4 * MiB))
  writer_round=$((${writer_round:-0} + 1))
  touch acknowledged
  rm -f stop
  write_until_stopped "$writer_round" "$RANDOM" 2>writer.err &
  writer_pid=$!
  writer_advances
}

write_until_stopped() {
  local i name from bytes appended=0
  local copy=(dd if=pattern bs=1M "iflag=skip_bytes,count_bytes" status=none)
  trap - ERR
  RANDOM=$2
  for ((i = 0; ; i++)); do
    [[ ! -e stop ]] || return 0
    name=file-$1-$i from=$((RANDOM * 32)) bytes=$((1 + RANDOM % (1 << RANDOM % 16) * 31))
    "${copy[@]}" of="mnt/$name" skip=$from count=$bytes conv=fsync
    echo "$name $from $bytes" >>acknowledged
    bytes=$((1 + RANDOM % 500))
    "${copy[@]}" of="mnt/log-$1" skip=$appended count=$bytes oflag=append conv=notrunc,fsync
    appended=$((appended + bytes > 4 * MiB ? 4 * MiB : appended + bytes))
    echo "log-$1 0 $appended" >>acknowledged
  done
}

acknowledged_at_least() {
  [[ ! -s writer.err ]] || fail "the writer failed: $(<writer.err)"
  (($(wc -l <acknowledged) >= $1))
}

# Waits until the writer has done some more.
writer_advances() {
  eventually 90 acknowledged_at_least $(($(wc -l <acknowledged) + 20 + RANDOM % 40))
}

# Fails if the writer ever saw an error.
stop_writer() {
  touch stop
  wait "$writer_pid" || fail "the writer failed: $(<writer.err)"
}

# For a writer whose pool has been taken from under it.
abandon_writer() {
  touch stop
  wait "$writer_pid" || true
}

acknowledged_is_intact() {
  local name from bytes
  awk '{ last[$1] = $0 } END { for (name in last) print last[name] }' acknowledged >expected
  [[ -s expected ]]
  while read -r name from bytes; do
    cmp --bytes="$bytes" --ignore-initial="$from:0" pattern "mnt/$name"
  done <expected
}

# Users

# Runs a command as an ordinary user, for whom FUSE is set up as on a Debian machine.
as_nobody() {
  if [[ ! -d $scratch/nobody ]]; then
    mkdir "$scratch/nobody"
    mount -t tmpfs -o mode=755 tmpfs "$scratch/nobody"
    mknod -m 666 "$scratch/nobody/fuse" c 10 229
    mount --bind "$scratch/nobody/fuse" /dev/fuse
    # The build directory may be closed to other users.
    install "$(command -v rsfs)" "$(command -v rsfs-scrub)" "$scratch/nobody"
  fi
  PATH=$scratch/nobody:$PATH setpriv --reuid=nobody --regid=nogroup --clear-groups "$@"
}
