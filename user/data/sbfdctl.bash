# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Completion for sbfdctl. The words come from its help, so they match its version.

# _sbfdctl_keywords: of the help on standard input, without prose and placeholders
_sbfdctl_keywords()
{
	sed -E 's/^(Usage:)? +sbfdctl \[-j\] [^ ]+ ?'"$1"'/ /; /^[A-Z]/d' |
		tr -s '][|,. ' '\n' | grep -E '^[a-z][a-z-]*$' | sort -u
}

# _sbfdctl_values KEY PROGRAM OBJECT: that member of each row of "OBJECT show"
_sbfdctl_values()
{
	"$2" -j "$3" show 2>/dev/null | grep -o "\"$1\":\"\?[[:alnum:]._:/-]*" |
		sed -E 's/^"[^"]*":"?//' | sort -u
}

# _sbfdctl_words PROGRAM WORD...: what may follow these words
_sbfdctl_words()
{
	local program=$1 help command verbs

	shift
	if (($# == 0)) || [[ $* == help ]]; then
		"$program" help | sed -n 's/^  \([a-z][a-z-]*\) .*/\1/p'
		return
	fi
	help=$("$program" help "${@:1:2}" 2>/dev/null) || return
	read -r _ _ _ command verbs _ <<<"$help"
	[[ $verbs == [a-z]* ]] || verbs=
	if [[ $verbs ]] && (($# == 1)); then
		sed -En 's/^(Usage:)? +sbfdctl [^ ]+ [^ ]+ ([^ ]+).*/\2/p' <<<"$help" | tr '|' '\n'
		return
	fi

	case $command:$#:${!#} in
	*:dev | *:vrf | interface:2:* | ospf:2:*) ls /sys/class/net ;;
	*:peer) _sbfdctl_values peer "$program" session ;;
	*:id) _sbfdctl_values local-discriminator "$program" session ;;
	discriminator:2:*) _sbfdctl_values discriminator "$program" "$command" ;;
	allow:2:* | alert:2:*) _sbfdctl_values prefix "$program" "$command" ;;
	node:2:*) _sbfdctl_values name "$program" node ;;
	session:*:state) echo up init down admin-down ;;
	*:auth) echo none simple {keyed,meticulous}-{md5,sha1} ;;
	*:state) echo up admin-down ;;
	*:xdp) echo auto native generic ;;
	*)
		# A word that the help follows with a placeholder takes a value.
		grep -qE -- "[[| ]${!#//[^a-z-]/_}(\|[a-z|-]+)? (TIME|N|ADDR|NAME)\b" <<<"$help" ||
			_sbfdctl_keywords "${verbs:+[^ ]+}" <<<"$help"
		;;
	esac
}

_sbfdctl()
{
	local word words=() typed current=

	# Bash would split an IPv6 address at its colons.
	read -ra typed <<<"${COMP_LINE:0:COMP_POINT}"
	if [[ ${COMP_LINE:COMP_POINT-1:1} != ' ' ]]; then
		current=${typed[-1]}
		unset 'typed[-1]'
	fi
	for word in "${typed[@]:1}"; do
		[[ $word == -j || $word == --json ]] || words+=("$word")
	done

	COMPREPLY=()
	if [[ $current == -* ]]; then
		words=(--json --help --version)
	elif [[ ${words[*]} == batch || " ${words[*]}" == *' key-file' ]]; then
		compopt -o default
		return
	else
		read -rd '' -a words < <(_sbfdctl_words "$1" "${words[@]}")
	fi
	for word in "${words[@]}"; do
		[[ $word != "$current"* ]] || COMPREPLY+=("${word#"${current%"${current##*:}"}"}")
	done
}

complete -F _sbfdctl sbfdctl
