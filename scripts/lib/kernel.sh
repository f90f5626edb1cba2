# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Guest kernels, and the tools from the kernel's source. All of it is unpacked
# into the cache and none installed, which keeps it out of the boot loader.
#
# Every kernel's directory holds vmlinuz, lib/modules/RELEASE and build (KDIR).
# If the kernel is from another release than the host, the file "suite" names it.

# shellcheck source=scripts/lib/archive.sh
. "$TOP/scripts/lib/archive.sh"

KERNELS='6.1, 6.12, newest, rt, debug or debug-rt'
SOURCE_PACKAGE=linux-source-6.12
# Where Debian's newest kernel may be
NEWEST_SUITES=(trixie-backports sid)
# No guest has such hardware, and depmod would take long over it.
UNUSED_MODULES=(sound drivers/{gpu,media,iio,infiniband,scsi,staging,usb,comedi,net/wireless})

# kernel_packages PACKAGE: it and the parts of the kernel that it depends on
kernel_packages()
{
	archive cache depends --recurse --important "$@" |
		grep -E '^linux-(image|headers|kbuild|base|binary|modules)-[0-9]' | grep -v -- -unsigned
}

# QEMU boots an ELF file directly, which saves the guest from unpacking itself.
unpack_vmlinux()
{
	local setup offset length size

	setup=$(od -An -tu1 -j $((0x1f1)) -N1 vmlinuz)
	read -r offset length < <(od -An -tu4 -j $((0x248)) -N8 vmlinuz)
	# The last four bytes are the size.
	size=$((length - 4))
	dd if=vmlinuz of=payload bs=1M iflag=skip_bytes,count_bytes status=none \
		skip=$(((setup + 1) * 512 + offset)) count=$size
	xz -dc payload >vmlinux 2>/dev/null || zstd -dc payload >vmlinux
	rm payload
}

# unpack_debian_kernel SUITE FLAVOUR
unpack_debian_kernel()
{
	local SUITE=$1 packages release image unused=("${UNUSED_MODULES[@]/#/--exclude=*/kernel/}")

	say "downloading linux-image-$2 and its headers from $SUITE into $PWD"
	mapfile -t packages < <(kernel_packages "linux-image-$2" "linux-headers-$2")
	((${#packages[@]})) || die "$SUITE has no linux-image-$2"
	archive get download "${packages[@]}"
	if [[ ${DEB_ARCH:-amd64} != amd64 ]]; then
		# The build's own programs run here.
		rm linux-kbuild-*.deb
		DEB_ARCH=amd64 archive get download "$(printf '%s\n' "${packages[@]}" | grep kbuild)"
	fi
	unpack_debs "${unused[@]}"

	release=$(ls lib/modules)
	image=boot/vmlinuz-$release
	[[ -e $image ]] || image=lib/modules/$release/vmlinuz
	ln -s "$image" vmlinuz
	ln -s "usr/src/linux-headers-$release" build
	sed -i "s|\([ =]\)/usr/src/|\1$PWD/usr/src/|" build/Makefile
	depmod -b . "$release" 2>/dev/null
	[[ ${DEB_ARCH:-amd64} != amd64 ]] || unpack_vmlinux
	[[ ${SUITE%-backports} == "$HOST_RELEASE" ]] || echo "${SUITE%-backports}" >suite
}

# unpack_newest_kernel FLAVOUR
unpack_newest_kernel()
{
	local suite version newest=0 from

	for suite in "${NEWEST_SUITES[@]}"; do
		version=$(SUITE=$suite version_of "linux-image-$1")
		! dpkg --compare-versions "$version" gt "$newest" || newest=$version from=$suite
	done
	unpack_debian_kernel "$from" "$1"
}

# unpack_source PATH...: parts of the kernel's source ('' for all of it) into $PWD.
unpack_source()
{
	say "downloading $SOURCE_PACKAGE into $PWD"
	SUITE=$HOST_RELEASE archive get download "$SOURCE_PACKAGE"
	dpkg --fsys-tarfile "$SOURCE_PACKAGE"_*.deb |
		tar -xO "./usr/src/$SOURCE_PACKAGE.tar.xz" | xz -dT0 |
		tar -x --no-same-owner --strip-components=1 "${@/#/$SOURCE_PACKAGE/}"
	rm "$SOURCE_PACKAGE"_*.deb
}

# debug_options debug|debug-rt. Of two lines for an option, the later counts.
debug_options()
{
	local configs=("$TOP/selftests/config" "$TOP/scripts/lib/debug.config")

	[[ $1 == debug ]] || configs+=("$TOP/scripts/lib/$1.config")
	awk -F= '/^CONFIG_/ { last[$1] = $0 } END { for (name in last) print last[name] }' \
		"${configs[@]}" | sort
}

build_debug_kernel()
{
	local option lost=()

	mkdir build
	cd build || exit
	unpack_source ''
	debug_options "$1" >../wanted.config
	make -s KCONFIG_ALLCONFIG=../wanted.config allnoconfig

	# Kconfig drops an option whose dependencies are unmet without a word.
	while read -r option; do
		case $option in
		*=n) ! grep -q "^${option%n}" .config ;;
		*) grep -qxF "$option" .config ;;
		esac || lost+=("$option")
	done <../wanted.config
	((${#lost[@]} == 0)) || die "the $1 kernel would lack: ${lost[*]}"

	say "building the $1 kernel, once; this takes 10 to 15 minutes on two cores"
	# Checks take long to compile and to emulate. The module needs UBSAN only in
	# itself, and KASAN only in what can reach its memory.
	find arch/x86 block fs io_uring security kernel/{bpf,events,trace} \
		drivers/{acpi,base,char,input,pci,pnp,tty,video,virtio} -name Makefile \
		-exec sed -i "\$aKASAN_SANITIZE := n" {} +
	make -s -j"$(nproc)" UBSAN_SANITIZE=n bzImage modules
	make -s INSTALL_MOD_PATH="$PWD/.." INSTALL_MOD_STRIP=1 modules_install
	cp arch/x86/boot/bzImage ../vmlinuz
}

# need_kernel NAME, for $DEB_ARCH: sets KERNEL_DIR and KERNEL_RELEASE.
need_kernel()
{
	local arch=${DEB_ARCH:-amd64} name
	local flavour=$arch

	name=linux-$1-$arch-on-$HOST_RELEASE
	case $1 in
	6.1) cached "$name" unpack_debian_kernel bookworm "$arch" ;;
	6.12)
		[[ $HOST_RELEASE != bookworm ]] || flavour=6.12-$arch
		cached "$name" unpack_debian_kernel "$HOST_RELEASE" "$flavour"
		;;
	newest) cached "$name" unpack_newest_kernel "$arch" ;;
	rt) cached "$name" unpack_newest_kernel "rt-$arch" ;;
	debug | debug-rt)
		need_packages debug
		name=linux-$1-$(debug_options "$1" | sha256sum | cut -c-8)
		cached "$name" build_debug_kernel "$1"
		;;
	*) die "unknown kernel '$1': choose $KERNELS" ;;
	esac
	export KERNEL_DIR=$CACHE/$name
	KERNEL_RELEASE=$(ls "$KERNEL_DIR/lib/modules")
}

