#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# usage: selftests/commands/debian13.sh [COMMAND...]
#
# In a Debian 13 tree, from a clone of what is committed: run the demo and build the
# packages, or else run COMMAND. The tree starts bare, and is kept in the cache.

set -euo pipefail
# shellcheck source=scripts/lib/common.sh
. "$(dirname "$(realpath "$0")")/../../scripts/lib/common.sh"
# shellcheck source=scripts/lib/archive.sh
. "$TOP/scripts/lib/archive.sh"

bootstrap()
{
	local options

	# mmdebstrap reads none of the host's settings, which its mirror may need.
	mapfile -t options < <(apt-config dump --format '--aptopt=%f "%v"%n' \
		Acquire::Check-Valid-Until Acquire::Check-Date Acquire::http::Proxy)
	sources trixie | grep -v backports |
		as_root mmdebstrap --quiet --variant=apt "${options[@]}" trixie root -
	printf '#!/bin/sh\nexit 101\n' | as_root install /dev/stdin root/usr/sbin/policy-rc.d
}

need_packages vm package
cached debian13 bootstrap
root=$CACHE/debian13/root
as_root rm -rf "$root/src"
as_root git -c safe.directory='*' clone -q --no-hardlinks "$TOP" "$root/src/sbfd"
[[ ! -d $TOP/../shared ]] || as_root cp -rL "$TOP/../shared" "$root/src/"

(($#)) || set -- sh -ec 'scripts/demo; apt-get -qq -y build-dep ./ >/dev/null
	dpkg-buildpackage -b -us -uc >../build.log 2>&1 || { tail -40 ../build.log; exit 1; }
	ls ../sbfd_*.deb ../sbfd-dkms_*.deb ../libsbfd0_*.deb ../libsbfd-dev_*.deb'
as_root bwrap --bind "$root" / --dev-bind /dev /dev --bind /proc /proc --bind /sys /sys \
	--ro-bind /etc/resolv.conf /etc/resolv.conf --ro-bind /etc/hosts /etc/hosts \
	--cap-add ALL --die-with-parent --chdir /src/sbfd \
	env -i HOME=/root PATH=/usr/sbin:/usr/bin DEBIAN_FRONTEND=noninteractive \
	${CI:+"CI=$CI"} ${http_proxy:+"http_proxy=$http_proxy"} "$@"
