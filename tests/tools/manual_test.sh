#!/usr/bin/env bash
# The manuals, the completion and the installed files agree with the programs.
# shellcheck source=tests/mount/lib.sh
source "$(dirname "$0")/../mount/lib.sh"

repo=$here/../..

subcommands() { rsfs --help | awk -F '  +' '/^  [a-z]/ { print $2 }'; }

# Reads a help or a manual, and prints the options that it names, but for those that all have.
options_in() {
  sed 's/\\-/-/g' | { grep -oE '(^|[][ ,"])--?[a-z][-a-z]*' || true; } | tr -d '][ ,"' |
    sed '/^\(-h\|--help\|--version\)$/d' | sort -u
}

help_options() { "$@" --help | awk '/^  -/ { print $1 }' | options_in; }

# section PAGE HEADING: up to the next heading.
section() {
  awk -v heading="$2" '/^\.S[HS] / { inside = index(substr($0, 5) " ", heading " ") == 1 } inside' \
    "$repo/tools/man/$1"
}

test_the_manuals_name_the_commands_and_options_that_help_does() {
  local command page
  same "$(sed -n 's/^\.SS rsfs \([a-z ]*[a-z]\).*/\1/p' "$repo/tools/man/rsfs.1")" "$(subcommands)"
  while read -ra command; do
    same "$(section rsfs.1 "rsfs ${command[*]}" | options_in)" "$(help_options rsfs "${command[@]}")"
  done < <(subcommands)
  for page in rsfs-scrub.1 mount.rsfs.8 umount.fuse.rsfs.8; do
    same "$(section "$page" OPTIONS | options_in)" "$(help_options "${page%.?}")"
  done
}

test_every_mount_option_in_the_manual_is_accepted() {
  local option options
  options=$(section mount.rsfs.8 "MOUNT OPTIONS" | sed -n '/^\.TP/ { n; s/^\.[BIR]* //; p }' |
    sed 's/", "//g; s/= SECONDS/=1/; s/= SIZE/=64M/; s/= [A-Z]*/=\/path/')
  holds "$(wc -w <<<"$options") > 10"
  for option in $options; do exits 0 mount.rsfs -f pool mnt -o "$option"; done
  refused nofial mount.rsfs -f pool mnt -o defaults,nofial
}

completed() {
  COMP_WORDS=("$@") COMP_CWORD=$(($# - 1))
  _rsfs "$1"
  echo "${COMPREPLY[*]}"
}

test_completion_offers_commands_and_options() {
  # shellcheck source=tools/completion.bash
  source "$repo/tools/completion.bash"
  same "$(completed rsfs re)" "replace remove reshape resume"
  same "$(completed rsfs sn)" snapshot
  same "$(completed rsfs snapshot '')" "create delete list"
  same "$(completed rsfs status mnt --p)" --prometheus
  same "$(completed rsfs-scrub --d)" --dry-run
  same "$(completed rsfs add '')" ""
}

test_install_honours_the_prefix_and_destdir() {
  local build program
  build=$(dirname "$(command -v rsfs)")/..
  DESTDIR=$scratch/staged exits 0 cmake --install "$build" --prefix /opt/pool
  same "$(ls staged)/$(ls staged/opt)" opt/pool
  cd staged/opt/pool
  for program in bin/rsfs bin/rsfs-scrub sbin/mount.rsfs sbin/{,u}mount.fuse.rsfs; do
    exits 0 "$program" --version
    says "rsfs $(sed -n '1s/.*(\(.*\)).*/\1/p' "$repo/debian/changelog")"
    compgen -G "share/man/man?/${program#*/}.?" >/dev/null
  done
  grep -q '^ExecStart="/opt/pool/bin/rsfs" ' lib/systemd/system/rsfs@.service
  grep -q '^ExecStart="/opt/pool/bin/rsfs-scrub" ' lib/systemd/system/rsfs-scrub@.service
}

run_test "$@"
