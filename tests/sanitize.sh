#!/usr/bin/env bash
# Usage: tests/sanitize.sh address|thread [CTEST_OPTION...]
# Builds with ASan and UBSan, or with TSan, and runs the tests that are not there for their size.
set -euo pipefail
# shellcheck source=tools/common.sh
source "$(dirname "$0")/../tools/common.sh"

case ${1-} in
  address) sanitizers=address,undefined ;;
  thread) sanitizers=thread ;;
  *) die "say which sanitizer: address or thread" ;;
esac
dir=$repo/build-$1
shift

"$repo/tools/install-deps.sh" test
step "Building with -fsanitize=$sanitizers"
configure "$dir" -DRSFS_SANITIZE="$sanitizers" -DCMAKE_BUILD_TYPE=Sanitize \
  -DCMAKE_CXX_FLAGS_SANITIZE="-Og -g1"
build "$dir"

step "Testing with -fsanitize=$sanitizers"
run_ctest "$dir" --label-exclude large "$@"
