# shellcheck shell=bash
# What the project's scripts share.

repo=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

die() {
  printf '%s: %s\n' "${0##*/}" "$*" >&2
  exit 1
}

step() {
  printf '\n== %s\n' "$*"
}

as_root() {
  if ((EUID == 0)); then
    "$@"
  elif command -v sudo >/dev/null; then
    sudo "$@"
  else
    die "'$*' needs root, and there is no sudo. Run this as root."
  fi
}

# Says why this user cannot mount FUSE filesystems, and how to change that. Silent if they can.
fuse_obstacle() {
  local container="In Docker or Podman, add: --device /dev/fuse --cap-add SYS_ADMIN"
  container+=" --security-opt apparmor=unconfined"
  if [[ ! -c /dev/fuse ]]; then
    echo "FUSE is unavailable: there is no /dev/fuse. On a host, run 'modprobe fuse'. $container"
  elif ((EUID != 0)) && [[ ! -w /dev/fuse ]]; then
    echo "FUSE is unavailable: only root may open /dev/fuse. Use sudo, or 'chmod 666 /dev/fuse'."
  elif ! (: <>/dev/fuse) 2>/dev/null; then
    echo "FUSE is unavailable: /dev/fuse cannot be opened. $container"
  elif ((EUID == 0)) && ! unshare --mount true 2>/dev/null; then
    echo "FUSE is unavailable: this root may not mount filesystems. $container"
  fi
}

# configure DIR [CMAKE_OPTION...]: sets up a build directory, unless that has been done. Each
# target is compiled as one unit, because most of a source file's time goes to its headers.
# Warnings are errors.
configure() {
  local dir=$1 options=(-DCMAKE_UNITY_BUILD=ON -DCMAKE_UNITY_BUILD_BATCH_SIZE=0)
  shift
  [[ -f $dir/build.ninja || -f $dir/Makefile ]] && return
  if command -v ccache >/dev/null; then options+=(-DCMAKE_CXX_COMPILER_LAUNCHER=ccache); fi
  cmake -S "$repo" -B "$dir" -G Ninja --log-level=WARNING -DRSFS_WERROR=ON "${options[@]}" "$@"
}

# build DIR [TARGET...]
build() {
  local dir=$1
  shift
  cmake --build "$dir" --parallel "$(nproc)" --target "${@:-all}"
}

# run_ctest DIR [CTEST_OPTION...]: as root, since tests make loop devices and act as other users.
run_ctest() {
  local dir=$1 status=0
  shift
  # One more than the cores, since tests on real mounts spend much of their time waiting.
  as_root ctest --test-dir "$dir" --parallel "$(($(nproc) + 1))" --output-on-failure \
    --no-tests=error --output-junit "$dir/Testing/results.xml" "$@" || status=$?
  as_root chown -R --reference="$dir" "$dir/Testing"
  grep -h '^SKIPPED: ' "$dir/Testing/Temporary/LastTest.log" | sort | uniq -c || true
  return "$status"
}
