# shellcheck shell=bash
# A fresh Debian 12 in $work/root, booted under its own systemd with ext4 disks and no network.

declare work
container='' init='' groups=() loops=()

# Set RSFS_MIRROR to use another mirror than debootstrap's.
make_guest() {
  local cache=${XDG_CACHE_HOME:-$HOME/.cache}/rsfs-debootstrap
  mkdir -p "$cache"
  debootstrap --cache-dir="$cache" --variant=minbase --include=systemd,systemd-sysv,dbus \
    bookworm "$work/root" ${RSFS_MIRROR:+"$RSFS_MIRROR"} >"$work/debootstrap.log"
}

# Runs a command in the guest while it is off. It has the host's network then.
offline() {
  contain --as-pid2 --resolv-conf=copy-host --setenv=DEBIAN_FRONTEND=noninteractive -- "$@"
}

# The container gets a cgroup of its own, and mounts that vanish with it.
contain() (
  local group
  for group in "${groups[@]}"; do echo "$BASHPID" >"$group/cgroup.procs"; done
  exec unshare --mount systemd-nspawn --quiet --register=no --keep-unit --console=pipe \
    --link-journal=no --directory="$work/root" "$@"
)

# Without these, two containers on a host that has no systemd would share one.
make_cgroups() {
  local hierarchy
  for hierarchy in $(findmnt -nt cgroup2 -o TARGET) \
    $(findmnt -nt cgroup -O name=systemd -o TARGET); do
    groups+=("$hierarchy/${work##*/}")
    mkdir "${groups[-1]}"
  done
}

# make_disks COUNT: the guest mounts them at /mnt/disk1 and so on. Their nodes are in /run, since
# in a container systemd passes over fstab lines for /dev.
make_disks() {
  local i
  for ((i = 1; i <= $1; i++)); do
    truncate --size=512M "$work/disk$i"
    mkfs.ext4 -q "$work/disk$i"
    loops[i]=$(losetup --find --show "$work/disk$i")
    mkdir "$work/root/mnt/disk$i"
    echo "/run/disk$i /mnt/disk$i ext4 nofail 0 0" >>"$work/root/etc/fstab"
  done
}

has_init() {
  local nspawn
  nspawn=$(pgrep --parent "$container" --exact systemd-nspawn || echo "$container")
  init=$(pgrep --parent "$nspawn" --exact systemd) && [[ -S /proc/$init/root/run/systemd/private ]]
}

# boot [DISK]: without that disk, if one is named.
boot() {
  local i devices=(--bind=/dev/fuse)
  for i in "${!loops[@]}"; do
    [[ $i == "${1-}" ]] || devices+=("--bind=${loops[i]}:/run/disk$i")
  done
  contain --boot --private-network "${devices[@]}" </dev/null >>"$work/console.log" 2>&1 &
  container=$!
  within 60 has_init
  guest timeout 180 systemctl is-system-running --wait >/dev/null || true
}

guest() {
  nsenter --target "$init" --all --root --wd env -i PATH=/usr/sbin:/usr/bin HOME=/root "$@"
}

power_off() {
  kill -s RTMIN+4 "$init"
  timeout 180 tail --pid="$container" --sleep-interval=0.1 -f /dev/null || die "power-off hung"
  wait "$container" || true
  container='' init=''
}

# within SECONDS COMMAND...
within() {
  local deadline=$((SECONDS + $1))
  until "${@:2}"; do
    ((SECONDS < deadline)) || die "'${*:2}' did not hold within $1 s"
    sleep 0.2
  done
}

remove_guest() {
  if [[ -n $container ]]; then
    kill -KILL "${init:-$container}" || true
    wait "$container" || true
  fi
  if ((${#loops[@]} > 0)); then losetup --detach "${loops[@]}"; fi
  if ((${#groups[@]} > 0)); then find "${groups[@]}" -depth -type d -delete; fi
  rm -rf --one-file-system "$work"
}
