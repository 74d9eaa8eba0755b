#!/usr/bin/env bash
# Usage: tests/kernel/run.sh [PATTERN]
# Boots Debian's own kernel in QEMU, and runs there the tests of mappings, unmounting and snapshots,
# or those of them whose names match PATTERN. The guest has no network, and sees this machine's
# files read-only. RSFS_KERNEL names another linux-image package, and RSFS_BIN other programs.
set -euo pipefail
# shellcheck source=tools/common.sh
source "$(dirname "$0")/../../tools/common.sh"

cache=${XDG_CACHE_HOME:-$HOME/.cache}/rsfs-kernel
modules=(virtio_pci 9pnet_virtio 9p fuse loop crc32c_generic ext4)

newest_kernel() {
  apt-cache depends linux-image-amd64 2>/dev/null | awk '/Depends: linux-image/ { print $2 }'
}

# Unpacks the package's kernel and the folders of our modules into $kernel, unless they are there.
fetch_kernel() {
  local package=${RSFS_KERNEL:-$(newest_kernel)}
  kernel=$cache/$package
  [[ -n $package && -d $kernel ]] && return
  step "Downloading the kernel"
  as_root apt-get -qq update || echo "Going on with the package lists that there are." >&2
  package=${RSFS_KERNEL:-$(newest_kernel)}
  [[ -n $package ]] || die "apt knows no linux-image-amd64. This needs Debian on amd64."
  kernel=$cache/$package
  (cd "$work" && apt-get -qq -o APT::Sandbox::User="$(id -un)" download "$package")
  rm -rf "$kernel" "$kernel.new"
  mkdir -p "$kernel.new"
  dpkg-deb --fsys-tarfile "$work"/*.deb | tar -x -C "$kernel.new" --wildcards '*/vmlinuz-*' \
    '*/kernel/'{crypto,drivers/block,drivers/virtio,fs,lib,net/9p}
  mv "$kernel.new" "$kernel"
}

# Lists a module for loading, after those that it needs. One that has no file is built in.
add_module() {
  local file needed copy=$work/root/modules/${1//-/_}.ko
  file=$(find "$kernel" -name "${1//[-_]/[-_]}.ko*")
  [[ -n $file && ! -e $copy ]] || return 0
  xz --decompress --force --stdout "$file" >"$copy"
  for needed in $(tr '\0' '\n' <"$copy" | sed -n 's/^depends=//p' | tr , ' '); do
    add_module "$needed"
  done
  echo "/modules/${copy##*/}" >>"$work/root/modules/order"
}

make_initramfs() {
  local module
  mkdir -p "$work"/root/{modules,host}
  for module in "${modules[@]}"; do add_module "$module"; done
  cp /bin/busybox "$repo/tests/kernel/init.sh" "$work/root"
  printf 'exec env RSFS_BIN=%q %q %q\n' "${RSFS_BIN:-$repo/build/bin}" \
    "$repo/tests/kernel/guest.sh" "$1" >"$work/root/command"
  (cd "$work/root" && find . | busybox cpio -o -H newc 2>/dev/null) >"$work/initramfs"
}

# Emulation works everywhere. Inside a virtual machine, KVM may be offered and never boot.
boot() {
  timeout --foreground 1800 qemu-system-x86_64 -accel tcg -cpu max -smp 2 -m 2048 \
    -nodefaults -nic none -display none -serial stdio -no-reboot \
    -virtfs local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap \
    -kernel "$kernel"/boot/vmlinuz-* -initrd "$work/initramfs" \
    -append 'rdinit=/init.sh console=ttyS0 loglevel=1 panic=-1 mitigations=off' </dev/null
}

"$repo/tools/install-deps.sh" test kernel
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
fetch_kernel

step "Building"
configure "$repo/build"
build "$repo/build" rsfs rsfs-scrub mount.rsfs umount.fuse.rsfs test-fuse

step "Booting ${kernel##*/}"
make_initramfs "${1:-.}"
boot | tee "$work/console"
grep -q '^All [0-9]* tests passed' "$work/console" || die "not every test passed"
