# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# What every script needs: where things are, messages, packages and the cache.

TOP=$(realpath "$(dirname "${BASH_SOURCE[0]}")/../..")
CACHE=${XDG_CACHE_HOME:-${HOME:-$(getent passwd "$UID" | cut -d: -f6)}/.cache}/sbfd
PATH=$PATH:/usr/sbin:/sbin
HOST_RELEASE=$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release)

# What a guest's kernel says of a fault
TROUBLE='WARNING:|BUG:|kernel BUG at|UBSAN:|Oops|Kernel panic|Call Trace:|divide error'
TROUBLE+='|unregister_netdevice: waiting|ref_tracker: .* users at|unreferenced object'
TROUBLE+='|blocked for more than|detected stalls?|Out of memory|page allocation failure'
# A checker that has given up would let everything pass.
TROUBLE+='|leak detector disabled|ODEBUG disabled|turning off the locking'

say()
{
	echo "${0##*/}: $*" >&2
}

die()
{
	say "$@"
	exit 1
}

# Print the script's opening comment.
usage()
{
	sed -n '4,/^$/s/^# \?//p' "$0"
}

as_root()
{
	if ((EUID == 0)); then
		"$@"
	else
		command -v sudo >/dev/null || die "this needs root, and sudo is missing: $*"
		sudo "$@"
	fi
}

apt_get()
{
	as_root env DEBIAN_FRONTEND=noninteractive apt-get -qq \
		-o DPkg::Lock::Timeout=600 "$@" </dev/null >&2
}

# Debian starts a daemon as it installs it, and a routing daemon would change
# the host's network. Stub out what starts them, in a mount namespace so that
# nobody else sees it and no interruption can leave it behind. Containers,
# which may not mount, have a policy-rc.d to the same effect.
apt_install_quietly()
{
	if ! as_root unshare -m true 2>/dev/null || [[ -e /usr/sbin/policy-rc.d ]]; then
		apt_get install -y --no-install-recommends "$@"
		return
	fi
	# shellcheck disable=SC2016
	as_root unshare -m sh -ec '
		mount --bind /bin/true "$(realpath /usr/sbin/invoke-rc.d)"
		mount --bind /bin/true /usr/bin/deb-systemd-invoke
		DEBIAN_FRONTEND=noninteractive exec apt-get -qq -y \
			-o DPkg::Lock::Timeout=600 --no-install-recommends install "$@"
	' sh "$@" </dev/null >&2
}

# package_names GROUP...
package_names()
{
	awk -v groups=" $* " 'index(groups, " " $1 " ") { for (i = 2; i <= NF; i++) print $i }' \
		"$TOP/scripts/lib/packages" | sort -u
}

# need_packages GROUP...: install what is missing of scripts/lib/packages.
need_packages()
{
	local wanted missing unit

	wanted=$(package_names "$@")
	[[ $HOST_RELEASE == bookworm || $HOST_RELEASE == trixie ]] ||
		die "this needs Debian 12 or 13; elsewhere, see 'make' and 'make module'"
	mapfile -t missing < <(dpkg-query -Wf '${db:Status-Status} ${Package}\n' |
		sed -n 's/^installed //p' | sort -u | comm -13 - <(echo "$wanted"))
	((${#missing[@]})) || return 0

	say "installing with apt-get: ${missing[*]}"
	apt_get update
	apt_install_quietly "${missing[@]}"

	# Nor may the peers that we brought start at the next boot.
	command -v systemctl >/dev/null || return 0
	for unit in "${missing[@]}"; do
		case $unit in
		bird2 | frr | gobgpd | exabgp | prometheus)
			as_root systemctl --quiet disable "${unit%2}" ||
				say "could not disable the ${unit%2} service"
			;;
		esac
	done
}

# cached NAME COMMAND...: fill $CACHE/NAME, once, by running COMMAND in it.
# Other checkouts wait for the first; an interrupted attempt starts again.
cached()
{
	local dir=$CACHE/$1

	shift
	[[ -e $dir/.done ]] && return
	mkdir -p "$CACHE"
	(
		flock -n 9 || { say "waiting for another process to prepare $dir"; flock 9; }
		[[ -e $dir/.done ]] && exit
		rm -rf "$dir"
		mkdir "$dir"
		cd "$dir" || exit
		"$@"
		touch "$dir/.done"
	) 9>"$dir.lock" >&2
}

# build TARGET...: make, quietly, and one at a time in this checkout.
build()
{
	mkdir -p "$TOP/build"
	flock "$TOP/build/.lock" make -s -C "$TOP" -j"$(nproc)" Q=@ msg= "$@" >&2
}
