#!/usr/bin/env bash
# Usage: tools/bench/filesystem.sh [OPTION...]     (--help lists them)
# Measures rsfs beside mergerfs, btrfs and SnapRAID. docs/performance.md gives the method.
set -euo pipefail
# shellcheck source=tools/common.sh
source "$(dirname "$0")/../common.sh"

"$repo/tools/install-deps.sh" bench
configure "$repo/build" >&2
build "$repo/build" rsfs rsfs-scrub rsfs-segment-table rsfs-slow-disk >&2

# With mounts and processes of its own, it leaves none behind however it ends.
as_root unshare --mount --pid --mount-proc --kill-child \
  env PATH="$repo/build/bin:$PATH:/usr/sbin:/sbin" \
  /usr/bin/python3 -B "$repo/tools/bench/filesystem/main.py" --output "$repo/build/bench" "$@"
