#!/usr/bin/env bash
# Usage: tests/check-arm64.sh [BUILD_DIR [CTEST_OPTION...]]
# Cross-compiles everything for arm64, and runs the tests that need no mount under qemu-user.
# Debian's arm64 libraries are unpacked in the build directory, and not installed.
set -euo pipefail
# shellcheck source=tools/common.sh
source "$(dirname "$0")/../tools/common.sh"

dir=$(realpath -m "${1:-$repo/build-arm64}")
sysroot=$dir/sysroot
libraries=(libboost-filesystem-dev libc6-dev libcli11-dev libfmt-dev libfuse3-dev libgmock-dev
  libgtest-dev libmount-dev librocksdb-dev libsystemd-dev libxxhash-dev nlohmann-json3-dev)

# apt uses the system's sources, but has lists of its own, and believes that nothing is installed.
make_sysroot() {
  local package link work=$dir/apt
  local apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64
    -o Dir::State="$work" -o Dir::State::status="$work/status" -o Dir::Cache="$work"
    -o APT::Sandbox::User="$(id -un)" -o Debug::NoLocking=true)
  rm -rf "$work"
  mkdir -p "$work"/{lists,archives}/partial "$work/root"
  touch "$work/status"
  "${apt[@]}" update || echo "Going on with the package lists that there are." >&2
  "${apt[@]}" install --yes --download-only --no-install-recommends "${libraries[@]}"
  for package in "$work"/archives/*.deb; do dpkg-deb --extract "$package" "$work/root"; done
  # An absolute link would lead out of the sysroot.
  find "$work/root" -type l -lname '/*' -print0 | while IFS= read -r -d '' link; do
    ln -sfnr "$work/root$(readlink "$link")" "$link"
  done
  mv "$work/root" "$sysroot"
  rm -rf "$work"
}

"$repo/tools/install-deps.sh" arm64
if [[ ! -d $sysroot ]]; then
  step "Unpacking the arm64 libraries"
  make_sysroot
fi

step "Building for arm64"
configure "$dir" --toolchain "$repo/cmake/arm64.cmake" -DCMAKE_SYSROOT="$sysroot" \
  -DCMAKE_BUILD_TYPE=Cross -DCMAKE_CXX_FLAGS_CROSS=-O1
build "$dir"

step "Testing under qemu-user"
run_ctest "$dir" --label-exclude mount "${@:2}"
