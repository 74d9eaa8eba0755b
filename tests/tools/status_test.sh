#!/usr/bin/env bash
# What status says, to people and to programs.
# shellcheck source=tests/mount/lib.sh
source "$(dirname "$0")/../mount/lib.sh"

odd_members() {
  members=("$scratch/say \"it's\"" "$scratch/"$'new\nline' "$scratch/"$'not\xffutf8,\\x')
  mkdir "${members[@]}"
}

test_json_and_metrics_stay_valid_whatever_the_paths_hold() {
  odd_members
  new_pool 2 1
  same "$(status_of '.disks[0].path')" "${members[0]}"
  same "$(status_of '.disks[1].path')" "${members[1]}"
  rsfs status --json mnt | iconv -f utf-8 -t utf-8 >/dev/null
  rsfs status --prometheus mnt | iconv -f utf-8 -t utf-8 >metrics
  local label='[a-z]+="([^"\\]|\\[\\"n])*"'
  same "$(grep -vE "^# (HELP|TYPE) |^rsfs_[a-z_]+\{$label(,$label)*\} -?[0-9]+$" metrics || true)" ""
  same "$(grep -c '^rsfs_disk_online.* 1$' metrics)" 3
}

test_the_next_command_works_as_it_is_printed() {
  odd_members
  new_pool 2 1
  echo kept >mnt/file
  unmount_pool
  wipe 1
  exits 1 rsfs status "$(pool)"
  says degraded "No redundancy is left" missing
  exits 1 eval "$(grep -m 1 '^    rsfs' <<<"$output")"
  exits 0 rsfs status "$(pool)"
  says healthy "1 more disk may fail"
}

test_the_next_command_mends_a_mirror_that_has_lost_its_majority() {
  directories 2
  new_pool 1 1
  echo kept >mnt/file
  unmount_pool
  wipe 0
  exits 4 rsfs-scrub "$(pool)"
  says "without repairing"
  mount_pool
  exits 1 rsfs status mnt
  exits 1 eval "$(grep -m 2 '^    rsfs' <<<"$output")"
  survives_without 1 grep -q kept mnt/file
}

test_a_status_that_cannot_be_had_is_still_json_or_metrics() {
  same "$(rsfs status --json nowhere | jq -c '[.state, has("pid"), .disks]' || true)" \
    '["unknown",true,[]]'
  same "$(rsfs-scrub --json nowhere | jq -r .outcome || true)" error
  exits 3 rsfs status --prometheus nowhere
  says "rsfs_up{pool=\"$scratch/nowhere\"} 0"
}

test_colour_is_for_terminals_and_yields_to_no_color() {
  directories 2
  new_pool 1 1
  export TERM=xterm NO_COLOR=
  [[ $(script -qc "rsfs status mnt" /dev/null </dev/null) == *$'\e[32mhealthy'* ]]
  [[ $(NO_COLOR=1 script -qc "rsfs status mnt" /dev/null </dev/null) != *$'\e'* ]]
  [[ $(rsfs status mnt) != *$'\e'* ]]
}

test_names_that_look_like_lists_or_hold_colons_are_plain_directories() {
  mkdir '[a,b]' c:d ./-e
  exits 0 rsfs create -- '[a,b]' c:d -e
  same "$(rsfs status --json '[a,b]:c\:d:-e' | jq -r '.state, .disks[0].path' | xargs)" \
    "healthy $scratch/[a,b]"
}

run_test "$@"
