#!/usr/bin/env bash
# Real programs work on a pool.
# shellcheck source=tests/mount/lib.sh
source "$(dirname "$0")/lib.sh"

ordinary_pool() {
  directories 6
  new_pool 4 2
}

test_git_clones_collects_garbage_and_finds_nothing_wrong() {
  export GIT_CONFIG_GLOBAL=/dev/null GIT_{AUTHOR,COMMITTER}_{NAME=test,EMAIL=test@example.org}
  local git=(git -c init.defaultBranch=main -C)
  ordinary_pool
  cp -r "$sample" mnt/origin
  "${git[@]}" mnt/origin init --quiet
  "${git[@]}" mnt/origin add .
  "${git[@]}" mnt/origin commit --quiet --message=first
  "${git[@]}" mnt clone --quiet origin clone
  "${git[@]}" mnt/clone mv netfilter moved
  "${git[@]}" mnt/clone commit --quiet --message=second
  "${git[@]}" mnt/clone gc --quiet --aggressive --prune=now
  remount_pool
  "${git[@]}" mnt/clone fsck --full --strict
  same "$("${git[@]}" mnt/clone status --porcelain)" ""
  same_tree "$sample/netfilter" mnt/clone/moved
}

# One of everything that rsync -aHAXS carries.
make_awkward_tree() (
  cp -a "$sample" "$1"
  cd "$1"
  ln fs.h hard-link
  ln -s nowhere dangling
  mkfifo fifo
  mknod null c 1 3
  truncate --size=64M sparse
  echo island | dd of=sparse bs=1M seek=33 conv=notrunc status=none
  touch $'new\nline' $'\xff\xfe' "$(printf 'x%.0s' {1..255})"
  touch --date='1960-01-02 03:04:05.123456789' old
  install -o 1234 -g 5678 -m 6751 fs.h setuid
  setfattr -n user.colour -v blue fs.h
  setfattr -n trusted.bytes -v 0x00ff00 netfilter
  setfacl -m u:1234:rw,g:5678:r kernel.h
  setfacl -d -m u:1234:rwx netfilter
)

test_a_second_rsync_after_a_remount_finds_nothing_to_do() {
  ordinary_pool
  make_awkward_tree original
  rsync -aHAXS --modify-window=-1 original/ mnt/copy/ # To the nanosecond.
  remount_pool
  exits 0 rsync -aHAXS --checksum --delete --itemize-changes --modify-window=-1 original/ mnt/copy/
  same "$output" ""
  holds "$(stat --format=%b mnt/copy/sparse) * 512 < $MiB"
}

# transfers WRITER COUNT: each in a transaction of its own.
transfers() {
  local i
  echo ".timeout 120000"
  for ((i = 0; i < $2; i++)); do
    echo "BEGIN IMMEDIATE; INSERT INTO log VALUES ($1, $i, randomblob(3000));"
    echo "UPDATE total SET count = count + 1; COMMIT;"
  done
}

test_sqlite_in_wal_mode_takes_two_writers() {
  local first
  ordinary_pool
  same "$(sqlite3 mnt/db 'PRAGMA journal_mode = WAL')" wal
  sqlite3 mnt/db 'CREATE TABLE log (writer, number, payload, PRIMARY KEY (writer, number));
    CREATE TABLE total (count); INSERT INTO total VALUES (0)'
  transfers 1 300 | sqlite3 -bail mnt/db &
  first=$!
  transfers 2 300 | sqlite3 -bail mnt/db
  wait "$first"
  remount_pool
  same "$(sqlite3 mnt/db 'PRAGMA integrity_check')" ok
  same "$(sqlite3 mnt/db 'SELECT count(*), (SELECT count FROM total) FROM log')" "600|600"
}

# fio_jobs MIB [OPTION...]: five ways of writing, all at once.
fio_jobs() {
  exits 0 fio --directory=mnt --size="$1M" --randseed="$RSFS_SEED" --verify=crc32c \
    --verify_state_save=0 "${@:2}" \
    --name=stream --rw=write --bs=1M \
    --name=random --rw=randwrite --bsrange=4K-128K --fsync=64 \
    --name=unaligned --rw=randwrite --bs=5000 \
    --name=mapped --rw=randwrite --bs=16K --ioengine=mmap \
    --name=direct --rw=randwrite --bs=32K --direct=1 --ioengine=libaio --iodepth=8
}

fio_verifies() {
  ordinary_pool
  fio_jobs "$1"
  scrub_is_clean
  survives_without "0 4" fio_jobs "$1" --verify_only
}

test_fio_verifies_parallel_writers_also_with_two_members_absent() { fio_verifies 16; }
slow_fio_verifies_gibibytes() { fio_verifies 512; }

# stress SECONDS: the stressors run all at once, with upkeep going on beside them.
stress() {
  local name stressors=() stress_pid
  for name in access chdir chmod chown copy-file dentry dir dirdeep dirmany fallocate fcntl \
    filename flock fpunch hdd iomix link lockf lockofd mknod open rename symlink touch utime xattr; do
    stressors+=("--$name" 1)
  done
  ordinary_pool
  stress-ng --temp-path mnt --timeout "$1" --verify --seed "$RSFS_SEED" "${stressors[@]}" \
    --chdir-dirs 64 --dentries 256 --dir-dirs 256 --dirdeep-inodes 500 --copy-file-bytes 128M \
    --fallocate-bytes 16M --hdd-bytes 16M --iomix-bytes 16M --open-max 256 &
  stress_pid=$!
  exits 0 rsfs snapshot create mnt during
  scrub_is_clean
  exits 0 rsfs compact mnt
  wait "$stress_pid"
  remount_pool
  scrub_is_clean
}

test_stress_ng_in_parallel_with_upkeep_leaves_a_consistent_pool() { stress 5; }
slow_stress_ng_for_a_minute_leaves_a_consistent_pool() { stress 60; }

run_test "$@"
