# shellcheck shell=bash
# Completion for vkstale. It reads --help, so it knows each flag and each choice of value.

_vkstale_offer() {
  mapfile -t -O "${#COMPREPLY[@]}" COMPREPLY < <(compgen -W "$1" -- "$current")
}

_vkstale_offer_profiles() {
  _vkstale_offer "$("$vkstale" profiles | sed -n '1d; /^$/q; s/ .*//p')"
}

# The user's command begins at word $1. bash-completion, if it is loaded, knows its arguments.
_vkstale_command() {
  if declare -F _command_offset >/dev/null; then
    _command_offset "$1"
  elif ((COMP_CWORD == $1)); then
    mapfile -t COMPREPLY < <(compgen -c -- "$current")
  fi
}

_vkstale_argument() {
  local subcommand=$1 help values
  help=$("$vkstale" "$subcommand" --help 2>/dev/null)
  values=$(awk -v flag="$previous" '$1 == flag && /^  --[^ ]+ [^ ]/ { print $2 }' <<<"$help")

  if [[ $previous == --profile ]]; then
    _vkstale_offer_profiles
  elif [[ -n $values ]]; then
    _vkstale_offer "$(tr '|' '\n' <<<"$values" | grep '^[a-z]')"
  elif [[ $current == -* ]]; then
    _vkstale_offer "--help $(sed -nE 's/^  (--[a-z-]+).*/\1/p' <<<"$help")"
  elif [[ $subcommand == profiles ]]; then
    _vkstale_offer_profiles
  fi
}

_vkstale() {
  local vkstale=${1/#\~/$HOME} current=$2 previous=$3 word
  COMPREPLY=()
  for ((word = 2; word < COMP_CWORD; word++)); do
    if [[ ${COMP_WORDS[1]} == run && ${COMP_WORDS[word]} == -- ]]; then
      _vkstale_command $((word + 1))
      return
    fi
  done
  if ((COMP_CWORD == 1)); then
    _vkstale_offer "--help --version $("$vkstale" --help | sed -nE 's/^  ([a-z]+) .*/\1/p')"
  else
    _vkstale_argument "${COMP_WORDS[1]}"
  fi
}

# Where nothing is offered, bash offers files.
complete -o default -F _vkstale vkstale
