#!/usr/bin/env bash
# Usage: tools/check-layers.sh
# Checks that each layer in fs/ includes only itself and the layers that it uses, directly or
# indirectly, by its rsfs_layer() line, and that it uses only layers before it in fs/CMakeLists.txt.
set -euo pipefail
# shellcheck source=tools/common.sh
source "$(dirname "$0")/common.sh"
cd "$repo"

# For each layer that has been checked, the layers that it may include, with spaces around each.
declare -A allowed
violations=0

complain() {
  echo "$*" >&2
  violations=$((violations + 1))
}

# direct_uses LAYER: the libraries of this project in its rsfs_layer() call, without "rsfs-".
direct_uses() {
  tr '\n' ' ' <"fs/$1/CMakeLists.txt" | sed -E 's/.*rsfs_layer\(([^)]*)\).*/\1/' | tr ' ' '\n' |
    sed -n 's/^rsfs-//p'
}

mapfile -t layers < <(sed -nE 's/^add_subdirectory\((.*)\)$/\1/p' fs/CMakeLists.txt)
for layer in "${layers[@]}"; do
  reach=" $layer "
  for used in $(direct_uses "$layer"); do
    if [[ -v allowed[$used] ]]; then
      reach+=${allowed[$used]}
    elif [[ -d fs/$used ]]; then
      complain "fs/$layer/CMakeLists.txt: $layer uses $used, which does not come before it"
    fi
  done
  allowed[$layer]=$reach

  while IFS=: read -r file line directive; do
    included=${directive##*[\"<]}
    included=${included#fs/}
    [[ $reach == *" ${included%/} "* ]] ||
      complain "$file:$line: $layer includes $included, a layer that it does not use"
  done < <(grep -rnoE '^\s*#\s*include\s*["<](fs|\.\.)/[^/]+/' "fs/$layer")
done

for folder in fs/*/; do
  [[ -v allowed[$(basename "$folder")] ]] || complain "$folder is not in fs/CMakeLists.txt"
done

((violations == 0)) || die "the order of the layers is broken"
