#!/usr/bin/env bash
# Getting files out of a pool without mounting it.
# shellcheck source=tests/mount/lib.sh
source "$(dirname "$0")/../mount/lib.sh"

attributes_in() (
  cd "$1"
  find . -mindepth 1 -printf '%p %y %m %U:%G %n %T@ %l\n' | sort
  find . -mindepth 1 -print0 | sort -z | xargs -0 getfattr --no-dereference --dump --match=-
)

test_every_kind_of_file_and_attribute_comes_out_with_a_member_gone() {
  tmpfs_disks 3 64
  new_pool 2 1
  mkdir -p mnt/a/b
  noise mnt/a/b/data $((3 * MiB + 1))
  ln mnt/a/b/data mnt/$'second\nname\xff'
  echo end | dd of=mnt/sparse bs=1M seek=100 status=none
  ln -s nowhere mnt/link
  mknod mnt/a/null c 1 3
  chown -h 12:34 mnt/link mnt/a/b/data
  chmod 4750 mnt/a/b/data
  setfattr -n user.note -v hello mnt/a/b/data
  setfacl -m u:56:r -m d:u:78:rx mnt/a
  touch -d '1969-07-20 20:17:40.5' mnt/sparse
  attributes_in mnt >expected
  cp mnt/a/b/data original
  unmount_pool
  wipe 0
  local before
  before=$(fingerprint "${members[@]}")

  exits 0 rsfs extract "$(pool)" out
  attributes_in out | diff expected -
  cmp original out/a/b/data
  same "$(tail -c 4 out/sparse)" end
  holds "$(stat --format=%b out/sparse) < 1000"
  same "$(fingerprint "${members[@]}")" "$before"
}

test_an_ordinary_user_extracts_chosen_paths_and_snapshots() {
  directories 3
  mkdir out
  chown nobody out "${members[@]}"
  exits 0 as_nobody rsfs create "${members[@]}"
  mount_pool
  mkdir -p mnt/wanted/closed mnt/other
  echo old >mnt/wanted/closed/file
  chmod 4755 mnt/wanted/closed/file
  chmod 500 mnt/wanted/closed
  exits 0 rsfs snapshot create mnt monday
  echo new >mnt/wanted/closed/file
  unmount_pool

  exits 0 as_nobody rsfs extract "$(pool)" out /wanted .snapshots/monday/wanted/closed/file
  says "could not set the owner"
  same "$(ls out) $(stat --format=%a out/wanted/closed/file)" "wanted 755"
  same "$(cat out/{.snapshots/monday/,}wanted/closed/file | xargs)" "old new"
  refused absent rsfs extract "$(pool)" never absent
  [[ ! -e never ]]
}

test_nothing_outside_the_output_is_touched_and_nothing_in_it_replaced() {
  directories 3
  new_pool 2 1
  mkdir outside out mnt/folder
  echo mine | tee outside/target >out/taken
  echo theirs | tee mnt/{file,taken} >mnt/folder/file
  ln -s "$scratch/outside" mnt/link
  ln -s ../outside out/folder
  ln -s ../outside/target out/file
  local before
  before=$(fingerprint outside)

  exits 1 rsfs extract mnt out
  says "not saved: /folder" "not saved: /file" "not saved: /taken"
  refused link/target rsfs extract mnt out link/target
  refused .. rsfs extract mnt out ../outside
  refused "${members[0]}" rsfs extract mnt "${members[0]}/out"
  same "$(fingerprint outside) $(<out/taken)" "$before mine"
}

test_beyond_m_losses_what_is_left_is_saved_and_the_rest_is_listed() {
  tmpfs_disks 6 256
  new_pool 4 2
  noise original $((16 * MiB))
  cp original mnt/file
  unmount_pool
  wipe 0 1 2
  exits 1 rsfs extract "$(pool)" out
  # The original, with the listed ranges cleared, must be what came out.
  local length offset lost=0
  while read -r _ _ length _ _ _ offset; do
    fallocate --punch-hole --offset "$offset" --length "$length" original
    lost=$((lost + length))
  done < <(grep '^lost: /file' <<<"$output")
  holds "$lost > 0 && $lost < 16 * MiB"
  cmp original out/file
  exits 4 rsfs-scrub "$(pool)"
  says "lost: /file"
}

run_test "$@"
