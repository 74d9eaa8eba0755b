#!/bin/bash
# Builds the codec with clang and tests it. clang has mis-assembled GFNI code without a word.
set -euo pipefail
# shellcheck source=tests/codec/common.sh
source "$(dirname "$0")/common.sh"

need clang++ clang
compile "$here" "$build" -DCMAKE_CXX_COMPILER=clang++
ctest --test-dir "$build" --output-on-failure
