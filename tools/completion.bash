# shellcheck shell=bash
# Completion for rsfs and rsfs-scrub. Commands and options come from their --help.

_rsfs() {
  local current=${COMP_WORDS[COMP_CWORD]} command=("$1") help words word
  COMPREPLY=()
  help=$("$1" --help 2>/dev/null) || return 0
  for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
    [[ $help == *Commands:* ]] || break
    command+=("$word")
    help=$("${command[@]}" --help 2>/dev/null) || return 0
  done

  if [[ $help == *Commands:* ]]; then
    words=$(awk '/^  [a-z]/ && !seen[$1]++ { print $1 }' <<<"$help")
  elif [[ $current == -* ]]; then
    words=$(awk '/^  -/ { gsub(",", " ", $1); print $1 }' <<<"$help")
  elif [[ ${COMP_WORDS[COMP_CWORD - 1]} == -o ]]; then
    words="ro force follow nonempty allow_other noallow_other wait= timeout= cache= hook= log="
    compopt -o nospace 2>/dev/null
  else
    return 0 # The shell completes a path.
  fi
  mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current")
}

complete -o default -F _rsfs rsfs rsfs-scrub
