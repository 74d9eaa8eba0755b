#!/usr/bin/env bash
# Usage: tests/kernel/guest.sh PATTERN
# Runs the tests inside the guest of run.sh. A skip is a failure.
set -euo pipefail
cd "$(dirname "$0")/../.."

pattern=$1 passed=0 failed=0

# run NAME COMMAND...
run() {
  local output started=$SECONDS
  [[ $1 =~ $pattern ]] || return 0
  if output=$(timeout 300 "${@:2}" 2>&1) && [[ $output != *SKIPPED* ]]; then
    echo "passed in $((SECONDS - started)) s: $1"
    passed=$((passed + 1))
  else
    printf '%s\n' "$output" "FAILED: $1"
    failed=$((failed + 1))
  fi
}

echo "Linux $(uname -r)"
run fuse build/bin/test-fuse --gtest_brief=1 \
  --gtest_filter='*Mapping*:*Stopping*:*SnapshotHolds*:*SnapshotsShow*:Flags.*:*WithoutAName*:*Handle*'
for topic in mapping unmount snapshot_privileges; do
  script=tests/mount/${topic}_test.sh
  mapfile -t functions < <(grep -oE '^test_[a-z0-9_]+' "$script")
  for function in "${functions[@]}"; do run "$topic.${function#test_}" "$script" "$function"; done
done

if ((failed == 0 && passed > 0)); then
  echo "All $passed tests passed."
else
  echo "$failed of $((failed + passed)) tests failed."
fi
