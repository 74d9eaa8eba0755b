#!/usr/bin/env bash
# Id-mapped mounts, as containers use them.
# shellcheck source=tests/mount/lib.sh
source "$(dirname "$0")/lib.sh"

# map_ids SOURCE TARGET: a mount on which the ids 0 to 999 show as 5000 to 5999.
map_ids() {
  local holder status=0
  unshare --user sleep 60 &
  holder=$!
  eventually 10 grep -qx sleep "/proc/$holder/comm"
  echo "0 5000 1000" | tee "/proc/$holder/uid_map" >"/proc/$holder/gid_map"
  mkdir -p "$2"
  python3 - "$1" "$2" "/proc/$holder/ns/user" <<'END' || status=$?
import ctypes, os, struct, sys
libc = ctypes.CDLL(None, use_errno=True)
CWD, CLONE, EMPTY_PATH, IDMAP, FROM_DESCRIPTOR = -100, 1, 0x1000, 0x100000, 4
tree = libc.open_tree(CWD, os.fsencode(sys.argv[1]), CLONE)
attributes = struct.pack("4Q", IDMAP, 0, 0, os.open(sys.argv[3], os.O_RDONLY))
if (libc.mount_setattr(tree, b"", EMPTY_PATH, attributes, len(attributes)) != 0
        or libc.move_mount(tree, b"", CWD, os.fsencode(sys.argv[2]), FROM_DESCRIPTOR) != 0):
    sys.exit(os.strerror(ctypes.get_errno()))
END
  kill "$holder"
  return "$status"
}

as() { setpriv --reuid="$1" --regid="$1" --clear-groups "${@:2}"; }

test_owners_are_mapped_and_root_is_still_told_from_others() {
  needs_linux 6.12 "for id-mapped FUSE mounts"
  directories 3
  new_pool 2 1
  refused "Invalid argument" map_ids mnt mapped
  unmount_pool
  mount_pool -o idmap
  chmod 777 mnt
  map_ids mnt mapped
  as 5033 touch mapped/file
  same "$(stat --format=%u:%g mnt/file mapped/file | xargs)" "33:33 5033:5033"

  setfattr --name=trusted.secret --value=1 mnt/file
  same "$(getfattr --match=- mnt/file | grep -c trusted)" 1
  same "$(as 5033 getfattr --match=- mapped/file)" ""
  chmod 4777 mnt/file
  fallocate --length 1 mnt/file
  same "$(stat --format=%a mnt/file)" 4777
  as 5034 fallocate --length 2 mapped/file
  same "$(stat --format=%a mnt/file)" 777
  umount mapped
}

run_test "$@"
