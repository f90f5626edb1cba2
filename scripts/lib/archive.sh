# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Packages from any suite of Debian's archive, unpacked into the cache. apt reads
# sources and lists of our own, so the host's stay as they are.
#
# A tree is a folder with packages and all that they depend on. An add-on has only
# those that the host lacks, and is for the host's own release.

# mirror SUITE: where the host's apt gets this suite from
mirror()
{
	# shellcheck disable=SC2016 # apt expands these
	apt-get indextargets --no-release-info --format '$(RELEASE) $(REPO_URI)' |
		awk -v suites=" $* " 'index(suites, " " $1 " ") && !found++ { print $2 }'
}

main_mirror()
{
	mirror "$HOST_RELEASE" stable oldstable | grep . ||
		die "apt has no source for $HOST_RELEASE"
}

# sources RELEASE: with its security updates and its backports
sources()
{
	local deb='deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg]' main security

	main=$(main_mirror)
	security=$(mirror {"$HOST_RELEASE",stable,oldstable}-security)
	echo "$deb $main $1 main"
	[[ $1 != sid ]] || return 0
	echo "$deb $main $1-backports main"
	[[ ! $security ]] || echo "$deb $security $1-security main"
}

# Of $SUITE and $DEB_ARCH, with nothing installed unless $INSTALLED says what is
private_apt()
{
	local dir=$CACHE/apt/${SUITE%-backports}-${DEB_ARCH:-amd64}

	"apt-$1" -qq -o Dir::Etc::SourceList="$dir/sources.list" -o Dir::Etc::SourceParts=- \
		-o Dir::Etc::Preferences=/dev/null -o Dir::Etc::PreferencesParts=/dev/null \
		-o Dir::State::Lists="$dir/lists" -o Dir::State::status="${INSTALLED:-/dev/null}" \
		-o Dir::State::extended_states="$dir/extended_states" -o Dir::Cache="$dir" \
		-o Dir::Cache::pkgcache= -o Dir::Cache::srcpkgcache=sources.bin \
		-o APT::Architecture="${DEB_ARCH:-amd64}" -o APT::Architectures="${DEB_ARCH:-amd64}" \
		-o APT::Sandbox::User="$(id -un)" -o APT::Install-Recommends=0 \
		-o Debug::NoLocking=1 -o Acquire::Retries=3 -o Acquire::Languages=none "${@:2}"
}

# archive get|cache ARGUMENT...: apt-get or apt-cache, on lists under an hour old.
# Older ones may name files that the mirror has dropped.
archive()
{
	local dir=$CACHE/apt/${SUITE%-backports}-${DEB_ARCH:-amd64} target=()

	mkdir -p "$dir/lists/partial" "$dir/archives/partial"
	(
		flock 9
		[[ ! $(find "$dir" -maxdepth 1 -name updated -mmin -60) ]] || exit 0
		sources "${SUITE%-backports}" >"$dir/sources.list"
		private_apt get update --error-on=any >&2 || die "cannot read the package lists of $SUITE"
		touch "$dir/updated"
	) 9>"$dir/lock" || return
	[[ $SUITE != *-backports ]] || target=(-t "$SUITE")
	private_apt "$1" "${target[@]}" "${@:2}"
}

# The version that $SUITE has of a package
version_of()
{
	archive cache show --no-all-versions "$1" | sed -n 's/^Version: //p'
}

# unpack_debs [TAR-OPTION...]: those in $PWD, with /usr merged as on the host
# shellcheck disable=SC2120
unpack_debs()
{
	local name

	for name in bin sbin lib lib64; do
		mkdir -p "usr/$name"
		ln -sfn "usr/$name" "$name"
	done
	# shellcheck disable=SC2016 # for the inner shell
	printf '%s\0' ./*.deb | xargs -0 -P"$(nproc)" -I{} bash -o pipefail -c \
		'[[ ! -e $0 ]] || dpkg --fsys-tarfile "$0" | tar -x --no-same-owner \
			--keep-directory-symlink "$@"' {} --exclude=./usr/share/{doc,man,locale} "$@"
	rm -f ./*.deb
}

unpack_tree()
{
	say "downloading from $SUITE into $PWD: $*"
	mkdir partial
	archive get install -y --download-only -o Dir::Cache::archives="$PWD" "$@"
	rmdir partial
	unpack_debs
}

unpack_add_on()
{
	INSTALLED=/var/lib/dpkg/status unpack_tree "$@"
}

# need_tree NAME SUITE PACKAGE...: sets TREE. Another list of packages is another tree.
need_tree()
{
	TREE=$CACHE/$1-$(sha256sum <<<"${*:2}" | cut -c-8)
	SUITE=$2 cached "${TREE##*/}" unpack_tree "${@:3}"
}

# need_add_on NAME SUITE PACKAGE...: puts its programs first on PATH, and sets ADD_ON.
need_add_on()
{
	ADD_ON=$CACHE/$1-$HOST_RELEASE
	SUITE=$2 cached "${ADD_ON##*/}" unpack_add_on "${@:3}"
	PATH=$ADD_ON/usr/bin:$PATH
}

# in_tree TREE COMMAND...: with this checkout and the cache where they are here
in_tree()
{
	bwrap --bind "$1" / --dev /dev --proc /proc --tmpfs /tmp --die-with-parent \
		--bind "$CACHE" "$CACHE" --bind "$TOP" "$TOP" \
		--setenv PATH /usr/sbin:/usr/bin --unsetenv TMPDIR "${@:2}"
}

# What a Makefile takes for granted
# shellcheck disable=SC2034
MAKE_PACKAGES=(make bash dash coreutils findutils diffutils grep sed gawk)

# Unstable's routing daemons: sets SBFD_PEERS, which selftests/lib/peers.py reads.
need_newest_peers()
{
	need_tree peers sid frr bird3 gobgpd
	export SBFD_PEERS=$TREE
}

# unpack_clang SUITE head|tail: the oldest or newest there. Compiling for BPF takes only
# the driver and its libraries, not the C++ toolchain that its package depends on.
unpack_clang()
{
	local SUITE=$1 libraries=$PWD/usr/lib/x86_64-linux-gnu n

	n=$(archive cache search -n '^clang-[0-9]+$' | sed 's/^clang-\([0-9]*\).*/\1/' |
		sort -n | "$2" -1)
	archive get download "clang-$n" "libclang-common-$n-dev"
	unpack_tree "libclang-cpp$n"
	cat >clang <<-EOF
		#!/bin/sh
		exec $libraries/ld-linux-x86-64.so.2 --library-path $libraries \\
			$PWD/usr/lib/llvm-$n/bin/clang -no-canonical-prefixes "\$@"
	EOF
	chmod +x clang
}

# build_with_clang oldest|newest: an agent with that compiler's XDP program
build_with_clang()
{
	case $1 in
	oldest) cached clang-oldest unpack_clang bookworm head ;;
	newest) cached clang-newest unpack_clang sid tail ;;
	esac
	build BUILD="build/clang-$1" CLANG="$CACHE/clang-$1/clang" CFLAGS=-O0 "build/clang-$1/sbfdd"
}
