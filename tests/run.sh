#!/usr/bin/env bash
# Usage: tests/run.sh [--extended] [CTEST_OPTION...]
# Installs what the tests need, builds, and runs them. With --extended it runs the slow tests
# instead: full sizes, Samba and sshfs. To pick tests by name: tests/run.sh -R snapshot
set -euo pipefail
# shellcheck source=tools/common.sh
source "$(dirname "$0")/../tools/common.sh"

groups=(test)
selection=()
if [[ ${1-} == --extended ]]; then
  shift
  groups+=(extended)
  selection=(--build-config Extended --label-regex extended)
fi

"$repo/tools/install-deps.sh" "${groups[@]}"
step "Building"
configure "$repo/build"
build "$repo/build"

step "Testing"
obstacle=$(as_root bash -c "$(declare -f fuse_obstacle); fuse_obstacle")
if [[ -n $obstacle ]]; then
  run_ctest "$repo/build" --label-exclude mount "${selection[@]}" "$@"
  die "the tests that need no mount passed, but the rest could not run. $obstacle"
fi
run_ctest "$repo/build" "${selection[@]}" "$@"
