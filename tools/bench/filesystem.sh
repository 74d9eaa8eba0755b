#!/usr/bin/env bash
# Usage: tools/bench/filesystem.sh [OPTION...]     (--help lists them)
# Measures rsfs beside mergerfs, btrfs and SnapRAID. docs/performance.md gives the method.
set -euo pipefail
# shellcheck source=tools/common.sh
source "$(dirname "$0")/../common.sh"

# main.py checks the options. This script only needs to know whether to build.
needs_build=true
for word in "$@"; do
  case $word in --build | --build=* | --help | -h) needs_build=false ;; esac
done

"$repo/tools/install-deps.sh" bench >&2
if $needs_build; then
  configure "$repo/build" >&2
  build "$repo/build" rsfs rsfs-scrub bench-helpers >&2
fi

# With mounts and processes of its own, it leaves none behind however it ends.
as_root unshare --mount --pid --mount-proc --kill-child env PATH="$PATH:/usr/sbin:/sbin" \
  /usr/bin/python3 -B "$repo/tools/bench/filesystem/main.py" "$@"
