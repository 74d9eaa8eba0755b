#!/usr/bin/env bash
# Usage: tools/quickstart.sh [DIR]
# Builds rsfs, makes a 4+2 pool under DIR, destroys two of its disks, and gets everything back.
# Run again, it leaves that pool alone and makes a new one in a folder under DIR.
set -euo pipefail
# shellcheck source=tools/common.sh
source "$(dirname "$0")/common.sh"

[[ $# -le 1 && ${1-} != -* ]] || die "usage: tools/quickstart.sh [DIR]"
base=$(realpath -m "${1:-${TMPDIR:-/tmp}/rsfs-quickstart-$EUID}")
sample=/usr/include/linux
export PATH=$repo/build/bin:$PATH

# Prints a command as it would be typed, then runs it.
show() {
  printf '$'
  printf ' %q' "$@"
  printf '\n'
  "$@"
}

# expect STATUS COMMAND...
expect() {
  local status=0
  show "${@:2}" || status=$?
  ((status == $1)) || die "$2 exited with $status, not $1"
}

"$repo/tools/install-deps.sh"
obstacle=$(fuse_obstacle)
[[ -z $obstacle ]] || die "$obstacle"

step "Building"
configure "$repo/build" -DRSFS_WERROR=OFF
build "$repo/build" rsfs rsfs-scrub

# Files may have been put in an earlier pool since, so it is never reused or removed.
mkdir -p "$base" || die "cannot make $base. Name a directory that you may write to."
[[ -O $base ]] || die "$base belongs to another user. Name a directory of your own."
dir=$base
for ((run = 2; ; run++)); do
  [[ -n $(find "$dir" -maxdepth 1 \( -name mnt -o -name 'disk[1-6]' \) 2>/dev/null) ]] || break
  dir=$base/run$run
done
mkdir -p "$dir"/{mnt,disk{1..6}}
cd "$dir"
pool=disk1:disk2:disk3:disk4:disk5:disk6

step "Making a pool in $dir that survives the loss of any two of its six disks"
show rsfs create -k 4 -m 2 disk{1..6}
show rsfs mount "$pool" mnt
show cp -a "$sample" "$repo/build/bin/rsfs" mnt/
show rsfs unmount mnt

step "Destroying two disks"
show find disk2 disk5 -mindepth 1 -delete
show rsfs mount "$pool" mnt
expect 1 rsfs status mnt

step "Comparing every file with its original"
show diff -r "$sample" mnt/linux
show cmp "$repo/build/bin/rsfs" mnt/rsfs
echo "All $(find mnt -type f | wc -l) files are intact."

step "Rebuilding the two disks"
expect 1 rsfs-scrub --rebuild mnt
show rsfs status mnt

step "The pool is whole again, and mounted"
sudo=${SUDO_USER:+sudo }
cat <<END
Use it:      ls $(printf %q "$dir/mnt")
Its health:  $sudo$(printf '%q status %q' "$repo/build/bin/rsfs" "$dir/mnt")
Unmount it:  $sudo$(printf '%q unmount %q' "$repo/build/bin/rsfs" "$dir/mnt")
Real disks:  $repo/docs/operations.md
END
