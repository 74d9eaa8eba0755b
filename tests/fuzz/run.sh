#!/bin/bash
# Fuzzes the parsers with libFuzzer, under ASan and UBSan. Needs clang and libclang-rt-dev.
set -euo pipefail

if [[ ! ${1:-} =~ ^[1-9][0-9]*$ ]]; then
  echo "Usage: $0 SECONDS [TARGET...]   Runs each target (default: all) for that long." >&2
  exit 2
fi
seconds=$1
shift
if ! command -v clang++ >/dev/null; then
  echo "$0: clang++ was not found: apt-get install clang libclang-rt-dev" >&2
  exit 2
fi

root=$(realpath "$(dirname "$0")/../..")
build=$root/build/fuzz
cmake -S "$root" -B "$build" -DCMAKE_C_COMPILER=clang -DCMAKE_CXX_COMPILER=clang++ >/dev/null
cmake --build "$build" --target rsfs-fuzz --parallel "$(nproc)" >/dev/null

targets=("$@")
((${#targets[@]})) || mapfile -t targets < <(env -u RSFS_FUZZ_TARGET "$build/bin/rsfs-fuzz")
for target in "${targets[@]}"; do
  corpus=$build/corpus/$target
  mkdir -p "$corpus"
  if ! RSFS_FUZZ_TARGET=$target "$build/bin/rsfs-fuzz" -max_total_time="$seconds" -timeout=10 \
    -malloc_limit_mb=64 -artifact_prefix="$corpus-" "$corpus" 2>"$corpus.log"; then
    tail -n 40 "$corpus.log" >&2
    echo "To replay: RSFS_FUZZ_TARGET=$target $build/bin/rsfs-fuzz FILE" >&2
    exit 1
  fi
  echo "$target: $(tail -n 1 "$corpus.log")"
done
