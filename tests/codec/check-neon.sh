#!/bin/bash
# Cross-compiles the codec for AArch64 and tests its NEON kernel under qemu-user.
set -euo pipefail
# shellcheck source=tests/codec/common.sh
source "$(dirname "$0")/common.sh"

need aarch64-linux-gnu-g++ g++-aarch64-linux-gnu
need qemu-aarch64 qemu-user
compile "$here" "$build" -DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64 \
  -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++

tests=(qemu-aarch64 -L /usr/aarch64-linux-gnu "$build/test-codec")
[[ $("${tests[@]}" --gtest_list_tests) == */neon* ]] || fail "the NEON kernel was not built"
"${tests[@]}" --gtest_brief=1 --gtest_filter='*/neon:Interface.*'
