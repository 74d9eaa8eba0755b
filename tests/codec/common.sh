# shellcheck shell=bash
# Sourced by the check-*.sh scripts, whose one optional argument is a build directory.

here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
root=$(cd "$here/../.." && pwd)
# shellcheck disable=SC2034 # The scripts that source this use it.
build=$(realpath -m "${1:-$root/build-codec/$(basename "$0" .sh)}")

if command -v ccache >/dev/null; then
  export CMAKE_CXX_COMPILER_LAUNCHER=ccache
fi

fail() {
  echo "$(basename "$0"): $*" >&2
  exit 1
}

# need PROGRAM DEBIAN_PACKAGE
need() {
  command -v "$1" >/dev/null || fail "$1 is missing; install the package $2"
}

# compile SOURCE_DIR BUILD_DIR [CMAKE_OPTION...]
compile() {
  need ninja ninja-build
  cmake -S "$1" -B "$2" -G Ninja -DCMAKE_BUILD_TYPE=Release -DCMAKE_CXX_FLAGS_RELEASE=-O2 \
    --log-level=WARNING "${@:3}"
  cmake --build "$2" --parallel "$(nproc)"
}
