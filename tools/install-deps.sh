#!/usr/bin/env bash
# Usage: tools/install-deps.sh [test] [extended] [checks] [bench] [system] [kernel] [arm64]
# Installs the Debian packages that build rsfs, and those of each group that is named.
set -euo pipefail
# shellcheck source=tools/common.sh
source "$(dirname "$0")/common.sh"

packages=(
  cmake fuse3 g++ libboost-filesystem-dev libcli11-dev libfmt-dev libfuse3-dev libgmock-dev
  libgtest-dev libisal-dev libmount-dev librapidcheck-dev librocksdb-dev libsystemd-dev
  libxxhash-dev make ninja-build nlohmann-json3-dev pkgconf
)
for group in "$@"; do
  case $group in
    test)
      packages+=(acl attr bindfs btrfs-progs e2fsprogs fio git jq openssh-sftp-server procps rsync
        sqlite3 sshfs stress-ng util-linux-extra xfsprogs xz-utils)
      ;;
    extended) packages+=(iproute2 samba smbclient socat) ;;
    checks)
      packages+=(ccache clang clang-format clang-tidy flake8 g++-aarch64-linux-gnu git jq
        libclang-rt-dev libisal-dev mypy qemu-user shellcheck)
      ;;
    bench)
      packages+=(btrfs-progs e2fsprogs fio libisal-dev mergerfs python3 samba smbclient snapraid
        sqlite3)
      ;;
    system)
      packages+=(build-essential debhelper debootstrap e2fsprogs git lintian procps
        systemd-container)
      ;;
    kernel) packages+=(busybox-static qemu-system-x86 xz-utils) ;;
    arm64) packages+=(g++-aarch64-linux-gnu qemu-user) ;;
    *) die "unknown group '$group': use test, extended, checks, bench, system, kernel or arm64." ;;
  esac
done

command -v apt-get >/dev/null ||
  die "this is not Debian. Install what matches these, and build with CMake: ${packages[*]}"

missing=()
for package in "${packages[@]}"; do
  state=$(dpkg-query --show --showformat='${db:Status-Status}' "$package" 2>/dev/null) || true
  [[ $state == installed* ]] || missing+=("$package")
done
((${#missing[@]} > 0)) || exit 0

step "Installing ${missing[*]}"
apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300)
as_root "${apt[@]}" update || echo "Going on with the package lists that there are." >&2
as_root "${apt[@]}" install --yes --no-install-recommends "${missing[@]}"
