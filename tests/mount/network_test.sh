#!/usr/bin/env bash
# A pool behind Samba, and on network mounts. The servers listen in the test's own network.
# shellcheck source=tests/mount/lib.sh
source "$(dirname "$0")/lib.sh"

listens_on() { [[ -n $(ss --no-header --listening --tcp "sport = $1") ]]; }

start_samba() {
  mkdir samba
  cat >samba/smb.conf <<END
[global]
interfaces = 127.0.0.1
bind interfaces only = yes
map to guest = Bad User
load printers = no
disable spoolss = yes
log file = $scratch/samba/log
$(for use in {lock,state,cache,pid}\ directory {private,ncalrpc}\ dir; do
    echo "$use = $scratch/samba/${use% *}"
    mkdir "samba/${use% *}"
  done)
[pool]
path = $scratch/mnt/share
guest ok = yes
read only = no
END
  smbd --foreground --configfile=samba/smb.conf </dev/null &
  smbd_pid=$!
  eventually 30 listens_on 445
}

smb() { exits 0 smbclient --configfile=samba/smb.conf --no-pass //127.0.0.1/pool --command="$1"; }

slow_a_samba_share_takes_and_gives_back_a_tree() {
  ip link set lo up
  directories 6
  new_pool 4 2
  install -d -o nobody mnt/share
  # Names that differ only in case are one name to SMB.
  cp -r /usr/include/c++ original
  noise original/large $((200 * MiB))
  start_samba
  smb "lcd original; recurse; prompt; mput *"
  smb "scopy large second; rename second third; setmode third +h"
  cmp original/large mnt/share/third
  getfattr --only-values -n user.DOSATTRIB mnt/share/third >/dev/null
  smb "del third"
  mkdir back
  smb "lcd back; recurse; prompt; mget *"
  same_tree original back
  kill "$smbd_pid"
  wait "$smbd_pid" || true
  eventually 30 rsfs unmount mnt
  survives_without "0 1" same_tree original mnt/share
}

# connect INDEX: serves that member over SFTP on a TCP port of its own, and mounts it with sshfs.
connect() {
  local port=$((2200 + $1))
  mkdir -p "${members[$1]}.remote"
  socat "TCP-LISTEN:$port,bind=127.0.0.1,reuseaddr,nodelay" EXEC:/usr/lib/openssh/sftp-server &
  links[$1]=$!
  eventually 10 listens_on "$port"
  sshfs -o "directport=$port" "127.0.0.1:${members[$1]}.remote" "${members[$1]}"
}

# survives_a_cut SIGNAL: which is sent to what carries one member's traffic.
survives_a_cut() {
  local index
  ip link set lo up
  directories 4
  for index in {0..3}; do connect "$index"; done
  exits 0 rsfs create -k 3 -m 1 "${members[@]}"
  mount_pool -o timeout=5
  copy_in 64
  start_writer
  kill "-$1" "${links[2]}"
  writer_advances
  eventually 30 state_is degraded
  stop_writer
  copy_is_intact
  unmount_pool

  kill -KILL "${links[2]}" 2>/dev/null || true
  umount --lazy "${members[2]}" || true
  connect 2
  mount_pool
  rsfs-scrub mnt || (($? == 1))
  scrub_is_clean
  survives_without 0 acknowledged_is_intact
  survives_without 0 copy_is_intact
}

slow_an_sshfs_member_whose_connection_breaks_costs_no_error() { survives_a_cut KILL; }
slow_an_sshfs_member_that_falls_silent_costs_no_error() { survives_a_cut STOP; }

run_test "$@"
