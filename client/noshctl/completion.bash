# Bash completion for noshctl. Options come from its help, and timer names from the daemon.

# Of the command that the caller's words name so far, or else of the default one.
_noshctl_help() {
    "${noshctl[0]}" "${words[@]:-status}" --help 2>/dev/null
}

_noshctl() {
    local current=${COMP_WORDS[COMP_CWORD]} noshctl=("${COMP_WORDS[0]}") words=() option='' choices='' i word
    local shorthands='minutely hourly daily weekly monthly quarterly yearly' events='dawn sunrise sunset dusk'

    for ((i = 1; i < COMP_CWORD; i++)); do
        word=${COMP_WORDS[i]}
        if [[ $word == = ]]; then # bash cuts --option=value into three words
            option=${COMP_WORDS[i - 1]}
        elif [[ $option ]]; then
            [[ $option != --socket ]] || noshctl+=(--socket "$word")
            option=
        elif [[ $word == -- ]]; then
            ((i + 1 < COMP_CWORD)) || mapfile -t COMPREPLY < <(compgen -c -- "$current")
            return
        elif [[ $word == -p || ($word == --* && $(_noshctl_help) =~ $word\ [[:upper:]]) ]]; then
            option=$word
        elif [[ $word != -* ]]; then
            words+=("$word")
        fi
    done

    if [[ $option ]]; then
        [[ $option != --uid ]] || choices=$(compgen -u)
        [[ $option != --at ]] || choices="$shorthands $events"
        [[ $option != --until ]] || choices=$events
        [[ $option != --@(on|off|condition) ]] || choices=$(compgen -c -- "$current")
    elif [[ $current == -* ]]; then
        choices=$(_noshctl_help | sed -n 's/^  \(--[a-z-]*\).*/\1/p')
    else
        case ${words[*]} in
        '' | help) choices=$("${noshctl[0]}" --help | sed -n 's/^  \([a-z]\+\).*/\1/p; /^Usage\|^Job/d; s/,//g; s/^[A-Z][a-z]*://p' | uniq) ;;
        calendar) choices="$shorthands $events" ;;
        job) choices="add list remove check preview apply" ;;
        show | trigger | run | watch | list | history | cancel* | stop* | pause* | resume* | 'job list' | 'job remove'*)
            choices=$("${noshctl[@]}" list 2>/dev/null | sed -n '1d; /^$/q; s/^\([A-Za-z][^ ]*\).*/\1/p')
            ;;
        esac
    fi
    mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$current")
}

complete -o default -F _noshctl noshctl
