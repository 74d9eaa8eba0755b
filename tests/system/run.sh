#!/usr/bin/env bash
# Usage: tests/system/run.sh [PACKAGES]
# Builds the Debian packages, or takes those in the folder PACKAGES, and tries them in a fresh
# Debian under real systemd: the service, a crash, a shutdown under writes, a lost disk, and fstab.
set -Eeuo pipefail
# shellcheck source=tools/common.sh
source "$(dirname "$0")/../../tools/common.sh"
# shellcheck source=tests/system/guest.sh
source "$repo/tests/system/guest.sh"

build_packages() {
  step "Building the packages"
  mkdir "$work/source"
  git -C "$repo" ls-files -z | tar -C "$repo" --null -T - -c | tar -C "$work/source" -x
  (cd "$work/source" && PATH=/usr/lib/ccache:$PATH CCACHE_BASEDIR=$work CCACHE_NOHASHDIR=1 \
    dpkg-buildpackage --build=binary --no-sign >"$work/build.log" 2>&1) ||
    die "the build failed: $(tail -n 40 "$work/build.log")"
  packages=$work
}

install_package() {
  step "Installing rsfs, with only what it depends on, in a fresh Debian"
  make_guest
  cp "$packages"/rsfs_*.deb "$work/root/root/rsfs.deb"
  offline apt-get install -qq --no-install-recommends /root/rsfs.deb >"$work/install.log"
  mkdir -p "$work/root/var/log/journal"
}

# The status of the service's pool must have this exit status.
pool_exits() {
  local status=0
  guest rsfs status /srv/tank >"$work/status" 2>&1 || status=$?
  ((status == $1))
}

files_are_intact() { guest diff -r --no-dereference /usr/share/doc /srv/tank/doc; }
daemon_pid() { guest systemctl show --value -p MainPID rsfs@tank; }
journal() { guest journalctl --quiet --output=cat "$@"; }
has_recovered() { journal --boot --identifier rsfs | grep "was not closed"; }

# comes_first BOOT FIRST SECOND: the journal of that boot has both, in this order.
comes_first() {
  [[ $(journal --boot "$1" | grep -e "^$2" -e "^$3") == "$2"*$'\n'$3* ]]
}

check_the_service_starts() {
  step "The service starts"
  guest findmnt /mnt/disk1
  guest rsfs create /mnt/disk{1..6}
  guest rsfs service tank /mnt/disk1 /srv/tank -o wait=5
  guest systemd-analyze verify --man=no rsfs@tank.service rsfs-scrub@tank.{service,timer}
  guest systemctl is-active rsfs@tank.service rsfs-scrub@tank.timer
  guest cp -a /usr/share/doc /srv/tank
  guest sync /srv/tank/doc
  pool_exits 0
}

check_it_survives_a_crash() {
  step "It survives kill -9"
  local old
  old=$(daemon_pid)
  guest bash -c "kill -KILL $old"
  within 60 pool_exits 0
  [[ $(daemon_pid) != "$old" ]]
  within 10 has_recovered
  files_are_intact
}

check_the_scrub_unit() {
  step "The sandboxed scrub unit runs"
  guest systemctl start rsfs-scrub@tank
  guest journalctl --sync
  journal --unit rsfs-scrub@tank | grep "The pool is clean"
}

# start_writer FOLDER: notes each file once it is closed. It syncs nothing, and is stopped last.
# The folder is made in the pool, so that the writer fails once that has been unmounted.
start_writer() {
  guest mkdir "$1"
  guest rm -f /root/closed
  # shellcheck disable=SC2016 # The guest's shell expands it.
  guest systemd-run --quiet -p DefaultDependencies=no bash -c '
    for ((i = 0; ; i++)); do cp /usr/bin/bash "$0/$$i" || exit; echo "$0/$$i" >>/root/closed; sleep 0.02; done' "$1"
  within 60 guest grep -qs '/20$' /root/closed
}

closed_files_are_kept() {
  guest xargs -a /root/closed -n 1 cmp /usr/bin/bash
  echo "$(wc -l <"$work/root/root/closed") closed files are intact."
  if has_recovered; then die "the pool needed recovery"; fi
}

check_a_shutdown_under_writes() {
  step "A shutdown under writes keeps every closed file, and needs no recovery"
  start_writer /srv/tank/written
  power_off
  boot
  pool_exits 0
  closed_files_are_kept
  # The daemon must have ended before the first of its disks was unmounted.
  comes_first -1 "Stopped rsfs@" "Unmounting mnt-disk[1-6]"
}

check_a_missing_member() {
  step "It starts with a member missing, says so, and does not hold up the boot"
  power_off
  boot 3
  pool_exits 1
  files_are_intact
  journal --boot --priority warning --identifier rsfs | grep /mnt/disk3
  comes_first 0 "Reached target multi-user" "Started rsfs@"
  [[ -z $(guest ls -A /mnt/disk3) ]]
}

check_a_replaced_member() {
  step "The service follows a replaced member"
  guest rsfs replace /srv/tank /mnt/disk3 /mnt/disk7
  guest systemctl show --value -p After rsfs@tank | grep -q mnt-disk7.mount
  guest systemctl restart rsfs@tank
  pool_exits 0
  files_are_intact
}

check_fstab() {
  step "An fstab line mounts at boot, and unmounts cleanly"
  local flags=defaults,nofail,relatime,x-systemd.after=/mnt/disk8,x-systemd.after=/mnt/disk9
  guest rsfs create /mnt/disk{8,9}
  echo "/mnt/disk8:/mnt/disk9 /srv/pair rsfs $flags 0 0" >>"$work/root/etc/fstab"
  power_off
  boot
  guest rsfs status /srv/pair
  guest mount -a -t rsfs
  power_off
  boot
  comes_first -1 "Unmounted srv-pair" "Unmounting mnt-disk[89]"
  # A writer may make the unmount fail. The daemon then ends on the last SIGTERM.
  start_writer /srv/pair/written
  power_off
  boot
  closed_files_are_kept
}

[[ $# -le 1 && ${1-} != -* ]] || die "usage: tests/system/run.sh [PACKAGES]"
((EUID == 0)) || { as_root "$0" "$@" && exit; }
"$repo/tools/install-deps.sh" system
work=$(mktemp -d /var/tmp/rsfs-system.XXXXXX)
trap remove_guest EXIT
trap 'echo "FAILED: line $LINENO: $BASH_COMMAND" >&2; [[ -z $init ]] || journal -n 30 >&2' ERR

packages=${1-}
[[ -n $packages ]] || build_packages
step "lintian finds no error"
lintian --allow-root --fail-on error "$packages"/*.deb
make_cgroups
install_package
make_disks 9
boot
check_the_service_starts
check_it_survives_a_crash
check_the_scrub_unit
check_a_shutdown_under_writes
check_a_missing_member
check_a_replaced_member
check_fstab
power_off
step "All passed"
