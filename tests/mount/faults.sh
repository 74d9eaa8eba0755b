# shellcheck shell=bash
# Ways to hurt members. Each takes their indexes in $members. Sourced by lib.sh.

declare -a members
declare scratch

# Covers members with empty directories, as if their disks had not been mounted.
take_away() {
  local index
  for index in "$@"; do mount -t tmpfs -o mode=755 absent "${members[index]}"; done
}

bring_back() {
  local index
  for index in "$@"; do umount "${members[index]}"; done
}

wipe() {
  local index
  for index in "$@"; do find "${members[index]}" -mindepth 1 -delete; done
}

# Sets $random_number below a limit. A subshell would not follow the seed.
pick_below() { random_number=$(((RANDOM << 15 | RANDOM) % $1)); }

# flip_bit FILE OFFSET
flip_bit() {
  local byte escape
  byte=$(od --address-radix=n --format=u1 --skip-bytes="$2" --read-bytes=1 "$1")
  printf -v escape '\\x%02x' $((byte ^ 1 << RANDOM % 8))
  printf %b "$escape" | dd of="$1" bs=1 seek="$2" conv=notrunc status=none
}

# ruin_sectors FILE COUNT: overwrites sectors of 512 bytes, chosen at random.
ruin_sectors() {
  local i sectors
  sectors=$(($(stat --format=%s "$1") / 512))
  for ((i = 0; i < $2; i++)); do
    pick_below "$sectors"
    dd if=/dev/urandom of="$1" bs=512 seek="$random_number" count=1 conv=notrunc status=none
  done
}

# Real filesystems on loop devices

# ext4_disks COUNT MIB [FOLDER]: adds members, whose sparse images are in FOLDER.
ext4_disks() {
  local i image
  losetup --find >/dev/null || skip "there are no loop devices"
  for ((i = 0; i < $1; i++)); do
    directories 1
    image=${3:-$scratch}/${members[-1]##*/}.image
    truncate --size="$2M" "$image"
    mkfs.ext4 -q -b 4096 -m 0 -E lazy_itable_init=1,lazy_journal_init=1 "$image"
    images[${#members[@]} - 1]=$image
    power_on $((${#members[@]} - 1))
  done
}

power_on() {
  local index
  for index in "$@"; do mount -o loop,noinit_itable "${images[index]}" "${members[index]}"; done
}

# The filesystem stops dead, without writing out its caches or its journal. It stays mounted.
cut_power() {
  local index device commands=()
  for index in "$@"; do
    # The ioctl would stop whichever filesystem the directory is on.
    device=$(findmnt --noheadings --output SOURCE --mountpoint "${members[index]}")
    [[ $(losetup --noheadings --output BACK-FILE "$device") == "${images[index]}" ]] ||
      fail "${members[index]} is not a loop device of this test"
    commands+=(-c "open -r ${members[index]}" -c shutdown)
  done
  xfs_io -x "${commands[@]}"
}

# After cut_power: the filesystem comes back with what had reached its disk.
power_cycle() {
  local index
  for index in "$@"; do
    eventually 10 umount "${members[index]}" # The threads of a killed daemon take a moment to end.
    power_on "$index"
  done
}

# Members that can hang

# Adds a member that is served by a process of its own, $bindfs_pid.
hangable_disk() {
  directories 1
  mkdir "${members[-1]}.backing"
  bindfs -f "${members[-1]}.backing" "${members[-1]}" &
  bindfs_pid=$!
  eventually 10 mountpoint -q "${members[-1]}"
}

hang() { kill -STOP "$bindfs_pid"; }
resume() { kill -CONT "$bindfs_pid"; }

# Disks that are filesystems of their own

# Unmounts members' disks from under the pool, which leaves their bare mountpoints.
pull() {
  local index
  for index in "$@"; do
    mkdir -p "$scratch/shelf/$index"
    mount --bind "${members[index]}" "$scratch/shelf/$index"
    umount --lazy "${members[index]}"
  done
}

push_back() {
  local index
  for index in "$@"; do mount --bind "$scratch/shelf/$index" "${members[index]}"; done
}

# empty_disk INDEX MIB: mounts a new disk at a member's place.
empty_disk() { mount -t tmpfs -o "size=$2m,mode=755" tmpfs "${members[$1]}"; }
