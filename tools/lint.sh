#!/usr/bin/env bash
# Usage: tools/lint.sh [FOLDER...]
# Checks the folders, or the whole tree, with clang-format, shellcheck, flake8, mypy and clang-tidy.
# clang-tidy reads each target as one unit, and passes over a unit that it has found clean before.
# It also checks the lock annotations. The order of the layers in fs/ is always checked.
set -euo pipefail
# shellcheck source=tools/common.sh
source "$(dirname "$0")/common.sh"

dir=$repo/build-lint
clean_units=${XDG_CACHE_HOME:-$HOME/.cache}/rsfs-lint

# files PATTERN...: those in the chosen folders, each ended by a zero byte.
files() {
  local folder pattern tests=()
  for pattern in "$@"; do tests+=(-o -path "$pattern"); done
  for folder in "${folders[@]}"; do
    find "$folder" \( -path './build*' -o -name .git \) -prune -o \
      -type f \( -false "${tests[@]}" \) -print0
  done
}

# The compiler's units that come from the chosen folders, largest first.
units() {
  local folder
  for folder in "${folders[@]}"; do
    jq -r --arg sources "$(realpath -m "$repo/$folder")/" \
      --arg generated "$(realpath -m "$dir/$folder")/" \
      '.[].file | select(startswith($sources) or startswith($generated))' \
      "$dir/compile_commands.json"
  done | sort -u | xargs -r -d '\n' ls -S
}

tidy() {
  local unit=$1 command key
  command=$(jq -r --arg unit "$unit" 'first(.[] | select(.file == $unit)).command' \
    "$dir/compile_commands.json")
  key=$({
    clang-tidy --version
    echo "$command"
    eval "${command% -o *} -M ${unit@Q}" | sed '1s/^[^:]*://; s/\\$//' | xargs cat .clang-tidy
  } | sha256sum) || return
  key=${key%% *}
  [[ -e $clean_units/$key ]] && return
  clang-tidy -p "$dir" --quiet --config-file=.clang-tidy --extra-arg=-fno-caret-diagnostics \
    "$unit" && touch "$clean_units/$key"
}

folders=()
for folder in "${@:-$repo}"; do
  [[ -d $folder ]] || die "$folder is not a folder"
  folders+=("$(realpath --relative-to="$repo" "$folder")")
done
cd "$repo"
tools/install-deps.sh checks
failed=()

step layers
tools/check-layers.sh || failed+=(layers)

step clang-format
files '*.[ch]' '*.[ch]pp' | xargs -0 -r clang-format --dry-run --Werror || failed+=(clang-format)

step shellcheck
files '*.sh' '*.bash' '*.ci/run' | xargs -0 -r shellcheck --external-sources || failed+=(shellcheck)

step flake8
files '*.py' | xargs -0 -r flake8 --max-line-length=100 || failed+=(flake8)

step mypy
files '*.py' | xargs -0 -r mypy --strict --cache-dir="$dir/mypy" || failed+=(mypy)

step clang-tidy
configure "$dir" -DCMAKE_C_COMPILER=clang -DCMAKE_CXX_COMPILER=clang++
cmake --log-level=WARNING "$dir" >/dev/null
mkdir -p "$clean_units"
export -f tidy
export dir clean_units
# shellcheck disable=SC2016 # The inner shell expands it.
units | xargs -r -d '\n' -n 1 -P "$(nproc)" bash -o pipefail -c 'tidy "$0"' || failed+=(clang-tidy)

((${#failed[@]} == 0)) || die "failed: ${failed[*]}"
