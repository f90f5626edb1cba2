# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Guest kernels, and the tools from the kernel's source. All of it is unpacked
# into the cache and none installed, which keeps it out of the boot loader.
#
# Every kernel's directory holds vmlinuz, lib/modules/RELEASE and build (KDIR).

SOURCE_PACKAGE=linux-source-6.12

# depends PACKAGE PATTERN: the dependencies of PACKAGE that match.
depends()
{
	apt-cache depends "$1" 2>/dev/null | awk -v re="$2" '/Depends:/ && $2 ~ re { print $2 }'
}

# Package lists that are absent, or name files the mirror has dropped, are the
# usual reason for a failed download.
with_fresh_lists()
{
	"$@" 2>/dev/null && return
	say "updating the package lists"
	apt_get update
	"$@"
}

download()
{
	apt-get -qq -o APT::Sandbox::User="$(id -un)" download "$@"
}

download_debian_kernel()
{
	local image headers parts

	image=$(depends "linux-image-$1" '^linux-image-')
	headers=${image/image/headers}
	mapfile -t parts < <(depends "$headers" '^linux-(headers|kbuild)-')
	[[ $image ]] && download "$image" "$headers" "${parts[@]}"
}

unpack_debian_kernel()
{
	local deb release

	say "downloading Debian's linux-image-$1 and its headers into $PWD"
	with_fresh_lists download_debian_kernel "$1" ||
		die "cannot download linux-image-$1; are Debian 12's security updates in the apt sources?"
	for deb in *.deb; do
		dpkg -x "$deb" .
		rm "$deb"
	done
	release=$(ls lib/modules)
	ln -s "boot/vmlinuz-$release" vmlinuz
	ln -s "usr/src/linux-headers-$release" build
	sed -i "s|^include /usr/src/|include $PWD/usr/src/|" build/Makefile
	depmod -b . "$release"
}

# unpack_source PATH...: parts of the kernel's source ('' for all of it) into $PWD.
unpack_source()
{
	say "downloading $SOURCE_PACKAGE into $PWD"
	with_fresh_lists download "$SOURCE_PACKAGE"
	dpkg --fsys-tarfile "$SOURCE_PACKAGE"_*.deb |
		tar -xO "./usr/src/$SOURCE_PACKAGE.tar.xz" | xz -dT0 |
		tar -x --no-same-owner --strip-components=1 "${@/#/$SOURCE_PACKAGE/}"
	rm "$SOURCE_PACKAGE"_*.deb
}

debug_options()
{
	grep -h '^CONFIG_' "$TOP/selftests/config" "$TOP/scripts/lib/debug.config"
}

build_debug_kernel()
{
	local option lost=()

	mkdir build
	cd build || exit
	unpack_source ''
	debug_options >../wanted.config
	make -s KCONFIG_ALLCONFIG=../wanted.config allnoconfig

	# Kconfig drops an option whose dependencies are unmet without a word.
	while read -r option; do
		case $option in
		*=n) ! grep -q "^${option%n}" .config ;;
		*) grep -qxF "$option" .config ;;
		esac || lost+=("$option")
	done <../wanted.config
	((${#lost[@]} == 0)) || die "the debug kernel would lack: ${lost[*]}"

	say "building the debug kernel, once; this takes 15 minutes of one core"
	make -s -j"$(nproc)" bzImage modules
	make -s INSTALL_MOD_PATH="$PWD/.." INSTALL_MOD_STRIP=1 modules_install
	cp arch/x86/boot/bzImage ../vmlinuz
}

# need_kernel 6.1|6.12|debug: sets KERNEL_DIR.
need_kernel()
{
	local name=linux-$1

	case $1 in
	6.1) cached "$name" unpack_debian_kernel amd64 ;;
	6.12) cached "$name" unpack_debian_kernel 6.12-amd64 ;;
	debug)
		need_packages debug
		name+=-$(debug_options | sort -u | sha256sum | cut -c-8)
		cached "$name" build_debug_kernel
		;;
	*) die "unknown kernel '$1': choose 6.1, 6.12 or debug" ;;
	esac
	export KERNEL_DIR=$CACHE/$name
}

# checkpatch, the YNL client and the kselftest runner: sets KERNEL_TOOLS.
need_kernel_tools()
{
	cached linux-tools unpack_source scripts/{checkpatch.pl,spelling.txt} \
		scripts/const_structs.checkpatch tools/net/ynl Documentation/netlink \
		tools/testing/selftests/{kselftest,run_kselftest.sh,lib.mk}
	export KERNEL_TOOLS=$CACHE/linux-tools
}
