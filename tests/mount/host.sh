# shellcheck shell=bash
# Lets a test use mount(8) and umount(8) as on a machine with the package. Sourced after lib.sh.

declare scratch

# Gives the test an empty /run, as after a boot, and puts the helpers under test into its /sbin.
install_helpers() {
  local folder
  folder=$(dirname "$(command -v mount.rsfs)")
  mount -t tmpfs -o mode=755 tmpfs /run
  [[ $folder -ef /sbin ]] && return # The package is under test.
  mkdir sbin sbin.host
  mount --bind /sbin sbin.host
  ln -s "$scratch"/sbin.host/* sbin
  ln -sf "$folder"/{mount.rsfs,{,u}mount.fuse.rsfs} sbin
  mount --bind sbin /sbin
}
