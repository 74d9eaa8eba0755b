#!/bin/bash
# Builds and installs the codec alone, then builds a C and a C++ program against it from outside
# the tree, each through pkg-config and through find_package, and runs all four.
set -euo pipefail
# shellcheck source=tests/codec/common.sh
source "$(dirname "$0")/common.sh"

need pkg-config pkgconf
compile "$root/codec" "$build" -DCMAKE_INSTALL_LIBDIR=lib

outside=$(mktemp -d)
trap 'rm -rf "$outside"' EXIT
prefix=$outside/prefix
# Staged and then moved into place, as a package is.
DESTDIR=$outside/stage cmake --install "$build" --prefix "$prefix"
mv "$outside/stage$prefix" "$prefix"
cp -r "$here/consumer" "$outside/"
cd "$outside/consumer"

library=$prefix/lib/librsfs-codec.so
dynamic=$(readelf --dynamic "$library")
[[ $dynamic == *'soname: [librsfs-codec.so.1]'* ]] || fail "the library has the wrong soname"
if grep NEEDED <<<"$dynamic" | grep -Ev '\[(libstdc\+\+|libm|libgcc_s|libc|ld-linux.*)\.so'; then
  fail "the library needs more than the standard library"
fi
public=' (rsfs_codec_|rsfs::codec::(Code::|IncrementalEncoder::|describe|kernel_name|available_))'
if nm --dynamic --defined-only --demangle "$library" | grep -Ev "^[0-9a-f]+ T$public"; then
  fail "the library exports its internals"
fi
# The linker might pick such a copy, built for one instruction set, for callers on any processor.
if find "$build" -path '*/kernels/*.o' -exec nm --defined-only --demangle {} + | grep ' W '; then
  fail "a kernel defines a function that other sources may share"
fi

read -ra flags < <(PKG_CONFIG_LIBDIR=$prefix/lib/pkgconfig pkg-config --cflags --libs rsfs-codec)
cc -std=c99 -Wall -Wextra -Wpedantic -Werror example.c "${flags[@]}" -o example-c
c++ -std=c++20 -Wall -Wextra -Wpedantic -Werror example.cpp "${flags[@]}" -o example-cpp
compile . found -DCMAKE_PREFIX_PATH="$prefix"
for program in ./example-c ./example-cpp found/example-c found/example-cpp; do
  LD_LIBRARY_PATH=$prefix/lib "$program" || fail "$program failed"
done
