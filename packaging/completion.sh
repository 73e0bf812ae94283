# shellcheck shell=bash
# Completes berth, berthctl, berth-sim and berth-replay. It reads their --help, so it knows the
# commands and options of whichever version is installed.

# Prints the left column of the help's rows, such as "alloc why [--limit N]", without punctuation.
_berth_forms() { # program, subcommand
    "$@" --help 2>/dev/null | sed -nE '/^(  [-a-z]| {6}--)/{
        s/^ +//; s/ {2,}-/ -/g; s/ {2}.*//; s/[][]//g; s/, -/ -/g; s/ \| / /g; p}'
}

# Candidates are compared as text. compgen -W would expand them.
_berth_offer() {
    local candidate
    for candidate in "$@"; do
        [[ $candidate == "$cur"* ]] && COMPREPLY+=("$candidate")
    done
}

_berth_offer_tenants() {
    local index name socket=()
    for ((index = 1; index < cword - 1; index++)); do
        [[ ${words[index]} == @(-s|--socket) ]] && socket=(-s "${words[index + 1]}")
    done
    while IFS= read -r name; do
        _berth_offer "$(printf %q "$name")"
    done < <(timeout 2 "$program" "${socket[@]}" alloc --json 2>/dev/null |
        sed -nE '/^ *"name": "/{s/^ *"name": "(.*)",?$/\1/; s/\\(["\\])/\1/g; p}')
}

_berth_offer_value() { # what the help calls it
    local choices
    case $1 in
    FILE* | SOCKET) _filedir ;;
    FOLDER) _filedir -d ;;
    TENANT) _berth_offer_tenants ;;
    *\|*) IFS='|' read -ra choices <<<"$1" && _berth_offer "${choices[@]}" ;;
    esac
}

# Fills `values` with the name of each option's value. In "-c --config FILE" both take a FILE.
_berth_read_values() {
    local form parts index value
    for form in "${forms[@]}"; do
        read -ra parts <<<"$form"
        value=
        for ((index = ${#parts[@]} - 1; index >= 0; index--)); do
            case ${parts[index]} in
            --*) [[ ${parts[index + 1]-} == -* ]] && value= ;;&
            -*) values[${parts[index]}]=$value ;;
            *) value=${parts[index]} ;;
            esac
        done
    done
    [[ -z ${values[--tenant]-} ]] || values[--tenant]=TENANT
}

# Offers what may follow the words in `typed`, if they begin this form.
_berth_follow() { # form
    local parts index part
    read -ra parts <<<"$1"
    if [[ $1 != -* ]]; then
        for ((index = 0; index < ${#typed[@]}; index++)); do
            [[ ${parts[index]-} == @("${typed[index]}"|[[:upper:]]*) ]] || return 0
        done
        case ${parts[index]-} in
        [[:lower:]]*) _berth_offer "${parts[index]}"; return ;;
        [[:upper:]]*) [[ $cur == -* ]] || _berth_offer_value "${parts[index]}" ;;
        esac
    fi
    [[ $cur == -* ]] || return 0
    for part in "${parts[@]}"; do
        [[ $part == --* ]] && _berth_offer "$part"
    done
}

_berth() {
    local cur prev words cword
    _init_completion -n : || return
    local program=${words[0]} subcommand=() typed=() forms form index
    local -A values=()
    __expand_tilde_by_ref program
    if [[ $program == *berth-sim ]] && ((cword > 1)); then
        subcommand=("${words[1]}")
    fi
    mapfile -t forms < <(_berth_forms "$program" "${subcommand[@]}")
    _berth_read_values
    if [[ $prev == -* && -n ${values[$prev]-} ]]; then
        _berth_offer_value "${values[$prev]}"
        return 0
    fi
    for ((index = 1 + ${#subcommand[@]}; index < cword; index++)); do
        case ${words[index]} in
        -*) [[ -z ${values[${words[index]}]-} ]] || ((++index)) ;;
        *) typed+=("${words[index]}") ;;
        esac
    done
    for form in "${forms[@]}"; do
        _berth_follow "$form"
    done
    return 0
}

complete -F _berth berth berthctl berth-sim berth-replay