# build_module [MAKE-ARGUMENT...]: for that kernel, and with its release's compiler.
# Sets SBFD_KO.
build_module()
{
	local launch=()

	if [[ -e $KERNEL_DIR/suite ]]; then
		need_tree compiler "$(<"$KERNEL_DIR/suite")" gcc libc6-dev libelf-dev kmod pahole \
			"${MAKE_PACKAGES[@]}"
		ln -sf gawk "$TREE/usr/bin/awk"
		launch=(in_tree "$TREE")
	fi
	export SBFD_KO=$TOP/build/kmod-$KERNEL_RELEASE/sbfd.ko
	mkdir -p "$TOP/build"
	(
		flock 9
		"${launch[@]}" make -s -C "$TOP" -j"$(nproc)" module KDIR="$KERNEL_DIR/build" \
			KFLAGS=CONFIG_DEBUG_INFO_BTF_MODULES= "$@"
	) 9>"$TOP/build/.lock-$KERNEL_RELEASE" >&2
}

# checkpatch, the YNL client and the kselftest runner: sets KERNEL_TOOLS.
need_kernel_tools()
{
	cached linux-tools unpack_source scripts/{checkpatch.pl,spelling.txt} \
		scripts/const_structs.checkpatch tools/net/ynl Documentation/netlink \
		tools/testing/selftests/{kselftest,run_kselftest.sh,lib.mk}
	export KERNEL_TOOLS=$CACHE/linux-tools
}

# The agent and the module of the last release, in build/released
build_released()
{
	local dir=$TOP/build/released

	if [[ ! -e $dir/Makefile ]]; then
		mkdir -p "$dir"
		git -C "$TOP" archive "$(<"$TOP/selftests/released/commit")" | tar -xC "$dir"
	fi
	build -C "$dir" CFLAGS=-O0 WERROR= build/sbfdd
	build_module -C "$dir"
}
