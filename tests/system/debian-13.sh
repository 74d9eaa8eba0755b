#!/usr/bin/env bash
# Usage: tests/system/debian-13.sh
# Builds and installs the package in a fresh Debian 13, with that release's compiler, RocksDB and
# libfuse, and runs there a selection of the tests on real mounts. RSFS_MIRROR names another mirror
# than debootstrap's.
set -euo pipefail
# shellcheck source=tools/common.sh
source "$(dirname "$0")/../../tools/common.sh"

topics=(format round_trip mapping times)

# Runs a command in /root/rsfs of the new Debian. Its mounts and processes end with it.
inside() {
  # shellcheck disable=SC2016 # The inner shell expands them.
  unshare --mount --pid --kill-child bash -ec '
    mount --bind "$0" "$0"
    mount -t proc proc "$0/proc"
    mount --rbind /dev "$0/dev"
    mount --rbind /sys "$0/sys"
    chroot "$0" env --chdir=/root/rsfs PATH=/usr/sbin:/usr/bin DEBIAN_FRONTEND=noninteractive "$@"
    exit # Keeps this shell as the first process, which a test must not be.
  ' "$work/root" "$@"
}

quietly() { "$@" >"$work/log" 2>&1 || die "'$*' failed: $(tail -n 40 "$work/log")"; }

(($# == 0)) || die "usage: tests/system/debian-13.sh"
((EUID == 0)) || { as_root "$0" && exit; }
"$repo/tools/install-deps.sh" system
work=$(mktemp -d /var/tmp/rsfs-debian-13.XXXXXX)
trap 'rm -rf --one-file-system "$work"' EXIT

step "Installing Debian 13"
quietly debootstrap --variant=minbase trixie "$work/root" ${RSFS_MIRROR:+"$RSFS_MIRROR"}
echo force-unsafe-io >"$work/root/etc/dpkg/dpkg.cfg.d/quick"
mkdir "$work/root/root/rsfs"
git -C "$repo" ls-files -z | tar -C "$repo" --null -T - -c | tar -C "$work/root/root/rsfs" -x
quietly inside apt-get build-dep --yes --no-install-recommends .

step "Building and installing the package"
quietly inside dpkg-buildpackage --build=binary --no-sign
quietly inside bash -c 'apt-get install --yes --no-install-recommends ../rsfs_*.deb'
quietly inside tools/install-deps.sh test

for topic in "${topics[@]}"; do
  script=tests/mount/${topic}_test.sh
  mapfile -t functions < <(grep -oE '^test_[a-z0-9_]+' "$repo/$script")
  step "$topic: ${#functions[@]} tests"
  for function in "${functions[@]}"; do quietly inside RSFS_BIN=/usr/bin "$script" "$function"; done
done
step "All passed"
